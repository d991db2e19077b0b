"""Which columns hold readings, and which name the signal that a row belongs to."""

from __future__ import annotations

import re

import numpy as np

from controls.text.clock import DAYS, MONTHS
from scenarios.io.series.grid import Array
from scenarios.io.series.headings import word_set, words
from scenarios.io.series.layout import FileLayout, fault
from scenarios.io.series.quality import flag_columns
from scenarios.io.series.readings import is_marker, is_reading
from scenarios.io.series.stamps import is_stamp
from scenarios.io.series.table import RecordTable

_TAGS = word_set(
    "tag tagname tagid tagindex tagpath name point pointid sensor sensorid signal channel variable varname"
    " parameter item node link location site station logger device asset id path index"
)
_PLANT = word_set("meter pump tank zone dma well")
_COUNTERS = word_set("record rec recno no nr row index seq sequence number id millitm")
_REMARKS = word_set(
    "reason comment comments note notes remark remarks annotation unit units uom day weekday shift"
)


def reading_columns(table: RecordTable, layout: FileLayout) -> list[int]:
    """Every column of readings, leaving out flags, tags and row numbers."""
    flags = flag_columns(table)
    named = [name for name in (*layout.where, layout.quality_column, layout.tag_column) if name]
    taken = set(map(table.column, named))
    found = [
        column
        for column in table.other_columns
        if column not in taken
        and (any(map(is_reading, table.sample(column))) or any(map(is_reading, table.cells(column).distinct)))
    ]
    # A status with nothing else beside it is the reading itself.
    found = [column for column in found if column not in flags] or [
        column for column in found if "status" in words(table.heading(column))
    ]
    names = [table.heading(column).lower() for column in found]
    return [
        column
        for column, name in zip(found, names, strict=True)
        if not _is_identifier(table, column)
        and not (name == "vvalue" and "value" in names)  # Wonderware repeats the value as text
    ] or found


def value_column(table: RecordTable, readings: list[int], layout: FileLayout) -> int:
    if layout.column is not None:
        return table.column(layout.column)
    if len(readings) == 1:
        return readings[0]
    if not readings:
        raise fault("no column has readings", "Export the times and their values, or name them with column.")
    names = [table.heading(column) or column + 1 for column in readings]
    raise fault(f"several columns have readings: {names!r:.200}", f"Choose one, like column = {names[-1]!r:.60}.")


def tag_columns(
    table: RecordTable, values: int, readings: list[int], seconds: Array, layout: FileLayout, single: bool = False
) -> list[int]:
    """Those that name the signal of each row. With `single`, also one that names the same signal in every row."""
    if layout.tag_column is not None:
        return [table.column(layout.tag_column)] if layout.tag_column else []
    taken = {values, *flag_columns(table), *(c for c in readings if not _is_numbered_tag(table, c))}
    others = [column for column in table.other_columns if column not in taken]
    if (found := [column for column in others if _holds_tags(table, column, seconds)]) or not single:
        return found
    constant = [c for c in others if len(table.cells(c).distinct) == 1 and table.cells(c).distinct[0]]
    return [column for column in constant if words(table.heading(column)) & _TAGS][:1] * (len(readings) == 1)


def check_one_tag(
    table: RecordTable, values: int, readings: list[int], seconds: Array, layout: FileLayout
) -> None:
    """Refuses to merge the rows of different signals in the column `values`. `seconds` is the time of each row."""
    for column in tag_columns(table, values, readings, seconds, layout):
        cells = table.cells(column)
        if len(tags := [tag for tag in cells.distinct if tag]) > 1:
            name = table.heading(column) or str(column + 1)
            key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else f'"{name}"'
            remedy = (
                f'Choose one, like where = {{ {key} = "{tags[0]}" }};'
                ' or add tag_column = "" if they are one signal.'
            )
            message = f"{table.label(column)} names several signals: {tags[:20]!r:.200}"
            raise fault(message, remedy, cells.line_of(tags[1]))


def _is_identifier(table: RecordTable, column: int) -> bool:
    heading = words(table.heading(column))
    is_named = bool(heading) and (heading <= _TAGS | _COUNTERS or "id" in heading)
    return is_named and all(text.isdigit() for text in table.sample(column))


def _is_numbered_tag(table: RecordTable, column: int) -> bool:
    """Such as "1A" and "2B" under "Meter", which look like readings."""
    heading = words(table.heading(column))
    is_named = bool(heading) and heading <= _TAGS | _PLANT | {"no", "number"}
    return (
        is_named
        and all(re.fullmatch(r"[0-9]+[A-Z]?", text) for text in table.sample(column))
        and not {*table.sample(column)} <= {"0", "1"}
    )


def _holds_tags(table: RecordTable, column: int, seconds: Array) -> bool:
    heading, cells = words(table.heading(column)), table.cells(column)
    tags = [text for text in cells.distinct if text]
    if len(tags) < 2 or heading & _REMARKS:
        return False
    if heading and heading <= _COUNTERS and (len(tags) == len(cells.texts) or not heading & _TAGS):
        return False
    if heading & _TAGS or _is_numbered_tag(table, column):
        return True
    if "" in cells.distinct or any(is_reading(tag) or is_stamp(tag) or is_marker(tag) for tag in tags):
        return False
    if all(any(name.startswith(tag.lower()) for name in (*DAYS, *MONTHS)) for tag in tags):
        return False
    if all(re.search(r"[0-9_]", tag) for tag in tags):
        return True
    # Under any other heading, names are signals if their records overlap in time.
    codes = cells.map({tag: code for code, tag in enumerate(tags)}.__getitem__, int)
    in_time_order = codes[np.argsort(seconds, kind="stable")]
    return bool(np.count_nonzero(np.diff(in_time_order)) >= len(tags))
