"""Tests a way of operating by ordinary runs of its scenario."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from eps.interface.results import Results
from eps.studies.optimize.confirmation import simulate_until_failure
from eps.studies.optimize.pump_range import beyond_range
from eps.studies.optimize.repeat.cases import Case, rides_out
from eps.studies.optimize.repeat.savings import RECORD
from scenarios.scenario import Scenario
from steady.common.formatting import counted, listing, named
from steady.common.units import WEEK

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

    def ridden_out(self, scenario: Scenario, outages: list[Case], normal: Results) -> list[Case]:
        """An outage of a pump that never runs changes nothing, so one run answers for all such pumps."""
        idle = [case for case in outages if normal.complete and normal.energy["hours"][case.pump_out] == 0]
        runs = self.runs(scenario, [case for case in outages if case not in idle[1:]])
        passed = {case: rides_out(results) for case, results in runs.items()}
        return [case for case in outages if passed[idle[0] if case in idle else case]]

    def outage_fault(self, scenario: Scenario, outages: list[Case], normal: Results) -> Fault | None:
        passed = self.ridden_out(scenario, outages, normal)
        for case in (case for case in outages if case not in passed):
            text = f"{case.text}, a tank empties or demand goes unserved, which today's controls prevent"
            return Fault(text, self.runs(scenario, [case])[case])
        return None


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
