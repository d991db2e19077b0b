"""Reads a long section a column at a time, which is several times faster than line by line."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, TypeVar

from scenarios.io.inp.document import Document, to_numbers
from steady.network.columns import ElementColumns

T = TypeVar("T")


class SectionColumns:
    """The first `width` columns of a section, whose lines each define one `kind` of element."""

    def __init__(self, document: Document, section: str, kind: str, width: int) -> None:
        self.document, self.section, self.kind = document, section, kind
        *self.columns, surplus = document.sections[section].columns(width)
        self.ids = self.columns[0]
        if any(surplus):
            for row in document.rows(section):
                document.has_fields(row, "", 0, width, "")

    def numbers(self, index: int, name: str, default: float = 0.0) -> list[float]:
        texts = self.columns[index]
        if not any(texts):
            return [default] * len(texts)
        numbers = to_numbers(texts) or to_numbers([text or repr(default) for text in texts])
        return numbers or [
            self.document.number(row, index, f"{self.kind} {row.fields[0]}", name, default) if text else default
            for row, text in zip(self.document.rows(self.section), texts, strict=True)
        ]

    def records(self, record: type[T], **columns: Any) -> ElementColumns[T]:
        table = ElementColumns(record, id=self.ids, **columns)
        if len(table) < len(self.ids):
            report_repeats(self.document, self.kind, self.section)
        return table


def report_repeats(document: Document, kind: str, *sections: str) -> None:
    first_lines: dict[str, int] = {}
    for row in sorted(row for section in sections for row in document.rows(section)):
        if (first := first_lines.setdefault(row.fields[0], row.line)) != row.line:
            message = f"this ID is already used on line {first}"
            document.fail(row.line, f"{kind} {row.fields[0]}", message, "Rename or remove one of the two.")


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name
