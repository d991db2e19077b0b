"""`eps batch`, its report, and the examples in docs/batch.md."""

import json
import re
import shlex
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

import eps
from eps.cli.app import app
from eps.report.blocks import Chart, Table
from eps.studies.batch.report import page_of, percent
from tests.eps.batch.cases import EXAMPLES, ROOT, draining, town

PAGE = (ROOT / "docs" / "batch.md").read_text(encoding="utf-8")


def command(*arguments):
    return CliRunner().invoke(app, ["batch", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def model(tmp_path):
    draining(limits={"min_level": 3.3}).write(tmp_path / "model.toml")
    return tmp_path / "model.toml"


def test_the_command_writes_tables_and_a_report(model, tmp_path):
    out = tmp_path / "out"
    arguments = model, "--sweep", "demand.multiplier=1, 1.5", "--outage", "L", "--out", out
    run = command(*arguments, "--band", "tanks.level=T", "--band", "links.flow")
    assert run.exit_code == 0 and "4 members, 1 breaking a limit" in run.stdout
    members = pd.read_csv(out / "members.csv", index_col="member")
    assert members["delivered"].tolist() == pytest.approx([144, 0, 216, 0])
    assert pd.read_csv(out / "risk.csv", index_col="limit").loc["min_level", "probability"] == 0.25
    assert pd.read_csv(out / "bands.tanks.level.csv")["T p0"].iloc[-1] == pytest.approx(5 - 2.16)
    assert "A limit is broken in 1 of 4 members (25 %)" in (out / "report.html").read_text(encoding="utf-8")

    summary = json.loads(command(*arguments, "--band", "tanks.level", "--band", "links.flow", "--json").stdout)
    assert summary["percentiles"]["delivered"]["100"] == pytest.approx(216)
    assert summary["risk"][0]["broken"] == 1


@pytest.mark.parametrize(
    "arguments",
    [
        ["--sweep", "demand.multiplier"],
        ["--sweep", "demand.multiplier=0,9;1,1"],
        ["--sweep", "demand.multiplier=1,,2"],
        ["--samples", "2", "--vary", "demand=1%", "--vary", "demand=2%"],
    ],
)
def test_bad_flags_are_refused(model, arguments):
    with pytest.raises(eps.InputError, match=r"--sweep|--vary"):
        command(model, *arguments)


def test_a_batch_in_which_all_fail_ends_with_status_3(model, tmp_path, monkeypatch):
    def fail(engine, until):
        raise eps.SolveError("No solution.")

    monkeypatch.setattr("eps.simulation.engine.Engine.advance", fail)
    run = command(model, "--outage", "pipes", "--out", tmp_path / "out")
    assert run.exit_code == 3 and "Member 0 failed: No solution." in run.stderr
    assert "No member was solved" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_the_report_ranks_outages_and_draws_the_bands():
    batch = eps.batch(town(), outages="pumps")
    blocks = list(page_of(batch).blocks)
    (ranking,) = (each for each in blocks if isinstance(each, Table) and each.title.startswith("By outage"))
    assert [row[0] for row in ranking.rows[:2]] == ["(none)", "P3"]
    (chart,) = (each for each in blocks if isinstance(each, Chart) and each.name == "tanks.level")
    drawn = {trace["name"]: trace["y"].tolist() for trace in chart.panels[1].traces}
    band = batch.bands["tanks.level"]["T2"]
    assert (drawn["lowest"], drawn["median"]) == (band[0].tolist(), band[50].tolist())


def test_a_rare_share_is_not_rounded_away():
    assert [percent(share) for share in (0, 1e-6, 0.99999, 1)] == ["0 %", "0.0001 %", "99.999 %", "100 %"]


def test_users_text_stays_text(tmp_path):
    name = "=<b>x</b>"
    pipe = {"start": "T", "end": "A", "length": 9, "diameter": 99, "roughness": 99}
    draining(name=f"{name}\x1b[2J", pipes={name: pipe}).write(tmp_path / "model.toml")
    run = command(tmp_path / "model.toml", "--outage", "pipes", "--band", "links.flow", "--out", tmp_path / "out")
    assert "\x1b" not in run.stdout
    assert name not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "out" / "members.csv")["outage"].iloc[-1] == f"'{name}"


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    """Those for a cluster are left to test_cluster.py."""
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path / "examples"))
    text, names = re.sub(r"## On a cluster.*?(?=\n## )", "", PAGE, flags=re.DOTALL), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, names)
    assert len(names["batch"].table) == 200
    commands = re.findall(r"^eps batch (.*)", text, re.MULTILINE)
    assert commands and all(command(*shlex.split(line)).exit_code == 0 for line in commands)
