import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eps
from eps.studies.calibration.readings import readings_for
from eps.studies.calibration.residuals import lasting_shift
from eps.studies.calibration.switching import status_changes
from tests.eps.calibration.demo_record import EXAMPLES
from tests.eps.calibration.records import MONDAY, hourly, logged, town
from tests.eps.cli.terminal import command
from tests.support import SHARED, needs_shared


@pytest.fixture(scope="module")
def frame():
    return logged(town())


@pytest.mark.parametrize("replay", [False, True])
def test_a_true_model_agrees_with_its_own_record(frame, replay):
    table = eps.validate(town(), eps.measurements(frame.iloc[30:]), replay=replay).table
    assert list(table.index) == list(frame) and (table["within"] > 0.97).all()
    assert table.filter(regex="level|pressure", axis=0)["rmse"].max() < 0.05


def test_the_statistics_are_those_of_a_known_error():
    model = eps.define(
        units={"flow": "L/s"},
        reservoirs={"R": {"head": 50, "pattern": "tide"}},
        junctions={"J": {"elevation": 10}},
        patterns={"tide": {"factors": [1, 1.1, 1.2, 1.3]}},
        pipes={"P": {"start": "R", "end": "J", "length": 10, "diameter": 100, "roughness": 100}},
    )
    measured = [41, 43, 50, 52]  # the model gives 40, 45, 50 and 55
    records = eps.measurements(hourly({"junction J pressure": measured}))
    row = eps.validate(model, records, tolerances={"pressure": "0.2 bar"}).table.iloc[0]
    expected = {"count": 4, "bias": 1, "mae": 1.5, "rmse": 3.5**0.5, "largest": 3, "within": 0.75}
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert row["correlation"] == pytest.approx(100 / (125 * 85) ** 0.5)


def test_a_replay_tests_the_pipes_and_pumps_and_a_free_run_also_the_controls():
    rules = [
        {"when": "tank T2 level < 3.5 m", "then": "pump P3 on", "priority": 1},
        {"when": "tank T2 level > 4.2 m", "then": "pump P3 off"},
    ]
    records = eps.measurements(logged(town(rules=rules)))
    replayed, free = (eps.validate(town(), records, replay=replay).table for replay in (True, False))
    assert replayed["rmse"]["tank T2 level"] < 0.05 < 0.5 < free["rmse"]["tank T2 level"]
    assert replayed["given"]["pump P3 status"] and not free["given"].any()


def test_a_replay_does_not_hide_a_worn_pump():
    worn = town(curves={"booster": [[flow, 0.9 * head] for flow, head in town().network.curves["booster"]]})
    frame = logged(worn)
    table = eps.validate(town(), eps.measurements(frame)).table
    assert table["count"]["pump P3 flow"] == (frame["pump P3 flow"] > 0).sum()
    assert table["within"]["pump P3 flow"] == 0 and table["bias"]["tank T2 level"] > 0.1


def test_links_and_tanks_with_no_sensor_carry_on_across_resets(frame):
    records = eps.measurements(frame[["tank T1 level", "junction J34 pressure"]])
    assert eps.validate(town(), records, reset="1 h").table["rmse"].max() < 0.03


def test_recorded_speeds_and_power_are_followed_and_compared():
    model = town(
        schedules={"P1": {"points": {"00:00": 1, "03:30": 0.93, "07:30": 0}}}, time={"report_step": "1 h"}
    )
    results = eps.simulate(model, duration="10 h")
    speed, power = (
        results.pumps[name]["P1"].groupby(level=0).last().reindex(results.nodes["head"].index)
        for name in ("speed", "power")
    )
    records = eps.measurements(pd.DataFrame({"pump P1 speed": speed, "pump P1 power (W)": 1000 * power}))
    row = eps.validate(town(), records).table.loc["pump P1 power"]
    assert row["count"] == 8 and row["rmse"] < 1e-3 * row["measured"]


