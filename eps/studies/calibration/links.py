"""What a recorded status means for a link, and how a network is given it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from scenarios.data import controllers_of
from scenarios.scenario import Scenario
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
