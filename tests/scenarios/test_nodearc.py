import json

import pytest

from scenarios.scenario import read
from steady.common.errors import InputError
from steady.network.elements import Pump
from tests.mutation import mutations
from tests.scenarios.inp.models import epanet_run, needs_epanet, read_model
from tests.support import DATA

# A pump lifts from a reservoir to node 1, and pipes go on through node 2 to a higher reservoir.
SAMPLE = """\
1
2
3
10 20
1 0.5 0.5
1 800 600
0.001 0.001 0.002
0.000011
1 1 1
1 -1 0
0 1 -1
0 2 -30 0 90
1 120 0.5 2
"""
ONE_NODE = "1\n1\n5\n1\n100\n0.001\n0.000011\n1\n1\n2 -50\n"


def test_a_file_becomes_a_network_in_feet_and_seconds(tmp_path):
    network = read_model(tmp_path, SAMPLE, "case.txt").network
    assert {name: reservoir.head for name, reservoir in network.reservoirs.items()} == {"R1": 30, "R3": 90}
    assert network.pumps == {"1": Pump("1", "R1", "1", formula=(120, 0.5, 2))}
    pipe = network.pipes["3"]
    assert (pipe.start, pipe.end, pipe.length) == ("2", "R3", 600)
    assert (pipe.diameter, pipe.roughness) == pytest.approx((6, 2))  # inches, millifeet


@pytest.mark.parametrize("count_of_pumps", ["", "0\n"])
def test_one_elevation_is_not_taken_for_a_count(tmp_path, count_of_pumps):
    assert read_model(tmp_path, count_of_pumps + ONE_NODE, "case.txt").network.junctions["1"].elevation == 5


@needs_epanet
@pytest.mark.parametrize("name", ["cleveland_ex1_1", "cleveland_ex1_2", "cleveland_ex3", "cleveland_ex4_pump"])
def test_published_files_give_the_exact_answers_in_epanet(tmp_path, name):
    case = json.loads((DATA / "textbook" / f"{name}.json").read_text())
    assert read(DATA / "textbook" / case["nodearc_file"]).write(tmp_path / "out.inp") == []
    heads, flows = case["exact"]["heads"], case["exact"]["flows"]
    (row,) = epanet_run(tmp_path / "out.inp", heads, flows)
    assert row[: len(heads)] == pytest.approx(list(heads.values()), abs=2e-3)
    assert row[len(heads) :: 2] == pytest.approx(list(flows.values()), abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("1 800 600", "1 800", 6, "the lengths need 3 numbers, but the line has 2"),
        ("1 0.5 0.5", "1 0,5 0,5", 5, "'0,5' is not a number"),
        ("0 1 -1", "0 -1 -1", 11, "link 2 leaves both node 1 and node 2"),
        ("0 1 -1", "0 2 -1", 11, "an incidence is 2"),
        ("-30 0 90", "-30 5 90", 12, "link 2 joins two nodes, but has a fixed head"),
        ("1 120 0.5 2", "4 120 0.5 2", 13, "there is no link 4"),
        ("1 120 0.5 2\n", "", 12, "the file ends before"),
        ("0.5 2\n", "0.5 2\n7\n", 14, "complete before this line"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, old, new, line, words):
    with pytest.raises(InputError, match=f"line {line}: .*{words}"):
        read_model(tmp_path, SAMPLE.replace(old, new), "case.txt")


def test_a_damaged_file_is_read_or_refused(tmp_path):
    outcomes = set()
    for text in mutations([SAMPLE, ONE_NODE], 500):
        try:
            outcomes.add(type(read_model(tmp_path, text, "case.txt")).__name__)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"Scenario", "refused"}
