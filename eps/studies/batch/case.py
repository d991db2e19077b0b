"""Runs members, on whichever thread or machine."""

from __future__ import annotations

import math
import threading
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from eps.simulation.core.advance import CLOSE
from eps.simulation.engine import Engine
from eps.simulation.settings import RunSettings
from eps.studies.batch.bands import Banded, Recordings
from eps.studies.batch.figures import Judge, Readings
from eps.studies.batch.store import Finished
from eps.studies.batch.variation import Sampler, Variation
from scenarios.scenario import Scenario
from steady.arrays.build import command_and_setting
from steady.common.errors import InputError, Problem, SolveError
from steady.jit.blocks import Longs, Reals
from steady.jit.snapshots import snapshots_of, transfer_state

_LONGEST = 0.5  # s, after which a chunk hands in what it has finished, to be stored


@dataclass(frozen=True)
class Chunk:
    """Some members of one case. An empty outage is none."""

    members: Longs
    samples: Longs
    outages: list[str]


@dataclass(frozen=True)
class Recipe:
    scenario: Scenario
    settings: RunSettings
    variation: Variation
    banded: Banded
    figures: list[str]


class Case:
    """One scenario, whose outages and samples all share one analysis of the network. Any thread may run it."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self._lock = recipe, threading.Lock()
        self._shared: tuple[Engine, Sampler, Judge] | None = None
        self._idle: list[_Bench] = []

    def __reduce__(self) -> tuple[Any, ...]:
        """Arrays that hold addresses cannot travel to another process."""
        return Case, (self.recipe,)

    def run(self, chunk: Chunk, stop: threading.Event | None = None) -> Finished:
        """The first members of the chunk: as many as there is time for, and unless stopped at least one."""
        try:
            with self._lock:
                start, sampler, judge = self._shared = self._shared or self._prepare()
                bench = self._idle.pop() if self._idle else None
        except InputError as error:
            return Finished.failed(chunk.members, str(error), len(self.recipe.figures))
        bench = bench or _Bench(start, self.recipe.banded)
        readings, series, errors = bench.run(chunk, sampler, stop or threading.Event())
        if bench.sound:
            self._idle.append(bench)

        columns, places = judge.figures(readings)
        count, solved = len(errors), np.array([not error for error in errors], bool)
        figures = np.full((count, len(self.recipe.figures)), math.nan)
        for i, name in enumerate(self.recipe.figures):
            if name in columns:
                figures[:, i] = columns[name][:count]
        figures[~solved] = math.nan
        places = ["" if error else place for place, error in zip(places, errors, strict=False)]
        return Finished(chunk.members[:count], figures, places, errors, series[:count][solved])

    def _prepare(self) -> tuple[Engine, Sampler, Judge]:
        recipe = self.recipe
        start = Engine.start(recipe.scenario, recipe.settings, recipe.banded.series)
        return start, Sampler(recipe.variation, start.index), Judge(start.index)


class _Bench:
    """One thread's copy of a run, which is wound back to its start for each member."""

    def __init__(self, start: Engine, banded: Banded) -> None:
        self._engine, self._banded = start.fork(), banded
        run = self._engine.run
        links, self._listed = run.hydraulics.links, run.controls.commands.listed.copy()
        links.resistance, links.roughness = links.resistance.copy(), links.roughness.copy()
        run.statistics.limits_only = True
        self._start = snapshots_of(run, 1)
        transfer_state(self._start, 0, False)
        self.sound = True  # a failure may leave anything in the work space, which winding back does not clear

    def run(self, chunk: Chunk, sampler: Sampler, stop: threading.Event) -> tuple[Readings, Reals, list[str]]:
        engine, run, count = self._engine, self._engine.run, len(chunk.members)
        changes, readings = sampler.arrays(chunk.samples, run), Readings(run, count)
        recordings, deadline = Recordings(self._banded, run, engine.index, count), time.monotonic() + _LONGEST
        errors = []
        for row, outage in enumerate(chunk.outages):
            self._wind_back()
            for array, values in changes:
                array[:] = values[row]
            try:
                if outage:
                    self._take_out(outage)
                if not self._finish(stop):
                    break
                readings.take(row)
                recordings.take(row)
                errors.append("")
            except (SolveError, InputError) as error:
                errors.append(str(error))
                self.sound = not isinstance(error, SolveError)
            if not self.sound or time.monotonic() > deadline:
                break
        return readings, recordings.values(), errors

    def _wind_back(self) -> None:
        """Snapshots leave out two arrays that a member may have written to."""
        run = self._engine.run
        if run.reports.any_shortfall:
            run.reports.shortfall[:] = 0.0
        run.controls.commands.listed[:] = self._listed
        transfer_state(self._start, 0, True)

    def _take_out(self, name: str) -> None:
        arrays = self._engine.index.arrays
        if name not in arrays.network.links:
            raise InputError(Problem(f"this scenario has no link {name!r}"))
        closed = command_and_setting(arrays.network, arrays.network.links[name], "closed")
        self._engine.command(arrays.link(name), *closed)

    def _finish(self, stop: threading.Event) -> bool:
        engine, duration = self._engine, self._engine.run.duration
        while engine.now < duration:
            if stop.is_set():
                return False
            engine.advance(duration)
        engine.call(engine.now, CLOSE)
        return True
