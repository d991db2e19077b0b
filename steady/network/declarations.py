"""Each field's unit, default and bounds, declared once, on the field itself:

    speed: Annotated[float, Numeric("speed", NOT_NEGATIVE)] = 1.0

Validation, the TOML reader and writer, and the .inp writer's list of losses all follow from `declared_fields`.
The type says the rest: a `Literal` lists the choices, and `| None` makes a field optional.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from steady.network.checks import FINITE, Problems, Range, check_choice, check_number

# Units that are known only once the whole record is.
VARIES = "varies"  # with another field, as a valve's setting does with its type
MEASURED = "measured"  # the unit of what a controller measures
PER_MEASURED = "per measured"  # its reciprocal, as for a gain


@dataclass(frozen=True)
class Numeric:
    """A number within `bounds`.

    `unit` is a quantity of `Units`, such as "length" or "flow", and the value is in the network's unit for it.
    It may also be "duration" (seconds), "percent", "speed" (1 is full speed), one of the three constants
    above, or "number" for a value that is never converted.
    """

    unit: str = "number"
    bounds: Range = FINITE


@dataclass(frozen=True)
class CurveOf:
    """The ID of a curve whose X and Y values have these units."""

    x: str
    y: str


@dataclass(frozen=True)
class IdOf:
    """The ID of a "pattern", "node", "link", "pump" or "valve". On a tuple, several such IDs."""

    kind: str


@dataclass(frozen=True)
class NotInEpanet:
    """An .inp file has no place for this field of an element, so writing one reports that it was left out.

    `description` begins that sentence. "{element}" in it becomes, for example, "pump P1".
    """

    description: str


@dataclass(frozen=True)
class DeclaredField:
    """All that is declared about one field. A required field has the default `dataclasses.MISSING`."""

    name: str
    type: Any  # without `| None`
    default: Any
    optional: bool
    choices: tuple[str, ...]
    numeric: Numeric | None
    curve: CurveOf | None
    id_of: IdOf | None
    not_in_epanet: NotInEpanet | None

    @property
    def unit(self) -> str | None:
        return self.numeric.unit if self.numeric else None

    @property
    def is_tuple(self) -> bool:
        return get_origin(self.type) is tuple

    def check(self, element: str, label: str, value: object) -> Problems:
        """Whether a value is within the bounds, or among the choices. Messages call the field `label`."""
        if (value is None and self.optional) or (self.curve and isinstance(value, str)):
            return
        if self.numeric:
            yield from check_number(element, label, value, self.numeric.bounds)
        elif self.choices:
            yield from check_choice(element, label, value, self.choices)


_DECLARED: dict[type, Mapping[str, DeclaredField]] = {}  # reading type hints is slow, so it is done once


def declared_fields(record: type) -> Mapping[str, DeclaredField]:
    """The fields of a dataclass, by name and in order.

    >>> from steady.network.elements import Pump
    >>> power = declared_fields(Pump)["power"]
    >>> power.unit, power.default, power.numeric.bounds.wording
    ('power', None, 'a finite number above zero')
    """
    if record not in _DECLARED:
        hints = get_type_hints(record, include_extras=True)
        _DECLARED[record] = {each.name: _declared(each, hints[each.name]) for each in dataclasses.fields(record)}
    return _DECLARED[record]


def _declared(field: dataclasses.Field[Any], hint: Any) -> DeclaredField:
    hint, *marks = get_args(hint) if get_origin(hint) is Annotated else (hint,)
    alternatives = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    types = [each for each in alternatives if each is not NoneType]
    hint = types[0] if len(types) == 1 else hint
    by_class = {type(mark): mark for mark in marks}
    return DeclaredField(
        name=field.name,
        type=hint,
        default=field.default,
        optional=NoneType in alternatives,
        choices=get_args(hint) if get_origin(hint) is Literal else (),
        numeric=by_class.get(Numeric),
        curve=by_class.get(CurveOf),
        id_of=by_class.get(IdOf),
        not_in_epanet=by_class.get(NotInEpanet),
    )
