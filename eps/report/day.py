"""The whole run on one time axis."""

from __future__ import annotations

from eps.report import charts
from eps.report.blocks import Chart
from eps.report.charts import Panel
from eps.report.records import incident_text
from eps.report.states import incident_row, outage_spans, pump_row, state_panels
from eps.report.tanks import fullness_panels, level_panels
from eps.report.trouble import troubled, troubled_first
from eps.report.view import View
from steady.common.formatting import titled

MOST_PUMPS = 80  # rows of the on/off chart
MOST_TANKS = 40  # rows in one panel
_MOST_INCIDENTS = 12
_PUMPS_WITH_IDLE = 12  # with more, those that never run are left out
_TANKS_APART = 3  # with more, they share a panel


def day_chart(view: View) -> Chart:
    network, prices = view.network, view.prices
    pumps, tanks = busiest_pumps(view, MOST_PUMPS), list(network.tanks)
    if len(pumps) > _PUMPS_WITH_IDLE:
        hours, in_trouble = view.table("energy")["hours"], troubled(view, "pump")
        pumps = [pump for pump in pumps if hours[pump] > 0 or pump in in_trouble]
    rates = prices.lines()
    height = 130 + 36 * max(len(rates) - 1, 0)  # on a phone, each takes a line of the legend
    panels = [*_demand(view), *view.timed(titled("Price of electricity", prices.unit), rates, height)]
    incidents = view.scenario.incidents
    panels += state_panels(view, "Incidents", [incident_row(view, each) for each in incidents[:_MOST_INCIDENTS]])
    panels += state_panels(view, "Pumps running", [pump_row(view, pump) for pump in pumps])
    notes = [prices.caption, *(incident_text(view, each) for each in incidents[:3])]
    if any(len(outage_spans(view, pump)) for pump in pumps):
        notes.append("A pale red bar is a pump out of service.")
    if len(incidents) > _MOST_INCIDENTS:
        notes.append(f"The first {_MOST_INCIDENTS} of {len(incidents):,} incidents are shown.")
    if len(pumps) < len(network.pumps):
        why = "never run" if len(pumps) < MOST_PUMPS else "use less energy"
        notes.append(f"{len(pumps)} of {len(network.pumps)} pumps are shown; the others {why}.")
    if len(tanks) <= _TANKS_APART:
        panels += [panel for tank in tanks for panel in level_panels(view, tank)]
    elif rows := fullness_panels(view, MOST_TANKS):
        panels += rows
        notes.append("Each tank's row runs from empty to full. Its limits and set points are under Tanks.")
        notes.append("A tank on a red ground has a warning or a critical finding." * bool(troubled(view, "tank")))
        notes.append(f"The {MOST_TANKS} of {len(tanks)} most at risk are drawn." * (len(tanks) > MOST_TANKS))
    if network.pumps:
        power = view.line("system", "power", "Power", "kW", charts.PURPLE, stepped=True, **_filled(charts.PURPLE))
        panels += view.timed("Power (kW)", power, 150)
    hint = "Point at the end of a bar to see why the pump switched. " * bool(pumps)
    return Chart("day", "", panels, " ".join(filter(None, notes)), hint=f"{hint}Drag across a chart to zoom in.")


def busiest_pumps(view: View, most: int) -> list[str]:
    """Those in trouble, and then those that use most energy; in the model's order."""
    by_energy = view.table("energy")["energy_kwh"].abs().sort_values(ascending=False, kind="stable").index
    chosen = set(troubled_first(view, "pump", list(by_energy))[:most])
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
