"""The page of a validation."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eps.report import charts
from eps.report.blocks import (
    Alert,
    Alerts,
    Block,
    Chart,
    Details,
    Gallery,
    Page,
    Section,
    Text,
    Tile,
    Tiles,
    Verdict,
    table,
)
from eps.report.charts import Panel, Trace, label
from eps.report.layout import positions
from eps.studies.calibration.agreement import AGREES, Agreement
from eps.studies.calibration.readings import usual_step
from steady.common.formatting import amount, capital, counted, listing, number, span, titled
from steady.common.units import DAY

_MOST_POINTS = 400_000  # in all the overlays
_MOST_DOTS = 4000  # in one scatter plot
_MOST_LABELS = 25  # on the map
_MOST_SHIFTS = 6  # charts
_BIAS_COLOURS = [[0, charts.BLUE], [0.5, "#f4f4f4"], [1, charts.RED]]
_BIAS_RANGE = 3  # tolerances


def validation_page(found: Agreement) -> Page:
    scenario = found.scenario
    period = f"{found.moment(found.readings.table.index[0])} to {found.moment(scenario.times.duration)}"
    alerts = [Alert("warning", *message) for message in found.change_messages()]
    top: list[Block] = [_verdict(found), Tiles(_tiles(found)), *([Alerts(alerts)] if alerts else [])]
    names = [*found.tested.index, *found.table.index.difference(found.tested.index, sort=False)]
    cards = {name: [_overlay(found, name)] for name in names if found.readings.table[name].notna().any()}
    sections = [
        Section("Changes", _shifts(found)),
        Section("Sensors", _figures(found)),
        Section("Overlays", [Gallery("Sensor", cards)]),
        Section("Scatter", _scatter(found)),
        Section("Map", _map(found)),
        Section("What was compared", _about(found)),
    ]
    return Page(scenario.name, f"Compared with measurements, {period}", top, sections)


def _verdict(found: Agreement) -> Verdict:
    worst = f"Worst: {listing(found.disagreeing[:3])}. " if found.disagreeing else ""
    tone: Any = "warning" if found.disagreeing or found.tested.empty else "note" if len(found.changes) else "good"
    return Verdict(found.headline, worst + found.explanation, tone)


def _groups(found: Agreement) -> dict[tuple[str, str], pd.DataFrame]:
    """The tested sensors, by quantity and unit."""
    quantities = [found.readings.sensors[name].quantity for name in found.tested.index]
    return dict(iter(found.tested.groupby([pd.Series(quantities, found.tested.index), "unit"])))


def _tiles(found: Agreement) -> list[Tile]:
    tiles = []
    for (quantity, unit), rows in _groups(found).items():
        weights = rows["count"] / rows["count"].sum()
        within, sensors = (rows["within"] * weights).sum(), counted(len(rows), "sensor")
        tone: Any = "warning" if (rows["within"] < AGREES).any() else ""
        if quantity == "status":
            tiles.append(Tile("Status matches", number(100 * within), "%", sensors, tone))
        else:
            rmse = (rows["rmse"] ** 2 * weights).sum(min_count=1) ** 0.5
            detail = f"{sensors}; {number(100 * within)} % of readings within tolerance"
            tiles.append(Tile(f"{capital(quantity)} RMSE", number(rmse, 2), unit, detail, tone))
    return tiles


def _figures(found: Agreement) -> list[Block]:
    rows = found.tested
    columns = {"Sensor": rows.index, "Unit": rows["unit"], "Readings": rows["count"]}
    headings = {"measured": "Mean measured", "computed": "Mean computed", "bias": "Bias", "rmse": "RMSE"}
    headings |= {"largest": "Largest", "correlation": "Correlation", "tolerance": "Tolerance"}
    columns |= {heading: rows[key] for key, heading in headings.items()} | {"Within (%)": 100 * rows["within"]}
    caption = "Worst first. A residual is the model less the measurement, and the bias is their mean."
    if found.run.followed:
        caption += " The flow of a link that follows its record is compared only while it is on."
    blocks: list[Block] = [table(columns, caption=caption)] if len(rows) else []
    if len(given := found.table.index[found.table["given"]]):
        blocks.append(Text(f"Not tests of the model, because the replay was given them: {listing(given, 30)}."))
    if len(unused := found.table.index[found.table["count"] == 0]):
        blocks.append(Text(f"No reading could be compared: {listing(unused, 30)}."))
    return blocks


def _broken(values: pd.Series) -> pd.Series:
    """With a NaN in each gap of the record, so that no line is drawn across it."""
    gaps = np.diff(values.index) > 3 * usual_step(values.index)
    return pd.concat([values, pd.Series(np.nan, values.index[:-1][gaps] + 1e-3)]).sort_index()


def _line(found: Agreement, values: pd.Series, name: str, unit: str, colour: str, **style: Any) -> Trace:
    most = int(np.clip(_MOST_POINTS / 3 / len(found.table), 200, charts.MOST_POINTS))
    x = charts.instants(values.index, found.scenario.times)
    return charts.line(x, values, name, unit, colour, most=most, **style)


def _timed(found: Agreement, title: str, traces: list[Trace], height: int, **layout: Any) -> Panel:
    times = found.scenario.times
    return Panel(title, traces, {"xaxis": charts.time_axis(times, times.duration), **layout}, height)


def _overlay(found: Agreement, name: str) -> Chart:
    unit, is_status = found.table["unit"][name], found.readings.sensors[name].quantity == "status"
    measured = found.readings.table[name].dropna()
    computed = found.run.values[name]
    if is_status:
        measured = (measured > 0).astype(float)
    style = {"mode": "markers", "marker": {"color": charts.INK, "size": 5}} if len(measured) < 100 else {}
    traces = [
        _line(
            found,
            measured if is_status else _broken(measured),
            "Measured",
            unit,
            charts.INK,
            width=1.2,
            stepped=is_status,
            **style,
        ),
        _line(found, computed, "Model", unit, charts.ORANGE, width=1.4, stepped=is_status),
    ]
    panels = [_timed(found, titled(capital(name), unit), traces, 260)]
    if not is_status and found.table["count"][name]:
        panels.append(_residuals(found, name, "Model less measured"))
    return Chart(f"overlay {name}", "", panels, "The model is drawn only at the times of the record.")


def _residuals(found: Agreement, name: str, title: str) -> Panel:
    (measured, computed), (unit, tolerance) = found.pairs[name], found.table.loc[name, ["unit", "tolerance"]]
    residuals, end = computed - measured, found.scenario.times.duration
    style = {"mode": "markers", "marker": {"color": charts.BLUE, "size": 5}} if len(measured) < 100 else {}
    traces = [_line(found, _broken(residuals), "Residual", unit, charts.tint(charts.BLUE, 0.6), width=1, **style)]
    if end > 3 * DAY and len(measured) >= 100:
        daily = residuals.set_axis(pd.to_timedelta(residuals.index, unit="s")).rolling("24h", center=True).mean()
        traces.append(_line(found, _broken(daily.set_axis(residuals.index)), "Mean over a day", unit, charts.INK))
    if name in found.changes.index:
        time, before, after = found.changes.loc[name]
        step = pd.Series([before, after, after], [residuals.index[0], time, residuals.index[-1]])
        traces.append(_line(found, step, "Before and after the change", unit, charts.RED, stepped=True))
    band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": -tolerance, "y1": tolerance, "layer": "below"}
    band |= {"fillcolor": charts.tint(charts.GREEN, 0.14), "line": {"width": 0}}
    return _timed(found, f"{titled(title, unit)}, with the tolerance shaded", traces, 220, shapes=[band])


def _shifts(found: Agreement) -> list[Block]:
    changes = found.changes
    sizes = (changes["after"] - changes["before"]).abs() / found.table["tolerance"][changes.index]
    names = sizes.sort_values(ascending=False).index[:_MOST_SHIFTS]
    panels = [_residuals(found, name, f"{capital(name)}: model less measured") for name in names]
    return [Chart("changes", "", panels)] if panels else []


def _scatter(found: Agreement) -> list[Block]:
    panels = []
    for (quantity, unit), rows in _groups(found).items():
        if quantity == "status":
            continue
        traces: list[Trace] = []
        for place, name in enumerate(rows.index):
            every = -(-int(rows["count"][name]) * len(rows) // _MOST_DOTS)
            x, y = (each.to_numpy()[::every] for each in found.pairs[name])
            hover = f"measured {charts.hover_value('x', x, unit)}, model {charts.hover_value('y', x, unit)}"
            traces.append({
                "type": "scatter", "mode": "markers", "x": x, "y": y, "name": label(name.rpartition(" ")[0]),
                "marker": {"color": charts.colour(place), "size": 4, "opacity": 0.6},
                "hovertemplate": f"{label(name)}: {hover}<extra></extra>",
            })  # fmt: skip
        values = np.concatenate([trace[axis] for trace in traces for axis in "xy"])
        ends = [np.nanmin(values), np.nanmax(values)]
        traces.append(
            charts.line(ends, ends, "Equal", unit, charts.GREY, dash="dash", showlegend=False, hoverinfo="skip")
        )
        layout = {"xaxis": {"title": {"text": "Measured"}}, "yaxis": {"title": {"text": "Model"}}}
        panels.append(Panel(titled(capital(quantity), unit), traces, layout, 380))
    caption = "A perfect model lies on the dashed line. Long records are sampled evenly."
    return [Chart("scatter", "", panels, caption, grid=True)] if panels else []


def _map(found: Agreement) -> list[Block]:
    network = found.scenario.network
    rows = found.tested[found.tested["tolerance"] > 0].dropna(subset="bias")
    if rows.empty:
        return []
    place = {name: i for i, name in enumerate(network.nodes)}
    ends = np.array([(place[link.start], place[link.end]) for link in network.links.values()], int).reshape(-1, 2)
    points, made_up = positions(network, ends)
    points = points - points.mean(0)
    x, y = np.insert(points[ends], 2, np.nan, axis=1).reshape(-1, 2).T
    traces: list[Trace] = [
        {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": {"color": "#aab4be", "width": 1}}
        | {"hoverinfo": "skip", "showlegend": False}
    ]
    rows = rows.assign(ratio=rows["bias"] / rows["tolerance"]).sort_values("ratio", key=abs)  # the worst on top
    sensors = [found.readings.sensors[name] for name in rows.index]
    on_link = [sensor.kind in ("pipe", "pump", "valve") for sensor in sensors]
    spots = np.array([
        points[[place[network.links[sensor.element].start], place[network.links[sensor.element].end]]].mean(0)
        if is_link else points[place[sensor.element]]
        for sensor, is_link in zip(sensors, on_link, strict=True)
    ])  # fmt: skip
    labelled = rows.index if len(rows) <= _MOST_LABELS / 2 else found.disagreeing[:_MOST_LABELS]
    marker = {
        "color": rows["ratio"].to_numpy(), "colorscale": _BIAS_COLOURS, "cmin": -_BIAS_RANGE, "cmax": _BIAS_RANGE,
        "symbol": np.where(on_link, "diamond", ["square" if s.kind == "tank" else "circle" for s in sensors]),
        "size": 14, "line": {"color": charts.INK, "width": 1}, "colorbar": {"title": {"text": "Bias ÷ tolerance"}},
    }  # fmt: skip
    traces.append({
        "type": "scatter", "mode": "markers+text", "x": spots[:, 0], "y": spots[:, 1], "marker": marker,
        "text": [label(sensor.element) * (sensor.name in labelled) for sensor in sensors],
        "textposition": ["bottom center" if is_link else "top center" for is_link in on_link],
        "hovertext": [
            label(f"{row.Index}: bias {amount(row.bias, row.unit)}, RMSE {amount(row.rmse, row.unit)}")
            for row in rows.itertuples()
        ],
        "hoverinfo": "text", "showlegend": False,
    })  # fmt: skip
    layout = {"xaxis": {"visible": False}, "yaxis": {"visible": False, "scaleanchor": "x"}}
    caption = (
        "Red: the model is too high. Blue: too low. Circles are junctions, squares tanks, and diamonds links."
    )
    if made_up:
        caption += f" The model has no coordinates for {counted(made_up, 'node')}, whose places are made up."
    return [Chart("map", "", [Panel("Mean residuals", traces, layout, 560)], caption)]


def _about(found: Agreement) -> list[Block]:
    facts = [("Period", span(found.scenario.times.duration)), ("Method", found.explanation)]
    facts += [("Measured demand", listing(found.zones, 30))] * bool(found.zones)
    facts += [(Path(source.path).name, f"SHA-256 {source.sha256}") for source in found.sources]
    notes = [Alerts([Alert("note", note) for note in found.notes], "Notes", shown=12)] if found.notes else []
    return [*notes, Details(facts)]
