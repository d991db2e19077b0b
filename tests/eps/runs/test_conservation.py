"""No water is made or lost, and every solution satisfies the equations."""

import contextlib

import numpy as np
import pytest

import eps
from tests.generated import generate
from tests.residuals import faults
from tests.support import SHARED, needs_shared

NETWORKS = SHARED / "networks"
PARTS = 8


def volume_in(tank, level, network):
    if tank.volume_curve:
        return np.interp(level, *zip(*network.curves[tank.volume_curve], strict=True))
    return np.pi / 4 * tank.diameter**2 * level


def imbalance(results):
    """As a share of the water that moved. Storage is worked out here, from the levels alone."""
    balance, network, levels = results.balance, results.scenario.network, results.tanks["level"]
    stored = [
        volume_in(tank, levels[name].iloc[-1], network) - volume_in(tank, tank.level, network)
        for name, tank in network.tanks.items()
    ]
    stored = np.array(stored) * network.si("length") ** 3 / network.si("volume")
    left = balance["supplied"] - balance[["delivered", "leaked", "spilled"]].sum() - stored.sum()
    return abs(left) / max(balance["supplied"] - stored[stored < 0].sum(), 1.0)


@needs_shared
@pytest.mark.parametrize("part", range(PARTS))
def test_every_public_network_runs_to_its_end_and_balances(part):
    errors = {}
    for path in sorted(NETWORKS.glob("*.inp"))[part::PARTS]:
        with contextlib.suppress(eps.InputError):  # EPANET refuses five of the files too
            errors[path.name] = imbalance(eps.simulate(eps.read(path), record="tanks"))
    assert len(errors) >= 176 // PARTS - 5
    assert {name: error for name, error in errors.items() if not error < 1e-6} == {}


@needs_shared
@pytest.mark.parametrize("method", ["adaptive", "epanet"])
@pytest.mark.parametrize("name", ["Richmond_standard", "BWSN_Network_2"])
def test_networks_on_which_epanet_halts(name, method):
    results = eps.simulate(eps.read(NETWORKS / f"{name}.inp"), method)
    assert results.complete
    assert results.nodes["head"].abs().max(axis=None) < 2000


def all_pumps_on(scenario):
    return scenario.edit(schedules={name: {"points": {"00:00": "on"}} for name in scenario.network.pumps})


def with_demand(multiplier, **options):
    return lambda scenario: scenario.edit(demand={"multiplier": multiplier}, options=options)


@needs_shared
@pytest.mark.parametrize(
    ("name", "change", "method", "hours"),
    [
        ("Richmond_skeleton", all_pumps_on, "epanet", 24),  # a spring runs into a full tank
        ("ky15", all_pumps_on, "epanet", 6),  # constant-power pumps are left with a trickle to deliver
        ("ky11", with_demand(0.1), "adaptive", 16),
        ("OpenWaterA_ky15", with_demand(2, demand_model="PDA", required_pressure=25), "adaptive", 8),
        ("richmond", with_demand(2.5), "adaptive", 8),  # heads fall lower than an isolated zone seems to be
    ],
)
def test_a_public_network_that_is_run_badly_still_runs(name, change, method, hours):
    scenario = change(eps.read(NETWORKS / f"{name}.inp"))
    results = eps.simulate(scenario, method, duration=hours * 3600, record="tanks")
    assert method == "epanet" or imbalance(results) < 1e-6
    assert ("imbalance" in {finding.kind for finding in results.findings}) == (imbalance(results) > 0.01)


@pytest.mark.bounds
@pytest.mark.parametrize("method", ["adaptive", "epanet"])
@pytest.mark.parametrize("first", range(100, 220, 30))
def test_networks_full_of_valves_satisfy_the_equations(tmp_path, first, method):
    for seed in range(first, first + 30):
        (path := tmp_path / f"{seed}.inp").write_text(generate(seed, wild=True))
        results = eps.simulate(scenario := eps.read(path), method)
        assert faults(scenario, results) == [], seed
        assert method == "epanet" or imbalance(results) < 1e-6, seed


@pytest.mark.parametrize(("group", "name"), [("nodes", "head"), ("nodes", "demand"), ("links", "flow")])
def test_the_checker_notices_a_wrong_number(tmp_path, group, name):
    (path := tmp_path / "model.inp").write_text(generate(1))
    results = eps.simulate(scenario := eps.read(path))
    assert faults(scenario, results) == []
    getattr(results, group)[name].iloc[1, 1] += 0.1
    assert faults(scenario, results) != []
