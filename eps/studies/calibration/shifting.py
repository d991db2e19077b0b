"""Moves the start of a scenario, so that all that is timed in it keeps its place on the clock."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from controls.profiles import Pattern, Series
from controls.rules import AllOf, AnyOf, Compare, Condition, Held, Measure, Not, Relation, SimpleControl
from eps.studies.calibration.links import with_link_states
from scenarios.clock import start_of
from scenarios.data import Incident, Times
from scenarios.scenario import Scenario
from steady.common.formatting import counted, named, span
from steady.common.units import DAY, WEEK
from steady.network.network import Network

_LONGEST_CYCLE = 520 * WEEK  # s
_TIME = Measure("time")


def moved_to(model: Scenario, moment: pd.Timestamp | pd.Timedelta, duration: float | None = None) -> Scenario:
    """The model, starting at a date or at a time into its own run. Levels stay as they are.

    A model with no date describes a typical period that starts on a Monday. When it is moved to a date, that
    period repeats: its patterns follow the day of the week, and its timed controls come round again.
    """
    before, start = model.times, start_of(model.times)
    duration = before.duration if duration is None else duration
    cycle = None
    if isinstance(moment, pd.Timedelta):
        elapsed = offset = moment.total_seconds()
        days, clock = divmod(before.clock_start + elapsed, DAY)
        date = before.date and before.date + datetime.timedelta(days)
    else:
        date, clock = moment.date(), (moment - moment.normalize()).total_seconds()
        if start is None:
            cycle = DAY * max(math.ceil(before.duration / DAY), 1)
            elapsed = (moment.weekday() * DAY + clock - before.clock_start) % WEEK
            offset = elapsed % cycle
        else:
            elapsed = offset = (moment - start).total_seconds()
    pattern_start = (before.pattern_start + elapsed) % _pattern_cycle(model)
    times = replace(
        before, date=date, clock_start=clock, duration=duration, pattern_start=pattern_start, report_start=0.0
    )
    notes = []
    if cycle and (long := [name for name, each in model.patterns.items() if _period(each, before) > DAY]):
        notes.append(f"The model has no date, so a Monday is taken as the first day of {named('pattern', long)}.")
    network, controls = _timed_controls(model, offset, cycle, duration, notes)
    incidents = [moved for each in model.incidents if (moved := _incident(each, offset))]
    if over := len(model.incidents) - len(incidents):
        notes.append(f"Left out, because they end before the new start: {counted(over, 'incident')}.")
    return replace(
        model,
        network=network,
        times=times,
        controls=controls,
        incidents=tuple(incidents),
        patterns={name: _profile(profile, elapsed) for name, profile in model.patterns.items()},
        rules=tuple(replace(rule, when=_condition(rule.when, offset)) for rule in model.rules),
        schedules=tuple(replace(each, profile=_profile(each.profile, offset)) for each in model.schedules),
        tariffs=tuple(
            replace(each, price=_profile(each.price, offset), carbon=_profile(each.carbon, offset))
            for each in model.tariffs
        ),
        notes=(*model.notes, *notes),
    )


def _period(profile: object, times: Times) -> float:
    return len(profile.factors) * times.pattern_step if isinstance(profile, Pattern) else 0.0


def _pattern_cycle(model: Scenario) -> float:
    """A whole number of weeks after which all the patterns repeat together, if there is one in ten years."""
    periods = (round(_period(profile, model.times)) for profile in model.patterns.values())
    return min(math.lcm(WEEK, *filter(None, periods)), _LONGEST_CYCLE)


def _profile(profile: Any, offset: float) -> Any:
    if not isinstance(profile, Series) or profile.origin != "start" or not offset:
        return profile
    times, values = np.array(profile.times) - offset, np.array(profile.values)
    if profile.period is not None:
        times %= profile.period
        times, values = np.sort(times), values[np.argsort(times)]
    elif times[0] < 0:
        first = np.interp(0.0, times, values) if profile.interpolate else values[times <= 0][-1]
        times, values = np.append(0.0, times[times > 0]), np.append(first, values[times > 0])
    return replace(profile, times=tuple(times.tolist()), values=tuple(values.tolist()))


def _timed_controls(
    model: Scenario, offset: float, cycle: float | None, duration: float, notes: list[str]
) -> tuple[Network, tuple[SimpleControl, ...]]:
    """The links as the timers have left them by the new start, and the controls from then on."""
    controls, past = [], []
    for control in model.controls:
        when = control.when
        if when.measure.quantity == "clock" and control.enabled and offset:
            ago = (model.times.clock_start + offset - float(when.value)) % DAY
            past += [(-ago, control.then)] if cycle or ago <= offset else []
        if when.measure != _TIME:
            controls.append(control)
            continue
        time = float(when.value) - offset
        past += [(time, control.then)] if time < 0 and control.enabled else []
        if cycle is None or float(when.value) >= cycle:
            times = [time] if time >= 0 else []
        else:
            times = np.arange(time % cycle, max(duration, cycle), cycle).tolist()
        controls += [replace(control, when=replace(when, value=each)) for each in times]
    timed = [control for control in model.controls if control.when.measure == _TIME and control.enabled]
    links = named("link", dict.fromkeys(control.then.link for control in timed))
    if timed and cycle:
        notes.append(
            f"The controls of {links} are timed from the start of the model. They keep their time of day, and are"
            f" repeated every {span(cycle)} for the first {span(max(duration, cycle))}."
        )
    elif timed and not any(control.when.measure == _TIME for control in controls):
        notes.append(
            f"All the timed controls of {links} come before the new start. To repeat daily, use AT CLOCKTIME."
        )
    states = {action.link: action.value for _, action in sorted(past, key=lambda each: each[0])}
    return with_link_states(model.network, states), tuple(controls)


def _condition(condition: Condition, offset: float) -> Condition:
    if isinstance(condition, AllOf | AnyOf):
        return replace(condition, conditions=tuple(_condition(part, offset) for part in condition.conditions))
    if isinstance(condition, Not | Held):
        return replace(condition, condition=_condition(condition.condition, offset))
    if not isinstance(condition, Compare) or condition.measure != _TIME:
        return condition
    if (time := float(condition.value) - offset) >= 0:
        return replace(condition, value=time)
    always_or_never: Relation = ">=" if condition.relation in (">", ">=", "!=") else "<"
    return Compare(_TIME, always_or_never, 0.0)


def _incident(incident: Incident, offset: float) -> Incident | None:
    at = incident.at - offset
    if at >= 0 or incident.duration is None:
        return replace(incident, at=max(at, 0.0))
    return replace(incident, at=0.0, duration=incident.duration + at) if incident.duration + at > 0 else None


def with_tank_levels(network: Network, levels: Mapping[str, float]) -> Network:
    """Each level is kept within its tank's range. A tank that is not named keeps its own."""
    tanks = {
        name: replace(tank, level=min(max(levels.get(name, tank.level), tank.min_level), tank.max_level))
        for name, tank in network.tanks.items()
    }
    return replace(network, tanks=tanks)
