"""The two errors that a user can meet: bad input, and equations with no solution."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Problem:
    """One fault in the input, and how to correct it. `InputError.problems` holds these.

    Attributes:
        message: What is wrong.
        remedy: What to do about it; may be empty.
        file: The file that holds the fault; empty if the input came from Python.
        line: The line in that file, counted from 1; None if it is not known.
        element: The element concerned, such as "pipe P1"; may be empty.
        key: The dotted key in a scenario, such as "pipes.P1.diameter"; may be empty.

    `str` joins them into the text that the command line prints:

    >>> print(Problem("the diameter is 0", "Give one above 0.", file="town.inp", line=42, element="pipe P1"))
    town.inp, line 42: pipe P1: the diameter is 0. Give one above 0.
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
    """The input cannot be used. It is a `ValueError`, and its text has a line for each problem.

    Args:
        problems: One `Problem`, or several.

    Attributes:
        problems: A tuple with a `Problem` for each fault that was found.

    >>> try:
    ...     eps.simulate(eps.read("town.inp"), duration="two days")
    ... except eps.InputError as error:
    ...     (problem,) = error.problems
    >>> problem.message
    "'two days' is not a duration"
    >>> print(problem.remedy)
    Write it like "36 h", "20 min", "45 s", "2 d" or "1:30".
    """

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
    """The input is valid, but the equations or the question have no solution that could be found.

    It is a `RuntimeError`. A run raises it when no heads and flows satisfy the network at some time. A design
    study or the optimiser raises it when nothing meets what was asked for.

    Args:
        message: What has no solution, and what to check.
        time: When, in seconds from the start of the run; 0 if no time applies.
        elements: The IDs of the nodes and links most likely to be the cause; may be empty.
        results: The `Results` of the run up to that time, or of the optimiser's best attempt; otherwise None.

    The last three are kept as attributes of the same names, with `elements` as a tuple.

    No head at the reservoir can push water through a closed main:

    >>> town = eps.read("town.inp")
    >>> closed = town.edit(pipes={name: {"status": "closed"} for name in town.network.pipes})
    >>> try:
    ...     eps.design.least_setting(closed, "R1", 20)
    ... except eps.SolveError as error:
    ...     print(error.time, error.results)
    0.0 None
    """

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
