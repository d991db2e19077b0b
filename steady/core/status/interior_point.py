"""Solves for flows, heads and all statuses together, by a primal-dual interior-point method.

Each arc (see `arcs.py`) has a flow Q, a head z that a shut valve holds back, and a head w that a
regulating valve takes away. With s as the room that is left to the arc's limit,

    tail head - tip head - loss(Q) + z - w = 0
    z·Q = 0,  w·s = 0,  and z, w, s ≥ 0; also Q ≥ 0 in a one-way arc

and flows balance at every node. The room s is (setting - Q) for a limit on flow. For a PRV it is the
target less the head that the valve passes on, and for a PSV the head that it holds up less the target.

The two products are relaxed to a positive barrier, which removes every corner from the equations. Newton's
method follows the solution while the barrier falls to almost nothing, and never leaves the bounds. A flow
can only rise with the head behind it and fall with the head ahead, so the matrix is regular all the way.
See Wright, Primal-Dual Interior-Point Methods (1997).
"""

from __future__ import annotations

import math

from steady.core.linalg.unsymmetric import solve_unsymmetric
from steady.core.model import (
    FLOW_LIMIT,
    FLOW_TOLERANCE,
    GPV,
    MOVING,
    NO_LIMIT,
    OUTSIDE,
    PBV,
    TAIL_HEAD_LIMIT,
    TIP_HEAD_LIMIT,
    Arcs,
    Hydraulics,
)
from steady.core.physics.losses import jump_flow
from steady.core.physics.stores import KNOWN_HEAD
from steady.core.status.arcs import LAST_RESORT_HEAD, arc_loss, direction_of
from steady.jit.decorators import kernel

_FIRST_BARRIER = 100.0  # m, the size of the heads in a network
_LAST_BARRIER = 1e-9  # m; its square root, which parts shut from open, is below the tolerance of a status
_BARRIER_FALL = 0.3  # after a whole step
_BOUNDARY_SHARE = 0.95  # of the way to the nearest bound that one step may go
_MOST_ITERATIONS = 300  # 30 to 80 are usual
# m³/s per metre of pressure and metre of barrier. This leak gives a head to nodes that shut arcs enclose.
_LEAK = 1e-7


@kernel
def _room_scale(arcs: Arcs, arc: int) -> float:
    """A typical size of the room to an arc's limit: a flow (m³/s), or a metre."""
    return min(arcs.scale[arc], arcs.limit[arc]) if arcs.limit_kind[arc] == FLOW_LIMIT else 1.0


@kernel
def is_arc_shut(arcs: Arcs, arc: int) -> bool:
    return arcs.one_way[arc] and arcs.held_head[arc] > arcs.flow[arc] / arcs.scale[arc]


@kernel
def is_arc_limited(arcs: Arcs, arc: int) -> bool:
    return arcs.limit_kind[arc] != NO_LIMIT and arcs.throttle[arc] > arcs.room[arc] / _room_scale(arcs, arc)


@kernel
def _start(hyd: Hydraulics) -> None:
    """Starts well inside every bound, with each product equal to the barrier."""
    arcs = hyd.arcs
    arcs.node_head[:] = hyd.nodes.head[: hyd.nodes.core]
    for arc in range(arcs.count):
        flow, room, kind = arcs.scale[arc], _FIRST_BARRIER, arcs.limit_kind[arc]
        if kind == FLOW_LIMIT:
            fixed = abs(arcs.tail_head[arc]) == LAST_RESORT_HEAD or abs(arcs.tip_head[arc]) == LAST_RESORT_HEAD
            room = arcs.limit[arc] * (_FIRST_BARRIER / LAST_RESORT_HEAD if fixed else 0.5)
            flow = min(flow, arcs.limit[arc] - room)
            room = arcs.limit[arc] - flow
        arcs.flow[arc], arcs.room[arc] = flow, room
        arcs.held_head[arc] = _FIRST_BARRIER * arcs.scale[arc] / flow if arcs.one_way[arc] else 0.0
        arcs.throttle[arc] = _FIRST_BARRIER * _room_scale(arcs, arc) / room if kind != NO_LIMIT else 0.0


