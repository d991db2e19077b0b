"""Finds the table in a sheet, between its titles and its totals, and what each column is for."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from scenarios.series.cells import Row
from scenarios.series.layout import Layout, fault
from scenarios.series.readings import GOOD_WORDS, is_marker, is_number, is_reading
from scenarios.series.stamps import Cells, is_date, is_stamp, is_time_of_day
from steady.errors import did_you_mean
from steady.quantities import is_unit

_SAMPLE_ROWS = 500
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_QUALITY = re.compile(r"qual|\bflags?\b|validity", re.IGNORECASE)


@dataclass
class Table:
    """`times` are the columns that make up a time: one, or a date and a time of day."""

    headings: list[str]
    rows: list[Row]
    times: tuple[int, ...]
    notes: tuple[str, ...] = ()

    def cells(self, column: int) -> Cells:
        return [(row.line, row.cell(column)) for row in self.rows]

    def time_cells(self) -> Cells:
        if len(self.times) == 1:
            return self.cells(self.times[0])
        date, time = self.times
        return [(row.line, f"{row.cell(date).removesuffix(' 00:00:00')} {row.cell(time)}") for row in self.rows]

    def heading(self, column: int) -> str:
        return self.headings[column] if column < len(self.headings) else ""

    def column(self, name: str) -> int:
        """By its whole heading, its heading without the unit, or its number."""
        wanted = " ".join(name.split()).casefold()
        for names in (self.headings, [_BRACKETED.sub("", heading).strip() for heading in self.headings]):
            found = [index for index, heading in enumerate(names) if heading.casefold() == wanted]
            if len(found) > 1:
                raise fault(f"several columns are headed {name!r:.60}", f"Give its number, like {found[0] + 1}.")
            if found:
                return found[0]
        if re.fullmatch(r"[0-9]{1,5}", name) and 0 < int(name) <= self._width:
            return int(name) - 1
        remedy = did_you_mean(name, self.headings, f"The headings are {self.headings!r:.200}.")
        raise fault(f"there is no column {name!r:.60}", remedy)

    def value_column(self, layout: Layout) -> int:
        if layout.column is not None:
            return self.column(layout.column)
        taken = {*self.times, *self._quality_columns, *map(self.column, layout.where)}
        others = [column for column in range(self._width) if column not in taken]
        found = [column for column in others if any(is_reading(row.cell(column)) for row in self.rows)]
        if len(found) == 1:
            return found[0]
        if not found:
            raise fault("no column has readings", "Export the times and their values.")
        names = [self.heading(column) or column + 1 for column in found]
        raise fault(
            f"several columns have readings: {names!r:.200}", f"Choose one, like column = {names[-1]!r:.60}."
        )

    def quality_column(self, values: int) -> int | None:
        """The only one, or else the one beside the values, on the side where this table puts them."""
        found = [column for column in self._quality_columns if column != values]
        if len(found) < 2:
            return found[0] if found else None
        beside = values + (-1 if found[0] == self.times[-1] + 1 else 1)
        if beside in found:
            return beside
        self.notes += (f"No quality column is beside column {values + 1}, so its readings are all taken.",)
        return None

    @cached_property
    def _width(self) -> int:
        return max(len(row.cells) for row in self.rows)

    @cached_property
    def _quality_columns(self) -> list[int]:
        def is_quality(column: int) -> bool:
            words = {row.cell(column).lower() for row in self.rows} - {""}
            good = {word for word in words if word.startswith(GOOD_WORDS)}
            flags = bool(good) and all(map(is_marker, words - good))
            return flags or bool(_QUALITY.search(self.heading(column)))

        return [column for column in range(self._width) if column not in self.times and is_quality(column)]


def heading_unit(heading: str) -> str:
    """From "Flow (L/s)", "Flow [L/s]", "Flow in L/s" or "flow_lps"."""
    if bracketed := [text.strip() for text in _BRACKETED.findall(heading)]:
        return next(filter(is_unit, bracketed), bracketed[-1])
    last = re.split(r"[ _,]", heading)[-1]
    # "Flow in" is not in inches.
    return last if "/" in last or (is_unit(last) and last.lower() not in ("in", "w")) else ""


def find_table(rows: list[Row], layout: Layout) -> Table:
    rows = [row for row in rows if not row.cells[0].startswith(("# ", "//"))] or rows
    time, is_time = _time_column(rows, layout)
    first = next((n for n, row in enumerate(rows) if is_time(row.cell(time)) and _has_reading(row, time)), None)
    if first is None:
        remedy = "Export a column of times and a column of values, separated by commas, semicolons or tabs."
        raise fault("no row has both a time and a reading", remedy)
    while first and is_time(rows[first - 1].cell(time)):
        first -= 1
    above, last = rows[:first], max(n for n, row in enumerate(rows) if is_time(row.cell(time)))
    for row in above:
        if re.match(r"[0-9]", row.cell(time)) and _has_reading(row, time):
            raise fault(f"{row.cell(time)!r:.60} is not a time", "Correct it.", row.line)
    while last + 1 < len(rows) and re.match(r"[0-9]", rows[last + 1].cell(time)) and len(rows[last + 1].cells) > 1:
        last += 1
    repeats = {tuple(row.cells) for row in above}  # of the headings, in joined files
    table = Table(_headings(above), [r for r in rows[first : last + 1] if tuple(r.cells) not in repeats], (time,))
    if rows[last + 1 :]:
        table.notes = (f"The rows from line {rows[last + 1].line} on have no time, and are left out.",)
    for row in table.rows:
        if table.headings and len(row.cells) > len(table.headings) and is_number(row.cells[-1]):
            remedy = "Head every column. If commas mark decimals, separate the columns with semicolons."
            raise fault("this row has more cells than there are headings", remedy, row.line)
    for other in (time + 1, time - 1) if time else (1,):
        for date, clock in ((time, other), (other, time)):
            if all(is_date(row.cell(date)) and is_time_of_day(row.cell(clock)) for row in table.rows[:2]):
                table.times = (date, clock)
    for name, wanted in layout.where.items():
        column = table.column(name)
        known = {row.cell(column) for row in table.rows}
        if wanted not in known:
            raise fault(
                f"no row has {wanted!r:.60} under {name}", did_you_mean(wanted, known, "Check its spelling.")
            )
        table.rows = [row for row in table.rows if row.cell(column) == wanted]
    return table


def _time_column(rows: list[Row], layout: Layout) -> tuple[int, Callable[[str], bool]]:
    """The column, and the test that its times pass: they are stamps, or else plain numbers."""
    sample = rows[:_SAMPLE_ROWS]
    columns = list(range(max((len(row.cells) for row in sample), default=1)))
    if layout.time_column is not None:
        first = next(
            (n for n, row in enumerate(sample) if sum(is_stamp(c) or is_reading(c) for c in row.cells) > 1), 0
        )
        columns = [Table(_headings(sample[:first]), sample or [Row(1, [])], ()).column(layout.time_column)]
    numbers = [sum(is_number(row.cell(column)) for row in sample) for column in columns]
    stamps = [sum(is_stamp(row.cell(column)) for row in sample) for column in columns]
    if 2 * max(stamps) > max(numbers):
        return next(c for c, count in zip(columns, stamps, strict=True) if 2 * count > max(stamps)), is_stamp
    # The first column that has anything like a time, so that an unknown spelling is named as the fault.
    digits = [sum(bool(re.match(r"[-+]?[0-9]", row.cell(column))) for row in sample) for column in columns]
    return next(
        c for c, count in zip(columns, digits, strict=True) if 2 * count >= max(digits)
    ), _begins_with_digit


def _begins_with_digit(text: str) -> bool:
    return bool(re.match(r"[-+]?[0-9]", text))


def _has_reading(row: Row, time: int) -> bool:
    return any(is_reading(cell) for column, cell in enumerate(row.cells) if column != time)


def _headings(above: list[Row]) -> list[str]:
    """The last row that spans columns, with the one before it if the last holds only units."""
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
