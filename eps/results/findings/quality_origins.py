"""Where water grows old, or loses its disinfectant: in a tank, in a dead end, or before it is supplied.

Both are told from the *staleness* of each node, a measure that grows with the time that water has spent in the
network: its age, or the logarithm of the share of the chemical that has been lost. Only the extremes of a run are
used, so the answer does not depend on which series were recorded.
"""

from __future__ import annotations

import heapq
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from eps.results.findings.history import RunHistory
from steady.core.model import FLOW_TOLERANCE
from steady.jit.blocks import Reals

_MOST = 0.5  # the share of the staleness that a place must account for, to be named as its origin


class Origin(NamedTuple):
    """A tank's or a reservoir's ID; for a dead end, the pipe that leads into it and the node that it leaves.

    Junctions that are cut off when their water is at its worst have no name here. Nor have those whose
    water is "initial": it is about as old as the run, and no place can be shown to account for that.
    """

    kind: Literal["tank", "reservoir", "dead end", "cut off", "initial"]
    name: str
    branches_at: str = ""


class StaleWater:
    """`worst` and `best` are each node's greatest and least staleness, in the network's order."""

    def __init__(self, run: RunHistory, worst: Reals, best: Reals) -> None:
        self._run, self._graph, self._worst, self._best = run, run.graph, worst, best

    def origin(self, node: str) -> Origin | None:
        """The one place that accounts for most of a node's staleness, if there is one."""
        i = self._graph.position[node]
        (carried, store), (root, link) = self._from_stores, self._dead_ends
        needed = _MOST * self._worst[i]
        if link[i] >= 0 and self._worst[i] - self._worst[root[i]] > needed:
            return Origin("dead end", self._graph.links[link[i]], self._graph.nodes[root[i]])
        if store[i] >= 0 and carried[i] >= needed:
            name = self._graph.nodes[store[i]]
            return Origin("tank" if name in self._run.network.tanks else "reservoir", name)
        return None

    @cached_property
    def _flows(self) -> tuple[list[list[int]], list[list[int]]]:
        """For each node: the nodes that it ever sent water to, and those that it ever got water from."""
        graph, links = self._graph, self._run.plain("extremes.links")
        least = self._run.metres(FLOW_TOLERANCE, "flow")
        downstream: list[list[int]] = [[] for _ in graph.nodes]
        upstream: list[list[int]] = [[] for _ in graph.nodes]
        for way, tails, heads in (("forward", graph.start, graph.end), ("reverse", graph.end, graph.start)):
            used = np.abs(links[f"max_{way}_flow"]) > least
            for tail, head in zip(tails[used].tolist(), heads[used].tolist(), strict=True):
                downstream[tail].append(head)
                upstream[head].append(tail)
        return downstream, upstream

    def _is_origin(self, store: int) -> bool:
        """A reservoir, or a tank whose water leaves much staler than it came."""
        entering = min((self._best[other] for other in self._flows[1][store]), default=0.0)
        is_reservoir = self._graph.nodes[store] in self._run.network.reservoirs
        return bool(is_reservoir or self._worst[store] - entering >= _MOST * self._worst[store])

    @cached_property
    def _from_stores(self) -> tuple[Reals, np.ndarray]:
        """For each node: the most staleness that a tank or reservoir can have brought it, and which one.

        Stale water raises every node on its way. So what a route can bring is the least staleness along it, and
        the best route is a widest path, found as in Dijkstra's algorithm.
        """
        count = len(self._worst)
        carried, store = np.zeros(count), np.full(count, -1)
        origins = [i for i in np.flatnonzero(~self._graph.is_junction).tolist() if self._is_origin(i)]
        waiting = [(-self._worst[i], i, i) for i in origins]  # of equals, reservoirs come before tanks
        heapq.heapify(waiting)
        while waiting:
            negated, origin, node = heapq.heappop(waiting)
            if store[node] >= 0:
                continue
            carried[node], store[node] = -negated, origin
            for other in self._flows[0][node]:
                if store[other] < 0:
                    heapq.heappush(waiting, (max(negated, -self._worst[other]), origin, other))
        return carried, store

    @cached_property
    def _dead_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """For each junction on a branch with one way in: the node that it branches from, and the link; else -1.

        The branch is taken back only as far as is needed to account for most of the junction's staleness.
        """
        graph, count = self._graph, len(self._worst)
        ends = np.concatenate([graph.start, graph.end])
        degree, others, links = np.bincount(ends, minlength=count), np.zeros(count, int), np.zeros(count, int)
        # Once a node has one link left, these sums are that link and its other end.
        np.add.at(others, ends, np.concatenate([graph.end, graph.start]))
        np.add.at(links, ends, np.tile(np.arange(len(graph.links)), 2))
        parent, leaves = np.full(count, -1), np.flatnonzero((degree == 1) & graph.is_junction).tolist()
        for leaf in leaves:
            if degree[leaf] != 1:
                continue
            parent[leaf] = above = others[leaf]
            degree[leaf], degree[above] = 0, degree[above] - 1
            others[above], links[above] = others[above] - leaf, links[above] - links[leaf]
            if degree[above] == 1 and graph.is_junction[above]:
                leaves.append(int(above))
        root, link = np.full(count, -1), np.full(count, -1)
        for node in reversed(leaves):  # from the mains outwards
            if (above := parent[node]) < 0:
                continue
            if link[above] < 0 or self._worst[above] < _MOST * self._worst[node]:
                root[node], link[node] = above, links[node]
            else:
                root[node], link[node] = root[above], link[above]
        return root, link
