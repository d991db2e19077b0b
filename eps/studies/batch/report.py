"""The page of a batch."""

from __future__ import annotations

import copy
import datetime
from collections.abc import Mapping
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from eps.report import charts
from eps.report.blocks import Block, Chart, Details, Gallery, Page, Section, Tile, Tiles, Verdict, table
from eps.report.charts import Panel
from eps.results.limits import ROUND_OFF
from eps.results.quality_figures import QUALITY_FIGURES
from eps.results.summary import labelled
from eps.studies.batch.figures import ANY_LIMIT, AT_RISK, FAILED, MARGIN
from scenarios.limits import LIMIT_KINDS
from scenarios.scenario import Times
from steady.common.formatting import amount, capital, counted, number, shown_volume, titled, volume_text
from steady.common.units import FLOW_UNITS, Units

_SHOWN = ("cost", "energy_kwh", "min_pressure", "min_reserve_percent", "unserved")
# These keep the page readable, and quick to open, however large the batch is.
_MOST_BANDS = 60  # charts of one series
_MOST_SIDE_BY_SIDE = 8
_MOST_LISTED = 2000  # members, or values of an axis
_MOST_TIMES = 600


class BatchTables(Protocol):
    """What the page reads from a `Batch`."""

    table: pd.DataFrame
    risk: pd.DataFrame
    bands: Mapping[str, pd.DataFrame]
    units: dict[str, str]
    notes: tuple[str, ...]
    _header: dict[str, Any]


Tables = TypeVar("Tables", bound=BatchTables)


def page_of(batch: BatchTables) -> Page:
    batch = for_reading(batch)
    header, solved = batch._header, batch.table[batch.table["error"] == ""]
    shown = shown_figures(batch)
    top: list[Block] = [_verdict(batch), Tiles([_tile(solved[name], *shown[name]) for name in shown])]
    sections = [
        Section("Limits", _risk(batch)),
        Section("Causes", [_by_axis(batch, axis, shown) for axis in header["axes"]]),
        Section("Bands", [_bands(batch, name) for name in batch.bands]),
        Section("Spread", _spread(solved, shown)),
        Section("Members", _members(batch, shown)),
        Section("What was run", [_about(batch)]),
    ]
    return Page(header["name"], f"A batch of {counted(header['members'], 'member')}", top, sections)


def shown_figures(batch: BatchTables) -> dict[str, tuple[str, str]]:
    """The label and unit of each figure that some member has."""
    names = [*_SHOWN, *(name for name in QUALITY_FIGURES if name in batch.table)]
    shown = {name: labelled(name, batch.units) for name in names if batch.table[name].notna().any()}
    if AT_RISK in batch.table and (batch.table[AT_RISK] > ROUND_OFF).any():
        shown[AT_RISK] = "At risk", batch.units["volume"]
    return shown


def for_reading(batch: Tables) -> Tables:
    """A copy whose volumes are in the unit that people read, which for a US model is million gallons."""
    (unit, size), shown = shown_volume(_units(batch)), copy.copy(batch)
    volumes = {name: batch.table[name] / size for name in ("unserved", AT_RISK) if name in batch.table}
    shown.table, shown.units = batch.table.assign(**volumes), batch.units | {"volume": unit}
    return shown


def _units(batch: BatchTables) -> Units:
    return Units(next((name for name, unit in FLOW_UNITS.items() if unit.label == batch.units["flow"]), "CMS"))


def limit_amount(batch: BatchTables, name: str, value: float | None, digits: int = 3) -> str:
    """The bound or a margin of a limit, for people to read. A US volume is in gallons, as in findings."""
    kind = LIMIT_KINDS.get(name.partition(" at ")[0])
    if kind and kind.quantity == "volume" and value is not None:
        return volume_text(value, _units(batch), digits)
    return amount(value, str(batch.risk.loc[name, "unit"]), digits)


def percent(share: float) -> str:
    """A share that is neither none nor all never reads as either."""
    digits = next((digits for digits in range(3, 9) if number(100 * share, digits) != "100"), 3)
    return amount(100 * share, "%", digits)


def _verdict(batch: BatchTables) -> Verdict:
    risk, failed = batch.risk, int(batch.risk.loc[FAILED, "broken"])
    solved, waiting = len(batch.table) - failed, batch._header["members"] - len(batch.table)
    detail = f"{counted(failed, 'member')} failed, and no figure counts them. " * bool(failed)
    detail += f"The batch is unfinished: {counted(waiting, 'member')} remain to be run. " * bool(waiting)
    detail += f"{at_risk_note(batch)} " * bool(at_risk_note(batch))
    if not solved:
        return Verdict("No member was solved.", detail, "critical")
    if ANY_LIMIT in risk.index and (broken := risk.loc[ANY_LIMIT, "broken"]):
        oftenest = risk["broken"].drop([ANY_LIMIT, FAILED]).idxmax()
        headline = f"A limit is broken in {broken:,} of {counted(solved, 'member')} ({percent(broken / solved)})."
        return Verdict(headline, f"Broken most often: {_limit_text(batch, oftenest)}. {detail}", "critical")
    if short := np.count_nonzero(batch.table["unserved"] > ROUND_OFF):
        return Verdict(f"Demand goes unserved in {short:,} of {counted(solved, 'member')}.", detail, "critical")
    if at_risk_note(batch):
        return Verdict("Demand is at risk.", detail, "critical")
    if ANY_LIMIT not in risk.index:
        detail += "The scenario sets no limits, so none was tested."
        return Verdict(f"{counted(solved, 'member')} solved.", detail, "warning" if failed or waiting else "note")
    return Verdict(f"Every limit holds in {counted(solved, 'member')}.", detail, "warning" if detail else "good")


