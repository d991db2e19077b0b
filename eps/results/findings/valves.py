"""Valves that cannot hold their setting, or never need to."""

from __future__ import annotations

from eps.results.findings.finding import Finding, Severity, by_element
from eps.results.findings.history import RunHistory
from steady.core.model import FLOW_TOLERANCE
from steady.network.network import setting_quantity

_REGULATORS = ("PRV", "PSV", "FCV")


def _setting(run: RunHistory, name: str) -> str:
    """With its value, unless a control may have changed that."""
    valve, scenario = run.network.valves[name], run.scenario
    quantity, events = setting_quantity(valve), run.events_of(name)
    driven = [*(each.valve for each in scenario.modulations), *(each.link for each in scenario.schedules)]
    if quantity is None or name in driven or run.was_commanded(events).any():
        return "its setting"
    return f"its setting of {run.amount(run.given(valve.setting, quantity), quantity)}"


def not_holding(run: RunHistory) -> list[Finding]:
    found, forced = [], dict(run.lasting("overwhelmed"))
    for name, interval in forced.items():
        message = (
            f"Valve {name} cannot hold {_setting(run, name)} {run.when(interval)}: it is the only way for water"
            " that must pass, so it is taken as fully open."
        )
        action = "Change the setting or add another supply. Pressure-driven demand shows what customers would get."
        found.append(Finding("warning", "valve_not_holding", (name,), *interval[:2], message, action))
    for name, interval in run.lasting("undersupplied"):
        if name not in forced:
            # A flow control valve often serves only as a cap.
            severity: Severity = "note" if run.network.valves[name].type == "FCV" else "warning"
            message = (
                f"Valve {name} cannot hold {_setting(run, name)} {run.when(interval)}: it is fully open, with too"
                " little pressure upstream."
            )
            action = "Raise the pressure upstream, or lower the setting."
            found.append(Finding(severity, "valve_not_holding", (name,), *interval[:2], message, action))
    return by_element(found, "valve")


def idle(run: RunHistory) -> list[Finding]:
    if not run.covers_whole_run:
        return []
    busy, found = run.condition_durations("regulating", "overwhelmed", "undersupplied").index, []
    trickle = run.given(FLOW_TOLERANCE / run.network.si("flow"), "flow")
    for name, valve in run.network.valves.items():
        if valve.type in _REGULATORS and valve.status == "active" and name not in busy:
            dry = run.table("extremes.links").at[name, "max_flow"] <= trickle
            message = f"Valve {name} never regulates: it {'passes no water' if dry else 'is never throttled'}."
            action = "Check its setting, unless it is there for emergencies."
            found.append(Finding("note", "valve_idle", (name,), *run.whole[:2], message, action))
    return by_element(found, "valve")
