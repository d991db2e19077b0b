"""A network's pressure zones: the parts within which head passes freely from node to node.

Pumps, working PRVs, PSVs, PBVs and FCVs, and links that start closed divide one zone from another. So does a
check valve that bypasses a pump. The zones depend on the layout alone, and never change during a run.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eps.results.findings.graph import NetworkGraph, component_labels
from steady.common.formatting import named
from steady.network.columns import values_of
from steady.network.elements import Link, Pipe, Pump
from steady.network.network import Network

_REGULATING_VALVES = ("PRV", "PSV", "PBV", "FCV")


@dataclass(frozen=True)
class Zone:
    """One pressure zone. Its elements are given by ID, in the order of the file.

    A pump or valve is an inlet of the zone at its end node, and an outlet of the zone at its start node. One with
    both ends in the same zone, as where a bypass stands open, is neither.
    """

    number: int  # from 1, for the zone with the most nodes
    junctions: tuple[str, ...]
    tanks: tuple[str, ...]
    reservoirs: tuple[str, ...]
    inlet_pumps: tuple[str, ...]
    inlet_valves: tuple[str, ...]
    outlets: tuple[str, ...]  # the pumps and valves that feed other zones from this one
    bypasses: tuple[str, ...]  # the check valves that let water into it around its pumps
    closed_links: tuple[str, ...]  # the other links to other zones: they start closed, and have no direction

    @property
    def nodes(self) -> tuple[str, ...]:
        return (*self.junctions, *self.reservoirs, *self.tanks)

    @property
    def inlets(self) -> tuple[str, ...]:
        return (*self.inlet_pumps, *self.inlet_valves)

    @property
    def head_from(self) -> str:
        """What sets its head, like "tank T1" or "pumps P1 and P2". Empty if nothing does."""
        for stores_or_inlets in (
            (("tank", self.tanks), ("reservoir", self.reservoirs)),
            (("pump", self.inlet_pumps), ("valve", self.inlet_valves)),
        ):
            if parts := [named(kind, names) for kind, names in stores_or_inlets if names]:
                return ", ".join(parts)
        return ""

    @property
    def name(self) -> str:
        """Like "zone 2 (tank T2)"."""
        return f"zone {self.number}" + (f" ({self.head_from})" if self.head_from else "")


class PressureZones:
    """The zones of a network, largest first. `zones[n]` is zone number n, and `zones.of(node)` is a node's."""

    def __init__(self, network: Network) -> None:
        graph, status = NetworkGraph(network), np.array(values_of(network.pipes, "status"), object)
        dividing = graph.link_flags(status == "closed", divides_zones)
        bypasses = _pump_bypasses(network, graph, dividing, graph.link_flags(status == "cv", lambda _: False))
        dividing |= graph.link_mask(bypasses)
        boundary = [network.links[name] for name in graph.links[dividing]]
        self.numbers = _numbered(network.nodes, graph.components(~dividing))  # by node ID
        members: list[dict[str, list[str]]] = [
            {field: [] for field in Zone.__annotations__ if field != "number"} for _ in set(self.numbers.values())
        ]
        for table in ("junctions", "tanks", "reservoirs"):
            for name in getattr(network, table):
                members[self.numbers[name] - 1][table].append(name)
        for link in boundary:
            upstream, downstream = members[self.numbers[link.start] - 1], members[self.numbers[link.end] - 1]
            if upstream is downstream:
                continue
            if isinstance(link, Pump) or (not isinstance(link, Pipe) and link.type in _REGULATING_VALVES):
                upstream["outlets"].append(link.id)
                downstream[f"inlet_{link.kind}s"].append(link.id)
            elif link.id in bypasses:
                downstream["bypasses"].append(link.id)
            else:
                upstream["closed_links"].append(link.id)
                downstream["closed_links"].append(link.id)
        self._network = network
        self._zones = [
            Zone(number, **{field: tuple(names) for field, names in fields.items()})
            for number, fields in enumerate(members, 1)
        ]

    def __iter__(self) -> Iterator[Zone]:
        return iter(self._zones)

    def __len__(self) -> int:
        return len(self._zones)

    def __getitem__(self, number: int) -> Zone:
        if not 1 <= number <= len(self._zones):
            raise KeyError(number)
        return self._zones[number - 1]

    def of(self, node: str) -> Zone:
        return self[self.numbers[node]]

    def feeding(self, zone: Zone) -> list[Zone]:
        """The zones from which its inlets draw."""
        return list(dict.fromkeys(self.of(self._network.links[name].start) for name in zone.inlets))

    def fed_by(self, zone: Zone) -> list[Zone]:
        """The zones to which its outlets deliver."""
        return list(dict.fromkeys(self.of(self._network.links[name].end) for name in zone.outlets))


def divides_zones(link: Link) -> bool:
    if isinstance(link, Pump) or link.status == "closed":
        return True
    return not isinstance(link, Pipe) and link.status == "active" and link.type in _REGULATING_VALVES


def _pump_bypasses(network: Network, graph: NetworkGraph, dividing: Any, checks: Any) -> set[str]:
    """The check valves that lead from a pump's suction side to its delivery side. The pump's head shuts them."""
    if not checks.any() or not network.pumps:
        return set()
    part = graph.components(~dividing & ~checks)
    check_ends, pump_ends = (
        list(
            zip(
                graph.links[links], part[graph.start[links]].tolist(), part[graph.end[links]].tolist(), strict=True
            )
        )
        for links in (checks, graph.link_mask(network.pumps))
    )
    onward, backward, bypasses = defaultdict(list), defaultdict(list), set[str]()
    for _, start, end in (*check_ends, *pump_ends):
        onward[start].append(end)
        backward[end].append(start)
    for _, suction, delivery in pump_ends:
        before, after = set(reached_from(suction, backward)), set(reached_from(delivery, onward))
        if before.isdisjoint(after):
            bypasses |= {name for name, start, end in check_ends if start in before and end in after}
    return bypasses


def reached_from(origin: Hashable, onward: Mapping[Any, Iterable[Any]]) -> list[Any]:
    """The origin, and all that can be reached from it, nearest first. `onward` gives each one's next."""
    found, seen = [origin], {origin}
    for each in found:
        new = [other for other in dict.fromkeys(onward.get(each, ())) if other not in seen]
        seen.update(new)
        found += new
    return found


def number_components(nodes: list[str], links: list[Link]) -> dict[str, int]:
    """Numbers the parts that these links join, from 1 for the largest. Equal parts keep the order of the nodes."""
    position = {name: i for i, name in enumerate(nodes)}
    starts, ends = [position[link.start] for link in links], [position[link.end] for link in links]
    return _numbered(nodes, component_labels(len(nodes), np.array(starts, int), np.array(ends, int)))


def _numbered(nodes: Iterable[str], labels: Any) -> dict[str, int]:
    first_node, part, size = np.unique(labels, return_inverse=True, return_counts=True)
    numbers = np.argsort(np.lexsort((first_node, -size))) + 1
    return dict(zip(nodes, numbers[part].tolist(), strict=True))
