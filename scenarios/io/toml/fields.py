"""The kinds of value that tables hold. Each is checked, and converted to the network's units, as it is read."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Annotated, Any, ClassVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo, model_validator

from controls.profiles import Window
from controls.text.clock import parse_days, parse_hours, parse_months
from controls.text.values import UnknownName, find_element
from scenarios.io.toml.draft import Draft, refusal
from steady.common.errors import did_you_mean
from steady.common.quantities import parse_number
from steady.common.units import DAY

# What people write for a key that is spelt nothing like it.
_SYNONYMS = {"from": "start", "to": "end", "else": "otherwise", "if": "when", "setpoint": "target", "type": "kind"}


def checked(check: Callable[[Any, Draft], Any]) -> BeforeValidator:
    return BeforeValidator(lambda value, info: None if value is None else check(value, info.context))


def scaled(scale: str) -> BeforeValidator:
    return checked(lambda value, draft: draft.value(value, scale))


def one_of(choices: Any) -> BeforeValidator:
    """A keyword of a `Literal`, in any letter case."""
    return checked(lambda value, _: keyword(value, get_args(choices)))


def element(kind: str) -> BeforeValidator:
    return checked(lambda value, draft: find_element(kind, as_text(value), draft.network).id)


def keyword(value: object, choices: Collection[str]) -> str:
    word = as_text(value).strip()
    for choice in choices:
        if _folded(choice) == _folded(word):
            return choice
    raise refusal(f"{word!r:.60} is not a choice here", did_you_mean(word, choices, f"Write {_either(choices)}."))


def as_text(value: object) -> str:
    """Whole numbers pass too, because IDs are often numbers."""
    if isinstance(value, str | numbers.Integral) and not isinstance(value, bool):
        return str(value)
    raise refusal(f"expected text, but found {value!r:.40}", "Write it in quotes.")


def as_list(value: Any) -> list[Any]:
    """One item may stand for a list of one."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def as_pairs(value: object, draft: Draft, scales: tuple[str, str]) -> tuple[tuple[float, float], ...]:
    pairs = [as_list(pair) for pair in as_list(value)]
    if any(len(pair) != 2 for pair in pairs):
        raise refusal("expected a list of pairs", "Write it like [[0, 50], [20, 42]].")
    return tuple((draft.value(x, scales[0]), draft.value(y, scales[1])) for x, y in pairs)


def existing(kind: str, name: object, known: Collection[str]) -> str:
    if as_text(name) not in known:
        raise UnknownName(kind, as_text(name), known)
    return as_text(name)


def known_keys(
    table: Mapping[Any, Any], keys: Collection[str], draft: Draft, place: tuple[Any, ...]
) -> dict[str, Any]:
    """The entries whose keys are known, in any letter case. The others are recorded as faults."""
    found: dict[str, Any] = {}
    for written, value in table.items():
        key = written if written in keys else _folded(str(written))
        if key in found:
            draft.record(refusal("this key is given twice", "Keep one."), (*place, str(written)))
        elif key in keys:
            found[key] = value
        else:
            near = _SYNONYMS[key] if _SYNONYMS.get(key) in keys else key[:60]
            remedy = did_you_mean(near, keys, f"The keys here are {', '.join(keys)}.")
            draft.record(refusal("this key is unknown", remedy), (*place, str(written)))
    return found


def _folded(word: str) -> str:
    return word.strip().lower().replace("-", "_").replace(" ", "_")


def _either(words: Collection[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


def _whole(value: object, _: Draft) -> int:
    if not parse_number(value).is_integer():
        raise refusal(f"{value} is not a whole number", "Leave out the fraction.")
    return int(parse_number(value))


Text = Annotated[str | None, checked(lambda value, _: as_text(value))]
Names = Annotated[tuple[str, ...] | None, checked(lambda value, _: tuple(map(as_text, as_list(value))))]
Number = Annotated[float | None, scaled("number")]
Numbers = Annotated[tuple[float, ...] | None, checked(lambda value, _: tuple(map(parse_number, as_list(value))))]
Whole = Annotated[int | None, checked(_whole)]
Duration = Annotated[float | None, scaled("duration")]
Length = Annotated[float | None, scaled("length")]
Diameter = Annotated[float | None, scaled("diameter")]
Flow = Annotated[float | None, scaled("flow")]
Pressure = Annotated[float | None, scaled("pressure")]
Speed = Annotated[float | None, scaled("speed")]
PatternName = Annotated[
    str | None, checked(lambda name, draft: existing("pattern", name, draft.scenario.patterns))
]
PipeName = Annotated[str | None, element("pipe")]


class TomlTable(BaseModel):
    """A key that is left out keeps the base's value. `false` (or None) clears one that is `CLEARABLE`."""

    model_config = ConfigDict(defer_build=True)
    CLEARABLE: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _normalise_keys(cls, table: Mapping[Any, Any], info: ValidationInfo) -> dict[str, Any]:
        draft: Any = info.context
        found = known_keys(table, cls.model_fields, draft, draft.key)
        kept = {key: value for key, value in found.items() if value is not None}
        return kept | {
            key: None for key in cls.CLEARABLE if key in found and (key not in kept or kept[key] is False)
        }

    def given(self, *skipped: str) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.model_fields_set if key not in skipped}

    def only_one(self, *keys: str, required: bool = False) -> str | None:
        """Which of these alternatives is given."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise refusal(f"{' and '.join(given)} cannot be given together", "Keep one.")
        if required and not given:
            raise refusal("a key is missing", f"Give {_either(keys)}.")
        return given[0] if given else None

    def refuse(self, *keys: str, unless: str) -> None:
        """For keys that would have no effect."""
        if unused := [key for key in keys if getattr(self, key) is not None]:
            raise refusal(f"{unused[0]} applies only {unless}", "Remove it.")


class WindowTable(TomlTable):
    hours: Annotated[tuple[float, float] | None, checked(lambda value, _: parse_hours(value))] = None
    days: Annotated[tuple[int, ...] | None, checked(lambda value, _: parse_days(value))] = None
    months: Annotated[tuple[int, ...] | None, checked(lambda value, _: parse_months(value))] = None

    def window(self) -> Window:
        start, end = self.hours or (0.0, DAY)
        return Window(start, end, self.days or (), self.months or ())
