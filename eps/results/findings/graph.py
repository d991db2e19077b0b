"""Which parts of a network lie together."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csgraph

from steady.network.elements import Link, Pipe, Pump
from steady.network.network import Network

Mask = Any  # a flag for each node or link


def _is_one_way(link: Link) -> bool:
    if isinstance(link, Pipe):
        return link.status == "cv"
    return isinstance(link, Pump) or (link.type in ("PRV", "PSV") and link.status != "open")


def _passes_head(link: Link) -> bool:
    return link.status != "closed" and not isinstance(link, Pump) and getattr(link, "type", "") != "PRV"


class NetworkGraph:
    """Nodes and links go by their position in the network."""

    def __init__(self, network: Network) -> None:
        self._network, links = network, network.links.values()
        self.nodes, self.links = np.array(list(network.nodes), object), np.array(list(network.links), object)
        self.position = {name: i for i, name in enumerate(network.nodes)}
        self.start = np.array([self.position[link.start] for link in links], int)
        self.end = np.array([self.position[link.end] for link in links], int)
        self.is_junction = np.arange(len(self.nodes)) < len(network.junctions)
        self._inland = self.is_junction[self.start] & self.is_junction[self.end]
        self._is_pipe = np.arange(len(self.links)) < len(network.pipes)

    @cached_property
    def one_way(self) -> Mask:
        return np.array([_is_one_way(link) for link in self._network.links.values()], bool)

    def mask(self, nodes: Iterable[str]) -> Mask:
        chosen = np.zeros(len(self.nodes), bool)
        chosen[[self.position[name] for name in nodes]] = True
        return chosen

    def components(self, links: Mask) -> Any:
        """A label for each node, shared by those that these links join."""
        return csgraph.connected_components(self._matrix(self.start[links], self.end[links]), directed=False)[1]

    def fed(self, sources: Mask, links: Mask) -> Mask:
        """The nodes that water can reach through these links."""
        both, origins, root = links & ~self.one_way, np.flatnonzero(sources), len(self.nodes)
        tails = np.concatenate([self.start[links], self.end[both], np.full(len(origins), root)])
        heads = np.concatenate([self.end[links], self.start[both], origins])
        reached = np.zeros(root + 1, bool)
        reached[csgraph.breadth_first_order(self._matrix(tails, heads, 1), root, return_predecessors=False)] = True
        return reached[:root]

    def areas(self, junctions: Iterable[str]) -> list[list[str]]:
        """Gathers junctions that lie within three pipes of one another, keeping their order."""
        names = list(junctions)
        near, mains = self.mask(names), self._is_pipe & self._inland
        touching = mains & (near[self.start] | near[self.end])
        near[self.start[touching]] = near[self.end[touching]] = True
        label = self.components(mains & near[self.start] & near[self.end])
        areas: dict[int, list[str]] = {}
        for name in names:
            areas.setdefault(label[self.position[name]], []).append(name)
        return list(areas.values())

    @cached_property
    def _zones(self) -> tuple[Any, dict[int, dict[str, None]]]:
        """Each node's zone, and the tanks and reservoirs that each zone can deliver to."""
        passing = np.array([_passes_head(link) for link in self._network.links.values()], bool)
        zone = self.components(passing & self._inland)
        stores: dict[int, dict[str, None]] = {}
        for tail, head, usable in (
            (self.start, self.end, passing),
            (self.end, self.start, passing & ~self.one_way),
        ):
            for k in np.flatnonzero(usable & self.is_junction[tail] & ~self.is_junction[head]):
                stores.setdefault(zone[tail[k]], {})[self.nodes[head[k]]] = None
        return zone, stores

    def stores_filled_by(self, pump: str) -> list[str]:
        """The tanks and reservoirs that it reaches through no other pump, store or pressure-reducing valve."""
        outlet = self._network.pumps[pump].end
        if outlet not in self._network.junctions:
            return [outlet]
        zone, stores = self._zones
        return list(stores.get(zone[self.position[outlet]], ()))

    def _matrix(self, tails: Any, heads: Any, extra: int = 0) -> Any:
        size = len(self.nodes) + extra
        return coo_array((np.ones(len(tails)), (tails, heads)), shape=(size, size)).tocsr()
