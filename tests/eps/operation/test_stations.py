import pytest

import eps
from tests.eps.operation.rigs import at, both_methods, hours, polled_finely, switches, tank_rig

pytestmark = both_methods


def station(method, level=3.0, demand=10, length=12, tables=None, **keys):
    keys = {"pumps": ["A", "B", "C"], "tank": "T", "start_below": 2, "stop_above": 4} | keys
    return eps.simulate(tank_rig(level, demand, length, stations={"works": keys}, **(tables or {})), method)


def test_the_duty_pump_works_its_band_and_the_others_stand_by(method):
    results = station(method)
    assert switches(results, "A") == hours(1, 3, 5, 7, 9, 11)
    assert set(results.events["cause"]) == {"station works"}
    assert list(results.energy["starts"]) == [3, 0, 0]
    assert results.energy.at["A", "hours"] == pytest.approx(6, abs=1e-3)


def test_the_assist_joins_when_one_pump_is_not_enough(method):
    results = station(method, demand=30, length=5, start_below=[2.7, 2], stop_above=[5, 3])
    assert switches(results, "A") == hours(0.1)
    assert switches(results, "B") == hours(0.8, 1.8, 2.8, 3.8, 4.8)
    assert switches(results, "C") == []


def test_rotation_at_each_start(method):
    results = station(method, length=16, rotation="each_start")
    assert [switches(results, pump) for pump in "ABC"] == [hours(1, 3, 13, 15), hours(5, 7), hours(9, 11)]


def test_rotation_goes_on_from_a_pump_that_was_running_at_the_start(method):
    results = station(method, rotation="each_start", tables={"pumps": {"A": {"status": "open"}}})
    assert [switches(results, pump) for pump in "ABC"] == [
        hours(1, 11),
        hours(3, 5),
        hours(7, 9),
    ]


def test_rotation_by_least_hours(method):
    # A first runs for 3.5 h, so B needs two runs of 2 h to pass it.
    results = station(method, level=0.5, length=16, pumps=["A", "B"], rotation="least_hours")
    assert switches(results, "A") == hours(0, 3.5, 13.5, 15.5)
    assert switches(results, "B") == hours(5.5, 7.5, 9.5, 11.5)


def test_minimum_run(method):
    assert switches(station(method, min_run="3 h"), "A") == hours(1, 4, 7, 10)


def test_minimum_rest_delays_a_lone_pump_and_passes_the_duty_to_another(method):
    assert switches(station(method, pumps=["A"], min_rest="3 h", length=10), "A") == hours(1, 3, 6, 9)
    results = station(method, min_rest="3 h")
    assert [switches(results, "A"), switches(results, "B")] == [hours(1, 3, 9, 11), hours(5, 7)]


def test_starts_per_hour(method):
    results = station(method, 2.1, length=1.4, pumps=["A"], stop_above=2.1, max_starts_per_hour=2)
    assert switches(results, "A") == hours(0.1, 0.2, 0.3, 0.4, 1.1)


def test_bands_follow_the_clock(method):
    def by_night(day, night):
        return {"default": day, "periods": [{"hours": "23:00-04:00", "value": night}]}

    results = station(
        method,
        start_below=by_night(2, 6),
        stop_above=by_night(4, 9),
        tables={"time": {"start": "21:00"}},
        length=16,
    )
    # It is running at 23:00 and reaches 8 m by 04:00, when the day's band stops it.
    assert switches(results, "A") == hours(1, 7, 13, 15)


def test_the_standby_takes_over_from_a_failed_pump(method):
    outage = {"kind": "outage", "element": "A", "at": "2 h", "duration": "4 h", "name": "trip"}
    results = station(method, tables={"incidents": [outage]})
    assert [switches(results, "A"), switches(results, "B")] == [hours(1, 2, 9, 11), hours(2, 3, 5, 7)]
    assert list(results.events.query("element == 'A'")["cause"])[1] == "incident: trip"


def test_a_band_on_pressure_with_a_speed(method):
    rig = tank_rig(stations={"s": {"pumps": ["A"], "node": "J", "start_below": 32, "stop_above": 34}})
    assert switches(eps.simulate(polled_finely(rig, method), method, duration="4 h"), "A") == hours(1, 3)
    assert at(station(method, speed=0.9).pumps["speed"]["A"], 0.5, 1.5) == [0, 0.9]


def test_a_rule_that_holds_the_duty_pump_off_wins(method):
    rule = {"name": "hold", "when": "clock between 02:00 and 02:30", "then": "pump A off"}
    results = station(method, pumps=["A"], length=4.5, tables={"rules": [rule]})
    assert switches(results, "A") == hours(1, 2, 2.5, 4)
    assert [cause.split(":")[0] for cause in results.events["cause"]][1:3] == ["rule hold", "station works"]
