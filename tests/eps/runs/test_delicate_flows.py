"""Emitters that flow backwards, pipes of almost no resistance, and tanks at their limits, against closed forms."""

import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import eps

FAULTS = Path(__file__).parents[2] / "data" / "faults"
both_methods = pytest.mark.parametrize("method", ["adaptive", "epanet"])


@pytest.fixture
def read(tmp_path):
    def read(text, *changes):
        text = (FAULTS / text).read_text() if text.endswith(".inp") else text
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (path := tmp_path / "model.inp").write_text(text)
        return eps.read(path)

    return read


def loss(flow, length, diameter):
    """Hazen-Williams with C = 120, from L/s, m and mm."""
    return 10.667 * length * (flow / 1000 / 120) ** 1.852 / (diameter / 1000) ** 4.871


PRV = "[VALVES]\nV A B 150 PRV 30"
FEEDS = {
    "PRV": [],
    "pump": [(PRV, "[PUMPS]\nV A B HEAD c\n[CURVES]\nc 50 15"), ("R 80", "R 10")],
    "check valve": [(PRV, "V A B 1 150 120 0 CV"), ("R 80", "R 30")],
    "PSV": [("PRV 30", "PSV 5"), ("R 80", "R 30")],
    "two PRVs": [(PRV, PRV + "\nW A C 150 PRV 29")],
    "PRVs in series": [(PRV, "[VALVES]\nU A M 150 PRV 50\nV M B 150 PRV 30"), ("B 0 0", "B 0 0\nM 0 0")],
}


@both_methods
@pytest.mark.parametrize("feed", FEEDS)
def test_an_emitter_that_flows_backwards_holds_its_zones_feed_shut(read, feed, method):
    results = eps.simulate(read("prv_opens_on_hilltop_leak.inp", *FEEDS[feed]), method)
    # The emitter lets in the whole demand of 1 L/s at a pressure of -1 m.
    assert results.nodes["pressure"]["C"].iloc[1] == pytest.approx(32 - 1 - loss(1, 100, 100), abs=0.002)
    assert results.links["flow"]["V"].iloc[1] == 0
    assert results.links["flow"]["V"].iloc[[0, 2]].min() > 3
    assert results.balance["unserved"] == 0


def test_without_backflow_the_prv_goes_on_regulating(read):
    scenario = read("prv_opens_on_hilltop_leak.inp", ("UNITS LPS", "UNITS LPS\nBACKFLOW ALLOWED NO"))
    pressure = eps.simulate(scenario).nodes["pressure"]["C"].iloc[1]
    assert pressure == pytest.approx(30 - loss(1, 100, 150), abs=0.001)


def test_an_emitter_does_not_supply_a_zone_that_is_closed_off(read):
    scenario = read("prv_opens_on_hilltop_leak.inp", ("[TIMES]", "[STATUS]\nV CLOSED\n[TIMES]"))
    assert eps.simulate(scenario).nodes["shortfall"]["C"].tolist() == pytest.approx([5, 1, 5])


@pytest.mark.parametrize("demand", [0.2, 2, 200])
@pytest.mark.parametrize(("law", "roughness", "exponent"), [("H-W", 130, 1.852), ("C-M", 0.011, 2)])
def test_short_wide_pipes_share_a_flow_by_their_own_law(read, law, roughness, exponent, demand):
    changes = ("1400 130", f"1400 {roughness}"), ("J 0 2", f"J 0 {demand}"), ("LPS", f"LPS\nHEADLOSS {law}")
    flows = eps.simulate(read("short_fat_pipes.inp", *changes)).links["flow"].iloc[0]
    ratio = 4 ** (1 / exponent)
    assert flows.tolist() == pytest.approx([demand * ratio / (1 + ratio), demand / (1 + ratio)], rel=1e-3)


def test_the_epanet_method_shares_that_flow_equally_as_epanet_does(read):
    flows = eps.simulate(read("short_fat_pipes.inp"), "epanet").links["flow"].iloc[0]
    assert flows.tolist() == pytest.approx([1, 1], rel=1e-3)


def test_short_wide_pipes_share_a_laminar_flow_by_their_lengths(read):
    changes = ("1400 130", "4000 0.1"), ("LPS", "LPS\nHEADLOSS D-W")
    flows = eps.simulate(read("short_fat_pipes.inp", *changes)).links["flow"].iloc[0]
    assert flows.tolist() == pytest.approx([1.6, 0.4], rel=1e-3)


