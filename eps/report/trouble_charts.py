"""A chart of each element that the worst findings are about."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eps.report import charts
from eps.report.blocks import Chart
from eps.report.charts import Panel
from eps.report.tanks import level_panels
from eps.report.trouble import HIGH_PRESSURE, HIGH_VELOCITY, elements_of, symptom
from eps.report.view import View
from eps.results.findings import Finding, findings_of
from eps.results.findings.finding import stories
from steady.common.formatting import counted, titled

MOST_PANELS = 8


def trouble_chart(view: View) -> Chart:
    serious = [
        each
        for story in stories(findings_of(view.results))
        for each in (story, *story.consequences)
        if each.severity != "note"
    ]
    elements = [[each for each in elements_of(view, finding) if each[0] != "reservoir"] for finding in serious]
    chosen: dict[tuple[str, str], list[Panel]] = {}
    # Every finding gets its first element charted before any gets its other tanks.
    wanted = [(finding, element) for finding, own in zip(serious, elements, strict=True) for element in own[:1]]
    wanted += [
        (finding, each)
        for finding, own in zip(serious, elements, strict=True)
        for each in own
        if each[0] == "tank"
    ]
    for finding, element in wanted:
        if len(chosen) < MOST_PANELS and element not in chosen and (drawn := _panels(view, finding, *element)):
            chosen[element] = drawn
    caption = "Red shading runs from the first time that the finding holds to the last."
    if others := len({element for own in elements for element in own} - chosen.keys()):
        caption += f" The findings name {counted(others, 'more element')}."
    panels = [panel for drawn in chosen.values() for panel in drawn]
    return Chart(
        "trouble", "", panels, caption, grid=len(panels) > 1, hint="Any element can be charted from the map."
    )


def _panels(view: View, finding: Finding, kind: str, name: str) -> list[Panel]:
    shows = symptom(finding)
    if kind == "tank":
        panels = level_panels(view, name)
    elif kind == "junction":
        limit = "max_pressure" if shows is HIGH_PRESSURE else "min_pressure"
        panels = _series_panels(view, f"Pressure at junction {name}", "nodes.pressure", name, limit)
        if view.lowest_pressures["isolated"][name]:
            panels = [replace(panel, title=f"{panel.title}, zero while cut off") for panel in panels]
    elif shows is HIGH_VELOCITY:
        panels = _series_panels(view, f"Velocity in {kind} {name}", "links.velocity", name, "max_velocity")
    else:
        series = "pumps.flow" if kind == "pump" else "links.flow"
        panels = _series_panels(view, f"Flow in {kind} {name}", series, name)
    start, end = (str(view.at(time.total_seconds())) for time in (finding.start, finding.end))
    shade = {"type": "rect", "x0": start, "x1": end, "y0": 0, "y1": 1, "xref": "x", "yref": "y domain"}
    tint = charts.tint(charts.RED, 0.1)
    shade |= {"layer": "below", "fillcolor": tint, "line": {"width": 2 * (start == end), "color": charts.RED}}
    return [replace(panel, layout=panel.layout | {"shapes": [shade]}, height=200) for panel in panels]


def _series_panels(view: View, title: str, series: str, name: str, limit: str = "") -> list[Panel]:
    """Nodes and links are recorded at report times, so their extreme over every step is marked as well."""
    group, _, quantity = series.partition(".")
    unit = view.unit(quantity)
    if not len(values := view.values(series, name)):
        return []
    style: charts.Trace = {"most": view.most_points, "showlegend": False}
    lines = [
        charts.line(view.instants(series), np.nan_to_num(values), name, unit, stepped=group == "pumps", **style)
    ]
    if limit:
        if limit == "min_pressure":
            word, (value, time) = "Lowest", view.lowest_pressures.loc[name, ["pressure", "time"]]
        else:
            word, (value, time) = "Highest", view.table(f"extremes.{group}").loc[name, [limit, "max_time"]]
        lines.append(charts.line(view.at([time.total_seconds()]), [value], word, unit, charts.RED))
        if (bound := view.limit(limit, quantity, name)) is not None:
            lines.append(view.level(bound, "Limit", unit, charts.RED, "dash"))
    return view.timed(titled(title, unit), lines, showlegend=bool(limit))
