"""Exports, read back by other libraries."""

import csv
import datetime
import importlib.util

import numpy as np
import openpyxl
import pandas as pd
import pytest

import eps
from eps.results.export import workbook
from eps.results.export.files import write_csv
from tests.eps.report.runs import HOSTILE, JUNCTION, PUMP, TANK, TITLE, VALVE, cistern, example, gravity, hostile
from tests.support import needs

needs_pyarrow = needs(importlib.util.find_spec("pyarrow"), "pyarrow")


def read(path, name):
    if path.suffix:
        return pd.read_excel(path, name, index_col=0)
    return pd.read_csv(path / f"{name}.csv", index_col=0)


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


@pytest.mark.parametrize("name", ["tables", "tables.xlsx"])
def test_tables_hold_the_results(tmp_path, name):
    results, path = example("outage-fire.toml"), tmp_path / name
    results = eps.simulate(results.scenario, record=["nodes.pressure", "links.status", "tanks.level"])
    results.export(path)
    for table, exact in (
        ("nodes_pressure", results.nodes["pressure"]),
        ("links_status", results.links["status"]),
        ("tanks_level", results.tanks["level"]),
    ):
        found = read(path, table)
        assert found.index.name == "time (h)" and list(found) == list(exact)
        np.testing.assert_allclose(found.index, exact.index / pd.Timedelta("1 h"), rtol=1e-11)
        np.testing.assert_allclose(found, exact, rtol=1e-11)
    assert read(path, "events")["cause"].tolist() == results.events["cause"].tolist()
    assert read(path, "summary")["cost"].item() == pytest.approx(results.summary["cost"], rel=1e-11)
    assert read(path, "findings")["message"].tolist() == [str(each) for each in results.findings]
    assert read(path, "units")["unit"]["pressure"] == "m"


@pytest.mark.parametrize("name", ["tables", "tables.xlsx"])
def test_units_dates_and_gaps_carry_over(tmp_path, name):
    closure = {"kind": "closure", "element": "L", "at": "3 h"}
    eps.simulate(cistern(incidents=[closure])).to_units("US").with_dates().export(tmp_path / name)
    head = read(tmp_path / name, "nodes_head")
    assert pd.Timestamp(head.index[1]) == datetime.datetime(2027, 1, 11, 1)
    assert head["T"].iloc[1] == pytest.approx(44.64 / 0.3048)
    assert head["A"].isna().tolist() == [False] * 3 + [True] * 2
    assert read(tmp_path / name, "units")["unit"]["head"] == "ft"


@needs_pyarrow
def test_parquet_is_exact_with_a_row_for_each_time_and_element(tmp_path):
    results = eps.simulate(hostile())
    results.export(tmp_path, "parquet")
    flows = pd.read_parquet(tmp_path / "links_flow.parquet").pivot(index="time", columns="element", values="flow")
    np.testing.assert_array_equal(flows[list(results.links["flow"])], results.links["flow"])
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "energy.parquet"), results.energy, check_dtype=False, check_index_type=False
    )


@pytest.mark.parametrize(
    ("name", "format"), [("a", "csv"), ("a.xlsx", None), pytest.param("a", "parquet", marks=needs_pyarrow)]
)
def test_a_steady_run_with_no_pump_or_tank(tmp_path, name, format):
    files = eps.simulate(gravity(), duration=0).export(tmp_path / name, format)
    if format == "parquet":
        assert pd.read_parquet(tmp_path / name / "links_flow.parquet")["flow"].max() == pytest.approx(9)
    else:
        assert read(tmp_path / name, "links_flow")["RA"].item() == pytest.approx(9)
    assert all(file.stat().st_size for file in files)


def test_no_csv_cell_is_a_formula(tmp_path):
    cells = {cell for file in eps.simulate(hostile()).export(tmp_path) for row in rows_of(file) for cell in row}
    assert {TITLE, JUNCTION, PUMP, f"'{TANK}", f"'{VALVE}", "'-L"} <= cells
    for cell in cells:
        assert not cell.startswith(tuple("=+-@")) or float(cell) < 0


def test_awkward_text_in_csv(tmp_path):
    texts = [" =1", "\t=1", "\r+1", "＝1", "a;=1", 'say "b", then\n=c', "水"]
    path = write_csv(pd.DataFrame({"=text": texts, "value": -1.5}), tmp_path / "a.csv")
    guarded = [f"'{text}" for text in texts[:4]] + texts[4:]
    assert rows_of(path) == [["'=text", "value"], *([text, "-1.5"] for text in guarded)]
    assert '"a;=1"' in path.read_text(encoding="utf-8")  # where the semicolon separates, it would begin a cell


def test_no_workbook_cell_is_a_formula(tmp_path):
    (path,) = eps.simulate(hostile()).export(tmp_path / "a.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
    assert {TITLE, *HOSTILE} <= {cell.value for cell in cells if cell.data_type == "s"}
    assert "f" not in {cell.data_type for cell in cells}


def test_what_a_sheet_cannot_hold_goes_on_in_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 3)
    monkeypatch.setattr(workbook, "MOST_COLUMNS", 3)
    table = pd.DataFrame({"id": ["\x01", "b", "c"], "x": [1, 2, 3], "y": [4, np.inf, 6], "z": [7, 8, np.nan]})
    workbook.write_workbook([("t", table)], tmp_path / "a.xlsx")
    assert {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx")} == {
        "t": [("id", "x", "y"), ("_x0001_", 1, 4), ("b", 2, "inf")],
        "t (2)": [("id", "x", "y"), ("c", 3, 6)],
        "t (3)": [("id", "z"), ("_x0001_", 7), ("b", 8)],
        "t (4)": [("id", "z"), ("c", None)],
    }


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [("a.csv", None, "is a folder"), ("a", "xlsx", "End its name in .xlsx"), ("a", "parqet", "parquet")],
)
def test_a_wrong_name_or_format_is_refused(tmp_path, name, format, message):
    with pytest.raises(eps.InputError, match=message):
        example("town.inp").export(tmp_path / name, format)
    assert not list(tmp_path.iterdir())
