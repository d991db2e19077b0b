"""Works the app's page with the mouse and the keyboard, and reads it."""

import numpy as np

import eps
from tests.eps.app.client import assert_figures


def settle(page):
    """The page is busy from the moment of a change until its results are drawn."""
    page.wait_for_selector("body:not([data-busy])")


def click(page, name, within="body"):
    page.locator(within).get_by_role("button", name=name, exact=True).click()
    settle(page)


def enter(field, text):
    field.fill(text)
    field.press("Enter")
    settle(field.page)


def editor(page, title):
    summary = page.locator("#editors > details > summary", has_text=title)
    summary.click()
    return summary.locator("..")


def tank(page, name):
    return page.get_by_role("group", name=f"Tank {name}", exact=True)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()
    settle(page)


def drag_level(page, name, end, level):
    """To where the chart's own axis has that level."""
    handle = tank(page, name).locator(f".line.{end} span")
    handle.scroll_into_view_if_needed()
    box = handle.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    script = """(plot, level) => {
        const [[low, high], { t, b }] = [plot.layout.yaxis.range, plot.layout.margin];
        return plot.getBoundingClientRect().top + t + (plot.layout.height - t - b) * (high - level) / (high - low);
    }"""
    drag(page, (x, y), (x, tank(page, name).locator(".plot").evaluate(script, level)))


def hour_of(page, pump, hour):
    """The point on a pump's timeline that is so many hours into a run of one day."""
    box = page.get_by_label(f"Hours of pump {pump}", exact=True).bounding_box()
    return box["x"] + box["width"] * hour / 24, box["y"] + box["height"] / 2


def click_on_map(page, name):
    page.locator("#marks").scroll_into_view_if_needed()
    script = """async (name) => {
        const { view } = await import("./map.js");
        return view.toScreen(view.place(view.map.names.indexOf(name)));
    }"""
    x, y = page.evaluate(script, name)
    page.locator("#marks").click(position={"x": x, "y": y})


def changes(page):
    return page.locator("#changes .row > span").all_inner_texts()


def figures(page, within="#figures"):
    script = "rows => rows.map((row) => [row.dataset.key, [...row.cells].slice(1).map((cell) => cell.innerText)])"
    return dict(page.eval_on_selector_all(f"{within} [data-key]", script))


def assert_shows(page, today, trial, days=1):
    """The figures, the first tank's lines and the pumps' bars are those of these two scenarios."""
    assert_figures(figures(page), today, trial, days=days)
    lines = page.locator(".plot").first.evaluate("plot => plot.data.map((line) => [line.x, line.y])")
    for kind, scenario, (times, levels) in zip(("today", "trial"), (today, trial), lines, strict=True):
        results = eps.simulate(scenario, duration=f"{days} d")
        exact = results.tanks["level"].iloc[:, 0]
        seconds = np.asarray((exact.index - exact.index[0]).total_seconds())
        np.testing.assert_allclose(np.interp(seconds, times, levels), exact, atol=0.01)
        script = """(rows, kind) => rows.map((row) =>
            [...row.querySelectorAll(`.bar.${kind}`)].reduce((sum, b) => sum + parseFloat(b.style.width), 0))"""
        shares = np.array(page.eval_on_selector_all(".pump", script, kind)) / 100
        np.testing.assert_allclose(shares * 24 * days, results.energy["hours"], atol=0.01)
