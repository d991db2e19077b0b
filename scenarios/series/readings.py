"""A column of readings: numbers in either decimal style, on and off, and markers of bad quality."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from controls.values import OFF_WORDS, ON_WORDS
from scenarios.series.cells import Number
from scenarios.series.layout import Layout, fault
from scenarios.series.stamps import Cells

GOOD_WORDS = ("good", "ok", "valid", "normal")
_BAD = re.compile(
    r"[-–—?*]*|#.*|n\.?/?a\.?|nan|null|none|nil|no ?data|missing|(?:bad|uncertain|comm|i/o).*|err(?:or)?|invalid"
    r"|suspect|questionable|fail(?:ed|ure)?|fault|stale|offline|timeout|not connect(?:ed)?"
)
# What loggers write in place of a reading.
_SENTINELS = (-999.0, -999.9, -999.25, -9999.0, -9999.9, -99999.0, -32768.0, -32767.0)
_OPC_GOOD = range(192, 220)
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


def parse_readings(cells: Cells, layout: Layout, delimiter: str) -> tuple[list[float | None], str]:
    """The values, with None for those marked as missing, and the unit that the cells themselves state."""
    missing = {text.lower() for text in layout.missing}
    values: list[float | None] = []
    numbers: dict[int, tuple[int, str]] = {}
    unit = None
    for line, text in cells:
        word = text.lower()
        if word not in missing and (parts := _split(text)):
            if unit not in (None, parts[1]):
                raise fault(f"{text!r} is not in the unit of the readings before it", "Use one unit.", line)
            numbers[len(values)], unit = (line, type(text)(parts[0])), parts[1]
        elif not (word in missing or is_reading(text) or is_marker(text)):
            raise fault(
                f"{text!r:.60} is not a reading", f"If it marks a gap, add missing = [{text!r:.60}].", line
            )
        values.append(float(word in ON_WORDS) if word not in missing and word in (*ON_WORDS, *OFF_WORDS) else None)
    absent = {float(text) for text in missing if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text)}
    for index, value in zip(numbers, parse_numbers(list(numbers.values()), layout, delimiter), strict=True):
        if value in _SENTINELS and not layout.missing:
            remedy = f'Add missing = [{value:g}] to skip it, or missing = [""] if it is a true reading.'
            raise fault(f"{value:g} looks like a logger's mark for no reading", remedy, numbers[index][0])
        values[index] = None if value in absent else value
    return values, unit or ""


def parse_numbers(cells: Cells, layout: Layout, delimiter: str) -> list[float]:
    """Takes the one decimal mark that suits the whole column."""
    marks = [layout.decimal] if layout.decimal else [".", ","]
    readings = [[_value(text, mark) for _, text in cells] for mark in marks]
    sound = [[value for value in reading if value is not None] for reading in readings]
    best = max(range(len(marks)), key=lambda index: len(sound[index]))
    if len(sound[best]) < len(cells):
        line, text = cells[readings[best].index(None)]
        raise fault(f"{text!r:.60} is not a number with {marks[best]!r} for decimals", "Correct it.", line)
    if len(sound[0]) == len(sound[-1]) and sound[0] != sound[-1]:
        line, text = next(cell for cell, a, b in zip(cells, sound[0], sound[-1], strict=True) if a != b)
        if delimiter != "," or "," in text:
            raise fault(f"{text!r} may have decimals or thousands", 'Add decimal = "." or decimal = ",".', line)
    return sound[best]


def good_quality(cells: Cells, layout: Layout) -> Sequence[bool]:
    """Whether each flag of a quality column passes its reading."""
    if layout.good:
        good = {word.lower() for word in layout.good}
        return [text.lower() in good for _, text in cells]
    # 0 is bad in OPC's codes and good in many others.
    codes = {text: int(text) for _, text in cells if re.fullmatch(r"[0-9]{1,3}", text)}
    is_opc = any(code in _OPC_GOOD for code in codes.values())

    def passes(line: int, text: str) -> bool:
        if is_opc and text in codes:
            return codes[text] in _OPC_GOOD
        if not text or text.lower().startswith(GOOD_WORDS):
            return True
        if is_marker(text):
            return False
        raise fault(f"the quality {text!r:.60} is unknown", 'List the flags to accept, like good = ["0"].', line)

    return [passes(*cell) for cell in cells]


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
