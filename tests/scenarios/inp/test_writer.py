"""Written files read back whole, run the same in EPANET, and name what they lack."""

import datetime
import itertools
from dataclasses import replace

import numpy as np
import pytest

from controls.controllers import Modulation, Schedule, SpeedLoop, Station
from controls.profiles import Pattern, Series, Timetable, Window
from controls.rules import Action, AllOf, AnyOf, Compare, During, Held, Measure, Not, Rule, SimpleControl
from scenarios.io.inp.simplify_logic import clauses
from scenarios.io.inp.write_logic import logic_lines
from scenarios.scenario import Incident, Limit, Times, read
from scenarios.tariffs import Period, Tariff
from steady.common.errors import InputError
from steady.network.network import Fluid
from tests.scenarios.inp.models import (
    EVERYTHING,
    SMALL,
    TOWN,
    epanet_run,
    needs_epanet,
    our_cases_and_public_networks,
    read_model,
)
from tests.scenarios.inp.test_values import BROKEN, ONLY_OURS

HOUR = 3600
NIGHT = Window(23 * HOUR, 7 * HOUR)
LEVEL = Measure("level", "T1")
LOW = Compare(LEVEL, "<", 2)


@pytest.fixture(scope="module")
def town():
    return read(TOWN)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.inp"


def with_link(scenario, table, name, **changes):
    links = getattr(scenario.network, table)
    network = replace(scenario.network, **{table: {**links, name: replace(links[name], **changes)}})
    return replace(scenario, network=network)


