"""Water quality in whole runs: conservation, pausing, forking, recording and memory."""

import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import eps
from scenarios.quality import Quality, TankMixing
from tests.generated import generate
from tests.support import ROOT

TOWN = ROOT / "scenarios" / "examples" / "town.inp"
METHODS = pytest.mark.parametrize("method", ["epanet", "adaptive"])
MODELS = ["mixed", "two_compartment", "fifo", "lifo"]
SERIES = ("age", "concentration", "trace")


@pytest.fixture(scope="module")
def town():
    model = eps.read(TOWN)
    source = next(iter(model.network.reservoirs))
    quality = Quality(
        run=("age", "chemical", f"trace {source}"), initial_concentration={source: 1.0}, bulk=-0.5, wall=-0.2,
        mixing={"T1": TankMixing("fifo")},
    )  # fmt: skip
    return replace(model, quality=quality)


def assert_same_quality(one, other):
    for name in SERIES:
        for group in ("nodes", "links", "tanks", "extremes"):
            pd.testing.assert_frame_equal(getattr(one, group)[name], getattr(other, group)[name], check_exact=True)
    pd.testing.assert_frame_equal(one.quality_balance, other.quality_balance, check_exact=True)


@pytest.mark.bounds
@METHODS
@pytest.mark.parametrize("seed", range(16))
def test_generated_networks_conserve_mass_and_make_no_new_extremes(tmp_path, seed, method):
    (tmp_path / "model.inp").write_text(generate(seed))
    model, chance = eps.read(tmp_path / "model.inp"), random.Random(seed)
    network = model.network
    quality = Quality(
        initial_concentration={node: chance.random() for node in network.nodes}, bulk=-1.0, wall=-0.1,
        bulk_order=chance.choice([0, 1, 2]),
        mixing={tank: TankMixing(MODELS[seed % 4], 0.3) for tank in network.tanks},
    )  # fmt: skip
    asked = ["age", "chemical", f"trace {chance.choice(list(network.nodes))}"]
    results = eps.simulate(replace(model, quality=quality), method, duration="24 h", quality=asked)
    assert (results.quality_balance["error"].abs() < 1e-9).all()
    assert results.extremes["concentration"]["max"].max() <= 1
    assert results.extremes["trace"]["max"].max() == pytest.approx(100)
    assert results.extremes["age"]["max"].max() <= 24 * 1.001
    assert all(np.isfinite(results.links[name]).all().all() for name in SERIES)


@pytest.mark.bounds
@METHODS
@pytest.mark.parametrize("mixing", MODELS)
def test_water_of_one_concentration_has_the_balance_of_the_water_itself(tmp_path, mixing, method):
    """The tank spills, the supply stops, the tank runs dry and the junctions are isolated. One of them leaks."""
    (tmp_path / "model.inp").write_text(
        "[JUNCTIONS]\nA 0 0\nB 0 20\n[RESERVOIRS]\nR 40\n[TANKS]\nT 20 2 0 3 8 0 * YES\n"
        "[PIPES]\n1 R A 500 200 100\n2 A T 300 200 100\n3 T B 400 200 100\n[EMITTERS]\nB 1\n"
        "[CONTROLS]\nLINK 1 CLOSED AT TIME 3\nLINK 1 OPEN AT TIME 9\n[TIMES]\nDURATION 12\n[OPTIONS]\nUNITS LPS\n"
    )
    model = eps.read(tmp_path / "model.inp")
    quality = Quality(initial_concentration=dict.fromkeys("ABRT", 1.0), mixing={"T": TankMixing(mixing, 0.3)})
    results = eps.simulate(replace(model, quality=quality), method, quality=["chemical", "age"])
    water, mass = results.balance, results.quality_balance.loc["concentration"].drop("unit") / 1000
    assert min(water["spilled"], water["unserved"], water["leaked"]) > 10
    assert results.extremes["concentration"][["min", "max"]].to_numpy() == pytest.approx(1)
    assert mass["supplied"] == pytest.approx(water["supplied"], rel=1e-7)
    assert mass["withdrawn"] == pytest.approx(water["delivered"] + water["leaked"], rel=1e-6)
    assert mass["overflowed"] == pytest.approx(water["spilled"] + water["error"], abs=0.05)
    assert mass["final"] - mass["initial"] == pytest.approx(water["stored"], abs=0.05)
    assert (results.quality_balance["error"].abs() < 1e-9).all()


def test_adaptive_steps_give_tanks_the_volumes_of_the_hydraulics(town):
    """Any difference would be counted as overflow."""
    model = replace(town, quality=Quality(initial_concentration=dict.fromkeys(town.network.nodes, 1.0)))
    results = eps.simulate(model, quality="chemical")
    mass = results.quality_balance.loc["concentration"].drop("unit") / 1000
    assert mass["overflowed"] == pytest.approx(0, abs=1e-3)
    assert mass["final"] - mass["initial"] == pytest.approx(results.balance["stored"], abs=1e-3)


def test_the_adaptive_method_agrees_with_very_short_steps(town):
    fine = eps.simulate(replace(town, times=replace(town.times, hydraulic_step=10)), "epanet", duration="24 h")
    adaptive = eps.simulate(town, duration="24 h")
    for name in SERIES:
        error = np.abs(adaptive.nodes[name] - fine.nodes[name]).to_numpy() / np.ptp(fine.nodes[name].to_numpy())
        assert error.mean() < 5e-4 and np.percentile(error, 95) < 2e-3, name


