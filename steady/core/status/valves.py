"""The status that a solution calls for in each valve, check valve and pump.

With H1 and H2 as the heads upstream and downstream, T as the target head, and m·Q² as the open valve's loss:

| Link | Closed | Open | Active |
|---|---|---|---|
| Check valve | Q = 0, H1 ≤ H2 | Q ≥ 0 | |
| Pump | Q = 0, H2 - H1 ≥ shutoff head | Q ≥ 0 | |
| PRV | Q = 0, H2 ≥ min(H1, T) | Q ≥ 0, H2 ≤ T | Q ≥ 0, H2 = T, H1 - m·Q² ≥ T |
| PSV | Q = 0, H1 ≤ max(H2, T) | Q ≥ 0, H1 ≥ T | Q ≥ 0, H1 = T, H2 + m·Q² ≤ T |
| FCV | | Q ≤ setting | Q = setting, H1 - H2 ≥ m·Q² |

A status changes when its inequality fails by more than a tolerance. These are EPANET's conditions (Rossman and
others, EPANET 2.2 User Manual, 2020, "Analysis Algorithms").
"""

from __future__ import annotations

from steady.core.linalg.schur import target_head
from steady.core.model import (
    ABSURD_HEAD,
    ACTIVE,
    CHECK_VALVE,
    CLOSED,
    CLOSED_NO_DELIVERY,
    CLOSED_REVERSE_FLOW,
    CONSTANT_FLOW,
    CONSTANT_POWER,
    FCV,
    FLOW_TOLERANCE,
    FREE,
    HEAD_TOLERANCE,
    OPEN,
    OPEN_UNREGULATED,
    PBV,
    PRV,
    PSV,
    PUMP,
    RUNAWAY,
    SURPLUS,
    Hydraulics,
)
from steady.core.physics.pump_laws import greatest_lift, stalling_flow
from steady.core.status.changes import MOST_STATUS_CHANGES
from steady.core.topology.connectivity import VIRTUAL_HEAD, effective_head, gate_of, has_form, region_of
from steady.jit.decorators import kernel

_LEAST_ROOM = 1e-6  # m; in wide pipes a very small head drives more than an FCV's setting


@kernel
def _pressure_valve(state: int, reverse: bool, excess: float, room: float, drop: float) -> int:
    """PRVs and PSVs mirror each other.

    `excess` is how far the regulated head is on the wrong side of the target. `room` is the head that the
    valve would have to take away to hold the target.
    """
    if state == CLOSED_REVERSE_FLOW:
        if drop > HEAD_TOLERANCE and excess < -HEAD_TOLERANCE:
            return ACTIVE if room > 0 else OPEN
        return CLOSED_REVERSE_FLOW
    if reverse:
        return CLOSED_REVERSE_FLOW
    if state == ACTIVE:
        return OPEN if room < -HEAD_TOLERANCE else ACTIVE
    if excess > HEAD_TOLERANCE:
        return OPEN_UNREGULATED if state == OPEN_UNREGULATED else ACTIVE
    return OPEN


@kernel
def _flow_valve(state: int, excess: float, room: float) -> int:
    """`excess` is the flow above the setting (m³/s), and `room` the head that the valve takes away (m)."""
    if state == ACTIVE:
        return OPEN if room < -_LEAST_ROOM else ACTIVE
    if excess > FLOW_TOLERANCE:
        return OPEN_UNREGULATED if state == OPEN_UNREGULATED else ACTIVE
    return OPEN


@kernel
def _breaker_valve(hyd: Hydraulics, k: int, drop: float) -> int:
    """A PBV imposes its drop even against the flow, as in EPANET.

    Round a loop of valves that have no loss, that would drive an unbounded flow, so there it shuts.
    """
    links = hyd.links
    if links.state[k] != CLOSED_REVERSE_FLOW:
        return CLOSED_REVERSE_FLOW if links.flow[k] < -RUNAWAY else links.state[k]
    return (
        ACTIVE
        if drop > links.setting[k] + HEAD_TOLERANCE or hyd.nodes.cut[links.start[k]]
        else CLOSED_REVERSE_FLOW
    )


