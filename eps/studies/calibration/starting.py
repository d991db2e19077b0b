"""`eps.start_from`: a scenario that starts at a recorded moment, in the recorded state."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from eps.studies.calibration.driving import with_zone_demand
from eps.studies.calibration.links import (
    acts_alone,
    controlled_links,
    interlock_notes,
    interlocks,
    open_state,
    with_link_states,
)
from eps.studies.calibration.readings import Readings, is_logged_on_change, level_at, readings_for, stale_after
from eps.studies.calibration.records import Measurements
from eps.studies.calibration.shifting import moved_to, with_tank_levels
from scenarios.clock import start_of
from scenarios.scenario import Scenario
from scenarios.validation.scenario import ensure_valid
from steady.common.arguments import argument_error
from steady.common.errors import InputError, Problem
from steady.common.formatting import amount, capital, named, span
from steady.common.quantities import parse_duration
from steady.network.elements import Tank

Moment = str | float | datetime.date | datetime.timedelta | None


def start_from(
    model: Scenario, records: Measurements, at: Moment = None, *, demand: pd.DataFrame | None = None
) -> Scenario:
    """Makes a scenario that starts at a recorded moment, in the state that was recorded then.

    Tank levels, pump statuses and speeds, and the statuses of valves and pipes come from the records. The clock,
    patterns, timed controls and incidents move to that moment. A station starts with as many of its bands in use
    as it has pumps running.

    Args:
        model: The scenario to start.
        records: From `eps.measurements`.
        at: A date and time, or a time since the start of the model's run, such as "30 h". By default, the time
            of the last reading.
        demand: The demand of metered zones, from `eps.zone_demand` or a forecast of that. It replaces the patterns
            of each zone's customers, who share it in proportion to their mean demands.

    Returns:
        A scenario of the same duration. Read its `notes`: they name each reading that is missing, stale, or
        beyond its tank's limits.

    Raises:
        InputError: If a sensor is not in the model, or the records begin after that time.

    Example:
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"tank T1 level": [7.52]}, pd.to_datetime(["2027-01-11 06:00"]))
        >>> now = eps.start_from(eps.read("town.inp"), eps.measurements(frame))
        >>> now.network.tanks["T1"].level, now.times.clock_start
        (7.5, 21600.0)
        >>> print(now.notes[0])
        Tank T1 reads 7.52 m, which is above its maximum level. It starts at 7.5 m.
    """
    readings = readings_for(model, records)
    seconds = _seconds(at, model, readings)
    if seconds < readings.table.index[0]:
        first, last = (readings.moment(time) for time in readings.table.index[[0, -1]])
        raise argument_error(
            "at", f"nothing is recorded by {readings.moment(seconds)}", f"The records span {first} to {last}."
        )
    notes: list[str] = []
    now = in_recorded_state(moved_to(model, readings.moment(seconds)), readings, seconds, notes)
    if demand is not None:
        now = with_zone_demand(now, readings, demand, seconds)
    sources = tuple(dict.fromkeys((*model.sources, *records.sources)))
    return ensure_valid(replace(now, notes=(*now.notes, *notes, *readings.notes), sources=sources))


def in_recorded_state(model: Scenario, readings: Readings, seconds: float, notes: list[str]) -> Scenario:
    """With the levels and statuses of `readings` at so many of their seconds. Adds to `notes`."""
    levels, states = _levels(model, readings, seconds, notes), _link_states(model, readings, seconds, notes)
    return replace(model, network=with_tank_levels(with_link_states(model.network, states), levels))


def _seconds(at: Moment, model: Scenario, readings: Readings) -> float:
    """On the time axis of `readings`."""
    if at is None:
        return float(readings.table.index[-1])
    start, origin = start_of(model.times), readings.origin
    if isinstance(at, datetime.date | np.datetime64) or (isinstance(at, str) and re.match(r" *[0-9]{4}-", at)):
        try:
            moment = pd.Timestamp(at)
        except ValueError:
            moment = pd.NaT
        if pd.isna(moment) or moment.tzinfo is not None:
            raise InputError(
                Problem(f"{at!s:.60} is not a local time", 'Write it like "2027-01-11 06:00".', key="at")
            )
        if origin is None and start is None:
            raise InputError(
                Problem("the records have no dates", 'Give a time since the start: "30 h".', key="at")
            )
        return float((moment - (start if origin is None else origin)).total_seconds())
    if origin is None:
        return parse_duration(at)
    remedy = (
        f'The records have dates, so write it like "{readings.moment(readings.table.index[-1]):%Y-%m-%d %H:%M}".'
    )
    raise InputError(Problem(f"{at!s:.60} is not a date", remedy, key="at"))


def _levels(model: Scenario, readings: Readings, seconds: float, notes: list[str]) -> dict[str, float]:
    network, levels = model.network, {}
    unit = network.units.label("length")
    for name, tank in network.tanks.items():
        values = readings.levels(network, name)
        level = level_at(values, seconds)
        if level is None:
            if (earlier := values.loc[:seconds]).empty:
                continue
            level, age = float(earlier.iloc[-1]), seconds - earlier.index[-1]
            notes.append(
                f"The level of tank {name} is stale: its last good reading, {amount(level, unit)},"
                f" is {span(age)} old."
            )
        levels[name] = _within_limits(level, tank, unit, notes)
    if missing := [name for name in network.tanks if name not in levels]:
        notes.append(f"No level is recorded for {named('tank', missing, 20)}, so the model's own is kept.")
    return levels


def _within_limits(level: float, tank: Tank, unit: str, notes: list[str]) -> float:
    clipped = min(max(level, tank.min_level), tank.max_level)
    if abs(clipped - level) > 1e-4 * tank.max_level:  # less than this is the round-off of a full tank
        side = "above its maximum" if level > clipped else "below its minimum"
        notes.append(
            f"Tank {tank.id} reads {amount(level, unit, 4)}, which is {side} level."
            f" It starts at {amount(clipped, unit, 4)}."
        )
    return clipped


def _link_states(model: Scenario, readings: Readings, seconds: float, notes: list[str]) -> dict[str, float | str]:
    network, controlled = model.network, controlled_links(model)
    states: dict[str, float | str] = {}
    recorded = (sensor.element for sensor in readings.sensors.values() if sensor.quantity == "status")
    timed = {schedule.link for schedule in model.schedules}
    timed |= {name for name, pump in network.pumps.items() if pump.pattern is not None}
    for name in dict.fromkeys((*network.pumps, *recorded)):
        link = network.links[name]
        values = readings.statuses(link.kind, name).loc[:seconds]
        if values.empty or acts_alone(link, controlled):
            continue
        is_on, age = bool(values.iloc[-1]), seconds - values.index[-1]
        word = (("closed", "open"), ("off", "on"))[link.kind == "pump"][is_on]
        label = f"{link.kind} {name}"
        # A status that is logged only when it changes holds for as long as the other sensors go on reporting.
        on_change = is_logged_on_change(readings.statuses(link.kind, name))
        if age > stale_after(values) and not (on_change and seconds <= readings.table.index[-1]):
            notes.append(f"The status of {label} is stale: its last good reading, {word}, is {span(age)} old.")
        speeds = readings.of(link.kind, name, "speed").loc[:seconds]
        speed = float(speeds.iloc[-1]) if len(speeds) else 0.0
        states[name] = (speed or open_state(link)) if is_on else "closed"
        if name in timed:
            notes.append(f"{capital(label)} is recorded as {word}, but its schedule or speed pattern decides.")
        elif name not in controlled and is_on == (link.status == "closed"):
            notes.append(f"{capital(label)} is recorded as {word} and has no control, so it stays {word}.")
    tied = interlocks(model, states)
    states |= {
        name: each.when_off if states[each.leader] == "closed" else each.when_on for name, each in tied.items()
    }
    notes += interlock_notes(tied)
    for kind in ("pump", "valve", "pipe"):
        switched = (name for name in getattr(network, f"{kind}s") if kind == "pump" or name in controlled)
        if missing := [name for name in switched if name not in states and name not in timed]:
            notes.append(f"No status is recorded for {named(kind, missing, 20)}, so the model's own is kept.")
    return states
