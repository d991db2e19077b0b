"""[schedules], [stations], [speed_loops], [modulations], [[rules]] and [[controls]]."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal

from controls.controllers import Modulation, Schedule, SpeedLoop, Station
from controls.profiles import Timetable, Window
from controls.rules import Action, Compare, Measure, Rule, SimpleControl
from controls.text.clock import parse_days, parse_hours
from controls.text.conditions import parse_actions, parse_condition, parse_measure
from controls.text.values import find_element, measure_scale, setting_scale
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import (
    Duration,
    Number,
    Pumps,
    Speed,
    Text,
    TomlTable,
    Whole,
    as_list,
    as_pairs,
    as_text,
    checked,
    element,
    one_of,
)
from scenarios.io.toml.profiles import SERIES_FORMS, ProfileTable, profile, set_point
from scenarios.io.toml.records import merged
from steady.common.units import DAY

_MEASURED = {"tank": "level", "node": "pressure", "link": "flow"}
_MEASURE_KEYS = (*_MEASURED, "measure")


def _actions(value: object, draft: Draft) -> tuple[Action, ...]:
    return tuple(action for text in as_list(value) for action in parse_actions(as_text(text), draft.network))


def _window(value: object) -> Window:
    """ "23:00-07:00", "sat-sun" or "mon-fri 23:00-07:00"."""
    text = as_text(value).strip()
    hours = re.search(r"[0-9]|midnight|noon", text, re.IGNORECASE)
    days = text[: hours.start()] if hours else text
    start, end = parse_hours(text[hours.start() :]) if hours else (0.0, DAY)
    return Window(start, end, parse_days(days) if days or not hours else ())


class ScheduleTable(ProfileTable):
    on: Annotated[Any, checked(lambda value, _: [_window(text) for text in as_list(value)])] = None
    speed: Speed = None


class MeasuringTable(TomlTable):
    tank: Annotated[str | None, element("tank")] = None
    node: Annotated[str | None, element("node")] = None
    link: Annotated[str | None, element("link")] = None
    measure: Annotated[Any, checked(lambda text, draft: parse_measure(as_text(text), draft.network))] = None

    def measured(self, current: Measure | None, *dependent: str) -> Measure:
        """`dependent` keys are in the measure's unit, so a new measure needs them anew."""
        key = self.only_one(*_MEASURE_KEYS, required=current is None)
        if key is None and current is not None:
            return current
        measure = self.measure or Measure(_MEASURED[str(key)], getattr(self, str(key)))
        if current and measure.quantity != current.quantity and not self.model_fields_set.issuperset(dependent):
            raise refusal(f"this now follows a {measure.quantity}", f"Give {' and '.join(dependent)} to suit it.")
        return measure


class StationTable(MeasuringTable):
    CLEARABLE = ("max_starts_per_hour",)
    pumps: Pumps = None
    start_below: Any = None
    stop_above: Any = None
    speed: Speed = None
    rotation: Annotated[str | None, one_of(Literal["none", "each_start", "least_hours"])] = None
    min_run: Duration = None
    min_rest: Duration = None
    max_starts_per_hour: Whole = None


class SpeedLoopTable(MeasuringTable):
    pumps: Pumps = None
    target: Any = None
    gain: Number = None
    integral_time: Duration = None
    interval: Duration = None
    min_speed: Speed = None
    max_speed: Speed = None


class ModulationTable(MeasuringTable):
    curve: Any = None
    interval: Duration = None


class ControlTable(TomlTable):
    when: Annotated[Any, checked(lambda text, draft: parse_condition(as_text(text), draft.network))]
    then: Annotated[Any, checked(_actions)]
    enabled: bool | None = None


class RuleTable(ControlTable):
    name: Text = None
    otherwise: Annotated[Any, checked(_actions)] = None
    priority: Number = None
    dialect: Annotated[str | None, one_of(Literal["text", "epanet"])] = None


