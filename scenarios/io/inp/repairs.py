"""Restates what EPANET accepts and the solver does not take as written. Every change earns a note."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

from scenarios.io.inp.document import Document
from scenarios.io.inp.links import DEFAULT_ROUGHNESS
from scenarios.io.inp.tables import unused_name
from steady.network.elements import Curve, Junction, Pipe, Tank, Valve
from steady.network.network import Network
from steady.network.validation import regulated_node

_LEVEL_SLACK = 1e-6  # by which EPANET lets a volume curve fall short of a tank's levels
_LEAST_RISE = 1e-5  # of a tank's volume, given to a flat part of its curve
_SHORT_PIPE = 0.1  # m or ft


def repaired(document: Document, network: Network) -> Network:
    curves, tanks, valves = dict(network.curves), dict(network.tanks), dict(network.valves)
    for name, tank in network.tanks.items():
        tanks[name] = _with_rising_volume(document, tank, curves)
    for name, valve in network.valves.items():
        if valve.type == "GPV":
            valves[name] = _with_loss_curve(document, valve, curves)
    return _one_regulator_to_a_node(document, replace(network, curves=curves, tanks=tanks, valves=valves))


def _add_curve(curves: dict[str, Curve], original: str, points: Curve) -> str:
    """Under a new name, since another element may use the original."""
    name = unused_name(original, curves)
    curves[name] = points
    return name


def _with_rising_volume(document: Document, tank: Tank, curves: dict[str, Curve]) -> Tank:
    """A curve that falls or stops short between the tank's levels is left for validation to refuse."""
    name, low, high = tank.volume_curve or "", tank.min_level, tank.max_level
    curve = curves.get(name, ())
    if not curve or curve[0][0] > low + _LEVEL_SLACK or curve[-1][0] < high - _LEVEL_SLACK:
        return tank
    if any(left[0] >= right[0] for left, right in pairwise(curve)):
        return tank
    rises = len(curve) > 1 and all(left[1] < right[1] for left, right in pairwise(curve))
    if rises and curve[0][0] <= low and curve[-1][0] >= high:
        return tank
    line = document.line_of(tank.id, "TANKS", "RESERVOIRS")
    if low == high:
        document.remark(line, f"tank {tank.id} has only one level, so its volume curve is not used")
        return replace(tank, volume_curve=None)
    first = max((i for i, (level, _) in enumerate(curve) if level <= low), default=0)
    last = min((i for i, (level, _) in enumerate(curve) if level >= high), default=len(curve) - 1)
    used = curve[first : last + 1]
    if len(used) < 2 or used[0][1] == used[-1][1] or any(left[1] > right[1] for left, right in pairwise(used)):
        return tank
    least = _LEAST_RISE * (used[-1][1] - used[0][1])
    points = [(min(used[0][0], low), used[0][1])]
    for level, volume in used[1:]:
        points.append((level, volume if volume > points[-1][1] else points[-1][1] + least))
    points[-1] = max(points[-1][0], high), points[-1][1]
    copy = _add_curve(curves, name, tuple(points))
    text = f"volume curve {name} has a part that does not rise" if not rises else f"curve {name} just falls short"
    document.remark(line, f"{text}, so tank {tank.id} uses a copy, {copy}, that rises over all its levels")
    return replace(tank, volume_curve=copy)


def _with_loss_curve(document: Document, valve: Valve, curves: dict[str, Curve]) -> Valve:
    line, curve = document.line_of(valve.id, "VALVES"), curves.get(valve.curve or "", ())
    if valve.curve is None and valve.status == "closed":
        document.remark(line, f"GPV {valve.id} is closed and has no curve, so it was read as a closed TCV")
        return replace(valve, type="TCV")
    subject = f"the head loss curve of valve {valve.id}"
    if len(curve) == 1 and curve[0][0] > 0:
        document.remark(line, f"{subject} has one point, so it is a straight line from zero, as in EPANET")
        return replace(valve, curve=_add_curve(curves, valve.curve or "", ((0.0, 0.0), *curve)))
    if len(curve) < 2 or curve[0][0] >= curve[1][0]:
        return valve
    if any(left[1] > right[1] for left, right in pairwise(curve)):
        text = "falls as flow rises. It is followed as written; EPANET takes a higher, fixed loss where it falls"
        document.remark(line, f"{subject} {text}")
    (flow, loss), (next_flow, next_loss) = curve[:2]
    at_no_flow = loss - flow * (next_loss - loss) / (next_flow - flow)
    if min(at_no_flow, *(loss for _, loss in curve)) < -1e-9:
        text = "goes below zero, between its points or beyond. There it loses no head; in EPANET it adds head"
        document.remark(line, f"{subject} {text}")
    return valve


def _one_regulator_to_a_node(document: Document, network: Network) -> Network:
    """Two valves cannot both fix one head. With a short pipe between them, each follows its own setting."""
    regulators: dict[str, str] = {}
    valves, junctions, pipes, places = dict(network.valves), {}, {}, {}
    node_ids: set[str] = set()
    link_ids: set[str] = set()
    for name, valve in network.valves.items():
        node = regulated_node(valve)
        if node is None or node not in network.junctions or regulators.setdefault(node, name) == name:
            continue
        if valve.start == valve.end or valve.diameter <= 0:  # a fault that is best told as it was written
            continue
        node_ids, link_ids = node_ids or set(network.nodes), link_ids or set(network.links)
        port, pipe = unused_name(f"{name}_port", node_ids), unused_name(f"{name}_port", link_ids)
        node_ids.add(port)
        link_ids.add(pipe)
        junctions[port] = Junction(port, network.junctions[node].elevation)
        ends = (port, node) if valve.type == "PRV" else (node, port)
        pipes[pipe] = Pipe(pipe, *ends, _SHORT_PIPE, valve.diameter, DEFAULT_ROUGHNESS[network.options.law])
        valves[name] = replace(valve, end=port) if valve.type == "PRV" else replace(valve, start=port)
        if node in network.coordinates:
            places[port] = network.coordinates[node]
        text = (
            f"valves {regulators[node]} and {name} both regulate junction {node}, so junction {port} and a short"
            " pipe were put between them. Each follows its own setting; EPANET can hold the mean of the two"
        )
        document.remark(document.line_of(name, "VALVES"), text)
    if not junctions:
        return network
    return replace(
        network,
        junctions={**network.junctions, **junctions},
        pipes={**network.pipes, **pipes},
        valves=valves,
        coordinates={**network.coordinates, **places},
    )
