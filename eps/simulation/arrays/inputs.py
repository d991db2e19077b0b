"""Demands, reservoir heads, fires and bursts, as arrays."""

from __future__ import annotations

import numpy as np

from eps.simulation.arrays.conditions import columns
from eps.simulation.arrays.signals import SignalList
from eps.simulation.core.model import Inputs
from scenarios.scenario import Scenario
from steady.arrays.build import NetworkArrays
from steady.arrays.orifices import hole_coefficient
from steady.network.columns import demand_columns


def burst_junctions(scenario: Scenario) -> list[str]:
    return [name for incident in scenario.incidents if incident.kind == "burst" for name in incident.elements]


def build_inputs(scenario: Scenario, arrays: NetworkArrays, signals: SignalList) -> Inputs:
    network, nodes = scenario.network, arrays.hydraulics.nodes
    counts, bases, patterns = demand_columns(network.junctions)
    number = {name: signals.pattern(name or scenario.default_pattern) for name in dict.fromkeys(patterns)}
    signal = np.fromiter(map(number.__getitem__, patterns), np.int32, len(patterns))
    base = np.fromiter(bases, np.float64, len(bases)) * (scenario.demand_multiplier * network.si("flow"))
    node = np.repeat(arrays.layout.node_place[: len(counts)], np.fromiter(counts, np.intp, len(counts)))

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
