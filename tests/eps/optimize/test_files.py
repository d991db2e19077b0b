"""What a plan writes, the command, and the manual."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import eps
from eps.cli import optimize
from eps.cli.outputs import EXAMPLES
from tests.eps.cli.terminal import ROOT, command
from tests.eps.optimize.rigs import cheapest_by_hand, priced_rig, replay, town
from tests.scenarios.inp.models import needs_epanet

PAGE = (ROOT / "docs" / "optimize.md").read_text(encoding="utf-8")
PUMPS = ["P1", "P2", "P3"]
KINDS = {"on and off": {"max_starts": 2}, "speeds": {"speeds": [0.9, 1]}, "triggers": {"triggers": True}}


@pytest.fixture(autouse=True)
def examples(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def town_price(hours):
    return np.where((hours < 7) | (hours >= 23), 0.09, 0.24)


@needs_epanet
@pytest.mark.parametrize("kind", KINDS)
def test_each_file_holds_the_plan(kind):
    plan = eps.optimize(eps.read("level-control.toml"), duration="24 h", evaluations=600, **KINDS[kind])
    assert not [note for note in plan.write("out") if "not confirmed" in note]

    again = eps.simulate(eps.read("out/plan.toml"))
    assert again.summary["cost"] == pytest.approx(plan.cost) and again.check()
    assert 'base = "../level-control.toml"' in Path("out/plan.toml").read_text(encoding="utf-8")
    assert pd.read_csv("out/schedule.csv")[PUMPS].to_numpy().tolist() == plan.schedule.to_numpy().tolist()
    assert Path("out/triggers.csv").exists() == (kind == "triggers")
    assert all(word in Path("out/report.html").read_text(encoding="utf-8") for word in ("Today", "Plan"))

    bare = re.sub(r"\[(CONTROLS|RULES)\][^[]*", "", Path("town.inp").read_text(encoding="utf-8"))
    times = "[TIMES]\nDuration 24\nHydraulic Timestep 10 sec\n[END]"
    Path("pasted.inp").write_text(bare.replace("[END]", Path("out/controls.txt").read_text() + times))
    for path in ("out/plan.inp", "pasted.inp"):
        run = replay(Path(path).resolve(), ["T1", "T2"], PUMPS)
        assert run.cost(town_price) == pytest.approx(plan.cost, rel=2e-3)
        for tank, levels in run.pressure.items():
            assert (
                levels.min() >= 1.5
                and levels[-1] >= levels[0]
                and levels.max() < town().network.tanks[tank].max_level
            )


def test_a_scenario_with_no_file_is_written_whole():
    eps.optimize(priced_rig(), pumps="A", evaluations=2000).write("out")
    assert eps.simulate(eps.read("out/plan.toml")).summary["cost"] == pytest.approx(cheapest_by_hand()[0], 1e-3)


def test_a_plan_can_be_optimised_again_but_not_over_itself():
    first = eps.optimize(town(), evaluations=300)
    first.write("out")
    second = eps.optimize(eps.read("out/plan.toml"), evaluations=300, seed=1)
    assert second.cost <= first.cost * (1 + 1e-9)
    with pytest.raises(eps.InputError):
        second.write("out")


def test_a_plan_that_is_dearer_than_today_says_so():
    best = {f"{hour} h": int(on) for hour, on in enumerate(cheapest_by_hand()[1])}
    rig = priced_rig(schedules={"A": {"points": best}})
    assert (
        "Today's operation keeps the limits too"
        in eps.optimize(rig, pumps="A", step="5 h", evaluations=50).notes[0]
    )


def test_a_plan_that_holds_only_at_long_steps_says_so():
    """The pump gives less as the tank rises, which a step of an hour does not see."""
    rig = priced_rig(curves={"c": [[20, 34]]}, pumps={"D": {"start": "R", "end": "T", "curve": "c"}})
    rig = rig.edit(time={"duration": "1 h"}, limits={"end_level": 4.52})
    assert (
        "By the adaptive method, tank T ends at" in eps.optimize(rig, "epanet", pumps="D", evaluations=9).notes[-1]
    )


def test_the_command_prints_the_plan(capsys):
    priced_rig().write("rig.toml")
    cost, on = cheapest_by_hand(starts=2)
    line = "optimize rig.toml --pump A --max-starts 2 --evaluations 2000"
    status, out, _ = command(capsys, f"{line} --json")
    assert status == 0 and json.loads(out)["schedule"] == {"A": on}
    assert json.loads(out)["cost"] == pytest.approx(cost, rel=1e-3)
    edges = np.flatnonzero(np.diff([0, *on, 0])).reshape(-1, 2)
    assert ", ".join(f"{start:02}:00-{stop:02}:00" for start, stop in edges) in command(capsys, line).out


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("--min-pressure J26=60m --evaluations 200", 3, "None kept min_pressure"),
        ("--speed fast", 2, "not a list of numbers"),
        ("--speed 1 --speed P1=0.9", 2, "both for all and by pump"),
        ("--min-pressure 20 --min-pressure J26=20", 2, "both for all and by junction"),
        ("--fill T9", 2, "T9"),
        ("--out town.inp", 2, "cannot be made"),
    ],
)
def test_a_command_that_fails_writes_no_plan(capsys, options, status, words):
    outcome = command(capsys, f"optimize level-control.toml --duration 24h --out out {options}")
    assert outcome.status == status and words in outcome.err and not outcome.out
    assert not list(Path().glob("out/*"))


def test_the_manual(capsys):
    """A search may take another path on another processor, so figures are not compared."""
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), {})
    for line in re.findall(r"^\$ eps (.*)", PAGE, re.MULTILINE):
        assert command(capsys, line).status == 0
    app = typer.Typer(add_completion=False)
    optimize.register(app)
    options = {flag for each in typer.main.get_command(app).params for flag in each.opts if "--" in flag}
    assert options <= set(re.findall(r"`(--[\w-]+)", PAGE))
