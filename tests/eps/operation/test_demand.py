"""Demand, and the incidents that add to it or stand in its way."""

import math

import pytest

import eps
from tests.eps.operation.rigs import at, both_methods, hours, power_rig, switches, tap_rig

pytestmark = both_methods


def drawn(method, pattern, length=24, **tables):
    """J's demand, and the volume that it took, in hours of its base demand."""
    rig = tap_rig(length, patterns={"p": pattern}, junctions={"J": {"pattern": "p"}}).edit(**tables)
    results = eps.simulate(rig, method)
    return results.nodes["demand"]["J"], results.balance["delivered"] / 36 - 2 * length


def test_factors_at_irregular_times(method):
    demand, volume = drawn(method, {"points": {"06:20": 2, "09:45": 1, "22:00": 0.5}}, 48)
    assert at(demand, 6, 7, 10, 22, 31) == pytest.approx([5, 20, 10, 5, 20])
    assert volume == pytest.approx(2 * (2 * (3 + 25 / 60) + 12.25 + 0.5 * (8 + 20 / 60)))


def test_interpolated_factors(method):
    demand, volume = drawn(method, {"points": {"06:00": 1, "10:00": 3, "18:00": 1}, "interpolate": True})
    assert at(demand, 3, 7, 10, 14) == pytest.approx([10, 15, 30, 20])
    assert volume == pytest.approx(12 * 2 + 12)


def test_weekdays_and_weekends(method):
    pattern = {"weekday": {"08:00": 3, "16:00": 1}, "weekend": {"00:00": 0.5}}
    demand, volume = drawn(method, pattern, 168)
    assert at(demand, 9, 4 * 24 + 9, 5 * 24 + 9, 6 * 24 + 20) == pytest.approx([30, 30, 5, 5])
    assert volume == pytest.approx(5 * 8 * 3 + 72 + (48 + 8) * 0.5)  # Sunday's value holds until Monday's first
    assert drawn(method, pattern | {"normalise": True}, 168)[1] == pytest.approx(168)


def test_periods_scale_and_repeat(method):
    periods = {
        "default": 1,
        "periods": [{"hours": "02:00-08:00", "value": 2}, {"hours": "04:00-05:00", "value": 0}],
    }
    assert drawn(method, periods)[1] == pytest.approx(18 + 5 * 2)
    assert drawn(method, {"points": {"0 h": 1, "1 h": 0}, "repeat": "4 h", "scale": 3})[1] == pytest.approx(18)


def test_a_new_start_keeps_patterns_at_their_time_of_day(method):
    rig = tap_rig(patterns={"p": {"factors": list(range(1, 25))}}, junctions={"J": {"pattern": "p"}})
    demand = eps.simulate(rig.edit(time={"start": "06:00"}), method).nodes["demand"]["J"]
    assert at(demand, 0, 18) == pytest.approx([70, 10])


def test_a_recorded_flow(method, tmp_path):
    path = tmp_path / "scada.csv"
    rows = ["Time;Flow (m³/h);Quality", "11/01/2027 00:00;36,0;Good", "11/01/2027 08:30;72,0;Good"]
    path.write_text("\n".join([*rows, "11/01/2027 12:00;0;Bad", "11/01/2027 16:00;18,0;Good"]), encoding="utf-8")
    rig = tap_rig(time={"start": "2027-01-11 00:00"}, junctions={"J": {"demand": 1}}).edit(
        patterns={"p": {"file": str(path), "dates": "day-first", "quantity": "flow"}},
        junctions={"J": {"pattern": "p"}},
    )
    assert at(eps.simulate(rig, method).nodes["demand"]["J"], 8, 9, 13, 20) == pytest.approx(
        [10, 20, 20, 5], rel=1e-4
    )


def test_changes_by_node_tag_and_category(method):
    demands = [{"base": 4, "category": "homes"}, {"base": 6, "category": "works"}]
    rig = tap_rig(
        1, junctions={"K": {"tag": "east"}, "L": {"demands": demands}}, patterns={"p": {"factors": [0.5]}}
    )
    changes = [{"nodes": ["J"], "scale": 3}, {"tag": "east", "pattern": "p"}, {"category": "works", "scale": 5}]
    results = eps.simulate(rig.edit(demand={"multiplier": 2, "changes": changes}), method)
    assert list(results.nodes["demand"].iloc[0][["J", "K", "L"]]) == pytest.approx([60, 10, 68])


def test_a_fire_is_free_of_patterns_and_multipliers(method):
    fire = {"kind": "fire", "element": "K", "at": "02:30", "until": "04:15", "flow": "30 L/s"}
    rig = tap_rig(
        incidents=[fire], patterns={"p": {"factors": [0.5]}}, demand={"multiplier": 4, "default_pattern": "p"}
    )
    results = eps.simulate(rig, method)
    assert at(results.nodes["demand"]["K"], 2, 3, 5) == pytest.approx([20, 50, 20])
    assert results.balance["delivered"] == pytest.approx(3.6 * (60 * 24 + 30 * 1.75))


@pytest.mark.parametrize("place", [{"element": "K"}, {"on_pipe": "JK"}])
def test_a_burst_is_an_orifice(method, place):
    burst = {"kind": "burst", "diameter": "40 mm", "at": "1.5 h", "duration": "2 h", **place}
    results = eps.simulate(tap_rig(incidents=[burst]), method)
    flow = 0.6 * math.pi / 4 * 0.04**2 * math.sqrt(2 * 9.81 * 50)
    assert at(results.system["leakage"], 1, 2, 4) == pytest.approx([0, 1000 * flow, 0], rel=1e-3, abs=1e-6)
    assert results.balance["leaked"] == pytest.approx(7200 * flow, rel=1e-3)


def test_a_closure_ends_and_the_link_goes_back_to_what_it_was(method):
    closure = {"kind": "closure", "elements": ["JK", "V"], "at": "Tue 01:00", "duration": "90 min"}
    results = eps.simulate(tap_rig(30, incidents=[closure]), method)
    assert switches(results, "JK") == switches(results, "V") == hours(25, 26.5)
    assert results.balance["unserved"] == pytest.approx(2 * 36 * 1.5)
    assert at(results.nodes["pressure"]["L"], 27) == pytest.approx([30])


def test_outages_overlap_and_can_strike_a_meter(method):
    incidents = [
        {"kind": "outage", "tariff": "one", "at": "2 h", "duration": "3 h"},
        {"kind": "outage", "element": "A", "at": "4 h", "duration": "2 h"},
        {"kind": "outage", "element": "B", "at": "20 h"},
    ]
    results = eps.simulate(power_rig(tariffs={"one": {"pumps": ["A"], "price": 1}}, incidents=incidents), method)
    assert [switches(results, "A"), switches(results, "B")] == [hours(2, 6), hours(20)]
    assert list(results.energy["energy_kwh"]) == pytest.approx([200, 400])
