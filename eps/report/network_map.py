"""The map: what the page's script draws, and the same network as a Plotly figure."""

from __future__ import annotations

from typing import Any

import numpy as np

from eps.report import charts
from eps.report.blocks import Chart, NetworkMap
from eps.report.charts import Panel, label
from eps.report.layout import positions
from eps.report.map_layers import PRESSURE_COLOURS, layers_of
from eps.report.map_places import opening_frame
from eps.report.map_series import STATES, frames_of, map_series
from eps.report.pressure import served
from eps.report.view import View
from steady.common.formatting import counted, titled
from steady.network.columns import values_of
from steady.network.network import Network

_KINDS = ("junction", "reservoir", "tank", "pipe", "pump", "valve")


def network_map(view: View) -> NetworkMap:
    """Elements are numbered with the nodes first, then the links."""
    network, nodes, frames = view.network, view.table("extremes.nodes"), frames_of(view)
    ends, points, made_up, bends = geometry(network)
    first, last = frames.first, frames.last
    moments = [
        view.moment(a) + (f" to {view.moment(b)}" if b > a else "") for a, b in zip(first, last, strict=True)
    ]
    ranges = np.array([(tank.min_level, tank.max_level) for tank in network.tanks.values()], float)
    data = {
        "names": [*network.nodes, *network.links],
        "kinds": [[kind, len(getattr(network, f"{kind}s"))] for kind in _KINDS],
        "points": points, "ends": ends, "bends": np.concatenate([np.zeros((0, 2)), *filter(len, bends)]),
        "firstBend": np.cumsum([0, *map(len, bends)]),
        "layers": [layer._asdict() for layer in layers_of(view)], "series": map_series(view, frames),
        "states": STATES, "moments": moments, "instants": view.at(first), "frame": opening_frame(view, frames),
        "served": nodes.index.isin(served(view)), "tankRanges": ranges * view.given(1.0, "length"),
        "lowest": nodes["min_pressure"].mask(view.lowest_pressures["isolated"]).to_numpy(),
        "highest": nodes["max_pressure"].to_numpy(),
        "fastest": view.table("extremes.links")["max_flow"].to_numpy(),
        "units": {quantity: view.unit(quantity) for quantity in ("pressure", "flow", "length")},
        "layout": {"xaxis": charts.time_axis(view.times, view.seconds), "shapes": view.prices.shapes},
    }  # fmt: skip
    notes = []
    if made_up == len(points):
        notes.append("The model has too few coordinates, so this is a diagram of what joins what, not to scale.")
    elif made_up:
        notes.append(f"The model has no coordinates for {counted(made_up, 'node')}, drawn beside a neighbour.")
    if (last > first).any():
        notes.append(
            f"Thinned to {len(first):,} intervals to keep the file small. The map shows the lowest pressure and"
            " level, the highest flow and any pump that ran in each, and an element's chart shows both extremes."
        )
    return NetworkMap(data, " ".join(notes))


def map_chart(view: View) -> Chart:
    network, unit = view.network, view.unit("pressure")
    ends, points, _, bends = geometry(network)
    gap = np.full((1, 2), np.nan)
    routes = [
        part for (a, b), bend in zip(ends, bends, strict=True) for part in (points[[a]], bend, points[[b]], gap)
    ]
    x, y = np.concatenate([gap, *routes]).T
    pressure, count = view.lowest_pressures["pressure"].to_numpy(), len(network.junctions)
    names = [label(f"{node.kind} {name}") for name, node in network.nodes.items()]
    dots = {"color": pressure[:count], "colorscale": list(PRESSURE_COLOURS), "size": 8 if count < 500 else 4}
    stores = {"symbol": ["triangle-up"] * len(network.reservoirs) + ["square"] * len(network.tanks), "size": 11}
    common = {"type": "scatter", "mode": "markers", "showlegend": False}
    traces = [
        common | {"x": x, "y": y, "mode": "lines", "line": {"color": "#aab4be", "width": 1}, "hoverinfo": "skip"},
        common | {"x": points[:count, 0], "y": points[:count, 1], "text": names[:count]}
        | {"marker": dots | {"colorbar": {"title": {"text": unit}}}}
        | {"hovertemplate": f"%{{text}}: {charts.hover_value('marker.color', pressure, unit)}<extra></extra>"},
        common | {"x": points[count:, 0], "y": points[count:, 1], "text": names[count:], "hoverinfo": "text"}
        | {"marker": stores | {"color": charts.INK}},
    ]  # fmt: skip
    layout = {"xaxis": {"visible": False}, "yaxis": {"visible": False, "scaleanchor": "x"}}
    return Chart("map", "", [Panel(titled("Lowest pressure", unit), traces, layout, 560)])


def geometry(network: Network) -> tuple[Any, Any, int, list[Any]]:
    """Centred on zero, so that single precision does for a national grid's coordinates."""
    index = {name: i for i, name in enumerate(network.nodes)}
    ends = np.array([[index[node] for node in values_of(network.links, end)] for end in ("start", "end")], int).T
    points, made_up = positions(network, ends)
    centre, straight = points.mean(0), np.zeros((0, 2))
    vertices = {} if made_up == len(points) else network.vertices
    bends = [np.array(vertices[name]) - centre if vertices.get(name) else straight for name in network.links]
    return ends, points - centre, made_up, bends
