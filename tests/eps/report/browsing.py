"""Reads and works a page in the browser, as its reader would."""

import importlib.util
import shutil

import pandas as pd

from tests.support import needs

needs_browser = needs(
    shutil.which("chromium") and importlib.util.find_spec("playwright"), "chromium and playwright"
)
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}
DRAW_ALL = "report.all('.plot').forEach((plot) => plot.clientWidth && !plot.layout && report.draw(plot))"


def value(text):
    return float(text.replace(",", "").replace("−", "-"))


def assert_rounded(text, exact):
    """To the last digit that is shown."""
    assert abs(value(text) - exact) <= 0.5001 * 10.0 ** -len(text.partition(".")[2]), (text, exact)


def tiles(page):
    rows = page.eval_on_selector_all(
        ".tile",
        "tiles => tiles.map((t) => ['.label', 'b', 'span', '.detail'].map((s) => t.querySelector(s).innerText))",
    )
    return {label: rest for label, *rest in rows}


def section(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, exact=True, level=2))


def table(page, title):
    script = "table => [...table.rows].map((row) => [...row.cells].map((cell) => cell.textContent))"
    headers, *rows = section(page, title).locator("table").first.evaluate(script)
    return pd.DataFrame(rows, columns=headers).set_index(headers[0])


def plot(within, title):
    """Drawn as a reader gets it: by scrolling to it."""
    found = within.locator(".panel", has_text=title).locator(".plot").first
    found.scroll_into_view_if_needed()
    found.locator(".trace").first.wait_for(state="attached")
    return found


def trace(drawn, index=0):
    x, y = drawn.evaluate("(plot, i) => [plot.data[i].x, Array.from(plot.data[i].y)]", index)
    return pd.Series(y, pd.to_datetime(x), dtype=float)


def find(page, text):
    page.get_by_label("Find a node or link").fill(text)
    page.keyboard.press("Enter")


def point_at(page, name):
    canvas = page.locator(".view canvas")
    canvas.scroll_into_view_if_needed()
    x, y, *_ = page.evaluate("name => networkMap.anchor(networkMap.network.names.indexOf(name))", name)
    box = canvas.bounding_box()
    page.mouse.move(box["x"] + x, box["y"] + y)
    return box["x"] + x, box["y"] + y


def hover_on_switch(page, row, index):
    marks = plot(page.locator("[data-name=day]"), "Pumps running").locator(".trace:has(.point)").nth(row)
    box = marks.locator(".point").nth(index).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    return page.locator(".hovertext").text_content()


def assert_all_drawn(page, least):
    page.evaluate(DRAW_ALL)
    shapes = page.eval_on_selector_all(
        ".plot:visible", "plots => plots.map((plot) => plot.querySelectorAll('.trace path[d]').length)"
    )
    assert len(shapes) >= least and all(shapes)
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert not {"nan", "NaN", "None", "NaT", "undefined"} & set(page.inner_text("body").split())
