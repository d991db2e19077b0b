"""What deserves attention in a run, in an operator's words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from eps.results.findings import controls, isolation, pressure, pumps, run, tank_chatter, tanks, valves
from eps.results.findings.evidence import Evidence
from eps.results.findings.finding import SEVERITIES, Finding

if TYPE_CHECKING:
    from eps.results.results import Results

__all__ = ["Finding", "findings_of"]

# Within a severity, findings keep this order: what reaches customers comes first.
_SOURCES = (
    run.unfinished,
    run.implausible,
    isolation.isolated_areas,
    pressure.weak_areas,
    run.broken_limits,
    run.missed_incidents,
    tank_chatter.at_limits,
    run.imbalance,
    run.unchecked_steps,
    tanks.at_limits,
    pumps.distress,
    pumps.against_full_tanks,
    valves.not_holding,
    controls.chatter,
    controls.conflicts,
    pumps.short_cycling,
    pumps.peak_price,
    pumps.off_best_flow,
    tanks.drawn_down,
    tanks.stale,
    pressure.excess,
    valves.idle,
    controls.unused,
)


def findings_of(results: Results) -> tuple[Finding, ...]:
    evidence = Evidence(results)
    found = [finding for source in _SOURCES for finding in source(evidence)]
    return tuple(sorted(found, key=lambda finding: SEVERITIES.index(finding.severity)))
