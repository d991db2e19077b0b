"""A fault in eps has its own exit status, and costs no more than the file that it is in."""

import errno
import sys

import pytest

import eps
from tests.eps.cli.terminal import command
from tests.eps.report.runs import cistern


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cistern().write("cistern.toml")


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("error", [ZeroDivisionError("oops"), EOFError("oops")])
def test_a_fault_is_not_taken_for_a_broken_limit(capsys, monkeypatch, error):
    assert command(capsys, "check cistern.toml").status == 1
    monkeypatch.setattr("eps.cli.running.simulate", raising(error))
    status, _, err = command(capsys, "check cistern.toml", faulty=True)
    assert status == 4
    assert f"{type(error).__name__}: oops" in err
    assert "a fault in eps" in err


def test_nor_is_a_closed_pipe(capsys, monkeypatch):
    for stream in ("stdout", "stderr"):  # which typer replaces
        monkeypatch.setattr(sys, stream, getattr(sys, stream))
    monkeypatch.setattr("eps.cli.running.simulate", raising(BrokenPipeError(errno.EPIPE, "Broken pipe")))
    assert command(capsys, "check cistern.toml").status == 141


@pytest.mark.parametrize(
    ("broken", "lost"),
    [
        ("eps.Results.report", {"report.html"}),
        ("eps.Results.save", {"results.zip"}),
        ("eps.cli.display.show_run", set()),
    ],
)
def test_the_other_files_are_written(capsys, monkeypatch, tmp_path, broken, lost):
    monkeypatch.setattr(broken, raising(KeyError("oops")))
    err = command(capsys, "run cistern.toml --out out", faulty=True).err
    files = {"results.zip", "report.html", "tables/tanks_level.csv"}
    assert {name for name in files if not (tmp_path / "out" / name).is_file()} == lost
    assert all(f"{name}: this could not be made" in err for name in lost)


def test_an_earlier_report_does_not_pass_for_the_new_one(capsys, monkeypatch, tmp_path):
    command(capsys, "run cistern.toml --out out")
    monkeypatch.setattr(eps.Results, "report", raising(KeyError("oops")))
    assert "mixes two runs" in command(capsys, "run cistern.toml --out out --duration 2h", faulty=True).err
    assert "report.html is from an EARLIER run" in (tmp_path / "out" / "INCOMPLETE-run.txt").read_text()
