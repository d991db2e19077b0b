"""The two errors that a user can meet: bad input, and equations with no solution."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Problem:
    """One fault in the input, and how to mend it.

    `element` reads like "pipe P1"; `key` is a scenario file's dotted key.
    """

    message: str
    remedy: str = ""
    file: str = ""
    line: int | None = None
    element: str = ""
    key: str = ""

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.file, f"line {self.line}" if self.line else "") if part)
        fault = ": ".join(part for part in (place, self.key, self.element, self.message) if part)
        return f"{fault}. {self.remedy}" if self.remedy else f"{fault}."


class InputError(ValueError):
    """The input cannot be used. `problems` lists everything that is wrong with it."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is made without `__init__`, because subclasses take other arguments."""
        return self.__new__, (type(self), *self.args), vars(self)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        return "\n".join([f"{len(self.problems)} problems in the input:", *(f"  {p}" for p in self.problems)])


class SolveError(RuntimeError):
    """No solution was found at `time` (seconds), around `elements`. `results` holds the run so far."""

    def __init__(self, message: str, time: float = 0.0, elements: Iterable[str] = (), results: Any = None) -> None:
        super().__init__(message)
        self.time = time
        self.elements = tuple(elements)
        self.results = results


def did_you_mean(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """A remedy that names the closest known spelling, if one is close."""
    spellings = {name.casefold(): name for name in known}
    closest = difflib.get_close_matches(word.casefold(), spellings, n=1, cutoff=0.6)
    return f"Did you mean {spellings[closest[0]]!r}?" if closest else otherwise
