"""What a pump draws, and what it needs at its inlet, in a solved network."""

from __future__ import annotations

import math

from steady.core.model import FLOW_TOLERANCE, THROTTLED, Hydraulics
from steady.core.physics.curves import NO_CURVE, clamped
from steady.core.topology.connectivity import is_shut
from steady.jit.decorators import kernel


@kernel
def is_running(hyd: Hydraulics, pump: int) -> bool:
    k = hyd.pumps.link[pump]
    return not (is_shut(hyd, k) or hyd.nodes.cut[hyd.links.start[k]] or hyd.nodes.cut[hyd.links.end[k]])


@kernel
def throttled_head(hyd: Hydraulics, k: int) -> float:
    """The head that full and empty tanks take from a link's flow."""
    stores, head = hyd.stores, 0.0
    for side in range(2):
        port = hyd.links.ports[2 * k + side]
        if port >= 0 and stores.gate[port] == THROTTLED:
            head += stores.throttle[stores.port_store[port]]
    return head


@kernel
def pump_head(hyd: Hydraulics, pump: int) -> float:
    k = hyd.pumps.link[pump]
    if not is_running(hyd, pump):
        return 0.0
    return hyd.nodes.head[hyd.links.end[k]] - hyd.nodes.head[hyd.links.start[k]] + throttled_head(hyd, k)


@kernel
def pump_efficiency(hyd: Hydraulics, pump: int) -> float:
    """A curve is read at Q/s, and its losses scaled by s^-0.1 (Sarbu and Borza, 1998), as in EPANET."""
    pumps, k = hyd.pumps, hyd.pumps.link[pump]
    if not is_running(hyd, pump):
        return 0.0
    efficiency, speed = pumps.efficiency[pump], hyd.links.setting[k]
    if pumps.efficiency_curve[pump] != NO_CURVE:
        efficiency = clamped(hyd.curves, pumps.efficiency_curve[pump], abs(hyd.links.flow[k]) / speed)
        if speed != 1:
            efficiency = 1 - (1 - efficiency) * math.pow(speed, -0.1)
    return min(max(efficiency, 0.01), 1.0)


@kernel
def pump_power(hyd: Hydraulics, pump: int) -> float:
    """kW. What a turbine recovers is negative."""
    if not is_running(hyd, pump):
        return 0.0
    in_water = 1e-3 * hyd.pumps.weight * abs(pump_head(hyd, pump) * hyd.links.flow[hyd.pumps.link[pump]])
    efficiency = pump_efficiency(hyd, pump)
    return -in_water * efficiency if hyd.pumps.turbine[pump] else in_water / efficiency


@kernel
def suction_heads(hyd: Hydraulics, pump: int) -> tuple[float, float]:
    """NPSH available and required, with the pump at its inlet node's elevation. Required is 0 without a curve."""
    pumps, k = hyd.pumps, hyd.pumps.link[pump]
    inlet, speed, flow = hyd.links.start[k], hyd.links.setting[k], hyd.links.flow[k]
    available = hyd.nodes.head[inlet] - hyd.nodes.elevation[inlet] + pumps.atmosphere
    if pumps.npsh_curve[pump] == NO_CURVE or flow <= FLOW_TOLERANCE:
        return available, 0.0
    return available, speed * speed * clamped(hyd.curves, pumps.npsh_curve[pump], flow / speed)
