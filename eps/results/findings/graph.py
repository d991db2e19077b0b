"""Which parts of a network lie together."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from eps.results.core.paths import directed_graph, distances_from
from eps.results.plain import texts
from steady.network.columns import values_of
from steady.network.elements import Pump, Valve
from steady.network.network import Network

Mask = Any  # a flag for each node or link


def _is_one_way(device: Pump | Valve) -> bool:
    return isinstance(device, Pump) or (device.type in ("PRV", "PSV") and device.status != "open")


def _passes_head(device: Pump | Valve) -> bool:
    return device.status != "closed" and not isinstance(device, Pump) and device.type != "PRV"


def component_labels(count: int, start: Any, end: Any) -> Any:
    """For each of `count` nodes, the first node of the part that these links join it to."""
    label = np.arange(count)
    while (apart := start != end).any():  # each round joins every part to its neighbour of lowest label
        start, end = start[apart], end[apart]
        np.minimum.at(label, np.maximum(start, end), np.minimum(start, end))
        while (label != (onward := label[label])).any():
            label = onward
        start, end = label[start], label[end]
    return label


class NetworkGraph:
    """Nodes and links go by their position in the network."""

    def __init__(self, network: Network) -> None:
        self._network, self.nodes, self.links = network, texts(network.nodes), texts(network.links)
        self.position = dict(zip(network.nodes, range(len(self.nodes)), strict=True))
        self.start, self.end = (
            np.fromiter(map(self.position.__getitem__, values_of(network.links, end)), int)
            for end in ("start", "end")
        )
        self.is_junction = np.arange(len(self.nodes)) < len(network.junctions)
        self._inland = self.is_junction[self.start] & self.is_junction[self.end]
        self._is_pipe = np.arange(len(self.links)) < len(network.pipes)
        self._pipe_status = texts(values_of(network.pipes, "status"))
        self.one_way = self.link_flags(self._pipe_status == "cv", _is_one_way)

    def link_flags(self, of_pipes: Mask | bool, test: Callable[[Pump | Valve], bool]) -> Mask:
        """A flag for each link: that given for a pipe, and the answer of the test for a pump or a valve."""
        flags, network = np.empty(len(self.links), bool), self._network
        flags[self._is_pipe] = of_pipes
        flags[~self._is_pipe] = [*map(test, network.pumps.values()), *map(test, network.valves.values())]
        return flags

    def link_mask(self, links: Iterable[str]) -> Mask:
        return np.fromiter(map(set(links).__contains__, self.links), bool)

    def mask(self, nodes: Iterable[str]) -> Mask:
        chosen = np.zeros(len(self.nodes), bool)
        chosen[[self.position[name] for name in nodes]] = True
        return chosen

    def components(self, links: Mask) -> Any:
        """A label for each node, shared by those that these links join."""
        return component_labels(len(self.nodes), self.start[links], self.end[links])

    def fed(self, sources: Mask, links: Mask) -> Mask:
        """The nodes that water can reach through these links."""
        both, origins, root = links & ~self.one_way, np.flatnonzero(sources), len(self.nodes)
        tails = np.concatenate([self.start[links], self.end[both], np.full(len(origins), root)])
        heads = np.concatenate([self.end[links], self.start[both], origins])
        return np.isfinite(distances_from(directed_graph(root + 1, tails, heads), root)[:root])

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
        passing = self.link_flags(self._pipe_status != "closed", _passes_head)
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
