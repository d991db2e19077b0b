"""The report of a comparison: the differences first, then the runs' series overlaid."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from eps.report import charts, overview, records
from eps.report.blocks import (
    Alert,
    Alerts,
    Block,
    Chart,
    Columns,
    Page,
    Section,
    Table,
    Text,
    Tile,
    Tiles,
    Tone,
    Verdict,
)
from eps.report.charts import Panel, Trace
from eps.report.page import write_page
from eps.report.pressure import envelope, limit_lines
from eps.report.quality import Constituent, constituents, from_report_start, spread
from eps.report.states import pump_row, state_panels
from eps.report.view import View
from eps.results.comparison import ComparisonData, Judgement, judge, most_changed_tanks, tank_changes
from eps.results.summary import verdict_of
from scenarios.io.files import FilePath
from steady.common.formatting import (
    MISSING,
    amount,
    capital,
    counted,
    decimals_for,
    fixed,
    listing,
    money_decimals,
    number,
    titled,
)

_HEADLINE = ("cost", "adjusted_cost", "energy_kwh", "peak_kw", "min_pressure")
_MOST_TANKS, _MOST_QUALITY_TANKS, _MOST_ROWS = 12, 3, 80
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
        top += _judged(comparison, name)
    sections = [
        Section("Hour by hour", _overlaid(views)),
        Section("Tanks", [*_tank_table(comparison), *_tanks(views, most_changed_tanks(comparison))]),
        Section("Water quality", _quality(views, most_changed_tanks(comparison))),
        Section("Findings", [Columns([_findings(name, view) for name, view in views.items()])]),
        Section("What was run", [records.provenance(view, name) for name, view in views.items()]),
    ]
    subtitle = f"Compared with {baseline}. {overview.period_text(views[baseline])}."
    return Page(listing(others), subtitle, [*top, _figures_table(comparison)], sections)


def _signed(value: float, decimals: int | None = None) -> str:
    text = number(abs(value)) if decimals is None else fixed(abs(value), decimals)
    return text if not text.strip("0.") else f"{'+' if value > 0 else '−'}{text}"


def _judged(comparison: ComparisonData, name: str) -> list[Block]:
    judgement = judge(comparison, name)
    own = verdict_of(comparison.results[name]).removeprefix("All is well: ")  # the headline may say otherwise
    detail = f"{judgement.detail} {capital(own)}".strip()
    blocks: list[Block] = [Verdict(judgement.headline, detail, judgement.tone)]
    sides: tuple[tuple[Tone, str, bool], ...] = (("warning", "worse", True), ("good", "better", False))
    if lists := [
        Alert(tone, f"{capital('; '.join(clauses))}.", badge=badge)
        for tone, badge, worse in sides
        if (clauses := judgement.clauses(worse=worse))
    ]:
        blocks.append(Alerts(lists))
    return [*blocks, Tiles(_tiles(comparison, name, judgement))]


def _tiles(comparison: ComparisonData, name: str, judgement: Judgement) -> list[Tile]:
    """A tile is coloured only where the verdict counts its change, and is not green if it hides a loss."""
    table, tiles = comparison.table, []
    tones: dict[str, Tone] = {}
    for each in sorted(judgement.changes, key=lambda each: each.is_worse):
        tones[each.figure] = "warning" if each.is_worse else "good"
    if "junction" in tones and tones.get("min_pressure") == "good":
        tones["min_pressure"] = ""
    of_quality = [figure for figure in ("max_age", "min_concentration") if figure in table]
    for figure in (*_HEADLINE, *of_quality, "unserved", "broken_limits"):
        change = comparison.differences[figure][name]
        if math.isnan(change) or not (table[figure].any() if figure in _HEADLINE else abs(change) > 1e-6):
            continue
        unit, (before, after) = comparison.unit(name, figure), (table[figure].iloc[0], table[figure][name])
        decimals = decimals_for(max(abs(before), abs(after))) if table[figure].dtype.kind == "f" else 0
        change = round(change, decimals)
        detail, label = f"from {number(before)} to {amount(after, unit)}", comparison.labels[figure]
        tiles.append(
            Tile("Bill" if figure == "cost" else label, _signed(change), unit, detail, tones.get(figure, ""))
        )
    if len(tanks := tank_changes(comparison, name)):
        falls = tanks.query("matters and points < 0")
        tank = falls.index[0] if len(falls) else tanks["points"].abs().idxmax()
        before, after, unit = tanks["before"][tank], tanks["after"][tank], comparison.results[name].units["length"]
        detail = f"from {number(before)} to {amount(after, unit)}"
        if len(tanks) > 1:
            detail += f"\nthe largest {'fall' if len(falls) else 'change'} among {len(tanks)} tanks"
        tiles.append(
            Tile(f"Lowest level, tank {tank}", _signed(after - before), unit, detail, tones.get("tank", ""))
        )
    return tiles


def _tank_table(comparison: ComparisonData) -> list[Block]:
    """Every tank, the greatest fall first."""
    baseline, *others = runs = comparison.results
    order = most_changed_tanks(comparison)
    if not order:
        return []
    levels = {name: run.table("extremes.tanks")["min_level"].reindex(order) for name, run in runs.items()}
    decimals = decimals_for(levels[baseline].max())
    rows = [[tank, fixed(levels[baseline][tank], decimals)] for tank in order]
    for name in others:
        for row, level, change in zip(rows, levels[name], levels[name] - levels[baseline], strict=True):
            row += [fixed(level, decimals), MISSING if math.isnan(change) else _signed(change, decimals)]
    headers = ["Tank", baseline, *(header for name in others for header in (name, "Change"))]
    title = titled("Lowest level in each tank", runs[baseline].units["length"])
    return [Table(headers, rows, [False] + [True] * (len(headers) - 1), title)]


def _figures_table(comparison: ComparisonData) -> Table:
    table, names, rows = comparison.table, list(comparison.results), []
    for figure, title in comparison.labels.items():
        values = table[figure]
        if values.isna().all() or (not values.any() and figure not in ("unserved", "broken_limits")):
            continue
        decimals = decimals_for(values.abs().max(), 4) if values.dtype.kind == "f" else 0
        if figure.endswith("cost"):
            decimals = money_decimals(values.abs().max())
        units = [comparison.unit(name, figure) for name in names]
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
        total = view.volume(frame.sum(axis=1)) if series == "tanks.volume" else frame.sum(axis=1)
        return [charts.line(view.instants(series), total, name, unit, **style)]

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

    def difference(pump: str) -> float:
        hours = [view.table("energy")["hours"].get(pump, 0.0) for view in views.values()]
        return max(hours) - min(hours)

    most_changed = sorted(pumps, key=difference, reverse=True)[: _MOST_ROWS // len(views)]
    shown = [pump for pump in pumps if pump in most_changed]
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
        views, "Water in all tanks", first.volume_unit, "tanks.volume", lambda view: len(view.network.tanks)
    )
    panels += _panels(views, titled("Lowest pressure at customers", pressure), lowest, *limit_lines(first)[:1])
    panels += _series(views, "Water delivered", flow, "system", "delivered", True)
    notes = [first.prices.caption]
    if len(shown) < len(pumps):
        notes.append(
            f"The {len(shown)} of {counted(len(pumps), 'pump')} whose running hours differ most are shown."
        )
    if len({(view.scenario.times.clock_start, view.scenario.times.date) for view in views.values()}) > 1:
        notes.append(
            "The runs start at different times. They are drawn from a common start, on the first's clock."
        )
    return [Chart("day", "", panels, " ".join(notes))]


def _tanks(views: Views, order: list[str]) -> list[Block]:
    recorded = {tank for view in views.values() if not view.is_instant for tank in view.frame("tanks.level")}
    tanks, unit = [tank for tank in order if tank in recorded], next(iter(views.values())).unit("length")
    if not tanks:
        return []
    panels = [
        panel
        for tank in tanks[:_MOST_TANKS]
        for panel in _series(views, f"Level in tank {tank}", unit, "tanks.level", tank)
    ]
    caption = f"The first {_MOST_TANKS} of the table's {len(tanks)} tanks." * (len(tanks) > _MOST_TANKS)
    return [Chart("tanks", "", panels, caption, grid=len(panels) > 1)]


def _quality(views: Views, tanks: list[str]) -> list[Block]:
    def worst(each: Constituent, view: View, name: str, **style: Any) -> list[Trace]:
        values = spread(view, each.series)[2 if each.worst == "max" else 0]
        return (
            [charts.line(view.instants(f"nodes.{each.series}"), values, name, each.unit, **style)]
            if len(values)
            else []
        )

    panels = []
    found = {each.series: each for view in views.values() if not view.is_instant for each in constituents(view)}
    for each in found.values():
        alike = {name: view for name, view in views.items() if view.results.units.get(each.series) == each.unit}
        title = titled(f"{each.name}, {'highest' if each.worst == 'max' else 'lowest'} at customers", each.unit)
        panels += _panels(alike, title, partial(worst, each))
        for tank in tanks[:_MOST_QUALITY_TANKS]:
            panels += _series(alike, f"{each.name} in tank {tank}", each.unit, f"nodes.{each.series}", tank)
    panels = from_report_start(next(iter(views.values())), panels)
    return [Chart("quality", "", panels, grid=len(panels) > 1)] if panels else []


def _findings(name: str, view: View) -> list[Block]:
    found = overview.alerts(view, view.results, name, on_map=False)
    accepted = overview.accepted_alerts(view, view.results, on_map=False)
    blocks: list[Block] = [found] if found.alerts else [found, Text("Nothing needs attention.")]
    return [*blocks, accepted] if accepted.alerts else blocks
