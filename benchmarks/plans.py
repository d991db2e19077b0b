"""Ask `eps.optimize` for a way to run the pumps every day, then live with it for two weeks.

Each network gets a three-rate tariff, a reserve in every tank and a least pressure. The plan must
- keep those limits and serve all demand, at 95 %, 100 % and 105 % of the model's demand;
- start no pump more than 4 times a day on average, and run none past the end of its curve;
- ride out each two-day pump outage that today's controls ride out.
The saving is in two weeks' cost, corrected for storage, against today's controls.
With --epanet, plan.inp must also keep the limits for a week in EPANET, at a cost within 1 % of ours.

    python -m benchmarks.plans ../shared/networks --epanet
    python -m benchmarks.plans ../shared/networks "Net6,0.05,0 psi" --budget 300
"""

from __future__ import annotations

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from epanet import toolkit as en

import eps
from benchmarks.reference import project
from eps.studies.optimize.limits import bounds_by_element
from eps.studies.optimize.plan import Plan

DAYS, MARGIN, STARTS = 14, 0.05, 4
TARIFF = {
    "price": 0.22,
    "periods": [
        {"name": "night", "hours": "00:00-07:00", "price": 0.09},
        {"name": "peak", "hours": "16:00-19:00", "price": 0.41},
    ],
}
# Network, reserve as a share of each tank's range, least pressure.
PROBLEMS = ["CTOWN,0.05,2 m", "Net3-NH2CL,0.25,35 psi", "Richmond_skeleton,0.25,0 m", "BWSN_Network_1,0.25,10 psi"]


def pose(path: Path, reserve: float, pressure: str) -> eps.Scenario:
    model = eps.read(path)
    floors = [
        {
            "elements": [name],
            "min_level": min(tank.min_level + reserve * (tank.max_level - tank.min_level), tank.level),
        }
        for name, tank in model.network.tanks.items()
    ]
    limits = {"min_pressure": pressure, "max_unserved": 0, "at": floors}
    return model.edit(tariffs={"grid": TARIFF}, limits=limits, time={"duration": "7 d"})


def live(scenario: eps.Scenario, factor: float = 1.0, out: str | None = None) -> eps.Results:
    scenario = scenario.edit(demand={"multiplier": scenario.demand_multiplier * factor})
    if out:
        scenario = scenario.edit(incidents=[{"kind": "outage", "element": out, "at": "56 h", "duration": "48 h"}])
    return eps.simulate(scenario, duration=f"{6 if out else DAYS} d", record=["tanks", "pumps"])


def rides_out(scenario: eps.Scenario, pump: str) -> bool:
    summary = live(scenario, out=pump).summary
    return summary["unserved"] == 0 and summary["min_reserve_percent"] > 0.1


def fault(today: eps.Scenario, plan: eps.Scenario) -> str:
    plan = plan.edit(remove={"limits": True}).edit(limits=limits_of(today))
    for factor in (1, 1 - MARGIN, 1 + MARGIN):
        results = live(plan, factor)
        if not results.check():
            return f"at {factor:.0%} of demand, {results.check()!r}"
        if (starts := results.energy["starts"]).max() > STARTS * DAYS:
            return (
                f"at {factor:.0%} of demand, pump {starts.idxmax()} starts {starts.max() / DAYS:.1f} times a day"
            )
        flow, head = results.pumps["flow"], results.pumps["head"]
        if (idle := ((flow > 0.01 * flow.max()) & (head < 0.02 * head.max().clip(lower=5))).any()).any():
            return f"pump {idle.idxmax()} runs with no lift"
    for pump in today.network.pumps:
        if rides_out(today, pump) and not rides_out(plan, pump):
            return f"a tank empties with pump {pump} out, which today's controls prevent"
    return ""


def limits_of(scenario: eps.Scenario) -> dict[str, Any]:
    general = {limit.kind: limit.value for limit in scenario.limits if not limit.elements}
    return general | {
        "at": [{"elements": list(x.elements), x.kind: x.value} for x in scenario.limits if x.elements]
    }


