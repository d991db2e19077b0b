"""Steps whose error is controlled, and which end where something happens.

Tank levels are unknowns of the same Newton solve as the heads, so the method stays stable however closely
tanks are coupled. Valves, pumps and tanks keep their states within a step.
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
    MIDDLE,
    OUTER,
    amount_until,
    keep_stage,
    move_within,
    slide,
    straighten,
)
from steady.core.linalg.factor import substitute_back, substitute_forward
from steady.core.model import MOVING, ROUND_OFF
from steady.core.physics.stores import is_floating, volume_at
from steady.core.solver import solve_fixed_status
from steady.core.status.checks import check_status
from steady.jit.decorators import kernel

LONGEST_STEP = 7200.0
_LONGEST_SLOPING = 600.0  # where prices or demands slope, only levels and power have error control
_SHORTEST = 1e-3
_BLIND_STEP = 10.0  # an Euler step, for where the present states allow no other
_LOCAL_SHARE = 0.1  # of the tolerance, allowed in one step
_ENERGY_SHARE = 0.05  # the relative error of a step's energy that is allowed for each metre of the tolerance
_IDLE_POWER = 1.0  # kW, below which the energy's error counts absolutely
_PRECISION = 1e-6  # s, of an event's time
_LEAST_PATIENCE, _MOST_PATIENCE = 1e-4, 30.0
_PROBES = 4  # places in a step where events are looked for


@kernel
def _is_still(run: Run, seconds: float) -> bool:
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
    if _is_still(run, run.boundary - now):
        return run.boundary
    seconds = min(run.step, 1.1 * _time_to_event(run) + 1 + run.event_delay)
    if run.controls.signals.sloping:
        seconds = min(seconds, _LONGEST_SLOPING)
    return run.boundary if now + 1.1 * seconds >= run.boundary else now + seconds


@kernel
def _rate_error(run: Run, i: int) -> float:
    """The error in a rate's mean over the step, by the embedded third-order formula (Hosea and Shampine, 1996)."""
    first, second, third = stage_rates(run, 0)[i], stage_rates(run, 1)[i], stage_rates(run, 2)[i]
    return ((4 * OUTER - 1) * first - second + 2 * DIAGONAL * third) / 3


@kernel
def _energy_error(run: Run) -> float:
    """Levels can be exact where energy is not. Like theirs, this measure grows with the step's cube."""
    error, power = 0.0, _IDLE_POWER
    for i in range(run.accounts.first_pump + PUMP_POWER, run.accounts.first_system, PUMP_RATES):
        error, power = error + abs(_rate_error(run, i)), power + abs(run.accounts.rates[i])
    return math.pow(error / (_ENERGY_SHARE * run.tolerance * power), 1.5)


@kernel
def _level_error(run: Run, seconds: float) -> float:
    """As a share of what is allowed.

    The plain estimate overstates errors that die away within the step. If it fails, it is passed through
    the step's own matrix, which damps them as the method does.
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
        substitute_back(hyd.matrix)
        worst = 0.0
        for store in range(stores.first_tank, stores.count):
            worst = max(worst, abs(hyd.matrix.value[stores.node[store]]))
    return worst / allowed


@kernel
def _solve_stage(run: Run, stage: int, seconds: float, weights: tuple[float, float, float]) -> bool:
    """`weights` are those of the first two rates and of the stage's own."""
    hyd, first, second = run.hydraulics, stage_rates(run, 0), stage_rates(run, 1)
    stores = hyd.stores
    stores.span = weights[2] * seconds
    for store in range(stores.first_tank, stores.count):
        earlier = weights[0] * first[store] + (weights[1] * second[store] if weights[1] else 0.0)
        stores.base[store] = run.accounts.volume[store] + seconds * earlier
    slide(run, run.controls.now + (MIDDLE * seconds if stage == 1 else seconds))
    if not solve_fixed_status(hyd):
        return False
    keep_stage(run, stage)
    measure_rates(run, stage)
    return True


@kernel
def _note_bending(run: Run, seconds: float) -> float:
    """Returns how far the step's levels are from Euler's, as a share of what is allowed."""
    hyd, first, last, run.level_curvature = run.hydraulics, stage_rates(run, 0), stage_rates(run, 2), 0.0
    for store in range(hyd.stores.first_tank, hyd.stores.count):
        area = volume_at(hyd, store, hyd.nodes.head[hyd.stores.node[store]])[1]
        run.level_curvature = max(run.level_curvature, abs(last[store] - first[store]) / (area * seconds))
    return _euler_error(run, seconds)


@kernel
def _euler_error(run: Run, seconds: float) -> float:
    return run.level_curvature * seconds * seconds / (2 * _LOCAL_SHARE * run.tolerance)


