"""Plans to use every day, judged by longer runs of their own scenario, by hand, and by EPANET."""

import functools
import json
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import eps
from eps.studies.optimize.repeat import run, search, trials
from eps.studies.optimize.sheet import sections
from tests.eps.cli.terminal import command
from tests.eps.operation.rigs import WIDE, tank_rig
from tests.eps.optimize.rigs import replay, town
from tests.scenarios.inp.models import needs_epanet

NIGHT = {"price": 0.3, "periods": [{"name": "night", "hours": "18:00-07:00", "price": 0.1}]}
LEVELS = {"pumps": ["A"], "tank": "T", "start_below": 8, "stop_above": 11}


def rig(**tables):
    """Pump A must run 12 h a day, and the night lasts 13 h. The tank holds the 11 m that the day draws."""
    usual = {"tariffs": {"grid": NIGHT}, "limits": {"min_level": 2}, "stations": {"s": LEVELS}}
    return tank_rig(level=9, hours=24, fluid={"specific_weight": 10_000}, energy={"efficiency": 50}).edit(
        **usual | tables
    )


def repeating(scenario, **arguments):
    return eps.optimize(scenario, **{"repeat": True, "evaluations": 60, "workers": 1} | arguments)


@functools.cache
def rig_plan():
    return repeating(rig(), pumps="A", demand_margin=0.05, max_starts=2, evaluations=200)


def lived(scenario, factor=1.0, days=45):
    return eps.simulate(scenario.edit(demand={"multiplier": factor}), duration=f"{days} d")


@pytest.mark.parametrize("factor", [0.95, 1, 1.05])
def test_the_plan_holds_for_longer_than_it_was_tested(factor):
    results = lived(rig_plan().scenario, factor)
    assert results.check() and results.tanks["level"]["T"].min() >= 2
    assert results.energy["starts"]["A"] <= 2 * 45


def test_the_plan_keeps_some_pressure_to_spare():
    """The pressure is 30 m more than the level. A low level is cheapest, so the plan goes as low as it may."""
    plan = repeating(rig(limits={"min_pressure": 35}), pumps="A", max_starts=2, evaluations=200)
    assert 35.24 < lived(plan.scenario, days=7).summary["min_pressure"] < 36


def test_the_settled_bills_are_those_worked_out_by_hand():
    """Lifting 20 L/s by a metre takes 0.4 kW. At best the tank swings from 2 to 13 m, all at the night price."""
    plan = rig_plan()
    best, today = 12 * 0.4 * 37.5 * 0.1, 12 * 0.4 * 39.5 * (13 * 0.1 + 11 * 0.3) / 24
    row = plan.savings.loc[1.0]
    assert 0.99 * best < row["plan_per_day"] < 1.15 * best
    assert row["today_per_day"] == pytest.approx(today, rel=0.1)
    cost = lived(plan.scenario).pumps["cost"]["A"]
    assert row["plan_per_day"] == pytest.approx((cost["45 D"] - cost["15 D"]) / 30, rel=0.01)
    assert row["saving_per_year"] == pytest.approx(365 * (row["today_per_day"] - row["plan_per_day"]))
    assert list(plan.savings.index) == [0.95, 1, 1.05]
    assert plan.tradeoffs.loc["lowest_tank_percent", "today"] == pytest.approx(100 * 8 / 20)


def test_the_estimate_is_near_the_best_worked_out_by_hand():
    plan, best = rig_plan(), 12 * 0.4 * 37.5 * 0.1
    row = plan.savings.loc[1.0]
    assert row["today_per_day"] - row["estimated_most_per_day"] == pytest.approx(best, rel=0.05)
    assert plan.savings["estimated_most_per_day"].count() == 1


@pytest.mark.parametrize("fault", ["below the saving found", "demand charge", "nearly everything"])
def test_an_unreliable_estimate_is_withheld(monkeypatch, tmp_path, fault):
    tariff = NIGHT | ({"demand_charge": 0.1} if fault == "demand charge" else {})
    cost = {"below the saving found": 35.0, "demand charge": 10.0, "nearly everything": 1.0}[fault]
    monkeypatch.setattr(search.StorageGuide, "estimate", lambda self: search.StorageEstimate(cost))
    plan = repeating(rig(tariffs={"grid": tariff}), pumps="A", evaluations=20)
    assert plan.savings["estimated_most_per_day"].isna().all() and plan.savings.loc[1.0, "percent"] > 20
    assert not any("Estimate" in section.text for section in plan._sections())


def test_the_first_guess_is_from_the_storage_model_and_pumps_at_night():
    plan = repeating(rig(), pumps="A", evaluations=2)
    assert plan.savings.loc[1.0, "percent"] > 35


