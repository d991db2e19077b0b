"""Pipes in series are reduced to one link in each Newton step. The answers must not show it."""

import math
import pickle

import numpy as np
import pytest

import eps

pytestmark = pytest.mark.bounds
LENGTH, DIAMETER, ROUGHNESS = 200.0, 0.2, 120.0


def loss(flow):
    """Hazen-Williams, in metres for litres a second."""
    return math.copysign(10.66683 * LENGTH * (abs(flow) / 1000 / ROUGHNESS) ** 1.852 / DIAMETER**4.871, flow)


def main_between(tmp_path, count, last, closed=(), demand=0.5):
    """`count` junctions in a row from reservoir A to `last`. Every third pipe is drawn backwards."""
    names = ["A", *(f"J{i}" for i in range(count)), last]
    lines = ["[OPTIONS]", "UNITS LPS", "ACCURACY 1e-8", "[RESERVOIRS]", "A 60", "B 55", "[JUNCTIONS]"]
    lines += [f"{name} 0 {demand}" for name in names[1:-1]] + ["[PIPES]", "AB A B 1000 50 100"]
    for i in range(count + 1):
        start, end = names[i : i + 2][:: -1 if i % 3 == 1 else 1]
        lines.append(f"P{i} {start} {end} {LENGTH} {1000 * DIAMETER} {ROUGHNESS} 0 {'CLOSED' * (i in closed)}")
    (path := tmp_path / "main.inp").write_text("\n".join(lines))
    return eps.read(path)


def along(results, count):
    flows = results.links["flow"].iloc[0]
    heads = results.nodes["head"].iloc[0]
    return (
        np.array([flows[f"P{i}"] * (-1 if i % 3 == 1 else 1) for i in range(count + 1)]),
        np.array([heads[f"J{i}"] for i in range(count)]),
    )


@pytest.mark.parametrize("count", [1, 2, 11, 12, 13, 14, 26, 60])
@pytest.mark.parametrize("last", ["A", "B"])
def test_a_main_of_any_length_balances_and_follows_its_law(tmp_path, count, last):
    flows, heads = along(eps.simulate(main_between(tmp_path, count, last)), count)
    assert -np.diff(flows) == pytest.approx(0.5, abs=1e-9)
    falls = -np.diff([60, *heads, 60 if last == "A" else 55])
    assert falls == pytest.approx([loss(flow) for flow in flows], rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("closed", [0, 3, 12, 20])
def test_with_a_pipe_closed_each_end_feeds_its_own_side(tmp_path, closed):
    flows, heads = along(eps.simulate(main_between(tmp_path, 20, "B", closed=[closed])), 20)
    assert flows == pytest.approx(0.5 * (closed - np.arange(21)), abs=1e-9)
    falls = -np.diff([60, *heads, 55])
    assert np.delete(falls, closed) == pytest.approx(np.delete([loss(flow) for flow in flows], closed), rel=1e-4)


def test_between_two_closed_pipes_nothing_is_served(tmp_path):
    results = eps.simulate(main_between(tmp_path, 8, "B", closed=[2, 5]))
    flows, heads = along(results, 8)
    assert flows == pytest.approx([1, 0.5, 0, 0, 0, 0, -0.5, -1, -1.5], abs=1e-9)
    assert np.isnan(heads).tolist() == [2 <= i < 5 for i in range(8)]


@pytest.mark.parametrize(
    "edit",
    [
        {"pipes": {"P2": {"diameter": 100}}},
        {"pipes": {"P2": {"end": "J5"}}},
        {"pipes": {"P2": {"status": "closed"}}},
        {"pipes": {"X": {"start": "J1", "end": "J6", "length": 10, "diameter": 100, "roughness": 100}}},
        {"junctions": {"J3": {"demand": 4, "elevation": 9}}},
        {"junctions": {"J3": {"emitter": 0.3}}},
        {"remove": {"pipes": ["P4"]}},
    ],
)
def test_what_is_kept_from_an_earlier_run_never_outlives_an_edit(tmp_path, edit):
    model = main_between(tmp_path, 8, "B")
    before = eps.simulate(model).nodes["pressure"]
    edited = model.edit(**edit)
    edited.write(tmp_path / "edited.toml")
    after, afresh = (eps.simulate(each).nodes["pressure"] for each in (edited, eps.read(tmp_path / "edited.toml")))
    assert after.equals(afresh) and not after.equals(before)
    assert eps.simulate(pickle.loads(pickle.dumps(model))).nodes["pressure"].equals(before)
    assert eps.simulate(model).nodes["pressure"].equals(before)


def test_an_edit_that_keeps_the_topology_reuses_its_order(tmp_path):
    model = main_between(tmp_path, 8, "B")
    first, second = (
        eps.Simulation(each)._engine.index.arrays.layout
        for each in (model, model.edit(pipes={"P2": {"diameter": 100}}))
    )
    assert first.node_order is second.node_order and first.matrix is not second.matrix
