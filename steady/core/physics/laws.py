"""Head loss in pipes and fittings.

Each law takes a flow Q (m³/s, of either sign) and returns the head loss h (m, with the sign of Q) and its gradient
dh/dQ (s/m², always positive). `steady/arrays/friction.py` works out the coefficients from a pipe's size and
roughness. L is a pipe's length, D its diameter, e its roughness height, V the mean velocity and Re = V·D/ν.

Newton's method divides by dh/dQ, and a power law has dh/dQ = 0 at Q = 0. So near zero flow each law is replaced by
a straight line through the origin.

The laws choose with `a if condition else b`, not with `if` statements, so that loops over pipes can be vectorised.
The two commonest are split into stages, which `losses.py` applies to many pipes in turn.
"""

from __future__ import annotations

import math

from steady.jit.decorators import inlined, kernel
from steady.jit.powers import exp2, log2, power

LEAST_GRADIENT = 1e-6  # s/m²; below it a loss is linear, so that a link with no flow still has a conductance
_LEAST_PIPE_GRADIENT = 1e-9  # s/m²; any less would turn round-off in the heads into flow
SMALL_FLOW = 1e-5  # m³/s; a pipe of low resistance follows its own law down to this flow, 0.01 L/s
NO_FLOW = 1e-30  # stands in for zero under a logarithm
LAMINAR, TURBULENT = 2000.0, 4000.0  # the Reynolds numbers at the ends of the transition, as in EPANET
_LOG10_2 = math.log10(2)
_LN10 = math.log(10)


@inlined
def _least_gradient(resistance: float, small_flow: float = SMALL_FLOW) -> float:
    """The slope below which loss = resistance·Q² is taken as linear.

    A short, wide pipe keeps its own law to a very small flow, since that decides how parallel pipes share flow.
    """
    slope = resistance * small_flow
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
    """The loss in a fitting or an open valve: h = K·V²/2g = minor·Q·|Q|.

    `minor` = 8K/(g·π²·D⁴), in s²/m⁵. K is taken as constant, which holds in turbulent flow.
    Source: Rossman (2000), EPANET 2 Users Manual, section 3.1.

    With K = 10 at 2 m/s, the loss is 10·2²/(2·9.81) = 2.039 m:

    >>> area = math.pi / 4 * 0.3**2
    >>> round(minor_loss(2 * area, minor=10 / (2 * 9.81 * area**2))[0], 3)
    2.039
    """
    return _with_minor_loss(flow, 0.0, 0.0, minor, _least_gradient(minor))


@inlined
def power_loss(
    flow: float, resistance: float, exponent: float, minor: float, small_flow: float = SMALL_FLOW
) -> tuple[float, float]:
    """h = R·Q·|Q|^(n-1) + minor·Q·|Q|, where R is `resistance` and n is `exponent`.

    This is Hazen-Williams (n = 1.852), Manning or a fixed friction factor (n = 2), or a user's own power law.
    `steady/arrays/friction.py` gives R for each, with its range and source.
    With an infinite `small_flow`, a pipe is linear wherever h/Q is below `LEAST_GRADIENT`, as in EPANET.

    With R = 500 and n = 2, a flow of 0.1 m³/s loses 5 m, and dh/dQ = n·h/Q:

    >>> [round(value, 6) for value in power_loss(0.1, resistance=500, exponent=2, minor=0)]
    [5.0, 100.0]
    """
    secant = resistance * power(abs(flow) + NO_FLOW, exponent - 1)
    return power_loss_from_secant(flow, secant, resistance, exponent, minor, small_flow)


@inlined
def power_loss_from_secant(
    flow: float, secant: float, resistance: float, exponent: float, minor: float, small_flow: float
) -> tuple[float, float]:
    """The rest of `power_loss`, given `secant` = R·|Q|^(n-1)."""
    loss, gradient = _with_minor_loss(
        flow, secant, exponent * secant, minor, _least_gradient(resistance + minor, small_flow)
    )
    # A law that is linear already keeps its own slope, however slight.
    return flow * (secant + minor * abs(flow)) if exponent == 1 else loss, gradient


