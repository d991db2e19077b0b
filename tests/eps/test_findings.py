import re

import pandas as pd
import pytest

import eps
from tests.eps.operation.rigs import UNITS, WIDE, both_methods, power_rig, tank_rig, tap_rig
from tests.scenarios.inp.models import TOWN
from tests.support import DATA


def found(scenario, kind, method="adaptive"):
    return [finding for finding in eps.simulate(scenario, method).findings if finding.kind == kind]


def only(scenario, kind, method="adaptive"):
    (finding,) = found(scenario, kind, method)
    return finding


def span(finding):
    return pytest.approx([time / pd.Timedelta(hours=1) for time in (finding.start, finding.end)], abs=1e-3)


def street(elevations, head=50, **tables):
    """Junctions N0, N1... in a row from a reservoir, each drawing 1 L/s. Pipe Pi leads to Ni."""
    names = ["R", *(f"N{i}" for i in range(len(elevations)))]
    return eps.define(
        units=UNITS,
        time={"duration": "6 h"},
        reservoirs={"R": {"head": head}},
        junctions={f"N{i}": {"elevation": elevation, "demand": 1} for i, elevation in enumerate(elevations)},
        pipes={f"P{i}": {"start": names[i], "end": names[i + 1], **WIDE} for i in range(len(elevations))},
    ).edit(**tables)


def closure(link, at="1 h", duration="2 h"):
    return {"kind": "closure", "element": link, "at": at, "duration": duration}


@both_methods
@pytest.mark.parametrize(
    ("case", "kind", "words"),
    [
        ("pattern_beats_rule", "conflict", ["pump P", "speed pattern S overrules rule 1"]),
        ("full_tank_chatter", "pump_against_full_tank", ["Pump P works against full tank T"]),
        ("pump_into_full_tank", "pump_against_full_tank", ["Pump P works against full tank T"]),
        ("tank_runs_dry", "isolated", ["Junction J", "from 01:05 to 03:00", "tank T is empty", "137 m³"]),
        ("tank_runs_dry", "tank_empty", ["Tank T"]),
        ("cut_off_demand", "isolated", ["Junction K", "pipe 2 is closed"]),
        ("psv_unreachable", "valve_not_holding", ["Valve V cannot hold its setting of 70 m"]),
        ("fcv_starved", "valve_not_holding", ["Valve V cannot hold its setting of 10 L/s"]),
        ("power_pump_dead_end", "pump_not_delivering", ["Pump P"]),
    ],
)
def test_hard_cases(method, case, kind, words):
    finding = only(eps.read(DATA / "hard-cases" / f"{case}.inp"), kind, method)
    assert [word for word in words if word not in str(finding)] == []
    assert finding.severity != "note" and finding.action


def test_a_sound_network_has_no_findings():
    results = eps.simulate(tap_rig())
    assert results.findings == () and results.summary["verdict"].startswith("All is well")


@both_methods
def test_an_isolated_area_is_one_finding_that_names_what_cut_it_off(method):
    finding = only(street([0] * 30, incidents=[closure("P5") | {"name": "repair"}]), "isolated", method)
    assert set(finding.elements) == {"P5", *(f"N{i}" for i in range(5, 30))}
    assert str(finding) == (
        "Junctions N5, N6, N7 and 22 more are cut off for 2 h, from 01:00 to 03:00: pipe P5 is closed"
        " (incident: repair). 180 m³ of demand goes unserved."
    )
    assert (finding.severity, span(finding)) == ("critical", [1, 3])


def test_areas_cut_off_at_different_times_each_name_their_own_links():
    loop = {"back": {"start": "N1", "end": "N3", **WIDE}}
    incidents = [closure("P5"), closure("P2", "3.5 h"), closure("back", "4 h", "1 h")]
    findings = found(street([0] * 6, pipes=loop, incidents=incidents), "isolated")
    assert sorted(sorted(each.elements) for each in findings) == [["N2", "N3", "N4", "P2", "back"], ["N5", "P5"]]


def test_the_pump_is_blamed_and_not_its_check_valve():
    rig = street(
        [0],
        pipes={"P0": {"start": "D", "status": "cv"}},
        junctions={"D": {"elevation": 0}},
        pumps={"B": {"start": "R", "end": "D", "curve": [[1, 10]]}},
        schedules={"B": {"on": "00:00-02:00"}},
    )
    assert only(rig, "isolated").elements == ("N0", "B")


def test_a_check_valve_that_points_the_wrong_way_is_named():
    rig = street([0, 0], pipes={"P1": {"start": "N1", "end": "N0", "status": "cv"}})
    assert "pipe P1 lets water out but not in" in str(only(rig, "isolated"))


