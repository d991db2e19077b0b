"""Reads [COORDINATES], [VERTICES] and [TAGS]. No result depends on them, so a bad line earns only a note."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import filterfalse, groupby, islice
from typing import Any

from scenarios.io.inp.document import Document, match_keyword, to_number, to_numbers
from steady.network.checks import FINITE
from steady.network.columns import Points, ids_of
from steady.network.elements import Point
from steady.network.network import Network


def read_tags(document: Document) -> tuple[dict[str, str], dict[str, str]]:
    """Of nodes, and of links."""
    tags: dict[str, dict[str, str]] = {"NODE": {}, "LINK": {}}
    for row in document.rows("TAGS"):
        table = match_keyword(row.fields[0], tags)
        if table is None or len(row.fields) < 3:
            _skip(document, row.line, "TAGS")
        else:
            table[row.fields[1]] = " ".join(row.fields[2:])
    return tags["NODE"], tags["LINK"]


def note_stray_tags(document: Document, network: Network) -> None:
    for row in document.rows("TAGS"):
        known = match_keyword(row.fields[0], {"NODE": network.nodes, "LINK": network.links})
        if known is not None and len(row.fields) >= 3 and row.fields[1] not in known:
            _skip(document, row.line, "TAGS")


def read_coordinates(document: Document, *tables: Mapping[str, object]) -> Points:
    return Points(*_points(document, "COORDINATES", tables))


def read_vertices(document: Document, *tables: Mapping[str, object]) -> dict[str, tuple[Point, ...]]:
    ids, xs, ys = _points(document, "VERTICES", tables)
    vertices: dict[str, list[Point]] = {}
    points = zip(xs, ys, strict=True)
    for link, run in groupby(ids):
        vertices.setdefault(link, []).extend(islice(points, len(list(run))))
    return {link: tuple(route) for link, route in vertices.items()}


def _points(
    document: Document, section: str, tables: Sequence[Mapping[str, object]]
) -> tuple[Sequence[str], list[float], list[float]]:
    ids: Any
    xs: Any
    ys: Any
    if columns := document.sections[section].typed_columns("tnn", 3):
        ids, xs, ys = columns
        if not _unknown(ids, tables):
            return ids, xs, ys
    ids, x_texts, y_texts, _ = document.sections[section].columns(3)
    unknown = _unknown(ids, tables)
    xs, ys = to_numbers(x_texts), to_numbers(y_texts)
    if xs and ys and FINITE.holds_all(xs + ys) and not unknown:
        return ids, xs, ys
    ids, xs, ys = [], [], []
    for row, x, y in zip(document.rows(section), map(to_number, x_texts), map(to_number, y_texts), strict=True):
        if x is None or y is None or row.fields[0] in unknown or not FINITE.holds_all((x, y)):
            _skip(document, row.line, section)
        else:
            ids.append(row.fields[0])
            xs.append(x)
            ys.append(y)
    return ids, xs, ys


def _unknown(ids: Sequence[str], tables: Sequence[Mapping[str, object]]) -> set[str]:
    first = list(tables[0])  # most files list these in the same order, and to compare is quicker than to look up
    rest: Iterable[str] = ids[len(first) :] if ids[: len(first)] == first else ids
    for table in tables:
        rest = filterfalse(ids_of(table).__contains__, rest)
    return set(rest)


def _skip(document: Document, line: int, section: str) -> None:
    text = f"a line of [{section}] was left out: it has an unknown ID, a missing field or a bad number"
    document.remark(line, text + " (a decimal comma, perhaps)")
