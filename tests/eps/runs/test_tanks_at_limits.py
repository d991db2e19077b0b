"""Tanks that are full or empty settle into one consistent state, and take long steps."""

import random
import subprocess
import sys

import numpy as np
import pytest

import eps
from eps.simulation.core import adaptive
from steady.core.status.restart import keep_surfaces, restart_from_interior_point
from tests.generated import generate
from tests.residuals import faults
from tests.support import ROOT, SHARED, needs_shared

PIPE = {"length": 10, "diameter": 300, "roughness": 120}


def empty_tank(junctions, pipes=(), **tables):
    """An empty tank at 40 m receives 6 L/s, and feeds each junction by a wide pipe."""
    tables = {
        "tanks": {"T": {"elevation": 40, "level": 0, "min_level": 0, "max_level": 5, "diameter": 3}},
        **tables,
    }
    links = {f"to {name}": {"start": "T", "end": name, **PIPE} for name in junctions}
    return eps.define(
        units={"flow": "L/s", "pressure": "m"},
        time={"duration": "6 h"},
        junctions={"S": {"elevation": 0, "demand": -6}, **junctions},
        pipes={"in": {"start": "S", "end": "T", **PIPE}, **links, **dict(pipes)},
        **tables,
    )


def steps(results):
    return results._data.table("totals")["steps"]


def test_customers_above_an_empty_tank_share_what_the_others_leave():
    demands = {"low": (0, 3), "hill": (50, 4), "peak": (60, 8)}
    results = eps.simulate(empty_tank({name: {"elevation": z, "demand": q} for name, (z, q) in demands.items()}))
    delivered = results.nodes["demand"][list(demands)].to_numpy()
    assert delivered == pytest.approx(np.tile([3, 1, 2], (len(delivered), 1)), abs=1e-3)
    assert results.tanks["level"]["T"].max() == pytest.approx(0, abs=1e-6)
    assert results.balance["unserved"] == pytest.approx(9 * 6 * 3.6, rel=1e-4)
    assert steps(results) < 20


def test_a_pump_that_draws_from_a_rationed_zone_does_not_end_the_rationing():
    """The pump ties the zone's head to another tank, but can bring it no water."""
    scenario = empty_tank(
        {"A": {"elevation": 20, "demand": 10}},
        reservoirs={"R": {"head": 50}},
        curves={"C": [[5, 10]]},
        pumps={"P": {"start": "A", "end": "R", "curve": "C"}},
    )
    results = eps.simulate(scenario)
    assert results.nodes["demand"]["A"].to_numpy() == pytest.approx(6, abs=1e-3)
    assert results.nodes["pressure"]["A"].to_numpy() == pytest.approx(0.6**2, abs=2e-3)
    assert steps(results) < 20


def test_a_flow_control_valve_holds_its_setting_beside_an_empty_tank():
    scenario = empty_tank(
        {"A": {"elevation": 20, "demand": 10}},
        reservoirs={"R": {"head": 80}},
    ).edit(
        junctions={"B": {"elevation": 0}},
        pipes={"main": {"start": "R", "end": "B", **PIPE}},
        valves={"V": {"start": "B", "end": "A", "type": "FCV", "setting": 3, "diameter": 200}},
    )
    results = eps.simulate(scenario)
    assert results.links["flow"]["V"].to_numpy() == pytest.approx(3, abs=1e-3)
    assert results.nodes["demand"]["A"].to_numpy() == pytest.approx(9, abs=1e-3)
    assert steps(results) < 20


@pytest.mark.parametrize("seed", [3, 26, 53, 56, 57, 85, 93])
def test_a_branched_town_behind_an_empty_tank_takes_its_inflow_in_long_steps(tmp_path, seed):
    rng = random.Random(seed)
    count = rng.choice([5, 20, 80])
    demands = [rng.choice([0, 1, 1, 2, -0.1]) * rng.random() for _ in range(count)]
    junctions = [f"J{i} {rng.uniform(0, rng.choice([1, 25]))} {demands[i]} p" for i in range(count)]
    pipes = [
        f"p{i} J{rng.randrange(i)} J{i} {rng.uniform(10, 500)} {rng.choice([80, 150, 300])} 120"
        for i in range(1, count)
    ]
    lines = [
        "[JUNCTIONS]", f"S 0 {-max(sum(demands), 0.1) * rng.uniform(0.05, 0.9)}", *junctions,
        "[TANKS]", "T 40 0.1 0 5 3 0", "[PIPES]", "a S T 10 300 120", "b T J0 10 300 120", *pipes,
        "[PATTERNS]", "p 1 1.5 .3 2", "[TIMES]", "DURATION 6", "[OPTIONS]", "UNITS LPS", "ACCURACY 0.00001",
    ]  # fmt: skip
    (path := tmp_path / "town.inp").write_text("\n".join(lines))
    results = eps.simulate(scenario := eps.read(path))
    assert faults(scenario, results) == []
    assert steps(results) < 40


