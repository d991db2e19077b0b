"""Every link's loss and conductance at its present flow."""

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
from steady.core.physics.curves import extended
from steady.core.physics.laws import (
    LEAST_GRADIENT,
    churchill_loss,
    colebrook_loss,
    minor_loss,
    power_loss,
    swamee_jain_loss,
)
from steady.core.physics.pump_laws import pump_loss, stalling_flow
from steady.core.physics.stores import held_side
from steady.jit.decorators import kernel

_THROTTLED_CONDUCTANCE = 1.0  # m²/s; the throttle, not the link's law, sets such a flow


@kernel
def evaluate_common(links: Links, first: int, stop: int) -> None:
    """Two vector loops, in which most of a run's arithmetic is done."""
    flow, resistance, minor = links.flow[first:stop], links.resistance[first:stop], links.minor[first:stop]
    conducts, loss, conductance = links.conducts[first:stop], links.loss[first:stop], links.conductance[first:stop]
    if links.common_law == POWER_LAW:
        exponent = links.exponent[first:stop]
        for k in range(len(flow)):
            loss[k], gradient = power_loss(flow[k], resistance[k], exponent[k], minor[k])
            conductance[k] = conducts[k] / gradient
    else:
        reynolds, roughness = links.unit_reynolds[first:stop], links.roughness[first:stop]
        for k in range(len(flow)):
            loss[k], gradient = swamee_jain_loss(flow[k], resistance[k], reynolds[k], roughness[k], minor[k])
            conductance[k] = conducts[k] / gradient


@kernel
def _curve_loss(hyd: Hydraulics, curve: int, flow: float) -> tuple[float, float]:
    """A GPV's curve holds in both directions. If it misses the origin, a steep ramp joins the two."""
    size = max(abs(flow), FLOW_TOLERANCE)
    loss, gradient = extended(hyd.curves, curve, size)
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
def _breaker_loss(hyd: Hydraulics, k: int, flow: float) -> tuple[float, float]:
    """A PBV imposes its drop whichever way water flows, until its open loss is larger.

    In reverse the loss then changes sign, and a steep ramp joins the two.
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
        return _curve_loss(hyd, links.part[k], flow)
    if kind == PBV and links.command[k] == ACTIVE:
        return _breaker_loss(hyd, k, flow)
    if kind == PBV:
        return minor_loss(flow, minor)
    if law == POWER_LAW:
        return power_loss(flow, resistance, links.exponent[k], minor)
    if law == SWAMEE_JAIN:
        return swamee_jain_loss(flow, resistance, links.unit_reynolds[k], links.roughness[k], minor)
    if law == COLEBROOK:
        return colebrook_loss(flow, resistance, links.unit_reynolds[k], links.roughness[k], minor)
    return churchill_loss(flow, resistance, links.unit_reynolds[k], links.roughness[k], minor)


@kernel
def evaluate_links(hyd: Hydraulics) -> bool:
    """False if some link had to be linearised away from its flow, which is then no solution."""
    links, stores = hyd.links, hyd.stores
    evaluate_common(links, 0, links.core)
    exact = True
    for i in range(len(links.special)):
        k = links.special[i]
        if links.conducts[k] == 0:
            continue
        point = flow = links.flow[k]
        if links.kind[k] == PUMP and hyd.pumps.form[links.part[k]] == CONSTANT_POWER:
            # Newton's method overshoots a hyperbola, so the point at most halves each time.
            point = max(flow, 0.5 * links.anchor[i])
            exact = exact and point <= max(flow, stalling_flow(hyd, links.part[k], links.setting[k]))
            point = max(point, stalling_flow(hyd, links.part[k], links.setting[k]))
        elif links.kind[k] == GPV or links.kind[k] == PBV:
            jump = jump_flow(hyd, k)
            if (flow - jump) * (links.anchor[i] - jump) < 0 and abs(flow - jump) > FLOW_TOLERANCE:
                point, exact = jump, False  # or it would leap to and fro over the step in its law
        links.anchor[i] = point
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
