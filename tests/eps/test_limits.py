"""Limits, the summary and comparisons."""

import json
import math

import pandas as pd
import pytest

import eps
from tests.eps.operation.rigs import both_methods, power_rig, tank_rig, tap_rig
from tests.scenarios.inp.models import TOWN


def cycling(**limits):
    """The level goes from 3 m to 1.75 m at 01:15 and 4.25 m at 03:45, between reports, and ends at 2 m."""
    station = {"pumps": ["A"], "tank": "T", "start_below": 1.75, "stop_above": 4.25}
    return tank_rig(hours=6, stations={"s": station}, limits=limits)


@both_methods
@pytest.mark.parametrize(
    ("kind", "kept", "broken", "worst", "element", "hour"),
    [
        ("min_level", 1.74, 1.76, 1.75, "T", 1.25),
        ("max_level", 4.26, 4.24, 4.25, "T", 3.75),
        ("min_pressure", 31.74, 31.76, 31.75, "J", 1.25),
        ("max_pressure", 34.26, 34.24, 34.25, "J", 3.75),
        ("end_level", 1.99, "start", 2, "T", 6),
        ("max_velocity", 0.004, 0.003, 0.01 / math.pi, "out", 0),
        ("max_starts", 1, 0, 1, "A", None),
    ],
)
def test_each_limit_is_tested_between_reports(method, kind, kept, broken, worst, element, hour):
    assert eps.simulate(cycling(**{kind: kept}), method).check()
    results = eps.simulate(cycling(**{kind: broken}), method, record=())
    check = results.check()
    row = check.table.iloc[0]
    assert not check and kind in repr(check) and not row["holds"]
    assert (row["worst"], row["element"]) == (pytest.approx(worst, rel=1e-3), element)
    if kind != "max_velocity":
        assert (
            row["time"] is pd.NaT
            if hour is None
            else row["time"].total_seconds() == pytest.approx(3600 * hour, abs=2)
        )
    assert [(each.kind, each.elements) for each in results.findings] == [("limit", (element,))]


def test_a_level_that_a_control_stops_at_keeps_the_same_limit():
    assert eps.simulate(cycling(min_level=1.75, max_level=4.25)).check()


def test_a_near_miss_does_not_read_as_equal():
    assert "1.75 m at 01:15 (min_level is 1.7501 m)" in repr(eps.simulate(cycling(min_level=1.7501)).check())


def test_a_limit_for_an_element_replaces_the_general_one():
    limits = {"min_pressure": 40, "at": [{"elements": ["L"], "min_pressure": 25}]}
    check = eps.simulate(tap_rig(limits=limits)).check()
    assert check and list(check.table["worst"]) == pytest.approx([50, 30], abs=1e-3)
    assert "junction L falls to 30 m" in repr(eps.simulate(tap_rig(limits={"min_pressure": 40})).check())


@pytest.mark.parametrize("bound", [20, 0, -5])
def test_an_isolated_customer_breaks_min_pressure(bound):
    closure = {"kind": "closure", "element": "JK", "at": "2 h", "duration": "1 h"}
    results = eps.simulate(tap_rig(incidents=[closure], limits={"min_pressure": bound}))
    assert "junction K is cut off at 02:00" in repr(results.check()) and not results.check()
    assert [results.summary[name] for name in ("min_pressure", "isolated_junctions")] == [0, 1]


def test_limits_on_sums():
    closure = {"kind": "closure", "element": "RJ", "at": "2 h", "duration": "1 h"}
    limits = {"max_unserved": 70, "at": [{"elements": ["L"], "max_unserved": 40}]}
    table = eps.simulate(tap_rig(incidents=[closure], limits=limits)).check().table
    assert (list(table["worst"]), list(table["holds"])) == (pytest.approx([72, 36]), [False, True])
    limits = {"max_cost": 725, "at": [{"elements": ["A"], "max_cost": 250}]}
    table = eps.simulate(power_rig(tariffs={"t": {"price": 1, "fixed_charge": 10}}, limits=limits)).check().table
    assert (list(table["worst"]), list(table["holds"])) == (pytest.approx([730, 240]), [False, True])


def test_limits_in_other_units_and_with_dates():
    results = eps.simulate(cycling(min_level=2).edit(time={"start": "2027-01-11 06:00"}))
    row = results.to_units("US").with_dates().check().table.iloc[0]
    assert (row["bound"], row["worst"]) == pytest.approx((2 / 0.3048, 1.75 / 0.3048))
    assert (row["unit"], row["time"].round("s")) == ("ft", pd.Timestamp("2027-01-11 07:15"))


