"""Tables of many elements, kept by column. Checking and running a network need only columns, not records."""

from __future__ import annotations

import dataclasses
from collections.abc import ItemsView, Iterable, Iterator, KeysView, Mapping, Sequence, ValuesView
from functools import cache, cached_property
from itertools import chain, compress
from operator import attrgetter
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

from steady.common.frozen import refuse_change
from steady.network.elements import Demand, Junction, Point

T = TypeVar("T")


class _OnDemand(Mapping[str, T]):
    """Knows its IDs from the start, and makes all its records only when they are all asked for."""

    _ids: dict[str, Any]
    __setitem__ = __delitem__ = refuse_change

    @property
    def ids(self) -> Mapping[str, Any]:
        return MappingProxyType(self._ids)

    @property
    def _records(self) -> dict[str, T]:
        raise NotImplementedError

    def __contains__(self, name: object) -> bool:
        return name in self._ids

    def __iter__(self) -> Iterator[str]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)

    def keys(self) -> KeysView[str]:
        return self._records.keys()  # `dict(table)` calls this, and then asks for each record

    def values(self) -> ValuesView[T]:
        return self._records.values()

    def items(self) -> ItemsView[str, T]:
        return self._records.items()

    def __repr__(self) -> str:
        return repr(self._records)


class ElementColumns(_OnDemand[T]):
    """Records by ID. A field with no column has its default, and an ID that is repeated means its last row."""

    def __init__(self, record: type[T], **columns: Any) -> None:
        self.record, self._columns, self._rows = record, columns, len(columns["id"])
        self._sealed = False
        self._defaults = {field.name: field.default for field in dataclasses.fields(record)}  # type: ignore[arg-type]
        self._ids = dict(zip(columns["id"], range(self._rows), strict=True))
        self._made: dict[str, T] = {}

    def column(self, name: str) -> Sequence[Any]:
        return self._columns[name] if name in self._columns else [self._defaults[name]] * self._rows

    def override(self, field: str, changes: Mapping[str, Any]) -> None:
        """Sets one field of some elements. For a reader, before anything has asked for all the records."""
        if self._sealed:
            refuse_change()
        if names := changes.keys() & self._ids.keys():
            values = self._columns[field] = list(self.column(field))
            for name in names:
                values[self._ids[name]] = changes[name]
                self._made.pop(name, None)

    def seal(self) -> None:
        """Ends all changes. A network does this to the tables that it is given."""
        if not self._sealed:
            lists = {name: tuple(values) for name, values in self._columns.items() if isinstance(values, list)}
            self._columns, self._sealed = self._columns | lists, True

    def __getitem__(self, name: str) -> T:
        if name not in self._made:
            row = self._ids[name]
            self._made[name] = self.record(**{field: values[row] for field, values in self._columns.items()})
        return self._made[name]

    @cached_property
    def _records(self) -> dict[str, T]:
        records = _built(self.record, *map(self.column, self._defaults))
        self._made = dict(zip(self._columns["id"], records, strict=True)) | self._made
        return self._made


class Points(_OnDemand[Point]):
    def __init__(self, ids: Sequence[str], xs: list[float], ys: list[float]) -> None:
        self._ids, self.xs, self.ys = dict(zip(ids, range(len(ids)), strict=True)), tuple(xs), tuple(ys)

    def __getitem__(self, name: str) -> Point:
        row = self._ids[name]
        return self.xs[row], self.ys[row]

    @cached_property
    def _records(self) -> dict[str, Point]:
        return {name: (self.xs[row], self.ys[row]) for name, row in self._ids.items()}


class Joined(_OnDemand[T]):
    """Several tables as one."""

    def __init__(self, *tables: Mapping[str, T]) -> None:
        self._tables, self._ids = tables, {}
        for table in tables:
            self._ids.update(dict.fromkeys(ids_of(table), table))

    def column(self, name: str) -> Sequence[Any]:
        return list(chain.from_iterable(values_of(table, name) for table in self._tables))

    def __getitem__(self, name: str) -> T:
        return self._ids[name][name]

    @cached_property
    def _records(self) -> dict[str, T]:
        return dict(chain.from_iterable(table.items() for table in self._tables))


class DemandColumns(NamedTuple):
    """Every demand, junction after junction."""

    counts: Sequence[int]  # for each junction
    bases: Sequence[float]
    patterns: Sequence[str | None]


class SingleDemands:
    """The `demands` column of junctions that have one demand at most."""

    def __init__(self, bases: Sequence[float], patterns: Sequence[str | None]) -> None:
        self._bases, self._patterns = bases, patterns
        self._counts = counts = [1 if base or name else 0 for base, name in zip(bases, patterns, strict=True)]
        self.flat = DemandColumns(counts, list(compress(bases, counts)), list(compress(patterns, counts)))

    def __getitem__(self, row: int) -> tuple[Demand, ...]:
        return (Demand(self._bases[row], self._patterns[row]),) * self._counts[row]

    def __iter__(self) -> Iterator[tuple[Demand, ...]]:
        demands = _built(Demand, self._bases, self._patterns, [""] * len(self._counts))
        return iter([(demand,) * count for demand, count in zip(demands, self._counts, strict=True)])


def ids_of(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """Something with a table's keys, and as quick to search as a dict."""
    return table._ids if isinstance(table, _OnDemand) else table


def values_of(table: Mapping[str, Any], name: str) -> Sequence[Any]:
    """One field of every record."""
    if isinstance(table, ElementColumns | Joined):
        return table.column(name)
    return list(map(attrgetter(name), table.values()))


def having(table: Mapping[str, T], name: str) -> list[T]:
    """The records in which a field is neither zero nor empty."""
    values = values_of(table, name)
    return [table[each] for each in compress(table, values)] if any(values) else []


def demand_columns(junctions: Mapping[str, Junction]) -> DemandColumns:
    groups: Any = values_of(junctions, "demands")
    if isinstance(groups, SingleDemands):
        return groups.flat
    demands = list(chain.from_iterable(groups))
    return DemandColumns(list(map(len, groups)), [d.base for d in demands], [d.pattern for d in demands])


def _built(record: Any, *columns: Iterable[Any]) -> list[Any]:
    """Frozen records. They are frozen only once filled, because their own `__init__` is several times slower."""
    records = list(map(_unfrozen(record), *columns))
    for made in records:
        made.__class__ = record
    return records


@cache
def _unfrozen(record: type) -> type:
    plain = dataclasses.make_dataclass(record.__name__, [field.name for field in dataclasses.fields(record)])
    methods = {"__init__": vars(plain)["__init__"], "__setattr__": object.__setattr__}
    return type(record.__name__, (record,), {"__slots__": (), "__delattr__": object.__delattr__, **methods})
