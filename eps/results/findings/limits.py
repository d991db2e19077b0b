"""Broken limits, each with the cause at its worst element."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta

from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import NO_CAUSE, Cause, Diagnosis
from eps.results.findings.finding import Finding
from eps.results.findings.history import RunHistory, TimeSpan
from eps.results.findings.isolation import isolation_cause
from eps.results.findings.pressure import lowering_advice
from eps.results.findings.pressure_causes import Explanation, explain_pressure, is_too_high, workable
from eps.results.findings.quality import cause_of_limit
from eps.results.findings.tank_causes import explain_fall
from eps.results.findings.tanks import why_low
from eps.results.limits import Outcome, figures_of, outcomes_of
from scenarios.limits import LIMIT_KINDS
from steady.common.formatting import capital, named


def broken_limits(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    """A limit with no `remedy` has only general advice, which gives way to that of its cause."""
    for outcome in outcomes_of(run):
        if not outcome.holds:
            start, end, _ = run.whole if outcome.time is None else TimeSpan.at(outcome.time)
            cause, why = _traced(run, tracer, outcome)
            why = why or Explanation("", "", _general_advice(outcome))
            message = f"{capital(outcome.text)}.{why.text}"
            finding = Finding("critical", "limit", outcome.offenders, start, end, message, why.action)
            scope = f" at {outcome.applies_to}" if outcome.applies_to else ""
            worst, bound = figures_of(run, outcome)
            yield Diagnosis(
                finding, f"the limit {outcome.limit}{scope}", cause, why.remedy,
                figure=_state(run, outcome) or worst,
                keeps_up=outcome.offenders if outcome.limit in ("min_level", "end_level") else why.tanks,
                brief=_brief(outcome, bound) + why.text,
                is_broken_anyway=bool(cause.incidents) and tracer.usual.breaks(outcome),
            )  # fmt: skip


def _state(run: RunHistory, outcome: Outcome) -> str:
    """The word by which other findings give the worst value, if that is not a figure."""
    if outcome.limit == "min_level" and outcome.element in run.emptied:
        return "empty"
    return "cut off" if outcome.isolated else ""


def _brief(outcome: Outcome, bound: str) -> str:
    kind = LIMIT_KINDS[outcome.limit]
    if kind.is_total:
        scope = f" at {outcome.applies_to}" if outcome.applies_to else ""
        return f"The limit {outcome.limit} ({bound}{scope}) is broken."
    if kind.element == "tank" and outcome.offenders[1:]:  # a percentage gives each tank its own bound
        bound += f" at tank {outcome.element}"
    return f"The limit {outcome.limit} ({bound}) is broken at {named(kind.element, outcome.offenders)}."


def _general_advice(outcome: Outcome) -> str:
    """It cannot count on a pump, a valve or a cheap period, which the network may not have."""
    return {
        "max_pressure": lowering_advice(outcome.element),
        "end_level": f"Let more water into tank {outcome.element} towards the end of the run.",
        "max_level": f"Stop the inflow to tank {outcome.element} sooner, and check its starting level.",
        "max_cost": "Use the most efficient pumps first and, if the price varies, move pumping to cheaper hours.",
    }.get(outcome.limit, LIMIT_KINDS[outcome.limit].advice)


def _traced(run: RunHistory, tracer: Tracer, outcome: Outcome) -> tuple[Cause, Explanation | None]:
    name, time = outcome.offenders[0] if outcome.offenders else "", outcome.time or timedelta(0)
    if LIMIT_KINDS[outcome.limit].series:
        turned_off = Explanation("", "", "Turn water quality on, or remove the limit.")
        return (cause_of_limit(run, tracer, outcome), None) if name else (NO_CAUSE, turned_off)
    if outcome.limit in ("min_pressure", "max_unserved") and name:
        if outcome.isolated or (outcome.limit == "max_unserved" and name in run.spans("isolated")):
            action = f"Only a way in from a source can meet {outcome.limit} at junction {name}."
            return isolation_cause(run, tracer, name), Explanation("supply", "", action)
        if outcome.limit == "max_unserved":
            short = run.spans("short").get(name)
            return tracer.of_junction(name, short, short.start) if short else NO_CAUSE, None
        return _pressure(run, tracer, outcome, time)
    if outcome.limit == "min_level":
        if name in dict(run.lasting("empty")):
            action = f"Keep tank {name} from emptying, and then from falling below its min_level."
            return tracer.of_empty_tank(name, time), Explanation("reserve", "", action)
        return why_low(run, tracer, name, time)
    if outcome.limit == "end_level":
        cause = Cause(tracer.of_lowest_level(name).incidents)
        is_lowest = run.plain("extremes.tanks").at(name, "min_time") == time
        return cause, explain_fall(run, name, time) if is_lowest and run.days and not cause else None
    if outcome.limit == "max_velocity":
        return tracer.of_flow(name, time), None
    return NO_CAUSE, None


def _pressure(run: RunHistory, tracer: Tracer, outcome: Outcome, time: timedelta) -> tuple[Cause, Explanation]:
    """The run knows when the pressure was worst, but not when it first passed the bound."""
    name, bound = outcome.element, outcome.bound
    cause, is_hopeless = tracer.of_lowest_pressure(name, time), is_too_high(run, name, bound)
    if cause and not is_hopeless:
        action = f"To meet min_pressure even then, junction {name} needs another supply."
        return cause, Explanation("supply", "", action)
    why = workable(run, tracer, explain_pressure(run, name, bound, time), name, time)
    why = why._replace(action=why.action.replace("can be listed under [[accepted]]", "a limit of its own"))
    if not is_hopeless:
        text = why.text.replace("It first falls when", "It is lowest when")
        return NO_CAUSE, why._replace(text=text + tracer.meanwhile(name, time))
    # That junction fails whatever happens. The incident is to blame only if it brings down others too.
    highest = run.plain("extremes.nodes").of(outcome.offenders)["max_pressure"]
    return cause if cause.incidents and (highest >= bound).any() else NO_CAUSE, why
