"""Head loss in pipes and fittings. Each law returns the loss (m) at a flow (m³/s), and its gradient."""

from __future__ import annotations

import math

from steady.jit.decorators import inlined, kernel
from steady.jit.powers import log2, power

LEAST_GRADIENT = 1e-6  # s/m²; below it a loss is linear, so that a link with no flow still has a conductance
_LEAST_PIPE_GRADIENT = 1e-9  # s/m²; any less would turn round-off in the heads into flow
_TRICKLE = 1e-5  # m³/s
NO_FLOW = 1e-30  # stands in for zero under a logarithm
LAMINAR, TURBULENT = 2000.0, 4000.0
_LOG10_2 = math.log10(2)
_LN10 = math.log(10)


@inlined
def _least_gradient(resistance: float) -> float:
    """The slope below which loss = resistance·Q² is taken as linear.

    A short, wide pipe keeps its own law down to a trickle, since that law decides how parallel pipes share a flow.
    """
    slope = resistance * _TRICKLE
    slope = slope if slope > _LEAST_PIPE_GRADIENT else _LEAST_PIPE_GRADIENT
    return slope if resistance > 0 and slope < LEAST_GRADIENT else LEAST_GRADIENT


@inlined
def _with_minor_loss(
    flow: float, secant: float, gradient: float, minor: float, least: float
) -> tuple[float, float]:
    """Adds minor·Q·|Q| to a friction loss of secant·Q. The sum is at least least·Q."""
    fittings = minor * abs(flow)
    secant, gradient = secant + fittings, gradient + 2 * fittings
    linear = secant < least
    return flow * (least if linear else secant), least if linear else gradient


@inlined
def minor_loss(flow: float, minor: float) -> tuple[float, float]:
    return _with_minor_loss(flow, 0.0, 0.0, minor, _least_gradient(minor))


@inlined
def power_loss(flow: float, resistance: float, exponent: float, minor: float) -> tuple[float, float]:
    """loss = R·Q^n: Hazen-Williams (n = 1.852), Manning and a fixed friction factor (n = 2), and any other n."""
    secant = resistance * power(abs(flow) + NO_FLOW, exponent - 1)
    loss, gradient = _with_minor_loss(flow, secant, exponent * secant, minor, _least_gradient(resistance + minor))
    # A law that is linear already keeps its own slope, however slight.
    return flow * (secant + minor * abs(flow)) if exponent == 1 else loss, gradient


@inlined
def swamee_jain(reynolds: float, roughness: float) -> tuple[float, float]:
    """f = 0.25 / log10(e/3.7D + 5.74/Re^0.9)², and Re·df/dRe. `roughness` is e/D. Swamee and Jain (1976)."""
    viscous = 5.74 * power(reynolds, -0.9)
    inner = roughness * (1 / 3.7) + viscous
    logarithm = _LOG10_2 * log2(inner)
    reciprocal = 1 / (logarithm * inner)
    factor = 0.25 * (reciprocal * inner) ** 2
    return factor, (1.8 / _LN10) * factor * viscous * reciprocal


@kernel
def colebrook(reynolds: float, roughness: float) -> tuple[float, float]:
    """1/√f = -2·log10(e/3.7D + 2.51/(Re·√f)), and Re·df/dRe. Colebrook (1939)."""
    x = 1 / math.sqrt(swamee_jain(reynolds, roughness)[0])
    coupling = 0.0
    for _ in range(4):  # Newton's method, from within 2 %
        inner = roughness / 3.7 + 2.51 * x / reynolds
        coupling = 2 / _LN10 * 2.51 / (reynolds * inner)
        x -= (x + 2 * math.log10(inner)) / (1 + coupling)
    factor = 1 / (x * x)
    return factor, -2 * factor * coupling / (1 + coupling)


@kernel
def churchill(reynolds: float, roughness: float) -> tuple[float, float]:
    """f = 8·((8/Re)^12 + (A + B)^-1.5)^(1/12), and Re·df/dRe, in every regime. Churchill (1977)."""
    viscous = math.pow(7 / reynolds, 0.9)
    logarithm = -math.log(viscous + 0.27 * roughness)
    a, b = math.pow(2.457 * logarithm, 16.0), math.pow(37530 / reynolds, 16.0)
    laminar, turbulent = math.pow(8 / reynolds, 12.0), math.pow(a + b, -1.5)
    a_slope = 16 * a * 0.9 * viscous / ((viscous + 0.27 * roughness) * logarithm)
    slope = -12 * laminar - 1.5 * turbulent * (a_slope - 16 * b) / (a + b)
    factor = 8 * math.pow(laminar + turbulent, 1 / 12)
    return factor, factor * slope / (12 * (laminar + turbulent))


@inlined
def _all_regimes(reynolds: float, factor: float, slope: float) -> tuple[float, float]:
    """Given f and Re·df/dRe at max(Re, 4000): 64/Re up to 2000, then the cubic that joins the two smoothly.

    Returns f·Re and Re²·df/dRe, which stay finite at rest.
    """
    t = reynolds * (1 / LAMINAR) - 1
    first, first_slope, last_slope = 64 / LAMINAR, -64 / LAMINAR, 0.5 * slope
    square = 3 * (factor - first) - 2 * first_slope - last_slope
    cube = 2 * (first - factor) + first_slope + last_slope
    between = reynolds < TURBULENT
    factor = first + t * (first_slope + t * (square + t * cube)) if between else factor
    slope = (t + 1) * (first_slope + t * (2 * square + 3 * t * cube)) if between else slope
    laminar = reynolds <= LAMINAR
    return 64.0 if laminar else factor * reynolds, -64.0 if laminar else slope * reynolds


@inlined
def _darcy_loss(flow: float, resistance: float, scaled: float, slope: float, minor: float) -> tuple[float, float]:
    """loss = f·(L/D)·V²/2g = resistance·(f·Re)·Q."""
    least = _LEAST_PIPE_GRADIENT if resistance > 0 else _least_gradient(minor)  # laminar flow is linear of itself
    return _with_minor_loss(flow, resistance * scaled, resistance * (2 * scaled + slope), minor, least)


@inlined
def swamee_jain_loss(
    flow: float, resistance: float, unit_reynolds: float, roughness: float, minor: float
) -> tuple[float, float]:
    reynolds = abs(flow) * unit_reynolds
    factor, slope = swamee_jain(reynolds if reynolds > TURBULENT else TURBULENT, roughness)
    scaled, slope = _all_regimes(reynolds, factor, slope)
    return _darcy_loss(flow, resistance, scaled, slope, minor)


@kernel
def colebrook_loss(
    flow: float, resistance: float, unit_reynolds: float, roughness: float, minor: float
) -> tuple[float, float]:
    reynolds = abs(flow) * unit_reynolds
    factor, slope = colebrook(max(reynolds, TURBULENT), roughness)
    scaled, slope = _all_regimes(reynolds, factor, slope)
    return _darcy_loss(flow, resistance, scaled, slope, minor)


@kernel
def churchill_loss(
    flow: float, resistance: float, unit_reynolds: float, roughness: float, minor: float
) -> tuple[float, float]:
    reynolds = max(abs(flow) * unit_reynolds, 1.0)  # f·Re is 64 well above this
    factor, slope = churchill(reynolds, roughness)
    return _darcy_loss(flow, resistance, factor * reynolds, slope * reynolds, minor)
