"""The adaptive time step: TR-BDF2, with error control and event location.

Each tank obeys dV/dt = Q, where V is its volume (m³) and Q its net inflow (m³/s). A step of h seconds has two
implicit stages: the trapezoidal rule to t + γh, then the second-order backward difference formula to t + h.

    V1 = V0 + h d (Q0 + Q1)                  γ = 2 - √2,   d = γ / 2
    V2 = V0 + h (w Q0 + w Q1 + d Q2)         w = √2 / 4

Tank levels are unknowns of the same Newton solve as the heads. The method is L-stable, so closely coupled
tanks need no short steps. Energy and delivered volumes are integrated with the same weights.

A step is accepted if its error (`step_errors.py`) is within a share of the tolerance. With err as the ratio of
the two, the next step is 0.85 h err^(-1/3). Where levels change gently, one trapezoid replaces the two stages.

Valves, pumps and tanks keep their statuses within a step. Afterwards the step is interpolated (`stages.py`),
and it ends at the first time at which a status or a control would change (`event_location.py`).

Source: Bank and others (1985), IEEE Trans. Computer-Aided Design 4(4).
"""

from __future__ import annotations

import math

from eps.simulation.core.accounts import hold_rates, measure_rates, stage_rates
from eps.simulation.core.event_location import PRECISION, first_event, time_to_event
from eps.simulation.core.model import DEFERRED_SWITCH, EULER_STEP, SHORTEST_STEP, Run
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
    keep_stage,
    make_trapezoid,
    predict_end,
)
from eps.simulation.core.step_errors import (
    LOCAL_SHARE,
    energy_error,
    euler_error,
    level_error,
    measure_curvature,
    trapezoid_error,
)
from steady.core.model import MOVING, ROUND_OFF
from steady.core.physics.stores import volume_at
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
_SAFETY = 0.85  # aims below the allowed error, since a rejected step costs more than a slightly short one
_LEAST_FACTOR, _MOST_FACTOR = 0.1, 5.0  # the error estimate says little about a step of very different length
_FAILURE_FACTOR = 0.25  # for a step with no solution, and so with no error estimate
_STRETCH = 1.1  # a step may grow by this much to reach a boundary or an event, rather than leave a tiny step
_TRAPEZOID_ERROR = 0.25  # of that allowed; low, since a trapezoid's estimate takes the network as linear
_TRAPEZOID_MARGIN = 0.7  # on the predicted errors, which makes a retry with two stages rare
_GROWTH_MEMORY = 0.8  # a large error of a trapezoid is forgotten only over several steps
_TRAPEZOID_SHARE = 0.1  # of the Euler error, taken as the error of the trapezoid, which is one order better

# Events that follow one another closely.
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
def adaptive_end(run: Run) -> float:
    """Aims a little beyond the next level that matters, since a step is most accurate near its end."""
    now = run.controls.now
    if _is_steady(run, run.boundary - now):
        return run.boundary
    seconds = min(run.step, _STRETCH * time_to_event(run) + 1 + run.event_delay)
    if run.controls.signals.sloping:
        seconds = min(seconds, _LONGEST_SLOPING)
    return run.boundary if now + _STRETCH * seconds >= run.boundary else now + seconds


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
def _solve_both_stages(run: Run, seconds: float, is_retry: bool) -> bool:
    """The last stage starts from a prediction, unless the first was so easy that one iteration will do anyway."""
    iterations = run.hydraulics.iterations
    if not _solve_stage(run, INNER, seconds, (DIAGONAL, 0.0, DIAGONAL)):
        return False
    is_predicted = is_retry or run.hydraulics.iterations > iterations + 1
    if is_predicted:
        predict_end(run)
    solved = _solve_stage(run, END, seconds, (OUTER, OUTER, DIAGONAL))
    if solved or not is_predicted:
        return solved
    interpolate_network(run, seconds, 0.0)  # the prediction may have overshot a corner in some law
    return _solve_stage(run, END, seconds, (OUTER, OUTER, DIAGONAL))


