"""Long, regular sections are parsed in one go. Whatever is in them, that must equal reading them line by line."""

import random

import pytest

import eps
from scenarios.io.inp import document, nodes

ODD_FIELDS = [
    "", "x", "1,5", "1_0", "0x10", "nan", "-inf", "1e400", "1e20", "-3", "+.5", "5.", "1e", "1d2", "−2", "5µ",
    '"J1"', '""', "J1", "P2", "V1", "CV", "Closed", "GPV", "prv", "1 2", ";", "#", "1;2", "\x0c", "4\x1c5",
]  # fmt: skip


def model(rng):
    pipe_width, valve_width, junction_width = rng.choice([6, 7, 8]), rng.choice([6, 7]), rng.choice([2, 3, 4])
    sections = {
        "JUNCTIONS": [[f"J{n}", f"{n}.5", str(n % 2), "A"][:junction_width] for n in range(5)],
        "PIPES": [[f"P{n}", f"J{n}", "R", "1e2", "150", "110", "0", "Open"][:pipe_width] for n in range(5)],
        "VALVES": [[f"V{n}", f"J{n}", f"J{n + 1}", "100", "TCV", "3", "0.5"][:valve_width] for n in range(3)],
        "DEMANDS": [["J2", "4"], ["J3", "2", "A"], ["J2", "1", "A"]],
        "COORDINATES": [[f"J{n}", str(n), "-2.5"] for n in range(5)],
        "VERTICES": [[f"P{n // 2 % 2}", str(n), "7"] for n in range(6)],
    }
    for name in ("JUNCTIONS", "PIPES"):  # some lines lack their last field
        for row in rng.sample(sections[name], rng.choice([0, 2])):
            del row[max(len(row) - 1, 2) :]
    for _ in range(rng.choice([0, 1, 1, 2])):
        row = rng.choice(rng.choice(list(sections.values())))
        row[rng.randrange(len(row))] = rng.choice(ODD_FIELDS)
    end = rng.choice(["\n", "\t;\n", " ; a remark\n\n"])
    text = "".join(
        f"[{name}]\n;ID\n" + "".join(" ".join(row) + end for row in rows) for name, rows in sections.items()
    )
    return text + "[RESERVOIRS]\nR 50\n[PATTERNS]\nA 1 2\n[TAGS]\nLINK V1 main\n"


def outcome(path):
    try:
        scenario = eps.read(path)
    except eps.InputError as error:
        return error.problems
    return scenario, scenario.notes


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_way_reads_and_refuses_the_same(seed, tmp_path, monkeypatch):
    rng, path, read = random.Random(seed), tmp_path / "model.inp", 0
    for _ in range(120):
        path.write_text(text := model(rng), encoding="utf-8")
        with monkeypatch.context() as patch:
            patch.setattr(document, "_LONG_SECTION", 10**9)
            patch.setattr(nodes, "_plain_demands", lambda *_: {})
            slow = outcome(path)
        monkeypatch.setattr(document, "_LONG_SECTION", 0)
        assert outcome(path) == slow, text
        read += isinstance(slow[0], eps.Scenario)
    assert 40 < read < 110


def test_a_regular_section_takes_the_quick_way(monkeypatch):
    monkeypatch.setattr(document, "_LONG_SECTION", 0)
    section = document.Document("[VERTICES]\n;ID\nP 1 2.5 ;\n\nQ -3 4e1\n", "").sections["VERTICES"]
    assert section.typed_columns("tnn", 3) == [["P", "Q"], [1.0, -3.0], [2.5, 40.0]]
    section = document.Document("[JUNCTIONS]\nJ 1 0 ;\n \nK 2 3 day\nL 4 0", "").sections["JUNCTIONS"]
    assert section.typed_columns("tnnt", 2) == [["J", "K", "L"], [1, 2, 4], [0, 3, 0], ["", "day", ""]]


def test_a_repeated_control_is_noted_or_refused_on_each_of_its_lines(tmp_path):
    path, network = (
        tmp_path / "model.inp",
        "[JUNCTIONS]\nJ 0\n[RESERVOIRS]\nR 9\n[PIPES]\nP R J 1 1 1\n[CONTROLS]\n",
    )
    path.write_text(network + "LINK P OPEN AT TIME 1::30\n" * 3)
    assert eps.read(path).notes[0].startswith("Line 8 and 2 more: the time '1::30'")
    for line, lines in (("LINK Q OPEN AT TIME 1\n", [8, 9]), ("LINK P -1 AT TIME 1\n", [8, 9])):
        path.write_text(network + line * 2)
        assert [problem.line for problem in outcome(path)] == lines