def test_a_pump_that_cannot_deliver_is_named():
    # So little flow at this power would take an absurd head.
    rig = street(
        [0],
        junctions={"N1": {"elevation": 0, "demand": 0.001}},
        pumps={"B": {"start": "N0", "end": "N1", "power": 50}},
    )
    assert "pump B is off (it cannot deliver)" in str(only(rig, "isolated"))


def test_a_pocket_with_no_demand_is_no_alarm():
    rig = street([0, 0], junctions={"N1": {"demand": 0}}, incidents=[closure("P1")], limits={"min_pressure": 20})
    assert eps.simulate(rig).findings == ()


def test_each_hill_is_one_area_and_many_hills_stay_few_findings():
    hill = [40, 42, 41, 0, 0, 0, 0]
    first, second = found(street([*hill, 38, 0]), "low_pressure")
    assert (first.elements, second.elements) == (("N1", "N2", "N0"), ("N7",))
    assert "8 m at junction N1" in str(first)
    many = found(street(hill * 40), "low_pressure")
    assert len(many) == 3 and sum(len(finding.elements) for finding in many) == 120


def test_a_limit_replaces_the_usual_thresholds():
    assert [each.kind for each in eps.simulate(street([40, -40])).findings] == ["low_pressure", "high_pressure"]
    assert eps.simulate(street([40, -40], limits={"min_pressure": 5, "max_pressure": 95})).findings == ()


def test_negative_pressure_is_critical_only_where_water_is_drawn():
    (finding,) = eps.simulate(street([45, 53, 45])).findings
    assert (finding.kind, finding.severity, len(finding.elements)) == ("negative_pressure", "critical", 3)
    assert "-3 m at junction N1" in str(finding)
    assert only(street([0, 53, 0], junctions={"N1": {"demand": 0}}), "negative_pressure").severity == "warning"


def test_unserved_demand():
    # At a quarter of the required pressure, half of the demand is met.
    rig = street([0, 45], options={"demand_model": "PDA", "required_pressure": 20})
    (finding,) = eps.simulate(rig).findings
    assert (finding.kind, finding.elements) == ("unserved", ("N1",)) and "10.8 m³" in str(finding)


def test_tanks_at_their_limits():
    filling = tank_rig(18, pumps={"A": {"status": "open"}}, tanks={"T": {"overflow": True}})
    spilling = only(filling, "tank_spilling")
    assert span(spilling) == [2, 12] and "360 m³" in str(spilling)
    assert span(only(tank_rig(), "tank_empty")) == [3, 12]


def test_tanks_that_are_drawn_down_or_stand_still():
    assert "ends at 7.6 m, lower than the 10 m" in str(only(tank_rig(10, 1, 24), "tank_drawn_down"))
    assert "1.2 % of its range a day" in str(only(tank_rig(10, 0.1, 24), "low_turnover"))
    assert eps.simulate(tank_rig(10, 1, 12)).findings == ()


def pumped(lift, **pump):
    """Its head is 60 - 0.1·Q², so it gives 10 L/s at a lift of 50 m."""
    return eps.define(
        units=UNITS,
        time={"duration": "2 h"},
        reservoirs={"low": {"head": 0}, "high": {"head": lift}},
        junctions={"S": {"elevation": 0}, "J": {"elevation": min(lift, 0)}},
        pipes={"in": {"start": "low", "end": "S", **WIDE}, "out": {"start": "J", "end": "high", **WIDE}},
        pumps={"P": {"start": "S", "end": "J", "formula": [60, 0.1, 2], **pump}},
    )


@pytest.mark.parametrize(
    ("lift", "pump", "kinds"),
    [
        (50, {"efficiency": [[5, 60], [10, 80], [20, 60]], "npsh_curve": [[0, 2], [20, 6]]}, []),
        (70, {}, ["pump_not_delivering"]),
        (-30, {}, ["pump_beyond_curve"]),
        (20, {"efficiency": [[5, 60], [10, 80], [20, 60]]}, ["pump_off_best_flow"]),
    ],
)
def test_pumps_away_from_their_duty(lift, pump, kinds):
    assert [finding.kind for finding in eps.simulate(pumped(lift, **pump)).findings] == kinds


def test_cavitation():
    # It needs 12 m at 10 L/s, and has (101.325 - 2.34) kPa, or 10.1 m.
    finding = only(pumped(50, npsh_curve=[[0, 2], [20, 22]]), "cavitation")
    assert "up to 1.9 m short" in str(finding) and span(finding) == [0, 2]


