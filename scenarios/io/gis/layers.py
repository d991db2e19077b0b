"""A network as two map layers, its nodes and its links, whatever the file format."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from steady.common.units import Units
from steady.network.elements import ROUGHNESS_HEIGHT_LAWS, Junction, Link, Node, Pipe, Point, Pump, Reservoir
from steady.network.network import Network, setting_quantity

FORMAT = 1
# Names a plane that is nowhere on the Earth. Given no system at all, GDAL assumes longitude and latitude.
LOCAL_GRID = 'LOCAL_CS["Unknown local grid",UNIT["unknown",1]]'

Value = str | float | None
Attributes = dict[str, Value]

_QUANTITY_OF = {
    **dict.fromkeys(("elevation", "base_head", "initial_level", "min_level", "max_level"), "length"),
    "tank_diameter": "length",
    "length": "length",
    "diameter": "diameter",
    "base_demand": "flow",
    "rated_power": "power",
}


@dataclass
class MapLayer:
    """By element ID: its points (one for a node; none if it has no position), and each attribute's values."""

    points: dict[str, tuple[Point, ...]]
    columns: dict[str, dict[str, Value]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    def add(self, name: str, values: Mapping[str, Value], unit: str = "") -> None:
        """NaN, such as an isolated node's pressure, becomes a missing value."""
        self.columns[name] = {
            id: value if value is None or isinstance(value, str) or math.isfinite(value) else None
            for id, value in values.items()
        }
        if unit:
            self.units[name] = unit


def model_layers(network: Network, units: Units | None = None) -> dict[str, MapLayer]:
    """The layers "nodes" and "links", with the model's own data in `units`, or else in the network's."""
    units, at = units or network.units, network.coordinates
    nodes = MapLayer({id: (at[id],) if id in at else () for id in network.nodes})
    links = MapLayer({id: _route(network, link) for id, link in network.links.items()})

    def fill(layer: MapLayer, rows: dict[str, Attributes]) -> None:
        for name in dict.fromkeys(["id", "kind", "tag", *(name for row in rows.values() for name in row)]):
            values = {id: row[name] for id, row in rows.items() if row.get(name) is not None}
            if quantity := _QUANTITY_OF.get(name):
                factor = _factor(network, quantity, units)
                layer.add(name, {id: float(x or 0) * factor for id, x in values.items()}, units.label(quantity))
            else:
                layer.add(name, values)

    fill(nodes, {id: _identity(node) | _of_node(node) for id, node in network.nodes.items()})
    fill(links, {id: _identity(link) | _of_link(link, network, units) for id, link in network.links.items()})
    return {"nodes": nodes, "links": links}


def _route(network: Network, link: Link) -> tuple[Point, ...]:
    at = network.coordinates
    if link.start not in at or link.end not in at:
        return ()
    return (at[link.start], *network.vertices.get(link.id, ()), at[link.end])


def _factor(network: Network, quantity: str | None, units: Units) -> float:
    return network.si(quantity) / network.si(quantity, units) if quantity else 1.0


def _identity(element: Node | Link) -> Attributes:
    return {"id": element.id, "kind": element.kind, "tag": element.tag or None}


def _of_node(node: Node) -> Attributes:
    if isinstance(node, Junction):
        return {"elevation": node.elevation, "base_demand": sum(demand.base for demand in node.demands)}
    if isinstance(node, Reservoir):
        return {"base_head": node.head}
    return {
        "elevation": node.elevation,
        "initial_level": node.level,
        "min_level": node.min_level,
        "max_level": node.max_level,
        "tank_diameter": None if node.volume_curve else node.diameter,
    }


def _of_link(link: Link, network: Network, units: Units) -> Attributes:
    common: Attributes = {"start_node": link.start, "end_node": link.end, "initial_status": link.status}
    if isinstance(link, Pump):
        return common | {"curve": link.curve, "rated_power": link.power, "initial_setting": float(link.speed)}
    common |= {"diameter": link.diameter, "minor_loss": float(link.minor_loss)}
    if isinstance(link, Pipe):
        is_height = (link.law or network.options.law) in ROUGHNESS_HEIGHT_LAWS
        roughness = link.roughness * _factor(network, "roughness" if is_height else None, units)
        return common | {"length": link.length, "roughness": roughness}
    setting = None if link.type == "GPV" else link.setting * _factor(network, setting_quantity(link), units)
    return common | {"valve_type": link.type, "curve": link.curve, "initial_setting": setting}
