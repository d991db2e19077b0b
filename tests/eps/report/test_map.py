"""The map's symbols, layers and times, and the charts of elements in trouble, in the browser."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import eps
from eps.report import overview
from tests.eps.report.browsing import PHONE, needs_browser, plot, point_at, section, trace, value
from tests.eps.report.runs import cistern, gravity

pytestmark = needs_browser
PIXEL = """([name, down]) => {
  const [x, y] = networkMap.anchor(networkMap.network.names.indexOf(name));
  const ratio = networkMap.canvas.width / networkMap.canvas.clientWidth;
  const pen = new OffscreenCanvas(1, 1).getContext('2d');
  pen.drawImage(networkMap.canvas, -Math.floor(x * ratio), -Math.floor((y + down) * ratio));
  return [...pen.getImageData(0, 0, 1, 1).data].slice(0, 3);
}"""
WHITE, GREEN, RED, WATER = [255, 255, 255], [25, 166, 91], [198, 40, 40], [47, 143, 224]


def tip(page, name):
    page.mouse.move(0, 0)
    point_at(page, name)
    return page.inner_text(".tip")


def show_on_map(page, words):
    page.locator(".alert > div", has=page.locator("> p", has_text=words)).locator("> p button").first.click()


def test_symbols_and_layers_through_time(visit):
    cut = {"kind": "outage", "element": "P", "at": "03:00", "duration": "1 h"}
    page = visit(eps.simulate(cistern(incidents=[cut])))
    for hour, colour, state in ((1, WHITE, "off"), (2, GREEN, "running"), (3, RED, "out of service")):
        page.get_by_label("Time").fill(str(hour))
        assert page.evaluate(PIXEL, ["P", 0]) == colour and tip(page, "P").endswith(f"L/s, {state}")
    page.get_by_label("Time").fill("2")
    assert tip(page, "T") == "Tank T: level 4.28 m, 66 % of its range"
    assert [page.evaluate(PIXEL, ["T", down]) for down in (-7, 5)] == [WHITE, WATER]

    gradient = 1000 * 10.667 * 0.01**1.852 / (120**1.852 * 0.15**4.871)  # Hazen-Williams
    for layer, exact, unit in (("Velocity", 0.01 / (math.pi * 0.075**2), "m/s"), ("Head loss", gradient, "m/km")):
        page.get_by_label("Colour by").select_option(layer)
        *_, number, shown_unit = tip(page, "L").split()
        assert (value(number), shown_unit) == (pytest.approx(exact, rel=3e-3), unit)
    page.get_by_label("Colour by").select_option("Pressure zones")
    assert [tip(page, name) for name in "AR"] == [
        "Junction A: zone 1 (tank T)",
        "Reservoir R: zone 2 (reservoir R)",
    ]

    page.get_by_label("Colour by").select_option("Pressure")
    page.get_by_text("Play").click()
    page.wait_for_function("() => document.querySelector('output').textContent.endsWith('04:00')")
    assert page.inner_text(".play") == "Play"


def test_arrows_follow_the_water_and_not_the_pipes_direction(visit):
    page = visit(eps.simulate(gravity()))
    script = """() => {
      const angles = [];
      networkMap.symbol = (pen, kind, x, y, angle) => kind === 'arrow' && angles.push([x, y, angle]);
      networkMap.draw();
      const [ax, ay] = networkMap.anchor(networkMap.network.names.indexOf('A'));
      return angles.map(([x, y, angle]) => Math.cos(angle) * (x - ax) + Math.sin(angle) * (y - ay) > 0);
    }"""
    assert page.evaluate(script) == [False, True, True]  # towards A in RA, away from it in AB and CA; BC is still
    page.get_by_label("Flow direction").uncheck()
    assert page.evaluate(script) == []


def test_a_pump_that_cannot_lift_is_not_shown_as_off(visit):
    weak = {"start": "R", "end": "T", "curve": [[10, 20]]}
    page = visit(eps.simulate(cistern(pumps={"W": weak}, schedules={"W": {"on": "01:00-02:00"}})))
    for hour, state in ((0, "off"), (1, "on, but not delivering"), (2, "off")):
        page.get_by_label("Time").fill(str(hour))
        status = page.evaluate("networkMap.paint.status(networkMap.network.names.indexOf('W'))")
        assert status["state"] == state


@pytest.mark.parametrize(("at", "shown"), [("170 min", "03:00"), ("190 min", "The whole run")])
def test_show_on_map_lands_where_the_problem_is_seen(visit, at, shown):
    """The worst moment of a fire is its start, at which there is no report time."""
    fire = {"kind": "fire", "element": "B", "at": at, "duration": "20 min", "flow": 50}
    results = eps.simulate(gravity(incidents=[fire], limits={"min_pressure": 40}))
    page = visit(results)
    page.get_by_label("Time").fill("0")
    page.get_by_label("Colour by").select_option("Flow")
    show_on_map(page, "min_pressure")
    assert page.inner_text("output") == shown and page.locator(".why").is_visible() == (shown != "03:00")
    lowest = results.extremes["nodes"]["min_pressure"]["B"]
    assert lowest < 40 and value(tip(page, "B").split()[2]) == pytest.approx(lowest, abs=0.01)
    assert page.evaluate(PIXEL, ["B", 0]) == RED
    assert trace(plot(section(page, "Trouble spots"), "junction B"), 1).tolist() == pytest.approx([lowest])


def test_the_one_troubled_tank_of_many_is_charted_on_a_phone_and_on_paper(visit):
    tank = {"elevation": 40, "level": 3, "min_level": 0, "max_level": 6, "diameter": 20 / math.pi**0.5}
    pipe = {"length": 100, "diameter": 150, "roughness": 120}
    results = eps.simulate(
        cistern(
            tanks={f"T{i}": tank for i in range(9)},
            junctions={f"J{i}": {"elevation": 0, "demand": 10 if i == 7 else 1} for i in range(9)},
            pipes={f"L{i}": {"start": f"T{i}", "end": f"J{i}", **pipe} for i in range(9)},
            limits={"min_level": 2},
        )
    )
    page = visit(results, **PHONE)
    rows = plot(page.locator("[data-name=day]"), "Tank levels")
    lines = rows.evaluate(
        "p => p.data.filter((t) => t.customdata).map((t) => [t.name, [...t.y], [...t.customdata]])"
    )
    assert (
        [name for name, *_ in lines] == rows.locator(".ytick").all_text_contents() == list(results.tanks["level"])
    )
    assert all(max(above[1]) < min(below[1]) for above, below in pairwise(lines))
    np.testing.assert_allclose(lines[8][2][-1], 3 - 4 * 0.36, rtol=1e-4)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    for title in ("Trouble spots", "Tanks"):
        printed = section(page, title).locator(".panel:visible:has(.trace) h4").all_inner_texts()
        assert printed[0] == "Level in tank T7 (m)"


def test_consequences_stand_beneath_their_cause_and_accepted_findings_apart(visit, monkeypatch):
    results = eps.simulate(cistern())
    plain = replace(results.findings[0], consequences=(), is_consequence=False)
    effect = replace(plain, message="Effect.", is_consequence=True)
    known = replace(plain, message="Known.", severity="note", accepted="beside the tank")
    cause = replace(plain, message="Cause.", consequences=(effect,))
    monkeypatch.setattr(overview, "findings_of", lambda _: (cause, effect, known))
    page = visit(results)
    attention, accepted = page.locator(".alerts").all()
    assert attention.locator("> ul > .alert > div > p:first-child").all_inner_texts() == ["Cause."]
    assert attention.locator(".consequences p:first-child").all_inner_texts() == ["Effect."]
    assert all(words in accepted.inner_text() for words in ("Accepted exceptions", "Known.", "beside the tank"))
    show_on_map(page, "Effect.")
    assert page.inner_text("output") == "Mon 11 Jan 02:00"
