"""Tanks that reach their limits, are drawn down, or hold their water too long."""

from __future__ import annotations

from eps.results.findings.finding import Finding, Severity, by_element
from eps.results.findings.history import RunHistory
from steady.common.formatting import number

_DRAWN_DOWN = 0.1  # of the range between the limits
_LOW_TURNOVER = 0.1  # of the capacity, leaving in a day


def at_limits(run: RunHistory) -> list[Finding]:
    tanks, found = run.table("extremes.tanks"), []
    losses = run.condition_durations("isolated", "short")
    for name, interval in run.lasting("empty"):
        harmful = ((losses["start"] >= interval.start) & (losses["start"] <= interval.end)).any()
        severity: Severity = "critical" if harmful else "warning"
        message = f"Tank {name} is empty {run.when(interval)}."
        action = "Start refilling it sooner, or with more pumps."
        found.append(Finding(severity, "tank_empty", (name,), interval.start, interval.end, message, action))
    spilling = dict(run.lasting("spilling"))
    for name, interval in spilling.items():
        spilled = tanks.at[name, "spilled"]
        lost = f", and loses {run.amount(spilled, 'volume')}" if spilled > 0 else ""
        message = f"Tank {name} overflows {run.when(interval)}{lost}."
        action = "Stop its inflow at a lower level."
        found.append(Finding("warning", "tank_spilling", (name,), interval.start, interval.end, message, action))
    for name, interval in run.lasting("full"):
        if name not in spilling:
            message = f"Tank {name} is full {run.when(interval)}."
            action = (
                "Check that it has a valve to shut its inlet, as the model assumes; otherwise it would overflow."
            )
            found.append(Finding("note", "tank_full", (name,), interval.start, interval.end, message, action))
    return by_element(found, "tank")


def drawn_down(run: RunHistory) -> list[Finding]:
    """Within a day, a fall may be only part of the daily cycle."""
    if not run.covers_whole_run or run.days < 1:
        return []
    tanks, emptied, falls = run.table("extremes.tanks"), run.condition_durations("empty").index, {}
    for name, tank in run.network.tanks.items():
        fall = tanks.at[name, "start_level"] - tanks.at[name, "end_level"]
        depth = run.given(tank.max_level - tank.min_level, "length")
        if fall > _DRAWN_DOWN * depth > 0 and name not in emptied:
            falls[name] = fall / depth
    action = "Run for longer to see whether it recovers, and compare costs after the correction for storage."
    found = []
    for name in sorted(falls, key=lambda name: -falls[name]):
        end, start = (run.amount(tanks.at[name, column], "length") for column in ("end_level", "start_level"))
        message = f"Tank {name} ends at {end}, lower than the {start} it began with."
        found.append(Finding("note", "tank_drawn_down", (name,), *run.whole[:2], message, action))
    return by_element(found, "tank")


def low_turnover(run: RunHistory) -> list[Finding]:
    if not run.covers_whole_run or run.days < 1:
        return []
    tanks = run.table("extremes.tanks").query("capacity > 0")
    turnover = (tanks["volume_out"] / tanks["capacity"] / run.days).sort_values(kind="stable")
    action = "Unless water flows through it, let its level fall further each day to keep the water fresh."
    found = []
    for name, share in turnover[turnover < _LOW_TURNOVER].items():
        fall = f"falls by only {number(100 * share, 2)} % of its range a day" if share > 1e-4 else "never falls"
        message = f"Tank {name} barely turns over: its level {fall}."
        found.append(Finding("note", "low_turnover", (name,), *run.whole[:2], message, action))
    return by_element(found, "tank")
