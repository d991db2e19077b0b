"""The whole run on one time axis."""

from __future__ import annotations

from eps._report import charts
from eps._report.blocks import Chart
from eps._report.charts import Panel
from eps._report.states import pump_row, state_panels
from eps._report.tanks import fullness_lines, level_panels
from eps._report.text import titled
from eps._report.view import View

MOST_PUMPS = 80  # rows of the on/off chart
MOST_TANKS = 40  # lines in one panel
_TANKS_APART = 3  # with more, they share a panel


def day_chart(view: View) -> Chart:
    network, prices = view.network, view.prices
    pumps, tanks = busiest_pumps(view, MOST_PUMPS), list(network.tanks)
    panels = [*_demand(view), *view.timed(titled("Price of electricity", prices.unit), prices.lines(), 130)]
    panels += state_panels(view, "Pumps running", [pump_row(view, pump) for pump in pumps])
    notes = [prices.caption, "Point at the end of a bar to see why the pump switched." * bool(pumps)]
    if len(pumps) < len(network.pumps):
        notes.append(f"The {len(pumps)} pumps that use most energy are shown.")
    if len(tanks) <= _TANKS_APART:
        panels += [panel for tank in tanks for panel in level_panels(view, tank)]
    elif lines := fullness_lines(view, tanks[:MOST_TANKS]):
        title = "Tank levels (% of the way from lowest to top level)"
        panels += view.timed(title, lines, 260, yaxis={"range": [-3, 103], "dtick": 25})
        notes.append("Each tank's limits and set points are under Tanks.")
        notes.append(f"The first {MOST_TANKS} tanks are shown." * (len(tanks) > MOST_TANKS))
    if network.pumps:
        power = view.line("system", "power", "Power", "kW", charts.PURPLE, stepped=True, **_filled(charts.PURPLE))
        panels += view.timed("Power (kW)", power, 150)
    return Chart("day", "", panels, " ".join(filter(None, [*notes, "Drag across a chart to zoom them all."])))


def busiest_pumps(view: View, most: int) -> list[str]:
    """In the model's order."""
    chosen = set(view.table("energy")["energy_kwh"].abs().nlargest(most).index)
    return [pump for pump in view.network.pumps if pump in chosen]


def _demand(view: View) -> list[Panel]:
    unit = view.unit("flow")
    lines = view.line("system", "demand", "Demand", unit, stepped=True, **_filled(charts.BLUE))
    for name, legend, color in (("shortfall", "Not served", charts.RED), ("leakage", "Leakage", charts.ORANGE)):
        if view.values("system", name).any():
            lines += view.line("system", name, legend, unit, color, stepped=True)
    return view.timed(titled("Demand", unit), lines, 150 + 24 * (len(lines) > 1))


def _filled(color: str) -> charts.Trace:
    return {"fill": "tozeroy", "fillcolor": charts.tint(color, 0.1)}