def _limit_text(batch: BatchTables, name: str) -> str:
    """Like "pressure at least 20 m, at junction J1". A bound that is not one number is left unsaid."""
    if name == ANY_LIMIT:
        return name
    (kind, _, where), bound = name.partition(" at "), batch.risk["bound"][name]
    size = "its bound" if np.isnan(bound) else limit_amount(batch, name, bound, 6)
    return f"{LIMIT_KINDS[kind].label.lower()} {size}" + f", at {where}" * bool(where)


def _tile(values: pd.Series, label: str, unit: str) -> Tile:
    low, middle, high = values.quantile([0, 0.5, 1])
    return Tile(label, number(middle), unit, f"median\nfrom {number(low)} to {amount(high, unit)}")


def _risk(batch: BatchTables) -> list[Block]:
    risk = batch.risk.drop(FAILED)
    if risk.empty:
        return []
    least = [batch.table[MARGIN + name].min() if name != ANY_LIMIT else None for name in risk.index]
    columns = {
        "Limit": [capital(_limit_text(batch, name)) for name in risk.index],
        "Share": risk["probability"].map(percent),
        "Broken in": [f"{row.broken:,} of {row.members:,}" for row in risk.itertuples()],
        "Least margin": [limit_amount(batch, *pair) for pair in zip(risk.index, least, strict=True)],
    }
    caption = "Limits are tested at every hydraulic step. A negative margin is beyond the bound."
    if risk["low"].notna().any():
        columns["95 % interval"] = [
            f"{percent(low)} to {percent(high)}" for low, high in zip(risk["low"], risk["high"], strict=True)
        ]
        caption += " The interval is the uncertainty that comes from the number of samples."
    columns["Key"] = [name.partition(" at ")[0] * (name != ANY_LIMIT) for name in risk.index]
    return [table(columns, "How often each limit is broken", caption)]


def worst_by(batch: BatchTables, axis: str) -> pd.DataFrame:
    """For each value of an axis: the worst of each figure, and how many members break a limit or fail.

    Outages go worst first, after the intact network, by the water that is unserved or at risk.
    """
    rows = batch.table.assign(breaks=batch.table["broken"] != "", fails=batch.table["error"] != "")
    groups = rows.assign(lost=_lost(rows)).groupby(axis, sort=False)
    worst = {name: "min" if name.startswith("min_") else "max" for name in shown_figures(batch)}
    summary = groups.agg({"breaks": "sum", "fails": "sum", "lost": "max", **worst}).assign(members=groups.size())
    if axis != "outage":
        return summary
    ranks = [name for name in ("fails", "lost", "breaks", "min_pressure") if name in summary]
    intact = summary.index == ""
    ranked = summary[~intact].sort_values(ranks, ascending=[name == "min_pressure" for name in ranks])
    return pd.concat([summary[intact], ranked])


def at_risk_note(batch: BatchTables) -> str:
    """Empty unless some member delivers water at negative pressure."""
    if AT_RISK not in shown_figures(batch):
        return ""
    members = counted(int((batch.table[AT_RISK] > ROUND_OFF).sum()), "member")
    return (
        f"In {members}, some demand is delivered at negative pressure, which no real network can do. That water"
        " is counted as at risk. Use eps criticality to find what customers would really lose."
    )


def _lost(rows: pd.DataFrame) -> pd.Series:
    """Rounded, so that round-off does not decide the order."""
    return (rows["unserved"] + rows.get(AT_RISK, 0.0)).round(6)


def _by_axis(batch: BatchTables, axis: str, shown: dict[str, tuple[str, str]]) -> Block:
    summary = worst_by(batch, axis)
    total, summary = len(summary), summary.iloc[:_MOST_LISTED]
    columns = {_heading(axis): _labels(summary.index), "Members": summary["members"]}
    columns |= {"Breaking a limit": summary["breaks"]} if batch._header["limits"] else {}
    columns |= {"Failed": summary["fails"]} if summary["fails"].any() else {}
    columns |= {titled(*shown[name]): summary[name] for name in shown}
    caption = "Each figure is the worst among those members." if summary["members"].max() > 1 else ""
    return table(columns, f"By {axis}" + ", worst first" * (axis == "outage"), caption, total=total)


