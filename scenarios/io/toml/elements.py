"""The tables of nodes, links and curves. An ID that the base has is changed; any other is added."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

from controls.text.values import setting_scale
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import (
    Diameter,
    Flow,
    Length,
    Number,
    Numbers,
    PatternName,
    PipeName,
    Speed,
    Text,
    TomlTable,
    as_pairs,
    checked,
    element,
    existing,
    one_of,
    scaled,
)
from scenarios.io.toml.records import merged
from steady.network.elements import (
    ROUGHNESS_HEIGHT_LAWS,
    Demand,
    Junction,
    Law,
    Pipe,
    Pump,
    Reservoir,
    Tank,
    Valve,
    ValveType,
)
from steady.network.materials import typical_roughness
from steady.network.splitting import insert_link, unused_name

_PUMP_FORMS = ("curve", "power", "formula", "flow")
_PLACEMENT = ("on_pipe", "distance", "elevation")


def _curve(x: str, y: str) -> Any:
    """A curve's ID, or its points."""

    def check(value: object, draft: Draft) -> object:
        if isinstance(value, str | int):
            return existing("curve", value, draft.network.curves)
        return as_pairs(value, draft, (x, y))

    return checked(check)


def _efficiency(value: object, draft: Draft) -> object:
    if isinstance(value, list | tuple):
        return as_pairs(value, draft, ("flow", "percent"))
    if isinstance(value, str) and (value in draft.network.curves or not value.endswith("%")):
        return existing("curve", value, draft.network.curves)
    return draft.value(value, "percent")


class JunctionDemandTable(TomlTable):
    base: Flow
    pattern: PatternName = None
    category: Text = None


class JunctionTable(TomlTable):
    CLEARABLE = ("pattern",)
    elevation: Length = None
    demand: Flow = None
    pattern: PatternName = None
    demands: Any = None
    emitter: Number = None
    tag: Text = None


class ReservoirTable(TomlTable):
    CLEARABLE = ("pattern",)
    head: Length = None
    pattern: PatternName = None
    tag: Text = None


class TankTable(TomlTable):
    CLEARABLE = ("volume_curve",)
    elevation: Length = None
    level: Length = None
    min_level: Length = None
    max_level: Length = None
    diameter: Length = None
    min_volume: Annotated[float | None, scaled("volume")] = None
    volume_curve: Annotated[Any, _curve("length", "volume")] = None
    overflow: bool | None = None
    tag: Text = None


class LinkTable(TomlTable):
    start: Annotated[str | None, element("node")] = None
    end: Annotated[str | None, element("node")] = None
    tag: Text = None


class PipeTable(LinkTable):
    CLEARABLE = ("law",)
    length: Length = None
    diameter: Diameter = None
    roughness: Any = None
    material: Text = None
    minor_loss: Number = None
    status: Annotated[str | None, one_of(Literal["open", "closed", "cv"])] = None
    law: Annotated[str | None, one_of(Law)] = None
    exponent: Number = None
    leak_area: Number = None
    leak_expansion: Number = None


class DeviceTable(LinkTable):
    on_pipe: PipeName = None
    distance: Length = None
    elevation: Length = None


class PumpTable(DeviceTable):
    CLEARABLE = ("pattern", "efficiency", "price", "price_pattern", "npsh_curve")
    curve: Annotated[Any, _curve("flow", "length")] = None
    fit: Annotated[str | None, one_of(Literal["epanet", "quadratic"])] = None
    power: Annotated[float | None, scaled("power")] = None
    formula: Numbers = None
    flow: Flow = None
    turbine: bool | None = None
    speed: Speed = None
    pattern: PatternName = None
    status: Annotated[str | None, one_of(Literal["open", "closed"])] = None
    efficiency: Annotated[Any, checked(_efficiency)] = None
    price: Number = None
    price_pattern: PatternName = None
    npsh_curve: Annotated[Any, _curve("flow", "length")] = None


