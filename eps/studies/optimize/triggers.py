"""Plans that give each band of a station a start and a stop level for each tariff period."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from controls.controllers import SetPoint, Station
from controls.profiles import Timetable
from controls.rules import Measure
from eps.interface.results import Results
from eps.simulation.arrays.run import RunIndex
from eps.simulation.arrays.signals import pieces_of
from eps.simulation.core.model import Run
from eps.studies.optimize.core.model import Choices
from eps.studies.optimize.limits import bounds_by_element
from eps.studies.optimize.periods import tariff_periods
from eps.studies.optimize.spaces import SearchSpace, switches_table
from scenarios import timeline
from scenarios.io.toml.writer import plain_tables
from scenarios.scenario import Scenario
from steady.jit.blocks import Ints, Reals

_GAP = 5  # the narrowest band, in steps of level; a narrower one would start the pump too often
_LEAST_LEVELS = 60  # in a tank's range, so that a step of level is under 2 % of it


class Triggers(SearchSpace):
    def __init__(self, scenario: Scenario, stations: Sequence[Station]) -> None:
        self.pumps = [pump for station in stations for pump in station.pumps]
        self.top_speeds = {pump: station.speed for station in stations for pump in station.pumps}
        self._stations, self._times = stations, scenario.times
        self._bands = [(station, band) for station in stations for band in range(len(station.start_below))]
        self._periods = [
            tariff_periods(scenario, station.pumps[0]) for station, _ in self._bands for _ in range(2)
        ]
        self._width = max(len(periods.names) for periods in self._periods)
        tanks = [str(station.measure.element) for station, _ in self._bands]
        self.values = [trigger_levels(scenario, tank) for tank in tanks for _ in range(2)]

    def changes(self, decisions: Ints) -> dict[str, Any]:
        def simplest(point: Timetable) -> SetPoint:
            return point if any(value != point.default for _, value in point.entries) else point.default

        tables = {
            station.name: {"pumps": station.pumps, "tank": station.measure.element, "speed": station.speed}
            | {end: [simplest(point) for point in points] for end, points in ends.items()}
            for station, ends in self._set_points(decisions)
        }
        return plain_tables({"stations": tables})

    def with_most_switches(self, scenario: Scenario) -> Scenario:
        decisions = np.array(
            [np.arange(self._width) + row % 2 * _GAP for row in range(len(self.values))], np.int32
        )
        scenario, ends = (
            scenario.edit(**self.changes(decisions)),
            {s.name: e for s, e in self._set_points(decisions)},
        )
        return replace(scenario, stations=tuple(replace(s, **ends.get(s.name, {})) for s in scenario.stations))

    def choices(self, run: Run, run_index: RunIndex) -> Choices:
        stations, place = (
            run.controls.stations,
            {each.name: i for i, each in enumerate(run_index.scenario.stations)},
        )
        tests = [stations.start_test[stations.first_band[place[each.name]] + band] for each, band in self._bands]
        return self._choices(
            self._width, [timeline.steps(periods.numbered, self._times) for periods in self._periods], gap=_GAP,
            used=[len(periods.names) for periods in self._periods], most_starts=(), link=(), district=(),
            signal=[run.controls.comparisons.signal[test + end] for test in tests for end in range(2)],
        )  # fmt: skip

    def first_guesses(self, today: Results | None) -> list[Ints]:
        """Today's levels; and tanks kept nearly full, which keeps the most water in store."""
        given, high = np.zeros((2, len(self.values), self._width), np.int32)
        for row, (values, periods) in enumerate(zip(self.values, self._periods, strict=True)):
            station, band = self._bands[row // 2]
            levels = pieces_of((station.start_below, station.stop_above)[row % 2][band], self._times)
            for time, column in timeline.steps(periods.numbered, self._times):
                given[row, int(column)] = np.abs(values - levels.at(np.array([time])).level[0]).argmin()
            high[row] = (0.75, 0.95)[row % 2] * len(values)
        given[1::2] = np.maximum(given[1::2], _GAP)
        given[::2] = np.minimum(given[::2], given[1::2] - _GAP)
        return [given, high]

    def schedule(self, decisions: Ints, results: Results) -> pd.DataFrame:
        return switches_table(results, self.pumps)

    def triggers(self, decisions: Ints) -> pd.DataFrame:
        rows = [
            (
                station.name,
                band + 1,
                station.measure.element,
                name,
                *self.values[2 * i][decisions[2 * i : 2 * i + 2, j]],
            )
            for i, (station, band) in enumerate(self._bands)
            for j, name in enumerate(self._periods[2 * i].names)
        ]
        return pd.DataFrame(rows, columns=["station", "band", "tank", "period", "start_below", "stop_above"])

    def _set_points(self, decisions: Ints) -> Iterator[tuple[Station, dict[str, Any]]]:
        def timetable(row: int) -> Timetable:
            levels, numbered = self.values[row][decisions[row]].tolist(), self._periods[row].numbered
            entries = tuple((window, levels[int(number)]) for window, number in numbered.entries)
            return Timetable(entries, levels[int(numbered.default)])

        for station in self._stations:
            rows = [2 * i for i, (owner, _) in enumerate(self._bands) if owner is station]
            starts, stops = (tuple(timetable(row + end) for row in rows) for end in range(2))
            yield station, {"start_below": starts, "stop_above": stops}


def level_stations(scenario: Scenario) -> list[Station]:
    """The stations that follow a tank's level, and one for each pump that two simple controls run that way."""
    network = scenario.network
    found = [s for s in scenario.stations if s.measure.quantity == "level" and s.measure.element in network.tanks]
    taken = {pump for station in scenario.stations for pump in station.pumps}
    taken.update(schedule.link for schedule in scenario.schedules)
    taken.update(action.link for rule in scenario.rules for action in (*rule.then, *rule.otherwise))
    for pump in (name for name in network.pumps if name not in taken):
        controls = [control for control in scenario.controls if control.enabled and control.then.link == pump]
        controls.sort(key=lambda control: control.when.relation)
        if [control.when.relation[0] for control in controls] != ["<", ">"]:
            continue
        (on, off), tank = controls, controls[0].when.measure.element
        speed = 1.0 if on.then.value == "open" else on.then.value
        follows = tank in network.tanks and on.when.measure == off.when.measure == Measure("level", tank)
        if follows and not isinstance(speed, str) and speed > 0 and off.then.value in ("closed", 0):
            name = pump
            while any(station.name == name for station in scenario.stations):
                name += "'"
            levels = (float(on.when.value),), (float(off.when.value),)
            found.append(Station(name, (pump,), on.when.measure, *levels, speed))
    return found


def trigger_levels(scenario: Scenario, name: str) -> Reals:
    """Round numbers within the tank, and within its limits. A standby pump must start before a limit is broken."""
    tank = scenario.network.tanks[name]
    low = max(bounds_by_element(scenario, "min_level").get(name, -math.inf), tank.min_level)
    high = min(bounds_by_element(scenario, "max_level").get(name, math.inf), tank.max_level)
    low, high = (low, high) if low < high else (tank.min_level, tank.max_level)
    coarsest = (high - low) / _LEAST_LEVELS
    decade = 10.0 ** math.floor(math.log10(coarsest))
    step = max(size * decade for size in (1, 2, 5) if size * decade <= coarsest * (1 + 1e-9))
    levels = (step * np.arange(low // step, high // step + 2)).round(9).astype(np.float64)
    return levels[(levels > low + step / 2) & (levels < high - step / 2)]
