"""Pages opened from files in headless Chromium. Every test fails on a console error or a request."""

import numpy as np
import pandas as pd
import pytest

import eps
from eps.report import charts, map_series
from tests.eps.report.browsing import (
    PHONE,
    assert_all_drawn,
    assert_rounded,
    find,
    hover_on_switch,
    needs_browser,
    plot,
    point_at,
    section,
    table,
    tiles,
    trace,
    value,
)
from tests.eps.report.runs import (
    EXAMPLES,
    JUNCTION,
    PUMP,
    TANK,
    TITLE,
    cistern,
    example,
    gravity,
    hostile,
)
from tests.support import SHARED, needs_shared

pytestmark = needs_browser


def test_the_figures_and_tables_are_those_of_the_results(visit):
    results = example("outage-fire.toml")
    page, summary, energy = visit(results), results.summary, results.energy
    shown, lowest = tiles(page), results.extremes["nodes"].loc[summary["min_pressure_node"]]
    expected = {
        "Cost": (results.bill["cost"].sum(), "GBP"),
        "Energy": (energy["energy_kwh"].sum(), "kWh"),
        "Energy per volume": (energy["energy_kwh"].sum() / results.balance["delivered"], "kWh per m³"),
        "Peak power": (results.meters["peak_kw"].max(), "kW"),
        "Water delivered": (results.balance["delivered"], "m³"),
        "Water unserved": (results.balance["unserved"], "m³"),
        "Lowest pressure": (lowest["min_pressure"], "m"),
        "Lowest storage": (summary["min_reserve_percent"], "% full"),
    }
    assert list(shown) == list(expected)
    for label, (exact, unit) in expected.items():
        assert_rounded(shown[label][0], exact)
        assert shown[label][1] == unit
    when = (pd.Timestamp("2027-01-11") + lowest["min_time"]).round("min")
    assert shown["Lowest pressure"][2] == f"junction {lowest.name}\n{when:%a %d %b %H:%M}"
    assert page.inner_text(".verdict.critical strong") == summary["verdict"]
    told = page.locator(".alert p:first-child").all_text_contents()
    assert sorted(told) == sorted(str(each) for each in results.findings)

    tanks = results.extremes["tanks"]
    for title, header, exact in (
        ("Pumps", "Energy (kWh)", energy["energy_kwh"]),
        ("Pumps", "Cost (GBP)", energy["cost"]),
        ("Pumps", "Starts", energy["starts"]),
        ("Zones", "Demand (m³)", results.zones["demand"].rename(str)),
        ("Zones", "Lowest pressure (m)", results.zones["min_pressure"].rename(str)),
        ("Tanks", "Lowest (m)", tanks["min_level"]),
        ("Tanks", "At end (m)", results.tanks["level"].iloc[-1]),
        ("Pressure", "Lowest pressure (m)", results.extremes["nodes"]["min_pressure"]),
    ):
        for name, text in table(page, title)[header].items():
            assert_rounded(text, exact[name])
    assert table(page, "Limits")["Result"].tolist() == ["holds", "BROKEN", "holds", "holds"]
    assert all(source.sha256 in page.inner_text(".facts") for source in results.scenario.sources)
    assert str(EXAMPLES) not in page.content()
    assert_all_drawn(page, 20)


def test_the_day_chart_has_the_series_the_causes_and_one_time_axis(visit):
    results = example("night-pumping.toml").with_dates()
    page = visit(results)
    day = page.locator("[data-name=day]")
    for title, exact in (("Level in tank T2", results.tanks["level"]["T2"]), ("Power", results.system["power"])):
        drawn = trace(plot(day, title))
        np.testing.assert_allclose(drawn, exact, rtol=1e-6)
        assert abs(drawn.index - exact.index).max() < pd.Timedelta("1 ms")
    assert "00:00Tue 12 Jan" in plot(day, "Demand").locator(".xtick").all_text_contents()
    assert plot(day, "Demand").locator(".shapelayer path").count() == 1

    stop = results.events.query("element == 'P3'").iloc[0]
    told = hover_on_switch(page, 2, 0)
    assert told == f"P3 on → off{stop['time'].round('s'):%a %d %b %H:%M:%S}station booster, with tank T2 at 6.3 m"

    box = plot(day, "Demand").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 52, steps=3)
    page.mouse.up()
    page.wait_for_function(
        "() => report.all('[data-name=day] .plot').at(-1).layout.xaxis.range[0] > '2027-01-11 06'"
    )
    assert len(set(day.locator(".plot").evaluate_all("all => all.map((p) => String(p.layout.xaxis.range))"))) == 1

    section(page, "Pumps").get_by_role("combobox").select_option("P3")
    drawn = trace(plot(page.locator(".card.chosen[data-name=P3]"), "Cost so far"))
    assert drawn.iloc[-1] == pytest.approx(results.energy["cost"]["P3"])


