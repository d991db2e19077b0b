"""The times of a table's rows: from stamps, from a date and an hour, or from plain numbers."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace

import numpy as np

from controls.text.clock import calendar_seconds
from scenarios.io.series.grid import Cells
from scenarios.io.series.headings import DATE_WORDS, heading_unit, words
from scenarios.io.series.layout import FileLayout, fault
from scenarios.io.series.readings import is_number, parse_numbers
from scenarios.io.series.stamps import Stamps, is_stamp, on_one_clock, parse_stamps
from scenarios.io.series.table import RecordTable
from steady.common.quantities import TIME_UNITS
from steady.common.units import DAY, HOUR

_DAY_ZERO = {"excel": datetime.datetime(1899, 12, 30), "excel-1904": datetime.datetime(1904, 1, 1)}
_SERIAL_DAYS = (31_000, 73_000)  # about 1985 to 2100
_UNIX_SECONDS = (6e8, 4.1e9)  # about 1989 to 2100
_COMPACT = re.compile(r"((?:19|20)[0-9]{2}[01][0-9][0-3][0-9])([0-9]{4}|[0-9]{6}|)")  # 202701130600


def read_times(
    table: RecordTable, columns: tuple[int, ...], layout: FileLayout, start: datetime.datetime | None = None
) -> Stamps:
    """The time of every row, from one of `table.times`."""
    cells, heading = table.cells(columns[0]), table.heading(columns[0])
    if len(columns) > 1:
        cells, shift, notes = _joined(table, columns, layout)
        stamps = parse_stamps(cells, layout, start, heading)
        return stamps._replace(seconds=stamps.seconds + shift, notes=(*stamps.notes, *notes))
    first = cells.texts[0]
    if is_stamp(first) or not is_number(first):
        return parse_stamps(cells, layout, start, heading)
    if _COMPACT.fullmatch(first) and not (layout.epoch or layout.time_unit):
        texts = [f"{text[:8]}t{text[8:] or '0000'}" for text in cells.texts]
        return parse_stamps(Cells(cells.lines, texts), layout, start, heading)
    return _from_numbers(table, cells, heading, layout, start)


def _from_numbers(
    table: RecordTable, cells: Cells, heading: str, layout: FileLayout, start: datetime.datetime | None
) -> Stamps:
    numbers, line = parse_numbers(cells, layout, table.sheet.delimiter), int(cells.lines[0])
    unit = (layout.time_unit or heading_unit(heading)).lower()

    def within(limits: tuple[float, float], scale: float = 1) -> bool:
        return bool(limits[0] * scale <= numbers.min() and numbers.max() <= limits[1] * scale)

    per_second = next((scale for scale in (1, 1e3, 1e6, 1e9) if within(_UNIX_SECONDS, scale)), None)
    epoch = layout.epoch
    if epoch is None and per_second and not layout.time_unit:
        epoch = "unix"
    elif epoch is None and unit in TIME_UNITS and (unit != "day" or layout.time_unit):
        return Stamps(numbers * TIME_UNITS[unit], "start")
    elif epoch is None and within(_SERIAL_DAYS) and (words(heading) & DATE_WORDS or (numbers % 1).any()):
        epoch = "excel-1904" if table.sheet.counts_from_1904 else "excel"
    if epoch is None:
        remedy = (
            'If it counts from the start, add time_unit = "h", "min" or "s"; if it is a date, add'
            ' epoch = "excel", "excel-1904" or "unix".'
        )
        raise fault(f"the time {cells.texts[0]} has no unit", remedy, line)
    if not (per_second or within((0, _UNIX_SECONDS[1])) if epoch == "unix" else within((61, _SERIAL_DAYS[1]))):
        raise fault(f"not all the times are {epoch} dates", "Correct them, or change epoch.", line)
    if epoch == "unix":
        seconds, offsets = np.round(numbers / (per_second or 1), 2), np.zeros(len(numbers))
        note = "The times are read as Unix times, counted from 1970 in UTC."
    else:
        seconds, offsets = np.round(numbers * DAY) + calendar_seconds(_DAY_ZERO[epoch]), None
        note = f"The times are read as Excel's serial dates, counted from {1900 if epoch == 'excel' else 1904}."
    stamps = on_one_clock(cells.lines, seconds, offsets, layout, start)
    return stamps._replace(notes=(*stamps.notes, note))


def _joined(
    table: RecordTable, columns: tuple[int, ...], layout: FileLayout
) -> tuple[Cells, float, tuple[str, ...]]:
    """One stamp from the parts of each time, the seconds to add to it, and notes."""
    parts = [table.cells(column) for column in columns]
    first = parts[0].texts[0]
    notes: tuple[str, ...] = ()
    if _COMPACT.fullmatch(first):
        dates, clock = parts[0].texts, parts[1:]
    elif is_stamp(first):
        dates, clock = [text.removesuffix(" 00:00:00") for text in parts[0].texts], parts[1:]
    elif len(first) > 4:
        days = _from_numbers(table, parts[0], "date", replace(layout, timezone=None, time_unit=None), None)
        dates, clock, notes = (
            np.datetime_as_string(days.seconds.astype("M8[s]"), "D").tolist(),
            parts[1:],
            days.notes,
        )
    else:
        dates, clock = list(map("-".join, zip(*(part.texts for part in parts[:3]), strict=True))), parts[3:]
    times, shift = clock[0].texts if clock else ["0:00"] * len(dates), 0.0
    if clock and all(re.fullmatch(r"[0-9]{1,4}", text) for text in clock[0].distinct):
        hours = set(map(int, clock[0].distinct))
        if max(hours) >= 100:  # 600 is 06:00
            times = [text.zfill(4) for text in times]
        elif layout.hours == "ending":
            shift = -HOUR
        elif layout.hours is None and min(hours) == 1 and (24 in hours or _says_ending(table, columns)):
            remedy = (
                'Add hours = "ending" if 1 is the hour from 00:00 to 01:00, or hours = "clock" if it is 01:00.'
            )
            raise fault("the hours are numbered from 1", remedy, int(parts[0].lines[0]))
    elif clock and all(re.fullmatch(r"0(?:[.,][0-9]+)?", text) for text in clock[0].distinct):  # of a day
        seconds = clock[0].map(lambda text: round(float(text.replace(",", ".")) * DAY), int).tolist()
        times = [f"{time // 3600}:{time // 60 % 60:02}:{time % 60:02}" for time in seconds]
    for part in clock[1:]:
        times = [f"{time}:{text.zfill(2)}" for time, text in zip(times, part.texts, strict=True)]
    return Cells(parts[0].lines, list(map(" ".join, zip(dates, times, strict=True)))), shift, notes


def _says_ending(table: RecordTable, columns: tuple[int, ...]) -> bool:
    return any(words(table.heading(column)) & {"he", "ending"} for column in columns)
