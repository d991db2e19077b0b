import datetime
import io
import random
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import scenarios
from controls.profiles import Series
from scenarios.io.series import FileLayout, read_series
from scenarios.scenario import read
from steady.common.errors import InputError
from tests.mutation import mutations

TOWN = Path(scenarios.__file__).parent / "examples" / "town.inp"
HOUR = 3600
SIX = pd.Timestamp("2027-01-13 06:00").timestamp()
CLEAN = Series((SIX, SIX + HOUR, SIX + 2 * HOUR), (1.5, 1200.25, 3.0), "calendar")
EXPORTS = {
    "plain": "time,flow\n2027-01-13 06:00,1.5\n2027-01-13 07:00,1200.25\n2027-01-13 08:00,3\n",
    "no headings": "2027-01-13T06:00:00\t1.5\n2027-01-13T07:00:00\t1200.25\n2027-01-13T08:00:00\t3",
    "German": "Zeit;Durchfluß\r\n13.01.2027 06:00;1,5\r\n13.01.2027 07:00;1.200,25\r\n13.01.2027 08:00;3\r\n",
    "French": "sep=;\nDate;Débit\n13/01/27 06:00;1,5\n13/01/27 07:00;1\u202f200,25\n13/01/27 08:00;3",
    "American": 'Time,Flow\n1/13/2027 6:00 AM,1.5\n1/13/2027 7:00 AM,"1,200.25"\n1/13/2027 8:00:00 am,3',
    "title and totals": (
        "Flow report, north\nExported:,2027-02-01 09:00\n\nTime,Flow,\n13-Jan-2027 06:00,1.5,\n,,\n"
        "13-Jan-2027 07:00,1200.25,\nTime,Flow,\n13-Jan-2027 08:00,3,\n\nTotal,1204.75,\n"
    ),
    "date and time": "No,Date,Time,Flow\n1,13/01/2027,06:00,1.5\n2,13/01/2027,07:00,1200.25\n3,13/01/2027,08:00,3",
    "unsorted": "t,q\n2027-01-13 08:00,3\n2027-01-13 06:00,1.5\n2027-01-13 07:00,1200.25\n2027-01-13 06:00,1.50",
    "markers": (
        "t,q\n2027-01-13 05:00,\n2027-01-13 06:00,1.5\n2027-01-13 06:30,#N/A\n2027-01-13 07:00,1200.25\n"
        "2027-01-13 07:30,Bad Input\n2027-01-13 08:00,3"
    ),
    "quality": (
        "Tag,Time,Value,Quality\nF1,2027-01-13 06:00,1.5,192\nF1,2027-01-13 06:30,77,0\n"
        "F1,2027-01-13 07:00,1200.25,192\nF1,2027-01-13 08:00,3,192"
    ),
    "status": (
        "Time,Value,Status\n2027-01-13 06:00,1.5,Good\n2027-01-13 06:30,77,Bad\n"
        "2027-01-13 07:00,1200.25,Good\n2027-01-13 08:00,3,Good"
    ),
    "offsets": "t,q\n2027-01-13T06:00+01:00,1.5\n2027-01-13T07:00+01:00,1200.25\n2027-01-13T08:00+01:00,3",
}
LAYOUTS = {"date and time": {"column": "flow"}}


@pytest.fixture
def load(tmp_path):
    def load(content, name="scada.csv", **layout):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(tmp_path / name, FileLayout(**layout))

    return load


def workbook(rows, other=(), number_format=None):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for sheet, content in ((book.active, rows), (book.create_sheet("Other"), other)):
        for row in content:
            sheet.append(row)
    for cell in book.active["B"] if number_format else ():
        cell.number_format = number_format
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize("name", EXPORTS)
def test_every_export_gives_the_same_series(load, name):
    assert load(EXPORTS[name], **LAYOUTS.get(name, {})).series == CLEAN


def test_what_is_left_out_is_said(load):
    assert "3 of 6, from line 2" in load(EXPORTS["markers"]).notes[0]
    assert "from line 11 on" in load(EXPORTS["title and totals"]).notes[0]
    assert "4 h, after line 4" in load(EXPORTS["plain"] + "2027-01-13 12:00,4").notes[0]


