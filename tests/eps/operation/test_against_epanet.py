"""Scenarios on the demo town, beside .inp files that say the same in EPANET's terms."""

import numpy as np
import pytest

import eps
from tests.scenarios.inp.models import TOWN, epanet_run, needs_epanet

pytestmark = needs_epanet
TANKS, PUMPS, STEP = ["T1", "T2"], ["P1", "P2", "P3"], 5
TEXT = TOWN.read_text(encoding="utf-8")
BOOSTER = " LINK P3 OPEN IF NODE T2 BELOW 2.5\n LINK P3 CLOSED IF NODE T2 ABOVE 5\n"


def controls(*lines):
    return {BOOSTER: "".join(f" LINK {line}\n" for line in lines)}


def more(section, text):
    return {"[END]": f"[{section}]\n{text}\n[END]"}


def hourly(name, factors):
    return f"{name} {' '.join(map(str, factors))}"


CASES = {
    "schedule": (
        {"schedules": {"P3": {"on": "22:00-06:30", "speed": 0.95}}},
        controls("P3 0.95 AT TIME 0", "P3 CLOSED AT CLOCKTIME 6:30 AM", "P3 0.95 AT CLOCKTIME 10 PM"),
    ),
    "valve schedule": (
        {"schedules": {"PRV1": {"default": 30, "periods": [{"hours": "06:00-09:00", "value": 38}]}}},
        more("CONTROLS", "LINK PRV1 38 AT CLOCKTIME 6 AM\nLINK PRV1 30 AT CLOCKTIME 9 AM"),
    ),
    "station": (
        {"stations": {"s": {"pumps": ["P3"], "tank": "T2", "start_below": 3, "stop_above": 4}}},
        controls("P3 OPEN IF NODE T2 BELOW 3", "P3 CLOSED IF NODE T2 ABOVE 4"),
    ),
    "rules": (
        {
            "rules": [
                {"when": "tank T2 level < 3 m", "then": "pump P3 on"},
                {
                    "when": "tank T2 level > 4 m or clock between 10:00 and 12:00",
                    "then": "pump P3 off",
                    "priority": 2,
                },
            ]
        },
        controls()
        | more(
            "RULES",
            "RULE a\nIF TANK T2 LEVEL < 3\nTHEN PUMP P3 STATUS IS OPEN\nPRIORITY 1\n"
            "RULE b\nIF TANK T2 LEVEL > 4\nTHEN PUMP P3 STATUS IS CLOSED\nPRIORITY 2\n"
            "RULE c\nIF SYSTEM CLOCKTIME >= 10 AM\nAND SYSTEM CLOCKTIME < 12 PM\n"
            "THEN PUMP P3 STATUS IS CLOSED\nPRIORITY 2",
        ),
    ),
    "closure": (
        {"incidents": [{"kind": "closure", "element": "L6", "at": "01:00", "duration": "12 h"}]},
        more("CONTROLS", "LINK L6 CLOSED AT TIME 1\nLINK L6 OPEN AT TIME 13"),
    ),
    "outage": (
        {"incidents": [{"kind": "outage", "element": "P3", "at": "01:00", "duration": "2 h"}]},
        more("CONTROLS", "LINK P3 CLOSED AT TIME 1\nLINK P3 OPEN AT TIME 3"),
    ),
    "fire": (
        {"incidents": [{"kind": "fire", "element": "J22", "at": "08:00", "duration": "3 h", "flow": 60}]},
        more("DEMANDS", f"J22 60 fire\n[PATTERNS]\n{hourly('fire', [0] * 8 + [1] * 3 + [0] * 13)}"),
    ),
    "burst": (
        {"incidents": [{"kind": "burst", "element": "J9", "area": 500}]},
        more("EMITTERS", f"J9 {0.6 * 500e-6 * (2 * 9.81) ** 0.5 * 1000}"),
    ),
    "demand": (
        {"demand": {"multiplier": 1.2}, "patterns": {"shops": {"points": {"07:00": 4, "19:00": 0.5}}}},
        {" shops      ": " old        "}
        | more(
            "OPTIONS", f"Demand Multiplier 1.2\n[PATTERNS]\n{hourly('shops', [0.5] * 7 + [4] * 12 + [0.5] * 5)}"
        ),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_levels_and_costs_are_those_of_epanet_at_short_steps(tmp_path, case):
    tables, replacements = CASES[case]
    steps = "".join(f"{name} Timestep {STEP} sec\n" for name in ("Hydraulic", "Report", "Rule"))
    text = TEXT.replace("[END]", f"[TIMES]\nDuration 24\n{steps}[END]")
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "case.inp").write_text(text, encoding="utf-8")
    rows = epanet_run(tmp_path / "case.inp", TANKS, PUMPS)
    hour = np.arange(len(rows) - 1) * STEP / 3600
    cost = rows[:-1, 3::2].sum(axis=1) @ np.where((hour < 7) | (hour >= 23), 0.09, 0.24) * STEP / 3600

    tariff = {"price": 0.24, "periods": [{"name": "night", "hours": "23:00-07:00", "price": 0.09}]}
    scenario = eps.read(TOWN).edit(time={"duration": "24 h"}, tariffs={"grid": tariff}, **tables)
    short = scenario.edit(time={"hydraulic_step": STEP, "rule_step": STEP})
    for results in (eps.simulate(scenario), eps.simulate(short, "epanet")):
        assert results.nodes["head"][TANKS].to_numpy() == pytest.approx(rows[:: 900 // STEP, :2], abs=0.01)
        assert results.summary["cost"] == pytest.approx(cost, rel=3e-3)
