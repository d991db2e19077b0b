"""One timed run by each simulator, from a freshly read file. Times are seconds of processor, on one thread.

Run as a program, it makes one run in a process of its own, and prints its time and peak memory.
WNTR must be run so, because it bundles another EPANET library under the same name.
"""

from __future__ import annotations

import contextlib
import json
import math
import os
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).resolve().parents[1]


@contextlib.contextmanager
def epanet_project(path: Path) -> Iterator[Any]:
    from epanet import toolkit

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        project = toolkit.createproject()
        try:
            toolkit.open(project, str(path), os.path.join(folder, "report.txt"), "")
            toolkit.setstatusreport(project, toolkit.NO_REPORT)
            toolkit.setreport(project, "MESSAGES NO")
            yield project
        finally:
            toolkit.deleteproject(project)


def epanet(path: Path, step: int | None = None, duration: int | None = None) -> float:
    """Set-up and hydraulics alone: it keeps no results."""
    from epanet import toolkit

    with epanet_project(path) as project:
        if step:
            toolkit.settimeparam(project, toolkit.HYDSTEP, step)
            toolkit.settimeparam(project, toolkit.RULESTEP, 1)
        if duration is not None:
            toolkit.settimeparam(project, toolkit.DURATION, duration)
        return hydraulics_seconds(project)


def hydraulics_seconds(project: Any) -> float:
    """The processor time that EPANET takes to set up and solve an open project's hydraulics."""
    from epanet import toolkit

    began = time.process_time()
    toolkit.openH(project)
    toolkit.initH(project, 0)
    toolkit.runH(project)
    while toolkit.nextH(project) > 0:
        toolkit.runH(project)
    toolkit.closeH(project)
    return time.process_time() - began


def ours(path: Path, method: str = "adaptive", **options: Any) -> float:
    """Set-up, hydraulics, energy, recording, and the tables of heads and flows if they are recorded."""
    import eps

    scenario = eps.read(path)
    began = time.process_time()
    results = eps.simulate(scenario, method, **options)
    for group, name in ((results.nodes, "head"), (results.links, "flow"), (results.tanks, "level")):
        group.get(name)
    seconds = time.process_time() - began
    if options.get("record"):
        results.summary  # noqa: B018  (its findings and totals count towards the memory)
    return seconds


def wntr(path: Path, simulator: str) -> float:
    import wntr

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        model = wntr.network.WaterNetworkModel(str(path))
        model.options.quality.parameter = "NONE"
        began = time.process_time()
        results = getattr(wntr.sim, simulator)(model).run_sim()
        return math.nan if results.error_code else time.process_time() - began


def apart(runner: str, path: Path, time_limit: float | None = None, **options: Any) -> tuple[float, float]:
    """Seconds and peak megabytes, in a fresh process. Infinite if it outlasts `time_limit`; NaN if it fails."""
    command = [sys.executable, "-m", "benchmarks.runners", runner, str(path.resolve()), json.dumps(options)]
    try:
        done = subprocess.run(command, cwd=ROOT, capture_output=True, timeout=time_limit, check=False)
    except subprocess.TimeoutExpired:
        return math.inf, math.nan
    return (math.nan, math.nan) if done.returncode else tuple(json.loads(done.stdout.splitlines()[-1]))


def _main(runner: str, path: str, options: str) -> None:
    process, peak, finished = psutil.Process(), [0], threading.Event()

    def watch() -> None:
        while not finished.wait(0.02):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    if runner == "ours":
        ours(ROOT / "scenarios" / "examples" / "town.inp")  # loads the compiled code
    seconds = {"ours": ours, "wntr": wntr}[runner](Path(path), **json.loads(options))
    finished.set()
    print(json.dumps([seconds, max(peak[0], process.memory_info().rss) / 1e6]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
