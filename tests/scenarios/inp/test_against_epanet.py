"""Whatever EPANET runs, we run: to the same heads, or with a note that says why not.

A case is lines to add to a small town, with "|" between them. "old -> new & " first changes the town's own text.
"""

from pathlib import Path

import numpy as np
import pytest

import eps
from tests.scenarios.inp.models import epanet_run, needs_epanet

FAULTS = Path(__file__).parents[2] / "data" / "faults"
TOWN = (FAULTS / "rule_prio.inp").read_text().partition("[RULES]")[0].replace("12:00", "6:00")
NODES = ["J1", "J3", "J4", "T1"]
BYPASS = "[PIPES]|L9 J3 J5 100 100 100|"
STOP = "|THEN PUMP P1 STATUS IS CLOSED"
RULE = "[RULES]|RULE 1|IF SYSTEM TIME >= 3" + STOP
VOLUME = "6 22 0 -> 6 22 0 V & [CURVES]|"
GPV = "PRV 20 -> GPV G & [CURVES]|"


def premise(text):
    return f"[RULES]|RULE 1|IF {text}{STOP}"


# Each case, and words of the note that it must earn; with "", it must earn none.
SAME = {
    "[TIMES]|Hydraulic Time Step 0:30": "read as HYDRAULIC TIMESTEP 0:30",
    "[TIMES]|Pattern Time Step 120 min": "read as PATTERN TIMESTEP 120 min",
    "[TIMES]|Pattern Start Time 2:00": "read as PATTERN START 2:00",
    "[TIMES]|Start Clock Time 3 PM|[CONTROLS]|LINK P1 CLOSED AT CLOCKTIME 17": "START CLOCKTIME 3 PM",
    "[TIMES]|Start ClockTime -1|[CONTROLS]|LINK P1 CLOSED AT CLOCKTIME 1:30": "taken as 23 h",
    "[TIMES]|Duration = 3": "read as DURATION 3",
    "[TIMES]|Duration 1 day 2 hours": "read as DURATION 2 hours",
    "[TIMES]|Duration -3": "negative",
    "[TIMES]|Duration :3": "read as 3 h",
    "[TIMES]|Duration 3:-60": "read as 2 h",
    "[TIMES]|Duration 3:": "",
    "[TIMES]|Duration 0x3": "",
    "[TIMES]|Hydraulic 0:30": "read as HYDRAULIC TIMESTEP",
    "[TIMES]|Hydraulic Timestep -1": "negative",
    "[TIMES]|dura 180 minutes|patt time 2": "",
    "Pressure Exponent 0": "was ignored",
    "Pressure Exponent 50": "taken as 20",
    "Emitter Exponent 0.001": "taken as 0.01",
    "Emitter 0.7|[EMITTERS]|J3 1": "was ignored",
    "Emitter = 0.7|[EMITTERS]|J3 1": "read as EMITTER EXPONENT",
    "Emitter Backflow 0.7|[EMITTERS]|J3 1": "read as EMITTER EXPONENT",
    "Demand 2": "was ignored",
    "Demand Factor 2": "read as DEMAND MULTIPLIER",
    "Demand PDA|Required Pressure 50": "was ignored",
    "Specific 2|Pressure kPa": "was ignored",
    "Required 50|Demand Model PDA": "was ignored",
    "PRV 20 -> TCV 1 & Required Pressure 0.1|Minimum Pressure 33|Demand Model PDA": "0.1 above",
    "Headloss": "was ignored",
    "Remarks": "was ignored",
    "Precision 3": "was ignored",
    '[ENERGY]|GLOBAL PATTERN ""|PUMP P1 PATTERN ""': "",
    '[ENERGY]|GLOBAL PRICE ""': "read as 0",
    "[ENERGY]|DEMAND CHARGE 1 2": "fields beyond",
    'HEAD C1 -> HEAD C1 PATTERN "" & ': "",
    '[DEMANDS]|J4 6 ""|[OPTIONS]|Pattern D': "",
    '[STATUS]|P1 ""': "read as 0",
    "J4 5 3 -> J4 5° 3 & ": "as far as the symbol",
    "J5 -> J\xa05 & ": "",
    "400 150 120 -> 400\xa0m 150\xa0mm 120 & ": "as far as the symbol",
    "J5 -> Pump\u3000Hill & ": "",
    "J5 -> J4\xa0 & ": "",
    "L1 -> L\xa01 & [STATUS]|L\xa01 CLOSED": "",
    "C1 -> C\xa01 & ": "",
    "[PATTERNS]|D\xa02 2 3|[DEMANDS]|J4 3 D\xa02": "",
    "[PATTERNS]|D\xa0old 2 3": "",
    "[RESERVOIRS]|R\xa02 9": "",
    "P1 -> P\xa01 & " + RULE.replace("P1", "P\xa01"): "",
    "HEAD C1 -> HEAD C1 POWER 5 & ": "head curve was used",
    "HEAD C1 -> POWER 5 HEAD C1 & ": "head curve was used",
    "HEAD C1 -> HEAD C1 duty & ": "has no value",
    "C1 25 35 -> C1 0 0|C1 25 -5 & R1 15 -> R1 60 & ": "turbine",
    "[PIPES]|L1 J1": "left out",
    "[PUMPS]|P2 R1": "left out",
    "[VALVES]|V2 J1 J2 100": "left out",
    "[VALVES]|V2 J1 J2 100 TCV": "no setting",
    "[VALVES]|V2 J1 J2 100 GPV|[STATUS]|V2 CLOSED": "closed TCV",
    "[VALVES]|V2 J3 J4 100 PRV 25|[STATUS]|V2 CLOSED": "both regulate",
    "[STATUS]|L9 P2 CLOSED": "all links with IDs from 'L9' to 'P2' (1)",
    "PRV 20 0 -> TCV -500 100 & ": "taken as 0",
    "PRV 20 0 -> PBV -5 100 & ": "taken as 0",
    "PRV 20 -> TCV 50 & [CONTROLS]|LINK V1 -1 AT TIME 2": "taken as 0",
    "PRV 20 -> PRV -5 & ": "",
    GPV + "G 10 8": "one point",
    GPV + "G 1 8|G 10 8": "",
    VOLUME + "V 0 0|V 5.9999999 2000": "falls short",
    VOLUME + "V 0 0|V 0.5 0|V 6 2000|V 7 2000": "does not rise",
    VOLUME + "V 0 0|V 3.2 1000|V 3.5 1000|V 6 2000": "does not rise",
    VOLUME + "V 0 9|V 6 9": "it is a reservoir",
    "0.5 6 22 0 -> 3 3 22 0 V & [CURVES]|V 3 2000": "only one level",
    "[CONTROLS]|x P1 CLOSED y TIME 2": "",
    "[CONTROLS]|LINK P1 CLOSED AT TIME 1e9|LINK P1 CLOSED IF NODE T1 ABOVE 1e20": "",
    RULE + "|PRIO 2|RULE 2|IF SYSTEM TIME >= 3|THEN PUMP P1 STATUS IS OPEN|PRIO 3": "",
    RULE + "|DISABLED|ELSE PIPE L4 STATUS IS OPEN|DISABLED": "",
    RULE + "|RULE 2|IF SYSTEM TIME > 1": "no THEN clause",
    RULE.replace("IS CLOSED", "NOT CLOSED"): "read as IS",
    premise("TANK T1 LEVEL => 3.1"): "read as '='",
    premise("TANK T1 LEVEL >> 3.1"): "read as '>'",
    premise("TANK T1 LEVEL < 1e20"): "",
    premise("SYSTEM DEMAND IS ABOVE 2"): "'ABOVE' before the value",
    premise("PUMP P1 SETTING IS OPEN"): "read as STATUS",
    premise("PUMP P1 STATUS IS 1"): "never holds",
    premise("PUMP P1 STATUS > OPEN"): "never holds",
    premise("PIPE L1 SETTING = 120"): "always holds",
    premise("PIPE L1 SETTING <> 120"): "never holds",
    premise("PIPE L1 SETTING < 100"): "never holds",
    " 120 0 ->  0.5 0 & Headloss D-W|" + premise("PIPE L1 SETTING = 0.00164"): "always holds",
    GPV + "G 0 0|G 10 8|" + premise("VALVE V1 SETTING = 2"): "always holds",
}
DIFFERENT = {
    "J4 5 3 -> J4 5\xa03 & ": "EPANET joins them",
    "J4 5 3 -> J4 \u22125 3 & ": "EPANET misreads it",
    "HEAD C1 -> POWER 10 & ": "1.34 times",
    "[CONTROLS]|LINK P1 CLOSED IF NODE J1 ABOVE 1 DISABLED": "in EPANET it still does",
    "[PATTERNS]|D" + " 1" * 39 + " 2 2|[TIMES]|Pattern Start 42": "EPANET drops",
    "[VALVES]|V2 J3 J4 100 PRV 25": "both regulate",
    "PRV 20 -> FCV -1 & " + BYPASS + "[OPTIONS]|UNBALANCED CONTINUE": "taken as 0",
    GPV + "G 0 0|G 2 8|G 10 5": "falls as flow rises",
    GPV + "G 8 1|G 10 8": "goes below zero",
}


