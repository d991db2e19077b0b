"""Each link, segment and pump out of service in turn."""

import json
import math
import re

import pandas as pd
import pytest

import eps
from tests.eps.design.rigs import TOWN, main, pipe, run_command, town
from tests.eps.operation.rigs import WIDE, both_methods, tank_rig
from tests.support import ROOT, SHARED, needs_shared


def pumped_tank():
    """The tank holds 3 h of demand, at 36 m³ an hour, and gains an hour's worth every hour while pump A runs."""
    return tank_rig(pumps={"A": {"status": "open"}})


@both_methods
def test_losses_and_times_worked_by_hand(method):
    study = eps.criticality(pumped_tank(), method, failure_step="6 h")
    table = study.table
    assert list(table.index) == ["out", "A", "B", "C"]
    assert list(table["unserved"]) == pytest.approx([12 * 36, 9 * 36, 0, 0], rel=1e-3)
    assert list(table["unserved_percent"]) == pytest.approx([100, 75, 0, 0], rel=1e-3)
    assert list(table["customers"]) == list(table["cut_off"]) == [1, 1, 0, 0]
    assert list(table["hours_to_failure"]) == pytest.approx([0, 3, math.nan, math.nan], abs=1e-3, nan_ok=True)
    assert list(table["tank"]) == ["", "T", "", ""]
    hours = study.pump_failures["hours_to_empty"]
    assert list(hours.index.unique("pumps")) == ["A+B+C", "A", "B", "C"] and hours["B"].isna().all()
    expected = {"00:00": 3, "06:00": 9, "12:00": math.nan, "18:00": math.nan}  # 15 h is longer than the outage
    assert hours["A"].to_dict() == pytest.approx(expected, abs=1e-3, nan_ok=True)


@both_methods
def test_a_tank_that_starts_empty_still_counts(method):
    study = eps.criticality(pumped_tank().edit(tanks={"T": {"level": 0}}), method, links="A", failure_step="5 h")
    assert list(study.pump_failures["hours_to_empty"][:3]) == pytest.approx([0, 5, 10], abs=1e-3)


def test_a_tank_that_empties_anyway_counts_only_if_it_empties_sooner():
    overdrawn = pumped_tank().edit(junctions={"J": {"demand": 30}})  # it lasts 3 h, or 1 h without the pump
    study = eps.criticality(overdrawn, links=["A", "B"], failure_step=None)
    assert study.table["hours_to_empty"].to_dict() == pytest.approx({"A": 1, "B": math.nan}, abs=1e-3, nan_ok=True)
    assert "storage runs out in tank T" in study.notes[-1]


def twin_mains():
    """Without the good main, the full demand of 0.05 would lose 100 m in the poor one, where there are 50."""
    return main(pipes={"poor": pipe("R", "A", 40_000), "spur": pipe("A", "B")}, time={"duration": "1 h"},
                junctions={"B": {"elevation": 0, "demand": 1e-4}})  # fmt: skip


def test_a_loss_of_pressure_is_a_loss_of_water():
    row = eps.criticality(twin_mains().edit(junctions={"B": {"demand": 0}}), required_pressure=20).table.loc["RA"]
    delivered = math.sqrt(50 / (40_000 + 20 / 0.05**2))  # from 50 - 40,000 Q² = 20 (Q / 0.05)²
    assert (row["unserved"], row["cut_off"]) == (pytest.approx(3600 * (0.05 - delivered), rel=1e-3), 0)


def test_a_demand_driven_batch_ranks_and_names_the_same_main_first(tmp_path):
    twin_mains().write(tmp_path / "twin.toml")
    table = eps.batch(twin_mains(), outages="pipes").table.set_index("outage")
    assert table["at_risk"].to_dict() == pytest.approx({"": 0, "RA": 3600 * 0.0501, "poor": 0, "spur": 0})
    out = run_command("batch", tmp_path / "twin.toml", "--outage", "pipes")[1]
    assert re.findall(r"^(\(none\)|RA|poor|spur) ", out, re.MULTILINE) == ["(none)", "RA", "spur", "poor"]
    assert "negative pressure" in out


def test_a_customer_who_is_always_short_is_not_blamed_on_every_outage():
    hill = {"junctions": {"H": {"elevation": 55, "demand": 0.001}}, "pipes": {"up": pipe("R", "H")}}
    study = eps.criticality(twin_mains().edit(**hill))
    assert study.table["customers"].to_dict() == {"RA": 1, "up": 1, "spur": 1, "poor": 0}
    assert study.table.at["up", "unserved"] == pytest.approx(3.6 * math.sqrt(5 / 14), rel=1e-3)
    assert "junction H" in study.notes[0]


