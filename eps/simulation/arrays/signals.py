"""Patterns, series, timetables and prices, as pieces in run time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from controls.core.signals import ONE, Signals
from controls.profiles import Pattern, Profile, Series, Timetable
from scenarios import timeline
from scenarios.scenario import Incident, Scenario, Times
from scenarios.tariffs import Tariff
from steady.jit.blocks import Reals

STANDARD_PERIOD = "standard"


class Pieces(NamedTuple):
    """Straight lines, each from its start until the next. The first starts at zero."""

    start: Reals
    level: Reals
    slope: Reals

    def at(self, times: Reals) -> Pieces:
        """The same lines, starting at these times."""
        i = np.searchsorted(self.start, times, "right") - 1
        return Pieces(times, self.level[i] + self.slope[i] * (times - self.start[i]), self.slope[i])


def pieces_of(profile: float | Profile, times: Times) -> Pieces:
    if isinstance(profile, Pattern):
        cycle = np.arange(len(profile.factors)) * times.pattern_step - times.pattern_start
        period = len(cycle) * times.pattern_step
        order = np.argsort(cycle % period)
        profile = Series(tuple((cycle % period)[order]), tuple(np.array(profile.factors)[order]), period=period)
    if isinstance(profile, Series) and profile.interpolate:
        knots, values = timeline.knots_of(profile, times)
        start = np.union1d([0.0], knots[(knots > 0) & (knots <= times.duration)])
        slopes = np.concatenate([[0.0], np.diff(values) / np.diff(knots), [0.0]])
        return Pieces(start, np.interp(start, knots, values), slopes[np.searchsorted(knots, start, "right")])
    return _constant_pieces(
        timeline.steps(profile, times) if isinstance(profile, Series | Timetable) else [(0.0, profile)]
    )


def tariff_pieces(tariff: Tariff, times: Times) -> tuple[Pieces, list[str]]:
    """The price, and the name of the period that each piece lies in."""
    numbered = Timetable(tuple((period.window, i + 1.0) for i, period in enumerate(tariff.periods)))
    numbers, prices = pieces_of(numbered, times), pieces_of(tariff.price, times)
    start = np.union1d(numbers.start, prices.start)
    number, outside = numbers.at(start).level.astype(int), prices.at(start)
    price = np.array([0.0, *(period.price for period in tariff.periods)])[number]
    names = [STANDARD_PERIOD, *(period.name for period in tariff.periods)]
    pieces = Pieces(start, np.where(number > 0, price, outside.level), outside.slope * (number == 0))
    return pieces, [names[i] for i in number]


def _constant_pieces(steps: timeline.Steps) -> Pieces:
    start, level = np.array(steps, float).T
    return Pieces(start, level, np.zeros(len(start)))


class SignalList:
    """Collects the signals of a run and gives each its number."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._signals: list[Pieces | Sequence[float]] = [(1.0,)]
        self._first = [0, 1]
        self._numbers: dict[Any, int] = {None: ONE}
        self.of_incidents: list[int] = []

    def pattern(self, name: str | None) -> int:
        if name not in self._numbers:
            self._numbers[name] = self.profile(self._scenario.patterns[name or ""])
        return self._numbers[name]

    def profile(self, profile: float | Profile) -> int:
        if isinstance(profile, Pattern):
            return self._add(profile.factors or (1.0,))
        if isinstance(profile, Series | Timetable):
            return self._add(pieces_of(profile, self._scenario.times))
        return self._add((profile,))

    def price(self, tariff: Tariff) -> int:
        key = ("price", tariff.name)
        if key not in self._numbers:
            self._numbers[key] = self._add(tariff_pieces(tariff, self._scenario.times)[0])
        return self._numbers[key]

    def period(self, tariff: Tariff, name: str) -> int:
        """1 while the named period is in force."""
        pieces, names = tariff_pieces(replace(tariff, price=0.0), self._scenario.times)
        return self._add(pieces._replace(level=np.array([each == name for each in names], float)))

    def incident(self, incident: Incident) -> int:
        """1 while it lasts."""
        steps = {0.0: 0.0} | {incident.at: 1.0}
        if incident.duration is not None:
            steps[incident.at + incident.duration] = 0.0
        self.of_incidents.append(self._add(_constant_pieces(list(steps.items()))))
        return self.of_incidents[-1]

    def span(self, signal: int) -> range:
        """The numbers of its pieces."""
        return range(self._first[signal], self._first[signal + 1])

    def block(self) -> Signals:
        start, level, slope = np.zeros((3, self._first[-1]))
        for signal, first, stop in zip(self._signals, self._first, self._first[1:], strict=False):
            if isinstance(signal, Pieces):
                start[first:stop], level[first:stop], slope[first:stop] = signal
            else:
                level[first:stop] = signal
        times = self._scenario.times
        return Signals(
            count=len(self._signals), pattern_step=times.pattern_step, pattern_start=times.pattern_start,
            is_pattern=[not isinstance(signal, Pieces) for signal in self._signals],
            first=self._first, start=start, level=level, slope=slope, piece=self._first[:-1],
        )  # fmt: skip

    def _add(self, signal: Pieces | Sequence[float]) -> int:
        self._signals.append(signal)
        self._first.append(self._first[-1] + len(signal.start if isinstance(signal, Pieces) else signal))
        return len(self._signals) - 1
