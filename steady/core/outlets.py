"""Outflows that depend on pressure. All follow flow = coefficient·pressure^exponent, some up to a cap."""

from __future__ import annotations

import math

from steady.core.driven_trees import reduce_trees, spread_rises
from steady.core.jit import kernel
from steady.core.model import Hydraulics
from steady.core.powers import exp2, log2, power
from steady.core.trees import complete_trees, has_driven_trees

# Where an empty tank cannot pass on enough, demands shrink to nothing over this much pressure (m).
RATIONING_RANGE = 1.0
_GREATEST_CONDUCTANCE = 1e4  # m²/s
_NEARLY = 1e-9


@kernel
def _linearise(
    flow: float, pressure: float, coefficient: float, exponent: float, cap: float, two_way: bool
) -> tuple[float, float, float]:
    """A point on the law near the present state. Returns its flow, its pressure, and dQ/dp there."""
    if not two_way and flow <= 0 and pressure <= 0:
        return 0.0, pressure, 0.0
    lawful = math.copysign(coefficient * power(abs(pressure) + 1e-30, exponent), pressure)
    if flow >= cap and lawful >= cap:
        return cap, pressure, 0.0
    if exponent >= 1:  # convex in pressure
        if lawful >= cap:
            pressure, lawful = power(cap / coefficient, 1 / exponent), cap
        elif lawful <= 0 and not two_way:
            pressure, lawful = _NEARLY, coefficient * power(_NEARLY, exponent)
        return lawful, pressure, exponent * (abs(lawful) + 1e-300) / (abs(pressure) + 1e-30)
    point = min(lawful if flow == 0 or (flow < 0 and not two_way) else flow, cap)
    size = abs(point) + 1e-30
    needed = exp2(min(max(log2(size / coefficient) / exponent, -500.0), 500.0))
    return point, math.copysign(needed, point), min(exponent * size / needed, _GREATEST_CONDUCTANCE)


@kernel
def _pressure(hyd: Hydraulics, node: int) -> float:
    return hyd.nodes.head[node] - hyd.nodes.elevation[node]


@kernel
def _demand_law(hyd: Hydraulics) -> tuple[float, float, float]:
    """The pressure at which demand begins, the range over which it grows to the full, and its exponent."""
    outlets = hyd.outlets
    if outlets.pressure_driven:
        return outlets.least_pressure, outlets.pressure_range, outlets.demand_exponent
    return 0.0, RATIONING_RANGE, 0.5


@kernel
def measure_outlets(hyd: Hydraulics, head_tolerance: float) -> tuple[float, float, bool]:
    """Linearises every outlet. Returns their total flow and flow error, and whether each is close to its law."""
    outlets, nodes = hyd.outlets, hyd.nodes
    orifices = len(outlets.node)
    least, spread, demand_exponent = _demand_law(hyd)
    unit_coefficient = math.pow(spread, -demand_exponent)
    total, error, close = 0.0, 0.0, True
    if has_driven_trees(hyd):
        complete_trees(hyd)
    for i in range(orifices + outlets.driven_count):
        if i < orifices:
            node, flow, coefficient = outlets.node[i], outlets.flow[i], outlets.coefficient[i]
            pressure, exponent, cap, two_way = (
                _pressure(hyd, node),
                outlets.exponent[i],
                math.inf,
                outlets.two_way[i],
            )
            # A zone that a valve is starving may not make up the difference through its emitters.
            two_way = two_way and not hyd.zones.adrift[hyd.zones.zone[node]]
        else:
            node = outlets.driven[i - orifices]
            cap, pressure, exponent, two_way = (
                nodes.demand[node],
                _pressure(hyd, node) - least,
                demand_exponent,
                False,
            )
            flow, coefficient = nodes.share[node] * cap, cap * unit_coefficient
        if coefficient <= 0 or nodes.cut[node]:
            outlets.predicted[i], outlets.conductance[i] = 0.0 if i < orifices else cap, 0.0
            continue
        point, needed, conductance = _linearise(flow, pressure, coefficient, exponent, cap, two_way)
        predicted = point + conductance * (pressure - needed)
        outlets.predicted[i], outlets.conductance[i] = predicted, conductance
        total += abs(flow)
        error += abs(predicted - flow)
        within = flow <= cap * (1 + _NEARLY) and (two_way or flow >= -1e-12)
        agrees = abs(point - flow) <= hyd.accuracy * 0.1 * abs(flow) + 1e-12
        close = close and within and agrees and abs(pressure - needed) <= head_tolerance
    return total, error, close


@kernel
def assemble_outlets(hyd: Hydraulics) -> None:
    outlets, matrix = hyd.outlets, hyd.matrix
    orifices = len(outlets.node)
    for i in range(orifices):
        matrix.ground[outlets.node[i]] += outlets.conductance[i]
        matrix.value[outlets.node[i]] -= outlets.predicted[i]
    reduce_trees(hyd)
    for i in range(outlets.driven_count):
        node = outlets.driven[i]
        if node < hyd.nodes.core:
            matrix.ground[node] += hyd.nodes.drawn_slope[node]
            matrix.value[node] -= hyd.nodes.drawn[node] - hyd.nodes.load[node]


@kernel
def update_outlets(hyd: Hydraulics, damping: float) -> None:
    outlets, nodes, rise = hyd.outlets, hyd.nodes, hyd.matrix.value
    orifices = len(outlets.node)
    for i in range(orifices):
        flow = outlets.predicted[i] + outlets.conductance[i] * rise[outlets.node[i]]
        outlets.flow[i] = damping * flow + (1 - damping) * outlets.flow[i]
    spread_rises(hyd)
    for i in range(outlets.driven_count):
        node = outlets.driven[i]
        flow = outlets.predicted[orifices + i] + outlets.conductance[orifices + i] * nodes.rise[node]
        share = flow / nodes.demand[node] if nodes.demand[node] > 0 else 1.0
        nodes.share[node] = damping * share + (1 - damping) * nodes.share[node]


@kernel
def engage_outlets(hyd: Hydraulics) -> bool:
    """Where heads run away, brings outlets that are stuck at a bound back onto their law. True if any were."""
    outlets, nodes = hyd.outlets, hyd.nodes
    orifices, engaged = len(outlets.node), False
    spread_rises(hyd)
    for i in range(orifices + outlets.driven_count):
        node = outlets.node[i] if i < orifices else outlets.driven[i - orifices]
        rise = hyd.matrix.value[node] if i < orifices else nodes.rise[node]
        if outlets.conductance[i] > 0 or abs(rise) < 1e3:
            continue
        if i < orifices:
            if rise > 0 and outlets.coefficient[i] > 0:
                outlets.flow[i], engaged = outlets.coefficient[i], True
        elif nodes.demand[node] > 0 and (rise > 0) == (outlets.predicted[i] <= 0):
            nodes.share[node], engaged = 0.5, True
    return engaged
