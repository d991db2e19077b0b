"""The plot of a system curve and the pumps' curves."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from eps.report import blocks, charts
from eps.report.figures import plotly_figure
from eps.report.page import write_page
from eps.studies.design.tables import labelled
from scenarios.io.files import FilePath
from scenarios.scenario import Source

Curves = Mapping[str, pd.DataFrame]


def curve_figure(points: pd.DataFrame, curves: Curves, title: str) -> Any:
    return plotly_figure(_chart(points, curves, title))


def write_curves(
    points: pd.DataFrame, curves: Curves, title: str, path: FilePath, inputs: Iterable[Source]
) -> Path:
    content: list[blocks.Block] = [
        _chart(points, curves, "System and pump curves"),
        blocks.table(labelled(points), "Operating points"),
    ]
    return write_page(blocks.Page("System curve", title, content), path, inputs)


def _chart(points: pd.DataFrame, curves: Curves, title: str) -> blocks.Chart:
    units = points.attrs["units"]

    def line(table: pd.DataFrame, name: str, colour: str, **more: Any) -> charts.Trace:
        return charts.line(table["flow"].to_numpy(), table["head"], name, units["head"], colour, **more)

    traces = [line(curves["system"], "System", charts.INK, width=2.6)]
    for i, name in enumerate(points.index):
        # Dashed in turn, so that two pumps of one kind both show.
        traces.append(line(curves[name], name, charts.colour(i), dash="dash" if i % 2 else "solid"))
    traces.append(line(points, "Operating points", charts.INK, mode="markers", marker={"size": 9}))
    widest = max(*(curves[name]["flow"].max() for name in points.index), points["flow"].fillna(0).max())
    layout = {
        "xaxis": {"title": {"text": f"Flow ({units['flow']})"}, "range": [0, 1.05 * widest]},
        "yaxis": {"rangemode": "tozero"},
    }
    return blocks.Chart("system_curve", title, [charts.Panel(f"Head ({units['head']})", traces, layout, 420)])
