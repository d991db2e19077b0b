"""Each member against the same scenario run alone."""

import math

import numpy as np
import pytest

import eps
from eps.simulation.arrays.recording import QUANTITIES
from eps.simulation.engine import Engine
from eps.studies.batch import runner, workers
from eps.studies.batch.bands import PERCENTILES
from eps.studies.batch.figures import FIGURES
from tests.eps.batch.cases import ALL_VARIED, EXAMPLES, assert_same, draining, town
from tests.support import SHARED, needs_shared

EVERY_LIMIT = {
    "min_pressure": 28.5, "max_pressure": 75, "max_velocity": 1.6, "min_level": 2.45, "max_level": 5.5,
    "end_level": "start", "max_starts": 1, "max_unserved": 0, "max_cost": 310,
    "at": [
        {"elements": ["J38", "J30"], "min_pressure": 0, "max_unserved": 5},
        {"elements": ["P3"], "max_cost": 30, "max_starts": 2, "max_velocity": 1},
        {"elements": ["T2"], "end_level": 3.5},
    ],
}  # fmt: skip


def assert_rows_as_if_alone(batch, method):
    for member, row in batch.table.iterrows():
        results = eps.simulate(batch.scenario(member), method)
        summary, check = results.summary, results.check()
        alone = [math.nan if summary[name] is None else summary[name] for name in FIGURES]
        assert list(row[list(FIGURES)]) == pytest.approx(alone, rel=1e-12, abs=1e-12, nan_ok=True)
        assert row["min_pressure_node"] == summary["min_pressure_node"]
        assert row["holds"] == bool(check)
        broken = []
        for limit in check.table.itertuples():
            name = f"{limit.limit} at {limit.applies_to}" if limit.applies_to else limit.limit
            margin = (limit.bound - limit.worst) * (1 if limit.limit.startswith("max") else -1)
            assert row[f"margin.{name}"] == pytest.approx(margin, abs=1e-9, nan_ok=True)
            broken += [name] * (not limit.holds)
        assert row["broken"] == "; ".join(broken)


@pytest.mark.parametrize("method", ["epanet", "adaptive"])
def test_samples_and_outages_give_the_rows_of_single_runs(method):
    scenario = town(limits=EVERY_LIMIT, tariffs={"grid": {"demand_charge": 0.1, "fixed_charge": 2}})
    batch = eps.batch(scenario, method, outages=["P3", "P1", "PRV1", "L8"], samples=2, vary=ALL_VARIED, workers=1)
    assert_rows_as_if_alone(batch, method)
    assert batch.table["isolated_junctions"].max() > 0
    assert batch.risk["probability"].between(0, 1, "neither").sum() >= 8


@pytest.mark.parametrize("law", ["swamee-jain", "colebrook", "manning"])
def test_every_kind_of_demand_pipe_and_tank_varies_as_in_a_single_run(law):
    roughness = 0.012 if law == "manning" else 0.5
    pipe = {"length": 500, "diameter": 150, "roughness": roughness}
    scenario = eps.define(
        units={"flow": "L/s", "pressure": "kPa"},
        options={"law": law},
        time={"duration": "6 h"},
        patterns={"wave": {"factors": [1, 2, 0.5]}},
        demand={"multiplier": 1.3},
        reservoirs={"R": {"head": 60}},
        tanks={"T": {"elevation": 50, "level": 3, "min_level": 0, "max_level": 6,
                     "volume_curve": [[0, 0], [2, 100], [6, 900]]}},
        junctions={
            "A": {"elevation": 0, "demands": [{"base": 0}, {"base": 9}, {"base": 4, "pattern": "wave"}]},
            "well": {"elevation": 0, "demand": -3},
            "B": {"elevation": 5, "demands": [{"base": -1}, {"base": 20}], "emitter": 0.2},
        },
        pipes={
            "RA": {"start": "R", "end": "A", **pipe, "status": "cv"},
            "AB": {"start": "A", "end": "B", **pipe, "law": "hazen-williams", "roughness": 110},
            "BT": {"start": "B", "end": "T", **pipe},
            "WA": {"start": "well", "end": "A", **pipe},
        },
        incidents=[{"kind": "fire", "element": "A", "at": "2 h", "duration": "1 h", "flow": 10}],
        limits={"min_pressure": 440},
    )  # fmt: skip
    batch = eps.batch(scenario, outages="BT", samples=2, vary=ALL_VARIED, workers=1)
    assert_rows_as_if_alone(batch, "adaptive")
    assert batch.table["min_pressure"].nunique() == 4
    assert batch.scenario(1).network.junctions["well"] == scenario.network.junctions["well"]


@needs_shared
def test_a_real_network_gives_the_rows_of_single_runs():
    scenario = eps.read(SHARED / "networks" / "CTOWN.inp").edit(limits={"min_pressure": 5, "min_level": 0.3})
    batch = eps.batch(scenario, "epanet", duration="24 h", outages=["PU1"], samples=2, vary=ALL_VARIED, workers=1)
    assert_rows_as_if_alone(batch, "epanet")


