"""A column of dates, in the one order of day, month and year that suits them all."""

from __future__ import annotations

import datetime
import re

from controls.text.clock import MONTHS, calendar_seconds, calendar_text
from scenarios.io.series.grid import Cells
from scenarios.io.series.layout import FileLayout, fault

TIME_REMEDY = 'Write times like "2027-01-11 06:00", "11/01/2027 06:00" or "06:00".'
_SHORT_YEAR = re.compile(r"[0-9]{2}\W+[0-9]{1,2}\W+[0-9]{1,2}")
_STATED_ORDERS = {r"dd\Wmm\Wyy": "day-first", r"mm\Wdd\Wyy": "month-first", r"yy\Wmm\Wdd": "year-first"}
# The usual short forms in French, German, Spanish, Italian, Portuguese and Dutch.
_OTHER_MONTHS = (
    "janv ene gen", "févr fév fev", "mars mär mrz mrt", "avr abr", "mai mag mei", "juin juni giu",
    "juil juli lug", "août ago", "set", "okt ott out", "", "déc dez dic",
)  # fmt: skip


def midnights(
    dates: Cells, layout: FileLayout, start: datetime.datetime | None, heading: str
) -> tuple[dict[str, float], tuple[str, ...]]:
    """The midnight of each date, and a note if a year of two digits had to be placed."""
    texts = dates.distinct
    stated = next((order for form, order in _STATED_ORDERS.items() if re.search(form, heading.lower())), None)
    orders: list[str] = [layout.dates] if layout.dates else ["day-first", "month-first"]
    if stated and not layout.dates and len(_read(texts, stated)) == len(texts):
        return _read(texts, stated), ()
    if not layout.dates and all("." in text for text in texts):
        orders = ["day-first"]
    sound = [_read(texts, order) for order in orders]
    best = max(sound, key=len)
    short_year = not layout.dates and all(map(_SHORT_YEAR.fullmatch, texts))
    if short_year and _may_be_year_first(texts, best, start):
        remedy = 'Add dates = "year-first", dates = "day-first" or dates = "month-first".'
        raise fault(f"{texts[0]!r} may have its year first or last", remedy, int(dates.lines[0]))
    if wrong := next((text for text in texts if text not in best), None):
        order = f" in the order {orders[sound.index(best)]}" if re.match(r"[0-9]{1,2}\W[0-9]", wrong) else ""
        raise fault(f"{wrong!r} is not a date{order}", TIME_REMEDY, dates.line_of(wrong))
    if len(sound[0]) == len(sound[-1]) and (unclear := [t for t in texts if sound[0][t] != sound[-1][t]]):
        remedy = 'Add dates = "day-first" or dates = "month-first".'
        raise fault(f"{unclear[0]!r} may have its day or its month first", remedy, dates.line_of(unclear[0]))
    return best, (f"The date {texts[0]} is read as {calendar_text(best[texts[0]])[:10]}.",) if short_year else ()


def _may_be_year_first(texts: list[str], year_last: dict[str, float], start: datetime.datetime | None) -> bool:
    """The year is seldom first, so it is asked about only where something speaks for it."""
    year_first = _read(texts, "year-first")
    if len(year_first) < len(texts) or year_first == year_last:
        return False
    if len(year_last) < len(texts):
        return True
    first, last = sorted(year_first.values()), sorted(year_last.values())
    if first[-1] - first[0] != last[-1] - last[0]:  # in the wrong order, days become years
        return first[-1] - first[0] < last[-1] - last[0]
    if start is not None:
        return abs(first[0] - calendar_seconds(start)) < abs(last[0] - calendar_seconds(start))
    return "-" in texts[0] or first[0] > last[0]


def _read(texts: list[str], order: str) -> dict[str, float]:
    return {text: day for text in texts if (day := _midnight(text, order)) is not None}


def _midnight(text: str, order: str) -> float | None:
    parts = re.findall(r"[0-9]+", text)
    if word := re.search(r"[^\W\d]{3,}", text.lower()):
        named = (
            n
            for n, name in enumerate(MONTHS, 1)
            if name.startswith(word[0]) or word[0] in _OTHER_MONTHS[n - 1].split()
        )
        year, month, day = parts[1], str(next(named, 0)), parts[0]
        if order == "year-first" and len(year) == 2:
            year, day = day, year
    elif len(parts) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(parts[0]) == 4 or order == "year-first":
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
