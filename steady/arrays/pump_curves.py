"""A pump's description, turned into the coefficients of one of the forms that the solver knows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from steady.common.units import CUBIC_FOOT, WATER_WEIGHT
from steady.core.model import CONSTANT_FLOW, CONSTANT_POWER, PIECEWISE, POWER_CURVE, QUADRATIC, Pumps
from steady.core.physics.curves import NO_CURVE, CurveList
from steady.jit.blocks import Ints
from steady.network.elements import Curve, Pump
from steady.network.network import Network


class PumpLaw(NamedTuple):
    """In SI; see `Pumps`. `design` is a typical flow."""

    form: int
    a: float
    b: float
    c: float
    shutoff: float
    runout: float
    design: float


def characteristic(network: Network, pump: Pump) -> PumpLaw:
    """The pump's law at full speed. `steady/core/physics/pump_laws.py` gives the equation of each form."""
    flow_unit, metre = network.si("flow"), network.si("length")
    if pump.power is not None:
        weight = network.fluid.specific_weight or WATER_WEIGHT  # EPANET leaves out the specific gravity
        lift = pump.power * network.si("power") / weight
        return PumpLaw(CONSTANT_POWER, lift, 0, 0, math.inf, math.inf, CUBIC_FOOT)
    if pump.flow is not None:
        flow = pump.flow * flow_unit
        return PumpLaw(CONSTANT_FLOW, flow, 0, 0, math.inf, math.inf, flow)
    if pump.formula is not None:
        shutoff, b, c = pump.formula
        return _power_curve(shutoff * metre, b * metre / flow_unit**c, c)
    points = tuple((flow * flow_unit, head * metre) for flow, head in network.curves[pump.curve or ""])
    return _fit_parabola(points) if pump.fit == "quadratic" else _fit_as_epanet(points)


def _power_curve(shutoff: float, b: float, c: float, design: float | None = None) -> PumpLaw:
    runout = (shutoff / b) ** (1 / c) if shutoff > 0 and b > 0 else math.inf
    design = design or (runout / 2 if runout < math.inf else CUBIC_FOOT)
    return PumpLaw(POWER_CURVE, shutoff, b, c, shutoff, runout, design)


def _fit_as_epanet(points: Curve) -> PumpLaw:
    """Reads a curve of (flow, head) points as EPANET does (Rossman, 2000, EPANET 2 Users Manual, section 3.1).

    One point is a design point: the shut-off head is 4/3 of its head, and the head is zero at twice its flow.
    Through those three points, or any three that start at zero flow, it fits H = a - b·Q^c. Other curves are
    piecewise linear.

    These points lie on H = 40 - 1000·Q²:

    >>> law = _fit_as_epanet(((0, 40), (0.1, 30), (0.2, 0)))
    >>> law.a, round(law.b, 6), round(law.c, 6)
    (40, 1000.0, 2.0)
    """
    if len(points) == 1:
        flow, head = points[0]
        points = ((0.0, 1.33334 * head), (flow, head), (2 * flow, 0.0))  # 4/3, as EPANET rounds it
    if len(points) == 3 and points[0][0] == 0:
        (_, shutoff), (flow, head), (last_flow, last_head) = points
        c = math.log((shutoff - last_head) / (shutoff - head)) / math.log(last_flow / flow)
        return _power_curve(shutoff, (shutoff - head) / flow**c, c, flow)
    return PumpLaw(PIECEWISE, 0, 0, 0, points[0][1], points[-1][0], (points[0][0] + points[-1][0]) / 2)


def _fit_parabola(points: Curve) -> PumpLaw:
    """H = a + b·Q + c·Q² through three (flow, head) points, by divided differences.

    >>> law = _fit_parabola(((1, 49), (2, 44), (3, 35)))
    >>> law.a, law.b, law.c
    (50.0, 1.0, -2.0)
    """
    (q0, h0), (q1, h1), (q2, h2) = points
    first_slope = (h1 - h0) / (q1 - q0)
    c = ((h2 - h1) / (q2 - q1) - first_slope) / (q2 - q0)
    b = first_slope - c * (q0 + q1)
    a = h0 - q0 * (b + c * q0)
    discriminant = b * b - 4 * a * c
    zero_head = 2 * a / (math.sqrt(discriminant) - b) if a > 0 and discriminant > max(b, 0) ** 2 else q2
    return PumpLaw(QUADRATIC, a, b, c, a, max(zero_head, q2), q1)


def best_flow(network: Network, pump: Pump) -> float:
    """The flow in m³/s at which its efficiency peaks at full speed; NaN if it has no peak."""
    points = network.curves[pump.efficiency] if isinstance(pump.efficiency, str) else ()
    best = max((value for _, value in points), default=0.0)
    peaks = [flow for flow, value in points if value == best]
    return network.si("flow") * (peaks[0] + peaks[-1]) / 2 if len(peaks) < len(points) else math.nan


def build_pump_arrays(
    network: Network, pumps: Sequence[Pump], link: Ints, curves: CurveList, efficiency: float
) -> Pumps:
    """`efficiency` (%) serves the pumps that have none of their own."""
    flow_unit, metre = network.si("flow"), network.si("length")

    def add(name: object, unit: float) -> int:
        return curves.add(network.curves[name], flow_unit, unit) if isinstance(name, str) else NO_CURVE

    fits = [characteristic(network, pump) for pump in pumps]
    form, a, b, c, shutoff, runout, design = np.array(fits).reshape(-1, 7).T
    fluid = network.fluid
    return Pumps(
        weight=fluid.weight,
        atmosphere=1000 * (fluid.atmospheric_pressure - fluid.vapour_pressure) / fluid.weight,
        link=link, form=form, a=a, b=b, c=c, shutoff=shutoff, runout=runout, design=design,
        curve=[add(p.curve if f.form == PIECEWISE else None, metre) for p, f in zip(pumps, fits, strict=True)],
        efficiency=[(p.efficiency if isinstance(p.efficiency, int | float) else efficiency) / 100 for p in pumps],
        efficiency_curve=[add(pump.efficiency, 0.01) for pump in pumps],
        best_flow=[best_flow(network, pump) for pump in pumps],
        npsh_curve=[add(pump.npsh_curve, metre) for pump in pumps],
        turbine=[pump.turbine for pump in pumps],
    )  # fmt: skip
