import datetime
import math
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scenarios
from controls.controllers import Modulation, Schedule, SpeedLoop, Station
from controls.profiles import Series, Timetable, Window
from controls.rules import Action, AllOf, Compare, Held, InPeriod, Measure, Not, Rule
from scenarios.io.toml.writer import write_changes, write_toml
from scenarios.scenario import Incident, Limit, define, read
from scenarios.tariffs import Period, PriceBlock, Tariff
from steady.common.errors import InputError
from steady.network.elements import Demand
from tests.mutation import mutations
from tests.support import SHARED, needs, needs_shared

TOWN = Path(scenarios.__file__).parent / "examples" / "town.inp"
HOUR = 3600
HEAD = 'format = 1\nbase = "town.inp"\n'
OPERATIONS = """
name = "Winter"

[time]
start = 2027-01-11T00:00:00
duration = "36 h"

[patterns.domestic]
points = { "06:00" = 1.0, "09:00" = 1.8, "22:00" = 0.6 }
interpolate = true

[demand]
multiplier = 1.1
changes = [{ nodes = ["J5"], scale = 2, pattern = "shops" }]

[tariffs.grid]
currency = "GBP"
price = 0.24
periods = [{ name = "night", hours = "23:00-07:00", days = "mon-fri", months = "nov-feb", price = 0.09 }]
blocks = [{ above = 500, extra = 0.02 }]
demand_charge = 3
demand_window = "30 min"
carbon = { points = { "2027-01-11 00:00" = 0.1, "2027-01-12 00:00" = 0.2 } }

[stations.works]
pumps = ["P1", "P2"]
tank = "T1"
start_below = ["300 cm", { default = 2.5, periods = [{ hours = "23:00-07:00", value = "4 m" }] }]
stop_above = ["5.5 m", 4.5]
rotation = "each start"
min_run = "20 min"
max_starts_per_hour = 4

[schedules.P3]
on = ["mon-fri 22:00-06:00", "sat-sun"]
speed = "90 %"

[speed_loops.booster]
pumps = ["P3"]
node = "J29"
target = "55 m"
gain = 0.01

[modulations.PRV1]
curve = [["0 L/s", "25 m"], ["600 L/min", "35 m"]]

[[rules]]
name = "reserve"
when = "tank T2 level < 2 m for 10 min and not tariff period is night"
then = "pump P3 on"
priority = 2

[[incidents]]
kind = "outage"
station = "works"
at = "tue 10:00"
until = "13:00"

[[incidents]]
kind = "burst"
element = "J9"
at = "90 min"
diameter = "20 mm"

[limits]
min_pressure = "20 m"
end_level = "start"
at = [{ elements = ["T1"], min_level = 1.5 }]
"""
NETWORK = """format = 1
units = { flow = "L/s" }
fluid = { viscosity = 1.31e-6, gravity = 9.81, specific_weight = 9800 }
options = { law = "colebrook", hazen_williams = [10.7, 1.852, 4.87] }
reservoirs.R = { head = 50 }
tanks.T = { elevation = 60, level = 2, max_level = 5, volume_curve = [[0, 0], [5, "1 ML"]] }
coordinates = { R = [0, 0], A = [100, 0] }

[junctions]
A = { elevation = 10, demand = "36 m3/h" }
"Süd" = { elevation = 20, demands = [{ base = 1, category = "farm" }, { base = 2 }] }

[pipes]
1 = { start = "R", end = "A", length = "1 km", diameter = "0.3 m", material = "cast iron" }
2 = { start = "A", end = "Süd", length = 400, diameter = 200, law = "power", roughness = 0.02, exponent = 1 }
3 = { start = "A", end = "T", length = 100, diameter = 200, law = "fixed-friction", roughness = 0.02 }
4 = { start = "Süd", end = "T", length = 100, diameter = 200, law = "hazen-williams", material = "PVC" }

[pumps]
Q = { on_pipe = "1", distance = "250 m", curve = [[10, 30], [20, 31], [30, 20]], fit = "quadratic" }
F = { start = "R", end = "A", formula = [40, 0.01, 2] }
C = { start = "R", end = "A", flow = 5, efficiency = "80 %" }
W = { start = "A", end = "R", formula = [-5, 0.01, 2], turbine = true }

[valves]
V = { on_pipe = "2", distance = 100, type = "prv", setting = 30 }
"""


@pytest.fixture(scope="module")
def town():
    return read(TOWN)


