"""What may be adjusted in the network, with the doubt about each value before any measurement is seen.

Each parameter is a number x that is 0 for the model's own value, and ±1 at one standard deviation of that doubt.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eps.results.zones import PressureZones
from eps.studies.calibration.balance import MeteredZone
from eps.studies.calibration.links import controlled_links
from scenarios.scenario import Scenario
from steady.common.formatting import number
from steady.network.elements import ROUGHNESS_HEIGHT_LAWS, Pipe, Pump, Valve
from steady.network.network import Network, setting_quantity

Changes = dict[str, dict[str, Any]]  # as in a scenario file: by table, then by ID

_MOST_GROUPS = 36
_FEW = 5  # distinct diameters or roughnesses, which then need no classes
_DIAMETER_CLASSES = (0.125, 0.225, 0.375)  # m, between the usual metric and inch sizes
_SMALL_ZONE = 0.04  # of all pipes, or of all junctions


@dataclass(frozen=True)
class Parameter:
    """`field` of the `elements` in `table` is multiplied by exp(spread·x), or else has spread·x added to it."""

    name: str
    kind: str  # as `adjust` names it; "level" is for a tank that has no record, and is never kept
    table: str
    elements: tuple[str, ...]
    field: str
    before: float  # for a group, its mean
    unit: str
    spread: float
    limits: tuple[float, float]  # of the value
    is_added: bool = False
    floor: float = 0.0  # (value + floor) is what is multiplied, so that a value of 0 can grow

    def value(self, x: float, own: float | None = None) -> float:
        """`own` is the model's value for one member of a group."""
        own = self.before if own is None else own
        value = own + self.spread * x if self.is_added else own + (own + self.floor) * math.expm1(self.spread * x)
        return min(max(value, min(self.limits[0], own)), max(self.limits[1], own))

    def position(self, value: float) -> float:
        """The x that gives this value."""
        if self.is_added:
            return (value - self.before) / self.spread
        return math.log((value + self.floor) / (self.before + self.floor)) / self.spread

    @property
    def bounds(self) -> tuple[float, float]:
        return min(self.position(self.limits[0]), 0.0), max(self.position(self.limits[1]), 1e-6)


def changes_of(
    network: Network, parameters: Sequence[Parameter], x: Any, rounded: Callable[[float], float] = float
) -> Changes:
    """All but the demands."""
    changes: Changes = defaultdict(dict)
    pumps: dict[str, dict[str, float]] = defaultdict(dict)
    for parameter, position in zip(parameters, x, strict=True):
        if not position or parameter.kind == "demand":
            continue
        for name in parameter.elements:
            if parameter.kind == "pumps":
                pumps[name][parameter.field] = parameter.value(position) / 100
                continue
            own = getattr(getattr(network, parameter.table)[name], parameter.field)
            changes[parameter.table].setdefault(name, {})[parameter.field] = rounded(
                parameter.value(position, own)
            )
    for name, factors in pumps.items():
        pump, head, flow = network.pumps[name], factors.get("head", 1.0), factors.get("flow", 1.0)
        if pump.curve is not None:
            curve = unused_name(f"{name}-fitted", {*network.curves, *changes["curves"]})
            changes["curves"][curve] = tuple(
                (rounded(q * flow), rounded(h * head)) for q, h in network.curves[pump.curve]
            )
            changes["pumps"][name] = {"curve": curve}
        elif pump.formula is not None:
            shutoff, a, b = pump.formula
            changes["pumps"][name] = {"formula": (rounded(shutoff * head), rounded(a * head / flow**b), b)}
        else:
            field = "flow" if pump.power is None else "power"
            changes["pumps"][name] = {field: rounded(getattr(pump, field) * head * flow)}
    return dict(changes)


def changed(network: Network, changes: Changes) -> Network:
    """As `Scenario.edit` would make it, but without the checks, which take longer than the hydraulics."""
    tables: dict[str, Any] = {}
    for table, entries in changes.items():
        own = getattr(network, table)
        new = (
            entries if table == "curves" else {name: replace(own[name], **each) for name, each in entries.items()}
        )
        tables[table] = {**own, **new}
    return replace(network, **tables)