def _heading(axis: str) -> str:
    """A swept key stays as it was typed."""
    return capital(axis) if axis in ("scenario", "outage") else axis


def _labels(values: Any) -> list[str]:
    return [f"{value:.10g}" if isinstance(value, float) else value or "(none)" for value in values]


def _bands(batch: BatchTables, name: str) -> Block:
    header, bands = batch._header, batch.bands[name]
    group, _, quantity = name.partition(".")
    date = header["date"] and datetime.date.fromisoformat(header["date"])
    times, seconds = Times(clock_start=header["clock_start"], date=date), np.array(header["bands"]["seconds"])
    elements, unit = header["bands"]["series"][name], batch.units.get(quantity, "")
    caption = "The line is the median. The bands hold the middle half, the middle 90 % and all of the members."
    if len(elements) > _MOST_BANDS:
        widths = (bands.xs(95, axis=1, level=1) - bands.xs(5, axis=1, level=1)).max()
        caption += f" These are the {_MOST_BANDS} of {len(elements):,} {group} that vary most."
        elements = list(widths.nlargest(_MOST_BANDS).index)
    layout = {"xaxis": charts.time_axis(times, seconds[-1]), "showlegend": False, "hovermode": "x unified"}
    x = charts.instants(seconds, times)
    panels = {each: Panel(each, _band_traces(x, bands[each], unit), layout) for each in elements}
    title = titled(f"{capital(group[:-1])} {quantity}", unit)
    if len(panels) <= _MOST_SIDE_BY_SIDE:
        return Chart(name, title, list(panels.values()), caption, grid=len(panels) > 1)
    cards = {each: [Chart(f"{name}.{each}", title, [panel], caption)] for each, panel in panels.items()}
    return Gallery(capital(group[:-1]), cards)


def _band_traces(x: Any, band: pd.DataFrame, unit: str) -> list[charts.Trace]:
    def edge(percentile: int, name: str, **more: Any) -> charts.Trace:
        values = band[percentile].to_numpy()
        hover = f"{charts.label(name)}: {charts.hover_value('y', values, unit)}<extra></extra>"
        return charts.line(x, values, name, unit, most=_MOST_TIMES, hovertemplate=hover, **more)

    traces = []
    for low, high, opacity in ((0, 100, 0.1), (5, 95, 0.18), (25, 75, 0.25)):
        names = (f"{low}th percentile", f"{high}th percentile") if low else ("lowest", "highest")
        fill = {"fill": "tonexty", "fillcolor": charts.tint(charts.BLUE, opacity)}
        width, fill = (0.0, fill) if band[low].notna().all() else (0.5, {})  # a fill would bridge the gaps
        traces += [edge(low, names[0], width=width), edge(high, names[1], width=width, **fill)]
    return [*traces, edge(50, "median")]


def _spread(solved: pd.DataFrame, shown: dict[str, tuple[str, str]]) -> list[Block]:
    panels = []
    for name, (label, unit) in shown.items():
        values = solved[name].dropna().to_numpy()
        if np.ptp(values) > 1e-6 * max(np.abs(values).max(), 1.0):
            bars = charts.histogram(values, min(max(round(len(values) ** 0.5), 10), 40), unit)
            panels.append(Panel(titled(label, unit), [bars], {"bargap": 0.05}))
    return [Chart("spread", "Members with each value", panels, grid=True)] if panels else []


def _members(batch: BatchTables, shown: dict[str, tuple[str, str]]) -> list[Block]:
    rows = batch.table.assign(fails=batch.table["error"] != "", lost=_lost(batch.table))
    rows = rows.sort_values(
        ["fails", "holds", "lost", "min_pressure"], ascending=[False, True, False, True], kind="stable"
    ).iloc[:_MOST_LISTED]
    columns: dict[str, Any] = {"Member": rows.index.astype(str)}
    columns |= {_heading(axis): _labels(rows[axis]) for axis in batch._header["axes"]}
    columns |= {capital(name.replace("_", " ")): rows[name] for name in rows if name.endswith("_factor")}
    columns |= {titled(*shown[name]): rows[name] for name in shown}
    texts = {"Lowest pressure at": "min_pressure_node", "Limits broken": "broken", "Error": "error"}
    columns |= {label: rows[name] for label, name in texts.items() if (rows[name] != "").any()}
    return [table(columns, "Worst first", total=len(batch.table))] if len(rows) else []


def _about(batch: BatchTables) -> Details:
    header, inputs = batch._header, batch._header["inputs"]
    facts = [("Method", inputs["method"])]
    facts += [(_heading(axis), counted(len(labels), "value")) for axis, labels in header["axes"].items()]
    if inputs["samples"]:
        facts += [("Samples", f"{inputs['samples']:,}"), ("Seed", str(inputs["seed"]))]
    for name, spread in inputs["vary"].items():
        facts.append(
            (capital(name.replace("_", " ")), f"lognormal, with a standard deviation of {percent(spread)}")
        )
    return Details([*facts, ("Version", f"eps {header['eps']}"), *(("Note", note) for note in batch.notes)])