@pytest.mark.parametrize(
    ("text", "line", "layout", "times", "values"),
    [
        ("t,q\n01/02/1970 00:00,1", 2, {"dates": "day-first"}, [31 * 24], [1]),
        ("t,q\n01/02/1970 00:00,1", 2, {"dates": "month-first"}, [24], [1]),
        ("t;q\n06:00;1.234", 2, {"decimal": ","}, [6], [1234]),
        ('t,q\n06:00,"1,234"', 2, {"decimal": ","}, [6], [1.234]),
        ("t,q\n06:00,1\n06:00,2", 3, {"repeated": "mean"}, [6], [1.5]),
        ("t,q\n06:00,1\n06:00,2", 3, {"repeated": "last"}, [6], [2]),
        ("t,tag,q\n06:00,A,1\n06:00,B,2", 3, {"where": {"tag": "B"}}, [6], [2]),
        ("t,q\n06:00,1\n07:00,-9999", 3, {"missing": ("-9999",)}, [6], [1]),
        ("t,q\n06:00,1\n07:00,Calib", 3, {"missing": ("calib",)}, [6], [1]),
        ("t,q,flag\n06:00,1,0\n07:00,2,1", 2, {"good": ("0",)}, [6], [1]),
        ("t,q\n0,1\n90,2", 2, {"time_unit": "min"}, [0, 1.5], [1, 2]),
        ("t,a,b (m)\n06:00,1,2", None, {"column": "B"}, [6], [2]),
        ("t,q\n1970-01-01T06:00Z,1", 2, {"timezone": "Europe/Paris"}, [7], [1]),
    ],
)
def test_what_is_ambiguous_is_asked(load, text, line, layout, times, values):
    with pytest.raises(InputError) as caught:
        load(text)
    (problem,) = caught.value.problems
    assert (Path(problem.file).name, problem.line) == ("scada.csv", line)
    assert f"{next(iter(layout))} = " in problem.remedy
    series = load(text, **layout).series
    assert ([time / HOUR for time in series.times], list(series.values)) == (times, values)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("t,q\n06:00,1,5\n07:00,2,5", "line 2: this row has more cells"),
        ("t,q\n06:0O,1\n07:00,2\n08:00,3", "line 2: '06:0O' is not a time"),
        ("t,q\n06:00,1\n07:00,2\n08;00,3", "line 4: '08;00' is not a time"),
        ("t,q\n13/01/2027,1\n01/14/2027,2", "line 3: '01/14/2027' is not a date"),
        ("t;q\n06:00;1,5\n07:00;2.5", "line 3: '2,?.?5' is not a number|line 2: '1,5' is not a number"),
        ('t,q,note\n06:00,1,"a\n07:00,2,b\n08:00,3,c', "line 2: a quote opens"),
        ("t,q\n06:00,1 L/s\n07:00,2 gpm", "line 3: '2 gpm' is not in the unit"),
        ("t,q\n06:00,bad", "no row has both"),
        ("", "no row has both"),
    ],
)
def test_faults(load, text, says):
    with pytest.raises(InputError, match=says):
        load(text)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "stamps",
    [
        [f"2027-10-31 {hour:02}:30" for hour in (0, 1, 1, 2)],
        [f"2027-03-28 {hour:02}:30" for hour in (0, 2, 3, 4)],
        ["2027-10-31 00:30+01:00", "2027-10-31 01:30+01:00", "2027-10-31 01:30+00:00", "2027-10-31 02:30+00:00"],
    ],
)
def test_daylight_saving_keeps_the_time_between_readings(load, stamps, order):
    rows = [f"{stamp},{number}" for number, stamp in enumerate(stamps)][::order]
    recording = load("\n".join(rows), timezone=None if "+" in stamps[0] else "Europe/London")
    first = pd.Timestamp(stamps[0][:16]).timestamp()
    assert recording.series == Series(tuple(first + n * HOUR for n in range(4)), (0, 1, 2, 3), "calendar")
    assert "clocks change" in recording.notes[0]


def test_workbooks(load):
    day = datetime.datetime(2027, 1, 13)
    rows = [["Report"], [], ["Date", "Time", "Flow"], [None, None, "L/s"]]
    rows += [[day, datetime.time(6 + n), value] for n, value in enumerate((1.5, "1200,25", 3))]
    assert load(workbook(rows), "a.xlsx")[:2] == (CLEAN, "L/s")
    assert load(workbook([["Read me"]], rows), "a.xlsx").series == CLEAN
    with pytest.raises(InputError, match="several sheets"):
        load(workbook([[1, 2]], rows), "a.xlsx")
    assert load(workbook([[1, 2]], rows), "a.xlsx", sheet="Other").series == CLEAN
    speeds = load(
        workbook([["t", "speed (%)"], [datetime.timedelta(hours=25), 0.85]], number_format="0%"), "a.xlsx"
    )
    assert speeds[:2] == (Series((25 * HOUR,), (85,)), "%")


