"""The small checks that all validation is made of. Each yields the problems that it finds."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from steady.common.errors import Problem, did_you_mean

Problems = Iterator[Problem]

LARGEST = 1e15  # beyond which powers of a number overflow, or its whole part loses digits
_SMALLEST = 1e-30


class Range(NamedTuple):
    """The numbers from `low` to `high`, both included; `wording` finishes the sentence "Give ..."."""

    low: float
    high: float
    wording: str

    def holds(self, value: Any) -> bool:
        is_real = isinstance(value, (float, int, numbers.Real))
        return is_real and bool(self.low <= value <= self.high)

    def holds_all(self, values: Collection[Any]) -> bool:
        """Quick on long lists. NaN can hide from `min` and `max`, but not from `sum`."""
        try:
            total = sum(values, 0.0)
            if isinstance(total, float) and total == total and self.low <= (least := min(values)):
                # No value exceeds the least by more than all of them together do. Half leaves room for round-off.
                excess = total - least * (len(values) - 1) if least < 0 else total
                return excess <= self.high / 2 or max(values) <= self.high
        except (TypeError, ValueError, OverflowError):
            pass
        return all(map(self.holds, values))


FINITE = Range(-LARGEST, LARGEST, "a finite number of ordinary size")
NOT_NEGATIVE = Range(0.0, LARGEST, "a finite number, zero or more")
POSITIVE = Range(_SMALLEST, LARGEST, "a finite number above zero")
EXPONENT = Range(0.01, 20.0, "a number from 0.01 to 20")


def shown(value: object) -> str:
    """A value as a message quotes it: short, and with control characters escaped."""
    text = f"{value:.12g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def check_number(element: str, name: str, value: object, allowed: Range = FINITE) -> Problems:
    if not allowed.holds(value):
        yield Problem(f"the {name} is {shown(value)}", f"Give {allowed.wording}.", element=element)


def check_choice(element: str, name: str, value: object, choices: Collection[str]) -> Problems:
    if not isinstance(value, str) or value not in choices:
        yield Problem(f"the {name} is {shown(value)}", f"Use one of: {', '.join(choices)}.", element=element)


def check_type(element: str, value: object, expected: Any) -> Problems:
    if not isinstance(value, expected):
        name = getattr(expected, "__name__", expected)
        yield Problem(f"{shown(value)} is of the wrong type", f"Give a {name}.", element=element)


class References:
    """Checks names against those defined. Suggestions are slow, so they stop once many have been sought."""

    def __init__(self) -> None:
        self._comparisons_left = 200_000

    def check(self, element: str, what: str, name: object, known: Collection[str]) -> Problems:
        if isinstance(name, str) and name in known:
            return
        remedy = f"Define that {what}, or correct the name."
        if isinstance(name, str) and len(name) < 200 and self._comparisons_left > 0:
            self._comparisons_left -= len(known)
            remedy = did_you_mean(name, known, remedy)
        yield Problem(f"there is no {what} {shown(name)}", remedy, element=element)
