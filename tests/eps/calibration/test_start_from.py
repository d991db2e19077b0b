import numpy as np
import pandas as pd
import pytest

import eps
from tests.eps.calibration.demo_record import EXAMPLES
from tests.eps.calibration.records import MONDAY, hourly, logged, town

TIMED = {
    "remove": {"controls": ["P2", "P3"]},
    "patterns": {
        "domestic": {"factors": [0.5, 1.4, 0.8, 1.2, 1.0]},
        "shops": {"points": {"0 h": 1, "9 h": 3, "33 h": 0.2}},
    },
    "controls": [
        {"when": f"time = {hour} h", "then": f"pump P3 {state}"}
        for hour, state in ((3, "off"), (26, "on"), (37, "off"))
    ],
    "rules": [{"when": "time >= 20 h and time < 34 h", "then": "pump P2 on", "otherwise": "pump P2 off"}],
    "incidents": [{"kind": "fire", "element": "J9", "at": "29 h", "duration": "3 h", "flow": 30}],
}


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("tables", [{}, TIMED], ids=["levels", "timers"])
def test_a_run_that_is_started_again_goes_on_as_it_did(tables, dated):
    model = town(**tables, time={"start": MONDAY} if dated else None)
    frame = logged(model, start=MONDAY if dated else None)
    at = frame.index[122]  # 30.5 h, within a pattern step and within the fire
    again = logged(eps.start_from(model, eps.measurements(frame), at), duration="12 h")
    np.testing.assert_allclose(
        again.filter(like="level"), frame.loc[at:].filter(like="level")[: len(again)], atol=0.02
    )


def test_a_model_with_no_date_keeps_its_weekday_and_repeats_its_timers():
    week = {"factors": np.repeat([1, 2, 3, 4, 5, 6, 7], 24).tolist()}
    timers = [{"when": "time = 2 h", "then": "pump P3 off"}, {"when": "time = 22 h", "then": "pump P3 on"}]
    model = town(
        time={"duration": "24 h"},
        patterns={"week": week},
        controls=timers,
        junctions={"J9": {"demand": 1, "pattern": "week"}},
    )
    now = eps.start_from(
        model, eps.measurements(hourly({"tank T2 level": [3.0]}, "2027-01-21 20:00"))
    )  # a Thursday
    results = eps.simulate(now, duration="8 h")
    assert results.nodes["demand"]["J9"].iloc[[0, -1]].tolist() == pytest.approx([4, 5])
    assert results.links["status"]["P3"].iloc[[0, 12, 28]].tolist() == [0, 1, 0]


@pytest.mark.parametrize("running", [0, 1])
def test_a_station_between_its_set_points_goes_on_as_recorded(running):
    records = eps.measurements(
        hourly({"tank T1 level": [5.5], "pump P1 status": [0], "pump P2 flow": [90 * running]})
    )
    now = eps.start_from(eps.read(EXAMPLES / "level-control.toml"), records)
    status = eps.simulate(now, duration="15 min").links["status"].iloc[-1]
    assert status[["P1", "P2"]].tolist() == [0, running]


def test_units_heads_and_speeds_are_converted():
    frame = hourly({"tank T1 level (ft)": [10, 20], "node T2 head": [116, 116], "pump P1 speed (%)": [90, 90]})
    network = eps.start_from(town(), eps.measurements(frame), "2027-01-11 00:30").network
    found = network.tanks["T1"].level, network.tanks["T2"].level, network.pumps["P1"].speed
    assert found == pytest.approx((15 * 0.3048, 4, 0.9))


def test_clipped_stale_impossible_and_missing_readings_are_named():
    frame = hourly(
        {
            "tank T1 level": [7, 7, 7, 7.52],
            "tank T2 level": [3, 4, 65.5, np.nan],
            "pump P1 status": [1, np.nan, np.nan, np.nan],
        }
    )
    now = eps.start_from(town(), eps.measurements(frame))
    assert [tank.level for tank in now.network.tanks.values()] == [7.5, 4]
    for words in ("T1 reads 7.52 m", "T2 is stale", "2 h old", "P1 is stale", "pumps P2 and P3", "out of range"):
        assert words in " ".join(now.notes)


def test_a_prv_that_has_shut_itself_goes_on_regulating():
    now = eps.start_from(town(), eps.measurements(hourly({"tank T1 level": [3], "valve PRV1 status": [0]})))
    assert now.network.valves["PRV1"].status == "active"


@pytest.mark.parametrize(
    ("columns", "at", "message"),
    [
        ({"tank T1 level": [3]}, "2027-01-10", "nothing is recorded by 2027-01-10"),
        ({"tank T1 level": [3]}, "6 h", "is not a date"),
        ({"tank T1 level": [3]}, "2027-13-01", "is not a local time"),
        ({"tank T11 level": [3]}, None, "Did you mean 'T1'"),
        ({"pump PRV1 flow": [3]}, None, "PRV1 is a valve, not a pump"),
        ({"tank T1 level (%)": [30]}, None, "'%' cannot be converted to m"),
    ],
)
def test_bad_input(columns, at, message):
    with pytest.raises(eps.InputError, match=message):
        eps.start_from(town(), eps.measurements(hourly(columns)), at)


def test_the_scenario_can_be_saved(tmp_path):
    records = eps.measurements(logged(town(), duration="30 h"))
    now = eps.start_from(
        town(**TIMED), records, MONDAY + pd.Timedelta("5 h"), demand=eps.zone_demand(town(), records)
    )
    now.write(tmp_path / "now.toml")
    assert eps.read(tmp_path / "now.toml") == now
