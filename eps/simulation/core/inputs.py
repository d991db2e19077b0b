"""Gives the network its present demands, reservoir heads and bursts."""

from __future__ import annotations

from eps.simulation.core.model import Inputs, Run
from steady.jit.blocks import Reals
from steady.jit.decorators import kernel, summing


@summing
def _sums_by_sign(values: Reals) -> tuple[float, float]:
    positive, negative = 0.0, 0.0
    for i in range(len(values)):
        positive += values[i] if values[i] > 0 else 0.0
        negative -= values[i] if values[i] < 0 else 0.0
    return positive, negative


@kernel
def find_demands(inputs: Inputs, value: Reals, demand: Reals) -> None:
    """Each node's demand is the sum of base demand × multiplier. `value` holds each signal's multiplier."""
    base, signal = inputs.base, inputs.signal
    for node in range(len(demand)):
        demand[node] = base[node] * value[signal[node]]
    for i in range(len(inputs.more_node)):
        demand[inputs.more_node[i]] += inputs.more_base[i] * value[inputs.more_signal[i]]


@kernel
def apply_inputs(run: Run) -> None:
    inputs, hyd, value = run.inputs, run.hydraulics, run.controls.signals.value
    nodes = hyd.nodes
    find_demands(inputs, value, nodes.demand)
    nodes.wanted, nodes.offered = _sums_by_sign(nodes.demand)
    for store in range(hyd.stores.first_tank):
        nodes.head[hyd.stores.node[store]] = inputs.reservoir_head[store] * value[inputs.reservoir_signal[store]]
    for i in range(len(inputs.burst_signal)):
        orifice = inputs.first_burst + i
        hyd.outlets.coefficient[orifice] = inputs.burst_coefficient[i] * value[inputs.burst_signal[i]]
    inputs.stale, hyd.loads_stale, hyd.unsolved = False, True, True
