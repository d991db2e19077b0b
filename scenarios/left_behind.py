"""The note on a link that keeps its controls when those of a partner, with the same triggers, are replaced.

Only the reader sees the base scenario. Its note is kept with saved results, and the findings read it back.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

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


def left_behind_notes(old: ScenarioData, now: ScenarioData) -> Iterator[str]:
    """From a scenario before and after the replaced controls are taken out of it."""
    before, after, links = _triggers(old), _triggers(now), now.network.links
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
