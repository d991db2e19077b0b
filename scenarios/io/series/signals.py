"""Reads many signals from one file: a column for each (wide), or a column of tags that names each row's (long)."""

from __future__ import annotations

import datetime
import os
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controls.profiles import Series
from controls.text.clock import EPOCH
from scenarios.data import Source
from scenarios.io.files import FilePath
from scenarios.io.series.columns import reading_columns, tag_columns
from scenarios.io.series.grid import Array
from scenarios.io.series.headings import BRACKETED
from scenarios.io.series.layout import FileLayout, fault
from scenarios.io.series.reader import NoReadings, open_table, take_series
from scenarios.io.series.stamps import CLOCKS_CHANGE, Stamps
from scenarios.io.series.table import RecordTable
from scenarios.io.series.times import read_times
from steady.common.errors import InputError
from steady.common.units import HOUR

ON_LAST_CLOCK = "The clocks change during the record. All its times are put on the clock that it ends on."


class Signal(NamedTuple):
    """`tags` are the names that it goes by, the fullest first. `rows` are its rows of a long table, or None."""

    tags: tuple[str, ...]
    column: int
    rows: Array | None


class SignalFile:
    """Its `signals` are listed at once, and each is read when it is asked for: a fault in another does no harm.

    Columns headed by one of `expected` are taken as readings, even if they look like flags or counters.
    """

    def __init__(self, path: FilePath, layout: FileLayout, expected: Collection[str] = ()) -> None:
        self.path, self._layout = os.fspath(path), layout
        self._stamps: dict[tuple[int, ...], Stamps] = {}
        try:
            self._table = table = open_table(path, layout).where(layout.where)
            named = [
                column
                for column in table.other_columns
                if table.heading(column) and any(name in expected for name in _names(table, column))
            ]
            found = reading_columns(table, layout) if layout.column is None else [table.column(layout.column)]
            self._readings = sorted({*found, *named})
            if not self._readings:
                raise fault("no column has readings", "Export the times and their values.")
            self.signals = list(self._list_signals())
        except InputError as error:
            raise InputError(replace(problem, file=self.path) for problem in error.problems) from None

    @property
    def source(self) -> Source:
        return self._table.sheet.source

    @property
    def notes(self) -> list[str]:
        """About the file as a whole, and the times of the signals that have been read."""
        notes = [*self._table.notes, *(note for stamps in self._stamps.values() for note in stamps.notes)]
        return [*self._table.sheet.notes, *(f"{Path(self.path).name}: {note}" for note in dict.fromkeys(notes))]

    def read(self, signal: Signal) -> tuple[Series | None, str, int]:
        """The good readings (None if there are none), their unit, and how many others are marked bad."""
        try:
            table = (
                self._table
                if signal.rows is None
                else replace(self._table, grid=self._table.grid.take(signal.rows))
            )
            filled = int(np.count_nonzero(table.grid.texts[:, signal.column] != ""))
            if not filled:
                return None, "", 0
            table = table.for_column(signal.column, self._readings)
            try:
                recording = take_series(
                    table, signal.column, self._readings, self._times(table, signal), self._layout
                )
            except NoReadings:
                return None, "", filled
        except InputError as error:
            element = f"{signal.tags[0]!r:.60}"
            raise InputError(replace(each, file=self.path, element=element) for each in error.problems) from None
        return recording.series, recording.unit, recording.rejected

    def _times(self, table: RecordTable, signal: Signal) -> Stamps:
        """Those of the rows of `table`, which is the part of the whole that holds `signal`."""
        if len(self._table.times) > 1:
            self._stamps[table.times[0]] = self._read_times(table)
            return self._stamps[table.times[0]]
        stamps = self._all_times()
        if signal.rows is not None and ON_LAST_CLOCK in stamps.notes and self._layout.timezone is not None:
            # Only the order of one tag's rows tells apart the two passes of the hour that happens twice.
            return read_times(table, table.times[0], self._layout, _just_after(stamps))
        return stamps if signal.rows is None else stamps._replace(seconds=stamps.seconds[signal.rows])

    def _all_times(self) -> Stamps:
        if (columns := self._table.times[0]) not in self._stamps:
            self._stamps[columns] = self._read_times(self._table)
        return self._stamps[columns]

    def _read_times(self, table: RecordTable) -> Stamps:
        """Across a change of daylight saving they are put on the latest clock, from which a plan would start."""
        stamps = read_times(table, table.times[0], self._layout)
        if CLOCKS_CHANGE not in stamps.notes:
            return stamps
        stamps = read_times(table, table.times[0], self._layout, _just_after(stamps))
        return stamps._replace(
            notes=tuple(ON_LAST_CLOCK if note == CLOCKS_CHANGE else note for note in stamps.notes)
        )

    def _list_signals(self) -> Iterator[Signal]:
        table, readings = self._table, self._readings
        columns = []
        if len(table.times) == 1:
            columns = tag_columns(
                table, readings[-1], readings, self._all_times().seconds, self._layout, single=True
            )
        readings = self._readings = [column for column in readings if column not in columns]
        if not columns:
            yield from (Signal(_names(table, column), column, None) for column in readings)
            return
        tags = table.cells(columns[0]).texts
        for other in columns[1:]:  # a column that only describes the tag, such as its long name, adds nothing
            pairs = list(zip(tags, table.cells(other).texts, strict=True))
            if len(set(pairs)) > len(set(tags)):
                tags = list(map(" ".join, pairs))
        rows: dict[str, list[int]] = {}
        for row, tag in enumerate(tags):
            rows.setdefault(tag, []).append(row)
        for tag, own in rows.items():
            if not tag.strip() and (table.grid.texts[own][:, readings] != "").any():
                raise fault("this row has a reading but no tag", "Fill it in.", int(table.grid.lines[own[0]]))
            for column in readings if tag.strip() else ():
                headings = _names(table, column)
                names = (tag,) if len(readings) == 1 else tuple(f"{tag} {name}" for name in headings)
                yield Signal((*names, *(headings if len(rows) == 1 else ())), column, np.array(own))


def _just_after(stamps: Stamps) -> datetime.datetime:
    return EPOCH + datetime.timedelta(seconds=stamps.seconds.max() + HOUR)


def _names(table: RecordTable, column: int) -> tuple[str, ...]:
    """A column's heading, and that without its unit; or its number, if it has no heading."""
    heading = table.heading(column)
    return tuple(dict.fromkeys(filter(None, (heading, BRACKETED.sub("", heading).strip()))) or [str(column + 1)])
