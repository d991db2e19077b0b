"""Keeps what has been worked out from a table, for the next run and for the table's edited copies."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Derived:
    """The latest value of each name, with what it was made from. Those sources must be unchangeable.

    >>> kept, diameters = Derived(), (300, 200)
    >>> kept.get("widest", (diameters,), lambda: max(diameters)), kept.get("widest", (diameters,), lambda: 0)
    (300, 300)
    """

    def __init__(self) -> None:
        self._values: dict[str, tuple[tuple[Any, ...], Any]] = {}

    def get(self, name: str, sources: tuple[Any, ...], make: Callable[[], T]) -> T:
        """Calls `make` unless the sources are the very same objects as last time, or equal bytes."""
        known = self._values.get(name)
        if known is None or len(sources) != len(known[0]) or not all(map(_same, sources, known[0])):
            known = self._values[name] = sources, make()
        return known[1]

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled copy is empty: some values hold addresses in this process."""
        return Derived, ()


def _same(a: Any, b: Any) -> bool:
    return a is b or (isinstance(a, bytes) and a == b)
