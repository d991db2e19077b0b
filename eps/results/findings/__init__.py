"""What deserves attention in a run, in an operator's words.

Each check yields diagnoses: a finding with its cause (see `causes`). `telling` makes stories of them.
"""

from __future__ import annotations

import warnings
from weakref import WeakKeyDictionary

from eps.results.data import ResultsData
from eps.results.findings import (
    control_chatter,
    controls,
    isolation,
    limits,
    pipes,
    pressure,
    pumps,
    quality,
    run,
    tank_chatter,
    tanks,
    valves,
)
from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import Diagnosis
from eps.results.findings.finding import Finding, stories, with_pandas_times
from eps.results.findings.history import RunHistory
from eps.results.findings.telling import told

__all__ = ["Finding", "findings_of", "plain_findings", "stories"]

# Findings that are equally severe, and affect customers equally, keep this order.
_CHECKS = (
    run.unfinished,
    run.implausible,
    isolation.isolated_areas,
    pressure.low_pressure_areas,
    limits.broken_limits,
    pressure.emitter_backflow,
    run.missed_incidents,
    controls.outlasted,
    tank_chatter.at_limits,
    run.imbalance,
    run.unchecked_steps,
    quality.low_at_start,
    quality.low_residual,
    quality.old_water,
    quality.unsettled,
    tanks.empty,
    tanks.low_storage,
    tanks.full,
    pumps.at_run_out,
    pumps.operating_faults,
    pumps.against_full_tanks,
    valves.reversed_flow,
    valves.not_holding,
    control_chatter.chatter,
    controls.conflicts,
    controls.lost_actions,
    pumps.short_cycling,
    pipes.high_velocity,
    controls.partners,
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
_for_pandas: WeakKeyDictionary[ResultsData, tuple[Finding, ...]] = WeakKeyDictionary()


def findings_of(results: ResultsData) -> tuple[Finding, ...]:
    """Every finding of a run, worst first, with times that are pandas' own."""
    if results not in _for_pandas:
        _for_pandas[results] = with_pandas_times(plain_findings(results))
    return _for_pandas[results]


def plain_findings(results: ResultsData) -> tuple[Finding, ...]:
    """The same without pandas. A fault in a check becomes a finding, and costs no other output."""
    if results not in _found:
        history = RunHistory(results)
        tracer, diagnoses = Tracer(history), list[Diagnosis]()
        for check in _CHECKS:
            try:
                diagnoses += check(history, tracer)
            except Exception as error:
                diagnoses.append(_failure(history, check.__name__, error))
        try:
            _found[results] = told(history, tracer.usual, diagnoses)
        except Exception as error:
            _found[results] = (_failure(history, "stories", error).finding, *(each.finding for each in diagnoses))
    return _found[results]


def _failure(history: RunHistory, step: str, error: Exception) -> Diagnosis:
    message = f"The findings are incomplete: the step {step!r} failed ({type(error).__name__}: {error})."
    warnings.warn(message, RuntimeWarning, stacklevel=2)
    action = "This is a fault in eps: please report it. The tables and key figures are not affected."
    return Diagnosis(Finding("critical", "incomplete_findings", (), *history.whole[:2], message, action), step)
