"""What CSV files and workbooks share: a table laid out as a spreadsheet's rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

NUMBER = "%.12g"
_CELLS_AT_A_TIME = 200_000


def flat(table: pd.DataFrame | pd.Series, index: bool = True) -> pd.DataFrame:
    """With the index as the first columns, and times since the start in hours."""
    table = table.to_frame() if isinstance(table, pd.Series) else table
    if table.columns.nlevels > 1:
        table = table.set_axis([" ".join(map(str, parts)).strip() for parts in table.columns], axis=1)
    if index and not (isinstance(table.index, pd.RangeIndex) and table.index.name is None):
        names = [name or "" for name in table.index.names]
        table = table.reset_index(names=names, allow_duplicates=True)
    else:
        table = table.copy(deep=False)
    names = [str(name) for name in table.columns]
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "m":
            table.isetitem(position, table.iloc[:, position] / pd.Timedelta(hours=1))
            names[position] = f"{names[position] or 'time'} (h)"
    return table.set_axis(names, axis=1)


def row_texts(
    table: pd.DataFrame, cell: Callable[[Any], str], number: str, separator: str, missing: str
) -> Iterator[str]:
    """Each row as one string. `number` is the template of a numeric cell, and `cell` writes any other.

    Neighbouring numeric columns are formatted in one call, which is several times faster than cell by cell.
    """
    runs, first = [], 0
    for numeric, dtypes in groupby(table.dtypes, lambda dtype: dtype.kind in "iuf"):
        count = len(list(dtypes))
        runs.append((numeric, table.iloc[:, first : first + count]))
        first += count
    step = max(_CELLS_AT_A_TIME // max(first, 1), 1)
    for start in range(0, len(table), step):
        parts = [
            _numbers(
                part.iloc[start : start + step].to_numpy(float, na_value=np.nan), cell, number, separator, missing
            )
            if numeric
            else _texts(part.iloc[start : start + step].to_numpy(object), cell, separator)
            for numeric, part in runs
        ]
        yield from map(separator.join, zip(*parts, strict=True))


def is_missing(value: Any) -> bool:
    return value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and value != value)


def plain_text(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, (tuple, list)) else str(value)


def _texts(values: Any, cell: Callable[[Any], str], separator: str) -> Iterator[str]:
    return map(separator.join, zip(*(map(cell, column) for column in values.T.tolist()), strict=True))


def _numbers(values: Any, cell: Callable[[Any], str], number: str, separator: str, missing: str) -> Iterator[str]:
    template, text = separator.join([number] * values.shape[1]), ""
    bits = np.ascontiguousarray(values + 0.0).view(np.int64)  # adding zero turns -0 into 0
    changed = np.r_[True, (bits[1:] != bits[:-1]).any(axis=1)]
    odd = {number % np.nan: missing} if np.isnan(values).any() else {}
    if np.isinf(values).any():
        odd |= {number % -np.inf: cell("-inf"), number % np.inf: cell("inf")}
    rows = map(tuple, bits.view(float)[changed].tolist())
    for is_new in changed.tolist():
        if is_new:
            text = template % next(rows)
            for written, wanted in odd.items():
                text = text.replace(written, wanted)
        yield text
