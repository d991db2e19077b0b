"""Folders and files that misbehave. What Windows would do is imitated with mocks."""

import contextlib
import errno
import json
import os
import shutil
import sqlite3
import tempfile
import zipfile
from pathlib import Path, PurePath

import pandas as pd
import pytest

import eps
from eps.cli.outputs import EXAMPLES
from eps.studies.batch.outcome import Batch
from eps.studies.compare import Comparison
from scenarios.io.file_sets import file_set
from scenarios.io.files import atomic_output, short_names
from tests.eps.cli.terminal import command
from tests.eps.optimize.rigs import priced_rig

RUN = "run town.inp --out o --record tanks --duration"
BATCH = "batch town.inp --duration 1h --samples 2 --vary demand=5% --workers 1 --out"


@pytest.fixture(autouse=True)
def examples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True))


@pytest.fixture
def quick_reports(monkeypatch):
    """Their charts would take most of the time."""
    for kind in (eps.Results, Comparison, Batch):
        monkeypatch.setattr(kind, "report", lambda self, path: path.touch())


@contextlib.contextmanager
def open_in_excel(name):
    """Windows lets nobody replace or remove such a file."""

    def guarded(function):
        def call(*paths, **options):
            if Path(paths[-1]).name == name:
                raise PermissionError(errno.EACCES, "Access is denied")
            return function(*paths, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", guarded(os.replace))
        patch.setattr(Path, "unlink", guarded(Path.unlink))
        yield


def notices():
    return sorted(Path("o").rglob("INCOMPLETE-*"))


def short_run(**options):
    return eps.simulate(eps.read("town.inp"), duration="1 h", **options)


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        (f"{RUN} 1h", f"{RUN} 2h", "tanks_level.csv"),
        (f"{RUN} 1h --record nodes.head", f"{RUN} 2h", "nodes_head.csv"),
        (f"{RUN} 1h --format xlsx", f"{RUN} 2h --format xlsx", "tables.xlsx"),
        (f"{BATCH} o", f"{BATCH} o", "members.csv"),
        (*[f"compare town.inp town.inp --out o --duration {hours}h" for hours in (1, 2)], "comparison.csv"),
        (*["solve town.inp --out o"] * 2, "nodes.csv"),
    ],
)
def test_a_file_that_is_open_is_announced_until_it_is_replaced(capsys, quick_reports, first, second, name):
    assert command(capsys, first).status == 0 and not notices()
    with open_in_excel(name):
        status, _, err = command(capsys, second)
    assert status == 2 and f"mixes two runs. Still from the earlier one: {name}" in " ".join(err.split())
    assert any(f"{name} is from an EARLIER run" in notice.read_text() for notice in notices())
    assert command(capsys, second).status == 0 and not notices()


def test_the_other_tables_are_still_written(capsys, quick_reports):
    command(capsys, f"{RUN} 1h")
    with open_in_excel("summary.csv"):
        command(capsys, f"{RUN} 2h")
    assert pd.read_csv("o/tables/tanks_level.csv").iloc[-1, 0] == 2


def test_a_plan_leaves_no_triggers_of_an_earlier_one(quick_reports):
    Path("o").mkdir()
    Path("o/triggers.csv").write_text("earlier")
    plan = eps.optimize(priced_rig(), pumps="A", evaluations=200)
    with open_in_excel("triggers.csv"), pytest.raises(eps.InputError, match="mixes two runs"):
        plan.write("o")
    plan.write("o")
    assert not Path("o/triggers.csv").exists() and not notices()


def test_ctrl_c_between_two_files_leaves_a_notice():
    with pytest.raises(KeyboardInterrupt), file_set("o", "run"):
        raise KeyboardInterrupt
    with file_set("o", "comparison"):
        pass
    assert ["two different runs" in notice.read_text() for notice in notices()] == [True]


def test_tables_in_another_format_are_pointed_out(capsys, quick_reports):
    assert "another run" not in command(capsys, f"{RUN} 1h").out
    assert f"another run: {Path('o/tables/*.csv')}" in command(capsys, f"{RUN} 2h --format none").out


def test_an_export_warns_of_series_that_are_not_its_own():
    short_run(record=["tanks.level", "nodes.head"]).export("o")
    with pytest.warns(UserWarning, match=r"not from these results: nodes_head\.csv\.$"):
        short_run(record="tanks.level").export("o")


@pytest.mark.parametrize("line", [f"{RUN} 1h", "optimize level-control.toml --out o"])
def test_a_folder_without_write_permission_is_refused_at_once(capsys, monkeypatch, line):
    def denied(path, mode="r", *arguments, real=Path.open, **options):
        if path.parent.name == "o":
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", denied)
    monkeypatch.setattr(tempfile, "_get_candidate_names", lambda: pytest.fail("Windows would try for ever"))
    status, out, err = command(capsys, line)
    assert (status, out) == (2, "") and "cannot be written to (access is denied)" in err


