"""Puts results on the network's map layers: the extremes of the run, or the state at one time."""

from __future__ import annotations

import datetime
import warnings
from pathlib import Path

import pandas as pd

from eps.results.data import ResultsData
from eps.simulation.arrays.recording import QUALITY_SERIES, QUANTITIES
from eps.simulation.settings import Duration, seconds
from scenarios.clock import start_of
from scenarios.io.files import FilePath
from scenarios.io.gis.layers import MapLayer, Value, model_layers
from scenarios.io.gis.writer import write_map
from steady.common.errors import InputError, Problem
from steady.common.formatting import duration_text
from steady.common.units import HOUR

# For each table of extremes: its layer, and the attribute that each of its columns becomes.
# A tank's `min_level` and `max_level` on the map are its limits, as in the model.
_EXTREMES = {
    "nodes": ("nodes", {name: name for name in ("min_pressure", "max_pressure", "unserved")}
              | {"min_time": "min_pressure_time", "max_time": "max_pressure_time"}),
    "tanks": ("nodes", {"min_level": "lowest_level", "max_level": "highest_level", "spilled": "spilled"}),
    "links": ("links", {name: name for name in ("max_flow", "max_velocity")}),
    **{name: ("nodes", {"min": f"min_{name}", "max": f"max_{name}"}) for name in QUALITY_SERIES.values()},
}  # fmt: skip
_AT_A_TIME = {
    "nodes": [*(f"nodes.{name}" for name in QUANTITIES["nodes"]), "tanks.level", "tanks.volume"],
    "links": [*(f"links.{name}" for name in QUANTITIES["links"]), "pumps.power"],
}
_STATUSES = {0: "closed", 1: "open", 2: "active"}
_SAME_TIME = pd.Timedelta(milliseconds=1)


def export_map(results: ResultsData, path: FilePath, time: Duration | datetime.datetime | None) -> Path:
    layers = model_layers(results.scenario.network, results.unit_system)
    about: dict[str, Value] = {"method": results.method, "hours_simulated": results.reached / HOUR}
    if time is None:
        _add_extremes(layers, results)
    else:
        elapsed = _elapsed(results, time)
        _add_state(layers, results.converted(results.unit_system, dated=False), pd.Timedelta(seconds=elapsed))
        about["time_hours"] = elapsed / HOUR
    doubts = write_map(layers, results.scenario, path, results.inputs, about)
    if time is None and not results.complete:
        doubts.append(f"The run is unfinished: the extremes cover only {duration_text(results.reached)}.")
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=4)
    return Path(path)


def _add_extremes(layers: dict[str, MapLayer], results: ResultsData) -> None:
    units = results.units
    for group, (layer, names) in _EXTREMES.items():
        if f"extremes.{group}" not in results.builders:
            continue
        table = results.table(f"extremes.{group}")
        for column, name in names.items() if len(table) else ():
            values, unit = table[column], units.get(column) or units.get(group, "")
            if values.dtype.kind == "m":
                values, unit = values / pd.Timedelta(hours=1), "h"
            elif values.dtype.kind == "M":
                values = values.dt.strftime("%Y-%m-%dT%H:%M:%S")
            layers[layer].add(name, values.to_dict(), unit)
    if len(energy := results.table("energy")):
        for name, unit in {"energy_kwh": "kWh", "cost": units["cost"], "hours": "h", "starts": ""}.items():
            layers["links"].add(name, energy[name].astype(float).to_dict(), unit)


def _elapsed(results: ResultsData, time: Duration | datetime.datetime) -> float:
    if not isinstance(time, datetime.datetime):
        return seconds(time, "time")
    if results.scenario.times.date is None or time.tzinfo is not None:
        message = "a date needs a scenario with a start date, and has no time zone"
        raise InputError(Problem(message, 'Give the time since the start, like "7 h".', key="time"))
    return (pd.Timestamp(time) - pd.Timestamp(start_of(results.scenario.times))).total_seconds()


def _add_state(layers: dict[str, MapLayer], results: ResultsData, time: pd.Timedelta) -> None:
    recorded = [(layer, name) for layer, names in _AT_A_TIME.items() for name in names if name in results.builders]
    if not recorded:
        remedy = 'Add "nodes" and "links" to `record`, or leave out `time` to get the extremes.'
        raise InputError(Problem("the run recorded no series for a map", remedy, key="time"))
    for layer, series in recorded:
        name, table = series.partition(".")[2], results.table(series)
        if len(table.columns):
            row = _row_at(table, time)
            values = row.map(_STATUSES) if name == "status" else row.astype(float)
            layers[layer].add(name, values.to_dict(), results.units.get(name, ""))


def _row_at(table: pd.DataFrame, time: pd.Timedelta) -> pd.Series:
    """Never interpolated: a pump may have switched between two rows."""
    rows = table[abs(table.index - time) <= _SAME_TIME]
    if len(rows):
        return rows.iloc[-1]
    near = [*table.index[table.index < time][-1:], *table.index[table.index > time][:1]]
    choices = " or ".join(f'"{duration_text(each.total_seconds())}"' for each in near)
    remedy = f"Choose a report time, such as {choices}." if near else "Run past the report start."
    raise InputError(Problem(f"nothing was recorded at {time / pd.Timedelta(hours=1):g} h", remedy, key="time"))
