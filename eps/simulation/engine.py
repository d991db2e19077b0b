"""Calls the compiled run: steps it, pauses it anywhere without changing its results, and copies it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from controls.core.commands import override_link
from controls.core.model import NOBODY, Controls
from eps.simulation.arrays.recording import Record, make_room, select
from eps.simulation.arrays.run import RunIndex, build_run
from eps.simulation.core import advance as core
from eps.simulation.core.model import FlowLog, Run
from eps.simulation.failure import solve_error
from eps.simulation.settings import RunSettings
from eps.simulation.trace_compression import CompressedTraces, is_crowded, keep_last_row, pack
from scenarios.scenario import Scenario
from steady.jit.decorators import prepared
from steady.jit.snapshots import Snapshots, snapshots_of, transfer_state

_WORK_BETWEEN_RETURNS = 5_000_000  # links and matrix entries visited: about a tenth of a second
_WORK_PER_STEP = 5  # a step and its Newton iterations, typically
# These two are used at every step, where direct access is faster than an attribute of a block.
_NOW, _BOUNDARY = Controls.fields["now"].word, Run.fields["boundary"].word
_NEEDS_ATTENTION = core.FULL_LOG, core.FAILED
_LOGGED_FLOWS = 2**16  # so many are passed on at a time, which keeps them in the processor's cache
_LOGGED_STEPS = 2, 64  # the least and the most


class Follower(Protocol):
    """Something that the flows carry, and that has no effect on them: water quality."""

    def follow(self, log: FlowLog) -> None:
        """Goes through those steps in the log that it has not yet seen."""

    def copy(self) -> Self: ...


class Engine:
    """A run's arrays, and the index that gives them their meaning.

    To end a step at a pause would change all later steps. So for a pause within a step the state is saved, and a
    shortened trial step is taken. If the user only reads, the trial is undone and the full step is taken. If the
    user changes something, `keep` makes the trial real. A follower is given only real steps.
    """

    def __init__(self, run: Run, run_index: RunIndex, compressed: CompressedTraces = ()) -> None:
        self.run, self.index = run, run_index
        self.compressed, self.compresses_traces = (
            compressed,
            False,
        )  # a batch reads its traces from the run, so they must stay there
        self._run_numbers, self._control_numbers = run._reals, run.controls._reals
        hyd = run.hydraulics
        self._budget = max(_WORK_BETWEEN_RETURNS // (hyd.links.count + 2 * len(hyd.matrix.row) + 100), 1)
        self.steps_between_checks = max(self._budget // _WORK_PER_STEP, 1)
        self._snapshots: Snapshots | None = None
        self._on_trial = self.changed_by_hand = False
        self.follower: Follower | None = None

    @classmethod
    def start(cls, scenario: Scenario, settings: RunSettings, record: Record = None) -> Engine:
        return cls(*build_run(scenario, settings, select(scenario.network, record)))

    def attach(self, follower: Follower) -> None:
        """Starts to log the flows for a follower. Call it before the first step."""
        least, most = _LOGGED_STEPS
        self.follower = follower
        self._resize_flow_log(min(max(_LOGGED_FLOWS // (self.run.hydraulics.links.count + 1), least), most))

    def _resize_flow_log(self, rows: int) -> None:
        run, hyd = self.run, self.run.hydraulics
        widths = {"flow": hyd.links.count, "change": hyd.links.count, "supplying": hyd.nodes.count}
        widths |= {"volume": hyd.stores.count - hyd.stores.first_tank, "end": 1, "varies": 1, "start": 1}
        if not len(run.flow_log.start):  # that one is shared among runs
            run.flow_log = run.flow_log.copy()
        log = run.flow_log
        log.duration, log.report_step, log.report_start = run.duration, run.report_step, run.report_start
        for name, width in widths.items():
            old = getattr(log, name)
            setattr(log, name, np.concatenate([old, np.zeros(rows * width - len(old), old.dtype)]))

    def pass_on_flows(self) -> bool:
        """Brings the follower up to the present, and empties the log. False during a trial, when it cannot."""
        log = self.run.flow_log
        if self.follower is not None and not self._on_trial:
            self.follower.follow(log)
            log.rows = 0
        return not self._on_trial

    @property
    def now(self) -> float:
        return self._control_numbers[_NOW]

    @cached_property
    def _one_step(self) -> Callable[[float], int]:
        return prepared(core.advance, (self.run, 0.0, core.ONE_STEP, self._budget), position=1)

    def step(self, boundary: float, until: float) -> bool:
        """Takes one step, to `boundary` at the latest, and processes the instant at its end.

        If the step would pass `until`, the run pauses there instead. If the present instant is pending, only
        that is done. Returns True if it has stopped at an event.
        """
        if not self._on_trial:
            self._run_numbers[_BOUNDARY] = boundary
            reason = self._one_step(until)
            if reason in _NEEDS_ATTENTION:
                reason = self._attend(reason, until, core.ONE_STEP)
            if reason != core.NEAR:
                return reason == core.EVENT
        return self._advance(until, core.ONE_STEP)

    def advance(self, until: float) -> bool:
        """Goes towards `until` in the compiled loop, for about 0.1 s at most. True if it stopped at an event."""
        return self._advance(until, core.APPROACH)

    def _advance(self, until: float, task: int) -> bool:
        start = self.now
        if until > start:
            self._undo_trial()
            self.compress_traces()
        while True:
            reason = self.call(until, core.CUT if self._on_trial else task)
            if reason == core.NEAR:
                self._begin_trial(until)
            elif reason == core.REACHED or (self.now > start and not self._on_trial):
                return reason == core.EVENT

    def compress_traces(self) -> None:
        """Packs the older rows of the traces, if there are many. Not during a trial, whose rows will be undone."""
        traces = self.run.traces
        if not self.compresses_traces or self._on_trial or not is_crowded(traces):
            return
        compressed = (*self.compressed, pack(traces))
        try:
            self.compressed = compressed
            keep_last_row(traces)
        except KeyboardInterrupt:  # the results so far must have each row once
            self.compressed = compressed
            keep_last_row(traces)
            raise

    def _begin_trial(self, until: float) -> None:
        """Saves the state. If a process waits for events, the whole step is tried first: it may end early."""
        self.pass_on_flows()
        self._snapshots = self._snapshots or snapshots_of(self.run, 1)
        transfer_state(self._snapshots, 0, restoring=False)
        if self.run.stop_at_events:
            self.call(until, core.WHOLE_STEP)
            if self.now <= until:
                return
            transfer_state(self._snapshots, 0, restoring=True)
        self._on_trial, self.run.traces.protected_rows = True, self.run.traces.rows

    def reach(self, until: float) -> None:
        """Runs to `until` in the compiled loop."""
        self.advance(until)
        while self.now < until:
            self.advance(until)

    def call(self, until: float, task: int) -> int:
        """Gives the compiled `advance` a task, enlarging the logs as needed. Raises `SolveError` if it fails."""
        return self._attend(core.advance(self.run, until, task, self._budget), until, task)

    def _attend(self, reason: int, until: float, task: int) -> int:
        while reason == core.FULL_LOG:
            log = self.run.flow_log
            if not 0 < len(log.start) == log.rows:
                make_room(self.run)
            elif not self.pass_on_flows():
                self._resize_flow_log(2 * log.rows)
            reason = core.advance(self.run, until, task, self._budget)
        if reason == core.FAILED:
            raise solve_error(self.run, self.index)
        return reason

    def keep(self) -> None:
        """Makes the present time a real instant, which will be processed again. Call it with any change."""
        self._on_trial, self.run.pending, self.run.traces.protected_rows = False, True, 0
        self.changed_by_hand = True

    def copy(self) -> Engine:
        """An independent engine at the present state. In the copy, a trial step is real."""
        self.pass_on_flows()
        twin = Engine(self.run.copy(), self.index, self.compressed)
        twin.follower, twin.changed_by_hand = self.follower and self.follower.copy(), self.changed_by_hand
        return twin

    def fork(self) -> Engine:
        """An independent engine that will go on exactly as this one would."""
        now, on_trial = self.now, self._on_trial
        self._undo_trial()
        twin = self.copy()
        if on_trial:
            self.reach(now)
            twin.reach(now)
        return twin

    def command(self, k: int, command: int = NOBODY, setting: float = 0.0) -> None:
        """Overrides the controls of link `k`. With no command, ends the override."""
        self.keep()
        override_link(self.run.controls.commands, k, command, setting)

    def _undo_trial(self) -> None:
        if self._on_trial and self._snapshots:
            listening = self.run.stop_at_events
            transfer_state(self._snapshots, 0, restoring=True)
            self._on_trial, self.run.stop_at_events = False, listening