@inlined
def swamee_jain(reynolds: float, roughness: float) -> tuple[float, float]:
    """The Darcy friction factor f, and Re·df/dRe, by an explicit fit to Colebrook's equation. EPANET uses it.

        f = 0.25 / log10(e/(3.7·D) + 5.74/Re^0.9)²

    `roughness` is e/D. The fit is for 5000 ≤ Re ≤ 1e8 and 1e-6 ≤ e/D ≤ 0.01, where it is within about 3 %.
    Source: Swamee and Jain (1976), "Explicit equations for pipe-flow problems", Journal of the Hydraulics
    Division 102(5).

    The Moody chart gives 0.0185 here:

    >>> round(swamee_jain(reynolds=1e5, roughness=1e-4)[0], 5)
    0.01845
    """
    return swamee_jain_from_viscous(viscous_term(log2(reynolds)), roughness)


@inlined
def viscous_term(log2_reynolds: float) -> float:
    """5.74/Re^0.9, in `swamee_jain`."""
    return 5.74 * exp2(-0.9 * log2_reynolds)


@inlined
def swamee_jain_from_viscous(viscous: float, roughness: float) -> tuple[float, float]:
    """The rest of `swamee_jain`, given its `viscous_term`."""
    inner = roughness * (1 / 3.7) + viscous
    logarithm = _LOG10_2 * log2(inner)
    reciprocal = 1 / (logarithm * inner)
    factor = 0.25 * (reciprocal * inner) ** 2
    return factor, (1.8 / _LN10) * factor * viscous * reciprocal


@kernel
def colebrook(reynolds: float, roughness: float) -> tuple[float, float]:
    """The Darcy friction factor f, and Re·df/dRe, by the Colebrook-White equation.

        1/√f = -2·log10(e/(3.7·D) + 2.51/(Re·√f))

    `roughness` is e/D. It holds for turbulent flow, Re ≥ 4000; the Moody chart plots it up to e/D = 0.05.
    Source: Colebrook (1939), "Turbulent flow in pipes, with particular reference to the transition region between
    the smooth and rough pipe laws", Journal of the Institution of Civil Engineers 11(4).

    >>> round(colebrook(reynolds=1e5, roughness=1e-4)[0], 6)
    0.018514

    In fully rough flow it becomes von Kármán's law, f = 0.25/log10(e/(3.7·D))²:

    >>> round(colebrook(1e12, 0.0037)[0], 6), round(0.25 / 3**2, 6)
    (0.027778, 0.027778)
    """
    x = 1 / math.sqrt(swamee_jain(reynolds, roughness)[0])
    coupling = 0.0
    for _ in range(4):  # Newton's method on x = 1/√f; it starts within 2 %, so four steps reach round-off
        inner = roughness / 3.7 + 2.51 * x / reynolds
        coupling = 2 / _LN10 * 2.51 / (reynolds * inner)
        x -= (x + 2 * math.log10(inner)) / (1 + coupling)
    factor = 1 / (x * x)
    return factor, -2 * factor * coupling / (1 + coupling)


