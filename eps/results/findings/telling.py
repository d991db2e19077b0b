"""Puts consequences beneath their causes, combines repeats, ranks the stories, and gives each advice once."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple, TypeVar

from eps.results.findings.advice import defers_to, reconciled, referred
from eps.results.findings.diagnosis import Diagnosis
from eps.results.findings.finding import SEVERITIES, Finding, Severity
from eps.results.findings.history import RunHistory
from eps.results.findings.incidents import incident_diagnosis
from eps.results.findings.usual_run import UsualRun
from steady.common.formatting import listing

_MOST_SEPARATE = 3  # findings of one kind, beyond which they are told together
_MOST_WARNINGS = 5  # with more, findings of one kind are combined further
_NEVER_COMBINED = ("limit", "incident", "implausible")
_OF_AREAS = ("isolated", "unserved", "negative_pressure", "low_pressure", "tank_empty")  # only these stay apart
_FIRST = ("unfinished", "incomplete_findings", "implausible")  # these put all the others in doubt

Item = TypeVar("Item")


class _Story(NamedTuple):
    head: Diagnosis
    consequences: list[Diagnosis]


def told(run: RunHistory, usual: UsualRun, diagnoses: list[Diagnosis]) -> tuple[Finding, ...]:
    """Every finding, worst first. Within a severity each cause precedes its consequences."""
    marked = reconciled([_if_accepted(run, each) for each in diagnoses])
    stories = sorted(_stories(run, usual, [each for each in marked if not each.finding.accepted]), key=_rank)
    for separate in range(_MOST_SEPARATE, -1, -1):
        combined = _combined(stories, separate)
        parts = [part for story in combined for part in (story.head, *story.consequences)]
        if sum(part.finding.severity == "warning" for part in parts) <= _MOST_WARNINGS:
            break
    accepted = _groups(
        (each for each in marked if each.finding.accepted), lambda d: (d.key[0], d.finding.accepted)
    )
    findings = _findings(sorted(combined, key=_rank) + [_Story(_merged(group), []) for group in accepted])
    return tuple(sorted(findings, key=lambda finding: SEVERITIES.index(finding.severity)))


def _if_accepted(run: RunHistory, diagnosis: Diagnosis) -> Diagnosis:
    """What follows from an incident or from another problem is not the exception that was accepted."""
    reason = "" if diagnosis.cause else run.accepted(*diagnosis.key)
    if not reason:
        return diagnosis
    return replace(diagnosis, finding=replace(diagnosis.finding, severity="note", accepted=reason))


def _groups(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _worst(diagnoses: Iterable[Diagnosis]) -> Severity:
    return min((each.finding.severity for each in diagnoses), key=SEVERITIES.index)


def _rank(story: _Story) -> tuple[float, ...]:
    parts, kind = [story.head, *story.consequences], story.head.finding.kind
    return (
        SEVERITIES.index(story.head.finding.severity),
        kind not in _FIRST,
        -sum(part.volume for part in parts),
        kind != "incident",
        -sum(part.customer_hours for part in parts),
    )


def _stories(run: RunHistory, usual: UsualRun, diagnoses: list[Diagnosis]) -> list[_Story]:
    place = {each.key: i for i, each in reversed(list(enumerate(diagnoses)))}
    chains = []  # each diagnosis, then its cause, and so on
    for i in range(len(diagnoses)):
        chain = [i]
        while (key := diagnoses[chain[-1]].cause.finding) in place and place[key] not in chain:
            chain.append(place[key])
        chains.append(chain)
    for chain in chains:  # a cause is as severe as its worst consequence
        for i in chain[1:]:
            severity = _worst([diagnoses[i], diagnoses[chain[0]]])
            diagnoses[i] = replace(diagnoses[i], finding=replace(diagnoses[i].finding, severity=severity))

    behind = [frozenset().union(*(diagnoses[i].cause.incidents for i in chain)) for chain in chains]
    stories = []
    for incidents in _joined(behind):
        consequences = [each for each, own in zip(diagnoses, behind, strict=True) if own & incidents]
        head = incident_diagnosis(run, usual, sorted(incidents), consequences, _worst(consequences))
        stories.append(_Story(head, consequences))
    others = [chain for chain, own in zip(chains, behind, strict=True) if not own]
    for group in _groups(sorted(others, key=len), lambda chain: chain[-1]):
        stories.append(_Story(diagnoses[group[0][0]], [diagnoses[chain[0]] for chain in group[1:]]))
    return stories


def _joined(sets: Iterable[frozenset[int]]) -> list[frozenset[int]]:
    """Incidents that share a consequence are one story."""
    joined: list[frozenset[int]] = []
    for new in filter(None, dict.fromkeys(sets)):
        joined = [old for old in joined if not old & new] + [new.union(*(old for old in joined if old & new))]
    return sorted(joined, key=min)


def _combined(stories: list[_Story], separate: int) -> list[_Story]:
    """Of stories with one kind and remedy, this many stay; the last stands for the rest. 0 ignores the remedy."""

    def alike(story: _Story) -> Hashable:
        finding = story.head.finding
        if finding.kind in _NEVER_COMBINED:
            return id(story)
        return finding.kind, finding.severity, story.head.remedy if separate or finding.severity == "note" else ""

    kept = []
    for group in _groups(stories, alike):
        first = group[0].head.finding
        apart = max(separate - 1, 0) if first.kind in _OF_AREAS and first.severity != "note" else 0
        group.sort(key=lambda story: story.head.order)
        kept += group[:apart]
        if rest := group[apart:]:
            kept.append(_Story(_merged([s.head for s in rest]), [c for s in rest for c in s.consequences]))
    return [_Story(story.head, _one_of_each_kind(story.consequences)) for story in kept]


def _one_of_each_kind(consequences: list[Diagnosis]) -> list[Diagnosis]:
    """In the order in which they happen, and then the broken limits and the notes."""
    ranked = sorted(consequences, key=lambda each: (_rank(_Story(each, [])), each.finding.start))
    groups = _groups(ranked, lambda each: id(each) if each.key[0] in _NEVER_COMBINED else each.key[0])
    return sorted(
        map(_merged, groups),
        key=lambda each: (
            each.finding.severity == "note",
            each.key[0] == "limit",
            each.finding.start,
            each.key[0] != "tank_empty",
        ),
    )


def _merged(group: list[Diagnosis]) -> Diagnosis:
    """The first is told in full, and the others are listed."""
    severity = _worst(group)
    group = sorted(
        group, key=lambda each: (each.finding.severity != severity and each.key[0] != "tank_empty", each.order)
    )
    first, findings = group[0], [each.finding for each in group]
    others = dict.fromkeys(
        f"{each.subject} ({each.figure})" if each.figure else each.subject
        for each in group[1:]
        if each.subject != first.subject
    )
    finding = replace(
        first.finding,
        severity=severity,
        elements=tuple(dict.fromkeys(name for each in findings for name in each.elements)),
        start=min(each.start for each in findings),
        end=max(each.end for each in findings),
        message=first.finding.message + (f" Also affected: {listing(others, 5)}." if others else ""),
    )
    volume, hours = sum(each.volume for each in group), sum(each.customer_hours for each in group)
    return replace(first, finding=finding, volume=volume, customer_hours=hours)


def _findings(stories: list[_Story]) -> list[Finding]:
    advised: dict[str, Diagnosis] = {}

    def advised_once(diagnosis: Diagnosis) -> Finding:
        earlier = advised.setdefault(diagnosis.finding.action, diagnosis)
        return diagnosis.finding if earlier is diagnosis else referred(diagnosis, earlier)

    heads = [advised_once(story.head) for story in stories]  # first, because the terminal shows only their advice
    findings = []
    for head, story in zip(heads, stories, strict=True):
        parts = [_without_repeats(each, story) for each in story.consequences]
        own = (referred(each, story.head) if defers_to(each, story.head) else advised_once(each) for each in parts)
        consequences = tuple(replace(each, is_consequence=True) for each in own)
        findings += [replace(head, consequences=consequences), *consequences]
    return findings


def _without_repeats(diagnosis: Diagnosis, story: _Story) -> Diagnosis:
    """A broken limit is only named, if its story already gives the worst value at the same place."""
    if not diagnosis.brief:
        return diagnosis
    others = (each.finding for each in (story.head, *story.consequences) if each.key[0] != "limit")
    figure = re.compile(rf"(?<![\w.,-]){re.escape(diagnosis.figure)}")
    if any(diagnosis.key[1] in each.elements and figure.search(each.message) for each in others):
        return replace(diagnosis, finding=replace(diagnosis.finding, message=diagnosis.brief))
    return diagnosis
