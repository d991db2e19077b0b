"""Every link's head loss h (m) and conductance dQ/dh (m²/s) at its present flow Q (m³/s).

The laws of pipes are in `laws.py`, and those of pumps in `pump_laws.py`. Those of the pressure breaker valve (PBV)
and the general purpose valve (GPV) are here. They follow Rossman (2000), EPANET 2 Users Manual, section 3.1.

A PBV that is set to 5 m holds its end 5 m below its start, whichever way water flows.
A GPV loses what its curve says:

>>> from steady.arrays.build import build_arrays
>>> from steady.common.units import Units
>>> from steady.network.elements import Junction, Reservoir, Valve
>>> from steady.network.network import Network
>>> valves = {
...     "B": Valve("B", "R", "J", type="PBV", diameter=300, setting=5),
...     "G": Valve("G", "R", "J", type="GPV", diameter=300, curve="C"),
... }
>>> nodes = {"J": Junction("J")}, {"R": Reservoir("R", 50)}
>>> arrays = build_arrays(Network(Units("CMS", "METERS"), *nodes, valves=valves, curves={"C": ((0, 0), (1, 8))}))
>>> for name in valves:
...     print(name, *(f"{link_loss(arrays.hydraulics, arrays.link(name), flow)[0]:.3f}" for flow in (0.5, -0.5)))
B 5.000 5.000
G 4.000 -4.000
"""

from __future__ import annotations

import math

from steady.core.model import (
    ACTIVE,
    COLEBROOK,
    CONSTANT_POWER,
    FLOW_TOLERANCE,
    GPV,
    PBV,
    POWER_LAW,
    PUMP,
    SWAMEE_JAIN,
    THROTTLED,
    Hydraulics,
    Links,
)
from steady.core.physics.curves import interpolate_with_slope
from steady.core.physics.laws import (
    LEAST_GRADIENT,
    NO_FLOW,
    churchill_loss,
    colebrook_loss,
    darcy_loss_from_factor,
    minor_loss,
    power_loss,
    power_loss_from_secant,
    swamee_jain_from_viscous,
    swamee_jain_loss,
    turbulent_reynolds,
    viscous_term,
)
from steady.core.physics.pump_laws import pump_loss, stalling_flow
from steady.core.physics.stores import held_side
from steady.jit.decorators import kernel
from steady.jit.powers import exp2, log2

_THROTTLED_CONDUCTANCE = 1.0  # m²/s; the throttle, not the link's law, sets such a flow
_CHUNK = 256  # links that go through the stages of a law together, which keeps them in the fastest cache


@kernel
def evaluate_common(links: Links, first: int, stop: int) -> None:
    """Applies the network's commonest loss law to the links from `first` up to `stop`, whatever their own law.

    This is much of a run's arithmetic. `evaluate_links` then corrects the other links.

    A law is a long chain of operations that each wait for the last. Split into short loops, the processor can work
    on many pipes at once. Until the last loop, `loss` and `conductance` hold the results of the stage before.
    """
    for start in range(first, stop, _CHUNK):
        if links.common_law == POWER_LAW:
            _evaluate_power_law(links, start, min(start + _CHUNK, stop))
        else:
            _evaluate_swamee_jain(links, start, min(start + _CHUNK, stop))


@kernel
def _evaluate_power_law(links: Links, first: int, stop: int) -> None:
    flow, resistance, minor = links.flow[first:stop], links.resistance[first:], links.minor[first:]
    conducts, loss, conductance = links.conducts[first:], links.loss[first:], links.conductance[first:]
    exponent, small_flow, secant = links.exponent[first:], links.small_flow, loss
    for k in range(len(flow)):
        secant[k] = (exponent[k] - 1) * log2(abs(flow[k]) + NO_FLOW)
    for k in range(len(flow)):
        secant[k] = resistance[k] * exp2(secant[k])
    for k in range(len(flow)):
        loss[k], gradient = power_loss_from_secant(
            flow[k], secant[k], resistance[k], exponent[k], minor[k], small_flow
        )
        conductance[k] = conducts[k] / gradient


@kernel
def _evaluate_swamee_jain(links: Links, first: int, stop: int) -> None:
    flow, resistance, minor = links.flow[first:stop], links.resistance[first:], links.minor[first:]
    conducts, loss, conductance = links.conducts[first:], links.loss[first:], links.conductance[first:]
    reynolds, roughness = links.unit_reynolds[first:], links.roughness[first:]
    viscous, factor, slope = loss, loss, conductance
    for k in range(len(flow)):
        viscous[k] = log2(turbulent_reynolds(flow[k], reynolds[k]))
    for k in range(len(flow)):
        viscous[k] = viscous_term(viscous[k])
    for k in range(len(flow)):
        factor[k], slope[k] = swamee_jain_from_viscous(viscous[k], roughness[k])
    for k in range(len(flow)):
        loss[k], gradient = darcy_loss_from_factor(
            flow[k], resistance[k], reynolds[k], factor[k], slope[k], minor[k]
        )
        conductance[k] = conducts[k] / gradient


