"""An edit checks and copies only what it changes, and must come out as if it had done so to everything."""

import gc
import pickle
import random
import subprocess
import sys
import weakref
from dataclasses import replace
from pathlib import Path

import pytest

import eps
import scenarios
from scenarios.validation import scenario as validation
from steady.network.columns import demand_columns, ids_of, values_of
from steady.network.declarations import declared_fields
from steady.network.elements import ELEMENT_TABLES
from tests.generated_edits import random_edit

TOWN = Path(scenarios.__file__).parent / "examples" / "town.inp"


def unchecked(scenario):
    """The same, in plain dicts of records, and with no memory of having been checked."""
    network = scenario.network
    tables = {name: dict(getattr(network, name)) for name in (*ELEMENT_TABLES, "coordinates")}
    return replace(scenario, network=replace(network, **tables))


def outcome(scenario, tables):
    try:
        return scenario.edit(**tables)
    except eps.InputError as error:
        return error.problems


@pytest.mark.parametrize("seed", range(12))
def test_an_edit_equals_and_is_refused_like_one_that_is_checked_whole(seed):
    rng, scenario, refused = random.Random(seed), eps.read(TOWN), 0
    for _ in range(100):
        tables = random_edit(rng, scenario)
        found, expected = outcome(scenario, tables), outcome(unchecked(scenario), tables)
        assert found == expected, tables
        if not isinstance(found, eps.Scenario):
            refused += 1
            continue
        scenario = found
        assert found.notes == expected.notes
        assert demand_columns(found.network.junctions) == demand_columns(expected.network.junctions)
        for name, record in ELEMENT_TABLES.items():
            table, plain = getattr(found.network, name), getattr(expected.network, name)
            assert all(list(values_of(table, key)) == values_of(plain, key) for key in declared_fields(record))
    assert 20 < refused < 85


PRV = {"start": "J2", "end": "J3", "diameter": 100, "type": "PRV", "setting": 20}
LOOP = {"pumps": ["P1"], "node": "J3", "target": 30, "gain": 0.01, "interval": 1}
BAND = {"pumps": ["P1"], "tank": "T1", "start_below": 1, "stop_above": 2}
PEAK = {"A": {"price": 1, "periods": [{"name": "peak", "price": 2}]}}


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"valves": {"A": PRV}}, {"valves": {"B": PRV}}, "both regulate"),
        (
            {"valves": {"A": PRV}, "controls": [{"when": "time = 1 h", "then": "valve A setting -1"}]},
            {"valves": {"A": {"type": "TCV", "setting": 1}}},
            "setting for valve A is -1",
        ),
        (
            {"curves": {"C": [[10, 50]]}, "pumps": {"P1": {"curve": "C"}}},
            {"curves": {"C": [[10, 0]]}},
            "not above zero",
        ),
        (
            {"patterns": {"A": {"factors": [1]}}, "pumps": {"P1": {"pattern": "A"}}},
            {"patterns": {"A": {"factors": [-1]}}},
            "goes below zero",
        ),
        ({"speed_loops": {"A": LOOP}}, {"time": {"duration": "90000 h"}}, "would act more than"),
        ({"stations": {"A": BAND}}, {"stations": {"B": BAND}, "keep_controls": "P1"}, "has pump P1 too"),
        (
            {"tariffs": PEAK, "rules": [{"when": "period is peak", "then": "pump P1 off"}]},
            {"remove": {"tariffs": True}},
            "no tariff period",
        ),
    ],
)
def test_an_edit_is_refused_for_what_it_does_to_something_that_it_does_not_name(first, second, message):
    scenario = eps.read(TOWN).edit(**first)
    with pytest.raises(eps.InputError, match=message):
        scenario.edit(**second)


def test_an_edit_shares_and_does_not_check_what_it_leaves_alone(monkeypatch):
    town = eps.read(TOWN)
    before, pipe = town.network, next(iter(town.network.pipes))
    monkeypatch.setattr(validation.LogicCheck, "action", None)
    monkeypatch.setattr(validation, "check_profile", None)
    after = town.edit(pipes={pipe: {"diameter": 333}}).edit(time={"duration": 10}).edit(name="a").network
    assert town.controls and after.pipes[pipe].diameter == 333 != before.pipes[pipe].diameter
    assert after.junctions is before.junctions and after.nodes is before.nodes
    assert values_of(after.pipes, "length") is values_of(before.pipes, "length")
    assert ids_of(after.pipes) is ids_of(before.pipes) and ids_of(after.links) is ids_of(before.links)


def test_a_chain_of_edits_keeps_no_earlier_network():
    first = eps.read(TOWN).edit(junctions={"J3": {"demand": 1}})
    second, earlier = first.edit(junctions={"J3": {"demand": 2}}), weakref.ref(first.network)
    del first
    gc.collect()
    assert earlier() is None and pickle.loads(pickle.dumps(second)) == second


def test_reading_and_a_new_duration_load_no_slow_library():
    script = f"""
import sys, eps
town = eps.read({str(TOWN)!r})
assert not {{"numpy", "pandas", "scipy", "pydantic", "scenarios.io.inp.writer"}} & sys.modules.keys()
assert "For hours" in eps.simulate(town, duration=6).notes[-1] and "pydantic" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