def test_each_row_is_what_its_own_run_gives():
    study = eps.criticality(town(), duration="24 h", links=["L1", "P3", "L31", "L10"], failure_step="9 h")
    for link, row in study.table.iterrows():
        results = eps.simulate(study.scenario(link))
        assert row["unserved"] == pytest.approx(results.balance["unserved"], rel=1e-6, abs=1e-6)
        assert row["customers"] == (results.extremes["nodes"]["unserved"] > 0.01).sum()
    cut = study.scenario().edit(incidents=[{"kind": "outage", "element": "P3", "at": "18:00"}])
    events = eps.simulate(cut, duration="42 h").events.query("after == 'empty'")
    hours = events["time"].iloc[0] / pd.Timedelta(hours=1) - 18
    assert study.pump_failures.at[("P3", "18:00"), "hours_to_empty"] == pytest.approx(hours, abs=0.01)


def ring():
    """R - A - B - C - R, where A, B and C draw 1, 2 and 4 m³ in the hour."""
    return eps.define(
        units={"flow": "m3/h", "pressure": "m"},
        time={"duration": "1 h"},
        reservoirs={"R": {"head": 50}},
        junctions={name: {"elevation": 0, "demand": 2**i} for i, name in enumerate("ABC")},
        pipes={a + b: {"start": a, "end": b, **WIDE} for a, b in ("RA", "AB", "BC", "CR")},
    )


def test_a_segment_takes_its_own_customers_with_it(tmp_path):
    assert not eps.criticality(ring()).table["unserved"].any()
    assert list(eps.criticality(ring(), segments=True).table["unserved"]) == pytest.approx([7] * 4)
    (tmp_path / "valves.csv").write_text("Node;Link\nB;BC\n\nA;RA\n")
    pairs = [("BC", "B"), ("RA", "A")]
    for valves in (pairs, pd.DataFrame(pairs, columns=["link", "node"]), tmp_path / "valves.csv"):
        study = eps.criticality(ring(), segments=valves)
        assert study.table["unserved"].to_dict() == pytest.approx({"BC": 4, "CR": 4, "AB": 3, "RA": 0})
    assert study.segments.loc[2, ["links", "nodes", "boundary"]].tolist() == [("AB",), ("A", "B"), ("RA", "BC")]
    assert "segment 3" in study.report(tmp_path / "ring.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"links": "AC"}, "links: there is no link 'AC'"),
        ({"links": []}, "no link to take out"),
        ({"duration": 0}, "must last some time"),
        ({"required_pressure": 0}, "must be above 0 m"),
        ({"failure_step": 3}, "3 s is less than 15 min"),
        ({"segments": [("AB", "C")]}, "pipe AB does not end at node 'C'. Name A or B."),
        ({"segments": ["AB"]}, "'AB' is not a link and a node"),
        ({"segments": 3}, "not isolation valves"),
        ({"segments": TOWN}, "line 1: the first line must have the headings"),
    ],
)
def test_bad_arguments_are_explained(arguments, words):
    with pytest.raises(eps.InputError, match=re.escape(words)):
        eps.criticality(ring(), **arguments)


@needs_shared
def test_ctowns_trunk_mains_lose_half_its_water_with_nobody_cut_off():
    model, mains = eps.read(SHARED / "networks" / "CTOWN.inp"), ["P17", "P18", "P99"]
    table = eps.criticality(model, duration="24 h", links=mains).table
    assert list(table["unserved"]) == pytest.approx([7000] * 3, rel=0.05) and not table["cut_off"].any()
    batch = eps.batch(model, outages=mains, duration="24 h").table.iloc[1:]
    assert (batch["unserved"] + batch["at_risk"] > 6000).all()


def test_the_command(tmp_path):
    pumped_tank().write(tmp_path / "tank.toml")
    status, out, _ = run_command("criticality", tmp_path / "tank.toml", "--out", tmp_path / "out")
    assert status == 0 and "The worst is that of pipe out: 432 m³" in out and "T after 3 h" in out
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "links.csv",
        "pump_failures.csv",
        "report.html",
    }
    summary = json.loads(run_command("criticality", tmp_path / "tank.toml", "--json", "--link", "pumps")[1])
    assert [row["link"] for row in summary["links"]] == ["A", "B", "C"]
    assert summary["links"][1]["hours_to_empty"] is None


def test_the_manuals_examples_run(tmp_path, monkeypatch, capsys):
    town().write(tmp_path / "town.inp")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "criticality.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert "unserved" in capsys.readouterr().out
