"""Findings name the true cause, once, and their figures agree with the recorded series."""

import random

import numpy as np
import pandas as pd
import pytest

import eps
from eps.results import findings as checks
from tests.eps.operation.rigs import UNITS, WIDE, both_methods, tank_rig, tap_rig
from tests.eps.test_findings import closure, only, pumped, span, street
from tests.support import DATA, SHARED, needs_shared

HOUR = pd.Timedelta(hours=1)


@pytest.mark.parametrize(
    ("case", "kind", "said", "unsaid"),
    [
        ("valve_blamed_full_tank", "valve_not_holding", "tank T is full", "too little pressure"),
        ("cutoff_cause_unnamed", "tank_empty", "Reservoir R is too low to fill it", "no water can get there"),
        ("cutoff_cause_unnamed", "isolated", "tank T is empty", "no water can get there"),
        ("timer_stop_lost", "conflict", "has no effect at 01:00", "overrules"),
        ("rule_active_never_set_off", "action_ignored", "ACTIVE is ignored", "never triggered"),
        ("one_rule_two_orders", "conflict", '"valve V closed" is dropped', "All is well"),
        ("conflict_end_early", "conflict", "between 01:00 and 02:00", "at 01:00"),
        ("emitter_feeds_town", "emitter_backflow", "40 % of the supply (7.13 m³)", "emand is met"),
        ("no_customer_negative", "negative_pressure", "-17.1 m at junction C", "No customer"),
    ],
)
def test_known_faults(case, kind, said, unsaid):
    results = eps.simulate(eps.read(DATA / "faults" / f"{case}.inp"))
    assert any(each.kind == kind and said in each.message for each in results.findings)
    assert unsaid not in " ".join([results.summary["verdict"], *map(str, results.findings)])


@needs_shared
def test_an_outage_of_idle_pumps_is_the_story_and_is_logged():
    results = eps.simulate(eps.read(SHARED / "faults" / "wrong_cause.toml"), record=())
    outage = results.findings[0]
    assert (outage.kind, outage.elements) == ("incident", ("PU4", "PU5"))
    assert [each.kind for each in outage.consequences] == ["tank_empty", "isolated"]
    assert [each["consequence_of"] for each in results.summary["findings"][:3]] == [None, 0, 0]
    logged = results.events.query("cause == 'incident: outage'")
    assert (list(logged["element"]), set(logged["time"])) == (["PU4", "PU5"], {8 * HOUR})


@needs_shared
def test_a_bypass_that_was_left_behind():
    found = {each.kind: each for each in eps.simulate(eps.read(SHARED / "faults" / "recirc.toml")).findings}
    assert found["pump_recirculating"].severity == "warning" and "run-out" in found["pump_recirculating"].message
    assert found["control_left_behind"].elements == ("330", "335")


@needs_shared
@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("CTOWN", "low_storage", "T1 falls to 9 %"),
        ("ky10", "high_velocity", "26.6 ft/s"),
        ("Richmond_standard", "low_pressure", "0.412 m at junction 1 "),
    ],
)
def test_real_networks_have_few_warnings_and_no_advice_twice(name, kind, words):
    findings = eps.simulate(eps.read(SHARED / "networks" / f"{name}.inp"), record=()).findings
    assert any(each.kind == kind and words in each.message for each in findings)
    assert sum(each.severity == "warning" for each in findings) <= 5
    assert len({each.action for each in findings}) == len(findings)


def switch(name, state, when):
    return {"name": name, "when": when, "then": f"pump PUMP {state}"}


def generated(rng, start=2.0):
    """A pump and a tank supply a branched town, which supplies a lower street through a PRV."""
    names = [f"J{i}" for i in range(rng.randint(4, 12))]
    main = {"length": 200, "diameter": 250, "roughness": 120}
    pipes = {
        f"to{name}": {"start": rng.choice(names[:i]), "end": name, **main} for i, name in enumerate(names) if i
    }
    junctions = {name: {"elevation": rng.uniform(0, 15), "demand": rng.uniform(1, 2)} for name in [*names, "LOW"]}
    tank = {"elevation": 45, "level": rng.uniform(2.5, 4), "min_level": 0, "max_level": 5, "diameter": 6}
    return eps.define(
        units=UNITS,
        time={"duration": "30 h", "report_step": "5 min"},
        reservoirs={"R": {"head": 0}},
        tanks={"TANK": tank},
        junctions=junctions,
        pipes=pipes | {"riser": {"start": "J0", "end": "TANK", **main}},
        pumps={"PUMP": {"start": "R", "end": "J0", "curve": [[45, 50]]}},
        valves={"PRV": {"start": rng.choice(names), "end": "LOW", "type": "PRV", "diameter": 150, "setting": 25}},
        rules=[
            switch("go", "on", f"tank TANK level < {start} m"),
            switch("stop", "off", "tank TANK level > 4.5 m"),
        ],
    )


def with_fault(seed):
    """The sound network, the faulty one, and the words that name the fault."""
    rng = random.Random(seed)
    sound, at = generated(rng), f"{rng.randint(0, 8)} h"
    pipe = rng.choice([name for name in sound.network.pipes if name != "riser"])
    faults = [
        (sound.edit(incidents=[{"kind": "outage", "element": "PUMP", "at": at}]), "Pump PUMP is out of service"),
        (sound.edit(incidents=[closure(pipe, at)]), f"Pipe {pipe} is closed"),
        (sound.edit(valves={"PRV": {"setting": 6}}), "valve PRV, which is set to 6 m"),
        (
            generated(random.Random(seed), start=0.2),
            "Pump PUMP is set to start only when the level is down to 0.2 m",
        ),
    ]
    return sound, *faults[seed % len(faults)]


