"""What is asked for: how it is read, and how it is refused."""

import pytest

import eps
from tests.eps.batch.cases import draining, town

SAMPLED = {"samples": 2, "vary": {"demand": 0.1}}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 5}, "something to vary"),
        ({"vary": {"demand": 0.1}}, "a number of samples"),
        (SAMPLED | {"samples": 0}, "samples: 0 cannot be used"),
        (SAMPLED | {"samples": 2.5}, "whole number"),
        (SAMPLED | {"samples": 10**12}, "more than the limit"),
        (SAMPLED | {"seed": -1}, "seed"),
        (SAMPLED | {"vary": {"demands": 0.1}}, "Did you mean 'demand'"),
        (SAMPLED | {"vary": 0.1}, "expected a dict"),
        *((SAMPLED | {"vary": {"demand": bad}}, "cannot vary by") for bad in (10, 1, -0.1, "0,1", "nan", None)),
        ({"sweep": {"demand.multiplyer": [1, 2]}}, "Did you mean 'multiplier'"),
        ({"sweep": {"tanks.T9.level": [1, 2]}}, "T9"),
        ({"sweep": {"demand.multiplier": "12"}}, "needs a list"),
        ({"sweep": {"demand.multiplier": []}}, "no values"),
        ({"sweep": {"": [1]}}, "not a key"),
        ({"sweep": [1, 2]}, "expected a dict"),
        ({"sweep": {"tanks.T": [{}], "tanks.T.level": [1]}}, "overlap"),
        ({"sweep": {"time.duration": ["1 h"]}, "duration": "2 h"}, "both given and swept"),
        ({"sweep": {"time.duration": ["1 h", "2 h"]}, "bands": "tanks.level"}, "differ in their report times"),
        ({"outages": "pipe"}, "Did you mean 'pipes'"),
        ({"outages": "pumps"}, "has no pumps"),
        ({"outages": [7]}, "no link 7"),
        ({"bands": "tank.level"}, "bands: .*Did you mean 'tanks.level'"),
        ({"bands": {"nodes.pressure": ["Z"]}}, "no node 'Z'"),
        ({"method": "euler"}, "no method"),
        ({"workers": 0}, "workers"),
        ({"workers": 2, "client": object()}, "its own workers"),
        ({"folder": 3}, "not a folder"),
    ],
)
def test_a_bad_request_is_refused(options, message):
    with pytest.raises(eps.InputError, match=message):
        eps.batch(draining(), **options)


@pytest.mark.parametrize("scenarios", [None, [], 5, [draining(), 5], "no-such-file.inp"])
def test_there_must_be_scenarios(scenarios):
    with pytest.raises(eps.InputError):
        eps.batch(scenarios)


def test_units_and_currencies_are_never_mixed():
    feet = eps.define(
        units={"flow": "gpm"},
        reservoirs={"R": {"head": 100}},
        junctions={"A": {"elevation": 0, "demand": 10}},
        pipes={"L": {"start": "R", "end": "A", "length": 1000, "diameter": 6, "roughness": 120}},
    )
    for scenarios in ([draining(), feet], [town(), town(tariffs={"grid": {"currency": "EUR"}})]):
        with pytest.raises(eps.InputError, match="separate batches"):
            eps.batch(scenarios)


def test_members_of_different_length_are_noted_and_have_no_bands():
    batch = eps.batch(draining(), sweep={"time.duration": ["1 h", "2 h"]})
    assert batch.table["delivered"].tolist() == pytest.approx([36, 72])
    assert not batch.bands
    assert any("differ in duration" in note for note in batch.notes)


def test_a_sweep_takes_named_values_and_quoted_ids():
    scenario = draining(pipes={"P.1": {"start": "T", "end": "A", "length": 9, "diameter": 99, "roughness": 99}})
    fire = {"kind": "fire", "element": "A", "flow": 10, "duration": "1 h"}
    batch = eps.batch(scenario, sweep={'pipes."P.1".length': [5], "incidents": {"calm": [], "fire": [fire]}})
    assert batch.table.set_index("incidents")["delivered"].to_dict() == pytest.approx({"calm": 144, "fire": 180})
    assert batch.scenario(1).network.pipes["P.1"].length == 5
    with pytest.raises(eps.InputError, match="The last is 1"):
        batch.scenario(2)


def test_outages_follow_the_intact_network():
    table = eps.batch(draining(), outages="pipes").table
    assert table["outage"].tolist() == ["", "L"]
    assert table["unserved"].tolist() == pytest.approx([0, 144])
