"""Water that runs from a pump's outlet straight back to its inlet."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from eps.results.findings.history import RunHistory, TimeSpan

_LONGEST_BYPASS = 8  # links; a longer way round is a part of the network, not of the station
_LEAST_SHARE = 0.1  # of the pump's greatest flow


class Bypass(NamedTuple):
    links: list[str]
    interval: TimeSpan  # while the pump is on and they are all open
    flow: float  # the most that can have gone round


def bypass_of(run: RunHistory, name: str) -> Bypass | None:
    """The shortest loop of open links that each carried much of the pump's flow back towards its inlet."""
    if not run.has_all_statistics or not run.passes_water(name):
        return None
    # Most pumps have no such loop at any time, which is much quicker to find out.
    if not _shortest_loop(run, name, lambda links: run.whole):
        return None
    return _shortest_loop(run, name, lambda links: run.while_all([run.openness(each) for each in (name, *links)]))


def _shortest_loop(
    run: RunHistory, name: str, while_open: Callable[[list[str]], TimeSpan | None]
) -> Bypass | None:
    graph, pump, greatest = run.graph, run.network.pumps[name], run.plain("extremes.links").at(name, "max_flow")
    first, goal = graph.position[pump.end], graph.position[pump.start]
    ways = []  # for each direction: the links that carried enough, their ends, and their greatest flows
    for column, tails, heads in (
        ("max_forward_flow", graph.start, graph.end),
        ("max_reverse_flow", graph.end, graph.start),
    ):
        peaks = run.plain("extremes.links")[column]
        used = np.flatnonzero(peaks >= _LEAST_SHARE * greatest)
        ways.append((used, tails[used], heads, peaks))

    def onward(node: int) -> Iterator[tuple[int, str, float]]:
        for used, tails, heads, peaks in ways:
            for k in used[tails == node].tolist():
                if graph.links[k] not in run.network.pumps:
                    yield heads[k], graph.links[k], peaks[k]

    queue: deque[tuple[int, list[str], float]] = deque([(first, [], greatest)])
    seen = {first}
    while queue:
        node, path, flow = queue.popleft()
        for following, link, peak in (
            onward(node) if graph.is_junction[node] and len(path) < _LONGEST_BYPASS else ()
        ):
            links = [*path, link]
            if following in seen or not (interval := while_open(links)):
                continue
            if following == goal:
                return Bypass(links, interval, min(flow, peak))
            seen.add(following)
            queue.append((following, links, min(flow, peak)))
    return None
