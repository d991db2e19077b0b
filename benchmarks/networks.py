"""The models that benchmarks run: files named on the command line, and generated towns and grids of any size."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Iterator
from pathlib import Path

DEMO_TOWN = Path(__file__).resolve().parents[1] / "scenarios" / "examples" / "town.inp"
_DAY = "0.5 0.4 0.4 0.4 0.5 0.8 1.3 1.7 1.5 1.2 1.1 1.1 1.2 1.1 1.0 1.0 1.1 1.4 1.6 1.3 1.1 0.9 0.7 0.6"
_DEMAND = 0.05  # L/s at a junction, on average
_DISTRICT = 32  # junctions along the side of an area with a pump and a tank of its own
_BLOCK = 8  # junctions between mains
_LOOPED = 0.15  # the share of side streets that close a loop


def inp_files(paths: Iterable[Path]) -> list[Path]:
    """The files named, with each folder replaced by the .inp files in it."""
    return [file for path in paths for file in (sorted(path.glob("*.inp")) if path.is_dir() else [path])]


def town(nodes: int) -> str:
    """Mains in a coarse grid, with streets that mostly branch, and stay within their district."""
    return _model(math.isqrt(nodes - 1) + 1, dense=False)


def grid(side: int) -> str:
    """Every junction is joined to all its neighbours, which is the worst case for the factorisation."""
    return _model(side, dense=True)


def _model(side: int, dense: bool) -> str:
    chance = random.Random(side)
    lines = ["[JUNCTIONS]"]
    for y in range(side):
        lines += [
            f"J{x}_{y} {chance.uniform(0, 12):.1f} {chance.uniform(0, 2 * _DEMAND):.4f}" for x in range(side)
        ]
    lines += ["[PIPES]", *_pipes(side, dense, chance)]
    corners = range(0, side, _DISTRICT)
    for x in corners:
        for y in corners:
            lines += _works(x, y, min(_DISTRICT, side - x), min(_DISTRICT, side - y), chance)
    return "\n".join([*lines, "[PATTERNS]", f"1 {_DAY}", "[TIMES]", "DURATION 24", "[OPTIONS]", "UNITS LPS", ""])


def _pipes(side: int, dense: bool, chance: random.Random) -> Iterator[str]:
    for y in range(side):
        for x in range(side):
            fed_from_west = y == 0 or (x > 0 and chance.random() < 0.5)
            for name, other, along, is_main, feeds in (
                ("W", f"{x - 1}_{y}", x, y % _BLOCK == 0, fed_from_west),
                ("S", f"{x}_{y - 1}", y, x % _BLOCK == 0, not fed_from_west),
            ):
                is_street = along % _DISTRICT > 0 and (feeds or chance.random() < _LOOPED)
                if along > 0 and (dense or is_main or is_street):
                    sizes = (
                        f"{chance.uniform(40, 120):.0f} {200 if is_main else 100} {chance.uniform(100, 140):.0f}"
                    )
                    yield f"{name}{x}_{y} J{other} J{x}_{y} {sizes}"


def _works(x: int, y: int, width: int, height: int, chance: random.Random) -> list[str]:
    """A pump at a district's corner, on the level of a tank near its middle."""
    name, demand = f"{x}_{y}", width * height * _DEMAND
    middle = f"J{x + width // 2 // _BLOCK * _BLOCK}_{y + height // 2 // _BLOCK * _BLOCK}"
    return [
        *("[RESERVOIRS]", f"R{name} 0"),
        *("[TANKS]", f"T{name} 50 {chance.uniform(3, 4):.2f} 0 8 {3 * math.sqrt(demand):.1f} 0"),
        *("[PIPES]", f"M{name} T{name} {middle} 100 300 120"),
        *("[PUMPS]", f"P{name} R{name} J{name} HEAD C{name}"),
        *("[CURVES]", f"C{name} {1.5 * demand:.2f} 60"),
        *(
            "[CONTROLS]",
            f"LINK P{name} OPEN IF NODE T{name} BELOW 2",
            f"LINK P{name} CLOSED IF NODE T{name} ABOVE 6",
        ),
    ]
