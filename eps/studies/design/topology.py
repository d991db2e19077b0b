"""The layout of a network, whatever flows in it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx
import pandas as pd

from eps.results.zones import PressureZones
from eps.studies.design.arguments import network_of, one_of
from scenarios.scenario import Scenario
from steady.analysis import graphs
from steady.common.arguments import argument_error
from steady.common.errors import SolveError
from steady.network.elements import Link, Pipe
from steady.network.network import Network


@dataclass(frozen=True)
class Route:
    """A path or a loop in the network.

    Attributes:
        nodes: The IDs of its nodes, in order. A loop ends with the node that it starts with.
        links: The IDs of the links between them.
        signs: For each link, 1 if the route follows the link's direction and -1 if it goes against it.
        length: The total length of its pipes, in the model's unit.

    Example:
        >>> route = eps.design.shortest_path(eps.read("town.inp"), "J3", "J1")
        >>> route.nodes, route.signs
        (('J3', 'J2', 'J1'), (-1, -1))
    """

    nodes: tuple[str, ...]
    links: tuple[str, ...]
    signs: tuple[int, ...]
    length: float


def loops(scenario: Scenario, *, pseudo: bool = False) -> list[Route]:
    """A full set of independent loops, each with few links. Closed links count.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.
        pseudo: Give the pseudo-loops instead: the paths that join the reservoirs and tanks to each other.

    Returns:
        A `Route` for each loop.

    Example:
        >>> town = eps.read("town.inp")
        >>> len(eps.design.loops(town)), len(eps.design.loops(town, pseudo=True))
        (18, 2)
    """
    network = network_of(scenario)
    ends = _ends(network.links.values())
    found = graphs.pseudo_loops(ends, _sources(network)) if pseudo else graphs.short_loops(ends)
    return [_measured(network, route) for route in found]


def redundant_loops(loops: Iterable[Route | Iterable[Hashable]]) -> list[int]:
    """Finds the loops that are combinations of earlier ones, and so add no equation.

    Args:
        loops: Each is a `Route`, or the IDs of its links.

    Returns:
        Their positions in `loops`, counted from 0.

    Example:
        >>> eps.design.redundant_loops([["a", "b", "c"], ["c", "d", "e"], ["a", "b", "d", "e"]])
        [2]
    """
    span, redundant = graphs.CycleSpace(), []
    for position, loop in enumerate(loops):
        links = loop.links if isinstance(loop, Route) else loop
        if isinstance(links, str) or not isinstance(links, Iterable):
            raise argument_error(
                "loops", f"{loop!r:.60} is not a loop", 'Give lists of links, like [["1", "2", "3"]].'
            )
        if not span.add(links):
            redundant.append(position)
    return redundant


def shortest_path(scenario: Scenario, start: str, end: str) -> Route:
    """The path with the least length of pipe, in either direction and through closed links too.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.
        start, end: The IDs of two nodes.

    Returns:
        The `Route` from `start` to `end`.

    Raises:
        SolveError: The nodes are in separate parts of the network.

    Example:
        >>> route = eps.design.shortest_path(eps.read("town.inp"), "R1", "J3")
        >>> route.links, route.length
        (('L1', 'P1', 'L2'), 480.0)
    """
    network = network_of(scenario)
    one_of(start, network.nodes, "node", "start")
    one_of(end, network.nodes, "node", "end")
    ends = _ends(network.links.values())
    graph = graphs.graph_of(ends, network.nodes)

    def length(name: str) -> float:
        return _length(network.links[name])

    try:
        nodes = nx.dijkstra_path(graph, start, end, lambda _start, _end, parallel: min(map(length, parallel)))
    except nx.NetworkXNoPath:
        message = f"No path leads from node {start} to node {end}: they lie in separate parts of the network."
        raise SolveError(message, elements=(start, end)) from None
    links = [min(graph[a][b], key=length) for a, b in pairwise(nodes)]
    return _measured(network, graphs.route_along(ends, start, links))


def degrees(scenario: Scenario) -> pd.Series:
    """The number of links at each node.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.

    Returns:
        A series by node ID.

    Example:
        >>> print(eps.design.degrees(eps.read("town.inp"))["J3"])
        4
    """
    network = network_of(scenario)
    graph = graphs.graph_of(_ends(network.links.values()), network.nodes)
    return pd.Series(dict(graph.degree), name="degree").rename_axis("node")


def dead_ends(scenario: Scenario) -> pd.DataFrame:
    """The junctions on dead-end branches.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.

    Returns:
        A row for each: the `link` that feeds it, the `root` at which its branch leaves the rest of the
        network, the `length` of pipe from there, and whether it is a `tip`.

    Example:
        >>> eps.design.dead_ends(eps.read("town.inp"))["link"].to_dict()
        {'J20': 'L31', 'J36': 'L49'}
    """
    network = network_of(scenario)
    found = graphs.branches(_ends(network.links.values()), _sources(network))
    parents, rows = {parent for parent, _ in found.values()}, dict[str, tuple[str, str, float, bool]]()
    for node, (parent, link) in reversed(found.items()):  # parents first
        root, length = rows[parent][1:3] if parent in rows else (parent, 0.0)
        rows[node] = link, root, length + _length(network.links[link]), node not in parents
    index = pd.Index([name for name in network.junctions if name in rows], name="junction", dtype=object)
    table = pd.DataFrame([rows[name] for name in index], index, ["link", "root", "length", "tip"])
    table.attrs["units"] = {"length": network.units.label("length")}
    return table


def pressure_zones(scenario: Scenario) -> pd.Series:
    """Each node's pressure zone.

    Pumps, working PRVs, PSVs, PBVs and FCVs, links that start closed, and check valves that bypass a pump divide
    one zone from another.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.

    Returns:
        A series by node ID, of zones numbered from 1 for the largest.

    Example:
        >>> eps.design.pressure_zones(eps.read("town.inp"))[["R1", "T1", "T2"]].to_dict()
        {'R1': 3, 'T1': 1, 'T2': 2}
    """
    return pd.Series(PressureZones(network_of(scenario)).numbers, name="zone").rename_axis("node")


def _ends(links: Iterable[Link]) -> graphs.Ends:
    return {link.id: (link.start, link.end) for link in links}


def _sources(network: Network) -> list[str]:
    return [*network.reservoirs, *network.tanks]


def _length(link: Link) -> float:
    return link.length if isinstance(link, Pipe) else 0.0


def _measured(network: Network, route: graphs.LinkPath) -> Route:
    return Route(*route, sum(_length(network.links[link]) for link in route.links))
