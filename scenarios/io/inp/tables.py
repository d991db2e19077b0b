"""Reads a long section a column at a time, which is several times faster than line by line."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from scenarios.io.inp.document import Document, to_numbers


class SectionColumns:
    """The columns of a section, whose lines each define one `kind` of element.

    `kinds` and `least` are as for `InpSection.typed_columns`. A column of numbers is read with `numbers`.
    """

    def __init__(self, document: Document, section: str, kind: str, kinds: str, least: int) -> None:
        self.document, self.section, self.kind = document, section, kind
        typed, width = document.sections[section].typed_columns(kinds, least), len(kinds)
        self.is_regular = typed is not None  # if so, the numbers are parsed, and no line lacks a needed field
        self.columns: list[Sequence[Any]]
        if typed is None:
            *self.columns, surplus = document.sections[section].columns(width)
        else:
            self.columns, surplus = [*typed, *[[""] * len(typed[0])] * (width - len(typed))], ()
        self.ids = self.columns[0]
        if any(surplus):
            for row in document.rows(section):
                document.has_fields(row, "", 0, width, "")

    def numbers(self, index: int, name: str, default: float = 0.0) -> Sequence[float]:
        texts = self.columns[index]
        if self.is_regular and texts[0] != "":
            return texts
        if not any(texts):
            return [default] * len(texts)
        numbers = to_numbers(texts) or to_numbers([text or repr(default) for text in texts])
        return numbers or [
            self.document.number(row, index, f"{self.kind} {row.fields[0]}", name, default) if text else default
            for row, text in zip(self.document.rows(self.section), texts, strict=True)
        ]

    def report_repeats(self, elements: Collection[str]) -> None:
        if len(elements) < len(self.ids):
            report_repeats(self.document, self.kind, self.section)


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
