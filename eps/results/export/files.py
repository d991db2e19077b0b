"""Writes tables for spreadsheets and other programs."""

from __future__ import annotations

import codecs
import datetime
import importlib.util
import os
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from eps.results.data import ResultsData
from eps.results.export.csv_text import csv_parts
from eps.results.export.sheets import flat
from eps.results.findings import findings_of
from eps.results.limits import check_limits
from eps.results.summary import key_figures, verdict_of
from eps.simulation.arrays.recording import QUALITY_SERIES, QUANTITIES
from eps.simulation.settings import Duration
from scenarios.io.file_sets import file_set
from scenarios.io.files import FilePath, atomic_output
from scenarios.scenario import Source
from steady.common.errors import InputError, Problem, did_you_mean

_MAPS = ("geojson", "gpkg")
_SINGLE_FILES = ("xlsx", *_MAPS)
_FORMATS = ("csv", "parquet", *_SINGLE_FILES)
# Besides the series: each table's name in an export, and its name in the results.
_TABLES = {
    **{name: name for name in ("energy", "meters", "bill", "balance", "events", "system")},
    "energy_audit": "audit",
    **{f"extremes_{group}": f"extremes.{group}" for group in ("nodes", "links", "tanks")},
}
_OF_QUALITY = (*(f"extremes.{name}" for name in QUALITY_SERIES.values()), "quality_balance")
_OTHER_UNITS = {
    "volume": "supplied leaked spilled stored",
    "cost": "adjusted_cost energy_cost demand_charge fixed_charge",
}


def export(
    results: ResultsData,
    path: FilePath,
    format: str | None = None,
    *,
    tidy: bool = False,
    time: Duration | datetime.datetime | None = None,
    tables: Iterable[tuple[str, pd.DataFrame]] | None = None,
) -> list[Path]:
    """Series that an earlier export left in the folder are removed if `tidy`, and otherwise warned of.

    `tables` are those of `export_tables`, if they have been made already.
    """
    format = _format_of(path, format)
    if format in _MAPS:
        from eps.results.export.gis import export_map  # most exports need none of its imports

        return [export_map(results, path, time)]
    if time is not None:
        raise InputError(Problem("only a map has a time", "Leave it out, or name a .geojson file.", key="time"))
    tables = export_tables(results) if tables is None else tables
    if format == "xlsx":
        from eps.results.export.workbook import write_workbook  # openpyxl is slow to load

        with atomic_output(path, results.inputs) as temporary:
            write_workbook(((name, flat(table)) for name, table in tables), temporary)
        return [Path(path)]
    write = write_csv if format == "csv" else _write_parquet
    series = [f"{group}_{name}.{format}" for group, names in QUANTITIES.items() for name in names]
    series += [f"{name.replace('.', '_')}.{format}" for name in _OF_QUALITY]
    with file_set(path, format, results.inputs) as files:
        for name, table in tables:
            files.write(f"{name}.{format}", partial(write, table, inputs=results.inputs))
        if tidy:
            files.remove_earlier(series)
    left = [name for name in series if Path(path, name).is_file() and Path(path, name) not in files.written]
    if left and not tidy:
        message = f"{os.fspath(path)} also holds series that are not from these results: {', '.join(left)}."
        warnings.warn(message, stacklevel=3)
    return files.written


