"""Tanks that reach their limits, run low, are drawn down, or hold their water too long."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import Cause, Diagnosis
from eps.results.findings.finding import Finding, Severity
from eps.results.findings.history import RunHistory
from eps.results.findings.pressure_causes import Explanation
from eps.results.findings.tank_causes import explain_fall
from steady.common.formatting import number
from steady.common.units import DAY

_DRAWN_DOWN = 0.1  # of the range between the limits
_LOW_TURNOVER = 0.1  # of the capacity, leaving in a day
_LOW, _VERY_LOW = 0.2, 0.1  # of the capacity


def why_low(run: RunHistory, tracer: Tracer, tank: str, time: timedelta) -> tuple[Cause, Explanation]:
    """For a tank at its lowest level. Timed controls that have ended are a cause with a finding of its own."""
    cause = tracer.of_lowest_level(tank)
    if cause:
        action = f"Keep tank {tank} fuller beforehand, if it has room, or add storage there."
        return cause, Explanation("reserve", "", action)
    if time == timedelta(0):
        return cause, Explanation("start", " It starts the run so.", f"Check the starting level of tank {tank}.")
    why = explain_fall(run, tank, time)
    for link in run.paths.supply(tank).feeders:
        if link in run.outlasted and run.outlasted[link] < time and run.is_ordered_shut(link, time):
            cause = Cause(finding=("outlasted", link))
    return cause, why._replace(text=why.text + tracer.meanwhile(tank, time))


def empty(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    for name, interval in run.lasting("empty"):
        cause, why = why_low(run, tracer, name, interval.start)
        message = f"Tank {name} is empty {run.when(interval)}.{why.text}"
        finding = Finding("warning", "tank_empty", (name,), *interval[:2], message, why.action)
        order, figure = interval.start.total_seconds(), f"from {run.clock(interval.start)}"
        yield Diagnosis(finding, f"tank {name}", cause, why.remedy, order=order, figure=figure, keeps_up=(name,))


def low_storage(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    tanks, emptied = run.tanks_with_room, dict(run.lasting("empty"))
    tanks = tanks.with_columns(share=tanks["min_reserve"] / tanks["capacity"])
    watched = tanks.among(run.without_limit("min_level", run.network.tanks)) & ~tanks.among(emptied)
    low = tanks.where(watched & (tanks["share"] < _LOW)).sorted_by("share")
    for name, share, time, lowest in low.rows("share", "min_time", "min_level"):
        tank, level = run.network.tanks[name], run.amount(lowest, "length")
        fall = low.at(name, "max_level" if low.at(name, "max_time") < time else "start_level") - lowest
        if fall < _DRAWN_DOWN * run.given(tank.max_level - tank.min_level, "length"):
            continue  # it was given a low level to start with
        (cause, why), percent = why_low(run, tracer, name, time), f"{100 * share:.0f} %"
        message = (
            f"Tank {name} falls to {percent} of its capacity (a level of {level}) at {run.clock(time)}.{why.text}"
        )
        severity: Severity = "warning" if share < _VERY_LOW else "note"
        finding = Finding(severity, "low_storage", (name,), time, time, message, why.action)
        yield Diagnosis(finding, f"tank {name}", cause, why.remedy, figure=percent, keeps_up=(name,))


def full(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    spilling = dict(run.lasting("spilling"))
    for name, interval in spilling.items():
        spilled, feeders = run.plain("extremes.tanks").at(name, "spilled"), run.feeders(name)
        lost = f", and loses {run.amount(spilled, 'volume')}" if spilled > 0 else ""
        message = f"Tank {name} overflows {run.when(interval)}{lost}."
        working = [each for each in feeders if not run.is_shut(each, interval.start)]
        action = f"Shut off {run.links(working) if working else 'the inflow'} before tank {name} is full."
        finding = Finding("warning", "tank_spilling", (name,), *interval[:2], message, action)
        yield Diagnosis(finding, f"tank {name}")
    for name, interval in run.lasting("full"):
        if name not in spilling:
            message = f"Tank {name} is full {run.when(interval)}."
            action = (
                "Check that it has a valve to shut its inlet, as the model assumes; otherwise it would overflow."
            )
            yield Diagnosis(Finding("note", "tank_full", (name,), *interval[:2], message, action), f"tank {name}")


def drawn_down(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    """Within a day, a fall may be only part of the daily cycle."""
    if not run.covers_whole_run or run.days < 1:
        return
    tanks, falls = run.plain("extremes.tanks"), {}
    for name, tank in run.network.tanks.items():
        fall = tanks.at(name, "start_level") - tanks.at(name, "end_level")
        depth = run.given(tank.max_level - tank.min_level, "length")
        if fall > _DRAWN_DOWN * depth > 0 and name not in run.emptied and not _is_cycling(run, name, depth):
            falls[name] = fall / depth
    action = "Run for longer to see whether it recovers, and compare costs after the correction for storage."
    for name in sorted(falls, key=lambda name: -falls[name]):
        end, start = (run.amount(tanks.at(name, column), "length") for column in ("end_level", "start_level"))
        message = f"Tank {name} ends at {end}, lower than the {start} it began with."
        finding = Finding("note", "tank_drawn_down", (name,), *run.whole[:2], message, action, run.end)
        cause = Cause(tracer.of_lowest_level(name).incidents)
        yield Diagnosis(finding, f"tank {name}", cause, figure=f"{start} to {end}")


def _is_cycling(run: RunHistory, tank: str, depth: float) -> bool:
    """Whether it ends within the band of level controls that have lately both stopped and started its supply."""
    end_level = run.plain("extremes.tanks").at(tank, "end_level")
    for link in run.switched:
        levels = run.start_levels(link, tank)
        if levels and end_level >= run.given(max(levels), "length") - _DRAWN_DOWN * depth:
            since = run.end - timedelta(seconds=2 * DAY)
            times = [event.time for event in run.events_of(link) if run.was_commanded(event)]
            recent = sum(time >= since and time > timedelta(0) for time in times)
            is_above = end_level >= run.given(max(levels), "length")
            if (is_above and run.is_ordered_shut(link, run.end)) or recent > 1:
                return True
    return False


def low_turnover(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    if not run.covers_whole_run or run.days < 1:
        return
    tanks = run.tanks_with_room
    tanks = tanks.with_columns(turnover=tanks["volume_out"] / tanks["capacity"] / run.days).sorted_by("turnover")
    action = "Unless water flows through it, let its level fall further each day to keep the water fresh."
    for name, share in tanks.where(tanks["turnover"] < _LOW_TURNOVER).rows("turnover"):
        fall = f"falls by only {number(100 * share, 2)} % of its range a day" if share > 1e-4 else "never falls"
        message = f"Tank {name} barely turns over: its level {fall}."
        finding = Finding("note", "low_turnover", (name,), *run.whole[:2], message, action)
        yield drawing_down(tracer, Diagnosis(finding, f"tank {name}"), name)


def drawing_down(tracer: Tracer, diagnosis: Diagnosis, tank: str) -> Diagnosis:
    """For advice to let a tank fall further, which a run can support only if it shows the tank's usual cycle."""
    if tracer.upsets(tank):
        action = f"An incident upsets the cycle of tank {tank}. Judge its levels by a run without it."
        return replace(diagnosis, finding=replace(diagnosis.finding, action=action), remedy="incident")
    fallback = f"Pass more water through tank {tank}, for example by separate inlet and outlet mains."
    return replace(diagnosis, draws_down=(tank,), fallback=fallback)
