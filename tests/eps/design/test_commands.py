import json

import pandas as pd
import pytest

from tests.eps.design.rigs import TOWN, lift, main, run_command


@pytest.fixture
def model(tmp_path):
    main().write(tmp_path / "main.toml")
    return tmp_path / "main.toml"


def cell(table, row, column):
    return table["data"][table["index"].index(row)][table["columns"].index(column)]


def test_solve_prints_writes_and_warns(model, tmp_path):
    status, out, _ = run_command("solve", model, "--peaking", 2, "--formulation", "heads", "--trace")
    assert status == 0
    assert ["A", "10", "50", "40", "0.1"] in [line.split() for line in out.splitlines()]
    assert "iteration" in out
    answer = json.loads(run_command("solve", model, "--peaking", 5, "--json", "--out", tmp_path / "out")[1])
    assert cell(answer["nodes"], "A", "pressure") == pytest.approx(-12.5)
    assert answer["warnings"] == ["Negative pressure at junction A."]
    assert pd.read_csv(tmp_path / "out" / "pipes.csv")["headloss (m)"][0] == pytest.approx(62.5)


def test_the_questions_answer_in_json(model, tmp_path):
    def answer(*words):
        return json.loads(run_command("design", *words, "--json")[1])

    lift(P={"formula": [50, 2000, 2]}).write(pumped := tmp_path / "lift.toml")
    assert answer("least-setting", model, "R", "--pressure", "20 m")["value"] == pytest.approx(32.5, abs=1e-3)
    assert cell(answer("fire-flow", model, "--residual", 10)["fire_flow"], "A", "flow") == pytest.approx(
        0.15, 1e-3
    )
    assert cell(answer("sensitivity", model, "demand")["heads"], "A", "A") == pytest.approx(-100)
    assert cell(answer("npsh", pumped)["npsh"], "P", "margin") is None
    assert cell(answer("topology", model, "--path", "A", "R")["shortest_path"], 1, "links") == ["RA"]
    points = answer("system-curve", pumped, "P", "--out", tmp_path)["operating_points"]
    assert cell(points, "P alone", "head") == pytest.approx(30, rel=1e-5)
    assert "P alone" in (tmp_path / "system_curve.html").read_text("utf-8")
    assert set(pd.read_csv(tmp_path / "curves.csv")["curve"]) == {"system", "P alone"}


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        (["fire-flow", "--at", "18:00"], "Even with no fire"),
        (["least-setting", "PRV1", "--pressure", 28, "--node", "J26", "--whole-run"], "junction J26 has 28 m"),
        (["system-curve", "P1", "P2"], "P1 + P2 in series"),
        (["npsh"], "no npsh_curve"),
        (["sensitivity", "diameter"], "--out DIR writes them"),
        (["topology"], "Pseudo loops"),
    ],
)
def test_the_questions_answer_in_words(words, shown):
    status, out, _ = run_command("design", words[0], TOWN, *words[1:])
    assert status == 0
    assert shown in " ".join(out.split())


def test_exit_statuses():
    status, _, error = run_command("design", "fire-flow", TOWN, "J99")
    assert (status, "no junction 'J99'" in error) == (2, True)
    status, _, error = run_command("design", "least-setting", TOWN, "PRV1", "--pressure", 90)
    assert (status, "At best" in error) == (3, True)
