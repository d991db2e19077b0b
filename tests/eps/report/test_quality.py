"""Water quality in the report of a run and of a comparison."""

import math

import numpy as np
import pytest

import eps
from eps.report.map_layers import layers_of
from eps.report.map_places import best_moment
from eps.report.view import View
from tests.eps.quality_cases import PIPE_HOURS, main, through_tank
from tests.eps.report.browsing import needs_browser, point_at, section, value


@pytest.fixture(scope="module")
def results():
    quality = {"chemical": "<b>Cl</b>", "bulk": -0.24, "initial_concentration": {"R": 1}}
    scenario = through_tank(24).edit(quality=quality, limits={"max_age": 20, "min_concentration": 0.5})
    return eps.simulate(eps.settled_quality(scenario, quality="trace R"))


def test_the_charts_show_the_closed_form_from_the_report_start(results):
    age = 24 + 2 * PIPE_HOURS
    residual = math.exp(-0.01 * 2 * PIPE_HOURS) / (1 + 0.01 * 24)
    for name, expected in (("quality", [age, residual, 100]), ("tank T", [age - PIPE_HOURS])):
        lines = [line for line in results.figures[name].data if line.name in ("Highest", "At the outlet")]
        np.testing.assert_allclose([line.y[-1] for line in lines[: len(expected)]], expected, rtol=0.01)


def test_red_on_the_map_begins_at_the_limit(results):
    layers = {layer.name: layer for layer in layers_of(View(results._data))}
    assert layers["Water age"].scale["labels"][-1] == "over 20 (the limit)"
    assert layers["<b>Cl</b>"].scale["labels"][0] == "under 0.5 (the limit)"
    assert not any("age" in layer.name for layer in layers_of(View(eps.simulate(main())._data)))


@needs_browser
def test_the_page_has_a_section_and_the_map_shows_a_broken_limit(visit, results):
    page = visit(results)
    assert "<b>Cl</b>, lowest (mg/L)" in " ".join(section(page, "Water quality").inner_text().split())
    page.get_by_text("Show on map").first.click()
    point_at(page, "B")
    assert value(page.inner_text(".tip").split()[-2]) == pytest.approx(24 + 2 * PIPE_HOURS, rel=0.01)


def test_a_finding_on_rising_ages_opens_the_map_at_the_oldest_water():
    results = eps.simulate(through_tank(100), quality="age")
    (finding,) = [each for each in results.findings if each.kind == "ages_unsettled"]
    assert best_moment(View(results._data), finding)[:2] == ("Water age", len(results.nodes["age"]) - 1)


def test_a_comparison_calls_older_water_worse(tmp_path):
    quiet = main().edit(name="quiet", demand={"multiplier": 0.5})
    comparison = eps.compare(main(), quiet, quality="age", duration="12 h")
    text = comparison.report(tmp_path / "comparison.html").read_text(encoding="utf-8")
    assert "worse for water age" in text and "ldest water 3.49 h (was 1.75)" in text
    assert "Water age, highest at customers" in text
