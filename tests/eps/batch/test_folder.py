"""Stopping, going on, and the stored format."""

import contextlib
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import eps
from eps.studies.batch.runner import VariantRunner
from tests.eps.batch.cases import ROOT, assert_same, draining

OPTIONS = {"samples": 1500, "vary": {"demand": 0.2}, "workers": 2}
FEW = OPTIONS | {"samples": 4}


def stop_after(count):
    def progress(done, total):
        if done >= count:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def members_run(monkeypatch):
    members, run = [], VariantRunner.run

    def spy(*given):
        finished = run(*given)
        members.extend(finished.members.tolist())
        return finished

    monkeypatch.setattr(VariantRunner, "run", spy)
    return members


def test_a_killed_batch_goes_on_without_losing_or_redoing_a_member(tmp_path, members_run):
    script = f"""
import sys, eps
from tests.eps.batch.cases import draining

def hang(done, total):
    if done > 300:
        print(done, flush=True)
        sys.stdin.read()

eps.batch(draining(), folder=sys.argv[1], progress=hang, **{OPTIONS})
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], cwd=ROOT, **pipes) as child:
        try:
            done = int(child.stdout.readline())
            with pytest.raises(eps.InputError, match="another batch is running"):
                eps.batch(draining(), folder=tmp_path, **OPTIONS)
        finally:
            child.kill()
    kept = eps.batch(folder=tmp_path)
    assert len(kept.table) == done and not kept.complete
    resumed = eps.batch(draining(), folder=tmp_path, **OPTIONS)
    assert sorted([*kept.table.index, *members_run]) == list(range(OPTIONS["samples"]))
    assert resumed.complete
    assert_same(resumed, eps.batch(draining(), **OPTIONS))
    assert_same(resumed, eps.batch(folder=tmp_path))


def test_ctrl_c_keeps_all_that_was_finished(tmp_path, members_run):
    with pytest.raises(KeyboardInterrupt) as caught:
        eps.batch(draining(), folder=tmp_path, progress=stop_after(200), **OPTIONS)
    partial = caught.value.results
    assert list(partial.table.index) == sorted(members_run) and "not yet run" in repr(partial)
    assert "unfinished" in partial.report(tmp_path / "partial.html").read_text(encoding="utf-8")
    eps.batch(draining(), folder=tmp_path, **OPTIONS)
    assert sorted(members_run) == list(range(OPTIONS["samples"]))


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"seed": 1}, "seed"),
        ({"samples": 5}, "samples"),
        ({"vary": {"demand": 0.21}}, "vary"),
        ({"method": "epanet"}, "method"),
        ({"tolerance": "1 mm"}, "tolerance"),
        ({"outages": "L"}, "outages"),
        ({"bands": "nodes.head"}, "bands"),
        ({"sweep": {"tanks.T.level": [5]}}, "sweep"),
        ({"duration": "3 h"}, "scenarios"),
        ({"accuracy": 1e-5}, "scenarios"),
        ({"scenarios": draining(pipes={"L": {"roughness": 120.000001}})}, "scenarios"),
        ({"scenarios": draining(limits={"min_level": 1})}, "scenarios"),
    ],
)
def test_a_folder_made_from_other_inputs_is_refused_and_left_alone(tmp_path, changes, named):
    eps.batch(draining(), folder=tmp_path, **FEW)
    before = (tmp_path / "batch.sqlite").read_bytes()
    with pytest.raises(eps.InputError, match=f"differs in its.* {named}"):
        eps.batch(**{"scenarios": draining(), "folder": tmp_path} | FEW | changes)
    assert (tmp_path / "batch.sqlite").read_bytes() == before


def test_a_change_in_a_swept_file_is_noticed(tmp_path):
    series, options = tmp_path / "flow.csv", {"folder": tmp_path / "out"}
    scenario = draining(patterns={"day": {"factors": [1]}}, demand={"default_pattern": "day"})
    series.write_text("time,factor\n00:00,1\n02:00,2\n")
    eps.batch(scenario, sweep={"patterns.day.file": [str(series)]}, **options)
    series.write_text("time,factor\n00:00,1\n02:00,3\n")
    with pytest.raises(eps.InputError, match="differs in its scenarios"):
        eps.batch(scenario, sweep={"patterns.day.file": [str(series)]}, **options)


def test_two_versions_never_share_a_batch(tmp_path, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        eps.batch(draining(), folder=tmp_path, progress=stop_after(0), **FEW)
    monkeypatch.setattr("eps.studies.batch.store.__version__", "99")
    with pytest.raises(eps.InputError, match="was made by eps"):
        eps.batch(draining(), folder=tmp_path, **FEW)
    assert eps.batch(folder=tmp_path).table.empty


def test_only_a_new_or_empty_folder_is_taken(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(eps.InputError, match="other files"):
        eps.batch(draining(), folder=tmp_path)
    with pytest.raises(eps.InputError, match="cannot be used"):
        eps.batch(draining(), folder=tmp_path / "report.html")
    with pytest.raises(eps.InputError, match="no batch in this folder"):
        eps.batch(folder=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    assert eps.batch(draining(), folder=tmp_path / "a b#1" / "50%ü").complete


@pytest.fixture
def format_1(tmp_path):
    """Made by eps 0.1.0 from `draining(limits={"min_level": 3.6})`, with the tank at 5 m and at 60 m."""
    return shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "copy")


def test_format_1_opens(format_1):
    batch = eps.batch(folder=format_1)
    table, factors = batch.table, np.array([0.7432072, 0.9337607, 1.0317168, 0.7952681])
    assert table["tanks.T.level"].tolist() == [5] * 4 + [60] * 4
    np.testing.assert_allclose(table["demand_factor"], np.tile(factors, 2), rtol=1e-6)
    np.testing.assert_allclose(table["delivered"][:4], 144 * factors, rtol=1e-6)
    assert table["holds"].tolist() == [*(5 - 1.44 * factors > 3.6), *[False] * 4]
    assert table["error"][4:].str.contains("impossible").all()
    assert batch.risk["broken"].to_dict() == {"min_level": 1, "any limit": 1, "failed": 4}
    lowest = batch.bands["tanks.level"]["T"][0]
    np.testing.assert_allclose(lowest, 5 - 0.36 * factors.max() * np.arange(5), rtol=1e-6)
    assert "A limit is broken in 1 of 4" in batch.report(format_1 / "report.html").read_text(encoding="utf-8")
    with pytest.raises(eps.InputError, match="not scenarios"):
        batch.scenario(0)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("UPDATE header SET json = '{\"format\": 2}'", "format 2.*Upgrade"),
        ("UPDATE header SET json = '{\"format\": 1}'", "damaged"),
        ("UPDATE header SET json = 'x'", "damaged"),
        ("DROP TABLE members", "damaged"),
        ("UPDATE members SET figures = substr(figures, 1, 8) WHERE member = 1", "damaged"),
        ("UPDATE members SET member = 99 WHERE member = 1", "damaged"),
        ("DELETE FROM series WHERE first = 0", "damaged"),
    ],
)
def test_a_newer_or_damaged_folder_is_refused(format_1, statement, message):
    with contextlib.closing(sqlite3.connect(format_1 / "batch.sqlite")) as database, database:
        database.execute(statement)
    with pytest.raises(eps.InputError, match=message):
        eps.batch(folder=format_1)


@pytest.mark.parametrize("size", [50, 5000])
def test_a_file_cut_short_is_refused(format_1, size):
    file = format_1 / "batch.sqlite"
    file.write_bytes(file.read_bytes()[:size])
    with pytest.raises(eps.InputError, match="damaged"):
        eps.batch(draining(), folder=format_1)
