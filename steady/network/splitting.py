"""Puts a junction, pump or valve part-way along a pipe."""

from __future__ import annotations

import itertools
import math
from collections.abc import Container
from dataclasses import replace

from steady.common.errors import InputError, Problem
from steady.network.changes import with_changed
from steady.network.columns import without_entries
from steady.network.elements import Junction, Pipe, Point, Pump, Reservoir, Valve
from steady.network.network import Network


def unused_name(name: str, taken: Container[str]) -> str:
    """`name`, or else the first of "name-2", "name-3", ... that is free."""
    numbered = (f"{name}-{number}" for number in itertools.count(2))
    return next(choice for choice in itertools.chain([name], numbered) if choice not in taken)


def split_pipe(
    network: Network, pipe: Pipe, node: str, distance: float, elevation: float | None = None
) -> Network:
    """Cuts a pipe at a new junction, `distance` from its start. The two parts lose what the whole did.

    The first part keeps the pipe's ID and status, so that its controls still work.
    """
    if not 0 < distance < pipe.length:
        message = f"{distance:g} {network.units.label('length')} is not along pipe {pipe.id}"
        raise InputError(Problem(message, f"Give a distance between 0 and its length, {pipe.length:g}."))
    share = distance / pipe.length
    first = replace(_part(pipe, share, network), end=node)
    second = replace(
        _part(pipe, 1 - share, network), id=unused_name(pipe.id, network.links), start=node, status="open"
    )
    network = _with_junction(network, node, pipe, share, elevation)
    vertices = {}
    if network.vertices.get(pipe.id) and (route := _cut_route(network, pipe, share)):
        vertices = {part.id: bends for part, bends in ((first, route[0]), (second, route[2])) if bends}
    if pipe.id in network.vertices and pipe.id not in vertices:
        network = replace(network, vertices=without_entries(network.vertices, [pipe.id]))
    return with_changed(network, pipes={first.id: first, second.id: second}, vertices=vertices)


def insert_link(
    network: Network, link: Pump | Valve, pipe: Pipe, distance: float, elevation: float | None = None
) -> Network:
    """Puts `link` in a pipe, facing the same way, between new junctions "ID-in" and "ID-out".

    At either end of the pipe, the pipe's own node takes the place of one of them.
    """
    inlet, outlet = (unused_name(f"{link.id}-{side}", network.nodes) for side in ("in", "out"))
    if distance == pipe.length:
        network = _with_junction(network, inlet, pipe, 1.0, elevation)
        outlet, rest = pipe.end, replace(pipe, end=inlet)
    elif distance == 0:
        network = _with_junction(network, outlet, pipe, 0.0, elevation)
        inlet, rest = pipe.start, replace(pipe, start=outlet)
    else:
        second = unused_name(pipe.id, network.links)
        network = _with_junction(network, outlet, pipe, distance / (pipe.length or 1), elevation)
        network = split_pipe(network, pipe, inlet, distance, elevation)
        rest = replace(network.pipes[second], start=outlet)
    placed = {link.id: replace(link, start=inlet, end=outlet)}
    return with_changed(network, pipes={rest.id: rest}, **{f"{link.kind}s": placed})


def _part(pipe: Pipe, share: float, network: Network) -> Pipe:
    # The power law's K is for the whole pipe; every other law's roughness is per length.
    roughness = pipe.roughness * share if (pipe.law or network.options.law) == "power" else pipe.roughness
    return replace(pipe, length=pipe.length * share, minor_loss=pipe.minor_loss * share, roughness=roughness)


def _with_junction(network: Network, node: str, pipe: Pipe, share: float, elevation: float | None) -> Network:
    if elevation is None:
        ends = [network.nodes.get(pipe.start), network.nodes.get(pipe.end)]
        # A reservoir's head says nothing about the ground.
        ground = [end.elevation for end in ends if end and not isinstance(end, Reservoir)]
        if not ground:
            raise InputError(Problem(f"neither end of pipe {pipe.id} has an elevation", "Give the elevation."))
        elevation = ground[0] + share * (ground[-1] - ground[0])
    route = _cut_route(network, pipe, share)
    return with_changed(
        network, junctions={node: Junction(node, elevation)}, coordinates={node: route[1]} if route else {}
    )


def _cut_route(
    network: Network, pipe: Pipe, share: float
) -> tuple[tuple[Point, ...], Point, tuple[Point, ...]] | None:
    """The bends before a point on the map, the point, and the bends after it."""
    if pipe.start not in network.coordinates or pipe.end not in network.coordinates:
        return None
    bends = network.vertices.get(pipe.id, ())
    legs = list(itertools.pairwise((network.coordinates[pipe.start], *bends, network.coordinates[pipe.end])))
    left = share * sum(math.dist(*leg) for leg in legs)
    index = 0
    while index < len(legs) - 1 and left > math.dist(*legs[index]):
        left -= math.dist(*legs[index])
        index += 1
    (x0, y0), (x1, y1) = legs[index]
    along = left / (math.dist(*legs[index]) or 1)
    return bends[:index], (x0 + along * (x1 - x0), y0 + along * (y1 - y0)), bends[index:]
