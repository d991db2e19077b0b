"""Outflows that depend on pressure. All follow Q = C·p^e, with Q in m³/s and the pressure head p in m.

| Outlet | C | Bounds |
|---|---|---|
| Emitter, leak, burst | Given | Q ≥ 0, unless an emitter may flow backwards |
| Pressure-driven demand D | D / (p_required - p_min)^e, with p measured from p_min | 0 ≤ Q ≤ D |

The second is the law of Wagner, Shamir and Marks (1988). An outlet at a bound drops out of the Newton step.
For e < 1 the law is linearised as p(Q), which is convex, since Q(p) has an infinite slope at p = 0.
"""

from __future__ import annotations

import math

from steady.core.model import ABSURD_HEAD, ROUND_OFF, RUNAWAY, Hydraulics
from steady.core.topology.driven_trees import reduce_trees, spread_rises
from steady.core.topology.rationing import gain_from_assured_share, split_demand
from steady.core.topology.trees import complete_trees, has_driven_trees
from steady.jit.decorators import kernel
from steady.jit.powers import exp2, log2, power

# Where an empty tank cannot pass on enough, demands shrink to nothing over this much pressure (m).
RATIONING_RANGE = 1.0
_GREATEST_CONDUCTANCE = 1e4  # m²/s; caps dQ/dp near p = 0
_NEARLY = 1e-9  # a share, or a pressure in m, that is only round-off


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
def demand_law(hyd: Hydraulics) -> tuple[float, float, float]:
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
    least, spread, demand_exponent = demand_law(hyd)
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
            two_way, assured = two_way and not hyd.connectivity.adrift[hyd.connectivity.zone[node]], 0.0
        else:
            node = outlets.driven[i - orifices]
            cap, pressure, exponent, two_way = (
                nodes.demand[node],
                _pressure(hyd, node) - least,
                demand_exponent,
                False,
            )
            assured, flow, cap = split_demand(hyd, node)
            coefficient = cap * unit_coefficient
        if coefficient <= 0 or nodes.cut[node]:
            outlets.predicted[i], outlets.conductance[i] = 0.0 if i < orifices else cap, 0.0
            continue
        point, needed, conductance = _linearise(flow, pressure, coefficient, exponent, cap, two_way)
        predicted = point + conductance * (pressure - needed)
        outlets.predicted[i], outlets.conductance[i] = assured + predicted, conductance
        if i >= orifices and nodes.sharing_tank[node] >= 0:
            nodes.share_gain[node] = gain_from_assured_share(hyd, node, point / cap)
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
def _moves_with(rise: float, leading: float) -> bool:
    """Nodes that float together run away by the same amount."""
    return abs(rise - leading) <= 1e-3 * abs(leading)


@kernel
def _share_by_pressure(hyd: Hydraulics, node: int, shift: float) -> float:
    least, spread, exponent = demand_law(hyd)
    return math.pow(min(max((_pressure(hyd, node) + shift - least) / spread, 0.0), 1.0), exponent)


@kernel
def _delivery_after_shift(hyd: Hydraulics, leading: float, shift: float) -> float:
    nodes, total = hyd.nodes, 0.0
    for i in range(hyd.outlets.driven_count):
        node = hyd.outlets.driven[i]
        if nodes.demand[node] > 0 and _moves_with(nodes.rise[node], leading):
            total += nodes.demand[node] * _share_by_pressure(hyd, node, shift)
    return total


@kernel
def _level_floating_zone(hyd: Hydraulics, leading: float) -> bool:
    """Shifts a floating zone's heads until its demands take the water that the last step gave them.

    That step overshot every demand's bounds, so none is left to hold the heads. False if it did not.
    """
    nodes, outlets = hyd.nodes, hyd.outlets
    given = taken = wanted = 0.0
    for i in range(outlets.driven_count):
        node = outlets.driven[i]
        if nodes.demand[node] > 0 and _moves_with(nodes.rise[node], leading):
            given += nodes.share[node] * nodes.demand[node]
            taken += outlets.predicted[len(outlets.node) + i]
            wanted += nodes.demand[node]
    if not 0 < given < wanted or (given - taken) * leading <= 0 or abs(given - taken) < _NEARLY * wanted:
        return False
    low, high = -ABSURD_HEAD, ABSURD_HEAD
    while high - low > ROUND_OFF:
        middle = (low + high) / 2
        low, high = (middle, high) if _delivery_after_shift(hyd, leading, middle) < given else (low, middle)
    for i in range(outlets.driven_count):
        node = outlets.driven[i]
        if nodes.demand[node] > 0 and _moves_with(nodes.rise[node], leading):
            nodes.share[node] = _share_by_pressure(hyd, node, high)
    for node in range(nodes.core):
        if _moves_with(hyd.matrix.value[node], leading):
            nodes.head[node] += high
    hyd.drops_stale = True
    return True


@kernel
def reset_stuck_outlets(hyd: Hydraulics) -> bool:
    """Where heads run away, brings outlets that are stuck at a bound back onto their law. True if any were."""
    outlets, nodes = hyd.outlets, hyd.nodes
    orifices, engaged = len(outlets.node), False
    spread_rises(hyd)
    for i in range(outlets.driven_count):
        node = outlets.driven[i]
        if abs(nodes.rise[node]) > RUNAWAY and nodes.demand[node] > 0:
            if _level_floating_zone(hyd, nodes.rise[node]):
                return True
            break
    for i in range(orifices + outlets.driven_count):
        node = outlets.node[i] if i < orifices else outlets.driven[i - orifices]
        rise = hyd.matrix.value[node] if i < orifices else nodes.rise[node]
        if outlets.conductance[i] > 0 or abs(rise) < RUNAWAY:
            continue
        if i < orifices:
            if rise > 0 and outlets.coefficient[i] > 0:
                outlets.flow[i], engaged = outlets.coefficient[i], True
        elif nodes.demand[node] > 0 and (rise > 0) == (outlets.predicted[i] <= 0):
            nodes.share[node], engaged = 0.5, True
    return engaged