@kernel
def _attempt(run: Run, seconds: float) -> float:
    """Solves the step. Returns its error, which is infinite if it has no solution.

    Where even Euler's method would be within the tolerance, one trapezoid does instead of two stages.
    """
    if _euler_error(run, seconds) < 0.7 and not run.controls.signals.sloping:
        if not _solve_stage(run, 2, seconds, (0.5, 0.0, 0.5)):
            return math.inf
        error = _note_bending(run, seconds)
        if error <= 1:
            straighten(run)
            return 0.1 * error
    if not _solve_stage(run, 1, seconds, (DIAGONAL, 0.0, DIAGONAL)):
        return math.inf
    if not _solve_stage(run, 2, seconds, (OUTER, OUTER, DIAGONAL)):
        return math.inf
    _note_bending(run, seconds)
    # A jump in power, as at the start of a pump's efficiency curve, would shrink the steps to nothing.
    return max(_level_error(run, seconds), _energy_error(run) if seconds > _BLIND_STEP else 0.0)


@kernel
def _has_happened(run: Run, seconds: float, share: float) -> bool:
    hyd, stores = run.hydraulics, run.hydraulics.stores
    move_within(run, seconds, share, False)
    waited = share * seconds >= run.event_delay
    for store in range(stores.first_tank, stores.count):
        head, start = hyd.nodes.head[stores.node[store]], run.stages.head[stores.node[store]]
        # Water would be lost or made up if reaching a limit were put off.
        if head > stores.highest[store] + ROUND_OFF and (waited or start < stores.highest[store] - ROUND_OFF):
            return True
        if head < stores.lowest[store] - ROUND_OFF and (waited or start > stores.lowest[store] + ROUND_OFF):
            return True
    return waited and (any_crossed(run.controls) or check_status(hyd, False) > 0)


@kernel
def _first_event(run: Run, seconds: float) -> float:
    """The share of the step at which something first happens, or infinity."""
    before = 0.0
    for probe in range(1, _PROBES + 1):
        after = probe / _PROBES
        if _has_happened(run, seconds, after):
            while (after - before) * seconds > _PRECISION:
                middle = (before + after) / 2
                if _has_happened(run, seconds, middle):
                    after = middle
                else:
                    before = middle
            return after
        before = after
    return math.inf


@kernel
def _count_unchecked(run: Run, kind: int, seconds: float) -> None:
    """In such a step a tank's whole movement may be wrong, so that is taken as the error."""
    hyd, unchecked, rates, speed = run.hydraulics, run.unchecked, stage_rates(run, 0), 0.0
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
    """Works out the amounts of a step, leaves the network as it is at its end, and returns where that is."""
    hyd, now = run.hydraulics, run.controls.now
    seconds = whole = end - now
    if _is_still(run, seconds):
        hold_rates(run, seconds)
        return end
    keep_stage(run, 0)
    while True:
        error = _attempt(run, seconds)
        hyd.stores.span = 0.0
        factor = min(max(0.85 * math.pow(error + 1e-9, -1 / 3), 0.1), 5.0)
        if error <= 1 or (seconds <= _SHORTEST and error < math.inf):
            break
        move_within(run, seconds, 0.0, True)
        if not error < math.inf and seconds <= 1:
            seconds = min(whole, _BLIND_STEP, _time_to_event(run) + _PRECISION)
            hold_rates(run, seconds)
            _count_unchecked(run, EULER_STEP, seconds)
            return end if seconds == whole else now + seconds
        run.step = seconds = max(seconds * (factor if error < math.inf else 0.25), _SHORTEST)
    run.step = min(max(seconds * factor, run.step if factor > 1 else 0.0), LONGEST_STEP)

    event = _first_event(run, seconds)
    share = min(event, 1.0)
    move_within(run, seconds, share, True)
    run.status_change_due = event <= 1 and check_status(hyd, False) > 0
    if error > 1:
        _count_unchecked(run, SHORTEST_STEP, share * seconds)
    elif 0 < share * seconds <= run.event_delay + 2 * _PRECISION and run.event_delay > 0:
        _count_unchecked(run, DEFERRED_SWITCH, share * seconds)
    # Events that follow ever more closely would never let time pass, so each is put off for longer.
    hurried = event * seconds <= 2 * run.event_delay + 0.01
    run.event_delay = min(max(4 * run.event_delay, _LEAST_PATIENCE), _MOST_PATIENCE) if hurried else 0.0
    for i in range(run.accounts.size):
        run.accounts.amount[i] = amount_until(run, i, seconds, share)
    return end if share * seconds == whole else now + share * seconds