def assert_whole(path, out, in_epanet=True):
    scenario = read(path)
    assert scenario.write(out) == [], path.name
    assert replace(read(out), name=scenario.name) == scenario, path.name
    if in_epanet:
        nodes, links = (
            [name for name in list(table)[:: len(table) // 30 + 1] if name.isascii()]
            for table in (scenario.network.nodes, scenario.network.links)
        )
        until = 24 * HOUR if len(scenario.network.links) < 500 else 0
        original, written = (epanet_run(file, nodes, links, until) for file in (path, out))
        np.testing.assert_allclose(written, original, atol=1e-6, err_msg=path.name)


@needs_epanet
def test_every_section_survives(tmp_path, out):
    (tmp_path / "all.inp").write_text(EVERYTHING)
    assert_whole(tmp_path / "all.inp", out)


@needs_epanet
@our_cases_and_public_networks
def test_networks_survive(out, files):
    paths = [path for path in files if path.stem not in BROKEN and path.stat().st_size < 500_000]
    assert len(paths) >= 0.8 * len(files) > 0
    for path in paths:
        assert_whole(path, out, in_epanet=path.stem not in {*ONLY_OURS, "GOY", "long_pattern_line"})


def test_an_input_is_never_overwritten_and_the_format_is_never_guessed(tmp_path):
    scenario = read_model(tmp_path, SMALL)
    with pytest.raises(InputError, match="never overwritten"):
        scenario.write(tmp_path / "model.inp")
    with pytest.raises(InputError, match=r"End it in \.inp or \.toml"):
        scenario.write(tmp_path / "model.txt")
    assert [path.read_text() for path in tmp_path.iterdir()] == [SMALL]


def test_a_pattern_named_1_does_not_become_the_default(tmp_path, out):
    replace(read_model(tmp_path, SMALL), patterns={"1": Pattern((2.0,))}).write(out)
    assert read(out).default_pattern is None


@needs_epanet
def test_ids_that_epanet_refuses_are_renamed_everywhere(tmp_path, out):
    long = "é" * 20
    text = EVERYTHING.replace("J1", '"J 1"').replace("J2", "J_1").replace("T1", long).replace("day", '"a day"')
    assert len(read_model(tmp_path, text).write(out)) == 3
    (tmp_path / "all.inp").write_text(EVERYTHING)
    expected = epanet_run(tmp_path / "all.inp", ["J1", "J2", "T1"])
    np.testing.assert_allclose(epanet_run(out, ["J_1~2", "J_1", long[:15]]), expected)
    assert read(out).quality.initial_concentration == {"J_1~2": 0.5}


def test_schedules_become_time_controls(town):
    schedules = (
        Schedule("P1", Timetable(((NIGHT, 1.0),))),
        Schedule("P2", Series((0.0, 1800.0, 3600.0, 5430.0, 1e6), (0.0, 0.0, 0.85, 1.0, 0.0))),
        Schedule("PRV1", Series((0.0,), (1.0,))),
    )
    assert logic_lines(replace(town, schedules=schedules, controls=()))[0] == [
        "LINK P1 OPEN AT TIME 0:00",
        "LINK P1 CLOSED AT CLOCKTIME 7:00",
        "LINK P1 OPEN AT CLOCKTIME 23:00",
        "LINK P2 CLOSED AT TIME 0:00",
        "LINK P2 0.85 AT TIME 1:00",
        "LINK P2 OPEN AT TIME 1:30:30",
        "LINK PRV1 1 AT TIME 0:00",
    ]


@needs_epanet
def test_epanet_follows_a_written_schedule(town, out):
    times = replace(town.times, clock_start=5 * HOUR, report_step=HOUR)
    schedule = Schedule("P2", Timetable(((Window(6 * HOUR, 8 * HOUR), 1.0),)))
    assert replace(town, times=times, rules=town.rules[:2], schedules=(schedule,)).write(out) == []
    assert np.flatnonzero(epanet_run(out, links=["P2"])[:, 0]).tolist() == [1, 2, 25, 26]


@needs_epanet
def test_epanet_follows_a_series_that_is_off_the_pattern_step(tmp_path, out):
    scenario = read_model(tmp_path, SMALL + "[JUNCTIONS]\nJ3 0 1 s\nJ4 0 1 p\n[PATTERNS]\ns 1\np 5 6 7\n"
                          "[PIPES]\nA J1 J3 1 99 99\nB J1 J4 1 99 99")  # fmt: skip
    patterns = {**scenario.patterns, "s": Series((0.0, 1800.0, 5400.0), (1.0, 2.0, 3.0))}
    replace(scenario, patterns=patterns, times=Times(2 * HOUR, pattern_start=HOUR, report_step=1800)).write(out)
    flows = epanet_run(out, links=["A", "B"])[:, ::2].T
    np.testing.assert_allclose(flows, [[1, 2, 2, 3, 3], [6, 6, 7, 7, 5]], atol=1e-4)


def test_a_tariff_becomes_a_price_pattern(town, out):
    tariffs = (Tariff("grid", 0.3, (Period("night", NIGHT, 0.1),)), Tariff("hill", 0.5, pumps=("P3",)))
    replace(town, tariffs=tariffs).write(out)
    written = read(out)
    assert [(p.price, p.price_pattern) for p in written.network.pumps.values()] == [(1, "grid")] * 2 + [
        (1, "hill")
    ]
    assert written.patterns["grid"].factors[:24] == (0.1,) * 7 + (0.3,) * 16 + (0.1,)


@needs_epanet
@pytest.mark.parametrize(
    ("changes", "head", "tolerance"),
    [
        ({"curve": None, "formula": (70.0, 0.02, 1.86)}, lambda q: 70 - 0.02 * q**1.86, 1e-3),
        ({"fit": "quadratic"}, np.poly1d(np.polyfit([0, 42, 65], [66, 50, 28], 2)), 0.05),
    ],
)
def test_epanet_follows_pump_formulas(town, out, changes, head, tolerance):
    with_link(town, "pumps", "P3", **changes).write(out)
    suction, delivery, flow, _ = epanet_run(out, ["J27", "J28"], ["P3"], until=0)[0]
    assert flow > 10
    assert delivery - suction == pytest.approx(head(flow), abs=tolerance)


def test_any_condition_keeps_its_truth_as_an_and_of_ors():
    a, b, c, d = (Compare(Measure("level", name), "<", 1) for name in "abcd")
    groups = clauses(AnyOf((AllOf((a, Not(b))), Not(AnyOf((c, AllOf((d, a))))))))
    for truths in itertools.product((False, True), repeat=4):
        low = dict(zip("abcd", truths, strict=True))
        found = all(any(low[x.measure.element] == (x.relation == "<") for x in group) for group in groups)
        assert found == ((low["a"] and not low["b"]) or not (low["c"] or (low["d"] and low["a"])))


@needs_epanet
def test_epanet_follows_a_rule_with_a_window_over_midnight(town, out):
    rule = Rule(
        "night", During(Window(23.5 * HOUR, 1.5 * HOUR)), (Action("P2", "open"),), (Action("P2", "closed"),)
    )
    replace(town, rules=(*town.rules[:2], rule), times=replace(town.times, report_step=HOUR)).write(out)
    assert np.flatnonzero(epanet_run(out, links=["P2"])[:, 0]).tolist() == [0, 1, 24, 25, 48]


def test_a_control_is_written_in_the_measure_that_epanet_expects(tmp_path, out):
    control = SimpleControl(Compare(Measure("pressure", "T1"), ">=", 4.333), Action("L1", "closed"))
    replace(read_model(tmp_path, SMALL.replace("LPS", "GPM")), controls=(control,)).write(out)
    assert read(out).controls[0].when == Compare(LEVEL, ">=", pytest.approx(10))


LOSSES = {
    "station works": lambda s: replace(s, stations=(Station("works", ("P1",), LEVEL, (2.0,), (5.0,)),)),
    "speed loop vsd": lambda s: replace(s, speed_loops=(SpeedLoop("vsd", ("P1",), LEVEL, 4.0, 0.1),)),
    "modulation of PRV1": lambda s: replace(s, modulations=(Modulation("PRV1", LEVEL, ((0, 20), (5, 30))),)),
    "incident outage": lambda s: replace(s, incidents=(Incident("outage", ("P1",)),)),
    "limit min_pressure": lambda s: replace(s, limits=(Limit("min_pressure", 20),)),
    "date": lambda s: replace(s, times=replace(s.times, date=datetime.date(2027, 1, 1))),
    "whole seconds": lambda s: replace(s, times=replace(s.times, duration=100.5)),
    "fixed charge": lambda s: replace(s, tariffs=(Tariff("grid", 0.2, fixed_charge=3),)),
    "Rule r was left out": lambda s: replace(s, rules=(Rule("r", Held(LOW, 60), (Action("P1", "open"),)),)),
    "rule r only at its rule step": lambda s: replace(
        s, rules=(Rule("r", LOW, (Action("P1", 1),), dialect="text"),)
    ),
    "overrule its schedule": lambda s: replace(s, schedules=(Schedule("P1", Timetable(((NIGHT, 1.0),))),)),
    "held constant": lambda s: replace(
        s, patterns={**s.patterns, "shops": Series((0, 9e4), (0, 1), interpolate=True)}
    ),
    "pipe L3, the power law": lambda s: with_link(s, "pipes", "L3", law="power"),
    "pipe L3, a length": lambda s: with_link(s, "pipes", "L3", length=0.0),
    "nothing like pump P3": lambda s: with_link(s, "pumps", "P3", curve=None, flow=30.0),
    "efficiency of pump P3": lambda s: with_link(s, "pumps", "P3", efficiency=70.0),
    "NPSH": lambda s: with_link(s, "pumps", "P3", npsh_curve="booster_eff"),
    "price of pump P3": lambda s: with_link(s, "pumps", "P3", price=0.0),
    "tag": lambda s: with_link(s, "pumps", "P3", tag="a;b\n[END]"),
    "multiplier of zero": lambda s: replace(s, demand_multiplier=0.0),
    "title": lambda s: replace(s, title="[END]"),
    "gravity": lambda s: replace(s, network=replace(s.network, fluid=Fluid(gravity=9.81))),
    "no such node": lambda s: s.edit(kept={"QUALITY": ["gone 1"]}),
}


@needs_epanet
@pytest.mark.parametrize(("words", "change"), LOSSES.items(), ids=LOSSES)
def test_what_is_lost_is_listed_and_the_rest_runs(town, out, words, change):
    assert any(words in loss for loss in change(town).write(out))
    assert out.read_text().startswith("; ")
    assert read(out).network.links.keys() == town.network.links.keys()
    assert epanet_run(out, ["T1"], until=0) == pytest.approx(73.5)
