"""Water quality against answers that are known exactly."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import eps
from tests.support import DATA

CASES = DATA / "hard-cases" / "quality"
METHODS = pytest.mark.parametrize("method", ["epanet", "adaptive"])
PASSAGE = math.pi / 4 * 0.2**2 * 1000 / 36  # h, through 1000 m of 200 mm pipe at 10 L/s

# Node, hours and value. The README beside the files derives them.
ANSWERS = {
    "plug_flow_age": [("A", 4, 0.8727), ("B", 2, 2.0), ("B", 4, 2.6180)],
    "first_order_decay": [("J", 3, 0.8357)],
    "second_order_decay": [("J", 3, 0.7285)],
    "wall_decay": [("J", 3, 1.3421)],
    "short_pulse": [("J10", 50 / 60, 0), ("J10", 1, 1), ("J10", 70 / 60, 0)],
    "boosters": [("A", 2, 1.5), ("B", 2, 1.75), ("C", 2, 1.75), ("A", 5, 0.5), ("B", 5, 0.75), ("C", 5, 1.2)],
    "reversal_after_rest": [("A", 2.5, 2), ("A", 3.5, 3.5), ("A", 4.5, 1.7453)],
    "dead_end": [("K", 5, 5), ("K", 6.5, 6.5), ("K", 9, 1.3090)],
    "pump_loop": [("D", 6, 0.2618)],
    "tank_washout": [("T", 1, 0.36178), ("T", 3, 0.04735)],
    "stacked_tanks": [("JF", 6, 6), ("JF", 10, 8.3633), ("JL", 6, 4), ("JL", 10, 10)],
    "two_compartments": [("T", 4, 0.6002), ("T", 8, 0.3391)],
}


def at(frame, element, hours):
    return frame[element][pd.Timedelta(seconds=round(hours * 3600))]


def changed(tmp_path, case, *replacements):
    text = (CASES / f"{case}.inp").read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "changed.inp").write_text(text)
    return eps.read(tmp_path / "changed.inp")


@pytest.mark.bounds
@METHODS
@pytest.mark.parametrize("path", sorted(CASES.glob("*.inp")), ids=lambda path: path.stem)
def test_the_hard_cases(path, method):
    results = eps.simulate(eps.read(path), method, quality="model")
    (series,) = results.quality_balance.index
    for node, hours, value in ANSWERS[path.stem]:
        assert at(results.nodes[series], node, hours) == pytest.approx(value, rel=1e-3, abs=1e-6), (node, hours)
    assert abs(results.quality_balance["error"][series]) < 1e-9


@METHODS
def test_extremes_catch_a_pulse_between_reports_at_its_exact_time(tmp_path, method):
    model = changed(tmp_path, "short_pulse", ("REPORT TIMESTEP 0:10", "REPORT TIMESTEP 2:00"))
    results = eps.simulate(model, method, quality="chemical")
    extremes, balance = results.extremes["concentration"].loc["J10"], results.quality_balance.loc["concentration"]
    assert results.nodes["concentration"]["J10"].max() == 0
    assert extremes["max"] == pytest.approx(1)
    assert extremes["max_time"].total_seconds() == pytest.approx(PASSAGE * 3600, abs=0.01)
    assert (balance["dosed"], balance["withdrawn"]) == pytest.approx((6000, 6000))  # 1 mg/L in 10 L/s for 600 s
    assert balance["unit"] == "mg"


TRANSFER = 1.21508  # m/d, in that pipe at that flow
LAWS = {
    "zero order": ("ORDER BULK 0\nGLOBAL BULK -24", lambda c: -24),
    "zero order that runs out": ("ORDER BULK 0\nGLOBAL BULK -96", lambda c: -96 * (c > 0)),
    "half order": ("ORDER BULK 0.5\nGLOBAL BULK -24", lambda c: -24 * math.sqrt(c)),
    "third order": ("ORDER BULK 3\nGLOBAL BULK -24", lambda c: -24 * c**3),
    "growth": ("GLOBAL BULK 12", lambda c: 12 * c),
    "limited growth": ("GLOBAL BULK 48\nLIMITING POTENTIAL 5", lambda c: 48 * (5 - c)),
    "above the limit": ("GLOBAL BULK 48\nLIMITING POTENTIAL 1", lambda c: 0),
    "two reactants": ("ORDER BULK 2\nGLOBAL BULK -48\nLIMITING POTENTIAL 0.5", lambda c: -48 * (c - 0.5) * c),
    "saturating growth": ("ORDER BULK -1\nGLOBAL BULK 24\nLIMITING POTENTIAL 3", lambda c: 24 * c / (3 + c)),
    "saturating decay": ("ORDER BULK -1\nGLOBAL BULK -24\nLIMITING POTENTIAL 3", lambda c: -24 * c / (3 - c)),
    "wall of order zero": ("ORDER WALL 0\nGLOBAL WALL -1800", lambda c: -20 * min(1.8, TRANSFER * c)),
    "wall and second order": (
        "ORDER BULK 2\nGLOBAL BULK -24\nWALL 1 -1",
        lambda c: -24 * c * c - 20 * TRANSFER / (TRANSFER + 1) * c,
    ),
    "roughness": ("GLOBAL WALL -9\nROUGHNESS CORRELATION -100", lambda c: -20 * TRANSFER / (TRANSFER + 1) * c),
}


def integrated(rate, hours):
    solution = solve_ivp(lambda _, c: [rate(c[0])], (0, hours / 24), [2.0], rtol=1e-10, atol=1e-12)
    return max(solution.y[0, -1], 0)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("step", ["1:00", "0:07"])
def test_each_law_of_reaction_in_a_pipe(tmp_path, law, step):
    lines, rate = LAWS[law]
    times = "DURATION 3", f"DURATION 3\nHYDRAULIC TIMESTEP {step}"
    model = changed(tmp_path, "first_order_decay", ("GLOBAL BULK -24", lines), times)
    results = eps.simulate(model, "epanet", quality="chemical")
    assert at(results.nodes["concentration"], "J", 3) == pytest.approx(integrated(rate, PASSAGE), abs=3e-3)
    along = np.mean([integrated(rate, PASSAGE * (i + 0.5) / 20) for i in range(20)])
    assert at(results.links["concentration"], "1", 3) == pytest.approx(along, abs=5e-3)
    assert abs(results.quality_balance["error"].iloc[0]) < 1e-9


@pytest.mark.parametrize("mixing", ["MIXED", "2COMP 0.1", "FIFO", "LIFO"])
def test_a_still_tank_and_a_still_dead_end_react_by_their_own_orders(tmp_path, mixing):
    (tmp_path / "still.inp").write_text(
        "[JUNCTIONS]\nJ 0 0\n[TANKS]\nT 20 2 0 10 5 0\n[PIPES]\n1 T J 100 200 100\n[QUALITY]\nT 2\nJ 2\n"
        f"[REACTIONS]\nORDER TANK 2\nGLOBAL BULK -24\n[MIXING]\nT {mixing}\n[TIMES]\nDURATION 3\n"
        "[OPTIONS]\nUNITS LPS\nQUALITY Chlorine mg/L\n"
    )
    results = eps.simulate(eps.read(tmp_path / "still.inp"), quality=["chemical", "age"])
    assert results.nodes["concentration"].iloc[-1].tolist() == pytest.approx([2 * math.exp(-3), 2 / 7], rel=1e-5)
    assert results.tanks["concentration"]["T"].iloc[-1] == pytest.approx(2 / 7)
    assert results.nodes["age"].iloc[-1].tolist() == pytest.approx([3, 3])


@pytest.mark.bounds
@METHODS
def test_a_cycle_that_holds_no_water_adds_only_seconds(tmp_path, method):
    pipes = "2 C D 100 200 100\n3 D A 100 200 100\n", ""
    valves = "V B C 200 FCV 30", "V B C 200 FCV 30\n2 C D 200 TCV 1\n3 D A 200 TCV 1"
    results = eps.simulate(changed(tmp_path, "pump_loop", pipes, valves), method, quality="age")
    assert at(results.nodes["age"], "D", 6) == pytest.approx(PASSAGE / 10, abs=5 / 3600)
    assert abs(results.quality_balance["error"]["age"]) < 1e-9


def test_a_flow_that_falls_within_adaptive_steps_is_followed(tmp_path):
    """Under a head h, a valve passes Q ∝ √h. So Q falls at a constant rate."""
    (tmp_path / "drain.inp").write_text(
        "[JUNCTIONS]\nA 0 0\nB 0 0\n[RESERVOIRS]\nR 20\n[TANKS]\nT 20 8 0 10 10 0\n[PIPES]\n1 A B 100 1000 1e6\n"
        "[VALVES]\nV T A 100 TCV 10\nW B R 1000 TCV 0\n[QUALITY]\nT 1\n[TIMES]\nDURATION 6\nREPORT TIMESTEP 6\n"
        "PATTERN TIMESTEP 6\n[OPTIONS]\nUNITS CMH\nQUALITY Salt mg/L\n"
    )
    results = eps.simulate(eps.read(tmp_path / "drain.inp"), quality="chemical")
    first, last = results.links["flow"]["V"]
    slowing, volume = (first - last) / 6, math.pi / 4 * 100
    arrival = (first - math.sqrt(first**2 - 2 * slowing * volume)) / slowing
    assert last < 0.6 * first
    assert results.extremes["concentration"]["max_time"]["B"].total_seconds() == pytest.approx(
        arrival * 3600, abs=2
    )


def test_the_last_two_days_tell_water_that_has_settled_from_water_that_has_not(tmp_path):
    model = changed(tmp_path, "dead_end", ("K 0 10 late", "K 0 0"))
    table = eps.simulate(model, duration="3 d", quality="age").extremes["age"]
    days = ["day_before_min", "day_before_max", "last_day_min", "last_day_max"]
    assert table.loc["K", days].tolist() == pytest.approx([24, 48, 48, 72])
    assert table.loc["A", days].tolist() == pytest.approx([PASSAGE] * 4)
    short = eps.simulate(model, duration="30 h", quality="age").extremes["age"]
    assert short.loc["K", days].isna().tolist() == [True, True, False, False]
