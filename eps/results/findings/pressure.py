"""Areas with too little pressure or too much, and water that low pressure draws in."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import NO_CAUSE, Cause, Diagnosis
from eps.results.findings.finding import Finding, Severity
from eps.results.findings.history import RunHistory, TimeSpan
from eps.results.findings.pressure_causes import Explanation, explain_pressure, is_too_high, workable
from eps.results.plain import PlainTable
from eps.simulation.core.condition_durations import LOW_PRESSURE_HEAD
from steady.common.formatting import capital, counted, named, number
from steady.common.units import HOUR

# Metres of head, for junctions that the scenario gives no limit of their own.
LOW, _HIGH = LOW_PRESSURE_HEAD, 80.0
_NEGATIVE = -1e-3
_SMALL_BACKFLOW = 1.0  # % of the supply
_CONDITIONS = {"unserved": "short", "negative_pressure": "negative_pressure", "low_pressure": "low_pressure"}


def low_pressure_areas(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    """Neighbours with one cause are one finding, named for the worst that a customer there suffers."""
    nodes = run.plain("extremes.nodes").where(slice(len(run.network.junctions)))
    kinds = np.full(len(nodes), "", object)
    unlimited = nodes.among(run.without_limit("min_pressure", run.customers))
    kinds[unlimited & (nodes["min_pressure"] < run.metres(LOW, "pressure"))] = "low_pressure"
    kinds[nodes["min_pressure"] < run.metres(_NEGATIVE, "pressure")] = "negative_pressure"
    kinds[nodes.among(run.spans("short"))] = "unserved"
    weak = nodes.with_columns(kind=kinds).where(kinds != "").sorted_by("min_pressure")
    weak = weak.with_columns(customer=weak.among(run.customers))

    groups: dict[tuple[Cause, str], list[str]] = {}
    for name, kind, time in weak.rows("kind", "min_time"):
        cause = cause_of(run, tracer, name, kind, time)
        groups.setdefault((cause, "" if cause else run.accepted(kind, name)), []).append(name)
    for (cause, _), names in groups.items():
        for members in [names] if cause else run.graph.areas(names):
            area = weak.of(members)
            if (area["kind"] == "unserved").any():
                yield _unserved(run, tracer, area, cause)
            elif (area["customer"] & (area["kind"] == "negative_pressure")).any():
                yield _negative_at_customers(run, tracer, area, cause)
            else:
                if mains := area.where(~area["customer"]):
                    yield _negative_in_mains(run, tracer, mains, cause)
                if customers := area.where(area["customer"]):
                    yield _low(run, tracer, customers, cause)


def cause_of(run: RunHistory, tracer: Tracer, junction: str, kind: str, time: timedelta) -> Cause:
    """A junction that is too high for its tank has that problem whatever else happens."""
    cause = tracer.of_junction(junction, _span(run, junction, kind, time), time)
    needed = 0.0 if kind == "negative_pressure" else run.metres(LOW, "pressure")
    return NO_CAUSE if cause and kind != "unserved" and is_too_high(run, junction, needed) else cause


def _span(run: RunHistory, junction: str, kind: str, time: timedelta) -> TimeSpan:
    """A pressure that is passed only at the very end of a step has no duration."""
    return run.spans(_CONDITIONS[kind]).get(junction) or TimeSpan.at(time)


def _spans(run: RunHistory, rows: PlainTable) -> list[TimeSpan]:
    return [_span(run, *row) for row in rows.rows("kind", "min_time")]


def _lowest(run: RunHistory, rows: PlainTable) -> str:
    pressure, time = rows.first("min_pressure"), rows.first("min_time")
    return f"Pressure falls to {run.amount(pressure, 'pressure')} at junction {rows.ids[0]} at {run.clock(time)}"


def _extent(run: RunHistory, rows: PlainTable, state: str, noun: str = "junction") -> str:
    interval = TimeSpan.covering(_spans(run, rows))
    if len(rows) == 1:
        return f" It is {state} {run.when(interval)}." if interval.seconds else ""
    when = f", {run.when_each(_spans(run, rows))}" if interval.seconds else ""
    return f" It is {state} at {counted(len(rows), noun)}{when}."


def _explained(run: RunHistory, tracer: Tracer, rows: PlainTable, cause: Cause, needed: float) -> Explanation:
    name, time = rows.ids[0], rows.first("min_time")
    if cause:
        return Explanation("warn", "", f"Warn the customers around junction {name}, or supply them another way.")
    meanwhile = tracer.meanwhile(name, time)  # then the lowest pressure says little of the usual cause
    why = explain_pressure(run, name, needed, _spans(run, rows.where(slice(1)))[0].start, at_worst=not meanwhile)
    why = workable(run, tracer, why, name, time)
    return why._replace(text=why.text + meanwhile.replace("At that time", "When it is lowest,", 1))


def _diagnosis(
    run: RunHistory, finding: Finding, rows: PlainTable, cause: Cause, why: Explanation, volume: float = 0.0
) -> Diagnosis:
    """`rows` are the junctions that the finding is named for, worst first."""
    hours = sum(max(each.seconds, 1.0) for each in _spans(run, rows.where(rows["customer"]))) / HOUR
    is_absurd = run.is_implausible(rows.first("min_pressure"), "pressure")
    figure = "implausible" if is_absurd else run.amount(rows.first("min_pressure"), "pressure")
    figure += f", with {len(finding.elements) - 1:,} nearby" if len(finding.elements) > 1 else ""
    lowest = 0.0 if finding.kind == "unserved" else rows.first("min_pressure")
    return Diagnosis(
        finding, f"junction {rows.ids[0]}", cause, why.remedy, volume, hours, lowest, figure, why.tanks
    )


def _unserved(run: RunHistory, tracer: Tracer, area: PlainTable, cause: Cause) -> Diagnosis:
    short = area.where(area["kind"] == "unserved")
    lacking = short.sorted_by("unserved", descending=True)
    spans, options = _spans(run, short), run.network.options
    is_driven = options.demand_model == "PDA"
    required = options.required_pressure or options.minimum_pressure + 0.1
    needed = run.given(required, "pressure") if is_driven else run.metres(LOW, "pressure")
    why = _explained(run, tracer, short, cause, max(needed, short.first("min_pressure")))
    # Lost supply cannot be accepted.
    why = why._replace(action=why.action.replace(", or can be listed under [[accepted]]", ""))
    verb = "gets less than its" if len(lacking) == 1 else "get less than their"
    message = f"{capital(named('junction', lacking.ids))} {verb} demand {run.when_each(spans)}"
    # A junction's unserved volume is not split between the times when it was short and when it was cut off.
    only_short = lacking.where(~lacking.among(run.spans("isolated")))
    if (volume := np.nansum(only_short["unserved"])) > 0:
        others = " at those that are never cut off" if len(only_short) < len(lacking) else ""
        message += f": {run.amount(volume, 'volume')} goes unserved{others}"
    message += f". {_lowest(run, short)}.{why.text}"
    elements, (start, end, _) = tuple(dict.fromkeys([*lacking.ids, *area.ids])), TimeSpan.covering(spans)
    finding = Finding("critical", "unserved", elements, start, end, message, why.action, short.first("min_time"))
    return _diagnosis(run, finding, short, cause, why, volume)


def _negative_at_customers(run: RunHistory, tracer: Tracer, area: PlainTable, cause: Cause) -> Diagnosis:
    worst = area.where(area["customer"] & (area["kind"] == "negative_pressure"))
    why = _explained(run, tracer, worst, cause, run.metres(LOW, "pressure"))
    volume = worst["at_risk"].sum() if run.has_all_statistics else 0.0
    risk = f"{run.amount(volume, 'volume')} of demand is at risk" if volume else "The demand there is at risk"
    message = (
        f"{_lowest(run, worst)}.{_extent(run, worst, 'negative', 'customer junction')}{why.text}"
        f" {risk}: the run counts it as delivered, but it could not be."
    )
    action = why.action if cause else f"{why.action} Pressure-driven demand shows what customers would get."
    elements, (start, end, _) = (
        tuple(dict.fromkeys([*worst.ids, *area.ids])),
        TimeSpan.covering(_spans(run, worst)),
    )
    time = worst.first("min_time")
    finding = Finding("critical", "negative_pressure", elements, start, end, message, action, time)
    return _diagnosis(run, finding, worst, cause, why, volume)


def _low(run: RunHistory, tracer: Tracer, rows: PlainTable, cause: Cause) -> Diagnosis:
    needed = run.metres(LOW, "pressure")
    why, (start, end, _) = _explained(run, tracer, rows, cause, needed), TimeSpan.covering(_spans(run, rows))
    extent = _extent(run, rows, f"below {run.amount(needed, 'pressure')}", "customer junction")
    message, time = f"{_lowest(run, rows)}.{extent}{why.text}", rows.first("min_time")
    finding = Finding("warning", "low_pressure", tuple(rows.ids), start, end, message, why.action, time)
    return _diagnosis(run, finding, rows, cause, why)


def _negative_in_mains(run: RunHistory, tracer: Tracer, rows: PlainTable, cause: Cause) -> Diagnosis:
    severity: Severity = "warning"
    message, name = f"{_lowest(run, rows)}.{_extent(run, rows, 'negative')}", rows.ids[0]
    if cause:
        why = Explanation("flush", "", f"Flush and sample the mains around junction {name} afterwards.")
    elif pumps := [pump.id for pump in run.network.pumps.values() if pump.start in rows.ids]:
        action = f"Check that {run.links(pumps)} can lift this far, and that the elevation is right."
        severity, why = "note", Explanation("lift", f" This is the suction of {run.links(pumps)}.", action)
    else:
        why = _explained(run, tracer, rows, cause, 0.0)
        why = why._replace(remedy="mains")
    message += why.text + (
        " Nothing is drawn there, but the main could take in air or dirt." * (severity != "note")
    )
    (start, end, _), time = TimeSpan.covering(_spans(run, rows)), rows.first("min_time")
    finding = Finding(severity, "negative_pressure", tuple(rows.ids), start, end, message, why.action, time)
    return _diagnosis(run, finding, rows, cause, why)


def emitter_backflow(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    """An emitter at a negative pressure is a source of water to the equations, but not in the ground."""
    spans = run.spans("drawing_in")
    if not spans:
        return
    nodes = run.plain("extremes.nodes").of(spans).sorted_by("drawn_in", descending=True)
    volume, percent, name = nodes["drawn_in"].sum(), run.plain("totals")["drawn_in_percent"], nodes.ids[0]
    size = f" ({run.amount(volume, 'volume')})" if volume else ""
    message = (
        f"{number(percent, 2)} % of the supply{size} is drawn in"
        f" through the emitter{'s' * (len(nodes) > 1)} at {named('junction', nodes.ids)}, where the pressure is"
        " negative. That water does not exist, so pressures are too high and leakage is too low."
    )
    action = "Set emitter_backflow = false under [options], and run it again."
    severity: Severity = "warning" if percent >= _SMALL_BACKFLOW else "note"
    (start, end, _), time = TimeSpan.covering(spans.values()), nodes.first("min_time")
    finding = Finding(severity, "emitter_backflow", tuple(nodes.ids), start, end, message, action, time)
    yield Diagnosis(finding, f"junction {name}", tracer.of_junction(name, spans[name], time), volume=volume)


def lowering_advice(junction: str) -> str:
    """Less head from the pump or the tank would starve the higher customers, or the tanks further on."""
    return (
        f"Consider a pressure-reducing valve for the customers around junction {junction}, but not on a main that"
        " fills a tank or serves higher ground."
    )


def excess(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    threshold = run.metres(_HIGH, "pressure")
    nodes = run.plain("extremes.nodes")
    nodes = nodes.where(nodes["max_pressure"] > threshold)
    watched = run.without_limit("max_pressure", (name for name in nodes.ids if name in run.customer_set))
    above = nodes.of(watched).sorted_by("max_pressure", descending=True)
    for high in run.split_by_acceptance("high_pressure", above):
        name, times, peak = (
            high.ids[0],
            high.listed("max_time"),
            run.amount(high.first("max_pressure"), "pressure"),
        )
        extent = f", and passes {run.amount(threshold, 'pressure')} at {counted(len(high), 'customer junction')}"
        message = f"Pressure reaches {peak} at junction {name} at {run.clock(times[0])}"
        message += f"{extent}." if len(high) > 1 else "."
        action = f"High pressure adds to leaks and bursts. {lowering_advice(name)}"
        finding = Finding(
            "note", "high_pressure", tuple(high.ids), min(times), max(times), message, action, times[0]
        )
        yield Diagnosis(finding, f"junction {name}")
