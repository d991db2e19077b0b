"""What goes out of service together: segments between isolation valves, and the pumps of a station."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import networkx as nx
import pandas as pd

from eps.results.zones import PressureZones
from scenarios.io.files import FilePath, read_text
from scenarios.scenario import Scenario
from steady.common.errors import InputError, Problem, did_you_mean
from steady.network.elements import Link, Pipe
from steady.network.network import Network

IsolationValves: TypeAlias = FilePath | pd.DataFrame | Iterable[tuple[str, str]]
_ONE_SITE = 300.0  # m of pipe; parallel pumps that are no further apart share a station
_REMEDY = "Give each valve as the ID of its link, and the ID of the node at that end of the link."


class Segment(NamedTuple):
    """A part of the network that can only be shut off as a whole."""

    links: tuple[str, ...]
    nodes: tuple[str, ...]
    boundary: tuple[str, ...]  # the links of other segments that end at its nodes


def segments_of(network: Network, valves: set[tuple[str, str]]) -> list[Segment]:
    """The segments that hold a link, in the order of their first links. `valves` are (link, node) pairs.

    Besides those, every pump, valve and closed pipe can be shut at both ends, and every tank and reservoir at
    each of its links.
    """
    graph = nx.Graph()
    touching: dict[str, list[str]] = {name: [] for name in network.nodes}
    for link in network.links.values():
        graph.add_node(("link", link.id))
        for node in (link.start, link.end):
            touching[node].append(link.id)
            if _is_plain_pipe(link) and node in network.junctions and (link.id, node) not in valves:
                graph.add_edge(("link", link.id), ("node", node))
    order, segments = {each: i for i, each in enumerate(graph)}, []
    for members in nx.connected_components(graph):
        ordered = sorted(members, key=order.__getitem__)
        links, nodes = (tuple(name for kind, name in ordered if kind == wanted) for wanted in ("link", "node"))
        boundary = (link for node in nodes for link in touching[node] if ("link", link) not in members)
        segments.append(Segment(links, nodes, tuple(dict.fromkeys(boundary))))
    return segments


def _is_plain_pipe(link: Link) -> bool:
    return isinstance(link, Pipe) and link.status != "closed"


def isolation_valves(given: IsolationValves, network: Network) -> set[tuple[str, str]]:
    """Checks (link, node) pairs. A DataFrame or a CSV file has the columns `link` and `node`."""
    file = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
    valves = set()
    for line, pair in _read_pairs(file) if file else ((None, each) for each in _listed_pairs(given)):
        place: dict[str, Any] = {"file": file, "line": line} if file else {"key": "segments"}
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(Problem(f"{pair!r:.60} is not a link and a node", _REMEDY, **place))
        name, node = map(str, pair)
        if name not in network.links:
            remedy = did_you_mean(name, network.links, _REMEDY)
            raise InputError(Problem(f"there is no link {name!r:.60}", remedy, **place))
        if node not in ((link := network.links[name]).start, link.end):
            message = f"{link.kind} {name} does not end at node {node!r:.60}"
            raise InputError(Problem(message, f"Name {link.start} or {link.end}.", **place))
        valves.add((name, node))
    return valves


def _listed_pairs(given: Any) -> Iterable[Any]:
    if isinstance(given, pd.DataFrame) and {"link", "node"} <= set(given):
        return zip(given["link"], given["node"], strict=True)
    if isinstance(given, pd.DataFrame | str) or not isinstance(given, Iterable):
        remedy = "Give True, (link, node) pairs, or a table with the columns link and node."
        raise InputError(Problem("these are not isolation valves", remedy, key="segments"))
    return given


def _read_pairs(file: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Each with its line. The cells stay text, so that an ID like 007 keeps its zeros."""
    text = read_text(file).text
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=max(",;\t", key=text.partition("\n")[0].count))
    try:
        headings = [heading.strip().lower() for heading in next(rows, [])]
        if not {"link", "node"} <= set(headings):
            raise InputError(Problem("the first line must have the headings link and node", _REMEDY, file, 1))
        columns = headings.index("link"), headings.index("node")
        for row in rows:
            if any(cell.strip() for cell in row):
                yield rows.line_num, tuple(row[i].strip() for i in columns if i < len(row))
    except csv.Error as error:
        raise InputError(Problem(f"this is not CSV ({error})", "Save it as CSV.", file, rows.line_num)) from None


def pump_groups(scenario: Scenario, pumps: list[str]) -> dict[str, tuple[str, ...]]:
    """By name: each station that lies wholly among these pumps, and then each of them alone.

    The stations are the scenario's own, and any pumps that work in parallel at one site, named like "P1+P2".
    """
    names = {frozenset(each.pumps): f"station {each.name}" for each in scenario.stations}
    order = {name: i for i, name in enumerate(scenario.network.pumps)}
    groups = {}
    for members in dict.fromkeys([*names, *_parallel_pumps(scenario.network)]):
        if len(members) > 1 and members <= set(pumps):
            ordered = tuple(sorted(members, key=order.__getitem__))
            groups[names.get(members, "+".join(ordered))] = ordered
    return groups | {name: (name,) for name in pumps}


def _parallel_pumps(network: Network) -> list[frozenset[str]]:
    """They lift between the same two zones, and their inlets are close together, as are their outlets."""
    zones, mains, parallel = PressureZones(network).numbers, nx.MultiGraph(), nx.Graph()
    mains.add_nodes_from(network.nodes)
    for link in (link for link in network.links.values() if link.kind != "pump"):
        mains.add_edge(link.start, link.end, weight=getattr(link, "length", 0.0) * network.si("length"))
    for pump in network.pumps.values():
        inlets, outlets = (
            nx.single_source_dijkstra_path_length(mains, node, _ONE_SITE) for node in (pump.start, pump.end)
        )
        for other in network.pumps.values():
            same_lift = (zones[pump.start], zones[pump.end]) == (zones[other.start], zones[other.end])
            if same_lift and other.start in inlets and other.end in outlets:
                parallel.add_edge(pump.id, other.id)
    return [frozenset(group) for group in nx.connected_components(parallel)]
