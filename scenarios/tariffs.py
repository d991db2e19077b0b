"""What electricity costs."""

from __future__ import annotations

from dataclasses import dataclass

from controls.profiles import Series, Window


@dataclass(frozen=True)
class Energy:
    """EPANET's [ENERGY] defaults. Its prices apply to the pumps that are on no tariff."""

    efficiency: float = 75.0
    price: float = 0.0
    pattern: str | None = None
    demand_charge: float = 0.0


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
    over a `demand_window` (seconds, aligned to midnight; 0 is the instantaneous peak), once per run.
    `fixed_charge` is per day; `carbon` is kg CO2 per kWh.
    """

    name: str
    price: float | Series = 0.0
    periods: tuple[Period, ...] = ()
    pumps: tuple[str, ...] = ()
    currency: str = ""
    blocks: tuple[PriceBlock, ...] = ()
    demand_charge: float = 0.0
    demand_window: float = 0.0
    fixed_charge: float = 0.0
    carbon: float | Series = 0.0