class ValveTable(DeviceTable):
    CLEARABLE = ("curve",)
    type: Annotated[str | None, one_of(ValveType)] = None
    diameter: Diameter = None
    setting: Any = None
    minor_loss: Number = None
    curve: Annotated[Any, _curve("number", "number")] = None
    status: Annotated[str | None, one_of(Literal["active", "open", "closed"])] = None


def apply_curves(tables: object, draft: Draft) -> None:
    curves = dict(draft.network.curves)
    for name, points in draft.named(tables, "curve"):
        with draft.at(name, defines=name):
            curves[name] = as_pairs(points, draft, ("number", "number"))
    draft.update_network(curves=curves)


def apply_elements(kind: str, tables: object, draft: Draft) -> None:
    elements = dict(getattr(draft.network, f"{kind}s"))
    for name, table in draft.named(tables, kind):
        with draft.at(name, defines=name):
            elements[name] = _BUILDERS[kind](name, table, draft)
    draft.update_network(**{f"{kind}s": elements})


def apply_map(field: str, tables: object, draft: Draft) -> None:
    """[coordinates] or [vertices]."""
    places = dict(getattr(draft.network, field))
    is_node = field == "coordinates"
    for name, value in draft.named(tables, field):
        with draft.at(name):
            if draft.base:
                existing(
                    "node" if is_node else "link", name, draft.network.nodes if is_node else draft.network.links
                )
            points = as_pairs([value] if is_node else value, draft, ("number", "number"))
            places[name] = points[0] if is_node else points
    draft.update_network(**{field: places})


def check_changed_law(draft: Draft) -> None:
    """A C of 130 read as 130 mm of roughness would give a plausible wrong answer."""
    before, law = draft.base and draft.base.network, draft.network.options.law
    if before and not _same_roughness(before.options.law, law):
        stale = [
            pipe.id
            for pipe in draft.network.pipes.values()
            if pipe.law is None and pipe.id in before.pipes and before.pipes[pipe.id].law is None
            if pipe.roughness == before.pipes[pipe.id].roughness and pipe.id not in draft.broken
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
    values, base = _with_curves(name, draft.parse(TankTable, table).given(), draft), draft.network.tanks
    if name not in base:
        values = {"min_level": 0.0, **({"diameter": 0.0} if values.get("volume_curve") else {}), **values}
    elif "diameter" in values and "volume_curve" not in values and base[name].volume_curve:
        raise refusal("the tank has a volume curve, which overrides a diameter", "Add volume_curve = false.")
    return merged(Tank, "tank", name, base, values)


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
                given.roughness, "roughness" if law in ROUGHNESS_HEIGHT_LAWS else "number"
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
    values = _with_curves(name, given.given(*_PLACEMENT), draft)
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
    values = _ends(given) | _with_curves(name, given.given("setting", *_PLACEMENT), draft)
    if given.on_pipe:
        values.setdefault("diameter", draft.network.pipes[given.on_pipe].diameter)
    valve = merged(Valve, "valve", name, base, values)
    if given.setting is not None:
        with draft.inside("setting"):
            valve = replace(valve, setting=draft.value(given.setting, setting_scale(valve)))
        if given.status is None and valve.status != "active":
            draft.note(f"Valve {name} was fixed {valve.status}; its new setting makes it active.")
            valve = replace(valve, status="active")
    elif (
        valve.type != "GPV"
        and given.status in (None, "active")
        and (name not in base or base[name].type != valve.type)
    ):
        raise refusal(f"this {valve.type} has no setting", "Give its setting.")
    return _placed(valve, given, draft)


def _ends(given: DeviceTable) -> dict[str, str]:
    """Stand-ins until the link is put in its pipe."""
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
    draft.update(network=insert_link(draft.network, link, pipe, distance, given.elevation))
    return draft.network.links[link.id]


def _with_curves(name: str, values: dict[str, Any], draft: Draft) -> dict[str, Any]:
    """Points given in place become a curve of the network, named after the element."""
    for key in ("curve", "volume_curve", "npsh_curve", "efficiency"):
        if isinstance(values.get(key), tuple):
            curve = unused_name(f"{name}-{key.removesuffix('_curve')}", draft.network.curves)
            draft.update_network(curves={**draft.network.curves, curve: values[key]})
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
