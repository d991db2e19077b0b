"""Areas that were cut off from every source, and what cut them off."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from eps.results.findings.finding import Finding, by_area
from eps.results.findings.graph import Mask
from eps.results.findings.history import SHUT, RunHistory, TimeSpan
from steady.common.formatting import capital, listing, named

_MOST_BARRIERS = 8  # in a sentence


class _Moment:
    """The network as the event log has it at one time. Only links that were told to shut count as shut.

    With `idle`, so do pumps that deliver nothing. They are a last resort, being more often a result than a cause.
    """

    def __init__(self, run: RunHistory, time: pd.Timedelta, shut_at_first: list[str], idle: bool = False) -> None:
        self._run, graph, events = run, run.graph, run.table("events")
        latest = events[(events["time"] <= time) & (events["kind"] != "tank")].drop_duplicates(
            "element", keep="last"
        )
        ordered = run.was_commanded(latest)
        changed = set(latest["element"])
        self._causes = {name: "" for name in shut_at_first if name not in changed}
        self._causes |= dict(latest.loc[ordered & latest["after"].isin(SHUT), ["element", "cause"]].to_numpy())
        if idle:
            pumps = run.condition_durations("not_delivering").query("start <= @time <= end").index
            self._causes = dict.fromkeys(pumps, "it cannot deliver") | self._causes
        self._shut = pd.Index(graph.links).isin(list(self._causes))
        ever_empty = run.condition_durations("empty").query("start <= @time <= end").index
        self._empty = graph.mask(name for name in ever_empty if self._is_empty(name, time))
        self.fed = graph.fed(~graph.is_junction & ~self._empty, ~self._shut)
        self.label = graph.components(~self._shut & ~self.fed[graph.start] & ~self.fed[graph.end])

    def _is_empty(self, tank: str, time: pd.Timedelta) -> bool:
        times, empty = self._run.is_in(tank, ("empty",), True, tank=True)
        return bool(empty[np.searchsorted(times, time.total_seconds(), "right") - 1])

    def barriers(self, area: Mask) -> dict[str, str]:
        """What keeps water out of an area, each with a clause that says so. The latest to shut come first."""
        graph = self._run.graph
        inward, outward = ~area[graph.start] & area[graph.end], area[graph.start] & ~area[graph.end]
        shut = self._shut & (inward | (outward & ~graph.one_way))
        beside_water = self.fed[graph.start] | self.fed[graph.end]
        found = {name: f"tank {name} is empty" for name in graph.nodes[area & self._empty]}
        chosen = set(graph.links[shut & beside_water if found or (shut & beside_water).any() else shut])
        found |= {name: self._shut_text(name) for name in reversed(self._causes) if name in chosen}
        backwards = graph.links[outward & graph.one_way & beside_water]
        return found or {name: f"{self._run.link(name)} lets water out but not in" for name in backwards}

    def _shut_text(self, name: str) -> str:
        state, cause = "off" if name in self._run.network.pumps else "closed", self._causes[name]
        return f"{self._run.link(name)} is {state}" + (f" ({cause})" if cause else "")


def isolated_areas(run: RunHistory) -> list[Finding]:
    """Only junctions with demand are counted as isolated, so a pocket with none raises no alarm."""
    found = sorted(_areas(run), key=lambda pair: -pair[0])
    return by_area(finding for _, finding in found)


def _areas(run: RunHistory) -> Iterator[tuple[float, Finding]]:
    left = run.condition_durations("isolated").sort_values("start", kind="stable")
    if left.empty:
        return
    graph, links = run.graph, run.network.links.values()
    shut_at_first = [link.id for link in links if link.status == "closed" or getattr(link, "speed", 1) == 0]
    while len(left):
        time = left["start"].iloc[0]
        moment, nodes = _Moment(run, time, shut_at_first), [graph.position[name] for name in left.index]
        # Those that seem to have a way in, such as behind a valve that holds its inlet's pressure, go together.
        labels = np.where(moment.fed[nodes], -1, moment.label[nodes])
        beginning = (left["start"] == time).to_numpy()
        taken = beginning | (np.isin(labels, labels[beginning]) & (labels >= 0))
        for label, rows in left[taken].groupby(labels[taken], sort=False):
            view = moment if label >= 0 else _Moment(run, time, shut_at_first, idle=True)
            area = np.isin(view.label, view.label[graph.mask(rows.index)]) & ~view.fed
            yield _finding(run, rows, view.barriers(area))
        left = left[~taken]


def _finding(run: RunHistory, rows: pd.DataFrame, barriers: dict[str, str]) -> tuple[float, Finding]:
    unserved = run.table("extremes.nodes")["unserved"].loc[rows.index].sort_values(ascending=False, kind="stable")
    interval, names = TimeSpan.across(rows), list(unserved.index)
    message = (
        f"{capital(named('junction', names))} {'is' if len(names) == 1 else 'are'} cut off {run.when(interval)}"
    )
    message += f": {listing(barriers.values(), _MOST_BARRIERS)}." if barriers else ": no water can get there."
    if unserved.sum() > 0:
        message += f" {run.amount(unserved.sum(), 'volume')} of demand goes unserved."
    action = "Open a way in from a source, or supply the area another way."
    if any(clause.startswith("tank") for clause in barriers.values()):
        action = "Refill the tank sooner, or supply the area another way."
    finding = Finding("critical", "isolated", (*names, *barriers), interval.start, interval.end, message, action)
    return unserved.sum(), finding
