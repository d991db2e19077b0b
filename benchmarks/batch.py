"""Monte Carlo days by `eps.batch`, beside a loop over the EPANET toolkit: rate, scaling and memory.

Both sides draw a factor for each junction's demand and each pipe's roughness, take EPANET's steps, and keep the
lowest pressure and the tank levels at report times. eps also prices the energy, and its time includes its set-up,
tables and percentiles. EPANET's project stays open, and its pressures come in one call for each step.
"""

from __future__ import annotations

import argparse
import ctypes
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from epanet import toolkit as en

import eps
from eps.studies.batch.variation import Variation

CTOWN = Path(__file__).resolve().parents[2] / "shared" / "networks" / "CTOWN.inp"
VARY = {"demand": 0.1, "junction_demand": 0.2, "pipe_roughness": 0.1}
DAY = 86400


def eps_days(scenario: eps.Scenario, samples: int, workers: int) -> Any:
    return eps.batch(scenario, "epanet", duration=DAY, samples=samples, vary=VARY, workers=workers)


def epanet_days(path: Path, samples: int) -> tuple[Any, Any]:
    """With the same factors: each day's lowest pressure where there is demand, and its tank levels."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        project = en.createproject()
        en.open(project, str(path), os.path.join(folder, "report.txt"), "")
        en.setstatusreport(project, 0)
        en.setreport(project, "MESSAGES NO")
        en.settimeparam(project, en.DURATION, DAY)
        try:
            return _loop(project, samples)
        finally:
            en.close(project)
            en.deleteproject(project)


def _loop(project: Any, samples: int) -> tuple[Any, Any]:
    nodes, links = (range(1, en.getcount(project, kind) + 1) for kind in (en.NODECOUNT, en.LINKCOUNT))
    junctions = [i for i in nodes if en.getnodetype(project, i) == en.JUNCTION]
    tanks = [i for i in nodes if en.getnodetype(project, i) == en.TANK]
    pipes = [k for k in links if en.getlinktype(project, k) <= en.PIPE]
    roughness = np.array([en.getlinkvalue(project, k, en.ROUGHNESS) for k in pipes])
    demands = [
        (i, category, base)
        for i in junctions
        for category in range(1, en.getnumdemands(project, i) + 1)
        if (base := en.getbasedemand(project, i, category)) > 0
    ]
    customers, tank_places = np.unique([i - 1 for i, _, _ in demands]), np.array(tanks, int) - 1
    buffer = en.doubleArray(len(nodes))
    pressure = np.ctypeslib.as_array((ctypes.c_double * len(nodes)).from_address(int(buffer.cast())))
    variation, numbers = Variation(VARY, 0), np.arange(samples)
    factors = zip(variation.demand(numbers, len(junctions)), variation.roughness(numbers, len(pipes)), strict=True)
    step = en.gettimeparam(project, en.REPORTSTEP)
    lowest, levels = np.zeros(samples), np.zeros((samples, DAY // step + 1, len(tanks)))
    en.openH(project)
    for sample, (on_demand, on_roughness) in enumerate(factors):
        scale, least = on_demand.tolist(), np.full(len(nodes), np.inf)
        for i, category, base in demands:
            en.setbasedemand(project, i, category, base * scale[i - 1])
        for k, value in zip(pipes, (roughness * on_roughness).tolist(), strict=True):
            en.setlinkvalue(project, k, en.ROUGHNESS, value)
        en.initH(project, 10)
        while True:
            now = en.runH(project)
            en.getnodevalues(project, en.PRESSURE, buffer)
            np.minimum(least, pressure, out=least)
            if now % step == 0:
                levels[sample, now // step] = pressure[tank_places]
            if en.nextH(project) <= 0:
                break
        lowest[sample] = least[customers].min()
    en.closeH(project)
    return lowest, levels


def timed(work: Callable[[], Any]) -> tuple[float, float, Any]:
    """Seconds of processor time and of the clock."""
    processor, clock = time.process_time(), time.perf_counter()
    outcome = work()
    return time.process_time() - processor, time.perf_counter() - clock, outcome


def peak_megabytes(path: Path, samples: int) -> float:
    """Of a fresh process."""
    command = [sys.executable, __file__, str(path), "--samples", str(samples), "--only-memory"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def watch_memory(scenario: eps.Scenario, samples: int) -> float:
    eps_days(scenario, 2, 1)
    process, peak = psutil.Process(), 0
    thread = threading.Thread(target=eps_days, args=(scenario, samples, 2))
    thread.start()
    while thread.is_alive():
        peak = max(peak, process.memory_info().rss)
        thread.join(0.002)
    return peak / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("path", nargs="?", type=Path, default=CTOWN, help="an .inp file in metres, with tanks")
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--runs", type=int, default=15, help="the median of so many, taken in turn")
    parser.add_argument("--growth", type=int, default=20, help="how many times as many members, to show memory")
    parser.add_argument("--only-memory", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    scenario, samples = eps.read(args.path), args.samples
    if args.only_memory:
        print(watch_memory(scenario, samples))
        return 0

    eps_days(scenario, 2, 1)  # compiles, or loads the compiled code
    sides = (
        lambda: epanet_days(args.path, samples),
        lambda: eps_days(scenario, samples, 1),
        lambda: eps_days(scenario, samples, 2),
    )
    runs = [[timed(side) for side in sides] for _ in range(args.runs)]
    times = np.array([[each[:2] for each in run] for run in runs])
    processor, clock = np.median(times, axis=0).T
    print(f"{samples:,} Monte Carlo days of {args.path.stem}")
    for name, used, passed in zip(("EPANET", "eps, 1 thread", "eps, 2 threads"), processor, clock, strict=True):
        print(f"  {name:15}{used:7.2f} s of processor{passed:7.2f} s in all{samples / passed:8,.0f} days a second")
    for name, ratios in (
        ("Rate per core, over EPANET's (the aim is 5)", times[:, 0, 0] / times[:, 1, 0]),
        ("Two threads over one (the aim is 1.7)", times[:, 1, 1] / times[:, 2, 1]),
    ):
        print(f"{name}: {np.median(ratios):.2f}, from {ratios.min():.2f} to {ratios.max():.2f}")

    (lowest, levels), ours = runs[0][0][2], runs[0][1][2]
    apart = np.abs(ours.table["min_pressure"] - lowest)
    medians = ours.bands["tanks.level"].xs(50, axis=1, level="percentile")
    levels_apart = np.abs(medians.to_numpy() - np.median(levels, axis=0)).max()
    print(
        f"Agreement: lowest pressures differ by {apart.median():.4f} m (median) and {apart.quantile(0.99):.4f} m"
        f" (99th percentile), median tank levels by at most {levels_apart:.4f} m;"
        f" {ours.risk.loc['failed', 'broken']} members failed"
    )
    for count in (samples, args.growth * samples):
        print(f"Peak memory with {count:,} members: {peak_megabytes(args.path, count):.0f} MB")
    return 0


if __name__ == "__main__":
    sys.exit(main())
