"""Tests a way of operating by ordinary runs of its scenario."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from eps.interface.results import Results
from eps.studies.optimize.confirmation import simulate_until_failure
from eps.studies.optimize.pump_range import beyond_range
from eps.studies.optimize.repeat.cases import OUTAGE, Case, rides_out
from eps.studies.optimize.repeat.savings import RECORD
from scenarios.scenario import Scenario
from steady.common.formatting import counted, listing, named
from steady.common.units import HOUR, WEEK

Runs = dict[Case, Results]


class Fault(NamedTuple):
    text: str
    results: Results


class Runner(NamedTuple):
    """Runs a scenario in several cases, side by side."""

    method: str
    workers: int

    def runs(self, scenario: Scenario, cases: list[Case]) -> Runs:
        def run(case: Case) -> Results:
            return simulate_until_failure(case.applied_to(scenario), self.method, RECORD)

        with ThreadPoolExecutor(self.workers) as pool:
            return dict(zip(cases, pool.map(run, cases), strict=True))

    def outage_runs(self, scenario: Scenario, outages: list[Case], normal: Results) -> Runs:
        """An outage of a pump that would not have run changes nothing, so one run answers for all of those."""
        idle = [case for case in outages if _is_idle(case, normal)]
        runs = self.runs(scenario, [case for case in outages if case not in idle[1:]])
        return {case: runs[idle[0] if case in idle else case] for case in outages}

    def ridden_out(self, scenario: Scenario, outages: list[Case], normal: Results) -> Runs:
        """An outage that begins after a tank has emptied need not be run."""
        outages = [case for case in outages if not _has_emptied(normal, case.out_at)]
        return {case: run for case, run in self.outage_runs(scenario, outages, normal).items() if rides_out(run)}

    def outage_fault(self, scenario: Scenario, outages: list[Case], normal: Results) -> Fault | None:
        for case, results in self.outage_runs(scenario, outages, normal).items():
            if not rides_out(results):
                text = f"{case.text}, a tank empties or demand goes unserved, which today's controls prevent"
                return Fault(text, results)
        return None


def _has_emptied(results: Results, until: float) -> bool:
    if not results.complete:
        return False
    levels = results.tanks["level"]
    lowest = levels[levels.index.total_seconds() <= until].min()
    tanks = results.scenario.network.tanks
    return any(lowest[name] <= tank.min_level + 1e-6 < tank.max_level for name, tank in tanks.items())


def _is_idle(outage: Case, normal: Results) -> bool:
    """Whether the pump is off in a normal run, from an hour before its outage until an hour after."""
    if not normal.complete:
        return False
    speeds = normal.pumps["speed"][outage.pump_out]
    first, last = speeds.index.total_seconds().searchsorted([outage.out_at - HOUR, outage.out_at + OUTAGE + HOUR])
    return not speeds.iloc[max(first - 1, 0) : last + 1].any()


def first_fault(runs: Runs, greatest_flows: Mapping[str, float]) -> Fault | None:
    for case, results in runs.items():
        if faults := [*results.check()._faults, *beyond_range(results, greatest_flows).values()]:
            return Fault(f"{case.text}, {'; '.join(faults)}", results)
    return None


def tests_text(weeks: list[Case], outages: list[Case]) -> str:
    """What a confirmed plan has passed."""
    demands = listing(f"{100 * factor:g} %" for factor in sorted(case.demand for case in weeks))
    text = f"The limits held for {weeks[0].duration / WEEK:g} weeks from today's levels, at {demands} of demand."
    if not (pumps := list(dict.fromkeys(str(case.pump_out) for case in outages))):
        return f"{text} Today's controls ride out none of the two-day pump outages tried, so none was required."
    return (
        f"{text} No tank emptied and all demand was served in {counted(len(outages), 'two-day outage')} of"
        f" {named('pump', pumps, len(pumps))}, one at a time. Of the outages tried, those are the ones that"
        " today's controls ride out."
    )
