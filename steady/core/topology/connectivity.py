"""Which nodes are cut off from every source, and which have no known head, as links open and close.

A *zone* is a set of nodes that links which never close join together. Zones are found once. A *region* is a set
of zones that open links join at present, found by union-find after each change of status. A region with no tank
or reservoir is *isolated*. Zones *float* if only set flows tie them to a known head, as behind an active FCV.
"""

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
    DRY,
    FCV,
    FLOW_TOLERANCE,
    FREE,
    PRESSURISED,
    PRV,
    PSV,
    PUMP,
    SUPPLIED,
    SURPLUS,
    THROTTLED,
    Hydraulics,
)
from steady.core.physics.stores import far_node, is_full
from steady.core.topology.driven_trees import list_driven_trees
from steady.core.topology.rationing import find_rationed_zones, mark_shared_demands
from steady.jit.blocks import Ints
from steady.jit.decorators import kernel

VIRTUAL_HEAD = 1e100  # m; what an isolated zone seems to have, to the valves around it: beyond any real head


@kernel
def _root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def _unite(parent: Ints, a: int, b: int) -> None:
    a, b = _root(parent, a), _root(parent, b)
    parent[min(a, b)] = max(a, b)


@kernel
def _find_zones(hyd: Hydraulics) -> None:
    zones, links = hyd.connectivity, hyd.links
    for node in range(hyd.nodes.core):
        zones.zone[node] = node
    zones.count = zones.switch_count = 0
    for k in range(links.core):
        if zones.switchable[k]:
            zones.switches[zones.switch_count] = k
            zones.switch_count += 1
        else:
            _unite(zones.zone, links.start[k], links.end[k])
    for node in range(hyd.nodes.core):
        zones.zone[node] = _root(zones.zone, node)
        if zones.zone[node] == node:
            zones.names[zones.count] = node
            zones.count += 1


@kernel
def gate_of(hyd: Hydraulics, k: int) -> int:
    """The stricter of the gates at a link's two ends."""
    first, second = hyd.links.ports[2 * k], hyd.links.ports[2 * k + 1]
    at_start = hyd.stores.gate[first] if first >= 0 else FREE
    at_end = hyd.stores.gate[second] if second >= 0 else FREE
    if at_start == BLOCKED or at_end == BLOCKED:
        return BLOCKED
    return THROTTLED if at_start == THROTTLED or at_end == THROTTLED else FREE


@kernel
def is_shut(hyd: Hydraulics, k: int) -> bool:
    state = hyd.links.state[k]
    return (
        state == CLOSED
        or state == CLOSED_REVERSE_FLOW
        or state == CLOSED_NO_DELIVERY
        or gate_of(hyd, k) == BLOCKED
    )


@kernel
def regulated_node_of(hyd: Hydraulics, k: int) -> int:
    """The node whose head a link is holding, or -1."""
    links = hyd.links
    if links.state[k] != ACTIVE or (links.kind[k] != PRV and links.kind[k] != PSV):
        return -1
    return links.end[k] if links.kind[k] == PRV else links.start[k]


@kernel
def has_form(hyd: Hydraulics, k: int, form: int) -> bool:
    return hyd.links.kind[k] == PUMP and hyd.pumps.form[hyd.links.part[k]] == form


@kernel
def has_set_flow(hyd: Hydraulics, k: int) -> bool:
    return (hyd.links.kind[k] == FCV and hyd.links.state[k] == ACTIVE) or has_form(hyd, k, CONSTANT_FLOW)


@kernel
def region_of(hyd: Hydraulics, node: int) -> int:
    return _root(hyd.connectivity.region, hyd.connectivity.zone[node])


@kernel
def _join_zones(hyd: Hydraulics, conducting: bool) -> None:
    """Joins zones across the open links that tie their heads together, or across the other open links."""
    zones, links = hyd.connectivity, hyd.links
    for i in range(zones.switch_count):
        k = zones.switches[i]
        if is_shut(hyd, k) or (has_set_flow(hyd, k) and links.setting[k] == 0):
            continue
        if conducting == (regulated_node_of(hyd, k) < 0 and not has_set_flow(hyd, k) and gate_of(hyd, k) == FREE):
            _unite(zones.region, zones.zone[links.start[k]], zones.zone[links.end[k]])


