"""Bad files are refused, with the line, the element and a remedy."""

from dataclasses import replace

import pytest

from scenarios import bounds
from scenarios.io.inp import document
from scenarios.scenario import read
from scenarios.validation.scenario import problems
from steady.common.errors import InputError
from tests.mutation import mutations
from tests.scenarios.inp.models import EVERYTHING, SMALL, read_model


def refusal(folder, content):
    with pytest.raises(InputError) as caught:
        read_model(folder, content)
    return caught.value.problems


# SMALL has 13 lines, so a new section's first line is the 15th.
@pytest.mark.parametrize(
    ("more", "line", "words"),
    [
        ("[PIPES]\nL4 J1 j2 1 1 1", 15, "pipe L4: there is no node 'j2'. Did you mean 'J2'?"),
        ("[PIPES]\nL1 J1 J2 1 1 1", 15, "pipe L1: this ID is already used on line 9"),
        ("[TANKS]\nJ1 1 1 0 2 5", 15, "tank J1: a junction has this ID too"),
        ("[PIPES]\nL4 J1 J1 1 1 1", 15, "pipe L4: it starts and ends at 'J1'"),
        ("[PIPES]\nL4 J1 J2 1,5 1 1", 15, "the length '1,5' is not a number. Use a decimal point"),
        ("[PIPES]\nL4 J1 J2 nan 1 1", 15, "the length 'nan' is not a number"),
        ("[PIPES]\nL4 J1 J2 1_0 1 1", 15, "the length '1_0' is not a number"),
        ("[PIPES]\nL4 J1 J2 1 0 1", 15, "pipe L4: the diameter is 0"),
        ("[JUNCTIONS]\nJ3 1\n[PIPES]\nL4 J3", 17, "pipe L4: the line has too few fields"),
        ("[JUNCTIONS]\nJ3 1e999", 15, "the elevation '1e999' is not a number"),
        ("[JUNCTIONS]\nJ3 1 1 dya\n[PATTERNS]\nday 1", 15, "there is no pattern 'dya'. Did you mean 'day'?"),
        ("[TANKS]\nT2 1 7 0 6 5", 15, "tank T2: its levels are impossible"),
        ("[TANKS]\nT2 1 1 0 6 5 0 c\n[CURVES]\nc 0 0\nc 4 9", 17, "covers only the levels from 0 to 4"),
        ("[PUMPS]\nP R1 J1 HEAD c\n[CURVES]\nc 0 5\nc 4 9", 17, "curve c: pump P cannot use it"),
        ("[PUMPS]\nP R1 J1 SPEED 1", 15, "pump P: it has no head curve or power"),
        ("[VALVES]\nV R1 J1 9 PRV 5", 15, "valve V: this PRV is joined to reservoir R1"),
        ("[VALVES]\nV J1 T1 9 FCV 5", 15, "valve V: this FCV is joined to tank T1"),
        ("[VALVES]\nV J1 J2 9 XYZ 5", 15, "'XYZ' is not a known type of valve"),
        ("[PIPES]\nC J1 J2 1 1 1 CV\n[CONTROLS]\nLINK C OPEN AT TIME 1", 17, "cannot be controlled"),
        ("[CONTROLS]\nLINK L1 SHUT AT TIME 1", 15, "'SHUT' is not a status or a setting. Write OPEN"),
        ("[CONTROLS]\nLINK L1 OPEN AT TIME 13 AM", 15, "'13 AM' is not a time"),
        ("[RULES]\nRULE a\nTHEN PIPE L1 STATUS IS OPEN", 16, "rule a: THEN is out of place"),
        ("[TIMES]\nHYDRAULIC TIMESTEP 1 h", 15, "'1 h' is not a time"),
        ("[TIMES]\nDURATION 20000 DAYS\nRULE TIMESTEP 1 SEC", 16, "limit of 50,000,000 steps"),
        ("HEDLOSS H-W", 14, "Did you mean 'HEADLOSS'?"),
        ("[JUNCTOINS]\nJ3 1\n[PIPES]\nL4 J1 J3 1 1 1", 14, "is not a known section. Did you mean [JUNCTIONS]?"),
    ],
)
def test_one_fault_gives_one_problem(tmp_path, more, line, words):
    (problem,) = refusal(tmp_path, SMALL + more)
    assert (problem.file, problem.line) == (str(tmp_path / "model.inp"), line)
    assert words in str(problem)
    assert problem.remedy


def test_all_faults_are_listed_in_the_order_of_the_file(tmp_path):
    text = SMALL.replace("12 3", "x 3").replace("40 3", "40 9").replace("J2 T1", "J2 T9").replace("LPS", "L/s")
    assert [problem.line for problem in refusal(tmp_path, text)] == [3, 7, 11, 13]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "not an EPANET input file"),
        ("[JUNCTIONS]\nJ1 1\n[CONDUITS]\nC1 J1 O1", "SWMM"),
        (b"\x06\x09<EPANET2>\x02\x00", "binary EPANET project"),
        ("[JUNCTIONS]\nJ1 1\nJ2 1\n[PIPES]\nL J1 J2 1 1 1", "no source of water"),
    ],
)
def test_a_file_that_is_no_model_is_recognised(tmp_path, content, words):
    (problem,) = refusal(tmp_path, content)
    assert words in problem.message


def test_something_other_than_a_path_is_refused():
    with pytest.raises(InputError, match="not a file's name"):
        read(None)


@pytest.mark.parametrize(
    ("limit", "most", "words"), [("MAX_ELEMENTS", 7, "nodes and links"), ("MAX_LINES", 13, "lines")]
)
def test_limits_of_size(tmp_path, monkeypatch, limit, most, words):
    monkeypatch.setattr(document, limit, most)
    read_model(tmp_path, SMALL)
    (problem,) = refusal(tmp_path, SMALL + "[JUNCTIONS]\nJ3 1\n")
    assert f"limit of {most} {words}" in problem.message


def test_reading_stops_after_very_many_problems(tmp_path):
    found = refusal(tmp_path, SMALL + "[DEMANDS]\n" + "J1 x\n" * (2 * bounds.MAX_PROBLEMS))
    assert len(found) == bounds.MAX_PROBLEMS + 1
    assert "reading stopped" in found[-1].message


def test_a_damaged_file_is_refused_or_else_survives_being_written(tmp_path):
    outcomes = set()
    for text in mutations([EVERYTHING], 600):
        try:
            scenario = read_model(tmp_path, text)
        except InputError as error:
            assert all(problem.file and problem.remedy for problem in error.problems), text
            outcomes.add("refused")
            continue
        (tmp_path / "out").mkdir(exist_ok=True)
        losses = scenario.write(tmp_path / "out" / "model.inp")
        assert read(tmp_path / "out" / "model.inp") == scenario or losses, text
        outcomes.add("read")
    assert outcomes == {"read", "refused"}


def test_an_edit_cannot_give_a_junction_two_regulators(tmp_path):
    scenario = read_model(tmp_path, SMALL + "[VALVES]\nV J1 J2 9 PRV 5\nW J2 J1 9 TCV 5")
    valves = {**scenario.network.valves, "W": replace(scenario.network.valves["W"], type="PSV")}
    (problem,) = problems(replace(scenario, network=replace(scenario.network, valves=valves)))
    assert "it and valve V both regulate node 'J2'" in problem.message
