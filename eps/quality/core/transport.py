"""Carries one constituent through the hydraulic steps of a run. Start here to follow water quality.

Along a pipe, with a velocity u and a rate of reaction r:    ∂C/∂t + u ∂C/∂x = r(C)

Flows are constant within a quality step, which is usually a whole hydraulic step. The nodes are visited in flow
order. Each takes from its inflowing links the value of the arriving water as a function of time, mixes those
streams, applies its tank or source, and passes the result to its outflowing links. Nothing is averaged over the
step, so a front can cross many pipes within it and still arrive at the right time.
"""

from __future__ import annotations

import math

from controls.core.signals import MOMENT, next_multiple
from eps.quality.core.model import (
    DAY_BEFORE,
    DOSED,
    EARLIER,
    INITIAL,
    JUNCTION,
    LAST_DAY,
    NONE,
    REACTED_IN_PIPES,
    REACTED_IN_TANKS,
    RESERVOIR,
    RETURNED,
    SPILLED,
    SUPPLIED,
    TRACER,
    UNREPORTED,
    WITHDRAWN,
    Transport,
)
from eps.quality.core.observations import observe_node, record
from eps.quality.core.ordering import opens_cycle, sort_cycle, sort_nodes
from eps.quality.core.parcels import fill, turn_round
from eps.quality.core.reactions import react, react_contents, take_outflow, update_wall_rates
from eps.quality.core.sources import apply_source, follow_strengths
from eps.quality.core.streams import blend, integral, set_line
from eps.quality.core.tanks import has_parcels, pass_tank, plan_tank, queue_of
from eps.simulation.core.model import FlowLog
from steady.common.units import DAY, HOUR
from steady.jit.blocks import Flags, Reals
from steady.jit.decorators import entry, inlined, kernel

_STILL = 1e-8  # m³/s, or about a litre a day; a smaller flow is round-off
_LONGEST_STEP = float(HOUR)  # bounds the number of fronts that one step can add
_FLOW_CHANGE = 10.0  # times the tolerance: the relative change of the flows within a quality step
_MOST_STEPS = 100  # into which a hydraulic step is divided for that
_FLOOR_SHARE = 0.5  # of the typical concentration; below about this, the tolerance is absolute


@entry
def follow_flows(transport: Transport, log: FlowLog) -> bool:
    """Follows the steps in the log that are new. Returns False if it must first be given more room for parcels."""
    queues = transport.queues
    _report_if_due(transport, log)
    for row in range(log.rows):
        if log.end[row] <= transport.now:
            continue
        if transport.now == log.start[row]:
            _find_tank_losses(transport, log, row)
        longest = _longest_step(transport, log, row)
        while transport.now < log.end[row]:
            if queues.used + max(queues.used, queues.spare) > len(queues.parcels):
                return False
            end = log.end[row] if transport.now + longest > log.end[row] - MOMENT else transport.now + longest
            _take_step(transport, log, row, follow_strengths(transport.sources, transport.now, end))
        _report_if_due(transport, log)
    return True


@kernel
def _report_if_due(transport: Transport, log: FlowLog) -> None:
    if transport.now + MOMENT >= transport.observations.next_time:
        record(transport)
        transport.observations.next_time = next_multiple(transport.now, log.report_step, log.report_start)


@inlined
def _row(table: Reals, row: int, width: int) -> Reals:
    return table[row * width : (row + 1) * width]


@kernel
def _longest_step(transport: Transport, log: FlowLog, row: int) -> float:
    """Divides a hydraulic step evenly, if it is long or if its flows change."""
    seconds, links = log.end[row] - log.start[row], len(transport.routes.start)
    steps = math.ceil((seconds - MOMENT) / _LONGEST_STEP)
    if log.varies[row]:
        flow, change, total, changed = _row(log.flow, row, links), _row(log.change, row, links), _STILL, 0.0
        for k in range(links):
            total, changed = total + abs(flow[k]), changed + abs(change[k])
        steps = max(steps, math.ceil(min(changed / total / (_FLOW_CHANGE * transport.tolerance), _MOST_STEPS)))
    return max(seconds / max(steps, 1), transport.least_time)


@kernel
def _find_tank_losses(transport: Transport, log: FlowLog, row: int) -> None:
    """What a tank gains through its links, and does not have at the end of the hydraulic step, it has spilled."""
    routes, tanks = transport.routes, transport.tanks
    flow, final = _row(log.flow, row, len(routes.start)), _row(log.volume, row, len(tanks.node))
    for tank in range(len(tanks.node)):
        node, gain = tanks.node[tank], 0.0
        for j in range(routes.first_link[node], routes.first_link[node + 1]):
            k = routes.adjoining[j]
            gain += flow[k] if routes.end[k] == node else -flow[k]
        tanks.loss[tank] = gain - (final[tank] - tanks.volume[tank]) / (log.end[row] - log.start[row])


