"""Saves results as a zip archive of plain data, and loads them again. docs/report.md describes the format."""

from __future__ import annotations

import json
import os
import re
import tomllib
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eps.results.data import ResultsData, ready_made
from eps.results.packing import pack, unpack
from eps.results.tables import units_named
from eps.simulation.arrays.recording import QUANTITIES
from eps.simulation.settings import METHODS, RunSettings
from scenarios.bounds import MAX_FILE_BYTES
from scenarios.io.files import FilePath, atomic_output, file_name, read_bytes
from scenarios.io.toml.syntax import dumps
from scenarios.io.toml.writer import scenario_tables
from scenarios.scenario import Scenario, Source, define
from steady.common.errors import InputError, Problem
from steady.common.machine import available_memory
from steady.common.units import Units

FORMAT = 1
_KIND = "eps results"
_MANIFEST, _SCENARIO = "results.json", "scenario.toml"
_TABLE_NAME = re.compile(r"\w+(\.\w+)*", re.ASCII)
_SAMPLE = 100  # values, by which most arrays are told apart at once
_SMALL = 2**26  # bytes; not worth asking the system about
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, TypeError, LookupError,
    AttributeError, OverflowError,
)  # fmt: skip

# What every file of format 1 holds: for each table, what its rows are and the names that it must have.
_CONTENTS = {
    "system": ("", "demand delivered shortfall leakage power"),
    "energy": ("pumps", "energy_kwh cost hours starts peak_kw mean_kw volume mean_head efficiency"
                        " npsh_margin meter"),
    "meters": ("", "energy_kwh peak_kw peak_time energy_cost demand_charge fixed_charge cost carbon_kg"),
    "bill": ("", "meter item energy_kwh cost"),
    "events": ("", "time element kind before after cause"),
    "controls": ("", "control kind links fired overruled_by overruled_on start end"),
    "spells": ("", "condition element start end hours"),
    "balance": ("", "supplied delivered unserved leaked spilled stored error"),
    "audit": ("", "sources pumps delivered leaks valves tanks friction"),
    "totals": ("", "energy_kwh cost carbon_kg adjusted_cost peak_kw peak_seconds steps"),
    "extremes.nodes": ("nodes", "min_pressure min_time max_pressure max_time unserved"),
    "extremes.links": ("links", "max_flow max_velocity max_time"),
    "extremes.tanks": ("tanks", "start_level end_level min_level min_time max_level max_time capacity"
                                " min_reserve volume_in volume_out spilled"),
}  # fmt: skip


