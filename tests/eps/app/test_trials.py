"""A trial's figures and words, without a browser."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import eps
from tests.eps.app.client import assert_figures
from tests.eps.app.models import DEMO, EXAMPLES, EXPORT, TOWN, needs_app, small
from tests.eps.cli.terminal import command
from tests.support import SHARED, needs_shared

pytestmark = needs_app


def control(when, then):
    return {"when": when, "then": then}


ON_LEVELS = [control("tank T level <= 2", "pump P on"), control("tank T level >= 4", "pump P off")]
ON_TIMERS = [control("time = 0 h", "pump P on"), control("time = 8 h", "pump P off")]
AT_PART_SPEED = [control("tank T level <= 2", "pump P speed 0.95"), ON_LEVELS[1]]
BYPASS = {"by": {"start": "A", "end": "J", "length": 100, "diameter": 100, "roughness": 120}}
WAYS_TO_CONTROL = {
    "inp": TOWN,
    "stations": DEMO,
    "speed loop": eps.read(EXAMPLES / "variable-speed.toml"),
    "levels by period": eps.read(EXAMPLES / "night-pumping.toml"),
    "part speed": small(controls=AT_PART_SPEED, pumps={"P": {"speed": 0.95}}),
    "rules with several actions": small(
        pipes={"by": BYPASS["by"] | {"status": "closed"}},
        rules=[
            {"name": "low", "when": "tank T level <= 2", "then": ["pump P on", "pipe by closed"]},
            {"name": "high", "when": "tank T level >= 4", "then": ["pump P off", "pipe by open"]},
        ],
    ),
    "inlet": small(
        controls=[control("tank T level <= 2", "pipe in open"), control("tank T level >= 4", "pipe in closed")]
    ),
}


def assert_typing_each_level_back_changes_nothing(client):
    today, typed = client.figures(), 0
    for band in (band for tank in client.setup("tanks") for band in tank["bands"]):
        part = band["parts"][0]
        where = {"band": band["band"], "when": part["label"] if len(band["parts"]) > 1 else ""}
        client.set_level(band["duty"], "start", (part["start"] + part["stop"]) / 2, **where)
        parts = next(b for t in client.setup("tanks") for b in t["bands"] if b["label"] == band["label"])["parts"]
        assert parts[0]["start"] != part["start"]
        # A level that is all but today's shows that the control which takes the place of today's acts alike.
        for level in (part["start"] + 1e-10, part["start"]):
            client.set_level(band["duty"], "start", level, **where)
            assert client.figures() == today
        typed += 1
    assert typed


@pytest.mark.parametrize("name", WAYS_TO_CONTROL)
def test_an_untouched_trial_is_todays_run_and_so_is_one_with_todays_levels(serve, name):
    model = WAYS_TO_CONTROL[name]
    client = serve(model)
    client.send("length", hours=48)
    assert_figures(client.figures(), model, model, days=2)
    assert_typing_each_level_back_changes_nothing(client)


def test_where_a_new_control_starts_the_run_differently_the_change_says_so(serve):
    bypass = [control("tank T level <= 2", "pipe by closed"), control("tank T level >= 4", "pipe by open")]
    model = small(controls=[*AT_PART_SPEED, *bypass], pipes=BYPASS)
    client = serve(model)
    client.set_level("P", "start", 2.1)
    pipe, speed = client.changes()[0]["notes"]
    assert pipe.startswith("Pipe by switches with this pump") and "at 100 % speed" in speed and "at 95 %" in speed
    client.set_level("P", "start", 2)
    assert_figures(client.figures(), model, model)


@needs_shared
@pytest.mark.parametrize("name", ["CTOWN", "Net3", "Richmond_standard", "L-TOWN"])
def test_todays_levels_give_todays_figures_in_public_networks(serve, name):
    assert_typing_each_level_back_changes_nothing(serve(eps.read(SHARED / "networks" / f"{name}.inp")))


@pytest.mark.parametrize("ending", [".inp", ".toml", ".xlsx"])
def test_the_downloaded_scenario_gives_the_same_figures_under_eps_run(serve, ending, tmp_path, capsys):
    path = EXAMPLES / ("level-control.toml" if ending == ".toml" else "town.inp")
    if ending == ".xlsx":
        path = tmp_path / "town.xlsx"
        assert command(capsys, f"convert '{EXAMPLES / 'town.inp'}' '{path}'").status == 0
    client = serve(eps.read(path))
    client.request("api/upload", EXPORT.read_bytes())
    client.send("scada", tags={"tank T1 level": "T1_LEVEL", "pump P1 status": "P1_RUN"})
    (form,) = client.setup("prices")["forms"]
    period = {"name": "weekend", "hours": "00:00-24:00", "days": "sat-sun", "price": "0.05"}
    client.send("prices", meter=form["meter"], price="0.2", demand_charge="3", periods=[period])
    (band,) = client.setup("tanks")[1]["bands"]
    client.set_level(band["duty"], "stop", 6, when=band["parts"][0]["label"])
    client.send("hours", pump="P2", hours="01:00-03:00")
    client.send("demand", percent="110")
    client.send("limit", limit="min_pressure", value="")
    client.send("limit", limit="min_level", value="40 %")
    client.send("length", hours=168)
    client.send("incident", kind="outage", element="P1", at="34 h", duration="2 h")
    file = client.download(tmp_path)
    summary = json.loads(command(capsys, f"run '{file}' --json").out)
    assert summary == eps.simulate(eps.read(file)).summary and len(file.read_text().splitlines()) < 70
    assert_figures({key: values[1:] for key, values in client.figures().items()}, eps.read(file), days=7)
    kept = [check["trial"]["state"] == "kept" for check in client.results("checks")]
    assert kept == [limit["holds"] for limit in summary["limits"]]


def test_the_download_is_the_whole_model_if_its_file_has_changed(serve, tmp_path):
    path = tmp_path / "town.inp"
    path.write_bytes((EXAMPLES / "town.inp").read_bytes())
    client = serve(eps.read(path))
    client.set_level("P3", "start", 3.5)
    path.write_text(path.read_text().replace(" R1  15", " R1  5"))
    assert_figures(client.figures(), TOWN, eps.read(client.download(tmp_path)))


def test_hours_for_one_pump_of_a_station_say_what_becomes_of_the_others(serve):
    client = serve()
    client.set_level("works", "start", 4.5)
    client.send("hours", pump="P1", hours="00:00-02:00")
    assert client.changes()[1]["notes"] == [
        "It leaves station works, which goes on with pump P2. The levels of works assist no longer apply."
    ]
    rest = {"pumps": ["P2"], "start_below": 4.5, "stop_above": 6}
    trial = DEMO.edit(schedules={"P1": {"on": "00:00-02:00"}}).edit(stations={"works": rest})
    assert_figures(client.figures(), DEMO, trial)


def test_a_newer_change_cancels_an_older_run(serve, monkeypatch):
    from eps.app import runs

    started, changed, simulations = threading.Event(), threading.Event(), []

    class HeldSimulation(eps.Simulation):
        def _finish(self):
            simulations.append(self)
            started.set()
            changed.wait()
            return super()._finish()

    monkeypatch.setattr(runs, "Simulation", HeldSimulation)
    client = serve(DEMO.edit(time={"report_step": "10 s"}))
    client.send("length", hours=168)
    with ThreadPoolExecutor() as pool:
        older = pool.submit(client.request, "api/results")
        started.wait()
        client.send("length", hours=24)
        changed.set()
        assert older.result().status == 204
    assert simulations[0].time < 168 * 3600
    assert client.results("verdict")["over"] == "Over 1 day"


def test_the_prices_of_an_inp_file_are_shown_as_a_tariff_that_costs_the_same(serve):
    client = serve(TOWN)
    (form,) = client.setup("prices")["forms"]
    assert (form["price"], [(p["hours"], p["price"]) for p in form["periods"]]) == (
        "0.24",
        [("23:00-07:00", "0.09")],
    )
    client.send("prices", meter=form["meter"], price=form["price"], periods=form["periods"])
    assert_figures(client.figures(), TOWN, TOWN)
    assert client.changes()[0]["notes"] == []


def test_prices_that_the_form_cannot_hold_are_not_replaced_silently(serve):
    client = serve(TOWN.edit(pumps={"P3": {"price": 2}}))
    (form,) = client.setup("prices")["forms"]
    client.send("prices", meter=form["meter"], price=form["price"], periods=form["periods"])
    assert "pumps pay different prices" in form["note"] and "vary more" in client.changes()[0]["notes"][0]


def test_removing_a_period_removes_its_price(serve):
    client = serve()
    client.send("prices", meter="grid", price="0.2", periods=[])
    energy = eps.simulate(DEMO, duration="1 d").summary["energy_kwh"]
    assert client.figures()["cost"] == [f"{0.2 * energy:.2f}"] * 2


def test_timers_of_one_day_repeat_in_a_longer_run_and_the_page_says_so(serve):
    client = serve(small(controls=ON_TIMERS, time={"duration": "24 h"}))
    client.send("length", hours=72)
    daily = small(schedules={"P": {"on": "00:00-08:00"}})
    assert_figures(client.figures(), daily, daily, days=3)
    assert "cover only 24 h" in client.results("verdict")["basis"]


def test_a_pump_with_no_levels_can_be_given_some(serve):
    """The report starts late, which once broke the search for the pump's tank."""
    model = small(controls=ON_TIMERS, time={"duration": "20 d", "report_start": "13 d"})
    client = serve(model)
    client.send("follow", duty="P")
    station = {"pumps": ["P"], "tank": "T", "start_below": 3, "stop_above": 5.1}
    assert_figures(client.figures(), model, model.edit(stations={"P": station}))


