"""Reading, editing and writing: each as a ratio of two times that are measured side by side.

read     `eps.read` beside EPANET's `open`, on the same files
edit     1,000 chained edits beside 100, and one edit of a large network
out      `eps run FILE --out DIR` beside the same command in another checkout of eps
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import eps

ROOT = Path(__file__).parents[1]
PUBLIC = ROOT.parent / "shared" / "networks"
DEFAULTS = {
    "read": ("bwsn2", "BWSN_Network_2", "Vitens_benchmark", "Net6"),
    "edit": ("Net6", "bwsn2"),
    "out": ("L-TOWN", "bwsn2"),
}
Edit = Callable[[int], dict[str, Any]]  # the tables of the nth edit of a chain


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    start = clock()
    _outcome = work()  # held, so that freeing it is not timed
    return clock() - start


def read(files: list[Path], repeats: int, scratch: Path) -> float:
    from epanet import toolkit

    print(f"{'network':22}{'eps ms':>9}{'EPANET ms':>11}{'ratio':>7}")
    worst = 0.0
    for file in files:
        ours, theirs = [], []
        for _ in range(repeats):
            ours.append(seconds(partial(eps.read, file)))
            project = toolkit.createproject()
            theirs.append(seconds(partial(toolkit.open, project, str(file), str(scratch / "report.txt"), "")))
            toolkit.close(project)
            toolkit.deleteproject(project)
        worst = max(worst, ratio := min(ours) / min(theirs))
        print(f"{file.stem:22}{1e3 * min(ours):9.1f}{1e3 * min(theirs):11.1f}{ratio:7.2f}")
    return worst


def edits_of(model: eps.Scenario) -> dict[str, Edit]:
    """Those that add something go round the model's elements, so the scenario grows as far as it can."""
    network = model.network
    pipes = [pipe.id for pipe in network.pipes.values() if pipe.status != "cv"]
    nodes, pump, tank = list(network.junctions), next(iter(network.pumps)), next(iter(network.tanks))

    def pipe(n: int) -> str:
        return pipes[n % len(pipes)]

    def node(n: int) -> str:
        return nodes[n % len(nodes)]

    def closing(n: int) -> dict[str, str]:
        return {"when": f"time = {n + 1} min", "then": f"pipe {pipe(n)} closed"}

    def branch(n: int) -> dict[str, Any]:
        link = {"start": node(n), "end": f"new-{n}", "length": 100, "diameter": 100, "roughness": 100}
        return {"junctions": {f"new-{n}": {"elevation": 1, "demand": 0.1}}, "pipes": {f"new-{n}": link}}

    return {
        "diameter": lambda n: {"pipes": {pipe(n): {"diameter": 100 + n}}},
        "demand": lambda n: {"junctions": {node(n): {"demands": [{"base": n / 1000}]}}},
        "pump speed": lambda n: {"pumps": {pump: {"speed": 0.8 + n / 1e4}}},
        "multiplier": lambda n: {"demand": {"multiplier": 1 + n / 1e4}},
        "duration": lambda n: {"time": {"duration": f"{n + 1} h"}},
        "limit": lambda n: {"limits": {"min_pressure": n / 100}},
        "add a limit": lambda n: {"limits": {"at": [{"elements": [node(n)], "min_pressure": 20}]}},
        "add a control": lambda n: {"controls": [closing(n)]},
        "add a rule": lambda n: {"rules": [closing(n) | {"when": f"tank {tank} level < {n / 1000}"}]},
        "add a schedule": lambda n: {"schedules": {pipe(n): {"on": "01:00-02:00"}}},
        "add an incident": lambda n: {"incidents": [{"kind": "closure", "element": pipe(n), "at": n}]},
        "add a branch": branch,
    }


def chain(model: eps.Scenario, edit: Edit, count: int) -> eps.Scenario:
    for n in range(count):
        model = model.edit(**edit(n))
    return model


def edit(files: list[Path], repeats: int) -> float:
    print(f"{'network':12}{'edit':17}{'one, ms':>9}{'100, ms':>9}{'1,000, ms':>11}{'ratio':>7}")
    worst = 0.0
    for file in files:
        model = eps.read(file)
        for name, each in edits_of(model).items():
            one = min(seconds(partial(chain, model, each, 1)) for _ in range(5))
            # Ten short chains last as long as a long one, so a busy machine slows both alike.
            pairs = [
                (
                    sum(seconds(partial(chain, model, each, 100)) for _ in range(10)) / 10,
                    seconds(partial(chain, model, each, 1000)),
                )
                for _ in range(repeats)
            ]
            short, long = map(min, zip(*pairs, strict=True))
            worst = max(worst, long / short)
            print(
                f"{file.stem:12}{name:17}{1e3 * one:9.2f}{1e3 * short:9.0f}{1e3 * long:11.0f}{long / short:7.1f}"
            )
    return worst


def out(files: list[Path], repeats: int, scratch: Path, other: Path) -> float:
    """By the clock, since the command uses two cores. The first run of each, which may compile, is not counted."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment["PYTHONPYCACHEPREFIX"] = str(scratch / "bytecode")  # as an installed package has it

    def command(root: Path, file: Path) -> tuple[float, float]:
        """The elapsed time and the processor time."""
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            line = [sys.executable, "-m", "eps", "run", str(file.resolve()), "--out", "out"]
            settings = environment | {"PYTHONPATH": str(root.resolve())}
            run = partial(subprocess.run, line, cwd=folder, env=settings, check=True, capture_output=True)
            before = sum(os.times()[2:4])
            return seconds(run, time.perf_counter), sum(os.times()[2:4]) - before

    print(f"{'network':22}{'this, s':>9}{'other, s':>10}{'ratio':>7}{'of processor time':>19}")
    worst = 0.0
    for file in files:
        times = [(*command(ROOT, file), *command(other, file)) for _ in range(repeats + 1)][1:]
        ours, our_work, theirs, their_work = map(min, zip(*times, strict=True))
        worst = max(worst, ours / theirs)
        print(f"{file.stem:22}{ours:9.2f}{theirs:10.2f}{ours / theirs:7.2f}{our_work / their_work:19.2f}")
    return worst


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=DEFAULTS)
    parser.add_argument("files", nargs="*", type=Path, help=".inp files; by default, large public networks")
    parser.add_argument("--repeats", type=int, default=5, help="the quickest of so many counts")
    parser.add_argument("--other", type=Path, metavar="FOLDER", help="for out: the checkout to compare with")
    parser.add_argument("--at-most", type=float, metavar="RATIO", help="exit with 1 if any ratio is larger")
    given = parser.parse_args()
    files = given.files or [PUBLIC / f"{name}.inp" for name in DEFAULTS[given.what]]
    if given.what == "out" and not (given.other and (given.other / "eps").is_dir()):
        parser.error("out needs --other, with the top folder of another checkout")
    with tempfile.TemporaryDirectory() as folder:
        if given.what == "read":
            worst = read(files, given.repeats, Path(folder))
        elif given.what == "edit":
            worst = edit(files, given.repeats)
        else:
            worst = out(files, given.repeats, Path(folder), given.other)
    sys.exit(given.at_most is not None and worst > given.at_most)


if __name__ == "__main__":
    main()
