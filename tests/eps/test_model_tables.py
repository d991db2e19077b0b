"""A model as frames, a workbook, a graph and a map, and the differences between two models."""

import json
import re
import shutil

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import eps
from eps.cli.app import app
from scenarios.io.tables.differences import differences
from tests.support import ROOT, SHARED, needs_shared

EXAMPLES = ROOT / "scenarios" / "examples"


@pytest.fixture(scope="module")
def model():
    pipe = {"length": 100, "diameter": 200, "roughness": 120}
    return eps.define(
        name="<b>odd",
        units={"flow": "L/s"},
        patterns={"01": {"factors": [1, 0.5]}, "day": {"points": {"00:00": 1, "06:00": 2}}},
        reservoirs={"#N/A": {"head": 50}},
        junctions={
            "007": {"elevation": 0.1 + 0.2, "demand": 2, "pattern": "01", "tag": " <i>TRUE "},
            "=1+1": {"elevation": 5, "demands": [{"base": 1, "category": "1E3"}, {"base": 2, "pattern": "day"}]},
            "1E3": {"elevation": 7},
        },
        pipes={"1": {"start": "007", "end": "=1+1", **pipe}, "01": {"start": "007", "end": "=1+1", **pipe}},
        pumps={"P": {"start": "#N/A", "end": "007", "formula": [40, 0.01, 2], "efficiency": 70}},
        valves={
            "V": {"start": "=1+1", "end": "1E3", "diameter": 100, "type": "PRV", "setting": 0, "status": "open"}
        },
        coordinates={"007": [0, 0], "=1+1": [4, 0], "#N/A": [0, 3]},
        vertices={"01": [[2, 1]]},
    )


def test_frames_hold_the_model_and_change_nothing_when_given_back(model):
    tables = eps.tables(model)
    assert tables["junctions"]["demand"].dropna().to_dict() == {"007": 2, "=1+1": 3}
    assert tables["demands"]["base"].tolist() == [1, 2]
    assert tables["pipes"].attrs["units"].items() >= {"length": "m", "diameter": "mm", "roughness": "C"}.items()
    assert model.edit(**tables) == model


def test_changed_frames_come_back_as_they_were_given(model):
    tables = eps.tables(model)
    tables["pipes"].loc["01", ["diameter", "status"]] = 250, "cv"
    tables["junctions"].loc["007", ["demand", "pattern", "tag", "x"]] = 4, None, "", 9
    tables["pumps"].loc["P", ["formula", "power", "efficiency"]] = None, 5, None
    tables["valves"]["setting"] = 30.0
    tables["patterns"]["multiplier"] *= 2
    tables["vertices"]["y"] = 8.0
    for name, frame in eps.tables(model.edit(**tables)).items():
        pd.testing.assert_frame_equal(frame, tables[name])
    doubled = model.edit(
        demands=tables["demands"].assign(base=[2, 4]), pipes=pd.Series({1: "1 ft"}, name="length")
    )
    assert [each.base for each in doubled.network.junctions["=1+1"].demands] == [2, 4]
    assert doubled.network.pipes["1"].length == pytest.approx(0.3048)


@pytest.mark.parametrize(
    ("table", "cells", "told"),
    [
        ("pipes", {"length": {"001": 5}}, "pipes.001: this ID is not in the model"),
        ("pipes", {"diamter": {"1": 5}}, "Did you mean 'diameter'"),
        ("pipes", {"length": {"1": "long"}}, "pipes.1.length"),
        ("pipes", {"length": {"1": True}}, "pipes.1.length"),
        ("pipes", {"diameter": {"1": -1}}, "pipes.1"),
        ("pipes", {"minor_loss": {"1": None}}, "pipes.1.minor_loss: this cell has no value"),
        ("pipes", {"length": [1, 2]}, "no IDs"),
        ("pipes", {"id": ["1", "1"], "length": [1, 2]}, "2 rows"),
        ("pumps", {"formula": {"P": None}}, "nothing describes"),
        ("junctions", {"demand": {"=1+1": 9}}, "demands table"),
        ("junctions", {"x": {"1E3": 9}}, "both x and y"),
        ("time", {"duration": {"a": 9}}, "does not take a frame"),
    ],
)
def test_a_faulty_frame_is_refused(model, table, cells, told):
    with pytest.raises(eps.InputError, match=re.escape(told)):
        model.edit(**{table: pd.DataFrame(cells)})


def test_a_frame_in_other_units_is_refused(model):
    pipes = eps.tables(model)["pipes"]
    pipes.attrs["units"]["diameter"] = "in"
    with pytest.raises(eps.InputError, match="is in in, but the model's is in mm"):
        model.edit(pipes=pipes)


def test_a_workbook_keeps_text_as_text_and_numbers_whole(model, tmp_path):
    model.write(tmp_path / "a.xlsx")
    assert eps.read(tmp_path / "a.xlsx") == model == eps.define(base=tmp_path / "a.xlsx")
    ids = openpyxl.load_workbook(tmp_path / "a.xlsx")["junctions"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in ids] == [("007", "s"), ("=1+1", "s"), ("1E3", "s")]


@pytest.mark.parametrize(
    "path",
    [
        *sorted(EXAMPLES.glob("*.toml")),
        *(pytest.param(SHARED / "networks" / f"{n}.inp", marks=needs_shared) for n in ("Net3", "CTOWN", "leaks")),
    ],
    ids=lambda path: path.stem,
)
def test_a_scenario_is_unchanged_by_a_workbook(path, tmp_path):
    scenario = eps.read(path)
    scenario.write(tmp_path / "a.xlsx")
    again = eps.read(tmp_path / "a.xlsx")
    assert again == scenario == scenario.edit(**eps.tables(again))
    assert differences(scenario, again) == []
    assert list(again.network.links) == list(scenario.network.links)


