"""Takes a run forward, step by step, until Python is needed."""

from __future__ import annotations

from controls.core.signals import MOMENT
from controls.core.timers import next_timer
from eps.simulation.core.accounts import accumulate_step, measure_rates
from eps.simulation.core.adaptive import adaptive_end, adaptive_step
from eps.simulation.core.condition_durations import extend_conditions, mark_conditions
from eps.simulation.core.euler import euler_end, euler_step, reopen_refilling_tanks
from eps.simulation.core.event_log import log_changes
from eps.simulation.core.extremes import audit_energy, extend_audit, note_extremes
from eps.simulation.core.instant import solve_instant
from eps.simulation.core.meters import note_peaks, window_end
from eps.simulation.core.model import UNSERVED, Run
from eps.simulation.core.record import record
from steady.core.physics.pump_power import is_running
from steady.core.topology.trees import complete_trees, gather_loads
from steady.jit.decorators import entry, kernel

# What `advance` is asked to do: stop short of a step that would pass `until`, or cut that step; take one
# whole step; record the present moment; or record it and close the run.
APPROACH, CUT, STEP, PEEK, CLOSE = range(5)
# And why it returns.
REACHED, NEAR, EVENT, BUSY, FULL_LOG, FAILED = range(6)


@kernel
def _has_room(run: Run) -> bool:
    journal = run.event_log
    most = len(journal.watched) + run.controls.commands.count + run.hydraulics.stores.count
    return journal.count + most <= len(journal.time) and run.traces.rows + 2 <= len(run.traces.time)


@kernel
def find_boundary(run: Run) -> None:
    controls = run.controls
    run.boundary = min(next_timer(controls), controls.signals.next_change, run.reports.next_time, run.duration)
    for meter in range(0 if controls.epanet_mode else run.meters.count):
        if run.meters.window[meter] > 0:
            run.boundary = min(run.boundary, window_end(run, meter, controls.now))


@kernel
def _conclude_instant(run: Run) -> bool:
    """True if it had events."""
    controls = run.controls
    complete_trees(run.hydraulics)
    measure_rates(run, 0)
    eventful = log_changes(run)
    record(run, eventful, controls.now >= run.duration)
    find_boundary(run)
    run.pending = False
    return eventful


@kernel
def _observe(run: Run) -> None:
    """A solution counts once time moves on from it, since until then a change by hand may replace it."""
    if not run.statistics.fresh:
        note_extremes(run)
    mark_conditions(run)
    audit_energy(run)


@kernel
def _take_step(run: Run, end: float, cut: bool) -> None:
    controls, accounts, hyd = run.controls, run.accounts, run.hydraulics
    _observe(run)
    note_peaks(run)
    for pump in range(len(accounts.starts)):
        running = is_running(hyd, pump)
        accounts.starts[pump] += running and not accounts.was_running[pump] and run.steps > 0
        accounts.was_running[pump] = running
    iterations = hyd.iterations
    end = euler_step(run, end, cut) if controls.epanet_mode else adaptive_step(run, end)
    seconds = end - controls.now
    accumulate_step(run, seconds)
    extend_conditions(run, seconds, accounts.amount[accounts.first_system + UNSERVED])
    controls.now, run.steps, run.pending = end, run.steps + 1, True
    extend_audit(run, seconds / 2)  # by the trapezoidal rule, if the step ends with a solution of its own
    if hyd.iterations > iterations:  # the network as it is just before the next instant may be the extreme
        if hyd.loads_stale:
            gather_loads(hyd)
        complete_trees(hyd)
        measure_rates(run, 0)
        note_extremes(run)
        note_peaks(run)
        audit_energy(run)
    extend_audit(run, seconds / 2)


@entry
def advance(run: Run, until: float, task: int, budget: int) -> int:
    """Returns BUSY after about `budget` steps and Newton iterations, so that Python can hear Ctrl-C."""
    controls, hyd = run.controls, run.hydraulics
    limit = run.steps + hyd.iterations + budget
    while True:
        if run.pending:
            if not _has_room(run):
                return FULL_LOG
            run.failure = solve_instant(run)
            if controls.epanet_mode and not run.failure:
                run.failure = reopen_refilling_tanks(run)
            if run.failure:
                return FAILED
            is_new, run.concluded = run.steps > run.concluded, run.steps
            if _conclude_instant(run) and run.stop_at_events and is_new:
                return EVENT
        if task == CLOSE:
            _observe(run)
            extend_conditions(run, 0.0, 0.0)
            if run.steps == 0:
                note_peaks(run)
        if task >= PEEK:
            record(run, False, True)
            return REACHED
        if controls.now >= until:
            return REACHED
        if run.steps + hyd.iterations > limit:
            return BUSY
        end = euler_end(run) if controls.epanet_mode else adaptive_end(run)
        cut = end > until + MOMENT and task != STEP
        if cut and task == APPROACH:
            return NEAR
        _take_step(run, until if cut else end, cut)
        if task == STEP:
            return BUSY
