"""Emitters, pipe leaks and bursts, each as Q = coefficient·p^exponent at a junction.

Q is the outflow (m³/s) and p the pressure head (m).

Emitter: Q = C·p^γ, with the user's C and γ. A nozzle has γ = 0.5.
    Source: Rossman (2000), EPANET 2 Users Manual, section 3.1.
Burst: Q = Cd·A·√(2·g·p), the orifice equation for a hole of area A, in turbulent flow to the open air.
Pipe leak: Q = Cd·(A + m·p)·√(2·g·p), where the area grows by m for each metre of pressure head.
    This is two orifices, with exponents 0.5 and 1.5. It is the FAVAD (fixed and variable area discharges) model
    of EPANET 2.3, and holds while the pipe deforms elastically. Source: van Zyl and Cassa (2014), "Modeling
    elastically deforming leaks in water distribution pipes", Journal of Hydraulic Engineering 140(2).
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

from steady.arrays.friction import gravity
from steady.common.units import PSI_PER_METRE
from steady.network.columns import having
from steady.network.network import Network

_DISCHARGE_COEFFICIENT = 0.6  # Cd of a sharp-edged orifice, as in EPANET


class Orifice(NamedTuple):
    junction: str
    coefficient: float
    exponent: float = 0.5
    two_way: bool = False  # water flows in when the pressure is negative


def hole_coefficient(network: Network, area: float) -> float:
    """Cd·A·√(2·g), in m^2.5/s, for a hole of `area` mm².

    Under 20 m of head a jet leaves at √(2·9.81·20) = 19.8 m/s, so 100 mm² loses 0.6·0.1·19.8 = 1.19 L/s:

    >>> round(1000 * hole_coefficient(Network(), area=100) * 20**0.5, 2)
    1.19
    """
    return _DISCHARGE_COEFFICIENT * math.sqrt(2 * gravity(network)) * area * 1e-6


def orifices_of(network: Network) -> list[Orifice]:
    """The network's emitters and pipe leaks. An emitter's C is per m of head in metric units, and else per psi."""
    options = network.options
    per_metre = 1.0 if network.units.metric else PSI_PER_METRE * network.fluid.relative_weight
    unit = network.si("flow") * per_metre**options.emitter_exponent
    emitters = [
        Orifice(junction.id, junction.emitter * unit, options.emitter_exponent, options.emitter_backflow)
        for junction in having(network.junctions, "emitter")
    ]
    return emitters + _leaks(network, "leak_area", 0.5) + _leaks(network, "leak_expansion", 1.5)


def _leaks(network: Network, name: str, exponent: float) -> list[Orifice]:
    """A pipe's leak is given per 100 units of its length. The junctions at its ends share it equally."""
    areas: dict[str, float] = defaultdict(float)
    for pipe in having(network.pipes, name):
        ends = [end for end in (pipe.start, pipe.end) if end in network.junctions]
        for end in ends:
            areas[end] += getattr(pipe, name) * pipe.length / 100 / len(ends)
    return [Orifice(junction, hole_coefficient(network, area), exponent) for junction, area in areas.items()]
