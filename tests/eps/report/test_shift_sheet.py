"""The shift sheet. The cistern falls by 0.36 m an hour from 5 m, and gains 0.72 m from 02:00 to 03:00."""

import re
from functools import partial

import pytest

import eps
from tests.eps.report.browsing import needs_browser
from tests.eps.report.runs import PUMP, TANK, TITLE, cistern, gravity, hostile


def pages_printed(page):
    return {len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) for paper in ("A4", "Letter")}


def readings(page):
    clocks = page.locator(".axis").last.locator(".along span").all_inner_texts()
    return dict(zip(clocks, page.locator(".tank .along span").all_inner_texts(), strict=True))


@needs_browser
def test_the_switches_levels_and_alarm_band(visit):
    page = visit(eps.simulate(cistern()).shift_sheet, java_script_enabled=False)
    assert page.inner_text(".switch .times") == "Runs 02:00–03:00."
    assert page.get_attribute(".switch .on", "d") == "M50.0 0H75.0V100H50.0Z"
    levels = readings(page)
    assert [levels[f"0{hour}:00"] for hour in range(5)] == ["5.00", "4.64", "4.28", "5.00", "4.64"]
    assert page.locator(".along .alarm").all_inner_texts() == ["4.46", "4.28"]
    assert page.inner_text(".tank .side").split("\n") == ["Lowest 4.28 at 02:00", "low 4.50, full 6.00"]
    assert [float(page.get_attribute(".band", name)) for name in ("y", "height")] == [30, 70]
    assert "4.28 m" in page.inner_text(".item.critical") and pages_printed(page) == {1}


@needs_browser
def test_a_later_shift_in_other_units_with_an_outage(visit):
    cut = {"kind": "outage", "element": "P", "at": "02:30", "duration": "1 h"}
    results = eps.simulate(cistern(incidents=[cut])).to_units("US").with_dates()
    page = visit(partial(results.shift_sheet, start="135 min", duration="8 h"))
    assert "Mon 11 Jan 02:15 to Mon 11 Jan 04:00" in page.inner_text("body")
    assert page.inner_text(".switch .times") == "Runs until 02:30. Out of service 02:30–03:30."
    assert readings(page)["02:30"] == f"{4.64 / 0.3048:.1f}"


@needs_browser
def test_a_network_too_large_for_the_page_keeps_its_lowest_tank(visit):
    tank = {"elevation": 40, "min_level": 0, "max_level": 6, "diameter": 30}
    names = range(70)
    scenario = cistern(
        tanks={f"T{i}": tank | {"level": 1 if i == 69 else 5} for i in names},
        pumps={f"P{i}": {"start": "R", "end": f"T{i}", "flow": 5} for i in names},
        schedules={f"P{i}": {"on": [f"0{h}:{m}0-0{h}:{m}5" for h in range(4) for m in (1, 4)]} for i in names},
    )
    page = visit(eps.simulate(scenario).shift_sheet)
    pumps, tanks = (page.locator(f".{row} > b").all_inner_texts() for row in ("switch", "tank"))
    assert "T69" in tanks and pages_printed(page) == {1}
    assert f"No room for {71 - len(pumps)} more" in page.inner_text("body")
    assert f"{71 - len(tanks)} more not shown" in page.inner_text("body")


@needs_browser
def test_names_stay_text(visit):
    page = visit(eps.simulate(hostile()).shift_sheet)
    assert page.text_content("h1") == f"Shift sheet: {TITLE}"
    assert page.locator(".row > b").all_inner_texts() == [PUMP, TANK] and not page.locator("img, i").count()


@pytest.mark.parametrize(("duration", "start", "words"), [(0, 0, "lasts some time"), ("2 h", "3 h", "lasts 2 h")])
def test_a_shift_outside_the_run_is_refused(duration, start, words, tmp_path):
    with pytest.raises(eps.InputError, match=words):
        eps.simulate(gravity(), duration=duration).shift_sheet(tmp_path / "sheet.html", start=start)
    assert not list(tmp_path.iterdir())
