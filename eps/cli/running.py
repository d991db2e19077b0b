"""Opens and simulates files for the commands, with a progress bar and an ear for Ctrl-C."""

from __future__ import annotations

import os
import sys
import threading
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any, cast

from eps.cli.common import INTERRUPTED, progress, quality_request, tell_notes, warn
from eps.interface.results import Results, open_run
from eps.interface.simulation import Simulation
from eps.results.limits import faults_of, outcomes_of
from eps.results.reader import RunReader
from eps.results.tables import units_named
from eps.simulation.arrays.recording import Record
from eps.simulation.settings import Method
from scenarios.scenario import Scenario
from scenarios.validation.quality import with_quality
from steady.common.errors import InputError, Problem
from steady.common.units import Units

_HEARTBEAT = 0.1  # s; Windows delivers Ctrl-C only between waits


def open_file(
    file: Path,
    method: str,
    duration: str | None = None,
    *settings: object,
    quiet: bool = False,
    settled_day: bool = False,
    quality: list[str] | None = None,
) -> Scenario | Results:
    """`settings` are the other options of a run, which saved results could not obey."""
    source = open_run(file)
    if isinstance(source, Results):
        asked = (
            settled_day
            or quality
            or any(setting is not None for setting in (duration, *settings))
            or method not in ("adaptive", source.method)
        )
        if asked:
            remedy = "Give the model or the scenario instead, to run it again."
            raise InputError(Problem("these results are already simulated", remedy, str(file)))
    elif settled_day:
        from eps.studies.settling import settled_day as settle  # most runs need none of its imports

        source = settle(source, cast(Method, method), duration=duration)
    if isinstance(source, Scenario):
        source = with_quality(source, quality_request(quality))
    if not quiet:
        tell_notes(source.notes)
    return source


def until_settled(
    sources: list[Scenario | Results], method: Any, duration: str | None, quiet: bool = False
) -> list[Scenario]:
    """Each with a warm-up, and all with the same one, so that they can be compared."""
    from eps.studies.quality_settling import settled_together  # most runs need none of its imports

    scenarios = [source for source in sources if isinstance(source, Scenario)]
    if len(scenarios) < len(sources):
        raise InputError(
            Problem("saved results cannot be run for longer", "Give the scenario.", key="--until-settled")
        )
    settled = settled_together(scenarios, method, duration=duration)
    for old, new in () if quiet else zip(scenarios, settled, strict=True):
        tell_notes(note for note in new.notes if note not in old.notes)
    return settled


def units_asked(source: Scenario | Results, system: str | None, pressure: str | None) -> Units | None:
    if system is None and pressure is None:
        return None
    scenario = source.scenario if isinstance(source, Results) else source
    return units_named(scenario.network.units.flow if system is None else system, pressure)


def selection(options: list[str] | None) -> Record:
    """From "tanks", "tanks,pumps.flow", "nodes.pressure=J1,J2" or "none"."""
    if options is None:
        return None
    record: dict[str, list[str] | None] = {}
    for option in options:
        series, equals, ids = option.partition("=")
        for name in map(str.strip, series.split(",")):
            earlier = record.get(name, [])
            record[name] = [*earlier, *map(str.strip, ids.split(","))] if equals and earlier is not None else None
    record.pop("none", None)
    return record


def simulate(
    source: Scenario | Results,
    method: Any = "adaptive",
    duration: str | None = None,
    accuracy: float | None = None,
    tolerance: str | None = None,
    record: Record = None,
    quality_tolerance: float | None = None,
) -> Results:
    if isinstance(source, Results):
        return source
    simulation = Simulation(
        source, method, duration=duration, accuracy=accuracy, tolerance=tolerance, record=record,
        quality_tolerance=quality_tolerance,
    )  # fmt: skip
    tell_notes([note for note in simulation._engine.index.scenario.notes if note not in source.notes])
    simulation._on_warning = lambda message: warn(f"Warning: {message}")
    _start(simulation)
    with progress(source.name, simulation._engine.run.duration) as simulation._on_progress:
        return simulation._finish()


def keeps_limits(results: Results) -> bool:
    """As `Results.check` says, but without making its table."""
    reader = RunReader(results._data)
    return not faults_of(reader, outcomes_of(reader))


def _start(simulation: Simulation) -> None:
    """The first instant may have to wait for the compiler, which is deaf to Ctrl-C; so it has its own thread."""
    outcome: Future[object] = Future()

    def solve() -> None:
        try:
            outcome.set_result(simulation.run(0))
        except BaseException as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=solve, daemon=True).start()
        while not outcome.done():
            wait([outcome], _HEARTBEAT)
    except KeyboardInterrupt:
        warn("Interrupted before the run began.")
        sys.stderr.flush()
        os._exit(INTERRUPTED)  # an orderly exit would wait for the compiler
    outcome.result()
