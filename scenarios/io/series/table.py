"""Finds the table in a sheet, between its titles and its totals, and the columns that hold its times."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from scenarios.io.series.cells import Sheet
from scenarios.io.series.grid import Cells, Grid, SheetRow
from scenarios.io.series.headings import BRACKETED, DATE_WORDS, HOUR_WORDS, TIME_WORDS, word_set, words
from scenarios.io.series.layout import FileLayout, fault
from scenarios.io.series.readings import is_number, is_reading
from scenarios.io.series.stamps import has_date, is_date, is_stamp, is_time_of_day
from steady.common.errors import did_you_mean
from steady.common.quantities import is_unit

_SAMPLE_ROWS = 500
_FRACTION = re.compile(r"0(?:[.,][0-9]+)?")  # of a day
_DATE_PARTS = (word_set("year yyyy yr"), word_set("month mm mo"), word_set("day dd"))
_HOUR_PART = HOUR_WORDS | word_set("time h of day ending beginning hhmm")
_CLOCK_PARTS = (word_set("minute minutes min"), word_set("second seconds sec"))


@dataclass
class RecordTable:
    """Each of `times` is the columns that make up a time, largest part first. Each tag may have its own."""

    sheet: Sheet
    headings: list[str]
    grid: Grid
    times: tuple[tuple[int, ...], ...] = ()
    notes: tuple[str, ...] = ()
    unused_times: tuple[int, ...] = ()
    _cells: dict[int, Cells] = field(default_factory=dict, init=False, repr=False)

    @property
    def other_columns(self) -> list[int]:
        """Those that are no part of a time."""
        times = {*self.unused_times, *(column for parts in self.times for column in parts)}
        return [column for column in range(self.grid.width) if column not in times]

    def cells(self, column: int) -> Cells:
        if column not in self._cells:
            self._cells[column] = self.grid.column(column)
        return self._cells[column]

    def sample(self, column: int) -> list[str]:
        """The first rows' cells, where they are not empty."""
        return [text for text in self.grid.texts[:_SAMPLE_ROWS, column] if text]

    def where(self, wanted: Mapping[str, str]) -> RecordTable:
        """Only the rows that have these texts under these headings."""
        table = self
        for name, text in wanted.items():
            column = table.column(name)
            if not (chosen := table.grid.texts[:, column] == text).any():
                remedy = did_you_mean(text, table.cells(column).distinct, "Check its spelling.")
                raise fault(f"no row has {text!r:.60} under {name}", remedy)
            table = replace(table, grid=table.grid.take(chosen))
        return table

    def for_column(self, values: int, readings: list[int]) -> RecordTable:
        """With only the times of the column `values`, and the rows that it reaches. `readings` are all such."""
        if len(self.times) == 1:
            return self
        readings = sorted({*readings, values})
        # Times with no readings between them, such as a start and an end, describe the same readings.
        blocks: dict[int, tuple[int, ...]] = {}
        for parts in self.times:
            blocks.setdefault(sum(column < parts[0] for column in readings), parts)
        place = readings.index(values)
        before = [parts for count, parts in blocks.items() if count <= place]
        after = [parts for count, parts in blocks.items() if count > place]
        own = before[-1] if 0 in blocks or not after else after[0]
        reached = (self.grid.texts[:, [*own, values]] != "").any(axis=1)
        if not reached.any():
            raise fault(f"{self.label(values)} is empty", "Choose another column.")
        unused = tuple(column for parts in self.times if parts != own for column in parts)
        return replace(self, grid=self.grid.take(reached), times=(own,), unused_times=unused)

    def label(self, column: int) -> str:
        heading = self.heading(column)
        return f"{heading!r:.60}" if heading and self.headings.count(heading) == 1 else f"column {column + 1}"

    def heading(self, column: int) -> str:
        return self.headings[column] if column < len(self.headings) else ""

    def column(self, name: str) -> int:
        """By its whole heading, its heading without the unit, or its number."""
        wanted = " ".join(name.split()).casefold()
        for names in (self.headings, [BRACKETED.sub("", heading).strip() for heading in self.headings]):
            found = [index for index, heading in enumerate(names) if heading.casefold() == wanted]
            if len(found) > 1:
                raise fault(f"several columns are headed {name!r:.60}", f"Give its number, like {found[0] + 1}.")
            if found:
                return found[0]
        if re.fullmatch(r"[0-9]{1,5}", name) and 0 < int(name) <= self.grid.width:
            return int(name) - 1
        remedy = did_you_mean(name, self.headings, f"The headings are {self.headings!r:.200}.")
        raise fault(f"there is no column {name!r:.60}", remedy)


