"""Reads one column of a file against its times."""

from __future__ import annotations

import datetime
import os
import statistics
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from controls.profiles import Series
from scenarios.files import FilePath
from scenarios.scenario import Source
from scenarios.series.cells import Sheet, read_sheet
from scenarios.series.layout import Layout, fault
from scenarios.series.readings import good_quality, is_number, parse_numbers, parse_readings
from scenarios.series.stamps import Stamps, is_stamp, parse_stamps
from scenarios.series.table import Table, find_table, heading_unit
from steady.errors import InputError
from steady.quantities import TIME_UNITS, duration_text
from steady.units import DAY

_GAP = 2.5  # usual steps


class Recording(NamedTuple):
    """The values are as the file has them, in `unit` if it states one. `notes` says what was left out."""

    series: Series
    unit: str
    source: Source
    notes: tuple[str, ...]


def read_series(path: FilePath, layout: Layout, start: datetime.datetime | None = None) -> Recording:
    """Whatever can be read in two ways is an `InputError` that names the key of `Layout` which settles it."""
    name = os.fspath(path)
    try:
        sheet = read_sheet(name, layout.sheet)
        recording = _recording(sheet, layout, start)
    except InputError as error:
        raise InputError(replace(problem, file=name) for problem in error.problems) from None
    return recording._replace(notes=(*sheet.notes, *(f"{Path(name).name}: {note}" for note in recording.notes)))


def _recording(sheet: Sheet, layout: Layout, start: datetime.datetime | None) -> Recording:
    table = find_table(sheet.rows, layout)
    column = table.value_column(layout)
    stamps = _stamps(table, layout, sheet.delimiter, start)
    cells = table.cells(column)
    if (quality := table.quality_column(column)) is not None:
        passed = good_quality(table.cells(quality), layout)
        cells = [(line, text if good else "") for (line, text), good in zip(cells, passed, strict=True)]
    elif layout.good:
        raise fault("there is no quality column for good to apply to", 'Head it "Quality".')
    values, unit = parse_readings(cells, layout, sheet.delimiter)

    readings, skipped = defaultdict(list), []
    for (line, _), time, value in zip(cells, stamps.seconds, values, strict=True):
        if value is None:
            skipped.append(line)
        else:
            readings[time].append((line, value))
    if not readings:
        raise fault("every reading is missing or marked bad", "Check the column, or export another period.")
    notes = [*table.notes, *stamps.notes]
    if skipped:
        notes.append(
            f"Missing or bad readings are left out: {len(skipped)} of {len(cells)}, from line {skipped[0]}."
        )
    times = sorted(readings)
    steps = [later - earlier for earlier, later in pairwise(times)]
    if steps and stamps.origin == "calendar" and max(steps) > _GAP * statistics.median_low(steps):
        line = readings[times[steps.index(max(steps))]][0][0]
        notes.append(f"The longest gap is {duration_text(round(max(steps)))}, after line {line}; it is bridged.")
    settled = tuple(_settled(readings[time], layout) for time in times)
    series = Series(tuple(times), settled, stamps.origin, DAY if stamps.origin == "clock" else None)
    return Recording(series, unit or _unit(table, column), sheet.source, tuple(notes))


def _stamps(table: Table, layout: Layout, delimiter: str, start: datetime.datetime | None) -> Stamps:
    cells = table.time_cells()
    line, first = cells[0]
    if is_stamp(first) or not is_number(first):
        return parse_stamps(cells, layout, start)
    unit = (layout.time_unit or heading_unit(table.heading(table.times[0]))).lower()
    if unit not in TIME_UNITS or (unit == "day" and not layout.time_unit):
        remedy = 'If it counts from the start, add time_unit = "h", "min" or "s"; or else export it as a date.'
        raise fault(f"the time {first} has no unit", remedy, line)
    return Stamps([number * TIME_UNITS[unit] for number in parse_numbers(cells, layout, delimiter)], "start")


def _unit(table: Table, column: int) -> str:
    """From the heading, or from a column of units."""
    for other, heading in enumerate(table.headings):
        if heading.lower() in ("unit", "units", "uom"):
            first, *others = dict.fromkeys(text for _, text in table.cells(other) if text) or [""]
            if others:
                raise fault(f"the rows are in both {first} and {others[0]}", "Choose one kind of row with where.")
            return heading_unit(table.heading(column)) or first
    return heading_unit(table.heading(column))


def _settled(readings: list[tuple[int, float]], layout: Layout) -> float:
    """The one value for a time."""
    values = [value for _, value in readings]
    if layout.repeated is None and len(set(values)) > 1:
        remedy = (
            'If the clocks went back, add timezone = "Europe/London" or your own; if the file holds several'
            ' signals, add where = { Heading = "signal" }; or else add repeated = "first", "last" or "mean".'
        )
        raise fault(f"line {readings[0][0]} has another value for this time", remedy, readings[-1][0])
    return sum(values) / len(values) if layout.repeated == "mean" else values[-(layout.repeated == "last")]
