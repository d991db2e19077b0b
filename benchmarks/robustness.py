"""How often eps and EPANET fail on generated networks that are full of valves, pumps and check valves.

python -m benchmarks.robustness --count 5000
"""

from __future__ import annotations

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

from epanet import toolkit

import eps
from benchmarks.runners import epanet_project
from tests.generated import generate
from tests.residuals import faults

ABSURD_HEAD = 1e4  # m


def our_outcome(path: Path, method: str) -> str:
    scenario = eps.read(path)
    try:
        results = eps.simulate(scenario, method)
    except eps.SolveError:
        return "stops with no solution"
    if not faults(scenario, results):
        return "solves"
    warned = any(finding.kind == "implausible" for finding in results.findings)
    return f"fails the checker, {'and calls its own result implausible' if warned else 'with no warning'}"


def epanet_outcome(path: Path) -> str:
    """It is given 300 trials, and judged only on convergence and on the size of its heads."""
    with epanet_project(path) as project:
        toolkit.setoption(project, toolkit.TRIALS, 300)
        nodes, outcome = range(1, toolkit.getcount(project, toolkit.NODECOUNT) + 1), "solves"
        toolkit.openH(project)
        toolkit.initH(project, 0)
        while True:
            try:
                toolkit.runH(project)
            except Exception:  # the toolkit raises nothing narrower
                return "stops with no solution"
            if toolkit.getstatistic(project, toolkit.ITERATIONS) > 300:
                return "stops with no solution"
            if any(abs(toolkit.getnodevalue(project, node, toolkit.HEAD)) > ABSURD_HEAD for node in nodes):
                outcome = "gives heads beyond 10 km"
            if toolkit.nextH(project) <= 0:
                return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    seeds = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.first, arguments.first + arguments.count):
            (path := Path(folder) / "model.inp").write_text(generate(seed, wild=True))
            seeds["EPANET", epanet_outcome(path)].append(seed)
            for method in ("adaptive", "epanet"):
                seeds[f"eps, {method}", our_outcome(path, method)].append(seed)
    for (solver, outcome), found in sorted(seeds.items()):
        print(f"{solver}: {outcome}: {len(found)}", f"(seeds {found})" if len(found) <= 40 else "")


if __name__ == "__main__":
    main()
