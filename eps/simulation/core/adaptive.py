"""The adaptive time step: TR-BDF2, with error control and event location.

Each tank obeys dV/dt = Q, where V is its volume (m³) and Q its net inflow (m³/s). A step of h seconds has two
implicit stages: the trapezoidal rule to t + γh, then the second-order backward difference formula to t + h.

    V1 = V0 + h d (Q0 + Q1)                  γ = 2 - √2,   d = γ / 2
    V2 = V0 + h (w Q0 + w Q1 + d Q2)         w = √2 / 4

Tank levels are unknowns of the same Newton solve as the heads. The method is L-stable, so closely coupled
tanks need no short steps. Energy and delivered volumes are integrated with the same weights.

The local error is the difference from an embedded third-order formula:

    ΔV = h ((4w - 1) Q0 - Q1 + 2d Q2) / 3

A step is accepted if ΔV / area is within a share of the tolerance (m) for every tank. With err as the ratio of
the two, the next step is 0.85 h err^(-1/3).

Valves, pumps and tanks keep their statuses within a step. Afterwards the step is interpolated (`stages.py`),
and bisection finds the first time at which a status or a control would change. The step ends there.

Sources: Bank and others (1985), IEEE Trans. Computer-Aided Design 4(4), for the method; Hosea and Shampine
(1996), Applied Numerical Mathematics 20, for the error estimate and its filter.
"""

from __future__ import annotations

import math

from controls.core.sensing import any_crossed
from controls.core.timers import time_to_level
from eps.simulation.core.accounts import hold_rates, measure_rates, stage_rates
from eps.simulation.core.euler import time_to_limit
from eps.simulation.core.model import DEFERRED_SWITCH, EULER_STEP, PUMP_POWER, PUMP_RATES, SHORTEST_STEP, Run
from eps.simulation.core.stages import (
    DIAGONAL,
    END,
    INNER,
    MIDDLE,
    OUTER,
    START,
    amount_until,
    follow_sloping_inputs,
    interpolate_network,
    interpolate_watched,
    keep_stage,
    make_trapezoid,
)
from steady.core.linalg.factor import substitute_back, substitute_forward
from steady.core.model import MOVING, ROUND_OFF
from steady.core.physics.stores import is_floating, volume_at
from steady.core.solver import solve_fixed_status
from steady.core.status.checks import check_status
from steady.jit.decorators import kernel

# Lengths of steps, in seconds.
LONGEST_STEP = 7200.0  # keeps the places where events are looked for at most half an hour apart
_LONGEST_SLOPING = 600.0  # where prices or demands slope, only levels and power have error control
_SHORTEST = 1e-3  # accepted whatever its error, so that time always passes
_FALLBACK_BELOW = 1.0  # if a step this short has no implicit solution, a shorter one is unlikely to have
_FALLBACK_STEP = 10.0  # the Euler step that is then taken: short enough for levels to move very little

# Error control.
_LOCAL_SHARE = 0.1  # of the tolerance, allowed in one step, since the errors of many steps add up
_ENERGY_SHARE = 0.05  # the relative error of a step's energy that is allowed for each metre of the tolerance
_IDLE_POWER = 1.0  # kW, below which the energy's error counts absolutely
_SAFETY = 0.85  # aims below the allowed error, since a rejected step costs more than a slightly short one
_LEAST_FACTOR, _MOST_FACTOR = 0.1, 5.0  # the error estimate says little about a step of very different length
_FAILURE_FACTOR = 0.25  # for a step with no solution, and so with no error estimate
_STRETCH = 1.1  # a step may grow by this much to reach a boundary or an event, rather than leave a tiny step
_TRAPEZOID_BELOW = 0.7  # predicted Euler error, as a share of that allowed; the margin makes a retry rare
_TRAPEZOID_SHARE = 0.1  # of the Euler error, taken as the error of the trapezoid, which is one order better

# Event location.
_PROBES = 4  # places in a step where events are looked for, since a threshold may be crossed and crossed back
_PRECISION = 1e-6  # s, of an event's time: the resolution of times in the results
_CLOSE_EVENTS = 0.01  # s; events closer than this may be the start of an endless sequence
_LEAST_DELAY, _MOST_DELAY = 1e-4, 30.0  # s; from too short to matter, to as long as a chattering link is locked
_DELAY_GROWTH = 4  # reaches the longest delay in ten events


@kernel
def _is_steady(run: Run, seconds: float) -> bool:
    """Whether no level or input will change in this time, so that the present solution holds throughout."""
    stores = run.hydraulics.stores
    for store in range(stores.first_tank, stores.count):
        if stores.hold[store] == MOVING and abs(stores.inflow[store]) * seconds > ROUND_OFF * stores.area[store]:
            return False
    return not run.controls.signals.sloping


@kernel
def _time_to_event(run: Run) -> float:
    return min(time_to_limit(run.hydraulics), time_to_level(run.controls, _PRECISION))


