"""`eps epanet`, against the files that EPANET itself writes."""

import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from epanet import toolkit

from benchmarks import binary_output
from tests.eps.cli.terminal import command
from tests.support import ROOT, SHARED, needs, needs_shared

needs_wntr = needs(find_spec("wntr"), "WNTR")

# The tank comes before the reservoir, and the valve and the pump before the pipes, as EPANET then numbers them.
MODEL = """[TITLE]
A small town {0}
[JUNCTIONS]
A 10 0
B 12 20 day
Cé 5 8 day
D 5 2
[TANKS]
T 50 3 0 9 14 0
[RESERVOIRS]
R 15
[VALVES]
V Cé D 150 PRV 20
[PUMPS]
P R A HEAD lift
[PIPES]
1 A B 900 250 120
2 B T 400 200 110
3 B Cé 600 150 100 0 CV
[CURVES]
lift 45 45
eff 10 40
eff 60 80
[PATTERNS]
day 0.4 1 1.8 1.2
[CONTROLS]
LINK P CLOSED AT TIME 3.5
[ENERGY]
GLOBAL PRICE 0.2
DEMAND CHARGE 1
PUMP P EFFIC eff
[REACTIONS]
GLOBAL BULK -1
GLOBAL WALL -0.2
[TIMES]
DURATION 6
HYDRAULIC TIMESTEP 0:30
REPORT TIMESTEP 2
QUALITY TIMESTEP 0:00:02
[OPTIONS]
UNITS LPS
ACCURACY 0.00001
TOLERANCE 0.00001
[REPORT]
NODES ALL
LINKS ALL
ENERGY YES
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def wntr():
    with binary_output.wntr_process() as process:
        yield process


def model(more="", encoding="utf-8"):
    Path("m.inp").write_text(MODEL + more + "\n", encoding)
    return Path("m.inp").resolve()


def words(name):
    """The report's tables, from the energy on, as lines of words."""
    text = Path(name).read_text("latin-1")
    return [line.split() for line in text[text.index("Energy Usage") :].splitlines() if line.strip()]


@pytest.mark.parametrize(
    "more",
    [
        "",
        "ELEVATION YES\nLENGTH YES\nDIAMETER YES\nSTATE YES\nSETTING YES\nF-FACTOR YES\nHEAD NO\nFLOW PRECISION 1",
        "NODES B T\nLINKS NONE\nPRESSURE ABOVE 10\n[TIMES]\nREPORT START 2",
        "FLOW BELOW 9\n[OPTIONS]\nPRESSURE KPA\n[EMITTERS]\nB 0.5",
        "SETTING PRECISION 4\n[OPTIONS]\nHEADLOSS D-W",
        "[TIMES]\nDURATION 0",
        *(f"STATE YES\n[TIMES]\nSTATISTIC {name}" for name in ("AVERAGED", "MINIMUM", "MAXIMUM", "RANGE")),
    ],
)
def test_both_files_are_epanets(more):
    binary_output.run_both(model(more, "cp1252"))
    for ours, theirs in zip(words("ours.rpt"), words("epanet.rpt"), strict=True):
        for a, b in zip(ours, theirs, strict=True):
            if decimals := re.fullmatch(r"-?\d+\.(\d+)", b):
                assert len(a.partition(".")[2]) == len(decimals[1])
                assert float(a) == pytest.approx(float(b), abs=1.01 * 10 ** -len(decimals[1])), ours
            else:
                assert a == b
    ours, theirs = Path("ours.out").read_bytes(), Path("epanet.out").read_bytes()
    numbers = 884 + 32 * 11 + 4 * (3 * 5 + 2)  # where the prologue's real numbers begin
    assert ours[:820] + ours[884:numbers] + ours[-12:] == theirs[:820] + theirs[884:numbers] + theirs[-12:]
    ours, theirs = (np.frombuffer(each[numbers:-12], "<f4") for each in (ours, theirs))
    assert ours == pytest.approx(theirs, rel=1e-3, abs=2e-3)
    assert "Written by eps" in Path("ours.rpt").read_text("cp1252")


