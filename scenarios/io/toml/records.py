"""Turns a table's values into a record: a changed copy of the base's, or a new one."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields, replace
from typing import Any, TypeVar

from scenarios.io.toml.draft import refusal
from steady.common.errors import did_you_mean

Record = TypeVar("Record", bound=Any)


def merged(
    record: type[Record],
    kind: str,
    name: str,
    base: Mapping[str, Record],
    values: Mapping[str, Any],
    also_required: Collection[str] = (),
) -> Record:
    """The record's first field is its name."""
    if name in base:
        return replace(base[name], **values)
    required = [field.name for field in fields(record)[1:] if field.default is MISSING]
    if missing := [key for key in (*required, *also_required) if key not in values]:
        remedy = f"{did_you_mean(name, base)} To add it, give these too.".strip()
        raise refusal(f"{kind} {name} is new, so it needs {', '.join(missing)}", remedy)
    return record(name, **values)
