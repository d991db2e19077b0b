import functools

import pytest

import eps
from tests.textbook import CASES, FOLDER, STEADY, scenario_of

scenario_of = functools.cache(scenario_of)
TOLERANCE_OF = {
    "flows": "flow",
    "pressures": "pressure",
    "pump_power": "power",
    "friction_power": "power",
    "friction_factors": "friction_factor",
}


def answers(solution, case):
    """In the shape of a case's `exact`. A pipe with a valve in it is two pipes here."""
    nodes, pipes = solution.nodes, solution.pipes
    pumps = solution.pumps.rename(lambda name: name.removeprefix("pump"))
    valves = solution.valves.rename(lambda name: name.removeprefix("valve"))
    whole = pipes.groupby(lambda name: name.removesuffix("-2"))
    return {
        "heads": nodes["head"],
        "pressures": nodes["pressure"],
        "flows": {**pumps["flow"], **pipes["flow"]},
        "head_losses": {**dict.fromkeys(pumps.index, 0.0), **whole["friction_loss"].sum()},
        "friction_factors": pipes["friction_factor"],
        "pump_heads": pumps["head"],
        "pump_power": pumps["hydraulic_power"],
        "friction_power": {"total": pipes["power"].sum()},
        "valve_states": valves["state"],
        "valve_upstream_heads": valves["start"].map(nodes["head"]),
        "valve_downstream_heads": valves["end"].map(nodes["head"]),
    }


def check(solution, case):
    found = answers(solution, case)
    for source in ("exact", "published"):
        for table, expected in case[source].items():
            if table == "valve_states":
                assert dict(found[table]) == expected
            elif table != "design":
                bound = {"rel": 1e-4, "abs": 1e-9}
                if source == "published":
                    bound = {"abs": case["tolerance"][TOLERANCE_OF.get(table, "head")]}
                assert {key: found[table][key] for key in expected} == pytest.approx(expected, **bound), table


def test_every_case_with_an_answer_is_covered():
    assert len(STEADY) == 40
    assert sum(bool(case["exact"]) for case in CASES.values()) == 43  # the other three are in test_topology


@pytest.mark.parametrize("formulation", ["gradient", "flows", "heads", "loops", "mixed"])
@pytest.mark.parametrize("name", STEADY)
def test_every_formulation_gives_the_exact_and_the_printed_answers(name, formulation):
    check(eps.solve(scenario_of(name), formulation=formulation), CASES[name])


@pytest.mark.parametrize("name", [name for name in STEADY if "nodearc_file" in CASES[name]])
def test_node_arc_files_give_the_same(name):
    check(eps.solve(eps.read(FOLDER / CASES[name]["nodearc_file"])), CASES[name])


def test_a_peaking_factor_gives_the_peak_case():
    check(eps.solve(scenario_of("larock_ex4_10"), peaking=2), CASES["larock_ex4_10_peak2"])


@pytest.mark.parametrize("method", ["adaptive", "epanet"])
@pytest.mark.parametrize("name", [name for name in STEADY if not name.startswith("bracken_b")])
def test_a_run_comes_back_to_the_answer_after_other_demands(name, method):
    scenario = scenario_of(name).edit(
        patterns={"day": {"factors": [1, 0.7, 1.2, 1]}}, demand={"default_pattern": "day"}
    )
    results, exact = eps.simulate(scenario, method, duration="3 h", accuracy=1e-6), CASES[name]["exact"]
    for row in (0, 3):
        heads = results.nodes["head"].iloc[row]
        assert dict(heads[list(exact["heads"])]) == pytest.approx(exact["heads"], rel=1e-4)
