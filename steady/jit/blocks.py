"""Records of arrays and numbers that Python and compiled code share.

A `Block` is laid out like a C struct, so compiled code receives one pointer however many fields there
are, and indexes its arrays with no reference counts and no negative-index checks. Python owns the arrays.
"""

from __future__ import annotations

import ctypes
import inspect
import mmap
import struct
import sys
import typing
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from steady.common.errors import did_you_mean
from steady.jit.interpreter import JIT_DISABLED, widening_getattribute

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
_CACHE_LINE = 64  # bytes; vector loops are quickest on arrays that start on a cache line
_WORTH_MAPPING = 2**17  # bytes; less is cleared sooner than the system maps it


class _Storage(NamedTuple):
    length: str | None
    fill: float
    in_snapshots: bool


def state(length: str | None = None, fill: float = 0) -> Any:
    """An array that a run changes. Unless given, it is as long as the field or argument `length` says."""
    return _Storage(length, fill, True)


def scratch(length: str | None = None, fill: float = 0) -> Any:
    """Like `state`, but left out of snapshots: work space, or a log that is only appended to."""
    return _Storage(length, fill, False)


def untouched_zeros(count: int, dtype: Any = np.float64) -> NDArray[Any]:
    """Zeros that take no time or memory until they are written to. `np.zeros` may clear reused memory at once."""
    size = int(count) * np.dtype(dtype).itemsize
    if size < _WORTH_MAPPING:
        return np.zeros(count, dtype)
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype)


class Field(NamedTuple):
    annotation: Any
    word: int  # its position in the struct, in words of 8 bytes
    dtype: np.dtype[Any] | None  # None unless it is an array
    storage: _Storage | None


class _Number:
    """A number that lives in the block's own words, where compiled code may change it."""

    def __init__(self, word: int, kind: type) -> None:
        self.word, self.kind = word, kind

    def __get__(self, block: Block, owner: type) -> Any:
        return self.kind((block._reals if self.kind is float else block._words)[self.word])

    def __set__(self, block: Block, value: Any) -> None:
        (block._reals if self.kind is float else block._words)[self.word] = self.kind(value)


class _View:
    """An array in the block's own memory. Python looks at few of them, so each is wrapped only on demand."""

    def __init__(self, name: str, field: Field) -> None:
        self.name, self.word, self.dtype = name, field.word, field.dtype

    def __get__(self, block: Block, owner: type) -> Any:
        offset, count = block._words[self.word] - block.address, block._words[self.word + 1]
        array = block.__dict__[self.name] = np.ndarray(count, self.dtype, block._memory, offset)
        return array


def _address(array: Any) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # three times as quick as the usual way
    except (TypeError, ValueError):  # read-only or empty
        return array.ctypes.data


