"""[[incidents]] and [limits]: what goes wrong, and what must hold."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from operator import attrgetter
from typing import Annotated, Any, Literal

from controls.text.values import find_element, percent_full
from scenarios.data import Incident, Limit
from scenarios.io.run_times import bare_duration_notes
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import (
    Diameter,
    Duration,
    Flow,
    Length,
    Names,
    PipeName,
    Text,
    TomlTable,
    as_list,
    as_text,
    existing,
    known_keys,
    one_of,
    scaled,
)
from scenarios.io.toml.profiles import next_occurrence
from scenarios.io.toml.quality import quality_value, split_with_quality
from scenarios.limits import LIMIT_KINDS
from scenarios.validation.operations import INCIDENT_ELEMENTS
from steady.common.formatting import duration_text
from steady.network.splitting import split_pipe, unused_name

_PLACES = ("element", "elements", "station", "tariff", "on_pipe")


class IncidentTable(TomlTable):
    kind: Annotated[str, one_of(Literal["outage", "closure", "fire", "burst"])]
    name: Text = None
    element: Names = None
    elements: Names = None
    station: Text = None
    tariff: Text = None
    on_pipe: PipeName = None
    distance: Length = None
    at: Any = None
    duration: Duration = None
    until: Any = None
    flow: Flow = None
    area: Annotated[float | None, scaled("area")] = None
    diameter: Diameter = None


def apply_incidents(tables: object, draft: Draft) -> None:
    for index, table in draft.listed(tables):
        with draft.at(index):
            incident = _incident(draft.parse(IncidentTable, table), draft)
            draft.note(*bare_duration_notes(table.get("duration"), f"The {incident.kind}'s duration"))
            if incident.at >= draft.scenario.times.duration > 0:
                draft.note_each(
                    duration_text(incident.at),
                    f"The {incident.kind} at {{}} comes after the run's end.",
                    f"The {incident.kind}s at {{}} come after the run's end.",
                )
            draft.update(incidents=(*draft.scenario.incidents, incident))
            draft.origins[f"incident {len(draft.scenario.incidents)}"] = draft.key


def apply_limits(table: object, draft: Draft) -> None:
    limits = list(draft.scenario.limits)
    general = _limit_keys(table, ("at",), draft)
    added = list(_limits(general, draft))
    with draft.at("at"):
        for index, entry in draft.listed(general.get("at", ())):
            with draft.at(index):
                local = _limit_keys(entry, ("elements", "tag"), draft)
                if not local.keys() & LIMIT_KINDS:
                    raise refusal("this has no limit", f"Give one of {', '.join(LIMIT_KINDS)}.")
                added += _limits(local, draft)
    for new in added:
        names = set(new.elements)
        if not names or not names.isdisjoint(chain.from_iterable(map(attrgetter("elements"), limits))):
            limits = [rest for old in limits for rest in _without(old, new)]
    draft.update(limits=(*limits, *added))


def _incident(given: IncidentTable, draft: Draft) -> Incident:
    if given.kind != "fire":
        given.refuse("flow", unless="to a fire")
    if given.kind != "burst":
        given.refuse("area", "diameter", "on_pipe", unless="to a burst")
    if given.kind != "outage":
        given.refuse("station", "tariff", unless="to an outage")
    if given.on_pipe is None:
        given.refuse("distance", unless="with on_pipe")
    if sizes := {"fire": ("flow",), "burst": ("area", "diameter")}.get(given.kind):
        given.only_one(*sizes, required=True)
    area = given.area or 0.0
    if given.diameter is not None:
        millimetres = 1000 * given.diameter * draft.network.si("diameter")
        area = math.pi / 4 * millimetres * abs(millimetres)
    with draft.inside("at"):
        at = 0.0 if given.at is None else next_occurrence(given.at, 0.0, draft)
        if at < 0:
            raise refusal("this is before the run starts", "Give a later time, or an earlier start under [time].")
    duration = given.duration
    if given.only_one("duration", "until") == "until":
        with draft.inside("until"):
            duration = next_occurrence(given.until, at, draft) - at
    place = str(given.only_one(*_PLACES, required=True))
    with draft.inside(place):
        elements = _affected_elements(given, place, draft)
    return Incident(given.kind, elements, at, duration, given.flow or 0.0, area, given.name or "")  # type: ignore[arg-type]


def _affected_elements(given: IncidentTable, place: str, draft: Draft) -> tuple[str, ...]:
    network, name = draft.network, getattr(given, place)
    if place == "on_pipe":
        pipe, node = network.pipes[name], unused_name(f"{name}-burst", network.nodes)
        distance = pipe.length / 2 if given.distance is None else given.distance
        split_with_quality(pipe, split_pipe(network, pipe, node, distance), draft)
        return (node,)
    if place in ("station", "tariff"):
        groups = {group.name: group.pumps for group in getattr(draft.scenario, f"{place}s")}
        others = tuple(pump for pump in network.pumps if not any(pump in pumps for pumps in groups.values()))
        return groups[existing(place, name, groups)] or others
    if given.kind == "burst" and (pipes := [id for id in name if id in network.pipes and id not in network.nodes]):
        raise refusal(f"{pipes[0]} is a pipe, not a junction", f'Write on_pipe = "{pipes[0]}".')
    return tuple(find_element(INCIDENT_ELEMENTS[given.kind], id, network).id for id in name)


def _limit_keys(table: object, others: tuple[str, ...], draft: Draft) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise refusal("expected a table", 'Write [limits], and under it lines like min_pressure = "20 m".')
    return known_keys(table, (*LIMIT_KINDS, *others), draft, draft.key)


def _limits(table: dict[str, Any], draft: Draft) -> Iterator[Limit]:
    for kind in filter(LIMIT_KINDS.__contains__, table):
        limit, covers = None, LIMIT_KINDS[kind].element
        with draft.at(kind):
            from_start = kind == "end_level" and str(table[kind]).strip().lower() == "start"
            percent = percent_full(table[kind]) if covers == "tank" else None
            value = None if from_start or percent is not None else _bound(kind, table[kind], draft)
            limit = Limit(kind, value, _limited(table, covers, draft), percent)
            draft.origins[f"limit {kind}"] = draft.key
        if limit:
            yield limit


def _bound(kind: str, value: object, draft: Draft) -> float:
    if series := LIMIT_KINDS[kind].series:
        return quality_value(series, value, draft)
    return draft.value(value, LIMIT_KINDS[kind].quantity)


def _limited(table: dict[str, Any], covers: str, draft: Draft) -> tuple[str, ...]:
    names = [find_element(covers, as_text(name), draft.network).id for name in as_list(table.get("elements", ()))]
    if "tag" in table:
        candidates = getattr(draft.network, f"{covers}s").values()
        tags = [existing(f"{covers} tag", tag, {item.tag for item in candidates}) for tag in as_list(table["tag"])]
        names += (item.id for item in candidates if item.tag in tags)
    if not names and table.keys() & {"elements", "tag"}:
        raise refusal("the list of elements is empty", "Name some, or put the limit under [limits].")
    return tuple(dict.fromkeys(names))


def _without(old: Limit, new: Limit) -> list[Limit]:
    """What is left of a base's limit beside a new one."""
    if old.kind != new.kind or bool(old.elements) != bool(new.elements):
        return [old]
    replaced = set(new.elements)
    rest = tuple(name for name in old.elements if name not in replaced)
    return [replace(old, elements=rest)] if rest else []