def test_the_charts_cover_the_whole_run_when_the_report_starts_late(serve):
    client = serve(small(controls=ON_LEVELS, time={"duration": "24 h", "report_start": "12 h"}))
    (line,) = client.results("trial")["tanks"]
    assert (line["x"][0], line["x"][-1], line["y"][0]) == (0, 86400, 3)


@pytest.mark.parametrize("name", ["my tank", 'a"b', "ü;[1]", "level", "007"])
def test_odd_ids(serve, name, tmp_path):
    station = {"pumps": [name], "tank": name, "start_below": 2, "stop_above": 4}
    model = small(tank=name, pump=name, stations={name: station})
    client = serve(model)
    client.set_level(name, "stop", 5)
    client.send("incident", kind="outage", element=name, at="10:00", duration="2 h")
    client.request("api/upload", b"Time,TAG\n2027-01-04 00:00,1.5\n")
    client.send("scada", tags={client.setup("export")["sensors"][0]["name"]: "TAG"})
    today = model.edit(tanks={name: {"level": 1.5}})
    outage = {"kind": "outage", "element": name, "at": "10:00", "duration": "2 h"}
    trial = today.edit(stations={name: {"stop_above": 5}}, incidents=[outage])
    assert_figures(client.figures(), today, trial)
    assert_figures(client.figures(), today, eps.read(client.download(tmp_path)))