@kernel
def _end_heads(arcs: Arcs, arc: int) -> tuple[float, float]:
    tail, tip = arcs.tail_head[arc], arcs.tip_head[arc]
    return (
        arcs.node_head[arcs.tail[arc]] if math.isnan(tail) else tail,
        arcs.node_head[arcs.tip[arc]] if math.isnan(tip) else tip,
    )


@kernel
def _linearise_arc(hyd: Hydraulics, arc: int, barrier: float) -> None:
    """Eliminates z, w and s, to leave dQ = flow_step + tail_conductance·dH_tail - tip_conductance·dH_tip."""
    arcs, flow, kind = hyd.arcs, hyd.arcs.flow[arc], hyd.arcs.limit_kind[arc]
    tail_head, tip_head = _end_heads(arcs, arc)
    loss, gradient = arc_loss(hyd, arc, flow)
    throttle, room, barrier_on_room = arcs.throttle[arc], arcs.room[arc], barrier * _room_scale(arcs, arc)
    residual, resistance, from_tail, from_tip = tail_head - tip_head - loss, gradient, 1.0, 1.0
    if kind == FLOW_LIMIT:
        residual -= barrier_on_room / room
        resistance += throttle / room
    elif kind != NO_LIMIT:
        beyond = (
            tail_head - loss - arcs.limit[arc] if kind == TIP_HEAD_LIMIT else arcs.limit[arc] - tip_head - loss
        )
        residual -= (barrier_on_room + throttle * (room + beyond)) / (room + throttle)
        openness = room / (room + throttle)
        resistance *= openness
        from_tail, from_tip = (1.0, openness) if kind == TAIL_HEAD_LIMIT else (openness, 1.0)
    if arcs.one_way[arc]:
        residual += barrier * arcs.scale[arc] / flow
        resistance += arcs.held_head[arc] / flow
    arcs.loss[arc], arcs.gradient[arc], arcs.flow_step[arc] = loss, gradient, residual / resistance
    arcs.tail_conductance[arc] = from_tail / resistance if math.isnan(arcs.tail_head[arc]) else 0.0
    arcs.tip_conductance[arc] = from_tip / resistance if math.isnan(arcs.tip_head[arc]) else 0.0


@kernel
def _solve_heads(hyd: Hydraulics, barrier: float) -> None:
    """Leaves the Newton step of each head in the matrix's `value`."""
    arcs, matrix, stores = hyd.arcs, hyd.matrix, hyd.stores
    matrix.weight[:] = 0.0
    arcs.inward[:] = 0.0
    for node in range(matrix.size):
        matrix.ground[node] = _LEAK * barrier
        matrix.value[node] = _LEAK * barrier * (hyd.nodes.head[node] - arcs.node_head[node])
    for arc in range(arcs.count):
        _linearise_arc(hyd, arc, barrier)
        tail, tip, flow = arcs.tail[arc], arcs.tip[arc], arcs.flow[arc] + arcs.flow_step[arc]
        at_tail, at_tip = arcs.tail_conductance[arc], arcs.tip_conductance[arc]
        if tail != OUTSIDE:
            matrix.value[tail] -= flow
        if tip != OUTSIDE:
            matrix.value[tip] += flow
        if tail == OUTSIDE or tip == OUTSIDE:
            matrix.ground[max(tail, tip)] += at_tail + at_tip
        else:
            entry = matrix.slot[arcs.link[arc]]
            matrix.weight[entry] += at_tail if tail < tip else at_tip
            arcs.inward[entry] += at_tip if tail < tip else at_tail
    for store in range(stores.count):
        if stores.hold[store] == MOVING:
            matrix.ground[stores.node[store]] = KNOWN_HEAD
    solve_unsymmetric(matrix, arcs.inward)
    hyd.iterations += 1


@kernel
def _share_within_bound(value: float, step: float) -> float:
    return _BOUNDARY_SHARE * value / -step if step < 0 else math.inf


