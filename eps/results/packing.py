"""A table as a JSON description and arrays of raw numbers, and back."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

# The only types that are stored, all little-endian.
TYPES = {"float64": "<f8", "int64": "<i8", "int8": "i1", "bool": "?", "timedelta64[ns]": "<m8[ns]"}
Put = Callable[[bytes | memoryview], str]  # stores bytes, and returns the name to get them by
Get = Callable[[str], bytes]


def pack(table: pd.DataFrame | pd.Series, put: Put) -> dict[str, Any]:
    index = {"name": table.index.name, **_packed(table.index, put)}
    if isinstance(table, pd.Series):
        return {"form": "series", "index": index, "name": table.name, "values": _packed(table, put)}
    if isinstance(table.index, pd.TimedeltaIndex):
        return {
            "form": "matrix",
            "index": index,
            "names": _packed(table.columns, put),
            "values": _packed(table, put),
        }
    columns = {name: _packed(column, put) for name, column in table.items()}
    return {"form": "columns", "index": None if index["name"] is None else index, "columns": columns}


def unpack(entry: dict[str, Any], get: Get) -> pd.DataFrame | pd.Series:
    """Raises `ValueError`, `TypeError` or `LookupError` if the entry and its data do not agree."""
    index = entry["index"] and _index(entry["index"], get).rename(entry["index"]["name"])
    if entry["form"] == "series":
        return pd.Series(_unpacked(entry["values"], get), index, name=entry["name"])
    if entry["form"] == "matrix":
        names = _index(entry["names"], get)
        values = _unpacked(entry["values"], get).reshape(len(index), len(names))
        return pd.DataFrame(values, pd.TimedeltaIndex(index), names, copy=False)
    columns = {name: _unpacked(column, get) for name, column in entry["columns"].items()}
    texts = {name: str for name, column in entry["columns"].items() if column["type"] == "text"}
    return pd.DataFrame(columns, index).astype(texts)


def _packed(values: Any, put: Put) -> dict[str, str]:
    array = np.asarray(values)
    if array.dtype.kind in "OU":
        return {"type": "text", "member": put(json.dumps(array.tolist()).encode())}
    kind = {"f": "float64", "m": "timedelta64[ns]", "b": "bool"}.get(array.dtype.kind, "int64")
    kind = "int8" if array.dtype == np.int8 else kind
    return {"type": kind, "member": put(np.ascontiguousarray(array, TYPES[kind]).reshape(-1).view(np.uint8).data)}


def _unpacked(entry: dict[str, str], get: Get) -> Any:
    if entry["type"] != "text":
        return np.frombuffer(get(entry["member"]), TYPES[entry["type"]]).astype(entry["type"])
    texts = json.loads(get(entry["member"]))
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        raise TypeError(f"{entry['member']} is not a list of text")
    return np.array(texts, object)


def _index(entry: dict[str, str], get: Get) -> pd.Index:
    values = _unpacked(entry, get)
    return pd.Index(values, dtype=values.dtype)
