import datetime
from dataclasses import replace

import pytest

import eps
from eps.design import least_setting
from eps.studies.design.arguments import pressure_junctions
from scenarios.scenario import Incident
from tests.eps.design.rigs import lift, main, pipe, town
from tests.textbook import CASES, scenario_of

DAY = {
    "patterns": {"day": {"points": {"00:00": 1, "07:00": 2, "09:00": 1}}},
    "demand": {"default_pattern": "day"},
    "time": {"duration": "24 h"},
}


def with_valve(kind, setting, **more):
    return main(valves={"V": {"on_pipe": "RA", "type": kind, "setting": setting}}, **more)


def test_brackens_least_supply_pressure():
    case = CASES["bracken_min_pump_pressure"]
    least = least_setting(scenario_of(case["name"]), case["design"]["vary_fixed_head"], case["design"]["min_head"])
    assert least.value == pytest.approx(case["exact"]["design"]["fixed_head"], rel=1e-5)
    assert (round(least.value, 3), least.node) == (100.526, "4")


@pytest.mark.parametrize(
    ("options", "head", "hour"),
    [({}, 32.5, 0), ({"peaking": 3}, 52.5, 0), ({"at": "08:00"}, 40, 8), ({"whole_run": True}, 40, 7)],
)
def test_a_source_head(options, head, hour):
    least = least_setting(main(**DAY), "R", "20 m", **options)
    assert (least.value, least.pressure) == pytest.approx((head, 20), abs=1e-3)
    assert (least.node, least.unit, least.time) == ("A", "m", datetime.timedelta(hours=hour))


def test_a_source_pattern_counts_over_a_run_but_not_at_an_instant():
    scenario = main(
        patterns={"tide": {"factors": [0.8, 0.5]}}, reservoirs={"R": {"pattern": "tide"}}, time=DAY["time"]
    )
    assert least_setting(scenario, "R", 20).value == pytest.approx(32.5, abs=1e-3)
    assert least_setting(scenario, "R", 20, whole_run=True).value == pytest.approx(65, abs=1e-3)


@pytest.mark.parametrize(("whole_run", "head"), [(False, 22.5), (True, 30)])
def test_a_pump_head(whole_run, head):
    scenario = main(pumps={"P": {"on_pipe": "RA", "power": 5, "speed": 1 if whole_run else 0.5}}, **DAY)
    assert least_setting(scenario, "P", 70, whole_run=whole_run).value == pytest.approx(head, abs=1e-3)


@pytest.mark.parametrize(("whole_run", "setting"), [(False, 21.25), (True, 25)])
def test_a_prv_setting_whatever_its_schedule(whole_run, setting):
    scenario = with_valve("PRV", 40, schedules={"V": {"points": {"00:00": 45, "12:00": 35}}}, **DAY)
    assert least_setting(scenario, "V", 20, whole_run=whole_run).value == pytest.approx(setting, abs=1e-3)


def test_a_flow_valve_must_really_pass_the_demand():
    assert least_setting(with_valve("FCV", 0.2), "V", 20).value == pytest.approx(0.05, abs=1e-5)


def test_a_narrow_window_between_the_needs_of_two_sides():
    scenario = main(
        reservoirs={"S": {"head": 0}},
        junctions={"A": {"demand": 0}, "B": {"elevation": -30}},
        pipes={"BS": pipe("B", "S")},
        valves={"V": {"start": "A", "end": "B", "type": "PSV", "setting": 5, "diameter": 300}},
    )
    # A has the setting and B has 80 less that, so only 39.9 to 40.1 will do.
    assert least_setting(scenario, "V", 39.9, ["A", "B"]).value == pytest.approx(39.9, abs=1e-3)


def test_the_answer_for_a_run_holds_when_it_is_simulated():
    least = least_setting(town(), "R1", 22, whole_run=True)
    customers = [name for name, node in town().network.junctions.items() if any(d.base for d in node.demands)]
    enough, too_little = (
        eps.simulate(town().edit(reservoirs={"R1": {"head": head}}))
        .extremes["nodes"]["min_pressure"][customers]
        .min()
        for head in (least.value, least.value - 0.05)
    )
    assert too_little < 21.999 < enough
    assert "ends lower than it began" in str(least)


@pytest.mark.parametrize(
    ("scenario", "element", "words"),
    [
        (lambda: with_valve("PRV", 30), "V", "No setting of valve V gives 55 m. At best, .* A has 47.5 m"),
        (lambda: with_valve("PRV", 30), "R", "No head of reservoir R gives 55 m. At best, .* A has 28.75 m"),
        (
            lambda: main(pipes={"RA": {"law": "manning", "roughness": 0.01, "diameter": 0.001}}),
            "R",
            "No head of reservoir R gives 55 m",
        ),
        (lambda: main(pipes={"RA": {"status": "closed"}}), "R", "junction A is cut off"),
        (
            lambda: main(reservoirs={"S": {"head": 90}}, pipes={"SA": pipe("S", "A"), "RA": {"status": "cv"}}),
            "R",
            "no least head of reservoir R: other sources give 55 m",
        ),
    ],
)
@pytest.mark.parametrize("whole_run", [False, True])
def test_a_question_with_no_answer_says_why(scenario, element, words, whole_run):
    with pytest.raises(eps.SolveError, match=words):
        least_setting(scenario(), element, 55, whole_run=whole_run)


def test_an_id_that_is_shared_needs_its_kind():
    scenario = lift(High={"formula": [50, 2000, 2]})
    with pytest.raises(eps.InputError, match='"reservoir High" or "pump High"'):
        least_setting(scenario, "High", 20)
    assert least_setting(scenario, "pump High", 26, "Out").value == pytest.approx(30, abs=1e-3)


def test_a_time_and_a_whole_run_exclude_each_other():
    with pytest.raises(eps.InputError, match="no single time"):
        least_setting(main(), "R", 20, at="1 h", whole_run=True)


def test_a_hydrant_in_use_is_a_customer():
    """J22 has no demand of its own."""
    scenario = replace(town(), incidents=(Incident("fire", ("J22",), flow=10.0),))
    assert "J22" not in pressure_junctions(town())
    assert "J22" in pressure_junctions(scenario)
