"""What a recorded status means for a link, and how a network is given it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

from scenarios.data import controllers_of
from scenarios.scenario import Scenario
from steady.common.formatting import listing
from steady.network.elements import Link, Pipe, Valve
from steady.network.network import Network


def controlled_links(model: Scenario) -> set[str]:
    """The links that a control, rule, speed pattern or controller may change."""
    links = {control.then.link for control in model.controls if control.enabled}
    links |= {action.link for rule in model.rules if rule.enabled for action in (*rule.then, *rule.otherwise)}
    links |= {name for name, pump in model.network.pumps.items() if pump.pattern is not None}
    return links | {link for controller in controllers_of(model) for link in controller.links}


def acts_alone(link: Link, controlled: set[str]) -> bool:
    """Whether the water itself closes this link, so that a recorded status is an outcome and not a command."""
    if isinstance(link, Valve):
        return link.type in ("PRV", "PSV") and link.status == "active" and link.id not in controlled
    return isinstance(link, Pipe) and link.status == "cv"


def open_state(link: Link) -> str:
    """What "not closed" means for this link: a valve that regulates goes on regulating."""
    if isinstance(link, Valve) and link.type != "GPV":
        return "open" if link.status == "open" or (link.status == "closed" and not link.setting) else "active"
    return "open"


class Interlock(NamedTuple):
    """The state of a link while its `leader` is on, and while that is off."""

    leader: str
    when_on: float | str
    when_off: float | str


def interlocks(model: Scenario, recorded: Collection[str]) -> dict[str, Interlock]:
    """The links with no recorded status that only ever switch together with one that has, as a pump's bypass does.

    Each control or rule that sets such a link has the same condition as one that sets its leader.
    """
    actions: dict[str, dict[object, float | str]] = {}
    for control in model.controls:
        if control.enabled:
            actions.setdefault(control.then.link, {})[control.when, True] = control.then.value
    for rule in model.rules:
        for truth, listed in ((True, rule.then), (False, rule.otherwise)) if rule.enabled else ():
            for action in listed:
                actions.setdefault(action.link, {})[rule.when, truth] = action.value
    elsewhere = {link for controller in controllers_of(model) for link in controller.links}
    leaders = {frozenset(actions[name]): name for name in recorded if name in actions and name not in elsewhere}
    found = {}
    for name, own in actions.items():
        if name not in recorded and name not in elsewhere and (leader := leaders.get(frozenset(own))):
            off = ("closed",) if leader in model.network.valves else ("closed", 0)
            pairs = {(actions[leader][trigger] not in off, state) for trigger, state in own.items()}
            if len(pairs) == len(states := dict(pairs)) == 2:
                found[name] = Interlock(leader, states[True], states[False])
    return found


def interlock_notes(found: dict[str, Interlock]) -> list[str]:
    pairs = listing((f"{name} with {each.leader}" for name, each in found.items()), 12)
    note = f"Links with no recorded status switch together with recorded ones, as their controls do: {pairs}."
    return [note] if found else []


def with_link_states(network: Network, states: dict[str, float | str]) -> Network:
    """Each state is as in a control: "open", "closed", "active", a pump's speed or a valve's setting."""
    tables: dict[str, dict[str, Any]] = {}
    for name, state in states.items():
        link = network.links[name]
        if isinstance(state, str):
            changes: dict[str, Any] = {"status": state}
            if link.kind == "pump" and state == "open" and not network.pumps[name].speed:
                changes["speed"] = 1.0
        elif link.kind == "valve":
            changes = {"status": "active", "setting": state}
        else:
            changes = {"status": "open" if state > 0 else "closed"}
            changes |= {"speed": state} if link.kind == "pump" and state > 0 else {}
        key = f"{link.kind}s"
        if key not in tables:
            tables[key] = dict(getattr(network, key))
        tables[key][name] = replace(link, **changes)
    return replace(network, **tables) if tables else network  # type: ignore[arg-type]
