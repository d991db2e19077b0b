"""Runs members, on whichever thread or machine."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from eps.simulation.arrays.run import RunIndex
from eps.simulation.core.advance import CLOSE
from eps.simulation.core.model import Run
from eps.simulation.engine import Engine
from eps.simulation.settings import RunSettings
from eps.studies.batch.bands import BandRecorder, BandSelection
from eps.studies.batch.figures import RunTotals
from eps.studies.batch.quality import Stopped, is_quality_series, member_quality
from eps.studies.batch.store import FinishedMembers
from eps.studies.batch.variation import Sampler, Variation
from scenarios.scenario import Incident, Scenario
from steady.arrays.build import command_and_setting
from steady.common.errors import InputError, Problem, SolveError
from steady.jit.blocks import Longs, Reals
from steady.jit.snapshots import snapshots_of, transfer_state

_CHUNK_SECONDS = 0.5  # a chunk then returns what it has finished, so that little is lost if the batch is killed
_QUALITY_MEMBERS = 8  # at a time, for the same reason


class Outage(NamedTuple):
    """These links are closed from `at` seconds to the end of the run. With none, the network is intact."""

    links: tuple[str, ...] = ()
    at: float = 0.0


class Calculator(Protocol):
    """What a study keeps of each run, and the figures that it makes of that."""

    needs_all_conditions: bool  # otherwise only unmet demand is timed, which is quicker

    def totals(self, run: Run, count: int) -> RunTotals: ...

    def figures(self, totals: RunTotals) -> tuple[dict[str, Reals], list[str]]: ...


@dataclass(frozen=True)
class Chunk:
    """Some members of one variant."""

    members: Longs
    samples: Longs
    outages: list[Outage]


@dataclass(frozen=True)
class Variant:
    """One scenario with one value of each sweep, and all that a worker needs to run its members."""

    scenario: Scenario
    settings: RunSettings
    variation: Variation
    selection: BandSelection
    figures: list[str]
    calculator: Callable[[RunIndex], Calculator]
    has_quality: bool = False

    def member(self, sample: int, outage: Outage) -> Scenario:
        scenario = self.variation.applied(self.scenario, sample)
        outages = [Incident("outage", outage.links, outage.at)] if outage.links else []
        return replace(scenario, incidents=(*scenario.incidents, *outages))


class VariantRunner:
    """Runs the outages and samples of one variant, which share one analysis of the network. Thread-safe."""

    def __init__(self, variant: Variant) -> None:
        self.variant, self._lock = variant, threading.Lock()
        self._shared: tuple[Engine, Sampler, Calculator] | None = None
        self._idle: list[_ReusableRun] = []
        bands = variant.selection.series
        self._quality_bands = {name: names for name, names in bands.items() if is_quality_series(name)}
        hydraulic = {name: names for name, names in bands.items() if name not in self._quality_bands}
        self._selection = replace(variant.selection, series=hydraulic)

    def __reduce__(self) -> tuple[Any, ...]:
        """Arrays that hold addresses cannot travel to another process."""
        return VariantRunner, (self.variant,)

    def run(self, chunk: Chunk, stop: threading.Event | None = None) -> FinishedMembers:
        """The first members of the chunk: as many as there is time for, and unless stopped at least one."""
        stop = stop or threading.Event()
        if not self.variant.has_quality:
            return self._run_hydraulics(chunk, stop)
        few = slice(_QUALITY_MEMBERS)
        chunk = Chunk(chunk.members[few], chunk.samples[few], chunk.outages[few])
        return self._with_quality(self._run_hydraulics(chunk, stop), chunk, stop)

    def _with_quality(self, finished: FinishedMembers, chunk: Chunk, stop: threading.Event) -> FinishedMembers:
        """A rewound run has no water quality, so each member that was solved is run again by itself."""
        variant, solved = self.variant, iter(finished.series)
        figures, errors, rows = finished.figures.copy(), list(finished.errors), []
        sizes = [len(self._selection.seconds) * len(names) for names in self._selection.series.values()]
        for row in (row for row, error in enumerate(finished.errors) if not error):
            series = dict(zip(self._selection.series, np.split(next(solved), np.cumsum(sizes)), strict=False))
            member = variant.member(int(chunk.samples[row]), chunk.outages[row])
            try:
                quality = member_quality(member, variant.settings, self._quality_bands, stop)
            except Stopped:
                del errors[row:]
                break
            except (SolveError, InputError) as error:
                errors[row], figures[row] = str(error), math.nan
                continue
            figures[row] = [quality.figures.get(*pair) for pair in zip(variant.figures, figures[row], strict=True)]
            rows.append(
                np.concatenate([[], *((series | quality.series)[name] for name in variant.selection.series)])
            )
        places = ["" if error else place for place, error in zip(finished.places, errors, strict=False)]
        values = np.reshape(rows, (len(rows), variant.selection.width))
        return FinishedMembers(finished.members[: len(errors)], figures[: len(errors)], places, errors, values)

    def _run_hydraulics(self, chunk: Chunk, stop: threading.Event) -> FinishedMembers:
        try:
            with self._lock:
                start, sampler, calculator = self._shared = self._shared or self._prepare()
                reusable_run = self._idle.pop() if self._idle else None
        except InputError as error:
            return FinishedMembers.failed(chunk.members, str(error), len(self.variant.figures))
        reusable_run = reusable_run or _ReusableRun(start, self._selection, calculator)
        totals, series, errors = reusable_run.run(chunk, sampler, stop)
        if reusable_run.reusable:
            self._idle.append(reusable_run)

        columns, places = calculator.figures(totals)
        count, solved = len(errors), np.array([not error for error in errors], bool)
        figures = np.full((count, len(self.variant.figures)), math.nan)
        for i, name in enumerate(self.variant.figures):
            if name in columns:
                figures[:, i] = columns[name][:count]
        figures[~solved] = math.nan
        places = ["" if error else place for place, error in zip(places, errors, strict=False)]
        return FinishedMembers(chunk.members[:count], figures, places, errors, series[:count][solved])

    def _prepare(self) -> tuple[Engine, Sampler, Calculator]:
        variant = self.variant
        start = Engine.start(variant.scenario, variant.settings, self._selection.series)
        return start, Sampler(variant.variation, start.index), variant.calculator(start.index)


class _ReusableRun:
    """One thread's copy of a run, which is rewound to its start for each member."""

    def __init__(self, start: Engine, selection: BandSelection, calculator: Calculator) -> None:
        self._engine, self._selection, self._calculator = start.fork(), selection, calculator
        run = self._engine.run
        links, self._listed = run.hydraulics.links, run.controls.commands.listed.copy()
        links.resistance, links.roughness = links.resistance.copy(), links.roughness.copy()
        run.statistics.limits_only = not calculator.needs_all_conditions
        self._start = snapshots_of(run, 1)
        transfer_state(self._start, 0, False)
        self.reusable = True  # a failure may leave anything in the work space, which rewinding does not clear

    def run(self, chunk: Chunk, sampler: Sampler, stop: threading.Event) -> tuple[RunTotals, Reals, list[str]]:
        engine, run, count = self._engine, self._engine.run, len(chunk.members)
        changes, totals = sampler.arrays(chunk.samples, run), self._calculator.totals(run, count)
        recordings = BandRecorder(self._selection, run, engine.index, count)
        deadline = time.monotonic() + _CHUNK_SECONDS
        errors = []
        for row, outage in enumerate(chunk.outages):
            self._rewind()
            for array, values in changes:
                array[:] = values[row]
            try:
                if not self._reach(outage.at, stop):
                    break
                for name in outage.links:
                    self._take_out(name)
                if not self._reach(run.duration, stop):
                    break
                engine.call(engine.now, CLOSE)
                totals.take(row, outage.at)
                recordings.take(row)
                errors.append("")
            except (SolveError, InputError) as error:
                errors.append(str(error))
                self.reusable = not isinstance(error, SolveError)
            if not self.reusable or time.monotonic() > deadline:
                break
        return totals, recordings.values(), errors

    def _rewind(self) -> None:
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

    def _reach(self, until: float, stop: threading.Event) -> bool:
        """False if the batch was stopped first."""
        while self._engine.now < until:
            if stop.is_set():
                return False
            self._engine.advance(until)
        return True