def test_a_workbook_that_unpacks_too_large_is_refused(load, monkeypatch):
    monkeypatch.setattr("scenarios.io.series.cells.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more"):
        load(workbook([["06:00", 1]]), "a.xlsx")


@pytest.fixture
def edit(tmp_path):
    town = read(TOWN)

    def edit(table, heading, values=(36, 108), start="2027-01-13", **keys):
        path = tmp_path / "scada.csv"
        path.write_text(
            f"t,{heading}\n2027-01-13 00:00,{values[0]}\n2027-01-13 12:00,{values[1]}", encoding="utf-8"
        )
        given, time = {"file": path, **keys}, {"start": start}
        if table == "tariffs":
            return town.edit(time=time, tariffs={"grid": {"price": given}}).tariffs[0].price.values
        if table == "schedules":
            return town.edit(time=time, schedules={"P1": given}).schedules[0].profile.values
        return town.edit(time=time, patterns={"shops": given}).patterns["shops"].values

    return edit


def test_units_in_headings_are_converted(edit):
    assert edit("patterns", "Flow [m³/h]", quantity="flow") == pytest.approx((10, 30))
    assert edit("patterns", "Flow （m3/h） mean (north)", quantity="flow") == pytest.approx((10, 30))
    assert edit("patterns", "Flow (m3/h)", normalise=True) == (0.5, 1.5)
    assert edit("schedules", "Speed %") == pytest.approx((0.36, 1.08))
    assert edit("schedules", "Speed (Hz)", (0, 45), scale=1 / 50) == (0, 0.9)
    assert edit("schedules", "P1 (on/off)", ("Running", "OFF")) == (1, 0)
    assert edit("tariffs", "Price (£/MWh)") == pytest.approx((0.036, 0.108))
    assert edit("tariffs", "Price p/kWh") == pytest.approx((0.36, 1.08))


@pytest.mark.parametrize(
    ("table", "heading", "keys", "says"),
    [
        ("patterns", "Flow (m3/h)", {}, "normalise = true"),
        ("patterns", "Flow (psi)", {"quantity": "flow"}, "not a unit for this"),
        ("schedules", "Speed (Hz)", {}, "give a scale"),
        ("schedules", "Speed (%)", {"scale": 0.01}, "only to scale"),
        ("schedules", "Speed", {}, "share of full speed"),
        ("patterns", "Factor", {"start": "2027-02-13"}, "wholly outside the run"),
        ("patterns", "Factor", {"start": "00:00"}, "the run has none"),
    ],
)
def test_a_series_that_does_not_suit_its_use(edit, table, heading, keys, says):
    with pytest.raises(InputError, match=says):
        edit(table, heading, **keys)


def test_a_run_that_outlasts_its_series_is_told(tmp_path):
    (tmp_path / "a.csv").write_text(EXPORTS["plain"])
    time = {"start": "2027-01-13 06:00", "duration": "3 h"}
    covered = read(TOWN).edit(time=time, patterns={"shops": {"file": tmp_path / "a.csv"}})
    longer = covered.edit(time={"duration": "4 h"})
    assert [sum("not the whole run" in note for note in case.notes) for case in (covered, longer)] == [0, 1]


def test_mutated_text_is_read_or_refused(load):
    accepted = 0
    for number, text in enumerate(mutations(EXPORTS.values(), 800)):
        try:
            series = load(text, timezone=None if number % 3 else "Europe/London").series
        except InputError:
            continue
        accepted += 1
        assert list(series.times) == sorted(set(series.times)) and len(series.values) == len(series.times)
    assert accepted > 100


def test_mutated_workbooks_are_read_or_refused(load):
    whole = workbook([["t", "q"], [datetime.datetime(2027, 1, 13, 6), 1.5]])
    parts, chance, refused = zipfile.ZipFile(io.BytesIO(whole)), random.Random(0), 0
    for seed in range(80):
        damaged, victim = io.BytesIO(), chance.choice(["xl/worksheets/sheet1.xml", "xl/workbook.xml"])
        with zipfile.ZipFile(damaged, "w") as archive:
            for name in parts.namelist():
                text = parts.read(name).decode()
                archive.writestr(name, next(mutations([text], 1, seed)) if name == victim else text)
        try:
            load(damaged.getvalue()[: None if seed % 10 else 2000], "a.xlsx")
        except InputError:
            refused += 1
    assert 0 < refused < 80