def test_the_maps_slider_click_and_search(visit):
    results = example("outage-fire.toml")
    page, pressure, flow = visit(results), results.nodes["pressure"], results.links["flow"]
    pictures = set()
    for frame, clock in ((0, "Mon 11 Jan 00:00"), (138, "Tue 12 Jan 10:30")):
        page.get_by_label("Time").fill(str(frame))
        assert page.inner_text("output") == clock
        point_at(page, "J34")
        assert_rounded(page.inner_text(".tip").split()[2], pressure["J34"].iloc[frame])
        page.mouse.move(0, 0)
        pictures.add(page.locator(".view canvas").evaluate("canvas => canvas.toDataURL()"))
    page.get_by_label("Colour by").select_option("Flow")
    pictures.add(page.locator(".view canvas").evaluate("canvas => canvas.toDataURL()"))
    assert len(pictures) == 3 and page.inner_text(".key b") == "Flow (L/s)"

    picked = page.locator(".picked")
    page.mouse.click(*point_at(page, "J12"))
    np.testing.assert_allclose(trace(plot(picked, "Pressure")), pressure["J12"], rtol=1e-6)
    find(page, "l8")
    assert page.inner_text(".picked h3") == "Pipe L8"
    np.testing.assert_allclose(trace(plot(picked, "Flow")), flow["L8"], rtol=1e-6)
    find(page, "nowhere")
    assert "no node or link called “nowhere”" in picked.inner_text() and not picked.locator(".plot").count()
    find(page, "T1")
    np.testing.assert_allclose(trace(plot(picked, "Level in tank T1")), results.tanks["level"]["T1"], rtol=1e-6)

    events, rows = section(page, "Events"), section(page, "Events").locator("tbody tr:visible")
    events.get_by_text("Show more").click()
    assert rows.count() == len(results.events)
    events.get_by_role("searchbox").fill("PUMP p3")
    assert rows.count() == (results.events["element"] == "P3").sum() > 0


def test_a_phone_gets_every_chart_within_its_width(visit):
    assert_all_drawn(visit(example("town.inp"), **PHONE), 18)


def test_printing_draws_every_card_at_the_papers_width(visit):
    page = visit(example("town.inp"))
    widths = "report.all('.plot').map((plot) => plot.layout?.width ?? 0)"
    page.evaluate(f"addEventListener('beforeprint', () => (window.printed = {widths}))")
    assert page.pdf(format="A4").startswith(b"%PDF")
    assert 200 < min(page.evaluate("printed")) <= max(page.evaluate("printed")) < 184 / 25.4 * 96 + 1
    assert page.locator("nav").is_visible()


def test_a_model_with_no_pump_tank_or_coordinates(visit):
    page = visit(eps.simulate(gravity()))
    assert not {"Pumps", "Tanks", "Valves", "Bill"} & set(page.locator("nav a").all_inner_texts())
    assert tiles(page)["Water delivered"][0] == "194" and "not to scale" in section(page, "Map").inner_text()
    for name in "ABC":
        page.mouse.click(*point_at(page, name))
        assert page.inner_text(".picked h3") == f"Junction {name}"
    assert_all_drawn(page, 5)


def test_a_steady_run(visit):
    results = eps.simulate(eps.read(EXAMPLES / "town.inp"), duration=0)
    page = visit(results)
    assert not page.get_by_label("Time").is_visible() and "Energy" not in tiles(page)
    for name, text in table(page, "Junctions")["Head (m)"].items():
        assert value(text) == pytest.approx(results.nodes["head"][name].iloc[0], abs=0.051)
    assert_all_drawn(page, 2)


