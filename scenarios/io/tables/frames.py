"""A model's tables as pandas frames, and frames as changes to a model."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scenarios.data import ScenarioData
from scenarios.io.tables.entries import Rows, column_problems, scenario_entries
from scenarios.io.tables.rows import TABLES, column_units, columns, is_numeric, rows_of
from steady.common.errors import InputError, Problem, did_you_mean


def frame_of(table: str, scenario: ScenarioData) -> pd.DataFrame:
    rows = list(rows_of(table, scenario))
    index = pd.Index([name for name, _ in rows], name="id", dtype=object)
    data = {}
    for key, field in columns(table).items():
        kind = float if is_numeric(field) else bool if field and field.type is bool else object
        data[key] = pd.Series([row[key] for _, row in rows], dtype=kind)
    frame = pd.DataFrame(data).set_axis(index)
    frame.attrs["units"] = column_units(table, scenario.network)
    return frame


def without_frames(tables: Mapping[str, Any], base: ScenarioData) -> dict[str, Any]:
    """The arguments of `edit`, with each frame or named Series turned into the changes that it makes."""
    frames = {key: value for key, value in tables.items() if isinstance(value, pd.DataFrame | pd.Series)}
    rest = {key: value for key, value in tables.items() if key not in frames}
    rows = {key: _rows(key, frame, base) for key, frame in frames.items()}
    for key, entries in scenario_entries(rows, base).items():
        others = rest.get(key) or {}
        if not isinstance(others, Mapping) or others.keys() & entries.keys():
            raise InputError(Problem("a frame changes this too", "Make the two changes in two edits.", key=key))
        rest[key] = {**others, **entries}
    return rest


def _rows(table: str, frame: Any, base: ScenarioData) -> Rows:
    if table not in TABLES:
        remedy = did_you_mean(table, TABLES, f"Frames are taken for {', '.join(TABLES)}.")
        raise InputError(Problem("this key does not take a frame", remedy, key=table))
    stated, units = frame.attrs.get("units"), column_units(table, base.network)
    if isinstance(frame, pd.Series):
        if frame.name is None:
            raise InputError(Problem("the Series has no name", "Name its column with .rename(...).", key=table))
        frame = frame.to_frame()
    if "id" in frame.columns:
        frame = frame.set_index("id")
    elif isinstance(frame.index, pd.RangeIndex) and frame.index.name is None and len(frame):
        remedy = 'Index it by ID, or give it a column "id".'  # row numbers could pass for IDs
        raise InputError(Problem("the frame has row numbers, but no IDs", remedy, key=table))
    names = [str(name) for name in frame.columns]
    problems = column_problems(table, names)
    for name in names:
        if isinstance(stated, Mapping) and name in units and stated.get(name, units[name]) != units[name]:
            message = f"the column {name!r} is in {stated[name]}, but the model's is in {units[name]}"
            problems.append(Problem(message, 'Convert it, and correct the frame\'s attrs["units"].', key=table))
    for name in frame.index:
        if not isinstance(name, str | numbers.Integral):
            problems.append(Problem(f"{name!r:.40} is not an ID", "Give IDs as text.", key=table))
            break
    if problems:
        raise InputError(problems)
    return [
        (str(name), dict(zip(names, map(_plain, cells), strict=True)))
        for name, *cells in frame.itertuples(name=None)
    ]


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(value)
    return None if pd.isna(value) is True else value.item() if isinstance(value, np.generic) else value
