"""Reads a history of demand from a CSV or xlsx file that has a column for each zone."""

from __future__ import annotations

import os
from dataclasses import replace

import pandas as pd

from scenarios.data import Source
from scenarios.io.files import FilePath
from scenarios.io.series.columns import check_one_tag, reading_columns
from scenarios.io.series.layout import FileLayout, fault
from scenarios.io.series.reader import open_table, take_series
from scenarios.io.series.times import read_times
from steady.common.errors import InputError


def read_history(path: FilePath, layout: FileLayout, columns: list[str]) -> tuple[pd.DataFrame, Source, list[str]]:
    """The table, its file, and notes on how it was read. With no `columns`, every column of readings is taken."""
    try:
        table = open_table(path, layout)
        readings, zones, notes = reading_columns(table, layout), {}, list(table.sheet.notes)
        for column in [table.column(name) for name in columns] or readings:
            own, name = table.for_column(column, readings), table.heading(column) or f"column {column + 1}"
            stamps = read_times(own, own.times[0], layout, None)
            check_one_tag(own, column, readings, stamps.seconds, layout)
            if stamps.origin != "calendar":
                raise fault("the times have no dates", "Export the history with the date of each reading.")
            if layout.timezone is None and any("clocks change" in note for note in stamps.notes):
                raise fault("the clocks change in this file", "Name its zone, like --timezone Europe/Rome.")
            if name in zones:
                raise fault(f"two columns are named {name!r:.60}", "Give each its own heading.")
            recording = take_series(own, column, readings, stamps, layout)
            times = pd.to_datetime(recording.series.times, unit="s")
            if layout.timezone is not None:  # the reader keeps the clock that was in force at the first row
                first = pd.to_datetime(stamps.seconds.min(), unit="s")
                times = first.tz_localize(layout.timezone, ambiguous=True) + (times - first)
            zones[name] = pd.Series(recording.series.values, times)
            notes += [
                f"{name}: {note}" for note in recording.notes if "left out" in note and note not in own.notes
            ]
            notes += [*own.notes, *(note for note in stamps.notes if "clocks change" not in note)]
        if not zones:
            raise fault("no column has readings", "Export the times, and a column of demand for each zone.")
    except InputError as error:
        raise InputError(replace(problem, file=os.fspath(path)) for problem in error.problems) from None
    return pd.DataFrame(zones).sort_index().rename_axis("time"), table.sheet.source, notes