def test_the_error_falls_with_the_tolerance(town):
    ages = [
        eps.simulate(town, "epanet", quality="age", quality_tolerance=share).nodes["age"].to_numpy()
        for share in (1e-2, 1e-3, 1e-5)
    ]
    coarse, usual = (np.abs(each - ages[2]).mean() / ages[2].mean() for each in ages[:2])
    assert usual < 5e-4 and 3 * usual < coarse < 5e-3


@METHODS
def test_quality_changes_nothing_else_and_each_constituent_is_independent(town, method):
    full, plain, age = (eps.simulate(town, method, quality=asked) for asked in (None, False, "age"))
    assert full.nodes["head"].equals(plain.nodes["head"]) and full.energy.equals(plain.energy)
    assert full.nodes["age"].equals(age.nodes["age"])
    assert "age" not in plain.nodes and plain.quality_balance.empty
    with pytest.raises(KeyError, match='quality="age"'):
        plain.nodes["age"]


def test_a_run_without_quality_loads_none_of_its_code():
    code = f"import eps, sys; eps.simulate(eps.read({str(TOWN)!r})); assert 'eps.quality' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0


@pytest.mark.bounds
@METHODS
def test_pausing_reading_and_forking_alter_nothing(town, method):
    simulation = eps.Simulation(town, method, duration="20 h")
    simulation.every(2345, lambda paused: (paused.nodes["age"], paused.links["concentration"]))
    twin = simulation.run(30001).fork(controllers=False)
    so_far = simulation.results
    assert so_far.nodes["age"].index.equals(so_far.nodes["head"].index)
    assert so_far.tanks["age"].iloc[-1].tolist() == simulation.tanks["age"].tolist()
    assert so_far.nodes["age"].iloc[-1].max() == pytest.approx(30001 / 3600, rel=1e-3)
    assert (so_far.quality_balance["error"].abs() < 1e-9).all()
    whole = eps.simulate(town, method, duration="20 h")
    assert_same_quality(simulation.run().results, whole)
    assert_same_quality(twin.run().results, whole)


@METHODS
def test_a_change_during_a_pause_reaches_the_water_at_that_time(tmp_path, method):
    (tmp_path / "model.inp").write_text(
        "[JUNCTIONS]\nJ 0 10\n[RESERVOIRS]\nR 50\n[PIPES]\n1 R J 1000 200 100\n"
        "[TIMES]\nDURATION 3\n[OPTIONS]\nUNITS LPS\n"
    )
    simulation = eps.Simulation(eps.read(tmp_path / "model.inp"), method, quality="trace R").run(1000)
    unchanged = simulation.fork()
    simulation.set_demand("J", 20)
    passage = np.pi * 1000
    for run, arrival in ((simulation, 1000 + (passage - 1000) / 2), (unchanged, passage)):
        assert run.run().results.extremes["trace"]["max_time"]["J"].total_seconds() == pytest.approx(arrival)


def test_only_the_series_that_are_asked_for_are_kept(town):
    whole, part = (
        eps.simulate(town, record=record) for record in (None, {"nodes.age": ["T2", "J26"], "tanks": None})
    )
    assert list(part.nodes) == ["age"] and not list(part.links) and "trace" in part.tanks
    assert part.nodes["age"].equals(whole.nodes["age"][["T2", "J26"]])
    assert part.extremes["concentration"].equals(whole.extremes["concentration"])
    with pytest.raises(eps.InputError, match='quality="chemical"'):
        eps.simulate(town, quality="age", record="nodes.concentration")
    with pytest.raises(eps.InputError, match="quality_tolerance"):
        eps.simulate(town, quality_tolerance=0)


def test_saving_and_exporting_take_quality_along(town, tmp_path):
    results = eps.simulate(town, duration="5.3 h", quality_tolerance=0.002)
    loaded = eps.load(results.save(tmp_path / "run.zip"))
    assert_same_quality(loaded, results)
    assert loaded.scenario.quality.run == town.quality.run
    results.export(tmp_path / "tables")
    table = pd.read_csv(tmp_path / "tables" / "extremes_age.csv")
    assert table["max"].tolist() == pytest.approx(results.extremes["age"]["max"].tolist())


def test_the_number_of_parcels_stops_growing(tmp_path):
    """In all this time the trickle fills a third of the wide pipe, with a new front every hour."""
    (tmp_path / "model.inp").write_text(
        "[JUNCTIONS]\nA 0 10\nK 0 0.01\n[RESERVOIRS]\nR 50\n[PIPES]\n1 R A 10 200 100\n2 A K 1000 1000 100\n"
        "[PATTERNS]\ndose 1 2\n[SOURCES]\nR CONCEN 1 dose\n[TIMES]\nREPORT TIMESTEP 24\n[OPTIONS]\nUNITS LPS\n"
    )
    simulation = eps.Simulation(eps.read(tmp_path / "model.inp"), duration="300 d", quality="chemical").run()
    assert simulation.results.links["concentration"]["2"].iloc[-1] == pytest.approx(1.5 * 259.2 / 785.4, rel=1e-3)
    queues = simulation._engine.follower.constituents["concentration"].queues
    assert 100 < (queues.tail - queues.head).max() / 4 < 2 / 0.001 / 3
