"""Each law and machine against its formula, written out here, at an instant and over a run."""

import math
from itertools import pairwise

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import eps
from tests.eps.design.rigs import WEIGHT, lift, pipe, rig

VISCOSITY, LENGTH, DIAMETER, HEIGHT = 1.3e-6, 500, 0.3, 0.26e-3
AREA = math.pi / 4 * DIAMETER**2
METHODS = ["adaptive", "epanet"]


def darcy(factor):
    return lambda q: factor(q / AREA * DIAMETER / VISCOSITY) * LENGTH / DIAMETER * (q / AREA) ** 2 / (2 * 9.81)


def colebrook(re):
    return brentq(lambda x: x + 2 * math.log10(HEIGHT / DIAMETER / 3.7 + 2.51 * x / re), 1, 30) ** -2


def churchill(re):
    a = (2.457 * math.log(1 / ((7 / re) ** 0.9 + 0.27 * HEIGHT / DIAMETER))) ** 16
    return 8 * ((8 / re) ** 12 + (a + (37530 / re) ** 16) ** -1.5) ** (1 / 12)


LAWS = {
    "colebrook": ({"material": "cast iron"}, darcy(colebrook)),
    "churchill": ({"roughness": "0.26 mm"}, darcy(churchill)),
    "swamee-jain": (
        {"roughness": 0.26},
        darcy(lambda re: 0.25 / math.log10(HEIGHT / DIAMETER / 3.7 + 5.74 / re**0.9) ** 2),
    ),
    "fixed-friction": ({"roughness": 0.02}, darcy(lambda re: 0.02)),
    "hazen-williams": ({"material": "PVC"}, lambda q: 10.7 * LENGTH * (q / 150) ** 1.85 / DIAMETER**4.87),
    "power": ({"roughness": 40, "exponent": 1}, lambda q: 40 * q),
}


def with_laws(ends, **tables):
    pipes = {
        law: {"start": start, "end": end, "length": LENGTH, "diameter": 300, "law": law, **LAWS[law][0]}
        for law, (start, end) in ends.items()
    }
    fluid = {"gravity": 9.81, "viscosity": VISCOSITY}
    return rig(pipes=pipes, fluid=fluid, options={"hazen_williams": [10.7, 1.85, 4.87]}, **tables)


def test_mixed_laws_each_lose_what_their_formula_says():
    junctions = {law: {"demand": 0.08} for law in LAWS}
    scenario = with_laws({law: ("R", law) for law in LAWS}, reservoirs={"R": {"head": 50}}, junctions=junctions)
    solution = eps.solve(scenario)
    expected = {law: loss(0.08) for law, (_, loss) in LAWS.items()}
    assert dict(50 - solution.nodes["head"].drop("R")) == pytest.approx(expected, rel=1e-7)
    assert dict(solution.pipes["loss_per_1000"] / 2) == pytest.approx(expected, rel=1e-7)
    assert solution.pipes["friction_factor"]["fixed-friction"] == pytest.approx(0.02)


@pytest.mark.parametrize("method", METHODS)
def test_a_tank_drains_through_all_the_laws_in_the_time_that_they_give(method):
    nodes = ["T", *"ABCDE", "R"]
    scenario = with_laws(
        dict(zip(LAWS, pairwise(nodes), strict=True)),
        reservoirs={"R": {"head": 0}},
        junctions={name: {} for name in "ABCDE"},
        tanks={"T": {"elevation": 5, "level": 9, "max_level": 10, "diameter": 12}},
        time={"duration": "2 h", "hydraulic_step": "10 s"},
    )

    def flow(level):
        return brentq(lambda q: sum(loss(q) for _, loss in LAWS.values()) - 5 - level, 0.01, 1)

    level = eps.simulate(scenario, method).tanks["level"]["T"].iloc[-1]
    assert quad(lambda h: math.pi * 36 / flow(h), level, 9)[0] == pytest.approx(7200, rel=1e-3)


@pytest.mark.parametrize("law", ["colebrook", "churchill", "swamee-jain"])
def test_slow_flow_follows_hagen_and_poiseuille(law):
    scenario = with_laws({law: ("R", "J")}, reservoirs={"R": {"head": 1}}, junctions={"J": {"demand": 1e-4}})
    expected = 128 * VISCOSITY * LENGTH * 1e-4 / (math.pi * 9.81 * DIAMETER**4)
    assert eps.solve(scenario).pipes["headloss"][law] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("pump", "flow"),
    [
        ({"formula": [50, 2000, 2]}, 0.1),
        ({"formula": [50 / 0.64, 2000, 2], "speed": 0.8}, 0.1),
        ({"flow": 0.07}, 0.07),
        ({"curve": [[0, 22], [0.1, 30], [0.2, 34]], "fit": "quadratic"}, 0.1),  # still rising there
        ({"curve": [[0, 15], [0.1, 30], [0.2, 25]], "fit": "quadratic"}, 0.1),  # meets the system at 0.025 too
    ],
)
def test_pumps_give_their_flow_and_use_their_energy(pump, flow):
    scenario, head = lift(P={**pump, "efficiency": 80}), 20 + 1000 * flow**2
    power = WEIGHT * flow * head / 800
    row = eps.solve(scenario).pumps.loc["P"]
    assert (row["flow"], row["head"], row["power"]) == pytest.approx((flow, head, power), rel=1e-5)
    for method in METHODS:
        energy = eps.simulate(scenario, method, duration="5 h").energy["energy_kwh"]["P"]
        assert energy == pytest.approx(5 * power, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_scheduled_turbine_recovers_energy(method):
    turbine = {"on_pipe": "RS", "distance": 100, "elevation": 0, "turbine": True, "efficiency": 90}
    scenario = rig(
        reservoirs={"R": {"head": 50}, "S": {"head": 0}},
        pipes={"RS": pipe("R", "S")},
        pumps={"T": {**turbine, "formula": [-10, 3000, 2]}},
        schedules={"T": {"on": "01:00-04:00"}},
    )
    power = -0.9 * WEIGHT * 0.1 * 40 / 1000
    solution = eps.solve(scenario, at="02:00")
    assert solution.pumps["power"]["T"] == pytest.approx(power)
    assert solution.nodes["head"]["T-in"] == pytest.approx(48)  # a fifth of the pipe's 10 m
    results = eps.simulate(scenario, method, duration="6 h")
    assert results.energy["energy_kwh"]["T"] == pytest.approx(3 * power, rel=1e-3)


@pytest.mark.parametrize(("unit", "pascals"), [("psi", 6894.757293), ("kPa", 1e3), ("bar", 1e5)])
def test_a_stated_weight_gives_exact_pressures(unit, pascals):
    scenario = rig(
        units={"flow": "m3/s", "pressure": unit},
        reservoirs={"R": {"head": 30}},
        junctions={"J": {}},
        pipes={"RJ": pipe("R", "J")},
    )
    assert eps.solve(scenario).nodes["pressure"]["J"] == pytest.approx(30 * WEIGHT / pascals, rel=1e-8)
