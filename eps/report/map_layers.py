"""What the map can be coloured by.

To add a layer, name its table in `map_series.SERIES` and add a `Layer` to `layers_of`. The list of layers, the
key, the value under the pointer and the element's chart all follow from it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from eps.report import charts
from eps.report.pressure import served
from eps.report.quality import Constituent, constituents
from eps.report.view import View
from eps.results.findings.pressure import LOW
from eps.results.zones import PressureZones
from steady.common.formatting import counted, number
from steady.network.columns import values_of

PRESSURE, FLOW, VELOCITY = "Pressure", "Flow", "Velocity"
LOWEST_PRESSURE, HIGHEST_VELOCITY = "Lowest pressure of the run", "Highest velocity of the run"
PRESSURE_COLOURS = ("#f08a24", "#e3c327", "#6fbf5f", "#1fa3a3", "#2a6fc0", "#3b2f8f")
_FLOW_COLOURS = ("#bcc7d1", "#7fc0e0", "#3a95d0", "#1763ad", "#2c2a80")
_STRAIN_COLOURS = ("#bcc7d1", "#7fc0e0", "#2a7fc0", "#f08a24", "#8e1b6b")
_QUALITY_COLOURS = PRESSURE_COLOURS[::-1]  # from fresh to stale
_ZONE_COLOURS = (*charts.PALETTE[:7], "#b5b000", "#3b2f8f", "#7fd1ae", "#ffb380")
_VELOCITY_EDGES = {"m/s": [0.1, 0.5, 1.0, 2.0], "ft/s": [0.3, 1.5, 3.0, 6.0]}
_GRADIENT_EDGES = [0.5, 2.0, 5.0, 10.0]  # head lost per 1,000 of length


class Layer(NamedTuple):
    """Either `series` names a table that plays through time, or `values` has one number for each element."""

    name: str
    on: Literal["nodes", "links"]
    unit: str
    scale: dict[str, Any]
    series: str = ""
    values: Any = None
    factor: Any = None  # multiplies each element's series; NaN where the layer does not apply
    worst: Literal["low", "high"] = "high"  # drawn on top, and shown where a frame covers several times
    signed: bool = False  # a link's value keeps its sign in text and charts; colours go by size
    texts: list[str] | None = None  # for `values` that number categories, the name of each


def layers_of(view: View) -> list[Layer]:
    """Those that have something to show."""
    network, nodes, links = view.network, view.table("extremes.nodes"), view.table("extremes.links")
    pressure, flow, velocity = (view.unit(quantity) for quantity in ("pressure", "flow", "velocity"))
    pressures, flows = _pressure_scale(view), _flow_scale(links["max_flow"].to_numpy())
    velocities = scale(_VELOCITY_EDGES[velocity], _STRAIN_COLOURS)
    not_pumps = np.where(links.index.isin(list(network.pumps)), math.nan, 1.0)
    per_flow = (links["max_velocity"] / links["max_flow"]).fillna(0.0).to_numpy() * not_pumps
    lengths = np.full(len(network.links), math.nan)
    lengths[: len(network.pipes)] = values_of(network.pipes, "length")
    gradient = "m/km" if view.unit("length") == "m" else "ft/1000 ft"
    timed = [
        Layer(PRESSURE, "nodes", pressure, pressures, "nodes.pressure", worst="low"),
        Layer(FLOW, "links", flow, flows, "links.flow", signed=True),
        Layer(VELOCITY, "links", velocity, velocities, "links.flow", factor=per_flow),
        Layer("Head loss", "links", gradient, scale(_GRADIENT_EDGES, _STRAIN_COLOURS), "links.headloss",
              factor=1000 / (lengths * view.given(1.0, "length"))),
    ]  # fmt: skip
    lowest = nodes["min_pressure"].mask(view.lowest_pressures["isolated"]).to_numpy()
    whole_run = {
        "nodes.pressure": [Layer(LOWEST_PRESSURE, "nodes", pressure, pressures, values=lowest, worst="low")],
        "links.flow": [
            Layer("Highest flow of the run", "links", flow, flows, values=links["max_flow"].to_numpy()),
            Layer(HIGHEST_VELOCITY, "links", velocity, velocities, values=links["max_velocity"] * not_pumps),
        ],
    }
    layers = [layer for layer in timed if view.frame(layer.series).size]
    for series, extremes in whole_run.items():
        layers += [] if view.is_instant and view.frame(series).size else extremes
    return layers + _quality_layers(view) + _zone_layers(view)


def _quality_layers(view: View) -> list[Layer]:
    layers = []
    for each in constituents(view):
        values, series = view.table(f"extremes.{each.series}")[each.worst], f"nodes.{each.series}"
        key, worst = (
            _quality_scale(view, each),
            cast(Literal["low", "high"], {"min": "low", "max": "high"}[each.worst]),
        )
        if view.frame(series).size:
            layers.append(Layer(each.name, "nodes", each.unit, key, series, worst=worst))
        layers.append(Layer(each.worst_layer, "nodes", each.unit, key, values=values.to_numpy(), worst=worst))
    return layers


def _quality_scale(view: View, constituent: Constituent) -> dict[str, Any]:
    """Red is kept for what breaks the general limit."""
    if constituent.series == "trace":
        return scale([1.0, 25.0, 50.0, 75.0], _FLOW_COLOURS)
    extremes = view.table(f"extremes.{constituent.series}").loc[served(view)]
    limit, is_lower = view.limit(f"{constituent.worst}_{constituent.series}", ""), constituent.worst == "min"
    highest = extremes["max"].quantile(0.98) if len(extremes) else 0.0
    step = _round_step(max(highest, 1e-6) / len(_QUALITY_COLOURS))
    edges = [round(step * i, 9) for i in range(1, len(_QUALITY_COLOURS)) if i == 1 or step * i < highest]
    if limit is not None:
        edges = [edge for edge in edges if (edge - limit if is_lower else limit - edge) > step / 4]
    picked = np.linspace(0, len(_QUALITY_COLOURS) - 1, len(edges) + 1).round().astype(int)
    colours = [_QUALITY_COLOURS[i] for i in (picked[::-1] if is_lower else picked)]
    if limit is None:
        return scale(edges, colours)
    if is_lower:
        return scale([limit, *edges], [charts.RED, *colours], " (the limit)") | {"customersOnly": True}
    classes = scale([*edges, limit], [*colours, charts.RED])
    classes["labels"][-1] += " (the limit)"
    return classes


def _zone_layers(view: View) -> list[Layer]:
    zones = PressureZones(view.network)
    if len(zones) < 2:
        return []
    names, most = [zone.name for zone in zones], len(_ZONE_COLOURS)
    labels, colours = names[:most], list(_ZONE_COLOURS[: len(names)])
    if len(names) > most:
        labels, colours = [*labels, counted(len(names) - most, "smaller zone")], [*colours, "#a9b4bf"]
    key = {"edges": list(range(1, len(labels))), "colours": colours, "labels": labels}
    places = np.array([zones.numbers[node] - 1 for node in view.network.nodes], int)
    return [Layer("Pressure zones", "nodes", "", key, values=places, texts=names)]


def _round_step(least: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)


def scale(edges: list[float], colours: Sequence[str], lowest_word: str = "") -> dict[str, Any]:
    """Classes between rising edges, with one more colour than there are edges."""
    words = [number(edge, 4) for edge in edges]
    labels = [f"under {words[0]}{lowest_word}", *map("{} to {}".format, words, words[1:]), f"over {words[-1]}"]
    return {"edges": edges, "colours": colours[: len(labels)], "labels": labels}


def pressure_floor(view: View) -> float:
    """Red is kept for pressure below the limit, or if there is none, for what findings call low."""
    limit = view.limit("min_pressure", "pressure")
    return round(view.metres(LOW, "pressure"), 1) if limit is None else limit


def _pressure_scale(view: View) -> dict[str, Any]:
    nodes = view.table("extremes.nodes").loc[served(view)].dropna()
    limit, floor = view.limit("min_pressure", "pressure"), pressure_floor(view)
    low = high = floor
    if len(nodes):
        low, high = (
            max(each, floor) for each in (nodes["min_pressure"].min(), nodes["max_pressure"].quantile(0.95))
        )
    step = _round_step(max(high - low, view.metres(1, "pressure")) / 7)
    first = math.floor(max(low / step + 1e-9, floor / step + 0.25))  # no sliver of a class just above the floor
    edges = (first + np.arange(1, len(PRESSURE_COLOURS))) * step
    edges = edges[: max((edges < high).sum(), 1)]
    colours = [PRESSURE_COLOURS[round(i)] for i in np.linspace(0, len(PRESSURE_COLOURS) - 1, len(edges) + 1)]
    classes = scale(
        [floor, *edges.tolist()], [charts.RED, *colours], " (low)" if limit is None else " (the limit)"
    )
    return classes | {"customersOnly": True}  # the floor does not apply where nobody draws water


def _flow_scale(fastest: Any) -> dict[str, Any]:
    moving = fastest[fastest > 1e-6 * fastest.max(initial=0.0)]
    edges = (
        sorted({_round_step(each / 1.5) for each in np.quantile(moving, [0.2, 0.5, 0.75, 0.93])})
        if len(moving)
        else [1.0]
    )
    return scale(edges, _FLOW_COLOURS)
