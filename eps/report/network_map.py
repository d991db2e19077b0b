"""The map: what the page's script draws, and the same network as a Plotly figure."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from eps.report import charts
from eps.report.blocks import Chart, NetworkMap
from eps.report.charts import Panel, label
from eps.report.layout import positions
from eps.report.pressure import served
from eps.report.view import View, seconds_of
from eps.results.findings import Finding
from eps.results.findings.pressure import LOW
from steady.common.formatting import counted, number, titled
from steady.network.network import Network

MOST_VALUES = 2_000_000  # about 11 MB in the page
MOST_FRAMES = 2000
_SERIES = {"pressure": "nodes.pressure", "demand": "nodes.demand", "flow": "links.flow"}
_KINDS = ("junction", "reservoir", "tank", "pipe", "pump", "valve")
_PRESSURE_COLOURS = ("#f08a24", "#e3c327", "#6fbf5f", "#1fa3a3", "#2a6fc0", "#3b2f8f")
_FLOW_COLOURS = ("#bcc7d1", "#7fc0e0", "#3a95d0", "#1763ad", "#2c2a80")


def network_map(view: View) -> NetworkMap:
    """Elements are numbered with the nodes first, then the links."""
    network, nodes = view.network, view.table("extremes.nodes")
    ends, points, made_up, bends = _geometry(network)
    series, (first, last) = _series(view)
    lowest = nodes["min_pressure"].mask(view.lowest_pressures["isolated"]).to_numpy()
    fastest = view.table("extremes.links")["max_flow"].to_numpy()
    moments = [
        view.moment(a) + (f" to {view.moment(b)}" if b > a else "") for a, b in zip(first, last, strict=True)
    ]
    worst = view.lowest_pressures.loc[view.customers].dropna().nsmallest(1, "pressure")["time"]
    data = {
        "names": [*network.nodes, *network.links],
        "kinds": [[kind, len(getattr(network, f"{kind}s"))] for kind in _KINDS],
        "points": points, "ends": ends, "bends": np.concatenate([np.zeros((0, 2)), *bends]),
        "firstBend": np.cumsum([0, *map(len, bends)]),
        "series": series, "moments": moments, "instants": view.at(first),
        "frame": max(int(np.searchsorted(first, seconds_of(worst).sum(), "right")) - 1, 0),
        "served": nodes.index.isin(served(view)),
        "lowest": lowest, "highest": nodes["max_pressure"].to_numpy(), "fastest": fastest,
        "units": {"pressure": view.unit("pressure"), "flow": view.unit("flow"), "demand": view.unit("flow")},
        "scales": {"pressure": _pressure_scale(view), "flow": _flow_scale(fastest)},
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
            " the highest flow in each, and an element's chart shows both extremes."
        )
    return NetworkMap(data, " ".join(notes))


def map_chart(view: View) -> Chart:
    network, unit = view.network, view.unit("pressure")
    ends, points, _, bends = _geometry(network)
    gap = np.full((1, 2), np.nan)
    routes = [
        part for (a, b), bend in zip(ends, bends, strict=True) for part in (points[[a]], bend, points[[b]], gap)
    ]
    x, y = np.concatenate([gap, *routes]).T
    pressure, count = view.lowest_pressures["pressure"].to_numpy(), len(network.junctions)
    names = [label(f"{node.kind} {name}") for name, node in network.nodes.items()]
    dots = {"color": pressure[:count], "colorscale": list(_PRESSURE_COLOURS), "size": 8 if count < 500 else 4}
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


def places_of(view: View, finding: Finding) -> list[int]:
    """Its elements' numbers on the map. A node and a link may share an ID; the sentence tells which is meant."""
    network, places, words = view.network, [], finding.message.lower()
    for name in finding.elements:
        node, link = view.node_numbers.get(name), view.link_numbers.get(name)
        if node is not None and link is not None:
            first = [words.find(group[name].kind) % (len(words) + 1) for group in (network.nodes, network.links)]
            node = None if first[1] < first[0] else node
        if node is not None or link is not None:
            places.append(node if node is not None else len(network.nodes) + (link or 0))
    return places