def test_another_thread_can_stop_the_search():
    stop, reports = threading.Event(), []

    def progress(done, cost):
        reports.append((done, cost))
        if cost is not None:
            setter = threading.Thread(target=stop.set)
            setter.start()
            setter.join()

    plan = repeating(rig(), pumps="A", evaluations=10**9, progress=progress, stop=stop)
    assert plan.interrupted and plan.evaluations < 1000 and lived(plan.scenario).check()
    assert plan.savings.loc[1.0, "plan_per_day"] == pytest.approx(reports[-1][1], rel=0.05)
    assert eps.optimize(town(), evaluations=10**9, stop=stop).interrupted


def test_the_budget_covers_the_runs_of_todays_operation(monkeypatch):
    """The clock is a false one, on which those runs take 40 s and each round of the search 1 s."""
    clock, study = SimpleNamespace(now=0.0), run._Study

    def pass_time(seconds):
        clock.now += seconds

    for module in (run, search):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(run, "_Study", lambda request: (pass_time(40), study(request))[1])
    arguments = {"pumps": "A", "evaluations": None, "progress": lambda done, cost: pass_time(1)}
    plan = repeating(rig(), budget=60, **arguments)
    assert 55 <= clock.now <= 60 and not any("budget" in note for note in plan.notes)
    assert any("did not fit in the budget" in note for note in repeating(rig(), budget=8, **arguments).notes)


def test_an_outage_that_resumes_from_an_earlier_one_is_as_if_run_whole(monkeypatch):
    run_trial, compared = trials.Trial.run, []

    def twice(self, decisions, case, give_up=None):
        outcome = run_trial(self, decisions, case, give_up)
        if case.pump_out and not give_up:
            whole = run_trial(self, (*decisions,), case)  # another tuple, so it counts as another plan
            compared.append(np.array_equal(whole.cost, outcome.cost) and whole.broken == outcome.broken)
            run_trial(self, decisions, case)
        return outcome

    monkeypatch.setattr(trials.Trial, "run", twice)
    repeating(rig(stations={"s": LEVELS | {"pumps": ["A", "B"]}}), evaluations=8)
    assert len(compared) > 3 and all(compared)


def test_no_saving_is_given_against_controls_that_do_not_serve_the_demand(tmp_path):
    plan = repeating(rig(stations={}), pumps="A", evaluations=20)
    assert plan.savings is None and any("of the water that the plan does" in note for note in plan.notes)
    assert any("pump A, which today's controls never run" in note for note in plan.notes)
    plan.write(tmp_path)
    sheet = (tmp_path / "set-points.html").read_text()
    assert sheet.count("tank T falls to 0 m") == 1 and "<h2>Warning about today" in sheet


def test_a_pump_that_is_too_small_is_told_apart_from_too_short_a_search():
    """It is 2 L/s short. A tank of 30 m falls 1.7 m a week, and so lasts the four weeks; one of 25 m does not."""
    wide, narrow = (rig(junctions={"J": {"demand": 22}}, tanks={"T": {"diameter": d}}) for d in (30, 25))
    with pytest.raises(eps.SolveError, match="cannot meet the demand even if they never stop"):
        repeating(narrow, pumps="A", evaluations=8)
    notes = " ".join(repeating(wide, pumps="A", evaluations=8).notes)
    assert "tank T still changes after 4 weeks" in notes and "may run out" in notes


def test_no_start_level_is_below_the_least_level():
    assert rig_plan().triggers["start_below"].min() > 2
    assert eps.optimize(town(), triggers=True, evaluations=300).triggers["start_below"].min() > 1.5


def test_a_seed_and_a_number_of_evaluations_decide_the_plan():
    one, two = (repeating(rig(), pumps="A", evaluations=41, workers=workers) for workers in (1, 2))
    assert one.triggers.equals(two.triggers) and one.evaluations == two.evaluations == 41


def test_a_reserve_that_rides_out_an_outage_today_is_kept():
    """Two days draw 9.6 m. With no such need, the cheapest plan would keep the tank low, for less lift."""
    today = rig(junctions={"J": {"demand": 2}}, stations={"s": LEVELS | {"start_below": 12, "stop_above": 15}})
    outage = {"kind": "outage", "element": "A", "at": "56 h", "duration": "48 h"}
    plan = repeating(today.edit(tanks={"T": {"level": 12}}), pumps="A", evaluations=120)
    assert plan.savings.loc[1.0, "percent"] > 20
    assert lived(plan.scenario.edit(incidents=[outage]), days=6).tanks["level"]["T"].min() > 0


