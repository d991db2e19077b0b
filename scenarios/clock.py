"""Times, in an operator's words."""

from __future__ import annotations

import datetime

from scenarios.data import Times
from steady.common.units import DAY, HOUR, MINUTE


def start_of(times: Times) -> datetime.datetime | None:
    if times.date is None:
        return None
    return datetime.datetime.combine(times.date, datetime.time()) + datetime.timedelta(seconds=times.clock_start)


def moment_text(seconds: float, times: Times) -> str:
    """The clock at so many seconds into the run: "06:30", "day 2 06:30:15", or with a date "Mon 11 Jan 06:30"."""
    day, clock = divmod(round(seconds + times.clock_start), DAY)
    text = f"{clock // HOUR:02}:{clock % HOUR // MINUTE:02}" + (f":{clock % MINUTE:02}" if clock % MINUTE else "")
    if times.date is not None:
        date = times.date + datetime.timedelta(days=day)
        return f"{date:%a} {date.day} {date:%b} {text}"
    return f"day {day + 1} {text}" if day or times.clock_start + times.duration > DAY else text
