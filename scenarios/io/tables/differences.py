"""What differs between two models."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from scenarios.data import ScenarioData
from scenarios.io.tables.rows import LIST_TABLES, QUANTITIES, TABLES, columns, grouped, rows_of
from scenarios.io.tables.settings import settings_of
from scenarios.io.toml.syntax import Key, key_text
from steady.network.declarations import declared_fields
from steady.network.network import setting_quantity

_ROUNDING = 1e-9  # relative


class ModelDifference(NamedTuple):
    """`change` is "added", "removed" or "changed". `key` is like "pipes.P1.diameter"."""

    change: str
    key: str
    first: Any
    second: Any


def differences(first: ScenarioData, second: ScenarioData) -> list[ModelDifference]:
    """The scenarios' names, and the order of their elements, do not count."""
    return list(_compare(_contents(first), _contents(second), ()))


class _Amount(NamedTuple):
    value: float
    unit: str
    si: float


def _contents(scenario: ScenarioData) -> dict[str, Any]:
    network, contents = scenario.network, settings_of(scenario)
    del contents["name"]
    kept = contents.get("kept", {})
    contents["kept"] = {name: [" ".join(line.split()) for line in lines] for name, lines in kept.items()}
    # With its default stated, a setting is seen to change, and not to come or go.
    for key, record in (("options", network.options), ("fluid", network.fluid)):
        contents[key] = {name: getattr(record, name) for name in declared_fields(type(record))}
    contents["demand"] = {"multiplier": scenario.demand_multiplier, "default_pattern": scenario.default_pattern}
    for table in TABLES:
        groups = grouped(rows_of(table, scenario))
        for name, rows in groups.items():
            for row in rows:
                for key, field in columns(table).items():
                    quantity = setting_quantity(network.valves[name]) if key == "setting" else field and field.unit
                    if quantity in QUANTITIES and row[key] is not None:
                        row[key] = _Amount(
                            row[key], network.units.label(quantity), row[key] * network.si(quantity)
                        )
        if table == "patterns":
            lists = {name: [row["multiplier"] for row in rows] for name, rows in groups.items()}
            contents[table] = lists | contents.get(table, {})
        else:
            contents[table] = {name: rows if table in LIST_TABLES else rows[0] for name, rows in groups.items()}
    return contents


def _compare(first: Any, second: Any, key: Key) -> Iterator[ModelDifference]:
    if first == second:
        return
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        for name in {**first, **second}:
            if name in first and name in second:
                yield from _compare(first[name], second[name], (*key, name))
            elif not key and isinstance(only := first.get(name, second.get(name)), Mapping | list):
                yield from _compare(first.get(name, type(only)()), second.get(name, type(only)()), (name,))
            else:
                change = "removed" if name in first else "added"
                yield _difference(change, (*key, name), first.get(name), second.get(name))
    elif isinstance(first, list | tuple) and isinstance(second, list | tuple) and not isinstance(first, _Amount):
        yield from _compare_lists(first, second, key)
    else:
        a, b = (each.si if isinstance(each, _Amount) else each for each in (first, second))
        if not (isinstance(a, float) and isinstance(b, float) and math.isclose(a, b, rel_tol=_ROUNDING)):
            yield _difference("changed", key, first, second)


def _compare_lists(first: Any, second: Any, key: Key) -> Iterator[ModelDifference]:
    """Items are matched, so that one new control does not make all those after it differ."""
    if key[0] in LIST_TABLES:  # here an item's position is its meaning
        blocks: Any = [("replace", 0, len(first), 0, len(second))]
    else:
        blocks = difflib.SequenceMatcher(None, list(map(repr, first)), list(map(repr, second))).get_opcodes()
    for _, i, i_end, j, j_end in blocks:
        paired = min(i_end - i, j_end - j)
        for k in range(paired):
            yield from _compare(first[i + k], second[j + k], (*key, i + k))
        yield from (_difference("removed", (*key, k), first[k], None) for k in range(i + paired, i_end))
        yield from (_difference("added", (*key, k), None, second[k]) for k in range(j + paired, j_end))


def _difference(change: str, key: Key, first: Any, second: Any) -> ModelDifference:
    return ModelDifference(change, key_text(key), _plain(first), _plain(second))


def _plain(value: Any) -> Any:
    """As JSON can hold it. A number with a unit becomes text like "300 mm"."""
    if isinstance(value, _Amount):
        return f"{value.value:.12g} {value.unit}"
    if isinstance(value, Mapping):
        return {key: _plain(part) for key, part in value.items() if part is not None and part != ""}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)