@kernel
def _set_flows(transport: Transport, log: FlowLog, row: int) -> None:
    """Takes the flows at the middle of the quality step, and sorts the nodes again if they ask for that."""
    routes = transport.routes
    flows, changes = _row(log.flow, row, len(routes.start)), _row(log.change, row, len(routes.start))
    offset = (transport.now + transport.seconds / 2 - log.start[row]) / (log.end[row] - log.start[row]) - 0.5
    varies, is_stale = log.varies[row], False
    for k in range(len(flows)):
        flow = flows[k] + offset * changes[k] if varies else flows[k]
        if abs(flow) > _STILL:
            up, down = (routes.start[k], routes.end[k]) if flow > 0 else (routes.end[k], routes.start[k])
            if routes.turned[k] != (flow < 0):
                routes.turned[k] = flow < 0
                turn_round(transport.queues, k)
        else:
            up, down, flow = NONE, NONE, 0.0
        if up != routes.upstream[k]:
            is_stale |= routes.cycle_count > 0 or (up != NONE and routes.group[up] > routes.group[down])
            routes.upstream[k], routes.downstream[k] = up, down
        routes.inflow[k] = routes.outflow[k] = abs(flow)
    if is_stale:
        sort_nodes(routes)


@kernel
def _link_flows(transport: Transport, node: int) -> tuple[float, float]:
    """The flow into a node through its links, and that out of it."""
    routes, inflow, outflow = transport.routes, 0.0, 0.0
    for j in range(routes.first_link[node], routes.first_link[node + 1]):
        k = routes.adjoining[j]
        inflow += routes.inflow[k] if routes.downstream[k] == node else 0.0
        outflow += routes.inflow[k] if routes.upstream[k] == node else 0.0
    return inflow, outflow


@kernel
def _take_step(transport: Transport, log: FlowLog, row: int, end: float) -> None:
    routes, tanks, nodes = transport.routes, transport.tanks, len(transport.value)
    transport.seconds, transport.passed_mass, transport.passed_volume = end - transport.now, 0.0, 0.0
    left = log.duration - end + MOMENT
    transport.observations.period = LAST_DAY if left < DAY else DAY_BEFORE if left < 2 * DAY else EARLIER
    if transport.observations.rows == 0:
        transport.observations.period += UNREPORTED
    _set_flows(transport, log, row)
    for tank in range(len(tanks.node)):
        inflow, outflow = _link_flows(transport, tanks.node[tank])
        plan_tank(transport, tank, inflow, outflow)
    if transport.kinetics.active:
        update_wall_rates(transport)

    supplying, first = log.supplying[row * nodes : (row + 1) * nodes], 0
    while first < nodes:
        stop = routes.group[routes.order[first]]
        if stop == first + 1:
            transport.begin, transport.span = 0.0, transport.seconds
            _visit(transport, routes.order[first], supplying)
        else:
            _visit_cycle(transport, first, stop, supplying)
        first = stop

    if transport.kinetics.active:
        for k in range(len(routes.start)):
            react_contents(transport, k)
        for tank in range(len(tanks.node)):
            if has_parcels(transport, tank):
                react_contents(transport, queue_of(transport, tank))
    if transport.ageing:
        _count_ageing(transport)
    elif transport.passed_volume > 0:
        typical = min(transport.passed_mass / transport.passed_volume, transport.greatest_input)
        transport.floor = max(transport.floor, _FLOOR_SHARE * typical)
    transport.now = end


@kernel
def _count_ageing(transport: Transport) -> None:
    """For the balance, all the water gains age as if by a reaction."""
    routes, hours, volume = transport.routes, transport.ageing * transport.seconds, 0.0
    for k in range(len(routes.start)):
        volume += routes.volume[k]
    transport.balance[REACTED_IN_PIPES] += hours * volume
    for tank in range(len(transport.tanks.node)):
        volume = (routes.volume[queue_of(transport, tank)] + transport.tanks.volume[tank]) / 2
        transport.balance[REACTED_IN_TANKS] += hours * volume


