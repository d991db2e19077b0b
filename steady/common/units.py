"""A model's units, and their size in SI."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

FOOT = 0.3048
INCH = 0.0254
CUBIC_FOOT = FOOT**3
US_GALLON = 231 * INCH**3
IMPERIAL_GALLON = 4.54609e-3
MINUTE, HOUR, DAY, WEEK = 60, 3600, 86400, 604800

# EPANET's rounded constants are kept, so that its users get their own numbers.
KW_PER_HORSEPOWER = 0.7457
PSI_PER_METRE = 0.4333 / FOOT  # of water
KPA_PER_PSI = 6.895
GRAVITY = 32.2 * FOOT  # m/s²
WATER_WEIGHT = 1000 * KW_PER_HORSEPOWER / (8.814 * FOOT**4)  # N/m³; one horsepower lifts 1 ft³/s by 8.814 ft
WATER_VISCOSITY = 1.1e-5 * FOOT**2  # m²/s; kinematic, at 20 °C


class FlowUnit(NamedTuple):
    label: str
    si: float  # m³/s
    metric: bool
    epanet_per_cfs: float


FLOW_UNITS = {
    "CFS": FlowUnit("ft³/s", CUBIC_FOOT, False, 1.0),
    "GPM": FlowUnit("gpm", US_GALLON / MINUTE, False, 448.831),
    "MGD": FlowUnit("Mgal/d", 1e6 * US_GALLON / DAY, False, 0.64632),
    "IMGD": FlowUnit("Imp Mgal/d", 1e6 * IMPERIAL_GALLON / DAY, False, 0.5382),
    "AFD": FlowUnit("acre-ft/d", 43560 * CUBIC_FOOT / DAY, False, 1.9837),
    "LPS": FlowUnit("L/s", 1e-3, True, 28.317),
    "LPM": FlowUnit("L/min", 1e-3 / MINUTE, True, 1699.0),
    "MLD": FlowUnit("ML/d", 1e3 / DAY, True, 2.4466),
    "CMH": FlowUnit("m³/h", 1 / HOUR, True, 101.94),
    "CMD": FlowUnit("m³/d", 1 / DAY, True, 2446.6),
    "CMS": FlowUnit("m³/s", 1.0, True, 0.028317),
}


class PressureUnit(NamedTuple):
    label: str
    metres: float  # of water
    pascals: float | None = None  # exactly; None for a height of the fluid itself, whatever it weighs


PRESSURE_UNITS = {
    "PSI": PressureUnit("psi", 1 / PSI_PER_METRE, 6894.757293168),
    "KPA": PressureUnit("kPa", 1 / (PSI_PER_METRE * KPA_PER_PSI), 1e3),
    "BAR": PressureUnit("bar", 1 / (PSI_PER_METRE * 0.068948), 1e5),
    "METERS": PressureUnit("m", 1.0),
    "FEET": PressureUnit("ft", FOOT),
}

# quantity: (metric label and size, US label and size)
_BY_SYSTEM = {
    "length": (("m", 1.0), ("ft", FOOT)),
    "diameter": (("mm", 1e-3), ("in", INCH)),
    "roughness": (("mm", 1e-3), ("0.001 ft", 1e-3 * FOOT)),
    "velocity": (("m/s", 1.0), ("ft/s", FOOT)),
    "volume": (("m³", 1.0), ("ft³", CUBIC_FOOT)),
    "power": (("kW", 1e3), ("hp", 1e3 * KW_PER_HORSEPOWER)),
}


@dataclass(frozen=True)
class Units:
    """The units of a model's numbers. As in EPANET, the flow unit selects metric or US units for the rest.

    Quantities: flow, pressure, length (also head, level and tank diameter), diameter, roughness,
    velocity, volume, and power (a pump's rating).
    """

    flow: str = "GPM"
    pressure: str = "PSI"

    @property
    def metric(self) -> bool:
        return FLOW_UNITS[self.flow].metric

    def label(self, quantity: str) -> str:
        return self._unit(quantity)[0]

    def si(self, quantity: str, specific_gravity: float = 1.0) -> float:
        """The size of one unit in SI. Pressure comes out as metres of the fluid."""
        size = self._unit(quantity)[1]
        by_weight = quantity == "pressure" and PRESSURE_UNITS[self.pressure].pascals
        return size / specific_gravity if by_weight else size

    def _unit(self, quantity: str) -> tuple[str, float]:
        if quantity == "flow":
            return FLOW_UNITS[self.flow][:2]
        if quantity == "pressure":
            return PRESSURE_UNITS[self.pressure][:2]
        return _BY_SYSTEM[quantity][not self.metric]