def unused_name(wanted: str, taken: Collection[str]) -> str:
    """Of at most the 31 characters that EPANET allows."""
    names = (f"{wanted[:27]}-{count}" if count > 1 else wanted[:31] for count in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def pipe_groups(network: Network) -> dict[str, list[str]]:
    """Pipes that are alike in tag, roughness, size and pressure zone. The last of these go if groups are too
    many."""
    pipes, zones = [pipe for pipe in network.pipes.values() if pipe.length > 0], PressureZones(network)
    metre, unit = network.si("diameter"), network.units.label("diameter")
    sizes = Counter(zones.numbers[pipe.end] for pipe in pipes)
    roughness = _classes([pipe.roughness for pipe in pipes], None)
    diameter = _classes([pipe.diameter for pipe in pipes], [edge / metre for edge in _DIAMETER_CLASSES])
    traits = [
        [f"tagged {pipe.tag}" if pipe.tag else "untagged" for pipe in pipes],
        [f"modelled as {text}" for text in roughness],
        [f"of {text} {unit}" for text in diameter],
        [
            f"in {zones.of(pipe.end).name}"
            if sizes[zones.numbers[pipe.end]] >= _SMALL_ZONE * len(pipes)
            else "in the small zones"
            for pipe in pipes
        ],
    ]
    if max(Counter(roughness).values(), default=0) > (1 - _SMALL_ZONE) * len(
        pipes
    ):  # a few odd pipes are no class
        del traits[1]
    traits = [trait for trait in traits if 1 < len(set(trait)) <= _MOST_GROUPS]
    while len(set(zip(*traits, strict=True))) > _MOST_GROUPS:
        traits.pop()
    groups = defaultdict(list)
    for pipe, *words in zip(pipes, *traits, strict=True):
        groups[f"pipes {', '.join(words)}" if words else "all pipes"].append(pipe.id)
    return dict(sorted(groups.items()))


def _classes(values: list[float], edges: list[float] | None) -> list[str]:
    """The range of the class that each value is in, as text. With no `edges`, the classes are thirds."""
    distinct = np.unique(values)
    bounds = distinct if len(distinct) <= _FEW else edges or np.quantile(values, [1 / 3, 2 / 3])
    members, names = np.searchsorted(bounds, distinct), {}
    for member in set(members):
        ends = dict.fromkeys(number(value) for value in distinct[members == member][[0, -1]])
        names[member] = " to ".join(ends)
    return [names[member] for member in np.searchsorted(bounds, values)]


def roughness_parameters(network: Network, groups: Mapping[str, Sequence[str]]) -> list[Parameter]:
    parameters = []
    for name, members in groups.items():
        by_law = defaultdict(list)
        for pipe in (network.pipes[member] for member in members):
            if pipe.roughness > 0 and pipe.length > 0:
                by_law[pipe.law or network.options.law].append(pipe)
        for law, pipes in by_law.items():
            mean = float(np.average([pipe.roughness for pipe in pipes], weights=[pipe.length for pipe in pipes]))
            unit, spread, limits = "", 0.5, (mean / 5, mean * 10)
            if law == "hazen-williams":
                unit, spread, limits = "C", 0.25, (30.0, 155.0)
            elif law == "manning":
                unit, spread, limits = "n", 0.25, (0.008, 0.05)
            elif law in ROUGHNESS_HEIGHT_LAWS:
                size, narrowest = (
                    network.si("roughness"),
                    min(pipe.diameter for pipe in pipes) * network.si("diameter"),
                )
                unit, spread, limits = network.units.label("roughness"), 2.0, (1e-6 / size, 0.2 * narrowest / size)
            title = f"roughness of {name}" + (f" ({law})" if len(by_law) > 1 else "")
            elements = tuple(pipe.id for pipe in pipes)
            parameters.append(
                Parameter(title, "roughness", "pipes", elements, "roughness", mean, unit, spread, limits)
            )
    return parameters


def pump_parameters(pumps: list[Pump]) -> list[Parameter]:
    """The curve is stretched along each axis. Records near one duty point cannot tell the two apart, so the
    smaller doubt about the flow puts most of a change in the head."""
    parameters = []
    for pump in pumps:
        axes = {"head": 0.2, "flow": 0.07} if pump.flow is None and pump.power is None else {}
        for axis, spread in (axes or {"head" if pump.flow is None else "flow": 0.2}).items():
            name = f"{axis if pump.power is None else 'power'} of pump {pump.id}"
            parameters.append(
                Parameter(name, "pumps", "pumps", (pump.id,), axis, 100.0, "% of the model's", spread, (40, 150))
            )
    return parameters


def valve_parameters(model: Scenario) -> list[Parameter]:
    """The valves that hold one setting. A TCV that is wide open is left to the search for throttled links."""
    network, controlled, parameters = model.network, controlled_links(model), []
    for name, valve in network.valves.items():
        if name in controlled or valve.status != "active" or valve.type == "GPV":
            continue
        quantity, own = setting_quantity(valve), valve.setting
        unit = network.units.label(quantity) if quantity else "%" if valve.type == "PCV" else "K"
        common = f"setting of {valve.type} {name}", "valves", "valves", (name,), "setting", own, unit
        if quantity == "pressure":
            spread = 5 / network.si("pressure")
            parameters.append(
                Parameter(*common, spread, (max(own - 8 * spread, min(own, 0)), own + 8 * spread), True)
            )
        elif own > 0:
            spread, highest = {"FCV": (0.3, own * 4), "TCV": (1.5, own * 1e4), "PCV": (0.5, 100)}[valve.type]
            parameters.append(Parameter(*common, spread, (own / 100, highest)))
    return parameters


def head_parameters(network: Network, recorded: Collection[str]) -> list[Parameter]:
    """For the reservoirs and tanks that have no record."""
    unit, metre, parameters = network.units.label("length"), 1 / network.si("length"), []
    for name, reservoir in network.reservoirs.items():
        if name not in recorded and reservoir.pattern is None:
            limits = reservoir.head - 15 * metre, reservoir.head + 15 * metre
            title = f"head of reservoir {name}"
            parameters.append(
                Parameter(
                    title, "reservoirs", "reservoirs", (name,), "head", reservoir.head, unit, metre, limits, True
                )
            )
    for name, tank in network.tanks.items():
        if name not in recorded and (depth := tank.max_level - tank.min_level) > 0:
            limits = tank.elevation - depth, tank.elevation + depth
            parameters.append(
                Parameter(
                    name, "level", "tanks", (name,), "elevation", tank.elevation, unit, depth / 3, limits, True
                )
            )
    return parameters


def demand_parameters(network: Network, unmetered: list[MeteredZone]) -> list[Parameter]:
    """A factor on the customers of each pressure zone whose demand no mass balance gives."""
    zones, groups = PressureZones(network), defaultdict(list)
    for name in (name for zone in unmetered for name in zone.junctions):
        bases = [demand.base for demand in network.junctions[name].demands]
        if any(bases) and min(bases) >= 0:
            is_large = len(zones.of(name).junctions) >= _SMALL_ZONE * len(network.junctions)
            groups[zones.of(name).name if is_large else "the small zones"].append(name)
    return [
        Parameter(
            f"unmetered demand in {name}",
            "demand",
            "junctions",
            tuple(members),
            "demand",
            100.0,
            "% of the model's",
            0.2,
            (30, 300),
        )
        for name, members in groups.items()
    ]


def throttle_parameter(link: Pipe | Valve) -> Parameter:
    """The loss coefficient K of a link that may be part shut. It may be anything from its own to nearly closed."""
    field = "setting" if isinstance(link, Valve) and link.status == "active" else "minor_loss"
    own, name = getattr(link, field), f"loss coefficient of {link.kind} {link.id}"
    return Parameter(name, "throttles", f"{link.kind}s", (link.id,), field, own, "K", 5.0, (own, 1e8), floor=10.0)
