"""Tables of many elements, kept by column. Checking and running a network need only columns, not records.

A changed copy of a table shares with the original each column that did not change, and its IDs if none was added.
"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Collection, ItemsView, Iterable, Iterator, KeysView, Mapping, Sequence, ValuesView
from functools import cache, cached_property, partial
from itertools import chain, compress, count
from operator import attrgetter
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

from steady.common.frozen import FrozenDict, refuse_change
from steady.network.derived import Derived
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
        self.derived = Derived()

    def column(self, name: str) -> Sequence[Any]:
        return self._columns[name] if name in self._columns else [self._defaults[name]] * self._rows

    def has_column(self, name: str) -> bool:
        return name in self._columns

    def add_column(self, field: str, values: Sequence[Any]) -> None:
        """For a reader, before anything has asked for a record."""
        if self._sealed:
            refuse_change()
        self._columns[field] = values

    def override(self, field: str, changes: Mapping[str, Any]) -> None:
        """Sets one field of some elements. For a reader, before anything has asked for all the records."""
        if self._sealed:
            refuse_change()
        if names := changes.keys() & self._ids.keys():
            rows = {self._ids[name]: changes[name] for name in names}
            self._columns[field] = _with_rows(self.column(field), rows, self._rows)
            for name in names:
                self._made.pop(name, None)

    def seal(self) -> None:
        """Ends all changes. A network does this to the tables that it is given."""
        if not self._sealed:
            lists = {name: tuple(values) for name, values in self._columns.items() if isinstance(values, list)}
            self._columns, self._sealed = self._columns | lists, True

    def changed(self, records: Mapping[str, T]) -> ElementColumns[T]:
        """A copy with these records in place of those with their IDs. Any others come last."""
        table = copy.copy(self)
        table._ids, table._rows = _with_ids(self._ids, records, self._rows)
        table._columns, table._made = dict(self._columns), dict(records)
        old = {name: self[name] for name in records if name in self._ids}
        for field, default in self._defaults.items():
            rows = {
                table._ids[name]: getattr(record, field)
                for name, record in records.items()
                if name not in old or getattr(record, field) is not getattr(old[name], field)
            }
            if rows and (field in self._columns or any(value is not default for value in rows.values())):
                table._columns[field] = _with_rows(self.column(field), rows, table._rows, default)
        if "_records" in vars(self):  # to copy them is far quicker than to make them again
            table._made = vars(table)["_records"] = {**self._records, **records}
        table._sealed = False
        table.seal()
        return table

    def without(self, names: Collection[str]) -> ElementColumns[T]:
        kept = [name not in names for name in self._columns["id"]]
        columns = {
            field: values.only(kept) if isinstance(values, SingleDemands) else list(compress(values, kept))
            for field, values in self._columns.items()
        }
        return ElementColumns(self.record, **columns)

    def __getitem__(self, name: str) -> T:
        if name not in self._made:
            row = self._ids[name]
            self._made[name] = self.record(**{field: values[row] for field, values in self._columns.items()})
        return self._made[name]

    @cached_property
    def _records(self) -> dict[str, T]:
        records = built(self.record, *map(self.column, self._defaults))
        self._made = dict(zip(self._columns["id"], records, strict=True)) | self._made
        return self._made


class Points(_OnDemand[Point]):
    def __init__(self, ids: Sequence[str], xs: Sequence[float], ys: Sequence[float]) -> None:
        self._names, self.xs, self.ys = tuple(ids), tuple(xs), tuple(ys)

    @cached_property
    def _ids(self) -> dict[str, int]:  # type: ignore[override]
        """Only a map needs it."""
        return dict(zip(self._names, count()))

    def changed(self, points: Mapping[str, Point]) -> Points:
        table = Points((), (), ())
        ids, size = _with_ids(self._ids, points, len(self.xs))
        vars(table)["_ids"] = ids
        table.xs, table.ys = (
            tuple(_with_rows(values, {table._ids[name]: point[axis] for name, point in points.items()}, size))
            for axis, values in enumerate((self.xs, self.ys))
        )
        return table

    def __getitem__(self, name: str) -> Point:
        row = self._ids[name]
        return self.xs[row], self.ys[row]

    @cached_property
    def _records(self) -> dict[str, Point]:
        return {name: (self.xs[row], self.ys[row]) for name, row in self._ids.items()}


class Joined(_OnDemand[T]):
    """Several tables as one. An ID that two of them have means the later one's.

    `like` is another that has the same IDs in the same tables. The two then share what is `derived`.
    """

    def __init__(self, *tables: Mapping[str, T], like: Joined[T] | None = None) -> None:
        self._tables = tables
        self._parts = [(ids_of(table), table) for table in reversed(tables)]
        self.derived: Derived = Derived() if like is None else like.derived

    @property
    def _ids(self) -> dict[str, int]:  # type: ignore[override]
        """The position of each ID. To look one ID up does without it."""
        return self.derived.get("positions", (), self._positions)

    def _positions(self) -> dict[str, int]:
        first, *others = self._tables
        ids = first._ids.copy() if isinstance(first, ElementColumns) else dict(zip(first, count()))
        ids.update(zip(chain(*others), count(len(first))))
        return ids

    def position(self, name: str) -> int:
        offset = 0
        for number, table in enumerate(self._tables):
            if name in table:
                return offset + self.derived.get(f"rows {number}", (), partial(_rows_of, table))[name]
            offset += len(table)
        raise KeyError(name)

    def column(self, name: str) -> Sequence[Any]:
        return list(chain.from_iterable(values_of(table, name) for table in self._tables))

    def __bool__(self) -> bool:
        return any(self._tables)

    def __contains__(self, name: object) -> bool:
        for ids, _ in self._parts:  # noqa: SIM110, because `any` takes three times as long
            if name in ids:
                return True
        return False

    def __getitem__(self, name: str) -> T:
        for ids, table in self._parts:
            if name in ids:
                return table[name]
        raise KeyError(name)

    @cached_property
    def _records(self) -> dict[str, T]:
        return dict(chain.from_iterable(table.items() for table in self._tables))


class DemandColumns(NamedTuple):
    """Every demand, junction after junction."""

    counts: Sequence[int]  # for each junction
    bases: Sequence[float]
    patterns: Sequence[str | None]


class SingleDemands:
    """The `demands` column, as one base demand and one pattern for each junction.

    `others` holds, by row, the demands of the junctions for which that does not serve.
    """

    def __init__(
        self,
        bases: Sequence[float],
        patterns: Sequence[str | None],
        others: Mapping[int, tuple[Demand, ...]] | None = None,
    ) -> None:
        self.bases, self.patterns, self.others = tuple(bases), tuple(patterns), others or {}

    def changed(self, rows: Mapping[int, tuple[Demand, ...]], size: int) -> SingleDemands:
        more = size - len(self.bases)
        return SingleDemands(self.bases + (0.0,) * more, self.patterns + (None,) * more, {**self.others, **rows})

    def only(self, kept: Sequence[bool]) -> SingleDemands:
        rows = enumerate(compress(count(), kept)) if self.others else ()
        others = {new: self.others[old] for new, old in rows if old in self.others}
        return SingleDemands(list(compress(self.bases, kept)), list(compress(self.patterns, kept)), others)

    @cached_property
    def flat(self) -> DemandColumns:
        counts = [1 if base or name else 0 for base, name in zip(self.bases, self.patterns, strict=True)]
        bases: list[float] = []
        patterns: list[str | None] = []
        start = 0
        for row in (*sorted(self.others), len(counts)):
            if row > start:
                bases += compress(self.bases[start:row], counts[start:row])
                patterns += compress(self.patterns[start:row], counts[start:row])
            if row in self.others:
                counts[row] = len(self.others[row])
                for demand in self.others[row]:
                    bases.append(demand.base)
                    patterns.append(demand.pattern)
            start = row + 1
        return DemandColumns(counts, bases, patterns)

    def __getitem__(self, row: int) -> tuple[Demand, ...]:
        if row in self.others:
            return self.others[row]
        base, pattern = self.bases[row], self.patterns[row]
        return (Demand(base, pattern),) if base or pattern else ()

    def __iter__(self) -> Iterator[tuple[Demand, ...]]:
        demands = built(Demand, self.bases, self.patterns, [""] * len(self.bases))
        groups: list[tuple[Demand, ...]] = [(each,) if each.base or each.pattern else () for each in demands]
        return iter(_with_rows(groups, self.others, len(groups)))


def with_entries(table: Mapping[str, Any], entries: Mapping[str, Any]) -> Mapping[str, Any]:
    """A copy of a table, with these entries changed or added."""
    if isinstance(table, ElementColumns | Points):
        return table.changed(entries)
    changed: FrozenDict[Any] = FrozenDict(table)
    dict.update(changed, entries)
    return changed


def without_entries(table: Mapping[str, T], names: Collection[str]) -> Mapping[str, T]:
    """The table itself if it has none of them."""
    if not any(name in table for name in names):
        return table
    if isinstance(table, ElementColumns):
        return table.without(names)
    return {name: entry for name, entry in table.items() if name not in names}


def ids_of(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """Something with a table's keys, and as quick to search as a dict."""
    return table._ids if isinstance(table, _OnDemand) else table