def test_a_model_with_no_tank_pump_map_or_duration(serve):
    pipe = {"start": "R", "end": "J", "length": 900, "diameter": 150, "roughness": 120}
    model = eps.define(
        units={"flow": "L/s"},
        reservoirs={"R": {"head": 40}},
        junctions={"J": {"elevation": 0, "demand": 10}},
        pipes={"L": pipe},
    )
    client = serve(model)
    assert client.get("api/model")["map"]["isDiagram"] and client.setup("tanks") == []
    client.send("demand", percent="200")
    figures = client.figures()
    assert figures.pop("min_reserve_percent") == ["-", "-"]
    assert_figures(figures, model, model.edit(demand={"multiplier": 2}))


def test_a_saving_never_stands_alone(serve):
    """Today's operation breaks the same limit, so the trial is no worse in that."""
    client = serve(small(controls=ON_LEVELS, limits={"min_pressure": 90}))
    assert client.results("verdict")["headline"].endswith("Action is needed: 1 critical finding.")
    client.set_level("P", "stop", 2.2)
    verdict = client.results("verdict")
    assert "less than today's" in verdict["headline"] and "Action is needed" in verdict["headline"]
    assert verdict["tone"] == "critical" and "less in the tanks" in verdict["detail"]


def test_a_small_shortfall_is_not_shown_as_zero(serve):
    client = serve(small(controls=ON_LEVELS))
    client.send("incident", kind="closure", element="out", at="10:00", duration="30 s")
    assert client.figures()["unserved"] == ["0.000", "0.300"]


def test_an_incident_after_the_end_of_a_shorter_run_is_pointed_out(serve):
    client = serve()
    client.send("length", hours=48)
    client.send("incident", kind="outage", element="P3", at="34 h")
    assert client.changes()[0]["words"] == "Pump P3 is out of service from 34 h into the run, to the end."
    client.send("length", hours=24)
    assert "The outage at P3 comes after this run ends" in client.results("verdict")["basis"]


def test_a_fault_in_an_incident_names_its_field(serve):
    client, fire = serve(), {"kind": "fire", "element": "J9", "at": "10:00", "duration": "3 h", "flow": "20"}
    faults = {
        "at": ("", "10", "-3 h", "25:00", "30 h", "2020-01-01 10:00"),
        "duration": ("3", "0 h", "soon"),
        "flow": ("", "0", "-5", "5 m"),
        "element": ("T1", "J99"),
    }
    for field, texts in faults.items():
        for text in texts:
            assert list(client.attempt("incident", **fire | {field: text}).problems) == [field], text


def test_a_change_that_another_depends_on_cannot_be_undone_first(serve):
    client = serve()
    client.set_level("booster", "stop", 6)
    client.set_level("booster", "start", 5.5)
    answer = client.attempt("undo", change=client.changes()[0]["number"])
    assert "would start at 5.5 m and stop at 5 m" in answer.problems[""] and len(client.changes()) == 2