@kernel
def adaptive_end(run: Run) -> float:
    """Aims a little beyond the next level that matters, since a step is most accurate near its end."""
    now = run.controls.now
    if _is_steady(run, run.boundary - now):
        return run.boundary
    seconds = min(run.step, _STRETCH * _time_to_event(run) + 1 + run.event_delay)
    if run.controls.signals.sloping:
        seconds = min(seconds, _LONGEST_SLOPING)
    return run.boundary if now + _STRETCH * seconds >= run.boundary else now + seconds


@kernel
def _rate_error(run: Run, i: int) -> float:
    """The error in the mean of rate `i` over the step: ((4w - 1) Q0 - Q1 + 2d Q2) / 3."""
    first, second, third = stage_rates(run, START)[i], stage_rates(run, INNER)[i], stage_rates(run, END)[i]
    return ((4 * OUTER - 1) * first - second + 2 * DIAGONAL * third) / 3


@kernel
def _energy_error(run: Run) -> float:
    """The error in pump energy, as a share of that allowed. The exponent makes it grow with h³, like a level's."""
    error, power = 0.0, _IDLE_POWER
    for i in range(run.accounts.first_pump + PUMP_POWER, run.accounts.first_system, PUMP_RATES):
        error, power = error + abs(_rate_error(run, i)), power + abs(run.accounts.rates[i])
    return math.pow(error / (_ENERGY_SHARE * run.tolerance * power), 1.5)


@kernel
def _level_error(run: Run, seconds: float) -> float:
    """The greatest error in a tank level, as a share of that allowed.

    The plain estimate overstates errors that die away within the step. If it is too large, it is filtered
    through the step's own Newton matrix, which damps those errors as the method does.
    """
    hyd, allowed, worst = run.hydraulics, _LOCAL_SHARE * run.tolerance, 0.0
    stores = hyd.stores
    hyd.matrix.value[:] = 0.0
    for store in range(stores.first_tank, stores.count):
        if is_floating(hyd, store):
            node, error = stores.node[store], seconds * _rate_error(run, store)
            hyd.matrix.value[node] = error / stores.span
            worst = max(worst, abs(error) / volume_at(hyd, store, hyd.nodes.head[node])[1])
    if worst > allowed:
        substitute_forward(hyd.matrix, hyd.matrix.value)
        substitute_back(hyd.matrix, hyd.chains.nodes, hyd.matrix.size)
        worst = 0.0
        for store in range(stores.first_tank, stores.count):
            worst = max(worst, abs(hyd.matrix.value[stores.node[store]]))
    return worst / allowed


@kernel
def _solve_stage(run: Run, stage: int, seconds: float, weights: tuple[float, float, float]) -> bool:
    """Solves the network with V = V0 + h (w0 Q0 + w1 Q1 + w2 Q), for `weights` w. False if it fails."""
    hyd, first, second = run.hydraulics, stage_rates(run, START), stage_rates(run, INNER)
    stores = hyd.stores
    stores.span = weights[2] * seconds
    for store in range(stores.first_tank, stores.count):
        earlier = weights[0] * first[store] + (weights[1] * second[store] if weights[1] else 0.0)
        stores.base[store] = run.accounts.volume[store] + seconds * earlier
    follow_sloping_inputs(run, run.controls.now + (MIDDLE * seconds if stage == INNER else seconds))
    if not solve_fixed_status(hyd):
        return False
    keep_stage(run, stage)
    measure_rates(run, stage)
    return True


@kernel
def _measure_curvature(run: Run, seconds: float) -> float:
    """Keeps the greatest |Q2 - Q0| / (area h), in m/s², and returns the error that Euler's method would make."""
    hyd, first, last, run.level_curvature = run.hydraulics, stage_rates(run, START), stage_rates(run, END), 0.0
    for store in range(hyd.stores.first_tank, hyd.stores.count):
        area = volume_at(hyd, store, hyd.nodes.head[hyd.stores.node[store]])[1]
        run.level_curvature = max(run.level_curvature, abs(last[store] - first[store]) / (area * seconds))
    return _euler_error(run, seconds)


@kernel
def _euler_error(run: Run, seconds: float) -> float:
    """Curvature × h² / 2, as a share of the error allowed."""
    return run.level_curvature * seconds * seconds / (2 * _LOCAL_SHARE * run.tolerance)


@kernel
def _attempt(run: Run, seconds: float) -> float:
    """Solves the step. Returns its error, which is infinite if it has no solution.

    Where even Euler's method would be within the tolerance, one trapezoid does instead of two stages.
    """
    if _euler_error(run, seconds) < _TRAPEZOID_BELOW and not run.controls.signals.sloping:
        if not _solve_stage(run, END, seconds, (0.5, 0.0, 0.5)):
            return math.inf
        error = _measure_curvature(run, seconds)
        if error <= 1:
            make_trapezoid(run)
            return _TRAPEZOID_SHARE * error
    if not _solve_stage(run, INNER, seconds, (DIAGONAL, 0.0, DIAGONAL)):
        return math.inf
    if not _solve_stage(run, END, seconds, (OUTER, OUTER, DIAGONAL)):
        return math.inf
    _measure_curvature(run, seconds)
    # A jump in power, as at the start of a pump's efficiency curve, would shrink the steps to nothing.
    return max(_level_error(run, seconds), _energy_error(run) if seconds > _FALLBACK_STEP else 0.0)


