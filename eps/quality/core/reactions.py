"""Reactions in the water and at the pipe wall (Rossman and others, EPANET 2.2 Users Manual, section 13.2).

The bulk rate, for a coefficient k, an order n and a limiting potential L, is

    n = 0               k
    n > 0, L = 0        k Cⁿ
    n > 0, L > 0        k max(0, ±(L - C)) Cⁿ⁻¹        with the sign of k
    n < 0               k max(0, C / (L ± C))          Michaelis-Menten

A pipe of diameter d adds a wall rate, for a wall coefficient kw and a mass-transfer coefficient kf:

    first order         (4 / d) C kw kf / (kf + |kw|)
    zero order          (4 / d) min(|kw|, kf C)        with the sign of kw

Where the whole rate is K C or k Cⁿ, the closed form is used. Other laws are integrated by the Runge-Kutta method.
Water reacts for exactly the time that it spends in a pipe, so the length of a step does not matter.
"""

from __future__ import annotations

import math

from eps.quality.core.model import (
    END,
    FIRST,
    LAST,
    PARCEL,
    PIECE,
    REACTED_IN_PIPES,
    REACTED_IN_TANKS,
    VOLUME,
    Kinetics,
    Stream,
    Transport,
)
from eps.quality.core.parcels import drain, fill
from eps.quality.core.streams import extend
from steady.common.units import CUBIC_FOOT
from steady.jit.blocks import Block, Reals
from steady.jit.decorators import entry, inlined, kernel
from steady.jit.powers import power

_STAGNANT_REYNOLDS, _TURBULENT_REYNOLDS = 1.0, 2300.0
_LEAST_DIVISOR = 1e-6 / (1000 * CUBIC_FOOT)  # of the Michaelis-Menten law, as in EPANET
_RUNGE_KUTTA_CHANGE = 0.1  # the relative change in one step, whose relative error is then about 1e-7
_MIDPOINT_CHANGE = 0.005  # below this, the midpoint rule is as good
_SMALL_EXPONENT = 0.02  # below this, six terms of the series give the exponential to 1e-13
_MOST_PARTS = 200  # into which a time is divided, since a concentration that runs out would ask for no end of them
_GREATEST = 1e100  # growth without a limit stops here, so that sums stay finite


@kernel
def sherwood(reynolds: float, schmidt: float, diameter_over_length: float) -> float:
    """Sh = kf d / D: 2 in still water, Graetz's solution in laminar flow, and Notter and Sleicher's above it.

    >>> print(f"{sherwood(62296.0, 846.15, 0.0002):.0f}")
    2329
    """
    if reynolds < _STAGNANT_REYNOLDS:
        return 2.0
    if reynolds < _TURBULENT_REYNOLDS:
        y = diameter_over_length * reynolds * schmidt
        return 3.65 + 0.0668 * y / (1 + 0.04 * power(y, 0.667))
    return 0.0149 * power(reynolds, 0.88) * power(schmidt, 0.333)


@kernel
def update_wall_rates(transport: Transport) -> None:
    """Sets each pipe's (4 / d) kw kf / (kf + |kw|) at its present flow; for order zero, (4 / d) kf."""
    kinetics = transport.kinetics
    for k in range(len(kinetics.diameter)):
        wall, diameter = kinetics.wall[k], kinetics.diameter[k]
        if wall == 0:
            continue
        transfer = math.inf
        if kinetics.diffusivity > 0:
            reynolds = 4 * transport.routes.inflow[k] / (math.pi * diameter * kinetics.viscosity)
            number = sherwood(reynolds, kinetics.viscosity / kinetics.diffusivity, diameter / kinetics.length[k])
            transfer = number * kinetics.diffusivity / diameter
        kinetics.wall_rate[k] = (
            4 / diameter * (wall / (1 + abs(wall) / transfer) if kinetics.wall_order else transfer)
        )


@inlined
def _order(kinetics: Kinetics, q: int) -> float:
    return kinetics.pipe_order if q < len(kinetics.diameter) else kinetics.tank_order


@inlined
def _raised(c: float, exponent: float) -> float:
    return 1.0 if exponent == 0 else c if exponent == 1 else math.pow(max(c, 1 / _GREATEST), exponent)


@kernel
def _rate(kinetics: Kinetics, q: int, c: float) -> float:
    """dC/dt."""
    k, order, limit, c = kinetics.bulk[q], _order(kinetics, q), kinetics.limit, max(c, 0.0)
    sign = math.copysign(1.0, k)
    if order < 0:
        divisor = limit + sign * c
        rate = k * max(c / math.copysign(max(abs(divisor), _LEAST_DIVISOR), divisor), 0.0)
    elif order == 0 or limit == 0:
        rate = k * _raised(c, order)
    else:
        rate = k * max(sign * (limit - c), 0.0) * _raised(c, order - 1)
    wall = kinetics.wall[q]
    if wall == 0:
        return rate
    if kinetics.wall_order:
        return rate + kinetics.wall_rate[q] * c
    most = 4 * abs(wall) / kinetics.diameter[q]
    return rate + math.copysign(min(most, kinetics.wall_rate[q] * c) if kinetics.diffusivity else most, wall)


