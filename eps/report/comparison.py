"""The report of a comparison: the differences first, then the runs' series overlaid."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from eps.report import charts, overview, records
from eps.report.blocks import Alerts, Block, Chart, Columns, Page, Section, Table, Text, Tile, Tiles, Tone, Verdict
from eps.report.charts import Panel, Trace
from eps.report.page import write_page
from eps.report.pressure import envelope, limit_lines
from eps.report.states import pump_row, state_panels
from eps.report.view import View
from eps.results.comparison import ComparisonData
from eps.results.summary import LABELS, labelled, verdict_of
from scenarios.io.files import FilePath
from steady.common.formatting import (
    MISSING,
    amount,
    counted,
    decimals_for,
    fixed,
    listing,
    money_decimals,
    number,
    titled,
)

_MORE_IS_BETTER = ("min_pressure", "min_reserve_percent")
_HEADLINE = ("adjusted_cost", "energy_kwh", "min_pressure", "min_reserve_percent")
_MOST_TANKS, _MOST_ROWS = 12, 80
_DASHES = ("solid", "solid", "dash", "dot")
Views = Mapping[str, View]


def write_comparison(comparison: ComparisonData, path: FilePath) -> Path:
    inputs = [source for results in comparison.results.values() for source in results.inputs]
    return write_page(comparison_page(comparison), path, inputs)


def comparison_page(comparison: ComparisonData) -> Page:
    runs = comparison.results
    baseline, *others = runs
    axis = runs[baseline].scenario.times, max(results.duration.total_seconds() for results in runs.values())
    views = {name: View(results, axis) for name, results in runs.items()}
    top: list[Block] = [Text(note, "warning") for note in comparison.notes]
    for name in others:
        top += [_verdict(comparison, name, baseline), Tiles(_tiles(comparison, name))]
    sections = [
        Section("Hour by hour", _overlaid(views)),
        Section("Tanks", _tanks(views)),
        Section("Findings", [Columns([_findings(name, view) for name, view in views.items()])]),
        Section("What was run", [records.provenance(view, name) for name, view in views.items()]),
    ]
    subtitle = f"Compared with {baseline}. {overview.period_text(views[baseline])}."
    return Page(listing(others), subtitle, [*top, _figures_table(comparison)], sections)


def _unit(comparison: ComparisonData, name: str, figure: str) -> str:
    return labelled(figure, comparison.results[name].units)[1]


def _signed(value: float, decimals: int | None = None) -> str:
    text = number(abs(value)) if decimals is None else fixed(abs(value), decimals)
    return text if not text.strip("0.") else f"{'+' if value > 0 else '−'}{text}"


def _verdict(comparison: ComparisonData, name: str, baseline: str) -> Verdict:
    table, change = comparison.table, comparison.differences.loc[name]
    priced = table["cost"].any()
    figure = "adjusted_cost" if priced else "energy_kwh"
    difference, base, verb = change[figure], table[figure][baseline], "costs" if priced else "uses"
    if math.isnan(difference):
        headline = f"{name} is not like for like with {baseline}."
    elif not table[figure].any():
        headline = f"{name} against {baseline}: neither uses energy."
    elif abs(difference) <= 1e-6 * abs(base):
        headline = f"{name} {verb} the same as {baseline}." if priced else f"{name} uses the same energy."
    else:
        share = f" ({amount(100 * abs(difference / base), '%', 2)})" if base > 0 else ""
        size = amount(abs(difference), _unit(comparison, name, figure))
        headline = f"{name} {verb} {size}{share} {'more' if difference > 0 else 'less'} than {baseline}."
    results = comparison.results[name]
    tone = overview.tone_of(results)
    if tone == "good" and not difference < 0:
        tone = "note"
    fair = "This is corrected for the water left in the tanks. " * bool(priced and not math.isnan(difference))
    return Verdict(headline, f"{fair}{verdict_of(results)}", tone)


def _tiles(comparison: ComparisonData, name: str) -> list[Tile]:
    table, tiles = comparison.table, []
    for figure in (*_HEADLINE, "unserved", "broken_limits"):
        change, gain = comparison.differences[figure][name], 1 if figure in _MORE_IS_BETTER else -1
        if math.isnan(change) or not (table[figure].any() if figure in _HEADLINE else abs(change) > 1e-6):
            continue
        unit, (before, after) = _unit(comparison, name, figure), (table[figure].iloc[0], table[figure][name])
        tone: Tone = "" if abs(change) <= 0.01 * abs(before) else "good" if change * gain > 0 else "warning"
        detail = f"from {number(before)} to {amount(after, unit)}"
        tiles.append(Tile(LABELS[figure][0], _signed(change), unit.replace("%", "points"), detail, tone))
    return tiles


def _figures_table(comparison: ComparisonData) -> Table:
    table, names, rows = comparison.table, list(comparison.results), []
    for figure, (title, _) in LABELS.items():
        values = table[figure]
        if values.isna().all() or (not values.any() and figure not in ("unserved", "broken_limits")):
            continue
        decimals = decimals_for(values.abs().max(), 4) if values.dtype.kind == "f" else 0
        if figure.endswith("cost"):
            decimals = money_decimals(values.abs().max())
        units = [_unit(comparison, name, figure) for name in names]
        cells = []
        for name, unit in zip(names, units, strict=True):
            cells.append(f"{fixed(values[name], decimals)} {unit * (len(set(units)) > 1)}".strip())
            if name != names[0]:
                change = comparison.differences[figure][name]
                cells.append(MISSING if math.isnan(change) else _signed(change, decimals))
        rows.append([titled(title, units[0] * (len(set(units)) == 1)), *cells])
    headers = ["", names[0], *(header for name in names[1:] for header in (name, "Change"))]
    return Table(headers, rows, [False] + [True] * (len(headers) - 1), "Side by side")


def _panels(views: Views, title: str, line: Callable[..., list[Trace]], *more: Trace) -> list[Panel]:
    """`line` takes a run, its name and its style."""
    lines = [
        trace
        for i, (name, view) in enumerate(views.items())
        for trace in line(view, name, color=charts.colour(i), dash=_DASHES[i % len(_DASHES)], width=1.6 + (i == 0))
    ]
    return next(iter(views.values())).timed(title, [*lines, *more] if lines else [], 200, showlegend=True)


def _series(views: Views, title: str, unit: str, series: str, element: str, stepped: bool = False) -> list[Panel]:
    def line(view: View, name: str, **style: Any) -> list[Trace]:
        return view.line(series, element, name, unit, stepped=stepped, **style)

    return _panels(views, titled(title, unit), line)


def _total(views: Views, title: str, unit: str, series: str, count: Callable[[View], int]) -> list[Panel]:
    """A sum over all pumps or tanks, for the runs that recorded them all."""

    def line(view: View, name: str, **style: Any) -> list[Trace]:
        frame = view.frame(series)
        if not frame.size or frame.shape[1] < count(view):
            return []
        return [charts.line(view.instants(series), frame.sum(axis=1), name, unit, **style)]

    return _panels(views, titled(title, unit), line)


def _overlaid(views: Views) -> list[Block]:
    first = next(iter(views.values()))
    if all(view.is_instant for view in views.values()):
        return []
    pressure, flow = first.unit("pressure"), first.unit("flow")

    def lowest(view: View, name: str, **style: Any) -> list[Trace]:
        (low, _, _), count = envelope(view)
        return [charts.line(view.instants("nodes.pressure"), low, name, pressure, **style)] if count else []

    pumps = list(dict.fromkeys(pump for view in views.values() for pump in view.network.pumps))
    shown = pumps[: _MOST_ROWS // len(views)]
    rows = [
        pump_row(view, pump, f"{pump}, {name}", charts.colour(i))._replace(
            tick=pump if i == 0 or pump not in first.network.pumps else ""
        )
        for pump in shown
        for i, (name, view) in enumerate(views.items())
        if pump in view.network.pumps
    ]
    panels = []
    if len({view.currency for view in views.values()}) == 1 and first.table("energy")["cost"].any():
        panels += _total(
            views, "Cost of energy so far", first.currency, "pumps.cost", lambda view: len(view.network.pumps)
        )
    if pumps:
        panels += _series(views, "Power", "kW", "system", "power", True)
    panels += state_panels(first, "Pumps running, in the colour of each run", rows)
    panels += _total(
        views, "Water in all tanks", first.unit("volume"), "tanks.volume", lambda view: len(view.network.tanks)
    )
    panels += _panels(views, titled("Lowest pressure at customers", pressure), lowest, *limit_lines(first)[:1])
    panels += _series(views, "Water delivered", flow, "system", "delivered", True)
    notes = [first.prices.caption]
    if len(shown) < len(pumps):
        notes.append(f"The first {len(shown)} of {counted(len(pumps), 'pump')} are shown.")
    if len({(view.scenario.times.clock_start, view.scenario.times.date) for view in views.values()}) > 1:
        notes.append(
            "The runs start at different times. They are drawn from a common start, on the first's clock."
        )
    return [Chart("day", "", panels, " ".join(notes))]


def _tanks(views: Views) -> list[Block]:
    timed = {name: view for name, view in views.items() if not view.is_instant}
    tanks = list(dict.fromkeys(tank for view in timed.values() for tank in view.frame("tanks.level")))
    if not tanks:
        return []

    def difference(tank: str) -> float:
        levels = [view.table("extremes.tanks")["min_level"].get(tank, 0.0) for view in views.values()]
        return max(levels) - min(levels)

    shown, unit = set(sorted(tanks, key=difference)[-_MOST_TANKS:]), next(iter(views.values())).unit("length")
    panels = [
        panel
        for tank in tanks
        if tank in shown
        for panel in _series(views, f"Level in tank {tank}", unit, "tanks.level", tank)
    ]
    caption = f"The {len(shown)} of {len(tanks)} tanks whose lowest levels differ most." * (
        len(shown) < len(tanks)
    )
    return [Chart("tanks", "", panels, caption, grid=len(panels) > 1)]


def _findings(name: str, view: View) -> list[Block]:
    found: Alerts = overview.alerts(view, view.results, name, on_map=False)
    return [found] if found.alerts else [found, Text("Nothing needs attention.")]
