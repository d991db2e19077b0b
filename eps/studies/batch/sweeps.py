"""A sweep: the values that one key of a scenario file takes in turn."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from steady.common.errors import InputError, Problem
from steady.common.quantities import parse_number

_EXAMPLE = 'Write it like {"demand.multiplier": [0.9, 1.0, 1.1]}.'


class Sweep(NamedTuple):
    key: str
    path: tuple[str, ...]
    values: list[Any]
    labels: list[float] | list[str]


def sweeps_of(given: Mapping[str, Any] | None) -> list[Sweep]:
    if not isinstance(given, Mapping | None):
        raise InputError(Problem("expected a dict from keys to their values", _EXAMPLE, key="sweep"))
    sweeps = [_sweep(key, values) for key, values in (given or {}).items()]
    for outer, inner in permutations(sweeps, 2):
        if inner.path[: len(outer.path)] == outer.path:
            raise InputError(Problem(f"{outer.key} and {inner.key} overlap", "Leave one out.", key="sweep"))
    return sweeps


def tables_of(sweeps: Sequence[Sweep], choices: Iterable[int]) -> dict[str, Any]:
    """The arguments of `Scenario.edit` for one value of each sweep."""
    tables: dict[str, Any] = {}
    for sweep, choice in zip(sweeps, choices, strict=True):
        table = tables
        for part in sweep.path[:-1]:
            table = table.setdefault(part, {})
        table[sweep.path[-1]] = sweep.values[choice]
    return tables


def _sweep(key: str, given: Any) -> Sweep:
    if not isinstance(key, str) or not key.isprintable() or not key.strip(". "):
        raise InputError(Problem(f"{key!r} is not a key of a scenario", _EXAMPLE, key="sweep"))
    # A set has no order that would last from one run to the next.
    if isinstance(given, str | bytes | Set) or not isinstance(given, Iterable):
        raise InputError(Problem(f"{key} needs a list of values", _EXAMPLE, key="sweep"))
    names = list(given) if isinstance(given, Mapping) else None
    values = [
        value.tolist() if isinstance(value, np.ndarray | np.number) else value
        for value in (given.values() if isinstance(given, Mapping) else given)
    ]
    if not values:
        raise InputError(Problem(f"{key} has no values", _EXAMPLE, key="sweep"))
    path = tuple(part.strip() for part in next(csv.reader([key], delimiter=".")))
    return Sweep(key, path, values, _labels(names or values))


def _labels(values: list[Any]) -> list[float] | list[str]:
    try:
        return [parse_number(value) for value in values]
    except InputError:
        return [str(value) for value in values]
