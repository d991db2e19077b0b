"""A table as the text of a CSV file."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from eps.results.export.core.digits import number_lines
from eps.results.export.sheets import NUMBER, flat, is_missing, plain_text, row_texts
from steady.jit.interpreter import JIT_DISABLED

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
_PLAIN_HEADINGS = re.compile(r'(?:\w[^,;"\t\r\n]*+,)*+')
_WORTH_COMPILING = 100_000  # cells; a smaller series is written in less time than a first compilation takes
_CELLS_AT_A_TIME = 200_000


def csv_parts(table: pd.DataFrame | pd.Series, index: bool) -> Iterator[bytes]:
    """In UTF-8, a few megabytes at a time."""
    if index and _is_long_series(table):
        yield from _series_parts(table)
        return
    table = flat(table, index)
    yield _headings(table.columns.tolist())
    rows = row_texts(table, _cell, NUMBER, ",", "")
    while some := list(islice(rows, _CELLS_AT_A_TIME // (table.shape[1] + 1) + 1)):
        yield _line("\n".join(some))


def load_kernel_for(table: pd.DataFrame) -> None:
    """Loads or compiles the machine code that `csv_parts` will need for this table, if it needs any."""
    if _is_long_series(table):
        number_lines(np.zeros((1, 1)))


def _is_long_series(table: pd.DataFrame | pd.Series) -> bool:
    return (
        not JIT_DISABLED
        and isinstance(table, pd.DataFrame)
        and table.size >= _WORTH_COMPILING
        and isinstance(table.index, pd.TimedeltaIndex | pd.DatetimeIndex)
        and table.columns.nlevels == 1
        and all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in set(table.dtypes.tolist()))
    )


def _series_parts(table: pd.DataFrame) -> Iterator[bytes]:
    times, values = flat(table.iloc[:, :0]), table.to_numpy()
    yield _headings([*times.columns, *map(str, table.columns.tolist())])
    stamps = [f"{stamp},".encode() for stamp in row_texts(times, _cell, NUMBER, ",", "")]
    step = max(_CELLS_AT_A_TIME // values.shape[1], 1)
    for start in range(0, len(values), step):
        rows = values[start : start + step]
        is_steady = (rows == rows[0]).all()  # as leakage and statuses mostly are
        lines = _lines(rows[:1]) * len(rows) if is_steady else _lines(rows)
        yield b"".join(part for pair in zip(stamps[start : start + step], lines, strict=True) for part in pair)


def _lines(rows: Any) -> list[Any]:
    return number_lines(rows) or list(map(_line, row_texts(pd.DataFrame(rows), _cell, NUMBER, ",", "")))


def _headings(names: list[str]) -> bytes:
    text = ",".join(names)
    is_plain = text.count(",") == len(names) - 1 and _PLAIN_HEADINGS.fullmatch(f"{text},")
    return _line(text if is_plain else ",".join(map(_cell, names)))


def _line(text: str) -> bytes:
    return f"{text}\n".encode(errors="replace")


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        if is_missing(value):
            return ""
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return NUMBER % float(value)
        value = plain_text(value)
    text = str(value)
    if text.lstrip().startswith(_FORMULA_STARTS) and text != "-inf":
        text = f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text