def test_a_switch_between_readings_is_timed_by_the_tank():
    frame, events = logged(town(), "1 h", "4 d"), eps.simulate(town(), duration="4 d").events
    true = events["time"][events["element"] == "P3"].dt.total_seconds()
    found = status_changes(town().network, readings_for(town(), eps.measurements(frame)), "P3").index[1:-1]
    assert np.abs(found - true[true > 0]).mean() < 450  # halfway would be 900 s out, on average


def test_an_event_log_switches_at_its_own_times(frame):
    events = eps.simulate(town()).events.query("element == 'P3' and time > @pd.Timedelta(0)")
    log = pd.DataFrame(
        {"pump P3 status": (events["after"] != events["after"].iloc[0]).to_numpy()},
        MONDAY + pd.Index(events["time"]),
    )
    records = eps.measurements(
        [frame[["tank T2 level", "pump P3 status"]].iloc[:1], frame[["tank T2 level"]], log]
    )
    assert eps.validate(town(), records, reset="2 d").table["rmse"]["tank T2 level"] < 0.01


def test_a_junction_that_the_model_cuts_off_disagrees():
    model = town(
        pipes={
            name: {"status": "closed"}
            for name, pipe in town().network.pipes.items()
            if "J9" in (pipe.start, pipe.end)
        }
    )
    row = eps.validate(model, eps.measurements(hourly({"junction J9 pressure": [50, 51]}))).table.iloc[0]
    assert (row["count"], row["within"]) == (2, 0)


def test_concentration_is_compared_with_first_order_decay():
    travel = 3600 * np.pi / 4 * 0.2**2 / 0.02 / 86400  # days
    model = eps.define(
        units={"flow": "L/s"}, reservoirs={"R": {"head": 50}}, junctions={"J": {"demand": 20}},
        pipes={"P": {"start": "R", "end": "J", "length": 3600, "diameter": 200, "roughness": 100}},
        quality={"initial_concentration": {"R": 1.0}, "bulk": -5.0},
    )  # fmt: skip
    frame = pd.DataFrame(
        {"node J concentration (µg/L)": 1000 * np.exp(-5 * travel)}, pd.to_timedelta(["3 h", "7.21 h"])
    )
    row = eps.validate(model, eps.measurements(frame)).table.iloc[0]
    assert row["unit"] == "mg/L" and row["count"] == 2 and row["rmse"] < 0.003
    assert (
        "no source"
        in eps.validate(model.edit(quality={"initial_concentration": {"R": 0}}), eps.measurements(frame)).notes[0]
    )


def test_a_shift_is_found_in_noise_and_seldom_imagined():
    rng, hours = np.random.default_rng(1), np.arange(14 * 24)

    def shift(size):
        noise = np.convolve(rng.normal(size=len(hours) + 11), np.ones(12) / 12**0.5, "valid") + 3 * np.sin(
            hours * np.pi / 12
        )
        return lasting_shift(pd.Series(noise + size * (hours >= 200), hours * 3600.0), 0.0)

    assert sum(shift(0) is not None for _ in range(100)) <= 2
    assert all(abs(shift(4).time / 3600 - 200) <= 12 for _ in range(20))


def test_users_text_stays_text_in_the_report(tmp_path):
    name = "<img src=x>"
    model = town(
        junctions={name: {"elevation": 20}},
        pipes={"new": {"start": "J9", "end": name, "length": 9, "diameter": 99, "roughness": 99}},
    )
    page = eps.validate(model, eps.measurements(hourly({f"junction {name} pressure": [50.0]}))).report(
        tmp_path / "v.html"
    )
    assert name not in page.read_text(encoding="utf-8") and "&lt;img src=x&gt;" in page.read_text(encoding="utf-8")


@needs_shared
def test_the_burst_in_l_town_shows_as_a_change(tmp_path):
    files = [SHARED / "measured" / "ltown" / name for name in ("flows.csv", "levels.csv")]
    records = eps.measurements(files, {"T1": "tank T1 level"}, quantity="flow")
    validation = eps.validate(eps.read(SHARED / "networks" / "L-TOWN.inp"), records)
    change = validation.changes.loc["pipe p235 flow"]
    assert records.faults.empty and change["after"] < change["before"]
    assert abs(change["time"] - pd.Timestamp("2019-01-15 23:00")) <= pd.Timedelta("2 h")
    assert "The residuals change at about" in validation.report(tmp_path / "v.html").read_text(encoding="utf-8")


