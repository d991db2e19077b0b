"""What findings are drawn from: how long each condition held, the event log, and the shape of the network."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eps.results.events import BY_HAND_TEXT
from eps.results.findings.graph import NetworkGraph
from eps.results.reader import RunReader
from steady.common.formatting import span
from steady.common.units import DAY, HOUR
from steady.jit.blocks import Reals

SHUT = ("off", "closed")
_SHORTEST_DURATION = 1.0  # s
History = tuple[Reals, Any]  # times from zero, and whether something holds from each on


def history(events: pd.DataFrame, first: bool, after: pd.Series) -> History:
    return np.append(0.0, events["time"].dt.total_seconds()), np.append(first, after.to_numpy(bool))


class TimeSpan(NamedTuple):
    """When something first and last held, and for how long in all."""

    start: pd.Timedelta
    end: pd.Timedelta
    seconds: float

    @classmethod
    def across(cls, rows: pd.DataFrame) -> TimeSpan:
        """Of several elements together. It lasts as long as the longest."""
        return cls(rows["start"].min(), rows["end"].max(), rows["hours"].max() * HOUR)

    @classmethod
    def at(cls, time: pd.Timedelta) -> TimeSpan:
        return cls(time, time, 0.0)


class RunHistory(RunReader):
    """Adds what only findings need: the network as a graph, and the events of each element."""

    @cached_property
    def graph(self) -> NetworkGraph:
        return NetworkGraph(self.network)

    @property
    def days(self) -> float:
        return self.end.total_seconds() / DAY

    @property
    def whole(self) -> TimeSpan:
        return TimeSpan(pd.Timedelta(0), self.end, self.end.total_seconds())

    @property
    def covers_whole_run(self) -> bool:
        """Whether it means anything that something never happened."""
        return self.results.complete and self.days > 0

    def lasting(self, *conditions: str) -> Iterator[tuple[str, TimeSpan]]:
        """Longest first, without those that last under a second."""
        rows = self.condition_durations(*conditions).sort_values("hours", ascending=False, kind="stable")
        for name, start, end, hours in rows.itertuples():
            if self.is_lasting(hours * HOUR):
                yield name, TimeSpan(start, end, hours * HOUR)

    def is_lasting(self, seconds: float) -> bool:
        return seconds >= min(_SHORTEST_DURATION, self.end.total_seconds())

    def when(self, interval: TimeSpan) -> str:
        start, end = self.clock(interval.start), self.clock(interval.end)
        if interval.seconds == 0:
            return f"at {start}"
        if interval.seconds >= self.end.total_seconds() - _SHORTEST_DURATION:
            return "throughout the run"
        if start == end:
            return f"for {span(interval.seconds)} at {start}"
        if interval.seconds >= (interval.end - interval.start).total_seconds() - _SHORTEST_DURATION:
            return f"for {span(interval.seconds)}, from {start} to {end}"
        return f"for {span(interval.seconds)} in all, between {start} and {end}"

    def link(self, name: str) -> str:
        """Like "pump P1"."""
        return f"{self.network.links[name].kind} {name}"

    @cached_property
    def _rows(self) -> dict[tuple[bool, str], Any]:
        events = self.table("events")
        return events.groupby([events["kind"] == "tank", "element"], sort=False).indices

    def events_of(self, name: str, tank: bool = False) -> pd.DataFrame:
        """A tank and a link may share an ID."""
        return self.table("events").iloc[self._rows.get((tank, name), [])]

    def was_commanded(self, events: pd.DataFrame) -> pd.Series:
        """Which of these changes a control or a person made, and the water allowed."""
        causes = [*self.table("controls")["control"], BY_HAND_TEXT]
        return events["cause"].str.removeprefix("end of ").isin(causes)

    def is_in(self, name: str, states: Collection[str], always: bool, tank: bool = False) -> History:
        """When an element was in one of these states. `always` is the answer for one that never changed."""
        events = self.events_of(name, tank)
        first = events["before"].iloc[0] in states if len(events) else always
        return history(events, first, events["after"].isin(states))
