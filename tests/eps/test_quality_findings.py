"""Findings on water quality name the place that a network was built to make responsible."""

import math

import pytest

import eps
from tests.eps.quality_cases import FLOW, PIPE_HOURS, main, pipe, through_tank

CHLORINE = {"run": "chemical", "chemical": "Chlorine", "bulk": -0.5, "initial_concentration": {"*": 1}}


def found(scenario, kind, **arguments):
    results = eps.simulate(scenario, **{"record": (), **arguments})
    assert "incomplete_findings" not in [each.kind for each in results.findings]
    return [each for each in results.findings if each.kind == kind]


def with_dead_end(scenario, hours, at="B"):
    """Water takes so long to go through pipe BD to D, and a moment more to E."""
    demand = 1000 * math.pi * 0.1**2 / hours / 3.6
    return scenario.edit(
        junctions={"D": {"elevation": 0}, "E": {"elevation": 0, "demand": demand}},
        pipes={"BD": pipe(at, "D"), "DE": pipe("D", "E", 0.01)},
    )


def test_old_water_is_traced_to_the_tank():
    (finding,) = found(through_tank(100), "old_water", quality="age", duration="30 d")
    assert (finding.severity, finding.elements) == ("note", ("T", "B"))
    assert "102 h old at junction B" in finding.message and "tank T" in finding.action


def test_old_water_is_traced_to_the_dead_end_and_not_to_a_tank_above_it():
    scenario = with_dead_end(through_tank(10), 200).edit(valves={"V": {"setting": FLOW + 0.0436332}})
    (finding,) = found(scenario, "old_water", quality="age", duration="12 d")
    assert (finding.severity, finding.elements) == ("warning", ("E",))
    assert "212 h old" in finding.message and "11.7 h old at junction B, where pipe BD leads" in finding.message


def test_of_two_tanks_in_a_row_the_one_that_holds_the_water_is_named():
    for first, second, blamed in ((100, 5, "T"), (5, 100, "U")):
        size = through_tank(second).network.tanks["T"].diameter
        scenario = through_tank(first).edit(
            tanks={"U": {"elevation": 20, "level": 5, "max_level": 10, "diameter": size}},
            junctions={"F": {"elevation": 0}, "G": {"elevation": 0}},
            valves={"W": {"start": "F", "end": "G", "type": "FCV", "setting": FLOW, "diameter": 200}},
            pipes={"TF": pipe("T", "F", 1), "GU": pipe("G", "U", 1), "AB": {"start": "U"}},
        )
        (finding,) = found(scenario, "old_water", quality="age", duration="30 d")
        assert finding.elements == (blamed, "B")


def test_a_tank_that_gives_no_water_is_not_blamed_for_a_slow_loop():
    tank = {"elevation": 0, "level": 1, "max_level": 20, "diameter": 500}
    slow = main().edit(
        demand={"multiplier": 0.01},
        tanks={"T": tank},
        pipes={"RB": pipe("R", "B", 4000), "BT": pipe("B", "T") | {"status": "closed"}},
    )
    (finding,) = found(slow, "old_water", quality="age", duration="30 d")
    assert finding.elements == ("B",) and "No one tank or dead end" in finding.message


@pytest.mark.parametrize(
    ("scenario", "elements", "words"),
    [
        (through_tank(300), ("T", "B"), "tank T, where it falls to 0.14 mg/L"),  # 1 / (1 + kτ)
        (with_dead_end(main(), 100), ("E",), "0.12 mg/L at junction E"),  # exp(-kτ)
    ],
)
def test_a_low_residual_is_traced_likewise(scenario, elements, words):
    (finding,) = found(scenario.edit(quality=CHLORINE), "low_residual", duration="20 d")
    assert finding.elements == elements and words in finding.message


def test_a_dose_that_stops_is_blamed_on_the_reservoir_and_not_on_the_tank():
    dosing = {"sources": {"R": {"strength": 1, "pattern": "dose"}}, "initial_concentration": {"*": 1, "R": 0}}
    scenario = through_tank(6).edit(patterns={"dose": {"factors": [1] * 24 + [0] * 48}}, quality=CHLORINE | dosing)
    (finding,) = found(scenario, "low_residual", duration="3 d")
    assert finding.elements == ("R", "B")


def test_water_that_stands_behind_a_closure_follows_from_that_incident():
    closed = main().edit(incidents=[{"kind": "closure", "elements": "AB", "at": "3 h"}], limits={"max_age": 24})
    (incident,) = found(closed, "incident", duration="2 d")
    (old,) = [each for each in incident.consequences if each.kind == "old_water"]
    assert "46.7 h old" in old.message and "cut off" in old.message and "dead end" not in old.action


def test_a_chemical_that_does_not_decay_is_no_disinfectant():
    fluoride = main().edit(quality={"initial_concentration": {"B": 1}})
    assert found(fluoride, "low_residual", quality="chemical") == []


def test_a_broken_limit_follows_from_its_cause():
    (cause,) = found(through_tank(24).edit(limits={"max_age": 20}), "old_water", duration="7 d")
    assert (cause.severity, [each.kind for each in cause.consequences]) == ("critical", ["limit"])
    empty_at_first = main().edit(quality={"initial_concentration": {"R": 1}}, limits={"min_concentration": 0.2})
    (cause,) = found(empty_at_first, "low_at_start")
    assert [each.kind for each in cause.consequences] == ["limit"] and found(empty_at_first, "low_residual") == []


def test_ages_that_are_still_rising_are_said_to_be():
    (finding,) = found(through_tank(100), "ages_unsettled", quality="age", duration="3 d")
    gain = 100 * (math.exp(-(48 - 2 * PIPE_HOURS) / 100) - math.exp(-(72 - 2 * PIPE_HOURS) / 100))
    assert f"gained {gain:.1f} h" in finding.message and "--until-settled" in finding.action
    (finding,) = found(through_tank(100).edit(limits={"max_age": 50}), "ages_unsettled")
    assert finding.severity == "warning" and "may still be rising" in finding.message
    assert found(through_tank(100), "ages_unsettled", quality="age", duration="20 d") == []
    assert found(main(), "ages_unsettled", quality="age") == []
