"""The shape of tanks, and their part in the equations."""

from __future__ import annotations

import math

from steady.core.model import HELD_EMPTY, HELD_FULL, MOVING, ROUND_OFF, Hydraulics
from steady.core.physics.curves import NO_CURVE, extended, inverted
from steady.jit.decorators import kernel

KNOWN_HEAD = 1e30  # the conductance to ground that fixes a node's head
_STILL = 1e-6 * 0.3048**3  # m³/s, as in EPANET


@kernel
def volume_at(hyd: Hydraulics, store: int, head: float) -> tuple[float, float]:
    """A tank's volume, and the area of its surface."""
    stores = hyd.stores
    if stores.curve[store] != NO_CURVE:
        return extended(hyd.curves, stores.curve[store], head)
    return stores.least[store] + stores.area[store] * (head - stores.lowest[store]), stores.area[store]


@kernel
def head_at(hyd: Hydraulics, store: int, volume: float) -> float:
    stores = hyd.stores
    if stores.curve[store] != NO_CURVE:
        return inverted(hyd.curves, stores.curve[store], volume)
    return stores.lowest[store] + (volume - stores.least[store]) / stores.area[store]


@kernel
def time_to_head(hyd: Hydraulics, store: int, head: float) -> float:
    """At the present inflow. Negative if the level is moving away, and infinite if it is still."""
    stores = hyd.stores
    if store < stores.first_tank or abs(stores.inflow[store]) <= _STILL:
        return math.inf
    present = volume_at(hyd, store, hyd.nodes.head[stores.node[store]])[0]
    return (volume_at(hyd, store, head)[0] - present) / stores.inflow[store]


@kernel
def is_full(hyd: Hydraulics, store: int) -> bool:
    return hyd.nodes.head[hyd.stores.node[store]] >= hyd.stores.highest[store] - ROUND_OFF


@kernel
def is_empty(hyd: Hydraulics, store: int) -> bool:
    return hyd.nodes.head[hyd.stores.node[store]] <= hyd.stores.lowest[store] + ROUND_OFF


@kernel
def held_side(hyd: Hydraulics, store: int) -> int:
    """1 if a tank is held full, and so throttles flow into it; -1 if it is held empty; otherwise 0."""
    return int(hyd.stores.hold[store] == HELD_FULL) - int(hyd.stores.hold[store] == HELD_EMPTY)


@kernel
def is_floating(hyd: Hydraulics, store: int) -> bool:
    """Whether the store's head is one of the unknowns."""
    return hyd.stores.span > 0 and store >= hyd.stores.first_tank and hyd.stores.hold[store] == MOVING


@kernel
def sum_inflows(hyd: Hydraulics) -> None:
    stores = hyd.stores
    for store in range(stores.count):
        inflow = 0.0
        for port in range(stores.first_port[store], stores.first_port[store + 1]):
            inflow += stores.port_sign[port] * hyd.links.flow[stores.port_link[port]]
        stores.inflow[store] = inflow


@kernel
def assemble_stores(hyd: Hydraulics) -> None:
    stores, matrix = hyd.stores, hyd.matrix
    for store in range(stores.count):
        node = stores.node[store]
        if is_floating(hyd, store):
            volume, area = volume_at(hyd, store, hyd.nodes.head[node])
            matrix.ground[node] = area / stores.span
            matrix.value[node] -= (volume - stores.base[store]) / stores.span
        else:
            matrix.ground[node] = KNOWN_HEAD


@kernel
def levels_agree(hyd: Hydraulics, tolerance: float) -> bool:
    """A step may have crossed a corner of a volume curve."""
    stores = hyd.stores
    for store in range(stores.first_tank, stores.count):
        if stores.curve[store] != NO_CURVE and is_floating(hyd, store):
            head = head_at(hyd, store, stores.base[store] + stores.span * stores.inflow[store])
            if not abs(head - hyd.nodes.head[stores.node[store]]) <= tolerance:
                return False
    return True