@kernel
def _find_floating(hyd: Hydraulics) -> None:
    zones, links, stores = hyd.connectivity, hyd.links, hyd.stores
    for i in range(len(links.automatic)):
        node = regulated_node_of(hyd, links.automatic[i])
        if node >= 0:
            zones.grounded[region_of(hyd, node)] = True
    for store in range(stores.count):
        zones.grounded[region_of(hyd, stores.node[store])] = True
    zones.floating_count = 0
    for i in range(zones.count):
        name = zones.names[i]
        group = _root(zones.region, name)
        zones.adrift[name] = not zones.grounded[group]
        if group == name and not zones.grounded[group]:
            zones.floating[zones.floating_count] = name
            zones.floating_count += 1


@kernel
def _can_draw_in(hyd: Hydraulics, region: int) -> bool:
    outlets = hyd.outlets
    for i in range(len(outlets.node)):
        if outlets.two_way[i] and outlets.coefficient[i] > 0 and region_of(hyd, outlets.node[i]) == region:
            return True
    return False


@kernel
def _supply_region_by_emitters(hyd: Hydraulics, node: int) -> bool:
    """True if the node's region had no supply, and has one now."""
    zones, region = hyd.connectivity, region_of(hyd, node)
    if zones.supply[region] == SUPPLIED or not _can_draw_in(hyd, region):
        return False
    zones.supply[region] = SUPPLIED
    for i in range(zones.count):
        if region_of(hyd, zones.names[i]) == region:
            zones.adrift[zones.names[i]] = False
    return True


@kernel
def _supply_by_emitters(hyd: Hydraulics) -> None:
    """A region whose emitters flow backwards can hold shut its feed, or a full tank. They then supply it."""
    zones, links, stores, spreading = hyd.connectivity, hyd.links, hyd.stores, True
    for port in range(len(stores.gate)):
        store, k = stores.port_store[port], stores.port_link[port]
        can_feed = stores.port_sign[port] < 0 or (links.kind[k] != CHECK_VALVE and links.kind[k] != PUMP)
        if stores.gate[port] == BLOCKED and can_feed and links.state[k] != CLOSED and is_full(hyd, store):
            _supply_region_by_emitters(hyd, far_node(hyd, port))
    while spreading:
        spreading = False
        for i in range(len(links.automatic)):
            k = links.automatic[i]
            held_shut = links.state[k] == CLOSED_REVERSE_FLOW and gate_of(hyd, k) != BLOCKED
            if held_shut and zones.supply[region_of(hyd, links.start[k])] == SUPPLIED:
                spreading |= _supply_region_by_emitters(hyd, links.end[k])


@kernel
def _refresh_link(hyd: Hydraulics, k: int) -> None:
    links = hyd.links
    if hyd.nodes.cut[links.start[k]] or hyd.nodes.cut[links.end[k]] or is_shut(hyd, k):
        links.conducts[k] = links.flow[k] = 0.0
    elif has_set_flow(hyd, k):
        links.conducts[k] = 0.0
        links.flow[k] = links.setting[k] * (hyd.pumps.a[links.part[k]] if links.kind[k] == PUMP else 1.0)
    elif regulated_node_of(hyd, k) >= 0:
        links.conducts[k] = 0.0
    else:
        if links.conducts[k] == 0 and links.flow[k] == 0:
            links.flow[k] = links.typical_flow[k] * (links.setting[k] if links.kind[k] == PUMP else 1.0)
        links.conducts[k] = 1.0


