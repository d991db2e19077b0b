"""Spells IDs, numbers and times so that EPANET reads them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import count, zip_longest

from scenarios.data import ScenarioData
from scenarios.io.inp.document import split_fields
from steady.common.formatting import number_text
from steady.common.units import HOUR, MINUTE

Cell = str | float
_LONGEST_ID = 31  # bytes
_LONGEST_TEXT = 250  # characters: EPANET splits a line after 1023 bytes
_AWKWARD = re.compile(r'^[\[*]|[\s;"\x00-\x1f\ufeff\ud800-\udfff]')


class Spelling:
    """Whatever has to be changed on the way is added to `losses`."""

    def __init__(self, scenario: ScenarioData, losses: list[str]) -> None:
        network = scenario.network
        self.losses = losses
        self._taken = {*network.nodes, *network.links, *network.curves, *scenario.patterns}
        self._renamed: dict[str, str] = {}

    def id(self, name: str) -> str:
        """EPANET takes a quoted ID only in some places, so one with a blank is renamed too."""
        if name and not _AWKWARD.search(name) and len(name.encode()) <= _LONGEST_ID:
            return name
        if name not in self._renamed:
            stem = _AWKWARD.sub("_", name) or "_"
            candidates = (_ending_in(stem, f"~{number}" if number > 1 else "") for number in count(1))
            self._renamed[name] = new = next(new for new in candidates if new not in self._taken)
            self._taken.add(new)
            self.losses.append(f"The ID {name!r} is not one that EPANET takes, and was written as {new!r}.")
        return self._renamed[name]

    def optional_id(self, name: str | None) -> str:
        return "" if name is None else self.id(name)

    def with_new_ids(self, line: str) -> str:
        """A kept line, which may name the elements that `id` has renamed so far."""
        fields = split_fields(line)
        if self._renamed.keys().isdisjoint(fields):
            return line
        return " ".join(self._renamed.get(field, f'"{field}"' if " " in field else field) for field in fields)

    def text(self, text: str, what: str, unwanted: str = r"^[\[;]") -> str:
        """One line of free text, in which the `unwanted` characters would be taken for syntax."""
        written = re.sub(rf"{unwanted}|[\x00-\x08\n-\x1f\ud800-\udfff]", "_", text.strip())[:_LONGEST_TEXT]
        if written != text.strip():
            self.losses.append(f"The {what} {text[:60]!r} was shortened or respelled to suit the format.")
        return written

    def time(self, seconds: float) -> str:
        if seconds != round(seconds):
            self.losses.append("Times were rounded to whole seconds.")
        hours, rest = divmod(round(seconds), HOUR)
        return f"{hours}:{rest // MINUTE:02}:{rest % MINUTE:02}".removesuffix(":00")


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else number_text(cell)


def table(heading: str, rows: Iterable[Sequence[Cell]]) -> list[str]:
    """Aligned columns under a comment that names them; nothing if there are no rows."""
    cells = [[cell_text(cell) for cell in row] for row in rows]
    if not cells:
        return []
    cells.insert(0, heading.split())
    widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return [";" + lines[0], *(" " + line for line in lines[1:])]


def _ending_in(stem: str, suffix: str) -> str:
    return stem.encode()[: _LONGEST_ID - len(suffix)].decode(errors="ignore") + suffix
