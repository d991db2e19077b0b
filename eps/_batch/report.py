"""The page of a batch."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from eps._batch.figures import MARGIN
from eps._batch.outcome import ANY_LIMIT, FAILED
from eps._report import charts
from eps._report.blocks import Block, Chart, Facts, Gallery, Page, Section, Text, Tile, Tiles, Verdict, table
from eps._report.charts import Panel
from eps._report.text import titled
from eps._results.limits import ROUND_OFF
from eps._words import amount, capital, counted, number
from scenarios.scenario import Times

if TYPE_CHECKING:
    from eps._batch.outcome import Batch

# For each figure that is shown: its label, and the name of its unit among `Batch.units`.
SHOWN = {
    "cost": ("Cost", "cost"),
    "energy_kwh": ("Energy", "energy"),
    "min_pressure": ("Lowest pressure", "pressure"),
    "min_reserve_percent": ("Lowest tank reserve", "efficiency"),
    "unserved": ("Unserved demand", "volume"),
}
_MOST_BANDS = 60  # of one series
_MOST_ABREAST = 8
_MOST_LISTED = 2000  # members, or values of an axis
_MOST_TIMES = 600


def page_of(batch: Batch) -> Page:
    header, solved = batch._header, batch.table[batch.table["error"] == ""]
    shown = {
        name: (label, batch.units[unit]) for name, (label, unit) in SHOWN.items() if solved[name].notna().any()
    }
    top: list[Block] = [_verdict(batch), Tiles([_tile(solved[name], *shown[name]) for name in shown])]
    sections = [
        Section("Limits", _risk(batch)),
        Section("Causes", [_by_axis(batch, axis, shown) for axis in header["axes"]]),
        Section("Bands", [_bands(batch, name) for name in batch.bands]),
        Section("Spread", _spread(solved, shown)),
        Section("Members", _members(batch, shown)),
        Section("About", [_about(batch), *(Text(note, "note") for note in batch.notes)]),
    ]
    return Page(header["name"], f"A batch of {counted(header['members'], 'member')}", top, sections)


def percent(share: float) -> str:
    """A share that is neither none nor all never reads as either."""
    digits = next((digits for digits in range(3, 9) if number(100 * share, digits) != "100"), 3)
    return amount(100 * share, "%", digits)


def _verdict(batch: Batch) -> Verdict:
    risk, failed = batch.risk, int(batch.risk.loc[FAILED, "broken"])
    solved, waiting = len(batch.table) - failed, batch._header["members"] - len(batch.table)
    detail = f"{counted(failed, 'member')} failed, and no figure counts them. " * bool(failed)
    detail += f"The batch is unfinished: {counted(waiting, 'member')} remain to be run. " * bool(waiting)
    if not solved:
        return Verdict("No member was solved.", detail, "critical")
    if ANY_LIMIT in risk.index and (broken := risk.loc[ANY_LIMIT, "broken"]):
        oftenest = risk["broken"].drop([ANY_LIMIT, FAILED]).idxmax()
        headline = f"A limit is broken in {broken:,} of {counted(solved, 'member')} ({percent(broken / solved)})."
        return Verdict(headline, f"Most often it is {oftenest}. {detail}", "critical")
    if short := np.count_nonzero(batch.table["unserved"] > ROUND_OFF):
        return Verdict(f"Demand goes unserved in {short:,} of {counted(solved, 'member')}.", detail, "critical")
    if ANY_LIMIT not in risk.index:
        detail += "The scenario sets no limits, so none was tested."
        return Verdict(f"{counted(solved, 'member')} solved.", detail, "warning" if failed or waiting else "note")
    return Verdict(f"Every limit holds in {counted(solved, 'member')}.", detail, "warning" if detail else "good")


def _tile(values: pd.Series, label: str, unit: str) -> Tile:
    low, middle, high = values.quantile([0, 0.5, 1])
    return Tile(label, number(middle), unit, f"median; from {number(low)} to {number(high)}")


def _risk(batch: Batch) -> list[Block]:
    risk = batch.risk.drop(FAILED)
    if risk.empty:
        return []
    least = [batch.table[MARGIN + name].min() if name != ANY_LIMIT else None for name in risk.index]
    columns = {
        "Limit": risk.index,
        "Bound": list(map(amount, risk["bound"], risk["unit"])),
        "Least margin": list(map(amount, least, risk["unit"])),
        "Members": risk["members"],
        "Broken in": risk["broken"],
        "Share": risk["probability"].map(percent),
    }
    caption = "Limits are tested at every hydraulic step. A negative margin is beyond the bound."
    if risk["low"].notna().any():
        columns["95 % interval"] = [
            f"{percent(low)} to {percent(high)}" for low, high in zip(risk["low"], risk["high"], strict=True)
        ]
        caption += " The interval is the uncertainty that comes from the number of samples."
    return [table(columns, "How often each limit is broken", caption)]


def _by_axis(batch: Batch, axis: str, shown: dict[str, tuple[str, str]]) -> Block:
    rows = batch.table.assign(breaks=batch.table["broken"] != "", fails=batch.table["error"] != "")
    groups = rows.groupby(axis, sort=False)
    worst = {name: "min" if name.startswith("min_") else "max" for name in shown}
    summary = groups.agg({"breaks": "sum", "fails": "sum", **worst}).assign(members=groups.size())
    if axis == "outage":
        ranks = [name for name in ("fails", "unserved", "breaks", "min_pressure") if name in summary]
        ranked = summary.iloc[1:].sort_values(ranks, ascending=[name == "min_pressure" for name in ranks])
        summary = pd.concat([summary.iloc[:1], ranked])
    total, summary = len(summary), summary.iloc[:_MOST_LISTED]
    columns = {axis: _labels(summary.index), "Members": summary["members"]}
    columns |= {"Breaking a limit": summary["breaks"]} if batch._header["limits"] else {}
    columns |= {"Failed": summary["fails"]} if rows["fails"].any() else {}
    columns |= {titled(*shown[name]): summary[name] for name in shown}
    caption = "Each figure is the worst among those members." if summary["members"].max() > 1 else ""
    return table(columns, f"By {axis}" + ", worst first" * (axis == "outage"), caption, total=total)


def _labels(values: Any) -> list[str]:
    return [f"{value:.10g}" if isinstance(value, float) else value or "(none)" for value in values]


def _bands(batch: Batch, name: str) -> Block:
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
    if len(panels) <= _MOST_ABREAST:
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
            counts, edges = np.histogram(values, min(max(round(len(values) ** 0.5), 10), 40))
            hover = f"%{{y:,}} near {charts.hover_value('x', edges, unit)}<extra></extra>"
            bars = {"type": "bar", "x": (edges[1:] + edges[:-1]) / 2, "y": counts, "hovertemplate": hover}
            panels.append(Panel(titled(label, unit), [bars], {"bargap": 0.05}))
    return [Chart("spread", "Members with each value", panels, grid=True)] if panels else []


def _members(batch: Batch, shown: dict[str, tuple[str, str]]) -> list[Block]:
    rows = batch.table.assign(fails=batch.table["error"] != "")
    rows = rows.sort_values(
        ["fails", "holds", "unserved", "min_pressure"], ascending=[False, True, False, True], kind="stable"
    ).iloc[:_MOST_LISTED]
    columns: dict[str, Any] = {"Member": rows.index.astype(str)}
    columns |= {axis: _labels(rows[axis]) for axis in batch._header["axes"]}
    columns |= {capital(name.replace("_", " ")): rows[name] for name in rows if name.endswith("_factor")}
    columns |= {titled(*shown[name]): rows[name] for name in shown}
    texts = {"Lowest pressure at": "min_pressure_node", "Limits broken": "broken", "Error": "error"}
    columns |= {label: rows[name] for label, name in texts.items() if (rows[name] != "").any()}
    return [table(columns, "Worst first", total=len(batch.table))] if len(rows) else []


def _about(batch: Batch) -> Facts:
    header, inputs = batch._header, batch._header["inputs"]
    facts = [("Method", inputs["method"])]
    facts += [(axis, counted(len(labels), "value")) for axis, labels in header["axes"].items()]
    if inputs["samples"]:
        facts += [("Samples", f"{inputs['samples']:,}"), ("Seed", str(inputs["seed"]))]
    for name, spread in inputs["vary"].items():
        facts.append(
            (capital(name.replace("_", " ")), f"lognormal, with a standard deviation of {percent(spread)}")
        )
    return Facts([*facts, ("Run by", f"eps {header['eps']}")])
