"""Percentiles of chosen series, across the members."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from controls.core.signals import MOMENT
from eps.results.series import RecordedSeries, time_index
from eps.simulation.arrays.recording import QUALITY_SERIES, Record, select
from eps.simulation.arrays.run import RunIndex
from eps.simulation.core.model import Run
from scenarios.scenario import Scenario
from scenarios.validation.quality import analyses
from steady.common.arguments import checking_argument
from steady.common.errors import InputError, Problem
from steady.jit.blocks import Reals

PERCENTILES = (0, 5, 25, 50, 75, 95, 100)
DEFAULT = "tanks.level"
# The recorder's tables for the series that have none of their own name.
_TABLES = {
    "nodes.pressure": ["head"],
    "links.velocity": ["flow"],
    "links.headloss": ["head", "status"],
    "tanks.level": ["tank_head"],
}


def quality_series(scenario: Scenario) -> tuple[str, ...]:
    """What a run of it simulates, such as "age"."""
    return tuple(QUALITY_SERIES[analysis.kind] for analysis in analyses(scenario))


@dataclass(frozen=True)
class BandSelection:
    """The elements of each chosen series, and the report times. A member's values go by series, time, element."""

    series: dict[str, list[str]]
    seconds: list[float]

    @classmethod
    def of(cls, scenario: Scenario, bands: Record) -> BandSelection:
        network, times = scenario.network, scenario.times
        with checking_argument("bands"):
            selection = select(network, DEFAULT if bands is None else bands, quality_series(scenario))
        series = {}
        for name, positions in selection.items():
            names = list(getattr(network, name.partition(".")[0]))
            series[name] = names if positions is None else [names[i] for i in positions]
        count = math.ceil((times.duration - times.report_start - MOMENT) / times.report_step)
        seconds = [times.report_start + i * times.report_step for i in range(count)]
        return cls({name: names for name, names in series.items() if names}, [*seconds, times.duration])

    @property
    def width(self) -> int:
        return len(self.seconds) * sum(map(len, self.series.values()))

    def shared_with(self, other: BandSelection, required: bool) -> BandSelection:
        """What the two have in common."""
        if self.series and other.seconds != self.seconds and required:
            remedy = "Give them the same duration and report step, or ask for no bands."
            raise InputError(Problem("the members differ in their report times", remedy, key="bands"))
        common = {}
        for name, names in self.series.items() if other.seconds == self.seconds else ():
            known = set(other.series.get(name, ()))
            common[name] = [each for each in names if each in known]
        return BandSelection({name: names for name, names in common.items() if names}, self.seconds)

    def tables(self, slices: Iterable[Reals]) -> dict[str, pd.DataFrame]:
        """`slices` give a row for each of a member's values, and a column for each member."""
        cells, index, tables = np.concatenate(list(_percentiles(slices))), time_index(np.array(self.seconds)), {}
        for name, names in self.series.items():
            own, cells = np.split(cells, [len(index) * len(names)])
            columns = pd.MultiIndex.from_product([names, PERCENTILES], names=["element", "percentile"])
            tables[name] = pd.DataFrame(own.reshape(len(index), -1), index, columns)
        return tables


def _percentiles(slices: Iterable[Reals]) -> Iterator[Reals]:
    """Between ranks, as numpy does, leaving out NaN. One sort is several times as fast as `np.nanpercentile`."""
    for values in slices:
        values.sort(axis=1)
        last = np.maximum(np.count_nonzero(~np.isnan(values), axis=1) - 1, 0)
        ranks = np.outer(last, PERCENTILES) / 100
        below, above = (np.take_along_axis(values, way(ranks).astype(int), 1) for way in (np.floor, np.ceil))
        yield below + (above - below) * (ranks % 1)


class BandRecorder:
    """The recorder's rows at report times for each of so many runs, end to end as if they were one long run."""

    def __init__(self, selection: BandSelection, run: Run, run_index: RunIndex, count: int) -> None:
        self._names, self._run_index, self._count = list(selection.series), run_index, count
        self._seconds = np.array(selection.seconds) - 2 * MOMENT
        self._tables: dict[str, tuple[Any, Any]] = {}
        for name in self._names:
            group, _, quantity = name.partition(".")
            block: Any = run.traces if group in ("tanks", "pumps") else run.reports
            for table in _TABLES.get(name, [f"{group[:-1]}_{quantity}" if block is run.traces else quantity]):
                source = getattr(block, table)
                shape = count, len(self._seconds), len(source) // len(block.time)
                self._tables[table] = block, np.zeros(shape, source.dtype)

    def take(self, row: int) -> None:
        for name, (block, table) in self._tables.items():
            rows = block.time[: block.rows].searchsorted(self._seconds)
            getattr(block, name).reshape(len(block.time), -1).take(rows, 0, table[row])

    def values(self) -> Reals:
        """A row for each run, in the model's units."""
        tables = {name: table.ravel() for name, (_, table) in self._tables.items()}
        joined: Any = SimpleNamespace(rows=self._count * len(self._seconds), **tables)
        series = RecordedSeries(self._run_index, joined, joined)
        parts = (series.values(name).reshape(self._count, -1) for name in self._names)
        return np.hstack([np.zeros((self._count, 0)), *parts])
