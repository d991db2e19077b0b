"""A pump's efficiency, power and net positive suction head (NPSH), in a solved network.

Lifting 0.1 m³/s by 30 m at an efficiency of 75 % takes 9.8·0.1·30/0.75 = 39.2 kW. An open sump at the pump's own
level makes (101.3 - 2.3)/9.8 = 10.1 m of NPSH available:

>>> from steady.arrays.build import build_arrays
>>> from steady.common.units import Units
>>> from steady.network.elements import Junction, Pump, Reservoir
>>> from steady.network.network import Network
>>> nodes, pumps = ({"J": Junction("J")}, {"R": Reservoir("R", 0)}), {"P": Pump("P", "R", "J", curve="C")}
>>> arrays = build_arrays(Network(Units("CMS", "METERS"), *nodes, pumps=pumps, curves={"C": ((0.1, 30),)}))
>>> hyd = arrays.hydraulics
>>> hyd.links.flow[arrays.link("P")], hyd.nodes.head[arrays.node("J")] = 0.1, 30
>>> print(f"{pump_efficiency(hyd, 0):.0%}, {pump_power(hyd, 0):.1f} kW, {suction_heads(hyd, 0)[0]:.1f} m")
75%, 39.2 kW, 10.1 m
"""

from __future__ import annotations

import math

from steady.core.model import FLOW_TOLERANCE, THROTTLED, Hydraulics
from steady.core.physics.curves import NO_CURVE, interpolate_clamped
from steady.core.topology.connectivity import is_shut
from steady.jit.decorators import inlined, kernel

_LEAST_EFFICIENCY = 0.01  # as in EPANET; it keeps the power finite where a curve falls to zero


@kernel
def is_running(hyd: Hydraulics, pump: int) -> bool:
    """Whether the pump is open, and both its ends are connected to a source."""
    k = hyd.pumps.link[pump]
    return not (is_shut(hyd, k) or hyd.nodes.cut[hyd.links.start[k]] or hyd.nodes.cut[hyd.links.end[k]])


@kernel
def throttled_head(hyd: Hydraulics, k: int) -> float:
    """The head (m) that is lost where a full or empty tank throttles this link's flow."""
    stores, head = hyd.stores, 0.0
    for side in range(2):
        port = hyd.links.ports[2 * k + side]
        if port >= 0 and stores.gate[port] == THROTTLED:
            head += stores.throttle[stores.port_store[port]]
    return head


@kernel
def pump_head(hyd: Hydraulics, pump: int) -> float:
    """The head (m) that the pump adds, including any that a full or empty tank then throttles away."""
    k = hyd.pumps.link[pump]
    if not is_running(hyd, pump):
        return 0.0
    return hyd.nodes.head[hyd.links.end[k]] - hyd.nodes.head[hyd.links.start[k]] + throttled_head(hyd, k)


@inlined
def efficiency_at_speed(efficiency: float, speed: float) -> float:
    """η = 1 - (1 - η₁)·s^-0.1, where η₁ is the efficiency at full speed and s the relative speed.

    It is an empirical correction to the affinity laws, which alone would leave η unchanged. EPANET 2.2 uses it.
    Source: Sarbu and Borza (1998), "Energetic optimization of water pumping in distribution systems", Periodica
    Polytechnica, Mechanical Engineering 42(2).

    At half speed, losses of 20 % grow by 2^0.1 = 1.072, to 21.4 %:

    >>> round(efficiency_at_speed(0.8, speed=0.5), 3)
    0.786
    """
    return 1 - (1 - efficiency) * math.pow(speed, -0.1)


@kernel
def pump_efficiency(hyd: Hydraulics, pump: int) -> float:
    """The efficiency η, as a fraction from 0.01 to 1; 0 for a pump that is not running.

    A curve is read at the equivalent full-speed flow Q/s, then corrected by `efficiency_at_speed`. A constant
    efficiency is the same at every speed.
    """
    pumps, k = hyd.pumps, hyd.pumps.link[pump]
    if not is_running(hyd, pump):
        return 0.0
    efficiency, speed = pumps.efficiency[pump], hyd.links.setting[k]
    if pumps.efficiency_curve[pump] != NO_CURVE:
        efficiency = interpolate_clamped(hyd.curves, pumps.efficiency_curve[pump], abs(hyd.links.flow[k]) / speed)
        if speed != 1:
            efficiency = efficiency_at_speed(efficiency, speed)
    return min(max(efficiency, _LEAST_EFFICIENCY), 1.0)


@kernel
def pump_power(hyd: Hydraulics, pump: int) -> float:
    """The power drawn, in kW: P = ρ·g·|Q·H|/η. A turbine recovers power, and has P = -ρ·g·|Q·H|·η."""
    if not is_running(hyd, pump):
        return 0.0
    water_power = 1e-3 * hyd.pumps.weight * abs(pump_head(hyd, pump) * hyd.links.flow[hyd.pumps.link[pump]])
    efficiency = pump_efficiency(hyd, pump)
    return -water_power * efficiency if hyd.pumps.turbine[pump] else water_power / efficiency


@kernel
def suction_heads(hyd: Hydraulics, pump: int) -> tuple[float, float]:
    """The net positive suction head that is available, and that which is required, both in m.

        available = H - z + (atmospheric pressure - vapour pressure)/(ρ·g)
        required  = s²·N(Q/s)

    H and z are the head and the elevation of the inlet node, where the pump is taken to stand. N is its curve of
    required NPSH at full speed, which the affinity laws scale to the speed s. That scaling is an approximation,
    best near full speed. With no curve or no flow, the required NPSH is 0.
    """
    pumps, k = hyd.pumps, hyd.pumps.link[pump]
    inlet, speed, flow = hyd.links.start[k], hyd.links.setting[k], hyd.links.flow[k]
    available = hyd.nodes.head[inlet] - hyd.nodes.elevation[inlet] + pumps.atmosphere
    if pumps.npsh_curve[pump] == NO_CURVE or flow <= FLOW_TOLERANCE:
        return available, 0.0
    return available, speed * speed * interpolate_clamped(hyd.curves, pumps.npsh_curve[pump], flow / speed)