def write_csv(
    table: pd.DataFrame | pd.Series, path: FilePath, inputs: Iterable[Source] = (), *, index: bool = True
) -> Path:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it. Durations become hours.

    The index is written unless it merely counts the rows. The byte-order mark tells Excel that this is UTF-8.
    """
    with atomic_output(path, inputs) as temporary, temporary.open("wb") as stream:
        stream.write(codecs.BOM_UTF8)
        stream.writelines(csv_parts(table, index))
    return Path(path)


def _write_parquet(table: pd.DataFrame, path: Path, inputs: Iterable[Source]) -> Path:
    """A series gets a row for each time and element, as Parquet is slow with thousands of columns."""
    group, _, quantity = path.stem.partition("_")
    if group in QUANTITIES:
        rows, columns = table.shape
        element = pd.Categorical.from_codes(np.tile(np.arange(columns), rows), table.columns)
        table = pd.DataFrame({"time": table.index.repeat(columns), "element": element, quantity: np.ravel(table)})
    with atomic_output(path, inputs) as temporary:
        table.to_parquet(temporary, engine="pyarrow")
    return path


def _format_of(path: FilePath, format: str | None) -> str:
    name, suffix = os.fspath(path), Path(path).suffix.lower()[1:]
    format = (suffix if suffix in _SINGLE_FILES else "csv") if format is None else str(format).lower()
    if format not in _FORMATS:
        remedy = did_you_mean(format, _FORMATS, 'Choose "csv", "parquet", "xlsx", "geojson" or "gpkg".')
        raise InputError(Problem(f"there is no format {format!r}", remedy, key="format"))
    if format in _SINGLE_FILES:
        if suffix != format:
            what = "a map" if format in _MAPS else "a workbook"
            raise InputError(Problem(f"{what} is one file", f"End its name in .{format}.", name))
    elif os.path.isfile(name) or (suffix in (*_FORMATS, "xls") and not os.path.isdir(name)):
        remedy = "Name a folder, or for a single file an .xlsx workbook."
        raise InputError(Problem(f"a {format} export is a folder, with a file for each table", remedy, name))
    if format == "parquet" and not importlib.util.find_spec("pyarrow"):
        raise InputError(Problem("Parquet needs pyarrow", 'Install it: pip install "water-eps[parquet]".'))
    return format


def export_tables(results: ResultsData) -> Iterator[tuple[str, pd.DataFrame]]:
    """The most read come first, for the order of a workbook's sheets."""
    run = {"name": results.scenario.name, "method": results.method, "verdict": verdict_of(results)}
    yield "summary", pd.DataFrame([run | key_figures(results)])
    yield from _findings(results)
    yield "limits", check_limits(results).table
    yield "units", _units(results)
    series = [name for name in results.builders if name.startswith(("tanks.", "pumps."))]
    series += [name for name in results.builders if name.startswith(("nodes.", "links."))]
    series += [name for name in _OF_QUALITY if name in results.builders]
    for name, own in (_TABLES | {name.replace(".", "_"): name for name in series}).items():
        table = results.table(own)
        yield name, table.rename_axis("term").to_frame() if isinstance(table, pd.Series) else table


def _findings(results: ResultsData) -> Iterator[tuple[str, pd.DataFrame]]:
    """Their elements have a table of their own: one finding can name more than a cell holds."""
    findings, columns = findings_of(results), ["severity", "kind", "start", "end", "message", "action"]
    table = pd.DataFrame({name: [getattr(finding, name) for finding in findings] for name in columns})
    table = table.assign(**{name: pd.to_timedelta(table[name].tolist()) for name in ("start", "end")})
    table.insert(0, "finding", range(1, len(findings) + 1))
    yield "findings", results.dates_if_asked(table)
    pairs = [(number, name) for number, finding in enumerate(findings, 1) for name in finding.elements]
    yield "findings_elements", pd.DataFrame(pairs, columns=["finding", "element"])


def _units(results: ResultsData) -> pd.DataFrame:
    units = results.units
    rows = [(name, unit) for name, unit in units.items() if unit]
    rows += [(name, units[like]) for like, names in _OTHER_UNITS.items() for name in names.split() if units[like]]
    rows += [
        ("delivered (in summary and balance)", units["volume"]),
        ("speed", "fraction of full speed"),
        ("status", "0 closed, 1 open, 2 active"),
        ("setting", "a pump's speed; a valve's pressure, flow, loss coefficient or % open"),
    ]
    return pd.DataFrame(rows, columns=["quantity", "unit"])