@kernel
def _visit_cycle(transport: Transport, first: int, stop: int, supplying: Flags) -> None:
    """Visits a group of nodes again and again, for times so short that no water goes right round a cycle.

    A cycle that holds less than a second's flow is given that much, which then counts as its initial contents.
    """
    routes = transport.routes
    steps = math.ceil(transport.seconds / min(sort_cycle(routes, first, stop), transport.seconds))
    transport.begin, transport.span = 0.0, transport.seconds / steps
    for i in range(first, stop):
        node = routes.order[i]
        for j in range(routes.first_link[node], routes.first_link[node + 1]):
            k = routes.adjoining[j]
            lacking = routes.inflow[k] * transport.span - routes.volume[k]
            if routes.upstream[k] == node and lacking > 0 and opens_cycle(routes, k):
                _enlarge(transport, k, lacking, transport.value[node])
    for step in range(steps):
        transport.begin = step * transport.span
        for i in range(first, stop):
            _visit(transport, routes.order[i], supplying)


@kernel
def _enlarge(transport: Transport, k: int, volume: float, value: float) -> None:
    queues = transport.queues
    set_line(transport.stream, 1.0, value, value)
    fill(transport, k, transport.stream, volume)
    if transport.kinetics.active:
        queues.reacted[k] = queues.tail[k] - queues.head[k]
    transport.routes.volume[k] += volume
    transport.balance[INITIAL] += volume * (value + transport.ageing * transport.now)


@inlined
def _passing(transport: Transport) -> float:
    """The mass that the stream carries, for each unit of flow."""
    clock = transport.ageing * (transport.now + transport.begin + transport.span / 2)
    return integral(transport.stream) + clock * transport.span


@inlined
def _fresh(transport: Transport, value: float) -> tuple[float, float]:
    """The first and last values of water that enters the network. For age, `value` is its age as it does."""
    first = value - transport.ageing * (transport.now + transport.begin)
    return first, first - transport.ageing * transport.span


@kernel
def _dose(transport: Transport, node: int, flow: float, from_outside: float) -> float:
    """Applies a node's source, and returns what `_passing` then gives. A tank shows its water before the dose."""
    source, before = transport.sources.at_node[node], _passing(transport)
    shows_dose = transport.tank[node] == NONE or transport.sources.kind[source] == TRACER
    if not shows_dose:
        observe_node(transport, node)
    apply_source(transport, node, flow, from_outside)
    if shows_dose:
        observe_node(transport, node)
    after = _passing(transport)
    transport.balance[DOSED] += flow * (after - before)
    return after


@kernel
def _visit(transport: Transport, node: int, supplying: Flags) -> None:
    """Passes the water through one node. What its links bring, and do not take away, is its demand."""
    routes, stream, balance, kind = transport.routes, transport.stream, transport.balance, transport.kind[node]
    inflow, outflow, outside, value = 0.0, 0.0, 0.0, transport.value[node]
    for j in range(routes.first_link[node], routes.first_link[node + 1]):
        k = routes.adjoining[j]
        if routes.downstream[k] == node:
            take_outflow(transport, k, transport.branch if inflow else stream, value)
            if inflow:
                blend(stream, transport.branch, routes.inflow[k] / (inflow + routes.inflow[k]), transport.work)
            inflow += routes.inflow[k]
        else:
            outflow += routes.inflow[k]
    if inflow == 0:
        last = react(transport.kinetics, transport.kinetics.nearest[node], value, transport.span)
        set_line(stream, transport.span, value, last)

    leaving = inflow  # the flow that the stream stands for
    if kind == RESERVOIR:
        balance[RETURNED] += inflow * _passing(transport)
        # A reservoir that supplies nothing still shows what its source last gave.
        first, last = _fresh(transport, transport.own[node] if outflow or transport.ageing else value)
        set_line(stream, transport.span, first, last)
        balance[SUPPLIED] += outflow * _passing(transport)
        leaving = outflow
    elif kind != JUNCTION:
        spilled = pass_tank(transport, node, inflow, outflow) - outflow
        balance[SPILLED] += spilled * _passing(transport)
        leaving = outflow
    elif supplying[node] and outflow > inflow:
        first, last = _fresh(transport, 0.0)
        set_line(transport.branch, transport.span, first, last)
        leaving, outside = outflow, outflow - inflow
        blend(stream, transport.branch, outside / leaving, transport.work)

    passing = (
        observe_node(transport, node)
        if transport.sources.at_node[node] == NONE
        else _dose(transport, node, leaving, outside)
    )
    balance[WITHDRAWN] += (leaving - outflow) * passing
    transport.passed_mass += leaving * passing
    transport.passed_volume += leaving * transport.span
    for j in range(routes.first_link[node], routes.first_link[node + 1]):
        k = routes.adjoining[j]
        if routes.upstream[k] == node:
            fill(transport, k, stream, routes.inflow[k])