def write(folder, case):
    *changes, more = case.split(" & ")
    text = TOWN
    for change in changes:
        old, new = change.split(" -> ")
        assert old in text
        text = text.replace(old, new)
    (path := folder / "town.inp").write_text((text + more + "|").replace("|", "\n"), encoding="utf-8")
    return path


def compare(path, nodes=NODES):
    """Our notes, and the greatest difference from EPANET's heads."""
    scenario = eps.read(path)
    ours, theirs = eps.simulate(scenario, "epanet").nodes["head"][nodes].to_numpy(), epanet_run(path, nodes)
    assert ours.shape == theirs.shape
    return " ".join(scenario.notes), np.abs(ours - theirs).max()


@needs_epanet
@pytest.mark.parametrize(("case", "words"), SAME.items())
def test_the_heads_are_epanets(tmp_path, case, words):
    notes, difference = compare(write(tmp_path, case))
    assert difference < 0.01
    assert words in notes if words else not notes


@needs_epanet
@pytest.mark.parametrize(("case", "words"), DIFFERENT.items())
def test_a_note_says_why_the_heads_differ(tmp_path, case, words):
    notes, difference = compare(write(tmp_path, case))
    assert difference > 0.1
    assert words in notes


@needs_epanet
@pytest.mark.parametrize("name", ["rule_pipe_setting", "time_step", "id_nbsp", "rule_prio", "dda_exp0"])
def test_files_that_give_epanets_heads(name):
    assert compare(FAULTS / f"{name}.inp")[1] < 0.01


