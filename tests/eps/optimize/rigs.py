"""A network whose every plan can be priced by hand, the demo town, and a replay in EPANET."""

import functools
import itertools
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import eps
from eps.cli.outputs import EXAMPLES
from tests.eps.operation.rigs import tank_rig
from tests.scenarios.inp.models import epanet

PRICES = np.array([0.1, 0.12, 0.5, 0.3, 0.11, 0.6, 0.45, 0.13, 0.55, 0.4, 0.2, 0.1])


def priced_rig(top=20, **tables):
    """Twelve hours at PRICES. The tank starts at 3.5 m; it falls 1 m in an hour, or rises 1 m if A is on."""
    periods = [{"name": f"h{i}", "hours": f"{i:02}:00-{i + 1:02}:00", "price": p} for i, p in enumerate(PRICES)]
    return tank_rig(
        level=3.5, fluid={"specific_weight": 10_000}, energy={"efficiency": 50},
        tariffs={"grid": {"price": 1, "periods": periods}}, tanks={"T": {"max_level": top}},
    ).edit(**tables)  # fmt: skip


def cheapest_by_hand(floor=0, top=20, end=3.5, starts=12):
    """Of all 4,096 schedules for pump A. Lifting 20 L/s by a metre takes 0.4 kW."""
    on = np.array(list(itertools.product((0, 1), repeat=12)))
    levels = 3.5 + np.cumsum(2 * on - 1, axis=1)
    costs = (on * 0.4 * (30 + levels - 0.5)) @ PRICES
    safe = (levels.min(axis=1) > floor) & (levels.max(axis=1) < top) & (levels[:, -1] >= end)
    safe &= (on > np.roll(on, 1, axis=1)).sum(axis=1) <= starts
    best = np.where(safe, costs, np.inf).argmin()
    return costs[best], list(on[best])


@functools.cache
def town():
    return eps.read(Path(EXAMPLES) / "level-control.toml").edit(time={"duration": "24 h"})


class Replay(NamedTuple):
    hours: np.ndarray
    pressure: dict  # at a tank, its level
    power: dict

    def cost(self, price):
        return float(sum(self.power.values())[:-1] * np.diff(self.hours) @ price(self.hours[:-1]))


def replay(path, nodes, pumps):
    """Every hydraulic step that EPANET takes through a file in metres."""
    rows = []
    with epanet(path) as (en, project), warnings.catch_warnings(action="ignore"):
        places = [en.getnodeindex(project, name) for name in nodes]
        links = [en.getlinkindex(project, name) for name in pumps]
        en.openH(project)
        en.initH(project, 0)
        while not rows or en.nextH(project):
            rows.append(
                [en.runH(project) / 3600]
                + [en.getnodevalue(project, i, en.PRESSURE) for i in places]
                + [en.getlinkvalue(project, k, en.ENERGY) for k in links]
            )
        en.closeH(project)
    hours, *columns = np.array(rows).T
    return Replay(
        hours, dict(zip(nodes, columns, strict=False)), dict(zip(pumps, columns[len(nodes) :], strict=True))
    )
