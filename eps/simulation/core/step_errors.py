"""The error of an adaptive step, as a share of that allowed. `adaptive.py` states the method and its symbols.

The error of TR-BDF2 is its difference from an embedded third-order formula:

    ΔV = h ((4w - 1) Q0 - Q1 + 2d Q2) / 3

For every tank, ΔV / area must be within a share of the tolerance (m).

Source: Hosea and Shampine (1996), Applied Numerical Mathematics 20, for this estimate and its filter.
"""

from __future__ import annotations

import math

from eps.simulation.core.accounts import stage_rates
from eps.simulation.core.model import PUMP_POWER, PUMP_RATES, Run
from eps.simulation.core.stages import (
    DIAGONAL,
    END,
    INNER,
    OUTER,
    START,
)
from steady.core.linalg.factor import substitute_back, substitute_forward
from steady.core.model import Hydraulics
from steady.core.physics.stores import is_floating, volume_at
from steady.jit.decorators import kernel

LOCAL_SHARE = 0.1  # of the tolerance, allowed in one step, since the errors of many steps add up
_ENERGY_SHARE = 0.05  # the relative error of a step's energy that is allowed for each metre of the tolerance
_IDLE_POWER = 1.0  # kW, below which the energy's error counts absolutely


@kernel
def _rate_error(run: Run, i: int) -> float:
    """The error in the mean of rate `i` over the step: ((4w - 1) Q0 - Q1 + 2d Q2) / 3."""
    first, second, third = stage_rates(run, START)[i], stage_rates(run, INNER)[i], stage_rates(run, END)[i]
    return ((4 * OUTER - 1) * first - second + 2 * DIAGONAL * third) / 3


@kernel
def energy_error(run: Run) -> float:
    """The error in pump energy, as a share of that allowed. The exponent makes it grow with h³, like a level's."""
    error, power = 0.0, _IDLE_POWER
    for i in range(run.accounts.first_pump + PUMP_POWER, run.accounts.first_system, PUMP_RATES):
        error, power = error + abs(_rate_error(run, i)), power + abs(run.accounts.rates[i])
    return math.pow(error / (_ENERGY_SHARE * run.tolerance * power), 1.5)


@kernel
def _filter_errors(hyd: Hydraulics) -> None:
    """Passes the tanks' errors through the step's own Newton matrix, which damps them as the method does.

    `matrix.value` holds each error in volume, divided by the span. It is left with the errors in level.
    """
    substitute_forward(hyd.matrix, hyd.matrix.value)
    substitute_back(hyd.matrix, hyd.chains.nodes, hyd.matrix.size)


@kernel
def level_error(run: Run, seconds: float) -> float:
    """The greatest error in a tank level, as a share of that allowed.

    The plain estimate overstates errors that die away within the step. If it is too large, it is filtered.
    """
    hyd, allowed, worst = run.hydraulics, LOCAL_SHARE * run.tolerance, 0.0
    stores = hyd.stores
    hyd.matrix.value[:] = 0.0
    for store in range(stores.first_tank, stores.count):
        if is_floating(hyd, store):
            node, error = stores.node[store], seconds * _rate_error(run, store)
            hyd.matrix.value[node] = error / stores.span
            worst = max(worst, abs(error) / volume_at(hyd, store, hyd.nodes.head[node])[1])
    if worst > allowed:
        _filter_errors(hyd)
        worst = 0.0
        for store in range(stores.first_tank, stores.count):
            worst = max(worst, abs(hyd.matrix.value[stores.node[store]]))
    return worst / allowed


@kernel
def euler_error(run: Run, seconds: float) -> float:
    """Curvature × h² / 2, as a share of the error allowed."""
    return run.level_curvature * seconds * seconds / (2 * LOCAL_SHARE * run.tolerance)


@kernel
def measure_curvature(run: Run, seconds: float) -> float:
    """Keeps the greatest |Q2 - Q0| / (area h), in m/s², and returns the error that Euler's method would make."""
    hyd, first, last, run.level_curvature = run.hydraulics, stage_rates(run, START), stage_rates(run, END), 0.0
    for store in range(hyd.stores.first_tank, hyd.stores.count):
        area = volume_at(hyd, store, hyd.nodes.head[hyd.stores.node[store]])[1]
        run.level_curvature = max(run.level_curvature, abs(last[store] - first[store]) / (area * seconds))
    return euler_error(run, seconds)


@kernel
def trapezoid_error(run: Run, seconds: float) -> float:
    """The error of a trapezoidal step in level or in energy, as a share of that allowed.

    Let the levels respond as dH/dt = c - Λ H. Euler's error is e = h (Q2 - Q0) / (2 area), and the trapezoid's is
    h Λ e / 6. The filter turns e into (1 + h Λ / 2)⁻¹ e, so that is a third of what it removes. Power follows the
    levels, so its error is the same share of Euler's.
    """
    hyd, first, last = run.hydraulics, stage_rates(run, START), stage_rates(run, END)
    stores, value, worst = hyd.stores, hyd.matrix.value, 0.0
    value[:] = 0.0
    for store in range(stores.first_tank, stores.count):
        if is_floating(hyd, store):
            value[stores.node[store]] = last[store] - first[store]  # the span is h / 2
    _filter_errors(hyd)
    for store in range(stores.first_tank, stores.count):
        if is_floating(hyd, store):
            area = volume_at(hyd, store, hyd.nodes.head[stores.node[store]])[1]
            worst = max(worst, abs(stores.span * (last[store] - first[store]) / area - value[stores.node[store]]))
    in_level, change, power = worst / (3 * LOCAL_SHARE * run.tolerance), 0.0, _IDLE_POWER
    for i in range(run.accounts.first_pump + PUMP_POWER, run.accounts.first_system, PUMP_RATES):
        change, power = change + abs(last[i] - first[i]), power + abs(first[i])
    share = max(in_level / euler_error(run, seconds), change / power)  # a large change is itself curved
    return max(in_level, share * change / (2 * _ENERGY_SHARE * run.tolerance * power))
