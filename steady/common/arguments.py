"""Checks that the arguments of several functions share."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from steady.common.errors import InputError, Problem
from steady.common.machine import usable_cores


def argument_error(name: str, message: str, remedy: str) -> InputError:
    """The error to raise when the argument `name` cannot be used."""
    return InputError(Problem(message, remedy, key=name))


@contextlib.contextmanager
def checking_argument(name: str) -> Iterator[None]:
    """Makes any `InputError` that is raised inside the block name this argument."""
    try:
        yield
    except InputError as error:
        raise InputError(replace(problem, key=name) for problem in error.problems) from None


def whole_number(value: Any, name: str, least: int) -> int:
    """`value` as an int of at least `least`. A float such as 1e3 is accepted, but True and False are not."""
    is_whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0
    if not is_whole or value < least:
        raise argument_error(name, f"{value!r} cannot be used", f"Give a whole number, {least} or more.")
    return int(value)


def worker_count(workers: int | None) -> int:
    """The number of threads to use: by default, one for each processor core."""
    return usable_cores() if workers is None else whole_number(workers, "workers", 1)
