"""A column of times, in whichever spelling, as seconds on one clock."""

from __future__ import annotations

import datetime
import re
from typing import Literal, NamedTuple

import numpy as np

from controls.text.clock import DAYS, calendar_seconds, parse_clock
from scenarios.bounds import MAX_SECONDS
from scenarios.io.series.dates import TIME_REMEDY, midnights
from scenarios.io.series.grid import Array, Cells
from scenarios.io.series.layout import FileLayout, fault
from scenarios.io.series.zones import find_zone, stated_offsets, zone_offset, zone_offsets
from steady.common.errors import InputError
from steady.common.quantities import NUMBER, TIME_UNITS, parse_duration
from steady.common.units import DAY

_DATE = (
    r"[0-9]{1,4}[-/][0-9]{1,2}[-/][0-9]{1,4}|[0-9]{1,4}\. ?[0-9]{1,2}\. ?[0-9]{1,4}|[0-9]{8}(?=[t ])"
    r"|[0-9]{1,2}(?:st|nd|rd|th|\.)?[-/ ][^\W\d]{3,9}\.?[-/ ][0-9]{2,4}|[0-9]{2}[a-z]{3}[0-9]{2,4}"
    r"|[a-z]{3,9}\.? [0-9]{1,2}(?:st|nd|rd|th)?,? [0-9]{4}"
)
_HALF_DAY = r" ?[ap]\.? ?m\.?"
_TIME = (
    rf"[0-9]{{1,4}}:[0-9]{{2}}(?::[0-9]{{2}}(?:[.,][0-9]+)?)?(?:{_HALF_DAY})?"
    rf"|[0-9]{{1,2}}(?:{_HALF_DAY}| ?h ?[0-9]{{2}})"
)
# Only beside a date are "06", "6 h", "06.00" and "0600" times of day.
_DATED_TIME = rf"{_TIME}|[0-9]{{1,2}}(?: ?h|\.[0-9]{{2}}\.[0-9]{{2}}|\.00)?|[0-9]{{4}}|[0-9]{{6}}"
_WEEKDAY = "|".join(f"{day[:3]}(?:{day[3:]})?" for day in DAYS)
_ZONE = r"z|utc|[a-z]{2,3}t|(?:utc|gmt)?[-+][0-9]{2}(?::?[0-9]{2})?"
_STAMP = re.compile(
    rf"(?:(?:{_WEEKDAY}),? )?(?P<date>{_DATE})(?:(?:[t_:]|,? | - )(?P<time>{_DATED_TIME}) ?(?P<zone>{_ZONE})?)?"
)
_CLOCK = re.compile(rf"(?P<time>{_TIME})")
# As Java and C write it: "Wed Jan 13 06:00:00 PST 2027".
_YEAR_LAST = re.compile(
    rf"(?:(?:{_WEEKDAY}) )?(?P<date>[a-z]{{3}} [0-9]{{1,2}}) (?P<time>{_TIME})"
    rf"(?: (?P<zone>{_ZONE}))?(?P<year> [0-9]{{4}})"
)
_ELAPSED = re.compile(rf"(?:{NUMBER} ?(?:{'|'.join(TIME_UNITS)}) ?){{1,4}}")
_DIGITS_TO_ZERO = str.maketrans("123456789", "0" * 9)
_DIGITS = re.compile(r"[0-9]+")
_BATCH_ROWS = 50_000
CLOCKS_CHANGE = "The clocks change during the series; the run keeps the clock that it starts on."


class Stamps(NamedTuple):
    seconds: Array
    origin: Literal["start", "clock", "calendar"]
    notes: tuple[str, ...] = ()


def is_stamp(text: str) -> bool:
    return len(text) < 60 and bool(_match(text) or _ELAPSED.fullmatch(text.lower()))


def is_date(text: str) -> bool:
    """With no time, or with the midnight that a spreadsheet adds."""
    match = _STAMP.fullmatch(text.lower().removesuffix(" 00:00:00"))
    return bool(match and not match["time"])


def has_date(text: str) -> bool:
    return bool((match := _match(text)) and match.re is not _CLOCK)


def is_time_of_day(text: str) -> bool:
    return bool(re.fullmatch(rf"{_TIME}|[0-9]{{1,2}}(?: ?h|\.[0-9]{{2}}\.[0-9]{{2}})", text.lower()))


def parse_stamps(cells: Cells, layout: FileLayout, start: datetime.datetime | None, heading: str = "") -> Stamps:
    """Across a change of daylight saving, dates are put on the clock that is in force at `start`."""
    if _ELAPSED.fullmatch(cells.texts[0].lower()[:60]):
        return Stamps(cells.map(lambda text: _elapsed(text, cells)), "start")
    dates, times, fractions, zones = _parts(cells)
    dated = bool(dates.texts[0])
    # Spreadsheets store 06:00 as a fraction of a day, a hair to either side.
    seconds = times.map(lambda text: _time(text, times, dated)) + fractions.map(
        lambda text: round(float(f"0.{text[1:]}"), 2)
    )
    if not dated:
        return Stamps(seconds, "start") if seconds.max() > DAY else Stamps(seconds % DAY, "clock")
    days, notes = midnights(dates, layout, start, heading)
    local = dates.map(days.__getitem__) + seconds
    offsets = stated_offsets(zones, layout, float(local[0])) if zones.texts[0] else None
    stamps = on_one_clock(cells.lines, local, offsets, layout, start)
    return stamps._replace(notes=(*stamps.notes, *notes))


