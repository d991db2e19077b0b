"""What a page is made of. Every string is plain text, which the page escapes."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from eps.report.charts import STYLE, THINNED, Panel
from steady.common.formatting import MISSING, decimals_for, fixed, money_decimals

Tone = Literal["", "good", "note", "warning", "critical"]
MOST_ROWS = 20_000  # of a table


@dataclass(frozen=True)
class Text:
    """A paragraph; with a tone, a coloured box."""

    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Verdict:
    headline: str
    detail: str = ""
    tone: Tone = "note"


@dataclass(frozen=True)
class Tile:
    """A key figure."""

    label: str
    value: str
    unit: str = ""
    detail: str = ""
    tone: Tone = ""


@dataclass(frozen=True)
class Tiles:
    tiles: Sequence[Tile]


class MapMoment(NamedTuple):
    """How to set the map so that a problem is seen. The note says why, if it cannot be seen at any one time."""

    layer: str
    frame: int
    note: str = ""


@dataclass(frozen=True)
class Alert:
    tone: Tone
    message: str
    action: str = ""
    places: Sequence[int] = ()  # on the map
    seen: MapMoment | None = None
    consequences: Sequence[Alert] = ()
    badge: str = ""  # in place of the tone's name


@dataclass(frozen=True)
class Alerts:
    """The first few are shown, and the rest folded away."""

    alerts: Sequence[Alert]
    title: str = ""
    shown: int = 6


@dataclass(frozen=True)
class Details:
    facts: Sequence[tuple[str, str]]
    title: str = ""


@dataclass(frozen=True)
class Table:
    """Beyond `shown` rows it is folded, and gets a search box. `total` counts the rows left out too."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]
    title: str = ""
    caption: str = ""
    shown: int = 12
    total: int = 0
    searchable: bool = False
    on_paper: int = 100  # a table of no more rows is printed whole


@dataclass(frozen=True)
class Chart:
    """Panels one above the other; those with time axes zoom together. With `grid`, two abreast."""

    name: str
    title: str
    panels: Sequence[Panel]
    caption: str = ""
    grid: bool = False
    hint: str = ""  # how to use it; not printed

    @property
    def figures(self) -> list[dict[str, Any]]:
        """One for each panel. All leave room for the longest name on any axis, so that their times line up."""
        figures = [panel.figure for panel in self.panels]
        names = [name for each in figures for name in each["layout"].get("yaxis", {}).get("ticktext", ())]
        if names and len(figures) > 1 and not self.grid:
            left = max(12 + 8 * max(len(html.unescape(name)) for name in names), STYLE["margin"]["l"])
            for each in figures:
                each["layout"]["margin"] = {"l": left, **each["layout"].get("margin", {})}
        return figures

    @property
    def thinned(self) -> bool:
        return any(trace.get("meta") == THINNED for panel in self.panels for trace in panel.traces)


@dataclass(frozen=True)
class Columns:
    """Groups of blocks, side by side where there is room."""

    groups: Sequence[Sequence[Block]]


@dataclass(frozen=True)
class Gallery:
    """One card at a time, chosen by name. On paper, a small gallery shows them all."""

    label: str
    cards: Mapping[str, Sequence[Block]]
    kind: str = ""  # of element, if the map is to show these cards too


@dataclass(frozen=True)
class NetworkMap:
    """`data` is what map.js draws."""

    data: Mapping[str, Any]
    caption: str = ""


Block = Text | Verdict | Tiles | Alerts | Details | Table | Chart | Columns | Gallery | NetworkMap


@dataclass(frozen=True)
class Section:
    """A section with no blocks is left out."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """`top` is the first screen, above the sections."""

    title: str
    subtitle: str
    top: Sequence[Block]
    sections: Sequence[Section] = ()

    @property
    def blocks(self) -> Iterator[Block]:
        """All of them, however deeply they lie."""
        return _walk([*self.top, *(block for section in self.sections for block in section.blocks)])


def table(
    columns: Mapping[str, Any] | pd.DataFrame,
    title: str = "",
    caption: str = "",
    money: str = "",
    digits: int = 3,
    **options: Any,
) -> Table:
    """A table of columns, each named with its unit. The numbers of a column get the same decimal places.

    A DataFrame's index is not shown. `money` names a column of costs. `digits` are those of a large value.
    """
    series = [pd.Series(values) for _, values in columns.items()]
    numeric = [each.dtype.kind in "iuf" for each in series]
    cells = [
        _cells(each.iloc[:MOST_ROWS], name == money, digits) for name, each in zip(columns, series, strict=True)
    ]
    options = {"total": len(series[0]) if series else 0, **options}
    return Table(
        [str(name) for name in columns], list(zip(*cells, strict=True)), numeric, title, caption, **options
    )


def _cells(column: pd.Series, is_money: bool, digits: int) -> list[str]:
    if column.dtype.kind == "b":
        return ["yes" if value else "no" for value in column]
    if column.dtype.kind not in "iuf":
        return [MISSING if gap else str(value) for value, gap in zip(column.tolist(), column.isna(), strict=True)]
    values = column.to_numpy(float, na_value=np.nan)
    sizes = np.abs(values[np.isfinite(values) & (np.abs(values) > 1e-6)])
    decimals = decimals_for(np.quantile(sizes, 0.75), digits) if len(sizes) and column.dtype.kind == "f" else 0
    if is_money:
        decimals = money_decimals(sizes.sum())
    return [fixed(value, decimals) for value in values.tolist()]


def _walk(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        yield block
        if isinstance(block, Columns | Gallery):
            for group in block.groups if isinstance(block, Columns) else block.cards.values():
                yield from _walk(group)
