"""Each valve: its state, and the pressures either side."""

from __future__ import annotations

import math

import numpy as np

from eps.report import charts
from eps.report.blocks import Chart, Table, table
from eps.report.states import state_panels, valve_rows
from eps.report.view import View
from steady.common.formatting import MISSING, amount, number, titled
from steady.common.units import HOUR
from steady.network.elements import Valve
from steady.network.network import setting_quantity

VALVE_TYPES = {
    "PRV": "pressure-reducing", "PSV": "pressure-sustaining", "PBV": "pressure-breaking", "FCV": "flow-control",
    "TCV": "throttle", "GPV": "general-purpose", "PCV": "positional",
}  # fmt: skip


def valve_table(view: View) -> Table:
    valves, nodes, pressure = view.network.valves, view.table("extremes.nodes"), view.unit("pressure")
    ranges = dict(zip(nodes.index, zip(nodes["min_pressure"], nodes["max_pressure"], strict=True), strict=True))
    hours = [[np.diff(row.spans).sum() / HOUR for row in valve_rows(view, name)] for name in valves]
    opened, throttling, closed = np.array([each or [math.nan] * 3 for each in hours]).T
    columns = {
        "Valve": list(valves),
        "Type": [VALVE_TYPES[valve.type] for valve in valves.values()],
        "Setting in model": [setting_text(view, valve) for valve in valves.values()],
        "Throttling (h)": throttling,
        "Open (h)": opened,
        "Closed (h)": closed,
        titled("Highest flow", view.unit("flow")): view.table("extremes.links")["max_flow"][list(valves)],
        titled("Inlet", pressure): [_range_text(*ranges[valve.start]) for valve in valves.values()],
        titled("Outlet", pressure): [_range_text(*ranges[valve.end]) for valve in valves.values()],
    }
    return table(columns)


def valve_chart(view: View, name: str) -> Chart:
    valve, pressure, flow = view.network.valves[name], view.unit("pressure"), view.unit("flow")
    sides = view.line("nodes.pressure", valve.start, f"Inlet, {valve.start}", pressure)
    sides += view.line("nodes.pressure", valve.end, f"Outlet, {valve.end}", pressure, charts.ORANGE)
    panels = view.timed(titled("Pressure either side", pressure), sides, 200)
    panels += view.timed(titled("Flow", flow), view.line("links.flow", name, "Flow", flow), 200)
    panels += state_panels(view, "State", valve_rows(view, name))
    caption = "Pressures and flow are those at report times; changes of state are exact."
    return Chart(f"valve {name}", f"Valve {name}, {VALVE_TYPES[valve.type]}", panels, caption, grid=True)


def setting_text(view: View, valve: Valve) -> str:
    if valve.status != "active":
        return f"fixed {valve.status}"
    if quantity := setting_quantity(valve):
        return view.amount(view.given(valve.setting, quantity), quantity)
    others = {"PCV": amount(valve.setting, "% open"), "TCV": f"loss coefficient {number(valve.setting)}"}
    return others.get(valve.type, f"curve {valve.curve}")


def _range_text(low: float, high: float) -> str:
    return MISSING if math.isnan(low) else " to ".join(dict.fromkeys((number(low), number(high))))
