"""Finds every status afresh, for when changing them from the last solution leads to no answer."""

from __future__ import annotations

from steady.core.model import (
    ACTIVE,
    BLOCKED,
    CHECK_VALVE,
    CLOSED,
    CLOSED_NO_DELIVERY,
    CLOSED_REVERSE_FLOW,
    CONSTANT_FLOW,
    CONSTANT_POWER,
    FCV,
    FREE,
    HELD_EMPTY,
    HELD_FULL,
    MOVING,
    OPEN,
    OPEN_UNREGULATED,
    OUTSIDE,
    PRV,
    PSV,
    PUMP,
    THROTTLED,
    Hydraulics,
)
from steady.core.physics.pump_laws import stalling_flow
from steady.core.physics.stores import far_node, held_side, is_empty, refuses_inflow, sum_inflows
from steady.core.status.arcs import LAST_RESORT_HEAD, direction_of, list_arcs
from steady.core.status.interior_point import follow_central_path, is_arc_limited, is_arc_shut
from steady.core.topology.connectivity import has_form, update_connectivity
from steady.core.topology.rationing import find_rationed_zones
from steady.core.topology.trees import feed_of
from steady.jit.decorators import kernel


@kernel
def keep_surfaces(hyd: Hydraulics) -> None:
    """Notes the heads of tanks and reservoirs, which iterations that diverge can disturb."""
    for store in range(hyd.stores.count):
        hyd.stores.surface[store] = hyd.nodes.head[hyd.stores.node[store]]


@kernel
def forget_solution(hyd: Hydraulics, regulating: bool) -> None:
    """Starts afresh from the kept surfaces, with pressure and flow valves open, or else `regulating`."""
    nodes, links, stores = hyd.nodes, hyd.links, hyd.stores
    level = stores.surface[0]
    for store in range(stores.count):
        level = max(level, stores.surface[store])
    nodes.head[:] = level
    for store in range(stores.count):
        nodes.head[stores.node[store]] = stores.surface[store]
    nodes.share[:] = 1.0
    stores.gate[:] = FREE
    stores.hold[:] = MOVING
    stores.throttle[:] = 0.0
    hyd.outlets.flow[:] = 0.0
    links.flow[: links.core] = 0.0
    links.conducts[: links.core] = 0.0
    links.step[:] = 0.0
    for i in range(len(links.own_law)):
        links.linearised_at[i] = links.typical_flow[links.own_law[i]]
    for i in range(len(links.automatic)):
        k = links.automatic[i]
        if links.state[k] != CLOSED:
            links.state[k] = ACTIVE if regulating and links.command[k] == ACTIVE else OPEN
    hyd.matrix.work[:] = 0.0
    hyd.confirmed_statuses = 0
    hyd.zones_stale = hyd.connections_stale = hyd.trees_stale = True


@kernel
def _hold_tanks_at_limits(hyd: Hydraulics) -> None:
    stores = hyd.stores
    if stores.float_valves:
        for store in range(stores.first_tank, stores.count):
            if refuses_inflow(hyd, store):
                stores.hold[store] = HELD_FULL
            elif is_empty(hyd, store):
                stores.hold[store] = HELD_EMPTY
    find_rationed_zones(hyd)


@kernel
def _relax_one_setting(hyd: Hydraulics) -> bool:
    """Opens the valve, or stops the pump, whose setting a fixed flow cannot live with. False if there is none."""
    arcs, links = hyd.arcs, hyd.links
    chosen, greatest = -1, LAST_RESORT_HEAD / 2
    for arc in range(arcs.first_orifice):
        k = arcs.link[arc]
        if has_form(hyd, k, CONSTANT_FLOW):
            if not is_arc_limited(arcs, arc):
                links.state[k] = CLOSED_NO_DELIVERY
                return True
        elif arcs.throttle[arc] > greatest:
            has_supply = arcs.node_head[arcs.tail[arc]] > -LAST_RESORT_HEAD / 2
            if has_supply and (links.kind[k] == PSV or not is_arc_shut(arcs, arc)):
                chosen, greatest = k, arcs.throttle[arc]
    if chosen >= 0:
        links.state[chosen] = OPEN_UNREGULATED
    return chosen >= 0