def test_an_empty_price_pattern_is_none():
    energy = eps.read(FAULTS / "empty_quoted_pattern.inp").energy
    assert (energy.pattern, energy.price) == (None, 0.1)


@pytest.mark.parametrize("method", ["adaptive", "epanet"])
class TestWhereWeDiffer:
    def test_a_falling_loss_curve_is_followed(self, method):
        results = eps.simulate(eps.read(FAULTS / "gpv_desc.inp"), method)
        assert results.links["headloss"]["V1"].to_numpy() == pytest.approx(8 - 3 * 5 / 10, abs=1e-3)
        assert "falls as flow rises" in results.notes[0]

    def test_a_negative_flow_setting_passes_nothing(self, tmp_path, method):
        assert "taken as 0" in eps.simulate(eps.read(FAULTS / "fcv_neg.inp"), method).notes[0]
        results = eps.simulate(eps.read(write(tmp_path, "PRV 20 -> FCV -1 & " + BYPASS)), method)
        assert results.links["flow"]["V1"].to_numpy() == pytest.approx(0, abs=1e-3)

    @pytest.mark.parametrize("second", [15, 20, 25])
    def test_of_two_prvs_side_by_side_the_higher_rules(self, tmp_path, method, second):
        results = eps.simulate(eps.read(write(tmp_path, f"[VALVES]|V2 J3 J4 100 PRV {second}")), method)
        assert results.nodes["pressure"]["J4"].to_numpy() == pytest.approx(max(20, second), abs=0.01)
        assert results.links["flow"][["V1", "V2"]].sum(axis=1).to_numpy() == pytest.approx(5, abs=0.01)

    def test_a_level_leaps_over_a_flat_part_of_its_curve(self, tmp_path, method):
        curve = "V 0 0|V 3.2 1000|V 3.5 1000|V 6 2000"
        results = eps.simulate(eps.read(write(tmp_path, VOLUME + curve)), method)
        levels = results.nodes["pressure"]["T1"]
        assert levels.iloc[-1] > 3.5
        assert not levels.between(3.21, 3.49).any()


def test_no_break_spaces_in_ids_and_between_fields_in_one_file(tmp_path):
    case = "J5 -> J\xa05 & L2 J2 T1 300 200 -> L2\xa0J2\xa0T1 300\xa0\xa0200 & J3 8 4 -> \xa0 J3\xa08 4 & "
    network = eps.read(write(tmp_path, case)).network
    assert list(network.junctions) == ["J1", "J2", "J3", "J4", "J\xa05"]
    assert (network.pipes["L2"].end, network.pipes["L2"].diameter, network.junctions["J3"].elevation) == (
        "T1",
        200,
        8,
    )


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (VOLUME + "V 0 2000|V 6 0", "volumes do not rise"),
        ("Pressure Exponent 0|Demand Model PDA", "pressure exponent: the value is 0"),
        ("HEAD C1 -> HEAD C1 PATTERN N & [PATTERNS]|N 1 -1", "goes below zero"),
        ("J3 8 4 D -> J3\xa08\xa04\xa0E & ", "there is no pattern 'E'"),
        ("PRV 20 0 -> GPV & ", "needs a head loss curve"),
    ],
)
def test_what_is_impossible_is_refused(tmp_path, case, words):
    with pytest.raises(eps.InputError, match=words):
        eps.read(write(tmp_path, case))
