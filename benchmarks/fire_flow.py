"""Times a fire-flow sweep over every junction, beside a bisection in EPANET, and compares their answers.

python -m benchmarks.fire_flow ../shared/networks/Net3.inp ../shared/networks/CTOWN.inp
"""

from __future__ import annotations

import argparse
import math
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from epanet import toolkit

import eps
from steady.common.quantities import parse_quantity

RESIDUAL = "20 psi"


def epanet_fire_flows(path: Path, residual: float, first_draw: float, precision: float) -> pd.Series:
    """At time zero, in the file's units. The project stays open, and each solve starts from the last flows."""
    project = toolkit.createproject()
    toolkit.open(project, str(path), os.devnull, "")
    toolkit.setstatusreport(project, toolkit.NO_REPORT)
    toolkit.setreport(project, "MESSAGES NO")
    toolkit.addpattern(project, "steady-fire")
    multiplier, flows = toolkit.getoption(project, toolkit.DEMANDMULT), {}
    toolkit.openH(project)

    def holds(node: int, draw: float) -> bool:
        toolkit.setbasedemand(project, node, toolkit.getnumdemands(project, node), draw / multiplier)
        toolkit.initH(project, 0)
        toolkit.runH(project)
        return toolkit.getnodevalue(project, node, toolkit.PRESSURE) >= residual

    junctions = toolkit.getcount(project, toolkit.NODECOUNT) - toolkit.getcount(project, toolkit.TANKCOUNT)
    with warnings.catch_warnings(action="ignore"):
        for node in range(1, junctions + 1):
            toolkit.adddemand(project, node, 0.0, "steady-fire", "fire")
            good, bad = 0.0, first_draw if holds(node, 0.0) else 0.0
            while bad and holds(node, bad):
                good, bad = bad, 2 * bad
            while bad - good > precision * max(bad, first_draw / 100):
                middle = (good + bad) / 2
                good, bad = (middle, bad) if holds(node, middle) else (good, middle)
            toolkit.deletedemand(project, node, toolkit.getnumdemands(project, node))
            flows[toolkit.getnodeid(project, node)] = (good + bad) / 2
    toolkit.closeH(project)
    toolkit.deleteproject(project)
    return pd.Series(flows)


def bisection(path: Path, precision: float = 1e-3) -> Callable[[], pd.Series]:
    network = eps.read(path).network
    residual, first_draw = parse_quantity(RESIDUAL, "pressure", network), parse_quantity("50 L/s", "flow", network)
    return lambda: epanet_fire_flows(path, residual, first_draw, precision)


def best_time(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    best = math.inf
    for _ in range(repeats):
        began = time.process_time()
        answer = work()
        best = min(best, time.process_time() - began)
    return best, answer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=3, help="the best CPU time of so many counts")
    arguments = parser.parse_args()
    print("| Network | Junctions | eps (s) | EPANET (s) | Times faster | Within 1 % |\n|---|---|---|---|---|---|")
    for path in arguments.models:
        ours, table = best_time(
            lambda path=path: eps.design.fire_flow(eps.read(path), residual=RESIDUAL), arguments.repeats
        )
        theirs, flows = best_time(bisection(path), arguments.repeats)
        close = ((table["flow"] - flows).abs() <= 0.01 * flows).sum()
        print(f"| {path.stem} | {len(flows)} | {ours:.3f} | {theirs:.3f} | {theirs / ours:.1f} | {close} |")


if __name__ == "__main__":
    main()
