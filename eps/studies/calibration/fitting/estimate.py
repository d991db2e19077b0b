"""What each part of a calibration reports about one parameter."""

from __future__ import annotations

from typing import Literal, NamedTuple

Outcome = Literal["adjusted", "confirmed", "not determined"]


class Estimate(NamedTuple):
    """A row of `Calibration.table`. `low` and `high` bound the true value with about 95 % probability."""

    parameter: str
    kind: str
    outcome: Outcome
    before: float
    after: float
    low: float
    high: float
    unit: str
    elements: tuple[str, ...]
    note: str = ""
