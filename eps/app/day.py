"""Divides the days of the week wherever the tariff period, a start level or a stop level changes."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from controls.controllers import SetPoint
from controls.profiles import Timetable, Window
from controls.text.clock import clock_text, days_text
from eps.studies.optimize.periods import Periods, tariff_periods
from scenarios import timeline
from scenarios.scenario import Scenario, Times
from steady.common.formatting import listing
from steady.common.units import DAY, WEEK

ONE_PERIOD = Periods([""], Timetable(()))


class LevelPair(NamedTuple):
    """The levels that apply in a tariff period, or in a part of one."""

    period: str
    start: float
    stop: float


def week_periods(scenario: Scenario, pump: str) -> Periods:
    """Of the whole week, so that they do not depend on the length of the run."""
    return tariff_periods(replace(scenario, times=replace(scenario.times, duration=WEEK)), pump)


def level_windows(
    periods: Periods, start: SetPoint, stop: SetPoint, date: datetime.date | None
) -> list[tuple[Window, LevelPair]]:
    """For each kind of day in the week from `date`, windows that follow each other and cover the day."""
    timetables = (periods.numbered, as_timetable(start), as_timetable(stop))
    return [
        (window, LevelPair(periods.names[int(number)], low, high))
        for window, (number, low, high) in _constant_windows(timetables, date)
    ]


def parts_of_day(windows: Iterable[tuple[Window, LevelPair]]) -> dict[str, tuple[list[Window], LevelPair]]:
    """The parts that an operator can set, by label. A part is a tariff period, unless levels vary within that."""
    groups: dict[LevelPair, list[Window]] = {}
    for window, pair in windows:
        groups.setdefault(pair, []).append(window)
    return {
        f"{pair.period}, {listing(map(window_text, own), len(own))}": (own, pair) for pair, own in groups.items()
    }


def as_timetable(point: SetPoint) -> Timetable:
    return point if isinstance(point, Timetable) else Timetable((), point)


def window_text(window: Window) -> str:
    """Like "23:00-07:00" or "mon-fri 16:00-19:00"."""
    return f"{days_text(window.days)} {clock_text(window.start)}-{clock_text(window.end)}".strip()


def spans_of(windows: Iterable[Window], times: Times) -> list[tuple[float, float]]:
    """From and to, in seconds into the run, for each time that one of the windows is open."""
    steps = timeline.steps(Timetable(tuple((window, 1.0) for window in windows)), times)
    ends = [*(time for time, _ in steps[1:]), times.duration]
    return [(time, end) for (time, is_open), end in zip(steps, ends, strict=True) if is_open and end > time]


@lru_cache(maxsize=1024)  # a change leaves the levels of all other pumps as they were
def _constant_windows(
    timetables: tuple[Timetable, ...], date: datetime.date | None
) -> list[tuple[Window, tuple[float, ...]]]:
    unrolled = [timeline.steps(each, Times(duration=WEEK, date=date)) for each in timetables]
    edges = sorted({time % DAY for steps in unrolled for time, _ in steps})
    kinds: dict[tuple[tuple[float, ...], ...], list[int]] = {}
    for day in range(7):
        values = tuple(tuple(timeline.value_at(steps, day * DAY + edge) for steps in unrolled) for edge in edges)
        kinds.setdefault(values, []).append((day + (date.weekday() if date else 0)) % 7)
    found = []
    for values, weekdays in kinds.items():
        days = tuple(sorted(weekdays)) if len(kinds) > 1 else ()
        spells = [(next(group)[0], own) for own, group in groupby(zip(edges, values, strict=True), lambda e: e[1])]
        if not days and len(spells) > 1 and spells[0][1] == spells[-1][1]:
            spells = spells[1:]  # one spell, which passes midnight
        ends = [*(start for start, _ in spells[1:]), spells[0][0] or DAY]
        found += [(Window(start, end, days), own) for (start, own), end in zip(spells, ends, strict=True)]
    return found
