import numpy as np
import pandas as pd
import pytest

import eps
from tests.eps.calibration.records import MONDAY, hourly, logged, town


@pytest.mark.parametrize(("step", "error"), [("5 min", 0.015), ("1 h", 0.08)])
def test_the_balance_finds_the_demand_that_was_simulated(step, error):
    found = eps.zone_demand(town(), eps.measurements(logged(town(), step)))
    true = eps.simulate(town(time={"report_step": "1 h"})).nodes["demand"][list(town().network.junctions)]
    true = true.sum(axis=1).to_numpy()[:-1]
    assert list(found) == ["zone with tank T1", "zone with tank T2"]
    assert np.sqrt(np.mean((found.sum(axis=1) - true) ** 2)) < error * true.mean()


def district(**tables):
    pipe = {"length": 100, "diameter": 12, "roughness": 130}
    return eps.define(
        units={"flow": "gpm"},
        time={"duration": "3 h"},
        reservoirs={"R": {"head": 200}},
        patterns={"large": {"factors": [20, 40]}},
        junctions={"A": {"demand": 10}, "B": {"demand": 1, "pattern": "large"}},
        pipes={"in": {"start": "R", "end": "A", **pipe}, "AB": {"start": "A", "end": "B", **pipe}},
    ).edit(**tables)


def test_a_measured_inflow_drives_a_run_and_is_shared_by_mean_demand():
    model = district(demand={"multiplier": 2})
    records = eps.measurements(hourly({"pipe in flow": [100, 60, 180, 220]}))
    results = eps.simulate(eps.start_from(model, records, MONDAY, demand=eps.zone_demand(model, records)))
    np.testing.assert_allclose(results.nodes["demand"][["A", "B"]][:3], [[20, 60], [30, 90], [50, 150]])


def test_a_tank_with_a_volume_curve_in_us_units():
    tank = {
        "elevation": 100,
        "level": 5,
        "min_level": 0,
        "max_level": 20,
        "volume_curve": [[0, 0], [10, 1000], [20, 5000]],
    }
    model = district(
        tanks={"T": tank}, pipes={"BT": {"start": "B", "end": "T", "length": 9, "diameter": 9, "roughness": 99}}
    )
    found = eps.zone_demand(model, eps.measurements(hourly({"pipe in flow": [200, 200], "tank T level": [9, 11]})))
    assert found.iloc[0, 0] == pytest.approx(200 - (100 + 400) * 1728 / 231 / 60)


def test_a_gap_is_not_bridged_and_a_run_that_needs_it_says_so():
    records = eps.measurements(hourly({"pipe in flow": [50, 50, np.nan, np.nan, 50, 50]}))
    found = eps.zone_demand(district(), records)
    np.testing.assert_array_equal(found["zone fed by in"], [50, np.nan, np.nan, np.nan, 50])
    assert any(
        "lacks 3 values" in note for note in eps.start_from(district(), records, MONDAY, demand=found).notes
    )
    with pytest.raises(eps.InputError, match="at the start of the run"):
        eps.start_from(district(), records, MONDAY + pd.Timedelta("5 h"), demand=found)


def test_a_zone_that_is_not_closed_is_named_with_the_reason():
    frame = logged(town(), duration="3 h")
    found = eps.zone_demand(town(), eps.measurements(frame.drop(columns="tank T2 level")))
    assert list(found) == ["zone with tank T1"] and "no level is recorded for tank T2" in found.attrs["notes"][0]
    with pytest.raises(eps.InputError, match="reservoir R1 reaches it with no meter"):
        eps.zone_demand(town(), eps.measurements(frame.drop(columns=["pump P1 flow", "pump P3 flow"])))
