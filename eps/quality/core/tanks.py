"""The four models of mixing in a tank (EPANET 2.2 Users Manual, section 13.2).

Complete mixing:    d(V C)/dt = Qin Cin - Qout C + V r(C)
Two compartments:   the same for a mixing zone, which fills first. The rest is a second mixed zone. It takes the
                    first zone's excess, gives water back as the level falls, and is what overflows.
FIFO:               plug flow from the inlet to the outlet.
LIFO:               a stack, which takes or gives only the net flow. It overflows from the bottom.

Each model turns `transport.stream` from the tank's inflow into its outflow. Volumes follow the hydraulics.
"""

from __future__ import annotations

import math

from eps.quality.core.model import (
    END,
    FIFO,
    FIRST,
    LAST,
    LIFO,
    PARCEL,
    PIECE,
    REACTED_IN_TANKS,
    SPILLED,
    Transport,
)
from eps.quality.core.parcels import contents, fill, turn_round
from eps.quality.core.reactions import pace, react, take_outflow
from eps.quality.core.streams import blend, copy_stream, extend, integral, set_line
from steady.jit.decorators import inlined, kernel


@inlined
def queue_of(transport: Transport, tank: int) -> int:
    return len(transport.routes.start) + tank


@inlined
def has_parcels(transport: Transport, tank: int) -> bool:
    return transport.kind[transport.tanks.node[tank]] >= FIFO


@kernel
def tank_contents(transport: Transport, tank: int) -> tuple[float, float]:
    """Its volume and its mass."""
    tanks = transport.tanks
    if has_parcels(transport, tank):
        return contents(transport.queues, queue_of(transport, tank))
    mixing = min(tanks.volume[tank], tanks.mixing_volume[tank])
    return tanks.volume[tank], mixing * tanks.mixed[tank] + (tanks.volume[tank] - mixing) * tanks.stagnant[tank]


@kernel
def plan_tank(transport: Transport, tank: int, inflow: float, outflow: float) -> None:
    """Sets the flows into and out of the stored water for a step, from those in the tank's links."""
    routes, q, volume = transport.routes, queue_of(transport, tank), transport.tanks.volume[tank]
    leaving = min(max(outflow + transport.tanks.loss[tank], 0.0), inflow + volume / transport.seconds)
    if transport.kind[transport.tanks.node[tank]] == LIFO:
        passing = min(inflow, outflow, leaving)
        if routes.turned[q] != (inflow == passing):
            routes.turned[q] = inflow == passing
            turn_round(transport.queues, q)
        inflow, leaving = inflow - passing, leaving - passing
    routes.volume[q], routes.inflow[q], routes.outflow[q] = volume, inflow, leaving


@kernel
def _mix(transport: Transport, tank: int, h: float, entering: float, overflow: float) -> tuple[float, float]:
    """Mixes for h seconds, with an inflow whose mean value is `entering`. Returns the outflow's two end values.

    The trapezoidal rule conserves mass. Where the inflow is more than the mixing zone holds, the outflow has the
    final value throughout, which conserves mass too and cannot overshoot. Half of the reaction comes before the
    mixing, and half after it.
    """
    tanks, routes, kinetics, q = transport.tanks, transport.routes, transport.kinetics, queue_of(transport, tank)
    came, left, volume = routes.inflow[q] * h, routes.outflow[q] * h, tanks.volume[tank]
    final_volume = max(volume + came - left, 0.0)
    zone, final_zone = min(volume, tanks.mixing_volume[tank]), min(final_volume, tanks.mixing_volume[tank])
    rest, final_rest = volume - zone, final_volume - final_zone
    passed_on, given_back = max(final_rest + overflow * h - rest, 0.0), max(rest - final_rest - overflow * h, 0.0)
    first, old_stagnant = tanks.mixed[tank], tanks.stagnant[tank]
    before, stagnant = react(kinetics, q, first, h / 2), react(kinetics, q, old_stagnant, h / 2)
    gain = zone * (before - first) + rest * (stagnant - old_stagnant)

    added, excess = came + given_back, came * (entering - before) + given_back * (stagnant - before)
    is_gentle = added <= zone
    divisor = (zone + added + final_zone) / 2 if is_gentle else zone + added
    after = before + excess / divisor if divisor > 0 else before
    leaving = (before + after) / 2 if is_gentle else after
    if passed_on > 0:
        stagnant += passed_on * (leaving - stagnant) / (rest + passed_on)
    clock = transport.ageing * (transport.now + transport.begin + transport.span / 2)
    transport.balance[SPILLED] += overflow * h * (stagnant + clock)

    last = tanks.mixed[tank] = react(kinetics, q, after, h / 2)
    tanks.stagnant[tank], tanks.volume[tank] = react(kinetics, q, stagnant, h / 2), final_volume
    first = first if is_gentle else last
    gain += final_zone * (last - after) + final_rest * (tanks.stagnant[tank] - stagnant)
    transport.balance[REACTED_IN_TANKS] += gain + (left - overflow * h) * ((first + last) / 2 - leaving)
    return first, last


