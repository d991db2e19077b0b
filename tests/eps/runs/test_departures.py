"""EPANET's slips, which even the epanet method does not copy. docs/from-epanet.md lists them."""

import pytest

import eps
from tests.eps.operation.rigs import both_methods

MODEL = """[JUNCTIONS]
J 0 10
[RESERVOIRS]
R 50
[PIPES]
1 R J 100 300 100
2 R J 100 300 100
[TIMES]
DURATION 3
[OPTIONS]
UNITS LPS
"""


@pytest.fixture
def run(tmp_path, method):
    def simulate(more):
        (path := tmp_path / "model.inp").write_text(MODEL + more.replace("|", "\n"))
        return eps.simulate(eps.read(path), method)

    return simulate


@both_methods
def test_constant_power_in_kilowatts(run):
    results = run("[RESERVOIRS]|low 0|[PUMPS]|P low J POWER 10|[ENERGY]|GLOBAL EFFIC 100")
    assert results.pumps["power"]["P"].tolist() == pytest.approx([10] * 4, rel=1e-3)


@both_methods
def test_a_pattern_start_between_steps(run):
    results = run("[PATTERNS]|1 1 0 0 0|[TIMES]|PATTERN START 0:20|REPORT START 0:10")
    assert results.balance["delivered"] == pytest.approx(0.010 * 40 * 60)
    assert list(results.nodes["head"].index.total_seconds()) == [600, 4200, 7800, 10800]


@both_methods
def test_a_time_is_not_truncated(run):
    assert run("[CONTROLS]|LINK 2 CLOSED AT TIME 1:05").events["time"].dt.total_seconds().tolist() == [3900]


@both_methods
@pytest.mark.parametrize(
    ("control", "fires"),
    [("J ABOVE 1 DISABLED", False), ("J ABOVE 1", True), ("R ABOVE 5", False), ("R BELOW 5", True)],
)
def test_a_control_follows_its_condition(run, control, fires):
    assert run(f"[CONTROLS]|LINK 2 CLOSED IF NODE {control}").links["status"]["2"].tolist() == [not fires] * 4


@both_methods
def test_a_pcv_beyond_its_curve_heads_for_full_capacity(run):
    results = run("[JUNCTIONS]|K 0 20|[VALVES]|V J K 100 PCV 75 4 C|[CURVES]|C 0 0|C 50 20")
    velocity = results.links["velocity"]["V"].iloc[0]
    assert results.links["headloss"]["V"].iloc[0] == pytest.approx(4 / 0.6**2 * velocity**2 / 19.62, rel=2e-3)
