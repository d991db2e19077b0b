"""The tables of nodes, links and curves. An ID that the base has is changed; any other is added."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from controls.text.values import level_at, percent_full, setting_scale
from scenarios.io.toml.declared import keys_of
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import (
    Flow,
    Length,
    Numbers,
    PatternName,
    PipeName,
    Text,
    TomlTable,
    as_pairs,
    existing,
)
from scenarios.io.toml.quality import split_with_quality
from scenarios.io.toml.records import merged
from steady.network.declarations import (
    declared_fields,
)
from steady.network.elements import (
    ROUGHNESS_HEIGHT_LAWS,
    Demand,
    Junction,
    Pipe,
    Pump,
    Reservoir,
    Tank,
    Valve,
)
from steady.network.materials import typical_roughness
from steady.network.splitting import insert_link, unused_name

_PUMP_FORMS = ("curve", "power", "formula", "flow")
_PLACEMENT = ("on_pipe", "distance", "elevation")


class JunctionDemandTable(TomlTable):
    base: Flow
    pattern: PatternName = None
    category: Text = None


# Each table has a key for every field of its record. Only the other keys are listed here.
@keys_of(Junction, without=["id"])
class JunctionTable(TomlTable):
    CLEARABLE = ("pattern",)
    demand: Flow = None
    pattern: PatternName = None
    demands: Any = None


@keys_of(Reservoir, without=["id"])
class ReservoirTable(TomlTable):
    pass


@keys_of(Tank, without=["id"])
class TankTable(TomlTable):
    level: Any = None  # read once the tank's limits are known, since it may be a percentage


@keys_of(Pipe, without=["id"])
class PipeTable(TomlTable):
    material: Text = None


class DeviceTable(TomlTable):
    """A pump or a valve may be put part-way along a pipe."""

    on_pipe: PipeName = None
    distance: Length = None
    elevation: Length = None


@keys_of(Pump, without=["id"], never_cleared=_PUMP_FORMS)
class PumpTable(DeviceTable):
    formula: Numbers = None


@keys_of(Valve, without=["id"])
class ValveTable(DeviceTable):
    pass


def apply_curves(tables: object, draft: Draft) -> None:
    curves = {}
    for name, points in draft.named(tables, "curve"):
        with draft.at(name, defines=name):
            curves[name] = as_pairs(points, draft, ("number", "number"))
    draft.change(curves=curves)


def apply_elements(kind: str, tables: object, draft: Draft) -> None:
    before, elements = getattr(draft.network, f"{kind}s"), {}
    for name, table in draft.named(tables, kind):
        with draft.at(name, defines=name):
            elements[name] = _BUILDERS[kind](name, table, draft)
    if len(elements) > 1 and getattr(draft.network, f"{kind}s") is not before:
        # Those put in a pipe are in the table already, and must keep their place among the others.
        draft.update_network(**{f"{kind}s": {**before, **elements}})
    else:
        draft.change(**{f"{kind}s": elements})


def apply_map(field: str, tables: object, draft: Draft) -> None:
    """[coordinates] or [vertices]."""
    places: dict[str, Any] = {}
    is_node = field == "coordinates"
    for name, value in draft.named(tables, field):
        with draft.at(name):
            if draft.base:
                existing(
                    "node" if is_node else "link", name, draft.network.nodes if is_node else draft.network.links
                )
            points = as_pairs([value] if is_node else value, draft, ("number", "number"))
            places[name] = points[0] if is_node else points
    draft.change(**{field: places})


def check_changed_law(draft: Draft) -> None:
    """A C of 130 read as 130 mm of roughness would give a plausible wrong answer."""
    before, law = draft.base and draft.base.network, draft.network.options.law
    if before and not _same_roughness(before.options.law, law):
        stale = [
            pipe.id
            for pipe in draft.network.pipes.values()
            if pipe.law is None and pipe.id in before.pipes and before.pipes[pipe.id].law is None
            if pipe.roughness == before.pipes[pipe.id].roughness and pipe.id not in draft.refused_names
        ]
        if stale:
            message = (
                f"{len(stale)} pipes, such as {stale[0]}, still have a roughness for the {before.options.law} law"
            )
            raise refusal(message, "Give each a new roughness or material.")


def _junction(name: str, table: object, draft: Draft) -> Junction:
    given, base = draft.parse(JunctionTable, table), draft.network.junctions
    values = given.given("demand", "pattern")
    demands = base[name].demands if name in base else ()
    if given.only_one("demands", "demand") == "demands":
        with draft.inside("demands"):
            demands = tuple(Demand(**row.given()) for row in draft.parse_each(JunctionDemandTable, given.demands))
    elif given.demand is not None:
        if len(demands) > 1:
            remedy = "Replace them all with demands = [{ base = ... }], or scale them under [[demand.changes]]."
            raise refusal(f"junction {name} has {len(demands)} demands", remedy)
        demands = (replace(demands[0], base=given.demand) if demands else Demand(given.demand),)
    if "pattern" in given.model_fields_set:
        if not demands:
            given.refuse("pattern", unless="to a junction with a demand")
        demands = tuple(replace(demand, pattern=given.pattern) for demand in demands)
    # On top of a base, a mistyped ID must not become a new junction at sea level.
    return merged(
        Junction, "junction", name, base, values | {"demands": demands}, ["elevation"] if draft.base else []
    )


def _reservoir(name: str, table: object, draft: Draft) -> Reservoir:
    return merged(
        Reservoir, "reservoir", name, draft.network.reservoirs, draft.parse(ReservoirTable, table).given()
    )


def _tank(name: str, table: object, draft: Draft) -> Tank:
    values, base = _with_curves(Tank, name, draft.parse(TankTable, table).given(), draft), draft.network.tanks
    if name not in base:
        values = {"min_level": 0.0, **({"diameter": 0.0} if values.get("volume_curve") else {}), **values}
    elif "diameter" in values and "volume_curve" not in values and base[name].volume_curve:
        raise refusal("the tank has a volume curve, which overrides a diameter", "Add volume_curve = false.")
    if "level" not in values:
        return merged(Tank, "tank", name, base, values)
    tank = merged(Tank, "tank", name, base, values | {"level": 0.0})
    with draft.inside("level"):
        percent = percent_full(values["level"])
        level = draft.value(values["level"], "length") if percent is None else level_at(percent, tank)
    return replace(tank, level=level)


def _pipe(name: str, table: object, draft: Draft) -> Pipe:
    given, network = draft.parse(PipeTable, table), draft.network
    values = given.given("material")
    old_law: Any = network.pipes[name].law if name in network.pipes else None
    law = values.get("law", old_law) or network.options.law
    source = given.only_one("roughness", "material")
    if source == "material":
        with draft.inside("material"):
            values["roughness"] = typical_roughness(given.material or "", law, network.units)
    elif source == "roughness":
        with draft.inside("roughness"):
            values["roughness"] = draft.value(
                values["roughness"], "roughness" if law in ROUGHNESS_HEIGHT_LAWS else "number"
            )
    elif (
        draft.base
        and name in network.pipes
        and not _same_roughness(old_law or draft.base.network.options.law, law)
    ):
        raise refusal(f"the pipe's roughness is not one for the {law} law", "Give a new roughness or material.")
    if law != "power":
        given.refuse("exponent", unless='with law = "power"')
    return merged(Pipe, "pipe", name, network.pipes, values)


def _pump(name: str, table: object, draft: Draft) -> Pump:
    given = draft.parse(PumpTable, table)
    values = _with_curves(Pump, name, given.given(*_PLACEMENT), draft)
    if form := given.only_one(*_PUMP_FORMS):
        values = {**dict.fromkeys(_PUMP_FORMS), **({} if form == "curve" else {"fit": "epanet"}), **values}
    if form == "formula" and len(values["formula"]) != 3:
        raise refusal("formula needs three numbers", "Write [shutoff, a, b] for head = shutoff - a·Q^b.")
    pump = merged(Pump, "pump", name, draft.network.pumps, _ends(given) | values)
    if all(getattr(pump, key) is None for key in _PUMP_FORMS):
        given.only_one(*_PUMP_FORMS, required=True)
    return _placed(pump, given, draft)


def _valve(name: str, table: object, draft: Draft) -> Valve:
    given, base = draft.parse(ValveTable, table), draft.network.valves
    values = _ends(given) | _with_curves(Valve, name, given.given(*_PLACEMENT), draft)
    setting, status = values.pop("setting", None), values.get("status")
    if given.on_pipe:
        values.setdefault("diameter", draft.network.pipes[given.on_pipe].diameter)
    valve = merged(Valve, "valve", name, base, values)
    if setting is not None:
        with draft.inside("setting"):
            valve = replace(valve, setting=draft.value(setting, setting_scale(valve)))
        if status is None and valve.status != "active":
            draft.note_each(
                name,
                f"Valve {{}} was fixed {valve.status}; its new setting makes it active.",
                f"Valves {{}} were fixed {valve.status}; their new settings make them active.",
            )
            valve = replace(valve, status="active")
    elif (
        valve.type != "GPV" and status in (None, "active") and (name not in base or base[name].type != valve.type)
    ):
        raise refusal(f"this {valve.type} has no setting", "Give its setting.")
    return _placed(valve, given, draft)


def _ends(given: DeviceTable) -> dict[str, str]:
    """Empty end nodes for a link given with `on_pipe`. It gets its real ones when it is put in the pipe."""
    if given.on_pipe is None:
        given.refuse("distance", "elevation", unless="with on_pipe")
        return {}
    given.refuse("start", "end", unless="without on_pipe")
    return {"start": "", "end": ""}


def _placed(link: Any, given: DeviceTable, draft: Draft) -> Any:
    if given.on_pipe is None:
        return link
    if link.id in draft.network.links:
        raise refusal(f"{link.id} exists already, so it cannot be put in a pipe", "List it under [remove] too.")
    pipe = draft.network.pipes[given.on_pipe]
    if draft.base and given.distance and pipe.length != draft.base.network.pipes.get(pipe.id, pipe).length:
        draft.note(f"The distance of {link.id} is along pipe {pipe.id} as it now stands, {pipe.length:g} long.")
    distance = pipe.length / 2 if given.distance is None else given.distance
    split_with_quality(pipe, insert_link(draft.network, link, pipe, distance, given.elevation), draft)
    return draft.network.links[link.id]


def _with_curves(record: type, name: str, values: dict[str, Any], draft: Draft) -> dict[str, Any]:
    """Points given in place become a curve of the network, named after the element."""
    for key, field in declared_fields(record).items():
        if field.curve and isinstance(values.get(key), tuple):
            curve = unused_name(f"{name}-{key.removesuffix('_curve')}", draft.network.curves)
            draft.change(curves={curve: values[key]})
            values[key] = curve
    return values


def _same_roughness(first: str, second: str) -> bool:
    return first == second or (first in ROUGHNESS_HEIGHT_LAWS and second in ROUGHNESS_HEIGHT_LAWS)


_BUILDERS: dict[str, Callable[[str, object, Draft], Any]] = {
    "junction": _junction,
    "reservoir": _reservoir,
    "tank": _tank,
    "pipe": _pipe,
    "pump": _pump,
    "valve": _valve,
}
KINDS = tuple(_BUILDERS)
