"""The coefficients of each link's loss law, in SI, from the sizes and roughness that the user gave."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from steady.common.units import CUBIC_FOOT, FLOW_UNITS, FOOT, GRAVITY, WATER_VISCOSITY
from steady.core.model import CHURCHILL, COLEBROOK, POWER_LAW, SWAMEE_JAIN
from steady.jit.blocks import Codes, Reals
from steady.network.columns import values_of
from steady.network.elements import Pipe
from steady.network.network import Network

# EPANET's formulas are in feet and ft³/s.
_HAZEN_WILLIAMS = (4.727 * FOOT ** (4.871 - 3 * 1.852), 1.852, 4.871)
_MANNING = (4 / (1.49 * math.pi)) ** 2 * 4**1.333 * FOOT ** (1.333 - 2)
_MINOR = 0.02517 / FOOT
_DARCY_LAWS = {"swamee-jain": SWAMEE_JAIN, "colebrook": COLEBROOK, "churchill": CHURCHILL}


class Friction(NamedTuple):
    """What the laws in `steady.core.laws` take, for each pipe."""

    law: Codes
    resistance: Reals
    exponent: Reals
    unit_reynolds: Reals
    roughness: Reals


def column(table: Mapping[str, Any], name: str) -> Reals:
    return np.fromiter(values_of(table, name), np.float64, len(table))


def gravity(network: Network) -> float:
    return network.fluid.gravity * network.si("length") if network.fluid.gravity else GRAVITY


def viscosity(network: Network) -> float:
    given = network.fluid.viscosity
    return given * (WATER_VISCOSITY if given > 1e-3 else network.si("length") ** 2)


def unit_minor_loss(network: Network, diameter: Reals) -> Reals:
    """V²/2g at 1 m³/s."""
    constant = 8 / (gravity(network) * math.pi**2) if network.fluid.gravity else _MINOR * _skew(network) ** 2
    return constant / np.square(diameter * diameter)


def pipe_friction(network: Network, pipes: Mapping[str, Pipe], diameter: Reals, roughness: Reals) -> Friction:
    """`diameter` is in metres, and `roughness` as in the file. Rows of `roughness` give rows of coefficients."""
    shape, length = np.shape(roughness), column(pipes, "length") * network.si("length")
    friction = Friction(
        np.zeros(shape, np.int8), np.zeros(shape), np.full(shape, 2.0), np.ones(shape), np.zeros(shape)
    )
    laws = values_of(pipes, "law")
    distinct = set(laws)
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
    skew = _skew(network)
    if law == "hazen-williams":
        constant, exponent, diameter_exponent = network.options.hazen_williams or _HAZEN_WILLIAMS
        resistance = constant * length * (skew / roughness) ** exponent / diameter**diameter_exponent
    elif law == "manning":
        resistance = _MANNING * length * (skew * roughness) ** 2 / diameter**5.333
    elif law == "power":
        resistance = roughness * network.si("length") / network.si("flow") ** exponent
    else:
        resistance = 8 * skew**2 * length / (gravity(network) * math.pi**2 * diameter**5)
        if law != "fixed-friction":
            reynolds = 4 * skew / (math.pi * viscosity(network) * diameter)
            relative = roughness * network.si("roughness") / diameter
            return _DARCY_LAWS[law], resistance / reynolds, 2.0, reynolds, relative
        resistance = resistance * roughness
    return POWER_LAW, resistance, exponent, 1.0, 0.0


def _skew(network: Network) -> float:
    """EPANET's rounded flow units shift its losses by up to 2e-4. Stating the constants opts out of that."""
    if network.fluid.gravity or network.options.hazen_williams:
        return 1.0
    unit = FLOW_UNITS[network.units.flow]
    return CUBIC_FOOT / (unit.epanet_per_cfs * unit.si)
