"""Advice can be followed, agrees with the other findings of its run, and rests on figures that mean something."""

import re

import pytest

import eps
from tests.eps.operation.rigs import UNITS, WIDE, tank_rig
from tests.eps.quality_cases import pipe, through_tank
from tests.eps.test_findings import closure, found, only, street


def outage(element, at, duration=None):
    return {"kind": "outage", "element": element, "at": at} | ({"duration": duration} if duration else {})


def hillside(**tables):
    """H has 20 m at rest from tank T, but loses 12 m on the way whenever pump P, beside it, is off."""
    return eps.define(
        units=UNITS,
        time={"duration": "8 h"},
        reservoirs={"R": {"head": 0}},
        tanks={"T": {"elevation": 45, "level": 5, "min_level": 0, "max_level": 10, "diameter": 12}},
        junctions={"H": {"elevation": 30, "demand": 10}},
        pipes={"TH": pipe("T", "H", 650, 100)},
        pumps={"P": {"start": "R", "end": "H", "flow": 10}},
        schedules={"P": {"on": "02:00-24:00"}},
    ).edit(**tables)


def test_a_pump_is_called_on_only_while_it_is_in_service():
    assert only(hillside(), "low_pressure").action == "Run pump P for longer while there is room in tank T."
    assert not found(hillside(schedules={"P": {"on": "00:00-24:00"}}), "low_pressure")
    action = only(hillside(incidents=[outage("P", "4 h", "3 h")]), "low_pressure").action
    assert "Run pump P" not in action and "without the incident" in action


def test_a_pump_that_fills_a_tank_is_not_to_be_kept_running():
    action = only(
        hillside(junctions={"H": {"elevation": 42}}, pumps={"P": {"flow": 20}}), "negative_pressure"
    ).action
    assert action.startswith("Give junction H a booster: pump P can help only while there is room in tank T.")


def test_a_standby_pump_that_is_out_of_service_is_not_offered_for_a_tank():
    assert "starts pump B" in only(tank_rig(incidents=[outage("A", "1 h")]), "tank_empty").action
    rig = tank_rig(incidents=[outage(name, "1 h") for name in "ABC"])
    assert only(rig, "tank_empty").action.startswith("Restore pumps A, B and C")


def test_a_bypass_that_closes_as_its_pump_starts_is_not_to_be_kept_open():
    rig = hillside(
        reservoirs={"R": {"head": 44}},
        junctions={"D": {"elevation": 0}},
        pumps={"P": {"end": "D"}},
        pipes={"bypass": pipe("R", "D", 2000, 50), "DH": pipe("D", "H", 1)},
        rules=[{"name": "shut", "when": "time >= 2 h", "then": "pipe bypass closed"}],
        limits={"min_pressure": 15},
    )
    limit = only(rig, "limit")
    assert limit.start.total_seconds() == pytest.approx(7200, abs=1) and "bypass" not in limit.action


def test_a_tank_that_is_too_low_is_not_to_be_lowered_for_fresher_water():
    def advice(**limits):
        rig = through_tank(24).edit(limits={"max_age": 20, **limits}, time={"duration": "7 d"})
        return [each.action for each in eps.simulate(rig, record=()).findings]

    assert any("Keep less water in tank T" in each for each in advice())
    assert not any(re.search("less water|fall further", each) for each in advice(min_level=6))


def test_a_tank_that_an_incident_drains_is_not_to_be_lowered():
    rig = through_tank(24).edit(limits={"max_age": 20}, time={"duration": "7 d"})
    assert "without it" in only(rig.edit(incidents=[closure("RA", "6 d", "12 h")]), "old_water").action


def test_water_as_old_as_the_run_is_not_blamed_on_a_tank_with_younger_water():
    # The tank holds 30 h of the flow, and the two mains beyond it 87 h each.
    rig = through_tank(30).edit(
        pipes={name: pipe("T", "B", 2000, 1000) for name in ("AB", "twin")}, limits={"max_age": 40}
    )
    finding = only(rig.edit(time={"duration": "48 h"}), "old_water")
    assert "at least 48 h old at junction B" in finding.message and "--until-settled" in finding.action
    assert "tank" not in finding.message + finding.action


def pumped_tank(**tables):
    """Pump A just meets the demand. Without it, the tank lasts 3 h."""
    return tank_rig(pumps={"A": {"status": "open", "flow": 10}}).edit(**tables)


