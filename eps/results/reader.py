"""What findings, limits and the summary all read from results."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from eps.results.data import ResultsData
from eps.results.plain import PlainTable, texts
from scenarios.clock import moment_text
from scenarios.scenario import Scenario
from steady.common.formatting import amount, volume_text
from steady.common.units import MINUTE
from steady.network.columns import demand_columns
from steady.network.network import IMPLAUSIBLE_PRESSURE, IMPLAUSIBLE_VELOCITY

if TYPE_CHECKING:
    import pandas as pd

_IMPLAUSIBLE = {"pressure": IMPLAUSIBLE_PRESSURE, "velocity": IMPLAUSIBLE_VELOCITY}


def customers_of(scenario: Scenario, lacking: Iterable[str] = ()) -> list[str]:
    """The junctions that draw water. Those `lacking` it at some time do, whatever their base demand."""
    drawing = {*lacking, *(name for each in scenario.incidents if each.kind == "fire" for name in each.elements)}
    names, (counts, bases, _) = texts(scenario.network.junctions), demand_columns(scenario.network.junctions)
    draws = np.zeros(len(names), bool)
    draws[np.repeat(np.arange(len(names)), counts)[np.array(bases) > 0]] = True
    if drawing:
        draws |= [name in drawing for name in names]
    return names[draws].tolist()


class RunReader:
    """Reads the tables that cover every hydraulic step and element, and puts their values into words.

    Values are in the results' units. Times count from the start of the run, even if the results show dates.
    """

    def __init__(self, results: ResultsData) -> None:
        self.results = results.converted(results.unit_system, dated=False) if results.dated else results
        self.scenario, self.network = results.scenario, results.scenario.network
        self.end, self.currency = timedelta(seconds=results.reached), results.units["cost"]

    def table(self, name: str) -> Any:
        return self.results.table(name)

    def plain(self, name: str) -> Any:
        return self.results.plain(name)

    def in_condition(self, condition: str) -> PlainTable:
        """For each element that was ever in this condition: its first `start`, last `end` and total `hours`."""
        table = self.plain("spells")
        rows = table.where(table["condition"] == condition)
        return PlainTable({name: rows[name] for name in ("start", "end", "hours")}, rows["element"], "element")

    def condition_durations(self, condition: str) -> pd.DataFrame:
        """`in_condition`, for pandas."""
        return self.in_condition(condition).to_pandas()

    @cached_property
    def customers(self) -> list[str]:
        return customers_of(self.scenario, [*self.in_condition("isolated").ids, *self.in_condition("short").ids])

    @cached_property
    def lowest(self) -> PlainTable:
        """pressure, time and isolated, by node. A tap that is cut off has no pressure, which counts as zero."""
        nodes, cut = self.plain("extremes.nodes"), self.in_condition("isolated")
        was_cut, cut_at = nodes.among(cut.ids), np.zeros_like(nodes["min_time"])
        cut_at[was_cut] = cut.of(nodes.ids[was_cut])["start"]
        unknown = np.isnan(nodes["min_pressure"])  # everywhere, if even the first instant had no solution
        isolated = was_cut | (unknown & (not unknown.all()))
        dry = isolated & ~(nodes["min_pressure"] < 0)
        columns = {
            "pressure": np.where(dry, 0.0, nodes["min_pressure"]),
            "time": np.where(dry, cut_at, nodes["min_time"]),
            "isolated": isolated,
        }
        return PlainTable(columns, nodes.ids, "node")

    @cached_property
    def lowest_pressures(self) -> pd.DataFrame:
        """`lowest`, for pandas."""
        return self.lowest.to_pandas()

    @property
    def tanks_with_room(self) -> PlainTable:
        """The extremes of the tanks that have some volume between their limits."""
        tanks = self.plain("extremes.tanks")
        return tanks.where(tanks["capacity"] > 0)

    def unit(self, quantity: str) -> str:
        return self.results.unit_system.label(quantity)

    def amount(self, value: float, quantity: str, digits: int = 3) -> str:
        """For people to read, so a US volume is in gallons, and an implausible value is not given as a figure."""
        if quantity == "volume":
            return volume_text(value, self.results.unit_system, digits)
        if self.is_implausible(value, quantity):
            return "an implausible value"
        return amount(value, self.unit(quantity), digits)

    def is_implausible(self, value: float, quantity: str) -> bool:
        """Whether it is a pressure or a velocity that no real network has."""
        return quantity in _IMPLAUSIBLE and bool(abs(value) > self.metres(_IMPLAUSIBLE[quantity], quantity))

    def given(self, value: float, quantity: str) -> float:
        """A number of the scenario's, in the results' units."""
        return value * self.results.unit_factor(quantity)

    def metres(self, value: float, quantity: str) -> float:
        """A head or a pressure in metres, in the results' units."""
        return self.given(value / self.network.si(quantity), quantity)

    def clock(self, time: timedelta) -> str:
        """To the minute."""
        times = self.scenario.times
        minute = round((time.total_seconds() + times.clock_start) / MINUTE) * MINUTE
        return moment_text(minute - times.clock_start, times)
