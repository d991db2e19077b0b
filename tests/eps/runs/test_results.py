"""What is recorded, in which units, and what is kept when a run cannot go on."""

import numpy as np
import pandas as pd
import pytest

import eps
from tests.eps.design.rigs import TOWN
from tests.eps.operation.rigs import UNITS, WIDE, both_methods, tank_rig, tap_rig


@pytest.mark.bounds
@both_methods
def test_recording_less_changes_no_value_total_or_finding(method):
    town = eps.read(TOWN)
    wanted = {"tanks": None, "nodes.pressure": ["J38", "J3"], "links.headloss": ["PRV1"], "pumps.cost": ["P3"]}
    whole, part = eps.simulate(town, method), eps.simulate(town, method, record=wanted)
    assert part.nodes["pressure"].equals(whole.nodes["pressure"][["J38", "J3"]])
    assert part.links["headloss"].equals(whole.links["headloss"][["PRV1"]])
    assert part.pumps["cost"].equals(whole.pumps["cost"][["P3"]])
    assert part.tanks["level"].equals(whole.tanks["level"])
    assert (part.findings, part.summary) == (whole.findings, whole.summary)
    with pytest.raises(KeyError, match="was not recorded"):
        part.links["flow"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"record": "tank"}, "Did you mean 'tanks'"),
        ({"record": {"tanks": ["J"]}}, "no tank 'J'"),
        ({"method": "EPANET"}, "Did you mean 'epanet'"),
        ({"duration": -1}, "duration"),
        ({"duration": float("inf")}, "duration"),
        ({"accuracy": 0}, "accuracy"),
        ({"tolerance": float("nan")}, "tolerance"),
    ],
)
def test_a_wrong_argument_is_named(options, words):
    with pytest.raises(eps.InputError, match=words):
        eps.simulate(tank_rig(), **options)


def test_results_that_cannot_fit_are_refused_with_a_remedy_that_works(monkeypatch):
    monkeypatch.setattr("steady.common.machine.available_memory", lambda: 10**8)
    town = eps.read(TOWN).edit(time={"duration": "60 d", "report_step": 60})
    with pytest.raises(eps.InputError, match=r"need 1\d\d MB.*record="):
        eps.simulate(town)
    assert eps.simulate(town, "epanet", record="tanks").complete


def test_units_are_converted_on_request():
    results = eps.simulate(tank_rig(hours=1))
    us, si = results.to_units("US"), results.to_units("SI")
    assert [us.units[name] for name in ("flow", "pressure", "head")] == ["gpm", "psi", "ft"]
    assert us.links["flow"]["out"].iloc[0] == pytest.approx(158.503, rel=1e-4)
    assert us.nodes["pressure"]["J"].iloc[0] == pytest.approx(33 * 1.422, rel=1e-3)
    assert us.tanks["level"]["T"].iloc[0] == pytest.approx(3 / 0.3048)
    assert si.nodes["demand"]["J"].iloc[0] == pytest.approx(0.01, rel=1e-4)
    assert us.to_units("LPS").links["flow"].to_numpy() == pytest.approx(results.links["flow"].to_numpy())
    assert results.links["flow"]["out"].iloc[0] == pytest.approx(10)


def test_results_carry_dates_when_the_scenario_has_a_start():
    with pytest.raises(eps.InputError, match="no start date"):
        eps.simulate(tap_rig()).with_dates()
    dated = eps.simulate(tank_rig(hours=4, time={"start": "2027-01-11 22:00"})).with_dates()
    assert dated.nodes["head"].index[3] == pd.Timestamp("2027-01-12 01:00")
    assert abs(dated.events["time"].iloc[0] - pd.Timestamp("2027-01-12 01:00")) < pd.Timedelta(seconds=1)


def test_a_diameter_in_the_wrong_unit_is_called_implausible():
    scenario = tap_rig(hours=1, pipes={"JK": {"diameter": 0.3}})
    found = [finding.elements for finding in eps.simulate(scenario).findings if finding.kind == "implausible"]
    assert found == [("K",), ("JK",)]
    assert [warning.split()[-1] for warning in eps.solve(scenario).warnings[:2]] == ["K.", "JK."]


@both_methods
def test_no_solution_names_the_time_and_place_and_keeps_the_run_so_far(method):
    """From 2 h on, a constant-power pump runs downhill with no pipe to hold it back."""
    scenario = eps.define(
        units=UNITS,
        time={"duration": "4 h"},
        reservoirs={"low": {"head": 0}, "high": {"head": 20}},
        junctions={"K": {"elevation": 0}},
        pumps={"A": {"start": "high", "end": "low", "power": 10}, "B": {"start": "low", "end": "K", "flow": 30}},
        pipes={"main": {"start": "K", "end": "high", **WIDE}},
        schedules={"A": {"on": "02:00-04:00"}},
    )
    with pytest.raises(eps.SolveError, match=r"02:00.*pump A") as raised:
        eps.simulate(scenario, method)
    error = raised.value
    assert error.time == 7200 and "A" in error.elements
    assert not error.results.complete and error.results.findings[0].kind == "unfinished"
    assert error.results.links["flow"]["main"].to_numpy() == pytest.approx(np.full(2, 30))
    assert error.results.energy.loc["B", "hours"] == pytest.approx(2)
