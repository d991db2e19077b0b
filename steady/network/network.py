"""A network: its elements, the fluid in it and the options of its equations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Literal

from steady.common.frozen import freeze_fields
from steady.common.units import KPA_PER_PSI, PRESSURE_UNITS, PSI_PER_METRE, WATER_WEIGHT, Units
from steady.network.checks import EXPONENT, NOT_NEGATIVE, POSITIVE
from steady.network.columns import ElementColumns, Joined
from steady.network.declarations import (
    Numeric,
)
from steady.network.elements import Curve, Junction, Law, Link, Node, Pipe, Point, Pump, Reservoir, Tank, Valve

IMPLAUSIBLE_PRESSURE, IMPLAUSIBLE_VELOCITY = 2000.0, 100.0  # m and m/s; beyond them, the model is mistaken


@dataclass(frozen=True)
class Fluid:
    """`viscosity` is relative to water above 0.001, otherwise m²/s or ft²/s, as in EPANET.

    `gravity` (m/s² or ft/s²) and `specific_weight` (N/m³) replace EPANET's rounded constants.
    `vapour_pressure` and `atmospheric_pressure` are absolute, in kPa.
    """

    specific_gravity: Annotated[float, Numeric("number", POSITIVE)] = 1.0
    viscosity: Annotated[float, Numeric("number", POSITIVE)] = 1.0
    gravity: Annotated[float | None, Numeric("number", POSITIVE)] = None
    specific_weight: Annotated[float | None, Numeric("number", POSITIVE)] = None
    vapour_pressure: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 2.34
    atmospheric_pressure: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 101.325

    @property
    def weight(self) -> float:
        """N/m³."""
        return self.specific_weight or WATER_WEIGHT * self.specific_gravity

    @property
    def relative_weight(self) -> float:
        """The specific gravity that converts between head and pressure."""
        if self.specific_weight is None:
            return self.specific_gravity
        return self.specific_weight / (1000 * PSI_PER_METRE * KPA_PER_PSI)


@dataclass(frozen=True)
class Options:
    """`hazen_williams` is (k, a, b) in loss = k·L·(Q/C)^a / D^b, in metres and m³/s; None is EPANET's.

    With no `required_pressure`, it lies 0.1 above the minimum.
    """

    law: Law = "hazen-williams"
    hazen_williams: tuple[float, float, float] | None = None
    accuracy: Annotated[float, Numeric("number", POSITIVE)] = 0.001
    head_error: Annotated[float, Numeric("length", NOT_NEGATIVE)] = 0.0
    flow_change: Annotated[float, Numeric("flow", NOT_NEGATIVE)] = 0.0
    demand_model: Literal["DDA", "PDA"] = "DDA"
    minimum_pressure: Annotated[float, Numeric("pressure")] = 0.0
    required_pressure: Annotated[float | None, Numeric("pressure")] = None
    pressure_exponent: Annotated[float, Numeric("number", EXPONENT)] = 0.5
    emitter_exponent: Annotated[float, Numeric("number", EXPONENT)] = 0.5
    emitter_backflow: bool = True


@dataclass(frozen=True)
class Network:
    """Elements by ID, in the order of their file. Nothing here can be changed after it is built."""

    units: Units = field(default_factory=Units)
    junctions: Mapping[str, Junction] = field(default_factory=dict)
    reservoirs: Mapping[str, Reservoir] = field(default_factory=dict)
    tanks: Mapping[str, Tank] = field(default_factory=dict)
    pipes: Mapping[str, Pipe] = field(default_factory=dict)
    pumps: Mapping[str, Pump] = field(default_factory=dict)
    valves: Mapping[str, Valve] = field(default_factory=dict)
    curves: Mapping[str, Curve] = field(default_factory=dict)
    fluid: Fluid = field(default_factory=Fluid)
    options: Options = field(default_factory=Options)
    coordinates: Mapping[str, Point] = field(default_factory=dict)
    vertices: Mapping[str, tuple[Point, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        freeze_fields(self)
        for table in vars(self).values():
            if isinstance(table, ElementColumns):
                table.seal()

    @cached_property
    def nodes(self) -> Mapping[str, Node]:
        """Junctions, then reservoirs, then tanks."""
        return Joined[Node](self.junctions, self.reservoirs, self.tanks)

    @cached_property
    def links(self) -> Mapping[str, Link]:
        """Pipes, then pumps, then valves."""
        return Joined[Link](self.pipes, self.pumps, self.valves)

    def si(self, quantity: str, units: Units | None = None) -> float:
        """The size in SI of one of this network's units, or of one of `units` for its fluid; see `Units`."""
        units, weight = units or self.units, self.fluid.specific_weight
        if quantity == "pressure" and weight and (pascals := PRESSURE_UNITS[units.pressure].pascals):
            return pascals / weight
        return units.si(quantity, self.fluid.relative_weight)

    def __repr__(self) -> str:
        kinds = ("junctions", "reservoirs", "tanks", "pipes", "pumps", "valves")
        return f"<Network: {', '.join(f'{len(getattr(self, kind))} {kind}' for kind in kinds)}>"


def setting_quantity(link: Link) -> str | None:
    """The quantity that a link's setting is measured in; None for a pure number."""
    if not isinstance(link, Valve):
        return None
    return {"PRV": "pressure", "PSV": "pressure", "PBV": "pressure", "FCV": "flow"}.get(link.type)
