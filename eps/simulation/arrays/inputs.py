"""Demands, reservoir heads, fires and bursts, as arrays."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from eps.simulation.arrays.conditions import columns
from eps.simulation.arrays.signals import SignalList
from eps.simulation.core.model import Inputs
from scenarios.scenario import Scenario
from steady.arrays.build import NetworkArrays
from steady.arrays.orifices import hole_coefficient
from steady.jit.blocks import Ints, Longs, Reals
from steady.network.columns import demand_columns, derived_of, source_of
from steady.network.elements import Junction


def burst_junctions(scenario: Scenario) -> list[str]:
    return [name for incident in scenario.incidents if incident.kind == "burst" for name in incident.elements]


def _demands(junctions: Mapping[str, Junction]) -> tuple[Longs, Reals, Ints, list[str | None]]:
    """Each demand's junction, base and pattern. The pattern is a position in the list of names that follows."""
    counts, bases, patterns = demand_columns(junctions)
    number = {name: i for i, name in enumerate(dict.fromkeys(patterns))}
    return (
        np.arange(len(counts)).repeat(np.fromiter(counts, np.intp, len(counts))),
        np.fromiter(bases, np.float64, len(bases)),
        np.fromiter(map(number.__getitem__, patterns), np.int32, len(patterns)),
        list(number),
    )


def build_inputs(scenario: Scenario, arrays: NetworkArrays, signals: SignalList) -> Inputs:
    network, nodes = scenario.network, arrays.hydraulics.nodes
    junctions = network.junctions
    sources = (source_of(junctions, "demands"),)
    junction, bases, pattern, names = derived_of(junctions).get("demands", sources, lambda: _demands(junctions))
    signal = np.array([signals.pattern(name or scenario.default_pattern) for name in names], np.int32)[pattern]
    node, base = arrays.layout.node_place[junction], bases * (scenario.demand_multiplier * network.si("flow"))

    drawing = np.flatnonzero(base)
    node, base, signal = node[drawing], base[drawing], signal[drawing]
    first = np.ones(len(node), bool)
    first[1:] = node[1:] != node[:-1]
    main_base, main_signal = np.zeros(nodes.count), np.zeros(nodes.count, np.int32)
    main_base[node[first]], main_signal[node[first]] = base[first], signal[first]

    fires, bursts = [], []
    for incident in scenario.incidents:
        if incident.kind == "fire":
            draw = incident.flow * network.si("flow"), signals.incident(incident)
            fires += [(arrays.node(name), *draw) for name in incident.elements]
        elif incident.kind == "burst":
            bursts += [(hole_coefficient(network, incident.area), signals.incident(incident))] * len(
                incident.elements
            )
    fire, reservoirs = columns(fires, "node base signal"), network.reservoirs.values()
    return Inputs(
        stale=True, first_burst=len(arrays.hydraulics.outlets.node) - len(bursts),
        first_fire=np.count_nonzero(~first), base=main_base, signal=main_signal,
        more_node=np.concatenate([node[~first], fire["node"]]),
        more_base=np.concatenate([base[~first], fire["base"]]),
        more_signal=np.concatenate([signal[~first], fire["signal"]]),
        reservoir_head=[reservoir.head * network.si("length") for reservoir in reservoirs],
        reservoir_signal=[signals.pattern(reservoir.pattern) for reservoir in reservoirs],
        **columns(bursts, "burst_coefficient burst_signal"),
    )  # fmt: skip
