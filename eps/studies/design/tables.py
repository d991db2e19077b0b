"""The tables of a solved instant, in the model's units, and what deserves a word beside them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from eps.studies.design.instant import Instant
from steady.arrays.build import setting_unit
from steady.arrays.friction import column, gravity
from steady.core.model import ACTIVE, CLOSED, CLOSED_NO_DELIVERY, CLOSED_REVERSE_FLOW, FLOW_TOLERANCE, OPEN
from steady.core.physics.curves import NO_CURVE
from steady.core.physics.pump_power import (
    is_running,
    pump_efficiency,
    pump_head,
    pump_power,
    suction_heads,
    throttled_head,
)
from steady.core.readings import link_status
from steady.jit.blocks import Reals
from steady.network.network import IMPLAUSIBLE_PRESSURE, IMPLAUSIBLE_VELOCITY, Network

_STATES = {CLOSED: "closed", OPEN: "open", ACTIVE: "active"}
_MOST_NAMED = 5  # in one sentence; the rest are counted
_COLUMNS_OF = {
    "length": "elevation head headloss friction_loss npsh_available npsh_required",
    "pressure": "pressure inlet_pressure outlet_pressure static_pressure residual_pressure",
    "flow": "flow demand shortfall leakage",
    "velocity": "velocity",
}


def column_units(network: Network) -> dict[str, str]:
    label = network.units.label
    units = {name: label(quantity) for quantity, names in _COLUMNS_OF.items() for name in names.split()}
    return units | {"power": "kW", "hydraulic_power": "kW", "efficiency": "%"}


def table(network: Network, kind: str, names: Iterable[str], columns: dict[str, Any]) -> pd.DataFrame:
    """From columns in SI. `attrs["units"]` names the units that they are given."""
    for quantity, measured in _COLUMNS_OF.items():
        for name in columns.keys() & measured.split():
            columns[name] = np.asarray(columns[name], float) / network.si(quantity) + 0.0
    frame = pd.DataFrame(columns, pd.Index(list(names), name=kind, dtype=object))
    frame.attrs["units"] = {name: unit for name, unit in column_units(network).items() if name in columns}
    return frame


def listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def labelled(frame: pd.DataFrame) -> pd.DataFrame:
    """For people to read: the index becomes a column, and each heading gains its unit."""
    units = frame.attrs.get("units", {})
    headed = frame.rename(columns=lambda name: f"{name} ({units[name]})" if name in units else name)
    return headed.reset_index(allow_duplicates=True)


def node_table(instant: Instant) -> pd.DataFrame:
    hyd, network, place = instant.hyd, instant.network, instant.arrays.layout.node_place
    nodes, pressure = hyd.nodes, instant.pressures(place)
    demand, leakage = nodes.demand * nodes.share, np.zeros(nodes.count)
    demand[hyd.stores.node] = hyd.stores.inflow
    np.add.at(leakage, hyd.outlets.node, hyd.outlets.flow * ~nodes.cut[hyd.outlets.node])
    columns = {
        "kind": [node.kind for node in network.nodes.values()],
        "elevation": nodes.elevation[place],
        "head": nodes.elevation[place] + pressure,
        "pressure": pressure,
        "demand": demand[place],
        "shortfall": (np.maximum(nodes.demand, 0) * (1 - nodes.share))[place],
        "leakage": leakage[place],
    }
    return table(network, "node", network.nodes, columns)


def pipe_table(instant: Instant) -> pd.DataFrame:
    hyd, network = instant.hyd, instant.network
    place, diameter = _places_and_diameters(instant, slice(len(network.pipes)))
    flow, length = hyd.links.flow[place], column(network.pipes, "length") * network.si("length")
    # From the law, since a difference of heads is mostly round-off where little flows.
    loss = np.abs(hyd.links.loss)
    for k in set(hyd.stores.port_link):
        loss[k] -= throttled_head(hyd, k)
    loss = np.where(flow == 0, 0.0, loss[place])
    friction, velocity = loss - hyd.links.minor[place] * flow * flow, _velocity(flow, diameter)
    moving = np.where(np.abs(flow) > FLOW_TOLERANCE, velocity, math.nan)
    columns = _ends(network.pipes) | {
        "flow": flow,
        "velocity": velocity,
        "headloss": loss,
        "friction_loss": friction,
        "loss_per_1000": 1000 * loss / length,
        "friction_factor": friction * 2 * gravity(network) * diameter / (length * moving**2),
        "power": _kilowatts(network, np.abs(flow), loss),
        "state": [_STATES[link_status(hyd, k)] for k in place],
    }
    return table(network, "pipe", network.pipes, columns)


def pump_table(instant: Instant) -> pd.DataFrame:
    hyd, network = instant.hyd, instant.network
    pumps, flow = range(len(network.pumps)), hyd.links.flow[hyd.pumps.link]
    running = np.array([is_running(hyd, pump) for pump in pumps], bool)
    head = np.array([pump_head(hyd, pump) for pump in pumps])
    available, required = np.array([suction_heads(hyd, pump) for pump in pumps]).reshape(-1, 2).T
    columns = _ends(network.pumps) | {
        "flow": flow,
        "head": head,
        "speed": np.where(running, hyd.links.setting[hyd.pumps.link], 0.0),
        "efficiency": [100 * pump_efficiency(hyd, pump) for pump in pumps],
        "hydraulic_power": _kilowatts(network, flow, head),
        "power": [pump_power(hyd, pump) for pump in pumps],
        "npsh_available": np.where(hyd.nodes.cut[hyd.links.start[hyd.pumps.link]], math.nan, available),
        "npsh_required": np.where(running & (hyd.pumps.npsh_curve != NO_CURVE), required, math.nan),
        "state": ["on" if each else "off" for each in running],
    }
    return table(network, "pump", network.pumps, columns)


def valve_table(instant: Instant) -> pd.DataFrame:
    links, network, head = instant.hyd.links, instant.network, instant.hyd.nodes.head
    first, valves = len(network.pipes) + len(network.pumps), network.valves.values()
    place, diameter = _places_and_diameters(instant, slice(first, None))
    flow, start, end = links.flow[place], links.start[place], links.end[place]
    loss = np.where(flow == 0, 0.0, np.abs(head[start] - head[end]))
    columns = _ends(network.valves) | {
        "type": [valve.type for valve in valves],
        "setting": links.setting[place] / [setting_unit(network, valve) for valve in valves],
        "flow": flow,
        "velocity": _velocity(flow, diameter),
        "headloss": loss,
        "inlet_pressure": instant.pressures(start),
        "outlet_pressure": instant.pressures(end),
        "power": _kilowatts(network, np.abs(flow), loss),
        "state": [_STATES[link_status(instant.hyd, k)] for k in place],
    }
    return table(network, "valve", network.valves, columns)


def warnings(instant: Instant) -> Iterator[str]:
    hyd, network = instant.hyd, instant.network
    junctions, pumps = np.array(list(network.junctions), object), np.array(list(network.pumps), object)
    place = instant.nodes(junctions)
    pressure, state = instant.pressures(place), hyd.links.state[hyd.pumps.link]
    short = (hyd.nodes.demand[place] > 0) & (hyd.nodes.share[place] < 0.999) & ~np.isnan(pressure)
    for sentence, names in (
        ("No real network has such a pressure as junction {}.", junctions[abs(pressure) > IMPLAUSIBLE_PRESSURE]),
        ("No real network has such a velocity as link {}.", _too_fast(instant)),
        ("Cut off from every source: junction {}.", junctions[np.isnan(pressure)]),
        ("Short of water: junction {}.", junctions[short]),
        ("Negative pressure at junction {}.", junctions[pressure < -1e-3]),
        ("The demand forces valve {} to pass more than its setting allows.", instant.unregulated_valves()),
        (
            "Switched on, but unable to deliver: pump {}.",
            pumps[(state == CLOSED_REVERSE_FLOW) | (state == CLOSED_NO_DELIVERY)],
        ),
        ("Beyond the end of its curve: pump {}.", beyond_curve(instant)),
    ):
        if len(names):
            yield sentence.format(listed(list(names)))


def _too_fast(instant: Instant) -> Any:
    place, diameter = _places_and_diameters(instant, slice(None))
    too_fast = _velocity(instant.hyd.links.flow[place], diameter) > IMPLAUSIBLE_VELOCITY
    return np.array(list(instant.network.links), object)[too_fast]


def beyond_curve(instant: Instant) -> list[str]:
    links, pumps = instant.hyd.links, instant.hyd.pumps
    beyond = links.flow[pumps.link] > links.setting[pumps.link] * pumps.runout.clip(max=1e9) + FLOW_TOLERANCE
    return [name for name, is_beyond in zip(instant.network.pumps, beyond, strict=True) if is_beyond]


def _places_and_diameters(instant: Instant, among: slice) -> tuple[Any, Any]:
    return instant.arrays.layout.link_place[among], instant.arrays.diameter[among]


def _ends(links: Any) -> dict[str, Any]:
    return {side: [getattr(link, side) for link in links.values()] for side in ("start", "end")}


def _velocity(flow: Any, diameter: Any) -> Reals:
    return np.abs(flow) / (math.pi / 4 * diameter**2)


def _kilowatts(network: Network, flow: Any, head: Any) -> Reals:
    return 1e-3 * network.fluid.weight * flow * head