@kernel
def _refresh_nodes(hyd: Hydraulics) -> None:
    zones, nodes, links, outlets = hyd.connectivity, hyd.nodes, hyd.links, hyd.outlets
    hyd.trees_stale |= outlets.driven_count > 0
    zones.isolated_count = outlets.driven_count = 0
    for node in range(nodes.core):
        cut = zones.supply[zones.region[zones.zone[node]]] != SUPPLIED
        driven = not cut and (outlets.pressure_driven or zones.rationed[zones.zone[node]])
        if cut or nodes.cut[node] or not driven:
            nodes.share[node] = 0.0 if cut else 1.0
        nodes.cut[node] = cut
        if cut:
            zones.isolated[zones.isolated_count] = node
            zones.isolated_count += 1
        elif driven:
            outlets.driven[outlets.driven_count] = node
            outlets.driven_count += 1
    list_driven_trees(hyd)
    for k in range(links.core):
        if zones.switchable[k] or links.conducts[k] == 0 or nodes.cut[links.start[k]]:  # others stay open
            _refresh_link(hyd, k)
    hyd.shares_stale = hyd.drops_stale = True


@kernel
def update_connectivity(hyd: Hydraulics) -> None:
    """Brings everything that depends on the states of links and tanks up to date."""
    zones, changed = hyd.connectivity, hyd.zones_stale or hyd.flows_replaced
    if hyd.zones_stale:
        _find_zones(hyd)
    for i in range(zones.count):
        name = zones.names[i]
        zones.region[name], zones.supply[name] = name, DRY
        zones.grounded[name] = False
    _join_zones(hyd, True)
    _find_floating(hyd)
    changed |= find_rationed_zones(hyd)
    _join_zones(hyd, False)
    for store in range(hyd.stores.count):
        zones.supply[region_of(hyd, hyd.stores.node[store])] = SUPPLIED
    if len(hyd.outlets.node):
        _supply_by_emitters(hyd)
    for i in range(zones.count):
        name = zones.names[i]
        zones.region[name] = _root(zones.region, name)
        changed |= hyd.nodes.cut[name] != (zones.supply[zones.region[name]] != SUPPLIED)
    if changed:
        _refresh_nodes(hyd)
    else:
        for i in range(zones.switch_count):
            _refresh_link(hyd, zones.switches[i])
    mark_shared_demands(hyd)
    hyd.zones_stale = hyd.connections_stale = hyd.flows_replaced = False
    hyd.losses_stale = True


@kernel
def classify_isolated_regions(hyd: Hydraulics) -> None:
    """Finds whether each isolated region would draw water in or push it out."""
    zones, links = hyd.connectivity, hyd.links
    for i in range(zones.isolated_count):
        region = region_of(hyd, zones.isolated[i])
        zones.wanted[region], zones.has_orifice[region] = 0.0, False
    for orifice in range(len(hyd.outlets.node)):
        node = hyd.outlets.node[orifice]
        if hyd.nodes.cut[node] and hyd.outlets.coefficient[orifice] > 0:
            zones.has_orifice[region_of(hyd, node)] = True
    for i in range(zones.isolated_count):
        zones.wanted[region_of(hyd, zones.isolated[i])] += hyd.nodes.load[zones.isolated[i]]
    for i in range(zones.isolated_count):
        region = region_of(hyd, zones.isolated[i])
        zones.supply[region] = SURPLUS if zones.wanted[region] < -FLOW_TOLERANCE else DRY
    for pump in range(len(hyd.pumps.link)):
        k = hyd.pumps.link[pump]
        if (
            links.state[k] == CLOSED_NO_DELIVERY
            and has_form(hyd, k, CONSTANT_POWER)
            and not hyd.nodes.cut[links.start[k]]
        ):
            region = region_of(hyd, links.end[k])
            if zones.supply[region] == DRY:
                zones.supply[region] = PRESSURISED


@kernel
def effective_head(hyd: Hydraulics, node: int) -> float:
    """The head that decides whether a link at this core node opens."""
    if not hyd.nodes.cut[node]:
        return hyd.nodes.head[node]
    return -VIRTUAL_HEAD if hyd.connectivity.supply[region_of(hyd, node)] == DRY else VIRTUAL_HEAD