def values_of(table: Mapping[str, Any], name: str) -> Sequence[Any]:
    """One field of every record."""
    if isinstance(table, ElementColumns | Joined):
        return table.column(name)
    return list(map(attrgetter(name), table.values()))


def source_of(table: Mapping[str, Any], name: str) -> object:
    """Something that stays the same object for as long as this field of the table is unchanged."""
    return table._columns.get(name, table._ids) if isinstance(table, ElementColumns) else table


def derived_of(table: Mapping[str, Any]) -> Derived:
    """What is kept with a table. A plain dict keeps nothing."""
    return table.derived if isinstance(table, ElementColumns | Joined) else Derived()


def position_in(table: Mapping[str, Any], name: str) -> int:
    """An ID's position in `network.nodes` or `network.links`."""
    assert isinstance(table, Joined)
    return table.position(name)


def having(table: Mapping[str, T], name: str) -> list[T]:
    """The records in which a field is neither zero nor empty."""
    if isinstance(table, ElementColumns) and not table.has_column(name):
        return []  # the default of each such field is zero or empty
    values = values_of(table, name)
    return [table[each] for each in compress(table, values)] if any(values) else []


def demand_columns(junctions: Mapping[str, Junction]) -> DemandColumns:
    groups: Any = values_of(junctions, "demands")
    if isinstance(groups, SingleDemands):
        return groups.flat
    demands = list(chain.from_iterable(groups))
    return DemandColumns(list(map(len, groups)), [d.base for d in demands], [d.pattern for d in demands])


