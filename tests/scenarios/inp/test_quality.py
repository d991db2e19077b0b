"""Water-quality input is read as EPANET reads it, and EPANET gives the same quality from what we write."""

import numpy as np
import pytest

from scenarios.quality import QualitySource, TankMixing
from scenarios.scenario import read
from scenarios.validation.quality import analyses
from steady.common.errors import InputError
from tests.scenarios.inp.models import SMALL, TOWN, epanet, needs_epanet, read_model
from tests.support import DATA, SHARED, needs_shared

CHLORINE = SMALL + "QUALITY Chlorine mg/L\n[PATTERNS]\ndose 1 0 2\n[TIMES]\nDURATION 12\n"
NUMBERED = """\
[JUNCTIONS]
2 10 5
10 12 3
11b 12 1
A 12 1
[RESERVOIRS]
R 60
[TANKS]
30 40 3 1 6 10
T 41 3 1 6 8
[PIPES]
1 R 2 500 200 120
2 2 10 400 150 110
10 10 30 300 150 100
12 10 11b 300 100 100
Pa 11b A 200 100 90
Pb A T 200 100 90
[PATTERNS]
dose 1 0 2
[TIMES]
DURATION 12
[OPTIONS]
UNITS LPS
"""
SPELLINGS = {
    "ranges": "QUALITY Cl ug/L\n[QUALITY]\n2 11 0.5\nA S 2\n10 0.1\n"
    "[REACTIONS]\nBULK 2 10 -1\nWALL P Pz -0.2\nTANK 1 99 -0.3\nTANK S U -0.6\nBULK gone -9\nTANK A -9",
    "sources": "QUALITY CHEMICAL\n[SOURCES]\nR 1.5 dose\n2 MASS 10\n2 MASS 300 *\n"
    "10 flowpaced .2 dose\nA SETPOINT 3",
    "kinetics": "QUALITY THM\nDIFFUSIVITY 0.5\n[QUALITY]\nR 1\n[REACTIONS]\nOrder Bulk 2\nOrder Tank 1.5\n"
    "Order Wall 0\nGlobal Bulk 0.4\nGlobal Wall -20\nLimiting Potential 3\nWall 2 0\nGlobal Bulk",
    "correlation": "QUALITY Cl\nDIFFUSIVITY 2e-9\n[QUALITY]\nR 1\n[REACTIONS]\nROUGHNESS CORRELATION -90",
    "Michaelis-Menten": "QUALITY Cl\n[QUALITY]\nR 1\n[REACTIONS]\nORDER BULK -1\n"
    "GLOBAL BULK -2\nLIMITING POTENTIAL 4",
    "mixing": "QUALITY AGE\n[QUALITY]\n30 48\nR 2\n[MIXING]\n30 2COMP 0.25\nT LIFO 0.5\nA FIFO\nR FIFO",
    "no fraction": "QUALITY AGE\n[MIXING]\n30 2COMP 0\nT 2COMP 0.3 surplus",
    "trace": "QUALITY Cl\nQUALITY TRACE 10\n[MIXING]\n30 FIFO",
}


def epanet_quality(path, hours=12):
    """Each node's quality at each hydraulic step, by ID."""
    with epanet(path) as (en, project):
        en.settimeparam(project, en.DURATION, min(hours * 3600, en.gettimeparam(project, en.DURATION)))
        nodes, rows = range(1, en.getcount(project, en.NODECOUNT) + 1), []
        en.solveH(project)
        en.openQ(project)
        en.initQ(project, 0)
        while True:
            en.runQ(project)
            rows.append([en.getnodevalue(project, node, en.QUALITY) for node in nodes])
            if not en.nextQ(project):
                break
        return dict(zip((en.getnodeid(project, node) for node in nodes), np.transpose(rows), strict=True))


def assert_same_in_epanet(path, folder):
    """By way of a scenario file too. Returns the highest value."""
    read(path).write(folder / "copy.toml")
    assert read(folder / "copy.toml").write(folder / "copy.inp") == []
    original, copy = epanet_quality(path), epanet_quality(folder / "copy.inp")
    np.testing.assert_allclose(
        [copy[node] for node in original], list(original.values()), 1e-6, 1e-9, err_msg=path.name
    )
    return np.max(list(original.values()))


@needs_epanet
@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_gives_the_same_quality_from_our_copy(tmp_path, name):
    assert read_model(tmp_path, NUMBERED + SPELLINGS[name]).quality.unusable == ()
    assert assert_same_in_epanet(tmp_path / "model.inp", tmp_path) > 0.5


@needs_epanet
def test_the_closed_form_cases_give_the_same_quality_from_our_copy(tmp_path):
    paths = sorted((DATA / "hard-cases" / "quality").glob("*.inp"))
    assert len(paths) == 12 and all(assert_same_in_epanet(path, tmp_path) > 0 for path in paths)


@needs_epanet
@needs_shared
@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3", "Net3-NH2CL", "FFCL-1", "PA2"])
def test_public_networks_give_the_same_quality_from_our_copy(tmp_path, name):
    assert assert_same_in_epanet(SHARED / "networks" / f"{name}.inp", tmp_path) > 0


