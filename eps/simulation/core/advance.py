"""One hydraulic step, and the short loop that alternates steps with instants."""

from __future__ import annotations

from controls.core.signals import MOMENT
from eps.simulation.core.accounts import accumulate_step, measure_rates
from eps.simulation.core.adaptive import adaptive_end, adaptive_step
from eps.simulation.core.condition_durations import extend_conditions, mark_conditions
from eps.simulation.core.euler import euler_end, euler_step
from eps.simulation.core.extremes import audit_energy, extend_audit, note_extremes, note_tank_falls
from eps.simulation.core.flow_log import log_end_of_step, log_start_of_step
from eps.simulation.core.instant import process_instant
from eps.simulation.core.meters import note_peaks
from eps.simulation.core.model import UNSERVED, Run
from eps.simulation.core.record import record
from steady.common.units import DAY
from steady.core.physics.pump_power import is_running
from steady.core.topology.trees import complete_trees, gather_loads
from steady.jit.decorators import entry, kernel

# What `advance` is asked to do. It always begins by processing the present instant, if that is pending.
APPROACH = 0  # take steps towards `until`, but stop before one that would pass it
CUT = 1  # take steps to `until`, and cut the last one short
ONE_STEP = 2  # as APPROACH, but return as soon as an instant has been processed
WHOLE_STEP = 3  # take one step, even past `until`, and leave the instant at its end pending
PEEK = 4  # record the present state
CLOSE = 5  # record the present state, and include it in the run's statistics

# Why it returns.
REACHED = 0  # the time is `until`
NEAR = 1  # the next step would pass `until`
EVENT = 2  # the event log has grown, and `run.stop_at_events` is set
BUSY = 3  # it has done as much as was asked
FULL_LOG = 4  # a log or the traces must be given room first
FAILED = 5  # there is no solution; `run.failure` says why


@entry
def advance(run: Run, until: float, task: int, budget: int) -> int:
    """Carries out a task, and returns the reason for stopping.

    The scheduler asks for ONE_STEP at a time. Batches and the optimiser stay in this loop, which returns BUSY
    after about `budget` steps and Newton iterations, so that Python can respond to Ctrl-C.
    """
    controls, hyd = run.controls, run.hydraulics
    limit = run.steps + hyd.iterations + budget
    while True:
        if run.pending:
            if not _has_room(run):
                return FULL_LOG
            is_new, logged = run.steps > run.steps_at_last_instant, run.event_log.count
            run.failure = process_instant(run)
            if run.failure:
                return FAILED
            if run.stop_at_events and is_new and run.event_log.count > logged:
                return EVENT
            if task == ONE_STEP:
                return BUSY
        if task == CLOSE:
            _close_statistics(run)
        if task == PEEK or task == CLOSE:
            record(run, had_events=False, last=True)
            return REACHED
        if controls.now >= until:
            return REACHED
        if run.steps + hyd.iterations > limit:
            return BUSY
        end = euler_end(run) if controls.epanet_mode else adaptive_end(run)
        cut = end > until + MOMENT and task != WHOLE_STEP
        if cut and task != CUT:
            return NEAR
        _take_step(run, until if cut else end, cut)
        if task == WHOLE_STEP:
            return BUSY


@kernel
def _take_step(run: Run, end: float, cut: bool) -> None:
    """Moves tank levels and totals on to `end`, or to a hydraulic event before it. `cut`: `end` is a pause.

    Every step of every run passes through here. On return the network still has the statuses and demands of
    the step, since the instant at its end is pending.
    """
    controls, accounts, hyd = run.controls, run.accounts, run.hydraulics
    _observe_solution(run)
    note_peaks(run)
    _count_starts(run)
    iterations, logs_flows = hyd.iterations, len(run.flow_log.start) > 0
    if logs_flows:
        log_start_of_step(run)
    end = euler_step(run, end, cut) if controls.epanet_mode else adaptive_step(run, end)
    seconds = end - controls.now
    accumulate_step(run, seconds)
    extend_conditions(run, seconds, accounts.amount[accounts.first_system + UNSERVED])
    controls.now, run.steps, run.pending = end, run.steps + 1, True
    extend_audit(run, seconds / 2)  # by the trapezoidal rule, if the step ends with a solution of its own
    if hyd.iterations > iterations:
        _observe_end_of_step(run)
    extend_audit(run, seconds / 2)
    if logs_flows:
        log_end_of_step(run)


@kernel
def _has_room(run: Run) -> bool:
    """Whether the logs and the traces can take the most that one instant, and the step after it, may add."""
    if 0 < len(run.flow_log.start) == run.flow_log.rows:
        return False
    log = run.event_log
    most = len(log.watched) + run.controls.commands.count + run.hydraulics.stores.count
    return log.count + most <= len(log.time) and run.traces.rows + 2 <= len(run.traces.time)


@kernel
def _observe_solution(run: Run) -> None:
    """Adds the present solution to the statistics. This waits until time moves on: an override may replace it."""
    if not run.statistics.extremes_current:
        note_extremes(run)
        audit_energy(run)
    note_tank_falls(run)
    mark_conditions(run)


@kernel
def _observe_end_of_step(run: Run) -> None:
    """The state just before something switches may be the extreme of the whole run."""
    hyd = run.hydraulics
    if hyd.loads_stale:
        gather_loads(hyd)
    complete_trees(hyd)
    measure_rates(run, 0)
    note_extremes(run)
    note_tank_falls(run)
    note_peaks(run)
    audit_energy(run)


@kernel
def _count_starts(run: Run) -> None:
    """A pump that runs from the beginning has not started. Days are counted from the start of the run."""
    accounts, day = run.accounts, int((run.controls.now + MOMENT) / DAY)
    if day != accounts.day:
        accounts.day = day
        accounts.starts_today[:] = 0
    for pump in range(len(accounts.starts)):
        running = is_running(run.hydraulics, pump)
        if running and not accounts.was_running[pump] and run.steps > 0:
            accounts.starts[pump] += 1
            accounts.starts_today[pump] += 1
            accounts.most_daily_starts[pump] = max(accounts.most_daily_starts[pump], accounts.starts_today[pump])
        accounts.was_running[pump] = running


@kernel
def _close_statistics(run: Run) -> None:
    _observe_solution(run)
    extend_conditions(run, 0.0, 0.0)
    if run.steps == 0:
        note_peaks(run)
