"""The order of the work within one instant."""

from __future__ import annotations

from controls.core.commands import apply_requests
from controls.core.feedback import sample_feedback
from controls.core.precedence import follow_model, follow_pressure_controls, follow_scenario
from controls.core.sensing import sense
from controls.core.signals import MOMENT, move_signals
from controls.core.warm_start import recall_flows
from eps.simulation.core.accounts import measure_rates
from eps.simulation.core.daily_recall import keep_for_next_day, recall_day_before
from eps.simulation.core.euler import empty_drained_tanks, reopen_refilling_tanks
from eps.simulation.core.event_log import log_changes
from eps.simulation.core.inputs import apply_inputs
from eps.simulation.core.model import Run
from eps.simulation.core.next_times import find_next_times
from eps.simulation.core.record import record
from steady.core.solver import SOLVED, solve_with_restarts
from steady.core.status.changes import ALL, apply_status_changes
from steady.core.topology.trees import complete_trees
from steady.jit.decorators import kernel

_MOST_PASSES = 20  # only a safeguard: a link that keeps switching is locked well before this


@kernel
def process_instant(run: Run) -> int:
    """Does all that is due at the present time. Returns SOLVED, or the reason why the solver gave up."""
    controls, hyd = run.controls, run.hydraulics

    # 1. Patterns, prices and incidents take their new values.
    signals_changed = move_signals(controls.signals, controls.now)
    # 2. Sampled controllers read the network as it was until now.
    sample_feedback(controls)
    # 3. The network gets its new demands, reservoir heads and bursts.
    if signals_changed or run.inputs.stale:
        apply_inputs(run)
    # 4. Controls act and the network is solved, until the two agree.
    is_daily, iterations = signals_changed and len(run.day_before.flow) > 0, hyd.iterations
    recalled = is_daily and recall_day_before(run)
    outcome = _solve_with_controls(run)
    if outcome == SOLVED and controls.epanet_mode:
        outcome = empty_drained_tanks(run)
    if outcome == SOLVED and controls.epanet_mode:
        outcome = reopen_refilling_tanks(run)
    if outcome != SOLVED:
        return outcome
    if is_daily:
        keep_for_next_day(run, hyd.iterations - iterations, recalled)
    complete_trees(hyd)
    measure_rates(run, 0)
    # 5. Changes are logged, and a report is written if one is due.
    had_events = log_changes(run)
    record(run, had_events, last=controls.now >= run.duration)
    # 6. The next time of each kind is found.
    find_next_times(run)
    run.pending, run.steps_at_last_instant = False, run.steps
    return SOLVED


@kernel
def _solve_with_controls(run: Run) -> int:
    """Lets the controls act and solves the network, again and again while that changes what a control sees."""
    controls = run.controls
    controls.recent = 2 * MOMENT  # a control "at" this time acts in the first pass only
    for control_pass in range(_MOST_PASSES if run.reactive else 1):
        changed = sense(controls, rules_only=False)
        if control_pass > 0:
            changed |= sample_feedback(controls)
            # Rules that waited for a solution, and those that test a link's status, always get a second pass.
            if not changed and (control_pass > 1 or controls.logic.count == 0):
                break
        if control_pass == 0 or not controls.epanet_mode:
            follow_model(controls)
        outcome = _solve_with_pressure_controls(run)
        if outcome != SOLVED:
            return outcome
        controls.recent = 0.0
    return SOLVED


@kernel
def _solve_with_pressure_controls(run: Run) -> int:
    """Applies the controls' requests and solves. Repeats while a simple control on pressure changes a link."""
    controls, hyd = run.controls, run.hydraulics
    for attempt in range(_MOST_PASSES):
        follow_scenario(controls)
        acted = apply_requests(controls)
        if acted:
            recall_flows(controls)
        elif run.status_change_due:
            apply_status_changes(hyd, ALL)
        run.status_change_due = False
        if attempt > 0 and not acted:
            break
        if hyd.unsolved:
            run.statistics.extremes_current = False
            outcome = solve_with_restarts(hyd)
            if outcome != SOLVED:
                return outcome
        controls.solved = True
        if not follow_pressure_controls(controls):
            break
    return SOLVED