def in_epanet(plan: Plan) -> tuple[float, str]:
    """How far EPANET's cost for a week of plan.inp is from ours, and the first limit that it breaks."""
    scenario = plan.scenario
    levels, pressures = (bounds_by_element(scenario, kind) for kind in ("min_level", "min_pressure"))
    names, least = [*levels, *pressures], np.array([*levels.values(), *pressures.values()])
    with tempfile.TemporaryDirectory() as folder:
        plan.write(folder)
        with project(Path(folder) / "plan.inp") as p:
            nodes = [en.getnodeindex(p, name) for name in names]
            pumps = [en.getlinkindex(p, name) for name in scenario.network.pumps]
            lowest, starts = np.full(len(nodes), np.inf), np.zeros((8, len(pumps)))
            cost, seconds, was_on = 0.0, 1, np.ones(len(pumps), bool)
            en.openH(p)
            en.initH(p, 0)
            while seconds > 0:
                now = en.runH(p)
                power = np.array([en.getlinkvalue(p, k, en.ENERGY) for k in pumps])
                if now % 300 == 0 or ((power > 0) != was_on).any():  # reading every node every 10 s is slow
                    tanks, junctions = nodes[: len(levels)], nodes[len(levels) :]
                    values = [en.getnodevalue(p, i, en.HEAD) - en.getnodevalue(p, i, en.ELEVATION) for i in tanks]
                    lowest = np.minimum(lowest, values + [en.getnodevalue(p, i, en.PRESSURE) for i in junctions])
                starts[now // 86400] += (power > 0) & ~was_on
                hour, seconds, was_on = (now + scenario.times.clock_start) / 3600 % 24, en.nextH(p), power > 0
                cost += power.sum() * seconds / 3600 * (0.09 if hour < 7 else 0.41 if 16 <= hour < 19 else 0.22)
    gap, worst = cost / plan.results.summary["cost"] - 1, int((lowest - least).argmin())
    faults = {
        "it halts": now < scenario.times.duration,
        f"{names[worst]} falls to {lowest[worst]:.3f}, below {least[worst]:g}": lowest[worst]
        < least[worst] - 1e-3,
        f"a pump starts {starts.max():g} times in a day": starts.max() > STARTS,
        "the cost differs by over 1 %": abs(gap) > 0.01,
    }
    return gap, next((text for text, is_so in faults.items() if is_so), "")


def settled(plan: Plan) -> str:
    """The saving that the plan itself states, and its estimate of the most that could be saved."""
    if plan.savings is None:
        return "it states no saving"
    row = plan.savings.loc[1.0]
    most = row["estimated_most_per_day"] / row["today_per_day"]
    return f"settled saving {row['percent']:.1f}%, " + (
        f"estimated most {most:.0%}" if most > 0 else "no estimate"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="of the networks")
    parser.add_argument("problems", nargs="*", default=PROBLEMS, metavar="NETWORK,RESERVE,PRESSURE")
    parser.add_argument("--budget", type=float, default=60, help="seconds per problem")
    parser.add_argument("--evaluations", type=int, help="in place of a time")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--at-least", type=float, default=0.0, help="mean saving to reach, as a share")
    parser.add_argument("--epanet", action="store_true", help="replay each plan.inp in EPANET")
    args = parser.parse_args()
    savings, unsafe, differing = [], 0, 0
    for name, reserve, pressure in (problem.split(",") for problem in args.problems):
        path = Path(name) if name.endswith(".inp") else args.folder / f"{name}.inp"
        today, plan, started = pose(path, float(reserve), pressure), None, time.monotonic()
        try:
            plan = eps.optimize(
                today, repeat=True, demand_margin=MARGIN, max_starts=STARTS, may_fill=True, seed=args.seed,
                budget=None if args.evaluations else args.budget, evaluations=args.evaluations,
                workers=args.workers,
            )  # fmt: skip
            seconds = time.monotonic() - started
            wrong = fault(today, plan.scenario)
            saving = 1 - live(plan.scenario).summary["adjusted_cost"] / live(today).summary["adjusted_cost"]
        except eps.SolveError as error:
            wrong, saving = str(error).partition("\n")[0], 0.0
        savings.append(0.0 if wrong else saving)
        unsafe += bool(wrong)
        print(f"{path.stem:24} saves {saving:6.1%}  {'UNSAFE: ' + wrong if wrong else 'safe'}", flush=True)
        if plan is not None:
            print(f"    {plan.evaluations:,} evaluations in {seconds:.0f} s; {settled(plan)}", flush=True)
        if plan is not None and args.epanet:
            gap, broken = in_epanet(plan)
            differing += bool(broken)
            print(f"    EPANET's cost {gap:+.2%}; {'FAILS: ' + broken if broken else 'limits kept'}", flush=True)
    print(f"{len(savings) - unsafe} of {len(savings)} plans are safe; mean saving {statistics.mean(savings):.1%}")
    if args.epanet:
        print(f"{differing} of the plans fail in EPANET")
    return int(unsafe > 0 or differing > 0 or statistics.mean(savings) < args.at_least)


if __name__ == "__main__":
    sys.exit(main())
