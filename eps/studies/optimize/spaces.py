"""What a search may choose, and the scenario that each choice makes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from controls.profiles import Series
from eps.interface.results import Results
from eps.simulation.arrays.conditions import offsets
from eps.simulation.arrays.run import RunIndex
from eps.simulation.core.model import Run
from eps.studies.optimize.core.model import Choices
from scenarios.scenario import Scenario
from scenarios.timeline import Steps, changes
from steady.jit.blocks import Ints, Reals


class SearchSpace(ABC):
    """The plans that a search may try. A plan is a table of decisions, as `Choices` describes."""

    pumps: list[str]
    top_speeds: dict[str, float]
    values: list[Reals]  # for each row

    @abstractmethod
    def changes(self, decisions: Ints) -> dict[str, Any]:
        """The tables of a scenario file that put these decisions to work."""

    @abstractmethod
    def with_most_switches(self, scenario: Scenario) -> Scenario:
        """With a signal for each row, which has as many pieces as any decisions could need."""

    @abstractmethod
    def choices(self, run: Run, run_index: RunIndex) -> Choices:
        """For a run of the `with_most_switches` scenario."""

    @abstractmethod
    def first_guesses(self, today: Results | None) -> list[Ints]:
        pass

    @abstractmethod
    def schedule(self, decisions: Ints, results: Results) -> pd.DataFrame:
        pass

    def triggers(self, decisions: Ints) -> pd.DataFrame | None:
        return None

    def _choices(self, width: int, pieces: list[Steps], **fields: Any) -> Choices:
        """`pieces` says, for each row, which column holds from when."""
        return Choices(
            rows=len(pieces), width=width, first_value=offsets(map(len, self.values)),
            value=np.concatenate(self.values), first_piece=offsets(map(len, pieces)),
            piece_start=[start for row in pieces for start, _ in row],
            piece_decision=[i * width + int(column) for i, row in enumerate(pieces) for _, column in row],
            **fields,
        )  # fmt: skip


def schedule_table(seconds: Any, speeds: dict[str, Any]) -> pd.DataFrame:
    table = pd.DataFrame(speeds, pd.to_timedelta(seconds, unit="s").rename("time"), dtype=float)
    return table.rename_axis(columns="pump")


def switches_table(results: Results, pumps: list[str]) -> pd.DataFrame:
    """What pumps did in a run: a row for the start, and for each second in which one switched."""
    speeds = results.pumps["speed"][pumps]
    speeds = speeds.groupby(np.round(speeds.index.total_seconds())).last()
    speeds = speeds[speeds.diff().ne(0).any(axis=1) & (speeds.index < results.scenario.times.duration)]
    return schedule_table(speeds.index, {name: speeds[name].to_numpy() for name in pumps})


def schedule_tables(schedule: pd.DataFrame) -> dict[str, Any]:
    """The [schedules] of a scenario file."""
    tables = {}
    for name, speeds in schedule.items():
        times, values = zip(*changes(zip(schedule.index.total_seconds(), speeds, strict=True)), strict=True)
        tables[name] = Series(times, values)
    return tables
