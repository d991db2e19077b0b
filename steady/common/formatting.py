"""Writes numbers, spans of time and lists as text: rounded for people to read, or exact for files."""

from __future__ import annotations

import math
from collections.abc import Iterable

from steady.common.units import CUBIC_FOOT, DAY, HOUR, IMPERIAL_GALLON, MINUTE, US_GALLON, Units

MISSING = "-"
_NEGLIGIBLE = 1e-6  # a smaller figure is round-off, and is shown as 0


def decimals_for(value: float, digits: int = 3) -> int:
    """The decimal places that show so many significant digits."""
    if not _NEGLIGIBLE <= abs(value) < math.inf:
        return 0
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0)


def money_decimals(value: float) -> int:
    return 2 if abs(value) < 10_000 else 0


def fixed(value: float | None, decimals: int) -> str:
    """For a column, whose decimal points must line up."""
    return MISSING if value is None or not math.isfinite(value) else f"{value:z,.{decimals}f}"


def number(value: float | None, digits: int = 3) -> str:
    """With at least so many significant digits, and no exponent or trailing zeros: "1,234", "12.3", "0.05"."""
    text = fixed(value, decimals_for(value or 0.0, digits))
    return text.rstrip("0").rstrip(".") if "." in text else text


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def amount(value: float | None, unit: str, digits: int = 3) -> str:
    text = number(value, digits)
    return text if text == MISSING else f"{text} {unit}".rstrip()


def shown_volume(units: Units) -> tuple[str, float]:
    """The unit of volume for people to read, and its size in the model's: million gallons in place of ft³."""
    if units.metric:
        return units.label("volume"), 1.0
    label, gallon = ("Imp Mgal", IMPERIAL_GALLON) if units.flow == "IMGD" else ("Mgal", US_GALLON)
    return label, 1e6 * gallon / CUBIC_FOOT


def volume_text(value: float, units: Units, digits: int = 3) -> str:
    """A volume that is in the model's unit, like "1,250 m³" or "1.25 Mgal". A small one is like "900 gal"."""
    label, size = shown_volume(units)
    if "Mgal" in label and abs(value) < size / 100:
        label, size = label.replace("Mgal", "gal"), size / 1e6
    return amount(value / size, label, digits)


def span(seconds: float) -> str:
    """Like "40 s", "26 min", "3 h 5 min" or "12.5 days"."""
    if round(seconds) < MINUTE:
        return f"{seconds:.0f} s" if seconds >= 1 or seconds == 0 else "under a second"
    if seconds > 4 * DAY:
        return f"{number(seconds / DAY)} days"
    hours, minutes = divmod(round(seconds / MINUTE), HOUR // MINUTE)
    return " ".join(f"{value} {unit}" for value, unit in ((hours, "h"), (minutes, "min")) if value)


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


def duration_text(seconds: float) -> str:
    """The inverse of `parse_duration`, in the largest of hours, minutes and seconds that is exact."""
    for unit, size in (("h", HOUR), ("min", MINUTE)):
        if seconds % size == 0:
            return f"{number_text(seconds / size)} {unit}"
    return f"{number_text(seconds)} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listing(names: Iterable[str], most: int = 4) -> str:
    """Like "A", "A and B", or "A, B, C and 7 more"."""
    words = list(names)
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def named(kind: str, names: Iterable[str], most: int = 4) -> str:
    """Like "pump P1" or "pumps P1 and P2"."""
    words = list(names)
    return f"{kind}{'s' * (len(words) != 1)} {listing(words, most)}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
