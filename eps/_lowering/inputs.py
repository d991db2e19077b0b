"""Demands, reservoir heads, fires and bursts, as arrays."""

from __future__ import annotations

import numpy as np

from eps._core.model import Inputs
from eps._lowering.conditions import columns
from eps._lowering.signals import SignalList
from scenarios.scenario import Scenario
from steady.columns import demand_columns
from steady.lowering import Lowered
from steady.orifices import hole_coefficient


def burst_junctions(scenario: Scenario) -> list[str]:
    return [name for incident in scenario.incidents if incident.kind == "burst" for name in incident.elements]


def lower_inputs(scenario: Scenario, lowered: Lowered, signals: SignalList) -> Inputs:
    network, nodes = scenario.network, lowered.hydraulics.nodes
    counts, bases, patterns = demand_columns(network.junctions)
    number = {name: signals.pattern(name or scenario.default_pattern) for name in dict.fromkeys(patterns)}
    signal = np.fromiter(map(number.__getitem__, patterns), np.int32, len(patterns))
    base = np.fromiter(bases, np.float64, len(bases)) * (scenario.demand_multiplier * network.si("flow"))
    node = np.repeat(lowered.layout.node_place[: len(counts)], np.fromiter(counts, np.intp, len(counts)))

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
            fires += [(lowered.node(name), *draw) for name in incident.elements]
        elif incident.kind == "burst":
            bursts += [(hole_coefficient(network, incident.area), signals.incident(incident))] * len(
                incident.elements
            )
    fire, reservoirs = columns(fires, "node base signal"), network.reservoirs.values()
    return Inputs(
        stale=True, first_burst=len(lowered.hydraulics.outlets.node) - len(bursts),
        first_fire=np.count_nonzero(~first), base=main_base, signal=main_signal,
        more_node=np.concatenate([node[~first], fire["node"]]),
        more_base=np.concatenate([base[~first], fire["base"]]),
        more_signal=np.concatenate([signal[~first], fire["signal"]]),
        reservoir_head=[reservoir.head * network.si("length") for reservoir in reservoirs],
        reservoir_signal=[signals.pattern(reservoir.pattern) for reservoir in reservoirs],
        **columns(bursts, "burst_coefficient burst_signal"),
    )  # fmt: skip
