"""A table's text, held by column so that a million rows stay small and each distinct text is parsed once."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Number(str):
    """A worksheet's number, whose point is a decimal point whatever the text around it uses."""


class SheetRow(NamedTuple):
    """Cells are trimmed, and empty ones at the end are dropped."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Cells:
    """One column: the line of the file and the text of each cell."""

    lines: Array
    texts: list[str]

    @cached_property
    def distinct(self) -> list[str]:
        """In the order of the file."""
        return list(dict.fromkeys(self.texts))

    def line_of(self, text: str) -> int:
        return int(self.lines[self.texts.index(text)])

    def map(self, function: Callable[[str], Any], dtype: type = float) -> Array:
        """`function` of each cell, called once for each distinct text."""
        results = {text: function(text) for text in self.distinct}
        if len(results) == 1:
            return np.full(len(self.texts), results[self.texts[0]], dtype)
        return np.fromiter(map(results.__getitem__, self.texts), dtype, len(self.texts))

    def take(self, chosen: Array) -> Cells:
        """The cells for which `chosen` is true."""
        if chosen.all():
            return self
        return Cells(self.lines[chosen], list(itertools.compress(self.texts, chosen.tolist())))


@dataclass(frozen=True)
class Grid:
    """`texts` is an array of strings, by row and column."""

    lines: Array
    texts: Array

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return int(self.texts.shape[1])

    def row(self, index: int) -> SheetRow:
        cells = self.texts[index].tolist()
        while cells and not cells[-1]:
            cells.pop()
        return SheetRow(int(self.lines[index]), cells)

    def rows(self, stop: int) -> Iterator[SheetRow]:
        return map(self.row, range(min(stop, len(self))))

    def column(self, index: int) -> Cells:
        return Cells(self.lines, self.texts[:, index].tolist())

    def take(self, chosen: Array | slice) -> Grid:
        return Grid(self.lines[chosen], self.texts[chosen])