def write_results(results: ResultsData, path: FilePath) -> Path:
    scenario, plain = results.scenario, results.original or results
    with (
        atomic_output(path, results.inputs) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        members: dict[tuple[int, bytes], list[tuple[Any, str]]] = defaultdict(list)  # by length and sample

        def put(content: bytes | memoryview) -> str:
            """Many tables share their times and their IDs, which are stored once."""
            array = np.frombuffer(content, np.uint8 if len(content) % 8 else np.uint64)
            alike = members[len(content), array[:: len(array) // _SAMPLE + 1].tobytes()]
            for other, member in alike:
                if np.array_equal(array, other):
                    return member
            member = f"data/{len(archive.filelist)}"
            archive.writestr(member, content, _compression(content))
            alike.append((array, member))
            return member

        manifest = {
            "kind": _KIND,
            "format": FORMAT,
            "version": results.version,
            "settings": results.settings._asdict(),
            "reached": results.reached,
            "complete": bool(results.complete),
            "changed_by_hand": results.changed_by_hand,
            "shown": {
                "flow": results.unit_system.flow,
                "pressure": results.unit_system.pressure,
                "dates": results.dated,
            },
            "notes": scenario.notes,
            "sources": [{"path": file_name(each.path), "sha256": each.sha256} for each in scenario.sources],
            "tables": {name: pack(plain.table(name), put) for name in plain.builders},
        }
        archive.writestr(_MANIFEST, json.dumps(manifest, indent=1))
        archive.writestr(_SCENARIO, dumps(scenario_tables(scenario)))
    return Path(path)


def read_results(path: FilePath) -> ResultsData:
    """The results that `Results.save` wrote, with their scenario. The model's own files are not needed."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(Problem(f"a {type(path).__name__} is not a file's name", "Give a path, as text."))
    name = os.fspath(path)
    if not os.path.isfile(name) or not os.access(name, os.R_OK):
        read_bytes(name)  # for its account of what is wrong
    try:
        with open(name, "rb") as stream:
            if stream.read(2) != b"PK":
                raise _foreign(name)
            with zipfile.ZipFile(stream) as archive:
                return _results(archive, name)
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(name, f"{error} is missing" if isinstance(error, KeyError) else str(error)) from None


def _compression(content: bytes | memoryview) -> int:
    """Most series barely shrink, and trying would take most of the time."""
    sample = content[len(content) // 2 :][: 2**16]
    return zipfile.ZIP_DEFLATED if len(zlib.compress(sample, 1)) < 0.7 * len(sample) else zipfile.ZIP_STORED


def _results(archive: zipfile.ZipFile, name: str) -> ResultsData:
    if _MANIFEST not in archive.namelist():
        raise _foreign(name)
    manifest = json.loads(_text(archive, _MANIFEST, name))
    if not isinstance(manifest, dict) or manifest.get("kind") != _KIND:
        raise _foreign(name)
    if manifest["format"] > FORMAT:
        message = f"these results are in format {manifest['format']}, and this eps reads up to format {FORMAT}"
        raise InputError(Problem(message, "Upgrade eps.", name))
    scenario = replace(
        _scenario(_text(archive, _SCENARIO, name), name),
        notes=tuple(map(str, manifest["notes"])),
        sources=tuple(_source(str(each["path"]), str(each["sha256"])) for each in manifest["sources"]),
    )
    _require_room(sum(archive.getinfo(each).file_size for each in _members(manifest["tables"])), name)
    tables = {key: unpack(entry, partial(_read, archive)) for key, entry in manifest["tables"].items()}
    _check_tables(tables, scenario)
    given, shown, reached = manifest["settings"], manifest["shown"], float(manifest["reached"])
    settings = RunSettings(given["method"], float(given["accuracy"]), float(given["tolerance"]))
    settings = settings._replace(
        quality_tolerance=float(given.get("quality_tolerance", settings.quality_tolerance))
    )
    if settings.method not in METHODS or not 0 <= reached <= scenario.times.duration + 1:
        raise ValueError("its method or its duration is not possible")
    results = ResultsData(
        scenario, settings, reached, bool(manifest["complete"]), ready_made(tables),
        version=str(manifest["version"]), loaded_from=Source(os.path.abspath(name), ""),
        changed_by_hand=bool(manifest.get("changed_by_hand", True)),  # a file that does not say may have been
    )  # fmt: skip
    units = results.unit_system
    if Units(shown["flow"], shown["pressure"]) != units:
        units = units_named(shown["flow"], shown["pressure"])
    as_simulated = units == results.unit_system and not shown["dates"]
    return results if as_simulated else results.converted(units, dated=bool(shown["dates"]))


def _source(path: str, sha256: str) -> Source:
    """A file may hold whole paths. One that names a server is cut short: a look at it would call that server."""
    return Source(file_name(path) if re.match(r"[\\/][\\/?]", path) else path, sha256)


def _read(archive: zipfile.ZipFile, member: str) -> bytes:
    """Never more than the size that the archive declares, which has been checked."""
    info = archive.getinfo(member)
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{member} is compressed in an unknown way")
    with archive.open(info) as stream:
        return stream.read(info.file_size + 1)


def _text(archive: zipfile.ZipFile, member: str, name: str) -> str:
    if archive.getinfo(member).file_size > MAX_FILE_BYTES:
        message = f"its {member} is larger than the limit of {MAX_FILE_BYTES // 2**20} MB"
        raise InputError(Problem(message, "Check that it is the right file.", name))
    return _read(archive, member).decode("utf-8-sig")


def _members(entry: Any) -> list[str]:
    if not isinstance(entry, dict):
        return []
    return [entry["member"]] if "member" in entry else [each for part in entry.values() for each in _members(part)]


def _require_room(size: int, name: str) -> None:
    needed = 1.5 * size  # a table is copied once as it is read
    if needed > _SMALL and needed > (free := available_memory()):
        message = f"these results need {needed / 1e6:,.0f} MB of memory, and {free / 1e6:,.0f} MB is free"
        raise InputError(Problem(message, "Open them on a larger machine, or run again and record less.", name))


def _scenario(text: str, name: str) -> Scenario:
    tables = tomllib.loads(text)
    if "base" in map(str.lower, tables) or _names_a_file(tables):
        raise ValueError("its scenario refers to another file")
    try:
        return define(**tables)
    except InputError as error:
        raise _damaged(name, f"in its scenario, {error.problems[0].message}") from None


def _names_a_file(value: Any) -> bool:
    if isinstance(value, dict):
        here = any(key.lower() == "file" and isinstance(part, str) for key, part in value.items())
        return here or _names_a_file(list(value.values()))
    return isinstance(value, list) and any(_names_a_file(part) for part in value if isinstance(part, dict | list))


def _check_tables(tables: Mapping[str, Any], scenario: Scenario) -> None:
    for key, (rows, names) in _CONTENTS.items():
        table = tables[key]
        if not set(names.split()) <= set(table.keys()):
            raise ValueError(f"the table {key} is incomplete")
        if rows and table.index.tolist() != list(getattr(scenario.network, rows)):
            raise ValueError(f"the table {key} does not match the network")
    for key, table in tables.items():
        group, _, quantity = key.partition(".")
        # An export names its files and sheets after the tables.
        if not _TABLE_NAME.fullmatch(key) or quantity not in QUANTITIES.get(group, [quantity]):
            raise ValueError(f"{key!r} is not the name of a table")
        if group in QUANTITIES:
            known = getattr(scenario.network, group).keys()
            if not isinstance(table.index, pd.TimedeltaIndex) or not known >= set(table.columns.tolist()):
                raise ValueError(f"the table {key} does not match the network")


def _foreign(name: str) -> InputError:
    remedy = "Give a file that `Results.save` wrote. Open a model or a scenario with `eps.read`."
    return InputError(Problem("this is not a file of saved results", remedy, name))


def _damaged(name: str, reason: str) -> InputError:
    remedy = "Copy the file again, or run the scenario again."
    return InputError(Problem(f"the saved results are damaged ({reason:.120})", remedy, name))
