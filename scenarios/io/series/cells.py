"""The rows of a CSV file or a worksheet."""

from __future__ import annotations

import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from scenarios.bounds import MAX_SERIES_CELLS, MAX_UNPACKED_BYTES
from scenarios.data import Source
from scenarios.io.files import read_bytes, read_text
from scenarios.io.series.grid import Grid, Number, SheetRow
from scenarios.io.series.layout import fault
from scenarios.io.series.stamps import is_date, is_stamp
from steady.common.errors import InputError, did_you_mean
from steady.common.formatting import number_text

_DELIMITERS = "\t;|,"  # the comma last, because it is also a decimal mark
_PLAIN = {0x200B: None, **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}}  # zero- and full-width forms
_SAMPLE_LINES = 200
_BATCH_ROWS = 500  # few enough that the garbage collector seldom meets them
_BLOCK_CHARACTERS = 2**18
_EXCEL_DAY_ZERO = datetime.datetime(1899, 12, 31)
_CALIBRATION_LINE = re.compile(r"(?:([^\s,]+)\s+)?([0-9.]+|[0-9]+(?::[0-9]{2}){1,2})\s+([-+0-9.eE]+)")

_Rows = Iterable[tuple[int, list[str]]]  # line and cells


class Sheet(NamedTuple):
    grid: Grid
    delimiter: str
    source: Source
    notes: tuple[str, ...] = ()
    counts_from_1904: bool = False


def read_sheet(path: str, sheet: str | None) -> Sheet:
    """Leaves out empty rows."""
    if path.lower().endswith((".xlsx", ".xlsm")):
        data, source = read_bytes(path)
        return _workbook(data, sheet, source)
    if path.lower().endswith((".xls", ".xlsb", ".ods")):
        raise fault("this kind of workbook cannot be read", "Save it as .xlsx or .csv.")
    if sheet is not None:
        raise fault("a text file has no sheets", "Remove sheet.")
    text, source, notes = read_text(path)
    if path.lower().endswith(".dat") and (rows := _calibration_rows(text)):
        return Sheet(_grid(rows), ",", source, notes)
    stated = re.match(r'"?sep=(.)"?\n', text)
    delimiter = stated[1] if stated else _delimiter(text)
    return Sheet(_grid(_text_rows(text, delimiter), from_text=True), delimiter, source, notes)


def _lines(text: str) -> Iterator[str]:
    """In blocks, because a StringIO of the whole text would take four bytes for each character."""
    return itertools.chain.from_iterable(map(io.StringIO, _blocks(text)))


def _blocks(text: str) -> Iterator[str]:
    begin = 0
    while begin < len(text):
        end = text.find("\n", begin + _BLOCK_CHARACTERS) + 1 or len(text)
        yield text[begin:end]
        begin = end


def _calibration_rows(text: str) -> _Rows:
    """EPANET's calibration file: location, hours and value. No location means the last one; ";" starts a comment.

    Empty if the text is anything else.
    """
    rows, location = [(0, ["Location", "Time (h)", "Value"])], ""
    for line, content in enumerate(_lines(text), 1):
        if data := content.partition(";")[0].strip():
            match = _CALIBRATION_LINE.fullmatch(data)
            if not match or not (location := match[1] or location) or is_date(location):
                if len(rows) == 1:
                    return []
                raise fault(f"{data!r:.60} is not a location, a time and a value", "Correct it.", line)
            hours = match[2]
            if ":" in hours:
                hours = repr(sum(int(part) / 60**n for n, part in enumerate(hours.split(":"))))
            rows.append((line, [location, hours, match[3]]))
    return rows if len(rows) > 1 else []


def _delimiter(text: str) -> str:
    lines = list(itertools.islice((line[:2000] for line in _lines(text) if line.strip()), _SAMPLE_LINES))

    def splits(line: str, delimiter: str) -> bool:
        cells = [_trimmed(cell) for cell in next(csv.reader([line.strip()], delimiter=delimiter))]
        return len(cells) > 1 and any(is_stamp(cell) or re.fullmatch(r"[-+0-9.,]+", cell) for cell in cells)

    counts = {delimiter: sum(splits(line, delimiter) for line in lines) for delimiter in _DELIMITERS}
    return next(delimiter for delimiter, count in counts.items() if 2 * count >= max(counts.values()))


