"""The changes to how pumps run: a start or stop level, levels for a pump that has none, and a pump's hours."""

from __future__ import annotations

from collections.abc import Iterator

from controls.profiles import Timetable, Window
from controls.text.clock import parse_hours
from controls.text.values import find_element, level_at, parse_value, percent_full
from eps.app.day import ONE_PERIOD, as_timetable, level_windows, parts_of_day, week_periods, window_text
from eps.app.messages import FollowLevel, SetHours, SetLevel, in_field
from eps.app.operation import Operation, with_levels
from eps.app.trial import EditedModel, TrialChange
from eps.studies.optimize.periods import Periods
from eps.studies.optimize.repeat.duties import Duty
from scenarios.scenario import Scenario
from steady.common.errors import InputError, Problem
from steady.common.formatting import amount, capital, listing, named

_ENDS = {"start": "start_below", "stop": "stop_above"}
_FIRST_BAND = (50, 85)  # per cent of the tank's range; levels to begin with, for a pump that has none
_RELOAD = "Reload the page."


def level_change(message: SetLevel, now: EditedModel, today: Operation) -> TrialChange:
    name, band, key = message.duty, message.band, _ENDS[message.end]
    duty = now.operation.duties.get(name)
    if duty is None or band >= duty.bands:
        raise InputError(Problem("this trial has no such level", _RELOAD))
    level, label = tank_level(message.level, duty.tank, now.scenario), now.operation.label(duty, band)
    windows: list[Window] = []
    if message.when:
        pair = duty.station.start_below[band], duty.station.stop_above[band]
        parts = parts_of_day(level_windows(periods_of(duty, now.scenario), *pair, now.scenario.times.date))
        if message.when not in parts:
            raise InputError(Problem("the day no longer has that part", "Choose it again."))
        windows = parts[message.when][0]

    def operate(operation: Operation) -> None:
        current = operation.duties.get(name)
        if current is None or band >= len(current.station.start_below):
            raise InputError(Problem(f"a later change sets a level of {label}", "Undo that one first."))
        points = list(getattr(current.station, key))
        old = as_timetable(points[band])
        kept = [entry for entry in old.entries if entry[0] not in windows]
        points[band] = Timetable((*kept, *((each, level) for each in windows)), old.default) if windows else level
        operation.set_duty(with_levels(current, **{key: tuple(points)}))

    unit = now.scenario.network.units.label("length")
    words = (
        f"{capital(label)} {verbs(duty)[message.end == 'stop']} at {amount(level, unit, 5)} in tank {duty.tank}"
    )
    words += f": {message.when}" if windows else ", all day"
    if name in today.duties and isinstance(was := getattr(today.duties[name].station, key)[band], float):
        words += f" (today {amount(was, unit, 5)})"
    subject = ("level", name, band, key, *([tuple(windows)] if windows else []))
    return TrialChange(subject, "pumping", words, operate=operate, notes=today.side_effects(duty.station.pumps))


def follow_change(message: FollowLevel, now: EditedModel) -> TrialChange:
    duty, network = now.operation.offered.get(message.duty), now.scenario.network
    if duty is None or message.duty in now.operation.duties or duty.station.pumps[0] in now.operation.hours:
        raise InputError(Problem("this pump cannot be given levels now", _RELOAD))
    own = (*duty.station.start_below, *duty.station.stop_above)
    levels = [round(each, 2) for each in own if isinstance(each, float)]
    if len(levels) != 2 or levels[0] >= levels[1]:
        levels = [round(level_at(percent, network.tanks[duty.tank]), 2) for percent in _FIRST_BAND]
    levelled = with_levels(duty, start_below=(levels[0],), stop_above=(levels[1],))
    (starts, stops), unit = verbs(duty), network.units.label("length")
    words = (
        f"{capital(now.operation.label(duty, 0))} {starts} at {amount(levels[0], unit, 5)} and {stops} at"
        f" {amount(levels[1], unit, 5)} in tank {duty.tank}, in place of today's control"
    )
    subject, notes = ("follow", message.duty), now.operation.side_effects(duty.station.pumps)
    return TrialChange(subject, "pumping", words, operate=lambda each: each.set_duty(levelled), notes=notes)


def hours_change(message: SetHours, now: EditedModel) -> TrialChange:
    with in_field("pump"):
        pump = find_element("pump", message.pump, now.scenario.network).id
    with in_field("hours"):
        if not message.hours:
            raise InputError(
                Problem("no hours are given", 'Write them like "23:00-07:00, 13:00-15:00", or "never".')
            )
        texts = [] if message.hours.lower() == "never" else message.hours.split(",")
        windows = [Window(*parse_hours(text.strip())) for text in texts]
    speed = now.operation.speed(pump)
    runs = f"runs {listing(map(window_text, windows), len(windows))} each day" if windows else "never runs"
    runs += f" at {amount(100 * speed, '%')} speed" * (speed != 1 and bool(windows))
    words = f"Pump {pump} {runs}, whatever the tank levels"
    subject, notes = ("hours", pump), (*_station_notes(pump, now.operation), *now.operation.side_effects([pump]))
    return TrialChange(subject, "pumping", words, operate=lambda each: each.set_hours(pump, windows), notes=notes)


def _station_notes(pump: str, operation: Operation) -> Iterator[str]:
    """The pumps that stay in a station take its first levels, so its last may be left with no pump."""
    for duty in operation.duties.values():
        if pump in duty.station.pumps and (rest := duty.station.without([pump])):
            note = f"It leaves station {rest.name}, which goes on with {named('pump', rest.pumps)}."
            unused = [operation.label(duty, band) for band in range(len(rest.start_below), duty.bands)]
            yield note + f" The levels of {listing(unused)} no longer apply." * bool(unused)


def tank_level(text: str, name: str, scenario: Scenario) -> float:
    """A typed level, like "4.5", "12 ft" or "60 %", which must lie within the tank."""
    network = scenario.network
    tank, unit = find_element("tank", name, network), network.units.label("length")
    remedy = f"Give a level from {amount(tank.min_level, unit, 5)} to {amount(tank.max_level, unit, 5)}."
    if not text:
        raise InputError(Problem("no level is given", remedy))
    percent = percent_full(text)
    level = parse_value(text, "length", network) if percent is None else level_at(percent, tank)
    if not tank.min_level <= level <= tank.max_level:
        side = "above the top" if level > tank.max_level else "below the lowest level"
        raise InputError(Problem(f"{amount(level, unit, 5)} is {side} of tank {name}", remedy))
    return level


def periods_of(duty: Duty, scenario: Scenario) -> Periods:
    """A valve pays no tariff, so it goes by the periods of the first pump."""
    pumps = scenario.network.pumps
    pump = next(iter(pumps), None) if duty.settings else duty.station.pumps[0]
    return ONE_PERIOD if pump is None else week_periods(scenario, pump)


def verbs(duty: Duty) -> tuple[str, str]:
    return ("opens", "closes") if duty.settings else ("starts", "stops")
