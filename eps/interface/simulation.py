"""Runs a scenario, in one go or step by step. simpy owns the clock."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace

import pandas as pd
import simpy

from eps.interface.results import Group, Results
from eps.results.data import ResultsData
from eps.results.present import Present
from eps.results.tables import table_builders
from eps.simulation.arrays.recording import Record
from eps.simulation.core.advance import CLOSE
from eps.simulation.engine import Engine
from eps.simulation.overrides import set_demand, set_link
from eps.simulation.scheduler import Periodic, Process, Scheduler
from eps.simulation.settings import Duration, Method, resolve_arguments, seconds
from eps.simulation.tank_chatter import ChatterWatch
from scenarios.bounds import MAX_STEPS
from scenarios.scenario import Scenario
from steady.common.errors import InputError, Problem, SolveError


def simulate(
    scenario: Scenario,
    method: Method = "adaptive",
    *,
    duration: Duration | None = None,
    accuracy: float | None = None,
    tolerance: float | str | None = None,
    record: Record = None,
) -> Results:
    """Runs a scenario to its end.

    `method` is "adaptive" (error-controlled) or "epanet" (EPANET's own steps). `duration` and `accuracy`
    default to the model's. `tolerance` is the adaptive method's error in tank level, 2 mm by default.
    `record` limits the series kept: names such as "tanks" or "nodes.pressure", or a dict from those to IDs.

    A `SolveError`, or the `KeyboardInterrupt` of Ctrl-C, carries the run so far as `results`. If the "epanet"
    method starts to chatter at a full or empty tank, a `RuntimeWarning` says so at once.
    """
    simulation = Simulation(
        scenario, method, duration=duration, accuracy=accuracy, tolerance=tolerance, record=record
    )
    return simulation._finish()


class Simulation:
    """A run that can be paused, read, changed and forked. It takes the arguments of `simulate`.

    Pausing and reading never alter its course. Times are seconds since the start.
    """

    def __init__(
        self,
        scenario: Scenario,
        method: Method = "adaptive",
        *,
        duration: Duration | None = None,
        accuracy: float | None = None,
        tolerance: float | str | None = None,
        record: Record = None,
    ) -> None:
        self._attach(Engine.start(*resolve_arguments(scenario, method, duration, accuracy, tolerance), record))

    def _attach(self, engine: Engine) -> None:
        self._engine, self._present = engine, Present(engine)
        self._scheduler = Scheduler(engine)
        self._periodic: list[Periodic] = []
        self._processes: list[simpy.Process] = []
        self._running, self._resumable = False, True
        self._on_progress: Callable[[float], object] = bool
        self._on_warning: Callable[[str], object] = _warn
        self._chatter = ChatterWatch()
        engine.shelving = True

    @property
    def time(self) -> float:
        return self._engine.now

    @property
    def env(self) -> simpy.Environment:
        """The clock, for processes to wait on. Advance it only through `run`."""
        return self._scheduler.clock

    @property
    def nodes(self) -> Mapping[str, pd.Series]:
        """The present value at each node of everything in `Results.nodes`: `nodes["pressure"]["J1"]`."""
        return self._group("nodes")

    @property
    def links(self) -> Mapping[str, pd.Series]:
        return self._group("links")

    @property
    def tanks(self) -> Mapping[str, pd.Series]:
        return self._group("tanks")

    @property
    def pumps(self) -> Mapping[str, pd.Series]:
        return self._group("pumps")

    @property
    def results(self) -> Results:
        """The run so far. Going on does not change them."""
        return _close(self._engine.copy())

    def run(self, until: Duration | None = None) -> Simulation:
        """Goes on to a time since the start, or to the end. Returns itself."""
        duration = self._engine.run.duration
        stop = duration if until is None else seconds(until, "until")
        if not self.time - 1e-6 <= stop <= duration:
            remedy = f"Give a time from {self.time:g} s to {duration:g} s; `duration` makes a run longer."
            raise InputError(Problem(f"the run cannot go to {stop:g} s", remedy, key="until"))
        if self._running:
            raise RuntimeError("A controller cannot run its own simulation. To look ahead, run a fork.")
        self._running = True
        try:
            self._scheduler.run(stop, self._report_progress)
        except (SolveError, KeyboardInterrupt) as error:
            error.results = self._results_so_far()  # type: ignore[union-attr]
            raise
        finally:
            self._running = False
        return self

    def set_link(self, link: str, value: float | str | None) -> None:
        """Holds a pump, valve or pipe against all its controls, until it is set to None.

        `value` is "on", "off", "open", "closed", "active", a pump's speed, or a valve's setting.
        """
        set_link(self._engine, link, value)

    def set_demand(self, junction: str, flow: float | str | None) -> None:
        """Replaces a junction's demands and their patterns with a constant flow, until it is set to None."""
        set_demand(self._engine, junction, flow)

    def every(self, interval: Duration, controller: Callable[[Simulation], object]) -> None:
        """Calls `controller(simulation)` now and after every interval."""
        step = seconds(interval, "interval")
        if step * MAX_STEPS <= self._engine.run.duration or step == 0:
            raise InputError(
                Problem(f"{step:g} s is too short for this run", "Give a longer time.", key="interval")
            )
        if not callable(controller) or inspect.isgeneratorfunction(controller):
            raise TypeError("`every` takes a plain function of the simulation. Give generators to `process`.")
        self._repeat(Periodic(controller, step, self.time))

    def process(self, controller: Callable[[Simulation], Process] | Process) -> simpy.Process:
        """Starts a simpy process: a generator, or a generator function that takes the simulation."""
        self._processes.append(self.env.process(controller(self) if callable(controller) else controller))
        return self._processes[-1]

    def next_event(self) -> simpy.Event:
        """For a process to wait on: it fires at the next change that the event log shows."""
        return self._scheduler.next_event()

    def fork(self, controllers: bool = True) -> Simulation:
        """An independent copy, from now on. Functions given to `every` carry over, unless `controllers` is off."""
        if controllers and any(process.is_alive for process in self._processes):
            raise RuntimeError(
                "A simpy process cannot be copied. Use fork(controllers=False), and start it again."
            )
        twin = object.__new__(Simulation)
        twin._attach(self._engine.fork())
        for periodic in self._periodic if controllers else ():
            twin._repeat(replace(periodic))
        return twin

    def __repr__(self) -> str:
        return f"<Simulation of {self._engine.key.scenario.name!r} at {self.time:g} s>"

    def _report_progress(self) -> None:
        if warning := self._chatter.warning(self._engine.run, self._engine.key):
            self._on_warning(warning)
        self._on_progress(self.time)

    def _repeat(self, periodic: Periodic) -> None:
        self._periodic.append(periodic)
        self._scheduler.start_periodic(periodic, self)

    def _group(self, name: str) -> Mapping[str, pd.Series]:
        return Group(name, self._present.names, self._present.series)

    def _results_so_far(self) -> Results | None:
        run = self._engine.run
        if run.hydraulics.iterations == 0 and not run.failure:  # closing would start the compiler all over again
            return None
        return self.results if self._resumable else _close(self._engine)

    def _finish(self) -> Results:
        """Runs to the end, and gives up the run's own arrays instead of copying them."""
        self._resumable = False
        self._engine.run.reports.defers = True  # nobody can change a demand from here on
        return _close(self.run()._engine)


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=1)  # the user's own call lies somewhere beyond simpy's


def _close(engine: Engine) -> Results:
    run, key = engine.run, engine.key
    if not run.failure:
        engine.call(engine.now, CLOSE)
    complete = engine.now >= run.duration and not run.failure
    return Results(
        ResultsData(key.scenario, key.settings, engine.now, complete, table_builders(run, key, engine.shelf))
    )
