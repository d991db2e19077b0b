"""[schedules], [stations], [speed_loops], [modulations], [[rules]] and [[controls]]."""

from __future__ import annotations

import re
from itertools import count, filterfalse
from operator import attrgetter
from typing import Annotated, Any, Literal

from controls.controllers import CONTROLLERS, Controller, Modulation, Schedule, SetPoint, Station
from controls.profiles import Timetable, Window
from controls.rules import Action, Compare, Measure, Rule, SimpleControl
from controls.text.clock import parse_days, parse_hours
from controls.text.conditions import parse_actions, parse_condition, parse_measure
from controls.text.values import find_element, level_scale, setting_scale
from scenarios.io.toml.declared import keys_of
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import (
    Number,
    Speed,
    Text,
    TomlTable,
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
from steady.network.declarations import (
    MEASURED,
    PER_MEASURED,
    declared_fields,
)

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


@keys_of(Modulation, without=["valve"])
class ModulationTable(MeasuringTable):
    curve: Any = None


class ControlTable(TomlTable):
    when: Annotated[Any, checked(lambda text, draft: parse_condition(as_text(text), draft.network))]
    then: Annotated[Any, checked(_actions)]
    enabled: bool | None = None


class RuleTable(ControlTable):
    name: Text = None
    otherwise: Annotated[Any, checked(_actions)] = None
    priority: Number = None
    dialect: Annotated[str | None, one_of(Literal["text", "epanet"])] = None


def apply_controllers(kind: type[Controller], tables: object, draft: Draft) -> None:
    """The table of one kind of controller. Most kinds need no reader of their own."""
    if kind is Schedule:
        _apply_schedules(tables, draft)
    elif kind is Modulation:
        _apply_modulations(tables, draft)
    else:
        _apply_declared(kind, tables, draft)


def _declared_table(kind: type[Controller]) -> type[TomlTable]:
    """The keys of a controller that is read by its declared fields alone."""
    base = MeasuringTable if "measure" in declared_fields(kind) else TomlTable
    return keys_of(kind, without=[kind.identifying_field()])(base)


DECLARED_TABLES = {kind: _declared_table(kind) for kind in CONTROLLERS if kind not in (Schedule, Modulation)}


def _apply_schedules(tables: object, draft: Draft) -> None:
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


def _apply_declared(kind: type[Controller], tables: object, draft: Draft) -> None:
    records = getattr(draft.scenario, kind.table())
    controllers = dict(zip(map(attrgetter(kind.identifying_field()), records), records, strict=True))
    for name, table in draft.named(tables, kind.kind):
        with draft.at(name, defines=name if kind is Station else None):  # an incident can name a station
            given = draft.parse(DECLARED_TABLES[kind], table)
            if isinstance(given, MeasuringTable):
                current = controllers[name].measure if name in controllers else None
                values = _measured_values(kind, given, current, draft)
            else:
                values = given.given()
            controllers[name] = merged(kind, kind.kind, name, controllers, values)
    draft.update(**{kind.table(): tuple(controllers.values())})


def _measured_values(
    kind: type[Controller], given: MeasuringTable, current: Measure | None, draft: Draft
) -> dict[str, Any]:
    """The values given, with the measure, and with each set point converted to the measure's unit."""
    fields = declared_fields(kind).values()
    measure = given.measured(current, *(f.name for f in fields if f.unit in (MEASURED, PER_MEASURED)))
    values, scale = given.given(*_MEASURE_KEYS) | {"measure": measure}, level_scale(measure, draft.network)

    def converted(value: object, *key: str | int) -> SetPoint:
        with draft.inside(*key):
            return set_point(value, scale, draft)

    for field in fields:
        if field.unit == MEASURED and (value := values.get(field.name)) is not None:
            if field.is_tuple:
                values[field.name] = tuple(converted(v, field.name, i) for i, v in enumerate(as_list(value)))
            else:
                values[field.name] = converted(value, field.name)
    return values


def _apply_modulations(tables: object, draft: Draft) -> None:
    modulations = {modulation.valve: modulation for modulation in draft.scenario.modulations}
    for name, table in draft.named(tables, "modulation"):
        with draft.at(name):
            valve, given = find_element("valve", name, draft.network), draft.parse(ModulationTable, table)
            own_flow = Measure("flow", name) if valve.type == "PRV" else None
            measure = given.measured(modulations[name].measure if name in modulations else own_flow, "curve")
            values = given.given(*_MEASURE_KEYS) | {"measure": measure}
            if "curve" in values:
                with draft.inside("curve"):
                    scales = level_scale(measure, draft.network), setting_scale(valve)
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
            free = filterfalse(names.__contains__, map(str, count(index + 1)))
            values["name"] = values["name"] if "name" in values else next(free)
            rule = Rule(**values)
            if rule.name in names and any(other.name == rule.name for other in inherited):
                draft.note_each(
                    rule.name,
                    "Rule {} replaces the base's rule of that name.",
                    "Rules {} replace the base's rules of those names.",
                )
                inherited = [other for other in inherited if other.name != rule.name]
            names.add(rule.name)
            added.append(rule)
            draft.origins[f"rule {rule.name}"] = draft.key
    draft.update(rules=(*inherited, *added))
