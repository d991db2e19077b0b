"""The form in which an operator edits a tariff, and the change that it makes."""

from __future__ import annotations

from typing import Any

import numpy as np

from controls.profiles import Series, Window
from controls.text.clock import clock_text, days_text, months_text, parse_days, parse_hours
from eps.app.messages import PricePeriod, SetPrices, in_field
from eps.app.trial import TrialChange
from eps.simulation.arrays.meters import Metering, metering
from eps.studies.optimize import arguments
from eps.studies.optimize.periods import price_pieces
from eps.studies.optimize.repeat.day_parts import day_parts
from scenarios.scenario import Scenario
from scenarios.tariffs import Period, Tariff
from steady.common.errors import InputError, Problem
from steady.common.formatting import amount, named
from steady.common.quantities import parse_number


def has_prices(scenario: Scenario) -> bool:
    return not arguments.prices(scenario)[0]


def price_forms(scenario: Scenario) -> list[dict[str, Any]]:
    """One for each meter. The prices of an .inp file are shown as the tariff that would take their place."""
    plan, forms = metering(scenario), []
    for meter, tariff in enumerate(plan.tariffs):
        price, periods, note = tariff.price, tariff.periods, ""
        if meter == plan.own:
            price, periods, note = _model_prices(scenario, plan)
        elif isinstance(price, Series):
            note = "The price is a series in the model. Leave the price empty to keep it."
        is_blank = isinstance(price, Series) or not has_prices(scenario)
        forms.append(
            {"meter": tariff.name, "currency": tariff.currency, "price": "" if is_blank else f"{price:.8g}"}
            | {"demand_charge": f"{tariff.demand_charge:.8g}", "periods": list(map(_row, periods)), "note": note}
            | {"charged": "each billing period" if tariff.billing_period else "once in the run"}
            | {"isSimplified": meter == plan.own and bool(note)}
        )
    return forms


def prices_change(message: SetPrices, model: Scenario) -> TrialChange:
    tariffs = {tariff.name: tariff for tariff in metering(model).tariffs}
    if message.meter not in tariffs:
        raise InputError(Problem("the model has no such meter", "Reload the page.", key="meter"))
    table: dict[str, Any] = {"currency": message.currency} if message.currency else {}
    if message.price or not isinstance(tariffs[message.meter].price, Series):
        table["price"] = _price(message.price, "price")
    table["periods"] = [_period(row, f"periods.{place}") for place, row in enumerate(message.periods)]
    table["demand_charge"] = _price(message.demand_charge or "0", "demand_charge")
    words = _words(table, message.currency, tariffs[message.meter] if len(tariffs) > 1 else None)
    is_simplified = any(form["isSimplified"] for form in price_forms(model) if form["meter"] == message.meter)
    notes = ("They replace the model's prices, which vary more, by pump or by hour.",) * is_simplified
    return TrialChange(
        ("prices", message.meter), "setting", words, {"tariffs": {message.meter: table}}, notes=notes
    )


def _price(text: str, field: str) -> float:
    with in_field(field):
        if not text:
            raise InputError(Problem("no price is given", 'Write it like "0.24".'))
        return parse_number(text)


def _period(row: PricePeriod, field: str) -> dict[str, Any]:
    if not row.name.strip():
        raise InputError(Problem("the period has no name", 'Give one, like "night".', key=f"{field}.name"))
    with in_field(f"{field}.hours"):
        parse_hours(row.hours)
    if row.days:
        with in_field(f"{field}.days"):
            parse_days(row.days)
    window = {key: text for key in ("hours", "days", "months") if (text := getattr(row, key))}
    return {"name": row.name.strip(), **window, "price": _price(row.price, f"{field}.price")}


def _words(table: dict[str, Any], currency: str, one_of_several: Tariff | None) -> str:
    parts = [
        f"{table['price']:g} {currency} per kWh".replace("  ", " ") if "price" in table else "the model's series"
    ]
    for period in table["periods"]:
        when = " ".join(period[key] for key in ("months", "days", "hours") if key in period)
        parts.append(f"{period['name']} ({when}) {period['price']:g}")
    parts += [f"{amount(table['demand_charge'], currency)} per kW of peak"] if table["demand_charge"] else []
    return f"Prices{f' on meter {one_of_several.name}' if one_of_several else ''}: {'; '.join(parts)}"


def _row(period: Period) -> dict[str, str]:
    window = period.window
    return {
        "name": period.name, "hours": f"{clock_text(window.start)}-{clock_text(window.end)}",
        "days": days_text(window.days), "months": months_text(window.months), "price": f"{period.price:.8g}",
    }  # fmt: skip


def _model_prices(scenario: Scenario, plan: Metering) -> tuple[float, tuple[Period, ...], str]:
    """A price, periods and a note, from the first pump that pays the prices of the .inp file."""
    rates = {pump: r for pump, r in zip(scenario.network.pumps, plan.rates, strict=True) if r.meter == plan.own}
    pump, rate = next(iter(rates.items()))
    price, periods, notes = rate.price, list[Period](), []
    if len(set(rates.values())) > 1:
        notes.append(
            f"In the model, pumps pay different prices. These are the prices of {named('pump', [pump])}."
            " If you change anything here, all those pumps pay these."
        )
    if rate.pattern and rate.price:
        parts = day_parts(scenario, pump, top_ups=False, step=None)
        dearest = max(parts, key=lambda part: part.price)
        price = rate.price * dearest.price
        periods = [
            Period(part.period, Window(part.window.start, part.window.end), rate.price * part.price)
            for part in parts
            if part.period != dearest.period
        ]
        if len(np.unique(price_pieces(scenario, pump).level)) > len({part.period for part in parts}):
            notes.append(
                "The model's price varies more than this. If you change anything, these means replace it."
            )
    return price, tuple(periods), " ".join(notes)