@pytest.mark.parametrize("quality", ["Chlorine mg/L", "AGE", "TRACE R"])
def test_the_files_own_quality_is_run(quality):
    path = model(f"[OPTIONS]\nQUALITY {quality}\n[QUALITY]\nR 1\n[TIMES]\nPATTERN TIMESTEP 4")
    path.write_bytes(path.read_bytes().replace(b" 0 CV", b""))  # EPANET gives a check valve's pipe no volume
    binary_output.run_both(path)
    ours, theirs = (np.fromfile(name, "<f4")[-7 - 64 : -3] for name in ("ours.out", "epanet.out"))
    assert theirs[18:24].min() >= 0 < theirs[18:24].max()
    assert ours[:64] == pytest.approx(theirs[:64], rel=0.02, abs=0.01)
    assert Path("ours.out").read_bytes()[:60] == Path("epanet.out").read_bytes()[:60]
    headings = [
        [line for line in words(name) if line[0] in ("Demand", "Node")] for name in ("ours.rpt", "epanet.rpt")
    ]
    assert headings[0][1:] == headings[1][1:]


@needs_wntr
@pytest.mark.parametrize(
    "path",
    [
        ROOT / "scenarios" / "examples" / "town.inp",
        *(pytest.param(SHARED / "networks" / f"{n}.inp", marks=needs_shared) for n in ("Net1", "Net3", "Balerma")),
    ],
    ids=lambda path: path.stem,
)
def test_wntr_reads_the_same_values(path, wntr):
    verdict, detail = binary_output.judge(path, wntr)
    assert verdict == "agrees", detail


def test_an_isolated_node_has_its_elevation_and_a_warning(capsys):
    model("STATUS YES\n[CONTROLS]\nLINK V CLOSED AT TIME 3")
    assert command(capsys, "epanet m.inp m.rpt m.out")[:2] == (0, "eps ran with warnings: see m.rpt.\n")
    report = Path("m.rpt").read_text("utf-8")
    assert binary_output.report_tables(Path("m.rpt"))["Node Results at 4:00:00 hrs:"]["D"] == [0, 5, 0]
    assert "WARNING: Node D disconnected at 3:00:00 hrs" in report and "elevation stands for its head" in report
    assert "3:00:00: PRV V changed from active to closed" in report
    assert np.fromfile("m.out", "<i4")[-3:].tolist() == [4, 3, 516114521]


def test_the_adaptive_method_gives_what_epanet_does_with_short_steps(capsys):
    binary_output.run_both(model("[TIMES]\nHYDRAULIC TIMESTEP 0:00:10"))
    model()
    command(capsys, "epanet m.inp fine.rpt --adaptive")
    command(capsys, "epanet m.inp coarse.rpt")
    fine, coarse, true = (binary_output.report_tables(Path(f"{n}.rpt")) for n in ("fine", "coarse", "epanet"))
    assert fine["Energy Usage:"]["P"] == pytest.approx(true["Energy Usage:"]["P"], rel=0.005)
    assert fine["Node Results at 6:00:00 hrs:"]["T"] == pytest.approx(
        true["Node Results at 6:00:00 hrs:"]["T"], abs=0.011
    )
    assert fine != coarse and not Path("m.out").exists()


def test_the_demand_charge_is_applied_once(capsys):
    Path("m.inp").write_text(MODEL.replace("CHARGE 1", "CHARGE 7"), "utf-8")
    command(capsys, "epanet m.inp m.rpt")
    (pump,), (charge,) = ([line for line in words("m.rpt")[:9] if line[0] == key] for key in ("P", "Demand"))
    assert float(charge[-1]) == pytest.approx(7 * float(pump[5]), abs=0.05)