@kernel
def _pass_mixed(transport: Transport, tank: int, overflow: float) -> None:
    """Takes steps in which little of the mixing zone is replaced, and little reacts."""
    tanks, routes, q = transport.tanks, transport.routes, queue_of(transport, tank)
    pieces, time = transport.stream.pieces, 0.0
    transport.work.size = 0
    for i in range(0, transport.stream.size, PIECE):
        start, end, first, last = time, pieces[i + END], pieces[i + FIRST], pieces[i + LAST]
        while time < end:
            is_split = tanks.volume[tank] > tanks.mixing_volume[tank]
            flow = max(routes.inflow[q], routes.outflow[q]) if is_split else routes.inflow[q]
            speed = pace(transport, q, tanks.mixed[tank]) if transport.kinetics.active else 0.0
            if flow > 0:
                speed += flow / min(tanks.volume[tank], tanks.mixing_volume[tank])
            until = min(time + max(transport.smooth_change / (2 * speed), transport.least_time), end)
            entering = first + (last - first) * ((time + until) / 2 - start) / (end - start)
            leaves_first, leaves_last = _mix(transport, tank, until - time, entering, overflow)
            extend(transport.work, until, leaves_first, leaves_last)
            time = until
    copy_stream(transport.work, transport.stream)


@kernel
def _still_end(transport: Transport, q: int, is_head: bool, otherwise: float) -> None:
    """The stream is the water at one end of a queue, which is not leaving."""
    queues, kinetics, value = transport.queues, transport.kinetics, otherwise
    if queues.tail[q] > queues.head[q]:
        value = queues.parcels[queues.head[q] + FIRST if is_head else queues.tail[q] - PARCEL + LAST]
    first, last = (
        react(kinetics, q, value, transport.begin),
        react(kinetics, q, value, transport.begin + transport.span),
    )
    set_line(transport.stream, transport.span, first, last)


@kernel
def _pass_fifo(transport: Transport, q: int, value: float) -> None:
    if transport.routes.inflow[q] > 0:
        fill(transport, q, transport.stream, transport.routes.inflow[q])
    if transport.routes.outflow[q] > 0:
        take_outflow(transport, q, transport.stream, value)
    else:
        _still_end(transport, q, True, value)


@kernel
def _pass_lifo(transport: Transport, q: int, inflow: float, value: float) -> float:
    """Returns the flow that the stream stands for."""
    routes = transport.routes
    stacked, unstacked = routes.inflow[q], routes.outflow[q]
    if stacked > 0:
        fill(transport, q, transport.stream, stacked)
        if unstacked > 0:
            take_outflow(transport, q, transport.branch, value)
            clock = transport.ageing * (transport.now + transport.begin + transport.span / 2)
            transport.balance[SPILLED] += unstacked * (integral(transport.branch) + clock * transport.span)
        return inflow - stacked
    if unstacked > 0:
        take_outflow(transport, q, transport.branch, value)
        blend(transport.stream, transport.branch, unstacked / (inflow + unstacked), transport.work)
    elif inflow == 0:
        _still_end(transport, q, routes.turned[q], value)
    return inflow + unstacked


@kernel
def pass_tank(transport: Transport, node: int, inflow: float, outflow: float) -> float:
    """Returns the flow that leaves as the stream. What the links do not take of it is spilled."""
    tanks, routes, tank = transport.tanks, transport.routes, transport.tank[node]
    q, leaving = queue_of(transport, tank), routes.outflow[queue_of(transport, tank)]
    if not has_parcels(transport, tank):
        overflow = max(leaving - outflow, 0.0) if math.isfinite(tanks.mixing_volume[tank]) else 0.0
        _pass_mixed(transport, tank, overflow)
        return leaving - overflow
    tanks.volume[tank] = max(tanks.volume[tank] + (routes.inflow[q] - leaving) * transport.span, 0.0)
    if transport.kind[node] == LIFO:
        return _pass_lifo(transport, q, inflow, transport.value[node])
    _pass_fifo(transport, q, transport.value[node])
    return leaving
