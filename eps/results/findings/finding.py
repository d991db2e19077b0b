"""One thing that deserves attention, and how repeats of it become one."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from steady.common.formatting import counted, named

Severity = Literal["critical", "warning", "note"]
SEVERITIES = ("critical", "warning", "note")
_MOST_SEPARATE = 3  # findings of one kind, beyond which they are told together


@dataclass(frozen=True)
class Finding:
    """One thing in a run that deserves attention. `Results.findings` lists them, worst first.

    Attributes:
        severity: "critical", "warning" or "note".
        kind: A fixed word for programs, such as "tank_empty" or "limit". docs/commands.md lists them.
        elements: The IDs of the elements concerned.
        start: When it first held, since the start of the run.
        end: When it last held. It need not have held all the time in between.
        message: What happened. This is also what `str(finding)` gives. Its wording may change.
        action: What to do about it.
        worst_time: When the problem is best seen, on a map or a chart.
        consequences: The findings that follow from this one, in the order of cause and effect. Each is also in
            `Results.findings`, and has no consequences of its own. A cause is as severe as its worst consequence.
        is_consequence: Whether it is among the `consequences` of another. Skip these to tell each story once.
        accepted: The scenario's reason for accepting it as a known exception, or "". If accepted, it is a note.

    Example:
        >>> finding = eps.simulate(eps.read("outage-fire.toml")).findings[0]
        >>> finding.severity, finding.kind, finding.elements
        ('critical', 'limit', ('T1',))
        >>> finding.start
        Timedelta('1 days 15:00:00')
    """

    severity: Severity
    kind: str
    elements: tuple[str, ...]
    start: pd.Timedelta
    end: pd.Timedelta
    message: str
    action: str
    worst_time: pd.Timedelta = None  # `start`, unless given
    consequences: tuple[Finding, ...] = ()
    is_consequence: bool = False
    accepted: str = ""

    def __post_init__(self) -> None:
        if self.worst_time is None:
            object.__setattr__(self, "worst_time", self.start)

    def __str__(self) -> str:
        return self.message


def stories(findings: Iterable[Finding]) -> list[Finding]:
    """What a reader is shown first: each holds its own consequences. Accepted exceptions are listed apart."""
    return [finding for finding in findings if not finding.is_consequence and not finding.accepted]


def by_element(findings: Iterable[Finding], noun: str) -> list[Finding]:
    """Of findings of one kind, worst first, each about its first element."""
    return _grouped(findings, lambda rest: f"The same goes for {named(noun, (f.elements[0] for f in rest))}.")


def by_area(findings: Iterable[Finding]) -> list[Finding]:
    def others(rest: list[Finding]) -> str:
        places = named("junction", (finding.elements[0] for finding in rest))
        return f"The same goes for {counted(len(rest), 'other area')}, around {places}."

    return _grouped(findings, others)


def by_count(findings: Iterable[Finding], noun: str) -> list[Finding]:
    return _grouped(findings, lambda rest: f"The same goes for {counted(len(rest), f'other {noun}')}.")


def _grouped(findings: Iterable[Finding], others: Callable[[list[Finding]], str]) -> list[Finding]:
    """The worst few of each kind stay apart, and the last of those stands for the rest. Notes always merge."""
    groups: dict[tuple[str, str], list[Finding]] = {}
    for finding in findings:
        groups.setdefault((finding.kind, finding.severity), []).append(finding)
    told = []
    for group in groups.values():
        apart = 0 if group[0].severity == "note" else _MOST_SEPARATE - 1
        told += group[:apart]
        if rest := group[apart:]:
            first = rest[0]
            merged = replace(
                first,
                elements=tuple(dict.fromkeys(name for finding in rest for name in finding.elements)),
                start=min(finding.start for finding in rest),
                end=max(finding.end for finding in rest),
                message=f"{first.message} {others(rest[1:])}" if rest[1:] else first.message,
            )
            told.append(merged)
    return told
