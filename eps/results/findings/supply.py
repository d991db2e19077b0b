"""Where the water at a node can come from."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eps.results.core.paths import DirectedGraph, directed_graph, distances_from
from eps.results.findings.graph import Mask, NetworkGraph
from steady.network.columns import values_of
from steady.network.elements import Link, Pump, Valve
from steady.network.network import Network

REGULATORS = ("PRV", "PSV", "FCV")


def _sets_head_or_flow(link: Link) -> bool:
    return isinstance(link, Pump) or (
        isinstance(link, Valve) and link.type in REGULATORS and link.status != "open"
    )


class Supply(NamedTuple):
    """What lies upstream of a node, as far as the first pump, regulating valve, tank or reservoir."""

    nodes: Mask  # the junctions on the way, and the node itself
    stores: list[str]  # tanks and reservoirs
    feeders: list[str]  # pumps and regulating valves


class SupplyPaths:
    """Follows water upstream through all links but those that are `shut`. No path passes through a store."""

    def __init__(self, network: Network, graph: NetworkGraph, shut: Collection[str]) -> None:
        self._network, self._graph = network, graph
        self._open = ~graph.link_mask(shut)
        self._feeds = graph.link_flags(False, _sets_head_or_flow)
        self._one_way = graph.one_way | self._feeds
        inland = graph.is_junction[graph.start] & graph.is_junction[graph.end]
        self._label = graph.components(self._open & ~self._one_way & inland)
        self._lengths = np.full(len(graph.links), 1e-6)
        self._lengths[: len(network.pipes)] += values_of(network.pipes, "length")
        self._supplies: dict[int, Supply] = {}
        self._reaches: dict[int, Mask] = {}

    def area(self, node: str) -> int:
        """Nodes with the same number have the same supply."""
        return int(self._label[self._graph.position[node]])

    def supply(self, node: str) -> Supply:
        if (area := self.area(node)) not in self._supplies:
            graph, (nodes, stores) = self._graph, self._upstream(self._through_pipes, node)
            feeders = graph.links[self._open & self._feeds & nodes[graph.end]]
            self._supplies[area] = Supply(nodes, list(graph.nodes[stores]), list(feeders))
        return self._supplies[area]

    def reach(self, node: str) -> Mask:
        """The node and all junctions upstream of it, through pumps and valves too."""
        if (area := self.area(node)) not in self._reaches:
            self._reaches[area] = self._upstream(self._through_all, node)[0]
        return self._reaches[area]

    def origins(self, node: str) -> tuple[list[str], list[str]]:
        """The stores, and the pumps and valves, that a node depends on, nearest first.

        The search ends at an upstream zone that has a tank, which bridges a failure further up.
        """
        own = self.supply(node)
        stores, feeders = list(own.stores), list(own.feeders)
        for feeder in feeders:  # which grows
            inlet = self._network.links[feeder].start
            above = self.supply(inlet) if inlet in self._network.junctions else Supply(None, [inlet], [])
            stores += [name for name in above.stores if name not in stores and name != node]
            if not any(name in self._network.tanks for name in above.stores):
                feeders += [name for name in above.feeders if name not in feeders]
        return stores, feeders

    def actually_upstream(self, node: str, forward: Mask, reverse: Mask) -> Mask:
        """As the nodes of `supply`, but only along links in the directions that these flags allow."""
        pipes = self._open & ~self._feeds
        return self._upstream(self._against_flow(pipes & forward, pipes & reverse), node)[0]

    def nearest(self, junction: str, feeders: list[str]) -> list[tuple[str, bool]]:
        """Its stores and these feeders by the length of pipe between, each with whether it is a store."""
        own, position = self.supply(junction), self._graph.position
        distance = distances_from(self._through_pipes, position[junction])
        found = [(distance[position[name]], name, True) for name in own.stores]
        found += [(distance[position[self._network.links[name].end]], name, False) for name in feeders]
        return [(name, is_store) for _, name, is_store in sorted(found)]

    @cached_property
    def _through_pipes(self) -> DirectedGraph:
        return self._against_flow(self._open & ~self._feeds, self._open & ~self._one_way)

    @cached_property
    def _through_all(self) -> DirectedGraph:
        return self._against_flow(self._open, self._open & ~self._one_way)

    def _against_flow(self, forward: Mask, reverse: Mask) -> DirectedGraph:
        """Edges lead against the flow. Those that leave a store start from a copy of it, so paths end there."""
        graph, size = self._graph, len(self._graph.nodes)
        heads = np.concatenate([graph.end[forward], graph.start[reverse]])
        tails = np.concatenate([graph.start[forward], graph.end[reverse]])
        lengths = np.concatenate([self._lengths[forward], self._lengths[reverse]])
        return directed_graph(2 * size, heads + size * ~graph.is_junction[heads], tails, lengths)

    def _upstream(self, edges: DirectedGraph, node: str) -> tuple[Mask, Mask]:
        graph, size, place = self._graph, len(self._graph.nodes), self._graph.position[node]
        first = place if graph.is_junction[place] else place + size
        reached = np.isfinite(distances_from(edges, first)[:size])
        nodes, stores = reached & graph.is_junction, reached & ~graph.is_junction
        nodes[place], stores[place] = True, False
        return nodes, stores
