"""Each pump: what it did, what it cost, and where on its curve it worked."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from eps.report import charts
from eps.report.blocks import Chart, Table, table
from eps.report.charts import Panel, Trace, hover_value, label
from eps.report.trouble import troubled_first
from eps.report.view import View
from eps.simulation.core.condition_durations import BEST_FLOW_RANGE, BEST_FLOW_TEXT
from steady.arrays.pump_curves import best_flow, characteristic
from steady.common.formatting import titled
from steady.core.model import CONSTANT_FLOW, CONSTANT_POWER, PIECEWISE, POWER_CURVE
from steady.network.elements import Pump
from steady.network.network import Network

_MOST_DOTS = 300


def pump_table(view: View) -> Table:
    network = view.network
    pumps = view.table("energy").loc[troubled_first(view, "pump", list(network.pumps))]
    cubic_metres = view.in_scenario_units(pumps["volume"], "volume") * network.si("volume")
    metres = view.in_scenario_units(pumps["mean_head"], "length") * network.si("length")
    lifted = cubic_metres * metres / 100
    has_peak = pd.Series({name: not math.isnan(best_flow(network, network.pumps[name])) for name in pumps.index})
    off_best_hours = view.condition_durations("off_best_flow")["hours"].reindex(pumps.index, fill_value=0.0)
    columns = {
        "Pump": pumps.index,
        "Running (h)": pumps["hours"],
        "Starts": pumps["starts"],
        titled("Pumped", view.volume_unit): view.volume(pumps["volume"]),
        titled("Mean head", view.unit("length")): pumps["mean_head"],
        "Energy (kWh)": pumps["energy_kwh"],
        **({titled("Cost", view.currency): pumps["cost"]} if pumps["cost"].any() else {}),
        "Peak (kW)": pumps["peak_kw"],
        "Efficiency (%)": pumps["efficiency"],
        "Per 100 m lift (kWh/m³)": (pumps["energy_kwh"] / lifted).where(lifted > 0),
        "Near best flow (% of time)": (100 - 100 * off_best_hours / pumps["hours"]).clip(0, 100).where(has_peak),
    }
    caption = f"Near best flow means within {BEST_FLOW_TEXT} of the flow at best efficiency."
    if not has_peak.all():
        caption += " It needs an efficiency curve with a peak; without one, efficiency is the model's assumption."
    return table(
        columns,
        caption=f"{caption} A perfect pump would need 0.272 kWh/m³ per 100 m.",
        money=titled("Cost", view.currency),
    )


def pump_chart(view: View, pump: str) -> Chart:
    panels, speeds = curve_panels(view, pump), view.values("pumps.speed", pump)
    series = [
        ("flow", "Flow", view.unit("flow"), 1),
        ("head", "Head", view.unit("length"), 1),
        ("speed", "Speed", "% of full", 100),
        ("efficiency", "Efficiency", "%", 1),
        ("cost", "Cost so far", view.currency, 1)
        if view.table("energy")["cost"].any()
        else ("energy", "Energy so far", "kWh", 1),
    ]
    for name, title, unit, scale in () if view.is_instant else series:
        stepped = name not in ("cost", "energy")
        lines = view.line(f"pumps.{name}", pump, title, unit, scale=scale, stepped=stepped)
        panels += view.timed(titled(title, unit), lines, 230 if name == "flow" else 150)
    caption = "It did not run." if len(speeds) and not view.values("pumps.flow", pump).any() else ""
    return Chart(f"pump {pump}", f"Pump {pump}", panels, caption, grid=True)


def curve_panels(view: View, name: str) -> list[Panel]:
    """Its curve, also at the least and greatest speed used, and a dot for each recorded operating point."""
    network, pump = view.network, view.network.pumps[name]
    flow_unit, head_unit = view.unit("flow"), view.unit("length")
    flows, heads, speeds = (view.values(f"pumps.{each}", name) for each in ("flow", "head", "speed"))
    running = flows > 0 if len(flows) == len(heads) else np.zeros(0, bool)
    used = speeds[running] if len(speeds) == len(running) and running.any() else np.ones(1)
    per_flow, per_head = (view.given(1 / network.si(quantity), quantity) for quantity in ("flow", "length"))
    curve_flow, curve_head = head_curve(network, pump, flows[flows > 0] / per_flow)
    across, up = np.r_[flows, curve_flow * per_flow], np.r_[heads, curve_head * per_head]
    hover = f"{hover_value('x', across, flow_unit)}, {hover_value('y', up, head_unit)}"
    common = {"type": "scatter", "hovertemplate": f"{hover}<extra></extra>"}
    traces: list[Trace] = []
    for speed in sorted({round(float(used.min()), 3), round(float(used.max()), 3)}, reverse=True):
        line = {"color": charts.GREY, "width": 1.8, "dash": "dot" if traces else "solid"}
        traces.append(
            common
            | {"x": speed * curve_flow * per_flow, "y": speed**2 * curve_head * per_head, "line": line}
            | {"mode": "lines", "name": "Curve" if speed == 1 else label(f"At {100 * speed:.3g} % speed")}
        )
    if not math.isnan(best := best_flow(network, pump)):
        near = np.linspace(*BEST_FLOW_RANGE, 20) * best
        head, speed = np.interp(near, curve_flow, curve_head, math.nan, math.nan), used.max()
        traces.append(
            common
            | {"x": speed * near * per_flow, "y": speed**2 * head * per_head, "mode": "lines"}
            | {"name": "Near best flow", "line": {"color": charts.tint(charts.GREEN, 0.35), "width": 12}}
        )
    if running.any():
        traces.append(common | _dots(flows[running], heads[running]))
    layout = {
        "xaxis": {
            "title": {"text": titled("Flow", flow_unit), "standoff": 6, "font": {"size": 12}},
            "rangemode": "tozero",
        }
    }
    title = titled("Operating points: head", head_unit) + " against flow"
    return [Panel(title, traces, layout | {"yaxis": {"rangemode": "tozero"}}, 230)]


def head_curve(network: Network, pump: Pump, seen: Any) -> tuple[Any, Any]:
    """Points along its curve at full speed, in SI. A curve with no end is drawn around the flows `seen`."""
    form, a, b, c, _, runout, design = characteristic(network, pump)
    if form == PIECEWISE:
        flow, head = np.array(network.curves[pump.curve or ""], float).T
        return flow * network.si("flow"), head * network.si("length")
    if form == CONSTANT_FLOW:
        return np.full(2, a), np.full(2, math.nan)
    typical = np.median(seen) if len(seen) else design
    if form == CONSTANT_POWER:
        flow = np.linspace(0.5, 2, 40) * typical
        return flow, a / flow
    flow = np.linspace(0, runout if math.isfinite(runout) else 2 * typical, 60)
    return flow, a - b * flow**c if form == POWER_CURVE else a + flow * (b + c * flow)


def _dots(flows: Any, heads: Any) -> Trace:
    points = np.unique(np.c_[flows, heads].astype(np.float32), axis=0)
    if len(points) > _MOST_DOTS:  # one dot to each cell of a grid finer than the dots, and the outermost
        cells = np.rint(points / (np.abs(points).max(0) + 1e-12) * 150)
        rows = np.r_[np.unique(cells, axis=0, return_index=True)[1], points.argmin(0), points.argmax(0)]
        points = points[np.unique(rows)]
    marker = {"color": charts.BLUE, "size": 7, "opacity": 0.7}
    return {"x": points[:, 0], "y": points[:, 1], "mode": "markers", "name": "As run", "marker": marker}
