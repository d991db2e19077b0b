"""Pressure zones, and results by zone or by tag."""

import math

import pandas as pd
import pytest

import eps
from eps.results.zones import PressureZones
from tests.eps.operation.rigs import WIDE, both_methods, tank_rig, tap_rig
from tests.scenarios.inp.models import TOWN
from tests.support import SHARED, needs_shared


def test_each_zone_knows_its_tanks_and_what_feeds_it():
    zones = PressureZones(eps.read(TOWN).network)
    lower, upper, works = zones
    assert (lower.tanks, lower.inlet_pumps, lower.inlet_valves) == (("T1",), ("P1", "P2"), ("PRV1",))
    assert (upper.name, upper.inlets, upper.outlets) == ("zone 2 (tank T2)", ("P3",), ("PRV1",))
    assert zones.of("R1") == works and zones.feeding(lower) == [works, upper] and zones.fed_by(works) == [lower]


def two_zones():
    """Tank T (36 m³ a metre) falls from 8 m for 4 h: A brings 20 L/s, J draws 10, and L 15 behind a PRV."""
    valve = {"start": "J", "end": "L", "type": "PRV", "diameter": 300, "setting": 25}
    junctions = {"J": {"tag": "town"}, "L": {"elevation": 0, "demand": 15, "tag": "docks"}}
    return tank_rig(8, hours=4, junctions=junctions, valves={"V": valve}, pumps={"A": {"status": "open"}})


@both_methods
def test_totals_worked_by_hand_survive_saving_and_need_no_series(method, tmp_path):
    results = eps.simulate(two_zones(), method, record=())
    zones = eps.load(results.save(tmp_path / "run.zip")).zones.set_index("head_from")
    high, low = zones.loc["tank T"], zones.loc["valve V"]
    names = ["demand", "stored", "inflow", "pumped", "capacity", "min_reserve", "min_pressure"]
    assert list(high[names]) == pytest.approx([144, -72, 72, 288, 720, 216, 36], rel=1e-3)
    assert list(low[names]) == pytest.approx([216, 0, 216, 0, 0, 0, 25], rel=1e-3)
    assert high["reserve_hours"] == pytest.approx(216 / 90, rel=1e-3) and math.isnan(low["reserve_hours"])
    assert (high["min_pressure_node"], high["min_time"]) == ("J", pd.Timedelta(hours=4))
    assert high["energy_kwh"] == pytest.approx(results.energy["energy_kwh"].sum())
    assert results.to_units("US").zones["demand"].sum() == pytest.approx(360 / 0.3048**3)


def test_by_tag():
    tags = eps.simulate(two_zones()).tags
    assert tags["demand"].to_dict() == pytest.approx({"": 0, "docks": 216, "town": 144})
    assert tags["pumped"][""] == pytest.approx(288)


def test_a_fire_and_a_burst_between_reports_count_in_their_own_zone():
    brief = {"element": "L", "at": "1:10 am", "duration": "30 min"}
    incidents = [{"kind": "fire", "flow": 20, **brief}, {"kind": "burst", "area": 500, **brief}]
    results = eps.simulate(tap_rig(4, junctions={"K": {"emitter": 1}}, incidents=incidents))
    background = 50**0.5 * 3.6 * 4
    assert list(results.zones["demand"]) == pytest.approx([288, 144 + 36])
    assert list(results.zones["leaked"]) == pytest.approx(
        [background, results.balance["leaked"] - background], rel=1e-3
    )


def test_what_cannot_be_told_is_not_guessed():
    leaking = tap_rig(4, junctions={"K": {"emitter": 1}, "L": {"emitter": 1}})
    assert list(eps.simulate(leaking).zones["leaked"]) == pytest.approx([14.4 * 50**0.5, 14.4 * 30**0.5], rel=1e-3)
    assert eps.simulate(leaking, record=()).zones[["leaked", "inflow"]].isna().all(axis=None)


def test_a_demand_set_by_hand_counts():
    simulation = eps.Simulation(tap_rig(4))
    simulation.set_demand("L", 30)
    assert list(simulation.run().results.zones["demand"]) == pytest.approx([288, 432])


def test_a_check_valve_around_a_pump_does_not_join_its_two_sides():
    junctions = {name: {"elevation": 0} for name in ("in", "out")}
    pipes = {
        "suction": {"start": "R", "end": "in", **WIDE},
        "discharge": {"start": "out", "end": "J", "status": "cv", **WIDE},
        "bypass": {"start": "in", "end": "J", "status": "cv", **WIDE},
    }
    rig = tank_rig(junctions=junctions, pipes=pipes, pumps={"D": {"start": "in", "end": "out", "flow": 5}})
    zones = PressureZones(rig.network)
    assert [set(zone.nodes) for zone in zones] == [{"out", "J", "T"}, {"in", "R"}]
    assert zones[1].bypasses == ("bypass",)


@needs_shared
def test_what_ctown_pumps_into_a_zone_is_what_it_and_the_zones_below_it_take():
    results = eps.simulate(eps.read(SHARED / "networks" / "CTOWN.inp"), duration="24 h")
    zones = results.zones.set_index("head_from")
    assert zones["inflow"].sum() == pytest.approx(results.balance["supplied"], rel=1e-4)
    assert zones.at["tank T5", "inflow"] == pytest.approx(zones.at["tank T5", "pumped"], rel=1e-3)
    below = ["tank T4", "valve v1", "valve V45", "valve V47"]
    assert zones.loc[below, "inflow"].sum() == pytest.approx(zones.at["tank T4", "pumped"], rel=1e-3)