@kernel
def _stalled_pump(hyd: Hydraulics, k: int) -> int:
    """A constant-power pump starts again once it has water to draw and somewhere to deliver it."""
    links, nodes, zones = hyd.links, hyd.nodes, hyd.connectivity
    start, end = links.start[k], links.end[k]
    least = stalling_flow(hyd, links.part[k], links.setting[k])
    source = region_of(hyd, start)
    can_draw = not nodes.cut[start] or (zones.supply[source] == SURPLUS and -zones.wanted[source] > least)
    can_deliver = not nodes.cut[end] or zones.wanted[region_of(hyd, end)] > least
    overpowered = (
        not (nodes.cut[start] or nodes.cut[end]) and nodes.head[end] - nodes.head[start] > 2 * ABSURD_HEAD
    )
    return OPEN if can_draw and can_deliver and not overpowered else CLOSED_NO_DELIVERY


@kernel
def _is_fed_from_orifices(hyd: Hydraulics, k: int) -> bool:
    """An isolated region with an orifice may push back whenever a link to it opens, whatever it seemed to want."""
    start = hyd.links.start[k]
    return hyd.nodes.cut[start] and hyd.connectivity.has_orifice[region_of(hyd, start)]


@kernel
def _may_ration(hyd: Hydraulics, k: int) -> bool:
    """Whether the demands beyond a link give way when there is too little water."""
    return hyd.outlets.pressure_driven or hyd.connectivity.rationed[hyd.connectivity.zone[hyd.links.end[k]]]


@kernel
def next_status(hyd: Hydraulics, k: int, runaway: bool) -> int:
    """The status that link `k` should have. In a `runaway`, only a regulating valve's flow can be trusted."""
    links = hyd.links
    kind, state = links.kind[k], links.state[k]
    if state == CLOSED or gate_of(hyd, k) != FREE:
        return state
    upstream, downstream = effective_head(hyd, links.start[k]), effective_head(hyd, links.end[k])
    if hyd.nodes.cut[links.start[k]] and hyd.nodes.cut[links.end[k]] and upstream <= downstream:
        return state
    if (
        state == CLOSED_REVERSE_FLOW
        and hyd.changes.per_link[k] > MOST_STATUS_CHANGES
        and _is_fed_from_orifices(hyd, k)
    ):
        return state
    flow = 0.0 if runaway and state != ACTIVE else links.flow[k]
    drop = upstream - downstream
    # A valve whose far side is running dry must give way instead, since shutting would cut off a fixed demand.
    may_cut_off = kind == PSV and _may_ration(hyd, k)
    reverse = flow < -FLOW_TOLERANCE and (may_cut_off or not (runaway and drop > RUNAWAY))
    if kind == CHECK_VALVE or kind == PUMP:
        if state == CLOSED_NO_DELIVERY:
            return _stalled_pump(hyd, k) if has_form(hyd, k, CONSTANT_POWER) else state
        if has_form(hyd, k, CONSTANT_POWER) or has_form(hyd, k, CONSTANT_FLOW):
            return state
        if state == OPEN:
            return CLOSED_REVERSE_FLOW if reverse else OPEN
        return (
            OPEN
            if drop + (greatest_lift(hyd, k) if kind == PUMP else 0.0) > HEAD_TOLERANCE
            else CLOSED_REVERSE_FLOW
        )
    if links.command[k] != ACTIVE:
        return state
    if kind == PBV:
        return _breaker_valve(hyd, k, drop)
    open_loss = links.minor[k] * flow * flow
    if kind == FCV:
        return _flow_valve(state, flow - links.setting[k], drop - open_loss)
    target = target_head(hyd, k)
    if kind == PRV:
        return _pressure_valve(state, reverse, downstream - target, upstream - open_loss - target, drop)
    if state == CLOSED_REVERSE_FLOW and downstream == -VIRTUAL_HEAD and upstream > downstream:
        # No other source serves the far side. A fixed demand there forces the valve open.
        forced = hyd.connectivity.wanted[region_of(hyd, links.end[k])] > 0 and not hyd.outlets.pressure_driven
        if upstream > target:
            return OPEN
        return OPEN_UNREGULATED if forced else CLOSED_REVERSE_FLOW
    return _pressure_valve(state, reverse, target - upstream, target - downstream - open_loss, drop)
