"""Nodes and links, as the user wrote them: every number is in the network's own units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Literal

Point = tuple[float, float]
Curve = tuple[Point, ...]

# "swamee-jain" is EPANET's Darcy-Weisbach. What `Pipe.roughness` means depends on the law:
#   hazen-williams: C       manning: n       swamee-jain, colebrook, churchill: roughness height
#   fixed-friction: Darcy's f               power: K in loss = K·Q^exponent, in the network's units
Law = Literal["hazen-williams", "manning", "swamee-jain", "colebrook", "churchill", "fixed-friction", "power"]
ROUGHNESS_HEIGHT_LAWS = ("swamee-jain", "colebrook", "churchill")

ValveType = Literal["PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV"]


@dataclass(frozen=True, slots=True)
class Demand:
    """With no `pattern`, the scenario's default pattern applies."""

    base: float
    pattern: str | None = None
    category: str = ""


@dataclass(frozen=True, slots=True)
class Junction:
    """`emitter` is flow at 1 psi (US flow units) or 1 m (metric), whatever the pressure unit."""

    kind: ClassVar[str] = "junction"
    id: str
    elevation: float = 0.0
    demands: tuple[Demand, ...] = ()
    emitter: float = 0.0
    tag: str = ""


@dataclass(frozen=True, slots=True)
class Reservoir:
    kind: ClassVar[str] = "reservoir"
    id: str
    head: float
    pattern: str | None = None
    tag: str = ""


@dataclass(frozen=True, slots=True)
class Tank:
    """Levels count from `elevation`. A `volume_curve` (level, volume) replaces the diameter."""

    kind: ClassVar[str] = "tank"
    id: str
    elevation: float
    level: float
    min_level: float
    max_level: float
    diameter: float
    min_volume: float = 0.0
    volume_curve: str | None = None
    overflow: bool = False
    tag: str = ""


@dataclass(frozen=True, slots=True)
class Pipe:
    """With no `law`, the network's applies. Leak area is mm² per 100 length units, expansion mm² per metre."""

    kind: ClassVar[str] = "pipe"
    id: str
    start: str
    end: str
    length: float
    diameter: float
    roughness: float
    minor_loss: float = 0.0
    status: Literal["open", "closed", "cv"] = "open"
    law: Law | None = None
    exponent: float = 2.0
    leak_area: float = 0.0
    leak_expansion: float = 0.0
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
    start: str
    end: str
    curve: str | None = None
    power: float | None = None
    speed: float = 1.0
    pattern: str | None = None
    status: Literal["open", "closed"] = "open"
    efficiency: str | float | None = None
    price: float | None = None
    price_pattern: str | None = None
    fit: Literal["epanet", "quadratic"] = "epanet"
    formula: tuple[float, float, float] | None = None
    flow: float | None = None
    turbine: bool = False
    npsh_curve: str | None = None
    tag: str = ""


@dataclass(frozen=True, slots=True)
class Valve:
    """`setting` is a pressure (PRV, PSV, PBV), flow (FCV), loss coefficient (TCV) or percent open (PCV).

    `curve` is a GPV's head loss or a PCV's capacity. "open" and "closed" fix the valve, setting aside.
    """

    kind: ClassVar[str] = "valve"
    id: str
    start: str
    end: str
    diameter: float
    type: ValveType
    setting: float = 0.0
    minor_loss: float = 0.0
    curve: str | None = None
    status: Literal["active", "open", "closed"] = "active"
    tag: str = ""


Node = Junction | Reservoir | Tank
Link = Pipe | Pump | Valve
