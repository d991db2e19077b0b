"""The note on a link that keeps its controls when those of a partner, with the same triggers, are replaced.

Only the reader sees the base scenario. Its note is kept with saved results, and the findings read it back.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

from controls.rules import Condition
from scenarios.data import ScenarioData

_SHARED = " shared its triggers with the replaced controls of "


def _triggers(scenario: ScenarioData) -> dict[str, set[Condition]]:
    triggers: dict[str, set[Condition]] = defaultdict(set)
    for control in scenario.controls:
        if control.enabled:
            triggers[control.then.link].add(control.when)
    for rule in scenario.rules:
        for action in (*rule.then, *rule.otherwise) if rule.enabled else ():
            triggers[action.link].add(rule.when)
    return triggers


def _note(scenario: ScenarioData, partner: str, replaced: str) -> str:
    links = scenario.network.links
    return (
        f"{links[partner].kind.capitalize()} {partner}{_SHARED}{links[replaced].kind} {replaced},"
        " and still follows them."
    )


def _alike(scenario: ScenarioData, values: set[object]) -> ScenarioData:
    """With only the controls and rules that compare with these values. None stands for any other condition."""
    controls = [control for control in scenario.controls if control.when.value in values]
    rules = [rule for rule in scenario.rules if getattr(rule.when, "value", None) in values]
    return replace(scenario, controls=tuple(controls), rules=tuple(rules))


def left_behind_notes(old: ScenarioData, now: ScenarioData, changed: Collection[str]) -> Iterator[str]:
    """From a scenario before and after the replaced controls of the `changed` links are taken out of it."""
    whens: list[Condition] = [control.when for control in old.controls if control.then.link in changed]
    whens += (rule.when for rule in old.rules if any(a.link in changed for a in (*rule.then, *rule.otherwise)))
    values: set[object] = {getattr(when, "value", None) for when in whens}
    before, after, links = _triggers(_alike(old, values)), _triggers(_alike(now, values)), now.network.links
    for replaced, triggers in before.items():
        if replaced in links and (lost := triggers - after.get(replaced, set())):
            for partner, kept in after.items():
                if partner in links and lost & kept & before.get(partner, set()):
                    yield _note(now, partner, replaced)


def left_behind(scenario: ScenarioData) -> Iterator[tuple[str, str, str]]:
    """Each such note that still holds, with the link that was left behind and the one that was changed."""
    notes = [note for note in scenario.notes if _SHARED in note]
    for partner in _triggers(scenario) if notes else ():
        for note in notes:
            replaced = note.partition(_SHARED)[2].partition(" ")[2].rpartition(", and ")[0]
            if {partner, replaced} <= scenario.network.links.keys() and note == _note(scenario, partner, replaced):
                yield note, partner, replaced
