"""The statuses that a solution calls for at each tank that is full or empty.

The `epanet` method shuts every link that would overfill or overdraw the tank. The adaptive method treats the
tank as having a float valve. All links that press on the limit lose the same extra head, the throttle θ, and

    θ ≥ 0,    net flow beyond the limit ≤ 0,    and one of the two is zero.

A link whose driving head is below θ is blocked. So is one whose flow cannot be reduced, such as a
constant-flow pump; it opens again when the level has moved by the dead band.
"""

from __future__ import annotations

import math

from steady.core.model import (
    ACTIVE,
    BLOCKED,
    CHECK_VALVE,
    CLOSED,
    CLOSED_NO_DELIVERY,
    CLOSED_REVERSE_FLOW,
    CONSTANT_POWER,
    FLOW_TOLERANCE,
    FORCED_INFLOW,
    FREE,
    HEAD_TOLERANCE,
    HELD_EMPTY,
    HELD_FULL,
    MOVING,
    PBV,
    PUMP,
    SHARING,
    SPILLING,
    THROTTLED,
    Hydraulics,
)
from steady.core.physics.pump_laws import greatest_lift, stalling_flow
from steady.core.physics.stores import is_empty, is_full, refuses_inflow
from steady.core.status.changes import PORT_GATE, TANK_HOLD, propose_status
from steady.core.topology.connectivity import effective_head, has_form, has_set_flow
from steady.core.topology.rationing import has_rationed_shortfall
from steady.jit.decorators import kernel

_DEAD_BAND = 0.01  # m; small beside any tank, but enough for steps of seconds or more
_SHARE_TOLERANCE = 1e-6  # of an assured share; as small as the flow tolerance is beside a demand


@kernel
def _driving_head(hyd: Hydraulics, port: int) -> float:
    """The head that would push water into the tank through a blocked port."""
    links, k = hyd.links, hyd.stores.port_link[port]
    forward = effective_head(hyd, links.start[k]) - effective_head(hyd, links.end[k])
    if links.kind[k] == PUMP:
        forward += greatest_lift(hyd, k)
    elif links.kind[k] == PBV and links.command[k] == ACTIVE:
        forward -= links.setting[k]
    return hyd.stores.port_sign[port] * forward


@kernel
def _entering(hyd: Hydraulics, port: int) -> float:
    return hyd.stores.port_sign[port] * hyd.links.flow[hyd.stores.port_link[port]]


@kernel
def _runs_backwards(hyd: Hydraulics, port: int) -> bool:
    """A pump or check valve that runs backwards is about to shut of itself."""
    k = hyd.stores.port_link[port]
    return hyd.links.flow[k] < 0 and (hyd.links.kind[k] == PUMP or hyd.links.kind[k] == CHECK_VALVE)


@kernel
def _is_idle(hyd: Hydraulics, port: int) -> bool:
    state = hyd.links.state[hyd.stores.port_link[port]]
    return state == CLOSED or state == CLOSED_REVERSE_FLOW or state == CLOSED_NO_DELIVERY


@kernel
def release_tank(hyd: Hydraulics, store: int, hold: int) -> None:
    """Proposes a new status for a tank, with all its ports free."""
    stores = hyd.stores
    propose_status(hyd, TANK_HOLD, store, hold)
    for port in range(stores.first_port[store], stores.first_port[store + 1]):
        propose_status(hyd, PORT_GATE, port, FREE)


@kernel
def _hold_when_unthrottled(hyd: Hydraulics, store: int) -> int:
    """An empty tank begins to fill only when no customer who depends on it is short."""
    sharing = hyd.stores.hold[store] == HELD_EMPTY and has_rationed_shortfall(hyd)
    return SHARING if sharing and not hyd.changes.blocking_only else MOVING


