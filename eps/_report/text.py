"""Numbers, as an operator reads them."""

from __future__ import annotations

import math
from typing import Any

MISSING = "–"
_MOST_DECIMALS = 6


def decimals_for(value: float, digits: int = 3) -> int:
    """The decimal places that show so many significant digits."""
    if not value or not math.isfinite(value):
        return 0
    return min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), _MOST_DECIMALS)


def number(value: Any, decimals: int | None = None) -> str:
    """With thousands marked; by default to three significant digits, or to the whole number."""
    if value is None or not math.isfinite(value):
        return MISSING
    if abs(value) >= 1e15:
        return f"{value:.3g}"
    if decimals is None:
        decimals = decimals_for(round(value, _MOST_DECIMALS))
    return f"{value:z,.{decimals}f}"


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def money_decimals(value: float) -> int:
    return 2 if abs(value) < 10_000 else 0
