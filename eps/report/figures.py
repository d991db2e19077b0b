"""A page's charts as Plotly figures."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from eps.report.blocks import Chart
from eps.report.charts import STYLE, THINNED_NOTE, label
from steady.common.errors import did_you_mean

_GAP, _TOP, _BOTTOM = 44, 70, 50  # pixels


class Figures(Mapping[str, Any]):
    """Plotly figures by name, each built when it is asked for."""

    def __init__(self, charts: Mapping[str, Callable[[], Chart]]) -> None:
        self._charts = charts

    def __getitem__(self, name: str) -> Any:
        if name not in self._charts:
            remedy = did_you_mean(str(name), self, "list(figures) gives the names.")
            raise KeyError(f"there is no figure {name!r}. {remedy}")
        return plotly_figure(self._charts[name]())

    def __contains__(self, name: object) -> bool:
        return name in self._charts

    def __iter__(self) -> Iterator[str]:
        return iter(self._charts)

    def __len__(self) -> int:
        return len(self._charts)

    def __repr__(self) -> str:
        return f"<figures: {', '.join(self)}>"


def plotly_figure(chart: Chart) -> Any:
    """One figure, with the chart's panels one above the other."""
    from plotly.graph_objects import Figure  # slow to load, and a report does not need it

    height = sum(panel.height + _GAP for panel in chart.panels) - _GAP
    layout: dict[str, Any] = {"shapes": [], "annotations": []}
    traces, top, clock = [], 1.0, None
    for position, panel in enumerate(chart.panels, 1):
        own, n = dict(panel.figure["layout"]), str(position) if position > 1 else ""
        bottom = max(top - panel.height / height, 0.0)
        across = layout[f"xaxis{n}"] = {**own.pop("xaxis", {}), "anchor": f"y{n}"}
        layout[f"yaxis{n}"] = {**own.pop("yaxis", {}), "anchor": f"x{n}", "domain": [bottom, top]}
        if across.get("type") == "date":
            across["matches"], clock = clock, clock or f"x{n}"
        layout[f"legend{n}"] = {"orientation": "v", "x": 1.01, "y": top, "yanchor": "top"}
        listed = own.pop("showlegend")
        for trace in panel.traces:
            legend = {"legend": f"legend{n}", "showlegend": listed and trace.get("showlegend", True)}
            traces.append({**trace, "xaxis": f"x{n}", "yaxis": f"y{n}", **legend})
        layout["shapes"] += [
            {**shape, "xref": shape["xref"].replace("x", f"x{n}"), "yref": shape["yref"].replace("y", f"y{n}")}
            | {"legend": f"legend{n}"}
            for shape in own.pop("shapes", ())
        ]
        layout["annotations"].append(
            {
                "text": f"<b>{label(panel.title)}</b>" if panel.title else " ",
                "showarrow": False,
                "xref": "paper",
                "yref": "paper",
            }
            | {"x": 0, "y": top, "xanchor": "left", "yanchor": "bottom"}
        )
        layout = own | layout
        top = bottom - _GAP / height
    title = {"text": label(chart.title), "subtitle": {"text": THINNED_NOTE if chart.thinned else ""}}
    layout |= {"title": title, "height": height + _TOP + _BOTTOM, "margin": {"t": _TOP, "b": _BOTTOM}}
    return Figure(traces, layout | {"template": {"layout": STYLE}, "showlegend": True})
