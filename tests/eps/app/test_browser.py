"""Each thing that an operator can do, in Chromium. The page must then show what `eps.simulate` gives."""

import pandas as pd
import pytest

import eps
from tests.eps.app.client import assert_figures
from tests.eps.app.models import DEMO, EXPORT, TOWN, needs_app, small, with_runaway_pump
from tests.eps.app.operating import (
    assert_shows,
    changes,
    click,
    click_on_map,
    drag,
    drag_level,
    editor,
    enter,
    figures,
    hour_of,
    settle,
    tank,
)
from tests.eps.report.browsing import assert_rounded, needs_browser
from tests.eps.report.test_every_output import page_text
from tests.support import SHARED, needs_shared

pytestmark = [needs_app, needs_browser]


def booster(**levels):
    return DEMO.edit(stations={"booster": levels})


def test_dragging_levels_and_undoing_each(open_app):
    page = open_app()
    assert_shows(page, DEMO, DEMO)
    drag_level(page, "T2", "start", 3.6)
    drag_level(page, "T2", "stop", 5.8)
    assert changes(page) == [
        "Pump P3 starts at 3.6 m in tank T2, all day (today 2.5 m).",
        "Pump P3 stops at 5.8 m in tank T2, all day (today 5 m).",
    ]
    assert_shows(page, DEMO, booster(start_below=3.6, stop_above=5.8))
    click(page, f"Undo: {changes(page)[0]}")
    assert_shows(page, DEMO, booster(stop_above=5.8))
    enter(tank(page, "T2").get_by_label("stops at"), "5")
    assert_shows(page, DEMO, DEMO)


def test_dragging_a_level_for_one_tariff_period(open_app):
    page = open_app()
    tank(page, "T2").get_by_label("Part of the day").select_option("night, 23:00-07:00")
    drag_level(page, "T2", "stop", 6.2)
    assert changes(page) == ["Pump P3 stops at 6.2 m in tank T2: night, 23:00-07:00 (today 5 m)."]
    trial = booster(stop_above={"default": 5, "periods": [{"hours": "23:00-07:00", "value": 6.2}]})
    assert_shows(page, DEMO, trial)
    page.get_by_label("Run for").select_option("7 days")
    settle(page)
    assert_shows(page, DEMO, trial, days=7)


def test_switching_hours_on_the_timeline(open_app):
    page = open_app()
    form = editor(page, "Pump hours")
    form.get_by_label("Pump").select_option("P3")
    enter(form.get_by_label("Hours"), "22:00-06:00")
    drag(page, hour_of(page, "P3", 12.5), hour_of(page, "P3", 14.5))
    page.mouse.click(*hour_of(page, "P3", 2.5))
    settle(page)
    assert changes(page) == [
        "Pump P3 runs 03:00-06:00, 12:00-15:00 and 22:00-02:00 each day, whatever the tank levels."
    ]
    assert_shows(page, DEMO, DEMO.edit(schedules={"P3": {"on": ["03:00-06:00", "12:00-15:00", "22:00-02:00"]}}))


def test_switching_an_hour_of_a_pump_on_level_control_keeps_its_other_hours(open_app):
    page = open_app()
    page.mouse.click(*hour_of(page, "P3", 9.5))
    settle(page)
    speed = eps.simulate(DEMO, duration="1 d").pumps["speed"]["P3"]
    switches = speed.index[speed.ne(speed.shift())]
    _, stop, start, last = ((pd.Timestamp(0) + (each - switches[0])).round("min") for each in switches)
    hours = [f"00:00-{stop:%H:%M}", "09:00-10:00", f"{start:%H:%M}-{last:%H:%M}"]
    assert_shows(page, DEMO, DEMO.edit(schedules={"P3": {"on": hours}}))


@needs_shared
def test_new_hours_bring_the_pumps_tank_into_view(open_app):
    page = open_app(eps.read(SHARED / "networks" / "CTOWN.inp"))
    form, chart = editor(page, "Pump hours"), tank(page, "T5")

    def is_at_top():
        return chart.bounding_box()["y"] == pytest.approx(page.locator("#tanks").bounding_box()["y"], abs=2)

    assert not is_at_top()
    form.get_by_label("Pump").select_option("PU8")
    enter(form.get_by_label("Hours"), "00:00-05:00")
    assert is_at_top()


