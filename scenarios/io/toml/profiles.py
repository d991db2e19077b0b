"""Values that follow the clock: patterns, schedules, set points and prices all take these keys."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal, cast

from controls.profiles import Series, Timetable
from controls.text.clock import CLOCK, calendar_seconds, parse_clock, parse_days
from scenarios.io.run_times import coverage_notes, start_seconds
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import Duration, Number, WindowTable, one_of
from scenarios.io.toml.recordings import FileTable, recorded_series
from scenarios.io.toml.settings import as_datetime
from scenarios.io.toml.syntax import key_text
from steady.common.units import DAY, WEEK

SERIES_FORMS = ("points", "weekday", "file")
_MOMENT_REMEDY = 'Write times like "06:00", "Mon 06:00", "2027-01-11 06:00", or "30 h" from the start.'


class SeriesTable(FileTable):
    points: Any = None
    weekday: Any = None
    weekend: Any = None
    interpolate: bool | None = None
    repeat: Duration = None
    origin: Annotated[Any, one_of(Literal["start", "clock", "calendar"])] = None
    scale: Number = None


class TimetableTable(WindowTable):
    value: Any


class ProfileTable(SeriesTable):
    periods: Any = None
    default: Any = None


def moment(value: object, draft: Draft) -> tuple[str, float | None, float]:
    """A time in any of its spellings, as a series would hold it: (origin, period, seconds)."""
    if date := as_datetime(value):
        return "calendar", None, calendar_seconds(date)
    text = value.strip().lower() if isinstance(value, str) else ""
    if isinstance(value, datetime.time) or re.fullmatch(CLOCK, text):
        return "clock", DAY, parse_clock(value) % DAY
    if (weekly := re.fullmatch(rf"([a-z]+)\s+({CLOCK})", text)) and len(days := parse_days(weekly[1])) == 1:
        return "clock", WEEK, (days[0] * DAY + parse_clock(weekly[2])) % WEEK
    if ":" in text or text[:1].isalpha():
        raise refusal(f"{value!r:.60} is not a time", _MOMENT_REMEDY)
    return "start", None, draft.value(value, "duration")


def next_occurrence(value: object, after: float, draft: Draft) -> float:
    """Seconds into the run. A time of day or of the week is its first from `after` on."""
    origin, period, seconds = moment(value, draft)
    if origin == "start":
        return seconds
    elapsed = seconds - start_seconds(draft.scenario.times, origin)
    return elapsed if period is None else after + (elapsed - after) % period


def profile(table: ProfileTable, scale: str, draft: Draft) -> Series | Timetable:
    if table.only_one(*SERIES_FORMS, "periods", required=True) != "periods":
        table.refuse("default", unless="with periods")
        return series(table, scale, draft)
    table.refuse(*SeriesTable.model_fields, unless="to a series, not to periods")
    if table.default is None and scale not in ("speed", "switch"):
        raise refusal("there is no value for the times outside the periods", "Give it as default.")
    entries = []
    with draft.inside("periods"):
        for index, period in enumerate(draft.parse_each(TimetableTable, table.periods)):
            with draft.inside(index, "value"):
                entries.append((period.window(), draft.value(period.value, scale)))
    with draft.inside("default"):
        return Timetable(tuple(entries), 0.0 if table.default is None else draft.value(table.default, scale))


def series(table: SeriesTable, scale: str, draft: Draft, normalise: bool = False) -> Series:
    if (table.weekday is None) != (table.weekend is None):
        raise refusal("weekday and weekend go together", "Give both, or give points for every day.")
    form = table.only_one(*SERIES_FORMS, required=True)
    if form == "file":
        result = recorded_series(table, scale, draft, table.scale is not None, normalise)
    else:
        table.refuse(*FileTable.model_fields, unless="with file")
        result = _points(table, "points", scale, draft) if form == "points" else _week(table, scale, draft)
    if table.origin is not None:
        result = replace(result, origin=table.origin)
    if table.repeat is not None:
        result = _repeating(result, table.repeat)
    result = replace(result, interpolate=bool(table.interpolate))
    factor = (1.0 if table.scale is None else table.scale) / (_mean(result) if normalise else 1.0)
    if result.period is None and form == "file":
        draft.note(*coverage_notes(key_text(draft.key), result, draft.scenario.times))
    return replace(result, values=tuple(factor * value for value in result.values))


def set_point(value: object, scale: str, draft: Draft) -> float | Timetable:
    if not isinstance(value, Mapping):
        return draft.value(value, scale)
    table = draft.parse(ProfileTable, value)
    if table.only_one(*SERIES_FORMS, "periods", required=True) != "periods":
        raise refusal("a set point cannot follow a series", "Give a default and periods.")
    return cast(Timetable, profile(table, scale, draft))


def _points(table: SeriesTable, key: str, scale: str, draft: Draft) -> Series:
    points = getattr(table, key)
    with draft.inside(key):
        # A pandas Series has items, but is no Mapping.
        if not hasattr(points, "items") or len(points) == 0:
            raise refusal("expected times and their values", 'Write it like { "06:00" = 1.0, "09:00" = 1.8 }.')
        values: dict[float, float] = {}
        axes = set()
        for time, value in points.items():
            with draft.inside(str(time)):
                origin, period, seconds = moment(time, draft)
                axes.add((origin, period))
                if len(axes) > 1:
                    raise refusal("this time is of another kind than those before it", _MOMENT_REMEDY)
                if seconds in values:
                    raise refusal("this time is given twice", 'Keep one; "24:00" is "00:00".')
                values[seconds] = draft.value(value, scale)
        if key != "points" and period != DAY:
            raise refusal("expected times of day", 'Write them like "06:00".')
    times = tuple(sorted(values))
    return Series(times, tuple(values[time] for time in times), origin, period)  # type: ignore[arg-type]


def _week(table: SeriesTable, scale: str, draft: Draft) -> Series:
    days = [_points(table, "weekday", scale, draft)] * 5 + [_points(table, "weekend", scale, draft)] * 2
    times = tuple(number * DAY + time for number, day in enumerate(days) for time in day.times)
    return Series(times, tuple(value for day in days for value in day.values), "clock", WEEK)


def _repeating(series: Series, period: float) -> Series:
    if period < 1:
        raise refusal("repeat is shorter than a second", 'Write it like "24 h".')
    points = list(zip(series.times, series.values, strict=True))
    if len(points) > 1 and points[-1] == (points[0][0] + period, points[0][1]):
        points.pop()
    if points[-1][0] - points[0][0] >= period:
        raise refusal("the times span a whole repeat or more", "Lengthen repeat, or end the series before it.")
    times, values = zip(*sorted((time % period, value) for time, value in points), strict=True)
    return replace(series, times=times, values=values, period=period)


def _mean(series: Series) -> float:
    """Over time. The last value of a series that does not repeat lasts as long as the one before it."""
    times, values = list(series.times), list(series.values)
    if series.period is not None:
        times, values = [*times, times[0] + series.period], [*values, values[0]]
    elif not series.interpolate or len(times) == 1:
        times, values = (
            [*times, 2 * times[-1] - times[-2] if len(times) > 1 else times[0] + DAY],
            [*values, values[-1]],
        )
    heights = [(a + b) / 2 if series.interpolate else a for a, b in pairwise(values)]
    mean = sum(height * (b - a) for height, a, b in zip(heights, times, times[1:], strict=False)) / (
        times[-1] - times[0]
    )
    if not mean > 0:
        raise refusal("the series cannot be normalised, because its mean is not above zero", "Use scale instead.")
    return mean
