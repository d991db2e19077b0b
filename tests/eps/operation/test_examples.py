"""The stories that the bundled examples tell."""

import functools

import pandas as pd
import pytest

import eps
from tests.eps.operation.rigs import both_methods
from tests.scenarios.inp.models import TOWN


@functools.cache
def example(name, method="adaptive"):
    return eps.simulate(eps.read(TOWN.with_name(f"{name}.toml")), method)


@both_methods
def test_level_control_is_the_town_as_it_runs_today(method):
    results = example("level-control", method)
    assert results.check()
    assert results.summary["cost"] == pytest.approx(914.4, rel=1e-3)  # EPANET on town.inp, at steps of 10 s
    assert list(results.events.query("after == 'on' and element != 'P3'")["element"]) == ["P1", "P2", "P1"]
    assert [finding.kind for finding in results.findings] == ["peak_price"]


@both_methods
def test_night_pumping_halves_the_bill_safely(method):
    night, today = example("night-pumping", method), example("level-control", method)
    assert night.check() and not night.findings
    assert night.summary["cost"] == pytest.approx(465, rel=0.01)
    assert night.summary["energy_kwh"] == pytest.approx(today.summary["energy_kwh"], rel=0.01)


@both_methods
def test_the_drive_holds_the_booster_at_30_litres_a_second(method):
    drive, fixed = (example(name, method).energy.loc["P3"] for name in ("variable-speed", "level-control"))
    assert drive["volume"] / drive["hours"] / 3.6 == pytest.approx(30, rel=0.01)
    assert fixed["volume"] / fixed["hours"] / 3.6 == pytest.approx(40, rel=0.03)
    assert drive["hours"] > fixed["hours"] and drive["mean_kw"] < fixed["mean_kw"]
    assert example("variable-speed", method).check()


@both_methods
def test_the_outage_breaks_only_the_reserve_of_t1(method):
    results = example("outage-fire", method)
    assert results.check().table.query("not holds")[["limit", "element"]].values.tolist() == [["min_level", "T1"]]
    assert results.balance["unserved"] == 0


@both_methods
def test_one_pump_of_each_station_can_rest_from_nine_but_not_from_eight(method):
    results = example("two-stations", method)
    earlier = results.scenario.edit(schedules={pump: {"on": "08:00-20:00"} for pump in ("W2", "E2")})
    assert results.check() and "min_level" in repr(eps.simulate(earlier, method).check())


@both_methods
def test_toml_and_python_give_identical_results(method):
    def band(day, night):
        return {"default": day, "periods": [{"hours": "23:00-07:00", "value": night}]}

    night = {"name": "night", "hours": "23:00-07:00", "price": 0.09}
    works = {"pumps": ["P1", "P2"], "tank": "T1", "rotation": "each_start", "min_run": 1200, "min_rest": 600}
    works |= {"start_below": [band(2.5, 6.8), band(2, 6.5)], "stop_above": [band(3.2, 7.3), band(2.8, 7.1)]}
    booster = {"pumps": ["P3"], "tank": "T2", "start_below": band(2, 5.5), "stop_above": band(2.8, 6.3)}
    scenario = eps.read(TOWN).edit(
        time={"start": "2027-01-11 00:00", "duration": 72 * 3600},
        tariffs={"grid": {"currency": "GBP", "price": 0.24, "periods": [night], "carbon": 0.2}},
        stations={"works": works, "booster": booster},
    )
    python, toml = eps.simulate(scenario, method), example("night-pumping", method)
    for name in ("nodes.head", "links.flow", "pumps.cost", "events", "bill"):
        pd.testing.assert_frame_equal(python._data.table(name), toml._data.table(name), check_exact=True)