def test_the_keyboard_alone(open_app):
    page = open_app()

    def tab_to(target):
        for _ in range(80):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {target}")

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
            settle(page)

    tab_to(page.locator("#incident-editor summary"))
    press("Enter")
    tab_to(page.get_by_label("Where"))
    page.keyboard.type("P2")
    press("Tab", "Enter")
    tab_to(page.get_by_role("slider", name="Pump P3 starts"))
    press("ArrowUp", "PageUp")
    trial = booster(start_below=3.1).edit(
        incidents=[{"kind": "outage", "element": "P2", "at": "10:00", "duration": "3 h"}]
    )
    assert_shows(page, DEMO, trial)
    tab_to(page.get_by_label("Hours of pump P1"))
    press("ArrowDown", "ArrowDown", "End", "Space")
    assert changes(page)[-1].startswith("Pump P3 runs ") and "23:00-" in changes(page)[-1]
    tab_to(page.locator("#changes button").last)
    press("Enter")
    assert_shows(page, DEMO, trial)


def test_starting_levels_demand_prices_and_limits(open_app):
    page = open_app()
    enter(editor(page, "Starting levels").get_by_label("Tank T1"), "5.5")
    prices = editor(page, "Prices")
    enter(prices.get_by_label("Price per kWh"), "0.3")
    click(page, "Add a period")
    for label, text in (("Period", "peak"), ("Hours", "16:00-19:00"), ("Price", "0.5")):
        prices.locator(".period").last.get_by_label(label, exact=True).fill(text)
    click(page, "Use these prices")
    enter(editor(page, "Limits").get_by_label("Tank level at least"), "3")
    slider = editor(page, "Demand").get_by_label("Demand slider")
    slider.click(position={"x": slider.bounding_box()["width"] - 1, "y": 5})
    settle(page)
    periods = [
        {"name": "night", "hours": "23:00-07:00", "price": 0.09},
        {"name": "peak", "hours": "16:00-19:00", "price": 0.5},
    ]
    today = DEMO.edit(
        tanks={"T1": {"level": 5.5}}, tariffs={"grid": {"price": 0.3, "periods": periods}}, limits={"min_level": 3}
    )
    trial = today.edit(demand={"multiplier": 1.5})
    assert_shows(page, today, trial)
    assert "Not like for like: the trial and today's operation differ in demand." in page.inner_text("#verdict")

    results = eps.simulate(trial, duration="1 d")
    worst, _, mark = (
        page.locator(".limit", has_text="Tank level at least 3 m").locator("td").last.inner_text().split()
    )
    assert_rounded(worst, results.extremes["tanks"]["min_level"].min())
    assert mark == "✗" and not results.check()
    assert page.locator(".finding summary").first.inner_text() == f"Critical: {results.findings[0].message}"

    page.get_by_label("Give today's operation the same").click()
    settle(page)
    assert_shows(page, trial, trial)


def test_starting_from_a_scada_export(open_app):
    page = open_app()
    form = editor(page, "Starting levels")
    with page.expect_file_chooser() as chooser:
        form.get_by_label("Load a SCADA export").click()
    chooser.value.set_files(EXPORT)
    form.get_by_label("At", exact=True).fill("2027-01-06 17:00")
    click(page, "Use these levels")
    columns = {f"{name}_LEVEL": f"tank {name} level" for name in ("T1", "T2")}
    columns |= {f"{name}_RUN": f"pump {name} status" for name in ("P1", "P2", "P3")}
    now = eps.start_from(DEMO, eps.measurements(EXPORT, columns), "2027-01-06 17:00")
    assert changes(page) == ["Starting levels from SCADA at Wed 6 Jan 17:00. The run starts then."]
    assert_shows(page, now, now)
    page.reload()
    settle(page)
    assert editor(page, "Starting levels").locator("#level-tags select").first.input_value() == "T1_LEVEL"


def test_adding_incidents_on_the_map(open_app):
    page = open_app()
    choices = {"P3": "Outage of pump P3", "L16": "Close pipe L16", "J36": "Fire at junction J36"}
    for name, choice in choices.items():
        click_on_map(page, name)
        click(page, choice)
        page.get_by_label("From", exact=True).fill("14:00")
        click(page, "Add incident")
    when = {"at": "14:00", "duration": "3 h"}
    incidents = [
        {"kind": "outage", "element": "P3", **when},
        {"kind": "closure", "element": "L16", **when},
        {"kind": "fire", "element": "J36", "flow": "30 L/s", **when},
    ]
    assert_shows(page, DEMO, DEMO.edit(incidents=incidents))
    assert changes(page)[-1] == "A fire draws 30 L/s at junction J36 from 14:00, for 3 h."


