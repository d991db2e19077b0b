"""The coefficients of each link's loss law, in SI, from the sizes and roughness that the user gave.

h is the head loss (m), Q the flow (m³/s), L the length (m) and D the diameter (m).

Hazen-Williams: h = 10.667·L·Q^1.852 / (C^1.852·D^4.871).
    It is empirical, and holds only for water at ordinary temperatures in turbulent flow.
    Source: Williams and Hazen (1905), Hydraulic Tables.
Manning: h = 10.24·n²·L·Q² / D^5.333.
    It holds for fully rough turbulent flow. Textbooks have 10.29: EPANET rounds the unit factor 1.486 to 1.49.
Darcy-Weisbach: h = 8·f·L·Q² / (g·π²·D⁵).
    It holds for any Newtonian fluid in any regime. f is fixed, or comes from a formula in `core/physics/laws.py`.
Power law: h = K·Q^n, with K and n given in the network's own units.

The constants are EPANET's (Rossman, 2000, EPANET 2 Users Manual, section 3.1), converted to SI.

The loss in 1 km of 300 mm pipe at 0.1 m³/s, with C = 100, n = 0.011 and f = 0.02:

>>> from steady.common.units import Units
>>> for law, roughness in (("hazen-williams", 100), ("manning", 0.011), ("fixed-friction", 0.02)):
...     pipes = {"P": Pipe("P", "A", "B", length=1000, diameter=300, roughness=roughness, law=law)}
...     friction = pipe_friction(Network(Units("CMS", "METERS")), pipes, np.array([0.3]), np.array([roughness]))
...     print(f"{law}: {friction.resistance[0] * 0.1 ** friction.exponent[0]:.2f} m")
hazen-williams: 10.45 m
manning: 7.61 m
fixed-friction: 6.80 m
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from steady.common.units import CUBIC_FOOT, FLOW_UNITS, FOOT, GRAVITY, WATER_VISCOSITY
from steady.core.model import CHURCHILL, COLEBROOK, POWER_LAW, SWAMEE_JAIN
from steady.jit.blocks import Codes, Reals
from steady.network.columns import derived_of, source_of, values_of
from steady.network.elements import Pipe
from steady.network.network import Network

# EPANET's formulas are in feet and ft³/s.
_HAZEN_WILLIAMS = (4.727 * FOOT ** (4.871 - 3 * 1.852), 1.852, 4.871)  # constant, powers of Q and D
_MANNING = (4 / (1.49 * math.pi)) ** 2 * 4**1.333 * FOOT ** (1.333 - 2)
_MINOR = 0.02517 / FOOT  # 8/(g·π²), as EPANET rounds it
_LEAST_RELATIVE_VISCOSITY = 1e-3  # EPANET reads a value up to this as ft²/s or m²/s, not as a ratio to water
_DARCY_LAWS = {"swamee-jain": SWAMEE_JAIN, "colebrook": COLEBROOK, "churchill": CHURCHILL}


class Friction(NamedTuple):
    """What the laws in `steady.core.physics.laws` take, for each pipe."""

    law: Codes
    resistance: Reals
    exponent: Reals
    unit_reynolds: Reals
    roughness: Reals


def column(table: Mapping[str, Any], name: str) -> Reals:
    """One field of every record. The array is kept for the next run, and so is read-only."""

    def convert() -> Reals:
        values = np.fromiter(values_of(table, name), np.float64, len(table))
        values.flags.writeable = False
        return values

    return derived_of(table).get(name, (source_of(table, name),), convert)


def gravity(network: Network) -> float:
    """In m/s²."""
    return network.fluid.gravity * network.si("length") if network.fluid.gravity else GRAVITY


def viscosity(network: Network) -> float:
    """The kinematic viscosity, in m²/s."""
    given = network.fluid.viscosity
    return given * (WATER_VISCOSITY if given > _LEAST_RELATIVE_VISCOSITY else network.si("length") ** 2)


def unit_minor_loss(network: Network, diameter: Reals) -> Reals:
    """The velocity head V²/2g = 8/(g·π²·D⁴) at 1 m³/s, in m. `diameter` is in m."""
    constant = (
        8 / (gravity(network) * math.pi**2) if network.fluid.gravity else _MINOR * _epanet_flow_ratio(network) ** 2
    )
    return constant / np.square(diameter * diameter)


def pipe_friction(network: Network, pipes: Mapping[str, Pipe], diameter: Reals, roughness: Reals) -> Friction:
    """`diameter` is in metres, and `roughness` as in the file. Rows of `roughness` give rows of coefficients."""
    shape, length = np.shape(roughness), column(pipes, "length") * network.si("length")
    friction = Friction(
        np.zeros(shape, np.int8), np.zeros(shape), np.full(shape, 2.0), np.ones(shape), np.zeros(shape)
    )
    laws = values_of(pipes, "law")
    distinct = derived_of(pipes).get("laws", (source_of(pipes, "law"),), lambda: set(laws))
    for law in distinct:
        chosen: Any = slice(None) if len(distinct) == 1 else np.array([each == law for each in laws])
        name = law or network.options.law
        exponent = column(pipes, "exponent")[chosen] if name == "power" else 2.0
        values = _coefficients(network, name, length[chosen], diameter[chosen], roughness[..., chosen], exponent)
        for field, value in zip(friction._fields, values, strict=True):
            getattr(friction, field)[..., chosen] = value
    return friction


def _coefficients(
    network: Network, law: str, length: Reals, diameter: Reals, roughness: Reals, exponent: Any
) -> tuple[Any, ...]:
    flow_ratio = _epanet_flow_ratio(network)
    if law == "hazen-williams":
        constant, exponent, diameter_exponent = network.options.hazen_williams or _HAZEN_WILLIAMS
        resistance = constant * length * (flow_ratio / roughness) ** exponent / diameter**diameter_exponent
    elif law == "manning":
        resistance = _MANNING * length * (flow_ratio * roughness) ** 2 / diameter**5.333
    elif law == "power":
        resistance = roughness * network.si("length") / network.si("flow") ** exponent
    else:
        resistance = 8 * flow_ratio**2 * length / (gravity(network) * math.pi**2 * diameter**5)
        if law != "fixed-friction":
            reynolds = 4 * flow_ratio / (math.pi * viscosity(network) * diameter)
            relative = roughness * network.si("roughness") / diameter
            return _DARCY_LAWS[law], resistance / reynolds, 2.0, reynolds, relative
        resistance = resistance * roughness
    return POWER_LAW, resistance, exponent, 1.0, 0.0


def _epanet_flow_ratio(network: Network) -> float:
    """The ratio of a flow as EPANET converts it to the true flow.

    EPANET's rounded flow units shift its losses by up to 2e-4, and this reproduces them. It is 1 for a network
    that states its own gravity or Hazen-Williams constants.
    """
    if network.fluid.gravity or network.options.hazen_williams:
        return 1.0
    unit = FLOW_UNITS[network.units.flow]
    return CUBIC_FOOT / (unit.epanet_per_cfs * unit.si)
