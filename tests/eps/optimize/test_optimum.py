"""The plan found is the one that trying every plan finds."""

import itertools

import numpy as np
import pytest

import eps
from tests.eps.operation.rigs import WIDE, both_methods, tank_rig
from tests.eps.optimize.rigs import PRICES, cheapest_by_hand, priced_rig, replay, town
from tests.scenarios.inp.models import needs_epanet
from tests.support import SHARED, needs_shared

CASES = {
    "free": ({}, {}, {}),
    "two starts": ({}, {"max_starts": 2}, {"starts": 2}),
    "one start": ({}, {"max_starts": 1}, {"starts": 1}),
    "the scenario's starts": ({"limits": {"max_starts": 1}}, {}, {"starts": 1}),
    "a low top": ({"top": 5}, {}, {"top": 5}),
    "a top that is just reached": ({"top": 5.5}, {}, {"top": 5.5}),
    "a floor": ({"tanks": {"T": {"min_level": 2.5}}}, {}, {"floor": 2.5}),
    "a reserve": ({"limits": {"min_level": 3}}, {}, {"floor": 3}),
    "pressure": ({}, {"min_pressure": "33 m"}, {"floor": 3}),
    "pressure at one junction": ({}, {"min_pressure": {"J": 33}}, {"floor": 3}),
    "greatest pressure": ({"limits": {"max_pressure": 35}}, {}, {"top": 5}),
    "an end level": ({"limits": {"end_level": 7}}, {}, {"end": 7}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_cheapest_of_all_schedules(case):
    tables, arguments, by_hand = CASES[case]
    cost, on = cheapest_by_hand(**by_hand)
    plan = eps.optimize(priced_rig(**tables), pumps="A", evaluations=3000, **arguments)
    assert list(plan.schedule["A"]) == on
    assert plan.cost == pytest.approx(cost, rel=1e-3)
    assert plan.results.check()
    assert (on == cheapest_by_hand()[1]) == (case == "free")


def test_a_spell_across_midnight_is_one_start():
    on = eps.optimize(priced_rig(), pumps="A", max_starts=1, evaluations=2000).schedule["A"]
    assert on.iloc[0] == on.iloc[-1] == 1 and on.diff().abs().sum() == 2


def test_a_volume_curve_gives_the_plan_of_its_cylinder():
    rig = priced_rig(curves={"shape": [[0, 0], [2, 72], [5, 180]]}, tanks={"T": {"volume_curve": "shape"}}, top=5)
    assert list(eps.optimize(rig, pumps="A", evaluations=3000).schedule["A"]) == cheapest_by_hand(top=5)[1]


@pytest.mark.parametrize("report_start", ["5 h", "20 h"])
def test_a_part_of_a_longer_run_whose_reports_start_late(report_start):
    rig = priced_rig(time={"duration": "48 h", "report_start": report_start})
    plan = eps.optimize(rig, pumps="A", duration="12 h", evaluations=3000)
    assert list(plan.schedule["A"]) == cheapest_by_hand()[1]


def test_a_tank_that_is_out_of_use_does_not_hinder_the_search():
    spare = {"elevation": 0, "level": 1, "min_level": 0, "max_level": 2, "diameter": 5}
    rig = priced_rig(tanks={"U": spare}, pipes={"shut": {"start": "J", "end": "U", "status": "closed", **WIDE}})
    assert list(eps.optimize(rig, pumps="A", evaluations=3000).schedule["A"]) == cheapest_by_hand()[1]


def test_a_tank_reaches_its_top_only_if_it_may_fill():
    rig = priced_rig(top=5.5)
    filled = eps.optimize(rig, pumps="A", may_fill="T", evaluations=2000)
    assert filled.results.tanks["level"]["T"].max() == pytest.approx(5.5, abs=1e-3)
    assert filled.cost < cheapest_by_hand(top=5.5)[0]


def test_a_demand_charge_keeps_pumps_from_running_together():
    most = [
        eps.optimize(priced_rig(tariffs={"grid": {"demand_charge": charge}}), evaluations=4000)
        .schedule.sum(axis=1)
        .max()
        for charge in (0, 10)
    ]
    assert most[0] > most[1] == 1


@both_methods
def test_speeds(method):
    rig = tank_rig(
        hours=4, curves={"c": [[25, 35]]}, pumps={"D": {"start": "R", "end": "T", "curve": "c"}},
        tariffs={"grid": {"price": 0.2, "periods": [{"name": "low", "hours": "01:00-02:00", "price": 0.1}]}},
    )  # fmt: skip
    safe = {}
    for speeds in itertools.product((0, 0.9, 1), repeat=4):
        points = {f"{hour} h": speed for hour, speed in enumerate(speeds)}
        results = eps.simulate(rig.edit(schedules={"D": {"points": points}}), method)
        if results.tanks["level"]["T"].iloc[-1] >= 3:
            safe[speeds] = results.energy["cost"].sum()
    plan = eps.optimize(rig, method, pumps=["D"], speeds=[0.9, 1], evaluations=1000)
    assert tuple(plan.schedule["D"]) == min(safe, key=safe.get)
    assert set(plan.schedule["D"]) == {0, 0.9, 1}


def test_without_prices_it_saves_energy():
    plan = eps.optimize(tank_rig(level=3.5), pumps="A", evaluations=2000)
    assert list(plan.schedule["A"]) == [0, 0, 0, 1, 0, 1, 0, 1, 0, 1, 1, 1]
    assert plan.cost == pytest.approx(plan.results.energy["energy_kwh"].sum())
    assert "no prices" in plan.notes[0]


def test_the_saving_allows_for_the_water_left():
    """Today's pump never stops, so half of what it lifts is still in the tank."""
    plan = eps.optimize(priced_rig(pumps={"A": {"status": "open"}}), pumps="A", evaluations=2000)
    today = 0.4 * (34 + np.arange(12)) @ PRICES
    assert plan.saving == pytest.approx(today - cheapest_by_hand()[0], rel=1e-3)
    assert plan.adjusted_saving == pytest.approx(today / 2 - cheapest_by_hand()[0], rel=1e-3)


def test_trigger_levels_move_the_pumping_to_the_cheap_period():
    station = {"pumps": ["A"], "tank": "T", "start_below": 2, "stop_above": 4}
    tariff = {"price": 1, "periods": [{"name": "cheap", "hours": "00:00-07:00", "price": 0.1}]}
    plan = eps.optimize(tank_rig(stations={"s": station}, tariffs={"t": tariff}), triggers=True, evaluations=2000)
    levels = plan.triggers.set_index("period")
    assert levels.loc["cheap", "stop_above"] >= 8 > levels.loc["standard", "start_below"]
    assert plan.cost == pytest.approx(0.1 * plan.results.energy["energy_kwh"].sum())
    assert plan.results.energy["hours"]["A"] == pytest.approx(6, abs=0.15)


def test_trigger_levels_stand_in_for_a_pair_of_simple_controls():
    model = eps.read(town().sources[0].path.replace("level-control.toml", "town.inp"))
    plan = eps.optimize(model, duration="24 h", triggers="P3", evaluations=300)
    assert list(plan.schedule) == ["P3"] and len(plan.triggers) == 2
    assert plan.results.energy["cost"]["P3"] < plan.today.energy["cost"]["P3"]


@needs_shared
@needs_epanet
def test_the_published_optimum_of_anytown(tmp_path):
    least, pumps = {"55": 42, "90": 51, "170": 30}, ["111", "222", "333"]
    model = eps.read(SHARED / "networks" / "any-town.inp")
    # A search of seconds gets there three times in four, and round-off decides with which seeds.
    for seed in range(6):
        plan = eps.optimize(model, "epanet", max_starts=3, min_pressure=least, evaluations=20_000, seed=seed)
        if plan.cost < 1.01 * 357_554:
            break
    plan.write(tmp_path)
    run = replay(tmp_path / "plan.inp", [*least, *model.network.tanks], pumps)
    assert plan.cost == pytest.approx(357_554, rel=0.01)
    assert all(run.pressure[name].min() >= least[name] for name in least)
    for name, tank in model.network.tanks.items():
        levels = run.pressure[name]
        assert tank.min_level < levels.min() and levels.max() < tank.max_level and levels[-1] >= levels[0]
    for name in pumps:
        energy = run.power[name][:-1] @ np.diff(run.hours)
        assert energy == pytest.approx(plan.results.energy["energy_kwh"][name], rel=1e-3)
