"""Run networks badly, as a person testing pump rules will, with the default method.

python -m benchmarks.stress ../shared/networks

Each network with a tank runs for two days in several ways. A run passes if it
reaches its end, its water balance closes, no tank leaves its range, and it takes no more processor
time than `--slower` times the network's quickest run (with a floor of `--floor` seconds). On networks
of up to 1,000 pipes it must also give its findings, check its limits and write its report. POSIX only.
"""

from __future__ import annotations

import argparse
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import eps
from benchmarks.networks import DEMO_TOWN, inp_files

DURATION = pd.Timedelta(days=2)
CAP_S = 15.0


class TooSlow(Exception):
    pass


def give_up(*_: Any) -> None:
    raise TooSlow


def ways(model: eps.Scenario) -> Iterator[tuple[str, eps.Scenario]]:
    yield "as it is", model
    for factor in (0.1, 2, 4):
        yield f"demand x{factor}", model.edit(demand={"multiplier": factor})
    by_pressure = {"demand_model": "PDA", "minimum_pressure": "0 m", "required_pressure": "15 m"}
    yield "demand x4, by pressure", model.edit(demand={"multiplier": 4}, options=by_pressure)
    pumps = list(model.network.pumps)
    if pumps:
        yield "pumps always on", model.edit(schedules={p: {"points": {"00:00": "on"}} for p in pumps})
        yield "pumps at night", model.edit(schedules={p: {"on": "23:00-07:00"} for p in pumps})
        yield (
            "power cut",
            model.edit(incidents=[{"kind": "outage", "elements": pumps, "at": "2 h", "duration": "30 h"}]),
        )


def trial(scenario: eps.Scenario, cap: float) -> tuple[float, str]:
    """Processor seconds, and what is wrong, if anything."""
    small, start = len(scenario.network.pipes) <= 1000, time.process_time()
    signal.setitimer(signal.ITIMER_PROF, cap)
    try:
        results = eps.simulate(scenario, duration=DURATION, record=None if small else ["tanks"])
    except TooSlow:
        return cap, f"not finished after {cap:.1f} s"
    except eps.SolveError as error:
        return time.process_time() - start, str(error).partition("\n")[0][:150]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    seconds, balance = time.process_time() - start, results.balance
    if abs(balance["error"]) > 1e-6 * max(balance.abs().max(), 1):
        return seconds, f"the balance is out by {balance['error']:.3g}"
    for name, tank in scenario.network.tanks.items():
        level = results.tanks["level"][name]
        if level.min() < tank.min_level - 0.01 or level.max() > tank.max_level + 0.01:
            return seconds, f"tank {name} leaves its range"
    if small:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                results.report(Path(scratch, "report.html"))
            except Exception as error:
                return seconds, f"the report fails with {error!r}"
    return seconds, ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--slower", type=float, default=30)
    parser.add_argument("--floor", type=float, default=2)
    parser.add_argument("--share", type=float, default=1.0, help="share of runs that must pass")
    args = parser.parse_args()
    signal.signal(signal.SIGPROF, give_up)
    eps.simulate(eps.read(DEMO_TOWN))  # load the compiled code
    runs = bad = 0
    for path in inp_files(args.paths):
        try:
            model = eps.read(path)
        except eps.InputError:
            continue
        if not model.network.tanks:
            continue
        model = model.edit(limits={"min_pressure": "5 m", "max_unserved": 0, "end_level": "start"})
        outcomes = {way: trial(scenario, CAP_S) for way, scenario in ways(model)}
        allowed = max(args.floor, args.slower * min(seconds for seconds, _ in outcomes.values()))
        for way, (seconds, wrong) in outcomes.items():
            wrong = wrong or (f"took {seconds:.1f} s, with {allowed:.1f} s allowed" if seconds > allowed else "")
            runs, bad = runs + 1, bad + bool(wrong)
            if wrong:
                print(f"{path.name}, {way}: {wrong}", flush=True)
    print(f"{runs - bad} of {runs} runs are sound and prompt")
    return int(not runs or runs - bad < args.share * runs)


if __name__ == "__main__":
    sys.exit(main())