@pytest.mark.parametrize("folder", ["o", "50% #1", *["file:o?mode=memory"] * (os.name != "nt")])
def test_a_batch_on_a_network_drive(capsys, quick_reports, monkeypatch, folder):
    monkeypatch.setattr(PurePath, "as_uri", lambda path: f"file://server/share{path.as_posix()}")
    assert command(capsys, f"{BATCH} '{folder}'").status == 0
    assert len(eps.batch(folder=folder).table) == 2 and Path(folder, "batch.sqlite").stat().st_size


@pytest.mark.parametrize("name", ["/../../mine", "\\..\\..\\mine", "tanks.level:stream"])
def test_a_name_in_a_batch_folder_cannot_lead_out_of_it(capsys, quick_reports, name):
    command(capsys, f"{BATCH} o")
    with contextlib.closing(sqlite3.connect("o/batch.sqlite")) as database, database:
        header = json.loads(database.execute("SELECT json FROM header").fetchone()[0])
        header["bands"]["series"] = {name: header["bands"]["series"]["tanks.level"]}
        database.execute("UPDATE header SET json = ?", [json.dumps(header)])
    before = set(Path().rglob("*"))
    status, _, err = command(capsys, f"{BATCH} o")
    assert status == 2 and "damaged" in err and set(Path().rglob("*")) == before
    with pytest.raises(eps.InputError, match="cannot be the name of a file"), file_set("o", "batch") as files:
        files.write(name, Path.touch)


def altered(change):
    with zipfile.ZipFile(short_run().save("a.zip")) as source, zipfile.ZipFile("b.zip", "w") as target:
        for member in source.namelist():
            content = source.read(member)
            if member == "results.json":
                change(manifest := json.loads(content))
                content = json.dumps(manifest)
            target.writestr(member, content)
    return "b.zip"


@pytest.mark.parametrize("name", ["tanks./../../mine", "tanks.\\mine", "tanks.other", "../mine"])
def test_nor_can_a_name_in_saved_results(name):
    with pytest.raises(eps.InputError, match="not the name of a table"):
        eps.load(altered(lambda manifest: manifest["tables"].update({name: manifest["tables"]["tanks.level"]})))


@pytest.mark.parametrize(
    ("stored", "loaded"), [(r"\\server\share\town.inp", "town.inp"), ("/models/town.inp", "/models/town.inp")]
)
def test_saved_results_never_make_eps_look_at_a_server(stored, loaded):
    results = eps.load(altered(lambda manifest: manifest["sources"][0].update(path=stored)))
    assert [source.path for source in results.scenario.sources] == [loaded]


def test_saved_results_and_reports_name_no_folder_of_the_user(tmp_path):
    paths = [shutil.copytree(EXAMPLES, tmp_path / name) / "two-stations.toml" for name in ("old", "new")]
    comparison = eps.compare(*paths, duration="1 h")
    results = comparison.results[str(paths[0])]
    batch = eps.batch(paths, duration="1 h", workers=1)
    reports = [each.report("report.html").read_bytes() for each in (results, comparison, batch)]
    assert all(b"new/two-stations.toml" in report for report in reports[1:])
    for path in (results.save("a.zip"), *results.export("a.xlsx")):
        with zipfile.ZipFile(path) as archive:
            reports += [archive.read(member) for member in archive.namelist()]
    assert not any(tmp_path.name.encode() in content for content in reports)


def test_only_absolute_paths_are_shortened():
    names = [r"C:\Users\me\a\m.inp", r"\\server\share\b\m.inp", "m.inp", "/ 2 pumps", "x/y.inp"]
    assert list(short_names(names).values()) == ["a/m.inp", "b/m.inp", *names[2:]]


def test_loaded_results_still_know_their_model_by_its_content():
    loaded = eps.load(short_run().save("a.zip"))
    with pytest.raises(eps.InputError, match="never overwritten"):
        loaded.scenario.write("town.inp")
    loaded.scenario.write("o/town.inp")
    loaded.scenario.write("o/town.inp")


@pytest.mark.parametrize(("code", "kept"), [(None, "new"), (errno.EINVAL, "new"), (errno.ENOSPC, "old")])
def test_a_file_is_on_disk_before_it_replaces_the_old_one(monkeypatch, code, kept):
    target, seen = Path("o.txt"), []

    def fsync(descriptor):
        seen.append((os.read(descriptor, 9), target.read_text()))
        if code:
            raise OSError(code, os.strerror(code))

    target.write_text("old")
    monkeypatch.setattr(os, "fsync", fsync)
    outcome = pytest.raises(eps.InputError) if kept == "old" else contextlib.nullcontext()
    with outcome, atomic_output(target) as temporary:
        temporary.write_text("new")
    assert (seen, target.read_text()) == ([(b"new", "old")], kept)


@pytest.mark.parametrize("line", ["run", "check", "compare", "batch", "optimize", "convert town.inp"])
def test_required_arguments_are_enforced(capsys, line):
    status, _, err = command(capsys, line)
    assert status == 2 and "Missing argument" in err