def demand_patterns(junctions: Mapping[str, Junction]) -> set[str | None]:
    """The patterns that demands name, and perhaps None."""
    groups: Any = values_of(junctions, "demands")
    if isinstance(groups, SingleDemands):
        others = {demand.pattern for demands in groups.others.values() for demand in demands}
        return others.union(_with_rows(groups.patterns, dict.fromkeys(groups.others), len(groups.patterns)))
    return set(demand_columns(junctions).patterns)


def _rows_of(table: Mapping[str, Any]) -> Mapping[str, int]:
    return table._ids if isinstance(table, ElementColumns) else dict(zip(table, count()))


def _with_ids(ids: dict[str, int], names: Iterable[str], size: int) -> tuple[dict[str, int], int]:
    """The row of each ID once these are among them, and the number of rows."""
    added = [name for name in names if name not in ids]
    return ids | dict(zip(added, count(size))) if added else ids, size + len(added)


def _with_rows(column: Any, rows: Mapping[int, Any], size: int, default: Any = None) -> Any:
    """A copy of a column, lengthened to `size`, with new values in these rows."""
    if isinstance(column, SingleDemands):
        return column.changed(rows, size)
    if isinstance(column, tuple) and len(rows) == size - len(column) == 1 and len(column) in rows:
        return column + tuple(rows.values())  # one copy in place of two
    values = list(column)
    values += [default] * (size - len(values))
    for row, value in rows.items():
        values[row] = value
    return values


def built(record: Any, *columns: Iterable[Any]) -> list[Any]:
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