def on_one_clock(
    lines: Array, local: Array, offsets: Array | None, layout: FileLayout, start: datetime.datetime | None
) -> Stamps:
    """`local` times are `offsets` ahead of UTC, if the file says so."""
    begins = calendar_seconds(start) if start else local.min()
    if layout.timezone is not None:
        zone = find_zone(layout.timezone)
        offsets = zone_offsets(lines, local, zone) if offsets is None else offsets
        kept = zone_offset(zone, min(max(begins, local.min() - 400 * DAY), local.max() + 400 * DAY), fold=0)
    elif offsets is None:
        return Stamps(local, "calendar")
    elif not offsets.any():
        remedy = 'Name the network\'s own zone, like timezone = "Europe/London" or timezone = "UTC".'
        raise fault("the times are in UTC, which may not be the run's clock", remedy, int(lines[0]))
    else:
        kept = offsets[np.abs(local - begins).argmin()]
    return Stamps(local - offsets + kept, "calendar", (CLOCKS_CHANGE,) if np.ptp(offsets) else ())


def _match(text: str) -> re.Match[str] | None:
    text = text.lower()
    return _STAMP.fullmatch(text) or _CLOCK.fullmatch(text) or _YEAR_LAST.fullmatch(text)


def _parts(cells: Cells) -> list[Cells]:
    """The date, time of day, fraction of a second and zone of each stamp.

    Stamps that differ only in their digits have their parts in the same places, so each shape is matched once.
    """
    parts = np.full((4, len(cells.texts)), "", object)
    shared: dict[str, str] = {}
    first_kind = None
    for begin in range(0, len(cells.texts), _BATCH_ROWS):
        batch = Cells(cells.lines[begin : begin + _BATCH_ROWS], cells.texts[begin : begin + _BATCH_ROWS])
        shapes = Cells(batch.lines, "\n".join(batch.texts).translate(_DIGITS_TO_ZERO).split("\n"))
        codes = shapes.map({shape: code for code, shape in enumerate(shapes.distinct)}.__getitem__, int)
        for code, shape in enumerate(shapes.distinct):
            rows = np.flatnonzero(codes == code)
            alike = batch.take(codes == code)
            text, line = alike.texts[0], int(alike.lines[0])
            if not (match := _match(shape)):
                raise fault(f"{text!r:.60} is not a time", TIME_REMEDY, line)
            found = {name: slice(*match.span(name)) for name, part in match.groupdict().items() if part}
            kind = ("date" in found, "zone" in found)
            if kind != (first_kind := first_kind or kind):
                raise fault(
                    f"{text!r} is not written like {cells.texts[0]!r}", "Write all the times one way.", line
                )
            if fraction := re.search(r"(?<=:00)[.,]0+", shape):
                found["fraction"] = slice(*fraction.span())
                found["half"] = slice(fraction.end(), found["time"].stop)
                found["time"] = slice(found["time"].start, fraction.start())
            for index, names in enumerate((("date", "year"), ("time", "half"), ("fraction",), ("zone",))):
                if spans := [found[name] for name in names if name in found]:
                    one, two = spans[0], spans[-1]
                    if len(spans) == 1:
                        texts = [stamp[one] for stamp in alike.texts]
                    else:
                        texts = [stamp[one] + stamp[two] for stamp in alike.texts]
                    parts[index, begin + rows] = np.fromiter(
                        map(shared.setdefault, texts, texts), object, len(texts)
                    )
    return [Cells(cells.lines, part.tolist()) for part in parts]


def _elapsed(text: str, cells: Cells) -> float:
    try:
        return min(parse_duration(text), 2 * MAX_SECONDS)
    except InputError:
        message = f"{text!r:.60} is not a time from the start"
        raise fault(message, 'Write it like "90 min".', cells.line_of(text)) from None


def _time(text: str, cells: Cells, dated: bool) -> float:
    """Seconds after midnight."""
    digits = _DIGITS.findall(text) or ["0"]
    if len(digits) == 1 and len(digits[0]) > 2:
        digits = re.findall(r"..", digits[0])
    hours, minutes, seconds = map(int, (*digits, "0", "0")[:3])
    time = (hours * 60.0 + minutes) * 60 + seconds
    try:
        if not text[-1:].isdigit() and (half := re.search(_HALF_DAY, text.lower())):
            time = parse_clock(f"{hours}:{minutes:02}:{seconds:02} {re.sub('[ .]', '', half[0])}")
        if max(minutes, seconds) < 60 and not (dated and time > DAY):
            return time
    except InputError:
        pass
    raise fault(f"{text!r} is not a time of day", TIME_REMEDY, cells.line_of(text))
