"""Shortest paths in a directed graph, by Dijkstra's algorithm. SciPy's takes longer to load than most runs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from steady.jit.blocks import Block, Ints, Reals, scratch
from steady.jit.decorators import entry, kernel


class DirectedGraph(Block):
    """The edges that leave node i are those from first[i] up to first[i + 1]."""

    first: Ints
    head: Ints  # the node that each edge leads to
    length: Reals
    distance: Reals = scratch("nodes")
    # A binary heap of the nodes that wait to be visited, nearest first. Each edge adds to it once at most.
    count: int
    waiting: Ints = scratch("room")
    waiting_distance: Reals = scratch("room")


def directed_graph(nodes: int, tails: Any, heads: Any, lengths: Any = None) -> DirectedGraph:
    """With an edge from each tail to its head. Lengths must not be negative, and are zero unless given."""
    order = np.argsort(tails, kind="stable")
    return DirectedGraph(
        first=np.append(0, np.cumsum(np.bincount(tails, minlength=nodes))),
        head=heads[order],
        length=np.zeros(len(order)) if lengths is None else lengths[order],
        nodes=nodes,
        room=len(order) + 1,
    )


def distances_from(graph: DirectedGraph, node: int) -> Reals:
    """To every node; infinite where there is no path."""
    graph.distance.fill(math.inf)
    search_paths(graph, int(node))
    return graph.distance.copy()


@entry
def search_paths(graph: DirectedGraph, origin: int) -> None:
    _reach(graph, origin, 0.0)
    while graph.count > 0:
        node, distance = graph.waiting[0], graph.waiting_distance[0]
        _remove_nearest(graph)
        if distance <= graph.distance[node]:  # otherwise it has since been reached by a shorter way
            for edge in range(graph.first[node], graph.first[node + 1]):
                if distance + graph.length[edge] < graph.distance[graph.head[edge]]:
                    _reach(graph, graph.head[edge], distance + graph.length[edge])


@kernel
def _reach(graph: DirectedGraph, node: int, distance: float) -> None:
    """The node joins the heap at the bottom, and rises to its place."""
    nodes, keys, place = graph.waiting, graph.waiting_distance, graph.count
    while place > 0 and keys[(place - 1) >> 1] > distance:
        parent = (place - 1) >> 1
        nodes[place], keys[place] = nodes[parent], keys[parent]
        place = parent
    nodes[place], keys[place], graph.distance[node] = node, distance, distance
    graph.count += 1


@kernel
def _remove_nearest(graph: DirectedGraph) -> None:
    """The heap's last node takes the top, and sinks to its place."""
    graph.count -= 1
    nodes, keys, last, place = graph.waiting, graph.waiting_distance, graph.count, 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[last]:
            break
        nodes[place], keys[place] = nodes[child], keys[child]
        place = child
    nodes[place], keys[place] = nodes[last], keys[last]
