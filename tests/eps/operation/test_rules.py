"""Schedules and rules, and which wins."""

import pytest

import eps
from tests.eps.operation.rigs import at, both_methods, hours, polled_finely, switches, tank_rig, tap_rig

pytestmark = both_methods
NIGHT = {"grid": {"price": 0.2, "periods": [{"name": "night", "hours": "02:00-05:00", "price": 0.1}]}}


def while_true(method, when, length=8, level=10, **tables):
    """When pump A switches, if it is on just while the condition holds. It is too small to move the level."""
    rule = {"when": when, "then": "pump A on", "otherwise": "pump A off"}
    rig = tank_rig(level, hours=length, pumps={"A": {"flow": 1e-4}}, tariffs=NIGHT).edit(**tables)
    return switches(eps.simulate(polled_finely(rig, method).edit(rules=[rule]), method), "A")


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ("tank T level < 7.5 m", [2.5]),
        ("tank T level between 4.25 m and 7.5 m", [2.5, 5.75]),
        ("tank T level < 7.5 m for 10 min", [2.5 + 1 / 6]),
        ("tank T level between 7 m and 7.5 m for 40 min", []),
        ("tank T level < 9 m and not clock between 03:00 and 04:30", [1, 3, 4.5]),
        ("time < 1 h or time >= 3 h and tank T level < 6 m", [0, 1, 4]),
        ("(time < 1 h or time >= 3 h) and tank T level < 6 m", [4]),
        ("not (time < 1 h or time >= 3 h)", [1, 3]),
        ("(time >= 1 h and tank T level > 5 m) for 2 h", [3, 5]),
        ("clock >= 06:15", [6.25]),
        ("tariff period is night", [2, 5]),
        ("tariff grid period is not night", [0, 2, 5]),
        ("junction J pressure < 36.5 m", [3.5]),
        ("junction J head < 120 ft", [40 - 120 * 0.3048]),
        ("tank T drain time < 4.5 h", [5.5]),
    ],
)
def test_conditions(method, when, expected):
    assert while_true(method, when) == hours(*expected)


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ("weekend", [2, 50]),
        ("day is sun", [26, 50]),
        ("month is feb", [50]),
        ("clock between 23:00 and 07:00 on mon-fri", [1, 9]),
    ],
)
def test_days_and_months(method, when, expected):
    friday_evening = {"start": "2027-01-29 22:00"}
    assert while_true(method, when, 60, time=friday_evening, junctions={"J": {"demand": 0}}) == hours(*expected)


@pytest.mark.parametrize(
    "when",
    [
        "pump B is on",
        "pump B flow > 5 L/s",
        "pump B speed > 0.5",
        "pump B power > 1 kW",
        "tank T fill time < 99 h",
    ],
)
def test_a_rule_answers_a_link_in_the_same_instant(method, when):
    assert while_true(method, when, schedules={"B": {"on": "02:10-04:20"}}) == hours(2 + 1 / 6, 4 + 1 / 3)


@pytest.mark.parametrize("when", ["system demand > 15 L/s", "junction J demand > 15", "pipe out flow > 15"])
def test_a_rule_answers_demand(method, when):
    peak = {"points": {"00:00": 1, "01:30": 2, "02:15": 1}}
    assert while_true(method, when, patterns={"p": peak}, junctions={"J": {"pattern": "p"}}) == hours(1.5, 2.25)


def test_a_link_stays_as_a_rule_left_it(method):
    rules = [
        {"when": "tank T level <= 2 m", "then": "pump A on"},
        {"when": "tank T level >= 4 m", "then": "pump A off"},
    ]
    assert switches(eps.simulate(polled_finely(tank_rig(hours=4, rules=rules), method), method), "A") == hours(
        1, 3
    )


def test_the_epanet_method_polls_a_scenarios_rules_as_epanet_does_its_own(method):
    rig = tank_rig(hours=2, rules=[{"when": "tank T level < 1.95 m", "then": "pump A on"}])
    assert switches(eps.simulate(rig, method), "A") == hours(1.1 if method == "epanet" else 1.05)


