"""Writes a scenario as the tables that the reader takes."""

from __future__ import annotations

import datetime
import os
from collections.abc import Callable, Iterable, Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any

from controls.controllers import CONTROLLERS, Controller, Schedule
from controls.profiles import Pattern, Series, Timetable, Window
from controls.rules import Action, Measure
from controls.text.clock import DAYS, calendar_text, clock_text, days_text, months_text
from controls.text.conditions import action_text, condition_text, measure_text
from scenarios.data import Limit, ScenarioData, Source, Tag, TagMapping, Times
from scenarios.io.files import FilePath, atomic_output
from scenarios.io.inp.quality import without_quality
from scenarios.io.toml.syntax import FORMAT, dumps
from scenarios.quality import Quality, QualitySource, TankMixing
from scenarios.tariffs import Period, PriceBlock
from steady.common.formatting import duration_text, number_text
from steady.common.units import DAY, WEEK
from steady.network.columns import SingleDemands, values_of
from steady.network.declarations import (
    declared_fields,
)
from steady.network.elements import ELEMENT_TABLES, Demand
from steady.network.network import Network

_SCALARS = {float, int, str, bool, type(None)}
_LAST_DATE = 250e9  # seconds; a little before the year 9999


def write_toml(scenario: ScenarioData, path: FilePath) -> None:
    """Writes the whole scenario, with no base. Reading the file gives an equal scenario."""
    _write(scenario_tables(scenario), path, scenario.sources)


def write_changes(path: FilePath, base: FilePath, /, inputs: Iterable[Source] = (), **tables: Any) -> None:
    """Writes a short file of `base` and the given tables, in which profiles and other records may stand.

    Neither `base` nor any of `inputs` is overwritten.
    """
    try:
        relative = os.path.relpath(os.path.realpath(base), os.path.realpath(Path(path).parent))
    except ValueError:  # on another drive
        relative = os.path.abspath(base)
    tables = {"format": FORMAT, "base": Path(relative).as_posix(), **plain_tables(tables)}
    _write(tables, path, (*inputs, Source(os.fspath(base), "")))


def plain_tables(tables: Mapping[str, Any]) -> dict[str, Any]:
    """With each profile or other record spelled out as the reader takes it."""
    return _plain(tables, Network())


def scenario_tables(scenario: ScenarioData) -> dict[str, Any]:
    network = scenario.network

    def table(record: Any, *skipped: str, always: tuple[str, ...] = ()) -> dict[str, Any]:
        return _table(record, network, skipped, always)

    def named(records: Iterable[Any], name: str, *always: str) -> dict[str, Any]:
        return {getattr(record, name): table(record, name, always=always) for record in records}

    def controllers(kind: type[Controller]) -> dict[str, Any]:
        if kind is Schedule:
            return {schedule.link: _plain(schedule.profile, network) for schedule in scenario.schedules}
        return named(getattr(scenario, kind.table()), kind.identifying_field())

    demand = {"multiplier": scenario.demand_multiplier, "default_pattern": scenario.default_pattern}
    tables = {
        "title": scenario.title,
        "crs": scenario.crs,
        "units": table(network.units, always=("flow", "pressure")),
        "fluid": table(network.fluid),
        "options": table(network.options),
        "time": _start(scenario.times) | table(scenario.times, "date", "clock_start"),
        "demand": {key: value for key, value in demand.items() if value not in (1, None)},
        "energy": table(scenario.energy),
        **{name: _elements(network, name) for name in ELEMENT_TABLES},
        "curves": network.curves,
        "patterns": _plain(scenario.patterns, network),
        "controls": [table(control) for control in scenario.controls],
        "rules": [_rule(table(rule, always=("dialect",))) for rule in scenario.rules],
        **{kind.table(): controllers(kind) for kind in CONTROLLERS},
        "incidents": [table(incident) for incident in scenario.incidents],
        "tariffs": named(scenario.tariffs, "name", "price"),
        "limits": limits_table(scenario.limits),
        "measurements": _measurements(scenario.measurements),
        "accepted": [table(each) for each in scenario.accepted],
        "coordinates": network.coordinates,
        "vertices": network.vertices,
        "quality": _quality(scenario.quality, network),
        "kept": without_quality(scenario.kept),
    }
    return {"format": FORMAT, "name": scenario.name, **{key: value for key, value in tables.items() if value}}


def _write(tables: Mapping[str, Any], path: FilePath, inputs: Iterable[Source]) -> None:
    text = dumps(tables)
    with atomic_output(path, inputs) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def _table(
    record: Any, network: Network, skipped: tuple[str, ...] = (), always: tuple[str, ...] = ()
) -> dict[str, Any]:
    """A record's fields, without those that have their default value."""
    table = {}
    for name, field in declared_fields(type(record)).items():
        value = getattr(record, name)
        if name not in skipped and (value != field.default or name in always):
            if name == "when":
                table[name] = condition_text(value, network)
            else:
                table[name] = duration_text(value) if field.unit == "duration" else _plain(value, network)
    return table


