"""A trial is a list of changes. Together they are one edit of the model."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import count
from typing import Literal

from eps.app.operation import Operation
from eps.studies.optimize.existing import Tables, repeated_timers
from scenarios.scenario import Scenario
from steady.common.units import HOUR

# "pumping" is what is being tried. "setting" is the prices, limits and starting levels, which today's operation
# always shares, so that the two can be compared. "event" is demand and incidents, which it shares on request.
Scope = Literal["pumping", "setting", "event"]
_NUMBERS = count(1)


@dataclass(frozen=True, eq=False)
class TrialChange:
    """It takes the place of any earlier change whose `subject` begins with its own."""

    subject: tuple[object, ...]
    scope: Scope
    words: str
    tables: Tables = field(default_factory=dict)
    operate: Callable[[Operation], None] | None = None
    notes: tuple[str, ...] = ()
    number: int = field(default_factory=_NUMBERS.__next__)

    def replaces(self, earlier: TrialChange) -> bool:
        return earlier.subject[: len(self.subject)] == self.subject


@dataclass(frozen=True)
class NamedTrial:
    name: str
    changes: tuple[TrialChange, ...] = ()
    shares_events: bool = False
    number: int = field(default_factory=_NUMBERS.__next__)

    def only(self, *scopes: Scope) -> tuple[TrialChange, ...]:
        return tuple(change for change in self.changes if change.scope in scopes)

    @property
    def shared(self) -> tuple[TrialChange, ...]:
        """The changes that today's operation is given too."""
        return self.only("setting", "event") if self.shares_events else self.only("setting")


class EditedModel:
    """The model with some changes, for a run of so many hours. Raises `InputError` if they cannot be made."""

    def __init__(self, today: Operation, changes: Collection[TrialChange], hours: int) -> None:
        self.model, self.operation = today.model, today.copy()
        self.key = (hours, *(change.number for change in changes))
        for change in changes:
            if change.operate:
                change.operate(self.operation)
        self.conditions = joined([{"time": {"duration": f"{hours} h"}}, *(change.tables for change in changes)])
        timers: Tables = {}
        self.notes: list[str] = []
        if hours * HOUR > self.model.times.duration:  # or a pump on timers would stay as the first day left it
            timers, self.notes = repeated_timers(self.model, hours * HOUR, self.operation.replaced_links())
        self.tables = joined([self.conditions, timers, self.operation.tables()])
        self.scenario: Scenario = self.model.edit(**self.tables)

    @cached_property
    def with_todays_controls(self) -> Scenario:
        return self.model.edit(**self.conditions)


def joined(parts: Iterable[Tables]) -> Tables:
    """Tables are merged at every depth, and lists are joined. Of two plain values, the later is kept."""

    def merge(first: object, second: object) -> object:
        if isinstance(first, dict) and isinstance(second, dict):
            return first | {key: merge(first.get(key), value) for key, value in second.items()}
        return first + second if isinstance(first, list) and isinstance(second, list) else second

    return reduce(merge, parts, {})  # type: ignore[arg-type]
