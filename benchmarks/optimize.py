"""Measures what the optimiser saves on a day of C-Town and of Richmond, and replays each plan in EPANET.

python -m benchmarks.optimize ../shared/networks
"""

from __future__ import annotations

import argparse
import os
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

from epanet import toolkit

import eps

NIGHT_RATE = {"price": 0.24, "periods": [{"name": "night", "hours": "23:00-07:00", "price": 0.09}]}
# In each network one tank has no control to stop it from filling.
CASES: list[tuple[str, str, dict[str, Any], dict[str, Any]]] = [
    ("Richmond_skeleton", "The file's", {}, {"may_fill": "E", "max_starts": 3, "evaluations": 100_000}),
    ("Richmond_skeleton", "The file's", {}, {"may_fill": "E", "triggers": True, "evaluations": 30_000}),
    ("CTOWN", "The file's (flat)", {}, {"may_fill": "T6", "max_starts": 3, "evaluations": 30_000}),
    ("CTOWN", "The file's (flat)", {}, {"may_fill": "T6", "triggers": True, "evaluations": 10_000}),
    ("CTOWN", "Night rate", {"grid": NIGHT_RATE}, {"may_fill": "T6", "max_starts": 3, "evaluations": 30_000}),
]


def level_error(plan: Any) -> float:
    """The most by which EPANET, running plan.inp, differs from the plan in any tank's head at a report time."""
    heads = plan.results.nodes["head"][list(plan.scenario.network.tanks)]
    heads.index, worst, project = heads.index.total_seconds(), 0.0, toolkit.createproject()
    with tempfile.TemporaryDirectory() as folder:
        plan.write(folder)
        toolkit.open(project, str(Path(folder) / "plan.inp"), os.devnull, "")
    toolkit.openH(project)
    toolkit.initH(project, 0)
    with warnings.catch_warnings(action="ignore"):
        while True:
            if (now := toolkit.runH(project)) in heads.index:
                for name, head in heads.loc[now].items():
                    theirs = toolkit.getnodevalue(project, toolkit.getnodeindex(project, name), toolkit.HEAD)
                    worst = max(worst, abs(theirs - head))
            if not toolkit.nextH(project):
                break
    toolkit.deleteproject(project)
    return worst if now == heads.index[-1] else float("nan")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", type=Path, help="the folder that holds the two models")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| Network | Tariff | Plan | Evaluations | Today | Plan's cost | Saving | Adjusted | EPANET | CPU |")
    print("|---" * 10 + "|")
    for name, tariff, tariffs, options in CASES:
        scenario = eps.read(arguments.networks / f"{name}.inp").edit(time={"duration": "24 h"}, tariffs=tariffs)
        began = time.process_time()
        plan = eps.optimize(scenario, seed=arguments.seed, **options)
        seconds, today = time.process_time() - began, plan.today.summary
        cells = [
            name, tariff, "Schedule" if plan.triggers is None else "Triggers", f"{plan.evaluations:,}",
            f"{today['cost']:,.0f}", f"{plan.cost:,.0f}", f"{100 * plan.saving / today['cost']:.1f} %",
            f"{100 * plan.adjusted_saving / today['adjusted_cost']:.1f} %", f"{1000 * level_error(plan):.0f} mm",
            f"{seconds:.0f} s",
        ]  # fmt: skip
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
