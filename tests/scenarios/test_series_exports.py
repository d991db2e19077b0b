"""Exports in the manner of historians and loggers: each is read rightly, or asks for a key that then works."""

import datetime
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import scenarios
from scenarios.io.series import FileLayout, read_series
from scenarios.scenario import read
from steady.common.errors import InputError
from tests.support import SHARED, needs_shared

DATA = Path(__file__).parents[1] / "data" / "series"
MIDNIGHT = datetime.datetime(2027, 1, 13, tzinfo=datetime.UTC).timestamp()
ALL = {0: 41.5, 6: 96.25, 12: 78.2, 18: 55.1}
GOOD = {0: 41.5, 6: 96.25, 18: 55.1}


def readings(path, keys=None):
    """By hours from midnight on 13 January 2027. Without the keys, the reader must ask for the first."""
    if keys:
        with pytest.raises(InputError, match=f"{next(iter(keys))} = "):
            read_series(path, FileLayout())
    series = read_series(path, FileLayout(**keys or {})).series
    return {(time - MIDNIGHT) / 3600: value for time, value in zip(series.times, series.values, strict=True)}


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="export.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return saved


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        *((name, {}, ALL) for name in ("date_hour", "fr_h", "ign_java", "toa5")),
        *((name, {}, GOOD) for name in ("state_and_quality", "status_opc", "ww_long")),
        ("status_mix", {"good": ("Good", "Manual")}, GOOD),
        ("status_mix", {"quality_column": ""}, {**ALL, 12: 0}),
        ("equalization", {"column": "Flow"}, ALL),
        ("long_two_tags", {"where": {"Tag": "FT101"}}, {(h * 3600 + 3) / 3600: v for h, v in ALL.items()}),
        ("wincc_two", {"column": "FT101 ValueY"}, ALL),
        ("wincc_two", {"column": "FT102 ValueY"}, {0: 141.5, 9: 196.25, 18: 178.2, 27: 155.1}),
        ("yy_mm_dd", {"dates": "year-first"}, ALL),
        ("ign_epoch", {"timezone": "UTC"}, GOOD),
        ("pi_states", {}, {0: 41.5}),
    ],
)
def test_exports(name, keys, expected):
    assert readings(DATA / f"{name}.csv", keys) == expected


@pytest.mark.parametrize(
    ("heading", "form", "keys"),
    [
        ("Time", "%d/%m/%Y %Hh%M", {}),
        ("Time", "%d/%m/%y %H", {}),
        ("Time", "%d.%m.%Y %H.%M.%S", {}),
        ("Time", "%d janv. %Y %H:%M", {}),
        ("Time", "%m/%d/%Y %I:%M:%S.000 %p", {}),
        ("Time", "%a %b %d %H:%M:%S %Y", {}),
        ("Time", "%d%b%Y:%H:%M:%S", {}),
        ("Time", "%Y-%m-%d %H:%M CET", {}),
        ("Time", "%Y%m%d%H%M%S", {}),
        ("Time", "%Y%m%dT%H%M%SZ", {"timezone": "UTC"}),
        ("Time", "%y/%m/%d %H:%M", {"dates": "year-first"}),
        ("Time (yy.mm.dd)", "%y.%m.%d %H:%M", {}),
        ("Date,Time", "%Y-%m-%d,%H%M", {}),
        ("Date,Time", "%Y%m%d,%H:%M", {}),
        ("Date,Hour", "%Y%m%d,%H", {}),
        ("Date,Day,Time", "%Y-%m-%d,%a,%H:%M", {}),
        ("Hour,Date", "%H,%Y-%m-%d", {}),
        ("Date,Hour,Minute", "%Y-%m-%d,%H,0", {}),
        ("Year,Month,Day,Hour", "%Y,%m,%d,%H", {}),
    ],
)
def test_spellings_of_times(saved, heading, form, keys):
    rows = [f"{datetime.datetime(2027, 1, 13, hour):{form}},{value}" for hour, value in ALL.items()]
    assert readings(saved("\n".join([f"{heading},Flow", *rows])), keys) == ALL


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("Time,Flow\n46400,1\n46400.041667,2", {}, {0: 1, 1: 2}),
        ("Time,Flow\n46400,1\n46401,2", {"epoch": "excel"}, {0: 1, 24: 2}),
        ("Time,Flow\n44938,1\n44939,2", {"epoch": "excel-1904"}, {0: 1, 24: 2}),
        ("Date,Time,Flow\n46400,00:00,1\n46401,06:00,2", {}, {0: 1, 30: 2}),
        ("Date,Time,Flow\n46400,0,1\n46401,0.25,2", {}, {0: 1, 30: 2}),
        ("Flow,time\n1,1799798400\n2,1799802000", {"timezone": "Europe/Paris"}, {1: 1, 2: 2}),
        ("Date,Hour,Flow\n2027-01-13,1,1\n2027-01-13,24,2", {"hours": "ending"}, {0: 1, 23: 2}),
        ("Date,Hour,Flow\n2027-01-13,1,1\n2027-01-13,24,2", {"hours": "clock"}, {1: 1, 24: 2}),
        ("t,q\nWed Jan 13 00:00:00 PST 2027,1\nWed Jan 13 03:00:00 PDT 2027,2", {}, {0: 1, 2: 2}),
        ("t,a,t,b\n{0},1,{1},3\n,,{2},4", {"column": "b"}, {1: 3, 2: 4}),
        ("a,t,b,t\n1,{0},3,{1}\n2,{1},4,{2}", {"column": "b"}, {1: 3, 2: 4}),
        ("From,To,Flow\n{0},{1},1\n{1},{2},2", {}, {0: 1, 1: 2}),
        ("t,Messstelle,q\n{0},Nord,1\n{1},Ost,2\n{2},Nord,3", {"where": {"Messstelle": "Ost"}}, {1: 2}),
        ("tagid,t,q\n7,{0},1\n8,{1},2", {"where": {"tagid": "8"}}, {1: 2}),
        ("Tag,t,q\nOld,{0},1\nNew,{1},2", {"tag_column": ""}, {0: 1, 1: 2}),
        ("t,q,Status\n{0},1,192.0\n{1},2,0.0", {}, {0: 1}),
        ("t,q,Quality,Flag\n{0},1,192,5\n{1},2,192,7", {"good": ("5",)}, {0: 1}),
        ("t,q,Status\n{0},1,0\n{1},2,1", {"good": ("0",)}, {0: 1}),
        ("t,q,Qualität\n{0},1,Gut\n{1},2,Schlecht", {"good": ("Gut",)}, {0: 1}),
        ("t,q,Güte\n{0},1,192\n{1},2,0", {}, {0: 1}),
        ("t,q,State,Quality\n{0},1,High,Good\n{1},2,Normal,Bad", {}, {0: 1}),
        ("t,q,Status\n{0},1,\n{1},2,Comm Fail", {}, {0: 1}),
        ("t,q,Water quality\n{0},1,0.4\n{1},2,192", {"column": "q"}, {0: 1, 1: 2}),
        ("t,A,B,A Quality\n{0},1,3,Good\n{1},2,4,Bad", {"column": "B"}, {0: 3, 1: 4}),
        ("t,A,B,A_Status,B_Status\n{0},1,3,Bad,Good\n{1},2,4,Good,Bad", {"column": "A"}, {1: 2}),
        ("t,A,Quality,B,Quality\n{0},1,Bad,3,Good\n{1},2,Good,4,Bad", {"column": "B"}, {0: 3}),
        ("t,A,Quality,B,Quality\n{0},1,Bad,3,Good\n{1},2,Good,4,Bad", {"column": "A"}, {1: 2}),
    ],
)
def test_relatives(saved, text, keys, expected):
    stamps = [f"2027-01-13 {hour:02}:00" for hour in range(3)]
    assert readings(saved(text.format(*stamps)), keys) == expected


