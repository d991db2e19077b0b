"""A run, as the report's charts and tables read it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from eps.report import charts
from eps.report.charts import Panel, Trace
from eps.report.prices import Prices
from eps.results.data import ResultsData
from eps.results.events import cause_text
from eps.results.limits import bound_at
from eps.results.reader import RunReader
from scenarios.clock import moment_text
from scenarios.scenario import Times
from steady.common.formatting import MISSING, shown_volume

Change = tuple[float, str, str, str]  # seconds, before, after, cause
_POINTS_IN_ALL = 500_000
_FEWEST_POINTS = 200
_LINES_OF_A_DEVICE = 5


def seconds_of(times: Any) -> Any:
    return np.asarray(times / pd.Timedelta(seconds=1), float)


class View(RunReader):
    """A series that was not recorded is simply absent. `axis` is a shared clock and its end, in a comparison."""

    def __init__(self, results: ResultsData, axis: tuple[Times, float] | None = None) -> None:
        super().__init__(results)
        self.seconds = results.duration.total_seconds()
        self.times = axis[0] if axis else self.scenario.times
        self._axis_end = axis[1] if axis else self.seconds
        self.is_instant = self.seconds == 0
        devices = len(self.network.pumps) + len(self.network.tanks) + len(self.network.valves)
        fair_share = _POINTS_IN_ALL // (_LINES_OF_A_DEVICE * devices + 1)
        self.most_points = min(max(fair_share, _FEWEST_POINTS), charts.MOST_POINTS)
        self.volume_unit, self._volume_size = shown_volume(self.results.unit_system)
        self._instants: dict[str, Any] = {}

    def frame(self, name: str) -> pd.DataFrame:
        return self.table(name) if name in self.results.builders else pd.DataFrame(index=pd.TimedeltaIndex([]))

    def values(self, name: str, element: str) -> Any:
        """Empty if it was not recorded."""
        frame = self.frame(name)
        return frame[element].to_numpy(float) if element in frame.columns else np.zeros(0)

    def instants(self, name: str) -> Any:
        if name not in self._instants:
            self._instants[name] = self.at(seconds_of(self.frame(name).index))
        return self._instants[name]

    def at(self, seconds: Any) -> Any:
        return charts.instants(seconds, self.times)

    def line(
        self, name: str, element: str, legend: str, unit: str, color: str = charts.BLUE, scale: float = 1.0,
        **style: Any,
    ) -> list[Trace]:  # fmt: skip
        """One line, or none."""
        values = self.values(name, element) * scale
        if np.isnan(values).all():
            return []
        return [charts.line(self.instants(name), values, legend, unit, color, most=self.most_points, **style)]

    def level(self, value: float, legend: str, unit: str, color: str, dash: str, **style: Any) -> Trace:
        """A level line across the whole run."""
        return charts.line(
            self.at([0, self._axis_end]), [value, value], legend, unit, color, dash=dash, width=1.2, **style
        )

    def timed(self, title: str, traces: Sequence[Trace], height: int = 170, **layout: Any) -> list[Panel]:
        """A panel on the run's clock with the tariff periods shaded, or none if it would be empty."""
        if not traces:
            return []
        common = {"xaxis": charts.time_axis(self.times, self._axis_end), "shapes": self.prices.shapes}
        return [Panel(title, traces, common | {"yaxis": {"rangemode": "tozero"}} | layout, height)]

    @cached_property
    def prices(self) -> Prices:
        return Prices(self.scenario, self.at, self.currency)

    @cached_property
    def events(self) -> pd.DataFrame:
        """Where a station goes by a tank, the cause also gives the level that it saw."""
        events = self.table("events").copy()
        for station in self.scenario.stations:
            tank, own = station.measure.element, events["cause"] == cause_text(station, self.network)
            levels = self.values("tanks.level", tank or "")
            if station.measure.quantity == "level" and own.any() and len(levels):
                times = seconds_of(self.frame("tanks.level").index)
                seen = np.interp(seconds_of(events["time"][own]), times, levels, math.nan, math.nan)
                events.loc[own, "cause"] += [
                    "" if math.isnan(level) else f", with tank {tank} at {self.amount(level, 'length')}"
                    for level in seen
                ]
        return events

    @cached_property
    def changes(self) -> dict[tuple[str, str], list[Change]]:
        """The events of each element, by its kind and ID."""
        events, changes = self.events, defaultdict(list)
        columns = [events[name].tolist() for name in ("kind", "element", "before", "after", "cause")]
        for time, kind, element, *words in zip(seconds_of(events["time"]).tolist(), *columns, strict=True):
            changes[kind, element].append((time, *words))
        return changes

    def limit(self, kind: str, quantity: str, element: str | None = None) -> float | None:
        """The element's own limit, or else the general one. With no `quantity`, it has no unit to convert."""
        limits = [limit for limit in self.scenario.limits if limit.kind == kind]
        own = [limit for limit in limits if element in limit.elements]
        limit = next(iter(own or [limit for limit in limits if not limit.elements]), None)
        if limit and limit.percent is not None and element:
            return self.given(bound_at(limit, element, self.network), quantity)
        if limit is None or limit.value is None:
            return None
        return self.given(limit.value, quantity) if quantity else limit.value

    def moment(self, seconds: float) -> str:
        """To the second."""
        return moment_text(seconds, self.scenario.times)

    def clocks(self, times: pd.Series) -> list[str]:
        """To the minute."""
        texts = {time: self.clock(time) for time in times.dropna().unique()}
        return [texts.get(time, MISSING) for time in times]

    def volume(self, value: Any) -> Any:
        """A volume of the results', in `volume_unit`."""
        return value / self._volume_size

    def in_scenario_units(self, value: Any, quantity: str) -> Any:
        """A number of the results', in the scenario's units."""
        return value / self.results.unit_factor(quantity)

    @cached_property
    def node_numbers(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.network.nodes)}

    @cached_property
    def link_numbers(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.network.links)}
