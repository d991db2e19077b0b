"""The pressure that customers get."""

from __future__ import annotations

from typing import Any

import numpy as np

from eps.report import charts
from eps.report.blocks import Chart, Table, table
from eps.report.charts import Panel, Trace
from eps.report.view import View
from steady.common.formatting import counted, titled

_WORST = 100


def served(view: View) -> list[str]:
    """The junctions that draw water, or all of them if none does."""
    return view.customers or list(view.network.junctions)


def envelope(view: View) -> tuple[Any, int]:
    """The lowest, median and highest pressure at each report time, and how many junctions that covers."""
    frame = view.frame("nodes.pressure")
    values = frame.to_numpy(float).compress(frame.columns.isin(served(view)), axis=1)
    if not values.size:
        return np.zeros((3, 0)), 0
    values[np.isnan(values)] = 0.0  # a tap that is cut off has no pressure
    values.sort(axis=1)
    count = values.shape[1]
    median = (values[:, (count - 1) // 2] + values[:, count // 2]) / 2
    return np.array([values[:, 0], median, values[:, -1]]), count


def limit_lines(view: View) -> list[Trace]:
    limits = [view.limit(kind, "pressure") for kind in ("min_pressure", "max_pressure")]
    return [
        view.level(limit, name, view.unit("pressure"), charts.RED, "dash")
        for name, limit in zip(("Lower limit", "Upper limit"), limits, strict=True)
        if limit is not None
    ]


def pressure_chart(view: View) -> Chart:
    if view.is_instant:
        return _spread(view)
    (low, middle, high), count = envelope(view)
    if not count:
        return Chart("pressure", "", [])
    unit, x, everyone = view.unit("pressure"), view.instants("nodes.pressure"), len(served(view))
    band: Trace = {"fill": "tonexty", "fillcolor": charts.tint(charts.BLUE, 0.1)}
    lines = [
        charts.line(x, high, "Highest", unit, charts.SKY, width=1.3),
        charts.line(x, low, "Lowest", unit, charts.BLUE, width=2.2, **band),
        charts.line(x, middle, "Median", unit, charts.GREY, dash="dot", width=1.3),
    ]
    whom = counted(everyone, "junction") + (" with demand" if view.customers else "")
    caption = f"Over {whom}" if count == everyone else f"Over the {count:,} recorded of {whom}"
    caption += ", at report times. One that is cut off counts as zero."
    panels = view.timed(titled("Pressure at customers", unit), lines + limit_lines(view), 260)
    return Chart("pressure", "", panels, caption)


def worst_table(view: View) -> Table:
    worst = view.lowest_pressures.loc[served(view)].nsmallest(_WORST, "pressure")
    nodes, unit = view.table("extremes.nodes").loc[worst.index], view.unit("pressure")
    ground = [view.given(view.network.junctions[name].elevation, "length") for name in worst.index]
    columns = {"Junction": worst.index, titled("Lowest pressure", unit): worst["pressure"]}
    if not view.is_instant:
        columns |= {"At": view.clocks(worst["time"]), titled("Highest", unit): nodes["max_pressure"]}
    columns[titled("Ground level", view.unit("length"))] = np.array(ground, float)
    if nodes["unserved"].any():
        columns[titled("Unserved", view.volume_unit)] = view.volume(nodes["unserved"])
    if worst["isolated"].any():
        columns["Cut off"] = worst["isolated"]
    caption = "" if view.is_instant else "Over every hydraulic step, not only the report times."
    return table(columns, "Where pressure is lowest", caption, shown=8, on_paper=8)


def _spread(view: View) -> Chart:
    unit, pressures = view.unit("pressure"), view.lowest_pressures["pressure"][served(view)].dropna()
    if pressures.empty:
        return Chart("pressure", "", [])
    trace = charts.histogram(pressures, min(len(pressures) + 4, 30), unit)
    layout = {"xaxis": {"title": {"text": titled("Pressure", unit)}}, "bargap": 0.05}
    layout["yaxis"] = {"dtick": 1} if trace["y"].max() < 6 else {}
    return Chart("pressure", "", [Panel("Number of junctions at each pressure", [trace], layout, 220)])
