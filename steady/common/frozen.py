"""Containers that cannot be changed, so that what has been validated stays valid."""

from __future__ import annotations

from typing import Any, NoReturn, TypeVar

T = TypeVar("T")


def refuse_change(*_: object, **__: object) -> NoReturn:
    raise TypeError("A scenario cannot be changed. Make a new one with scenario.edit(...).")


class FrozenDict(dict[str, T]):
    """Unlike `MappingProxyType`, it can be pickled. `copy` and `|` give a plain dict."""

    __slots__ = ()
    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = refuse_change

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def freeze_fields(record: Any) -> None:
    """Gives a frozen dataclass its own, unchangeable copy of each dict or list among its fields."""
    for name, value in vars(record).items():
        if isinstance(value, list):
            object.__setattr__(record, name, tuple(value))
        elif isinstance(value, dict) and not isinstance(value, FrozenDict):
            object.__setattr__(record, name, FrozenDict(value))
