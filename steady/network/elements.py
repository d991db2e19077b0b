"""Nodes and links, as the user wrote them: every number is in the network's own units.

Each field declares its unit, default and bounds here, and nowhere else: see `declarations`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from steady.network.checks import EXPONENT, NOT_NEGATIVE, POSITIVE, Range
from steady.network.declarations import (
    VARIES,
    CurveOf,
    IdOf,
    NotInEpanet,
    Numeric,
)

Point = tuple[float, float]
Curve = tuple[Point, ...]

# "swamee-jain" is EPANET's Darcy-Weisbach. What `Pipe.roughness` means depends on the law:
#   hazen-williams: C       manning: n       swamee-jain, colebrook, churchill: roughness height
#   fixed-friction: Darcy's f               power: K in loss = K·Q^exponent, in the network's units
Law = Literal["hazen-williams", "manning", "swamee-jain", "colebrook", "churchill", "fixed-friction", "power"]
ROUGHNESS_HEIGHT_LAWS = ("swamee-jain", "colebrook", "churchill")

ValveType = Literal["PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV"]

_EFFICIENCY = Range(1, 100, "a percentage, 1 to 100")


@dataclass(frozen=True, slots=True)
class Demand:
    """With no `pattern`, the scenario's default pattern applies."""

    base: Annotated[float, Numeric("flow")]
    pattern: Annotated[str | None, IdOf("pattern")] = None
    category: str = ""


@dataclass(frozen=True, slots=True)
class Junction:
    """`emitter` is flow at 1 psi (US flow units) or 1 m (metric), whatever the pressure unit."""

    kind: ClassVar[str] = "junction"
    id: str
    elevation: Annotated[float, Numeric("length")] = 0.0
    demands: tuple[Demand, ...] = ()
    emitter: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 0.0
    tag: str = ""


@dataclass(frozen=True, slots=True)
class Reservoir:
    kind: ClassVar[str] = "reservoir"
    id: str
    head: Annotated[float, Numeric("length")]
    pattern: Annotated[str | None, IdOf("pattern")] = None
    tag: str = ""


@dataclass(frozen=True, slots=True)
class Tank:
    """Levels count from `elevation`. A `volume_curve` (level, volume) replaces the diameter."""

    kind: ClassVar[str] = "tank"
    id: str
    elevation: Annotated[float, Numeric("length")]
    level: Annotated[float, Numeric("length", NOT_NEGATIVE)]
    min_level: Annotated[float, Numeric("length", NOT_NEGATIVE)]
    max_level: Annotated[float, Numeric("length", NOT_NEGATIVE)]
    diameter: Annotated[float, Numeric("length", NOT_NEGATIVE)]
    min_volume: Annotated[float, Numeric("volume", NOT_NEGATIVE)] = 0.0
    volume_curve: Annotated[str | None, CurveOf("length", "volume")] = None
    overflow: bool = False
    tag: str = ""


@dataclass(frozen=True, slots=True)
class Pipe:
    """With no `law`, the network's applies. Leak area is mm² per 100 length units, expansion mm² per metre."""

    kind: ClassVar[str] = "pipe"
    id: str
    start: Annotated[str, IdOf("node")]
    end: Annotated[str, IdOf("node")]
    length: Annotated[float, Numeric("length", NOT_NEGATIVE)]
    diameter: Annotated[float, Numeric("diameter", POSITIVE)]
    roughness: Annotated[float, Numeric(VARIES, NOT_NEGATIVE)]
    minor_loss: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 0.0
    status: Literal["open", "closed", "cv"] = "open"
    law: Law | None = None
    exponent: Annotated[float, Numeric("number", EXPONENT)] = 2.0
    leak_area: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 0.0
    leak_expansion: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 0.0
    tag: str = ""


@dataclass(frozen=True, slots=True)
class Pump:
    """Exactly one of `curve`, `power`, `formula` and `flow` describes it.

    `fit` says how the curve's points are read: by EPANET's rules, or as the parabola through three
    of them. `formula` is (shutoff, a, b) in head = shutoff - a·Q^b. A turbine is a pump whose heads
    are negative. `efficiency` is a percentage or a curve's ID; `npsh_curve` gives NPSH required.
    """

    kind: ClassVar[str] = "pump"
    id: str
    start: Annotated[str, IdOf("node")]
    end: Annotated[str, IdOf("node")]
    curve: Annotated[str | None, CurveOf("flow", "length")] = None
    power: Annotated[float | None, Numeric("power", POSITIVE)] = None
    speed: Annotated[float, Numeric("speed", NOT_NEGATIVE)] = 1.0
    pattern: Annotated[str | None, IdOf("pattern")] = None
    status: Literal["open", "closed"] = "open"
    efficiency: Annotated[str | float | None, Numeric("percent", _EFFICIENCY), CurveOf("flow", "percent")] = None
    price: Annotated[float | None, Numeric("number")] = None
    price_pattern: Annotated[str | None, IdOf("pattern")] = None
    fit: Literal["epanet", "quadratic"] = "epanet"
    formula: tuple[float, float, float] | None = None
    flow: Annotated[float | None, Numeric("flow", POSITIVE)] = None
    turbine: bool = False
    npsh_curve: Annotated[
        str | None, CurveOf("flow", "length"), NotInEpanet("The NPSH that {element} requires")
    ] = None
    tag: str = ""


@dataclass(frozen=True, slots=True)
class Valve:
    """`setting` is a pressure (PRV, PSV, PBV), flow (FCV), loss coefficient (TCV) or percent open (PCV).

    `curve` is a GPV's head loss or a PCV's capacity. "open" and "closed" fix the valve, setting aside.
    """

    kind: ClassVar[str] = "valve"
    id: str
    start: Annotated[str, IdOf("node")]
    end: Annotated[str, IdOf("node")]
    diameter: Annotated[float, Numeric("diameter", POSITIVE)]
    type: ValveType
    setting: Annotated[float, Numeric(VARIES)] = 0.0
    minor_loss: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 0.0
    curve: Annotated[str | None, CurveOf("number", "number")] = None
    status: Literal["active", "open", "closed"] = "active"
    tag: str = ""


Node = Junction | Reservoir | Tank
Link = Pipe | Pump | Valve

# The tables of a `Network`, nodes first, and the record that each holds.
ELEMENT_TABLES: dict[str, type] = {
    f"{record.kind}s": record for record in (Junction, Reservoir, Tank, Pipe, Pump, Valve)
}