def test_the_tank_of_a_pump_on_a_timer_is_found_and_the_timer_is_repeated():
    other = {"elevation": 50, "level": 3, "min_level": 0, "max_level": 4, "diameter": 5}
    timer = [{"when": f"time = {hour} h", "then": f"pump A {state}"} for hour, state in ((6, "on"), (18, "off"))]
    today = rig(stations={}, controls=timer, tanks={"S": other}).edit(
        pipes={"shut": {"start": "J", "end": "S", "status": "closed", **WIDE}}
    )
    plan = repeating(today, pumps="A")
    assert set(plan.triggers["tank"]) == {"T"} and any("cover only 24 h" in note for note in plan.notes)
    # The level rises from 3 to 15 m in one hour of the night and eleven of the day.
    assert plan.savings.loc[1.0, "today_per_day"] == pytest.approx(0.4 * (0.1 * 33.5 + 0.3 * 11 * 39.5), rel=1e-3)


def bypassed():
    """A gravity main fills the tank slowly. The booster may run only while the pipe round it is shut."""
    pipe = {"length": 1000, "diameter": 150, "roughness": 100}
    controls = [
        {"when": f"tank T level {level}", "then": action}
        for level, actions in (
            ("<= 4", ("pump P on", "pipe round closed")),
            (">= 6", ("pump P off", "pipe round open")),
        )
        for action in actions
    ]
    return rig(
        stations={}, remove={"pumps": ["A", "B", "C"]}, reservoirs={"R": {"head": 38}}, tanks={"T": {"level": 5}},
        junctions={"in": {"elevation": 0}, "on": {"elevation": 0}}, curves={"c": [[25, 40]]},
        pipes={"a": {"start": "R", "end": "in", **pipe}, "b": {"start": "on", "end": "T", **pipe},
               "round": {"start": "in", "end": "on", **pipe, "length": 1}},
        pumps={"P": {"start": "in", "end": "on", "curve": "c", "status": "closed"}}, controls=controls,
    )  # fmt: skip


@pytest.mark.parametrize("arguments", [{"repeat": True}, {}, {"triggers": True}])
def test_a_bypass_still_shuts_while_its_pump_runs(arguments):
    results = eps.optimize(bypassed(), evaluations=60, workers=1, **arguments).results
    running = results.pumps["speed"]["P"].reindex(results.links["flow"].index) > 0
    flow = results.links["flow"]["round"]
    assert running.any() and (flow[running] == 0).all() and (flow[~running] != 0).all()


def test_a_pump_is_not_run_round_an_open_bypass_even_if_that_pays():
    """With no control to shut the bypass, the pump has almost no lift. The price is negative."""
    today = bypassed().edit(remove={"controls": True}, limits={"end_level": 2.1})
    today = today.edit(junctions={"J": {"demand": 1}}, energy={"price": -1}, remove={"tariffs": True})
    assert not eps.optimize(today, evaluations=2000, may_fill=True).schedule["P"].any()


def test_a_pump_that_guards_a_pressure_keeps_its_controls():
    rules = [{"when": "junction J pressure < 31 m", "then": "pump B on", "otherwise": "pump B off"}]
    plan = repeating(rig(rules=rules, remove={"pumps": ["C"]}), evaluations=20)
    assert set(plan.triggers["links"]) == {"A"} and any("stay on pump B" in note for note in plan.notes)


def test_of_identical_pumps_the_same_one_always_leads():
    plan = repeating(rig(), evaluations=100)
    on = lived(plan.scenario, days=7).pumps["speed"] > 0
    assert on["A"].any() and (on["A"] >= on["B"]).all() and (on["B"] >= on["C"]).all()


def test_a_schedule_does_not_swap_between_identical_pumps():
    plan = eps.optimize(rig(tanks={"T": {"level": 14}}, junctions={"J": {"demand": 5}}), evaluations=6000)
    change = plan.schedule.diff()
    assert not ((change > 0).any(axis=1) & (change < 0).any(axis=1)).any()


def test_a_timetable_has_one_pair_of_levels_to_run_and_one_to_rest():
    plan = repeating(rig(), pumps="A", step="2 h")
    assert len(plan.triggers[["start_below", "stop_above"]].drop_duplicates()) == 2
    assert lived(plan.scenario).check()


def test_today_is_kept_if_nothing_is_cheaper():
    lowest = LEVELS | {"start_below": 2.001, "stop_above": 2.3}
    today = rig(tariffs={"grid": {"price": 0.2}}, stations={"s": lowest}, tanks={"T": {"level": 2.2}})
    plan = repeating(today, pumps="A", evaluations=20)
    assert plan.triggers is None and plan.scenario.stations == today.stations
    assert any("today's controls are returned" in note for note in plan.notes)


