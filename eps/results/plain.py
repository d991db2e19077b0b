"""Tables as plain arrays. The summary, limits and findings read these, so that a command need not load pandas."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np


def texts(items: Iterable[str]) -> Any:
    """As a column."""
    return np.fromiter(items, object)


class PlainTable:
    """Columns by name, and perhaps an ID for each row. `table[name]` is a column's array.

    A time that is taken out of it is a `timedelta`, or None if there is none.
    """

    def __init__(self, columns: Mapping[str, Any], ids: Any = None, id_name: str | None = None) -> None:
        self._columns, self.ids, self._id_name = columns, ids, id_name

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def __getitem__(self, column: str) -> Any:
        return self._columns[column]

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return dict(zip(self.ids.tolist(), range(len(self)), strict=True))

    def at(self, name: str, column: str) -> Any:
        return _scalar(self[column][self._row_of[name]])

    def first(self, column: str) -> Any:
        return _scalar(self[column][0])

    def listed(self, column: str) -> list[Any]:
        values = self[column]
        return (values.astype("timedelta64[us]") if values.dtype.kind == "m" else values).tolist()

    def rows(self, *columns: str) -> Iterator[tuple[Any, ...]]:
        """The values in these columns, after the ID if rows have one."""
        return zip(*([] if self.ids is None else [self.ids]), *map(self.listed, columns), strict=True)

    def where(self, rows: Any) -> PlainTable:
        """The rows chosen by flags, by positions or by a slice."""
        ids = None if self.ids is None else self.ids[rows]
        return PlainTable({name: values[rows] for name, values in self._columns.items()}, ids, self._id_name)

    def of(self, names: Iterable[str]) -> PlainTable:
        """The rows with these IDs, in that order."""
        return self.where(np.fromiter(map(self._row_of.__getitem__, names), int))

    def among(self, names: Iterable[str]) -> Any:
        """A flag for each row: whether its ID is one of these."""
        return np.fromiter(map(set(names).__contains__, self.ids), bool, len(self))

    def sorted_by(self, column: str, descending: bool = False) -> PlainTable:
        """Equal rows keep their order, and NaN comes last."""
        return self.where(np.argsort(-self[column] if descending else self[column], kind="stable"))

    def with_columns(self, **columns: Any) -> PlainTable:
        return PlainTable({**self._columns, **columns}, self.ids, self._id_name)

    def to_pandas(self) -> Any:
        import pandas as pd

        index = None if self.ids is None else pd.Index(self.ids, name=self._id_name, dtype=object, copy=True)
        table = pd.DataFrame(self._columns, index)
        as_text = {name: str for name, values in self._columns.items() if values.dtype == object}
        return table.astype(as_text) if as_text else table


class PlainSeries(dict[str, Any]):
    """Numbers by name, such as the terms of the water balance."""

    def __init__(self, values: Mapping[str, Any], name: str | None = None) -> None:
        super().__init__((key, np.float64(value)) for key, value in values.items())
        self._name = name

    def to_pandas(self) -> Any:
        import pandas as pd

        return pd.Series(dict(self), name=self._name, dtype=float)


def from_pandas(table: Any) -> PlainTable | PlainSeries:
    """Of a DataFrame with a row for each element or event, or of a Series of numbers."""
    if table.ndim == 1:
        return PlainSeries(dict(table.items()), table.name)
    ids = None if table.index.name is None else texts(table.index)
    return PlainTable({name: column.to_numpy() for name, column in table.items()}, ids, table.index.name)


def _scalar(value: Any) -> Any:
    return value.astype("timedelta64[us]").item() if isinstance(value, np.timedelta64) else value