class PipeRates(Block):
    """By link: a flow (m³/s) and a concentration, and the dC/dt that they give in the water and at the wall."""

    flow: Reals
    concentration: Reals
    bulk: Reals
    wall: Reals


@entry
def find_pipe_rates(transport: Transport, rates: PipeRates) -> None:
    """Only for a run that has ended, since it replaces the run's flows."""
    kinetics = transport.kinetics
    for k in range(len(rates.flow)):
        transport.routes.inflow[k] = abs(rates.flow[k])
    update_wall_rates(transport)
    for k in range(len(rates.flow)):
        coefficient, kinetics.wall[k] = kinetics.wall[k], 0.0
        rates.bulk[k] = _rate(kinetics, k, rates.concentration[k])
        kinetics.wall[k] = coefficient
        rates.wall[k] = _rate(kinetics, k, rates.concentration[k]) - rates.bulk[k]


@inlined
def _pace(kinetics: Kinetics, q: int, c: float, rate: float, floor: float) -> float:
    """About how fast the rate itself changes (1/s). Concentrations well below `floor` do not matter."""
    distance = min(c, abs(kinetics.limit - c)) if kinetics.limit else c
    return abs(rate) * max(_order(kinetics, q), 1.0) / (distance + floor + 1 / _GREATEST)


@inlined
def pace(transport: Transport, q: int, c: float) -> float:
    """The relative rate of reaction (1/s), which says for how long a concentration is nearly linear in time."""
    kinetics = transport.kinetics
    if kinetics.linear:
        return abs(kinetics.bulk[q] + kinetics.wall_rate[q])
    return _pace(kinetics, q, c, _rate(kinetics, q, c), transport.floor)


@kernel
def _integrate(kinetics: Kinetics, q: int, c: float, seconds: float) -> float:
    left = seconds
    while left > 0:
        k1 = _rate(kinetics, q, c)
        if k1 == 0 or (k1 < 0 and c <= 0):
            break
        speed = _pace(kinetics, q, c, k1, 0.0)
        h = min(left, max(_RUNGE_KUTTA_CHANGE / speed, seconds / _MOST_PARTS))
        k2 = _rate(kinetics, q, c + h / 2 * k1)
        if speed * h < _MIDPOINT_CHANGE:
            after = c + h * k2
        else:
            k3 = _rate(kinetics, q, c + h / 2 * k2)
            after = c + h * (k1 + 2 * (k2 + k3) + _rate(kinetics, q, c + h * k3)) / 6
        # The true solution never turns back, although a step that is too long for it may.
        c = min(max(after if (after - c) * k1 > 0 else c + h * k1, 0.0), _GREATEST)
        left -= h
    return c


@inlined
def _growth(kinetics: Kinetics, q: int, seconds: float) -> float:
    """exp(K t), for linear kinetics."""
    x = (kinetics.bulk[q] + kinetics.wall_rate[q]) * seconds
    if abs(x) < _SMALL_EXPONENT:
        return 1 + x + x * x * ((1 / 2 + x * (1 / 6)) + x * x * (1 / 24 + x * (1 / 120)))
    return min(math.exp(x), _GREATEST)


@kernel
def react(kinetics: Kinetics, q: int, c: float, seconds: float) -> float:
    """The concentration after this time in a link or a tank."""
    if not kinetics.active or seconds <= 0:
        return c
    if kinetics.linear:
        return min(c * _growth(kinetics, q, seconds), _GREATEST)
    order = _order(kinetics, q)
    if kinetics.wall[q] != 0 or order < 0 or order == 1 or (kinetics.limit != 0 and order != 0):
        return _integrate(kinetics, q, c, seconds)
    if c <= 0 and order > 0:
        return 0.0
    base = _raised(c, 1 - order) + (1 - order) * kinetics.bulk[q] * seconds  # C^(1-n) is linear in time
    if base <= 0:
        return 0.0 if order < 1 else _GREATEST
    return min(_raised(base, 1 / (1 - order)), _GREATEST)


@inlined
def _count_reacted(transport: Transport, q: int, mass: float) -> None:
    transport.balance[REACTED_IN_PIPES if q < len(transport.kinetics.diameter) else REACTED_IN_TANKS] += mass


@kernel
def _parts(transport: Transport, exponent: float, first: float, last: float) -> int:
    """Into how many straight parts to divide a line that is multiplied by an exponential with this change."""
    slope = abs(last - first) / (max(first, last) + transport.floor + 1 / _GREATEST)
    return 1 + int(min(math.sqrt(exponent * (exponent + 2 * slope)) / transport.smooth_change, _MOST_PARTS))