def test_a_pump_that_starts_as_its_tank_empties_gives_epanets_level(read):
    results = eps.simulate(read("restart_at_min_level.inp"), "epanet")
    assert results.tanks["level"]["T"][pd.Timedelta("3 h")] == pytest.approx(0.909, abs=0.001)
    assert results.balance["unserved"] == 0


@pytest.mark.parametrize("level", [0, 0.99995, 1.00005])  # empty at once, and within a step of either rounding
def test_a_tank_that_refills_from_empty_serves_its_customers(read, level):
    results = eps.simulate(read("restart_at_min_level.inp", ("T 30 1 ", f"T 30 {level} ")), "epanet")
    assert results.balance["unserved"] == 0
    assert abs(results.balance["error"]) < 0.02


def test_an_empty_tank_that_cannot_keep_up_makes_no_water(read):
    results = eps.simulate(read("restart_at_min_level.inp", ("c 30 35", "c 3 35")), "epanet")
    assert results.balance["unserved"] > 10
    assert abs(results.balance["error"]) < 0.1


BEHIND_AN_EMPTY_TANK = """
[JUNCTIONS]
S 0 -{inflow}
A 10 4
LOW 0 3
MID 9.8 4
HIGH 20 2
[RESERVOIRS]
R 0
[TANKS]
T 30 0 0 5 10 0
[PIPES]
0 R S 10 100 120 0 CLOSED
1 S T 100 200 120
2 T A 100 200 120
3 A LOW 100 100 120
4 MID A 100 100 120
5 MID HIGH 100 100 120
[TIMES]
DURATION 2
[OPTIONS]
UNITS LPS
"""


@pytest.mark.parametrize("inflow", [2, 5, 8, 10.5, 12])
def test_dead_ends_share_a_shortfall_by_their_own_pressures(read, inflow):
    def drawn(demand, elevation, head, beyond=lambda head: 0.0):
        """Into a pipe from this head, to a junction and to whatever lies beyond it."""

        def excess(flow):
            there = head - loss(flow, 100, 100)
            return demand * math.sqrt(np.clip(there - elevation, 0, 1)) + beyond(there) - flow

        return brentq(excess, 0, 20)

    def branches(head):
        own = 4 * math.sqrt(np.clip(head - 10, 0, 1))
        return [own, drawn(3, 0, head), drawn(4, 9.8, head, lambda there: drawn(2, 20, there))]

    head = brentq(lambda head: sum(branches(head)) - inflow, 0, 30)
    results = eps.simulate(read(BEHIND_AN_EMPTY_TANK.format(inflow=inflow)))
    demand = results.nodes["demand"].iloc[-1]
    assert [demand["A"], demand["LOW"], demand["MID"] + demand["HIGH"]] == pytest.approx(branches(head), abs=0.01)
    assert demand["HIGH"] == pytest.approx(max(inflow - 11, 0), abs=0.01)
    assert results.links["flow"]["4"].iloc[-1] == pytest.approx(-demand["MID"] - demand["HIGH"], abs=1e-4)
    assert results.balance["unserved"] == pytest.approx((13 - inflow) * 7.2, rel=1e-4)


FULL_TANK = [
    ("T 30 1 ", "T 30 5 "),
    ("P CLOSED", "P OPEN"),
    ("DURATION 4", "DURATION 4\nHYDRAULIC TIMESTEP 0:00:10"),
]


def test_the_epanet_method_says_at_once_that_it_chatters(read):
    simulation = eps.Simulation(read("restart_at_min_level.inp", *FULL_TANK), "epanet")
    with pytest.warns(RuntimeWarning, match="chatters from 00:00.*tank T.*`adaptive`"):
        simulation.run("10 min")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = simulation.run().results
    (finding,) = [each for each in results.findings if each.kind == "method_chatter"]
    assert finding.elements == ("1",)
    assert finding.end.total_seconds() > 3.9 * 3600


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("method", "changes"), [("adaptive", FULL_TANK), ("epanet", FULL_TANK[:2])])
def test_long_steps_at_a_full_tank_are_no_chatter(read, method, changes):
    results = eps.simulate(read("restart_at_min_level.inp", *changes), method)
    assert "method_chatter" not in [finding.kind for finding in results.findings]
