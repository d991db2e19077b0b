"""Turns a scenario's water-quality input into the arrays of `core/model.py`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from eps.quality.core import model
from eps.quality.core.model import Kinetics, Observations, Queues, Routes, Sources, Stream, Tanks, Transport
from eps.simulation.arrays.run import RunIndex
from eps.simulation.arrays.signals import pieces_of
from scenarios.quality import Quality, QualityAnalysis, QualitySource, TankMixing
from steady.arrays.build import NetworkArrays
from steady.arrays.friction import column, viscosity
from steady.common.machine import require_memory
from steady.common.units import DAY, FOOT, HOUR, MINUTE
from steady.jit.blocks import Ints, Reals
from steady.network.columns import values_of
from steady.network.network import Network

LITRES = 1000.0  # in a cubic metre
_TRACED = 100.0  # %
_CHLORINE_DIFFUSIVITY = 1.3e-8 * FOOT**2  # m²/s, at 20 °C
_LEAST_RELATIVE_DIFFUSIVITY = 1e-4  # EPANET reads a value up to this as ft²/s or m²/s
_MIXING = {"mixed": model.MIXED, "two_compartment": model.TWO_COMPARTMENTS, "fifo": model.FIFO, "lifo": model.LIFO}
_SOURCES = {
    "concentration": model.CONCENTRATION,
    "mass": model.MASS,
    "flow_paced": model.FLOW_PACED,
    "setpoint": model.SETPOINT,
}
_AGE_FLOOR = 1.0  # h; for younger water the tolerance is absolute
_FIRST_ROOM = 8 * model.PARCEL  # of each queue
# Compiled code cannot ask for memory within a step, so there is always far more to spare than steps have needed.
_SPARE, _MOST_SPARE = 10, 2**26  # parcels for each queue, times √tolerance; and numbers in all
_SMALL = 2**26  # bytes; not worth asking the system about


def build_transport(index: RunIndex, analysis: QualityAnalysis, observations: Observations) -> Transport:
    """The state at time zero. As in EPANET, a pipe starts with the value of its second node."""
    arrays, quality, tolerance = index.arrays, index.scenario.quality, index.settings.quality_tolerance
    stores, is_chemical = arrays.hydraulics.stores, analysis.kind == "chemical"
    given = {
        "age": quality.initial_age,
        "chemical": quality.initial_concentration,
        "trace": {str(analysis.node): _TRACED},
    }
    value = np.zeros(len(arrays.node_position))
    value[[arrays.node(name) for name in given[analysis.kind]]] = list(given[analysis.kind].values())

    tank_nodes, tank_volume = stores.node[stores.first_tank :], np.array(index.first_volume[stores.first_tank :])
    mixing = [quality.mixing.get(name, TankMixing()) for name in arrays.network.tanks]
    kind, tank = np.full(len(value), model.JUNCTION), np.full(len(value), model.NONE)
    kind[stores.node], tank[tank_nodes] = model.RESERVOIR, np.arange(len(mixing))
    kind[tank_nodes] = [_MIXING[each.model] for each in mixing]
    fraction = [each.fraction if each.model == "two_compartment" else math.inf for each in mixing]
    most = np.maximum(stores.most[stores.first_tank :], math.ulp(0.0))

    diameter, length = _pipe_sizes(arrays)
    link_volume = math.pi / 4 * diameter**2 * length
    routes = _routes(arrays, np.concatenate([link_volume, tank_volume]))
    in_parcels = np.concatenate([link_volume, tank_volume * (kind[tank_nodes] >= model.FIFO)])
    kinetics = _kinetics(arrays, quality if is_chemical else Quality(), routes, diameter, length)
    first_values = value[np.concatenate([routes.end, tank_nodes])]
    sources = _sources(index, analysis)
    greatest = max(value.max(), sources.level.max(initial=0.0), kinetics.limit)
    transport = Transport(
        greatest_input=greatest if greatest and model.MASS not in sources.kind else math.inf,
        ageing=1 / HOUR if analysis.kind == "age" else 0.0, floor=_AGE_FLOOR if analysis.kind == "age" else 0.0,
        tolerance=tolerance, least_time=tolerance * HOUR, smooth_change=math.sqrt(4 * tolerance),
        steepest=math.inf if kinetics.linear else math.sqrt(tolerance),
        kind=kind, tank=tank, own=value.copy(), value=value, terms=model.TERMS,
        routes=routes, queues=_queues(in_parcels, first_values, tolerance), kinetics=kinetics,
        tanks=Tanks(
            count=len(mixing), node=tank_nodes, mixing_volume=most * fraction, volume=tank_volume,
            mixed=value[tank_nodes], stagnant=value[tank_nodes],
        ),
        sources=sources, observations=observations,
        stream=new_stream(tolerance), branch=new_stream(tolerance), work=new_stream(tolerance),
    )  # fmt: skip
    transport.balance[model.INITIAL] = (routes.volume * first_values).sum()
    if kinetics.active:
        transport.queues.reacted[:] = transport.queues.tail - transport.queues.head
    return transport


def new_stream(tolerance: float) -> Stream:
    """It has room for many pipes' greatest number of parcels. Memory that is never written costs nothing."""
    return Stream(pieces=np.empty(model.PIECE * max(int(40 / tolerance), 2**14)))


