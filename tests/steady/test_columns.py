"""A network kept by column must behave as one made of records."""

import copy
import pickle
from dataclasses import FrozenInstanceError, replace

import pytest

import eps
from steady.network.columns import ElementColumns, Joined, SingleDemands, demand_columns, having, values_of
from steady.network.elements import Demand, Junction
from tests.generated import generate

RECORDS = {
    "a": Junction("a", 1.0, (Demand(2.0),)),
    "b": Junction("b", 2.0),
    "c": Junction("c", 3.0, (Demand(0.0, "night"),)),
}


def junctions():
    demands = SingleDemands([2.0, 0.0, 0.0], [None, None, "night"])
    return ElementColumns(Junction, id=["a", "b", "c"], elevation=[1.0, 2.0, 3.0], demands=demands)


def test_records_are_the_same_whether_made_singly_or_together():
    table = junctions()
    single = table["c"]
    assert single == RECORDS["c"] and "c" in table and "d" not in table and table.get("d") is None
    assert list(table.items()) == list(RECORDS.items()) and table["c"] is single
    assert RECORDS == junctions() == pickle.loads(pickle.dumps(junctions())) == copy.deepcopy(table)
    with pytest.raises(FrozenInstanceError):
        table["a"].elevation = 0.0


def test_columns_are_those_of_the_records_also_after_a_change():
    table, changes = junctions(), {"b": replace(RECORDS["b"], emitter=0.5)}
    assert demand_columns(table) == demand_columns(RECORDS) == ([1, 0, 1], [2.0, 0.0], [None, "night"])
    assert table["b"] == RECORDS["b"]
    table.override("emitter", {"b": 0.5, "elsewhere": 1.0})
    assert values_of(table, "emitter") == [0.0, 0.5, 0.0] and having(table, "emitter") == [changes["b"]]
    assert table == RECORDS | changes


def test_joined_tables_keep_their_order():
    both = Joined({"z": 0}, junctions())
    assert list(both) == ["z", "a", "b", "c"] and both["b"] == RECORDS["b"] and both == {"z": 0} | RECORDS


@pytest.mark.parametrize("seed", range(5))
def test_a_run_from_columns_equals_a_run_from_records(seed, tmp_path):
    (path := tmp_path / "model.inp").write_text(generate(seed))
    read = eps.read(path)
    by_column = eps.simulate(read)
    network = replace(read.network, pipes=dict(read.network.pipes), junctions=dict(read.network.junctions))
    by_record = eps.simulate(replace(read, network=network))
    assert by_column.nodes["head"].equals(by_record.nodes["head"])
    assert by_column.links["flow"].equals(by_record.links["flow"])
