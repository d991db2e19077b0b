"""Finds the zones where an empty tank cannot keep up with demand, so that customers share what there is.

A zone is rationed if water can reach it from a tank that is held empty, and no source can give it all that
it asks for. That depends on which way links can pass water, and not on whether a check valve or pump happens
to be shut. Otherwise rationing would open the very link that ends it, and no statuses would be consistent.

The tank throttles its outlets until the demand, which falls with pressure, matches its inflow. But customers
may have no pressure even with no throttle, as when they lie above the tank. What the others leave then goes
to them: each gets the share λ + (1 - λ)·s of its demand, where s follows from its pressure. The assured share
λ is the one that keeps the tank exactly empty, and at λ = 1 it begins to fill.
"""

from __future__ import annotations

from steady.core.model import (
    ACTIVE,
    BLOCKED,
    CHECK_VALVE,
    CLOSED,
    CLOSED_REVERSE_FLOW,
    CONSTANT_FLOW,
    FCV,
    HELD_EMPTY,
    MOVING,
    PRV,
    PSV,
    PUMP,
    SHARING,
    Hydraulics,
)
from steady.core.topology.trees import feed_of
from steady.jit.decorators import kernel

_NEARLY = 1e-9  # shares closer than this differ by round-off
_LEAST_RATIONED = 1e-6  # of a demand stays with its law, so that s can be found from the share
UNLIMITED, NO_SUPPLIER = -2, -1  # a zone's supplier, if it is not an empty tank


@kernel
def is_held_empty(hyd: Hydraulics, store: int) -> bool:
    return hyd.stores.hold[store] == HELD_EMPTY or hyd.stores.hold[store] == SHARING


@kernel
def is_one_way(hyd: Hydraulics, k: int) -> bool:
    """Whether a link shuts against reverse flow: a check valve, a pump, or a PRV or PSV that has a setting."""
    kind = hyd.links.kind[k]
    return kind == CHECK_VALVE or kind == PUMP or ((kind == PRV or kind == PSV) and hyd.links.command[k] == ACTIVE)


@kernel
def _rank(hyd: Hydraulics, supplier: int) -> float:
    """Of a zone's suppliers, the one that counts assures it of the greatest share of its demand."""
    if supplier < 0:
        return 3.0 if supplier == UNLIMITED else -1.0
    return 1 + min(max(hyd.stores.throttle[supplier], 0.0), 1.0) if hyd.stores.hold[supplier] == SHARING else 0.0


@kernel
def _limits_flow(hyd: Hydraulics, k: int) -> bool:
    """Whether the link passes no more water however far the head beyond it falls."""
    links, kind, state = hyd.links, hyd.links.kind[k], hyd.links.state[k]
    if kind == PUMP:
        return hyd.pumps.form[links.part[k]] == CONSTANT_FLOW
    return (kind == FCV or kind == PSV) and (state == ACTIVE or state == CLOSED_REVERSE_FLOW)


@kernel
def _pass_on(hyd: Hydraulics, k: int, forward: bool) -> bool:
    """Offers the supplier at one end of a link to the zone at its other end. True if it is taken."""
    zones, links = hyd.connectivity, hyd.links
    start, end = zones.zone[links.start[k]], zones.zone[links.end[k]]
    source, sink = (start, end) if forward else (end, start)
    supplier, outlet = zones.supplier[source], links.ports[2 * k + (0 if forward else 1)]
    if links.ports[2 * k + (1 if forward else 0)] >= 0:  # a tank or reservoir is its own supplier
        return False
    if supplier == UNLIMITED:
        latched = (
            outlet >= 0
            and hyd.stores.gate[outlet] == BLOCKED
            and hyd.stores.hold[hyd.stores.port_store[outlet]] == MOVING
        )
        if latched or (forward and _limits_flow(hyd, k)):
            return False
    if _rank(hyd, supplier) <= _rank(hyd, zones.supplier[sink]):
        return False
    zones.supplier[sink] = supplier
    return True


@kernel
def _spread_suppliers(hyd: Hydraulics) -> None:
    zones, links, spreading = hyd.connectivity, hyd.links, True
    while spreading:
        spreading = False
        for i in range(zones.switch_count):
            k = zones.switches[i]
            if links.state[k] != CLOSED:
                spreading |= _pass_on(hyd, k, True)
                if not is_one_way(hyd, k):
                    spreading |= _pass_on(hyd, k, False)


@kernel
def find_rationed_zones(hyd: Hydraulics) -> bool:
    """Sets each zone's `supplier` and `rationed`. True if the rationed zones have changed."""
    zones, stores = hyd.connectivity, hyd.stores
    for i in range(zones.count):
        zones.supplier[zones.names[i]] = NO_SUPPLIER
    any_empty, changed = False, False
    for store in range(stores.count):
        any_empty |= is_held_empty(hyd, store)
        zones.supplier[zones.zone[stores.node[store]]] = store if is_held_empty(hyd, store) else UNLIMITED
    if any_empty:
        _spread_suppliers(hyd)
    for store in range(stores.count):
        zones.supplier[zones.zone[stores.node[store]]] = UNLIMITED
    for i in range(zones.count):
        name = zones.names[i]
        changed |= (zones.supplier[name] >= 0) != zones.rationed[name]
        zones.rationed[name] = zones.supplier[name] >= 0
    return changed


@kernel
def mark_shared_demands(hyd: Hydraulics) -> None:
    """Gives each pressure-driven junction the SHARING tank that supplies it, if there is one."""
    nodes, outlets = hyd.nodes, hyd.outlets
    if outlets.pressure_driven:
        return
    for i in range(outlets.driven_count):
        node = outlets.driven[i]
        if node < nodes.core:
            store = hyd.connectivity.supplier[hyd.connectivity.zone[node]]
            store = store if hyd.stores.hold[store] == SHARING else -1
        else:
            store = nodes.sharing_tank[feed_of(hyd, node)[1]]
        nodes.sharing_tank[node] = store
        nodes.share_gain[node] = 0.0


@kernel
def split_demand(hyd: Hydraulics, node: int) -> tuple[float, float, float]:
    """A junction's assured flow, its further flow at present, and the most that this can be (m³/s).

    The formula runs on beyond 0 ≤ λ ≤ 1, so that a time step can locate the moment when λ gets there.
    """
    demand, share, store = hyd.nodes.demand[node], hyd.nodes.share[node], hyd.nodes.sharing_tank[node]
    if store < 0 or demand <= 0:
        return 0.0, share * demand, demand
    assured = hyd.stores.throttle[store]
    most, further = min(max(1 - assured, _LEAST_RATIONED), 1.0), share - assured
    further = 0.0 if abs(further) < _NEARLY else most if abs(further - most) < _NEARLY else further
    return assured * demand, further * demand, most * demand


@kernel
def gain_from_assured_share(hyd: Hydraulics, node: int, pressure_share: float) -> float:
    """dQ/dλ at a junction, m³/s."""
    assured = hyd.stores.throttle[hyd.nodes.sharing_tank[node]]
    return hyd.nodes.demand[node] * (1 - pressure_share if 0 <= assured < 1 - _LEAST_RATIONED else 1.0)


@kernel
def has_rationed_shortfall(hyd: Hydraulics) -> bool:
    outlets = hyd.outlets
    if outlets.pressure_driven:
        return False
    for i in range(outlets.driven_count):
        if hyd.nodes.share[outlets.driven[i]] < 1 - _NEARLY:
            return True
    return False
