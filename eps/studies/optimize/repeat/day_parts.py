"""Divides the day into the parts that each get their own start and stop levels."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from controls.profiles import Timetable, Window
from eps.studies.optimize.periods import price_pieces, tariff_periods
from scenarios import timeline
from scenarios.scenario import Scenario, Times
from steady.common.units import DAY, HOUR, WEEK
from steady.jit.blocks import Flags

_SHORTEST_DIVIDED = 3 * HOUR
_TOP_UP_SHARE = 0.3  # of a tariff period


class DayPart(NamedTuple):
    window: Window
    period: str  # of the tariff
    price: float  # the mean, per kWh
    next_price: float  # in the following tariff period
    tops_up: bool = False  # it is the last part before the price rises


def day_parts(scenario: Scenario, pump: str, *, top_ups: bool, step: float | None) -> list[DayPart]:
    """Each spell of each period of the pump's tariff, for each kind of day in the first week.

    With `top_ups`, the end of a spell before a higher price is a part of its own, so that the tank can be full
    when the price rises. With a `step`, the parts are no longer than that.
    """
    times = replace(scenario.times, duration=WEEK + DAY)
    week = replace(scenario, times=times)
    periods, prices = tariff_periods(week, pump), price_pieces(week, pump)
    numbers = timeline.steps(periods.numbered, times)
    edges = sorted({0.0, *((time + times.clock_start) % DAY for time, _ in numbers[1:])})
    samples = np.arange(0.0, WEEK, HOUR / 12)
    sampled = np.array([timeline.value_at(numbers, time) for time in samples])
    levels = prices.at(samples).level
    mean_price = {number: float(levels[sampled == number].mean()) for number in set(sampled)}

    kinds: dict[tuple[float, ...], list[int]] = {}
    first_weekday = times.date.weekday() if times.date else 0
    for day in range(1, 8):
        profile = tuple(timeline.value_at(numbers, day * DAY + edge - times.clock_start) for edge in edges)
        kinds.setdefault(profile, []).append((first_weekday + day) % 7)
    parts = []
    for profile, weekdays in kinds.items():
        days = tuple(sorted(weekdays)) if len(kinds) > 1 else ()
        spells = [(next(group)[0], n) for n, group in groupby(zip(edges, profile, strict=True), lambda e: e[1])]
        wraps = not days and len(spells) > 1 and spells[0][1] == spells[-1][1]
        spells = spells[wraps:]
        ends = [*(start for start, _ in spells[1:]), DAY + spells[0][0]]
        for (start, number), end, (_, following) in zip(spells, ends, [*spells[1:], spells[0]], strict=True):
            price, next_price = (mean_price.get(n, float(levels.mean())) for n in (number, following))
            cuts = [start, end]
            if step:
                cuts[1:1] = [time for time in np.arange(0.0, 2 * DAY, step).tolist() if start < time < end]
            elif top_ups and next_price > price and end - start >= _SHORTEST_DIVIDED:
                cuts.insert(1, end - HOUR * round(_TOP_UP_SHARE * (end - start) / HOUR))
            for begin, finish in pairwise(cuts):
                window = Window(begin % DAY, finish % DAY or DAY, days)
                last = finish == end and next_price > price and len(cuts) > 2
                parts.append(DayPart(window, periods.names[int(number)], price, next_price, last))
    return parts


def hours_of(window: Window, times: Times) -> Flags:
    """For each hour of a run's first week, whether its middle lies in the window."""
    steps = timeline.steps(Timetable(((window, 1.0),)), replace(times, duration=WEEK))
    return np.array([timeline.value_at(steps, time) > 0 for time in np.arange(HOUR / 2, WEEK, HOUR)])
