"""Findings on the run as a whole: whether it ended, made sense, kept its limits and met its incidents."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta

from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import NO_CAUSE, Diagnosis
from eps.results.findings.finding import Finding
from eps.results.findings.history import RunHistory
from steady.common.formatting import counted, named, span
from steady.network.network import IMPLAUSIBLE_PRESSURE, IMPLAUSIBLE_VELOCITY

_IMBALANCE = 0.01  # of the water that moved
_UNCHECKED_SHARE = 0.001  # of the duration, beyond which the energy of those steps could matter


def unfinished(run: RunHistory, _tracer: Tracer) -> Iterator[Diagnosis]:
    if not run.results.complete:
        part = (
            f", after {span(run.end.total_seconds())} of {span(run.scenario.times.duration)}"
            if run.days > 0
            else ""
        )
        message = f"The run stopped at {run.clock(run.end)}{part}. Its figures say nothing of the rest."
        finding = Finding(
            "critical", "unfinished", (), run.end, run.end, message, "Run it to its end before using it."
        )
        yield Diagnosis(finding)


def implausible(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    """The equations have an answer for a pipe of 1 mm that was meant to be 1 m, but it is of no use."""
    nodes, links = run.plain("extremes.nodes"), run.plain("extremes.links")
    for table, column, time, noun, quantity, bound in (
        (nodes, "min_pressure", "min_time", "junction", "pressure", -IMPLAUSIBLE_PRESSURE),
        (nodes, "max_pressure", "max_time", "junction", "pressure", IMPLAUSIBLE_PRESSURE),
        (links, "max_velocity", "max_time", "link", "velocity", IMPLAUSIBLE_VELOCITY),
    ):
        ranked = table.with_columns(excess=table[column] / run.metres(bound, quantity))
        beyond = ranked.where(ranked["excess"] > 1).sorted_by("excess", descending=True)
        if len(beyond):
            limit, times = run.amount(run.metres(bound, quantity), quantity), beyond.listed(time)
            name, worst = beyond.ids[0], times[0]
            trace = tracer.of_flow if noun == "link" else tracer.of_lowest_pressure
            cause = trace(name, worst) if column != "max_pressure" else NO_CAUSE
            message = f"The {quantity} goes beyond {limit} at {named(noun, beyond.ids)}, as in no real network."
            action = "Check the diameters, demands, curves and units there before using any figure of this run."
            if cause and run.network.options.demand_model == "DDA":
                message += " The run forces the whole demand through whatever way is left."
                action = "Run it with pressure-driven demand before using any figure of this run."
            finding = Finding(
                "critical", "implausible", tuple(beyond.ids), min(times), max(times), message, action, worst
            )
            yield Diagnosis(finding, f"the {quantity} at {noun} {name}", cause)


def imbalance(run: RunHistory, _tracer: Tracer) -> Iterator[Diagnosis]:
    """EPANET's steps round a tank off to its limit, which adds up when it gets there every few seconds."""
    balance = run.plain("balance")
    error = abs(balance["error"])
    moved = max(abs(volume) for name, volume in balance.items() if name not in ("error", "unserved"))
    if error > _IMBALANCE * moved and error > run.metres(1.0, "volume"):
        start, end, _ = run.whole
        finding = Finding(
            "warning", "imbalance", (), start, end,
            f"The water balance is out by {run.amount(error, 'volume')}, because tanks keep reaching their limits"
            " between steps. Volumes, energy and cost may be out likewise.",
            "Use the adaptive method, which neither makes nor loses water.",
        )  # fmt: skip
        yield Diagnosis(finding)


def unchecked_steps(run: RunHistory, _tracer: Tracer) -> Iterator[Diagnosis]:
    """Steps that escaped error control, if they lasted long or may have moved a level beyond the tolerance."""
    totals = run.plain("totals")
    seconds, metres = totals.get("unchecked_seconds", 0.0), totals.get("unchecked_metres", 0.0)
    if metres <= run.results.settings.tolerance and seconds <= _UNCHECKED_SHARE * run.end.total_seconds():
        return
    start, end = (timedelta(seconds=totals[key]) for key in ("unchecked_from", "unchecked_until"))
    ways = [
        f"{counted(int(totals[key]), noun)} {fault}"
        for key, noun, fault in (
            ("euler_steps", "step", "held the flows constant"),
            ("shortest_steps", "step", "could be made no shorter"),
            ("deferred_switches", "change", "of status came late, because they followed too closely"),
        )
        if totals[key]
    ]
    error = run.amount(run.metres(metres, "length"), "length")
    finding = Finding(
        "warning", "unchecked_steps", (), start, end,
        f"Between {run.clock(start)} and {run.clock(end)}, {span(seconds)} of the run had no error control:"
        f" {', and '.join(ways)}. Tank levels may be out by up to {error}.",
        "Look in the event log at those times for a valve, pump or tank that keeps changing its status.",
    )  # fmt: skip
    yield Diagnosis(finding)


def missed_incidents(run: RunHistory, _tracer: Tracer) -> Iterator[Diagnosis]:
    """A test of an incident that never happens would pass."""
    for incident in run.scenario.incidents:
        if incident.at > 0 and incident.at >= run.scenario.times.duration:
            name = f"The incident {incident.name!r}" if incident.name else f"The {incident.kind}"
            finding = Finding(
                "warning", "incident_missed", incident.elements, run.end, run.end,
                f"{name} is due at {run.clock(timedelta(seconds=incident.at))}, when the run is over.",
                "Lengthen the run, or bring the incident forward.",
            )  # fmt: skip
            yield Diagnosis(finding, f"the {incident.kind} at {incident.elements[0]}")
