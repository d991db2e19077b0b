"""Many controls on one link, and steps that must or need not end at a threshold. In the rig, 10 L/s is 1 m/h."""

import random

import pytest

import eps
from benchmarks.growth import MODELS, OWN_LINKS, PAIRS
from eps.simulation.engine import Engine
from eps.simulation.settings import resolve_arguments
from tests.eps.operation.rigs import HOUR, both_methods, hours, switches, tank_rig


def read(tmp_path, text):
    (tmp_path / "model.inp").write_text(text)
    return eps.read(tmp_path / "model.inp")


def engine_of(scenario):
    return Engine.start(*resolve_arguments(scenario, "adaptive", None, None, None))


def in_hours(time):
    return time.total_seconds() / HOUR


@both_methods
@pytest.mark.parametrize("name", [name for name in MODELS if name not in (PAIRS, OWN_LINKS)])
def test_each_of_many_controls_acts_in_its_turn(tmp_path, name, method):
    results = eps.simulate(read(tmp_path, MODELS[name](40)), method)
    settings = results.events.query("element == 'V'")["after"]
    assert list(settings) == [f"active at {20 + i % 7} m" for i in range(40)]


@both_methods
def test_each_rule_closes_its_own_pipe(tmp_path, method):
    results = eps.simulate(read(tmp_path, MODELS[OWN_LINKS](10)), method)
    assert list(results.events["element"]) == [f"P{i}" for i in range(10)]
    assert [in_hours(time) for time in results.events["time"]] == hours(*range(2, 22, 2))


@pytest.mark.parametrize("seed", range(4))
def test_overlapping_rules_are_overruled_for_as_long_as_an_earlier_one_differs(seed):
    chance = random.Random(seed)
    spans = [
        (*sorted(chance.sample(range(1, 14), 2)), chance.choice(["on", "off", "speed 0.5"])) for _ in range(15)
    ]
    rules = [
        {"name": f"r{i}", "when": f"time >= {start} h and time < {end} h", "then": f"pump A {action}"}
        for i, (start, end, action) in enumerate(spans)
    ]
    table = eps.simulate(tank_rig(level=13, rules=rules))._data.table("controls")
    for (start, end, action), row in zip(spans, table.itertuples(), strict=True):
        winners = {hour: next(s for s in spans if s[0] <= hour < s[1]) for hour in range(start, min(end, 13))}
        lost = [hour for hour, winner in winners.items() if winner[2] != action]
        assert bool(row.overruled_by) == bool(lost)
        if lost:
            assert (in_hours(row.start), in_hours(row.end)) == (lost[0], min(lost[-1] + 1, 12))


def test_thresholds_may_be_rewritten_before_the_first_instant():
    """The optimiser does so."""
    rules = [
        {"when": f"tank T level < {level} m", "then": f"pump {pump} on"} for level, pump in ((1, "A"), (2, "B"))
    ]
    engine = engine_of(tank_rig(level=6, demand=40, hours=2, rules=rules))
    engine.run.controls.comparisons.threshold[:] = 4, 3
    engine.reach(2 * HOUR)
    log = engine.run.event_log
    assert list(log.time[: log.count] / HOUR) == hours(0.5, 1)


def test_no_step_ends_where_a_rule_merely_ceases_to_hold():
    rules = [
        {"when": "tank T level < 2 m", "then": "pump A on"},
        {"when": "tank T level > 4 m", "then": "pump A off"},
    ]
    engine = engine_of(tank_rig(level=2.5, rules=rules).edit(time={"report_step": "12 h"}))
    engine.reach(12 * HOUR)
    assert engine.run.event_log.count == 6
    assert engine.run.steps <= 8


def test_a_rule_that_ceases_hands_over_to_the_one_that_it_overruled():
    rules = [
        {"when": "tank T level < 3.25 m", "then": "pump A on", "priority": 2},
        {"when": "time < 20 min", "then": "pump A off"},
    ]
    assert switches(eps.simulate(tank_rig(hours=1, rules=rules)), "A")[:2] == hours(0, 0.25)


@pytest.mark.parametrize("demand", [6, 10, 15])
def test_a_chattering_pump_holds_the_level_at_its_threshold_on_average(demand):
    rules = [{"when": "tank T level < 3 m", "then": "pump A on", "otherwise": "pump A off"}]
    results = eps.simulate(tank_rig(level=3.1, demand=demand, hours=3, rules=rules))
    turns = results.tanks["level"]["T"].loc["1 h":]
    in_30_s = max(demand, 20 - demand) / 10 * 30 / HOUR
    assert (turns.min(), turns.max()) == pytest.approx((3 - in_30_s, 3 + in_30_s), abs=1e-6)
    assert "chatter" in {finding.kind for finding in results.findings}


def test_a_dead_band_stops_short_of_the_next_threshold():
    rules = [
        {"when": "tank T level < 3 m", "then": "pump A on", "otherwise": "pump A off"},
        {"when": "tank T level < 2.995 m", "then": "pump B on"},
    ]
    results = eps.simulate(tank_rig(level=3.1, demand=4, hours=3, rules=rules))
    assert len(switches(results, "A")) > 20 and not switches(results, "B")