@kernel
def _complete_step(hyd: Hydraulics, arc: int, barrier: float) -> float:
    """Works out the arc's steps in Q, z, w and s. Returns the share of them that keeps it within its bounds."""
    arcs, rise, kind, share = hyd.arcs, hyd.matrix.value, hyd.arcs.limit_kind[arc], math.inf
    tail_rise = rise[arcs.tail[arc]] if math.isnan(arcs.tail_head[arc]) else 0.0
    tip_rise = rise[arcs.tip[arc]] if math.isnan(arcs.tip_head[arc]) else 0.0
    arcs.flow_step[arc] += arcs.tail_conductance[arc] * tail_rise - arcs.tip_conductance[arc] * tip_rise
    flow, step = arcs.flow[arc], arcs.flow_step[arc]
    held, throttle, room = arcs.held_head[arc], arcs.throttle[arc], arcs.room[arc]
    held_step = throttle_step = room_step = 0.0
    if arcs.one_way[arc]:
        held_step = (barrier * arcs.scale[arc] - held * (flow + step)) / flow
        share = min(_share_within_bound(flow, step), _share_within_bound(held, held_step))
    if kind == FLOW_LIMIT:
        room_step = -step
        throttle_step = (barrier * _room_scale(arcs, arc) - throttle * (room + room_step)) / room
    elif kind != NO_LIMIT:
        tail_head, tip_head = _end_heads(arcs, arc)
        beyond = -arcs.loss[arc] - arcs.gradient[arc] * step
        if kind == TIP_HEAD_LIMIT:
            beyond += tail_head + tail_rise - arcs.limit[arc]
        else:
            beyond += arcs.limit[arc] - tip_head - tip_rise
        throttle_step = (barrier + throttle * (beyond - throttle)) / (room + throttle)
        room_step = (barrier - room * (beyond + room)) / (room + throttle)
    arcs.held_step[arc], arcs.throttle_step[arc], arcs.room_step[arc] = held_step, throttle_step, room_step
    return min(share, _share_within_bound(throttle, throttle_step), _share_within_bound(room, room_step))


@kernel
def _share_to_jump(hyd: Hydraulics, arc: int) -> float:
    """Newton's method would leap to and fro over a jump in a GPV's or PBV's law, so it stops there."""
    arcs, k = hyd.arcs, hyd.arcs.link[arc]
    if k < 0 or (hyd.links.kind[k] != GPV and hyd.links.kind[k] != PBV):
        return math.inf
    distance = direction_of(hyd, arc) * jump_flow(hyd, k) - arcs.flow[arc]
    crosses = distance * arcs.flow_step[arc] > 0 and abs(distance) > FLOW_TOLERANCE
    return distance / arcs.flow_step[arc] if crosses else math.inf


@kernel
def follow_central_path(hyd: Hydraulics) -> None:
    """Solves the listed arcs. The result only starts the exact solver, so it is left even if it is rough."""
    arcs, barrier = hyd.arcs, _FIRST_BARRIER
    _start(hyd)
    for _ in range(_MOST_ITERATIONS):
        _solve_heads(hyd, barrier)
        share, change, total = 1.0, 0.0, FLOW_TOLERANCE
        for arc in range(arcs.count):
            share = min(share, _complete_step(hyd, arc, barrier), _share_to_jump(hyd, arc))
            change, total = change + abs(arcs.flow_step[arc]), total + abs(arcs.flow[arc])
        if not change < math.inf:
            return
        for node in range(len(arcs.node_head)):
            arcs.node_head[node] += share * hyd.matrix.value[node]
        for arc in range(arcs.count):
            arcs.flow[arc] += share * arcs.flow_step[arc]
            arcs.held_head[arc] += share * arcs.held_step[arc]
            arcs.throttle[arc] += share * arcs.throttle_step[arc]
            arcs.room[arc] += share * arcs.room_step[arc]
        if barrier == _LAST_BARRIER and share == 1 and change <= hyd.accuracy * total:
            return
        barrier = max(barrier * max(_BARRIER_FALL, 1 - share), _LAST_BARRIER)