@pytest.mark.parametrize("seed", range(12))
def test_the_first_finding_names_an_injected_cause(seed):
    sound, faulty, words = with_fault(seed)
    assert [each for each in eps.simulate(sound, record=()).findings if each.severity != "note"] == []
    assert words in eps.simulate(faulty, record=()).findings[0].message


@pytest.mark.parametrize("seed", range(20, 28))
def test_findings_agree_with_the_series(seed):
    results = eps.simulate(with_fault(seed)[1])
    pressure, level = (
        results.nodes["pressure"][list(results.scenario.network.junctions)],
        results.tanks["level"]["TANK"],
    )
    checked = 0
    for finding in results.findings:
        if finding.kind == "isolated":
            dry = pressure.isna()
            assert set(finding.elements) & set(pressure) == set(pressure.columns[dry.any()])
            times, lacking = dry.index[dry.any(axis=1)], results.system["shortfall"]
            volume = (lacking.to_numpy()[:-1] * np.diff(lacking.index.total_seconds())).sum() / 1000
            assert float(finding.message.split(" m³")[0].split()[-1].replace(",", "")) == pytest.approx(
                volume, 0.01
            )
        elif finding.kind == "low_pressure":
            assert set(finding.elements) == set(pressure.columns[(pressure < 14).any()])
            assert f"falls to {pressure.min().min():.3g} m" in finding.message
            times = pressure.index[(pressure < 14).any(axis=1)]
        elif finding.kind == "tank_empty":
            times = level.index[level < 1e-6]
        elif finding.kind == "low_storage":
            assert f"{100 * level.min() / 5:.0f} % of its capacity" in finding.message
            assert level.asof(finding.start + pd.Timedelta(seconds=1)) == pytest.approx(level.min(), abs=0.01)
            times = [finding.start]
        else:
            continue
        assert max(abs(times[0] - finding.start), abs(times[-1] - finding.end)) <= HOUR / 12
        checked += 1
    assert checked


def test_an_outage_of_a_pump_that_is_never_called_for_is_not_blamed():
    findings = eps.simulate(tank_rig(incidents=[{"kind": "outage", "element": "A", "at": "1 h"}])).findings
    assert findings[0].kind == "tank_empty" and "incident" not in [each.kind for each in findings]


@both_methods
def test_a_fire_is_in_the_event_log(method):
    fire = {"kind": "fire", "element": "J", "at": "1 h", "duration": "2 h", "flow": 5}
    events = eps.simulate(tap_rig(incidents=[fire]), method).events
    assert list(zip(events["time"] / HOUR, events["after"], strict=True)) == [(1, "fire"), (3, "normal")]


def test_demand_at_a_negative_pressure_is_at_risk_even_if_accepted():
    summary = eps.simulate(street([0, 53], accepted=[{"kind": "negative_pressure"}])).summary
    assert (summary["at_risk"], summary["at_risk_percent"]) == pytest.approx((6 * 3.6, 50))
    assert "21.6 m³" in summary["verdict"] and "emand is met" not in summary["verdict"]


def test_an_accepted_exception_is_apart_and_is_saved(tmp_path):
    known = {"kind": "low_pressure", "elements": ["N0"], "reason": "own booster"}
    results = eps.simulate(street([42, 41], accepted=[known]))
    found = [(each.severity, each.elements, each.accepted) for each in results.findings]
    assert found == [("warning", ("N1",), ""), ("note", ("N0",), "own booster")]
    assert eps.load(results.save(tmp_path / "run.zip")).findings == results.findings
    for wrong in ({"kind": "isolated"}, known | {"elements": ["X"]}, {"reason": "none"}):
        with pytest.raises(eps.InputError):
            street([42], accepted=[wrong])


def test_timed_controls_that_end_before_the_run():
    rig = tank_rig(
        10,
        1,
        24,
        rules=[
            {"name": "r", "when": "time < 2 h and time >= 1 h", "then": "pump A on", "otherwise": "pump A off"}
        ],
    )
    assert "outlasted" not in [each.kind for each in eps.simulate(rig).findings]
    assert span(only(rig.edit(time={"duration": "48 h"}), "outlasted")) == [2, 48]


def test_run_out_and_valves_that_face_the_wrong_way():
    assert only(pumped(3), "pump_run_out").elements == ("P",)
    backwards = {"V": {"start": "L", "end": "J", "type": "FCV", "setting": 5}}
    assert "from J to L, throughout the run, at up to 10 L/s" in str(
        only(tap_rig(valves=backwards), "valve_reversed")
    )


def test_a_breaker_in_a_loop_with_no_loss():
    valve = {"start": "J", "end": "L", "diameter": 300}
    loop = {"V": valve | {"type": "PBV", "setting": 5}, "W": valve | {"type": "TCV", "setting": 0}}
    assert "loop with no head loss" in str(only(tap_rig(valves=loop), "valve_not_holding"))


def test_a_limit_at_a_junction_that_is_cut_off_asks_for_no_more_head():
    rig = street([0, 0], pipes={"P1": {"status": "closed", **WIDE}}, limits={"min_pressure": 20})
    limit = only(rig, "limit")
    assert limit.is_consequence and "head" not in limit.action


def test_a_fault_in_a_check_loses_no_table(monkeypatch, tmp_path):
    monkeypatch.setattr(checks, "_CHECKS", (lambda run, tracer: 1 / 0, *checks._CHECKS))
    results = eps.simulate(street([42]))
    with pytest.warns(RuntimeWarning, match="incomplete"):
        results.export(tmp_path)
    assert [each.kind for each in results.findings] == ["incomplete_findings", "low_pressure"]
    assert (tmp_path / "nodes_pressure.csv").is_file()