def test_a_workbook_is_not_taken_for_saved_results(tmp_path):
    eps.read(EXAMPLES / "town.inp").write(tmp_path / "town.xlsx")
    first, second = (
        CliRunner().invoke(app, ["run", str(path), "--duration", "3h"])
        for path in (tmp_path / "town.xlsx", EXAMPLES / "town.inp")
    )
    assert first.exit_code == 0 and first.stdout.splitlines()[1:] == second.stdout.splitlines()[1:]


def changed_workbook(model, folder, sheet, cells):
    model.write(folder / "a.xlsx")
    book = openpyxl.load_workbook(folder / "a.xlsx")
    for place, value in cells.items():
        book[sheet][place] = value
    book.save(folder / "b.xlsx")
    return folder / "b.xlsx"


def test_a_row_of_totals_is_pointed_out(model, tmp_path):
    path = changed_workbook(model, tmp_path, "junctions", {"A5": "Total", "B5": 12.3})
    assert any("no link reaches them: Total" in note for note in eps.read(path).notes)


def test_a_new_row_is_a_new_element(model, tmp_path):
    row = {"A4": 12, "B4": "007", "C4": "1E3", "D4": 10, "E4": "4 in", "F4": 100}
    found = differences(model, eps.read(changed_workbook(model, tmp_path, "pipes", row)))
    assert [(each.change, each.key, each.second["diameter"]) for each in found] == [
        ("added", "pipes.12", "101.6 mm")
    ]


@pytest.mark.parametrize(
    ("sheet", "cells", "line", "told"),
    [
        ("pipes", {"D3": "long"}, 3, "pipes.01.length"),
        ("pipes", {"E3": 0}, 3, "diameter"),
        ("pipes", {"B2": 7}, 2, "7"),
        ("pipes", {"A3": None}, 3, "no ID"),
        ("pipes", {"G2": "=1+1"}, 2, "not been calculated"),
        ("pipes", {"G2": "#REF!"}, 2, "#REF!"),
        ("pipes", {"E1": "diameter (in)"}, 1, "the model's unit is 'mm'"),
        ("pipes", {"Z1": "age"}, 1, "'age' is unknown"),
        ("junctions", {"B4": None}, 4, "no value"),
        ("junctions", {"C3": 5}, None, "under junctions too"),
        ("demands", {"C3": "night"}, 3, "night"),
        ("settings", {"A2": "format = = 1"}, 2, "not valid TOML"),
    ],
)
def test_a_fault_in_a_workbook_has_its_sheet_and_row(model, tmp_path, sheet, cells, line, told):
    with pytest.raises(eps.InputError, match=re.escape(told)) as caught:
        eps.read(changed_workbook(model, tmp_path, sheet, cells))
    first = caught.value.problems[0]
    assert (first.file.rpartition(" ")[2], first.line) == ((sheet, line) if line else ("demands", 2))


def test_the_graph_keeps_parallel_links(model):
    graph = eps.graph(model)
    assert list(graph["007"]["=1+1"]) == ["1", "01"] and graph.number_of_edges() == 4
    assert graph.edges["#N/A", "007", "P"]["kind"] == "pump" and graph.nodes["#N/A"]["pos"] == (0, 3)


def test_the_map_colours_each_element_by_its_own_value(model):
    figure = eps.plot(model, nodes=pd.Series({"=1+1": 8.0, "007": 3.0}), links="status")
    coloured = [trace for trace in figure.data if trace.marker.coloraxis]
    assert {trace.x[0]: trace.marker.color[0] for trace in coloured} == {0: 3, 4: 8}
    assert "1 of the nodes" in figure.layout.title.subtitle.text
    assert "<b>odd" not in figure.layout.title.text + model._repr_html_()
    for wrong in ("elevaton", {"nowhere": 1}, 3):
        with pytest.raises(eps.InputError, match="nodes"):
            eps.plot(model, nodes=wrong)


def test_diff_lists_only_what_changed(model, tmp_path):
    model.write(tmp_path / "a.xlsx")
    model.edit(pipes={"1": {"diameter": 250}}, demand={"multiplier": 2}, name="b").write(tmp_path / "b.toml")
    command = ["diff", str(tmp_path / "a.xlsx"), str(tmp_path / "b.toml")]
    assert "changed pipes.1.diameter: 200 mm -> 250 mm" in CliRunner().invoke(app, command).stdout
    found = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)["differences"]
    assert [each["key"] for each in found] == ["demand.multiplier", "pipes.1.diameter"]


def test_diff_compares_amounts_and_not_their_numbers():
    metric, same, other = (
        eps.define(
            units={"flow": flow},
            reservoirs={"R": {"head": head}},
            junctions={"J": {}},
            pipes={"P": {"start": "R", "end": "J", "length": "1 km", "diameter": "1 ft", "roughness": 100}},
        )
        for flow, head in (("LPS", 50), ("GPM", "50 m"), ("GPM", 50))
    )
    assert {each.key for each in differences(metric, same)} == {"units.flow", "units.pressure"}
    assert ("changed", "reservoirs.R.head", "50 m", "50 ft") in differences(metric, other)


def test_the_examples_in_the_manual_run(tmp_path, monkeypatch, capsys):
    shutil.copy(EXAMPLES / "town.inp", tmp_path)
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "tables.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    assert "'diameter': 'mm'" in capsys.readouterr().out
