"""A column of times, in whichever spelling, as seconds on one clock."""

from __future__ import annotations

import datetime
import functools
import re
import zoneinfo
from collections.abc import Sequence
from typing import Literal, NamedTuple

from controls.clock_text import DAYS, EPOCH, MONTHS, calendar_seconds, parse_clock
from scenarios.bounds import MAX_SECONDS
from scenarios.series.layout import Layout, fault
from steady.errors import InputError, did_you_mean
from steady.quantities import NUMBER, TIME_UNITS, parse_duration
from steady.units import DAY, HOUR, MINUTE

_DATE = (
    r"[0-9]{1,4}[-/][0-9]{1,2}[-/][0-9]{1,4}|[0-9]{1,4}\. ?[0-9]{1,2}\. ?[0-9]{1,4}|[0-9]{8}(?=[t ])"
    r"|[0-9]{1,2}(?:st|nd|rd|th)?[-/ ][a-z]{3,9}\.?[-/ ][0-9]{2,4}"
    r"|[a-z]{3,9}\.? [0-9]{1,2}(?:st|nd|rd|th)?,? [0-9]{4}"
)
_TIME = r"[0-9]{1,4}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?(?: ?[ap]m)?|[0-9]{1,2} ?[ap]m"
_WEEKDAY = "|".join(f"{day[:3]}(?:{day[3:]})?" for day in DAYS)
_ZONE = r"z|utc|gmt|(?:utc|gmt)?[-+][01][0-9](?::?[0-5][0-9])?"
_STAMP = re.compile(rf"(?:(?:{_WEEKDAY}),? )?({_DATE})(?:(?:t|,? )({_TIME}) ?({_ZONE})?)?|({_TIME})")
_ELAPSED = re.compile(rf"(?:{NUMBER} ?(?:{'|'.join(TIME_UNITS)}) ?){{1,4}}")
_REMEDY = 'Write times like "2027-01-11 06:00", "11/01/2027 06:00" or "06:00".'

Cells = Sequence[tuple[int, str]]  # line and text


class Stamps(NamedTuple):
    seconds: list[float]
    origin: Literal["start", "clock", "calendar"]
    notes: tuple[str, ...] = ()


def is_stamp(text: str) -> bool:
    return len(text) < 60 and bool(_STAMP.fullmatch(text.lower()) or _ELAPSED.fullmatch(text.lower()))


def is_date(text: str) -> bool:
    """With no time, or with the midnight that a spreadsheet adds."""
    match = _STAMP.fullmatch(text.lower().removesuffix(" 00:00:00"))
    return bool(match and match[1] and not match[2])


def is_time_of_day(text: str) -> bool:
    return bool(re.fullmatch(_TIME, text.lower()))


def parse_stamps(cells: Cells, layout: Layout, start: datetime.datetime | None) -> Stamps:
    """Across a change of daylight saving, dates are put on the clock that is in force at `start`."""
    if _ELAPSED.fullmatch(cells[0][1].lower()[:60]):
        return Stamps([_elapsed(line, text) for line, text in cells], "start")
    matches: list[re.Match[str]] = []
    for line, text in cells:
        if not (match := _STAMP.fullmatch(text.lower())):
            raise fault(f"{text!r:.60} is not a time", _REMEDY, line)
        if matches and [bool(part) for part in match.group(1, 3)] != [bool(p) for p in matches[0].group(1, 3)]:
            raise fault(f"{text!r} is not written like {cells[0][1]!r}", "Write all the times one way.", line)
        matches.append(match)
    lines = [line for line, _ in cells]
    seconds = [_time(line, m[2] or m[4] or "0:00", bool(m[1])) for line, m in zip(lines, matches, strict=True)]
    if not matches[0][1]:
        if max(seconds) > DAY:
            return Stamps(seconds, "start")
        return Stamps([time % DAY for time in seconds], "clock")
    days = _days({match[1]: line for line, match in zip(lines[::-1], matches[::-1], strict=True)}, layout)
    local = [days[match[1]] + time for match, time in zip(matches, seconds, strict=True)]
    offsets = [_offset(match[3]) for match in matches] if matches[0][3] else None
    return _on_one_clock(lines, local, offsets, layout, start)


def _elapsed(line: int, text: str) -> float:
    try:
        return min(parse_duration(text), 2 * MAX_SECONDS)
    except InputError:
        raise fault(f"{text!r:.60} is not a time from the start", 'Write it like "90 min".', line) from None


def _time(line: int, text: str, has_date: bool) -> float:
    seconds = _seconds(text)
    if seconds is None or (has_date and seconds > DAY):
        raise fault(f"{text!r} is not a time of day", _REMEDY, line)
    return seconds


