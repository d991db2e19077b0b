"""Areas with too little pressure, or too much."""

from __future__ import annotations

import pandas as pd

from eps.results.findings.finding import Finding, Severity, by_area
from eps.results.findings.history import RunHistory, TimeSpan
from steady.common.formatting import capital, counted, named

# Metres of head, for junctions that the scenario gives no limit of their own.
LOW, _HIGH = 14.0, 80.0
_NEGATIVE = -1e-3


def _unlimited(run: RunHistory, kind: str) -> list[str]:
    limits = [limit for limit in run.scenario.limits if limit.kind == kind]
    if any(not limit.elements for limit in limits):
        return []
    limited = {name for limit in limits for name in limit.elements}
    return [name for name in run.customers if name not in limited]


def low_pressure_areas(run: RunHistory) -> list[Finding]:
    """Unserved demand, negative pressure and low pressure in one area are one finding, named for the worst."""
    junctions = run.table("extremes.nodes").iloc[: len(run.network.junctions)]
    short, below_zero, lowest = (
        run.condition_durations("short"),
        run.condition_durations("negative_pressure"),
        junctions["min_pressure"],
    )
    flags = {
        "customer": junctions.index.isin(run.customers),
        "short": junctions.index.isin(short.index),
        "negative": lowest < run.metres(_NEGATIVE, "pressure"),
        "low": junctions.index.isin(_unlimited(run, "min_pressure")) & (lowest < run.metres(LOW, "pressure")),
    }
    weak = junctions.assign(**flags).query("short or negative or low").sort_values("min_pressure", kind="stable")
    if weak.empty:
        return []
    areas = [weak.loc[names] for names in run.graph.areas(weak.index)]
    areas.sort(key=lambda area: -area["unserved"][area["short"]].sum())
    return by_area(
        _unserved(run, area, short) if area["short"].any() else _low(run, area, below_zero) for area in areas
    )


def _lowest(run: RunHistory, area: pd.DataFrame) -> str:
    pressure, time = area["min_pressure"].iloc[0], area["min_time"].iloc[0]
    return f"Pressure falls to {run.amount(pressure, 'pressure')} at junction {area.index[0]} at {run.clock(time)}"


def _unserved(run: RunHistory, area: pd.DataFrame, short: pd.DataFrame) -> Finding:
    lacking = area["unserved"][area["short"]].sort_values(ascending=False, kind="stable")
    interval = TimeSpan.across(short.loc[lacking.index])
    verb = "gets less than its" if len(lacking) == 1 else "get less than their"
    message = f"{capital(named('junction', lacking.index))} {verb} demand {run.when(interval)}"
    message += f": {run.amount(lacking.sum(), 'volume')} goes unserved" if lacking.sum() > 0 else ""
    message += f". {_lowest(run, area)}." if pd.notna(area["min_time"].iloc[0]) else "."
    elements = tuple(dict.fromkeys([*lacking.index, *area.index]))
    action = "Bring more water or more head to the area at those times."
    return Finding("critical", "unserved", elements, interval.start, interval.end, message, action)


def _low(run: RunHistory, area: pd.DataFrame, below_zero: pd.DataFrame) -> Finding:
    severity: Severity = "warning"
    action = "Keep more head in the area at that time: a fuller tank, another pump or a higher valve setting."
    customers, negative = area[area["customer"]], area[area["negative"]]
    if negative.empty:
        times, low = customers["min_time"], run.amount(run.metres(LOW, "pressure"), "pressure")
        extent = f", and below {low} at {counted(len(area), 'junction')} in that area" if len(area) > 1 else ""
        message = f"{_lowest(run, area)}{extent}."
        return Finding(severity, "low_pressure", tuple(area.index), times.min(), times.max(), message, action)

    timed = below_zero[below_zero.index.isin(negative.index)]
    interval = TimeSpan.across(timed) if len(timed) else TimeSpan.at(negative["min_time"].iloc[0])
    extent = f" at {counted(len(negative), 'junction')} in that area" if len(negative) > 1 else ""
    message = f"{_lowest(run, area)}."
    extent += f" {run.when(interval)}" if interval.seconds > 0 else ""
    message += f" It is negative{extent}." if extent else ""
    if negative["customer"].any():
        severity, message = "critical", f"{message} The demand there could not really be met."
        action += " Pressure-driven demand shows what customers would get."
    elif customers.empty and any(pump.start in area.index for pump in run.network.pumps.values()):
        severity, message = "note", f"{message} This is a pump's suction, with no customers."
        action = "Check that the pump can lift this far, and that the elevation is right."
    else:
        message += " No customer's pressure is negative, but the main could draw in air or dirt."
    return Finding(severity, "negative_pressure", tuple(area.index), interval.start, interval.end, message, action)


def excess(run: RunHistory) -> list[Finding]:
    threshold = run.metres(_HIGH, "pressure")
    nodes = run.table("extremes.nodes").loc[_unlimited(run, "max_pressure")]
    high = nodes[nodes["max_pressure"] > threshold].sort_values("max_pressure", ascending=False, kind="stable")
    if high.empty:
        return []
    times, peak = high["max_time"], run.amount(high["max_pressure"].iloc[0], "pressure")
    extent = f", and passes {run.amount(threshold, 'pressure')} at {counted(len(high), 'junction')} with demand"
    message = f"Pressure reaches {peak} at junction {high.index[0]} at {run.clock(times.iloc[0])}"
    message += f"{extent}." if len(high) > 1 else "."
    action = "Consider reducing it there: high pressure adds to leaks and bursts."
    return [Finding("note", "high_pressure", tuple(high.index), times.min(), times.max(), message, action)]
