import json
import shutil
import signal
import sys
from pathlib import Path

import pandas as pd
import pytest

import eps
from eps.cli import common
from eps.cli.outputs import EXAMPLES
from eps.simulation.core import advance as core
from steady.core.solver import DIVERGED
from tests.eps.cli.terminal import command, finish, python
from tests.eps.operation.rigs import power_rig, tank_rig, tap_rig
from tests.support import needs


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True))


def test_run_writes_what_python_gives(capsys):
    status, out, err = command(capsys, "run level-control.toml --out o --json --duration 6h --method epanet")
    results = eps.simulate(eps.read("level-control.toml"), "epanet", duration="6 h")
    assert (status, json.loads(out)) == (0, results.summary)
    assert eps.load("o/results.zip").summary == results.summary
    assert pd.read_csv("o/tables/tanks_level.csv")["T1"].max() == pytest.approx(results.tanks["level"]["T1"].max())
    assert "Level control" in Path("o/report.html").read_text(encoding="utf-8")
    assert [err.count(note) for note in results.notes] == [1, 1, 1]


def test_units_accuracy_and_tolerance(capsys):
    _, out, _ = command(
        capsys, "run town.inp --json --units US --pressure-unit kPa --accuracy 1e-6 --tolerance 1cm"
    )
    results = eps.simulate(eps.read("town.inp"), accuracy=1e-6, tolerance=0.01)
    assert json.loads(out) == results.to_units("US", "kPa").summary


def test_a_run_that_records_less_leaves_no_series_of_an_earlier_one(capsys):
    command(capsys, "run town.inp --duration 1h --out o")
    Path("o/tables/mine.csv").touch()
    command(capsys, "run town.inp --duration 2h --out o --record tanks.level --record nodes.head=J1,J2")
    assert [path.name for path in Path("o/tables").glob("nodes_*")] == ["nodes_head.csv"]
    assert list(pd.read_csv("o/tables/nodes_head.csv").columns[1:]) == ["J1", "J2"]
    assert Path("o/tables/mine.csv").exists()


def test_saved_results_stand_in_for_a_model_and_are_not_overwritten(capsys):
    first = command(capsys, "run outage-fire.toml --out o --format none --record none --json")
    saved = Path("o/results.zip").read_bytes()
    assert command(capsys, "run o/results.zip --out o --format xlsx --json")[:2] == first[:2]
    assert Path("o/results.zip").read_bytes() == saved and Path("o/tables.xlsx").exists()
    assert command(capsys, "check o/results.zip").status == 1
    assert command(capsys, "run o/results.zip --duration 1h").status == 2


def test_check(capsys):
    assert command(capsys, "check level-control.toml").status == 0
    status, out, _ = command(capsys, "check outage-fire.toml")
    assert status == 1 and "BROKEN min_level 1.5 m 1.08 m T1 Tue 12 Jan 15:00" in " ".join(out.split())
    status, out, _ = command(capsys, "check outage-fire.toml --json")
    assert (status, json.loads(out)["broken_limits"]) == (1, 1)
    assert "Nothing was checked" in command(capsys, "check town.inp").out


def test_compare(capsys):
    for name, price in (("a", 1), ("b", 0.5)):
        power_rig(name="same", tariffs={"t": {"price": price}}).write(f"{name}.toml")
    assert "Cost 720 360 (-360)" in " ".join(command(capsys, "compare a.toml b.toml").out.split())
    runs = json.loads(command(capsys, "compare a.toml b.toml --json --out o").out)["runs"]
    assert [(run["name"], round(run["differences"]["cost"])) for run in runs] == [("a.toml", 0), ("b.toml", -360)]
    assert list(pd.read_csv("o/comparison.csv")["cost_difference"]) == pytest.approx([0, -360])
    assert "differ in duration" in command(capsys, "compare a.toml town.inp").out


def test_convert_lists_what_is_lost(capsys):
    assert command(capsys, "convert town.inp whole.toml").status == 0
    assert eps.read("whole.toml") == eps.read("town.inp")
    assert "speed loop" in command(capsys, "convert variable-speed.toml drive.inp").out.lower()


