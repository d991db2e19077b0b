"""What a user can say about a file where the file itself is ambiguous."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from steady.common.errors import InputError, Problem

DateOrder = Literal["day-first", "month-first", "year-first"]
Epoch = Literal["excel", "excel-1904", "unix"]
Hours = Literal["clock", "ending"]
Decimal = Literal[".", ","]
Repeated = Literal["first", "last", "mean"]


@dataclass(frozen=True)
class FileLayout:
    """The fields are the keys of a scenario file. A column is named by its heading, or by its number from 1."""

    sheet: str | None = None
    column: str | None = None
    time_column: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    dates: DateOrder | None = None
    time_unit: str | None = None
    timezone: str | None = None
    decimal: Decimal | None = None
    missing: tuple[str, ...] = ()
    good: tuple[str, ...] = ()
    repeated: Repeated | None = None
    quality_column: str | None = None  # "" for none
    tag_column: str | None = None  # "" for none
    epoch: Epoch | None = None
    hours: Hours | None = None


def fault(message: str, remedy: str, line: int | None = None) -> InputError:
    """The reader adds the file's name."""
    return InputError(Problem(message, remedy, line=line))