@kernel
def _gpv_loss(hyd: Hydraulics, curve: int, flow: float) -> tuple[float, float]:
    """A GPV: h = sign(Q)·C(|Q|), where C is its curve of head loss against flow, continued beyond its ends.

    If C(0) > 0, a steep line through the origin joins the two directions, over |Q| ≤ FLOW_TOLERANCE.
    """
    size = max(abs(flow), FLOW_TOLERANCE)
    loss, gradient = interpolate_with_slope(hyd.curves, curve, size)
    if loss < LEAST_GRADIENT * size:
        return LEAST_GRADIENT * flow, LEAST_GRADIENT
    return loss * flow / size, max(gradient, LEAST_GRADIENT) if size > FLOW_TOLERANCE else loss / size


@kernel
def jump_flow(hyd: Hydraulics, k: int) -> float:
    """The flow at which a GPV's or a PBV's loss may change abruptly."""
    links = hyd.links
    if links.kind[k] == GPV:
        return 0.0
    return -math.sqrt(links.setting[k] / links.minor[k]) if links.minor[k] > 0 else -math.inf


@kernel
def _pbv_loss(hyd: Hydraulics, k: int, flow: float) -> tuple[float, float]:
    """An active PBV: h = setting while minor·Q² < setting, in either direction; beyond that, h = minor·Q·|Q|.

    In reverse flow h therefore jumps from +setting to -setting. A steep line joins the two.
    """
    drop, minor, beyond = hyd.links.setting[k], hyd.links.minor[k], flow - jump_flow(hyd, k)
    if abs(beyond) <= FLOW_TOLERANCE and drop > 0:
        return drop * beyond / FLOW_TOLERANCE, drop / FLOW_TOLERANCE
    if minor * flow * flow < drop:
        return drop + LEAST_GRADIENT * flow, LEAST_GRADIENT
    return minor_loss(flow, minor)


@kernel
def link_loss(hyd: Hydraulics, k: int, flow: float) -> tuple[float, float]:
    """The loss in any one link that is passing water freely, and its gradient."""
    links = hyd.links
    kind, law, minor, resistance = links.kind[k], links.law[k], links.minor[k], links.resistance[k]
    if kind == PUMP:
        return pump_loss(hyd, links.part[k], links.setting[k], flow)
    if kind == GPV:
        return _gpv_loss(hyd, links.part[k], flow)
    if kind == PBV and links.command[k] == ACTIVE:
        return _pbv_loss(hyd, k, flow)
    if kind == PBV:
        return minor_loss(flow, minor)
    if law == POWER_LAW:
        return power_loss(flow, resistance, links.exponent[k], minor, links.small_flow)
    if law == SWAMEE_JAIN:
        return swamee_jain_loss(flow, resistance, links.unit_reynolds[k], links.roughness[k], minor)
    if law == COLEBROOK:
        return colebrook_loss(flow, resistance, links.unit_reynolds[k], links.roughness[k], minor)
    return churchill_loss(flow, resistance, links.unit_reynolds[k], links.roughness[k], minor)


@kernel
def evaluate_links(hyd: Hydraulics) -> bool:
    """Sets the loss and the conductance of every link in the equations, for one Newton iteration.

    Returns False if some link had to be linearised at another flow than its own. This iteration cannot then be the
    last one.
    """
    links, stores = hyd.links, hyd.stores
    evaluate_common(links, 0, links.core)
    exact = True
    for i in range(len(links.own_law)):
        k = links.own_law[i]
        if links.conducts[k] == 0:
            continue
        point = flow = links.flow[k]
        if links.kind[k] == PUMP and hyd.pumps.form[links.part[k]] == CONSTANT_POWER:
            # Newton's method overshoots a hyperbola, so the point at most halves each time.
            point = max(flow, 0.5 * links.linearised_at[i])
            exact = exact and point <= max(flow, stalling_flow(hyd, links.part[k], links.setting[k]))
            point = max(point, stalling_flow(hyd, links.part[k], links.setting[k]))
        elif links.kind[k] == GPV or links.kind[k] == PBV:
            jump = jump_flow(hyd, k)
            if (flow - jump) * (links.linearised_at[i] - jump) < 0 and abs(flow - jump) > FLOW_TOLERANCE:
                point, exact = jump, False  # otherwise Newton steps would cross the jump for ever
        links.linearised_at[i] = point
        loss, gradient = link_loss(hyd, k, point)
        links.loss[k], links.conductance[k] = loss + gradient * (flow - point), 1 / gradient
    for store in range(stores.first_tank, stores.count):
        for port in range(stores.first_port[store], stores.first_port[store + 1]):
            if stores.gate[port] == THROTTLED:
                k = stores.port_link[port]
                links.loss[k] += held_side(hyd, store) * stores.port_sign[port] * stores.throttle[store]
                links.conductance[k] = min(links.conductance[k], _THROTTLED_CONDUCTANCE)
    hyd.losses_stale = not exact
    return exact
