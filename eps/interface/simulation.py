"""Runs a scenario, in one go or step by step. `eps/simulation/scheduler.py` drives both."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import simpy

from eps.interface.results import Group, Results
from eps.results.data import results_of
from eps.results.present import Present
from eps.simulation.arrays.recording import Record
from eps.simulation.engine import Engine
from eps.simulation.overrides import set_demand, set_link
from eps.simulation.scheduler import Periodic, Process, Scheduler
from eps.simulation.settings import Duration, Method, QualityRequest, RunSettings, resolve_arguments, seconds
from eps.simulation.tank_chatter import ChatterDetector
from scenarios.bounds import MAX_STEPS
from scenarios.scenario import Scenario
from scenarios.validation.quality import analyses
from steady.common.errors import InputError, Problem, SolveError

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    scenario: Scenario,
    method: Method = "adaptive",
    *,
    duration: Duration | None = None,
    accuracy: float | None = None,
    tolerance: float | str | None = None,
    record: Record = None,
    quality: QualityRequest = None,
    quality_tolerance: float | None = None,
) -> Results:
    """Runs a scenario to its end.

    Args:
        scenario: What to run, from `eps.read`.
        method: "adaptive" controls the error in tank levels and finds the exact time of each event. "epanet"
            takes EPANET's own steps.
        duration: Seconds, a `timedelta` or text such as "7 d". By default, the scenario's.
        accuracy: The relative change in flows at which a solution is accepted. By default, the model's.
        tolerance: The adaptive method's error in tank level, in the model's unit of length or as text such as
            "1 mm". By default, 2 mm.
        record: The series to keep: names such as "tanks" or "nodes.pressure", or a dict from those names to
            IDs. By default, all.
        quality: The water quality to simulate: "age", "chemical", "trace" with a node's ID, "model" for what
            the file names, or a list of them. False turns it off. By default, the scenario's `quality.run`.
        quality_tolerance: The error that is allowed in each pipe, as a share of the water's age or
            concentration. By default, 0.001.

    Returns:
        The results, in the model's units.

    Raises:
        InputError: The scenario or an argument is wrong.
        SolveError: The network has no solution at some time. The error's `results` hold the run until then, as
            do those of the `KeyboardInterrupt` from Ctrl-C.

    Warns:
        RuntimeWarning: The "epanet" method has started to chatter at a full or empty tank.

    Example:
        >>> results = eps.simulate(eps.read("town.inp"), duration="6 h", record="tanks")
        >>> results.complete, results.tanks["level"].iloc[0].round(1).to_dict()
        (True, {'T1': 3.5, 'T2': 3.2})
        >>> ages = eps.simulate(eps.read("town.inp"), duration="6 h", quality="age").nodes["age"]
        >>> print(4 < ages["T1"].iloc[-1] <= 6)
        True
    """
    simulation = Simulation(
        scenario, method, duration=duration, accuracy=accuracy, tolerance=tolerance, record=record,
        quality=quality, quality_tolerance=quality_tolerance,
    )  # fmt: skip
    return simulation._finish()


class Simulation:
    """A run that can be paused, read, changed and forked.

    Pausing and reading never alter the results. Times are seconds since the start, and values are in the
    model's units.

    Args:
        scenario, method, duration, accuracy, tolerance, record, quality, quality_tolerance: As for `simulate`.

    Example:
        >>> simulation = eps.Simulation(eps.read("town.inp"), duration="6 h")
        >>> simulation.run("2 h").set_link("P1", "off")
        >>> simulation.run().results.complete
        True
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
        quality: QualityRequest = None,
        quality_tolerance: float | None = None,
    ) -> None:
        arguments = resolve_arguments(scenario, method, duration, accuracy, tolerance, quality, quality_tolerance)
        self._attach(start_engine(*arguments, record))

    def _attach(self, engine: Engine) -> None:
        self._engine, self._present = engine, Present(engine)
        self._scheduler = Scheduler(engine)
        self._periodic: list[Periodic] = []
        self._processes: list[simpy.Process] = []
        self._running, self._resumable = False, True
        self._on_progress: Callable[[float], object] = bool
        self._on_warning: Callable[[str], object] = _warn
        self._chatter = ChatterDetector()
        engine.compresses_traces = True

    @property
    def time(self) -> float:
        """The present time, in seconds since the start.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> simulation.run("90 min").time
            5400.0
        """
        return self._engine.now

    @property
    def env(self) -> simpy.Environment:
        """The simpy environment, for processes to wait on. Advance it only through `run`.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> simulation.run("1 h").env.now
            3600.0
        """
        return self._scheduler.clock

    @property
    def nodes(self) -> Mapping[str, pd.Series]:
        """The present value of each quantity in `Results.nodes`, as a Series by node ID.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> print(simulation.nodes["head"]["T1"].round(1))
            73.5
        """
        return self._group("nodes")

    @property
    def links(self) -> Mapping[str, pd.Series]:
        """The present value of each quantity in `Results.links`, as a Series by link ID.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> print(simulation.links["setting"]["PRV1"].round(1))
            30.0
        """
        return self._group("links")

    @property
    def tanks(self) -> Mapping[str, pd.Series]:
        """The present value of each quantity in `Results.tanks`, as a Series by tank ID.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> simulation.tanks["level"].round(1).to_dict()
            {'T1': 3.5, 'T2': 3.2}
        """
        return self._group("tanks")

    @property
    def pumps(self) -> Mapping[str, pd.Series]:
        """The present value of each quantity in `Results.pumps`, as a Series by pump ID.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> list(simulation.pumps["power"].index)
            ['P1', 'P2', 'P3']
        """
        return self._group("pumps")

    @property
    def results(self) -> Results:
        """The results of the run so far. They are a copy, which running on does not change.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> simulation.run("1 h").results.complete
            False
        """
        return _close(self._engine.copy())

    def run(self, until: Duration | None = None) -> Simulation:
        """Runs on to a given time, or to the end.

        Args:
            until: The time since the start: seconds, a `timedelta` or text such as "6 h". By default, the end.

        Returns:
            This simulation, so that calls can be chained.

        Raises:
            InputError: The time is in the past, or after the end.
            SolveError: As for `simulate`.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> simulation.run("6 h").run("7 h").time
            25200.0
        """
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
        """Overrides all the controls of a pump, valve or pipe, from now on. An incident still closes the link.

        Args:
            link: The link's ID.
            value: "on", "off", "open", "closed", "active", a pump's relative speed or a valve's setting. None
                ends the override.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> simulation.set_link("PRV1", "40 m")
            >>> print(simulation.nodes["pressure"]["J26"].round(1))
            40.0
        """
        set_link(self._engine, link, value)

    def set_demand(self, junction: str, flow: float | str | None) -> None:
        """Replaces a junction's demands and their patterns with a constant flow, from now on.

        Args:
            junction: The junction's ID.
            flow: A number in the model's unit of flow, or text such as "25 L/s". None restores the demands.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> simulation.set_demand("J34", "5 L/s")
            >>> print(simulation.nodes["demand"]["J34"].round(1))
            5.0
        """
        set_demand(self._engine, junction, flow)

    def every(self, interval: Duration, controller: Callable[[Simulation], object]) -> None:
        """Calls a function at a fixed interval, starting at the present time, while the simulation runs.

        Args:
            interval: Seconds, a `timedelta` or text such as "15 min".
            controller: A function that takes the simulation. It may read it and change it.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> times = []
            >>> simulation.every("30 min", lambda simulation: times.append(simulation.time))
            >>> _ = simulation.run("1 h")
            >>> times
            [0.0, 1800.0, 3600.0]
        """
        step = seconds(interval, "interval")
        if step * MAX_STEPS <= self._engine.run.duration or step == 0:
            raise InputError(
                Problem(f"{step:g} s is too short for this run", "Give a longer time.", key="interval")
            )
        if not callable(controller) or inspect.isgeneratorfunction(controller):
            raise TypeError("`every` takes a plain function of the simulation. Give generators to `process`.")
        self._repeat(Periodic(controller, step, self.time))

    def process(self, controller: Callable[[Simulation], Process] | Process) -> simpy.Process:
        """Starts a simpy process, which may wait on `env` or on `next_event`.

        Args:
            controller: A generator, or a generator function that takes the simulation.

        Returns:
            The simpy process.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> def operator(simulation):
            ...     yield simulation.env.timeout(600)
            ...     simulation.set_link("P3", "on")
            >>> process = simulation.process(operator)
            >>> print(simulation.run("15 min").pumps["speed"]["P3"], process.is_alive)
            1.0 False
        """
        self._processes.append(self.env.process(controller(self) if callable(controller) else controller))
        return self._processes[-1]

    def next_event(self) -> simpy.Event:
        """Lets a process wait for the next change that the event log shows.

        Returns:
            A simpy event, which fires once.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> def observer(simulation):
            ...     yield simulation.next_event()
            ...     return simulation.time
            >>> process = simulation.process(observer)
            >>> times = simulation.run().results.events["time"].dt.total_seconds()
            >>> print(abs(process.value - times[times > 0].min()) < 0.001)
            True
        """
        return self._scheduler.next_event()

    def fork(self, controllers: bool = True) -> Simulation:
        """Copies the simulation, to try something without changing the original.

        Args:
            controllers: Whether the functions given to `every` carry over.

        Returns:
            An independent simulation at the same time.

        Raises:
            RuntimeError: `controllers` is true and a simpy process is alive. A process cannot be copied.

        Example:
            >>> simulation = eps.Simulation(eps.read("town.inp"))
            >>> what_if = simulation.run("1 h").fork()
            >>> what_if.run("3 h").time, simulation.time
            (10800.0, 3600.0)
        """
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
        return f"<Simulation of {self._engine.index.scenario.name!r} at {self.time:g} s>"

    def _report_progress(self) -> None:
        if warning := self._chatter.warning(self._engine.run, self._engine.index):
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


def start_engine(scenario: Scenario, settings: RunSettings, record: Record = None) -> Engine:
    """With water quality, if the scenario asks for it. Otherwise none of its code is loaded."""
    if not analyses(scenario):
        return Engine.start(scenario, settings, record)
    from eps.quality.run import start_with_quality

    return start_with_quality(scenario, settings, record)


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=1)  # the user's own call lies somewhere beyond simpy's


def _close(engine: Engine) -> Results:
    return Results(results_of(engine))
