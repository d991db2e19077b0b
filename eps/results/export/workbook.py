"""Writes tables as an .xlsx workbook.

The XML is written directly, because the libraries write cell by cell and this writes a row at a time. Measured
side by side on all tables of C-Town's 168 h run (2.9 million cells), XlsxWriter 3.3 in constant-memory mode took
9 times the processor time (10.7 s against 1.1 s), and its file was 1.8 times as large.
"""

from __future__ import annotations

import datetime
import io
import math
import numbers
import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd
from openpyxl.utils import get_column_letter

from eps.results.export.sheets import NUMBER, is_missing, plain_text, row_texts

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767  # Excel's limits
_CUT = " [cut short here: export as CSV for the rest]"
_DAY_ZERO, _FIRST_DATE = datetime.datetime(1899, 12, 30), datetime.datetime(1900, 3, 1)
_BOLD, _DATE = 1, 2  # positions in the style sheet
# What XML cannot hold is spelled _xHHHH_, so text that looks like that must be spelled so too.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")

_HEAD = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_CONTENT = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_FONT = '<sz val="11"/><name val="Calibri"/>'
_STYLES = (
    f'<styleSheet {_MAIN}><numFmts count="1"><numFmt numFmtId="164" formatCode="yyyy-mm-dd hh:mm:ss"/></numFmts>'
    f'<fonts count="2"><font>{_FONT}</font><font><b/>{_FONT}</font></fonts><fills count="2"><fill>'
    '<patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs><cellXfs count="3">'
    '<xf xfId="0"/><xf xfId="0" fontId="1" applyFont="1"/><xf xfId="0" numFmtId="164" applyNumberFormat="1"/>'
    '</cellXfs><cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)


def write_workbook(tables: Iterable[tuple[str, pd.DataFrame]], path: Path) -> None:
    """A sheet for each flat table. One too large for Excel goes on in "name (2)", "name (3)" and so on."""
    names: list[str] = []
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, table in tables:
            for count, part in enumerate(_parts(table), 1):
                names.append(name if count == 1 else f"{name} ({count})")
                # Excel is wary of Zip64, so it is kept for sheets that could pass 2 GB.
                member = archive.open(f"xl/worksheets/sheet{len(names)}.xml", "w", force_zip64=part.size > 5e7)
                with io.TextIOWrapper(member, "utf-8", newline="") as stream:
                    stream.writelines(_sheet(part))
        for member_name, text in _package(names).items():
            archive.writestr(member_name, _HEAD + text)


def _parts(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each repeats the header and the first column."""
    rows, columns = table.shape
    for left in range(1, max(columns, 2), MOST_COLUMNS - 1):
        across = table.iloc[:, [0, *range(left, min(left + MOST_COLUMNS - 1, columns))]]
        for top in range(0, max(rows, 1), MOST_ROWS - 1):
            yield across.iloc[top : top + MOST_ROWS - 1]


def _sheet(table: pd.DataFrame) -> Iterator[str]:
    rows, columns = table.shape
    frozen = '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/>'
    widths = "".join(
        f'<col min="{i}" max="{i}" width="{_width(name, column)}" customWidth="1"/>'
        for i, (name, column) in enumerate(table.iloc[:100, :20].items(), 1)
    )
    yield f'{_HEAD}<worksheet {_MAIN}><dimension ref="A1:{get_column_letter(columns)}{rows + 1}"/>'
    yield f'<sheetViews><sheetView workbookViewId="0">{frozen}</sheetView></sheetViews><cols>{widths}</cols>'
    yield f'<sheetData><row r="1">{"".join(_text(name, _BOLD) for name in table.columns)}</row>'
    for row, text in enumerate(row_texts(table, _cell, f"<c><v>{NUMBER}</v></c>", "", "<c/>"), 2):
        yield f'<row r="{row}">{text}</row>'
    yield "</sheetData></worksheet>"


def _width(name: str, column: pd.Series) -> int:
    content = [] if column.dtype.kind in "iuf" else [len(str(value)) for value in column]
    return min(max([len(name), 10, *content]) + 2, 80)


def _cell(value: Any) -> str:
    if is_missing(value):
        return "<c/>"
    if isinstance(value, bool | np.bool_):
        return f'<c t="b"><v>{int(value)}</v></c>'
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return f"<c><v>{NUMBER % float(value)}</v></c>"
    if isinstance(value, pd.Timestamp) and value >= _FIRST_DATE:
        days = (value.to_pydatetime(warn=False) - _DAY_ZERO) / datetime.timedelta(days=1)
        return f'<c s="{_DATE}"><v>{days!r}</v></c>'
    return _text(plain_text(value))


def _text(text: str, style: int = 0) -> str:
    """An inline string, which is never read as a formula."""
    if len(text) > LONGEST_TEXT:
        text = text[: LONGEST_TEXT - len(_CUT)] + _CUT
    text = escape(_UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", text))
    return f'<c t="inlineStr" s="{style}"><is><t xml:space="preserve">{text}</t></is></c>'


def _package(names: list[str]) -> dict[str, str]:
    """The members that list the sheets."""

    def relations(targets: list[tuple[str, str]]) -> str:
        each = (
            f'<Relationship Id="rId{i}" Type="{_RELATION}/{kind}" Target="{target}"/>'
            for i, (kind, target) in enumerate(targets, 1)
        )
        return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(each)}</Relationships>'

    parts = [("worksheet", f"worksheets/sheet{i + 1}.xml") for i in range(len(names))] + [("styles", "styles.xml")]
    types = "".join(
        f'<Override PartName="/xl/{target}" ContentType="{_CONTENT}.{kind}+xml"/>'
        for kind, target in [("sheet.main", "workbook.xml"), *parts]
    )
    sheets = "".join(
        f'<sheet name={quoteattr(name)} sheetId="{i}" r:id="rId{i}"/>' for i, name in enumerate(names, 1)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default Extension="rels"'
        ' ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": relations([("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATION}"><bookViews><workbookView/></bookViews>'
        f"<sheets>{sheets}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": relations(parts),
        "xl/styles.xml": _STYLES,
    }
