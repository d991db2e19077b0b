"""Reads a model's workbook as the tables of a scenario file, and finds the sheet and row of each fault."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import openpyxl

from scenarios.bounds import MAX_PROBLEMS, MAX_UNPACKED_BYTES
from scenarios.io.files import DecodedText, read_bytes
from scenarios.io.tables.entries import Rows, column_problems, scenario_entries
from scenarios.io.tables.rows import LINK_TABLES, LIST_TABLES, NODE_TABLES, TABLES, column_units, columns
from scenarios.io.toml.syntax import key_text, parse
from steady.common.errors import InputError, Problem
from steady.common.formatting import listing
from steady.network.network import Network

SETTINGS, VERSION_KEY, VERSION = "settings", "workbook_format", 1
_SHEETS = (*TABLES, SETTINGS)


@dataclass
class ModelWorkbook:
    """`file.text` is the settings sheet, a line to a row. `places` has the sheet and row of each dotted key."""

    path: str
    file: DecodedText
    tables: dict[str, Any] = field(default_factory=dict)
    places: dict[str, tuple[str, int]] = field(default_factory=dict)
    units: dict[tuple[str, str], str] = field(default_factory=dict)  # as the headings state them

    def located(self, error: InputError) -> InputError:
        return InputError(map(self._located, error.problems))

    def _located(self, problem: Problem) -> Problem:
        if problem.file not in ("", self.path):
            return problem
        key = problem.key
        ends = [len(key), *(i for i in reversed(range(len(key))) if key[i] in ".[")]
        sheet, row = next((self.places[key[:i]] for i in ends if key[:i] in self.places), (SETTINGS, problem.line))
        return replace(problem, file=f"{self.path}, sheet {sheet}" if row else self.path, line=row)

    def check_units(self, network: Network) -> None:
        """A heading's unit is a label. If it were changed, the numbers would silently be read in another."""
        units = {table: column_units(table, network) for table in TABLES}
        problems = [
            Problem(
                f"the column {name!r} is headed {stated!r:.60}, but the model's unit is {unit!r}",
                'Give its numbers in the model\'s unit and correct the heading. A cell may be like "12 in".',
                key=table,
            )
            for (table, name), stated in self.units.items()
            if stated != (unit := units[table].get(name, "none")) and "by law" not in (stated, unit)
        ]
        if problems:
            raise InputError(problems)


def read_workbook(path: str) -> ModelWorkbook:
    data, source = read_bytes(path)
    sheets, others = _sheets(data, path)
    text = "\n".join("".join(str(cell) for cell in row if cell is not None) for row in sheets[SETTINGS])
    notes = tuple(f"The sheet {name!r} is not one of a model's, so it was not read." for name in others)
    book = ModelWorkbook(path, DecodedText(text, source, notes))
    try:
        book.tables = parse(text, path)
        if (version := book.tables.pop(VERSION_KEY, None)) != VERSION:
            remedy = f"Upgrade eps if it is newer, or begin the settings sheet with {VERSION_KEY} = {VERSION}."
            raise InputError(Problem(f"the workbook's format is {version!r:.40}, not {VERSION}", remedy))
        if "base" in book.tables:
            raise InputError(Problem("a workbook is a whole model, with no base", "Remove it.", line=1))
        rows = {table: _rows(table, sheets[table], book) for table in TABLES}
        _add_entries(book, rows)
        book.file = book.file._replace(notes=(*notes, *_unlinked_notes(rows)))
    except InputError as error:
        raise book.located(error) from None
    return book


def _unlinked_notes(rows: dict[str, Rows]) -> list[str]:
    """A row of totals under a table would otherwise pass for a node."""
    ends = {str(row[key]) for table in LINK_TABLES for _, row in rows[table] for key in ("start", "end")}
    alone = [name for table in NODE_TABLES for name, _ in rows[table] if name not in ends]
    note = f"These rows were read as nodes, but no link reaches them: {listing(alone, 10)}."
    return [note] if alone else []