def _text_rows(text: str, delimiter: str) -> _Rows:
    line = 1
    try:
        reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            # A stray quote would swallow the readings after it.
            if reader.line_num > line and any(re.search(rf"\n\s*[0-9].*{re.escape(delimiter)}", c) for c in cells):
                raise fault("a quote opens here and does not close on this line", "Remove or close it.", line)
            yield line, cells
            line = reader.line_num + 1
    except InputError:
        raise
    except (csv.Error, ValueError) as error:
        raise fault(f"this is not valid CSV ({error})", "Check its quotes and separators.", line) from None


def _trimmed(cell: str) -> str:
    return " ".join((cell if cell.isascii() else cell.translate(_PLAIN)).split())


def _tidied(cells: Sequence[str]) -> Sequence[str]:
    """Trims part of a column, and keeps one copy of each text: tags and flags repeat endlessly."""
    joined = f"|{'|'.join(cells)}|"
    if not (joined.isascii() and joined.isprintable()) or any(space in joined for space in ("  ", "| ", " |")):
        cells = [_trimmed(cell) for cell in cells]
    if len(set(cells[:50])) == 50:
        return cells
    shared: dict[str, str] = {}
    return list(map(shared.setdefault, cells, cells))


def _grid(rows: _Rows, from_text: bool = False) -> Grid:
    batches, remaining, count, width = [], iter(rows), 0, 1
    while batch := list(itertools.islice(remaining, _BATCH_ROWS)):
        lines, cells = zip(*batch, strict=True)
        count, width = count + len(batch), max(width, *map(len, cells))
        if count * width > MAX_SERIES_CELLS:
            message = f"the table has more than the limit of {MAX_SERIES_CELLS:,} cells (rows times columns)"
            raise fault(message, "Export fewer tags, or a shorter period.")
        texts = np.full((len(batch), width), "", object)
        for index, column in enumerate(itertools.zip_longest(*cells, fillvalue="")):
            texts[:, index] = np.fromiter(_tidied(column) if from_text else column, object, len(batch))
        filled = texts.astype(bool).any(axis=1)
        batches.append(Grid(np.array(lines)[filled], texts[filled]))
    whole, end = Grid(np.zeros(count, int), np.full((count, width), "", object)), 0
    for part in batches:
        begin, end = end, end + len(part)
        whole.lines[begin:end], whole.texts[begin:end, : part.width] = part.lines, part.texts
    return whole.take(slice(end))


def _workbook(data: bytes, name: str | None, source: Source) -> Sheet:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_BYTES:
            message = f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB"
            raise fault(message, "Save the one sheet as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            grid = _grid(_worksheet_rows(_chosen_sheet(book, name)))
            return Sheet(grid, "", source, counts_from_1904=book.epoch.year == 1904)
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


def _has_data(row: SheetRow) -> bool:
    return sum(map(bool, row.cells)) > 1 and any(cell[:1].isdigit() for cell in row.cells)


def _worksheet_rows(sheet: Any) -> Iterator[SheetRow]:
    sheet.reset_dimensions()  # exporters often state a wrong size
    day_zero = max(sheet.parent.epoch, _EXCEL_DAY_ZERO)
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if line > MAX_SERIES_CELLS:
            raise ValueError("no worksheet is this long")
        yield SheetRow(line, [_cell_text(cell, day_zero) for cell in cells])


def _cell_text(cell: Any, day_zero: datetime.datetime) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.year <= max(
        1900, day_zero.year
    ):  # how 24:00 and beyond are stored
        value -= day_zero
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return Number(f"{100 * value:.15g}%" if is_percent else number_text(value))
    return "" if value is None else _trimmed(str(value))
