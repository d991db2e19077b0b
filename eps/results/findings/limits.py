"""Broken limits, each with the cause at its worst element."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta

from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import NO_CAUSE, Cause, Diagnosis
from eps.results.findings.finding import Finding
from eps.results.findings.history import RunHistory, TimeSpan
from eps.results.findings.isolation import isolation_cause
from eps.results.findings.pressure_causes import Explanation, explain_pressure, is_too_high
from eps.results.findings.quality import cause_of_limit
from eps.results.findings.tank_causes import explain_fall
from eps.results.findings.tanks import why_low
from eps.results.limits import Outcome, outcomes_of
from scenarios.limits import LIMIT_KINDS
from steady.common.formatting import capital


def broken_limits(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    for outcome in outcomes_of(run):
        if not outcome.holds:
            start, end, _ = run.whole if outcome.time is None else TimeSpan.at(outcome.time)
            cause, why = _traced(run, tracer, outcome)
            message = f"{capital(outcome.text)}.{why.text if why else ''}"
            action = why.action if why else LIMIT_KINDS[outcome.limit].advice
            finding = Finding("critical", "limit", outcome.offenders, start, end, message, action)
            scope = f" at {outcome.applies_to}" if outcome.applies_to else ""
            yield Diagnosis(finding, f"the limit {outcome.limit}{scope}", cause)


def _traced(run: RunHistory, tracer: Tracer, outcome: Outcome) -> tuple[Cause, Explanation | None]:
    name, time = outcome.offenders[0] if outcome.offenders else "", outcome.time or timedelta(0)
    if LIMIT_KINDS[outcome.limit].series:
        turned_off = Explanation("", "", "Turn water quality on, or remove the limit.")
        return (cause_of_limit(run, tracer, outcome), None) if name else (NO_CAUSE, turned_off)
    if outcome.limit in ("min_pressure", "max_unserved") and name:
        if outcome.isolated or (outcome.limit == "max_unserved" and name in run.spans("isolated")):
            action = f"Only a way in from a source can meet {outcome.limit} at junction {name}."
            return isolation_cause(run, tracer, name), Explanation("", "", action)
        if outcome.limit == "max_unserved":
            short = run.spans("short").get(name)
            return tracer.of_junction(name, short, short.start) if short else NO_CAUSE, None
        return _pressure(run, tracer, name, outcome.bound, time)
    if outcome.limit == "min_level":
        if name in dict(run.lasting("empty")):
            action = f"Keep tank {name} from emptying, and then from falling below its min_level."
            return tracer.of_empty_tank(name, time), Explanation("", "", action)
        return why_low(run, tracer, name, time)
    if outcome.limit == "end_level":
        cause = Cause(tracer.of_lowest_level(name).incidents)
        is_lowest = run.plain("extremes.tanks").at(name, "min_time") == time
        return cause, explain_fall(run, name, time) if is_lowest and run.days and not cause else None
    if outcome.limit == "max_velocity":
        return tracer.of_flow(name, time), None
    return NO_CAUSE, None


def _pressure(
    run: RunHistory, tracer: Tracer, name: str, bound: float, time: timedelta
) -> tuple[Cause, Explanation]:
    """The run knows when the pressure was worst, but not when it first passed the bound."""
    is_hopeless = is_too_high(run, name, bound)
    cause = NO_CAUSE if is_hopeless else tracer.of_lowest_pressure(name, time)
    if cause:
        return cause, Explanation("", "", f"To meet min_pressure even then, junction {name} needs another supply.")
    why = explain_pressure(run, name, bound, time)
    action = why.action.replace("can be listed under [[accepted]]", "a limit of its own")
    return cause, why._replace(
        text=why.text + ("" if is_hopeless else tracer.meanwhile(name, time)), action=action
    )