def apply_schedules(tables: object, draft: Draft) -> None:
    schedules = {schedule.link: schedule for schedule in draft.scenario.schedules}
    for name, table in draft.named(tables, "schedule"):
        with draft.at(name):
            scale = setting_scale(find_element("link", name, draft.network))
            given = draft.parse(ScheduleTable, table)
            if given.only_one("on", *SERIES_FORMS, "periods", required=True) != "on":
                given.refuse("speed", unless="with on")
                schedules[name] = Schedule(name, profile(given, scale, draft))
                continue
            given.refuse(*ProfileTable.model_fields, unless="without on")
            if name in draft.network.valves:
                remedy = f'Give its settings as periods or points, or use a rule: "valve {name} closed".'
                raise refusal("a valve's schedule holds settings, not on and off", remedy)
            speed = 1.0 if given.speed is None else given.speed
            schedules[name] = Schedule(name, Timetable(tuple((window, speed) for window in given.on)))
    draft.update(schedules=tuple(schedules.values()))


def apply_stations(tables: object, draft: Draft) -> None:
    stations = {station.name: station for station in draft.scenario.stations}
    for name, table in draft.named(tables, "station"):
        with draft.at(name, defines=name):
            given, bands = draft.parse(StationTable, table), ("start_below", "stop_above")
            measure = given.measured(stations[name].measure if name in stations else None, *bands)
            values, scale = (
                given.given(*_MEASURE_KEYS) | {"measure": measure},
                measure_scale(measure, draft.network),
            )
            for key in filter(values.__contains__, bands):
                points = []
                for index, value in enumerate(as_list(values[key])):
                    with draft.inside(key, index):
                        points.append(set_point(value, scale, draft))
                values[key] = tuple(points)
            stations[name] = merged(Station, "station", name, stations, values)
    draft.update(stations=tuple(stations.values()))


def apply_speed_loops(tables: object, draft: Draft) -> None:
    loops = {loop.name: loop for loop in draft.scenario.speed_loops}
    for name, table in draft.named(tables, "speed loop"):
        with draft.at(name):
            given = draft.parse(SpeedLoopTable, table)
            measure = given.measured(loops[name].measure if name in loops else None, "target", "gain")
            values = given.given(*_MEASURE_KEYS) | {"measure": measure}
            if "target" in values:
                with draft.inside("target"):
                    values["target"] = set_point(given.target, measure_scale(measure, draft.network), draft)
            loops[name] = merged(SpeedLoop, "speed loop", name, loops, values)
    draft.update(speed_loops=tuple(loops.values()))


def apply_modulations(tables: object, draft: Draft) -> None:
    modulations = {modulation.valve: modulation for modulation in draft.scenario.modulations}
    for name, table in draft.named(tables, "modulation"):
        with draft.at(name):
            valve, given = find_element("valve", name, draft.network), draft.parse(ModulationTable, table)
            own_flow = Measure("flow", name) if valve.type == "PRV" else None
            measure = given.measured(modulations[name].measure if name in modulations else own_flow, "curve")
            values = given.given(*_MEASURE_KEYS) | {"measure": measure}
            if "curve" in values:
                with draft.inside("curve"):
                    scales = measure_scale(measure, draft.network), setting_scale(valve)
                    values["curve"] = as_pairs(given.curve, draft, scales)
            modulations[name] = merged(Modulation, "modulation", name, modulations, values)
    draft.update(modulations=tuple(modulations.values()))


def apply_controls(tables: object, draft: Draft) -> None:
    controls = list(draft.scenario.controls)
    for index, table in draft.listed(tables):
        with draft.at(index):
            given = draft.parse(ControlTable, table)
            if not isinstance(given.when, Compare) or len(given.then) != 1:
                raise refusal("a simple control has one comparison and one action", "Put this under [[rules]].")
            controls.append(SimpleControl(given.when, given.then[0], given.enabled is not False))
            draft.origins[f"control {len(controls)}"] = draft.key
    draft.update(controls=tuple(controls))


def apply_rules(tables: object, draft: Draft) -> None:
    inherited = list(draft.scenario.rules)
    names, added = {rule.name for rule in inherited}, []
    for index, table in draft.listed(tables):
        with draft.at(index):
            values: dict[str, Any] = {"dialect": "text"} | draft.parse(RuleTable, table).given()
            number = index + 1
            while "name" not in values and str(number) in names:
                number += 1
            rule = Rule(**{"name": str(number), **values})
            if any(other.name == rule.name for other in inherited):
                draft.note(f"Rule {rule.name} replaces the base's rule of that name.")
                inherited = [other for other in inherited if other.name != rule.name]
            names.add(rule.name)
            added.append(rule)
            draft.origins[f"rule {rule.name}"] = draft.key
    draft.update(rules=(*inherited, *added))
