"""[quality] in scenario files and edits, and what a request for water quality means."""

import pickle

import pytest

from scenarios.quality import QualitySource, TankMixing
from scenarios.scenario import read
from scenarios.validation.quality import analyses
from steady.common.errors import InputError
from tests.scenarios.inp.models import SMALL, TOWN, read_model

INPUT = """QUALITY Chlorine mg/L
TRIALS 50
[QUALITY]
J2 0.4
T1 0.2
[SOURCES]
J2 SETPOINT 1 dose
[REACTIONS]
GLOBAL BULK -0.5
WALL L3 -0.1
TANK T1 -0.2
[MIXING]
T1 FIFO
[PATTERNS]
dose 1 0
"""
# As version 0.1.0 wrote that model's quality input, in scenario files and in saved results.
AS_KEPT = """
[patterns]
dose.factors = [1, 0]
[kept]
OPTIONS = ["QUALITY Chlorine mg/L", "TRIALS 50"]
QUALITY = ["J2 0.4 ;measured", "T1 0.2"]
SOURCES = ["J2 SETPOINT 1 dose"]
REACTIONS = ["GLOBAL BULK -0.5", "WALL L3 -0.1", "TANK T1 -0.2"]
MIXING = ["T1 FIFO"]
"""


@pytest.fixture
def model(tmp_path):
    return read_model(tmp_path, SMALL + INPUT)


def test_lines_that_an_older_file_kept_as_text_are_usable(tmp_path, model):
    read_model(tmp_path, SMALL, "plain.inp")
    older = read_model(tmp_path, f'format = 1\nbase = "plain.inp"\n{AS_KEPT}', "model.toml")
    assert older == model
    assert "TRIALS 50" in older.kept["OPTIONS"] and older.kept["SOURCES"]
    assert older.notes == model.notes


def test_a_kept_section_replaces_the_bases(model):
    changed = model.edit(kept={"REACTIONS": ["GLOBAL WALL -1"], "OPTIONS": ["QUALITY AGE"]}).quality
    assert (changed.bulk, changed.wall, changed.pipe_wall, changed.mixing) == (0, -1, {}, model.quality.mixing)
    assert (changed.initial_age, changed.initial_concentration) == ({"J2": 0.4, "T1": 0.2}, {})


def test_an_edit_changes_only_what_it_names(tmp_path, model):
    quality = {
        "run": ["age", "model"],
        "initial_age": {"T1": "2 d", "R1": 3},
        "initial_concentration": {"R1": 1, "*": 0.3, "T1": False},
        "sources": {"J2": {"strength": 0.6, "pattern": False}, "R1": {"kind": "CONCEN", "strength": 2}},
        "mixing": {"T1": {"model": "2COMP", "fraction": 0.2}},
        "pipe_wall": False,
    }
    edited = model.edit(quality=quality)
    assert edited.quality.initial_age == {"T1": 48, "R1": 3}
    assert edited.quality.initial_concentration == {"J1": 0.3, "J2": 0.3, "R1": 1}
    assert edited.quality.sources == {"J2": QualitySource("setpoint", 0.6), "R1": QualitySource(strength=2)}
    assert edited.quality.mixing == {"T1": TankMixing("two_compartment", 0.2)}
    assert (edited.quality.bulk, edited.quality.pipe_wall, edited.quality.tank_bulk) == (-0.5, {}, {"T1": -0.2})
    assert [each.kind for each in analyses(edited)] == ["age", "chemical"]
    assert edited.notes == () and analyses(edited, False) == analyses(edited.edit(quality=False)) == ()
    edited.write(tmp_path / "whole.toml")
    assert read(tmp_path / "whole.toml") == edited == pickle.loads(pickle.dumps(edited))
    with pytest.raises(TypeError, match="cannot be changed"):
        edited.quality.initial_age["T1"] = -1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('run = "trace R9"', "quality.run: .*there is no node 'R9'"),
        ('run = "ages"', "Did you mean 'age'"),
        ('run = "model"', "names no water-quality analysis"),
        ('run = ["trace R1", "trace T1"]', "one run traces one node"),
        ('analysis = "trace"', "no node is given to trace"),
        ("initial_concentration.J3 = -1", "quality.initial_concentration.J3: .*the value is -1"),
        ("initial_age.J99 = 1", "there is no node 'J99'"),
        ("initial_age = 5", "expected a table"),
        ('sources.R1 = { kind = "mass" }', "has no strength"),
        ("sources.R1 = { strength = -1 }", "the strength is -1"),
        ('sources.R1 = { strength = 1, pattern = "dose" }', "there is no pattern 'dose'"),
        ('mixing.J3 = "fifo"', "J3 is a junction, not a tank"),
        ('mixing.T1 = { model = "fifo", fraction = 0.5 }', "fraction applies only"),
        ('mixing.T1 = { model = "two_compartment", fraction = 30 }', "at most 1"),
        ("pipe_bulk.P1 = -1", "P1 is a pump, not a pipe"),
        ("wall_order = 2", "order 0 or 1"),
        ("tank_order = -1\nbulk = -1", "need a limiting potential"),
        ("bluk = -1", "Did you mean 'bulk'"),
    ],
)
def test_a_fault_is_reported_at_its_line(tmp_path, line, message):
    with pytest.raises(InputError, match=message) as raised:
        read_model(tmp_path, f'format = 1\nbase = "{TOWN.as_posix()}"\n[quality]\n{line}', "case.toml")
    assert [problem.line for problem in raised.value.problems] == [4]


def test_a_scenario_can_correct_a_faulty_line_of_its_model(tmp_path):
    faulty = read_model(tmp_path, SMALL + INPUT + "[QUALITY]\nJ9 1\n[REACTIONS]\nORDER WALL 2")
    corrected = faulty.edit(quality={"initial_concentration": {"J9": False}, "wall_order": 0})
    assert len(faulty.quality.unusable) == 2 and len(analyses(corrected, "chemical")) == 1
    assert not any("cannot be used" in note for note in corrected.notes)


def test_a_source_cannot_follow_a_pattern_below_zero(model):
    with pytest.raises(InputError, match="'dose' goes below zero"):
        analyses(model.edit(patterns={"dose": {"factors": [1, -1]}}), "chemical")


def test_removed_elements_take_their_quality_input_with_them(model):
    traced = model.edit(quality={"analysis": "trace", "trace_node": "T1"})
    smaller = traced.edit(remove={"tanks": ["T1"], "pipes": ["L3"]})
    quality = smaller.quality
    assert (quality.initial_concentration, quality.analysis) == ({"J2": 0.4}, "none")
    assert quality.mixing == quality.tank_bulk == quality.pipe_wall == {}
    assert any("L3, T1" in note for note in smaller.notes)
    with pytest.raises(InputError, match="there is no pattern 'dose'"):
        model.edit(remove={"patterns": ["dose"]})


def test_both_parts_of_a_split_pipe_react_as_it_did(model):
    split = model.edit(valves={"V": {"on_pipe": "L3", "type": "TCV", "setting": 1}})
    (new,) = split.network.pipes.keys() - model.network.pipes.keys()
    assert split.quality.pipe_wall == {"L3": -0.1, new: -0.1}
    assert split.quality.initial_concentration["V-in"] == split.quality.initial_concentration["V-out"] == 0.2
