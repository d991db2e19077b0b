"""A model's map as a Plotly figure, coloured by a column of its tables or by the user's own values."""

from __future__ import annotations

import math
import numbers
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd
from plotly.colors import qualitative, sample_colorscale
from plotly.graph_objects import Figure

from eps.report.charts import label
from scenarios.data import ScenarioData
from scenarios.io.notebook import link_path
from scenarios.io.tables.rows import LINK_TABLES, NODE_TABLES, column_units, columns, rows_of
from steady.common.errors import InputError, Problem, did_you_mean
from steady.network.elements import Point
from steady.network.network import Network

_GREY = "#b0b0b0"
_SHADES = 32  # a Plotly line has one colour, so links are drawn in this many groups
_SYMBOLS = {"reservoir": "diamond", "tank": "square", "pump": "triangle-up", "valve": "bowtie"}


class _Colouring(NamedTuple):
    title: str
    values: dict[str, Any]

    @property
    def is_numeric(self) -> bool:
        values = self.values.values()
        return bool(values) and all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in values)


def model_figure(scenario: ScenarioData, nodes: Any, links: Any) -> Figure:
    network = scenario.network
    places = {name: network.coordinates[name] for name in network.nodes if name in network.coordinates}
    if not places:
        raise InputError(Problem("the model has no coordinates", "Give its nodes x and y, to draw it."))
    paths = {name: path for name, link in network.links.items() if (path := link_path(link, network))}
    missing = len(network.nodes) - len(places)
    note = f"Not drawn, for lack of coordinates: {missing} of the nodes, and their links." if missing else ""
    layout: dict[str, Any] = {
        "title": {"text": label(scenario.name), "subtitle": {"text": note}},
        "xaxis": {"visible": False},
        "yaxis": {"visible": False, "scaleanchor": "x"},
        "legend": {"orientation": "h", "itemsizing": "constant"},
        "margin": {"l": 10, "r": 10, "t": 60, "b": 10},
        "template": "plotly_white",
        "height": 600,
    }
    middles = {name: _middle(path) for name, path in paths.items()}
    by_link, by_node = _colouring(links, "links", scenario), _colouring(nodes, "nodes", scenario)
    traces = _traces(by_link, middles, paths, network.links, "coloraxis")
    traces += _traces(by_node, places, None, network.nodes, "coloraxis2")
    for colouring, axis, scale, y in (
        (by_link, "coloraxis", "Viridis", 0.75),
        (by_node, "coloraxis2", "Plasma", 0.25),
    ):
        if colouring.is_numeric:
            bar = {"title": {"text": label(colouring.title)}, "len": 0.48, "y": y, "thickness": 14}
            low, high = _range(colouring)
            layout[axis] = {"colorscale": scale, "cmin": low, "cmax": high, "colorbar": bar}
    return Figure(traces, layout)


def _colouring(by: Any, group: str, scenario: ScenarioData) -> _Colouring:
    if by is None:
        return _Colouring("", {})
    if isinstance(by, str):
        title, values = _column(by, group, scenario)
    elif isinstance(by, pd.Series | Mapping):
        name = getattr(by, "name", None)
        title, values = name if isinstance(name, str) else group, {str(key): value for key, value in by.items()}
        known = getattr(scenario.network, group)
        if unknown := [name for name in values if name not in known]:
            message = f"{len(unknown)} of the IDs, such as {unknown[0]!r:.60}, are not {group} of the model"
            raise InputError(Problem(message, did_you_mean(unknown[0], known, "Leave them out."), key=group))
        if len(values) < len(by):
            raise InputError(Problem("an ID has several values", "Give one for each ID.", key=group))
    else:
        remedy = "Give a column's name, or a Series by ID."
        raise InputError(Problem(f"a {type(by).__name__} cannot colour a map", remedy, key=group))
    return _Colouring(title, {name: value for name, value in values.items() if _has_value(value)})


