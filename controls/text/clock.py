"""Times of day, days and months as people write them: "23:00-07:00", "mon-fri", "nov-feb"."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.formatting import duration_text, number_text
from steady.common.units import DAY, HOUR, MINUTE

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
EPOCH = datetime.datetime(1970, 1, 1)
CLOCK = r"[0-9]{1,2}(?::[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?:\s*[ap]m)?|\s*[ap]m)|midnight|noon"
_DAY_GROUPS = {"weekday": "mon-fri", "weekend": "sat-sun"}
_RANGE = r"[-–—]|\bto\b"


def parse_clock(value: object) -> float:
    """Seconds since midnight, from "06:30", "6:30 pm", "noon" or a `datetime.time`. "24:00" is a whole day."""
    if isinstance(value, datetime.time) and value.tzinfo is None:
        return value.hour * HOUR + value.minute * MINUTE + value.second + value.microsecond / 1e6
    text = value.strip().lower() if isinstance(value, str) else ""
    text = {"midnight": "0:00", "noon": "12:00"}.get(text, text)
    if re.fullmatch(CLOCK, text):
        hours, minutes, seconds, *_ = *map(float, re.findall(r"[0-9.]+", text)), 0.0, 0.0
        half = text[-2:] if text.endswith("m") else ""
        total = (hours % 12 + 12 * (half == "pm") if half else hours) * HOUR + minutes * MINUTE + seconds
        if minutes < 60 and seconds < 60 and total <= DAY and not (half and hours > 12):
            return total
    raise InputError(Problem(f"{value!r:.60} is not a time of day", 'Write it like "06:30" or "6:30 pm".'))


def parse_hours(value: object) -> tuple[float, float]:
    """The two ends of "23:00-07:00"."""
    ends = re.split(_RANGE, value) if isinstance(value, str) else []
    if len(ends) != 2:
        raise InputError(Problem(f"{value!r:.60} is not a span of hours", 'Write it like "23:00-07:00".'))
    return clock_span(*ends)


def clock_span(opens: str, closes: str) -> tuple[float, float]:
    start, end = parse_clock(opens) % DAY, parse_clock(closes)
    if start == end:
        raise InputError(Problem("the hours start and end together", "For the whole day, write 00:00 and 24:00."))
    return start, end


def parse_days(value: object) -> tuple[int, ...]:
    """Monday is 0. Takes "mon-fri", "sat, sun", "weekend", or a list of these."""
    text = re.sub(r"\b(weekday|weekend)s?\b", lambda group: _DAY_GROUPS[group[1]], _joined(value))
    return _members(text, DAYS, "day", 'Write it like "mon-fri", "sat, sun" or "weekend".')


def parse_months(value: object) -> tuple[int, ...]:
    """January is 1. Takes "nov-feb", "jun, jul", or a list of these."""
    months = _members(_joined(value), MONTHS, "month", 'Write it like "nov-feb" or "jun, jul".')
    return tuple(month + 1 for month in months)


def clock_text(seconds: float) -> str:
    """ "06:30", or a duration for what is no time of day."""
    if not 0 <= seconds <= DAY or 0 < seconds % MINUTE < 1e-4:
        return duration_text(seconds)
    text = f"{int(seconds // HOUR):02}:{int(seconds % HOUR // MINUTE):02}"
    rest = seconds % MINUTE
    return f"{text}:{'0' * (rest < 10)}{number_text(rest)}" if rest else text


def days_text(days: Sequence[int]) -> str:
    return _ranges(days, DAYS)


def months_text(months: Sequence[int]) -> str:
    return _ranges([month - 1 for month in months], MONTHS)


def calendar_seconds(moment: datetime.datetime) -> float:
    """The time of a "calendar" series."""
    return (moment - EPOCH).total_seconds()


def calendar_text(seconds: float) -> str:
    return (EPOCH + datetime.timedelta(seconds=seconds)).isoformat(" ").removesuffix(":00")


def _joined(value: object) -> str:
    return ",".join(map(str, value if isinstance(value, list | tuple) else [value])).lower()


def _members(text: str, names: Sequence[str], kind: str, remedy: str) -> tuple[int, ...]:
    def position(word: str) -> int:
        for index, name in enumerate(names):
            if len(word) >= 3 and word in (name[: len(word)], f"{name}s"):
                return index
        raise InputError(Problem(f"{word!r:.60} is not a {kind}", did_you_mean(word[:60], names, remedy)))

    members: set[int] = set()
    for part in text.split(","):
        ends = [position(word.strip()) for word in re.split(_RANGE, part, maxsplit=1)]
        members.update((ends[0] + step) % len(names) for step in range((ends[-1] - ends[0]) % len(names) + 1))
    return tuple(sorted(members))


def _ranges(members: Sequence[int], names: Sequence[str]) -> str:
    runs: list[list[int]] = []
    for member in members:
        if runs and runs[-1][-1] == member - 1:
            runs[-1][1:] = [member]
        else:
            runs.append([member])
    return ",".join("-".join(names[end][:3] for end in run) for run in runs)
