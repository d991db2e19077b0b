import math

import pytest

import eps
from eps.design import fire_flow
from tests.eps.design.rigs import main, pipe, town
from tests.scenarios.inp.models import needs_epanet
from tests.support import SHARED, needs_shared

UPHILL = {"junctions": {"B": {"elevation": 30, "demand": 1e-9}}, "pipes": {"AB": pipe("A", "B")}}


def test_a_single_main():
    row = fire_flow(main(), residual=10).loc["A"]
    assert list(row.iloc[:3]) == pytest.approx([47.5, 0.15, 10], rel=1e-3)
    assert (row["limited_by"], row["note"]) == ("A", "")
    assert fire_flow(main(), residual="10 m", peaking=2)["flow"]["A"] == pytest.approx(0.1, rel=1e-3)


def test_a_customer_uphill_can_be_the_limit():
    row = fire_flow(main(**UPHILL), "A", residual=10, elsewhere=20).loc["A"]
    assert (row["flow"], row["limited_by"]) == (pytest.approx(0.05, rel=1e-3), "B")


def test_a_flow_valve_is_not_forced_open():
    row = fire_flow(main(valves={"V": {"on_pipe": "RA", "type": "FCV", "setting": 0.08}}), "A").loc["A"]
    assert (row["flow"], row["limited_by"]) == (pytest.approx(0.03, rel=1e-3), "V")
    assert "valve V would have to pass more" in row["note"]


def test_pressure_driven_demand_gives_way_to_the_hydrant():
    scenario = main(options={"demand_model": "PDA", "required_pressure": 40})
    assert fire_flow(scenario, residual=10)["flow"]["A"] == pytest.approx(0.2 - 0.025, rel=1e-3)


def test_one_hydrants_controls_do_not_linger_for_the_next():
    scenario = main(
        junctions={"B": {"elevation": 10}},
        pipes={"spare": pipe("R", "A", status="closed"), "AB": pipe("A", "B", 20000)},
        rules=[{"when": "junction A pressure < 20 m", "then": "pipe spare open"}],
    )
    flows = fire_flow(scenario, ["A", "B"], residual=10)["flow"]
    assert flows["A"] == pytest.approx(0.35, rel=1e-3)
    assert 1000 * (0.05 + flows["B"]) ** 2 + 20000 * flows["B"] ** 2 == pytest.approx(40, rel=1e-3)


def test_a_fire_of_that_flow_leaves_the_residual_in_a_run():
    for name, flow in fire_flow(town(), ["J9", "J26", "J36"], residual=15, at="18:00")["flow"].items():
        burning = town().edit(incidents=[{"kind": "fire", "element": name, "at": "18:00", "flow": flow}])
        pressure = eps.simulate(burning, duration="18 h").nodes["pressure"][name].iloc[-1]
        assert pressure == pytest.approx(15, abs=0.05)


def test_a_hydrant_with_no_answer_says_why():
    assert "junction A is below the pressure" in fire_flow(main(), residual=50)["note"]["A"]
    shut = fire_flow(main(pipes={"RA": {"status": "closed"}})).loc["A"]
    assert shut["flow"] == 0
    assert "cut off" in shut["note"]
    endless = fire_flow(main(pipes={"RA": {"roughness": 1e-9}})).loc["A"]
    assert math.isnan(endless["flow"])
    assert "No draw" in endless["note"]


@needs_shared
@needs_epanet
def test_net3_matches_a_bisection_in_epanet():
    from benchmarks.fire_flow import bisection

    path = SHARED / "networks" / "Net3.inp"
    expected = bisection(path)()
    assert (expected > 0).sum() > 80
    assert dict(fire_flow(eps.read(path))["flow"]) == pytest.approx(dict(expected), rel=0.01)


def test_a_customer_who_is_always_low_is_named_and_limits_nothing():
    flows = fire_flow(main(**UPHILL), "A", residual=10, elsewhere=30)  # B has 27.5 m, and 20 m less than A
    assert flows.loc["A", ["flow", "limited_by"]].tolist() == [pytest.approx(0.02**0.5 - 0.05, rel=1e-3), "A"]
    assert flows.attrs["left_out"] == ["B"]
    assert flows["note"]["A"] == "Junction B, too low even with no fire, falls to 10 m."


@needs_shared
def test_ctowns_customers_beside_tanks_do_not_defeat_every_hydrant():
    model = eps.read(SHARED / "networks" / "CTOWN.inp")
    flows = fire_flow(model, elsewhere="14 m")
    assert flows.attrs["left_out"] == ["J221", "J297"]
    assert ((flows["flow"] > 0) == (flows["static_pressure"] > 14.07)).all()
