"""A criticality study in words and in tables for people, which the terminal and the report share."""

from __future__ import annotations

from typing import Any, Protocol

import pandas as pd

from scenarios.scenario import Scenario
from steady.common.formatting import amount, counted, listing, number, shown_volume, span, titled, volume_text
from steady.common.units import HOUR


class CriticalityTables(Protocol):
    """What is read from a `Criticality`."""

    table: pd.DataFrame
    segments: pd.DataFrame
    pump_failures: pd.DataFrame
    notes: tuple[str, ...]
    _intact: Scenario


def outage_rows(study: CriticalityTables) -> tuple[pd.DataFrame, str]:
    """A row for each outage, and what each is of: "link" or "segment"."""
    return (study.segments, "segment") if len(study.segments) else (study.table, "link")


def conditions_of(study: CriticalityTables) -> str:
    network = study._intact.network
    options = network.options
    required = options.minimum_pressure + 0.1 if options.required_pressure is None else options.required_pressure
    return (
        f"Each {outage_rows(study)[1]} out of service for {span(study._intact.times.duration)}, with full demand"
        f" from {amount(required, network.units.label('pressure'))} of pressure"
    )


def verdict_of(study: CriticalityTables) -> str:
    rows, noun = outage_rows(study)
    harmful, failed = rows[rows["customers"] > 0], int((rows["error"] != "").sum())
    unknown = f" For {counted(failed, noun)} no solution was found, so the loss is unknown." * bool(failed)
    if failed == len(rows):
        return unknown.strip()
    if harmful.empty:
        return f"No customer loses water in {counted(len(rows) - failed, 'outage')}.{unknown}"
    worst = harmful.iloc[0]
    volume = volume_text(worst["unserved"], study._intact.network.units)
    return (
        f"Customers lose water in {len(harmful):,} of {counted(len(rows) - failed, 'outage')}. The worst is that"
        f" of {worst.get('kind', noun)} {worst.name}: {volume},"
        f" or {number(worst['unserved_percent'], 2)} % of demand.{unknown}"
    )


def loss_columns(study: CriticalityTables) -> dict[str, Any]:
    """The outages that cost water or empty a tank, worst first."""
    rows, noun = outage_rows(study)
    rows = rows[(rows["customers"] > 0) | (rows["tank"] != "")]
    unit, size = shown_volume(study._intact.network.units)
    if noun == "segment":
        columns = {"Segment": rows.index.astype(str), "Links": [listing(links, 3) for links in rows["links"]]}
    else:
        columns = {"Link": [f"{kind} {name}" for name, kind in rows["kind"].items()]}
    return columns | {
        titled("Unserved", unit): rows["unserved"].to_numpy() / size,
        "Customers": rows["customers"].to_numpy(int),
        "Cut off": rows["cut_off"].to_numpy(int),
        "First goes short": [
            _element_after(name, hours) if name or not customers else "already short"
            for name, hours, customers in rows[["first_customer", "hours_to_failure", "customers"]].to_numpy()
        ],
        "First tank empty": list(map(_element_after, rows["tank"], rows["hours_to_empty"])),
    }


def _element_after(name: str, hours: float) -> str:
    if not name:
        return "-"
    return f"{name} at once" if hours * HOUR < 30 else f"{name} after {span(round(hours * 60) * 60)}"


def failure_columns(study: CriticalityTables) -> tuple[dict[str, Any], str]:
    """Hours until a tank empties, with a column for each time of failure; and a caption."""
    failures = study.pump_failures
    if failures.empty:
        return {}, ""
    soonest = failures["hours_to_empty"].groupby("pumps", sort=False).min().sort_values(kind="stable")
    unsolved = failures.index.get_level_values("pumps")[failures["error"] != ""]
    shown = [name for name, hours in soonest.items() if hours == hours or name in unsolved]
    duration = span(study._intact.times.duration)
    safe = [name for name in soonest.index if name not in shown]
    caption = f"At no time tried does the loss of these empty a tank within {duration}: {listing(safe, 12)}."
    caption *= bool(safe)
    if not shown:
        return {}, caption
    cells = failures["hours_to_empty"].map("{:.1f}".format).where(failures["tank"] != "", "-")
    cells = cells.where(failures["error"] == "", "unsolved")
    columns = {
        "Pumps": shown,
        "Tank": [listing(dict.fromkeys(filter(None, failures["tank"][name]))) for name in shown],
        **{at: [cells[name, at] for name in shown] for at in cells[shown[0]].index},
    }
    gaps = any("-" in cells[name].tolist() for name in shown)
    return columns, (f"A dash means that the failure empties no tank within {duration}. " * gaps + caption).strip()
