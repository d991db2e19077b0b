"""The holds and gates that a solution calls for at each tank that is full or empty."""

from __future__ import annotations

import math

from steady.core.jit import kernel
from steady.core.model import (
    ACTIVE,
    BLOCKED,
    CHECK_VALVE,
    CHECKED,
    CLOSED,
    FLOW_TOLERANCE,
    FREE,
    HEAD_TOLERANCE,
    HELD_EMPTY,
    HELD_FULL,
    MOVING,
    PBV,
    PUMP,
    SPILLING,
    STALLED,
    THROTTLED,
    Hydraulics,
)
from steady.core.proposals import PORT_GATE, TANK_HOLD, propose
from steady.core.pump_laws import greatest_lift
from steady.core.stores import is_empty, is_full
from steady.core.zones import felt_head, has_set_flow


@kernel
def _drive(hyd: Hydraulics, port: int) -> float:
    """The head that would push water into the tank through a blocked port."""
    links, k = hyd.links, hyd.stores.port_link[port]
    forward = felt_head(hyd, links.start[k]) - felt_head(hyd, links.end[k])
    if links.kind[k] == PUMP:
        forward += greatest_lift(hyd, k)
    elif links.kind[k] == PBV and links.command[k] == ACTIVE:
        forward -= links.setting[k]
    return hyd.stores.port_sign[port] * forward


@kernel
def _entering(hyd: Hydraulics, port: int) -> float:
    return hyd.stores.port_sign[port] * hyd.links.flow[hyd.stores.port_link[port]]


@kernel
def _is_backing(hyd: Hydraulics, port: int) -> bool:
    """A pump or check valve that runs backwards is about to shut of itself."""
    k = hyd.stores.port_link[port]
    return hyd.links.flow[k] < 0 and (hyd.links.kind[k] == PUMP or hyd.links.kind[k] == CHECK_VALVE)


@kernel
def _is_idle(hyd: Hydraulics, port: int) -> bool:
    state = hyd.links.state[hyd.stores.port_link[port]]
    return state == CLOSED or state == CHECKED or state == STALLED


@kernel
def release(hyd: Hydraulics, store: int, hold: int) -> None:
    stores = hyd.stores
    propose(hyd, TANK_HOLD, store, hold)
    for port in range(stores.first_port[store], stores.first_port[store + 1]):
        propose(hyd, PORT_GATE, port, FREE)


@kernel
def _review_blocking(hyd: Hydraulics, store: int, running_away: bool) -> None:
    """EPANET's way: each link that would overfill or overdraw the tank is shut."""
    stores = hyd.stores
    full, empty = is_full(hyd, store) and not stores.can_spill[store], is_empty(hyd, store)
    for port in range(stores.first_port[store], stores.first_port[store + 1]):
        if stores.gate[port] == BLOCKED:
            drive = _drive(hyd, port)
            barred = (full and drive > -HEAD_TOLERANCE) or (empty and drive < HEAD_TOLERANCE)
            if not barred or _is_idle(hyd, port):
                propose(hyd, PORT_GATE, port, FREE)
        elif not running_away and not _is_backing(hyd, port):
            entering = _entering(hyd, port)
            if (full and entering > FLOW_TOLERANCE) or (empty and entering < -FLOW_TOLERANCE):
                propose(hyd, PORT_GATE, port, BLOCKED)


@kernel
def _gate_called_for(hyd: Hydraulics, store: int, port: int, side: int, passing: bool, running_away: bool) -> int:
    """`side` is 1 at a full tank and -1 at an empty one; `passing` says that water moves the other way."""
    gate = hyd.stores.gate[port]
    restrained = THROTTLED if passing and not has_set_flow(hyd, hyd.stores.port_link[port]) else BLOCKED
    if _is_idle(hyd, port):
        return FREE
    if gate == BLOCKED:
        drive = side * _drive(hyd, port)
        if drive < -HEAD_TOLERANCE:
            return FREE
        return restrained if drive > hyd.stores.throttle[store] + HEAD_TOLERANCE else BLOCKED
    if running_away:
        return gate
    pressing = side * _entering(hyd, port)
    if gate == FREE:
        return restrained if pressing > FLOW_TOLERANCE and not _is_backing(hyd, port) else FREE
    return BLOCKED if pressing < -FLOW_TOLERANCE else restrained


@kernel
def _throttled_ports(hyd: Hydraulics, store: int) -> int:
    count = 0
    for port in range(hyd.stores.first_port[store], hyd.stores.first_port[store + 1]):
        count += hyd.stores.gate[port] == THROTTLED
    return count


@kernel
def _review_float_valve(hyd: Hydraulics, store: int, running_away: bool) -> None:
    stores = hyd.stores
    side, inflow = stores.hold[store], stores.inflow[store]
    full, empty = is_full(hyd, store) and not stores.can_spill[store], is_empty(hyd, store)
    if side == MOVING:
        if running_away or not ((full and inflow > FLOW_TOLERANCE) or (empty and inflow < -FLOW_TOLERANCE)):
            return
        side = HELD_FULL if inflow > 0 else HELD_EMPTY
        propose(hyd, TANK_HOLD, store, side)
    elif not (full if side == HELD_FULL else empty) or stores.throttle[store] < -HEAD_TOLERANCE:
        release(hyd, store, MOVING)
        return
    first, stop = stores.first_port[store], stores.first_port[store + 1]
    relief, throttling, proposed = 0.0, False, hyd.proposals.count
    keenest, greatest = -1, -math.inf
    for port in range(first, stop):
        if stores.gate[port] == FREE:
            relief += max(-side * _entering(hyd, port), 0.0)
        elif stores.gate[port] == BLOCKED:
            if side * _drive(hyd, port) > greatest and not has_set_flow(hyd, stores.port_link[port]):
                keenest, greatest = port, side * _drive(hyd, port)
        elif side * _entering(hyd, port) < -FLOW_TOLERANCE and not running_away:
            propose(hyd, PORT_GATE, port, BLOCKED)
    if hyd.proposals.count > proposed and _throttled_ports(hyd, store) > hyd.proposals.count - proposed:
        return  # a throttled port that runs backwards distorts the flows in all the others
    hyd.proposals.count = proposed
    for port in range(first, stop):
        gate = _gate_called_for(hyd, store, port, side, relief > FLOW_TOLERANCE, running_away)
        if gate == THROTTLED and stores.gate[port] == BLOCKED and port != keenest:
            gate = BLOCKED
        throttling |= gate == THROTTLED
        if gate != stores.gate[port]:
            propose(hyd, PORT_GATE, port, gate)
    if not throttling and stores.throttle[store] != 0:
        propose(hyd, TANK_HOLD, store, side)  # which clears the throttle
    elif not throttling and hyd.proposals.count == proposed and relief > FLOW_TOLERANCE:
        release(hyd, store, MOVING)


@kernel
def review_tank(hyd: Hydraulics, store: int, running_away: bool) -> None:
    stores = hyd.stores
    if stores.hold[store] == SPILLING:
        if not is_full(hyd, store) or (stores.inflow[store] < -FLOW_TOLERANCE and not running_away):
            propose(hyd, TANK_HOLD, store, MOVING)
    elif stores.can_spill[store] and is_full(hyd, store) and stores.inflow[store] > FLOW_TOLERANCE:
        release(hyd, store, SPILLING)
    elif stores.float_valves:
        _review_float_valve(hyd, store, running_away)
    else:
        _review_blocking(hyd, store, running_away)
