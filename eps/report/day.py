"""The whole run on one time axis."""

from __future__ import annotations

from eps.report import charts
from eps.report.blocks import Chart
from eps.report.charts import Panel
from eps.report.records import incident_text
from eps.report.states import incident_row, pump_row, state_panels
from eps.report.tanks import fullness_lines, level_panels
from eps.report.view import View
from steady.common.formatting import titled

MOST_PUMPS = 80  # rows of the on/off chart
MOST_TANKS = 40  # lines in one panel
_MOST_INCIDENTS = 12
_PUMPS_WITH_IDLE = 12  # with more, those that never run are left out
_TANKS_APART = 3  # with more, they share a panel


def day_chart(view: View) -> Chart:
    network, prices = view.network, view.prices
    pumps, tanks = busiest_pumps(view, MOST_PUMPS), list(network.tanks)
    if len(pumps) > _PUMPS_WITH_IDLE:
        pumps = [pump for pump in pumps if view.table("energy")["hours"][pump] > 0]
    panels = [*_demand(view), *view.timed(titled("Price of electricity", prices.unit), prices.lines(), 130)]
    incidents = view.scenario.incidents
    panels += state_panels(view, "Incidents", [incident_row(view, each) for each in incidents[:_MOST_INCIDENTS]])
    panels += state_panels(view, "Pumps running", [pump_row(view, pump) for pump in pumps])
    notes = [prices.caption, *(incident_text(view, each) for each in incidents[:3])]
    if len(incidents) > _MOST_INCIDENTS:
        notes.append(f"The first {_MOST_INCIDENTS} of {len(incidents):,} incidents are shown.")
    if len(pumps) < len(network.pumps):
        why = "never run" if len(pumps) < MOST_PUMPS else "use less energy"
        notes.append(f"{len(pumps)} of {len(network.pumps)} pumps are shown; the others {why}.")
    if len(tanks) <= _TANKS_APART:
        panels += [panel for tank in tanks for panel in level_panels(view, tank)]
    elif lines := fullness_lines(view, MOST_TANKS):
        title = "Tank levels (% of their range)"
        panels += view.timed(title, lines, 260, yaxis={"range": [-3, 103], "dtick": 25})
        notes.append("Each tank's limits and set points are under Tanks.")
        notes.append("The tanks that fall lowest are in colour." * (len(tanks) > len(charts.PALETTE)))
        notes.append(f"The lowest {MOST_TANKS} of {len(tanks)} are drawn." * (len(tanks) > MOST_TANKS))
    if network.pumps:
        power = view.line("system", "power", "Power", "kW", charts.PURPLE, stepped=True, **_filled(charts.PURPLE))
        panels += view.timed("Power (kW)", power, 150)
    hint = "Point at the end of a bar to see why the pump switched. " * bool(pumps)
    return Chart("day", "", panels, " ".join(filter(None, notes)), hint=f"{hint}Drag across a chart to zoom in.")


def busiest_pumps(view: View, most: int) -> list[str]:
    """In the model's order."""
    chosen = set(view.table("energy")["energy_kwh"].abs().nlargest(most).index)
    return [pump for pump in view.network.pumps if pump in chosen]


def _demand(view: View) -> list[Panel]:
    unit = view.unit("flow")
    lines = view.line("system", "demand", "Demand", unit, stepped=True, **_filled(charts.BLUE))
    for name, legend, color in (("shortfall", "Unserved", charts.RED), ("leakage", "Leakage", charts.ORANGE)):
        if view.values("system", name).any():
            lines += view.line("system", name, legend, unit, color, stepped=True)
    return view.timed(titled("Demand", unit), lines, 150 + 24 * (len(lines) > 1))


def _filled(color: str) -> charts.Trace:
    return {"fill": "tozeroy", "fillcolor": charts.tint(color, 0.1)}
