"""Chooses the reader or the writer for a file."""

from __future__ import annotations

import importlib
import os
from pathlib import Path

from scenarios.files import FilePath
from scenarios.inp import read_inp
from scenarios.scenario import Scenario
from steady.errors import InputError, Problem


def read(path: FilePath) -> Scenario:
    """An EPANET model (.inp) or a scenario (.toml). An `InputError` lists everything wrong with it."""
    if _suffix(path) == ".toml":
        # Imported on demand, because pydantic is slow to load.
        return importlib.import_module("scenarios.toml").read_toml(path)
    return read_inp(path)


def _suffix(path: FilePath) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(Problem(f"a {type(path).__name__} is not a file's name", "Give a path, as text."))
    return Path(path).suffix.lower()
