"""The set-point sheet of a plan that repeats: what the control room sets, what it saves, and how it was tested."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import pandas as pd

from controls.text.conditions import action_text, condition_text
from eps.interface.results import Results
from eps.studies.optimize.limits import bounds_by_element
from steady.common.formatting import amount, capital, fixed, money_decimals, number, titled

_STYLE = """body { font: 11pt sans-serif; margin: 2em auto; max-width: 52em; padding: 0 1em }
h2 { font-size: 1.1em; margin: 1.4em 0 .4em } section { break-inside: avoid }
table { border-collapse: collapse; width: 100% } th, td { border-bottom: 1px solid #bbb; padding: .2em .6em }
th, td { text-align: left } .number { text-align: right; font-variant-numeric: tabular-nums }"""


class SheetSection(NamedTuple):
    """A table, and the text below it. `numeric` has the places of the columns that hold numbers."""

    title: str
    text: str = ""
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    numeric: tuple[int, ...] = ()


def sections(
    results: Results, levels: pd.DataFrame | None, savings: pd.DataFrame | None, tradeoffs: pd.DataFrame | None,
    tested: str, caution: str,
) -> list[SheetSection]:  # fmt: skip
    if levels is None:
        return [SheetSection("Keep today's controls", f"No cheaper plan was confirmed. {tested}")]
    found = [*_level_sections(results, levels), *_tied_links(results)]
    found += [SheetSection("Warning about today's operation", caution)] if caution else []
    if savings is not None and tradeoffs is not None:
        found += [_savings(savings, results.units["cost"]), _tradeoffs(tradeoffs, results.units["cost"])]
    return [*found, SheetSection("How it was tested", tested)]


def _level_sections(results: Results, levels: pd.DataFrame) -> Iterator[SheetSection]:
    network, unit = results.scenario.network, results.units["length"]
    lowest = bounds_by_element(results.scenario, "min_level")
    headings = ["Runs", "When", "Tariff period", titled("Start below", unit), titled("Stop above", unit)]
    for name, own in levels.groupby("tank", sort=False):
        top, rows, last = network.tanks[name].max_level, [], ""
        for row in _joined(own):
            links = row["links"]
            what = (
                f"{network.links[links].kind} {links}"
                if links in network.links
                else f"{links}: {_role(row['band'])}"
            )
            start = "always" if row["start_below"] >= top else f"{row['start_below']:g}"
            stop = "never" if row["stop_above"] > top else f"{row['stop_above']:g}"
            rows.append(
                (
                    capital(what) * (what != last),
                    f"{row['days']} {row['hours']}".strip(),
                    row["period"],
                    start,
                    stop,
                )
            )
            last = what
        has_valve = any(links in network.links and links not in network.pumps for links in own["links"])
        text = "A valve or pipe opens at its start level, and closes at its stop level." * has_valve
        title = f"Tank {name}: full at {amount(top, unit, 4)}, lowest allowed {amount(lowest[name], unit, 4)}"
        yield SheetSection(title, text, headings, rows, (3, 4))


def _joined(levels: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """One row for each spell with the same levels, so that a new row always means a change to make."""
    same = itemgetter("station", "band", "days", "start_below", "stop_above")
    for _, group in groupby(levels.to_dict("records"), same):
        rows = list(group)
        first, last = rows[0]["hours"].partition("-")[0], rows[-1]["hours"].partition("-")[2]
        hours = "all day" if first == last.replace("24:", "00:") else f"{first}-{last}"
        yield rows[0] | {"hours": hours, "period": ", ".join(dict.fromkeys(row["period"] for row in rows))}


def _role(band: int) -> str:
    return "duty" if band == 1 else "assist" if band == 2 else f"assist {band - 1}"


def _tied_links(results: Results) -> Iterator[SheetSection]:
    network = results.scenario.network
    rows = [
        (
            condition_text(rule.when, network),
            *(
                " and ".join(action_text(each, network) for each in actions)
                for actions in (rule.then, rule.otherwise)
            ),
        )
        for rule in results.scenario.rules
        if rule.dialect == "text" and rule.enabled and rule.otherwise
    ]
    if rows:
        yield SheetSection("Links that switch with others", "", ["When", "Then", "Otherwise"], rows)


def _savings(savings: pd.DataFrame, currency: str) -> SheetSection:
    decimals = money_decimals(savings["today_per_day"].max())
    rows = [
        (
            f"{100 * demand:g} %",
            *(fixed(row[key], decimals) for key in ("today_per_day", "plan_per_day", "saving_per_day")),
            fixed(row["noise_per_day"], decimals),
            fixed(row["percent"], 1),
            fixed(float(f"{row['saving_per_year']:.3g}"), 0),
        )
        for demand, row in savings.iterrows()
    ]
    headings = ["Demand", "Today, a day", "Plan, a day", "Saving, a day", "±", "%", "Saving, a year"]
    text = (
        "Bills are for the second half of the test, corrected for the water in the tanks. ± is how much the saving"
        " varies from week to week. The year is 365 such days, with no change of season."
    )
    if (most := savings["estimated_most_per_day"].dropna()).size:
        text += (
            f" Estimate: the most that could be saved is about {amount(most.iloc[0], currency, 2)} a day"
            f" ({100 * most.iloc[0] / savings['today_per_day'][most.index[0]]:.0f} %). That is from a linear model"
            " of the tanks, which ignores pressures, starts, outages and the demand margin, so it may be"
            " out of reach."
        )
    return SheetSection(titled("Saving", currency), text, headings, rows, (1, 2, 3, 4, 5, 6))


def _tradeoffs(tradeoffs: pd.DataFrame, currency: str) -> SheetSection:
    labels = {
        "bill_per_day": titled("Bill a day", currency),
        "energy_kwh_per_day": "Energy a day (kWh)",
        "peak_kw": "Peak power (kW)",
        "lowest_storage_percent": "Lowest storage, all tanks together (%)",
        "lowest_tank_percent": "Lowest storage in any one tank (%)",
        "starts_per_day": "Starts a day, all pumps together",
        "most_daily_starts": "Most starts of one pump in a day",
    }
    rows = [(labels[key], number(row["today"]), number(row["plan"])) for key, row in tradeoffs.iterrows()]
    return SheetSection("What else changes", "", ["At the model's demand", "Today", "Plan"], rows, (1, 2))


def sheet_html(name: str, parts: Sequence[SheetSection], notes: Sequence[str]) -> str:
    """One page to print, with no scripts."""

    def row(tag: str, cells: Sequence[str], numeric: tuple[int, ...]) -> str:
        kinds = [' class="number"' * (i in numeric) for i in range(len(cells))]
        return f"<tr>{''.join(f'<{tag}{k}>{escape(c)}</{tag}>' for k, c in zip(kinds, cells, strict=True))}</tr>"

    title = escape(f"Set points: {name}")
    lines = ['<!doctype html><html lang="en"><meta charset="utf-8">', f"<title>{title}</title>"]
    lines += [f"<style>{_STYLE}</style>", f"<h1>{title}</h1>"]
    lines.append(
        "<p>Levels are measured from the bottom of the tank. Between its two levels, a pump stays as it is."
        " New levels apply as soon as their time begins.</p>"
    )
    for part in parts:
        table = [row("th", part.headings, part.numeric), *(row("td", cells, part.numeric) for cells in part.rows)]
        lines += [
            f"<section><h2>{escape(part.title)}</h2>",
            *(["<table>", *table, "</table>"] if part.rows else []),
        ]
        lines.append(f"<p>{escape(part.text)}</p></section>")
    if notes := [note for note in notes if all(note != part.text for part in parts)]:
        lines += ["<h2>Notes</h2><ul>", *(f"<li>{escape(note)}</li>" for note in notes), "</ul>"]
    return "\n".join([*lines, "</html>", ""])
