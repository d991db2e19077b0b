"""The rows of a CSV file or a worksheet."""

from __future__ import annotations

import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from scenarios.bounds import MAX_SERIES_CELLS, MAX_UNPACKED_BYTES
from scenarios.files import read_bytes, read_text
from scenarios.scenario import Source
from scenarios.series.layout import fault
from scenarios.series.stamps import is_stamp
from steady.errors import InputError, did_you_mean
from steady.quantities import number_text

_DELIMITERS = "\t;|,"  # the comma last, because it is also a decimal mark
_PLAIN = {0x200B: None, **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}}  # zero- and full-width forms
_SAMPLE_LINES = 200
_EXCEL_DAY_ZERO = datetime.datetime(1899, 12, 31)


class Number(str):
    """A worksheet's number, whose point is a decimal point whatever the text around it uses."""


class Row(NamedTuple):
    """Cells are trimmed, and empty ones at the end are dropped."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    rows: list[Row]
    delimiter: str
    source: Source
    notes: tuple[str, ...] = ()


def read_sheet(path: str, sheet: str | None) -> Sheet:
    """Leaves out empty rows."""
    if path.lower().endswith((".xlsx", ".xlsm")):
        data, source = read_bytes(path)
        return Sheet(_workbook_rows(data, sheet), "", source)
    if path.lower().endswith((".xls", ".xlsb", ".ods")):
        raise fault("this kind of workbook cannot be read", "Save it as .xlsx or .csv.")
    if sheet is not None:
        raise fault("a text file has no sheets", "Remove sheet.")
    text, source, notes = read_text(path)
    stated = re.match(r'"?sep=(.)"?\n', text)
    delimiter = stated[1] if stated else _delimiter(text)
    return Sheet(_kept(_text_rows(text, delimiter)), delimiter, source, notes)


def _delimiter(text: str) -> str:
    lines = list(itertools.islice((line[:2000] for line in io.StringIO(text) if line.strip()), _SAMPLE_LINES))

    def splits(line: str, delimiter: str) -> bool:
        cells = [_trimmed(cell) for cell in next(csv.reader([line.strip()], delimiter=delimiter))]
        return len(cells) > 1 and any(is_stamp(cell) or re.fullmatch(r"[-+0-9.,]+", cell) for cell in cells)

    counts = {delimiter: sum(splits(line, delimiter) for line in lines) for delimiter in _DELIMITERS}
    return next(delimiter for delimiter, count in counts.items() if 2 * count >= max(counts.values()))


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    line = 1
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            # A stray quote would swallow the readings after it.
            if reader.line_num > line and any(re.search(rf"\n\s*[0-9].*{re.escape(delimiter)}", c) for c in cells):
                raise fault("a quote opens here and does not close on this line", "Remove or close it.", line)
            yield Row(line, [_trimmed(cell) for cell in cells])
            line = reader.line_num + 1
    except InputError:
        raise
    except (csv.Error, ValueError) as error:
        raise fault(f"this is not valid CSV ({error})", "Check its quotes and separators.", line) from None


def _trimmed(cell: str) -> str:
    return " ".join((cell if cell.isascii() else cell.translate(_PLAIN)).split())


def _kept(rows: Iterator[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells) + 1
        if cells > MAX_SERIES_CELLS:
            raise fault(f"the table has more than the limit of {MAX_SERIES_CELLS:,} cells", "Export less of it.")
        while row.cells and not row.cells[-1]:
            row.cells.pop()
        if row.cells:
            kept.append(row)
    return kept


def _workbook_rows(data: bytes, name: str | None) -> list[Row]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_BYTES:
            message = f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB"
            raise fault(message, "Save the one sheet as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _kept(_worksheet_rows(_chosen_sheet(book, name)))
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        remedy = "Open it in a spreadsheet program and save it as .xlsx, with no password."
        raise fault("this is not an .xlsx workbook, or it is damaged", remedy) from None


def _chosen_sheet(book: Any, name: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if name is not None:
        if name not in sheets:
            raise fault(f"there is no sheet {name!r:.60}", did_you_mean(name, sheets, f"It has {list(sheets)}."))
        return sheets[name]
    used = [title for title, sheet in sheets.items() if any(map(_has_data, _worksheet_rows(sheet)))]
    if len(used) > 1:
        raise fault(f"the workbook has several sheets: {used!r:.200}", f"Choose one, like sheet = {used[0]!r}.")
    return sheets[used[0]] if used else book.worksheets[0]


def _has_data(row: Row) -> bool:
    return sum(map(bool, row.cells)) > 1 and any(cell[:1].isdigit() for cell in row.cells)


def _worksheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # exporters often state a wrong size
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if line > MAX_SERIES_CELLS:
            raise ValueError("no worksheet is this long")
        yield Row(line, [_cell_text(cell) for cell in cells])


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.year <= 1900:  # how 24:00 and beyond are stored
        value -= _EXCEL_DAY_ZERO
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return Number(f"{100 * value:.15g}%" if is_percent else number_text(value))
    return "" if value is None else _trimmed(str(value))