def test_a_pump_is_not_against_a_full_tank_while_another_has_room():
    town = eps.read(TOWN).edit(schedules={"P1": {"on": "00:00-24:00"}}, time={"duration": "24 h"})
    assert only(town, "pump_against_full_tank").elements == ("P1", "T1")
    spare = {"elevation": 70, "level": 3, "min_level": 0, "max_level": 40, "diameter": 1}
    pipe = {"start": "J22", "end": "T3", "length": 100, "diameter": 100, "roughness": 100}
    assert not found(town.edit(tanks={"T3": spare}, pipes={"X": pipe}), "pump_against_full_tank")


def band(start, stop):
    return tank_rig(
        2, hours=3, stations={"s": {"pumps": ["A"], "tank": "T", "start_below": start, "stop_above": stop}}
    )


def test_short_cycling():
    assert "starts 10 times in the hour" in str(only(band(1.95, 2), "short_cycling"))
    assert not found(band(1.8, 2), "short_cycling")


def test_chatter_names_the_controls():
    rule = {"name": "hold", "when": "tank T level < 2.5 m", "then": "pump A on", "otherwise": "pump A off"}
    (finding,) = eps.simulate(tank_rig(hours=1, rules=[rule])).findings
    assert (finding.kind, finding.elements) == ("chatter", ("A",)) and "rule hold" in str(finding)


def test_rules_of_equal_priority_in_conflict_and_one_that_never_fires():
    rules = [
        {"name": "go", "when": "time >= 1 h", "then": "pump A on"},
        {"name": "stop", "when": "time >= 2 h", "then": "pump A off"},
        {"name": "flood", "when": "tank T level > 19 m", "then": "pump B off"},
    ]
    conflict, unused = eps.simulate(tank_rig(rules=rules)).findings
    assert re.search("pump A between 02:00 and 12:00: rule go .* overrules rule stop", str(conflict))
    assert (unused.kind, unused.elements) == ("control_unused", ("B",)) and "Rule flood" in str(unused)


def test_valves_that_cannot_hold_or_never_act():
    assert "setting of 60 m throughout" in str(only(tap_rig(valves={"V": {"setting": 60}}), "valve_not_holding"))
    bypass = {"JL": {"start": "J", "end": "L", **WIDE}}
    assert "passes no water" in str(only(tap_rig(pipes=bypass), "valve_idle"))


def test_pumping_at_the_peak_price_with_storage_to_spare():
    tariff = {"price": 0.3, "periods": [{"name": "night", "hours": "00:00-12:00", "price": 0.1}]}

    def rig(level, on):
        return tank_rig(
            level, 1, 24, pumps={"A": {"flow": 2}}, schedules={"A": {"on": on}}, tariffs={"grid": tariff}
        )

    finding = only(rig(10, "12:00-24:00"), "peak_price")
    assert "100 % of the energy at the peak price (0.3 per kWh, against 0.1" in str(finding)
    assert not found(rig(10, "00:00-12:00"), "peak_price") and not found(rig(2, "12:00-24:00"), "peak_price")


def test_an_incident_after_the_end_is_not_taken_for_survived():
    results = eps.simulate(power_rig(incidents=[{"kind": "outage", "element": "A", "at": "10 h"}]), duration="6 h")
    assert [finding.kind for finding in results.findings] == ["incident_missed"]


def test_an_unfinished_run_never_looks_all_right():
    for until in (0, "3 h"):
        results = eps.Simulation(tap_rig()).run(until).results
        assert [(each.kind, each.severity) for each in results.findings] == [("unfinished", "critical")]
        assert not results.check() and results.summary["verdict"].startswith("Unfinished")


@pytest.fixture(scope="module")
def troubled():
    incidents = [closure("L31", "5 h"), {"kind": "outage", "elements": ["P1", "P2"], "at": "6 h"}]
    return eps.read(TOWN.with_name("level-control.toml")).edit(incidents=incidents)


def test_findings_are_worst_first_whatever_is_recorded_or_saved(troubled, tmp_path):
    results = eps.simulate(troubled)
    ranks = [("critical", "warning", "note").index(finding.severity) for finding in results.findings]
    assert ranks == sorted(ranks) and len(set(ranks)) > 1
    assert eps.simulate(troubled, record=()).findings == results.with_dates().findings == results.findings
    assert eps.load(results.save(tmp_path / "run.zip")).findings == results.findings


def test_other_units_change_only_the_words(troubled):
    results = eps.simulate(troubled)
    us = results.to_units("US").findings
    assert [(f.kind, f.elements, f.start) for f in us] == [(f.kind, f.elements, f.start) for f in results.findings]
    assert not re.search(r"\d (m|m³|L/s)\b", " ".join(map(str, us)))
    assert "11.4 psi" in str(eps.simulate(street([42])).to_units("US").findings[0])
