"""Water quality in limits, key figures, warm-ups, comparisons, batches and commands, against closed forms."""

import json
import math
import re
import shutil
import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

import eps
from eps.cli.app import app
from tests.eps.quality_cases import FLOW, PIPE_HOURS, main, through_tank
from tests.scenarios.inp.models import SMALL, TOWN, read_model
from tests.support import ROOT

METHODS = ["adaptive", "epanet"]


def chlorinated(**limits):
    """Its residual at B is exp(-kτ), for the two pipes' travel time τ."""
    quality = {"bulk": -2.4, "initial_concentration": {"*": 1.0}}
    return main().edit(quality=quality, limits=limits)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("kind", "worst", "element"),
    [
        ("max_age", 2 * PIPE_HOURS, "B"),
        ("min_concentration", math.exp(-0.1 * 2 * PIPE_HOURS), "B"),
        ("max_concentration", 1.0, "B"),
    ],
)
def test_a_limit_turns_quality_on_and_changes_its_answer_at_the_true_value(method, kind, worst, element):
    safer = -0.005 if kind.startswith("min") else 0.005
    for bound, holds in ((worst * (1 + safer), True), (worst * (1 - safer), False)):
        scenario = chlorinated(**{kind: bound})
        row = eps.simulate(scenario, method, record=()).check().table.iloc[0]
        assert (row["holds"], row["element"]) == (holds, element)
        assert row["worst"] == pytest.approx(worst, rel=2e-3)  # the tolerance, in each of two pipes
        member = eps.batch(scenario, method, workers=1).table.iloc[0]
        assert (member["holds"], member[kind]) == (holds, pytest.approx(row["worst"]))
        assert member[f"margin.{kind}"] == pytest.approx(abs(bound - row["worst"]) * (1 if holds else -1))


def test_a_limit_never_passes_because_quality_is_off():
    scenario = main().edit(limits={"max_age": "9 d"})
    assert eps.simulate(scenario).check() and eps.simulate(scenario, quality="trace R").check()
    for results in (eps.simulate(scenario, quality=False), eps.simulate(scenario.edit(quality=False))):
        assert "age" not in results.nodes and "cannot be tested" in repr(results.check())
        assert not results.check() and results.summary["broken_limits"] == 1
    with pytest.raises(eps.InputError, match="quality is turned off"):
        eps.batch(scenario, quality=False)
    with pytest.raises(eps.InputError, match="but no chemical"):
        eps.simulate(main().edit(limits={"max_concentration": 4}))


def test_bounds_may_state_their_unit_and_name_a_tank():
    at = [{"elements": "T", "max_age": "90 min"}]
    limits = {"max_age": "2 d", "min_concentration": "0.2 mg/l", "at": at}
    scenario = through_tank(24).edit(limits=limits, quality={"initial_concentration": {"*": 1}})
    assert [limit.value for limit in scenario.limits] == [48, 0.2, 1.5]
    check = eps.simulate(scenario, duration="6 h").check()
    assert list(check.table["holds"]) == [True, True, False] and "water age at tank T reaches" in repr(check)
    with pytest.raises(eps.InputError, match="not a concentration in mg/L"):
        scenario.edit(limits={"min_concentration": "200 ug/L"})


def test_quality_is_judged_from_the_report_start():
    empty_at_first = main().edit(quality={"initial_concentration": {"R": 1}}, limits={"min_concentration": 0.9})
    assert not eps.simulate(empty_at_first).check()
    for start in ("2 h", "6 h"):
        row = eps.simulate(empty_at_first.edit(time={"report_start": start})).check().table.iloc[0]
        assert row["holds"] and row["time"].total_seconds() >= 7200


@pytest.mark.parametrize("hours", [24, 200])
def test_a_warm_up_is_long_enough_for_a_mixed_tank(hours):
    scenario = through_tank(hours).edit(incidents=[{"kind": "fire", "elements": "B", "at": "23 h", "flow": 1e-3}])
    assert not eps.simulate(scenario, quality="age", duration="2 d").summary["ages_settled"]
    settled = eps.settled_quality(scenario, duration="24 h")
    results = eps.simulate(settled)
    warm_up = settled.times.report_start
    assert results.summary["ages_settled"] and settled.times.duration == warm_up + 86400
    assert results.nodes["age"]["T"].iloc[0] == pytest.approx(hours + PIPE_HOURS, rel=0.03)
    assert settled.incidents[0].at == warm_up + 23 * 3600 and warm_up <= max(8 * hours, 168) * 3600


def test_limits_on_totals_grow_with_the_warm_up():
    limits = {"max_cost": 100, "max_starts": 3, "max_unserved": 5}
    settled = eps.settled_quality(main().edit(limits=limits), duration="24 h")
    assert {limit.kind: limit.value for limit in settled.limits} == limits | {"max_cost": 800, "max_starts": 24}


def test_timed_controls_go_on_through_a_warm_up():
    """The main is shut for half of each day, so its oldest water is 12 h older."""
    timers = [
        {"when": f"time = {hour} h", "then": f"pipe AB {state}"} for hour, state in ((6, "closed"), (18, "open"))
    ]
    settled = eps.settled_quality(main().edit(controls=timers), duration="24 h")
    assert eps.simulate(settled).summary["max_age"] == pytest.approx(12 + 2 * PIPE_HOURS, rel=1e-3)


def test_a_warm_up_does_not_wait_for_water_that_is_never_renewed():
    tank = {"elevation": 0, "level": 1, "max_level": 2, "diameter": 5}
    pipe = {"start": "A", "end": "T", "length": 10, "diameter": 100, "roughness": 100, "status": "closed"}
    settled = eps.settled_quality(main().edit(tanks={"T": tank}, pipes={"AT": pipe}))
    assert settled.times.report_start == 14 * 86400 and "not settled at node T" in settled.notes[-2]