@functools.lru_cache(maxsize=2048)
def _seconds(text: str) -> float | None:
    try:
        # Spreadsheets store 06:00 as a fraction of a day, a hair to either side.
        return round((parse_clock if text.endswith("m") else parse_duration)(text.replace(",", ".")), 2)
    except InputError:
        return None


def _days(lines: dict[str, int], layout: Layout) -> dict[str, float]:
    """The midnight of each date, in the one order of day and month that suits them all."""
    orders = [layout.dates] if layout.dates else ["day-first", "month-first"]
    texts = sorted(lines, key=lines.__getitem__)
    if not layout.dates and all("." in text for text in texts):
        orders = ["day-first"]
    readings = [{text: _midnight(text, order) for text in texts} for order in orders]
    sound = [{text: day for text, day in reading.items() if day is not None} for reading in readings]
    best = max(sound, key=len)
    if wrong := next((text for text in texts if text not in best), None):
        order = f" in the order {orders[sound.index(best)]}" if re.match(r"[0-9]{1,2}\W[0-9]", wrong) else ""
        raise fault(f"{wrong!r} is not a date{order}", _REMEDY, lines[wrong])
    if len(sound[0]) == len(sound[-1]) and (unclear := [t for t in texts if sound[0][t] != sound[-1][t]]):
        remedy = 'Add dates = "day-first" or dates = "month-first".'
        raise fault(f"{unclear[0]!r} may have its day or its month first", remedy, lines[unclear[0]])
    return best


def _midnight(text: str, order: str) -> float | None:
    parts = re.findall(r"[0-9]+", text)
    if word := re.search(r"[a-z]{3,}", text):
        named = (number for number, name in enumerate(MONTHS, 1) if name.startswith(word[0]))
        year, month, day = parts[1], str(next(named, 0)), parts[0]
    elif len(parts) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(parts[0]) == 4:
        year, month, day = parts
    else:
        year, month, day = parts[::-1] if order == "day-first" else (parts[2], *parts[:2])
    full_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
    try:
        return (
            calendar_seconds(datetime.datetime(full_year, int(month), int(day)))
            if 1900 < full_year < 2200
            else None
        )
    except ValueError:
        return None


def _offset(zone: str) -> float:
    digits = re.sub(r"[^0-9]", "", zone).ljust(4, "0")
    return (-1 if "-" in zone else 1) * (int(digits[:2]) * HOUR + int(digits[2:]) * MINUTE)


def _on_one_clock(
    lines: list[int],
    local: list[float],
    offsets: list[float] | None,
    layout: Layout,
    start: datetime.datetime | None,
) -> Stamps:
    begins = calendar_seconds(start) if start else min(local)
    if layout.timezone is not None:
        zone = _zone(layout.timezone)
        offsets = offsets or _zone_offsets(lines, local, zone)
        kept = _zone_offset(zone, min(max(begins, min(local) - 400 * DAY), max(local) + 400 * DAY), fold=0)
    elif offsets is None:
        return Stamps(local, "calendar")
    elif not any(offsets):
        remedy = 'Name the network\'s own zone, like timezone = "Europe/London" or timezone = "UTC".'
        raise fault("the times are in UTC, which may not be the run's clock", remedy, lines[0])
    else:
        kept = min(zip(local, offsets, strict=True), key=lambda pair: abs(pair[0] - begins))[1]
    notes = ("The clocks change during the series; the run keeps the clock that it starts on.",)
    seconds = [time - offset + kept for time, offset in zip(local, offsets, strict=True)]
    return Stamps(seconds, "calendar", notes if len(set(offsets)) > 1 else ())


def _zone(name: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        remedy = did_you_mean(name, zoneinfo.available_timezones(), 'Write it like "Europe/London".')
        raise fault(f"{name!r:.60} is not a time zone", remedy) from None


def _zone_offset(zone: zoneinfo.ZoneInfo, local: float, fold: int) -> float:
    offset = zone.utcoffset((EPOCH + datetime.timedelta(seconds=local)).replace(fold=fold))
    return offset.total_seconds() if offset else 0.0


def _zone_offsets(lines: list[int], local: list[float], zone: zoneinfo.ZoneInfo) -> list[float]:
    """In the hour that happens twice, the order of the rows tells the first pass from the second."""
    offsets = [0.0] * len(local)
    previous = -float("inf")
    for index in range(len(local))[:: 1 if local[0] <= local[-1] else -1]:
        first, second = (_zone_offset(zone, local[index], fold) for fold in (0, 1))
        if first < second:
            remedy = "If the logger ignores daylight saving, remove timezone."
            raise fault(f"the clocks of {zone.key} skip this time", remedy, lines[index])
        offsets[index] = first if local[index] - first > previous else second
        previous = local[index] - offsets[index]
    return offsets
