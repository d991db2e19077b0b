"""The page of a criticality study."""

from __future__ import annotations

from typing import Any

import numpy as np

from eps.report import charts
from eps.report.blocks import Block, Chart, Details, Page, Section, Text, Verdict, table
from eps.report.charts import Panel, label
from eps.report.layout import positions
from eps.studies.criticality.wording import (
    CriticalityTables,
    conditions_of,
    failure_columns,
    loss_columns,
    outage_rows,
    verdict_of,
)
from steady.common.formatting import counted, volume_text
from steady.network.network import Network

# Each class of the map: the share of all demand (%) that it starts above, its name, colour and line width.
_CLASSES = (
    (-1.0, "no loss", "#b8c2cc", 1.2),
    (0.0, "up to 0.1 %", "#e3c327", 2.0),
    (0.1, "0.1 to 1 %", "#f08a24", 2.8),
    (1.0, "1 to 10 %", charts.RED, 3.6),
    (10.0, "over 10 % of demand", "#5b1030", 5.0),
)
_LABELLED = 5  # of the worst outages, on the map


def page_of(study: CriticalityTables) -> Page:
    rows, noun = outage_rows(study)
    failed, losses = rows[rows["error"] != ""], loss_columns(study)
    tone: Any = "warning" if len(failed) or (rows["customers"] > 0).any() else "good"
    caption = "A customer is a junction with demand. Outages that cost no water and empty no tank are left out."
    ranking: list[Block] = [table(losses, "", caption, shown=15)] if len(losses["Customers"]) else []
    if len(failed):
        ranking.append(
            table({noun.capitalize(): failed.index.astype(str), "Error": failed["error"]}, "No solution")
        )
    hours, caption = failure_columns(study)
    title = "Hours until a tank empties, by the time of day at which the pumps fail"
    pumps: list[Block] = [table(hours, title, caption, shown=20)] if hours else [Text(caption)] * bool(caption)
    sections = [
        Section("Map", [_map(study)]),
        Section("Worst first", ranking),
        Section("Pump failures", pumps),
        Section("Notes", [Details([("Note", note) for note in study.notes])] if study.notes else []),
    ]
    top = [Verdict(verdict_of(study), f"{conditions_of(study)}.", tone)]
    return Page(study._intact.name, f"Criticality of {counted(len(rows), noun)}", top, sections)


def _map(study: CriticalityTables) -> Chart:
    network, found = study._intact.network, study.table
    points, routes, is_diagram = _geometry(network)
    classes = np.searchsorted([each[0] for each in _CLASSES], found["unserved_percent"].fillna(0)) - 1
    solved = (found["error"] == "").to_numpy()
    groups = [([name for name in routes if name not in found.index], "not tested", charts.GRID, 1.0)]
    groups += [(list(found.index[solved & (classes == i)]), *each[1:]) for i, each in enumerate(_CLASSES)]
    groups += [(list(found.index[~solved]), "no solution", charts.BLUE, 3.0)]
    volumes, traces = found["unserved"].to_dict(), []
    for names, name, colour, width in filter(lambda group: group[0], groups):
        x, y = np.concatenate([part for link in names for part in (routes[link], [[np.nan] * 2])]).T
        common = {"type": "scatter", "name": label(name), "legendgroup": colour}
        line = {"color": colour, "width": width}
        traces.append(common | {"x": x, "y": y, "mode": "lines", "line": line, "hoverinfo": "skip"})
        # A dot on each link carries its figures, and shows a pump or valve that has no length.
        x, y = np.array([_middle(routes[link]) for link in names]).T
        losses = (volume_text(volumes.get(link, np.nan), network.units) for link in names)
        texts = [label(f"{network.links[k].kind} {k}: {loss}") for k, loss in zip(names, losses, strict=True)]
        marker = {"color": colour, "size": [width * (1 if link in network.pipes else 2.5) for link in names]}
        dots = {"x": x, "y": y, "mode": "markers", "marker": marker | {"line": {"width": 0}, "opacity": 1}}
        traces.append(common | dots | {"text": texts, "hoverinfo": "text", "showlegend": False})
    stores = points[len(network.junctions) :]
    symbols = ["triangle-up"] * len(network.reservoirs) + ["square"] * len(network.tanks)
    names = [label(f"{network.nodes[name].kind} {name}") for name in (*network.reservoirs, *network.tanks)]
    traces.append(
        {"type": "scatter", "mode": "markers", "x": stores[:, 0], "y": stores[:, 1], "text": names}
        | {"hoverinfo": "text", "showlegend": False, "marker": {"symbol": symbols, "size": 9, "color": charts.INK}}
    )
    layout = {"xaxis": {"visible": False}, "yaxis": {"visible": False, "scaleanchor": "x"}, "showlegend": True}
    panel = Panel("Water unserved while each link is out", traces, layout | _labels(study, routes), 620)
    caption = "Squares are tanks, and triangles are reservoirs."
    caption += " The model has too few coordinates, so this is a diagram, not to scale." * is_diagram
    return Chart("map", "", [panel], caption)


def _labels(study: CriticalityTables, routes: dict[str, Any]) -> dict[str, Any]:
    """Names the worst outages. The arrows fan out, since the worst links often lie together."""
    worst = study.table[study.table["customers"] > 0]
    worst = (worst.drop_duplicates("segment") if "segment" in worst else worst).head(_LABELLED)
    annotations = []
    for rank, (link, row) in enumerate(worst.iterrows()):
        (x, y), angle = _middle(routes[link]), 2 * np.pi * (rank + 0.4) / _LABELLED
        text = label(f"segment {row['segment']}" if "segment" in row else link)
        arrow = {"ax": 50 * np.cos(angle), "ay": -40 * np.sin(angle), "arrowwidth": 1, "arrowhead": 0}
        annotations.append({"x": x, "y": y, "text": text, "bgcolor": "rgba(255,255,255,0.85)", **arrow})
    return {"annotations": annotations}


def _geometry(network: Network) -> tuple[Any, dict[str, Any], bool]:
    """Each node's point, each link's line, and whether all are made up. Centred, to suit single precision."""
    index = {name: i for i, name in enumerate(network.nodes)}
    ends = np.array([(index[link.start], index[link.end]) for link in network.links.values()], int)
    points, made_up = positions(network, ends)
    vertices, centre = {} if made_up == len(points) else network.vertices, points.mean(0)
    routes = {
        name: np.array([points[start], *vertices.get(name, ()), points[end]]) - centre
        for name, (start, end) in zip(network.links, ends, strict=True)
    }
    return points - centre, routes, made_up == len(points)


def _middle(route: Any) -> Any:
    return (route[(len(route) - 1) // 2] + route[len(route) // 2]) / 2
