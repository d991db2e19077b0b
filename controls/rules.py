"""The conditions and actions that all controls and rules are made of. Numbers are in the network's units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from controls.profiles import Window

Relation = Literal["<", "<=", ">", ">=", "=", "!="]
Status = Literal["open", "closed", "active"]
NODE_QUANTITIES = ("level", "pressure", "head", "demand", "fill_time", "drain_time")
LINK_QUANTITIES = ("flow", "status", "setting", "power")
SYSTEM_QUANTITIES = ("time", "clock", "system_demand")


@dataclass(frozen=True)
class Measure:
    """A quantity of a node, a link or the system. Times are seconds, flow is unsigned, power is kW."""

    quantity: str
    element: str | None = None


@dataclass(frozen=True)
class Compare:
    """`value` is a `Status` for the quantity "status", and otherwise a number."""

    measure: Measure
    relation: Relation
    value: float | str


@dataclass(frozen=True)
class During:
    window: Window


@dataclass(frozen=True)
class InPeriod:
    """A tariff period of this name is in force; with no `tariff`, in any tariff."""

    period: str
    tariff: str | None = None


@dataclass(frozen=True)
class AllOf:
    conditions: tuple[Condition, ...]


@dataclass(frozen=True)
class AnyOf:
    conditions: tuple[Condition, ...]


@dataclass(frozen=True)
class Not:
    condition: Condition


@dataclass(frozen=True)
class Held:
    """The condition has been true for `seconds` without a break."""

    condition: Condition
    seconds: float


Condition = Compare | During | InPeriod | AllOf | AnyOf | Not | Held


@dataclass(frozen=True)
class Action:
    """Gives a link a `Status`, or a number: a pump's speed or a valve's setting."""

    link: str
    value: float | str


@dataclass(frozen=True)
class SimpleControl:
    """A line of [CONTROLS]: "time" or "clock" with "=", or "level" or "pressure" with "<=" or ">="."""

    when: Compare
    then: Action
    enabled: bool = True


@dataclass(frozen=True)
class Rule:
    """A rule of [RULES] (`dialect` "epanet") or of a scenario ("text").

    EPANET's rules rank below speed patterns and simple controls; a scenario's rank above everything
    but incidents.
    """

    name: str
    when: Condition
    then: tuple[Action, ...]
    otherwise: tuple[Action, ...] = ()
    priority: float = 0.0
    enabled: bool = True
    dialect: Literal["epanet", "text"] = "epanet"


def walk(condition: Condition) -> Iterator[Condition]:
    """A condition and all those inside it."""
    yield condition
    if isinstance(condition, AllOf | AnyOf):
        for part in condition.conditions:
            yield from walk(part)
    elif isinstance(condition, Not | Held):
        yield from walk(condition.condition)
