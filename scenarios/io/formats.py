"""Reads a network's own file. Its content tells whether it is an EPANET model or a node-arc file."""

from __future__ import annotations

import os

from scenarios.data import ScenarioData
from scenarios.io.files import FilePath, read_text
from scenarios.io.inp.reader import parse_inp
from scenarios.io.nodearc import is_nodearc, parse_nodearc


def read_network_file(path: FilePath) -> ScenarioData:
    """An EPANET model (.inp) or a node-arc file. An `InputError` lists all its faults."""
    text = read_text(path)
    return (parse_nodearc if is_nodearc(text.text) else parse_inp)(text, os.fspath(path))
