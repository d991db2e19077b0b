"""Where each node is drawn."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from steady.network.network import Network

_PIVOTS = 60
_MOST_TO_REFINE = 400  # nodes
_GOLDEN_ANGLE = 2.399963


def positions(network: Network, ends: Any) -> tuple[Any, int]:
    """A point for each node, and how many of them are made up. `ends` holds the two nodes of each link."""
    places = dict(network.coordinates.items())
    points = np.array([places.get(name, (np.nan, np.nan)) for name in network.nodes], float)
    known = np.isfinite(points).all(1)
    if 2 * known.sum() < len(points) or (len(points) > 1 and not np.ptp(points[known], axis=0).any()):
        return _by_distances(len(points), ends), len(points)
    if not known.all():
        _beside_neighbours(points, known.copy(), ends)
    return points, int((~known).sum())


def _turns(count: int) -> Any:
    angles = _GOLDEN_ANGLE * np.arange(count)
    return np.c_[np.cos(angles), np.sin(angles)]


def _beside_neighbours(points: Any, placed: Any, ends: Any) -> None:
    step = _turns(len(points)) * (np.ptp(points[placed], axis=0).max() or 1.0) / 60
    neighbours: list[list[int]] = [[] for _ in points]
    for start, end in ends.tolist():
        neighbours[start].append(end)
        neighbours[end].append(start)
    waiting = deque(np.flatnonzero(placed).tolist())
    while waiting:
        for node in neighbours[waiting.popleft()]:
            if not placed[node]:
                points[node] = points[[each for each in neighbours[node] if placed[each]]].mean(0) + step[node]
                placed[node] = True
                waiting.append(node)
    points[~placed] = points[placed].min(0) + 3 * step[~placed]


def _by_distances(count: int, ends: Any) -> Any:
    """Pivot MDS (Brandes and Pich, 2006) on the number of links between nodes; if small, stress majorisation."""
    from scipy.sparse import coo_array, csgraph  # slow to load, and most models have coordinates

    if count < 3:
        return np.c_[np.arange(count), np.zeros(count)]
    graph = coo_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (count, count)).tocsr()
    small = count <= _MOST_TO_REFINE
    pivots = np.linspace(0, count - 1, count if small else _PIVOTS).astype(int)
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centred = hops**2 - (hops**2).mean(0)
    centred -= centred.mean(1, keepdims=True)
    strengths, axes = np.linalg.eigh(centred.T @ centred)
    points = centred @ axes[:, :-3:-1] / np.maximum(strengths[:-3:-1], 1e-9 * strengths[-1]) ** 0.25
    points *= hops.max() / np.ptp(points[:, 0])
    points += 0.3 * _turns(count)  # parts the nodes that are equally far from every pivot
    if small:
        weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        inverse = np.linalg.inv(np.diag(weights.sum(1)) - weights + 1 / count)
        for _ in range(60):
            x, y = points.T
            pull = weights * hops / np.maximum(np.hypot(x[:, None] - x, y[:, None] - y), 1e-9)
            points = inverse @ (pull.sum(1)[:, None] * points - pull @ points)
    return points
