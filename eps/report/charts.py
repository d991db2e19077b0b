"""Charts, as the plain dicts that Plotly draws. Plotly's own classes are too slow to build hundreds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scenarios.scenario import Times
from steady.common.formatting import decimals_for
from steady.common.units import DAY

Trace = dict[str, Any]

BLUE, ORANGE, GREEN, PURPLE, SKY, RED = "#1769aa", "#e07b00", "#12876f", "#9c5bb5", "#56b4e9", "#c62828"
GREY, INK, GRID = "#7b8794", "#1f2933", "#e7ebef"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, SKY, "#8c6d31", "#d6609a", "#52606d")
FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif'
MOST_POINTS = 4000  # of one line
THINNED = "thinned"  # a trace's `meta`
THINNED_NOTE = "Thinned to keep the file small; the highest and lowest values are kept."

_MOST_IN_LEGEND = 10
_UNDATED = np.datetime64("2001-01-01", "ms")  # so that the day of the year is the day of the run
# Plotly reads tags, %{fields} and $mathematics$ in any text.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "%": "&#37;", "$": "&#36;"})
_AXIS = {"gridcolor": GRID, "linecolor": "#c5ced6", "zerolinecolor": "#c5ced6", "automargin": True}
_TICKS = {"ticks": "outside", "ticklen": 4, "tickcolor": "#c5ced6"}
STYLE: dict[str, Any] = {
    "font": {"family": FONT, "size": 12, "color": INK},
    "colorway": PALETTE,
    "paper_bgcolor": "white",
    "plot_bgcolor": "white",
    "margin": {"l": 60, "r": 24, "t": 8, "b": 36},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
    "hoverlabel": {"namelength": -1, "align": "left"},
    "xaxis": _AXIS | _TICKS,
    "yaxis": _AXIS | {"exponentformat": "none", "separatethousands": True, "ticklabelstandoff": 4},
}


@dataclass(frozen=True)
class Panel:
    """One pair of axes. `title` names what is plotted, with its unit; `layout` is Plotly's."""

    title: str
    traces: Sequence[Trace]
    layout: dict[str, Any] = field(default_factory=dict)
    height: int = 200

    @property
    def figure(self) -> dict[str, Any]:
        listed = sum(trace.get("showlegend", True) for trace in self.traces)
        layout = {"showlegend": 1 < listed <= _MOST_IN_LEGEND, "height": self.height, **self.layout}
        return {"data": list(self.traces), "layout": layout}


def label(text: object) -> str:
    """Users' text, made plain for Plotly. Every name in a trace or a layout goes through this."""
    return str(text).translate(_ENTITIES)


def colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]


def tint(hex_colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(hex_colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def instants(seconds: Any, times: Times) -> Any:
    """Seconds into a run, as places on its time axis. NaN makes a gap."""
    origin = _UNDATED if times.date is None else np.datetime64(times.date, "ms")
    return origin + np.rint((np.asarray(seconds, float) + times.clock_start) * 1e3).astype("timedelta64[ms]")


def time_axis(times: Times, end: float) -> dict[str, Any]:
    """Clock times, with the date or the day of the run beneath."""
    day = "%a %-d %b" if times.date else "day %-j"
    if times.clock_start + end > 365 * DAY:
        day = "%-d %b %Y" if times.date else "year %-y day %-j"
    elif times.date is None and times.clock_start + end <= DAY:
        day = ""
    stops = [(None, 59_999, "%H:%M:%S"), (59_999, None, "%H:%M")]
    return {
        "type": "date",
        "range": [str(instant) for instant in instants([0, end], times)],
        "tickformatstops": [
            {"dtickrange": [low, high], "value": f"{clock}\n{day}".strip()} for low, high, clock in stops
        ],
        "hoverformat": f"{day} %H:%M:%S".strip(),
        "tickangle": 0,
    }


def extreme_rows(values: Any, most: int) -> Any:
    """At most so many positions: the ends, and the lowest and highest of each stretch."""
    size = -(-len(values) // (most // 2 - 1))
    stretches = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    gaps, first = np.isnan(stretches), np.arange(len(stretches)) * size
    lowest, highest = np.where(gaps, np.inf, stretches).argmin(1), np.where(gaps, -np.inf, stretches).argmax(1)
    return np.unique(np.r_[0, first + lowest, first + highest, len(values) - 1].clip(0, len(values) - 1))


def hover_value(field: str, values: Any, unit: str, decimals: int | None = None) -> str:
    """Part of a hover template: a number to four digits of the largest, and its unit."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    return f"%{{{field}:,.{decimals_for(largest, 4) if decimals is None else decimals}f}} {label(unit)}".rstrip()


def line(
    x: Any, y: Any, name: str, unit: str, color: str = BLUE, *, stepped: bool = False, dash: str = "solid",
    width: float = 1.8, most: int = MOST_POINTS, **more: Any,
) -> Trace:  # fmt: skip
    """A line, thinned if it is long. `more` are Plotly's attributes."""
    y = np.asarray(y, float)
    if len(y) > most:
        rows = extreme_rows(y, most)
        x, y, more = np.asarray(x)[rows], y[rows], {**more, "meta": THINNED}
    return {
        "type": "scatter",
        "mode": "lines" if len(y) > 1 else "markers",
        "x": x,
        "y": y,
        "name": label(name),
        "line": {"color": color, "width": width, "dash": dash, "shape": "hv" if stepped else "linear"},
        "hovertemplate": f"{label(name)}: {hover_value('y', y, unit)}<br>%{{x}}<extra></extra>",
        **more,
    }


def bars(
    title: str,
    names: Sequence[str],
    values: Any,
    unit: str,
    colors: str | Sequence[str] = BLUE,
    decimals: int | None = None,
) -> Panel:
    """Horizontal bars from the top down, each with its value written beside it."""
    values = np.asarray(values, float)
    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=0.0), finite.max(initial=0.0)
    room = 0.45 * (high - low) or 1.0
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": values,
        "y": list(range(len(names))),
        "marker": {"color": colors},
        "texttemplate": hover_value("x", values, unit, decimals),
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    across = {"visible": False, "fixedrange": True, "range": [low - room * (low < 0), high + room]}
    layout = {"xaxis": across, "yaxis": rows_axis(names), "margin": {"b": 8}, "bargap": 0.35}
    return Panel(title, [trace], layout, 30 * len(names) + 20)


def histogram(values: Any, bins: int, unit: str) -> Trace:
    """Values that differ only by round-off share a bar."""
    low, high = np.min(values), np.max(values)
    room = 0.0 if high - low > 1e-6 * max(abs(low), abs(high), 1.0) else max(0.5, 0.01 * abs(low))
    counts, edges = np.histogram(values, bins | bool(room), (low - room, high + room))
    hover = f"%{{y:,}} near {hover_value('x', edges, unit)}<extra></extra>"
    return {"type": "bar", "x": (edges[1:] + edges[:-1]) / 2, "y": counts, "hovertemplate": hover}


def rows_axis(names: Sequence[str], longest: int = 32) -> dict[str, Any]:
    """An axis with a named row at 0, 1, 2... from the top."""
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [
            label(name if len(name) <= longest else f"{name[: longest - 6]}…{name[-5:]}") for name in names
        ],
        "range": [len(names) - 0.4, -0.6],
        "fixedrange": True,
        "zeroline": False,
        "showgrid": False,
    }