def test_the_demo_leaves_edited_examples_alone(capsys):
    Path("d/examples").mkdir(parents=True)
    Path("d/examples/town.inp").write_text("mine")
    status, out, _ = command(capsys, "demo --out d")
    assert status == 0 and "left as they are" in out and Path("d/report.html").exists()
    assert Path("d/examples/town.inp").read_text() == "mine"
    assert Path("d/examples/night-pumping.toml").read_bytes() == Path("night-pumping.toml").read_bytes()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run twon.inp", "Did you mean 'town.inp'"),
        ("run .", "folder"),
        ("run ''", "folder"),
        ("run town.inp --method epnet", "Did you mean 'epanet'"),
        ("run town.inp --duration soon", "duration"),
        ("run town.inp --duration=-1h", "duration"),
        ("run town.inp --accuracy nan", "accuracy"),
        ("run town.inp --tolerance 5psi", "psi"),
        ("run town.inp --record tank", "Did you mean 'tanks'"),
        ("run town.inp --record tanks=T9", "T9"),
        ("run town.inp --units furlongs", "LPS"),
        ("run town.inp --pressure-unit atm", "BAR"),
        ("run town.inp --format pdf", "csv"),
        ("run town.inp --out town.inp", "this is a file"),
        ("run town.inp --out town.inp/o", "cannot be written"),
        ("demo --out town.inp", "this is a file"),
        ("compare town.inp", "at least two"),
        ("compare town.inp missing.toml", "missing.toml"),
        ("convert town.inp town.inp", "never overwritten"),
        ("convert night-pumping.toml town.inp", "never overwritten"),
        ("convert night-pumping.toml level-control.toml", "never overwritten"),
        ("convert town.inp town.txt", ".inp or .toml"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(capsys, line, words):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = command(capsys, line)
    assert (status, out) == (2, "") and words in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_input_in_the_way_of_one_output_costs_only_that_one(capsys):
    shutil.copy("town.inp", "report.html")
    status, _, err = command(capsys, "run report.html --out . --duration 1h")
    assert status == 2 and "never overwritten" in err
    assert Path("report.html").read_bytes() == Path("town.inp").read_bytes() and Path("tables/events.csv").exists()


def test_with_no_solution_the_run_so_far_is_written(capsys, monkeypatch):
    advance = core.advance

    def give_up_at_two(run, until, task, budget):
        if run.controls.now < 7200:
            return advance(run, min(until, 7200.0), task, budget)
        run.failure = DIVERGED
        return core.FAILED

    monkeypatch.setattr(core, "advance", give_up_at_two)
    monkeypatch.setattr("steady.jit.decorators.JIT_DISABLED", True)  # so that steps call it as plain Python
    power_rig().write("stuck.toml")
    status, out, err = command(capsys, "run stuck.toml --out o")
    assert status == 3 and "No solution at 02:00" in err and "Unfinished" in out
    saved = eps.load("o/results.zip")
    assert (saved.complete, saved.duration) == (False, pd.Timedelta(hours=2)) and Path("o/report.html").exists()
    assert [command(capsys, line).status for line in ("check stuck.toml", "compare town.inp stuck.toml")] == [3, 3]


@needs(sys.platform != "win32", "a way to send Ctrl-C")
def test_ctrl_c_keeps_the_run_so_far():
    script = """
import signal, threading
from eps.__main__ import main
from eps.interface.simulation import Simulation
signal.signal(signal.SIGINT, signal.default_int_handler)
finish = Simulation._finish
def announce(simulation):
    threading.Timer(0.3, print, ["running"], {"flush": True}).start()
    return finish(simulation)
Simulation._finish = announce
main()
"""
    process = python("-c", script, "run", "variable-speed.toml", "--duration=3000d", "--record=none", "--out=o")
    assert process.stdout.readline() == "running\n"
    process.send_signal(signal.SIGINT)
    status, out, err = finish(process)
    assert status == 130 and "Unfinished" in out and "Traceback" not in err
    saved = eps.load("o/unfinished.zip")
    assert not saved.complete and saved.balance["delivered"] > 0


def test_a_long_run_shows_its_progress_on_a_terminal_only(capsys, monkeypatch):
    monkeypatch.setattr(common, "_PATIENCE", 0)
    assert command(capsys, "run town.inp").err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "100%" in command(capsys, "run town.inp").err


def awkward():
    name = "[red]é水[/x] :smile: \x1b[2J"
    pipe = {"start": "J", "end": name, "length": 1, "diameter": 100, "roughness": 100}
    tables = {
        "junctions": {name: {"elevation": 45, "demand": 1}},
        "pipes": {"X": pipe},
        "limits": {"min_pressure": 20},
    }
    tap_rig(1, name=name, **tables).write("awkward.toml")


@pytest.mark.parametrize("line", ["run awkward.toml", "check awkward.toml", "compare town.inp awkward.toml"])
def test_users_text_stays_text(capsys, line):
    awkward()
    _, out, err = command(capsys, line)
    assert out.count("[red]é水[/x] :smile: \\x1b[2J") >= 2 and "\x1b" not in out + err
    assert "\x1b" not in command(capsys, "run \x1b[2J.inp").err


def test_a_console_that_is_not_utf_8():
    awkward()
    status, out, err = finish(python("-m", "eps", "compare", "town.inp", "awkward.toml", PYTHONIOENCODING="ascii"))
    assert (status, err) == (0, "") and "Unserved (m3)" in out and "\\xe9\\u6c34" in out


def test_an_instant_and_a_dry_tank_read_sensibly(capsys):
    tap_rig(0).write("instant.toml")
    assert "Delivered 30 L/s" in " ".join(command(capsys, "run instant.toml").out.split())
    tank_rig().write("dry.toml")
    assert "Unserved 324 m³" in " ".join(command(capsys, "run dry.toml").out.split())


def test_help_loads_nothing_heavy():
    status, out, err = finish(python("-X", "importtime", "-m", "eps", "--help", PYTHONIOENCODING="ascii"))
    loaded = {line.rpartition("|")[2].strip() for line in err.splitlines()}
    assert status == 0 and "compare" in out and "typer" in loaded
    assert not loaded & {"numpy", "pandas", "numba", "plotly", "pydantic"}


@pytest.mark.parametrize("shadow", ["scenarios.py", "controls/__init__.py", "steady.py"])
def test_a_users_module_that_hides_ours_is_named(shadow):
    Path(shadow).parent.mkdir(exist_ok=True)
    Path(shadow).write_text("raise SystemExit('it was run')")
    words = f"{Path(Path(shadow).parts[0]).resolve()} hides the package"
    status, _, err = finish(python("-m", "eps", "run", "town.inp"))
    assert status == 2 and err.startswith(words)
    assert f"ImportError: {words}" in finish(python("-c", "import eps; eps.read('town.inp')")).err


def test_a_plain_folder_of_scenarios_hides_nothing():
    Path("scenarios").mkdir()
    assert finish(python("-c", "import eps; print(eps.read('town.inp').name)")).out == "town\n"
