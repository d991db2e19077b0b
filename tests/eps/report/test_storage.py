"""Saving results and loading them."""

import json
import random
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eps
from tests.eps.report.runs import EXAMPLES, cistern, example, gravity, hostile

FORMAT_1 = Path(__file__).with_name("format-1.zip")  # of `cistern()`, by eps 0.1.0. Never make it again.


def paused():
    simulation = eps.Simulation(cistern())
    simulation.run(until="90 min")
    return simulation.results


RUNS = {
    "example": lambda: example("outage-fire.toml"),
    "converted": lambda: eps.simulate(cistern(), "epanet").to_units("US").with_dates(),
    "steady": lambda: eps.simulate(gravity(), duration=0),
    "hostile": lambda: eps.simulate(hostile(), record={"links.flow": ["-L"]}),
    "paused": paused,
    "one long element": lambda: eps.simulate(gravity(junctions={"A": {"demands": [{"base": 0.123456}] * 20}})),
}


def rewritten(tmp_path, member, change):
    with zipfile.ZipFile(FORMAT_1) as source, zipfile.ZipFile(tmp_path / "changed.zip", "w") as target:
        for name in source.namelist():
            target.writestr(name, change(source.read(name)) if name == member else source.read(name))
    return tmp_path / "changed.zip"


@pytest.mark.parametrize("run", RUNS)
def test_loaded_results_are_the_saved_ones(tmp_path, run):
    saved = RUNS[run]()
    loaded = eps.load(saved.save(tmp_path / "results.zip"))
    assert (loaded.summary, loaded.units, loaded.findings) == (saved.summary, saved.units, saved.findings)
    assert list(loaded._data.builders) == list(saved._data.builders)
    for name in saved._data.builders:
        one, other = (pd.DataFrame(each._data.table(name)) for each in (loaded, saved))
        exact = {"check_exact": True, "check_dtype": len(one) > 0, "check_index_type": False}
        pd.testing.assert_frame_equal(one, other, check_column_type=False, obj=name, **exact)
    assert loaded.report(tmp_path / "a.html").read_bytes() == saved.report(tmp_path / "b.html").read_bytes()


def test_the_file_stands_alone_and_can_be_run_again(tmp_path):
    folder = shutil.copytree(EXAMPLES, tmp_path / "examples")
    path = eps.simulate(eps.read(folder / "night-pumping.toml")).save(tmp_path / "results.zip")
    shutil.rmtree(folder)
    loaded = eps.load(path)
    assert eps.simulate(loaded.scenario).summary["cost"] == pytest.approx(loaded.summary["cost"], rel=1e-9)
    with pytest.raises(eps.InputError):
        loaded.report(path)


def test_format_1_opens(tmp_path):
    results = eps.load(FORMAT_1)
    levels = results.tanks["level"]["T"]
    np.testing.assert_allclose(levels[results.nodes["head"].index], [5, 4.64, 4.28, 5, 4.64], atol=1e-6)
    assert results.events[["element", "after"]].to_numpy().tolist()[-2:] == [["P", "on"], ["P", "off"]]
    assert results.summary["cost"] == pytest.approx(0.2 * 9.81 * 0.030 * 44.64 / 0.75, rel=2e-3)
    assert not results.check() and results.scenario.network.tanks["T"].level == 5
    assert "eps 0.1.0" in results.report(tmp_path / "a.html").read_text(encoding="utf-8")
    assert results.export(tmp_path / "tables")


def test_the_format_can_be_read_as_the_manual_says(tmp_path):
    results = eps.simulate(cistern())
    with zipfile.ZipFile(results.save(tmp_path / "results.zip")) as archive:
        manifest = json.loads(archive.read("results.json"))
        entry = manifest["tables"]["nodes.head"]
        names = json.loads(archive.read(entry["names"]["member"]))
        heads = np.frombuffer(archive.read(entry["values"]["member"]), "<f8").reshape(-1, len(names))
    assert manifest["format"] == 1 and heads[2, names.index("T")] == pytest.approx(44.28)


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        ("results.json", lambda text: text.replace(b'"format": 1', b'"format": 2'), "format 2.*Upgrade"),
        ("results.json", lambda text: b"[]", "not a file of saved results"),
        ("results.json", lambda text: text.replace(b'"balance"', b'"other"'), "damaged"),
        ("results.json", lambda text: text.replace(b'"float64"', b'"object"'), "damaged"),
        ("scenario.toml", lambda text: b'base = "town.inp"\n' + text, "refers to another file"),
        ("scenario.toml", lambda text: text.replace(b"Cistern", b"\xff"), "damaged"),
        ("data/0", lambda data: data[:-8], "damaged"),
    ],
)
def test_a_newer_or_altered_file_is_refused(tmp_path, member, change, message):
    with pytest.raises(eps.InputError, match=message):
        eps.load(rewritten(tmp_path, member, change))


def test_a_damaged_byte_is_refused_or_changes_nothing(tmp_path):
    content, sound, chance, refused = FORMAT_1.read_bytes(), eps.load(FORMAT_1), random.Random(0), 0
    for _ in range(60):
        damaged = bytearray(content)
        damaged[chance.randrange(len(content))] ^= chance.randrange(1, 256)
        (tmp_path / "a.zip").write_bytes(damaged)
        try:
            loaded = eps.load(tmp_path / "a.zip")
        except eps.InputError:
            refused += 1
        else:
            assert all(loaded._data.table(name).equals(sound._data.table(name)) for name in sound._data.builders)
    assert refused > 20


def test_what_is_no_saved_run_is_named(tmp_path):
    (tmp_path / "cut.zip").write_bytes(FORMAT_1.read_bytes()[:3000])
    for path, message in (
        (EXAMPLES / "town.inp", "eps.read"),
        (tmp_path / "cut.zip", "damaged"),
        (tmp_path / "none.zip", "none.zip"),
    ):
        with pytest.raises(eps.InputError, match=message):
            eps.load(path)
