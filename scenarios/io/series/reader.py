"""Reads one column of a file against its times: open the table, find its times, take a series out of it."""

from __future__ import annotations

import datetime
import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controls.profiles import Series
from scenarios.data import Source
from scenarios.io.files import FilePath
from scenarios.io.series.cells import read_sheet
from scenarios.io.series.columns import check_one_tag, reading_columns, value_column
from scenarios.io.series.grid import Array
from scenarios.io.series.headings import heading_unit
from scenarios.io.series.layout import FileLayout, fault
from scenarios.io.series.quality import passed, quality_columns
from scenarios.io.series.readings import parse_readings
from scenarios.io.series.stamps import Stamps
from scenarios.io.series.table import RecordTable, find_table
from scenarios.io.series.times import read_times
from steady.common.errors import InputError, Problem
from steady.common.formatting import duration_text
from steady.common.units import DAY

_GAP = 2.5  # usual steps


class Recording(NamedTuple):
    """The values are as the file has them, in `unit` if it states one. `notes` says what was read and left out."""

    series: Series
    unit: str
    source: Source
    notes: tuple[str, ...]
    rejected: int = 0  # cells that are not empty, but are marked bad or missing


class NoReadings(InputError):
    """A series has no good reading. Among many series, that need not stop the others."""


def read_series(path: FilePath, layout: FileLayout, start: datetime.datetime | None = None) -> Recording:
    """Whatever can be read in two ways is an `InputError` that names the key of `FileLayout` which settles it."""
    name = os.fspath(path)
    try:
        table = open_table(name, layout).where(layout.where)
        readings = reading_columns(table, layout)
        column = value_column(table, readings, layout)
        table = table.for_column(column, readings)
        stamps = read_times(table, table.times[0], layout, start)
        check_one_tag(table, column, readings, stamps.seconds, layout)
        recording = take_series(table, column, readings, stamps, layout)
    except InputError as error:
        raise InputError(replace(problem, file=name) for problem in error.problems) from None
    notes = (f"{Path(name).name}: {note}" for note in recording.notes)
    return recording._replace(notes=(*table.sheet.notes, *notes))


def open_table(path: FilePath, layout: FileLayout) -> RecordTable:
    """Every row and column. One table serves any number of series."""
    return find_table(read_sheet(os.fspath(path), layout.sheet), layout)


def take_series(
    table: RecordTable, column: int, readings: list[int], stamps: Stamps, layout: FileLayout
) -> Recording:
    """The good readings of `column`, which is one of the table's `readings`, at the `stamps` of its rows."""
    good, flags = passed(table, quality_columns(table, column, readings, layout), layout)
    values, lines = np.full(len(good), np.nan), table.grid.lines
    values[good], unit = parse_readings(table.cells(column).take(good), layout, table.sheet.delimiter)
    skipped = np.isnan(values)
    if skipped.all():
        raise NoReadings(
            Problem("every reading is missing or marked bad", "Check the column, or export another period.")
        )
    notes = [*table.notes, *stamps.notes]
    if skipped.any():
        share = f"{skipped.sum()} of {len(lines)}"
        notes.append(f"Missing or bad readings are left out: {share}, from line {lines[skipped][0]}.")
    order = np.flatnonzero(~skipped)[np.argsort(stamps.seconds[~skipped], kind="stable")]
    times, firsts = np.unique(stamps.seconds[order], return_index=True)
    steps = np.diff(times)
    if len(steps) and stamps.origin == "calendar" and steps.max() > _GAP * np.quantile(steps, 0.5, method="lower"):
        gap, line = duration_text(round(steps.max())), lines[order[firsts[steps.argmax()]]]
        notes.append(f"The longest gap is {gap}, after line {line}; it is bridged.")
    notes.append(
        f"Times are from {' and '.join(map(table.label, table.times[0]))}, values from {table.label(column)}, and "
        + (f"quality from {' and '.join(map(table.label, flags))}." if flags else "no quality column is used.")
    )
    settled = _settled(values[order], lines[order], firsts, layout)
    period = DAY if stamps.origin == "clock" else None
    series = Series(tuple(times.tolist()), tuple(settled.tolist()), stamps.origin, period)
    rejected = int(np.count_nonzero(skipped & (table.grid.texts[:, column] != "")))
    return Recording(series, unit or _unit(table, column), table.sheet.source, tuple(notes), rejected)


def _unit(table: RecordTable, column: int) -> str:
    """From the heading, or from a column of units."""
    for other, heading in enumerate(table.headings):
        if heading.lower() in ("unit", "units", "uom"):
            first, *others = [text for text in table.cells(other).distinct if text] or [""]
            if others:
                raise fault(f"the rows are in both {first} and {others[0]}", "Choose one kind of row with where.")
            return heading_unit(table.heading(column)) or first
    return heading_unit(table.heading(column))


def _settled(values: Array, lines: Array, firsts: Array, layout: FileLayout) -> Array:
    """The one value for each time. `values` are in order of time, and `firsts` is where each time begins."""
    counts = np.diff(firsts, append=len(values))
    if layout.repeated == "mean":
        return np.asarray(np.add.reduceat(values, firsts) / counts)
    if layout.repeated is None:
        first = np.repeat(firsts, counts)
        if len(differing := np.flatnonzero(values != values[first])):
            remedy = (
                'If the clocks went back, add timezone = "Europe/London" or your own; if the file holds several'
                ' signals, add where = { Heading = "signal" }; or else add repeated = "first", "last" or "mean".'
            )
            message = f"line {lines[first[differing[0]]]} has another value for this time"
            raise fault(message, remedy, int(lines[differing[0]]))
    return np.asarray(values[firsts + counts - 1 if layout.repeated == "last" else firsts])
