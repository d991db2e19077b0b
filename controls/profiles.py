"""Values that follow the clock. Times are seconds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from steady.common.units import DAY


@dataclass(frozen=True)
class Pattern:
    """EPANET's pattern: one factor for each pattern step, repeating."""

    factors: tuple[float, ...]


@dataclass(frozen=True)
class Series:
    """Values at strictly rising times, stepped or interpolated.

    Times count from the run's "start", from Monday 00:00 ("clock"), or from 1970-01-01 00:00 on the
    scenario's own clock ("calendar"). With a `period` the series repeats, and its times lie in
    [0, period); without one, the first and last values hold before and after it.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    origin: Literal["start", "clock", "calendar"] = "start"
    period: float | None = None
    interpolate: bool = False


@dataclass(frozen=True)
class Window:
    """The times of day from `start` up to `end`, which may wrap around midnight.

    `days` (Monday is 0) and `months` (January is 1) restrict it; empty means all. A window that wraps
    belongs to the day on which it opens.
    """

    start: float = 0.0
    end: float = DAY
    days: tuple[int, ...] = ()
    months: tuple[int, ...] = ()


@dataclass(frozen=True)
class Timetable:
    """The value of the last entry whose window is open, or else the default."""

    entries: tuple[tuple[Window, float], ...]
    default: float = 0.0


Profile = Pattern | Series | Timetable
