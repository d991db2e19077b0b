"""Valves that cannot hold their setting, never need to, or face the wrong way."""

from __future__ import annotations

from collections.abc import Iterator

from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import NO_CAUSE, Cause, Diagnosis
from eps.results.findings.finding import Finding, Severity
from eps.results.findings.history import SAME_TIME, RunHistory, TimeSpan
from eps.results.findings.supply import REGULATORS
from steady.common.formatting import named
from steady.network.network import setting_quantity

_CLEAR_DROP = 1.0  # m of head


def _setting(run: RunHistory, name: str) -> str:
    """With its value, unless a control may have changed that."""
    valve = run.network.valves[name]
    quantity = setting_quantity(valve)
    if quantity is None or name in run.switched:
        return "its setting"
    return f"its setting of {run.amount(run.given(valve.setting, quantity), quantity)}"


def not_holding(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    def diagnosis(
        name: str,
        interval: TimeSpan,
        why: str,
        action: str,
        severity: Severity = "warning",
        cause: Cause = NO_CAUSE,
    ) -> Diagnosis:
        message = f"Valve {name} cannot hold {_setting(run, name)} {run.when(interval)}: {why}."
        finding = Finding(severity, "valve_not_holding", (name,), *interval[:2], message, action)
        cause = cause or tracer.of_sudden_change(name, interval.start)
        return Diagnosis(finding, f"valve {name}", cause, remedy=why[:20])

    forced = dict(run.lasting("overwhelmed"))
    for name, interval in forced.items():
        why = "it is the only way for water that must pass, so it is taken as fully open"
        action = "Change the setting or add another supply. Pressure-driven demand shows what customers would get."
        yield diagnosis(name, interval, why, action)
    for name, interval in run.lasting("breaker_shut"):
        why = "it lies in a loop with no head loss, where it would drive an endless flow, so it is shut"
        yield diagnosis(name, interval, why, f"Close the other way round valve {name}, or give that way a loss.")
    for name, interval in run.lasting("undersupplied"):
        valve = run.network.valves[name]
        if name in forced:
            continue
        if tanks := _full_tanks_beyond(run, name, interval):
            why = f"{named('tank', tanks)} {'is' if len(tanks) == 1 else 'are'} full"
            if not any(
                run.spans("full")[t].seconds >= 0.9 * interval.seconds for t in tanks if t in run.spans("full")
            ):
                why += " when this begins"
            action = f"Nothing is wrong if valve {name} is only meant to limit the rate of filling."
            yield diagnosis(name, interval, why, action, "note")
        elif name in run.spans("reversed"):
            action = f"A new setting of valve {name} changes nothing while the flow is reversed."
            cause = Cause(finding=("valve_reversed", name))
            yield diagnosis(name, interval, "it is fully open, and at times reversed", action, "note", cause)
        elif valve.type == "FCV":  # which often serves only as a cap
            why = "even fully open, it passes less, for lack of head across it or of demand beyond it"
            yield diagnosis(name, interval, why, f"Nothing is wrong if valve {name} is only a cap.", "note")
        else:
            is_inland = valve.start in run.network.junctions
            cause = tracer.of_junction(valve.start, interval, interval.start) if is_inland else NO_CAUSE
            action = f"Raise the pressure upstream of valve {name}, or lower its setting."
            why = "it is fully open, with too little pressure upstream"
            yield diagnosis(name, interval, why, action, cause=cause)


def _full_tanks_beyond(run: RunHistory, valve: str, interval: TimeSpan) -> list[str]:
    if run.network.valves[valve].type != "FCV":
        return []
    tanks = [name for name in run.network.tanks if valve in run.paths.supply(name).feeders]
    return [name for name in tanks if run.holds(run.fullness(name), interval.start.total_seconds() + SAME_TIME)]


def reversed_flow(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    """The equations let water back through an FCV, a PBV, and a pressure valve that is fixed open."""
    for name, interval in run.lasting("reversed"):
        valve, flow = run.network.valves[name], run.plain("extremes.links").at(name, "max_reverse_flow")
        effect = "It then adds head, as a pump would" if valve.type == "PBV" else "It controls nothing then"
        message = (
            f"Water flows backwards through valve {name} ({valve.type}), from {valve.end} to {valve.start},"
            f" {run.when(interval)}, at up to {run.amount(flow, 'flow')}. {effect}."
        )
        action = f"Check which way valve {name} points. If the real valve stops reverse flow, add a check valve."
        severity: Severity = "note" if run.is_ordered_open(name, interval.start) else "warning"
        finding = Finding(severity, "valve_reversed", (name,), *interval[:2], message, action)
        yield Diagnosis(finding, f"valve {name}", tracer.of_flow(name, interval.start))


def idle(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    if not run.results.complete:
        return
    busy = {*run.spans("regulating"), *run.spans("overwhelmed"), *run.spans("undersupplied")}
    for name, valve in run.network.valves.items():
        if valve.type not in REGULATORS or valve.status != "active" or name in busy:
            continue
        dry, cause = not run.passes_water(name), NO_CAUSE
        if dry and name not in run.switched and _is_uphill(run, valve.start, valve.end):
            message = (
                f"Valve {name} passes no water, because the head at its outlet {valve.end} is always above that at"
                f" its inlet {valve.start}."
            )
            action = f"Check whether valve {name} is drawn the wrong way round, unless it is a standby supply."
            finding = Finding("note", "valve_reversed", (name,), *run.whole[:2], message, action)
            yield Diagnosis(finding, f"valve {name}", remedy="uphill")
            cause = Cause(finding=("valve_reversed", name))
        if run.covers_whole_run:
            message = f"Valve {name} never regulates: it {'passes no water' if dry else 'is never throttled'}."
            action = "Check its setting, unless it is there for emergencies."
            finding = Finding("note", "valve_idle", (name,), *run.whole[:2], message, action)
            yield Diagnosis(finding, f"valve {name}", cause)


def _is_uphill(run: RunHistory, inlet: str, outlet: str) -> bool:
    def head(node: str, is_highest: bool) -> float:
        if node not in run.network.junctions:
            return run.heads(node)[is_highest] * run.network.si("length")
        pressure = run.plain("extremes.nodes").at(node, "max_pressure" if is_highest else "min_pressure")
        return pressure / run.metres(1.0, "pressure") + run.network.junctions[node].elevation * run.network.si(
            "length"
        )

    return bool(head(outlet, is_highest=False) > head(inlet, is_highest=True) + _CLEAR_DROP)