def test_the_higher_priority_wins_and_is_named(method):
    rules = [
        {"name": "run", "when": "time >= 1 h", "then": "pump A on"},
        {"name": "peak", "when": "clock between 02:00 and 03:00", "then": "pump A off", "priority": 2},
        {"name": "idle", "when": "time >= 0 h", "then": "pump B on", "enabled": False},
    ]
    results = eps.simulate(tank_rig(rules=rules), method)
    assert switches(results, "A") == hours(1, 2, 3)
    assert [cause.split(":")[0] for cause in results.events["cause"]] == ["rule run", "rule peak", "rule run"]


def test_incidents_beat_hands_which_beat_rules_which_beat_schedules(method):
    rig = tank_rig(
        schedules={"A": {"on": "01:00-09:00"}},
        rules=[{"name": "r", "when": "clock between 02:00 and 08:00", "then": "pump A off"}],
        incidents=[{"kind": "outage", "element": "A", "at": "4 h", "duration": "1 h"}],
    )
    simulation = eps.Simulation(rig, method).run("3 h")
    simulation.set_link("A", "on")
    simulation.run("6 h").set_link("A", None)
    assert switches(simulation.run().results, "A") == hours(1, 2, 3, 4, 5, 6, 8, 9)


def test_rules_set_speeds_and_settings(method):
    rule = {"when": "time >= 2 h", "then": "pump A speed 0.8"}
    assert at(eps.simulate(tank_rig(rules=[rule]), method).pumps["speed"]["A"], 1, 2) == [0, 0.8]
    rules = [
        {"when": "time >= 2 h", "then": "valve V setting 25 m"},
        {"when": "time >= 4 h", "then": "valve V open", "priority": 2},
    ]
    pressure = eps.simulate(tap_rig(rules=rules), method).nodes["pressure"]["L"]
    assert at(pressure, 1, 2, 4) == pytest.approx([30, 25, 50], abs=1e-3)


def test_a_weekly_schedule(method):
    schedule = {"on": ["mon-fri 23:00-07:00", "sun 10:00-12:00"], "speed": 0.9}
    rig = tank_rig(demand=0, hours=96, pumps={"A": {"flow": 0.1}}, schedules={"A": schedule})
    results = eps.simulate(rig.edit(time={"start": "2027-01-15 00:00"}), method)  # a Friday
    assert switches(results, "A") == hours(0, 7, 23, 31, 58, 60, 95)
    assert set(results.pumps["speed"]["A"]) == {0, 0.9}
    assert set(results.events["cause"]) == {"schedule for A"}


def test_a_pump_replays_a_record(method, tmp_path):
    (tmp_path / "log.csv").write_text("Time,Speed\n00:00,0\n01:20,0.9\n02:00,1\n03:45,0\n")
    results = eps.simulate(tank_rig(hours=4, schedules={"A": {"file": str(tmp_path / "log.csv")}}), method)
    assert switches(results, "A") == hours(4 / 3, 2, 3.75)
    assert list(results.events["after"]) == ["on at 90 %", "on", "off"]


def test_schedules_of_a_valve_and_a_pipe(method):
    night = {"default": "30 m", "periods": [{"hours": "01:00-05:00", "value": "22 m"}]}
    results = eps.simulate(tap_rig(schedules={"V": night, "JK": {"on": "00:00-18:00"}}), method)
    assert at(results.nodes["pressure"]["L"], 0, 1, 4, 5) == pytest.approx([30, 22, 22, 30])
    assert results.balance["unserved"] == pytest.approx(6 * 36)


def test_an_interpolated_schedule_ramps(method):
    ramp = {"points": {"0 h": 20, "10 h": 40}, "interpolate": True}
    results = eps.simulate(tap_rig(schedules={"V": ramp}), method)
    assert at(results.nodes["pressure"]["L"], 0, 3, 10, 20) == pytest.approx([20, 26, 40, 40])
    assert len(results.events) <= 2
