"""One thing that deserves attention."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import pandas as pd

Severity = Literal["critical", "warning", "note"]
SEVERITIES = ("critical", "warning", "note")


@dataclass(frozen=True)
class Finding:
    """`message` says what happened, and `action` what to do about it.

    `kind` is a fixed word for programs. `start` and `end` are when it first and last held, since the run's start.
    """

    severity: Severity
    kind: str
    elements: tuple[str, ...]
    start: pd.Timedelta
    end: pd.Timedelta
    message: str
    action: str

    def __str__(self) -> str:
        return self.message
