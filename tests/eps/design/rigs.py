"""Small networks in m and m³/s, whose answers can be worked by hand."""

import contextlib
import functools
import io
from pathlib import Path
from unittest import mock

import pytest

import eps
import scenarios
from eps.__main__ import main as command_line

TOWN = Path(scenarios.__file__).parent / "examples" / "town.inp"
WEIGHT = 9810


@functools.cache
def town():
    return eps.read(TOWN)


def run_command(*words):
    """The exit status, standard output and standard error."""
    with (
        mock.patch("sys.argv", ["eps", *map(str, words)]),
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as error,
        pytest.raises(SystemExit) as ending,
    ):
        command_line()
    return ending.value.code or 0, out.getvalue(), error.getvalue()


def pipe(start, end, k=1000, **more):
    """It loses k·Q²."""
    return {"start": start, "end": end, "length": 500, "diameter": 300, "roughness": k, **more}


def rig(**tables):
    fixed = {"units": {"flow": "m3/s", "pressure": "m"}, "fluid": {"gravity": 9.81, "specific_weight": WEIGHT}}
    return eps.define(**{**fixed, "options": {"law": "power"}, **tables})


def main(**more):
    """From a head of 60 to junction A, 10 up, which draws 0.05 and so has 47.5 m."""
    junctions = {"A": {"elevation": 10, "demand": 0.05}}
    return rig(reservoirs={"R": {"head": 60}}, junctions=junctions, pipes={"RA": pipe("R", "A")}).edit(**more)


def lift(**pumps):
    """The pumps face a head of 20 + 1000·Q²."""
    return rig(
        reservoirs={"Low": {"head": 0}, "High": {"head": 20}},
        junctions={"In": {"elevation": 2}, "Out": {"elevation": 2}},
        pipes={"suction": pipe("Low", "In", 200), "main": pipe("Out", "High", 800)},
        pumps={name: {"start": "In", "end": "Out", **pump} for name, pump in pumps.items()},
    )