def _add_entries(book: ModelWorkbook, rows: dict[str, Rows]) -> None:
    """The settings keep the patterns that are more than a list of multipliers."""
    for table, entries in scenario_entries(rows, None).items():
        others = book.tables.get(table, {})
        if not isinstance(others, dict) or others.keys() & entries.keys():
            raise InputError(Problem("an ID here is in the settings sheet too", "Keep one.", key=table))
        book.tables[table] = entries | others


def _rows(table: str, sheet: list[list[Any]], book: ModelWorkbook) -> Rows:
    book.places[table] = table, 1
    width = max((i + 1 for row in sheet for i, cell in enumerate(row) if cell is not None), default=0)
    heading, *body = [(row + [None] * width)[:width] for row in sheet] or [[]]
    names = []
    for cell in heading:
        name, _, unit = str(cell or "").partition("(")
        names.append(name.strip().lower())
        if unit:
            book.units[table, names[-1]] = unit.strip().removesuffix(")")
    if names[:1] != ["id"]:
        raise InputError(Problem("the first column is not headed id", "Put the headings in row 1.", key=table))
    problems = column_problems(table, names[1:]) or [
        Problem(f"the column {name!r} is missing", "Put it back; optional cells may be empty.", key=table)
        for name in columns(table)
        if name not in names
    ]
    rows: Rows = []
    counts: Counter[str] = Counter()
    for line, (first, *cells) in enumerate(body, 2):
        if type(first) in (str, int) and first != "":
            name = str(first)
            rows.append((name, dict(zip(names[1:], cells, strict=True))))
            if table in LIST_TABLES:
                book.places[key_text((table, name, counts[name]))] = table, line
                book.places.setdefault(key_text((table, name)), (table, line))
            else:
                book.places[key_text((table, name))] = table, line
            if table == "demands":
                book.places[key_text(("junctions", name, "demands", counts[name]))] = table, line
            elif table in NODE_TABLES:
                book.places[key_text(("coordinates", name))] = table, line
            counts[name] += 1
        elif any(cell is not None for cell in (first, *cells)):
            message = f"the ID {first} is not text" if first else "this row has no ID"
            problems.append(Problem(message, "Type it in a text cell.", f"{book.path}, sheet {table}", line))
    if problems:
        raise InputError(problems[:MAX_PROBLEMS])
    return rows


def _sheets(data: bytes, path: str) -> tuple[dict[str, list[list[Any]]], list[str]]:
    """The values in a model's sheets, and the names of any other sheets."""
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_BYTES:
            message = f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB"
            raise InputError(Problem(message, "Remove the sheets that are not the model's.", path))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that are not read
            book, results = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=flag) for flag in (False, True)
            )
            if missing := [name for name in _SHEETS if name not in book.sheetnames]:
                remedy = "Start from a workbook that eps convert wrote, and keep all its sheets."
                raise InputError(Problem(f"these sheets are missing: {', '.join(missing)}", remedy, path))
            sheets = {name: _values(book[name], results[name], f"{path}, sheet {name}") for name in _SHEETS}
            return sheets, [name for name in book.sheetnames if name not in _SHEETS]
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        remedy = "Open it in a spreadsheet program and save it as .xlsx, with no password."
        raise InputError(Problem("this is not an .xlsx workbook, or it is damaged", remedy, path)) from None


def _values(sheet: Any, results: Any, place: str) -> list[list[Any]]:
    """A formula stands for its stored result. One that has none must not pass for an empty cell."""
    sheet.reset_dimensions()
    results.reset_dimensions()
    written = computed = list(sheet.iter_rows())
    if any(cell.data_type == "f" for row in written for cell in row):
        computed = list(results.iter_rows())
    for row, values in zip(written, computed, strict=True):
        for cell, result in zip(row, values, strict=True):
            if result.data_type == "e":
                message = f"cell {cell.coordinate} holds the error {result.value}"
                raise InputError(Problem(message, "Correct it.", place, cell.row))
            if cell.data_type == "f" and result.value is None and result.data_type == "n":
                message = f"the formula in cell {cell.coordinate} has not been calculated"
                raise InputError(Problem(message, "Save the workbook in a spreadsheet program.", place, cell.row))
    return [[cell.value for cell in row] for row in computed]
