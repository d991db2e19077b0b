"""Unrolls series and timetables into the values that they take during a run."""

from __future__ import annotations

import bisect
import datetime
import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from controls.profiles import Pattern, Series, Timetable, Window
from scenarios.data import Times
from steady.common.units import DAY

Steps = list[tuple[float, float]]
"""Seconds into the run, from zero, each with the value that holds from then on."""

_EPOCH = datetime.date(1970, 1, 1)
_FIRST_MONDAY = datetime.date(1970, 1, 5)


def steps(profile: Series | Timetable, times: Times) -> Steps:
    """An interpolated series is replaced by its mean between its points and the hydraulic steps."""
    if isinstance(profile, Timetable):
        return changes(_timetable_steps(profile, times))
    return changes(_series_steps(profile, times))


def value_at(unrolled: Steps, time: float) -> float:
    return unrolled[bisect.bisect_right(unrolled, (time, math.inf)) - 1][1]


def changes(values: Iterable[tuple[float, float]]) -> Steps:
    """Without the entries that repeat the value before."""
    kept: Steps = []
    for time, value in values:
        if not kept or kept[-1][1] != value:
            kept.append((time, value))
    return kept


def _timetable_steps(timetable: Timetable, times: Times) -> Steps:
    first, start = times.date or _FIRST_MONDAY, times.clock_start
    edges = {0.0, *(edge for window, _ in timetable.entries for edge in (window.start, window.end))}
    days = range(int((start + times.duration) // DAY) + 1)
    moments = {start, *(day * DAY + edge for day in days for edge in edges)}
    unrolled = []
    for moment in sorted(moment for moment in moments if start <= moment <= start + times.duration):
        day, clock = divmod(moment, DAY)
        values = [value for window, value in timetable.entries if is_open(window, first, int(day), clock)]
        unrolled.append((moment - start, values[-1] if values else timetable.default))
    return unrolled


def is_open(window: Window, first: datetime.date, day: int, clock: float) -> bool:
    wraps = window.end < window.start
    if wraps and clock < window.end:
        day -= 1
    elif not window.start <= clock < (DAY if wraps else window.end):
        return False
    # The calendar repeats every 400 years, which keeps the sum within the range of a date.
    date = first.replace(year=2000 + first.year % 400) + datetime.timedelta(days=day)
    return (not window.days or date.weekday() in window.days) and (
        not window.months or date.month in window.months
    )


def knots_of(series: Series, times: Times) -> tuple[Any, Any]:
    """The series' times, as seconds into the run, and its values, repeated until they cover the run."""
    import numpy as np  # validation needs this module, and a small model is read in less time than numpy loads

    first = times.date or _FIRST_MONDAY
    days = first.weekday() if series.origin == "clock" else (first - _EPOCH).days
    start = 0.0 if series.origin == "start" else days * DAY + times.clock_start
    knots, values = np.array(series.times, float), np.array(series.values, float)
    if series.period is not None:
        cycles = np.arange(start // series.period - 1, (start + times.duration) // series.period + 2)
        knots, values = np.add.outer(cycles * series.period, knots).ravel(), np.tile(values, len(cycles))
    return knots - start, values


def _series_steps(series: Series, times: Times) -> Steps:
    import numpy as np

    knots, values = knots_of(series, times)
    moments = np.union1d([0.0], knots[(knots > 0) & (knots <= times.duration)])
    if series.interpolate:
        moments = np.union1d(moments, np.arange(0.0, times.duration, times.hydraulic_step))
        middles = [(begin + end) / 2 for begin, end in pairwise([*moments, times.duration])]
        held = np.interp(middles, knots, values)
    else:
        held = values[np.maximum(np.searchsorted(knots, moments, "right") - 1, 0)]
    return list(zip(moments.tolist(), held.tolist(), strict=True))


def lowest_value(profile: Pattern | Series | Timetable) -> float:
    if isinstance(profile, Timetable):
        return min([profile.default, *(value for _, value in profile.entries)])
    return min(profile.factors if isinstance(profile, Pattern) else profile.values)