def test_limits_do_not_repeat_the_figures_of_their_story():
    limits = {"max_unserved": 0, "min_level": 1, "min_pressure": 20, "end_level": 2}
    story = only(pumped_tank(incidents=[outage("A", "1 h", "5 h")], limits=limits), "incident")
    assert "well within 3 h" in story.action
    assert [each.kind for each in story.consequences] == ["tank_empty", "isolated", *["limit"] * 4]
    text = " ".join(map(str, story.consequences))
    assert text.count("72 m³") == text.count("cut off") == 1
    assert "The limit min_level (1 m) is broken at tank T." in text
    assert all("see the advice for the outage" in each.action for each in story.consequences[2:])


def test_a_limit_keeps_a_figure_that_nothing_else_gives():
    story = only(pumped_tank(incidents=[outage("A", "1 h", "1 h")], limits={"min_level": 2.5}), "incident")
    assert "falls to 2 m" in str(story.consequences[0])


def test_a_pipe_is_not_suspected_of_what_a_fire_does():
    fire = {"kind": "fire", "element": "N0", "at": "1 h", "duration": "1 h", "flow": 50}
    fast = only(street([0], pipes={"P0": {"diameter": 100}}, incidents=[fire]), "high_velocity")
    assert fast.is_consequence and "diameter" not in fast.action


def test_each_incident_of_a_story_has_its_own_advice():
    fire = {"kind": "fire", "element": "J", "at": "2 h", "duration": "4 h", "flow": 10}
    action = only(pumped_tank(incidents=[outage("A", "1 h"), fire]), "incident").action
    assert "pump A well within 2 h," in action and "fire reserve in tank T" in action


def test_a_closure_behind_a_pump_that_is_already_out_is_not_blamed():
    rig = pumped_tank(
        junctions={"S": {"elevation": -10}},
        pipes={"in": {"start": "R", "end": "S", **WIDE}},
        pumps={"A": {"start": "S"}},
        incidents=[outage("A", "1 h"), closure("in", "2 h", "1 h")],
    )
    assert only(rig, "incident").elements == ("A",)


def test_lost_supply_is_not_offered_as_an_exception():
    finding = only(street([45], options={"demand_model": "PDA", "required_pressure": 20}), "unserved")
    assert "booster" in finding.action and "accepted" not in finding.action


def test_a_pump_with_nowhere_to_send_its_water_is_told_so():
    rig = tank_rig(
        10,
        junctions={"M": {"elevation": 0}},
        pumps={"well": {"start": "R", "end": "M", "curve": [[20, 10]]}, "A": {"start": "M"}},
    )
    assert "no pump that draws from it is on (A)" in str(only(rig, "pump_not_delivering"))


def test_an_implausible_pressure_is_not_given_as_a_figure():
    results = eps.simulate(street([0], pipes={"P0": {"diameter": 1}}, limits={"min_pressure": 20}))
    lowest = results.summary["min_pressure"]
    assert lowest < -2000 and results.check().table["worst"][0] == lowest
    text = " ".join(f"{each} {each.action}" for each in results.findings)
    assert "falls to an implausible value" in text and f"{-lowest:,.0f}" not in text


def test_chatter_at_a_level_tells_of_the_dead_band_and_of_how_long_it_lasted():
    def rig(stop):
        """The level is at 2.5 m from 00:30 to 01:00, and again from 02:30 to 03:00."""
        awake = "(time < 1 h or time >= 2 h)"
        rules = [
            {"name": "go", "when": f"{awake} and tank T level < 2.5 m", "then": "pump A on"},
            {"name": "stop", "when": f"{awake} and tank T level > {stop} m", "then": "pump A off"},
            {"name": "boost", "when": "time >= 1 h and time < 1.25 h", "then": "pump A off"},
            {"name": "refill", "when": "time >= 1.25 h and time < 2 h", "then": "pump A on"},
        ]
        return tank_rig(hours=3, rules=rules)

    finding = only(rig(2.5), "chatter")
    assert "dead band of its own to that level of tank T" in str(finding) and "refill" not in str(finding)
    assert "for 1 h in all, between 00:30 and 03:00" in str(finding)
    assert not found(rig(2.8), "chatter")


def test_chatter_between_two_close_levels_claims_no_dead_band():
    station = {"pumps": ["A"], "tank": "T", "start_below": 2.5, "stop_above": 2.5001}
    assert "wait 30 s" in str(only(tank_rig(hours=1, stations={"s": station}), "chatter"))


def test_chatter_on_a_pressure_claims_no_dead_band():
    rule = {"name": "hold", "when": "junction H pressure < 15 m", "then": "pump P on", "otherwise": "pump P off"}
    rig = hillside().edit(remove={"schedules": ["P"]}).edit(rules=[rule], time={"duration": "10 min"})
    assert "wait 30 s" in str(only(rig, "chatter")) and "dead band" not in str(only(rig, "chatter"))
