import numpy as np
import pandas as pd
import pytest

import eps
from eps.studies.calibration.suggestions import suggest
from tests.eps.calibration.demo_record import EXAMPLES
from tests.eps.calibration.records import MONDAY, hourly, logged, town
from tests.support import SHARED, needs_shared

COLUMNS = {"LT1": "tank T1 level", "RUN1": "pump P1 status"}
WIDE = """Time;LT1 (ft);RUN1;Spare
11/01/2027 00:00;11,5;ON;1
11/01/2027 01:00;Bad;OFF;oops
11/01/2027 02:00;12,5;OFF;2
"""
LONG = """Tag,Description,Timestamp,Value,Unit,Quality
LT1,Tower level,2027-01-11 00:00,11.5,ft,Good
RUN1,Duty pump,2027-01-11 00:00,ON,,Good
LT1,Tower level,2027-01-11 01:00,0,ft,Bad
RUN1,Duty pump,2027-01-11 01:00,OFF,,Good
RUN1,Duty pump,2027-01-11 02:00,OFF,,Good
LT1,Tower level,2027-01-11 02:00,12.5,ft,Good
"""
OWN_TIMES = """Time,LT1 (ft),Time,RUN1
2027-01-11 00:00,11.5,2027-01-11 00:00,1
2027-01-11 02:00,12.5,2027-01-11 01:00,0
,,2027-01-11 02:00,0
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, name="scada.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def assert_is_the_sample(records):
    assert list(records.table.index) == list(pd.date_range(MONDAY, periods=3, freq="h"))
    np.testing.assert_array_equal(records.table[list(COLUMNS.values())], [[11.5, 1], [np.nan, 0], [12.5, 0]])
    assert records.units == {"tank T1 level": "ft"}


@pytest.mark.parametrize("text", [WIDE, LONG, OWN_TIMES], ids=["wide", "long", "own times"])
def test_each_layout_gives_the_same_table(saved, text):
    assert_is_the_sample(eps.measurements(saved(text), COLUMNS, dates="day-first" if text is WIDE else None))


def test_a_workbook_and_a_frame_give_it_too(tmp_path):
    frame = hourly({"LT1 (ft)": [11.5, "bad", 12.5], "RUN1": ["on", "off", "off"]})
    frame.to_excel(tmp_path / "scada.xlsx", index_label="Time")
    assert_is_the_sample(eps.measurements(frame, COLUMNS))
    assert_is_the_sample(eps.measurements(tmp_path / "scada.xlsx", COLUMNS))


def test_what_is_left_out_is_named(saved):
    notes = " ".join(eps.measurements(saved(WIDE), COLUMNS, dates="day-first").notes)
    assert "1 of LT1 (ft)" in notes and "1 tag (Spare)" in notes
    assert "Spare" not in " ".join(eps.measurements(saved(WIDE), COLUMNS | {"Spare": ""}, dates="day-first").notes)


def test_a_long_table_with_several_values_names_them_by_tag_and_heading(saved):
    path = saved("Site,Time,Flow,Pressure\nA,2027-01-11 00:00,5,40\nB,2027-01-11 00:00,6,50\n")
    table = eps.measurements(path, {"B Pressure": "junction J9 pressure", "A Flow": "pipe L1 flow"}).table
    assert table.iloc[0].to_dict() == {"pipe L1 flow": 5, "junction J9 pressure": 50}


@pytest.mark.parametrize("text", ["11 2.5 1.02\n 5:30 0.87\n19 1 0.5\n", ";site\n11 2.5 1.02\n11 5.5 0.87\n"])
def test_epanets_calibration_file(saved, text):
    values = eps.measurements(saved(text, "tracer.dat"), quantity="concentration").table["node 11 concentration"]
    assert values.dropna().to_dict() == {pd.Timedelta("2.5 h"): 1.02, pd.Timedelta("5.5 h"): 0.87}


@pytest.mark.parametrize("long", [False, True])
def test_times_across_a_clock_change_end_on_the_present_clock(saved, long):
    local = pd.date_range("2026-10-24 22:00", periods=8, freq="h", tz="Europe/London")
    rows = [f"{time:%Y-%m-%d %H:%M},{n}" for n, time in enumerate(local)]
    text = "Time,LT1\n" + "\n".join(rows)
    if long:
        text = "Tag,Time,Value\n" + "\n".join(f"{tag},{row}" for row in rows for tag in ("FT1", "LT1"))
    from_file = eps.measurements(saved(text), {"LT1": "tank T1 level"}, timezone="Europe/London").table
    from_frame = eps.measurements(pd.DataFrame({"tank T1 level": range(8)}, local)).table
    for table in (from_file, from_frame):
        assert list(table.index) == list(pd.date_range(end="2026-10-25 04:00", periods=8, freq="h"))
        assert list(table["tank T1 level"]) == list(range(8))


def test_a_scenario_holds_the_mapping_and_writes_it_back(saved, tmp_path):
    mapping = {"LT1": {"measure": "tank T1 level (ft)", "scale": -1, "offset": 20}, "Gone": "pump P2 flow"}
    model = town(measurements={"dates": "day-first", "missing": [-1], "columns": mapping})
    model = model.edit(measurements={"columns": {"RUN1": "pump P1 status"}})
    model.write(tmp_path / "whole.toml")
    assert eps.read(tmp_path / "whole.toml") == model
    records = eps.measurements(saved(WIDE), model=model)
    assert records.table.iloc[0].to_dict() == {"tank T1 level": 8.5, "pump P1 status": 1}
    assert any("lack: Gone" in note for note in records.notes)


def test_a_fault_in_the_mapping_has_its_line(saved):
    text = (
        f'format = 1\nbase = "{(EXAMPLES / "town.inp").as_posix()}"\n[measurements.columns]\nA = "tank T1 levl"\n'
    )
    with pytest.raises(eps.InputError, match=r"line 4: measurements.columns.A: .*Did you mean 'level'"):
        eps.read(saved(text, "map.toml"))


def test_a_suggestion_is_shown_and_never_used():
    with pytest.raises(eps.InputError, match='L_T1 = "tank T1 level"'):
        eps.measurements(hourly({"L_T1": [3.0]}), model=town())


@pytest.mark.parametrize(
    ("tag", "expected"),
    [
        ("Works.P1.Running", "pump P1 status"),
        ("F_P3", "pump P3 flow"),
        ("j9 pressure (bar)", "junction J9 pressure"),
        ("T2", "tank T2 level"),
        ("P1_TEMPERATURE", None),
        ("L_T99", None),
        ("FLOW_P1_P2", None),
    ],
)
def test_suggestions(tag, expected):
    assert suggest(tag, town().network) == expected


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        (pd.DataFrame({"tank T1 level": [1.0]}), {}, "needs an index with a time"),
        (hourly({"LT1": [1.0]}), {"columns": {"LT_1": "tank T1 level"}}, "Did you mean 'LT1'"),
        (hourly({"A": [1], "B": [2]}), {"columns": dict.fromkeys("AB", "tank T1 level")}, "both 'A' and 'B'"),
        (hourly({"tank T1 level": ["high"]}), {}, "'high' is not a reading"),
        (hourly({"tank T1 level": [np.nan]}), {}, "no good reading"),
        ([hourly({"tank T1 level": [1]}), hourly({"tank T1 level": [2]})], {}, "different values"),
        ([hourly({"tank T1 level": [1]}), hourly({"tank T1 level (ft)": [1]})], {}, "Use one unit"),
        (hourly({"T1": [1]}), {"quantity": "levle"}, "Did you mean 'level'"),
        (hourly({"T1": [1]}), {"date": "day-first"}, "Did you mean 'dates'"),
        (7, {}, "Give a DataFrame or a file"),
    ],
)
def test_bad_input(source, arguments, message):
    with pytest.raises(eps.InputError, match=message):
        eps.measurements(source, **arguments)


@pytest.fixture(scope="module")
def sound():
    return logged(town(), duration="5 d")


@pytest.mark.parametrize(("every", "decimals"), [(1, 9), (1, 1), (4, 2), (8, 2)])
def test_sound_sensors_are_not_flagged(sound, every, decimals):
    assert eps.measurements(sound.iloc[::every].round(decimals)).faults.empty


def test_frozen_readings_and_spikes_are_left_out_unless_kept(sound):
    frame = sound.copy()
    frame.iloc[100:140, frame.columns.get_loc("tank T1 level")] = frame["tank T1 level"].iloc[100]
    frame.iloc[50, frame.columns.get_loc("junction J9 pressure")] = 140.0
    frame.iloc[-1, frame.columns.get_loc("tank T2 level")] = 0.0
    records = eps.measurements(frame)
    assert records.faults[["sensor", "fault", "readings"]].to_numpy().tolist() == [
        ["tank T1 level", "frozen", 39], ["tank T2 level", "spike", 1], ["junction J9 pressure", "spike", 1],
    ]  # fmt: skip
    assert records.table.isna().to_numpy().sum() == 41
    kept = eps.measurements(frame, keep_suspect=True)
    assert kept.table.notna().all(axis=None) and len(kept.notes) == 3


def test_a_jump_that_two_sensors_see_is_real(sound):
    frame = sound.copy()
    frame.loc[frame.index[50], ["junction J9 pressure", "junction J34 pressure"]] -= 30
    assert eps.measurements(frame).faults.empty


@needs_shared
def test_public_records_are_read_whole_and_none_is_flagged():
    folder = SHARED / "measured"
    model = eps.read(folder / "ctown" / "uncalibrated.inp")
    expected = pd.read_csv(folder / "ctown" / "scada.csv").drop(columns=["DATETIME", "ATT_FLAG"])
    columns = {tag: suggest(tag, model.network) for tag in expected}
    records = eps.measurements(folder / "ctown" / "scada.csv", columns, dates="day-first")
    np.testing.assert_allclose(records.table, expected)
    assert (
        eps.measurements(folder / "epanet-dat" / "Net2-FL.dat", quantity="concentration").table.count().sum() == 78
    )


def test_tags_match_in_any_letter_case_and_an_empty_column_is_named(saved):
    path = saved("Time,lt1,FT (L/s)\n2027-01-11 00:00,3,\n2027-01-11 01:00,4,\n")
    records = eps.measurements(path, {"LT1": "tank T1 level", "FT": "pump P1 flow"})
    assert list(records.table["tank T1 level"]) == [3, 4] and "no good reading of FT" in records.notes[0]
