"""One thing that deserves attention."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Literal

Severity = Literal["critical", "warning", "note"]
SEVERITIES = ("critical", "warning", "note")


@dataclass(frozen=True)
class Finding:
    """One thing in a run that deserves attention. `Results.findings` lists them, worst first.

    Attributes:
        severity: "critical", "warning" or "note".
        kind: A fixed word for programs, such as "tank_empty" or "limit". docs/findings.md lists them.
        elements: The IDs of the elements concerned.
        start: When it first held, since the start of the run. Like the other times, it is a `pandas.Timedelta`.
        end: When it last held. It need not have held all the time in between.
        message: What happened. This is also what `str(finding)` gives. Its wording may change.
        action: What to do about it.
        worst_time: When the problem is best seen, on a map or a chart.
        consequences: The findings that follow from this one, in order of time, with limits last. Each is also in
            `Results.findings`, and has no consequences of its own. A cause is as severe as its worst consequence.
        is_consequence: Whether it is among the `consequences` of another. Skip these to tell each story once.
        accepted: The scenario's reason for accepting it as a known exception, or "". If accepted, it is a note.

    Example:
        >>> finding = eps.simulate(eps.read("outage-fire.toml")).findings[0]
        >>> finding.severity, finding.kind, finding.elements
        ('critical', 'incident', ('P1', 'P2', 'J34'))
        >>> [(each.kind, each.elements, each.start) for each in finding.consequences if each.kind == "limit"]
        [('limit', ('T1',), Timedelta('1 days 15:00:00'))]
    """

    severity: Severity
    kind: str
    elements: tuple[str, ...]
    start: timedelta
    end: timedelta
    message: str
    action: str
    worst_time: timedelta = None  # type: ignore[assignment]  # `start`, unless given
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


def with_pandas_times(findings: tuple[Finding, ...]) -> tuple[Finding, ...]:
    """The same findings, with a `pandas.Timedelta` for each plain `timedelta`."""
    import pandas as pd

    made: dict[int, Finding] = {}  # a consequence is one object, both in the list and beneath its cause

    def converted(old: Finding) -> Finding:
        if id(old) not in made:
            times = {key: pd.Timedelta(getattr(old, key)).as_unit("ns") for key in ("start", "end", "worst_time")}
            made[id(old)] = replace(old, consequences=tuple(map(converted, old.consequences)), **times)
        return made[id(old)]

    return tuple(map(converted, findings))
