"""Changes that could pass for something else: each does what it says, or has a note."""

import datetime

import pytest

import eps
from tests.eps.operation.rigs import both_methods, power_rig, tank_rig, tap_rig
from tests.scenarios.inp.models import TOWN

MONDAY = datetime.datetime(2027, 1, 11)
TARIFF = {"grid": {"price": 0.2}}
OUTAGE = [{"kind": "outage", "element": "A", "at": "06:00"}]
FLOWS = {"metered": {"points": {"00:00": "36 m3/h"}, "quantity": "flow"}}
HEADS = {"tide": {"points": {"00:00": "40 m"}, "quantity": "head"}}


def town():
    return eps.read(TOWN)


def new_notes(base, **tables):
    return " ".join(note for note in base.edit(**tables).notes if note not in base.notes)


@both_methods
def test_a_pump_priced_at_zero_is_free(method):
    rig = power_rig(10, energy={"price": 0.5}, pumps={"A": {"price": 0}})
    assert list(eps.simulate(rig, method).energy["cost"]) == pytest.approx([0, 20 * 10 * 0.5])


def test_a_speed_or_status_that_controls_will_change_is_noted():
    assert "speed of pump P3 can last only" in new_notes(town(), pumps={"P3": {"speed": 0.95}})
    assert "status of pump P1 can last only" in new_notes(town(), pumps={"P1": {"status": "closed"}})
    assert not new_notes(town(), pumps={"P3": {"speed": 0.95}}, remove={"controls": ["P3"]})
    assert not new_notes(town(), valves={"PRV1": {"setting": 25}})


def test_prices_that_no_pump_pays_are_noted():
    metered = power_rig(tariffs=TARIFF)
    assert "[energy] are not used" in new_notes(metered, energy={"price": 5})
    assert "pump A is not used" in new_notes(metered, pumps={"A": {"price": 5}})
    partly = power_rig(tariffs={"grid": {"price": 0.2, "pumps": ["A"]}})
    assert not new_notes(partly, energy={"price": 5}, pumps={"B": {"price": 5}})


def test_an_incident_that_moves_with_the_start_is_noted():
    base = power_rig(time={"start": MONDAY}, incidents=OUTAGE)
    assert "outage stays 6 h into the run" in new_notes(base, time={"start": "03:00"})
    assert not new_notes(base, time={"duration": "12 h"})


def test_flows_and_heads_that_are_multiplied_are_noted():
    assert "by 10 in all" in new_notes(tap_rig(), patterns=FLOWS, junctions={"J": {"pattern": "metered"}})
    as_told = {"patterns": FLOWS, "junctions": {"J": {"demand": 1, "pattern": "metered"}}}
    assert "by 1.2 in all" in new_notes(tap_rig(), **as_told, demand={"multiplier": 1.2})
    assert not new_notes(tap_rig(), **as_told)
    assert "own head of 50" in new_notes(tap_rig(), patterns=HEADS, reservoirs={"R": {"pattern": "tide"}})


def test_an_efficiency_given_as_a_fraction_is_noted(tmp_path):
    assert "0.75 counts as 1 %" in new_notes(power_rig(), energy={"efficiency": 0.75})
    town().edit(energy={"efficiency": 0.75}).write(tmp_path / "town.inp")
    assert "0.75 counts as 1 %" in " ".join(eps.read(tmp_path / "town.inp").notes)


def test_a_duration_that_outlasts_a_recording_is_noted():
    points = {"2027-01-11 00:00": 1, "2027-01-12 00:00": 2}
    rig = tap_rig(time={"start": MONDAY}, patterns={"p": {"points": points}}, demand={"default_pattern": "p"})
    assert not eps.simulate(rig, duration="12 h").notes
    assert "not the whole run" in " ".join(eps.simulate(rig, duration="7 d").notes)


def test_a_tariff_written_as_inp_leaves_no_demand_charge_that_it_replaced(tmp_path):
    rig = town().edit(energy={"demand_charge": 3}, tariffs=TARIFF)
    rig.write(tmp_path / "town.inp")
    written = eps.simulate(eps.read(tmp_path / "town.inp")).summary
    assert written["cost"] == pytest.approx(0.2 * written["energy_kwh"])


@pytest.mark.parametrize("status", ["open", "closed"])
def test_on_means_full_speed_in_a_written_rule(tmp_path, status):
    rules = [{"when": "clock between 01:00 and 02:00", "then": "pump P3 speed 0.9", "otherwise": "pump P3 on"}]
    town().edit(time={"duration": "3 h"}, pumps={"P3": {"status": status}}, rules=rules).write(tmp_path / "w.inp")
    written = eps.simulate(eps.read(tmp_path / "w.inp"), "epanet")
    assert list(written.links["setting"]["P3"].iloc[[2, 6, 10]]) == [1, 0.9, 1]


def test_results_take_the_units_that_they_name():
    results = eps.simulate(tank_rig(hours=1))
    back = results.to_units("US", pressure="ft").to_units(results.units["flow"], results.units["pressure"])
    assert back.units == results.units
