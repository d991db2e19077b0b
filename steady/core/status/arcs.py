"""The network as the interior-point method sees it: arcs whose flows have bounds, in place of statuses.

An arc leads from its tail to its tip. Either may be the outside, which has a known head.

| Arc | Law | Bounds |
|---|---|---|
| Pipe, open valve | Its loss | None |
| Check valve, pump | Its loss | Q ≥ 0 |
| FCV | Its open loss | Q ≤ setting |
| PRV, PSV | Its open loss | Q ≥ 0, and the head that it regulates |
| Link at a full or empty tank | One arc for each direction | Q ≥ 0 |
| Demand, orifice | The pressure that a flow needs | 0 ≤ Q ≤ demand |
| Full tank, empty tank | No loss | The net outflow, or the net inflow, is ≥ 0 |
"""

from __future__ import annotations

import math

from steady.core.linalg.schur import target_head
from steady.core.model import (
    ACTIVE,
    BLOCKED,
    CLOSED,
    CLOSED_NO_DELIVERY,
    CONSTANT_FLOW,
    CONSTANT_POWER,
    FCV,
    FLOW_LIMIT,
    HELD_EMPTY,
    HELD_FULL,
    NO_LIMIT,
    OUTSIDE,
    PRV,
    PSV,
    PUMP,
    TAIL_HEAD_LIMIT,
    TIP_HEAD_LIMIT,
    Hydraulics,
)
from steady.core.physics.laws import LEAST_GRADIENT
from steady.core.physics.losses import link_loss
from steady.core.physics.outlets import demand_law
from steady.core.physics.pump_laws import stalling_flow
from steady.core.physics.stores import is_empty, refuses_inflow
from steady.core.topology.connectivity import has_form
from steady.core.topology.rationing import is_one_way
from steady.jit.decorators import kernel

# m. A fixed demand, inflow or pump flow gives way only at this head, so that there is always a solution.
LAST_RESORT_HEAD = 1e5
_LEAST_SCALE = 1e-6  # m³/s


@kernel
def _add_arc(hyd: Hydraulics, tail: int, tip: int, scale: float, one_way: bool) -> int:
    """Adds an arc with no loss and no limit. `scale` is a typical flow in it, m³/s."""
    arcs, arc = hyd.arcs, hyd.arcs.count
    arcs.count += 1
    arcs.tail[arc], arcs.tip[arc], arcs.one_way[arc] = tail, tip, one_way
    arcs.scale[arc], arcs.link[arc], arcs.limit_kind[arc] = max(scale, _LEAST_SCALE), -1, NO_LIMIT
    arcs.tail_head[arc] = arcs.tip_head[arc] = math.nan
    arcs.coefficient[arc] = 0.0
    return arc


@kernel
def _set_limit(hyd: Hydraulics, arc: int, kind: int, limit: float) -> None:
    hyd.arcs.limit_kind[arc], hyd.arcs.limit[arc] = kind, limit


@kernel
def _store_at(hyd: Hydraulics, k: int, end: int) -> int:
    """The tank at a link's start (0) or end (1), if it is full and cannot spill, or is empty; otherwise -1."""
    port = hyd.links.ports[2 * k + end]
    if port < 0:
        return -1
    store = hyd.stores.port_store[port]
    return store if refuses_inflow(hyd, store) or is_empty(hyd, store) else -1


@kernel
def _add_link_arc(hyd: Hydraulics, k: int, forward: bool, one_way: bool) -> None:
    links, stores, head = hyd.links, hyd.stores, hyd.nodes.head
    tail, tip = (links.start[k], links.end[k]) if forward else (links.end[k], links.start[k])
    source, sink = _store_at(hyd, k, 0 if forward else 1), _store_at(hyd, k, 1 if forward else 0)
    overdraws = source >= 0 and is_empty(hyd, source)
    overfills = sink >= 0 and refuses_inflow(hyd, sink)
    constant_flow = has_form(hyd, k, CONSTANT_FLOW)
    if (overdraws or overfills) and (constant_flow or not stores.float_valves):
        return
    speed = links.setting[k] if links.kind[k] == PUMP else 1.0
    arc = _add_arc(hyd, tail, tip, links.typical_flow[k] * speed, one_way)
    hyd.arcs.link[arc] = k
    # A full tank throttles only its inlets, and an empty one only its outlets. The others see its surface.
    if source >= 0 and stores.hold[source] == HELD_FULL:
        hyd.arcs.tail_head[arc] = head[tail]
    if sink >= 0 and stores.hold[sink] == HELD_EMPTY:
        hyd.arcs.tip_head[arc] = head[tip]
    if constant_flow:
        _set_limit(hyd, arc, FLOW_LIMIT, speed * hyd.pumps.a[links.part[k]])
    elif links.state[k] == ACTIVE and links.kind[k] == FCV and forward:
        _set_limit(hyd, arc, FLOW_LIMIT, max(links.setting[k], 1e-3 * _LEAST_SCALE))
    elif links.state[k] == ACTIVE and (links.kind[k] == PRV or links.kind[k] == PSV):
        _set_limit(hyd, arc, TIP_HEAD_LIMIT if links.kind[k] == PRV else TAIL_HEAD_LIMIT, target_head(hyd, k))


