"""The page of a calibration."""

from __future__ import annotations

from collections.abc import Sequence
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
    Tile,
    Tiles,
    Verdict,
    table,
)
from eps.studies.calibration.fitting.evidence import Evidence
from scenarios.data import Source, Times
from steady.common.formatting import (
    MISSING,
    amount,
    capital,
    counted,
    decimals_for,
    fixed,
    listing,
    number,
    titled,
)
from steady.common.units import DAY

_MOST_POINTS = 400_000  # in all the overlays
_CAPTIONS = {
    "adjusted": "A range is meant to hold the true value with 95 % probability, if the model has no other fault.",
    "confirmed": "The records agree with the model's value, which is kept.",
    "not determined": "The records say too little about these. They keep the model's values, which may be wrong.",
}


def calibration_page(
    parameters: pd.DataFrame,
    evidence: Evidence,
    warnings: Sequence[str],
    notes: Sequence[str],
    sources: Sequence[Source],
) -> Page:
    counts, wrong = parameters["outcome"].value_counts(), evidence.disagreeing
    tiles = [
        Tile(f"{capital(quantity)} RMSE", number(row.after, 2), unit, f"{amount(row.before, unit, 2)} before")
        for (quantity, unit), row in evidence.by_quantity().iterrows()
    ]
    others = ", ".join(f"{counts.get(outcome, 0)} {outcome}" for outcome in ("confirmed", "not determined"))
    tiles.append(Tile("Parameters adjusted", str(counts.get("adjusted", 0)), "", others))
    still = f"Still outside tolerance: {listing(wrong, 5)}. " * bool(wrong)
    top: list[Block] = [
        Verdict(evidence.headline, still + evidence.explanation, "warning" if wrong else "good"),
        Tiles(tiles),
    ]
    top += [Alerts([Alert("warning", text) for text in warnings])] * bool(warnings)
    remarks = [Alert("note", note) for note in notes if note not in warnings]
    facts = [(Path(source.path).name, f"SHA-256 {source.sha256}") for source in sources]
    about: list[Block] = [*[Alerts(remarks, "Notes", shown=12)] * bool(remarks), *[Details(facts)] * bool(facts)]
    sections = [
        Section("Parameters", _parameters(parameters)),
        Section("Errors", _errors(evidence)),
        Section("Overlays", _overlays(evidence)),
        Section("Demand", _demand(evidence)),
        Section("What was used", about),
    ]
    first, last = (evidence.agreements[1].moment(time) for time in evidence.readings.table.index[[0, -1]])
    return Page(
        evidence.model.name or "Calibration", f"Calibrated on measurements, {first} to {last}", top, sections
    )


def parameter_columns(rows: pd.DataFrame) -> dict[str, list[str]]:
    """As text, since each row has its own unit and so its own decimal places."""
    columns: dict[str, list[str]] = {"Parameter": [], "Before": [], "After": [], "95 % range": [], "Unit": []}
    for row in rows.itertuples():
        places = decimals_for(max(abs(row.before), abs(row.after)), 3 + (row.kind == "reservoirs"))
        before, after, low, high = (fixed(value, places) for value in (row.before, row.after, row.low, row.high))
        cells = capital(row.Index), before, after, MISSING if low == MISSING else f"{low} to {high}", row.unit
        for column, cell in zip(columns.values(), cells, strict=True):
            column.append(cell)
    return columns


def _parameters(parameters: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    for outcome, caption in _CAPTIONS.items():
        if len(rows := parameters[parameters["outcome"] == outcome]):
            columns = parameter_columns(rows)
            if outcome != "adjusted":
                columns = {
                    key.replace("Before", "Value"): cells
                    for key, cells in columns.items()
                    if key != "After" and set(cells) != {MISSING}
                }
            sizes = [
                f"The mean of {counted(len(row.elements), 'pipe')}. " * (row.kind == "roughness")
                for row in rows.itertuples()
            ]
            columns["Note"] = [size + note for size, note in zip(sizes, rows["note"], strict=True)]
            blocks.append(table(columns, capital(outcome), caption, shown=40 if outcome == "adjusted" else 8))
    return blocks


def _errors(evidence: Evidence) -> list[Block]:
    errors = evidence.errors.sort_values("within_after", kind="stable")
    columns: dict[str, Any] = {"Sensor": errors.index, "Unit": errors["unit"]}
    for key in ("fitted_before", "fitted_after", "kept_back_before", "kept_back_after"):
        part, _, when = key.rpartition("_")
        columns[f"{capital(part.replace('_', ' '))}, {when}"] = errors[key]
    columns |= {"Tolerance": errors["tolerance"], "Within it now (%)": 100 * errors["within_after"]}
    caption = (
        "Worst first. An error that is much larger on the kept-back readings shows a fit that does not carry over."
    )
    return [table(columns, "Root mean square error", caption)] if len(errors) else []


def _overlays(evidence: Evidence) -> list[Block]:
    readings, times = evidence.readings.table, evidence.after.scenario.times
    most = int(np.clip(_MOST_POINTS / 3 / max(len(evidence.errors), 1), 200, charts.MOST_POINTS))
    layout: dict[str, Any] = {"xaxis": charts.time_axis(times, times.duration)}
    edges = np.flatnonzero(np.diff(evidence.held, prepend=False, append=False)).reshape(-1, 2)
    layout["shapes"] = [
        {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "x0": str(first), "x1": str(last), "layer": "below"}
        | {"fillcolor": charts.tint(charts.GREEN, 0.1), "line": {"width": 0}}
        for first, last in charts.instants(readings.index.to_numpy()[np.minimum(edges, len(readings) - 1)], times)
    ]
    cards: dict[str, Sequence[Block]] = {}
    for name, row in evidence.errors.sort_values("within_after", kind="stable").iterrows():
        measured = readings[name].dropna()
        x = charts.instants(measured.index, times)
        dots: dict[str, Any] = {"mode": "markers", "marker": {"color": charts.INK, "size": 3.5}}
        traces = [
            charts.line(
                x,
                evidence.before.values[name][measured.index],
                "Before",
                row.unit,
                charts.GREY,
                width=1,
                most=most,
            ),
            charts.line(
                x,
                evidence.after.values[name][measured.index],
                "Calibrated",
                row.unit,
                charts.ORANGE,
                width=1.5,
                most=most,
            ),
            charts.line(x, measured, "Measured", row.unit, charts.INK, most=most, **dots),
        ]
        panel = charts.Panel(titled(capital(name), row.unit), traces, layout, 320)
        cards[name] = [
            Chart(f"overlay {name}", "", [panel], "The shaded times were kept back." * bool(len(edges)))
        ]
    return [Gallery("Sensor", cards)] if cards else []


def _demand(evidence: Evidence) -> list[Block]:
    unit, panels, day = evidence.model.network.units.label("flow"), [], Times()
    for zone, means in evidence.mean_days.items():
        x = charts.instants([*means.index, DAY], day)
        traces = [
            charts.line(x, [*means[key], means[key].iloc[-1]], name, unit, colour, stepped=True)
            for key, name, colour in (("before", "Before", charts.GREY), ("after", "Calibrated", charts.ORANGE))
        ]
        layout = {"xaxis": charts.time_axis(day, DAY), "yaxis": {"rangemode": "tozero"}}
        panels.append(charts.Panel(titled(capital(zone), unit), traces, layout, 220))
    caption = "From each zone's mass balance. It includes any leakage that the model does not have."
    return [Chart("demand", "The mean day", panels, caption, grid=True)] if panels else []