@kernel
def churchill(reynolds: float, roughness: float) -> tuple[float, float]:
    """The Darcy friction factor f, and Re·df/dRe, by one formula for laminar, transitional and turbulent flow.

        f = 8·((8/Re)^12 + (A + B)^-1.5)^(1/12)
        A = (-2.457·ln((7/Re)^0.9 + 0.27·e/D))^16
        B = (37530/Re)^16

    `roughness` is e/D. Source: Churchill (1977), "Friction-factor equation spans all fluid-flow regimes",
    Chemical Engineering 84(24).

    It gives 64/Re in laminar flow, and is close to Colebrook's 0.01851 in turbulent flow:

    >>> round(churchill(1000, 1e-4)[0], 5), round(churchill(1e5, 1e-4)[0], 5)
    (0.064, 0.01846)
    """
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
    """Extends a turbulent friction factor to all flows, given f and Re·df/dRe at max(Re, 4000).

    Up to Re = 2000, f = 64/Re (Hagen-Poiseuille). From there to 4000, f is the cubic in t = Re/2000 - 1 that has
    the value and the slope of each law at its end, as in EPANET (Rossman, 2000, appendix D).
    Returns f·Re and Re²·df/dRe, which stay finite at zero flow.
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
def _darcy_loss(
    flow: float, resistance: float, factor_reynolds: float, slope: float, minor: float
) -> tuple[float, float]:
    """h = f·(L/D)·V²/2g = resistance·(f·Re)·Q, given f·Re and `slope` = Re²·df/dRe."""
    least = _LEAST_PIPE_GRADIENT if resistance > 0 else _least_gradient(minor)  # laminar flow is linear already
    return _with_minor_loss(
        flow, resistance * factor_reynolds, resistance * (2 * factor_reynolds + slope), minor, least
    )


@inlined
def turbulent_reynolds(flow: float, unit_reynolds: float) -> float:
    """max(Re, 4000), at which `darcy_loss_from_factor` needs the turbulent friction factor."""
    reynolds = abs(flow) * unit_reynolds
    return reynolds if reynolds > TURBULENT else TURBULENT


@inlined
def darcy_loss_from_factor(
    flow: float, resistance: float, unit_reynolds: float, factor: float, slope: float, minor: float
) -> tuple[float, float]:
    """The loss at any flow, given f and `slope` = Re·df/dRe at the `turbulent_reynolds`."""
    factor_reynolds, slope = _all_regimes(abs(flow) * unit_reynolds, factor, slope)
    return _darcy_loss(flow, resistance, factor_reynolds, slope, minor)


@inlined
def swamee_jain_loss(
    flow: float, resistance: float, unit_reynolds: float, roughness: float, minor: float
) -> tuple[float, float]:
    """Darcy-Weisbach: h = f·(L/D)·V²/2g + minor·Q·|Q|, with f from `swamee_jain` in turbulent flow.

    `unit_reynolds` = 4/(π·ν·D) is Re at 1 m³/s, `resistance` = 2·ν·L/(g·π·D⁴), and `roughness` = e/D.

    Laminar flow gives Hagen-Poiseuille's h = 32·ν·L·V/(g·D²). For 100 m of 10 mm tube at 0.1 m/s that is 0.3262 m:

    >>> nu, length, diameter = 1e-6, 100, 0.01
    >>> resistance = 2 * nu * length / (9.81 * math.pi * diameter**4)
    >>> flow = 0.1 * math.pi / 4 * diameter**2
    >>> round(swamee_jain_loss(flow, resistance, 4 / (math.pi * nu * diameter), roughness=0, minor=0)[0], 4)
    0.3262
    """
    factor, slope = swamee_jain(turbulent_reynolds(flow, unit_reynolds), roughness)
    return darcy_loss_from_factor(flow, resistance, unit_reynolds, factor, slope, minor)


@kernel
def colebrook_loss(
    flow: float, resistance: float, unit_reynolds: float, roughness: float, minor: float
) -> tuple[float, float]:
    """Like `swamee_jain_loss`, with f from `colebrook` in turbulent flow."""
    factor, slope = colebrook(turbulent_reynolds(flow, unit_reynolds), roughness)
    return darcy_loss_from_factor(flow, resistance, unit_reynolds, factor, slope, minor)


@kernel
def churchill_loss(
    flow: float, resistance: float, unit_reynolds: float, roughness: float, minor: float
) -> tuple[float, float]:
    """Like `swamee_jain_loss`, with f from `churchill` at every flow."""
    reynolds = max(abs(flow) * unit_reynolds, 1.0)  # avoids Re = 0; f·Re is 64 here, as it is at rest
    factor, slope = churchill(reynolds, roughness)
    return _darcy_loss(flow, resistance, factor * reynolds, slope * reynolds, minor)
