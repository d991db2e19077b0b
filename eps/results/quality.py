"""The tables of water quality: series, extremes and the mass balance."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from eps.quality.arrays import LITRES
from eps.quality.core import model
from eps.quality.run import QualityState, WaterQuality, series_of
from eps.results.series import durations, time_index
from eps.simulation.core.model import Run
from steady.common.units import DAY
from steady.jit.blocks import Reals

_GAINS = {
    "initial": model.INITIAL,
    "supplied": model.SUPPLIED,
    "dosed": model.DOSED,
    "reacted_in_pipes": model.REACTED_IN_PIPES,
    "reacted_in_tanks": model.REACTED_IN_TANKS,
}
_LOSSES = {"withdrawn": model.WITHDRAWN, "returned": model.RETURNED, "overflowed": model.SPILLED}


def quality_builders(quality: WaterQuality, run: Run) -> dict[str, Callable[[], Any]]:
    """The run must not change afterwards, and its quality must have followed every step."""
    times = run.reports.time[: run.reports.rows]
    present = {name: quality.present(name) for name in quality.constituents}
    ids = cache(partial(element_ids, quality))
    builders: dict[str, Callable[[], Any]] = {
        name: partial(_series, quality, name, present, times, ids) for name in quality.selection
    }
    for name, now in present.items():
        builders[f"extremes.{name}"] = partial(_extremes, quality, name, now, run.duration)
    return builders | {"quality_balance": partial(_balance, quality, present)}


def element_ids(quality: WaterQuality, group: str) -> pd.Index:
    return pd.Index(list(getattr(quality.index.scenario.network, group)), dtype=object)


def _series(
    quality: WaterQuality,
    name: str,
    present: dict[str, QualityState],
    times: Reals,
    ids: Callable[[str], pd.Index],
) -> pd.DataFrame:
    group, _, quantity = name.partition(".")
    seen, positions = quality.constituents[quantity].observations, quality.selection[name]
    chosen: Any = slice(None) if positions is None else positions
    columns = ids(group)[chosen]
    values = series_of(seen, group)[: len(times) * len(columns)].reshape(len(times), len(columns))
    values[seen.rows :] = present[quantity].values[group][chosen]  # the run may end between report times
    return pd.DataFrame(values, time_index(times), columns, copy=False)


def _extremes(quality: WaterQuality, name: str, present: QualityState, duration: float) -> pd.DataFrame:
    """A row for each node. The columns of a day are NaN unless the run has gone through all of that day."""
    transport, end = quality.constituents[name], present.values["nodes"]
    seen, place, nodes = transport.observations, quality.index.arrays.layout.node_place, np.arange(len(end))
    lowest, lowest_at, highest, highest_at = (
        each.reshape(model.PERIODS, -1)[:, place]
        for each in (seen.lowest, seen.lowest_at, seen.highest, seen.highest_at)
    )
    reported, unreported = slice(model.UNREPORTED), slice(model.UNREPORTED, None)
    least, greatest = lowest[reported].argmin(axis=0), highest[reported].argmax(axis=0)
    daily_low = np.minimum(lowest[reported], lowest[unreported])
    daily_high = np.maximum(highest[reported], highest[unreported])
    never_reported = np.isinf(lowest[least, nodes])
    days = duration / DAY if transport.now >= duration else 0.0
    values = {
        "min": np.minimum(lowest[least, nodes], end),
        "max": np.maximum(highest[greatest, nodes], end),
        "end": end,
        "last_day_min": daily_low[model.LAST_DAY] if days >= 1 else np.nan,
        "last_day_max": daily_high[model.LAST_DAY] if days >= 1 else np.nan,
        "day_before_min": daily_low[model.DAY_BEFORE] if days >= 2 else np.nan,
        "day_before_max": daily_high[model.DAY_BEFORE] if days >= 2 else np.nan,
    }
    table = pd.DataFrame(values, element_ids(quality, "nodes").rename("node")).clip(lower=0.0)
    table.insert(1, "min_time", durations(np.where(never_reported, transport.now, lowest_at[least, nodes])))
    table.insert(3, "max_time", durations(np.where(never_reported, transport.now, highest_at[greatest, nodes])))
    return table


def _balance(quality: WaterQuality, present: dict[str, QualityState]) -> pd.DataFrame:
    """A row for each constituent. `error` is what the other terms leave unexplained, as a share of all gains."""
    mass = quality.index.scenario.quality.unit.partition("/")[0]
    units = {"age": ("h·m³", 1.0), "concentration": (mass, LITRES), "trace": ("m³", 0.01)}
    rows = {}
    for name, transport in quality.constituents.items():
        unit, factor = units[name]
        gains = {term: factor * transport.balance[i] for term, i in _GAINS.items()}
        losses = {term: factor * transport.balance[i] for term, i in _LOSSES.items()}
        losses["final"] = factor * present[name].mass
        total = sum(max(gain, 0.0) for gain in gains.values())
        if name == "age":  # a network that holds no water gains no age, and round-off is no share of nothing
            total = max(total, 1.0)
        error = (sum(gains.values()) - sum(losses.values())) / total if total else 0.0
        rows[name] = {"unit": unit, **gains, **losses, "error": error}
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="quantity", dtype=object))