def test_the_values_that_are_read(tmp_path):
    ranges, sources, mixing = (
        read_model(tmp_path, NUMBERED + SPELLINGS[name]).quality for name in ("ranges", "sources", "mixing")
    )
    assert (ranges.analysis, ranges.chemical, ranges.unit) == ("chemical", "Cl", "ug/L")
    assert ranges.initial_concentration == {"2": 0.5, "10": 0.1, "11b": 0.5, "A": 2, "R": 2}
    assert (ranges.pipe_bulk, ranges.tank_bulk) == ({"2": -1, "10": -1}, {"30": -0.3, "T": -0.6})
    assert sources.sources["R"] == QualitySource("concentration", 1.5, "dose")
    assert sources.sources["2"] == QualitySource("mass", 300)
    assert (mixing.initial_age, mixing.initial_concentration) == ({"30": 48, "R": 2}, {})
    assert mixing.mixing == {"30": TankMixing("two_compartment", 0.25), "T": TankMixing("lifo")}


def test_what_epanet_ignores_earns_a_note(tmp_path):
    notes = " ".join(read_model(tmp_path, NUMBERED + SPELLINGS["ranges"] + "\n[MIXING]\nA FIFO").notes)
    assert "names no pipe" in notes and "names no tank" in notes and "its node is not a tank" in notes


def test_the_note_says_how_to_run_the_input(tmp_path):
    (note,) = read_model(tmp_path, CHLORINE).notes
    assert "for Chlorine" in note and "--quality model" in note
    (note,) = read_model(tmp_path, SMALL + "[SOURCES]\nR1 1").notes
    assert "--quality chemical" in note
    assert read_model(tmp_path, SMALL + "QUALITY NONE mg/L\n[REACTIONS]\nGLOBAL BULK 0").notes == ()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("[OPTIONS]\nQUALITY TRACE R2", "there is no node 'R2'"),
        ("[OPTIONS]\nQUALITY TRACE", "too few fields"),
        ("[OPTIONS]\nDIFFUSIVITY -1", "the value is -1"),
        ("[QUALITY]\nJ1 -0.5", "J1: the value is -0.5"),
        ("[QUALITY]\nJ1 0,5", "Use a decimal point"),
        ("[QUALITY]\nJ1 nan", "is not a number"),
        ("[QUALITY]\nJ9 1", "there is no node 'J9'"),
        ("[SOURCES]\nR1 BOOSTER 1", "not a known type of source"),
        ("[SOURCES]\nR1 MASS", "too few fields"),
        ("[SOURCES]\nR1 MASS -3", "the strength is -3"),
        ("[SOURCES]\nR1 MASS 3 doze", "Did you mean 'dose'"),
        ("[REACTIONS]\nORDER WALL 2", "order 0 or 1"),
        ("[REACTIONS]\nGLOBAL TANK -1", "not a known keyword"),
        ("[REACTIONS]\nDECAY L1 -1", "not a known keyword"),
        ("[REACTIONS]\nGLOBAL BULK -1\nORDER BULK -1", "need a limiting potential"),
        ("[REACTIONS]\nLIMITING POTENTIAL -1", "the value is -1"),
        ("[MIXING]\nT1 2COMP 20", "the fraction is 20"),
        ("[MIXING]\nT1 STIRRED", "not a known mixing model"),
    ],
)
def test_a_faulty_line_stops_only_a_run_that_needs_it_and_is_never_lost(tmp_path, lines, message):
    text = CHLORINE + lines
    scenario = read_model(tmp_path, text)
    assert analyses(scenario) == () and "cannot be used" in scenario.notes[-1]
    with pytest.raises(InputError, match=message) as raised:
        analyses(scenario, "model")
    (problem,) = raised.value.problems
    assert (problem.file, problem.line) == (str(tmp_path / "model.inp"), text.count("\n") + 1)
    if "MIXING" not in lines:
        assert [str(each) for each in analyses(scenario, ["age", "trace R1"])] == ["age", "trace R1"]
    for name in ("copy.inp", "copy.toml"):
        losses = scenario.write(tmp_path / name)
        if any("no such node" in loss for loss in losses):  # EPANET would refuse the file with that line in it
            assert name == "copy.inp" and "J9" in lines and lines.split("\n")[-1] in "".join(losses)
            continue
        assert lines.split("\n")[-1] in (tmp_path / name).read_text()
        assert read(tmp_path / name).quality == scenario.quality


def test_a_later_line_corrects_a_faulty_one(tmp_path):
    quality = read_model(tmp_path, CHLORINE + "[SOURCES]\nR1 MASS -3\nR1 MASS 3").quality
    assert (quality.unusable, quality.sources) == ((), {"R1": QualitySource("mass", 3)})


def test_one_analysis_is_written_and_the_rest_is_reported(tmp_path):
    quality = {"run": ["age", "chemical"], "chemical": "Agent X", "initial_age": {"T1": 5}}
    losses = read(TOWN).edit(quality=quality).write(tmp_path / "out.inp")
    assert read(tmp_path / "out.inp").quality.analysis == "chemical"
    for part in ("and not age", "initial ages were left out", "cannot name a chemical 'Agent_X'"):
        assert any(part in loss for loss in losses)