def _geometry(network: Network) -> tuple[Any, Any, int, list[Any]]:
    """Centred on zero, so that single precision does for a national grid's coordinates."""
    index = {name: i for i, name in enumerate(network.nodes)}
    ends = np.array([(index[link.start], index[link.end]) for link in network.links.values()], int).reshape(-1, 2)
    points, made_up = positions(network, ends)
    centre, straight = points.mean(0), np.zeros((0, 2))
    vertices = {} if made_up == len(points) else network.vertices
    bends = [np.array(vertices[name]) - centre if vertices.get(name) else straight for name in network.links]
    return ends, points - centre, made_up, bends


def _series(view: View) -> tuple[dict[str, Any], tuple[Any, Any]]:
    """The recorded series, and when each of their frames begins and ends. A frame has a low and a high."""
    frames = {key: frame for key, name in _SERIES.items() if (frame := view.frame(name)).size}
    if not frames:
        return {}, (np.zeros(0), np.zeros(0))
    times = seconds_of(next(iter(frames.values())).index)
    room = min(MOST_VALUES // sum(frame.shape[1] for frame in frames.values()), MOST_FRAMES)
    step = 1 if len(times) <= room else math.ceil(len(times) / max(room // 2, 1))
    first, series = np.arange(0, len(times), step), {}
    for key, frame in frames.items():
        low = high = values = frame.to_numpy()
        if step > 1:
            low, high = np.minimum.reduceat(values, first), np.fmax.reduceat(values, first)
        elements = view.network.links if key == "flow" else view.network.nodes
        column = frame.columns.get_indexer(pd.Index(list(elements), dtype=object))
        series[key] = {"low": low, "high": high, "width": frame.shape[1], "column": column}
    return series, (times[first], times[np.append(first[1:], len(times)) - 1])


def _round_step(least: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)


def _scale(edges: list[float], colours: list[str], lowest_word: str = "") -> dict[str, Any]:
    words = [number(edge, 4) for edge in edges]
    labels = [f"under {words[0]}{lowest_word}", *map("{} to {}".format, words, words[1:]), f"over {words[-1]}"]
    return {"edges": edges, "colours": colours[: len(labels)], "labels": labels}


def _pressure_scale(view: View) -> dict[str, Any]:
    """Red is kept for pressure below the limit, or if there is none, for what findings call low."""
    nodes = view.table("extremes.nodes").loc[served(view)].dropna()
    limit = view.limit("min_pressure", "pressure")
    floor = round(view.metres(LOW, "pressure"), 1) if limit is None else limit
    low = high = floor
    if len(nodes):
        low, high = (
            max(each, floor) for each in (nodes["min_pressure"].min(), nodes["max_pressure"].quantile(0.95))
        )
    step = _round_step(max(high - low, view.metres(1, "pressure")) / 7)
    first = math.floor(max(low / step + 1e-9, floor / step + 0.25))  # no sliver of a class just above the floor
    edges = (first + np.arange(1, len(_PRESSURE_COLOURS))) * step
    edges = edges[: max((edges < high).sum(), 1)]
    colours = [_PRESSURE_COLOURS[round(i)] for i in np.linspace(0, len(_PRESSURE_COLOURS) - 1, len(edges) + 1)]
    return _scale([floor, *edges.tolist()], [charts.RED, *colours], " (low)" if limit is None else " (the limit)")


def _flow_scale(fastest: Any) -> dict[str, Any]:
    moving = fastest[fastest > 1e-6 * fastest.max(initial=0.0)]
    edges = (
        sorted({_round_step(each / 1.5) for each in np.quantile(moving, [0.2, 0.5, 0.75, 0.93])})
        if len(moving)
        else [1.0]
    )
    return _scale(edges, list(_FLOW_COLOURS))