def build_observations(arrays: NetworkArrays, chosen: Mapping[str, Ints], rows: int, start: float) -> Observations:
    """`chosen` has the positions in the network of the "nodes", "links" and "tanks" whose series are kept."""
    if (needed := 8 * rows * sum(map(len, chosen.values()))) > _SMALL:
        require_memory(needed)
    return Observations(
        next_time=start, extremes=model.PERIODS * len(arrays.node_position), tanks=chosen["tanks"],
        nodes=arrays.layout.node_place[chosen["nodes"]], links=arrays.layout.link_place[chosen["links"]],
        **{f"{group[:-1]}_values": np.empty(rows * len(each)) for group, each in chosen.items()},
    )  # fmt: skip


def _by_link(arrays: NetworkArrays, of_pipes: Reals, otherwise: float) -> Reals:
    """In the solver's order, with one value for all pumps and valves."""
    others = np.full(len(arrays.start) - len(of_pipes), otherwise)
    return np.concatenate([of_pipes, others])[arrays.layout.link_order]


def _pipe_sizes(arrays: NetworkArrays) -> tuple[Reals, Reals]:
    """Each link's diameter and length. Pumps and valves hold no water."""
    network = arrays.network
    length = column(network.pipes, "length") * network.si("length")
    return _by_link(arrays, arrays.diameter[: len(length)], 0.0), _by_link(arrays, length, 0.0)


def _routes(arrays: NetworkArrays, volume: Reals) -> Routes:
    links, nodes = arrays.hydraulics.links, len(arrays.node_position)
    ends = np.concatenate([links.start, links.end])
    return Routes(
        nodes=nodes, links=links.count, queues=len(volume), start=links.start, end=links.end, volume=volume,
        first_link=np.concatenate([[0], np.bincount(ends, minlength=nodes).cumsum()]),
        adjoining=np.argsort(ends, kind="stable") % max(links.count, 1),
        order=np.arange(nodes), group=np.arange(nodes) + 1,
    )  # fmt: skip