@kernel
def _check_blocking(hyd: Hydraulics, store: int, runaway: bool) -> None:
    """EPANET's way: each link that would overfill or overdraw the tank is shut."""
    stores = hyd.stores
    full, empty = refuses_inflow(hyd, store), is_empty(hyd, store)
    for port in range(stores.first_port[store], stores.first_port[store + 1]):
        if stores.gate[port] == FORCED_INFLOW:
            if not full or (_entering(hyd, port) < FLOW_TOLERANCE and not runaway):
                propose_status(hyd, PORT_GATE, port, FREE)
        elif stores.gate[port] == BLOCKED:
            drive = _driving_head(hyd, port)
            barred = (full and drive > -HEAD_TOLERANCE) or (empty and drive < HEAD_TOLERANCE)
            if not barred or _is_idle(hyd, port):
                propose_status(hyd, PORT_GATE, port, FREE)
        elif not runaway and not _runs_backwards(hyd, port):
            entering = _entering(hyd, port)
            if (full and entering > FLOW_TOLERANCE) or (empty and entering < -FLOW_TOLERANCE):
                propose_status(hyd, PORT_GATE, port, BLOCKED)


@kernel
def _can_throttle(hyd: Hydraulics, port: int, relief: float) -> bool:
    """Whether the port's flow can be cut down to match `relief`, which is what moves the other way."""
    k = hyd.stores.port_link[port]
    if has_set_flow(hyd, k) or hyd.changes.blocking_only:
        return False
    if has_form(hyd, k, CONSTANT_POWER):
        return relief > 2 * stalling_flow(hyd, hyd.links.part[k], hyd.links.setting[k])
    return relief > FLOW_TOLERANCE


@kernel
def _next_gate(hyd: Hydraulics, store: int, port: int, side: int, relief: float, runaway: bool) -> int:
    """`side` is 1 at a full tank and -1 at an empty one."""
    gate = hyd.stores.gate[port]
    if _is_idle(hyd, port):
        return FREE
    restrained = THROTTLED if _can_throttle(hyd, port, relief) else BLOCKED
    if gate == BLOCKED:
        drive = side * _driving_head(hyd, port)
        if drive < -HEAD_TOLERANCE:
            return FREE
        return restrained if drive > hyd.stores.throttle[store] + HEAD_TOLERANCE else BLOCKED
    if runaway:
        return gate
    pressing = side * _entering(hyd, port)
    if gate == FREE:
        return restrained if pressing > FLOW_TOLERANCE and not _runs_backwards(hyd, port) else FREE
    return BLOCKED if pressing < -FLOW_TOLERANCE else restrained


@kernel
def _block_reversed(hyd: Hydraulics, store: int, side: int) -> bool:
    """A throttled port that runs backwards distorts the flows in the others, so it is dealt with alone."""
    stores, proposed, sound = hyd.stores, hyd.changes.count, False
    for port in range(stores.first_port[store], stores.first_port[store + 1]):
        if stores.gate[port] == THROTTLED:
            if side * _entering(hyd, port) < -FLOW_TOLERANCE:
                propose_status(hyd, PORT_GATE, port, BLOCKED)
            else:
                sound = True
    if not sound:
        hyd.changes.count = proposed
    return hyd.changes.count > proposed


@kernel
def _check_gates(hyd: Hydraulics, store: int, side: int, runaway: bool) -> None:
    """Of the blocked ports that could be throttled, only the strongest opens in one round, since it sets θ."""
    stores, proposed = hyd.stores, hyd.changes.count
    first, stop = stores.first_port[store], stores.first_port[store + 1]
    relief, strongest, greatest = 0.0, -1, -math.inf
    for port in range(first, stop):
        if stores.gate[port] == FREE:
            relief += max(-side * _entering(hyd, port), 0.0)
    for port in range(first, stop):
        if (
            stores.gate[port] == BLOCKED
            and side * _driving_head(hyd, port) > greatest
            and _can_throttle(hyd, port, relief)
        ):
            strongest, greatest = port, side * _driving_head(hyd, port)
    throttling = blocking = False
    for port in range(first, stop):
        gate = _next_gate(hyd, store, port, side, relief, runaway)
        if gate == THROTTLED and stores.gate[port] == BLOCKED and port != strongest:
            continue
        throttling |= gate == THROTTLED
        blocking |= gate == BLOCKED
        if gate != stores.gate[port]:
            propose_status(hyd, PORT_GATE, port, gate)
    if not throttling and stores.throttle[store] != 0:
        propose_status(hyd, TANK_HOLD, store, HELD_FULL if side > 0 else HELD_EMPTY)  # which clears the throttle
    elif not throttling and hyd.changes.count == proposed and relief > FLOW_TOLERANCE:
        propose_status(hyd, TANK_HOLD, store, MOVING if blocking else _hold_when_unthrottled(hyd, store))