@kernel
def _has_event_by(run: Run, seconds: float, share: float) -> bool:
    """Whether, at this share of the step, a tank has passed a limit or a control or status would change."""
    hyd, stores = run.hydraulics, run.hydraulics.stores
    interpolate_watched(run, seconds, share)
    delay_over = share * seconds >= run.event_delay
    for store in range(stores.first_tank, stores.count):
        head, start = hyd.nodes.head[stores.node[store]], run.stages.head[stores.node[store]]
        # Water would be lost or made up if reaching a limit were delayed.
        if head > stores.highest[store] + ROUND_OFF and (delay_over or start < stores.highest[store] - ROUND_OFF):
            return True
        if head < stores.lowest[store] - ROUND_OFF and (delay_over or start > stores.lowest[store] + ROUND_OFF):
            return True
    return delay_over and (any_crossed(run.controls) or check_status(hyd, runaway=False) > 0)


@kernel
def _first_event(run: Run, seconds: float) -> float:
    """The share of the step at which something first happens, or infinity."""
    before = 0.0
    for probe in range(1, _PROBES + 1):
        after = probe / _PROBES
        if _has_event_by(run, seconds, after):
            while (after - before) * seconds > _PRECISION:
                middle = (before + after) / 2
                if _has_event_by(run, seconds, middle):
                    after = middle
                else:
                    before = middle
            return after
        before = after
    return math.inf


@kernel
def _count_unchecked(run: Run, kind: int, seconds: float) -> None:
    """In such a step a tank's whole movement may be wrong, so that is taken as the error."""
    hyd, unchecked, rates, speed = run.hydraulics, run.unchecked, stage_rates(run, START), 0.0
    for store in range(hyd.stores.first_tank, hyd.stores.count):
        speed = max(speed, abs(rates[store]) / volume_at(hyd, store, hyd.nodes.head[hyd.stores.node[store]])[1])
    if unchecked.seconds == 0:
        unchecked.first_at = run.controls.now
    unchecked.steps[kind] += 1
    unchecked.seconds += seconds
    unchecked.level += speed * seconds
    unchecked.last_at = run.controls.now + seconds


@kernel
def adaptive_step(run: Run, end: float) -> float:
    """Finds the amounts of a step towards `end`. Returns the time reached, with the network in that state."""
    hyd, now = run.hydraulics, run.controls.now
    seconds = whole = end - now
    if _is_steady(run, seconds):
        hold_rates(run, seconds)
        return end
    keep_stage(run, START)
    while True:
        error = _attempt(run, seconds)
        hyd.stores.span = 0.0
        factor = min(max(_SAFETY * math.pow(error + 1e-9, -1 / 3), _LEAST_FACTOR), _MOST_FACTOR)
        if error <= 1 or (seconds <= _SHORTEST and error < math.inf):
            break
        interpolate_network(run, seconds, 0.0)
        if not error < math.inf and seconds <= _FALLBACK_BELOW:
            seconds = min(whole, _FALLBACK_STEP, _time_to_event(run) + _PRECISION)
            hold_rates(run, seconds)
            _count_unchecked(run, EULER_STEP, seconds)
            return end if seconds == whole else now + seconds
        run.step = seconds = max(seconds * (factor if error < math.inf else _FAILURE_FACTOR), _SHORTEST)
    run.step = min(max(seconds * factor, run.step if factor > 1 else 0.0), LONGEST_STEP)

    event = _first_event(run, seconds)
    share = run.stages.share_taken = min(event, 1.0)
    interpolate_network(run, seconds, share)
    run.status_change_due = event <= 1 and check_status(hyd, runaway=False) > 0
    if error > 1:
        _count_unchecked(run, SHORTEST_STEP, share * seconds)
    elif 0 < share * seconds <= run.event_delay + 2 * _PRECISION and run.event_delay > 0:
        _count_unchecked(run, DEFERRED_SWITCH, share * seconds)
    # Events that follow ever more closely would never let time pass, so each is delayed for longer.
    too_close = event * seconds <= 2 * run.event_delay + _CLOSE_EVENTS
    run.event_delay = min(max(_DELAY_GROWTH * run.event_delay, _LEAST_DELAY), _MOST_DELAY) if too_close else 0.0
    for i in range(run.accounts.size):
        run.accounts.amount[i] = amount_until(run, i, seconds, share)
    return end if share * seconds == whole else now + share * seconds
