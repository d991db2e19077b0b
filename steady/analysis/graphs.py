"""Loops and paths in a graph of links, whatever flows in them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx

Ends = Mapping[Any, tuple[Any, Any]]
"""Each link's start and end."""


class LinkPath(NamedTuple):
    """A walk through `nodes` along `links`. A sign is 1 where it follows the link's direction, and else -1."""

    nodes: tuple[Any, ...]
    links: tuple[Any, ...]
    signs: tuple[int, ...]


class CycleSpace:
    """All that can be made of some loops by joining them and cancelling the links that they share."""

    def __init__(self) -> None:
        self._bit: dict[Hashable, int] = {}
        self._by_highest_bit: dict[int, int] = {}

    def add(self, links: Iterable[Hashable]) -> bool:
        """False if this loop could be made already. Gaussian elimination, modulo 2."""
        rest = 0
        for link in links:
            rest ^= 1 << self._bit.setdefault(link, len(self._bit))
        while rest.bit_length() in self._by_highest_bit:
            rest ^= self._by_highest_bit[rest.bit_length()]
        if rest:
            self._by_highest_bit[rest.bit_length()] = rest
        return bool(rest)


def graph_of(ends: Ends, nodes: Iterable[Hashable] = ()) -> nx.MultiGraph:
    graph = nx.MultiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((start, end, link) for link, (start, end) in ends.items())
    return graph


def route_along(ends: Ends, first_node: Hashable, links: Iterable[Hashable]) -> LinkPath:
    nodes, links, signs = [first_node], tuple(links), []
    for link in links:
        start, end = ends[link]
        signs.append(1 if start == nodes[-1] else -1)
        nodes.append(end if start == nodes[-1] else start)
    return LinkPath(tuple(nodes), links, tuple(signs))


def short_loops(ends: Ends) -> list[LinkPath]:
    """As many independent loops as there are. The shortest loop through each link is preferred."""
    graph = graph_of(ends)
    graph.remove_edges_from(list(nx.bridges(graph)))
    count = graph.number_of_edges() - len(graph) + nx.number_connected_components(graph)
    span, chosen = CycleSpace(), list[LinkPath]()
    for candidates in (_shortest_loops(graph, ends), _tree_loops(graph, ends)):
        if len(chosen) < count:
            chosen += [loop for loop in sorted(candidates, key=_length) if span.add(loop.links)]
    return chosen


def pseudo_loops(ends: Ends, sources: Iterable[Hashable]) -> list[LinkPath]:
    """The shortest paths that tie the sources together: one fewer than there are in each connected part."""
    graph = graph_of(ends, sources := list(sources))
    from_nearest = nx.multi_source_dijkstra_path(graph, sources)
    meetings = [
        (link, from_nearest[start], from_nearest[end])
        for link, (start, end) in ends.items()
        if start in from_nearest and from_nearest[start][0] != from_nearest[end][0]
    ]
    tied, chosen = nx.utils.UnionFind(), []
    for link, out, back in sorted(meetings, key=lambda meeting: len(meeting[1]) + len(meeting[2])):
        if tied[out[0]] != tied[back[0]]:
            tied.union(out[0], back[0])
            chosen.append(route_along(ends, out[0], [*_links(graph, out), link, *_links(graph, back[::-1])]))
    return chosen


def spanning_links(ends: Ends, sources: Iterable[Hashable]) -> list[Any]:
    """The links of the trees that reach every other node from its nearest source."""
    graph = graph_of(ends, sources := list(sources))
    paths = nx.multi_source_dijkstra_path(graph, sources)
    return [link for path in paths.values() for link in _links(graph, path[-2:])]


def branches(ends: Ends, sources: Iterable[Hashable]) -> dict[Any, tuple[Any, Any]]:
    """The nodes that lie on no loop and on no way between sources, each with its parent and the link to that."""
    graph, kept, found = graph_of(ends), set(sources), {}
    tips = list(graph)
    while tips:
        node = tips.pop()
        if node not in kept and graph.degree(node) == 1:
            ((_, parent, link),) = graph.edges(node, keys=True)
            graph.remove_edge(node, parent)
            found[node] = parent, link
            tips.append(parent)
    return found


def _length(route: LinkPath) -> int:
    return len(route.links)


def _links(graph: nx.MultiGraph, path: Iterable[Hashable]) -> list[Any]:
    return [next(iter(graph[a][b])) for a, b in pairwise(path)]


def _closed_by(link: Hashable, others: nx.MultiGraph, ends: Ends) -> LinkPath:
    start, end = ends[link]
    return route_along(ends, start, [link, *_links(others, nx.bidirectional_shortest_path(others, end, start))])


def _shortest_loops(graph: nx.MultiGraph, ends: Ends) -> Iterator[LinkPath]:
    for edge in list(graph.edges(keys=True)):
        graph.remove_edge(*edge)
        loop = _closed_by(edge[2], graph, ends)
        graph.add_edge(*edge)
        yield loop


def _tree_loops(graph: nx.MultiGraph, ends: Ends) -> Iterator[LinkPath]:
    """Each has a link that no earlier one has, so together they leave no loop out."""
    grown = nx.minimum_spanning_tree(graph)
    for edge in graph.edges(keys=True):
        if not grown.has_edge(*edge):
            yield _closed_by(edge[2], grown, ends)
            grown.add_edge(*edge)
