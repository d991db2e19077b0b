"""Writes tables for spreadsheets and other programs."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from eps._results.sheets import NUMBER, flat, is_missing, plain_text, row_texts
from scenarios.files import FilePath, atomic_output
from scenarios.scenario import Source

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def write_csv(
    table: pd.DataFrame | pd.Series, path: FilePath, inputs: Iterable[Source] = (), *, index: bool = True
) -> Path:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it. Durations become hours.

    The index is written unless it merely counts the rows. The byte-order mark tells Excel that this is UTF-8.
    """
    table = flat(table, index)
    with (
        atomic_output(path, inputs) as temporary,
        temporary.open("w", encoding="utf-8-sig", errors="replace", newline="") as stream,
    ):
        stream.write(",".join(map(_csv_cell, table.columns)) + "\n")
        stream.writelines(f"{row}\n" for row in row_texts(table, _csv_cell, NUMBER, ",", ""))
    return Path(path)


def _csv_cell(value: Any) -> str:
    if is_missing(value):
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return NUMBER % float(value)
    text = plain_text(value)
    if text in ("inf", "-inf"):
        return text
    if text.lstrip().startswith(_FORMULA_STARTS):
        text = f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if any(mark in text for mark in ',;"\t\r\n') else text
