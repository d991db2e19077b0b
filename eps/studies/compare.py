"""Runs side by side."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from eps.interface.results import Results, open_run
from eps.interface.simulation import simulate
from eps.results.comparison import ComparisonData, judge
from eps.results.quality_figures import QUALITY_FIGURES
from eps.results.summary import key_figures
from eps.simulation.settings import Duration, Method, QualityRequest
from scenarios.io.files import FilePath, short_names
from scenarios.scenario import Scenario
from steady.common.errors import InputError, Problem, SolveError
from steady.common.formatting import listing, shown_volume, span

Run = Scenario | Results | FilePath
_COSTS = ["cost", "adjusted_cost"]
_SUMS = [*_COSTS, "energy_kwh", "carbon_kg", "starts", "unserved"]
_FIGURES = [
    *_COSTS, "energy_kwh", "peak_kw", "carbon_kg", "starts", "min_pressure", "min_reserve_percent", "unserved",
    "broken_limits",
]  # fmt: skip


class Comparison:
    """Runs side by side, in the units of the first. Get one from `eps.compare`.

    Attributes:
        table: A row for each run, with cost, adjusted_cost, energy_kwh, peak_kw, carbon_kg, starts,
            min_pressure, min_reserve_percent, unserved and broken_limits. If water quality was simulated,
            also max_age, or min_concentration and max_concentration, at customers.
        differences: Each row of `table` less the first. A difference that would mislead is NaN.
        results: The `Results` of each run, by name.
        notes: A sentence for each way in which the runs are not like for like.

    Example:
        >>> town = eps.read("town.inp")
        >>> comparison = eps.compare(town, town.edit(name="summer", demand={"multiplier": 1.2}), duration="24 h")
        >>> print(comparison.differences.loc["summer", "min_pressure"].round(1))
        -0.8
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
        of_quality = [name for name in QUALITY_FIGURES if any(name in row for row in rows)]
        table = pd.DataFrame(rows, pd.Index(list(results), name="scenario", dtype=object))[_FIGURES + of_quality]
        self.table = table.astype({name: float for name in table if name not in ("starts", "broken_limits")})
        self.differences = (self.table - self.table.iloc[0]).astype(float)
        for name, each in results.items():
            if each.units["cost"] != first.units["cost"]:
                self.differences.loc[name, _COSTS] = math.nan
            if each.duration != first.duration:
                self.differences.loc[name, _SUMS + of_quality] = math.nan
            if each.scenario.quality.unit.lower() != first.scenario.quality.unit.lower():
                self.differences.loc[name, [figure for figure in of_quality if figure != "max_age"]] = math.nan
        self.notes = _mismatches(results)
        if rising := [name for name, row in zip(results, rows, strict=True) if row.get("ages_settled") is False]:
            self.notes += (
                f"Water ages have not settled in {listing(rising)}, so they are a poor guide to which is better."
                " Add --until-settled, or in Python use eps.settled_quality.",
            )

    def report(self, path: FilePath) -> Path:
        """Writes the comparison as one HTML file that works offline.

        Args:
            path: The file to write.

        Returns:
            The path that was written.

        Example:
            >>> town = eps.read("town.inp")
            >>> eps.compare(town, town.edit(name="copy"), duration="1 h").report("comparison.html").name
            'comparison.html'
        """
        from eps.report import write_comparison

        names = short_names(self.results)
        renamed = {names[name]: each for name, each in self._given.items()}
        shown = self if renamed.keys() == names.keys() else Comparison(renamed)
        return write_comparison(shown._data, path)

    @property
    def _data(self) -> ComparisonData:
        runs = {name: each._data for name, each in self.results.items()}
        size = shown_volume(next(iter(runs.values())).unit_system)[1]
        table, differences = (
            each.assign(unserved=each["unserved"] / size) for each in (self.table, self.differences)
        )
        return ComparisonData(runs, table, differences, self.notes)

    def __repr__(self) -> str:
        headlines = [judge(self._data, name).headline for name in list(self.results)[1:]]
        return "\n".join([self.table.T.round(2).to_string(), *headlines, *self.notes])


def compare(
    *runs: Run, method: Method = "adaptive", duration: Duration | None = None, quality: QualityRequest = None
) -> Comparison:
    """Sets two or more runs side by side. The first is the baseline.

    Args:
        runs: Scenarios, results, or the paths of either; or one list of them.
        method: "adaptive" or "epanet", as in `eps.simulate`, for those that have yet to be simulated.
        duration: For those that have yet to be simulated, such as "24 h". By default, each one's own.
        quality: The water quality to simulate in those, as in `eps.simulate`.

    Returns:
        A `Comparison`, with the key figures of each run and their differences from the baseline.

    Raises:
        InputError: There are fewer than two runs, or one cannot be read.
        SolveError: One of them has no solution. The message names it.

    Example:
        >>> town = eps.read("town.inp")
        >>> summer = town.edit(name="summer", demand={"multiplier": 1.2})
        >>> comparison = eps.compare(town, summer, duration="24 h")
        >>> comparison.table["energy_kwh"].round(-1).to_dict()
        {'town': 1770.0, 'summer': 1970.0}
    """
    if len(runs) == 1 and isinstance(runs[0], list | tuple):
        runs = tuple(runs[0])
    opened = [open_run(each) for each in runs]  # so that a fault in the last shows before the first is run
    named = dict(zip(names_of(runs, opened), opened, strict=True))
    return compare_with(named, lambda scenario: simulate(scenario, method, duration=duration, quality=quality))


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
    simulate_chemicals = any("concentration" in run.units for run in results.values())
    aspects: list[tuple[str, Callable[[Results], object], Callable[[Results], str], str]] = [
        ("duration", lambda run: run.duration, lambda run: span(run.duration.total_seconds()),
         "Their totals cannot be compared."),
        ("currency", lambda run: run.units["cost"], lambda run: run.units["cost"] or "none given",
         "Their costs cannot be compared."),
        ("units", lambda run: run._data.unit_system, lambda run: f"{run.units['flow']}, {run.units['pressure']}",
         "All are shown in the units of the first."),
        ("the unit of concentration", lambda run: run.scenario.quality.unit.lower() if simulate_chemicals else "",
         lambda run: run.scenario.quality.unit, "Their concentrations cannot be compared."),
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
