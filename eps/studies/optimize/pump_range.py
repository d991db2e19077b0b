"""Keeps pumps on their curves. A pump with too much flow has almost no lift, as when it recirculates."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from eps.interface.results import Results
from steady.arrays.pump_curves import characteristic
from steady.common.formatting import amount
from steady.core.model import CONSTANT_POWER, PIECEWISE, POWER_CURVE
from steady.network.elements import Pump
from steady.network.network import Network

_LEAST_LIFT = 0.03  # of the shut-off head
_LEAST_HEAD = 1.0  # m, for a constant-power pump, which has no shut-off head


def greatest_flows(network: Network, speeds: Mapping[str, float]) -> dict[str, float]:
    """The most that each pump may carry at its speed, in the model's units. Flow varies with speed."""
    flows = {name: speed * _greatest_flow(network, network.pumps[name]) for name, speed in speeds.items()}
    return {name: flow / network.si("flow") for name, flow in flows.items() if math.isfinite(flow)}


def _greatest_flow(network: Network, pump: Pump) -> float:
    """In m³/s at full speed: where the curve ends, or where the head falls to the least lift if that is sooner."""
    law = characteristic(network, pump)
    if law.form == CONSTANT_POWER:
        return law.a / _LEAST_HEAD
    if law.form == PIECEWISE:
        flows, heads = np.array(network.curves[pump.curve or ""])[::-1].T
        return float(np.interp(_LEAST_LIFT * heads[-1], heads, flows)) * network.si("flow")
    return law.runout * (1 - _LEAST_LIFT) ** (1 / law.c if law.form == POWER_CURVE else 1)


def beyond_range(results: Results, greatest: Mapping[str, float]) -> dict[str, str]:
    """A clause for each pump that carried more than its greatest flow."""
    reached, unit = results.extremes["links"]["max_flow"], results.units["flow"]
    return {
        name: f"pump {name} runs at the end of its curve or beyond, with {amount(reached[name], unit)}"
        for name, flow in greatest.items()
        if reached[name] > flow * 1.001
    }