def _plain(value: Any, network: Network) -> Any:
    if type(value) in _SCALARS:
        return value
    match value:
        case Mapping():
            return {str(key): _plain(part, network) for key, part in value.items()}
        case list() | tuple():
            return [_plain(part, network) for part in value]
        case Action():
            return action_text(value, network)
        case Measure():
            return measure_text(value, network)
        case Period():
            return {"name": value.name, **_window(value.window), "price": value.price}
        case Timetable():
            return {"default": value.default, "periods": [{**_window(w), "value": v} for w, v in value.entries]}
        case Series():
            return _series(value)
        case Pattern() | PriceBlock() | Demand() | TankMixing():
            return _table(value, network)
        case QualitySource():
            return _table(value, network, always=("kind", "strength"))
        case datetime.timedelta():
            return duration_text(value.total_seconds())
    return value.item() if hasattr(value, "item") else value  # numpy's numbers


def _start(times: Times) -> dict[str, Any]:
    if times.date is None:
        return {"start": clock_text(times.clock_start)} if times.clock_start else {}
    midnight = datetime.datetime.combine(times.date, datetime.time())
    return {"start": midnight + datetime.timedelta(seconds=times.clock_start)}


def _elements(network: Network, name: str) -> dict[str, Any]:
    """As `_table` for each element, but a field at a time, which is far quicker for thousands."""
    elements = getattr(network, name)
    tables: list[dict[str, Any]] = [{} for _ in elements]
    for key, field in declared_fields(ELEMENT_TABLES[name]).items():
        if key in ("id", "demands"):
            continue
        values, default = values_of(elements, key), None if key == "setting" else field.default
        if values.count(default) < len(values):
            are_plain = _SCALARS.issuperset(map(type, values))
            for table, value in zip(tables, values, strict=True):
                if value != default:
                    table[key] = value if are_plain else _plain(value, network)
    if name == "junctions":
        _add_demands(tables, values_of(elements, "demands"), network)
    return dict(zip(elements, tables, strict=True))


def _add_demands(tables: list[dict[str, Any]], column: Any, network: Network) -> None:
    """One demand with no category is written as `demand` and `pattern`."""
    others = column.others if isinstance(column, SingleDemands) else dict(enumerate(column))
    if isinstance(column, SingleDemands):
        for row, (table, base, pattern) in enumerate(zip(tables, column.bases, column.patterns, strict=True)):
            if (base or pattern) and row not in others:
                table |= {"demand": base, "pattern": pattern} if pattern else {"demand": base}
    for row, demands in others.items():
        table = tables[row]
        if len(demands) == 1 and not demands[0].category:
            only = _plain(demands[0], network)
            table |= {"demand": only.pop("base"), **only}
        elif demands:
            after: dict[str, Any] = {key: table.pop(key) for key in ("emitter", "tag") if key in table}
            table |= {"demands": _plain(demands, network), **after}


def _measurements(mapping: TagMapping) -> dict[str, Any]:
    columns = {
        name: tag.measure if tag == Tag(tag.measure) else dict(vars(tag)) for name, tag in mapping.columns.items()
    }
    return {**mapping.layout, **({"columns": columns} if columns else {})}


def _quality(quality: Quality, network: Network) -> dict[str, Any]:
    table = _table(quality, network, ("unusable",))
    table["unusable"] = [
        {"section": line.section, "text": line.text, "setting": line.setting, "element": line.element}
        | {"fault": line.problem.message, "remedy": line.problem.remedy}
        for line in quality.unusable
    ]
    return {key: value for key, value in table.items() if value not in ({}, [])}


def _rule(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if (key, value) != ("dialect", "text")}


def _window(window: Window) -> dict[str, str]:
    hours = (
        "" if (window.start, window.end) == (0, DAY) else f"{clock_text(window.start)}-{clock_text(window.end)}"
    )
    parts = {"hours": hours, "days": days_text(window.days), "months": months_text(window.months)}
    return {key: text for key, text in parts.items() if text}


def _series(series: Series) -> dict[str, Any]:
    spellings: dict[tuple[str, float | None], Callable[[float], str]] = {
        ("clock", DAY): clock_text,
        ("clock", WEEK): lambda time: f"{DAYS[int(time // DAY)][:3]} {clock_text(time % DAY)}",
        ("calendar", None): calendar_text,
    }
    spell = spellings.get((series.origin, series.period))
    table: dict[str, Any] = {"interpolate": True} if series.interpolate else {}
    if spell is None or any(time % 1 or not 0 <= time < _LAST_DATE for time in series.times):
        spell = duration_text
        table |= {} if series.origin == "start" else {"origin": series.origin}
        table |= {} if series.period is None else {"repeat": duration_text(series.period)}
    return table | {
        "points": {spell(time): float(value) for time, value in zip(series.times, series.values, strict=True)}
    }


def limits_table(limits: tuple[Limit, ...]) -> dict[str, Any]:
    def entry(limit: Limit) -> dict[str, Any]:
        place = {"elements": limit.elements} if limit.elements else {}
        if limit.percent is not None:
            return {**place, limit.kind: f"{number_text(limit.percent)} %"}
        return {**place, limit.kind: "start" if limit.value is None else limit.value}

    general = list(takewhile(lambda limit: not limit.elements, limits))
    table = {key: value for limit in general for key, value in entry(limit).items()}
    local = [entry(limit) for limit in limits[len(general) :]]
    return table | ({"at": local} if local else {})