def test_a_comparison_leads_with_the_differences(visit):
    before, after = example("level-control.toml"), example("night-pumping.toml")
    page = visit(eps.compare(before, after))
    saving = before.summary["adjusted_cost"] - after.summary["adjusted_cost"]
    assert page.inner_text(".verdict.warning strong").startswith(f"Night pumping costs {saving:.0f} GBP")
    level = after.extremes["tanks"]["min_level"]["T1"]
    assert f"Tank T1 falls to {level:.1f} m (was 3.5)" in page.inner_text(".top .alert.warning")
    assert page.locator(".tile.warning .label").all_inner_texts() == ["Lowest level, tank T1"]
    change = after.energy["cost"].sum() - before.energy["cost"].sum()
    assert_rounded(table_of_changes(page)["Cost (GBP)"], change)
    levels = plot(page, "Level in tank T1")
    for index, run in enumerate((before, after)):
        np.testing.assert_allclose(trace(levels, index), run.tanks["level"]["T1"], rtol=1e-6)
    assert_all_drawn(page, 8)


def table_of_changes(page):
    script = "rows => rows.map((row) => [row.cells[0].textContent, row.cells[3].textContent])"
    return dict(page.eval_on_selector_all(".top tbody tr", script))


def test_a_batch(visit):
    batch = eps.batch(cistern(), samples=30, vary={"demand": 0.3})
    page = visit(batch, **PHONE)
    assert f"broken in {(~batch.table['holds']).sum()} of 30 members" in page.inner_text(".verdict")
    assert table(page, "Limits").index.tolist() == ["Tank level at least 4.5 m", "Any limit"]
    assert_rounded(tiles(page)["Lowest pressure"][0], batch.table["min_pressure"].median())
    assert_all_drawn(page, 3)


@pytest.mark.parametrize("kind", ["run", "comparison", "batch"])
def test_ids_and_titles_stay_text(visit, kind):
    scenario = hostile()
    sources = {
        "run": lambda: eps.simulate(scenario),
        "comparison": lambda: eps.compare(scenario.edit(name=JUNCTION), scenario),
        "batch": lambda: eps.batch(scenario, outages="pumps", bands=["links.flow", "tanks.level"]),
    }
    page = visit(sources[kind]())
    assert_all_drawn(page, 5)
    assert page.title() == page.inner_text("h1") == TITLE
    assert all(name in page.text_content("main") for name in (JUNCTION, TANK, PUMP))
    labels = page.locator(".plot text").all_text_contents()
    if kind == "comparison":
        assert {JUNCTION, TITLE, PUMP} <= set(labels)
    if kind == "run":
        assert {PUMP, f"Outlet, {JUNCTION}"} <= set(labels)
        assert any(label.endswith(" <u>$") for label in labels)
        told = hover_on_switch(page, 0, 1)
        assert told.startswith(PUMP) and "</script><b>x</b>" in told and TANK in told
        find(page, JUNCTION)
        assert page.inner_text(".picked h3") == f"Junction {JUNCTION}"
    assert not page.locator("main img, main u, main i:not(.key i), .plot tspan[style*=italic]").count()


def test_thinning_keeps_a_single_spike_and_says_so(visit, monkeypatch):
    monkeypatch.setattr(map_series, "MOST_FRAMES", 20)
    fire = {"kind": "fire", "element": "B", "at": "77 h", "duration": "1 min", "flow": 20}
    results = eps.simulate(gravity(time={"duration": "100 h", "report_step": "1 min"}, incidents=[fire]))
    page, exact = visit(results), results.nodes["pressure"]["B"]
    assert len(exact) > charts.MOST_POINTS and (exact < exact.max() - 1).sum() == 1
    lowest = trace(plot(section(page, "Pressure"), "Pressure at customers"), 1)
    assert len(lowest) <= charts.MOST_POINTS and lowest.min() == pytest.approx(exact.min())
    find(page, "B")
    low, high = (trace(plot(page.locator(".picked"), "Pressure"), side) for side in (0, 1))
    assert len(low) <= 20 and (low.min(), high.max()) == pytest.approx((exact.min(), exact.max()))
    assert all("Thinned" in section(page, title).inner_text() for title in ("Map", "Pressure"))


@needs_shared
def test_a_large_network_stays_small_and_usable(visit, tmp_path):
    results = eps.simulate(eps.read(SHARED / "networks" / "Net6.inp"), "epanet")
    page = visit(results)
    assert (tmp_path / "0.html").stat().st_size < 15e6
    find(page, "JUNCTION-2540")
    drawn = trace(plot(page.locator(".picked"), "Pressure (psi)"))
    np.testing.assert_allclose(drawn, results.nodes["pressure"]["JUNCTION-2540"], rtol=1e-6)
