"""Which columns hold the quality flags of a reading, and which flags pass it."""

from __future__ import annotations

import re

import numpy as np

from controls.text.values import OFF_WORDS, ON_WORDS
from scenarios.io.series.grid import Array, Cells
from scenarios.io.series.headings import word_set, words
from scenarios.io.series.layout import FileLayout, fault
from scenarios.io.series.readings import is_marker, is_number
from scenarios.io.series.table import RecordTable

_QUALITY = word_set(
    "quality qual qualitat qualitaet qualite qualita qualidade calidad kwaliteit opcquality dataquality"
    " qualifier qualifiers qualitydetail flag flags validity valid integrity dataintegrity qc qa questionable"
    " good qualitycode gute"
)
# These head a quality in some exports, and an alarm or a pump's state in others.
_STATUS = word_set("status state statuscode statut etat estado stato zustand")
_GENERAL = word_set("opc ua data detail code value reading is ww tag point")
_GOOD = re.compile(r"good.*|(?:ok|okay|valid|validated|normal)(?:[\W_].*)?")
_CODE = re.compile(r"([0-9]{1,3})(?:[.,]0+)?")
_OPC_GOOD = range(192, 220)  # the two quality bits of OPC DA are both set


def flag_columns(table: RecordTable) -> list[int]:
    """Every column of flags, whichever readings it belongs to."""
    return [column for column in table.other_columns if _holds_flags(table, column)]


def quality_columns(table: RecordTable, values: int, readings: list[int], layout: FileLayout) -> list[int]:
    """Those that belong to the column `values`, by name or else by place. `readings` are all such columns."""
    if layout.quality_column is not None:
        return [table.column(layout.quality_column)] if layout.quality_column else []
    flags = [column for column in flag_columns(table) if column != values]
    others = [column for column in readings if column != values]
    named, unnamed = [], []
    for column in flags:
        owner = _owner(table.heading(column))
        if owner and owner <= words(table.heading(values)):
            named.append(column)
        elif not owner or not any(owner <= words(table.heading(other)) for other in others):
            # In a wide table, a code of some other name that never changes says nothing of one reading.
            constant = table.cells(column).distinct == ["0"]
            unnamed += [] if owner and others and constant else [column]
    if len(unnamed) > 1 and any(unnamed[0] < column < unnamed[-1] for column in (values, *others)):
        side = -1 if unnamed[0] < min([values, *others]) else 1
        beside = values + side
        while beside in unnamed:
            named.append(beside)
            beside += side
        return named
    kinds = [words(table.heading(column)) - _owner(table.heading(column)) for column in unnamed]
    if others and not named and len(set(kinds)) < len(kinds):
        remedy = f'Choose one, like quality_column = {unnamed[0] + 1}, or add quality_column = "" for none.'
        raise fault(f"several columns may hold the quality of {table.label(values)}", remedy)
    return named + unnamed


def passed(table: RecordTable, columns: list[int], layout: FileLayout) -> tuple[Array, list[int]]:
    """Whether each row passes in every column of flags, and the columns that were used."""
    good = {word.lower() for word in layout.good}
    if good and not columns:
        raise fault("there is no quality column for good to apply to", 'Name it, like quality_column = "Status".')
    columns = sorted(columns, key=lambda column: not words(table.heading(column)) & _QUALITY)
    holding = [column for column in columns if good & {text.lower() for text in table.cells(column).distinct}]
    listed = (holding or columns)[0] if good else None
    opc = [column for column in columns if _is_opc(table.cells(column).distinct)]
    opc = [column for column in opc if "opc" in table.heading(column).lower()] or opc
    has_quality = any(words(table.heading(column)) & _QUALITY for column in columns)
    result, used = np.ones(len(table.grid), bool), []
    for column in columns:
        cells = table.cells(column)
        if column == listed:
            result &= cells.map(lambda text: text.lower() in good, bool)
        elif opc and column not in opc and _restates(table, column, opc[0]):
            continue
        elif has_quality and not words(table.heading(column)) & _QUALITY:  # such as an alarm state of "High"
            result &= cells.map(lambda text: not _is_bad(text), bool)
        else:
            result &= _known_flags(cells, good, table.label(column))
        used.append(column)
    return result, used


def _restates(table: RecordTable, column: int, opc: int) -> bool:
    """Whether a historian's own codes, of which 0 may be good, add nothing to the OPC codes beside them."""
    codes = table.cells(column)
    if not all(_CODE.fullmatch(text) for text in codes.distinct if text):
        return False
    when_good = codes.take(table.cells(opc).map(lambda text: _is_opc([text]), bool)).distinct
    return len(when_good) == 1 or "detail" in words(table.heading(column))


def _known_flags(cells: Cells, good: set[str], label: str) -> Array:
    is_opc = _is_opc(cells.distinct)

    def passes(text: str) -> bool:
        if is_opc and (code := _CODE.fullmatch(text)):
            return int(code[1]) in _OPC_GOOD
        if not text or text.lower() in good or _GOOD.fullmatch(text.lower()):
            return True
        if is_marker(text):
            return False
        accepted = [flag for flag in cells.distinct if not flag or _GOOD.fullmatch(flag.lower())]
        remedy = (
            f"Its flags are {cells.distinct[:12]!r:.200}. List all those to accept, like"
            f' good = {accepted or [text]!r:.100}; or add quality_column = "" if this is not a quality.'
        )
        raise fault(f"the quality {text!r:.60} in {label} is unknown", remedy, cells.line_of(text))

    return cells.map(passes, bool)


def _holds_flags(table: RecordTable, column: int) -> bool:
    heading = words(table.heading(column))
    if not heading & (_QUALITY | _STATUS) and any(map(is_number, table.sample(column))):
        return False
    flags = [text.lower() for text in table.cells(column).distinct if text]
    if any(re.fullmatch(r"-?[0-9]*[.,][0-9]*[1-9][0-9]*", flag) for flag in flags):
        return False  # a measurement, such as water quality
    if heading & _QUALITY:
        return True
    if any(flag in ON_WORDS or flag in OFF_WORDS for flag in flags):
        return False
    has_good, has_bad = any(map(_GOOD.fullmatch, flags)), any(map(_is_bad, flags))
    if heading & _STATUS:
        if any(map(is_number, flags)):
            return has_good or _is_opc(flags) or not _owner(table.heading(column))
        return has_good or has_bad or not _owner(table.heading(column))
    if any(map(is_number, flags)):
        return False
    says_bad = any(flag.startswith(("bad", "uncertain")) for flag in flags)
    only_flags = all(_GOOD.fullmatch(flag) or is_marker(flag) for flag in flags)
    return (has_good and (has_bad or only_flags or "good" in flags)) or (says_bad and only_flags)


def _owner(heading: str) -> frozenset[str]:
    """The words that say whose flags these are: "ft101" of "FT101 Quality"."""
    return words(heading) - _QUALITY - _STATUS - _GENERAL


def _is_opc(flags: list[str]) -> bool:
    return any(code and int(code[1]) in _OPC_GOOD for code in map(_CODE.fullmatch, flags))


def _is_bad(text: str) -> bool:
    return bool(text.strip("-–—")) and is_marker(text)