def test_numbered_meters_are_not_merged(saved):
    path = saved("t,Meter,q\n06:00,1,5.5\n07:00,2,6.5")
    with pytest.raises(InputError, match="several signals"):
        read_series(path, FileLayout(column="q"))
    assert read_series(path, FileLayout(where={"Meter": "2"})).series.values == (6.5,)


def test_a_first_reading_whose_time_is_damaged_is_not_lost_silently(saved):
    assert "Line 2 has numbers but no time" in read_series(saved("t,q\nO6:00,1\n07:00,2"), FileLayout()).notes[0]


def test_a_scenario_takes_the_keys_and_says_which_columns_were_used():
    town = read(Path(scenarios.__file__).parent / "examples" / "town.inp")
    keys = {"quality_column": "dataintegrity", "tag_column": "tagid", "epoch": "unix", "timezone": "UTC"}
    case = town.edit(time={"start": "2027-01-13"}, patterns={"shops": {"file": DATA / "ign_epoch.csv", **keys}})
    assert case.patterns["shops"].values == tuple(GOOD.values())
    used = "ign_epoch.csv: Times are from 't_stamp', values from 'floatvalue', and quality from 'dataintegrity'."
    assert used in case.notes


def test_midnight_in_a_workbook_that_counts_from_1904(tmp_path):
    book, day = openpyxl.Workbook(), datetime.date(2027, 1, 13)
    book.epoch = CALENDAR_MAC_1904
    for row in (["Date", "Time", "Flow"], [day, 0.5, 1], [day, 1.0, 2]):
        book.active.append(row)
    for cell in book.active["B"]:
        cell.number_format = "h:mm"
    book.save(tmp_path / "a.xlsx")
    assert readings(tmp_path / "a.xlsx") == {12: 1, 24: 2}


def test_a_calibration_file_continues_the_last_location(saved):
    path = saved(";Node Hour mg/L\nJ1 0.5 1.0\n  1:30 2.0 ;late\nJ2 1 5\n 2 6", "a.dat")
    series = read_series(path, FileLayout(where={"Location": "J1"})).series
    assert (series.times, series.values, series.origin) == ((1800, 5400), (1, 2), "start")


def test_the_limit_on_cells_is_stated(saved, monkeypatch):
    monkeypatch.setattr("scenarios.io.series.cells.MAX_SERIES_CELLS", 5)
    with pytest.raises(InputError, match="limit of 5 cells"):
        readings(saved("t,q\n06:00,1\n07:00,2"))


def test_a_long_file_keeps_its_lines_across_batches(saved):
    rows = [f"{datetime.datetime(2027, 1, 13) + datetime.timedelta(minutes=n)},{n}" for n in range(51_000)]
    assert readings(saved("\n".join(rows))) == {n / 60: n for n in range(51_000)}
    with pytest.raises(InputError, match="line 50501: '2027-02-17 01:4O' is not a time"):
        readings(saved("\n".join([*rows[:50_500], "2027-02-17 01:4O,1"])))


@needs_shared
def test_public_records():
    level = read_series(SHARED / "measured/ctown/scada.csv", FileLayout(column="L_T1")).series
    first = datetime.datetime(2014, 1, 6, tzinfo=datetime.UTC).timestamp()
    assert level.times == tuple(first + 3600 * hour for hour in range(672)) and level.values[0] == 0.509729922
    path = SHARED / "measured/epanet-dat/Net2-FL.dat"
    sites = [read_series(path, FileLayout(where={"Location": site})).series for site in ("11", "19", "25", "34")]
    assert sum(len(site.times) for site in sites) == 78
