"""The event log and the fate of each control, in words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import timedelta
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from controls.controllers import Controller
from controls.core.model import MANUAL, NOBODY, PHYSICS
from controls.core.triggers import conflict_times
from controls.rules import Rule, SimpleControl
from controls.text.conditions import action_text, condition_text
from eps.results.plain import PlainTable, texts
from eps.results.series import durations
from eps.simulation.arrays.controls import Cause
from eps.simulation.arrays.run import RunIndex
from eps.simulation.core import model
from eps.simulation.core.model import Run
from steady.arrays.build import setting_unit
from steady.core.model import ACTIVE, CLOSED, CLOSED_NO_DELIVERY, CLOSED_REVERSE_FLOW, OPEN, OPEN_UNREGULATED
from steady.jit.blocks import Reals
from steady.network.elements import Link, Pump, Valve
from steady.network.network import Network, setting_quantity

BY_HAND_TEXT = "change by hand"
_TANK_WORDS = {model.FULL: "full", model.EMPTY: "empty", model.OVERFLOWING: "spilling"}
_TANK_CAUSES = {
    model.FULL: "it reached its top level",
    model.EMPTY: "it reached its lowest level",
    model.OVERFLOWING: "more enters than leaves at its top level",
}
_RESTRAINTS = {
    model.SHUT_BY_FULL: "full", model.THROTTLED_BY_FULL: "full",
    model.SHUT_BY_EMPTY: "empty", model.THROTTLED_BY_EMPTY: "empty",
}  # fmt: skip
_LONGEST_CONDITION = 80
_SAME_TIME = np.timedelta64(1, "s")  # the epanet method rounds its steps to whole seconds


class Event(NamedTuple):
    """A row of the event log."""

    time: timedelta
    element: str
    kind: str
    before: str
    after: str
    cause: str


def cause_text(cause: Cause, network: Network) -> str:
    match cause:
        case SimpleControl():
            return f"control: {action_text(cause.then, network)} if {condition_text(cause.when, network)}"
        case Rule():
            when = condition_text(cause.when, network)
            brief = len(when) <= _LONGEST_CONDITION and not cause.otherwise
            return f"rule {cause.name}: {when}" if brief else f"rule {cause.name}"
        case Pump():
            return f"speed pattern {cause.pattern}"
        case Controller():
            return cause.label
    return f"incident: {cause.name or cause.kind}"


def event_table(run: Run, run_index: RunIndex) -> PlainTable:
    event_log, network = run.event_log, run_index.scenario.network
    links, stores = list(network.links), [*network.reservoirs, *network.tanks]
    causes = dict(enumerate(cause_text(cause, network) for cause in run_index.causes)) | {MANUAL: BY_HAND_TEXT}
    fields = ("subject", "before", "after", "setting_before", "setting_after", "cause", "released")
    rows = []
    for subject, before, after, old, new, cause, released in zip(
        *(getattr(event_log, name)[: event_log.count].tolist() for name in fields), strict=True
    ):
        if subject < 0:
            words = [_TANK_WORDS.get(state, "in range") for state in (before, after)]
            why = _TANK_CAUSES.get(after, "it began to fill" if before == model.EMPTY else "it began to drain")
            rows.append((stores[-1 - subject], "tank", *words, why))
            continue
        link = network.links[links[run_index.arrays.layout.link_order[subject]]]
        if cause == PHYSICS:
            why = _physical_cause(network, link, before, after)
        else:
            why = f"end of {causes[cause]}" if released else causes[cause]
            if after not in (CLOSED, OPEN, ACTIVE):
                why += f", but {_physical_cause(network, link, before, after)}"
        rows.append(
            (
                link.id,
                link.kind,
                _state_text(network, link, before, old),
                _state_text(network, link, after, new),
                why,
            )
        )
    times = durations(event_log.time[: event_log.count])
    table = _log_table(times, rows)
    if unlogged := list(_unlogged_incidents(run, run_index, table)):
        times = np.append(times, [row[0] for row in unlogged])
        return _log_table(times, rows + [row[1:] for row in unlogged]).sorted_by("time")
    return table


def _log_table(times: Any, rows: list[Any]) -> PlainTable:
    words = {name: texts(row[i] for row in rows) for i, name in enumerate(Event._fields[1:])}
    return PlainTable({"time": times, **words})


def _unlogged_incidents(run: Run, run_index: RunIndex, log: PlainTable) -> Iterator[tuple[Any, ...]]:
    """The starts and ends of incidents that changed no link: fires, bursts, and outages of idle pumps."""
    network, now = run_index.scenario.network, run.controls.now
    for incident in run_index.scenario.incidents:
        text = cause_text(incident, network)
        ends = [] if incident.duration is None else [(incident.at + incident.duration, f"end of {text}")]
        for (seconds, cause), name in product([(incident.at, text), *ends], incident.elements):
            if seconds > now or (seconds == now and run.pending):
                continue
            time = durations([seconds])[0]
            if incident.kind in ("fire", "burst"):
                states = ["normal", incident.kind]
                yield time, name, "junction", *(states if cause == text else states[::-1]), cause
                continue
            link = network.links[name]
            is_own = (log["element"] == name) & (log["kind"] == link.kind)
            own = log.where(is_own & (log["time"] < time + _SAME_TIME))
            if not any(each.startswith(cause) for each in own["cause"][own["time"] > time - _SAME_TIME]):
                state = own["after"][-1] if len(own) else _state_text(network, link, CLOSED, 0.0)
                yield time, name, link.kind, state, state, cause


def control_table(run: Run, run_index: RunIndex) -> PlainTable:
    """A row per control: whether it was ever set off, and which control overruled it on which link."""
    network, causes = run_index.scenario.network, run.controls.causes
    names, links = [cause_text(cause, network) for cause in run_index.causes], list(network.links)
    overruled, link_order = causes.overruled_by != NOBODY, run_index.arrays.layout.link_order
    return PlainTable(
        {
            "control": texts(names),
            "kind": texts(
                "pattern" if isinstance(cause, Pump) else type(cause).__name__.lower()
                for cause in run_index.causes
            ),
            "links": texts(", ".join(_links_of(cause)) for cause in run_index.causes),
            "fired": causes.fired.copy(),
            "overruled_by": texts(names[winner] if winner != NOBODY else "" for winner in causes.overruled_by),
            "overruled_on": np.where(overruled, texts(links[k] for k in link_order[causes.overruled_on]), ""),
            "start": durations(np.where(overruled, causes.first_overruled, math.nan)),
            "end": durations(np.where(overruled, _conflict_ends(run, run_index), math.nan)),
        }
    )


def _conflict_ends(run: Run, run_index: RunIndex) -> Reals:
    """A conflict lasts until the controls are next tested, unless one of the two acts for an instant only."""
    last, until = conflict_times(run.controls)
    until = np.maximum(until, last)
    is_timed = np.array(
        [isinstance(each, SimpleControl) and each.when.relation == "=" for each in run_index.causes], bool
    )
    if run.controls.epanet_mode:
        is_polled = np.array(
            [isinstance(each, Rule) and each.dialect == "epanet" for each in run_index.causes], bool
        )
        until = np.where(is_polled, np.minimum(until, last + run.rule_step), until)
    return np.where(is_timed | is_timed[np.maximum(run.controls.causes.overruled_by, 0)], last, until)


def _links_of(cause: Cause) -> list[str]:
    match cause:
        case SimpleControl():
            return [cause.then.link]
        case Rule():
            return list(dict.fromkeys(action.link for action in cause.then + cause.otherwise))
        case Pump():
            return [cause.id]
        case Controller():
            return list(cause.links)
    return list(cause.elements)


def _state_text(network: Network, link: Link, state: int, setting: float) -> str:
    if state in (model.THROTTLED_BY_FULL, model.THROTTLED_BY_EMPTY):
        return "throttled"
    if state not in (OPEN, ACTIVE, OPEN_UNREGULATED):
        return "off" if isinstance(link, Pump) else "closed"
    if isinstance(link, Pump):
        return "on" if setting == 1 else f"on at {100 * setting:.4g} %"
    if state != ACTIVE or not isinstance(link, Valve):
        return "open"
    quantity = setting_quantity(link)
    unit = network.units.label(quantity) if quantity else "%" if link.type == "PCV" else ""
    return f"active at {setting / setting_unit(network, link):.6g} {unit}".rstrip()


def _physical_cause(network: Network, link: Link, before: int, after: int) -> str:
    tank = " or ".join(end for end in (link.end, link.start) if end in network.tanks)
    if after in _RESTRAINTS:
        return f"tank {tank} is {_RESTRAINTS[after]}"
    if after == CLOSED_REVERSE_FLOW:
        return "the head against it is more than it can lift" if isinstance(link, Pump) else "flow would reverse"
    if after == CLOSED_NO_DELIVERY:
        return "it has nowhere to draw from or deliver to"
    if after == OPEN_UNREGULATED:
        return "it cannot hold its setting"
    if before in _RESTRAINTS:
        return f"tank {tank} no longer holds it back"
    if after == ACTIVE:
        return "it must throttle to hold its setting"
    if before == ACTIVE:
        return "it no longer needs to throttle"
    return "it can deliver again" if isinstance(link, Pump) else "the head drives flow forward"