@kernel
def _suits_trapezoid(run: Run, seconds: float) -> bool:
    """Whether, to judge by the last step, a trapezoid will be accurate enough."""
    euler = euler_error(run, seconds) / _TRAPEZOID_MARGIN
    is_gentle = euler < 1 / LOCAL_SHARE and euler * run.stages.error_growth * seconds < _TRAPEZOID_ERROR
    return (euler < 1 or is_gentle) and not run.controls.signals.sloping


@kernel
def _attempt(run: Run, seconds: float, is_retry: bool) -> float:
    """Solves the step. Returns its error, which is infinite if it has no solution.

    One trapezoid does instead of two stages if even Euler's error is within that allowed. It also does if Euler's
    error is within the whole tolerance, and its own is far within that allowed.
    """
    stages = run.stages
    if _suits_trapezoid(run, seconds):
        if not _solve_stage(run, END, seconds, (0.5, 0.0, 0.5)):
            return math.inf
        euler = measure_curvature(run, seconds)
        error = _TRAPEZOID_SHARE * euler
        if euler > 1:
            error = trapezoid_error(run, seconds)
            stages.error_growth = error / (euler * seconds)
        if euler <= 1 / LOCAL_SHARE and error <= _TRAPEZOID_ERROR:
            make_trapezoid(run)
            return error
    if not _solve_both_stages(run, seconds, is_retry):
        return math.inf
    euler = measure_curvature(run, seconds)
    # A jump in power, as at the start of a pump's efficiency curve, would shrink the steps to nothing.
    error = max(level_error(run, seconds), energy_error(run) if seconds > _FALLBACK_STEP else 0.0)
    if euler > 1:  # a trapezoid has twice the error of TR-BDF2
        stages.error_growth = max(2 * error / (euler * seconds), _GROWTH_MEMORY * stages.error_growth)
    return error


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
        error = _attempt(run, seconds, is_retry=seconds < whole)
        hyd.stores.span = 0.0
        factor = min(max(_SAFETY * math.pow(error + 1e-9, -1 / 3), _LEAST_FACTOR), _MOST_FACTOR)
        if error <= 1 or (seconds <= _SHORTEST and error < math.inf):
            break
        # A step that was only too long gives the next attempt a good start.
        interpolate_network(run, seconds, MIDDLE * factor if error < math.inf else 0.0)
        if not error < math.inf and seconds <= _FALLBACK_BELOW:
            seconds = min(whole, _FALLBACK_STEP, time_to_event(run) + PRECISION)
            hold_rates(run, seconds)
            _count_unchecked(run, EULER_STEP, seconds)
            return end if seconds == whole else now + seconds
        run.step = seconds = max(seconds * (factor if error < math.inf else _FAILURE_FACTOR), _SHORTEST)
    run.step = min(max(seconds * factor, run.step if factor > 1 else 0.0), LONGEST_STEP)

    event = first_event(run, seconds)
    share = run.stages.share_taken = min(event, 1.0)
    interpolate_network(run, seconds, share)
    run.status_change_due = event <= 1 and check_status(hyd, runaway=False) > 0
    if error > 1:
        _count_unchecked(run, SHORTEST_STEP, share * seconds)
    elif 0 < share * seconds <= run.event_delay + 2 * PRECISION and run.event_delay > 0:
        _count_unchecked(run, DEFERRED_SWITCH, share * seconds)
    # Events that follow ever more closely would never let time pass, so each is delayed for longer.
    too_close = event * seconds <= 2 * run.event_delay + _CLOSE_EVENTS
    run.event_delay = min(max(_DELAY_GROWTH * run.event_delay, _LEAST_DELAY), _MOST_DELAY) if too_close else 0.0
    for i in range(run.accounts.size):
        run.accounts.amount[i] = amount_until(run, i, seconds, share)
    return end if share * seconds == whole else now + share * seconds