@kernel
def _check_dead_band(hyd: Hydraulics, store: int) -> None:
    """A port that cannot be throttled stays shut until the level has left the limit by a little."""
    stores, head = hyd.stores, hyd.nodes.head[hyd.stores.node[store]]
    for port in range(stores.first_port[store], stores.first_port[store + 1]):
        if stores.gate[port] == BLOCKED:
            drive = _driving_head(hyd, port)
            near = (
                head > stores.highest[store] - _DEAD_BAND
                if drive > 0
                else head < stores.lowest[store] + _DEAD_BAND
            )
            if _is_idle(hyd, port) or not near or abs(drive) <= HEAD_TOLERANCE:
                propose_status(hyd, PORT_GATE, port, FREE)


@kernel
def _check_float_valve(hyd: Hydraulics, store: int, runaway: bool) -> None:
    stores = hyd.stores
    hold, inflow = stores.hold[store], stores.inflow[store]
    full, empty = refuses_inflow(hyd, store), is_empty(hyd, store)
    if hold == MOVING:
        if runaway or not ((full and inflow > FLOW_TOLERANCE) or (empty and inflow < -FLOW_TOLERANCE)):
            _check_dead_band(hyd, store)
            return
        hold = HELD_FULL if inflow > 0 else HELD_EMPTY
        propose_status(hyd, TANK_HOLD, store, hold)
    elif not (full if hold == HELD_FULL else empty):
        release_tank(hyd, store, MOVING)
        return
    elif hold == SHARING:
        if not -_SHARE_TOLERANCE < stores.throttle[store] < 1 + _SHARE_TOLERANCE:
            propose_status(hyd, TANK_HOLD, store, MOVING if stores.throttle[store] > 0 else HELD_EMPTY)
        return
    elif stores.throttle[store] < -HEAD_TOLERANCE:
        release_tank(hyd, store, _hold_when_unthrottled(hyd, store))
        return
    side = 1 if hold == HELD_FULL else -1
    if runaway or not _block_reversed(hyd, store, side):
        _check_gates(hyd, store, side, runaway)


@kernel
def _check_forced_inflow(hyd: Hydraulics, store: int, runaway: bool) -> None:
    """A tank with no overflow spills only what is forced into it. Its other inlets stay shut."""
    stores, proposed = hyd.stores, hyd.changes.count
    _check_blocking(hyd, store, runaway)
    if hyd.changes.count > proposed or runaway:
        return
    if stores.inflow[store] < -FLOW_TOLERANCE and stores.float_valves and not hyd.changes.blocking_only:
        release_tank(hyd, store, MOVING)
    elif (stores.inflow[store] >= -FLOW_TOLERANCE) != (stores.hold[store] == SPILLING):
        propose_status(hyd, TANK_HOLD, store, MOVING if stores.hold[store] == SPILLING else SPILLING)


@kernel
def check_tank_status(hyd: Hydraulics, store: int, runaway: bool) -> None:
    stores, forced_in = hyd.stores, False
    for port in range(stores.first_port[store], stores.first_port[store + 1]):
        forced_in |= stores.gate[port] == FORCED_INFLOW
    if forced_in:
        _check_forced_inflow(hyd, store, runaway)
    elif stores.hold[store] == SPILLING and not stores.can_spill[store]:
        release_tank(hyd, store, MOVING)
    elif stores.hold[store] == SPILLING:
        if not is_full(hyd, store) or (stores.inflow[store] < -FLOW_TOLERANCE and not runaway):
            propose_status(hyd, TANK_HOLD, store, MOVING)
    elif stores.can_spill[store] and is_full(hyd, store) and stores.inflow[store] > FLOW_TOLERANCE:
        release_tank(hyd, store, SPILLING)
    elif stores.float_valves and not (hyd.changes.blocking_only and is_full(hyd, store) and is_empty(hyd, store)):
        _check_float_valve(hyd, store, runaway)
    else:
        _check_blocking(hyd, store, runaway)
