"""eps beside EPANET 2.3 and both of WNTR's simulators. It prints the tables of docs/validation.md.

python -m benchmarks.speed                      generated networks
python -m benchmarks.speed models/ other.inp    your own
"""

from __future__ import annotations

import argparse
import compileall
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import eps
from benchmarks import networks
from benchmarks.runners import ROOT, apart, epanet, epanet_project, ours

DAY = 86400
RUNS = 7
WNTR_TIME_LIMIT = 60.0  # s, for a run of WNTR


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def best(*timers: Callable[[], float]) -> list[float]:
    """The least of several times for each, taken in turn."""
    return [min(times) for times in zip(*([timer() for timer in timers] for _ in range(RUNS)), strict=True)]


def shown(seconds: float) -> str:
    if math.isnan(seconds):
        return "fails"
    return f"over {WNTR_TIME_LIMIT:.0f} s" if math.isinf(seconds) else f"{1e3 * seconds:,.0f}"


def mean(ratios: Iterable[float]) -> str:
    return f"**{statistics.geometric_mean(ratios):.1f}**"


def whole_runs(paths: list[Path]) -> None:
    columns = "Nodes", "EPANET (ms)", "`epanet` (ms)", "Ratio", "`adaptive` (ms)", "Ratio"
    heading("Whole runs", "Network", *columns)
    ratios = []
    for path in paths:
        theirs, stepped, adaptive = best(partial(epanet, path), partial(ours, path, "epanet"), partial(ours, path))
        ratios.append((theirs / stepped, theirs / adaptive))
        cells = shown(theirs), shown(stepped), f"{ratios[-1][0]:.1f}", shown(adaptive), f"{ratios[-1][1]:.1f}"
        row(path.stem, f"{len(eps.read(path).network.nodes):,}", *cells)
    first, second = map(mean, zip(*ratios, strict=True))
    row("Geometric mean", "", "", "", first, "", second)


def equal_accuracy(paths: list[Path]) -> None:
    heading("The first day, at equal accuracy", "Network", "EPANET at 10 s (ms)", "`adaptive` (ms)", "Ratio")
    ratios = []
    for path in paths:
        duration = int(min(eps.read(path).times.duration, DAY))
        theirs, (adaptive,) = epanet(path, 10, duration), best(partial(ours, path, duration=duration))
        ratios.append(theirs / adaptive)
        row(path.stem, shown(theirs), shown(adaptive), f"{ratios[-1]:.0f}")
    row("Geometric mean", "", "", mean(ratios))


def beside_wntr(paths: list[Path]) -> None:
    simulators = "EpanetSimulator", "WNTRSimulator"
    heading("WNTR", "Network", "`epanet` (ms)", *(f"{name} (ms)" for name in simulators))
    for path in paths:
        theirs = [apart("wntr", path, WNTR_TIME_LIMIT, simulator=name)[0] for name in simulators]
        row(path.stem, *map(shown, [*best(partial(ours, path, "epanet")), *theirs]))


def reading(paths: list[Path]) -> None:
    def by_eps(path: Path) -> float:
        began = time.process_time()
        _kept = eps.read(path)  # so that freeing it is not timed
        return time.process_time() - began

    def by_epanet(path: Path) -> float:
        began = time.process_time()
        with epanet_project(path):
            return time.process_time() - began

    heading("Reading", "Network", "EPANET (ms)", "eps (ms)", "Times as long")
    for path in paths:
        theirs, own = best(partial(by_epanet, path), partial(by_eps, path))
        row(path.stem, shown(theirs), shown(own), f"{own / theirs:.1f}")


def growth(folder: Path) -> None:
    columns = "Days", "Steps", "EPANET (ms)", "`epanet` (ms)", "`adaptive` (ms)", "Peak (MB)"
    heading("Growth with size and duration", "Network", *columns)
    cases = [(f"Town of {nodes:,}", networks.town(nodes), 1) for nodes in (1_000, 10_000, 100_000)]
    cases += [(*cases[0][:2], days) for days in (10, 100)] + [("Grid of 200 x 200", networks.grid(200), 1)]
    for name, text, days in cases:
        (path := folder / "growth.inp").write_text(text)
        theirs = epanet(path, duration=days * DAY)
        stepped = ours(path, "epanet", duration=days * DAY)
        adaptive, megabytes = apart("ours", path, duration=days * DAY)
        steps = eps.simulate(eps.read(path), "epanet", duration=days * DAY, record=())._data.table("totals")[
            "steps"
        ]
        row(name, days, f"{steps:,.0f}", shown(theirs), shown(stepped), shown(adaptive), f"{megabytes:.0f}")


def year(path: Path) -> None:
    heading("A year, recording tanks and pumps", "Network", "Method", "Time (s)", "Peak (MB)")
    for method in ("epanet", "adaptive"):
        seconds, megabytes = apart("ours", path, method=method, duration=365 * DAY, record=["tanks", "pumps"])
        row(path.stem, f"`{method}`", f"{seconds:.0f}", f"{megabytes:.0f}")


def start_up(folder: Path, model: Path) -> None:
    def command(*arguments: str) -> float:
        began, settings = time.perf_counter(), os.environ | {"EPS_CACHE_DIR": str(folder / "compiled")}
        line = [sys.executable, "-m", "eps", *arguments]
        subprocess.run(line, cwd=ROOT, env=settings, check=True, capture_output=True)
        return time.perf_counter() - began

    for package in ("steady", "controls", "scenarios", "eps"):  # as pip does when it installs them
        compileall.compile_dir(ROOT / package, quiet=1)
    heading("Start-up", "Command", "Elapsed time (s)")
    run, demo = (
        partial(command, "run", str(model.resolve())),
        partial(command, "demo", "--out", str(folder / "demo")),
    )
    row(f"`eps run {model.name}`, the first time", f"{run():.0f}")
    times = best(run, demo, partial(command, "--help"))
    for name, seconds in zip((f"run {model.name}", "demo", "--help"), times, strict=True):
        row(f"`eps {name}`", f"{seconds:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", type=Path, help=".inp files, or folders of them")
    parser.add_argument(
        "--only", nargs="+", choices=["runs", "accuracy", "wntr", "reading", "growth", "year", "start"]
    )
    parser.add_argument("--year", type=Path, help="the model to run for a year; by default the first")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        paths = networks.inp_files(arguments.models)
        for nodes in () if paths else (1_000, 10_000):
            paths.append(folder / f"town-{nodes}.inp")
            paths[-1].write_text(networks.town(nodes))
        ours(paths[0])  # compiles, or loads the compiled code
        parts = {
            "runs": partial(whole_runs, paths),
            "accuracy": partial(equal_accuracy, paths),
            "wntr": partial(beside_wntr, paths),
            "reading": partial(reading, paths),
            "growth": partial(growth, folder),
            "year": partial(year, arguments.year or paths[0]),
            "start": partial(start_up, folder, paths[0]),
        }
        for part in arguments.only or parts:
            parts[part]()


if __name__ == "__main__":
    main()
