"""A column of readings: numbers in either decimal style, on and off, and markers of bad quality."""

from __future__ import annotations

import contextlib
import math
import re

import numpy as np

from controls.text.values import OFF_WORDS, ON_WORDS
from scenarios.io.series.grid import Array, Cells, Number
from scenarios.io.series.layout import FileLayout, fault

_BAD = re.compile(
    r"[-–—?*]*|#.*|n\.?/?a\.?|nan|null|none|nil|no ?data|missing|(?:bad|uncertain|comm|i/o).*|err(?:or)?|invalid"
    r"|suspect|questionable|fail(?:ed|ure)?|fault|stale|offline|timeout|not connect(?:ed)?"
    # The states that a PI historian writes in place of a reading.
    r"|shutdown|pt created|(?:calc|scan) (?:failed|off|timeout)|intf shut|configure|(?:over|under) ?range|overflow"
    r"|no (?:sample|result|good data.*)|arc off-?line|out of serv(?:ice)?|unit down|equip fail|inp outrange"
    r"|invalid data|doubtful|\[-[0-9]+\] .*"
)
# What loggers write in place of a reading.
_SENTINELS = (-999.0, -999.9, -999.25, -9999.0, -9999.9, -99999.0, -32768.0, -32767.0)
_PLAIN = {mark: re.compile(rf"-?[0-9]{{1,25}}(?:[{mark}][0-9]{{1,25}})?") for mark in ".,"}
_DIGITS_ONLY = re.compile(r"-?[0-9]{1,25}(?:[.,][0-9]{1,25})?")
_NUMBER_AND_UNIT = re.compile(r"([-+]?[.,]?[0-9](?:[0-9.,'’ ]*[0-9])?[.,]?(?:[eE][-+]?[0-9]+)?) ?([^\W\d]\S*|%|)")
_STYLES = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}'’ ][0-9]{{3}})+)(?:[{mark}][0-9]*)?(?:[eE].+)?"
    )
    for mark, group in (".,", ",.")
}


def is_reading(text: str) -> bool:
    return is_number(text) or text.lower() in ON_WORDS or text.lower() in OFF_WORDS


def is_number(text: str) -> bool:
    return _split(text) is not None


def is_marker(text: str) -> bool:
    return bool(_BAD.fullmatch(text.lower()))


def parse_readings(cells: Cells, layout: FileLayout, delimiter: str) -> tuple[Array, str]:
    """The values, with NaN for those marked as missing, and the unit that the cells themselves state."""
    missing = {text.lower() for text in layout.missing}
    values, texts = np.full(len(cells.texts), np.nan), list(cells.texts)
    numeric = np.fromiter(map(bool, map(_DIGITS_ONLY.fullmatch, texts)), bool, len(texts))
    if missing:
        numeric &= np.fromiter((text not in missing for text in texts), bool, len(texts))
    unit = "" if numeric.any() else None
    for index in np.flatnonzero(~numeric).tolist():
        text, line = texts[index], int(cells.lines[index])
        if (word := text.lower()) in missing or not word:
            continue
        if parts := _split(text):
            if unit not in (None, parts[1]):
                raise fault(f"{text!r} is not in the unit of the other readings", "Use one unit.", line)
            texts[index], unit, numeric[index] = type(text)(parts[0]), parts[1], True
        elif is_reading(text):
            values[index] = word in ON_WORDS
        elif not is_marker(text):
            remedy = f"If it marks a gap, add missing = [{text!r:.60}]."
            raise fault(f"{text!r:.60} is not a reading", remedy, line)
    values[numeric] = parse_numbers(Cells(cells.lines, texts).take(numeric), layout, delimiter)
    if not layout.missing and (marks := np.isin(values, _SENTINELS)).any():
        value = values[marks][0]
        remedy = f'Add missing = [{value:g}] to skip it, or missing = [""] if it is a true reading.'
        raise fault(f"{value:g} looks like a logger's mark for no reading", remedy, int(cells.lines[marks][0]))
    absent = [float(text) for text in missing if _PLAIN["."].fullmatch(text)]
    values[numeric & np.isin(values, absent)] = np.nan
    return values, unit or ""


def parse_numbers(cells: Cells, layout: FileLayout, delimiter: str) -> Array:
    """Takes the one decimal mark that suits the whole column."""
    marks = [layout.decimal] if layout.decimal else [".", ","]
    if len(marks) > 1:
        # One number that only a given mark can explain settles it, and saves reading the column twice.
        for text in cells.texts[:200]:
            if len(possible := [mark for mark in marks if _value(text, mark) is not None]) == 1:
                if not np.isnan(values := _values(cells.texts, possible[0])).any():
                    return values
                break
    readings = [_values(cells.texts, mark) for mark in marks]
    unread = [np.flatnonzero(np.isnan(reading)) for reading in readings]
    best = min(range(len(marks)), key=lambda index: len(unread[index]))
    if len(unread[best]):
        line, text = int(cells.lines[unread[best][0]]), cells.texts[unread[best][0]]
        raise fault(f"{text!r:.60} is not a number with {marks[best]!r} for decimals", "Correct it.", line)
    if len(unread[0]) == len(unread[-1]) and len(unclear := np.flatnonzero(readings[0] != readings[-1])):
        line, text = int(cells.lines[unclear[0]]), cells.texts[unclear[0]]
        if delimiter != "," or "," in text:
            raise fault(f"{text!r} may have decimals or thousands", 'Add decimal = "." or decimal = ",".', line)
    return readings[best]


def _values(texts: list[str], mark: str) -> Array:
    """NaN for what is not a number with this decimal mark."""
    joined = "\n".join(texts)
    if re.fullmatch(rf"[-0-9{mark}\n]*", joined):  # the usual case, with nothing that float() would misread
        with contextlib.suppress(ValueError):
            plain = texts if mark == "." else joined.replace(",", ".").split("\n")
            if np.isfinite(values := np.fromiter(map(float, plain), float, len(texts))).all():
                return values
    is_plain = _PLAIN[mark].fullmatch
    return np.array([float(t.replace(",", ".")) if is_plain(t) else _value(t, mark) for t in texts], float)


def _split(text: str) -> tuple[str, str] | None:
    match = _NUMBER_AND_UNIT.fullmatch(text.replace("−", "-")) if len(text) < 60 else None
    return (match[1], match[2]) if match else None


def _value(text: str, mark: str) -> float | None:
    mark = "." if isinstance(text, Number) else mark
    if len(text) >= 60 or not _STYLES[mark].fullmatch(text):
        return None
    try:
        value = float(re.sub(rf"[^-+0-9eE{mark}]", "", text).replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
