"""Derives the keys of a TOML table from the declared fields of the record that it describes."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Annotated, Any, TypeVar

from pydantic import create_model

from controls.text.values import STATUSES, find_element
from scenarios.io.toml.draft import Draft
from scenarios.io.toml.fields import (
    Number,
    PatternName,
    Text,
    TomlTable,
    Whole,
    as_list,
    as_pairs,
    as_text,
    checked,
    element,
    existing,
    keyword,
    scaled,
)
from steady.network.declarations import MEASURED, PER_MEASURED, VARIES, CurveOf, DeclaredField, declared_fields

Table = TypeVar("Table", bound=TomlTable)


def keys_of(
    record: type, without: Collection[str] = (), never_cleared: Collection[str] = ()
) -> Callable[[type[Table]], type[Table]]:
    """A class decorator that gives a table a key for each field of `record` that it does not define itself.

    The fields in `without` get no key. `false` clears any optional field that is not in `never_cleared`.
    """

    def extended(table: type[Table]) -> type[Table]:
        fields = [field for field in declared_fields(record).values() if field.name not in without]
        keys: dict[str, Any] = {f.name: (_key_type(f), None) for f in fields if f.name not in table.model_fields}
        model = create_model(table.__name__, __base__=table, __module__=table.__module__, **keys)
        optional = (field.name for field in fields if field.optional and field.name not in never_cleared)
        model.CLEARABLE = (*table.CLEARABLE, *optional)
        return model

    return extended


def _key_type(field: DeclaredField) -> Any:
    """The pydantic type that checks a value and converts it to the network's units."""
    if curve := field.curve:
        return Annotated[Any, checked(lambda value, draft: _curve(value, curve, field.unit, draft))]
    if field.id_of:
        kind = field.id_of.kind
        if field.is_tuple:
            return Annotated[Any, checked(lambda value, draft: _element_ids(kind, value, draft))]
        return PatternName if kind == "pattern" else Annotated[str | None, element(kind)]
    if field.choices and field.name == "status":
        return Annotated[str | None, checked(lambda value, _: _status(value, field.choices))]
    if field.choices:
        return Annotated[str | None, checked(lambda value, _: keyword(value, field.choices))]
    if field.unit in (VARIES, MEASURED):
        return Any  # converted later, once the other keys have told its unit
    if field.unit == PER_MEASURED:
        return Number
    if field.unit:
        return Whole if field.type is int else Annotated[float | None, scaled(field.unit)]
    if field.type is bool:
        return bool | None
    if field.type is str:
        return Text
    raise TypeError(f"Declare the unit of the field {field.name}, or define its key in the TOML table.")


def _status(value: object, choices: Collection[str]) -> str:
    """On and off, true and false, and the other words of a rule mean what they mean there."""
    status = STATUSES.get(str(value).strip().lower())
    return status if status is not None and status in choices else keyword(value, choices)


def _element_ids(kind: str, value: object, draft: Draft) -> tuple[str, ...]:
    return tuple(find_element(kind, as_text(name), draft.network).id for name in as_list(value))


def _curve(value: object, curve: CurveOf, unit: str | None, draft: Draft) -> object:
    """A curve's ID, or its points. A field that also has a `unit` may be one number instead, like "75 %"."""
    if unit is None:
        is_id = isinstance(value, str | int)
    else:
        is_id = isinstance(value, str) and (value in draft.network.curves or not value.endswith("%"))
    if is_id:
        return existing("curve", value, draft.network.curves)
    if unit is None or isinstance(value, list | tuple):
        return as_pairs(value, draft, (curve.x, curve.y))
    return draft.value(value, unit)
