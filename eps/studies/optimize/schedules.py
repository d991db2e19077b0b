"""Plans that give each pump a speed, or off, for each step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from controls.controllers import Schedule
from eps.interface.results import Results
from eps.simulation.arrays.run import RunIndex
from eps.simulation.core.model import Run
from eps.studies.optimize.core.model import Choices
from eps.studies.optimize.limits import bounds_by_element
from eps.studies.optimize.spaces import SearchSpace, schedule_table, schedule_tables
from scenarios.io.toml.writer import plain_tables
from scenarios.scenario import Scenario
from steady.common.units import DAY
from steady.core.model import PUMP
from steady.jit.blocks import Ints


class Schedules(SearchSpace):
    def __init__(self, scenario: Scenario, speeds: Mapping[str, Sequence[float]], step: float) -> None:
        self.pumps, self.values = list(speeds), [np.array([0.0, *each]) for each in speeds.values()]
        self._times, self._duration = np.arange(0.0, scenario.times.duration, step), scenario.times.duration
        self.top_speeds = {name: max(each) for name, each in speeds.items()}
        allowed = bounds_by_element(scenario, "max_starts")
        for name, daily in bounds_by_element(scenario, "max_starts_per_day").items():
            allowed[name] = min(allowed.get(name, np.inf), daily * np.ceil(self._duration / DAY))
        self._most_starts = [int(min(allowed.get(name, np.inf), len(self._times))) for name in self.pumps]

    def changes(self, decisions: Ints) -> dict[str, Any]:
        return plain_tables({"schedules": schedule_tables(self.schedule(decisions))})

    def with_most_switches(self, scenario: Scenario) -> Scenario:
        return scenario.edit(**self.changes(np.tile(np.arange(len(self._times)) % 2, (len(self.pumps), 1))))

    def choices(self, run: Run, run_index: RunIndex) -> Choices:
        drives, width = run.controls.scheduled_links, len(self._times)
        causes = [run_index.causes[cause] for cause in drives.cause]
        signal = {cause.link: drives.signal[i] for i, cause in enumerate(causes) if isinstance(cause, Schedule)}
        links = [run_index.arrays.link(name) for name in self.pumps]
        return self._choices(
            width, [list(zip(self._times, range(width), strict=True))] * len(links), is_schedule=True,
            used=[width] * len(links), most_starts=self._most_starts, link=links, district=_districts(run, links),
            signal=[signal[name] for name in self.pumps],
        )  # fmt: skip

    def first_guesses(self, today: Results | None) -> list[Ints]:
        """Today's running, fitted to the steps; and every pump on, which keeps the most water in store."""
        full = np.array([[len(values) - 1] * len(self._times) for values in self.values], np.int32)
        if today is None:
            return [full]
        speeds = today.pumps["speed"]
        seconds, edges = speeds.index.total_seconds().to_numpy(), np.append(self._times, self._duration)
        fitted = np.zeros_like(full)
        for row, name in enumerate(self.pumps):
            run_time = np.append(0.0, np.cumsum((speeds[name].to_numpy()[:-1] > 0) * np.diff(seconds)))
            on = np.diff(np.round(np.interp(edges, seconds, run_time) / edges[1])) > 0
            speed = 1 + np.abs(self.values[row][1:] - speeds[name].max()).argmin()
            fitted[row] = speed * _with_fewer_starts(on, self._most_starts[row])
        return [fitted, full] if fitted.any() else [full]

    def schedule(self, decisions: Ints, results: Results | None = None) -> pd.DataFrame:
        speeds = {name: values[row] for name, values, row in zip(self.pumps, self.values, decisions, strict=True)}
        return schedule_table(self._times, speeds)


def _with_fewer_starts(on: Any, most: int) -> Any:
    """Gathers the same running time into `most` blocks, by moving the block that is nearest to another."""
    while (starts := np.flatnonzero(on & ~np.roll(on, 1))).size > most:
        if most == 0:
            return np.ones_like(on)
        rests = [int(np.roll(on, -start)[::-1].argmax()) for start in starts]
        start, rest = starts[np.argmin(rests)], min(rests)
        span = np.arange(start - rest, start + np.roll(on, -start).argmin()) % len(on)
        on[span] = np.roll(on[span], -rest)
    return on


def _districts(run: Run, pumps: list[int]) -> Any:
    """The part of the network that each pump feeds, up to the next pumps."""
    links, count = run.hydraulics.links, run.hydraulics.nodes.count
    passive = links.kind != PUMP
    graph = coo_array((np.ones(passive.sum()), (links.start[passive], links.end[passive])), (count, count))
    return connected_components(graph, directed=False)[1][links.end[pumps]]
