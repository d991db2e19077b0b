"""A run's key figures, as values that JSON can hold."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from eps.results.data import ResultsData
from eps.results.findings import Finding, plain_findings, stories
from eps.results.limits import LIMIT_COLUMNS, outcomes_of
from eps.results.plain import PlainTable
from eps.results.quality_figures import QUALITY_FIGURES, quality_figures
from eps.results.reader import RunReader
from scenarios.clock import start_of
from steady.common.formatting import counted, listing, number

FORMAT = 1
# How tables name the key figures: a label, and a unit or the key of one in `Results.units`.
LABELS = {
    "cost": ("Cost", "cost"),
    "adjusted_cost": ("Cost, corrected for storage", "cost"),
    "energy_kwh": ("Energy", "kWh"),
    "peak_kw": ("Peak power", "kW"),
    "carbon_kg": ("Carbon", "kg CO2"),
    "starts": ("Pump starts", ""),
    "min_pressure": ("Lowest pressure", "pressure"),
    "min_reserve_percent": ("Lowest storage", "%"),
    "unserved": ("Unserved", "volume"),
    "broken_limits": ("Broken limits", ""),
}
_UNITS = ("pressure", "length", "flow", "volume", "cost", "age", "concentration")
_NO_VALUE = (None, None, None)


def summary_of(results: ResultsData) -> dict[str, Any]:
    start, reader = start_of(results.scenario.times), RunReader(results)
    keys = ["seconds" if name == "time" else name for name in LIMIT_COLUMNS]
    return {
        "format": FORMAT,
        "name": results.scenario.name,
        "method": results.method,
        "verdict": verdict_of(results),
        "start": start.isoformat() if start else None,
        "units": {name: results.units[name] for name in _UNITS if name in results.units},
        **key_figures(results),
        **at_risk(reader),
        "limits": [dict(zip(keys, map(json_value, outcome), strict=False)) for outcome in outcomes_of(reader)],
        "findings": _findings(plain_findings(results)),
        "notes": list(results.scenario.notes),
    }


def _findings(findings: Sequence[Finding]) -> list[dict[str, Any]]:
    """A consequence has the place of its cause in the list."""
    causes = {id(each): place for place, finding in enumerate(findings) for each in finding.consequences}
    return [
        {
            "severity": finding.severity,
            "kind": finding.kind,
            "elements": list(finding.elements),
            "start_seconds": json_value(finding.start),
            "end_seconds": json_value(finding.end),
            "message": finding.message,
            "action": finding.action,
            "worst_seconds": json_value(finding.worst_time),
            "consequence_of": causes.get(id(finding)),
            "accepted": finding.accepted or None,
        }
        for finding in findings
    ]


def at_risk(reader: RunReader) -> dict[str, Any]:
    """The demand that was served at a negative pressure. Results saved by the first release do not have it."""
    nodes = reader.plain("extremes.nodes")
    return {
        "at_risk": json_value(np.nansum(nodes["at_risk"])) if "at_risk" in nodes else None,
        "at_risk_percent": json_value(reader.plain("totals").get("at_risk_percent")),
    }


def at_risk_text(reader: RunReader) -> str:
    """Like "120 m³ (2.5 % of demand)", or "" if there is none."""
    volume, percent = at_risk(reader).values()
    if not percent:
        return ""
    share = f"{number(percent, 2) if percent >= 0.01 else 'under 0.01'} % of demand"
    return f"{reader.amount(volume, 'volume')} ({share})" if volume else share


def key_figures(results: ResultsData) -> dict[str, Any]:
    """The flat part of the summary. What the network does not have is None; times are seconds since the start."""
    reader = RunReader(results)
    totals, balance, pumps = reader.plain("totals"), reader.plain("balance"), reader.plain("energy")
    tanks, pressures = reader.tanks_with_room, reader.lowest.of(reader.customers)
    pressure = _least(pressures, pressures["pressure"], "time")
    reserve = _least(tanks, 100 * tanks["min_reserve"] / tanks["capacity"], "min_time")
    delivered = balance["delivered"]
    figures = {
        "complete": results.complete,
        "duration_seconds": float(results.reached),
        **{
            name: totals[name]
            for name in ("cost", "adjusted_cost", "energy_kwh", "peak_kw", "peak_seconds", "carbon_kg")
        },
        "kwh_per_volume": totals["energy_kwh"] / delivered if delivered > 0 else None,
        "starts": pumps["starts"].sum(),
        **{name: balance[name] for name in ("supplied", "delivered", "unserved", "leaked", "spilled", "stored")},
        **dict(zip(("min_pressure", "min_pressure_node", "min_pressure_seconds"), pressure, strict=True)),
        **dict(zip(("min_reserve_percent", "min_reserve_tank", "min_reserve_seconds"), reserve, strict=True)),
        "isolated_junctions": pressures["isolated"].sum(),
        "broken_limits": sum(not outcome.holds for outcome in outcomes_of(reader)),
        **quality_figures(reader),
    }
    return {name: json_value(value) for name, value in figures.items()}


def labelled(figure: str, units: Mapping[str, str]) -> tuple[str, str]:
    """A key figure's label and unit."""
    if figure in QUALITY_FIGURES:
        series, _, label = QUALITY_FIGURES[figure]
        return label, units.get(series, "")
    label, unit = LABELS[figure]
    return label, units.get(unit, unit)


def verdict_of(results: ResultsData) -> str:
    """Whether the system is all right. A story counts once, whatever its consequences."""
    reader = RunReader(results)
    if not results.complete:
        return f"Unfinished: the run stopped at {reader.clock(reader.end)}."
    findings = plain_findings(results)
    severities = [finding.severity for finding in stories(findings)]
    critical, warnings = severities.count("critical"), severities.count("warning")
    counts = [counted(n, noun) for n, noun in ((critical, "critical finding"), (warnings, "warning")) if n]
    doubt, customers = "", reader.plain("extremes.nodes").of(reader.customers)
    if risk := at_risk_text(reader):
        doubt = f" {risk} is at risk, because it is drawn at a negative pressure."
    elif (customers["min_pressure"] < reader.metres(-1e-3, "pressure")).any():
        doubt = " Some customers have a negative pressure."
    elif reader.plain("balance")["leaked"] < 0 or any(
        each.kind == "emitter_backflow" and each.severity != "note" for each in findings
    ):
        doubt = " Part of the supply is water that emitters draw in."
    if critical:
        return f"Action is needed: {listing(counts)}.{doubt}"
    if doubt:
        return f"Supply is in doubt, with {counts[0] if counts else 'no warnings'}.{doubt}"
    if warnings:
        return f"Demand is met, with {counts[0]}."
    exceptions = " but the accepted exceptions" * any(each.accepted for each in findings)
    return f"All is well: demand is met, with no warnings{exceptions}."


def json_value(value: Any) -> Any:
    if isinstance(value, datetime) and value != value:  # pandas' NaT
        return None
    if isinstance(value, timedelta):
        return value / timedelta(seconds=1)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value


def _least(table: PlainTable, values: Any, time: str) -> tuple[Any, Any, Any]:
    """The least of a value for each row, with that row's ID and time."""
    if np.isnan(values).all():
        return _NO_VALUE
    row = table.where([np.nanargmin(values)])
    return np.nanmin(values), row.ids[0], row.first(time)
