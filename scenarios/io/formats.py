"""Chooses the reader or the writer for a file."""

from __future__ import annotations

import importlib
import os
from pathlib import Path

from scenarios.io.files import FilePath, read_text
from scenarios.io.inp import write_inp
from scenarios.io.inp.reader import parse_inp
from scenarios.io.nodearc import is_nodearc, parse_nodearc
from scenarios.scenario import Scenario
from steady.common.errors import InputError, Problem


def read(path: FilePath) -> Scenario:
    """An EPANET model (.inp), a scenario (.toml) or a node-arc file. An `InputError` lists all its faults."""
    if _suffix(path) == ".toml":
        # Imported on demand, because pydantic is slow to load.
        return importlib.import_module("scenarios.io.toml").read_toml(path)
    text = read_text(path)
    return (parse_nodearc if is_nodearc(text.text) else parse_inp)(text, os.fspath(path))


def write(scenario: Scenario, path: FilePath) -> list[str]:
    """Writes an .inp or a .toml file, and returns a sentence for each thing that the format cannot express."""
    suffix = _suffix(path)
    if suffix == ".inp":
        return write_inp(scenario, path)
    if suffix != ".toml":
        raise InputError(Problem("the name does not tell the format", "End it in .inp or .toml.", os.fspath(path)))
    importlib.import_module("scenarios.io.toml").write_toml(scenario, path)
    return []


def _suffix(path: FilePath) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(Problem(f"a {type(path).__name__} is not a file's name", "Give a path, as text."))
    return Path(path).suffix.lower()