class Block:
    """A record that compiled code can read and change. Subclasses annotate their fields.

    The constructor takes fields by keyword, and also any length that a `state` or `scratch` array names.
    A number that is not given is zero. An array that is marked neither `state` nor `scratch` must be given,
    and is shared among copies. One allocation holds the struct, and after it every array that was not given.

    >>> class Tanks(Block):
    ...     time: float
    ...     area: Reals
    ...     level: Reals = state("count", 1.5)
    >>> tanks = Tanks(area=[20, 35], count=2)
    >>> tanks.time, tanks.level
    (0.0, array([1.5, 1.5]))
    >>> tanks.levels = [2, 3]
    Traceback (most recent call last):
    AttributeError: Tanks has no field 'levels'. Did you mean 'level'?
    """

    seldom_used: ClassVar[bool] = False  # most runs never touch its arrays
    fields: ClassVar[dict[str, Field]]
    _numbers: ClassVar[list[tuple[str, type]]]
    _arrays: ClassVar[list[tuple[str, int, Any, int, str | None, float]]]
    _blocks: ClassVar[list[tuple[str, int]]]
    _keywords: ClassVar[frozenset[str]]
    _struct: ClassVar[struct.Struct]
    _words: memoryview[int]
    _reals: memoryview[float]
    _memory: NDArray[np.uint8]
    address: int
    _as_parameter_: int  # the address again, under the name that ctypes looks for

    if JIT_DISABLED and not typing.TYPE_CHECKING:
        __getattribute__ = widening_getattribute

    def __init_subclass__(cls, seldom_used: bool = False) -> None:
        cls.seldom_used = seldom_used
        names = vars(sys.modules[cls.__module__])
        hints = inspect.get_annotations(cls, globals=names, locals={}, eval_str=True)
        cls._numbers = [(name, kind) for name, kind in hints.items() if kind in (int, float, bool)]
        cls.fields, cls._arrays, cls._blocks = {}, [], []
        for word, (name, kind) in enumerate(cls._numbers):
            cls.fields[name] = Field(kind, word, None, None)
            setattr(cls, name, _Number(word, kind))
        word = len(cls._numbers)
        for name, kind in hints.items():
            if name not in cls.fields:
                field = cls.fields[name] = Field(kind, word, DTYPES.get(kind), vars(cls).get(name))
                if field.dtype is None:
                    cls._blocks.append((name, word))
                else:
                    length, fill = field.storage[:2] if field.storage else (None, 0)
                    cls._arrays.append((name, word, field.dtype, field.dtype.itemsize, length, fill))
                    setattr(cls, name, _View(name, field))
                word += 2  # an address and a length
        codes = "".join("d" if kind is float else "q" for _, kind in cls._numbers)
        cls._struct = struct.Struct(codes.ljust(word, "q"))
        cls._keywords = frozenset(cls.fields) | {length for *_, length, _ in cls._arrays if length}

    def __init__(self, **values: Any) -> None:
        if not self._keywords.issuperset(values):
            raise TypeError(self.unknown_field_message(min(values.keys() - self._keywords)))
        try:
            self._lay_out(values)
        except KeyError as missing:
            raise TypeError(f"{type(self).__name__} needs the argument {missing}.") from None

    @classmethod
    def unknown_field_message(cls, name: str) -> str:
        remedy = did_you_mean(name, cls._keywords - {name}, f"Its fields are {', '.join(cls.fields)}.")
        return f"{cls.__name__} has no field {name!r}. {remedy}"

    def _lay_out(self, values: dict[str, Any]) -> None:
        own, size, inside, filled = self.__dict__, self._struct.size, [], []
        words = [kind(values.get(name, 0)) for name, kind in self._numbers]
        words += [0] * (size // 8 - len(words))
        for name, word, dtype, itemsize, length, fill in self._arrays:
            given = values.get(name) if length else values[name]
            if given is not None and len(given):
                own[name] = array = np.ascontiguousarray(given, dtype)
                words[word], words[word + 1] = _address(array), array.size
                continue
            count = values[length] if length and given is None else 0
            words[word], words[word + 1] = (size := (size + _CACHE_LINE - 1) & -_CACHE_LINE), count
            size += int(count) * itemsize
            inside.append(word)
            if fill and count:
                filled.append((name, fill))
        for name, word in self._blocks:
            own[name] = values[name]
            words[word] = values[name].address
        self._allocate(size)
        for word in inside:
            words[word] += self.address
        self._struct.pack_into(self._words, 0, *words)
        for name, fill in filled:
            getattr(self, name).fill(fill)

    def __setattr__(self, name: str, value: Any) -> None:
        try:
            field = self.fields[name]
        except KeyError:
            raise AttributeError(self.unknown_field_message(name)) from None
        if field.word < len(self._numbers):
            object.__setattr__(self, name, value)
        elif field.dtype is None:
            self.__dict__[name] = value
            self._words[field.word] = value.address
        else:
            array = self.__dict__[name] = np.ascontiguousarray(value, field.dtype)
            self._words[field.word], self._words[field.word + 1] = _address(array), array.size

    def copy(self, copies: dict[int, Any] | None = None) -> Self:
        """An independent block. A block that is reached twice is copied once."""
        copies = {} if copies is None else copies
        if id(self) not in copies:
            twin = copies[id(self)] = object.__new__(type(self))
            twin._allocate(len(self._memory))
            twin._memory[:] = self._memory
            for name, word, *_ in self._arrays:
                given = self.__dict__.get(name)
                if given is None or given.base is self._memory.base:
                    twin._words[word] += twin.address - self.address
                else:
                    setattr(twin, name, given.copy() if self.fields[name].storage else given)
            for name, _ in self._blocks:
                setattr(twin, name, self.__dict__[name].copy(copies))
        return typing.cast(Self, copies[id(self)])

    def state_segments(self) -> Longs:
        """The address and size in bytes of each piece of state. Stale once a `state` array is replaced."""
        pieces = dict(piece for piece in self._pieces() if piece[1])
        return np.array(list(pieces.items()), np.int64).ravel()

    def _pieces(self) -> Iterator[tuple[int, int]]:
        yield self.address, 8 * len(self._numbers)
        for name, word, _, itemsize, *_ in self._arrays:
            if (storage := self.fields[name].storage) and storage.in_snapshots:
                yield self._words[word], self._words[word + 1] * itemsize
        for name, _ in self._blocks:
            yield from self.__dict__[name]._pieces()

    def _allocate(self, size: int) -> None:
        raw = (untouched_zeros if self.seldom_used else np.zeros)(size + _CACHE_LINE, np.uint8)
        address = _address(raw)
        skip = -address % _CACHE_LINE
        head = raw.data[skip : skip + self._struct.size]
        self.__dict__.update(
            _memory=raw[skip : skip + size],
            _words=head.cast("q"),
            _reals=head.cast("d"),
            address=address + skip,
            _as_parameter_=address + skip,
        )
