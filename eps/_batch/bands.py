"""Percentiles of chosen series, across the members."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from controls.core.signals import MOMENT
from eps._core.model import Run
from eps._lowering.recording import Record, select
from eps._lowering.run import Key
from eps._results.series import Series, time_index
from scenarios.scenario import Scenario
from steady.core.blocks import Reals
from steady.errors import InputError, Problem

PERCENTILES = (0, 5, 25, 50, 75, 95, 100)
DEFAULT = "tanks.level"


@dataclass(frozen=True)
class Banded:
    """The elements of each chosen series, and the report times. A member's values go by series, time, element."""

    series: dict[str, list[str]]
    seconds: list[float]

    @classmethod
    def of(cls, scenario: Scenario, bands: Record) -> Banded:
        network, times = scenario.network, scenario.times
        try:
            selection = select(network, DEFAULT if bands is None else bands)
        except InputError as error:
            raise InputError(replace(problem, key="bands") for problem in error.problems) from None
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

    def shared_with(self, other: Banded, required: bool) -> Banded:
        """What the two have in common."""
        if self.series and other.seconds != self.seconds and required:
            remedy = "Give them the same duration and report step, or ask for no bands."
            raise InputError(Problem("the members differ in their report times", remedy, key="bands"))
        common = {}
        for name, names in self.series.items() if other.seconds == self.seconds else ():
            known = set(other.series.get(name, ()))
            common[name] = [each for each in names if each in known]
        return Banded({name: names for name, names in common.items() if names}, self.seconds)

    def tables(self, slices: Iterable[Reals]) -> dict[str, pd.DataFrame]:
        """`slices` give a row for each of a member's values, and a column for each member."""
        cells, index, tables = np.concatenate(list(_percentiles(slices))), time_index(np.array(self.seconds)), {}
        for name, names in self.series.items():
            own, cells = np.split(cells, [len(index) * len(names)])
            columns = pd.MultiIndex.from_product([names, PERCENTILES], names=["element", "percentile"])
            tables[name] = pd.DataFrame(own.reshape(len(index), -1), index, columns)
        return tables


def _percentiles(slices: Iterable[Reals]) -> Iterator[Reals]:
    for values in slices:
        gaps = np.flatnonzero(np.isnan(values).any(axis=1))
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of values that no member has
            partial = np.nanpercentile(values[gaps], PERCENTILES, axis=1).T
        found = np.percentile(values, PERCENTILES, axis=1, overwrite_input=True).T
        if len(gaps):
            found[gaps] = partial
        yield found


class SeriesReader:
    """Takes the chosen series from a run, each time that it has ended."""

    def __init__(self, banded: Banded, run: Run, key: Key) -> None:
        self._names, self._run = list(banded.series), run
        self._series, self._seconds = Series(key, run.reports, run.traces), np.array(banded.seconds) - 2 * MOMENT

    def take(self, into: Reals) -> None:
        start = 0
        for name in self._names:
            block = self._run.traces if name.startswith(("tanks", "pumps")) else self._run.reports
            values = self._series.values(name)[block.time[: block.rows].searchsorted(self._seconds)]
            into[start : start + values.size] = values.ravel()
            start += values.size
