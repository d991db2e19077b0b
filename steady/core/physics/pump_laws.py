"""The head H (m) that a pump adds at a flow Q (m³/s).

At full speed a pump has one of these forms, whose coefficients come from `steady/arrays/pump_curves.py`:

    POWER_CURVE      H = a - b·Q^c
    QUADRATIC        H = a + b·Q + c·Q²
    PIECEWISE        straight lines between points, and never more than the first point's head
    CONSTANT_POWER   H = a/Q, where a = power/(ρ·g)

A CONSTANT_FLOW pump has no such law: the solver fixes its flow.

By the affinity laws, flow varies with the relative speed s, and head with s². So H(Q, s) = s²·H(Q/s), for s > 0.
Source: Rossman (2000), EPANET 2 Users Manual, section 3.1 and appendix D.

A pump that gives 30 m at 0.1 m³/s gives, at half speed, a quarter of that head at half that flow:

>>> from steady.arrays.build import build_arrays
>>> from steady.common.units import Units
>>> from steady.network.elements import Junction, Pump, Reservoir
>>> from steady.network.network import Network
>>> nodes, pumps = ({"J": Junction("J")}, {"R": Reservoir("R", 0)}), {"P": Pump("P", "R", "J", curve="C")}
>>> hyd = build_arrays(Network(Units("CMS", "METERS"), *nodes, pumps=pumps, curves={"C": ((0.1, 30),)})).hydraulics
>>> [f"{-pump_loss(hyd, 0, speed, flow)[0]:.3f}" for speed, flow in ((1.0, 0.1), (0.5, 0.05))]
['30.000', '7.500']
"""

from __future__ import annotations

import math

from steady.core.model import ABSURD_HEAD, CONSTANT_POWER, PIECEWISE, POWER_CURVE, Hydraulics
from steady.core.physics.curves import interpolate_with_slope
from steady.core.physics.laws import LEAST_GRADIENT
from steady.jit.decorators import kernel
from steady.jit.powers import power

_LEAST_FLOW = 1e-9  # m³/s; stands in for zero flow, since `power` needs a positive base


@kernel
def stalling_flow(hyd: Hydraulics, pump: int, speed: float) -> float:
    """The flow (m³/s) below which a constant-power pump would add more than ABSURD_HEAD: a·s³/ABSURD_HEAD."""
    return hyd.pumps.a[pump] * speed * speed * speed / ABSURD_HEAD


@kernel
def full_speed_head(hyd: Hydraulics, pump: int, flow: float) -> tuple[float, float]:
    """H (m) and dH/dQ (s/m²) at a relative speed of 1."""
    pumps = hyd.pumps
    a, b, c, form = pumps.a[pump], pumps.b[pump], pumps.c[pump], pumps.form[pump]
    if form == CONSTANT_POWER:
        return a / flow, -a / (flow * flow)
    if flow < 0:
        # The status check closes a pump with reverse flow. Until then, its head only has to keep rising.
        slope = -max(abs(pumps.shutoff[pump]), 1.0) / (2 * pumps.design[pump])
        return pumps.shutoff[pump] + slope * flow, slope
    if form == POWER_CURVE:
        secant = b * power(max(flow, _LEAST_FLOW), c - 1)
        return a - secant * flow, -c * secant
    if form == PIECEWISE:
        head, slope = interpolate_with_slope(hyd.curves, pumps.curve[pump], flow)
        return (head, slope) if head < pumps.shutoff[pump] else (pumps.shutoff[pump], 0.0)
    return a + flow * (b + c * flow), b + 2 * c * flow


@kernel
def pump_loss(hyd: Hydraulics, pump: int, speed: float, flow: float) -> tuple[float, float]:
    """The pump as a head loss, h = -s²·H(Q/s), and dh/dQ, kept positive where a curve is flat or rises."""
    head, slope = full_speed_head(hyd, pump, flow / speed)
    return -speed * speed * head, max(-speed * slope, LEAST_GRADIENT)


@kernel
def greatest_lift(hyd: Hydraulics, link: int) -> float:
    """The shut-off head (m) at the present speed, s²·H(0). Infinite for constant power or constant flow."""
    shutoff = hyd.pumps.shutoff[hyd.links.part[link]]
    return shutoff if math.isinf(shutoff) else shutoff * hyd.links.setting[link] ** 2