@pytest.mark.parametrize(
    "fault",
    [
        "[PIPES]\nx A nowhere 1 1 1", "[PIPES]\nx A B long 1 1", "[PIPES]\nx A B -1 1 1", "[PIPES]\nx A A 1 1 1",
        "[PIPES]\n1 A B 1 1 1", "[DEMANDS]\nA 1 night", "[PUMPS]\nx A B HEAD none", "[PUMPS]\nx A B",
        "[STATUS]\nx OPEN", "[OPTIONS]\nUNITS x", "[OPTIONS]\nQUALITY TRACE x", "[VALVES]\nx T B 100 PRV 5",
        "[TANKS]\nx 1 9 0 3 5 0\n[PIPES]\nx A x 1 1 1", "[CURVES]\nlift 5 5", "[PUMPING]\nx", "NODES x",
        "LINKS x", "COLOUR YES", "PAGE 999", "PRESSURE ABOVE x", f"[JUNCTIONS]\n{'x' * 32} 1",
    ],
)  # fmt: skip
def test_faults_have_epanets_numbers(fault, capsys):
    model()
    command(capsys, "epanet m.inp m.rpt m.out")
    model(fault)
    handle = toolkit.createproject()
    with pytest.raises(Exception, match="Error"):
        toolkit.runproject(handle, "m.inp", "epanet.rpt", "", None)
    toolkit.deleteproject(handle)
    outcome = command(capsys, "epanet m.inp m.rpt m.out")
    ours, theirs = (
        re.findall(r"Error (\d+)", Path(name).read_text("latin-1")) for name in ("m.rpt", "epanet.rpt")
    )
    assert ours[0] in theirs and ours[0] != "200" == ours[-1]
    assert outcome.status == 100 and f"Error {ours[0]}: m.inp" in outcome.err and not Path("m.out").exists()


@pytest.mark.parametrize(
    ("arguments", "number"),
    [
        ("m.inp ./m.inp", 301),
        ("m.inp a b/../a", 301),
        ("absent.rpt m.inp", 302),
        ("m.inp b", 303),
        ("m.inp a b", 304),
    ],
)
def test_files_that_cannot_be_used_leave_the_model_whole(arguments, number, capsys):
    before = model().read_bytes()
    Path("b").mkdir()
    outcome = command(capsys, f"epanet {arguments}")
    assert outcome.status == 100 and f"Error {number}: " in outcome.err and Path("m.inp").read_bytes() == before


def test_no_solution_is_error_110(capsys):
    Path("m.inp").write_text("[RESERVOIRS]\nR 50\nS 10\n[JUNCTIONS]\nJ 0\n[PUMPS]\nP R J POWER 9\nQ J S POWER 9\n")
    assert command(capsys, "epanet m.inp m.rpt m.out").status == 100
    assert "Error 110" in Path("m.rpt").read_text("utf-8") and not Path("m.out").exists()


def test_a_second_report_stays_in_the_working_folder(capsys):
    model("FILE tables.rpt\nPAGE 20")
    command(capsys, "epanet m.inp m.rpt")
    pages = Path("tables.rpt").read_text("utf-8").split("\f")
    assert "Node Results" not in Path("m.rpt").read_text("utf-8") and "Node Results" in "".join(pages)
    assert len(pages) > 4 and max(page.count("\n") for page in pages) == 20
    model("FILE inner/tables.rpt")
    command(capsys, "epanet m.inp m.rpt")
    assert "Node Results" in Path("m.rpt").read_text("utf-8") and not Path("inner").exists()


def test_a_title_cannot_command_a_terminal(capsys):
    model("[TITLE]\nred \x1b[31m %s")
    command(capsys, "epanet m.inp m.rpt")
    assert "A small town {0}\n  red \\x1b[31m %s\n" in Path("m.rpt").read_text("utf-8")


def test_unused_quality_input_brings_no_advice_on_a_flag_that_the_command_lacks(capsys):
    model("[QUALITY]\nR 1")
    assert command(capsys, "epanet m.inp m.rpt").status == 0
    assert "--quality" not in Path("m.rpt").read_text("utf-8")
