"""How the time of `eps.simulate` grows with ten times the rules or controls, each of which acts at its own moment.

python -m benchmarks.growth --at-most 15

The time includes set-up, but not reading the file. A ratio of 10 is growth in proportion. In "pump and tank pairs"
the network grows too, and every event solves all of it, so `--at-most` does not apply there.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import eps
from eps.simulation.settings import METHODS

_DAY, _COUNTS = 86_400, (50, 500, 5000)
_LOWEST, _RISE = 1.0, 8.0  # m; the tank of _NETWORK passes this range of levels within the day
_NETWORK = """
[RESERVOIRS]
R 100
[TANKS]
T 0 0.9 0 20 10 0
[JUNCTIONS]
A 0 0
B 0 0
C 0 1
[PIPES]
RA R A 100 200 120
BT B T 100 200 120
[VALVES]
FILL A B 200 FCV 8
V A C 200 PRV 10
[OPTIONS]
UNITS LPS
[TIMES]
DURATION 24:00
RULE TIMESTEP 0:00:05
"""


def _moment(i: int, count: int) -> str:
    seconds = (i + 1) * _DAY // (count + 2)
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _level(i: int, count: int) -> str:
    return f"{_LOWEST + _RISE * i / count:.5f}"


def _rules(count: int, condition: Callable[[int], str]) -> str:
    """Later rules come first, so that each takes over even if the earlier ones still hold."""
    rules = (
        f"RULE {i}\nIF {condition(i)}\nTHEN VALVE V SETTING IS {20 + i % 7}\n" for i in reversed(range(count))
    )
    return f"{_NETWORK}[RULES]\n{''.join(rules)}"


def _rules_in_turn(count: int, measure: str, threshold: Callable[[int, int], str]) -> str:
    return _rules(
        count, lambda i: f"{measure} >= {threshold(i, count)}\nAND {measure} < {threshold(i + 1, count)}"
    )


def _controls(count: int, condition: Callable[[int], str]) -> str:
    return f"{_NETWORK}[CONTROLS]\n" + "".join(f"LINK V {20 + i % 7} {condition(i)}\n" for i in range(count))


def _own_links(count: int) -> str:
    """Each rule closes a pipe of its own. The network is the same for any count."""
    pipes = "".join(f"P{i} A D 100 25 120\n" for i in range(_COUNTS[-1] + 1))
    rules = (
        f"RULE {i}\nIF SYSTEM TIME >= {_moment(i, count)}\nTHEN PIPE P{i} STATUS IS CLOSED\n" for i in range(count)
    )
    return f"{_NETWORK}[JUNCTIONS]\nD 0 1\n[PIPES]\n{pipes}[RULES]\n{''.join(rules)}"


def _pairs(count: int) -> str:
    """One main feeds every pump. Each fills its own tank, which serves its own customer."""
    parts = ["[OPTIONS]\nUNITS LPS\n[TIMES]\nDURATION 24:00\n[RESERVOIRS]\nR 10\n[CURVES]\nC 10 30"]
    parts.append("[JUNCTIONS]\nMAIN 0 0\n[PIPES]\nTRUNK R MAIN 100 2000 120")
    for i in range(count):
        share = i / count
        parts.append(
            f"[JUNCTIONS]\nJ{i} 0 {3 + 2 * share}\n[TANKS]\nT{i} 35 {2.1 + 1.8 * share} 0 6 10 0\n"
            f"[PIPES]\nL{i} T{i} J{i} 100 150 120\n[PUMPS]\nP{i} MAIN T{i} HEAD C\n"
            f"[CONTROLS]\nLINK P{i} OPEN IF NODE T{i} BELOW 2\nLINK P{i} CLOSED IF NODE T{i} ABOVE 4"
        )
    return "\n".join(parts) + "\n"


PAIRS, OWN_LINKS = "pump and tank pairs", "rules on own links"
MODELS: dict[str, Callable[[int], str]] = {
    "rules on times": lambda n: _rules_in_turn(n, "SYSTEM TIME", _moment),
    "rules on clock times": lambda n: _rules_in_turn(n, "SYSTEM CLOCKTIME", _moment),
    "rules on levels": lambda n: _rules_in_turn(n, "TANK T LEVEL", _level),
    "rules that stay true": lambda n: _rules(n, lambda i: f"SYSTEM TIME >= {_moment(i, n)}"),
    "time controls": lambda n: _controls(n, lambda i: f"AT TIME {_moment(i, n)}"),
    "clock controls": lambda n: _controls(n, lambda i: f"AT CLOCKTIME {_moment(i, n)}"),
    "level controls": lambda n: _controls(n, lambda i: f"IF NODE T ABOVE {_level(i, n)}"),
    OWN_LINKS: _own_links,
    PAIRS: _pairs,
}


def measure(text: str, method: str, runs: int) -> tuple[float, int]:
    """The shortest processor time of a run, and its number of events."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.inp")
        path.write_text(text)
        for _ in range(runs):
            scenario, began = eps.read(path), time.process_time()
            results = eps.simulate(scenario, method=method)
            times.append(time.process_time() - began)
    return min(times), len(results.events)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--at-most", type=float, default=float("inf"), help="ratio that none may exceed")
    args = parser.parse_args()
    measure(_pairs(1), "adaptive", 1)  # compile, or load the compiled code
    worst = 0.0
    for name, model in MODELS.items():
        counts = (5, 50, 500) if name == PAIRS else _COUNTS
        for method in METHODS:
            seconds, events = zip(*(measure(model(count), method, args.runs) for count in counts), strict=True)
            ratios = [larger / smaller for smaller, larger in pairwise(seconds)]
            times = "".join(f"{count:6}:{1e3 * each:7.1f} ms" for count, each in zip(counts, seconds, strict=True))
            print(
                f"{name:21} {method:8}{times}   {ratios[0]:4.1f}x {ratios[1]:4.1f}x   {events[-1]} events",
                flush=True,
            )
            worst = worst if name == PAIRS else max(worst, *ratios)
    print(f"Ten times the rules or controls take at most {worst:.1f} times as long.")
    return int(worst > args.at_most)


if __name__ == "__main__":
    sys.exit(main())
