"""[tariffs]."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any

from scenarios.io.toml.declared import keys_of
from scenarios.io.toml.draft import Draft
from scenarios.io.toml.fields import Number, Text, TomlTable, WindowTable, checked
from scenarios.io.toml.profiles import SeriesTable, series
from scenarios.io.toml.records import merged
from scenarios.tariffs import Period, PriceBlock, Tariff
from steady.common.units import DAY

_MONTH = 365.25 / 12 * DAY  # the mean, so that the same day's pumping costs the same in every month
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


def _billing_period(value: object, draft: Draft) -> float:
    """A duration, or text like "month", "monthly" or "2 months"."""
    if match := re.fullmatch(r"([0-9]{1,3})?\s*(month|quarter|year)(?:s|ly)?", str(value).strip().lower()):
        return int(match[1] or 1) * _MONTHS_IN[match[2]] * _MONTH
    return draft.value(value, "duration")


class PeriodTable(WindowTable):
    name: Text
    price: Number


class BlockTable(TomlTable):
    above: Number
    extra: Number


@keys_of(Tariff, without=["name"])
class TariffTable(TomlTable):
    price: Any = None
    periods: Any = None
    blocks: Any = None
    carbon: Any = None
    billing_period: Annotated[float | None, checked(_billing_period)] = None


def apply_tariffs(tables: object, draft: Draft) -> None:
    tariffs = {tariff.name: tariff for tariff in draft.scenario.tariffs}
    for name, table in draft.named(tables, "tariff"):
        with draft.at(name, defines=name):
            values = draft.parse(TariffTable, table).given()
            for key, read in (("price", _rate), ("carbon", _rate), ("periods", _periods), ("blocks", _blocks)):
                if key in values:
                    with draft.inside(key):
                        values[key] = read(values[key], draft)
            # With no price, the hours outside the periods would be free.
            tariffs[name] = merged(Tariff, "tariff", name, tariffs, values, also_required=["price"])
    draft.update(tariffs=tuple(tariffs.values()))


def _rate(value: object, draft: Draft) -> Any:
    if isinstance(value, Mapping):
        return series(draft.parse(SeriesTable, value), "per_kwh", draft)
    return draft.value(value, "number")


def _periods(tables: object, draft: Draft) -> Any:
    return tuple(Period(row.name, row.window(), row.price) for row in draft.parse_each(PeriodTable, tables))


def _blocks(tables: object, draft: Draft) -> Any:
    return tuple(PriceBlock(**row.given()) for row in draft.parse_each(BlockTable, tables))