def test_no_plan_is_given_if_the_pump_cannot_meet_the_demand_margin():
    """At 20.14 L/s the tank falls by 0.34 m a day, so a week's run would not show it."""
    with pytest.raises(eps.SolveError, match="In the nearest, at 106 % of demand, tank T falls to"):
        repeating(rig(junctions={"J": {"demand": 19}}), pumps="A", demand_margin=0.06, evaluations=20)


def test_a_plan_that_only_the_trials_approve_is_not_presented(monkeypatch):
    build_bounds = trials.build_bounds

    def lax(*arguments):
        bounds, names = build_bounds(*arguments)
        bounds.limit[:], bounds.condition[:] = 1e9, -1
        return bounds, names

    monkeypatch.setattr(trials, "build_bounds", lax)
    assert lived(repeating(rig(), pumps="A", min_pressure=37).scenario).nodes["pressure"]["J"].min() >= 37 - 1e-3


def test_a_plan_for_one_day_says_what_the_second_brings():
    plan = eps.optimize(rig(limits={"end_level": 4, "min_level": 2}), pumps="A", evaluations=500)
    assert "covers 24 h only" in plan.notes[-1] and "second time, tank T falls to" in plan.notes[-1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"demand_margin": 5}, "0.05 for 5 %"),
        ({"demand_margin": 0.05, "repeat": False}, "Add repeat=True"),
        ({"speeds": [0.9, 1]}, "present speed"),
        ({"stop": True}, "threading.Event"),
        ({"step": "7 h"}, "divide the day"),
    ],
)
def test_a_bad_argument(arguments, words):
    with pytest.raises(eps.InputError, match=words):
        repeating(rig(), **arguments)


@needs_epanet
@pytest.mark.parametrize("days", ["", "mon-fri"])
def test_the_files_hold_the_plan_for_a_week(tmp_path, days):
    peak = {"name": "day", "hours": "07:00-18:00", "price": 0.3} | ({"days": days} if days else {})
    plan = repeating(
        bypassed().edit(name="<b>", tariffs={"grid": {"price": 0.1, "periods": [peak]}}), max_starts=4
    )
    assert not [note for note in plan.write(tmp_path) if "not confirmed" in note]
    ours = lived(eps.read(tmp_path / "plan.toml"), days=7)
    run = replay(tmp_path / "plan.inp", ["T"], ["P"])

    def price(hours):
        return np.where((hours % 24 >= 7) & (hours % 24 < 18) & (hours < (120 if days else 168)), 0.3, 0.1)

    assert run.hours[-1] == 168 and run.pressure["T"].min() >= 2
    assert run.cost(price) == pytest.approx(ours.summary["cost"], rel=0.01)
    assert "THEN PUMP P STATUS IS OPEN\nAND PIPE round STATUS IS CLOSED" in (tmp_path / "controls.txt").read_text()
    sheet = (tmp_path / "set-points.html").read_text()
    assert "<b>" not in sheet and all(f">{level:g}<" in sheet for level in plan.triggers["start_below"])


def test_a_pump_that_runs_from_the_start_does_so_in_plan_inp(tmp_path):
    """EPANET's rules alone would start it 10 s later, which would count as a start."""
    plan = repeating(bypassed().edit(tanks={"T": {"level": 2.01}}), max_starts=4, evaluations=20)
    plan.write(tmp_path)
    first = eps.simulate(eps.read(tmp_path / "plan.inp"), "epanet", duration="1 min")
    assert first.energy["starts"]["P"] == 0 and first.links["flow"]["round"].iloc[0] == 0
    assert first.pumps["flow"]["P"].iloc[0] == pytest.approx(plan.results.pumps["flow"]["P"].iloc[0], rel=1e-3)
    assert first.pumps["flow"]["P"].iloc[0] > 0


def test_each_row_of_the_sheet_is_a_change_of_levels():
    levels = pd.DataFrame({"hours": ["07:00-18:00", "18:00-07:00"] * 2, "period": ["standard", "night"] * 2})
    levels = levels.assign(station=list("AABB"), links=list("AABB"), band=1, tank="T", days="", stop_above=9.0)
    section = sections(rig_plan().results, levels.assign(start_below=[4.0, 8, 3, 3]), None, None, "", "")[0]
    assert section.title == "Tank T: full at 20 m, lowest allowed 2 m"
    assert [row[1] for row in section.rows] == ["07:00-18:00", "18:00-07:00", "all day"]


def test_the_command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rig().write("rig.toml")
    line = "optimize rig.toml --repeat --pump A --demand-margin 5% --evaluations 20"
    summary = json.loads(command(capsys, f"{line} --json").out)
    assert [row["demand"] for row in summary["savings"]] == [0.95, 1, 1.05]
    shown = command(capsys, f"{line} --out out").out
    assert f"{summary['savings'][1]['saving_per_day']:.2f}" in shown and Path("out/set-points.html").exists()