@kernel
def _react_stream(
    transport: Transport, q: int, target: Stream, flow: float, lines: tuple[float, float, float, float]
) -> None:
    """Lets the water in `transport.work` react, into `target`. A piece is divided where it would curve.

    The water that passes at time t reacts for min(a + b t, c + d t), with `lines` as a, b, c and d.
    """
    kinetics, pieces, (a, b, c, d) = transport.kinetics, transport.work.pieces, lines
    start, wait, gain, linear = 0.0, max(min(a, c), 0.0), 0.0, kinetics.linear
    growth, straight = _growth(kinetics, q, wait) if linear else 1.0, transport.smooth_change**2
    target.size = 0
    for i in range(0, transport.work.size, PIECE):
        end, first, last = pieces[i + END], pieces[i + FIRST], pieces[i + LAST]
        final_wait = max(min(a + b * end, c + d * end), 0.0)
        change = final_wait - wait
        exponent = abs(change) * pace(transport, q, max(first, last))
        before = first * growth if linear else react(kinetics, q, first, wait)
        if exponent * (exponent + 2) > straight:
            parts, part_start = _parts(transport, exponent, first, last), start
            for part in range(1, parts):
                share = part / parts
                after = react(kinetics, q, first + share * (last - first), wait + share * change)
                part_end = start + share * (end - start)
                extend(target, part_end, before, after)
                gain += (part_end - part_start) * (before + after)
                before, part_start = after, part_end
        else:
            part_start = start
        growth = _growth(kinetics, q, final_wait) if linear else 1.0
        after = last * growth if linear else react(kinetics, q, last, final_wait)
        extend(target, end, before, after)
        gain += (end - part_start) * (before + after) - (end - start) * (first + last)
        start, wait = end, final_wait
    _count_reacted(transport, q, flow * gain / 2)


@inlined
def take_outflow(transport: Transport, q: int, target: Stream, otherwise: float) -> None:
    """The stream that leaves a queue. Water that was there as the step began has reacted since then.

    Water that leaves at t, and entered within the step, did so at (Qout t - V) / Qin.
    """
    routes = transport.routes
    inflow, outflow = routes.inflow[q], routes.outflow[q]
    if not transport.kinetics.active or (routes.volume[q] == 0 and inflow == outflow):
        drain(transport.queues, q, outflow, transport.span, target, otherwise)
        return
    drain(transport.queues, q, outflow, transport.span, transport.work, otherwise)
    slope = 1 - outflow / inflow if inflow > 0 else 0.0
    passage = routes.volume[q] / inflow + slope * transport.begin if inflow > 0 else math.inf
    _react_stream(transport, q, target, outflow, (transport.begin, 1.0, passage, slope))


@kernel
def _multiply(parcels: Reals, growth: float) -> float:
    """Multiplies the values of some parcels. Returns the mass that they gain."""
    gain = 0.0
    for p in range(0, len(parcels), PARCEL):
        first, last = min(parcels[p + FIRST] * growth, _GREATEST), min(parcels[p + LAST] * growth, _GREATEST)
        gain += parcels[p + VOLUME] * (first - parcels[p + FIRST] + last - parcels[p + LAST])
        parcels[p + FIRST], parcels[p + LAST] = first, last
    return gain / 2


@kernel
def _react_parcels(kinetics: Kinetics, q: int, parcels: Reals, seconds: float) -> float:
    """Returns the mass that they gain."""
    if kinetics.linear:
        return _multiply(parcels, _growth(kinetics, q, seconds))
    gain = 0.0
    for p in range(0, len(parcels), PARCEL):
        first, last = parcels[p + FIRST], parcels[p + LAST]
        parcels[p + FIRST] = react(kinetics, q, first, seconds)
        parcels[p + LAST] = parcels[p + FIRST] if last == first else react(kinetics, q, last, seconds)
        gain += parcels[p + VOLUME] * (parcels[p + FIRST] - first + parcels[p + LAST] - last)
    return gain / 2


@kernel
def react_contents(transport: Transport, q: int) -> None:
    """Brings the water that is left in a queue up to the end of the step."""
    queues, parcels = transport.queues, transport.queues.parcels
    first_new = queues.head[q] + queues.reacted[q]
    if queues.reacted[q]:
        old = parcels[queues.head[q] : first_new]
        _count_reacted(transport, q, _react_parcels(transport.kinetics, q, old, transport.seconds))
    flow = transport.routes.inflow[q]
    if first_new < queues.tail[q] and flow > 0:
        transport.work.size, seconds, per_volume = 0, 0.0, 1 / flow
        for p in range(first_new, queues.tail[q], PARCEL):
            seconds += parcels[p + VOLUME] * per_volume
            extend(transport.work, seconds, parcels[p + FIRST], parcels[p + LAST])
        _react_stream(transport, q, transport.branch, flow, (seconds, -1.0, math.inf, 0.0))
        queues.tail[q], queues.reacted[q] = first_new, 0
        fill(transport, q, transport.branch, flow)
    queues.reacted[q] = queues.tail[q] - queues.head[q]
