"""A finding with what is needed to rank it and to place it in a story."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from eps.results.findings.finding import Finding


class Cause(NamedTuple):
    """What a problem follows from. With neither part, the problem is the start of its own story."""

    incidents: frozenset[int] = frozenset()  # by their place in the scenario's list
    finding: tuple[str, str] | None = None  # the kind and the first element of another finding

    def __bool__(self) -> bool:
        return bool(self.incidents or self.finding)


NO_CAUSE = Cause()


@dataclass(frozen=True)
class Diagnosis:
    finding: Finding
    subject: str = ""  # how another finding refers to it, like "tank T1"
    cause: Cause = NO_CAUSE
    remedy: str = ""  # findings of one kind with the same remedy can be told together
    volume: float = 0.0  # of demand that is unserved or at risk
    customer_hours: float = 0.0
    order: float = 0.0  # of those told together, the least leads: the lowest pressure, or the first tank to empty
    figure: str = ""  # its worst value, for when it is only listed
    keeps_up: tuple[str, ...] = ()  # the tanks that it finds too low, or that its advice keeps fuller
    draws_down: tuple[str, ...] = ()  # the tanks that its advice lets fall further
    fallback: str = ""  # its advice if one of those must be kept up
    brief: str = ""  # a broken limit's message, for when another finding of its story has given the figures
    is_broken_anyway: bool = False  # a limit that follows from an incident, but does not hold without it either

    @property
    def key(self) -> tuple[str, str]:
        return self.finding.kind, self.finding.elements[0] if self.finding.elements else ""
