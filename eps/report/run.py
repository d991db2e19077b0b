"""The report of one run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from eps.report import accounts, overview, records
from eps.report.blocks import Block, Chart, Columns, Gallery, Page, Section, Table, Text
from eps.report.day import busiest_pumps, day_chart
from eps.report.figures import Figures
from eps.report.network_map import map_chart, network_map
from eps.report.page import template, write_page
from eps.report.pressure import pressure_chart, worst_table
from eps.report.pumps import pump_chart, pump_table
from eps.report.quality import quality_blocks, quality_chart
from eps.report.tanks import lowest_first, tank_chart, tank_table
from eps.report.trouble import troubled_first
from eps.report.trouble_charts import trouble_chart
from eps.report.valves import valve_chart, valve_table
from eps.report.view import View
from eps.report.zones import zone_blocks
from eps.results.data import ResultsData
from eps.results.findings import findings_of
from eps.results.findings.finding import stories
from scenarios.io.files import FilePath

MOST_CARDS = 100  # of each kind of element; the rest are charted from the map


def write_report(results: ResultsData, path: FilePath) -> Path:
    return write_page(run_page(results), path, results.inputs)


def figures_of(results: ResultsData) -> Figures:
    view = View(results)
    whole = [pressure_chart]
    if not view.is_instant:
        whole = [
            day_chart,
            *whole,
            quality_chart,
            accounts.bill_chart,
            accounts.energy_chart,
            accounts.balance_chart,
        ]
    charts = {chart.name: chart for make in whole if (chart := make(view)).panels}
    builders: dict[str, Callable[[], Chart]] = {name: partial(charts.__getitem__, name) for name in charts}
    builders["map"] = partial(map_chart, view)
    builders |= {f"pump {name}": partial(pump_chart, view, name) for name in view.network.pumps}
    if not view.is_instant:
        builders |= {f"tank {name}": partial(tank_chart, view, name) for name in view.frame("tanks.level")}
        recorded = view.frame("links.flow").columns
        valves = [name for name in view.network.valves if name in recorded or view.changes["valve", name]]
        builders |= {f"valve {name}": partial(valve_chart, view, name) for name in valves}
    return Figures(builders)


def notebook_html(results: ResultsData) -> str:
    view = View(results)
    return template("notebook.html").render(
        title=_title(results), subtitle=overview.period_text(view), verdict=overview.verdict(view, results),
        tiles=overview.tiles(view), findings=stories(findings_of(results)),
    )  # fmt: skip


def run_page(results: ResultsData) -> Page:
    view = View(results)
    top = [*overview.overview(view, results), *overview.recording_note(view)]
    pressure = [*_drawn(pressure_chart(view)), worst_table(view)] if view.network.junctions else []
    first, last = _instant_sections(view) if view.is_instant else _period_sections(view)
    sections = [
        *first,
        Section("Map", [network_map(view)]),
        Section("Pressure", pressure),
        Section("Water quality", quality_blocks(view)),
        *last,
        Section("Limits", overview.limit_blocks(view)),
        Section("Events", records.event_blocks(view)),
        Section("What was run", [records.provenance(view)]),
    ]
    return Page(_title(results), overview.period_text(view), top, sections)


def _title(results: ResultsData) -> str:
    return results.scenario.name or "Water network"


def _drawn(chart: Chart) -> list[Block]:
    return [chart] if chart.panels else []


def _period_sections(view: View) -> tuple[list[Section], list[Section]]:
    """Those before the map, and those after it."""
    network = view.network
    valves = sorted(network.valves, key=lambda name: not view.changes["valve", name])
    bill = [*_drawn(accounts.bill_chart(view)), *accounts.bill_tables(view)]
    flows = Columns([_drawn(accounts.energy_chart(view)), [accounts.balance_chart(view)]])
    first = [
        Section("Trouble spots", _drawn(trouble_chart(view))),
        Section("Hour by hour", _drawn(day_chart(view))),
    ]
    return first, [
        Section("Zones", zone_blocks(view)),
        Section("Pumps", _devices(view, "pump", busiest_pumps(view, MOST_CARDS), pump_table, pump_chart)),
        Section("Tanks", _devices(view, "tank", lowest_first(view), tank_table, tank_chart)),
        Section("Valves", _devices(view, "valve", valves, valve_table, valve_chart)),
        Section("Bill", [Columns([bill[:1], bill[1:2]]), *bill[2:]] if bill else []),
        Section("Energy and water", [flows]),
    ]


def _instant_sections(view: View) -> tuple[list[Section], list[Section]]:
    tables = records.instant_tables(view)
    tables["Pump"] += _gallery(view, "pump", list(view.network.pumps), pump_chart)
    return [], [Section(f"{noun}s", blocks) for noun, blocks in tables.items()]


def _devices(
    view: View,
    kind: str,
    names: Sequence[str],
    table: Callable[[View], Table],
    chart: Callable[[View, str], Chart],
) -> list[Block]:
    return [table(view), *_gallery(view, kind, names, chart)] if names else []


def _gallery(view: View, kind: str, names: Sequence[str], chart: Callable[[View, str], Chart]) -> list[Block]:
    names = troubled_first(view, kind, names)  # the first is the one that is shown, and printed
    cards = {name: card for name in names[:MOST_CARDS] if (card := _drawn(chart(view, name)))}
    blocks: list[Block] = [Gallery(f"Show {kind}", cards, kind)] if cards else []
    if cards and len(getattr(view.network, f"{kind}s")) > MOST_CARDS:
        blocks.append(Text(f"Only {MOST_CARDS} {kind}s are charted here. Find any other on the map."))
    return blocks