def test_no_limits_and_limits_on_nothing():
    assert eps.simulate(tap_rig()).check().table.empty
    assert eps.simulate(tap_rig(limits={"min_level": 1, "max_starts": 0, "end_level": "start"})).check()


def test_the_summary():
    summary = eps.simulate(cycling(min_level=2)).summary
    expected = {"delivered": 216, "supplied": 180, "stored": -36, "starts": 1, "broken_limits": 1}
    expected |= {"min_pressure": 31.75, "min_pressure_seconds": 4500, "min_reserve_percent": 8.75}
    assert {name: summary[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert summary["limits"][0]["seconds"] == pytest.approx(4500, abs=0.1)


@pytest.mark.parametrize(
    "rig", [cycling(min_level=2, max_starts=3), tap_rig(0, limits={"min_level": 1}), power_rig(1)]
)
def test_the_summary_is_strict_json(rig):
    summary = eps.simulate(rig).summary
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary


def priced(name, price=1, currency="GBP", **tables):
    return power_rig(name=name, tariffs={"t": {"price": price, "currency": currency}}, **tables)


def test_scenarios_results_and_files_are_compared_with_the_first(tmp_path):
    priced("short day", schedules={"B": {"on": "06:00-18:00"}}, limits={"max_starts": 0}).write(
        tmp_path / "c.toml"
    )
    saved = eps.simulate(priced("dear", 2)).save(tmp_path / "b.zip")
    comparison = eps.compare(priced("base"), saved, str(tmp_path / "c.toml"), eps.simulate(priced("base")))
    assert list(comparison.results) == ["base", "dear", "short day", "base (2)"]
    assert list(comparison.table["cost"]) == pytest.approx([720, 1440, 480, 720])
    row = comparison.differences.loc["short day", ["energy_kwh", "peak_kw", "starts", "broken_limits"]]
    assert list(row) == pytest.approx([-240, 0, 1, 1], abs=1e-3)
    assert comparison.notes == ()


def test_unlike_runs_say_so():
    comparison = eps.compare(priced("a"), priced("b", currency="EUR"), priced("c", hours=12))
    assert comparison.differences[["cost", "energy_kwh"]].isna().values.tolist() == [[0, 0], [1, 0], [1, 1]]
    assert "c (12 h)" in comparison.notes[0] and "b (EUR)" in comparison.notes[1]
    results = eps.simulate(tap_rig())
    comparison = eps.compare(results, results.to_units("US"), eps.Simulation(tap_rig()).run("1 h").results)
    assert list(comparison.table["min_pressure"]) == pytest.approx([30] * 3)
    assert "differ in units" in repr(comparison) and "unfinished" in repr(comparison)


@pytest.mark.parametrize("runs", [(), (tap_rig(),), (tap_rig(), 3), (tap_rig(), "missing.inp")])
def test_what_cannot_be_compared(runs):
    with pytest.raises(eps.InputError):
        eps.compare(*runs)


@pytest.mark.parametrize(("least", "holds"), [(30, True), (30.001, False)])
def test_a_prv_that_shuts_and_opens_keeps_a_limit_at_its_setting(least, holds):
    town = eps.read(TOWN).edit(limits={"at": [{"elements": ["J26"], "min_pressure": least}]})
    results = eps.simulate(town)
    assert bool(results.check()) == bool(results.to_units("US", pressure="kPa").check()) == holds


@both_methods
def test_starts_a_day_are_those_of_the_worst_day(method):
    """Pump A starts once on the first day, and three times on the second, of which one is on its first second."""
    points = {f"{hour} h": 1 - i % 2 for i, hour in enumerate([0, 1, 5, 6, 24, 25, 30, 31, 40, 41, 50, 51])}
    for most, holds in ((3, True), (2, False)):
        rig = tank_rig(hours=60, schedules={"A": {"points": points}}, limits={"max_starts_per_day": most})
        rig = rig.edit(tanks={"T": {"diameter": 500}})
        results = eps.simulate(rig, method)
        assert results.energy.loc["A", ["starts", "most_daily_starts"]].tolist() == [5, 3]
        assert bool(results.check()) == eps.batch(rig, method, workers=1).table["holds"][0] == holds
    assert "pump A starts 3 times in a day (max_starts_per_day is 2)" in repr(results.check())