def test_trials_are_named_and_compared_and_a_reload_loses_nothing(open_app):
    page = open_app()
    drag_level(page, "T2", "start", 3.6)
    enter(page.get_by_label("Name"), "Early")
    click(page, "Copy")
    drag_level(page, "T2", "stop", 5.8)
    enter(page.get_by_label("Name"), "Early and high")
    page.get_by_label("Run for").select_option("2 days")
    settle(page)
    before = page.inner_text("main")
    page.reload()
    settle(page)
    assert page.inner_text("main") == before
    trials = booster(start_below=3.6), booster(start_below=3.6, stop_above=5.8)
    assert_shows(page, DEMO, trials[1], days=2)

    click(page, "Compare trials")
    page.wait_for_selector("#comparison-dialog table")
    headings = page.locator("#comparison-dialog .head th").all_inner_texts()
    assert headings == ["Over 2 days", "Today", "Early", "Early and high"]
    assert_figures(figures(page, "#comparison-dialog"), DEMO, *trials, days=2)
    click(page, "Close", "#comparison-dialog")
    click(page, "Delete")
    assert page.get_by_label("Name").input_value() == "Early"
    assert_shows(page, DEMO, trials[0], days=2)


def test_downloads(open_app, tmp_path):
    page = open_app(TOWN)
    drag_level(page, "T2", "start", 3.6)
    paths = []
    for button in ("Scenario file", "Shift sheet", "Report"):
        with page.expect_download() as download:
            click(page, button)
        paths.append(tmp_path / download.value.suggested_filename)
        download.value.save_as(paths[-1])
    assert [path.name for path in paths] == ["trial-1.toml", "trial-1-shift-sheet.html", "trial-1-report.html"]
    assert len(paths[0].read_text(encoding="utf-8").splitlines()) < 20
    assert_shows(page, TOWN, eps.read(paths[0]))
    same = eps.simulate(eps.read(paths[0]).edit(name="town: Trial 1"))
    assert page_text(paths[1]) == page_text(same.shift_sheet(tmp_path / "same.html"))
    assert "Trial 1" in page_text(paths[2]) and figures(page)["cost"][1] in page_text(paths[2])


def search(page):
    click(page, "Find a cheaper way")
    click(page, "Start the search")


def test_a_cheaper_way_becomes_a_trial(open_app, plans, tmp_path):
    page = open_app()
    enter(editor(page, "Limits").get_by_label("Tank level at least"), "2")
    search(page)
    click(page, "Show the details")
    assert "Saving, a year" in page.inner_text("#plan-dialog")
    click(page, "Close", "#plan-dialog")
    assert page.get_by_label("Name").input_value() == "Plan 1"
    (plan,) = plans
    assert_shows(page, DEMO, plan.scenario)
    page.get_by_label("Run for").select_option("7 days")
    settle(page)
    with page.expect_download() as download:
        click(page, "Scenario file")
    download.value.save_as(tmp_path / "plan.toml")
    assert_shows(page, DEMO, plan.scenario, days=7)
    week = eps.simulate(eps.read(tmp_path / "plan.toml"))
    assert week.summary["cost"] == pytest.approx(eps.simulate(plan.scenario, duration="7 d").summary["cost"])
    assert week.extremes["tanks"]["min_level"].min() >= 2


def test_a_search_shows_its_progress_and_can_be_stopped(open_app, plans):
    page, plans.wait_for_stop = open_app(), True
    search(page)
    page.wait_for_selector("#search-progress[value]")
    drag_level(page, "T2", "start", 3.6)
    assert_shows(page, DEMO, booster(start_below=3.6))
    click(page, "Stop")
    page.wait_for_selector("#show-plan")
    assert plans[0].interrupted and page.inner_text("#search-text").startswith("The search was stopped early.")


