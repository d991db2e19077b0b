"""Writes a whole model as a workbook: a sheet for each table, and one with the rest as a scenario file's text."""

from __future__ import annotations

import re
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from scenarios.data import ScenarioData
from scenarios.io.files import FilePath, atomic_output
from scenarios.io.tables.read_workbook import SETTINGS, VERSION, VERSION_KEY
from scenarios.io.tables.rows import DEMAND_COLUMNS, TABLES, column_units, columns, rows_of
from scenarios.io.tables.settings import settings_of
from scenarios.io.toml.syntax import dumps, key_text
from steady.common.errors import InputError, Problem
from steady.common.formatting import number_text

_LONGEST_TEXT = 32_000  # a little under what Excel holds in a cell
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def write_model_workbook(scenario: ScenarioData, path: FilePath) -> None:
    sheets = {table: _sheet_rows(table, scenario) for table in TABLES}
    text = dumps({VERSION_KEY: VERSION, **settings_of(scenario)})
    sheets[SETTINGS] = [
        [line[start : start + _LONGEST_TEXT] for start in range(0, len(line), _LONGEST_TEXT)]
        for line in text.split("\n")
    ]
    for title, rows in sheets.items():
        for row in rows:
            if any(isinstance(c, str) and (len(c) > _LONGEST_TEXT or _UNWRITABLE.search(c)) for c in row):
                message = "a workbook cannot hold this text, which is too long or has a control character"
                raise InputError(
                    Problem(message, "Change it, or write .toml.", key=key_text((title, row[0][:60])))
                )
    with atomic_output(path, scenario.sources) as temporary, temporary.open("wb") as stream:
        book = openpyxl.Workbook(write_only=True)
        for title, rows in sheets.items():
            _add_sheet(book.create_sheet(title), rows)
        book.save(stream)


def _sheet_rows(table: str, scenario: ScenarioData) -> list[list[Any]]:
    units = column_units(table, scenario.network)
    rows = [["id", *(f"{name} ({units[name]})" if name in units else name for name in columns(table))]]
    for name, row in rows_of(table, scenario):
        if table == "junctions" and len(scenario.network.junctions[name].demands) > 1:
            row |= dict.fromkeys(DEMAND_COLUMNS)  # a total would go stale when the demands sheet is changed
        rows.append([name, *row.values()])
    return rows


def _add_sheet(sheet: Any, rows: list[list[Any]]) -> None:
    if sheet.title == SETTINGS:
        sheet.column_dimensions["A"].width, sheet.column_dimensions["A"].number_format = 120, "@"
    else:
        sheet.freeze_panes = "B2"
        for number, name in enumerate(rows[0], 1):
            column, field = sheet.column_dimensions[get_column_letter(number)], columns(sheet.title).get(name)
            column.width = max(len(name) + 3, 14)
            if name == "id" or (field and field.type is str):
                column.number_format = "@"  # so that 007 stays 007 when it is typed
        headings = [_cell(sheet, name) for name in rows[0]]
        for cell in headings:
            cell.font = Font(bold=True)
        sheet.append(headings)
        rows = rows[1:]
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    """The type is set here, because openpyxl would take "=1+1" for a formula and round numbers to 16 digits."""
    if value is None or value == "":
        return None
    if isinstance(value, tuple):
        value = "; ".join(map(number_text, value))
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, value)
        cell.data_type, cell.number_format = "s", "@"
    elif isinstance(value, bool) or float(f"{value:.16g}") == value:
        return value
    else:
        cell = WriteOnlyCell(sheet, repr(float(value)))
        cell.data_type = "n"
    return cell
