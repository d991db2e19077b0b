"""What findings, limits and the summary all read from results."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import pandas as pd

from eps.results.data import ResultsData
from scenarios.clock import moment_text
from scenarios.scenario import Scenario
from steady.common.formatting import amount, volume_text
from steady.common.units import MINUTE

START = pd.Timedelta(0)


def customers_of(scenario: Scenario, lacking: Iterable[str] = ()) -> list[str]:
    """The junctions that draw water. Those `lacking` it at some time do, whatever their base demand."""
    drawing = {*lacking, *(name for each in scenario.incidents if each.kind == "fire" for name in each.elements)}
    return [
        name
        for name, junction in scenario.network.junctions.items()
        if name in drawing or any(demand.base > 0 for demand in junction.demands)
    ]


class RunReader:
    """Reads the tables that cover every hydraulic step and element, and puts their values into words.

    Values are in the results' units. Times count from the start of the run, even if the results show dates.
    """

    def __init__(self, results: ResultsData) -> None:
        self.results = results.converted(results.unit_system, dated=False) if results.dated else results
        self.scenario, self.network = results.scenario, results.scenario.network
        self.end, self.currency = results.duration, results.units["cost"]

    def table(self, name: str) -> Any:
        return self.results.table(name)

    def condition_durations(self, *conditions: str) -> pd.DataFrame:
        """For each element that was ever in these conditions: its first `start`, last `end` and total `hours`."""
        table = self.table("spells")
        chosen = table[table["condition"].isin(conditions)].set_index("element")[["start", "end", "hours"]]
        if len(conditions) > 1:
            return chosen.groupby(level=0, sort=False).agg({"start": "min", "end": "max", "hours": "sum"})
        return chosen

    @cached_property
    def customers(self) -> list[str]:
        return customers_of(self.scenario, self.condition_durations("isolated", "short").index)

    @cached_property
    def lowest_pressures(self) -> pd.DataFrame:
        """pressure, time and isolated, by node. A tap that is cut off has no pressure, which counts as zero."""
        nodes = self.table("extremes.nodes")
        cut_at = self.condition_durations("isolated")["start"].reindex(nodes.index)
        unknown = nodes["min_pressure"].isna()  # everywhere, if even the first instant had no solution
        isolated = cut_at.notna() | (unknown & (not unknown.all()))
        dry = isolated & ~(nodes["min_pressure"] < 0)
        columns = {
            "pressure": nodes["min_pressure"].mask(dry, 0.0),
            "time": nodes["min_time"].mask(dry, cut_at.fillna(START)),
            "isolated": isolated,
        }
        return pd.DataFrame(columns)

    def unit(self, quantity: str) -> str:
        return self.results.unit_system.label(quantity)

    def amount(self, value: float, quantity: str) -> str:
        """For people to read, so a US volume is in gallons."""
        if quantity == "volume":
            return volume_text(value, self.results.unit_system)
        return amount(value, self.unit(quantity))

    def given(self, value: float, quantity: str) -> float:
        """A number of the scenario's, in the results' units."""
        return value * self.results.unit_factor(quantity)

    def metres(self, value: float, quantity: str) -> float:
        """A head or a pressure in metres, in the results' units."""
        return self.given(value / self.network.si(quantity), quantity)

    def clock(self, time: pd.Timedelta) -> str:
        """To the minute."""
        times = self.scenario.times
        minute = round((time.total_seconds() + times.clock_start) / MINUTE) * MINUTE
        return moment_text(minute - times.clock_start, times)