def test_a_dead_end_that_opens_during_a_shortage_shares_it():
    scenario = empty_tank({"A": {"elevation": 20, "demand": 10}}).edit(
        junctions={"B": {"elevation": 0, "demand": 2}},
        pipes={"branch": {"start": "A", "end": "B", **PIPE}},
        incidents=[{"kind": "closure", "element": "branch", "at": 0, "duration": "2 h"}],
    )
    delivered = eps.simulate(scenario).nodes["demand"][["A", "B"]].to_numpy()
    assert delivered[[1, 3]] == pytest.approx(np.array([[6, 0], [4, 2]]), abs=1e-3)


def test_two_tanks_at_one_level_with_no_demand_keep_their_water():
    tank = {"elevation": 10, "level": 1, "min_level": 0, "max_level": 3, "diameter": 34}
    pipe = {"start": "J", "length": 1, "diameter": 200, "roughness": 1, "minor_loss": 0.1}
    scenario = eps.define(
        units={"flow": "GPM"},
        time={"duration": "48 h"},
        junctions={"J": {"elevation": 0}},
        tanks={"A": tank, "B": tank},
        pipes={name: {"end": name, **pipe} for name in "AB"},
    )
    assert eps.simulate(scenario).balance["stored"] == pytest.approx(0, abs=1e-9)


def test_a_tank_with_no_range_and_a_constant_flow_pump_runs():
    tank = {"elevation": 40, "level": 2, "min_level": 2, "max_level": 2, "diameter": 3}
    scenario = empty_tank(
        {"A": {"elevation": 0, "demand": 10}},
        tanks={"T": tank},
        reservoirs={"R": {"head": 0}},
        pumps={"P": {"start": "R", "end": "T", "flow": 30}},
    ).edit(junctions={"S": {"demand": 0}})
    assert eps.simulate(scenario).balance["error"] == pytest.approx(0, abs=1e-6)


# Each once had no solution, or a wrong one: valves in loops with pumps, FCVs in series, lossless PBV loops.
@pytest.mark.parametrize("method", ["adaptive", "epanet"])
@pytest.mark.parametrize(
    "seed", [41, 263, 411, 463, 691, 805, 1029, 1254, 1608, 1910, 2196, 2332, 2567, 2657, 2847, 3270, 3409]
)
def test_networks_whose_statuses_cycle_satisfy_the_equations(tmp_path, seed, method):
    (path := tmp_path / "model.inp").write_text(generate(seed, wild=True))
    scenario = eps.read(path)
    assert faults(scenario, eps.simulate(scenario, method)) == []


@pytest.mark.parametrize("seed", range(6))
def test_the_interior_point_method_finds_the_flows_of_newtons_method(tmp_path, seed):
    (path := tmp_path / "model.inp").write_text(generate(seed))
    hydraulics = eps.Simulation(eps.read(path)).run("5 h")._engine.run.hydraulics
    core = hydraulics.links.core
    exact = hydraulics.links.flow[:core].copy()
    keep_surfaces(hydraulics)
    restart_from_interior_point(hydraulics)
    assert hydraulics.links.flow[:core] == pytest.approx(exact, abs=1e-5)


def test_a_constant_power_pump_with_nothing_to_limit_it_is_named():
    pumps = {"P": {"start": "high", "end": "J", "power": 5}, "Q": {"start": "J", "end": "low", "power": 5}}
    scenario = eps.define(
        units={"flow": "L/s", "pressure": "m"},
        reservoirs={"high": {"head": 50}, "low": {"head": 10}},
        junctions={"J": {"elevation": 0}},
        pumps=pumps,
    )
    with pytest.raises(eps.SolveError, match="constant-power pump's flow"):
        eps.simulate(scenario)


def test_a_step_outside_error_control_is_reported_with_its_bound():
    scenario = empty_tank({"A": {"elevation": 0, "demand": 1}})
    simulation = eps.Simulation(scenario).run("1 min")
    assert "unchecked_steps" not in {finding.kind for finding in simulation.results.findings}
    simulation._engine.keep()
    adaptive._count_unchecked(simulation._engine.run, adaptive.EULER_STEP, 10.0)
    (finding,) = [each for each in simulation.run().results.findings if each.kind == "unchecked_steps"]
    rise = 0.005 * 10 / (np.pi / 4 * 3**2)
    assert simulation.results._data.table("totals")["unchecked_metres"] == pytest.approx(rise)
    assert "1 step held the flows constant" in finding.message


@needs_shared
def test_e_town_takes_long_steps_through_its_first_day():
    results = eps.simulate(eps.read(SHARED / "faults" / "etown.inp"), duration="24 h", record="tanks")
    assert steps(results) < 400
    assert abs(results.balance["error"]) < 1e-6 * results.balance["supplied"]


@needs_shared
def test_part_of_the_stress_test():
    """Its limits on time are lifted: tests do not time anything."""
    networks = [SHARED / "networks" / f"{name}.inp" for name in ("Richmond_skeleton", "danimarind_simple")]
    command = [sys.executable, "-m", "benchmarks.stress", *networks, "--floor", "1e9"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.stdout.strip() == "16 of 16 runs are sound and prompt"
