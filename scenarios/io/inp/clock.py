"""Times as EPANET spells them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from scenarios.io.inp.document import Document, Line, match_keyword, to_number
from steady.common.units import DAY, HOUR, MINUTE
from steady.network.checks import LARGEST, shown

_UNITS = {"SEC": 1, "MIN": MINUTE, "HOU": HOUR, "DAY": DAY}
_HALVES = {"AM": 0, "PM": 12 * HOUR}
_USUAL = re.compile(r"([0-9]{1,6})(?::([0-9]{2})(?::([0-9]{2}))?)?")
_IRREGULAR = re.compile(r"^$|^:|::|:-|^-.*:|:.*:.*:.")  # an empty, negative or fourth part


def read_time(document: Document, row: Line, fields: Sequence[str], element: str, signed: bool = False) -> float:
    """Whole seconds, from a time and perhaps its unit."""
    if len(fields) == 1 and (usual := _USUAL.fullmatch(fields[0])):
        return float(int(usual[1]) * HOUR + int(usual[2] or 0) * MINUTE + int(usual[3] or 0))
    seconds = _seconds(*fields) if 1 <= len(fields) <= 2 else None
    if seconds is None or abs(seconds) > LARGEST or (seconds < 0 and not signed):
        remedy = "Write hours (1.5), h:mm or h:mm:ss, a number and SEC, MIN, HOURS or DAYS, or 1:30 PM."
        if any("," in field for field in fields):
            remedy = "Use a decimal point, not a comma."
        document.fail(row.line, element, f"{shown(' '.join(fields))} is not a time", remedy)
        return HOUR
    if _IRREGULAR.search(fields[0]):
        document.remark(row.line, f"the time {shown(fields[0])} was read as {seconds / HOUR:g} h, as in EPANET")
    return float(math.floor(seconds + 0.5))


def final_time(fields: Sequence[str]) -> Sequence[str]:
    """The fields that give the time on a line of [TIMES]: as in EPANET, the last, or else the last two."""
    return fields[-1:] if fields and _seconds(fields[-1]) is not None else fields[-2:]


def _seconds(text: str, unit: str = "") -> float | None:
    if not unit and len(text) > 2 and text[-2:].upper() in _HALVES:
        text, unit = text[:-2], text[-2:]
    parts = [to_number(part) for part in text.split(":") if part]
    numbers = [part for part in parts if part is not None]
    if len(numbers) < len(parts) or len(parts) > 4:
        return None
    seconds = sum(number * size for number, size in zip(numbers, (HOUR, MINUTE, 1), strict=False))
    if not math.isfinite(seconds):
        return None
    if not unit:
        return seconds
    if (size := match_keyword(unit, _UNITS)) is not None:
        if len(parts) == 1:
            return numbers[0] * size
        return seconds if size == HOUR else None
    half = match_keyword(unit, _HALVES)
    if half is None or seconds >= (DAY if half else 13 * HOUR):  # "20 PM" can mean only one thing
        return None
    return (seconds - 12 * HOUR if seconds >= 12 * HOUR else seconds) + half