def test_scenarios_and_sweeps_multiply_in_order():
    files = [EXAMPLES / "level-control.toml", EXAMPLES / "night-pumping.toml"]
    sweep = {"demand.multiplier": np.array([0.8, 1.2]), "tanks.T1.level": ["2 m", "600 cm"]}
    table = eps.batch(files, sweep=sweep, duration="12 h").table
    assert table.iloc[6, :3].tolist() == ["Night pumping", 1.2, "2 m"]
    alone = eps.read(files[1]).edit(demand={"multiplier": 1.2}, tanks={"T1": {"level": 2}})
    assert table.loc[6, "cost"] == eps.simulate(alone, duration="12 h").summary["cost"]
    assert len(table) == table["adjusted_cost"].nunique() == 8


def test_bands_are_the_percentiles_of_single_runs():
    scenario = town().edit(time={"report_start": "1 h", "report_step": "100 min"})
    bands = dict.fromkeys(QUANTITIES) | {"nodes.pressure": ["J38", "J2"], "links.headloss": ["P3", "L8"]}
    batch = eps.batch(scenario, outages="P3", samples=3, vary=ALL_VARIED, bands=bands, workers=1)
    runs = [eps.simulate(batch.scenario(member)) for member in batch.table.index]
    assert len(batch.bands) == sum(len(getattr(runs[0], group)) for group in QUANTITIES) > 20
    assert runs[-1].nodes["pressure"]["J38"].isna().any()
    for name, band in batch.bands.items():
        group, quantity = name.split(".")
        assert band.index.equals(runs[0].nodes["head"].index)
        elements = list(band.columns.unique("element"))
        values = np.array([getattr(run, group)[quantity].loc[band.index, elements] for run in runs], float)
        known = ~np.isnan(values).all(axis=0)
        found = band.to_numpy().reshape(len(band), len(elements), -1)
        expected = np.nanpercentile(values[:, known], PERCENTILES, axis=0).T
        np.testing.assert_allclose(found[known], expected, rtol=1e-12, atol=1e-12, err_msg=name)
        assert np.isnan(found[~known]).all()


def test_no_member_inherits_anything_from_the_one_before(monkeypatch):
    """Outages come first that cut junctions off early, then late, then not at all."""
    options = {"outages": "pipes", "bands": ["nodes.shortfall", "links.status"], "method": "epanet"}
    together = eps.batch(town(), workers=1, **options)
    monkeypatch.setattr(
        runner._ReusableRun, "reusable", property(lambda self: False, lambda self, value: None), False
    )
    assert_same(together, eps.batch(town(), workers=1, **options))


def test_only_the_seed_decides_the_results(monkeypatch):
    options = {"outages": "P1", "samples": 25, "vary": ALL_VARIED, "method": "epanet"}
    one = eps.batch(town(), workers=1, **options)
    assert_same(one, eps.batch(town(), workers=3, **options))
    monkeypatch.setattr(workers, "_MOST_MEMBERS", 7)
    monkeypatch.setattr(runner, "_CHUNK_SECONDS", 0.0)
    monkeypatch.setattr("eps.studies.batch.store._MOST_READ", 999)
    assert_same(one, eps.batch(town(), workers=2, **options))
    fewer = eps.batch(town(), **options | {"samples": 5})
    assert fewer.table["cost"][:5].equals(one.table["cost"][:5])
    assert not set(eps.batch(town(), seed=1, **options).table["cost"]) & set(one.table["cost"])


def test_the_network_is_analysed_once(monkeypatch):
    starts, start = [], Engine.start
    monkeypatch.setattr(Engine, "start", lambda *given: starts.append(1) or start(*given))
    assert len(eps.batch(town(), outages="pumps", samples=5, vary=ALL_VARIED, workers=3).table) == 20
    assert len(starts) == 1


def test_a_member_with_no_solution_is_a_row_and_harms_no_other(monkeypatch):
    sound, advance = eps.batch(town(), outages="pumps", workers=1).table, Engine.advance

    def fail_without_p1(engine, until):
        if engine.run.controls.commands.manual_command[engine.index.arrays.link("P1")] == 0:
            engine.run.inputs.base[:] = math.nan  # which winding back does not restore
        return advance(engine, until)

    monkeypatch.setattr(Engine, "advance", fail_without_p1)
    monkeypatch.setattr(workers, "_AHEAD", 1)
    batch = eps.batch(town(), outages="pumps", workers=1)
    failed = batch.table.loc[1]
    assert failed["error"].startswith("No solution at") and not failed["holds"]
    assert failed[list(FIGURES)].isna().all()
    assert batch.table.drop(1).equals(sound.drop(1))
    assert batch.risk.loc[["any limit", "failed"], ["members", "broken"]].to_numpy().tolist() == [[3, 1], [4, 1]]


def test_a_member_that_cannot_be_made_is_a_row():
    batch = eps.batch(draining(), sweep={"tanks.T.level": [60, 2, 4]})
    assert "levels are impossible" in batch.table.loc[0, "error"]
    assert batch.bands["tanks.level"]["T"].iloc[0][[0, 50, 100]].tolist() == pytest.approx([2, 3, 4])

    twin = draining(pipes={"M": {"start": "T", "end": "A", "length": 9, "diameter": 99, "roughness": 99}})
    errors = eps.batch({"one": draining(), "two": twin}, outages="M").table["error"]
    assert errors.tolist() == ["", "this scenario has no link 'M'.", "", ""]
