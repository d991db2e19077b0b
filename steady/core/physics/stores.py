"""The shape of tanks, and their part in the equations. A store is a reservoir or a tank.

A cylinder holds V = V_min + A·(H - H_min), where H is the head (m) and A = π·D²/4 the area (m²). Any other shape
has a curve of volume (m³) against head, which is linear between its points, and then A = dV/dH. The level moves by
dV/dt = net inflow. Source: Rossman (2000), EPANET 2 Users Manual, section 3.1.

A tank that is 10 m across, with 4 m of water in it, holds 100π m³:

>>> from steady.arrays.build import build_arrays
>>> from steady.common.units import Units
>>> from steady.network.elements import Junction, Pipe, Tank
>>> from steady.network.network import Network
>>> tanks = {"T": Tank("T", elevation=20, level=4, min_level=0, max_level=6, diameter=10)}
>>> pipes = {"P": Pipe("P", "T", "J", length=100, diameter=300, roughness=100)}
>>> hyd = build_arrays(Network(Units("CMS", "METERS"), {"J": Junction("J")}, tanks=tanks, pipes=pipes)).hydraulics
>>> print(f"{volume_at(hyd, 0, head=24.0)[0]:.2f} m³, {head_at(hyd, 0, volume=50 * math.pi):.2f} m")
314.16 m³, 22.00 m
"""

from __future__ import annotations

import math

from steady.common.units import CUBIC_FOOT
from steady.core.model import HELD_EMPTY, HELD_FULL, MOVING, ROUND_OFF, Hydraulics
from steady.core.physics.curves import NO_CURVE, interpolate_inverse, interpolate_with_slope
from steady.jit.decorators import kernel

KNOWN_HEAD = 1e30  # m²/s; a conductance to a known head, so large that it fixes the node's own head
_NEGLIGIBLE_INFLOW = 1e-6 * CUBIC_FOOT  # m³/s; a smaller net inflow counts as none, as in EPANET


@kernel
def volume_at(hyd: Hydraulics, store: int, head: float) -> tuple[float, float]:
    """A tank's volume (m³) at a head (m), and the area of its water surface (m²)."""
    stores = hyd.stores
    if stores.curve[store] != NO_CURVE:
        return interpolate_with_slope(hyd.curves, stores.curve[store], head)
    return stores.least[store] + stores.area[store] * (head - stores.lowest[store]), stores.area[store]


@kernel
def head_at(hyd: Hydraulics, store: int, volume: float) -> float:
    """The head (m) at which a tank holds this volume (m³)."""
    stores = hyd.stores
    if stores.curve[store] != NO_CURVE:
        return interpolate_inverse(hyd.curves, stores.curve[store], volume)
    return stores.lowest[store] + (volume - stores.least[store]) / stores.area[store]


@kernel
def time_to_head(hyd: Hydraulics, store: int, head: float) -> float:
    """Seconds to reach a head at the present inflow. Negative if the level moves away; infinite if it stays."""
    stores = hyd.stores
    if store < stores.first_tank or abs(stores.inflow[store]) <= _NEGLIGIBLE_INFLOW:
        return math.inf
    present = volume_at(hyd, store, hyd.nodes.head[stores.node[store]])[0]
    return (volume_at(hyd, store, head)[0] - present) / stores.inflow[store]


@kernel
def is_full(hyd: Hydraulics, store: int) -> bool:
    return hyd.nodes.head[hyd.stores.node[store]] >= hyd.stores.highest[store] - ROUND_OFF


@kernel
def refuses_inflow(hyd: Hydraulics, store: int) -> bool:
    """Whether a tank is full and has no overflow."""
    return is_full(hyd, store) and not hyd.stores.can_spill[store]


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
def far_node(hyd: Hydraulics, port: int) -> int:
    """The node at the other end of a port's link from its tank or reservoir."""
    k = hyd.stores.port_link[port]
    return hyd.links.start[k] if hyd.stores.port_sign[port] > 0 else hyd.links.end[k]


@kernel
def sum_inflows(hyd: Hydraulics) -> None:
    """Sets each store's net inflow (m³/s) from the flows in its links."""
    stores = hyd.stores
    for store in range(stores.count):
        inflow = 0.0
        for port in range(stores.first_port[store], stores.first_port[store + 1]):
            inflow += stores.port_sign[port] * hyd.links.flow[stores.port_link[port]]
        stores.inflow[store] = inflow


@kernel
def assemble_stores(hyd: Hydraulics) -> None:
    """Adds each store's equation to the linear system of a Newton iteration.

    A known head is held fixed. In an implicit time step a tank's head is unknown, and obeys
    V(H) = base + span·inflow. Linearised, that is an outflow of (V - base)/span with a conductance of A/span.
    """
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
    """Whether V(H) = base + span·inflow holds, to `tolerance` metres, in each tank with a volume curve.

    It may not, if a Newton step has crossed a corner of the curve.
    """
    stores = hyd.stores
    for store in range(stores.first_tank, stores.count):
        if stores.curve[store] != NO_CURVE and is_floating(hyd, store):
            head = head_at(hyd, store, stores.base[store] + stores.span * stores.inflow[store])
            if not abs(head - hyd.nodes.head[stores.node[store]]) <= tolerance:
                return False
    return True
