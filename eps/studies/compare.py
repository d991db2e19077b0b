"""Runs side by side."""

from __future__ import annotations

import math
import os
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from eps.interface.results import Results, load
from eps.interface.simulation import simulate
from eps.results.comparison import ComparisonData
from eps.results.summary import key_figures
from eps.simulation.settings import Duration, Method
from scenarios.io.files import FilePath, short_names
from scenarios.scenario import Scenario, read
from steady.common.errors import InputError, Problem, SolveError
from steady.common.formatting import listing, span

Run = Scenario | Results | FilePath
_COSTS = ["cost", "adjusted_cost"]
_SUMS = [*_COSTS, "energy_kwh", "carbon_kg", "starts", "unserved"]
_FIGURES = [
    *_COSTS, "energy_kwh", "peak_kw", "carbon_kg", "starts", "min_pressure", "min_reserve_percent", "unserved",
    "broken_limits",
]  # fmt: skip


class Comparison:
    """`table` has a row of key figures for each run, and `differences` each row less the first.

    `results` holds the runs by name, all in the first's units. `notes` says where they are not like for like;
    a difference that would then mislead is NaN.
    """

    def __init__(self, results: Mapping[str, Results]) -> None:
        self._given, first = dict(results), next(iter(results.values()))
        units = first._data.unit_system
        self.results = {
            name: each
            if each._data.unit_system == units
            else Results(each._data.converted(units, dated=each._data.dated))
            for name, each in results.items()
        }
        rows = [key_figures(each._data) for each in self.results.values()]
        table = pd.DataFrame(rows, pd.Index(list(results), name="scenario", dtype=object))[_FIGURES]
        self.table = table.astype({name: float for name in _FIGURES if name not in ("starts", "broken_limits")})
        self.differences = (self.table - self.table.iloc[0]).astype(float)
        for name, each in results.items():
            if each.units["cost"] != first.units["cost"]:
                self.differences.loc[name, _COSTS] = math.nan
            if each.duration != first.duration:
                self.differences.loc[name, _SUMS] = math.nan
        self.notes = _mismatches(results)

    def report(self, path: FilePath) -> Path:
        """Writes the comparison as one HTML file that works offline."""
        from eps.report import write_comparison

        names = short_names(self.results)
        renamed = {names[name]: each for name, each in self._given.items()}
        shown = self if renamed.keys() == names.keys() else Comparison(renamed)
        return write_comparison(shown._data, path)

    @property
    def _data(self) -> ComparisonData:
        runs = {name: each._data for name, each in self.results.items()}
        return ComparisonData(runs, self.table, self.differences, self.notes)

    def __repr__(self) -> str:
        return "\n".join([self.table.T.round(2).to_string(), *self.notes])


def compare(*runs: Run, method: Method = "adaptive", duration: Duration | None = None) -> Comparison:
    """Sets two or more scenarios, results or files side by side. The first is the baseline.

    `method` and `duration` apply to those that have yet to be simulated.
    """
    if len(runs) == 1 and isinstance(runs[0], list | tuple):
        runs = tuple(runs[0])
    opened = [open_run(each) for each in runs]  # so that a fault in the last shows before the first is run
    named = dict(zip(names_of(runs, opened), opened, strict=True))
    return compare_with(named, lambda scenario: simulate(scenario, method, duration=duration))


def compare_with(runs: Mapping[str, Scenario | Results], run: Callable[[Scenario], Results]) -> Comparison:
    if len(runs) < 2:
        raise InputError(Problem("a comparison needs at least two runs", "Give the baseline, then the others."))
    results: dict[str, Results] = {}
    for name, each in runs.items():
        try:
            results[name] = each if isinstance(each, Results) else run(each)
        except SolveError as error:
            raise SolveError(f"{name}: {error}", error.time, error.elements, error.results) from None
    return Comparison(results)


def open_run(run: Run) -> Scenario | Results:
    if isinstance(run, Scenario | Results):
        return run
    if not isinstance(run, str | os.PathLike):
        raise InputError(Problem(f"a {type(run).__name__} is not a run", "Give a scenario, results or a path."))
    return load(run) if zipfile.is_zipfile(run) else read(run)


def names_of(runs: Sequence[Run], opened: Sequence[Scenario | Results]) -> list[str]:
    """Each scenario's own name. Those that share one go by their paths, or failing that by number."""
    own = [(each.scenario if isinstance(each, Results) else each).name or "run" for each in opened]
    names: list[str] = []
    for run, name in zip(runs, own, strict=True):
        if own.count(name) > 1 and isinstance(run, str | os.PathLike):
            name = os.fspath(run)
        spellings = (name if number == 1 else f"{name} ({number})" for number in range(1, len(runs) + 1))
        names.append(next(spelling for spelling in spellings if spelling not in names))
    return names


def _mismatches(results: Mapping[str, Results]) -> tuple[str, ...]:
    aspects: list[tuple[str, Callable[[Results], object], Callable[[Results], str], str]] = [
        ("duration", lambda run: run.duration, lambda run: span(run.duration.total_seconds()),
         "Their totals cannot be compared."),
        ("currency", lambda run: run.units["cost"], lambda run: run.units["cost"] or "none given",
         "Their costs cannot be compared."),
        ("units", lambda run: run._data.unit_system, lambda run: f"{run.units['flow']}, {run.units['pressure']}",
         "All are shown in the units of the first."),
        ("method", lambda run: run.method, lambda run: run.method,
         "Part of each difference is numerical."),
    ]  # fmt: skip
    notes = [
        f"{name} is unfinished: its figures cover only {span(run.duration.total_seconds())}."
        for name, run in results.items()
        if not run.complete
    ]
    for aspect, value, text, consequence in aspects:
        if len({value(run) for run in results.values()}) > 1:
            each = listing((f"{name} ({text(run)})" for name, run in results.items()), len(results))
            notes.append(f"The runs differ in {aspect}: {each}. {consequence}")
    return tuple(notes)