def find_table(sheet: Sheet, layout: FileLayout) -> RecordTable:
    grid = sheet.grid
    remarks = np.isin(grid.texts[:, 0].astype("U2"), ("# ", "//"))  # by their first two characters
    grid = grid.take(~remarks) if remarks.any() and not remarks.all() else grid
    time, is_time = _time_column(sheet, grid, layout)
    rows = enumerate(grid.rows(len(grid)))
    first = next((n for n, row in rows if is_time(row.cell(time)) and _has_reading(row, time)), None)
    if first is None:
        remedy = "Export a column of times and a column of values, separated by commas, semicolons or tabs."
        raise fault("no row has both a time and a reading", remedy)
    while first and is_time(grid.texts[first - 1, time]):
        first -= 1
    above = list(grid.rows(first))
    for row in above:
        if re.match(r"[0-9]", row.cell(time)) and _has_reading(row, time):
            raise fault(f"{row.cell(time)!r:.60} is not a time", "Correct it.", row.line)
    table = RecordTable(sheet, _headings(above), grid.take(slice(first, None)))
    times = _all_times(table, time)
    unused = tuple(column for parts in times[1:] for column in parts) if layout.time_column else ()
    times = times[:1] if layout.time_column else tuple(sorted(times))
    leading = {time, *(parts[0] for parts in times)}
    end = next(n for n in range(len(grid), 0, -1) if any(is_time(grid.texts[n - 1, c]) for c in leading))
    while end < len(grid) and re.match(r"[0-9]", grid.texts[end, time]) and len(grid.row(end).cells) > 1:
        end += 1
    body = grid.take(slice(first, end))
    repeats = {tuple(row.cells) for row in above}  # of the headings, in joined files
    starts = {cells[0] for cells in repeats}
    suspects = [n for n, text in enumerate(body.texts[:, 0].tolist()) if text in starts]
    if repeated := [n for n in suspects if tuple(body.row(n).cells) in repeats]:
        body = body.take(np.delete(np.arange(len(body)), repeated))
    if table.headings:
        for row in map(
            body.row, np.flatnonzero((body.texts[:, len(table.headings) :] != "").any(axis=1)).tolist()
        ):
            if is_number(row.cells[-1]):
                remedy = "Head every column. If commas mark decimals, separate the columns with semicolons."
                raise fault("this row has more cells than there are headings", remedy, row.line)
    notes = [f"The rows from line {line} on have no time, and are left out." for line in grid.lines[end : end + 1]]
    if above and any(map(is_number, above[-1].cells)) and not words(above[-1].cell(time)) & TIME_WORDS:
        notes.append(f"Line {above[-1].line} has numbers but no time, so it is not taken as a reading.")
    return RecordTable(sheet, table.headings, body, times, tuple(notes), unused)


def _all_times(table: RecordTable, time: int) -> tuple[tuple[int, ...], ...]:
    """The time that has the column `time`, then any others of its kind."""
    times = [_time_parts(table, time)]
    model = table.grid.texts[0, times[0][0]]
    for column in range(table.grid.width):
        if any(column in parts for parts in times) or not (sample := table.sample(column)):
            continue
        is_headed_alike = bool(words(table.heading(column)) & words(table.heading(time)) & TIME_WORDS)
        if has_date(model):
            is_alike = has_date(sample[0])
        elif is_stamp(model):
            is_alike = is_stamp(sample[0]) and (is_headed_alike or not table.headings)
        else:
            is_alike = is_headed_alike and is_number(sample[0]) and _names_a_time(table.heading(column))
        if is_alike:
            times.append(_time_parts(table, column))
    return tuple(times)


