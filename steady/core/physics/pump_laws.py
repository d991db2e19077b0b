"""The head that a pump adds. By the affinity laws, at speed s it is s²·H(Q/s)."""

from __future__ import annotations

import math

from steady.core.model import ABSURD_HEAD, CONSTANT_POWER, PIECEWISE, POWER_CURVE, Hydraulics
from steady.core.physics.curves import extended
from steady.core.physics.laws import LEAST_GRADIENT
from steady.jit.decorators import kernel
from steady.jit.powers import power

_TRICKLE = 1e-9  # m³/s


@kernel
def stalling_flow(hyd: Hydraulics, pump: int, speed: float) -> float:
    """Below it, a constant-power pump would give an absurd head."""
    return hyd.pumps.a[pump] * speed * speed * speed / ABSURD_HEAD


@kernel
def full_speed_head(hyd: Hydraulics, pump: int, flow: float) -> tuple[float, float]:
    pumps = hyd.pumps
    a, b, c, form = pumps.a[pump], pumps.b[pump], pumps.c[pump], pumps.form[pump]
    if form == CONSTANT_POWER:
        return a / flow, -a / (flow * flow)
    if flow < 0:
        # Reverse flow shuts the pump. Until then, any steady rise in head will do.
        slope = -max(abs(pumps.shutoff[pump]), 1.0) / (2 * pumps.design[pump])
        return pumps.shutoff[pump] + slope * flow, slope
    if form == POWER_CURVE:
        secant = b * power(max(flow, _TRICKLE), c - 1)
        return a - secant * flow, -c * secant
    if form == PIECEWISE:
        head, slope = extended(hyd.curves, pumps.curve[pump], flow)
        return (head, slope) if head < pumps.shutoff[pump] else (pumps.shutoff[pump], 0.0)
    return a + flow * (b + c * flow), b + 2 * c * flow


@kernel
def pump_loss(hyd: Hydraulics, pump: int, speed: float, flow: float) -> tuple[float, float]:
    """The negative of the head, and its gradient, kept positive where a curve is flat or rises."""
    head, slope = full_speed_head(hyd, pump, flow / speed)
    return -speed * speed * head, max(-speed * slope, LEAST_GRADIENT)


@kernel
def greatest_lift(hyd: Hydraulics, link: int) -> float:
    shutoff = hyd.pumps.shutoff[hyd.links.part[link]]
    return shutoff if math.isinf(shutoff) else shutoff * hyd.links.setting[link] ** 2