@kernel
def _adopt_gates(hyd: Hydraulics) -> None:
    """A tank at a limit throttles the links that press on it and still flow, and blocks those that do not."""
    stores, links, head = hyd.stores, hyd.links, hyd.arcs.node_head
    for store in range(stores.first_tank, stores.count):
        node, side = stores.node[store], held_side(hyd, store)
        full, empty = refuses_inflow(hyd, store), is_empty(hyd, store)
        if not (full or empty):
            continue
        for port in range(stores.first_port[store], stores.first_port[store + 1]):
            k = stores.port_link[port]
            entering, far = stores.port_sign[port] * links.flow[k], far_node(hyd, port)
            if side * entering > 0 and stores.throttle[store] > 0:
                stores.gate[port] = THROTTLED
            elif entering == 0 and links.state[k] != CLOSED and links.state[k] != CLOSED_NO_DELIVERY:
                inlet = stores.port_sign[port] > 0
                if links.kind[k] != PUMP and links.kind[k] != CHECK_VALVE:
                    inlet = head[far] > hyd.nodes.head[node]
                if (full and inlet) or (empty and not inlet):
                    stores.gate[port], links.state[k] = (
                        BLOCKED,
                        OPEN if links.state[k] == CLOSED_REVERSE_FLOW else links.state[k],
                    )


@kernel
def _adopt_link(hyd: Hydraulics, arc: int) -> None:
    arcs, links, k = hyd.arcs, hyd.links, hyd.arcs.link[arc]
    kind, shut = links.kind[k], is_arc_shut(arcs, arc)
    if not shut:
        links.flow[k] += direction_of(hyd, arc) * arcs.flow[arc]
    regulating = (kind == PRV or kind == PSV or kind == FCV) and links.command[k] == ACTIVE
    if has_form(hyd, k, CONSTANT_POWER):
        if arcs.flow[arc] < stalling_flow(hyd, links.part[k], links.setting[k]):
            links.state[k] = CLOSED_NO_DELIVERY
    elif shut and (kind == CHECK_VALVE or kind == PUMP or (regulating and kind != FCV)):
        links.state[k] = CLOSED_REVERSE_FLOW
    elif regulating and links.state[k] == ACTIVE and direction_of(hyd, arc) > 0 and not is_arc_limited(arcs, arc):
        links.state[k] = OPEN


@kernel
def _adopt_solution(hyd: Hydraulics) -> None:
    """Reads the statuses off the bounds that the arcs have reached, and starts Newton's method from there."""
    arcs, links, nodes, outlets, stores = hyd.arcs, hyd.links, hyd.nodes, hyd.outlets, hyd.stores
    links.flow[: links.core] = 0.0
    for arc in range(arcs.first_orifice):
        _adopt_link(hyd, arc)
    arc = arcs.first_orifice
    for orifice in range(len(outlets.node)):
        if outlets.coefficient[orifice] > 0:
            outlets.flow[orifice] = 0.0 if is_arc_shut(arcs, arc) else arcs.flow[arc]
            arc += 1
    arc = arcs.first_tank
    for store in range(stores.count):
        node = stores.node[store]
        if stores.hold[store] != MOVING:
            stores.throttle[store] = arcs.held_head[arc] if is_arc_shut(arcs, arc) else 0.0
            arc += 1
        arcs.node_head[node] = nodes.head[node]
    _adopt_gates(hyd)
    nodes.head[: nodes.core] = arcs.node_head
    for i in range(len(links.own_law)):
        if links.flow[links.own_law[i]] != 0:
            links.linearised_at[i] = links.flow[links.own_law[i]]
    links.conducts[: links.core] = 1.0
    hyd.flows_replaced = True
    update_connectivity(hyd)
    for arc in range(arcs.first_demand, arcs.first_tank):
        node = arcs.tail[arc]
        if node != OUTSIDE and arcs.coefficient[arc] > 0 and not nodes.cut[node] and not is_arc_limited(arcs, arc):
            nodes.share[node] = 0.0 if is_arc_shut(arcs, arc) else arcs.flow[arc] / nodes.load[node]
    for node in range(nodes.core, nodes.count):
        nodes.share[node] = nodes.share[feed_of(hyd, node)[1]]
    sum_inflows(hyd)


@kernel
def restart_from_interior_point(hyd: Hydraulics) -> None:
    """Settings that cannot be met are given up one at a time, so the loop ends."""
    forget_solution(hyd, True)
    update_connectivity(hyd)
    while True:
        _hold_tanks_at_limits(hyd)
        list_arcs(hyd)
        follow_central_path(hyd)
        if not _relax_one_setting(hyd):
            break
    _adopt_solution(hyd)
