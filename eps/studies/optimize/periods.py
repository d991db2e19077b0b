"""The periods and prices of a pump's tariff."""

from __future__ import annotations

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from controls.profiles import Timetable, Window
from eps.simulation.arrays.meters import Rate, metering
from eps.simulation.arrays.signals import STANDARD_PERIOD, Pieces, pieces_of, tariff_pieces
from scenarios import timeline
from scenarios.scenario import Scenario
from scenarios.tariffs import Tariff
from steady.common.units import DAY

_MOST_PRICES = 4  # with more than this, a day is divided into low, middle and high prices


class Periods(NamedTuple):
    """`numbered` gives the place in `names` of the period in force."""

    names: list[str]
    numbered: Timetable


def _rate_and_tariff(scenario: Scenario, pump: str) -> tuple[Rate, Tariff]:
    plan = metering(scenario)
    rate = plan.rates[list(scenario.network.pumps).index(pump)]
    return rate, plan.tariffs[rate.meter]


def price_pieces(scenario: Scenario, pump: str) -> Pieces:
    """The pump's price through the run. Under the model's own prices, it is only in proportion to the price."""
    rate, tariff = _rate_and_tariff(scenario, pump)
    if rate.pattern:
        return pieces_of(scenario.patterns[rate.pattern], scenario.times)
    return tariff_pieces(tariff, scenario.times)[0]


def tariff_periods(scenario: Scenario, pump: str) -> Periods:
    """Those of the pump's tariff that the run meets. Prices with no names are grouped by size and time of day."""
    rate, tariff = _rate_and_tariff(scenario, pump)
    entries = [(period.window, period.name) for period in tariff.periods]
    if not entries:
        profile = scenario.patterns[rate.pattern] if rate.pattern else tariff.price
        entries = _price_windows(scenario, profile)
    names = list(dict.fromkeys([STANDARD_PERIOD, *(name for _, name in entries)]))
    numbered = Timetable(tuple((window, names.index(name)) for window, name in entries))
    met = sorted({int(number) for _, number in timeline.steps(numbered, scenario.times)})
    kept = tuple((window, float(met.index(int(number)))) for window, number in numbered.entries if number in met)
    return Periods([names[number] for number in met], Timetable(kept))


def _price_windows(scenario: Scenario, profile: Any) -> list[tuple[Window, str]]:
    times = scenario.times
    pieces = pieces_of(profile, times)
    edges = np.union1d([0.0], (pieces.start + times.clock_start) % DAY)
    days = DAY * np.arange(max(times.duration // DAY, 1))
    prices = np.array([pieces.at((edge - times.clock_start) % DAY + days).level.mean() for edge in edges])
    distinct = np.unique(prices)
    if len(distinct) == 1:
        return []
    if len(distinct) > _MOST_PRICES:
        ranks, names = np.minimum(3 * (prices - distinct[0]) // np.ptp(prices), 2), ["low", "middle", "high"]
    else:
        ranks = np.searchsorted(distinct, prices)
        names = ["low", *([], ["middle"], ["lower middle", "upper middle"])[len(distinct) - 2], "high"]
    blocks = [(next(group)[0], rank) for rank, group in groupby(zip(edges, ranks, strict=True), lambda e: e[1])]
    ends = [*(start for start, _ in blocks[1:]), DAY]
    return [
        (Window(float(start), float(end)), f"{names[int(rank)]} price")
        for (start, rank), end in zip(blocks, ends, strict=True)
    ]
