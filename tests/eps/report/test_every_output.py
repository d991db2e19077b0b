"""Generated scenarios, taken through every output. EPS_SEEDS=500 tries more of them than usual."""

import json
import os
import pickle
import random
import re

import numpy as np
import pandas as pd
import pytest

import eps
from eps.cli import display
from eps.cli.comparison import comparison_json, show_comparison
from tests.eps.report.runs import cistern, gravity
from tests.generated_scenarios import generate_scenario

SEEDS = range(int(os.environ.get("EPS_SEEDS", "10")))
# What Python prints for a value that is missing, or for an object in place of its text.
LEAKED = re.compile(r"\b(nan|NaN|NaT|None|inf)\b|<NA>|np\.\w+\(|Timedelta|\d days \d\d:")


def run(scenario, rng):
    """A run that is paused, or that finds no solution, has outputs too."""
    method, record = rng.choice(["adaptive", "adaptive", "epanet"]), rng.choice([None, None, None, "tanks", ()])
    try:
        if rng.random() < 0.15:
            until = rng.choice([0, scenario.times.duration / 3])
            return eps.Simulation(scenario, method, record=record).run(until).results
        return eps.simulate(scenario, method, record=record)
    except eps.SolveError as error:
        return error.results


def assert_reads_well(text):
    assert not [text[max(found.start() - 80, 0) : found.end() + 40] for found in LEAKED.finditer(text)]


def page_text(path):
    html = re.sub(r"(?s)<(script|style)\b.*?</\1>", "", path.read_text(encoding="utf-8"))
    return re.sub(r"\s*<[^>]*>\s*", " ", html)


def check_summary(results):
    summary = results.summary
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert_reads_well(" ".join([summary["verdict"], repr(results.check())]))
    assert_reads_well(" ".join(f"{each.message} {each.action}" for each in results.findings))
    known = {*results.scenario.network.nodes, *results.scenario.network.links}
    assert {name for each in results.findings for name in each.elements} <= known
    broken = [limit for limit in summary["limits"] if not limit["holds"]]
    assert len(broken) == summary["broken_limits"]
    assert bool(results.check()) == (results.complete and not broken)
    assert not (broken and summary["verdict"].startswith("All is well"))
    assert summary["cost"] == pytest.approx(results.bill["cost"].sum(), abs=1e-6)
    return summary


def check_export(results, folder):
    files = {path.stem: path for path in results.export(folder / "tables")}
    for group in ("nodes", "links", "tanks", "pumps"):
        for name, table in getattr(results, group).items():
            if table.size:
                written = pd.read_csv(files[f"{group}_{name}"], index_col=0)
                np.testing.assert_allclose(written.to_numpy(float), table.to_numpy(float), rtol=1e-5, atol=1e-9)


def check_every_output(results, other, tmp_path, capsys, *, slow_ones=False):
    """Returns the text of the report. `other` is a run to compare with."""
    summary = check_summary(results)
    text = page_text(results.report(tmp_path / "report.html"))
    assert_reads_well(text)
    assert summary["verdict"] in text
    assert text.count("BROKEN") == summary["broken_limits"]
    check_export(results, tmp_path)
    if slow_ones:
        assert results.export(tmp_path / "tables.xlsx")[0].is_file()
        assert all(figure.data for figure in results.figures.values())

    loaded = eps.load(results.save(tmp_path / "results.zip"))
    assert loaded.scenario == results.scenario
    assert pickle.loads(pickle.dumps(loaded)).summary == summary

    comparison = eps.compare(results, loaded, other)
    assert not comparison.differences.iloc[1].fillna(0).any()
    assert_reads_well(page_text(comparison.report(tmp_path / "comparison.html")))
    json.dumps(comparison_json(comparison), allow_nan=False)
    display.show_run(results)
    show_comparison(comparison)
    assert_reads_well(capsys.readouterr().out)
    return " ".join(text.split())


@pytest.mark.parametrize("seed", SEEDS)
def test_every_output(seed, tmp_path, capsys):
    rng, scenario = random.Random(-seed), generate_scenario(seed, tmp_path)
    results = run(scenario, rng)
    if rng.random() < 0.3:
        results = results.to_units(rng.choice(["US", "SI", "MLD"]))
    if scenario.times.date and rng.random() < 0.5:
        results = results.with_dates()
    other = run(rng.choice([scenario.edit(demand={"multiplier": 1.5}), eps.read(scenario.sources[0].path)]), rng)
    check_every_output(results, other, tmp_path, capsys, slow_ones=seed % 6 == 0)


@pytest.mark.parametrize("hours", ["00:00-04:00", "02:00-04:00"])
def test_a_run_with_no_solution(hours, tmp_path, capsys):
    """A constant-power pump runs downhill with no pipe to hold it back."""
    scenario = cistern(
        reservoirs={"high": {"head": 20}},
        pumps={"X": {"start": "high", "end": "R", "power": 10}},
        schedules={"X": {"on": hours}},
        limits={"min_pressure": 3, "max_pressure": 90, "max_velocity": 2, "end_level": "start", "max_cost": 9},
    )
    with pytest.raises(eps.SolveError) as raised:
        eps.simulate(scenario)
    results = pickle.loads(pickle.dumps(raised.value)).results
    text = check_every_output(results, eps.simulate(cistern()), tmp_path, capsys)
    assert "Cost at most 9 EUR holds so far" in text


def test_a_limit_that_applies_to_nothing(tmp_path):
    text = page_text(eps.simulate(gravity(limits={"end_level": "start"})).report(tmp_path / "report.html"))
    assert "Final level at least the starting level nothing to test" in " ".join(text.split())


def test_the_usual_seeds_have_every_feature(tmp_path):
    scenarios = [generate_scenario(seed, tmp_path) for seed in range(10)]
    for kind in ("controls", "rules", "schedules", "stations", "speed_loops", "modulations", "tariffs"):
        assert any(getattr(scenario, kind) for scenario in scenarios), kind
    assert len({each.kind for scenario in scenarios for each in scenario.incidents}) == 4
    assert len({each.kind for scenario in scenarios for each in scenario.limits}) == 9


def test_a_customer_who_is_cut_off_under_a_pressure_limit(tmp_path):
    closure = {"kind": "closure", "element": "L", "at": "1 h"}
    results = eps.simulate(cistern(incidents=[closure], limits={"min_pressure": 3}))
    text = " ".join(page_text(results.report(tmp_path / "report.html")).split())
    assert "Pressure at least 3 m BROKEN 0 m A (cut off)" in text
