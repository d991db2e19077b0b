"""One thing that deserves attention, and how repeats of it become one."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from steady.common.formatting import counted, named

Severity = Literal["critical", "warning", "note"]
SEVERITIES = ("critical", "warning", "note")
_MOST_APART = 3  # findings of one kind, beyond which they are told together


@dataclass(frozen=True)
class Finding:
    """`message` says what happened, and `action` what to do about it.

    `kind` is a fixed word for programs. `start` and `end` span the times when it held, since the run's start.
    """

    severity: Severity
    kind: str
    elements: tuple[str, ...]
    start: pd.Timedelta
    end: pd.Timedelta
    message: str
    action: str

    def __str__(self) -> str:
        return self.message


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
        apart = 0 if group[0].severity == "note" else _MOST_APART - 1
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
