"""Small networks that trip EPANET. The right values come from closed forms, in tests/data/hard-cases."""

import numpy as np
import pytest

import eps
from tests.support import DATA


def read(name):
    return eps.read(DATA / "hard-cases" / f"{name}.inp")


def run(name, **options):
    return eps.simulate(read(name), **options)


def finding(results, kind):
    (found,) = [each for each in results.findings if each.kind == kind]
    return found


def seconds_of(results, element):
    return list(results.events.query("element == @element")["time"].dt.total_seconds())


def test_two_tanks_level_out_without_overshoot():
    levels = eps.simulate(read("two_tanks").edit(time={"report_step": 1, "duration": "1 h"})).tanks["level"]
    assert levels["A"].iloc[300] == pytest.approx(6.811, abs=0.002)
    assert levels["A"].iloc[1400] > 5.0005
    assert np.abs(levels.iloc[1447:].to_numpy() - 5).max() < 0.002
    results = run("two_tanks")
    assert np.abs(results.tanks["level"].iloc[1:].to_numpy() - 5).max() < 1e-4
    assert results.extremes["tanks"].loc["A", "min_level"] == pytest.approx(5, abs=1e-3)
    assert results._data.table("totals")["steps"] < 100


def test_a_rule_acts_where_its_threshold_is_crossed():
    results = run("rule_late")
    assert seconds_of(results, "P")[0] == pytest.approx(1416.8, abs=0.1)
    assert results.extremes["tanks"].loc["T", "max_level"] == pytest.approx(4, abs=1e-4)


def test_a_rule_acts_at_time_zero():
    assert run("rule_at_time_zero").energy.loc["P", ["hours", "energy_kwh"]].tolist() == [0, 0]


def test_less_than_does_not_hold_at_equality():
    assert run("rule_equality").links["flow"]["2"].tolist() == pytest.approx([2.5, 2.5], rel=1e-3)


def test_a_speed_pattern_that_beats_a_rule_is_reported():
    results = run("pattern_beats_rule")
    assert results.pumps["flow"]["P"].iloc[0] > 50
    assert len(seconds_of(results, "P")) < 3
    assert all(name in finding(results, "conflict").message for name in ("pattern S", "rule 1", "pump P"))


@pytest.mark.parametrize(("name", "inlet"), [("full_tank_chatter", "0"), ("pump_into_full_tank", "P")])
def test_a_full_tank_takes_what_leaves_it(name, inlet):
    runs = [eps.simulate(read(name).edit(time={"hydraulic_step": step})) for step in (10, 300, 3600)]
    for results in runs:
        assert results.tanks["level"]["T"].iloc[1:].to_numpy() == pytest.approx(6, abs=1e-6)
        assert results.links["flow"][inlet].iloc[1:].to_numpy() == pytest.approx(20, abs=1e-3)
        assert len(results.events) < 4
        assert "P" in finding(results, "pump_against_full_tank").elements
        assert results.energy.loc["P", "energy_kwh"] == pytest.approx(runs[0].energy.loc["P", "energy_kwh"])
    head = 4 / 3 * 40 - 40 / 3 * (20 / 50) ** 2
    assert runs[0].pumps["power"]["P"].iloc[-1] == pytest.approx(9.81 * 0.020 * head / 0.75, rel=2e-3)


def test_a_tank_that_runs_dry_serves_nobody():
    results = run("tank_runs_dry")
    assert seconds_of(results, "T") == pytest.approx([3927.0], abs=0.1)
    assert results.nodes["demand"]["J"].tolist() == pytest.approx([20, 20, 0, 0])
    assert results.balance["unserved"] == pytest.approx(137.46, abs=0.01)


@pytest.mark.parametrize("method", ["adaptive", "epanet"])
def test_demand_behind_a_closed_pipe_is_isolated(method):
    results = run("cut_off_demand", method=method)
    assert np.isnan(results.nodes["head"]["K"].iloc[0])
    assert [results.nodes[name]["K"].iloc[0] for name in ("demand", "shortfall")] == pytest.approx([0, 10])
    assert "pipe 2" in finding(results, "isolated").message


@pytest.mark.parametrize("method", ["adaptive", "epanet"])
@pytest.mark.parametrize(
    ("name", "node", "pressure"), [("psv_unreachable", "J4", 66.80), ("fcv_starved", "K", 49.62)]
)
def test_a_valve_that_cannot_hold_opens_and_says_so(name, node, pressure, method):
    results = run(name, method=method)
    assert results.nodes["pressure"][node].iloc[0] == pytest.approx(pressure, abs=0.01)
    assert results.links["status"]["V"].iloc[0] == 1
    assert finding(results, "valve_not_holding").elements == ("V",)


def test_a_starved_flow_valve_holds_when_demand_follows_pressure(tmp_path):
    text = (DATA / "hard-cases" / "fcv_starved.inp").read_text()
    (path := tmp_path / "driven.inp").write_text(
        text.replace("UNITS LPS", "UNITS LPS\nDEMAND MODEL PDA\nREQUIRED PRESSURE 20")
    )
    results = eps.simulate(eps.read(path))
    assert results.links["flow"]["V"].iloc[0] == pytest.approx(10, abs=1e-3)
    assert results.nodes["pressure"]["K"].iloc[0] == pytest.approx(20 * (10 / 20) ** 2, abs=0.01)


def test_a_constant_power_pump_at_a_dead_end():
    results = run("power_pump_dead_end")
    assert results.links["flow"]["P"].iloc[0] == 0
    assert not (results.nodes["head"].abs() > 1000).any(axis=None)
    assert finding(results, "pump_not_delivering").elements == ("P",)


@pytest.mark.parametrize("method", ["adaptive", "epanet"])
def test_the_demand_charge_is_applied_once(method):
    (meter,) = run("demand_charge", method=method).meters.itertuples()
    assert meter.peak_kw == pytest.approx(26.14, abs=0.005)
    assert meter.demand_charge == pytest.approx(261.4, abs=0.05)


@pytest.mark.parametrize("method", ["adaptive", "epanet"])
def test_a_run_ends_at_its_duration(method):
    results = run("duration_overrun", method=method)
    assert results.nodes["head"].index[-1].total_seconds() == 5400
    assert results.energy.loc["P", "energy_kwh"] == pytest.approx(39.21, abs=0.005)


def test_a_long_pattern_line_is_read_whole():
    assert run("long_pattern_line").nodes["demand"]["J"].tolist() == pytest.approx([50, 25, 25, 25])


def test_a_byte_order_mark_hides_nothing():
    assert run("bom").nodes["head"]["J"].iloc[0] == pytest.approx(40, abs=1e-3)
