"""Water that runs from a pump's outlet straight back to its inlet."""

from __future__ import annotations

from collections import defaultdict, deque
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
    graph, pump, flows = run.graph, run.network.pumps[name], run.plain("extremes.links")
    least = _LEAST_SHARE * flows.at(name, "max_flow")
    onward = defaultdict(list)
    for column, tails, heads in (
        ("max_forward_flow", graph.start, graph.end),
        ("max_reverse_flow", graph.end, graph.start),
    ):
        peaks = flows[column]
        for k in np.flatnonzero(peaks >= least):
            if graph.links[k] not in run.network.pumps:
                onward[tails[k]].append((heads[k], graph.links[k], peaks[k]))
    first, goal = graph.position[pump.end], graph.position[pump.start]
    queue: deque[tuple[int, list[str], float]] = deque([(first, [], flows.at(name, "max_flow"))])
    seen = {first}
    while queue:
        node, path, flow = queue.popleft()
        for following, link, peak in onward[node] if graph.is_junction[node] else ():
            links = [*path, link]
            if following in seen or len(links) > _LONGEST_BYPASS:
                continue
            interval = run.while_all([run.openness(each) for each in (name, *links)])
            if interval and following == goal:
                return Bypass(links, interval, min(flow, peak))
            if interval:
                seen.add(following)
                queue.append((following, links, min(flow, peak)))
    return None