@pytest.fixture
def examples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True))


def test_the_command_finds_what_is_wrong_with_the_demo_town(examples, capsys):
    status, out, err = command(
        capsys, "validate town-scada.toml town-synthetic-scada.csv --json --out o --tolerance level=1m"
    )
    found = json.loads(out)
    assert status == 0 and found["disagreeing"][0] == "pump P3 flow" and not found["changes"]
    assert "J9 pressure (frozen)" in err and "T2 level (a spike)" in err
    table = pd.read_csv("o/validation.csv", index_col="sensor")
    assert table["rmse"]["pump P3 flow"] == pytest.approx(found["sensors"]["pump P3 flow"]["rmse"], rel=1e-4)
    assert table["tolerance"]["tank T2 level"] == 1 and Path("o/validation.html").is_file()


def test_from_an_export_to_tomorrows_plan_and_shift_sheet(examples, capsys):
    """The commands are those of the manual, with a short search."""
    manual = (EXAMPLES.parents[1] / "docs" / "measurements.md").read_text(encoding="utf-8")
    lines = manual.partition("## From an export to tomorrow's plan")[2].split("```")[1].splitlines()[1:]
    for line in lines:
        short = " --evaluations 300 --workers 1" if "optimize" in line else ""
        assert command(capsys, line.removeprefix("eps ") + short).status == 0, line
    last = pd.read_csv("town-synthetic-scada.csv", comment="#").iloc[-1]
    results = eps.load("shift/results.zip")
    assert results.tanks["level"].iloc[0].tolist() == pytest.approx([last["T1_LEVEL (m)"], last["T2_LEVEL (m)"]])
    assert results.check() and "25 Jan" in Path("shift/shift-sheet.html").read_text(encoding="utf-8")
    # The record's demand is 4 % above the model's, and the forecast must have carried that into the plan.
    assert 1.01 < results.balance["delivered"] / eps.simulate(town(), duration="24 h").balance["delivered"] < 1.08


def test_a_bypass_with_no_sensor_switches_with_its_pump():
    controls = [
        {"when": f"tank T2 level {test}", "then": f"{link} {state}"}
        for test, states in (("<= 2.5", ("on", "closed")), (">= 5", ("off", "open")))
        for link, state in zip(("pump P3", "pipe bypass"), states, strict=True)
    ]
    bypass = {"start": "J27", "end": "J28", "length": 10, "diameter": 40, "roughness": 100, "status": "closed"}
    model = town(remove={"controls": ["P3"]}, pipes={"bypass": bypass}, controls=controls)
    frame = logged(model)
    records = eps.measurements(frame)
    assert eps.validate(model, records).table["rmse"]["tank T2 level"] < 0.04
    at = frame.index[(frame["pump P3 status"] == 0) & (frame["tank T2 level"] < 4.5)][0]
    assert eps.start_from(model, records, at).network.pipes["bypass"].status == "open"


def test_a_tank_that_only_the_model_fills_does_not_spoil_the_pressures():
    frame = logged(town())
    narrow = town(tanks={"T2": {"diameter": 12, "max_level": 5.2}})
    validation = eps.validate(narrow, eps.measurements(frame))
    assert validation.computed["tank T2 level"].max() == pytest.approx(5.2)
    assert validation.table["within"]["tank T2 level"] < 0.5
    assert abs(validation.table["largest"]["pump P3 flow"]) < 2


def test_the_command_takes_the_key_that_an_error_asks_for(examples, capsys):
    Path("a.csv").write_text("Time;T1\n2027-01-11 06:00;3,125\n")
    line = "start-from town.inp a.csv --quantity level --json"
    refused = command(capsys, line)
    assert refused.status == 2 and "decimal" in refused.err
    state = json.loads(command(capsys, f"{line} --layout decimal=,").out)
    assert (state["start"], state["levels"]["T1"]) == ("2027-01-11T06:00:00", 3.125)
