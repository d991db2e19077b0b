"""The adaptive method's error follows its tolerance, and nothing else."""

import math

import numpy as np
import pytest

import eps
from tests.eps.design.rigs import TOWN
from tests.eps.operation.rigs import UNITS, WIDE, tank_rig, tap_rig

AREA, RESISTANCE, START = 50.0, 20_000.0, 9.0  # m², s²/m⁵ and m


def draining():
    """A·dh/dt = -√(h/R), so √h falls steadily; h is measured from the reservoir, 1 m below the tank's floor."""
    tank = {"elevation": 1, "level": START - 1, "min_level": 0, "max_level": 10}
    return eps.define(
        units={"flow": "CMS", "pressure": "m"},
        time={"duration": "6 h", "report_step": "2 h"},
        reservoirs={"R": {"head": 0}},
        tanks={"T": tank | {"diameter": math.sqrt(4 * AREA / math.pi)}},
        pipes={
            "drain": {"start": "T", "end": "R", **WIDE, "law": "power", "roughness": RESISTANCE, "exponent": 2}
        },
    )


def filling():
    """A pump with H = 40 - 4000·Q² lifts into a tank, so Q falls steadily, and energy has a closed form."""
    tank = {"elevation": 20, "level": 0, "min_level": 0, "max_level": 30, "diameter": math.sqrt(400 / math.pi)}
    return eps.define(
        units=UNITS,
        time={"duration": "6 h", "report_step": "3 h"},
        fluid={"specific_weight": 10_000},
        energy={"efficiency": 100},
        reservoirs={"R": {"head": 0}},
        tanks={"T": tank},
        junctions={"J": {"elevation": 0}},
        curves={"C": [[0, 40], [50, 30], [80, 14.4]]},
        pumps={"P": {"start": "R", "end": "J", "curve": "C"}},
        pipes={"main": {"start": "J", "end": "T", **WIDE}},
    )


def test_a_tighter_tolerance_converges_on_the_closed_form():
    errors = []
    for tolerance in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6):
        levels = eps.simulate(draining(), tolerance=tolerance).tanks["level"]["T"]
        exact = (math.sqrt(START) - levels.index.total_seconds() / (2 * AREA * math.sqrt(RESISTANCE))) ** 2 - 1
        errors.append(np.abs(levels - exact).max())
        assert errors[-1] < tolerance
    assert errors[-1] < errors[0] / 10


def test_energy_is_integrated_as_closely_as_level():
    level = 20 - 4000 * (math.sqrt(20 / 4000) - 6 * 3600 / (2 * 4000 * 100)) ** 2
    kwh = 10 * 100 * (20 * level + level**2 / 2) / 3600
    for tolerance in (2e-3, 1e-5):
        results = eps.simulate(filling(), tolerance=tolerance)
        assert results.tanks["level"]["T"].iloc[-1] == pytest.approx(level, abs=tolerance)
        assert results.energy.loc["P", "energy_kwh"] == pytest.approx(kwh, rel=tolerance / 5)


@pytest.mark.parametrize(
    "times", [{"hydraulic_step": 60}, {"hydraulic_step": "2 h"}, {"report_step": 60}, {"report_step": "6 h"}]
)
def test_the_steps_in_the_file_move_no_level_by_more_than_the_tolerance(times):
    town = eps.read(TOWN)
    plain, other = eps.simulate(town), eps.simulate(town.edit(time=times))
    tanks = list(town.network.tanks)
    difference = (plain.nodes["head"][tanks] - other.nodes["head"][tanks]).dropna()
    assert len(difference) > 8 and difference.abs().max(axis=None) < 0.002
    assert other.energy["energy_kwh"].sum() == pytest.approx(plain.energy["energy_kwh"].sum(), rel=2e-4)


def test_controls_with_no_dead_band_are_bounded_and_reported():
    rules = [{"when": "tank T level < 3 m", "then": "pump A on", "otherwise": "pump A off"}]
    results = eps.simulate(tank_rig(level=3.5, rules=rules))
    assert len(results.events) < 12 * 3600 / 10
    assert results.tanks["level"]["T"].loc["1 h":].to_numpy() == pytest.approx(3, abs=0.02)
    assert "chatter" in {finding.kind for finding in results.findings}


@pytest.mark.parametrize("method", ["adaptive", "epanet"])
@pytest.mark.parametrize(("demand", "spilled"), [(3, 5 * 3.6 * 4), (10, 0), (40, 0)])
def test_a_full_tank_spills_only_what_is_forced_into_it(method, demand, spilled):
    """A spring gives 8 L/s whatever happens. The main from the hill could give about 20 L/s more."""
    main = {"start": "hill", "end": "T", "length": 1000, "diameter": 150, "roughness": 120}
    scenario = tank_rig(
        level=20, demand=demand, hours=4, reservoirs={"hill": {"head": 60}},
        junctions={"spring": {"elevation": 0, "demand": -8}},
        pipes={"in": {"start": "spring", "end": "T", **WIDE}, "main": main},
    )  # fmt: skip
    results = eps.simulate(scenario, method)
    assert results.links["flow"]["in"].to_numpy() == pytest.approx(8)
    assert results.balance["spilled"] == pytest.approx(spilled, rel=1e-6)


@pytest.mark.parametrize("exponent", [0.5, 1, 2])
@pytest.mark.parametrize("setting", [10, 20, 33.3])
@pytest.mark.parametrize(("below", "above", "served"), [(10, 0, 10), (0.1, 0, 10), (0, 10, 0), (0, 0.1, 0)])
def test_a_valve_may_hold_a_demand_at_the_very_end_of_its_law(exponent, setting, below, above, served):
    law = {
        "minimum_pressure": setting - below,
        "required_pressure": setting + above,
        "pressure_exponent": exponent,
    }
    scenario = tap_rig(
        hours=1, options={"demand_model": "PDA", **law}, valves={"V": {"setting": setting}},
        junctions={"M": {"elevation": -20, "demand": 1}},
        pipes={"LM": {"start": "L", "end": "M", "length": 500, "diameter": 150, "roughness": 110}},
    )  # fmt: skip
    assert eps.simulate(scenario).nodes["demand"]["L"].tolist() == pytest.approx([served] * 2, abs=0.01)


@pytest.mark.parametrize("method", ["adaptive", "epanet"])
def test_a_sustaining_valve_may_shut_off_a_demand_that_follows_pressure(method):
    law = {"demand_model": "PDA", "required_pressure": 20}
    results = eps.simulate(tap_rig(hours=1, options=law, valves={"V": {"type": "PSV", "setting": 60}}), method)
    assert results.nodes["shortfall"]["L"].tolist() == pytest.approx([10, 10])


@pytest.mark.parametrize("method", ["adaptive", "epanet"])
def test_an_isolated_junction_rejoins(method):
    closure = {"kind": "closure", "element": "out", "at": "2 h", "duration": "2 h"}
    results = eps.simulate(tank_rig(level=10, hours=5, incidents=[closure]), method)
    assert results.nodes["demand"]["J"].tolist() == pytest.approx([10, 10, 0, 0, 10, 10])
    assert results.nodes["head"]["J"].isna().tolist() == [False, False, True, True, False, False]
    assert results.balance["unserved"] == pytest.approx(72)
