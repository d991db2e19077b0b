"""What eps returns can be pickled and copied, and a scenario cannot be changed."""

import copy
import dataclasses
import datetime
import multiprocessing
import pickle
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor

import pytest
from pandas.testing import assert_frame_equal

import eps
from controls.text.values import UnknownName
from tests.eps.report.runs import EXAMPLES, cistern, example, gravity

FILES = sorted(path.name for path in EXAMPLES.iterdir() if path.suffix in (".inp", ".toml"))


@pytest.fixture(params=["pickle", "deepcopy"])
def copied(request):
    return copy.deepcopy if request.param == "deepcopy" else lambda value: pickle.loads(pickle.dumps(value))


def assert_same_results(twin, results):
    assert twin.scenario == results.scenario
    assert twin.summary == results.summary
    assert twin.units == results.units
    for group in ("nodes", "links", "tanks", "pumps", "extremes"):
        assert list(getattr(twin, group)) == list(getattr(results, group))
        for name, table in getattr(results, group).items():
            assert_frame_equal(getattr(twin, group)[name], table)
    assert_frame_equal(twin.events, results.events)


def test_results_of_every_origin(copied, tmp_path):
    results = eps.simulate(cistern())
    loaded = eps.load(results.save(tmp_path / "run.zip"))
    paused = eps.Simulation(cistern()).run("1 h").results
    few = eps.simulate(cistern(), record="tanks")
    for each in (results, results.to_units("US").with_dates(), loaded, paused, few):
        twin = copied(copied(each))
        assert_same_results(twin, each)
        assert_same_results(twin.to_units("SI"), each.to_units("SI"))
    twin = copied(loaded)
    assert twin.tanks["level"]["T"]["1h"] == pytest.approx(5 - 0.36)
    assert twin.report(tmp_path / "report.html").is_file()
    twin.energy["cost"] = -1.0
    assert loaded.energy["cost"]["P"] > 0


def test_a_process_pool_returns_results_and_errors():
    scenario = eps.read(EXAMPLES / "town.inp")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same_results(pool.submit(eps.simulate, scenario).result(), example("town.inp"))
        with pytest.raises(eps.InputError, match="method"):
            pool.submit(eps.simulate, scenario, "guess").result()


def test_comparison(copied):
    comparison = eps.compare(cistern(), eps.simulate(cistern(demand={"multiplier": 2})).to_units("US"))
    twin = copied(comparison)
    assert_frame_equal(twin.differences, comparison.differences)
    assert_same_results(twin.results["Cistern (2)"], comparison.results["Cistern (2)"])


def test_batch(copied, tmp_path):
    sweep = {"tanks.T.level": [4, 5]}
    batch = eps.batch(cistern(), sweep=sweep, samples=2, vary={"demand": "10 %"}, folder=tmp_path / "b", workers=1)
    twin = copied(batch)
    assert_frame_equal(twin.table, batch.table)
    assert_frame_equal(twin.bands["tanks.level"], batch.bands["tanks.level"])
    assert twin.scenario(3) == batch.scenario(3)
    assert twin.report(tmp_path / "report.html").is_file()
    assert_frame_equal(copied(eps.batch(folder=tmp_path / "b")).risk, batch.risk)


def test_plan(copied, tmp_path):
    plan = eps.optimize(cistern(tanks={"T": {"max_level": 8}}), evaluations=50)
    twin = copied(plan)
    assert_frame_equal(twin.schedule, plan.schedule)
    assert (twin.cost, twin.saving) == (plan.cost, plan.saving)
    twin.write(tmp_path)
    assert eps.read(tmp_path / "plan.toml").schedules == plan.scenario.schedules


@pytest.mark.parametrize("formulation", ["gradient", "loops"])
def test_solution(copied, formulation):
    solution = eps.solve(gravity(), at="2 h", peaking=2, formulation=formulation)
    twin = copied(solution)
    assert (repr(twin), twin.time, twin.units) == (repr(solution), solution.time, solution.units)
    for name in ("nodes", "pipes", "pumps", "valves", "trace"):
        assert_frame_equal(getattr(twin, name), getattr(solution, name))


def test_errors(copied):
    with pytest.raises(eps.InputError) as refused:
        cistern(tanks={"T": {"level": 99}})
    for error in (refused.value, UnknownName("tank", "T2", ["T1"])):
        twin = copied(error)
        assert (type(twin), str(twin), vars(twin)) == (type(error), str(error), vars(error))
    twin = copied(eps.SolveError("No solution.", 60.0, ["P"], eps.simulate(cistern())))
    assert (str(twin), twin.time, twin.elements, twin.results.complete) == ("No solution.", 60.0, ("P",), True)


def assert_unchangeable(value):
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            with pytest.raises(dataclasses.FrozenInstanceError):
                setattr(value, field.name, None)
            assert_unchangeable(getattr(value, field.name))
    elif isinstance(value, Mapping):
        with pytest.raises(TypeError, match=r"scenario\.edit"):
            value["new"] = None
        for method in ("clear", "popitem", "update", "pop", "setdefault", "__ior__", "__delitem__"):
            with pytest.raises((TypeError, AttributeError), match=r"scenario\.edit|no attribute"):
                getattr(value, method)("new")
        assert_unchangeable(tuple(value.values()))
    elif isinstance(value, tuple):
        for part in value:
            assert_unchangeable(part)
    else:
        assert isinstance(value, str | int | float | datetime.date | None)


@pytest.mark.parametrize("name", FILES)
def test_nothing_in_a_scenario_can_be_changed(name, copied):
    scenario = eps.read(EXAMPLES / name)
    twin = copied(scenario)
    assert twin == scenario
    assert_unchangeable((scenario, twin, scenario.network.nodes, scenario.network.links))


def test_a_scenario_shares_nothing_with_what_it_was_made_from():
    town = eps.read(EXAMPLES / "town.inp")
    tanks, limits = dict(town.network.tanks), list(cistern().limits)
    scenario = dataclasses.replace(town, network=dataclasses.replace(town.network, tanks=tanks), limits=limits)
    tanks.clear()
    limits.clear()
    assert (scenario.network.tanks, scenario.limits) == (town.network.tanks, cistern().limits)
    with pytest.raises(TypeError):
        town.network.pipes.override("length", {"L1": -1.0})
    assert_unchangeable(town.network.pipes.column("length"))