def test_a_comparison_gives_the_difference_in_age_and_warns_of_short_runs():
    doubled = main().edit(name="doubled", demand={"multiplier": 2})
    comparison = eps.compare(main(), doubled, quality="age", duration="12 h")
    assert comparison.differences["max_age"]["doubled"] == pytest.approx(-PIPE_HOURS, rel=1e-3)
    assert comparison.notes == () and "max_age" not in eps.compare(main(), doubled).table
    assert "have not settled" in eps.compare(through_tank(24), through_tank(48), quality="age").notes[0]


def test_each_member_of_a_batch_has_the_quality_of_its_own_run(tmp_path):
    bands = {"nodes.age": ["B"], "nodes.pressure": ["A", "B"], "links.age": ["AB"]}
    arguments = {"samples": 11, "vary": {"demand": "20 %"}, "quality": "age", "bands": bands, "folder": tmp_path}
    batch = eps.batch(main(), **arguments)
    np.testing.assert_allclose(batch.table["max_age"], 2 * PIPE_HOURS / batch.table["demand_factor"], rtol=1e-3)
    assert batch.bands["nodes.age"]["B"][50].iloc[-1] == pytest.approx(batch.table["max_age"].median(), rel=1e-3)
    pressures = [eps.simulate(batch.scenario(member)).nodes["pressure"]["B"].iloc[0] for member in range(11)]
    assert batch.bands["nodes.pressure"]["B"][0].iloc[0] == pytest.approx(min(pressures))
    assert eps.batch(folder=tmp_path).table.equals(batch.table) and batch.units["age"] == "h"
    assert "Oldest water" in batch.report(tmp_path / "batch.html").read_text(encoding="utf-8")
    with pytest.raises(eps.InputError, match="differs in its"):
        eps.batch(main(), **(arguments | {"quality": ["age", "trace R"]}))


def test_a_batch_sweeps_a_reaction_and_takes_links_out():
    batch = eps.batch(chlorinated(min_concentration=0.6), sweep={"quality.bulk": [-2.4, -4.8]}, outages="AB")
    hours = np.array([2 * PIPE_HOURS, 6, 2 * PIPE_HOURS, 6])  # with AB shut, B keeps its first water
    expected = np.exp(batch.table["quality.bulk"] / 24 * hours)
    np.testing.assert_allclose(batch.table["min_concentration"], expected, rtol=2e-3)
    assert list(batch.table["holds"]) == [True, False, True, False]


def test_saved_results_keep_their_verdict_on_quality(tmp_path):
    results = eps.simulate(chlorinated(max_age=1, min_concentration=0.5))
    loaded = eps.load(results.save(tmp_path / "run.eps"))
    assert loaded.summary == results.summary and list(loaded.check().table["holds"]) == [False, True]
    assert loaded.to_units("US").summary["max_age"] == results.summary["max_age"]


def test_the_optimiser_confirms_a_plan_by_its_water_quality():
    town, search = eps.read(TOWN), {"duration": "6 h", "evaluations": 100, "workers": 1}
    plan = eps.optimize(town.edit(limits={"max_age": 7}), **search)
    assert plan.results.summary["max_age"] <= 6.001 and any("may be too short" in note for note in plan.notes)
    with pytest.raises(eps.SolveError, match=r"max_age is 3 h.*does not steer by water quality"):
        eps.optimize(town.edit(limits={"max_age": 3}), **search)


def test_the_manuals_examples_run(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs" / "quality.md").read_text(encoding="utf-8")
    monkeypatch.chdir(shutil.copytree(TOWN.parent, tmp_path / "examples"))
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], {})
    assert "Check passed" in capsys.readouterr().out
    limits = tomllib.loads(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0])
    assert eps.read("town.inp").edit(**limits).limits[-1].value == 120


def test_a_batch_stored_by_the_first_release_can_be_resumed_for_a_model_with_quality_input(tmp_path):
    """The digest is what the first release stored for this model, whose quality lines it kept as text."""
    model = read_model(tmp_path, SMALL + "QUALITY AGE\n[QUALITY]\nT1  5 ;old\n")
    assert (
        eps.batch(model, folder=tmp_path / "batch")._header["inputs"]["scenarios"].startswith("ddfae4df16aad085")
    )


def test_the_commands_take_quality(tmp_path):
    def command(*words):
        outcome = CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False)
        return outcome.exit_code, outcome.stdout, outcome.stderr

    file, limited = tmp_path / "main.inp", tmp_path / "limited.toml"
    chlorinated().edit(quality={"analysis": "chemical"}).write(file)
    through_tank(24).edit(limits={"max_age": 20}).write(limited)
    assert "--quality model" in command("run", file)[2]
    _, text, notes = command("run", file, "--quality", "age,model", "--quality", "trace:R", "--json")
    summary = json.loads(text)
    assert summary["max_age"] == pytest.approx(2000 * math.pi * 0.01 / FLOW / 3.6, rel=1e-3) and not notes
    assert (summary["units"]["concentration"], summary["min_concentration_node"]) == ("mg/L", "B")
    assert "Oldest water" in command("run", file, "--quality", "age")[1]
    assert (command("check", limited)[0], command("check", limited, "--until-settled")[0]) == (0, 1)
    risk = json.loads(command("batch", limited, "--until-settled", "--json")[1])["risk"]
    assert (risk[0]["limit"], risk[0]["broken"]) == ("max_age", 1)
    runs = json.loads(command("compare", file, limited, "--until-settled", "--duration", "6h", "--json")[1])[
        "runs"
    ]
    assert runs[1]["differences"]["max_age"] == pytest.approx(24, rel=0.01)
