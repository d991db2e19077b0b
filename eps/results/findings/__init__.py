"""What deserves attention in a run, in an operator's words."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from eps.results.data import ResultsData
from eps.results.findings import controls, isolation, pressure, pumps, run, tank_chatter, tanks, valves
from eps.results.findings.finding import SEVERITIES, Finding, stories
from eps.results.findings.history import RunHistory

__all__ = ["Finding", "findings_of", "stories"]

# Within a severity, findings keep this order: what reaches customers comes first.
_SOURCES = (
    run.unfinished,
    run.implausible,
    isolation.isolated_areas,
    pressure.low_pressure_areas,
    run.broken_limits,
    run.missed_incidents,
    tank_chatter.at_limits,
    run.imbalance,
    run.unchecked_steps,
    tanks.at_limits,
    pumps.operating_faults,
    pumps.against_full_tanks,
    valves.not_holding,
    controls.chatter,
    controls.conflicts,
    pumps.short_cycling,
    pumps.peak_price,
    pumps.off_best_flow,
    tanks.drawn_down,
    tanks.low_turnover,
    pressure.excess,
    valves.idle,
    controls.unused,
)
# The summary, the export and the report all ask for the findings, so they are kept as long as the results are.
_found: WeakKeyDictionary[ResultsData, tuple[Finding, ...]] = WeakKeyDictionary()


def findings_of(results: ResultsData) -> tuple[Finding, ...]:
    """Every finding of a run, worst first."""
    if results not in _found:
        history = RunHistory(results)
        found = [finding for source in _SOURCES for finding in source(history)]
        _found[results] = tuple(sorted(found, key=lambda finding: SEVERITIES.index(finding.severity)))
    return _found[results]
