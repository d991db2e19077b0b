"""Records of arrays and numbers that Python and compiled code share.

A `Block` is laid out like a C struct, so compiled code receives one pointer however many fields there
are, and indexes its arrays with no reference counts and no negative-index checks. Python owns the arrays.
"""

from __future__ import annotations

import typing
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Codes = NDArray[np.int8]
Flags = NDArray[np.bool_]
DTYPES: dict[Any, np.dtype[Any]] = {
    Reals: np.dtype(np.float64),
    Ints: np.dtype(np.int32),
    Longs: np.dtype(np.int64),
    Codes: np.dtype(np.int8),
    Flags: np.dtype(np.bool_),
}


class _Storage(NamedTuple):
    length: str | None
    fill: float
    remembered: bool


def state(length: str | None = None, fill: float = 0) -> Any:
    """An array that a run changes. Unless given, it is as long as the field or argument `length` says."""
    return _Storage(length, fill, True)


def scratch(length: str | None = None, fill: float = 0) -> Any:
    """Like `state`, but left out of snapshots: work space, or a log that is only appended to."""
    return _Storage(length, fill, False)


class Field(NamedTuple):
    annotation: Any
    word: int
    dtype: np.dtype[Any] | None
    storage: _Storage | None


class _Number:
    """A number that lives in the block's own words, where compiled code may change it."""

    def __init__(self, word: int, kind: type) -> None:
        self.word, self.kind = word, kind

    def __get__(self, block: Block, owner: type) -> Any:
        return self.kind((block._reals if self.kind is float else block._words)[self.word])

    def __set__(self, block: Block, value: Any) -> None:
        (block._reals if self.kind is float else block._words)[self.word] = self.kind(value)


class Block:
    """Subclasses annotate their fields. Arrays not marked `state` or `scratch` are shared among copies."""

    fields: ClassVar[dict[str, Field]]
    _numbers: ClassVar[int]
    _size: ClassVar[int]
    _words: memoryview[int]
    _reals: memoryview[float]
    _memory: Longs
    address: int

    def __init_subclass__(cls) -> None:
        from steady.core.block_types import block_type

        hints = typing.get_type_hints(
            type("Own", (), {"__annotations__": cls.__annotations__, "__module__": cls.__module__})
        )
        numbers = [name for name, kind in hints.items() if kind in (int, float, bool)]
        cls.fields, cls._numbers = {}, len(numbers)
        for word, name in enumerate(numbers):
            cls.fields[name] = Field(hints[name], word, None, None)
            setattr(cls, name, _Number(word, hints[name]))
        cls._size = len(numbers)
        for name, kind in hints.items():
            if name not in cls.fields:
                cls.fields[name] = Field(kind, cls._size, DTYPES.get(kind), vars(cls).get(name))
                cls._size += 2  # an address and a length
        cls._numba_type_ = block_type(cls)  # type: ignore[attr-defined]

    def __init__(self, **values: Any) -> None:
        self._allocate()
        for name, field in self.fields.items():
            if name in values:
                setattr(self, name, values[name])
            elif field.storage and field.storage.length:
                length, fill = values[field.storage.length], field.storage.fill
                self._attach(
                    name, field, np.full(length, fill, field.dtype) if fill else np.zeros(length, field.dtype)
                )
            elif field.word >= self._numbers:
                raise TypeError(f"{type(self).__name__} needs {name}")

    def __setattr__(self, name: str, value: Any) -> None:
        field = self.fields[name]
        if field.word < self._numbers:
            object.__setattr__(self, name, value)
        elif field.dtype is None:
            self.__dict__[name] = value
            self._words[field.word] = value.address
        else:
            self._attach(name, field, np.ascontiguousarray(value, field.dtype))

    def copy(self, copies: dict[int, Any] | None = None) -> Self:
        """An independent block. A block that is reached twice is copied once."""
        copies = {} if copies is None else copies
        if id(self) not in copies:
            twin = copies[id(self)] = object.__new__(type(self))
            twin.__dict__.update(self.__dict__)
            twin._allocate()
            twin._memory[:] = self._memory
            for name, field in self.fields.items():
                if field.storage:
                    twin._attach(name, field, self.__dict__[name].copy())
                elif isinstance(self.__dict__.get(name), Block):
                    setattr(twin, name, self.__dict__[name].copy(copies))
        return typing.cast(Self, copies[id(self)])

    def state_segments(self) -> Longs:
        """The address and size in bytes of each piece of state. Stale once a `state` array is replaced."""
        pieces = dict(piece for piece in self._pieces() if piece[1])
        return np.array(list(pieces.items()), np.int64).ravel()

    def _pieces(self) -> Iterator[tuple[int, int]]:
        yield self.address, 8 * self._numbers
        for name, field in self.fields.items():
            value = self.__dict__.get(name)
            if isinstance(value, Block):
                yield from value._pieces()
            elif value is not None and field.storage and field.storage.remembered:
                yield self._words[field.word], value.nbytes

    def _allocate(self) -> None:
        memory = np.zeros(self._size, np.int64)
        self.__dict__.update(
            _memory=memory, _words=memory.data, _reals=memory.view(np.float64).data, address=memory.ctypes.data
        )

    def _attach(self, name: str, field: Field, array: NDArray[Any]) -> None:
        self.__dict__[name] = array
        self._words[field.word] = array.ctypes.data
        self._words[field.word + 1] = array.size
