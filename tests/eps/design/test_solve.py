import datetime
import math

import pytest

import eps
from tests.eps.design.rigs import WEIGHT, lift, main, pipe, town
from tests.support import SHARED, needs_shared

CLASSICAL = ["flows", "heads", "loops", "mixed"]


def test_the_pipe_table():
    solution = eps.solve(main(pipes={"RA": {"minor_loss": 10}}))
    velocity = 0.05 / (math.pi * 0.15**2)
    loss = 2.5 + 10 * velocity**2 / 19.62
    expected = {
        "flow": 0.05, "velocity": velocity, "headloss": loss, "friction_loss": 2.5, "loss_per_1000": 2 * loss,
        "friction_factor": 2.5 * 19.62 * 0.3 / (500 * velocity**2), "power": WEIGHT * 0.05 * loss / 1000,
    }  # fmt: skip
    assert dict(solution.pipes.loc["RA", list(expected)]) == pytest.approx(expected)
    assert solution.nodes["demand"].to_dict() == pytest.approx({"A": 0.05, "R": -0.05})
    assert (solution.units["flow"], solution.units["power"], solution.warnings) == ("m³/s", "kW", ())


def test_the_valve_table():
    valves = eps.solve(main(valves={"V": {"on_pipe": "RA", "type": "PRV", "setting": 30}})).valves
    row = valves.loc["V", ["setting", "inlet_pressure", "outlet_pressure", "headloss", "power"]]
    assert list(row) == pytest.approx([30, 48.75, 30, 18.75, WEIGHT * 0.05 * 18.75 / 1000])
    assert valves["state"]["V"] == "active"


@pytest.mark.parametrize("at", ["Tue 07:00", "31 h", 31 * 3600, datetime.timedelta(hours=31)])
def test_a_moment_is_that_of_the_run(at):
    solution = eps.solve(town(), at=at)
    expected = eps.simulate(town()).nodes["head"].loc[solution.time]
    assert solution.time == datetime.timedelta(hours=31)
    assert dict(solution.nodes["head"]) == pytest.approx(dict(expected), abs=0.01)


def test_peaking_scales_the_demand_of_the_moment_but_not_a_fire_or_the_past():
    scenario = town().edit(incidents=[{"kind": "fire", "element": "J9", "at": "05:00", "flow": 10}])
    usual, peak = (eps.solve(scenario, at="06:00", peaking=factor).nodes for factor in (1, 2))
    assert peak["demand"]["J9"] - 10 == pytest.approx(2 * (usual["demand"]["J9"] - 10))
    assert peak["head"]["T1"] == usual["head"]["T1"]


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (lambda: main(pipes={"RA": {"status": "closed"}}), "Cut off from every source: junction A"),
        (lambda: main(reservoirs={"R": {"head": 11}}), "Negative pressure at junction A"),
        (lambda: main(valves={"V": {"on_pipe": "RA", "type": "FCV", "setting": 0.01}}), "forces valve V"),
        (lambda: lift(P={"formula": [15, 100, 2]}), "unable to deliver: pump P"),
        (lambda: lift(P={"curve": [[0.01, 60], [0.02, 58]]}), "end of its curve: pump P"),
    ],
)
def test_a_doubtful_solution_says_so(scenario, words):
    assert words in " ".join(eps.solve(scenario()).warnings)


@pytest.mark.parametrize("formulation", ["gradient", *CLASSICAL])
def test_the_trace_starts_cold_and_ends_converged(formulation):
    trace = eps.solve(town(), at="18:00", formulation=formulation).trace
    assert trace["error"].iloc[0] > 0.01
    assert trace["error"].iloc[-1] < 1e-6
    assert trace["changes"].iloc[-1] > 0
    assert set(trace["equations"]) == ({"heads", "loops"} if formulation == "mixed" else {formulation})


def agree(scenario, formulation, **options):
    core, classical = (eps.solve(scenario, formulation=each, **options) for each in ("gradient", formulation))
    assert dict(classical.nodes["head"]) == pytest.approx(dict(core.nodes["head"]), abs=1e-3, nan_ok=True)
    assert dict(classical.nodes["demand"]) == pytest.approx(dict(core.nodes["demand"]), rel=1e-4, abs=1e-3)
    for table in ("pipes", "pumps", "valves"):
        assert getattr(classical, table)["state"].equals(getattr(core, table)["state"])


@pytest.mark.parametrize("formulation", CLASSICAL)
@pytest.mark.parametrize(
    "scenario",
    [
        town,
        main,
        lambda: main(pipes={"RA": {"status": "closed"}}),
        lambda: main(valves={"V": {"on_pipe": "RA", "type": "PSV", "setting": 49.5}}),
        lambda: main(reservoirs={"S": {"head": 30}}, pipes={"SA": pipe("S", "A", status="cv")}),
        lambda: lift(P={"flow": 0.05}, Q={"power": 20}, Weak={"formula": [15, 100, 2]}),
        lambda: lift(P={"power": 50}).edit(valves={"V": {"on_pipe": "main", "type": "FCV", "setting": 0.05}}),
    ],
)
def test_the_formulations_agree_on_every_kind_of_link(scenario, formulation):
    agree(scenario(), formulation)


@needs_shared
@pytest.mark.parametrize("formulation", CLASSICAL)
def test_the_formulations_agree_on_net3(formulation):
    agree(eps.read(SHARED / "networks" / "Net3.inp"), formulation, at="2 h")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"formulation": "loop"}, "Did you mean 'loops'"),
        ({"damping": False}, "own damping"),
        ({"peaking": -1}, "peaking: -1 is not"),
        ({"peaking": math.nan}, "peaking"),
        ({"at": "teatime"}, "at: 'teatime' is not a time"),
        ({"at": "18"}, "no unit"),
        ({"at": -5}, "at: a duration cannot"),
        ({"at": None}, "at: "),
        ({"accuracy": 0}, "accuracy"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(eps.InputError, match=words):
        eps.solve(main(), **options)


def test_a_formulation_refuses_what_it_has_no_equations_for():
    with pytest.raises(eps.InputError, match="emitters"):
        eps.solve(main(junctions={"A": {"emitter": 0.01}}), formulation="flows")
