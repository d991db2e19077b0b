"""Packs away the older rows of a long run's traces. Most pumps are off or steady, so most values repeat."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eps.simulation.core.model import Traces
from steady.common.machine import require_memory
from steady.jit.blocks import Reals

_MOST_UNPACKED = 2**17  # rows times elements: about 1 MB a table, so that short runs are never packed
_TABLES = [name for name, field in Traces.fields.items() if field.storage]


class _Packed(NamedTuple):
    """A table, column after column, without the values that equal the one before. Nothing is rounded."""

    changed: NDArray[np.uint8]  # a bit for each cell
    values: Reals

    @classmethod
    def of(cls, table: Reals) -> _Packed:
        cells = table.T.ravel()
        bits, changed = cells.view(np.int64), np.ones(len(cells), bool)
        np.not_equal(bits[1:], bits[:-1], out=changed[1:])
        return cls(np.packbits(changed), cells[changed])

    def unpack(self, table: Reals) -> None:
        latest = np.unpackbits(self.changed, count=table.size).cumsum(dtype=np.int64) - 1
        table[:] = self.values[latest].reshape(table.T.shape).T


class Part(NamedTuple):
    rows: int
    tables: dict[str, _Packed]


CompressedTraces = tuple[Part, ...]


def _unpacked(traces: Traces, name: str) -> Reals:
    return getattr(traces, name).reshape(len(traces.time), -1)[: traces.rows]


def is_crowded(traces: Traces) -> bool:
    return traces.rows > 2 and traces.rows * (len(traces.tanks) + len(traces.pumps) + 1) > _MOST_UNPACKED


def pack(traces: Traces) -> Part:
    """All rows but the last, which the run may still replace."""
    require_memory(sum(_unpacked(traces, name).nbytes for name in _TABLES))
    return Part(traces.rows - 1, {name: _Packed.of(_unpacked(traces, name)[:-1]) for name in _TABLES})


def keep_last_row(traces: Traces) -> None:
    for name in _TABLES:
        table = _unpacked(traces, name)
        table[0] = table[-1]
    traces.rows = 1


def joined(compressed: CompressedTraces, name: str, unpacked: Reals) -> Reals:
    """A whole table, given the rows that are still in the run."""
    if not compressed:
        return unpacked
    table, row = np.empty((sum(part.rows for part in compressed) + len(unpacked), unpacked.shape[1])), 0
    for part in compressed:
        part.tables[name].unpack(table[row : row + part.rows])
        row += part.rows
    table[row:] = unpacked
    return table
