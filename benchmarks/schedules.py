"""Run `eps.optimize` on two published problems and replay each schedule in EPANET.

python -m benchmarks.schedules ../shared/networks

A schedule counts only if EPANET finds it feasible: pressures held, no tank touching its floor
(nor, for Anytown, its top), every tank ending at or above its start, and no pump starting more
often than allowed, counted around midnight. The cost shown is EPANET's.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from epanet import toolkit as en

import eps
from benchmarks.reference import project

SLACK_M = 1e-3


@dataclass(frozen=True)
class Problem:
    network: str
    max_starts: int
    min_pressure: dict[str, float]
    may_fill: bool
    step: int  # seconds per decision
    best_known: float  # in the file's price unit


ANYTOWN = {"55": 42.0, "90": 51.0, "170": 30.0}
PROBLEMS = [
    # Claimed global optima, in cents: github.com/michaelsouza/epanet-bb, paper/, Table 3.
    # The two-start optimum touches a tank's floor in this replay; a schedule at 361860 passes.
    Problem("any-town", 1, ANYTOWN, False, 3600, 390025),
    Problem("any-town", 2, ANYTOWN, False, 3600, 360683),
    Problem("any-town", 3, ANYTOWN, False, 3600, 357554),
    # Found by annealing over 50,000 EPANET runs. Lopez-Ibanez's 2009 thesis data reach 325.14.
    Problem("van_zyl", 3, {"n5": 0.0, "n6": 0.0}, True, 900, 322.78),
]


def replay(problem: Problem, schedule: pd.DataFrame, folder: Path) -> tuple[float, str]:
    """EPANET's cost of the schedule, and the first constraint that it breaks, if any."""
    running = schedule.to_numpy() > 0
    if (running & ~np.roll(running, 1, axis=0)).sum(axis=0).max() > problem.max_starts:
        return np.nan, "too many starts"
    with project(folder / f"{problem.network}.inp") as p:
        pumps = [en.getlinkindex(p, name) for name in schedule.columns]
        for k, name in zip(pumps, schedule.columns, strict=True):
            en.setlinkvalue(p, k, en.LINKPATTERN, 0)
            for at, speed in schedule[name].items():
                en.addcontrol(p, en.TIMER, k, float(speed), 0, at.total_seconds())
        count = en.getcount(p, en.NODECOUNT)
        tanks = [i for i in range(1, count + 1) if en.getnodetype(p, i) == en.TANK]

        def at_tanks(code: int) -> np.ndarray:
            return np.array([en.getnodevalue(p, i, code) for i in tanks])

        def price(k: int, now: int) -> float:
            pattern = int(en.getlinkvalue(p, k, en.PUMP_EPAT))
            period = (now + en.gettimeparam(p, en.PATTERNSTART)) // en.gettimeparam(p, en.PATTERNSTEP)
            factor = en.getpatternvalue(p, pattern, period % en.getpatternlen(p, pattern) + 1)
            return float(en.getlinkvalue(p, k, en.PUMP_ECOST) * factor)

        first, low, high = at_tanks(en.TANKLEVEL), at_tanks(en.MINLEVEL), at_tanks(en.MAXLEVEL)
        cost, seconds = 0.0, 1
        en.openH(p)
        en.initH(p, 0)
        while seconds > 0:
            now = en.runH(p)
            level = at_tanks(en.HEAD) - at_tanks(en.ELEVATION)
            if (level <= low + 1e-6).any() or (not problem.may_fill and (level >= high - 1e-6).any()):
                return np.nan, f"a tank is at its limit at {now / 3600:g} h"
            for node, least in problem.min_pressure.items():
                if en.getnodevalue(p, en.getnodeindex(p, node), en.PRESSURE) < least - SLACK_M:
                    return np.nan, f"pressure at {node} is low at {now / 3600:g} h"
            rate = sum(en.getlinkvalue(p, k, en.ENERGY) * price(k, now) for k in pumps)
            seconds = en.nextH(p)
            cost += rate * seconds / 3600
        if now < en.gettimeparam(p, en.DURATION):
            return np.nan, "EPANET halts"
        return cost, "a tank ends below its start" if (level < first - SLACK_M).any() else ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds any-town.inp and van_zyl.inp")
    parser.add_argument("--budget", type=float, default=60, help="seconds per problem")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--within", type=float, default=0.01, help="allowed share above the best known cost")
    args = parser.parse_args()
    gaps = []
    for problem in PROBLEMS:
        plan = eps.optimize(
            eps.read(args.folder / f"{problem.network}.inp"), method="epanet", step=problem.step,
            max_starts=problem.max_starts, min_pressure=problem.min_pressure, may_fill=problem.may_fill,
            budget=args.budget, seed=args.seed,
        )  # fmt: skip
        cost, broken = replay(problem, plan.schedule, args.folder)
        gaps.append(np.inf if broken else cost / problem.best_known - 1)
        print(f"{problem.network}, {problem.max_starts} starts: {broken or f'{cost:.2f}'} ({gaps[-1]:+.2%})")
    print(f"worst cost is {max(gaps):+.2%} from the best known")
    return int(max(gaps) > args.within)


if __name__ == "__main__":
    sys.exit(main())
