"""Notes on changes that are valid, but do less or other than their author is likely to expect."""

from __future__ import annotations

import math
from collections import defaultdict

from scenarios.data import ScenarioData, controllers_of
from scenarios.io.toml.draft import Draft
from steady.common.formatting import duration_text
from steady.network.elements import Link

ONLY_AT_FIRST = "can last only until"


def note_edit_warnings(draft: Draft) -> None:
    _note_scaled_values(draft)
    if draft.base:
        _note_initial_only(draft.base, draft)
        _note_unpaid_prices(draft.base, draft)
        _note_moved_incidents(draft.base, draft)


def _note_initial_only(base: ScenarioData, draft: Draft) -> None:
    """A link's status, speed or setting is only how it starts, if the base's controls still act on it."""
    changed: dict[str, tuple[Link, list[str]]] = {}
    for kind in ("pipe", "pump", "valve"):
        links, found = getattr(draft.network, f"{kind}s"), {}
        for name in filter(base.network.links.__contains__, draft.given(kind)):
            link, old = links[name], base.network.links[name]
            if keys := [k for k in ("status", "speed", "setting") if getattr(link, k, 0) != getattr(old, k, 0)]:
                found[name] = link, keys
        changed |= {name: found[name] for name in links if name in found} if len(found) > 1 else found
    controlled = _controlled(base) & _controlled(draft.scenario) if changed else set()
    for name, (link, keys) in changed.items():
        if name in controlled:
            subject, remedy = (
                f"The new {' and '.join(keys)} of {link.kind}",
                "To keep to it, change or remove them.",
            )
            draft.note_each(
                name,
                f"{subject} {{}} {ONLY_AT_FIRST} its controls act. {remedy}",
                f"{subject}s {{}} {ONLY_AT_FIRST} their controls act. {remedy}",
            )


def _controlled(scenario: ScenarioData) -> set[str]:
    rules = [rule for rule in scenario.rules if rule.enabled]
    return {
        *[control.then.link for control in scenario.controls if control.enabled],
        *(action.link for rule in rules for action in (*rule.then, *rule.otherwise)),
        *(link for controller in controllers_of(scenario) for link in controller.links),
        *(name for name, pump in scenario.network.pumps.items() if pump.pattern),
    }


def _note_unpaid_prices(base: ScenarioData, draft: Draft) -> None:
    pumps, tariffs = draft.network.pumps, draft.scenario.tariffs
    if not tariffs:
        return
    metered = {name for tariff in tariffs for name in tariff.pumps or pumps}
    for name, pump in pumps.items():
        old = base.network.pumps.get(name)
        before = (old.price, old.price_pattern) if old else (None, None)
        if name in metered and (pump.price, pump.price_pattern) not in (before, (None, None)):
            draft.note_each(
                name,
                "The price of pump {} is not used: the pump is on a tariff.",
                "The prices of pumps {} are not used: the pumps are on a tariff.",
            )
    keys = ("price", "pattern", "demand_charge")
    changed = any(getattr(draft.scenario.energy, key) != getattr(base.energy, key) for key in keys)
    if changed and pumps and metered >= pumps.keys():
        draft.note("The prices under [energy] are not used: every pump is on a tariff.")


def _note_moved_incidents(base: ScenarioData, draft: Draft) -> None:
    before, now = base.times, draft.scenario.times
    if before.clock_start == now.clock_start and before.date in (None, now.date):
        return
    for incident in base.incidents:
        if incident in draft.scenario.incidents:
            draft.note(
                f"The base's {incident.name or incident.kind} stays {duration_text(incident.at)} into the run,"
                " so it moves with the new start. To keep its date and time, remove it and give it again."
            )


def _note_scaled_values(draft: Draft) -> None:
    """A pattern of flows or heads still multiplies whatever uses it."""
    if not draft.absolute:
        return
    scenario = draft.scenario
    demands: dict[str | None, float] = defaultdict(float)
    for junction in draft.network.junctions.values():
        for demand in junction.demands:
            demands[demand.pattern or scenario.default_pattern] += demand.base * scenario.demand_multiplier
    for name, total in demands.items():
        if name in draft.absolute and not math.isclose(abs(total), 1, rel_tol=1e-3):
            draft.note(
                f"Pattern {name} holds flows, and base demands and the multiplier scale them by {total:g} in all."
                " To use them as they are, make that 1."
            )
    for reservoir in draft.network.reservoirs.values():
        if reservoir.pattern in draft.absolute and reservoir.head != 1:
            draft.note(
                f"Pattern {reservoir.pattern} holds heads, and reservoir {reservoir.id} scales them by its own"
                f" head of {reservoir.head:g}. To use them as they are, make that 1."
            )
