"""When pumps run and valves act, from the event log, so that every time is exact."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eps.report import charts
from eps.report.charts import Panel, Trace, label
from eps.report.view import Change, View
from scenarios.scenario import Incident
from steady.common.formatting import listing

OUT_OF_SERVICE = ("outage", "closure")  # kinds of incident
ROW_HEIGHT = 22
_MOST_CHANGES = 10_000  # in one chart
_FEWEST_CHANGES = 200  # allowed to one row


class TimelineRow(NamedTuple):
    """A row of a chart: bars from each start to each stop, and a mark at each change."""

    name: str
    color: str
    spans: Any
    changes: Sequence[Change]
    tick: str | None = None  # on the axis, in place of the name
    outages: Any = ()  # from and to, drawn pale beneath the bars


def pump_row(view: View, pump: str, name: str | None = None, color: str = charts.BLUE) -> TimelineRow:
    changes = view.changes["pump", pump]
    first = changes[0][1] if changes else "on" if view.table("energy")["hours"][pump] > 0 else "off"
    running = [state != "off" for state in (first, *(change[2] for change in changes))]
    outages = outage_spans(view, pump).clip(0, view.seconds)
    return TimelineRow(name or pump, color, _spans(view, changes, running), changes, None, outages)


def incident_row(view: View, incident: Incident) -> TimelineRow:
    end = math.inf if incident.duration is None else incident.at + incident.duration
    what = f"{incident.kind} at {listing(incident.elements)}"
    changes = [(incident.at, "normal", incident.kind, what), (end, incident.kind, "normal", f"end of {what}")]
    changes = [change for change in changes if change[0] <= view.seconds]
    spans = _spans(view, changes, [False, True, False][: len(changes) + 1])
    return TimelineRow(incident.name or incident.kind, charts.RED, spans, changes, incident.kind)


def outage_spans(view: View, link: str) -> Any:
    """From and to, in seconds, for each incident that puts a link out of service."""
    spans = [
        (each.at, math.inf if each.duration is None else each.at + each.duration)
        for each in view.scenario.incidents
        if each.kind in OUT_OF_SERVICE and link in each.elements
    ]
    return np.array(spans, float).reshape(-1, 2)


def open_spans(view: View, changes: Sequence[Change]) -> Any:
    """From and to, in seconds, for each time that a pipe or valve with these changes is not closed."""
    return _spans(view, changes, [state != "closed" for state in (changes[0][1], *(each[2] for each in changes))])


def valve_rows(view: View, valve: str) -> list[TimelineRow]:
    """None if it never changed and its status was not recorded."""
    changes, status = view.changes["valve", valve], view.values("links.status", valve)
    if not changes and not len(status):
        return []
    first = changes[0][1] if changes else ("closed", "open", "active")[int(status[0])]
    words = {"closed": "Closed", "open": "Open"}
    states = [words.get(state, "Throttling") for state in (first, *(change[2] for change in changes))]
    return [
        TimelineRow(
            name,
            color,
            _spans(view, changes, [state == name for state in states]),
            [change for change, state in zip(changes, states[1:], strict=True) if state == name],
        )
        for name, color in (("Open", charts.GREEN), ("Throttling", charts.BLUE), ("Closed", charts.GREY))
    ]


def state_panels(view: View, title: str, rows: Sequence[TimelineRow]) -> list[Panel]:
    most = max(_MOST_CHANGES // max(len(rows), 1), _FEWEST_CHANGES)
    pitch = ROW_HEIGHT if len(rows) <= 20 else 16
    traces = [trace for y, row in enumerate(rows) for trace in _traces(view, row, y, most, 0.6 * pitch)]
    yaxis = charts.rows_axis([row.name if row.tick is None else row.tick for row in rows], 16) | {"showgrid": True}
    # Plotly does not show a hover label that is taller than its chart.
    lines = max((text.count("<br>") + 1 for trace in traces for text in trace.get("hovertext", ())), default=0)
    height = max(pitch * len(rows) + 60, 18 * lines + 12, 104)
    return view.timed(title, traces, height, yaxis=yaxis, showlegend=False, hovermode="closest")


def _spans(view: View, changes: Sequence[Change], inside: Sequence[bool]) -> Any:
    edges = np.array([0.0, *(change[0] for change in changes), view.seconds])
    spans = edges[np.flatnonzero(np.diff(np.r_[False, inside, False]))].reshape(-1, 2)
    return spans[spans[:, 1] > spans[:, 0]]


def _traces(view: View, row: TimelineRow, y: int, most: int, thickness: float) -> list[Trace]:
    spans, changes, thinned = row.spans, row.changes, {}
    if len(changes) > most:
        thinned = {"meta": charts.THINNED}
        changes = [change for change in changes if "off" in change[1:3]]  # rather than changes of speed
        changes = changes[:: len(changes) // most + 1]
    if len(spans) > most:
        rests = spans[1:, 0] - spans[:-1, 1]
        longest = np.sort(np.argsort(rests)[-most:])
        spans = np.c_[spans[np.r_[0, longest + 1], 0], spans[np.r_[longest, -1], 1]]
    common = {"type": "scatter", "name": label(row.name), "showlegend": False, **thinned}
    bars = {"mode": "lines", "line": {"color": row.color, "width": thickness}, "hoverinfo": "skip"}
    marks = {
        "mode": "markers",
        "x": view.at([change[0] for change in changes]),
        "y": np.full(len(changes), y),
        "marker": {"symbol": "line-ns-open", "size": thickness * 0.8, "color": row.color, "line": {"width": 1}},
        "hovertext": [
            f"<b>{label(row.name)}</b> {label(f'{before} → {after}')}<br>{view.moment(time)}<br>{_wrapped(cause)}"
            for time, before, after, cause in changes
        ],
        "hoverinfo": "text",
    }
    traces = [common | bars | _segments(view, spans, y), common | marks]
    if len(row.outages):
        pale = {"line": {"color": charts.tint(charts.RED, 0.25), "width": thickness}}
        traces.insert(0, common | bars | pale | _segments(view, row.outages, y))
    return traces


def _segments(view: View, spans: Any, y: int) -> Trace:
    ends = np.c_[spans, np.full(len(spans), np.nan)].ravel()
    return {"x": view.at(ends), "y": np.full(len(ends), y)}


def _wrapped(text: str) -> str:
    return "<br>".join(map(label, textwrap.wrap(text, 44)))