def _has_value(value: Any) -> bool:
    return math.isfinite(value) if isinstance(value, numbers.Real) else pd.isna(value) is not True and value != ""


def _column(column: str, group: str, scenario: ScenarioData) -> tuple[str, dict[str, Any]]:
    network: Network = scenario.network
    if column == "kind":
        return column, {name: element.kind for name, element in getattr(network, group).items()}
    tables = NODE_TABLES if group == "nodes" else LINK_TABLES
    having = [table for table in tables if column in columns(table)]
    if not having:
        known = dict.fromkeys(["kind", *(name for table in tables for name in columns(table))])
        remedy = did_you_mean(column, known, f"Choose from {', '.join(known)}.")
        raise InputError(Problem(f"{group} have no column {column!r:.60}", remedy, key=group))
    unit = column_units(having[0], network).get(column)
    values = {name: row[column] for table in having for name, row in rows_of(table, scenario)}
    return f"{column} ({unit})" if unit else column, values


def _range(colouring: _Colouring) -> tuple[float, float]:
    low, high = min(colouring.values.values()), max(colouring.values.values())
    return (low, high) if high > low else (low - 0.5, high + 0.5)


def _traces(
    colouring: _Colouring,
    places: Mapping[str, Point],
    paths: Mapping[str, list[Point]] | None,
    elements: Mapping[str, Any],
    axis: str,
) -> list[dict[str, Any]]:
    """A marker for each element, which carries its hover text, and for links the lines beneath them."""
    values, numeric = colouring.values, colouring.is_numeric
    low, high = _range(colouring) if numeric else (0, 1)
    groups: dict[Any, list[str]] = defaultdict(list)
    for name in places:
        if name not in values:
            groups[None].append(name)
        else:
            groups[round((values[name] - low) / (high - low) * _SHADES) if numeric else str(values[name])].append(
                name
            )
    lines, markers = [], []
    for number, (group, names) in enumerate(sorted(groups.items(), key=lambda item: item[0] is not None)):
        palette = qualitative.Dark24
        colour = _GREY if group is None else palette[(number + 12 * (paths is None)) % len(palette)]
        kinds = [elements[name].kind for name in names]
        marker = {
            "color": colour,
            "symbol": [_SYMBOLS.get(kind, "circle") for kind in kinds],
            "size": [{"pipe": 1, "junction": 3 if group is None else 6}.get(kind, 11) for kind in kinds],
            "line": {"width": 0},
            "opacity": 1,
        }
        if numeric and group is not None:
            (colour,) = sample_colorscale("Viridis", [group / _SHADES])
            marker |= {"color": [values[name] for name in names], "coloraxis": axis}
        shared = {"type": "scatter", "legendgroup": f"{axis} {group}", "showlegend": False}
        if paths is not None:
            points = _xy(point for name in names for point in (*paths[name], (None, None)))
            lines.append(shared | points | {"mode": "lines", "line": {"color": colour}, "hoverinfo": "skip"})
        texts = [_hover(kind, name, colouring) for kind, name in zip(kinds, names, strict=True)]
        markers.append(
            shared
            | _xy(places[name] for name in names)
            | {"mode": "markers", "marker": marker, "hovertext": texts, "hoverinfo": "text"}
        )
        if isinstance(group, str):
            (lines or markers)[-1] |= {"name": label(f"{colouring.title}: {group}"), "showlegend": True}
    return lines + markers


def _hover(kind: str, name: str, colouring: _Colouring) -> str:
    text, value = label(f"{kind} {name}"), colouring.values.get(name)
    if value is None:
        return text
    return (
        f"{text}<br>{label(colouring.title)}: {label(f'{value:.6g}' if isinstance(value, float) else str(value))}"
    )


def _xy(points: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    return dict(zip("xy", zip(*points, strict=True), strict=True))


def _middle(path: list[Point]) -> Point:
    (x1, y1), (x2, y2) = path[(len(path) - 1) // 2], path[len(path) // 2]
    return (x1 + x2) / 2, (y1 + y2) / 2