def test_an_impossible_value_is_explained_beside_its_field(open_app):
    page = open_app()
    start, incident = tank(page, "T2").get_by_label("starts at"), editor(page, "Outage")
    incident.get_by_label("Where").fill("P3")
    cases = [
        (start, "9", "9 m is above the top of tank T2. Give a level from 0.5 m to 6.5 m."),
        (start, "5.5", "Pump P3 would start at 5.5 m and stop at 5 m. The start level must be below"),
        (editor(page, "Demand").get_by_label("Demand (%"), "-5", "Demand cannot be -5 %."),
        (editor(page, "Limits").get_by_label("Pressure at least"), "2,5", "Use a point for decimals"),
        (editor(page, "Prices").get_by_label("Hours"), "23-7", "is not a time of day"),
        (incident.get_by_label("For", exact=True), "0 h", "Give a time above zero."),
    ]
    for field, text, explanation in cases:
        enter(field, text)
        note = page.locator(f"#{field.get_attribute('aria-describedby')}")
        assert explanation in note.inner_text()
        assert 0 <= note.bounding_box()["y"] - field.bounding_box()["y"] < 120
    assert changes(page) == []
    enter(start, "3")
    assert start.get_attribute("aria-invalid") is None
    assert_shows(page, DEMO, booster(start_below=3))


def test_a_run_with_no_solution_shows_what_it_reached(open_app):
    model = with_runaway_pump()
    page = open_app(model)
    page.mouse.click(*hour_of(page, "X", 6.5))
    settle(page)
    with pytest.raises(eps.SolveError) as raised:
        eps.simulate(model.edit(schedules={"X": {"on": "06:00-07:00"}}), duration="1 d")
    assert "The trial stopped at 06:00." in page.inner_text("#verdict")
    assert str(raised.value) in page.inner_text("#verdict")
    assert figures(page)["reached"] == ["24 h", "6 h"]
    assert_rounded(figures(page)["energy_kwh"][1], raised.value.results.summary["energy_kwh"])
    levels = raised.value.results.tanks["level"]["T"]
    end = page.locator(".plot").evaluate("({ data }) => [data[1].x.at(-1), data[1].y.at(-1)]")
    assert end == pytest.approx([levels.index[-1].total_seconds(), levels.iloc[-1]], abs=1e-4)
    assert page.locator(".limit td").last.get_attribute("class") == "unknown"
    page.locator("#changes button").click()
    settle(page)
    assert_shows(page, model, model)


def test_ids_and_names_stay_text(open_app):
    markup = "<img/src=x/onerror=alert(1)><b/class=hostile>"
    ids = {kind: f"{kind}{markup}" for kind in ("tank", "pump", "junction")}
    period = {"name": markup, "hours": "23:00-07:00", "price": 0.1}
    model = small(
        **ids, name=markup, limits={"min_pressure": 90},
        stations={markup: {"pumps": [ids["pump"]], "tank": ids["tank"], "start_below": 2, "stop_above": 4}},
        tariffs={markup: {"price": 0.2, "currency": "<i>EUR", "periods": [period]}},
    )  # fmt: skip
    page = open_app(model)
    enter(page.get_by_label("Name"), markup)
    drag_level(page, ids["tank"], "stop", 5)
    page.locator(".plot").hover(position={"x": 200, "y": 130})
    click_on_map(page, ids["junction"])
    click(page, f"Fire at junction {ids['junction']}")
    click(page, "Add incident")
    editor(page, "Starting levels")
    export = f"Time,{markup}\n2027-01-04 00:00,3\n2027-01-04 01:00,4\n".encode()
    page.set_input_files("#export-file", {"name": "x.csv", "mimeType": "text/csv", "buffer": export})
    page.locator("#level-tags select").select_option(index=1)
    click(page, "Compare trials")
    page.wait_for_selector("#comparison-dialog table")
    for part in ("h1", "#changes", ".tank-title", ".pump-name", "#findings", "#level-tags", "#comparison-dialog"):
        assert markup in page.text_content(part)
    assert page.locator("img, i, .hostile").count() == 0


@pytest.mark.parametrize(("width", "height"), [(1366, 768), (820, 1180)])
def test_what_matters_most_is_on_the_first_screen(open_app, width, height):
    page = open_app(viewport={"width": width, "height": height})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    parts = ["#verdict", ".limit", ".finding", ".plot", ".track", *["#marks"] * (width > height)]
    for part in parts:
        box = page.locator(part).first.bounding_box()
        point = [box["x"] + box["width"] / 2, box["y"] + min(box["height"] / 2, 30)]
        script = "(element, [x, y]) => element.contains(document.elementFromPoint(x, y))"
        assert page.locator(part).first.evaluate(script, point), part
