"""Emitters, pipe leaks and bursts, each as flow = coefficient·pressure^exponent at a junction, in SI."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

from steady.arrays.friction import gravity
from steady.common.units import PSI_PER_METRE
from steady.network.columns import having
from steady.network.network import Network

_DISCHARGE_COEFFICIENT = 0.6


class Orifice(NamedTuple):
    junction: str
    coefficient: float
    exponent: float = 0.5
    two_way: bool = False


def hole_coefficient(network: Network, area: float) -> float:
    """For a hole of `area` mm²."""
    return _DISCHARGE_COEFFICIENT * math.sqrt(2 * gravity(network)) * area * 1e-6


def orifices_of(network: Network) -> list[Orifice]:
    options = network.options
    per_metre = 1.0 if network.units.metric else PSI_PER_METRE * network.fluid.relative_weight
    unit = network.si("flow") * per_metre**options.emitter_exponent
    emitters = [
        Orifice(junction.id, junction.emitter * unit, options.emitter_exponent, options.emitter_backflow)
        for junction in having(network.junctions, "emitter")
    ]
    return emitters + _leaks(network, "leak_area", 0.5) + _leaks(network, "leak_expansion", 1.5)


def _leaks(network: Network, name: str, exponent: float) -> list[Orifice]:
    """The junctions at a pipe's ends share its leak."""
    areas: dict[str, float] = defaultdict(float)
    for pipe in having(network.pipes, name):
        ends = [end for end in (pipe.start, pipe.end) if end in network.junctions]
        for end in ends:
            areas[end] += getattr(pipe, name) * pipe.length / 100 / len(ends)
    return [Orifice(junction, hole_coefficient(network, area), exponent) for junction, area in areas.items()]
