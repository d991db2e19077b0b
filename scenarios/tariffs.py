"""What electricity costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from controls.bounds import DURATION, SECONDS
from controls.profiles import Series, Window
from steady.network.checks import NOT_NEGATIVE, POSITIVE
from steady.network.declarations import (
    IdOf,
    Numeric,
)


@dataclass(frozen=True)
class Energy:
    """EPANET's [ENERGY] defaults. Its prices apply to the pumps that are on no tariff."""

    efficiency: Annotated[float, Numeric("percent", POSITIVE)] = 75.0
    price: Annotated[float, Numeric("number")] = 0.0
    pattern: Annotated[str | None, IdOf("pattern")] = None
    demand_charge: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 0.0


@dataclass(frozen=True)
class Period:
    """Where periods overlap, the last listed wins. Several may share a name."""

    name: str
    window: Window
    price: float


@dataclass(frozen=True)
class PriceBlock:
    """Each kWh beyond the meter's first `above` kWh of the run costs `extra` more (or less, if negative).

    Only the highest block reached applies.
    """

    above: float
    extra: float


@dataclass(frozen=True)
class Tariff:
    """One meter. With no `pumps`, it takes every pump that no other tariff names.

    `price` (per kWh) applies outside the periods. `demand_charge` is per kW of the highest mean power
    over a `demand_window` (seconds, aligned to midnight; 0 is the instantaneous peak). It is charged once
    per `billing_period` (seconds), or with none once per run.
    `fixed_charge` is per day; `carbon` is kg CO2 per kWh.
    """

    name: str
    price: float | Series = 0.0
    periods: tuple[Period, ...] = ()
    pumps: Annotated[tuple[str, ...], IdOf("pump")] = ()
    currency: str = ""
    blocks: tuple[PriceBlock, ...] = ()
    demand_charge: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 0.0
    demand_window: Annotated[float, Numeric("duration", SECONDS)] = 0.0
    fixed_charge: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 0.0
    carbon: float | Series = 0.0
    billing_period: Annotated[float | None, Numeric("duration", DURATION)] = None

    def demand_charge_over(self, seconds: float) -> float:
        """The charge per kW for a run of this length, which stands for the whole of each billing period."""
        return self.demand_charge * (seconds / self.billing_period if self.billing_period else 1.0)