def _time_parts(table: RecordTable, time: int) -> tuple[int, ...]:
    """A date with its time of day or its hour; a year, a month and a day; or else the one column."""

    def headed(names: frozenset[str]) -> list[int]:
        return [c for c, heading in enumerate(table.headings) if words(heading) and words(heading) <= names][:1]

    def holds(column: int, test: Callable[[str], bool]) -> bool:
        sample = table.sample(column)[:2] if 0 <= column < table.grid.width else []
        return bool(sample) and all(map(test, sample))

    for other in (time + 1, time - 1):
        for day, clock in ((time, other), (other, time)):
            # A date may be a number, such as 20270113 or Excel's 46400, if its heading says that it is one.
            is_numbered = day in headed(DATE_WORDS) and holds(day, str.isdigit)
            is_fraction = clock in headed(_HOUR_PART) and holds(
                clock, lambda text: bool(_FRACTION.fullmatch(text))
            )
            if (is_numbered or holds(day, is_date)) and holds(clock, is_time_of_day):
                return day, clock
            if is_numbered and is_fraction and not holds(clock, str.isdigit):
                return day, clock
    hour = [
        column
        for column, heading in enumerate(table.headings)
        if words(heading) <= _HOUR_PART and words(heading) & (TIME_WORDS | {"h", "hhmm"})
        if holds(column, str.isdigit) or holds(column, is_time_of_day)
    ][:1]
    date = [column for names in _DATE_PARTS for column in headed(names)]
    if len(date) < 3 or has_date(table.grid.texts[0, time]):
        # Hours beside dates that never repeat are a reading, such as the hours that a pump ran each day.
        is_day = holds(time, is_date) or (time in headed(DATE_WORDS) and holds(time, str.isdigit))
        if not (hour and is_day) or len(set(table.sample(time))) == len(table.sample(time)) > 1:
            return (time,)
        date = [time]
    finer = [column for names in _CLOCK_PARTS for column in headed(names) if holds(column, str.isdigit)]
    return (*date, *hour, *(finer if hour and holds(hour[0], str.isdigit) else ()))


def _time_column(sheet: Sheet, grid: Grid, layout: FileLayout) -> tuple[int, Callable[[str], bool]]:
    """The column, and the test that its times pass: they are stamps, or else plain numbers."""
    sample = list(grid.rows(_SAMPLE_ROWS))
    columns = list(range(grid.width))
    first = next(
        (n for n, row in enumerate(sample) if sum(is_stamp(c) or is_reading(c) for c in row.cells) > 1), 0
    )
    titled = RecordTable(sheet, _headings(sample[:first]), grid)
    if layout.time_column is not None:
        columns = [titled.column(layout.time_column)]
    numbers = [sum(is_number(row.cell(column)) for row in sample) for column in columns]
    stamps = [sum(is_stamp(row.cell(column)) for row in sample) for column in columns]
    if 2 * max(stamps) > max(numbers):
        return next(c for c, count in zip(columns, stamps, strict=True) if 2 * count > max(stamps)), is_stamp
    # The first column that has anything like a time, so that an unknown spelling is named as the fault.
    digits = [sum(_begins_with_digit(row.cell(column)) for row in sample) for column in columns]
    likely = [column for column, count in zip(columns, digits, strict=True) if 2 * count >= max(digits)]
    return next((c for c in likely if _names_a_time(titled.heading(c))), likely[0]), _begins_with_digit


def _names_a_time(heading: str) -> bool:
    """As "t_stamp" and "FT101 Time" do, and "Run time" does not."""
    names = {word for word in words(heading) if word.isalpha()}
    return bool(names & TIME_WORDS) and names <= TIME_WORDS | {"t", "utc", "local", "ms", "s", "excel", "elapsed"}


def _begins_with_digit(text: str) -> bool:
    return bool(re.match(r"[-+]?[0-9]", text))


def _has_reading(row: SheetRow, time: int) -> bool:
    return any(is_reading(cell) for column, cell in enumerate(row.cells) if column != time)


def _headings(above: list[SheetRow]) -> list[str]:
    """The last row that spans columns, with the one before it if the last holds only units."""
    # Campbell's TOA5 has rows of names, of units, and of processing such as "Avg".
    if units_at := [
        n for n in range(1, len(above)) if above[n].cells[:1] == ["TS"] and above[n - 1].cell(0) == "TIMESTAMP"
    ]:
        names = above[units_at[0] - 1].cells
        stated = map(above[units_at[0]].cell, range(len(names)))
        pairs = zip(names, stated, strict=True)
        return [name if unit in ("", "TS", "RN") else f"{name} ({unit})" for name, unit in pairs]
    wide = [row for row in above if len(row.cells) > 1 and re.search(r"\w|%", "".join(row.cells))]
    if not wide:
        return []
    units = [cell.strip("()[]") for cell in wide[-1].cells]
    if len(wide) > 1 and any(is_unit(unit) or ("/" in unit and " " not in unit) for unit in units[1:]):
        units += [""] * len(wide[-2].cells)
        if len(wide[-2].cells) >= len(wide[-1].cells) and wide[-2].line + 1 == wide[-1].line:
            return [
                f"{name} ({unit})" if unit else name for name, unit in zip(wide[-2].cells, units, strict=False)
            ]
    return wide[-1].cells
