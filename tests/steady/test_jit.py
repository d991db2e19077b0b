"""Blocks, kernels and snapshots, tried on records that compile in a moment."""

import ast
from pathlib import Path

import numpy as np
import pytest
from numba.core.errors import TypingError

from steady.jit import cache
from steady.jit.blocks import Block, Codes, Ints, Reals, scratch, state
from steady.jit.decorators import address_of, call_entry, entry, kernel
from steady.jit.snapshots import snapshots_of, transfer_state

ROOT = Path(__file__).resolve().parents[2]


class Tanks(Block):
    time: float
    steps: int
    spilled: bool
    area: Reals
    node: Ints = state("count", -1)
    level: Reals = state("count", 1.5)
    work: Codes = scratch("count")


class Pair(Block):
    first: Tanks
    second: Tanks


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_folders", lambda: [tmp_path])


@pytest.fixture
def tanks():
    return Tanks(area=[20, 50], count=2)


@kernel
def rise(volume: float, area: float, share: float = 1.0) -> float:
    return share * volume / area


@entry
def fill(tanks: Tanks, volume: float, seconds: float = 60.0) -> int:
    tanks.level[0] += rise(area=tanks.area[0], volume=volume)
    tanks.level[1] += rise(volume, share=0.5, area=tanks.area[1])
    tanks.node[:] = 7
    tanks.time += seconds
    tanks.steps += 1
    tanks.spilled = tanks.level[0] > 2
    return tanks.steps


@entry
def fill_through(address: int, tanks: Tanks) -> int:
    return call_entry(address, (tanks, 100.0, 1.0))


def test_python_and_compiled_code_see_the_same_fields(tanks):
    tanks.area, tanks.time = [10, 25], 5
    assert fill(tanks, 100.0, 30.0) == 1
    assert (tanks.level.tolist(), tanks.node.tolist()) == ([11.5, 3.5], [7, 7])
    assert (tanks.time, tanks.steps, tanks.spilled) == (35.0, 1, True)


def test_arguments_may_be_keywords_or_defaults(tanks):
    fill(volume=100.0, tanks=tanks)
    assert (tanks.level.tolist(), tanks.time) == ([6.5, 2.5], 60)
    assert rise(area=4, volume=2) == 0.5
    with pytest.raises(TypeError, match=r"fill\(\).*'second'"):
        fill(tanks, 1.0, second=1.0)


def test_an_entry_calls_another_by_its_address(tanks):
    assert (fill_through(address_of(fill), tanks), tanks.level[0]) == (1, 6.5)


def test_a_misspelt_field_is_an_error(tanks):
    advice = "Tanks has no field 'step'. Did you mean 'steps'"
    with pytest.raises(TypeError, match=advice):
        Tanks(area=[1], count=1, step=3)
    with pytest.raises(AttributeError, match=advice):
        tanks.step = 3

    @entry
    def writes(tanks: Tanks) -> None:
        tanks.step = 3

    @entry
    def reads(tanks: Tanks) -> int:
        return tanks.step

    for function in (writes, reads):
        with pytest.raises(TypingError, match=advice):
            function(tanks)


@pytest.mark.parametrize(("given", "missing"), [({"count": 1}, "area"), ({"area": [1]}, "count")])
def test_so_is_a_missing_array_or_length(given, missing):
    with pytest.raises(TypeError, match=f"Tanks needs the argument '{missing}'"):
        Tanks(**given)


def test_a_parameter_that_cannot_be_compiled_is_explained():
    @entry
    def unannotated(x) -> None: ...

    @entry
    def of_text(x: str) -> None: ...

    with pytest.raises(TypeError, match="'x' must be an ordinary parameter with an annotation"):
        unannotated(1)
    with pytest.raises(TypeError, match="cannot take <class 'str'>"):
        of_text("")


def test_a_copy_has_its_own_state_and_shares_the_rest(tanks):
    twin = Pair(first=tanks, second=tanks).copy()
    fill(twin.first, 100.0)
    assert twin.second is twin.first
    assert (twin.first.level[0], tanks.level[0], tanks.steps) == (6.5, 1.5, 0)
    assert np.shares_memory(twin.first.area, tanks.area)


def test_a_snapshot_restores_state_but_not_scratch(tanks):
    snapshots = snapshots_of(tanks, 2)
    transfer_state(snapshots, 1, restoring=False)
    fill(tanks, 100.0)
    tanks.work[:] = 9
    transfer_state(snapshots, 1, restoring=True)
    assert (tanks.level.tolist(), tanks.time, tanks.work.tolist()) == ([1.5, 1.5], 0, [9, 9])
    with pytest.raises(IndexError):
        transfer_state(snapshots, 2, restoring=True)


def imported_packages(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield (node.module or "").partition(".")[0]


def test_only_the_jit_folder_imports_numba_or_llvmlite():
    files = [file for name in ("steady", "controls", "scenarios", "eps") for file in (ROOT / name).rglob("*.py")]
    folders = {file.parent for file in files if {"numba", "llvmlite"} & set(imported_packages(file))}
    assert folders == {ROOT / "steady" / "jit"}