def _queues(volume: Reals, value: Reals, tolerance: float) -> Queues:
    base, used = np.arange(len(volume)) * _FIRST_ROOM, len(volume) * _FIRST_ROOM
    spare = min(int(model.PARCEL * (len(volume) + 2000) * _SPARE / math.sqrt(tolerance)), _MOST_SPARE)
    parcels, size = np.empty(2 * used + spare + spare // 2), model.PARCEL * (volume > 0)
    parcels[base + model.VOLUME], parcels[base + model.ERROR] = volume, 0.0
    parcels[base + model.FIRST] = parcels[base + model.LAST] = value
    return Queues(
        used=used, spare=spare, parcels=parcels, base=base, head=base.copy(), tail=base + size,
        limit=base + _FIRST_ROOM, reacted=np.zeros(len(volume)),
    )  # fmt: skip


def _with_own(common: Any, own: Mapping[str, float], elements: Mapping[str, Any]) -> Reals:
    """A coefficient for each element: its own, if it has one."""
    if not own:
        return np.broadcast_to(common, len(elements))
    values = np.fromiter((own.get(name, math.nan) for name in elements), float, len(elements))
    return np.where(np.isnan(values), common, values)


def _correlated_wall(network: Network, quality: Quality, diameter: Reals) -> Reals:
    """F / C (Hazen-Williams), F n (Manning) or F / |ln(e / d)|. Pipes with no roughness keep the global value."""
    factor, roughness = quality.roughness_correlation, column(network.pipes, "roughness")
    law = np.array([each or network.options.law for each in values_of(network.pipes, "law")], object)
    with np.errstate(divide="ignore"):
        wall = np.select(
            [law == "hazen-williams", law == "manning", (law == "power") | (law == "fixed-friction")],
            [factor / roughness, factor * roughness, quality.wall],
            factor / np.abs(np.log(roughness * network.si("roughness") / diameter)),
        )
    return np.where(np.isfinite(wall), wall, quality.wall)


def _kinetics(arrays: NetworkArrays, quality: Quality, routes: Routes, diameter: Reals, length: Reals) -> Kinetics:
    network, metre = arrays.network, arrays.network.si("length")
    common: Any = quality.wall
    if quality.roughness_correlation:
        common = _correlated_wall(network, quality, arrays.diameter[: len(network.pipes)])
    per_day = (metre if quality.wall_order else 1 / (metre**2 * LITRES)) / DAY
    wall = _by_link(arrays, _with_own(common, quality.pipe_wall, network.pipes), 0.0) * per_day * (length > 0)
    in_pipes = _by_link(arrays, _with_own(quality.bulk, quality.pipe_bulk, network.pipes), quality.bulk) / DAY
    in_tanks = _with_own(quality.bulk, quality.tank_bulk, network.tanks) / DAY
    bulks = (in_pipes, quality.bulk_order), (in_tanks, quality.tank_order)
    is_relative = quality.diffusivity > _LEAST_RELATIVE_DIFFUSIVITY
    active = bool(wall.any() or in_pipes.any() or in_tanks.any())
    nearest = np.zeros(len(arrays.node_position), np.int32)
    if active:
        narrowest_first = np.argsort(diameter, kind="stable")
        ends = np.column_stack([routes.start[narrowest_first], routes.end[narrowest_first]])
        nearest[ends.ravel()] = narrowest_first.repeat(2)
    return Kinetics(
        active=active, queues=len(routes.volume), diameter=diameter, length=length, nearest=nearest,
        linear=(quality.wall_order == 1 or not wall.any())
        and all((order == 1 and not quality.limiting_potential) or not k.any() for k, order in bulks),
        pipe_order=quality.bulk_order, tank_order=quality.tank_order, wall_order=quality.wall_order,
        limit=quality.limiting_potential, viscosity=viscosity(network),
        diffusivity=quality.diffusivity * (_CHLORINE_DIFFUSIVITY if is_relative else metre**2),
        bulk=np.concatenate([in_pipes, in_tanks]), wall=np.concatenate([wall, np.zeros(len(in_tanks))]),
    )  # fmt: skip


def _sources(index: RunIndex, analysis: QualityAnalysis) -> Sources:
    scenario = index.scenario
    given: Mapping[str, QualitySource] = scenario.quality.sources if analysis.kind == "chemical" else {}
    if analysis.node is not None:
        given = {analysis.node: QualitySource("setpoint", _TRACED)}
    at_node = np.full(len(index.arrays.node_position), model.NONE)
    at_node[[index.arrays.node(name) for name in given]] = np.arange(len(given))
    patterns = {
        name: pieces_of(1.0 if name is None else scenario.patterns[name], scenario.times)
        for name in {source.pattern for source in given.values()}
    }
    pieces = [patterns[source.pattern] for source in given.values()]
    counts = np.array([len(each.start) for each in pieces], int)
    strengths = [each.strength / (MINUTE * LITRES if each.kind == "mass" else 1) for each in given.values()]
    start, level, slope = (np.concatenate([[], *(each[i] for each in pieces)]) for i in range(3))
    return Sources(
        count=len(given), at_node=at_node, piece=counts.cumsum() - counts, last_piece=counts.cumsum() - 1,
        kind=[_SOURCES[each.kind] if analysis.node is None else model.TRACER for each in given.values()],
        start=start, level=level * np.repeat(strengths, counts), slope=slope * np.repeat(strengths, counts),
    )  # fmt: skip
