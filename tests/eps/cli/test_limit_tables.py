"""Tables of limits give their figures as findings do, and the stored values stay as they are."""

import json
from pathlib import Path

import pytest

from tests.eps.cli.terminal import command

MODEL = """[JUNCTIONS]
J 0 1000
[RESERVOIRS]
R 100
[PIPES]
P R J 100 {diameter} 130
[TIMES]
Duration 4:00
[OPTIONS]
Units GPM
"""
SCENARIO = """format = 1
base = "model.inp"
[limits]
max_unserved = "500 gal"
min_pressure = "20 psi"
[[incidents]]
kind = "closure"
element = "P"
at = "1 h"
duration = "2 h"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.inp").write_text(MODEL.format(diameter=12))
    Path("cut.toml").write_text(SCENARIO)


def test_a_check_gives_us_volumes_in_gallons(capsys):
    out = command(capsys, "check cut.toml").out
    (row,) = [line for line in out.splitlines() if line.startswith("BROKEN") and "max_unserved" in line]
    assert "500 gal" in row and "0.12 Mgal" in row and "ft³" not in out
    stored = json.loads(command(capsys, "run cut.toml --json").out)["limits"]
    (limit,) = [each for each in stored if each["limit"] == "max_unserved"]
    assert (limit["unit"], limit["worst"]) == ("ft³", pytest.approx(120_000 * 231 / 1728))


def test_a_batch_gives_us_volumes_in_gallons(capsys):
    out = command(capsys, "batch cut.toml --out o").out
    page = Path("o/report.html").read_text(encoding="utf-8")
    assert "500 gal" in out and "ft³" not in out
    assert "at most 500 gal" in page and "-0.1" in page and "ft³" not in page
    assert "ft³" in Path("o/risk.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("verb", ["run", "check"])
def test_an_implausible_pressure_is_not_printed(capsys, verb):
    Path("model.inp").write_text(MODEL.format(diameter=0.5))
    lowest = json.loads(command(capsys, "run cut.toml --json").out)["min_pressure"]
    out = command(capsys, f"{verb} cut.toml").out
    assert lowest < -3000 and "an implausible value" in out and f"{lowest:,.0f}" not in out