@kernel
def _add_link(hyd: Hydraulics, k: int) -> None:
    links = hyd.links
    if links.state[k] == CLOSED or links.state[k] == CLOSED_NO_DELIVERY:
        return
    for end in range(2):
        port = links.ports[2 * k + end]
        if port >= 0 and hyd.stores.gate[port] == BLOCKED:
            return
    one_way = is_one_way(hyd, k)
    at_limit = _store_at(hyd, k, 0) >= 0 or _store_at(hyd, k, 1) >= 0
    _add_link_arc(hyd, k, True, one_way or at_limit)
    if at_limit and not one_way:
        _add_link_arc(hyd, k, False, True)


@kernel
def _add_demand(hyd: Hydraulics, node: int) -> None:
    arcs, demand = hyd.arcs, hyd.nodes.load[node]
    if demand < 0:
        arc = _add_arc(hyd, OUTSIDE, node, -demand, True)
        arcs.tail_head[arc] = LAST_RESORT_HEAD
    else:
        arc = _add_arc(hyd, node, OUTSIDE, demand, True)
        arcs.tip_head[arc] = -LAST_RESORT_HEAD
        if hyd.outlets.pressure_driven or hyd.connectivity.rationed[hyd.connectivity.zone[node]]:
            least, spread, exponent = demand_law(hyd)
            arcs.tip_head[arc] = hyd.nodes.elevation[node] + least
            arcs.coefficient[arc], arcs.exponent[arc] = demand * math.pow(spread, -exponent), exponent
    arcs.scale[arc] = abs(demand)
    _set_limit(hyd, arc, FLOW_LIMIT, abs(demand))


@kernel
def list_arcs(hyd: Hydraulics) -> None:
    """Lists links, then orifices, then demands, then the tanks that are held at a limit."""
    arcs, nodes, outlets, stores = hyd.arcs, hyd.nodes, hyd.outlets, hyd.stores
    arcs.count = 0
    for k in range(hyd.links.core):
        _add_link(hyd, k)
    arcs.first_orifice = arcs.count
    for orifice in range(len(outlets.node)):
        node, coefficient = outlets.node[orifice], outlets.coefficient[orifice]
        if coefficient > 0:
            arc = _add_arc(hyd, node, OUTSIDE, coefficient, not outlets.two_way[orifice])
            arcs.tip_head[arc] = nodes.elevation[node]
            arcs.coefficient[arc], arcs.exponent[arc] = coefficient, outlets.exponent[orifice]
    arcs.first_demand = arcs.count
    for node in range(nodes.core):
        if nodes.load[node] != 0:
            _add_demand(hyd, node)
    arcs.first_tank = arcs.count
    for store in range(stores.first_tank, stores.count):
        node, scale = stores.node[store], 0.0
        for port in range(stores.first_port[store], stores.first_port[store + 1]):
            scale += hyd.links.typical_flow[stores.port_link[port]]
        if stores.hold[store] == HELD_FULL:
            arcs.tail_head[_add_arc(hyd, OUTSIDE, node, scale, True)] = nodes.head[node]
        elif stores.hold[store] == HELD_EMPTY:
            arcs.tip_head[_add_arc(hyd, node, OUTSIDE, scale, True)] = nodes.head[node]


@kernel
def direction_of(hyd: Hydraulics, arc: int) -> float:
    """1 if the arc points the same way as its link, otherwise -1."""
    return 1.0 if hyd.arcs.tail[arc] == hyd.links.start[hyd.arcs.link[arc]] else -1.0


@kernel
def arc_loss(hyd: Hydraulics, arc: int, flow: float) -> tuple[float, float]:
    """The head lost (m) at a flow (m³/s) where no bound is reached, and its gradient."""
    arcs, k = hyd.arcs, hyd.arcs.link[arc]
    if k < 0:
        if arcs.coefficient[arc] == 0:
            return 0.0, LEAST_GRADIENT
        size = max(abs(flow), 1e-6 * arcs.scale[arc])
        secant = math.pow(size / arcs.coefficient[arc], 1 / arcs.exponent[arc]) / size
        return secant * flow, max(secant / min(arcs.exponent[arc], 1.0), LEAST_GRADIENT)
    if has_form(hyd, k, CONSTANT_FLOW):
        return -LAST_RESORT_HEAD, LEAST_GRADIENT
    direction, point = direction_of(hyd, arc), flow
    if has_form(hyd, k, CONSTANT_POWER):
        point = max(flow, stalling_flow(hyd, hyd.links.part[k], hyd.links.setting[k]))
    loss, gradient = link_loss(hyd, k, direction * point)
    return direction * loss + gradient * (flow - point), gradient