@pytest.fixture
def load(tmp_path):
    shutil.copy(TOWN, tmp_path)

    def load(text, name="case.toml"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read(tmp_path / name)

    return load


def rewritten(scenario, folder):
    write_toml(scenario, folder / "written.toml")
    return read(folder / "written.toml")


def test_operations_become_these_records(load):
    scenario = load(HEAD + OPERATIONS)
    night, workdays = Window(23 * HOUR, 7 * HOUR), (0, 1, 2, 3, 4)
    assert (scenario.times.date, scenario.times.duration) == (datetime.date(2027, 1, 11), 36 * HOUR)
    assert scenario.patterns["domestic"] == Series((21600, 32400, 79200), (1, 1.8, 0.6), "clock", 86400, True)
    assert scenario.network.junctions["J5"].demands == (Demand(8, "shops"),)
    bands = (3, Timetable(((night, 4),), 2.5)), (5.5, 4.5)
    level = Measure("level", "T1")
    assert scenario.stations == (Station("works", ("P1", "P2"), level, *bands, 1, "each_start", 1200, 0, 4),)
    entries = (Window(22 * HOUR, 6 * HOUR, workdays), 0.9), (Window(days=(5, 6)), 0.9)
    assert scenario.schedules == (Schedule("P3", Timetable(entries)),)
    assert scenario.speed_loops == (SpeedLoop("booster", ("P3",), Measure("pressure", "J29"), 55, 0.01),)
    assert scenario.modulations == (
        Modulation("PRV1", Measure("flow", "PRV1"), ((0, 25), (pytest.approx(10), 35))),
    )
    when = AllOf((Held(Compare(Measure("level", "T2"), "<", 2), 600), Not(InPeriod("night"))))
    assert scenario.rules == (Rule("reserve", when, (Action("P3", "open"),), priority=2, dialect="text"),)
    assert scenario.incidents == (
        Incident("outage", ("P1", "P2"), 34 * HOUR, 3 * HOUR),
        Incident("burst", ("J9",), 5400, area=pytest.approx(100 * math.pi)),
    )
    assert scenario.limits == (
        Limit("min_pressure", 20),
        Limit("end_level", None),
        Limit("min_level", 1.5, ("T1",)),
    )
    period = Period("night", replace(night, days=workdays, months=(1, 2, 11, 12)), 0.09)
    midnight = pd.Timestamp("2027-01-11").timestamp()
    carbon = Series((midnight, midnight + 86400), (0.1, 0.2), "calendar")
    assert scenario.tariffs == (
        Tariff("grid", 0.24, (period,), (), "GBP", (PriceBlock(500, 0.02),), 3, 1800, 0, carbon),
    )


def test_a_whole_network(load):
    network = load(NETWORK).network
    pipes = network.pipes
    assert network.junctions["A"].demands[0].base == pytest.approx(10)
    assert (pipes["1"].roughness, pipes["1"].diameter, pipes["4"].roughness) == (0.26, 300, 150)
    assert network.curves[network.tanks["T"].volume_curve] == ((0, 0), (5, 1000))
    route = [(link.start, link.end) for link in (pipes["1"], network.pumps["Q"], pipes["1-2"])]
    assert route == [("R", "Q-in"), ("Q-in", "Q-out"), ("Q-out", "A")]
    assert (pipes["1"].length, pipes["1-2"].length, network.coordinates["Q-in"]) == (250, 750, (25, 0))
    assert (pipes["2"].roughness, pipes["2-2"].roughness) == (0.005, 0.015)
    assert (network.junctions["V-in"].elevation, network.valves["V"].diameter) == (12.5, 200)


def test_python_says_what_toml_says(load, town):
    text = """
        name = "A"
        time = { start = 2027-01-11T06:00:00, duration = "2 d" }
        patterns.shops.points = { "2027-01-11 06:00" = 1, "2027-01-11 07:00" = 2 }
        stations.works = { pumps = ["P1", "P2"], tank = "T1", start_below = 3, stop_above = 5, min_run = "5 min" }
    """
    recorded = pd.Series([1, 2], pd.date_range("2027-01-11 06:00", periods=2, freq="h"))
    station = {
        "pumps": ("P1", "P2"),
        "tank": "T1",
        "start_below": np.array([3.0]),
        "stop_above": 5,
        "min_run": 300,
    }
    tables = {
        "name": "A",
        "time": {"start": datetime.datetime(2027, 1, 11, 6), "duration": datetime.timedelta(days=2)},
        "patterns": {"shops": {"points": recorded}},
        "stations": {"works": station},
    }
    assert load(HEAD + text) == town.edit(**tables) == define(base=TOWN, **tables)
    assert town == read(TOWN)


@pytest.mark.parametrize("text", [HEAD, HEAD + OPERATIONS, NETWORK], ids=["town", "operations", "network"])
def test_writing_and_reading_keeps_a_scenario(load, tmp_path, text):
    scenario = load(text)
    assert rewritten(scenario, tmp_path) == scenario


@needs_shared
@pytest.mark.parametrize(
    "large", [False, pytest.param(True, marks=needs(False, "EPS_RUN_ALL_TESTS=1, because it is slow"))]
)
def test_writing_and_reading_keeps_every_shared_network(tmp_path, large):
    kept = 0
    for path in sorted((SHARED / "networks").rglob("*.inp")):
        if (path.stat().st_size > 300_000) != large:
            continue
        try:
            scenario = read(path)
        except InputError:
            continue
        assert rewritten(scenario, tmp_path) == scenario, path.name
        kept += 1
    assert kept >= (10 if large else 100)


def test_a_short_file_holds_only_the_changes(load, town, tmp_path):
    plan = Series((0.0, 3600.0), (np.float64(0.9), 0.0))
    write_changes(tmp_path / "out" / "plan.toml", tmp_path / "town.inp", schedules={"P1": plan})
    assert 'base = "../town.inp"' in (tmp_path / "out" / "plan.toml").read_text()
    scenario = read(tmp_path / "out" / "plan.toml")
    assert (scenario.schedules, scenario.network) == ((Schedule("P1", plan),), town.network)
    with pytest.raises(InputError, match="never overwritten"):
        write_changes(tmp_path / "town.inp", tmp_path / "town.inp")


def test_a_new_control_replaces_those_of_the_base(town):
    base = town.edit(pumps={"P3": {"pattern": "shops"}})
    rule = {"when": "tank T2 level < 1", "then": "pump P3 on"}
    scenario = base.edit(rules=[rule], schedules={"P1": {"on": "00:00-06:00"}})
    assert (scenario.controls, scenario.network.pumps["P3"].pattern) == ((), None)
    assert [rule.name for rule in scenario.rules] == ["assist_start", "assist_stop", "1"]
    assert set(scenario.notes) == {
        "The new control on pump P3 replaces the base's simple controls and speed pattern shops.",
        "The new control on pump P1 replaces the base's rule duty_start and rule duty_stop.",
    }
    kept = base.edit(rules=[rule], keep_controls=["P3"])
    assert (kept.controls, kept.network, kept.notes) == (base.controls, base.network, ())


def test_a_schedule_takes_a_pump_from_a_station_but_a_rule_does_not(load):
    base = load(HEAD + OPERATIONS)
    assert base.edit(rules=[{"when": "weekend", "then": "pump P1 off"}]).stations == base.stations
    scenario = base.edit(schedules={"P2": {"on": "sat"}}, remove={"controls": ["PRV1"]})
    assert (scenario.stations[0].pumps, scenario.stations[0].stop_above, scenario.modulations) == (
        ("P1",),
        (5.5,),
        (),
    )


def test_a_scenario_changes_only_what_it_names(load):
    base = load(HEAD + OPERATIONS, "first.toml")
    scenario = load('format = 1\nbase = "first.toml"\nstations.works.min_rest = "5 min"\nlimits.min_pressure = 15')
    assert scenario.stations == (replace(base.stations[0], min_rest=300),)
    assert set(scenario.limits) == {Limit("min_pressure", 15), *base.limits[1:]}
    assert [Path(source.path).name for source in scenario.sources] == ["case.toml", "first.toml", "town.inp"]


def test_removing_a_pump_removes_its_rules(town):
    scenario = town.edit(remove={"pumps": ["P2"]})
    assert (list(scenario.network.pumps), len(scenario.rules)) == (["P1", "P3"], 2)
    assert "rule assist_start" in scenario.notes[0]


def test_a_later_start_keeps_the_patterns_on_the_clock(town):
    assert town.edit(time={"start": "06:00"}).times.pattern_start == 6 * HOUR


def test_weekday_and_weekend(town):
    days = {"weekday": {"00:00": 1, "12:00": 3}, "weekend": {"00:00": 9}, "normalise": True}
    series = town.edit(patterns={"shops": days}).patterns["shops"]
    assert (series.times[-3:], series.period) == ((108 * HOUR, 120 * HOUR, 144 * HOUR), 168 * HOUR)
    assert series.values == (0.25, 0.75) * 5 + (2.25, 2.25)


STATION = '[stations.s]\npumps = ["P1"]\ntank = "T1"\n'


@pytest.mark.parametrize(
    ("text", "line", "key", "says"),
    [
        ("[limts]", 3, "limts", "Did you mean 'limits'"),
        ('[time]\nduraton = "2 h"', 4, "time.duraton", "Did you mean 'duration'"),
        ("[time]\nduration = 24", 4, "time.duration", '"24 h"'),
        ('[time]\nreport_step = "0 s"', 4, "time.report_step", "from 1 to"),
        ("[time]\nduration = 24 h", 4, "", "in quotes"),
        ("[demand]\nmultiplier = 1,2", 4, "", "point for decimals"),
        ("[demand]\nmultiplier = nan", 4, "demand.multiplier", "not a number"),
        ("[pumps.P11]\nspeed = 0.9", 3, "pumps.P11", "Did you mean 'P1'"),
        ('[pipes.L1]\ndiameter = "3 psi"', 4, "pipes.L1.diameter", "mm, m, in or ft"),
        ("[tanks.T1]\nlevel = 30", 3, "tanks.T1", "between the other two"),
        ('[options]\nlaw = "colebrook"', 4, "options.law", "new roughness"),
        ('[units]\nflow = "gpm"', 3, "units", "cannot be changed"),
        ('[rules]\nwhen = "weekend"', 3, "rules", "[[rules]]"),
        ('[[rules]]\nwhen = "weekend"\nthen = "pump P9 on"', 5, "rules[1].then", "no pump 'P9'"),
        ('[[rules]]\nwhen = "period is peak"\nthen = "pump P1 on"', 3, "rules[1]", "no tariff period"),
        ('[[rules]]\nwhen = "month is jan"\nthen = "pump P1 on"', 3, "rules[1]", "start = "),
        (STATION + "start_below = 5\nstop_above = 3", 3, "stations.s", "Leave a band"),
        (STATION + "start_below = 3", 3, "stations.s", "needs stop_above"),
        ('[schedules.P1]\non = "sat"\nspeed = 50', 3, "schedules.P1", "share of full speed"),
        ('[[incidents]]\nkind = "fire"\nelement = "J9"', 3, "incidents[1]", "Give flow"),
        ('[[incidents]]\nkind = "burst"\nelement = "L9"\narea = 9', 5, "incidents[1].element", "on_pipe"),
        ("[tariffs.t]\ndemand_charge = 1", 3, "tariffs.t", "needs price"),
        ('[patterns.shops]\nfile = "none.csv"', 3, "patterns.shops", "none.csv"),
    ],
)
def test_a_fault_names_its_file_line_key_and_remedy(load, text, line, key, says):
    with pytest.raises(InputError) as caught:
        load(HEAD + text)
    (problem,) = caught.value.problems
    assert (Path(problem.file).name, problem.line, problem.key) == ("case.toml", line, key)
    assert problem.remedy and says in str(problem)


def test_all_faults_are_listed_without_their_echoes(load):
    with pytest.raises(InputError) as caught:
        load(HEAD + 'patterns.new.factors = ["x"]\njunctions.J3.pattern = "new"\nlimits.min_presure = 2')
    assert [problem.key for problem in caught.value.problems] == ["patterns.new.factors", "limits.min_presure"]


@pytest.mark.parametrize(
    ("text", "says"), [("", "format = 1"), ("format = 2", "Upgrade"), ("format = 1", "no base")]
)
def test_the_format_and_base_are_stated(load, text, says):
    with pytest.raises(InputError, match=says):
        load(text)


def test_bases_neither_circle_nor_run_on(load, tmp_path):
    for number in range(30):
        (tmp_path / f"{number}.toml").write_text(f'format = 1\nbase = "{number + 1}.toml"')
    with pytest.raises(InputError, match="more than 16"):
        read(tmp_path / "0.toml")
    with pytest.raises(InputError, match=r"30.toml -> 29.toml -> 30.toml"):
        load('format = 1\nbase = "./29.toml"', "30.toml")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("cp1252") + b"\x1a\0\0",
        lambda text: text.replace(" = ", "\xa0=\t").replace("[pipes]", "[PIPES]").replace("length", "Length"),
    ],
)
def test_however_it_was_saved(load, saved):
    assert load(saved(NETWORK)) == load(NETWORK)


def test_bad_syntax_in_a_legacy_encoding_names_the_encoding(load):
    with pytest.raises(InputError, match=r"line 3: .*not UTF-8"):
        load((HEAD + 'name = "表"').encode("cp932"))


def test_mutated_files_are_read_or_refused(load, tmp_path):
    accepted = 0
    for text in mutations([HEAD + OPERATIONS, NETWORK], 500):
        try:
            scenario = load(text)
        except InputError as error:
            assert all(problem.file and problem.remedy for problem in error.problems), text
        else:
            accepted += 1
            assert rewritten(scenario, tmp_path) == scenario, text
    assert accepted > 10


def test_an_inp_file_does_not_load_pydantic():
    code = f"import sys, scenarios.scenario as f; f.read({str(TOWN)!r}); sys.exit('pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=TOWN.parents[2]).returncode == 0
