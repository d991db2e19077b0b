"""Calibration on noisy records of networks whose true parameters are known."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import eps
from eps.cli.outputs import EXAMPLES
from tests.eps.calibration.districts import DAILY, START, aged, district, loggers, record, uneven
from tests.eps.cli.terminal import command

TOWN_SENSORS = [
    *(f"tank {name} level" for name in ("T1", "T2")),
    *(f"pump {name} {quantity}" for name in ("P1", "P2", "P3") for quantity in ("status", "flow")),
    *(f"junction {name} pressure" for name in ("J2", "J9", "J26", "J27", "J28", "J34")),
    "valve PRV1 flow",
]


def holds(row, true):
    return row["low"] <= true <= row["high"]


def roughness_rows(fit):
    """Each group that the records determine, with its true C."""
    rows = fit.table[(fit.table["kind"] == "roughness") & (fit.table["outcome"] != "not determined")]
    return [(row, 80 if "old" in name else 130) for name, row in rows.iterrows()]


def half_hourly(model):
    return model.edit(time={"report_step": "30 min"})


@cache
def throttled_district():
    model = district(0)
    real = aged(model, "N01")
    return model, real, eps.calibrate(model, eps.measurements(record(half_hourly(real), loggers(model, 0), 0)))


def test_one_day_in_a_district_finds_its_old_pipes_and_its_part_shut_valve():
    _, _, fit = throttled_district()
    ((_, valve),) = fit.table[fit.table["kind"] == "throttles"].iterrows()
    assert "N01" in valve["elements"] and holds(valve, 300) and valve["high"] < 2 * valve["low"]
    assert "part-shut valve" in fit.notes[0]
    rows = roughness_rows(fit)
    assert len(rows) >= 3 and all(holds(row, true) for row, true in rows)
    assert all(row["high"] - row["low"] < 15 for row, true in rows if true == 80 and len(row["elements"]) > 9)


def test_the_calibrated_district_is_right_where_it_has_no_logger():
    model, real, fit = throttled_district()
    before, true, after = (eps.simulate(each).nodes["pressure"] for each in (model, real, fit.scenario))
    assert np.sqrt(np.mean((before - true) ** 2)) > 10 and np.sqrt(np.mean((after - true) ** 2)) < 0.6
    assert (fit.errors["kept_back_after"] < fit.errors["kept_back_before"] / 3).all()


def test_its_files_give_the_same_scenario(tmp_path):
    _, _, fit = throttled_district()
    names = [path.name for path in fit.write(tmp_path)]
    assert names == ["uncalibrated.toml", "calibrated.toml", "parameters.csv", "errors.csv", "calibration.html"]
    assert eps.read(tmp_path / "calibrated.toml") == fit.scenario


def test_uneven_pipes_and_demands_widen_the_ranges_and_are_no_throttle():
    model = district(3)
    fit = eps.calibrate(model, eps.measurements(record(half_hourly(uneven(aged(model), 3)), loggers(model, 3), 3)))
    rows = roughness_rows(fit)
    assert "throttles" not in set(fit.table["kind"]) and len(rows) >= 3
    assert all(holds(row, true) for row, true in rows) and min(row["high"] - row["low"] for row, _ in rows) > 10


def test_a_wrong_logger_and_wild_readings_do_not_bend_the_model():
    model = district(2)
    frame = record(half_hourly(aged(model)), sensors := loggers(model, 2), 2)
    frame[sensors[1]] += 4
    frame.iloc[5:40:7, 3] -= 15
    fit = eps.calibrate(model, eps.measurements(frame, keep_suspect=True), adjust=["roughness", "demand"])
    assert all(holds(row, true) and abs(row["after"] - true) < 6 for row, true in roughness_rows(fit))
    assert [note.split(" reads")[0].lower() for note in fit.notes if "ground level" in note] == [
        sensors[1].lower()
    ]


def test_pipes_that_no_sensor_sees_are_left_alone():
    model = district(1)
    model = model.edit(
        junctions={"end": {"elevation": 5, "demand": 1, "pattern": "day"}},
        pipes={"spur": {"start": "J55", "end": "end", "length": 900, "diameter": 50, "roughness": 130}},
    )
    real = half_hourly(model.edit(pipes={"spur": {"roughness": 70}, "inlet": {"roughness": 70}}))
    records = eps.measurements(record(real, ["pipe inlet flow", "junction J00 pressure"], 1))
    fit = eps.calibrate(model, records, adjust="roughness", groups={"spur": ["spur"], "inlet": ["inlet"]})
    assert fit.table["outcome"].tolist() == ["not determined", "adjusted"] and holds(fit.table.iloc[1], 70)
    assert {name for name, pipe in fit.scenario.network.pipes.items() if pipe.roughness != 130} == {"inlet"}


def test_us_units_and_darcy_weisbach():
    def main(roughness, setting):
        sizes = {"length": 5000, "diameter": 8, "roughness": roughness}
        return eps.define(
            units={"flow": "GPM"}, options={"law": "swamee-jain"}, reservoirs={"R": {"head": 300}},
            junctions={"A": {}, "B": {"demand": 500, "pattern": "day"}},
            patterns={"day": {"factors": DAILY.tolist()}},
            pipes={"P": {"start": "R", "end": "A", **sizes}},
            valves={"V": {"start": "A", "end": "B", "type": "PRV", "diameter": 8, "setting": setting}},
            time={"start": START.to_pydatetime(), "duration": "24 h"},
        )  # fmt: skip

    frame = record(main(10, 52), ["pipe P flow", "junction A pressure", "junction B pressure"], 0)
    table = eps.calibrate(main(0.5, 60), eps.measurements(frame), adjust=["roughness", "valves"]).table
    assert holds(table.iloc[0], 10) and table["after"].tolist() == pytest.approx([10, 52], abs=1.5)


@cache
def towns():
    """The model, and a record of the real town: P3 is worn and starts lower, P1 stops higher, and more is used."""
    model = eps.read(EXAMPLES / "town.inp").edit(time={"start": START.to_pydatetime()})
    real = model.edit(
        time={"duration": "6 d", "report_step": "30 min"}, demand={"multiplier": 1.15},
        curves={"booster": [[flow, 0.85 * head] for flow, head in model.network.curves["booster"]]},
        stations={
            "a": {"pumps": ["P3"], "tank": "T2", "start_below": [1.8], "stop_above": [5]},
            "b": {"pumps": ["P1", "P2"], "tank": "T1", "start_below": [4, 3.8], "stop_above": [6.6, 5]},
        },
    )  # fmt: skip
    return model, record(real, TOWN_SENSORS, 0)


def test_pump_wear_demand_and_set_points_of_a_town():
    model, frame = towns()
    fit = eps.calibrate(model, eps.measurements(frame), adjust=["demand", "pumps", "set_points"])
    table = fit.table
    assert holds(table.loc["head of pump P3"], 85) and table.loc["head of pump P3", "high"] < 92
    assert holds(table.loc["head of pump P1"], 100)
    demands = table[table["kind"] == "demand"]
    assert (demands["after"] / demands["before"]).tolist() == pytest.approx([1.15, 1.15], abs=0.02)
    levels = table[(table["kind"] == "set_points") & (table["outcome"] == "adjusted")]
    assert [name.split("which ")[1] for name in levels.index] == ["pump P3 starts", "pump P1 stops"]
    assert holds(levels.iloc[0], 1.8) and holds(levels.iloc[1], 6.6)
    # Nothing but those two levels differs in the controls and rules.
    assert [control.when.value for control in fit.scenario.controls] == pytest.approx([1.8, 5], abs=0.1)
    assert [rule.when.value for rule in fit.scenario.rules] == pytest.approx([4, 6.6, 3.8, 5], abs=0.15)
    assert [(r.name, r.then, r.dialect) for r in fit.scenario.rules] == [
        (r.name, r.then, r.dialect) for r in model.rules
    ]


def test_the_bands_of_a_station_are_fitted():
    model, frame = towns()
    model = model.edit(stations={"up": {"pumps": ["P3"], "tank": "T2", "start_below": [3], "stop_above": [4]}})
    (station,) = eps.calibrate(model, eps.measurements(frame), adjust="set_points").scenario.stations
    assert (*station.start_below, *station.stop_above) == pytest.approx((1.8, 5), abs=0.1)


def test_the_readings_that_are_kept_back_do_not_touch_the_fit():
    model, frame = towns()
    other = frame.copy()
    other.iloc[-50:, other.columns.str.contains("flow|pressure")] *= 1.5
    adjust = ["demand", "pumps"]
    first, second = (eps.calibrate(model, eps.measurements(each), adjust=adjust) for each in (frame, other))
    assert first.scenario == second.scenario
    assert second.errors.loc["junction J9 pressure", "kept_back_after"] > 10


def test_ctrl_c_keeps_the_best_so_far():
    model = district(2)

    def progress(share, stage):
        if "throttled" in stage:
            raise KeyboardInterrupt

    records = eps.measurements(record(half_hourly(aged(model)), loggers(model, 2), 2))
    fit = eps.calibrate(model, records, progress=progress)
    assert fit.interrupted and "interrupted" in fit.notes[0]
    assert next(row["after"] for row, true in roughness_rows(fit) if true == 80) == pytest.approx(80, abs=5)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"adjust": "roughnes"}, "Did you mean 'roughness'"),
        ({"adjust": "set_points"}, "bear on nothing"),
        ({"groups": {"a": ["L1"], "b": ["L1"]}}, "listed twice"),
        ({"groups": {"a": ["L999"]}}, "there is no pipe"),
        ({"keep_back": 20}, "from 0 to 0.5"),
    ],
)
def test_bad_arguments(options, message):
    frame = pd.DataFrame({"junction J26 pressure": [35.9, 36.1]}, pd.to_timedelta([7, 8], "h"))
    with pytest.raises(eps.InputError, match=message):
        eps.calibrate(eps.read(EXAMPLES / "town.inp"), eps.measurements(frame), **options)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model = district(2)
    model.write("district.toml")
    record(half_hourly(aged(model)), loggers(model, 2), 2).rename_axis("Time").to_csv("day.csv")
    status, out, _ = command(capsys, "calibrate district.toml day.csv --adjust demand,roughness --json --out fit")
    assert status == 0 and all(row["within_after"] > 0.8 for row in json.loads(out)["errors"].values())
    assert 'base = "../district.toml"' in (tmp_path / "fit" / "calibrated.toml").read_text()
    assert eps.read("fit/calibrated.toml").network.pipes["E44"].roughness == pytest.approx(80, abs=5)
