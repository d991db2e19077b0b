"""An .inp file cut into sections, lines and fields, with the problems and notes that reading it turns up."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice, zip_longest
from typing import Any, NamedTuple, TypeVar

from scenarios.bounds import MAX_ELEMENTS, MAX_LINES, MAX_PROBLEMS
from scenarios.io.inp import blanks
from steady.common.errors import InputError, Problem
from steady.network.checks import LARGEST, References, shown

T = TypeVar("T")

QUALITY_SECTIONS = ("QUALITY", "SOURCES", "REACTIONS", "MIXING")
KEPT_SECTIONS = ("ROUGHNESS", "REPORT", "LABELS", "BACKDROP")
SECTIONS = (
    "TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "TAGS", "DEMANDS", "STATUS",
    "PATTERNS", "CURVES", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "LEAKAGE", "TIMES", "OPTIONS",
    "COORDINATES", "VERTICES", *QUALITY_SECTIONS, *KEPT_SECTIONS,
)  # fmt: skip
_ELEMENT_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES")
_SWMM_SECTIONS = {"CONDUITS", "SUBCATCHMENTS", "OUTFALLS", "RAINGAGES", "XSECTIONS"}
_HEADING = re.compile(r"\[([^\]\n;]*)(\]?).*")
_FIELD = re.compile(r'"([^"]*)"?|(\S+)')
_DATA_LINE = re.compile(r"\n[^\S\n]*[^\s;]")
_COMMENT = re.compile(r";.*")
_DASHES = str.maketrans("\u2212\u2013\u2010\u2011", "----")
_HEXADECIMAL = re.compile(r"[+-]?0x[0-9a-f]{1,12}", re.IGNORECASE)
# EPANET ends a number at any character beyond ASCII, without complaint.
_BEFORE_SYMBOL = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)[^\x00-\x7f]")
_LONG_SECTION = 10_000  # characters
_SAMPLE = 200  # fields, from which to judge whether a column repeats itself
# Stands in for a number that could not be read, so that the rest of the file can still be checked.
_PLACEHOLDER = 1.0


class Line(NamedTuple):
    line: int
    fields: list[str]
    text: str

    @property
    def comment(self) -> str:
        return self.text.partition(";")[2].strip()


def split_fields(text: str) -> list[str]:
    """Blanks separate fields, except within double quotes; a semicolon starts a comment, even within them."""
    data = text.partition(";")[0]
    return [quoted or bare for quoted, bare in _FIELD.findall(data)] if '"' in data else data.split()


def match_keyword(word: str, stems: Mapping[str, T]) -> T | None:
    """As in EPANET, a keyword is any word that begins with its stem, in any case."""
    word = word.upper()
    for stem in stems:
        if word.startswith(stem):
            return stems[stem]
    return None


def to_number(text: str) -> float | None:
    """The finite number that a field spells, if any."""
    try:
        number = float(text if text.isascii() else text.translate(_DASHES))
    except ValueError:
        return float.fromhex(text) if _HEXADECIMAL.fullmatch(text) else None
    return number if math.isfinite(number) and "_" not in text else None


def to_numbers(texts: Sequence[str]) -> list[float] | None:
    """A whole column at once; None if any field needs a closer look."""
    if len(texts) > _SAMPLE and 2 * len(set(texts[:_SAMPLE])) < _SAMPLE:
        # Diameters and roughnesses repeat, and to look one up is quicker than to parse it again.
        distinct = list(set(texts))
        numbers = _parsed(distinct)
        return numbers and list(map(dict(zip(distinct, numbers, strict=True)).__getitem__, texts))
    return _parsed(texts)


def _parsed(texts: Sequence[str]) -> list[float] | None:
    try:
        numbers = list(map(float, texts))
    except ValueError:
        return None
    joined = "".join(texts)
    return numbers if math.isfinite(sum(numbers)) and "_" not in joined and joined.isascii() else None


class InpSection:
    """All the lines under one heading, however many times it appears."""

    def __init__(self) -> None:
        self.parts: list[tuple[int, str]] = []  # first line number, text

    def lines(self) -> Iterator[tuple[int, str]]:
        for first, text in self.parts:
            yield from enumerate(text.split("\n"), first)

    @property
    def text(self) -> str:
        return "\n".join(text for _, text in self.parts)

    def fields(self) -> list[list[str]]:
        """The fields of `rows`, but faster."""
        text = self.text
        text = _COMMENT.sub("", text) if ";" in text else text
        return list(filter(None, map(split_fields if '"' in text else str.split, text.split("\n"))))

    @cached_property
    def rows(self) -> list[Line]:
        """The lines that have fields."""
        return [
            Line(line, fields, text)
            for first, part in self.parts
            for line, text in enumerate(part.split("\n"), first)
            if text and (fields := split_fields(text))
        ]

    @cached_property
    def first_lines(self) -> dict[str, int]:
        """Where each ID first appears."""
        return {row.fields[0]: row.line for row in reversed(self.rows)}

    def without(self, unwanted: Collection[int]) -> InpSection:
        """A copy in which these lines are empty."""
        section = InpSection()
        for first, text in self.parts:
            lines = enumerate(text.split("\n"), first)
            section.parts.append((first, "\n".join("" if line in unwanted else text for line, text in lines)))
        return section

    def columns(self, count: int) -> list[Sequence[str]]:
        """The fields of `rows` by column, padded with "", but far faster. One more column holds any surplus."""
        rows = self.fields()
        if max(map(len, rows), default=0) > count + 1:
            rows = [fields[: count + 1] for fields in rows]
        columns: list[Sequence[str]] = list(zip_longest(*rows, fillvalue=""))
        blank = [""] * (len(columns[0]) if columns else 0)
        return (columns + [blank] * (count + 1))[: count + 1]

    def typed_columns(self, kinds: str, least: int) -> list[list[Any]] | None:
        """The columns of a long and regular section, with each number parsed. Faster still than `columns`.

        `kinds` has "t" for each column of text and "n" for each of numbers. None unless all lines have the same
        number of fields, from `least` to that of `kinds`, and each number is plainly written and `FINITE`.
        Only a last column of text, such as a junction's pattern, may be missing from some lines. It is then "".
        """
        text = self.text
        if len(text) < _LONG_SECTION or '"' in text or not text.isascii():
            return None
        lines = text.split("\n")
        width = len(next(filter(None, map(split_fields, lines)), ()))
        if not least <= width <= len(kinds):
            return None
        columns = _loaded(lines, kinds[:width])
        if columns or not kinds.endswith("t") or not least < len(kinds) <= width + 1:
            return columns
        # No field here is a quotation mark, so two of them fill the gap and show whether a line is too long.
        lines = _COMMENT.sub("", text).split("\n") if ";" in text else lines
        columns = _loaded(
            [f'{line} " "' for line in lines if line and not line.isspace()], kinds + "t", ragged=True
        )
        if not columns or set(columns.pop()) != {'"'}:
            return None
        return [*columns[:-1], ["" if word == '"' else word for word in columns[-1]]]


def _loaded(lines: list[str], kinds: str, ragged: bool = False) -> list[list[Any]] | None:
    """See `InpSection.typed_columns`. Lines that are `ragged` may have further fields, which are not read."""
    import numpy as np  # a small model is read in less time than this takes to load

    types = [(f"f{index}", float if kind == "n" else object) for index, kind in enumerate(kinds)]
    try:
        table = np.loadtxt(lines, types, comments=";", ndmin=1, usecols=range(len(kinds)) if ragged else None)
    except ValueError:
        return None
    if not all(np.abs(table[name]).max() <= LARGEST for name, kind in types if kind is float):
        return None
    return [table[name].tolist() for name, _ in types]


class Document:
    """With `joining`, only spaces and tabs separate fields, as in EPANET; see `blanks`."""

    def __init__(self, text: str, file: str, joining: bool = False) -> None:
        self.file = file
        self.sections = {name: InpSection() for name in SECTIONS}
        self.problems: list[Problem] = []
        self.notes: list[str] = []
        self.lines: dict[str, int] = {}  # where each setting, control and rule is, by the name that problems use
        self.kept: dict[str, list[str]] = {}
        self.spoilt: set[str] = set()  # elements too damaged to be worth checking further
        self.short_links: list[tuple[int, Problem]] = []  # lines left out, and their fault should it matter
        self.references = References()
        self.remarks_made = 0
        self._remarks: dict[str, list[int]] = {}
        self._split(text)
        self._check_size()
        if blanks.has_odd_blanks(text):
            self._settle_blanks(joining)

    def line_of(self, name: str, *sections: str) -> int:
        """The line that defines an element."""
        return next(filter(None, (self.sections[section].first_lines.get(name) for section in sections)))

    def rows(self, section: str) -> list[Line]:
        return self.sections[section].rows

    def report(self, line: int | None, found: Iterable[Problem]) -> bool:
        """Records problems at a line, and tells whether there were any."""
        before = len(self.problems)
        self.problems += (replace(problem, file=self.file, line=line) for problem in found)
        if len(self.problems) >= MAX_PROBLEMS:
            last = Problem(f"reading stopped after {MAX_PROBLEMS:,} problems", "Mend these first.", self.file)
            raise InputError([*self.problems, last])
        return len(self.problems) > before

    def fail(self, line: int | None, element: str, message: str, remedy: str) -> None:
        self.report(line, [Problem(message, remedy, element=element)])

    def remark(self, line: int, text: str) -> None:
        """A note about a line. However many lines earn the same one, the user reads it once."""
        self.remarks_made += 1
        lines = self._remarks.setdefault(text, [])
        if line not in lines[-1:]:
            lines.append(line)

    def all_notes(self) -> list[str]:
        remarks = (
            f"Line {lines[0]}{f' and {len(lines) - 1:,} more' if len(lines) > 1 else ''}: {text}."
            for text, lines in self._remarks.items()
        )
        return [*self.notes, *remarks]

    def keep(self, section: str, text: str) -> None:
        self.kept.setdefault(section, []).append(text.strip())

    def has_fields(self, row: Line, element: str, least: int, most: float, form: str) -> bool:
        if len(row.fields) < least:
            self.fail(row.line, element, "the line has too few fields", f"Write: {form}.")
        elif len(row.fields) > most:
            self.surplus(row.line)
        return len(row.fields) >= least

    def surplus(self, line: int) -> None:
        self.remark(line, "fields beyond those that the section has were ignored, as in EPANET")

    def knows(self, row: Line, element: str, what: str, name: str, known: Collection[str]) -> bool:
        return name in known or not self.report(row.line, self.references.check(element, what, name, known))

    def number(self, row: Line, index: int, element: str, name: str, default: float = 0.0) -> float:
        """A field as a number, or `default` if the line ends before it."""
        if index >= len(row.fields):
            return default
        text = row.fields[index]
        if (number := to_number(text)) is not None:
            if not text.isascii():
                self.remark(row.line, "a typographic minus sign or digit was read as meant; EPANET misreads it")
            return number
        if not text:
            self.remark(row.line, "an empty field was read as 0, as in EPANET")
            return 0.0
        if (start := _BEFORE_SYMBOL.match(text)) and (number := to_number(start[1])) is not None:
            self.remark(row.line, "a number was read only as far as the symbol in it, as in EPANET")
            return number
        remedy = "Write a finite number, and check that no field is missing or has a blank in it."
        if re.search(r"[0-9],[0-9]", text):
            remedy = "Use a decimal point, not a comma, and no separator for thousands."
        self.fail(row.line, element, f"the {name} {shown(text)} is not a number", remedy)
        return _PLACEHOLDER

    def setting(self, row: Line, index: int, element: str) -> float:
        """A number, in a field that could also have been a status."""
        if not row.fields[index].isalpha():
            return self.number(row, index, element, "setting")
        message = f"{shown(row.fields[index])} is not a status or a setting"
        self.fail(row.line, element, message, "Write OPEN, CLOSED or a number.")
        return _PLACEHOLDER

    def choice(self, row: Line, index: int, element: str, name: str, stems: Mapping[str, T]) -> T | None:
        meaning = match_keyword(row.fields[index], stems)
        if meaning is None:
            message = f"{shown(row.fields[index])} is not a known {name}"
            self.fail(row.line, element, message, f"Use one of: {', '.join(stems)}.")
        return meaning

    def _split(self, text: str) -> None:
        if len(text) > MAX_LINES and text.count("\n") > MAX_LINES:
            message = f"the file has more than the limit of {MAX_LINES:,} lines"
            raise InputError(Problem(message, "Check that it is the right file.", self.file))
        preamble = section = InpSection()
        start, line, names = 0, 1, set()
        for heading in _headings(text):
            section.parts.append((line, text[start : heading.start()]))
            line += text.count("\n", start, heading.start())
            start, name = heading.end(), heading[1].strip().upper()
            names.add(name)
            if name == "END":
                if any(map(split_fields, text[start:].split("\n"))):
                    self.remark(line, "the text after [END] was not read")
                break
            section = self._open(name, heading, line)
        else:
            section.parts.append((line, text[start:]))
        if names & _SWMM_SECTIONS:
            message = "this is a SWMM model, of drainage"
            raise InputError(Problem(message, "Give an EPANET model of a pressurised network.", self.file))
        if names.isdisjoint(SECTIONS):
            message = "this is not an EPANET input file: it has no section such as [JUNCTIONS] or [PIPES]"
            raise InputError(Problem(message, "In EPANET, use File > Export > Network.", self.file))
        if preamble.rows:
            self.remark(preamble.rows[0].line, "the text before the first section was not read")

    def _settle_blanks(self, joining: bool) -> None:
        texts = {name: section.text for name, section in self.sections.items()}
        ids = blanks.ids_with_blanks(texts)
        for name, section in self.sections.items():
            if name == "TITLE" or not blanks.has_odd_blanks(texts[name]):
                continue
            whole = ids | blanks.joined_words(texts[name]) if joining and name not in KEPT_SECTIONS else ids
            section.parts = [(first, blanks.quote_words(text, whole)) for first, text in section.parts]
            for line, text in () if name in KEPT_SECTIONS else section.lines():
                if blanks.joined_words(text):
                    note = "a no-break space or the like was read as separating two fields; EPANET joins them"
                    self.remark(line, note)

    def _check_size(self) -> None:
        """Before any record is built, so that the refusal costs little time and memory."""
        texts = [text for name in _ELEMENT_SECTIONS for _, text in self.sections[name].parts]
        if sum(map(len, texts)) > 2 * MAX_ELEMENTS:
            lines = chain.from_iterable(map(_DATA_LINE.finditer, texts))
            if next(islice(lines, MAX_ELEMENTS, None), None):
                message = f"the network has more than the limit of {MAX_ELEMENTS:,} nodes and links"
                raise InputError(Problem(message, "Skeletonise it.", self.file))

    def _open(self, name: str, heading: re.Match[str], line: int) -> InpSection:
        if split_fields(heading.string[heading.end(2) : heading.end()]):
            self.remark(line, "the text beside a section's name was not read")
        if name in self.sections and heading[2]:
            return self.sections[name]
        written, joined = shown(heading[0].strip()), "".join(name.split())
        # Early versions of EPANET took the singular, and spreadsheets split a long name between cells.
        if heading[2] and (meant := next((s for s in (joined, joined + "S") if s in self.sections), None)):
            self.remark(line, f"{written} was read as [{meant}]")
            return self.sections[meant]
        close = difflib.get_close_matches(name[:40], SECTIONS, n=1, cutoff=0.8)
        remedy = f"Did you mean [{close[0]}]?" if close else "Remove it, or rename it."
        self.fail(line, "", f"{written} is not a known section", remedy)
        # Checking it as the section that was meant spares the user a problem for each ID in it.
        return self.sections[close[0]] if close else InpSection()


def _headings(text: str) -> Iterator[re.Match[str]]:
    at = text.find("[")
    while heading := at >= 0 and _HEADING.match(text, at):
        if not text[text.rfind("\n", 0, at) + 1 : at].strip():
            yield heading
        at = text.find("[", heading.end())
