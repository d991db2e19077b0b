import functools

import numpy as np
import pytest

import eps
from eps.design import sensitivity
from tests.eps.design.rigs import lift, main, pipe, rig, town

EDITS = {
    "head": lambda network, name, step: {"reservoirs": {name: {"head": network.reservoirs[name].head + step}}},
    "speed": lambda network, name, step: {"pumps": {name: {"speed": network.pumps[name].speed + step}}},
    "diameter": lambda network, name, step: {"pipes": {name: {"diameter": network.pipes[name].diameter + step}}},
    "roughness": lambda network, name, step: {
        "pipes": {name: {"roughness": network.pipes[name].roughness + step}}
    },
    "demand": lambda network, name, step: {
        "junctions": {name: {"demand": sum(each.base for each in network.junctions[name].demands) + step}}
    },
}


def station():
    """Uncontrolled, in US units, with every law, both pressure valves active and an emitter."""
    size = {"length": 2000, "diameter": 8}
    return eps.define(
        units={"flow": "gpm"},
        reservoirs={"R": {"head": 100}, "S": {"head": 110}},
        junctions={"A": {}, "B": {"demand": 200, "emitter": 5}, "C": {"demand": 300}, "D": {"demand": 50}},
        pipes={
            "AB": {"start": "A", "end": "B", **size, "roughness": 120, "minor_loss": 8},
            "AC": {"start": "A", "end": "C", **size, "law": "colebrook", "roughness": 0.5},
            "BC": {"start": "B", "end": "C", **size, "law": "churchill", "roughness": 1},
            "CD": {"start": "C", "end": "D", **size, "law": "manning", "roughness": 0.012},
            "BS": {"start": "B", "end": "S", **size, "law": "fixed-friction", "roughness": 0.02},
        },
        pumps={"P": {"start": "R", "end": "A", "curve": [[1200, 110]], "speed": 0.95}},
        valves={
            "PRV": {"on_pipe": "CD", "type": "PRV", "setting": 40},
            "PSV": {"on_pipe": "BS", "type": "PSV", "setting": 75},
        },
    )


def tank_between(level, inlet, outlet, **more):
    return rig(
        reservoirs={"R": {"head": 60}},
        junctions={"A": {"demand": 0.01}, "B": {"demand": 0.05}, "C": {"demand": 0.03}},
        tanks={"T": {"elevation": 30, "level": level, "max_level": 5, "diameter": 10}},
        pipes={
            "RA": pipe("R", "A", inlet),
            "AT": pipe("A", "T"),
            "TB": pipe("T", "B", outlet),
            "BC": pipe("B", "C"),
        },
        **more,
    )


def pressure_driven():
    return station().edit(options={"demand_model": "PDA", "required_pressure": 90})


STATION = [("head", "R", 0.01), ("demand", "D", 0.05), ("demand", "B", 0.05), ("speed", "P", 1e-4)]
STATION += [("diameter", name, 1e-3) for name in ("AB", "AC", "CD")]
STATION += [("roughness", *each) for each in (("AB", 0.05), ("AC", 1e-3), ("BC", 1e-3), ("BS", 1e-5))]
TANK = [("head", "R", 0.01), ("demand", "C", 1e-5), ("roughness", "RA", 1)]
HUMP = {"curve": [[0, 22], [0.1, 30], [0.2, 34]], "fit": "quadratic"}
CASES = [
    *((station, *case) for case in STATION),
    *((pressure_driven, *case) for case in STATION[:5]),
    *((functools.partial(tank_between, 5, 500, 500), *case) for case in TANK),  # full, and throttling its inlet
    *((functools.partial(tank_between, 0, 9000, 500), *case) for case in TANK),  # empty, and rationing
    (lambda: lift(P=HUMP), "head", "High", 1e-3),
    (lambda: lift(P=HUMP), "speed", "P", 1e-4),
    (lambda: lift(P={"flow": 0.05}, Q={"power": 20}), "speed", "P", 1e-4),
    (lambda: lift(P={"flow": 0.05}, Q={"power": 20}), "speed", "Q", 1e-4),
]


def state(scenario):
    solution = eps.solve(scenario, accuracy=1e-9)
    flows = [getattr(solution, table)["flow"] for table in ("pipes", "pumps", "valves")]
    return solution.nodes["head"].to_numpy(), np.concatenate(flows)


@pytest.mark.parametrize(("make", "to", "name", "step"), CASES)
def test_sensitivities_match_finite_differences(make, to, name, step):
    scenario = make()
    above, below = (state(scenario.edit(**EDITS[to](scenario.network, name, side))) for side in (step, -step))
    found = sensitivity(scenario, to)
    assert np.abs(above[0] - below[0]).max() > 0
    for table, high, low in zip((found.heads, found.flows), above, below, strict=True):
        expected = (high - low) / (2 * step)
        assert table[name].to_numpy() == pytest.approx(expected, abs=1e-4 * np.abs(expected).max() + 1e-8)


def test_the_rigs_are_in_the_states_that_they_are_meant_to_test():
    assert list(eps.solve(station()).valves["state"]) == ["active", "active"]
    assert eps.solve(pressure_driven()).nodes["shortfall"]["D"] > 1
    assert eps.solve(tank_between(5, 500, 500)).nodes["demand"]["T"] == pytest.approx(0, abs=1e-9)
    assert eps.solve(tank_between(0, 9000, 500)).nodes["shortfall"]["C"] > 1e-3


def test_raising_every_source_raises_every_head_that_no_valve_holds():
    found = sensitivity(
        town().edit(valves={"PRV1": {"status": "closed"}, "BPV1": {"status": "open"}}), "head", at="18:00"
    )
    assert found.heads.sum(axis=1).to_numpy() == pytest.approx(1)
    assert found.flows.sum(axis=1).to_numpy() == pytest.approx(0, abs=1e-6)
    assert found.flows.attrs["units"]["T1"] == "L/s per m"


def test_a_junction_that_is_cut_off_has_none():
    assert np.isnan(sensitivity(main(pipes={"RA": {"status": "closed"}}), "head").heads["R"]["A"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["diametre"], "Did you mean 'diameter'"), (["speed"], "no pump"), (["demand", "R"], "no junction 'R'")],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(eps.InputError, match=words):
        sensitivity(main(), *arguments)
