"""Turns rows of cells into the tables of a scenario file, whose reader then checks their values."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from scenarios.bounds import MAX_PROBLEMS
from scenarios.data import ScenarioData
from scenarios.io.tables.rows import DEMAND_COLUMNS, LIST_TABLES, TABLES, Row, columns, grouped, rows_of
from scenarios.io.toml.syntax import key_text
from steady.common.errors import InputError, Problem, did_you_mean

Rows = list[tuple[str, Row]]

_PUMP_FORMS = ("curve", "power", "formula", "flow")


def column_problems(table: str, given: Iterable[str]) -> list[Problem]:
    known, problems = columns(table), []
    for name, count in Counter(given).items():
        if name not in known:
            remedy = did_you_mean(name, known, f"The columns here are {', '.join(known)}.")
            problems.append(Problem(f"the column {name!r:.60} is unknown", remedy, key=table))
        elif count > 1:
            problems.append(Problem(f"the column {name!r} is given twice", "Keep one.", key=table))
    return problems


def scenario_entries(tables: Mapping[str, Rows], base: ScenarioData | None) -> dict[str, dict[str, Any]]:
    """With a `base`, the cells that differ from it, and every ID must exist. With none, the whole of each row."""
    builder = _EntryBuilder(base)
    for table in TABLES:
        if table in tables:
            builder.add_table(table, tables[table])
    if builder.problems:
        raise InputError(builder.problems[:MAX_PROBLEMS])
    return builder.entries


class _EntryBuilder:
    def __init__(self, base: ScenarioData | None) -> None:
        self.base = base
        self.entries: dict[str, dict[str, Any]] = {}
        self.problems: list[Problem] = []

    def refuse(self, message: str, remedy: str, *key: str | int) -> None:
        self.problems.append(Problem(message, remedy, key=key_text(key)))

    def put(self, table: str, name: str, entry: Any) -> None:
        self.entries.setdefault(table, {})[name] = entry

    def add_table(self, table: str, rows: Rows) -> None:
        before = grouped(rows_of(table, self.base)) if self.base else {}
        known = self.known_ids(table)
        for name, group in grouped(rows).items():
            if len(self.problems) >= MAX_PROBLEMS:
                return
            group = [{key: _cell(table, key, value) for key, value in row.items()} for row in group]
            if known is not None and name not in known:
                remedy = did_you_mean(name, known, "Check the ID. To add to a model, give a dict, not a frame.")
                self.refuse("this ID is not in the model", remedy, table, name)
            elif table in LIST_TABLES:
                if group != before.get(name):
                    self.add_list(table, name, group)
            elif len(group) > 1:
                self.refuse(f"this ID has {len(group)} rows", "Keep one.", table, name)
            else:
                self.add_element(table, name, group[0], before[name][0] if self.base else None)

    def known_ids(self, table: str) -> Mapping[str, Any] | None:
        if self.base is None:
            return self.entries.get("junctions", {}) if table == "demands" else None
        if table == "patterns":
            return self.base.patterns
        return getattr(self.base.network, {"demands": "junctions", "vertices": "links"}.get(table, table))

    def add_list(self, table: str, name: str, group: list[Row]) -> None:
        needed = ["base"] if table == "demands" else list(columns(table))
        for index, row in enumerate(group):
            for key in columns(table):
                if key not in row or (key in needed and row[key] is None):
                    return self.refuse("this cell has no value", "Give one.", table, name, index, key)
        if table == "patterns":
            return self.put(table, name, {"factors": [row["multiplier"] for row in group]})
        if table != "demands":
            return self.put(table, name, [(row["x"], row["y"]) for row in group])
        junction = self.entries.setdefault("junctions", {}).setdefault(name, {})
        if "demands" in junction:
            remedy = "Give it in one of the two tables."
            self.refuse("this junction's demand is given under junctions too", remedy, table, name)
        junction["demands"] = group

    def add_element(self, table: str, name: str, row: Row, old: Row | None) -> None:
        fields, whole = columns(table), (old or {}) | row
        if old is None:  # a default is left out, since some keys are refused where they have no effect
            given = {key: value for key, value in row.items() if value is not None}
            entry = {
                key: value
                for key, value in given.items()
                if key == "setting" or not _same(value, getattr(fields[key], "default", dataclasses.MISSING))
            }
            empty = [key for key in ("elevation",) if key in fields and key not in given]
        else:
            entry = {key: value for key, value in row.items() if not _same(value, old[key])}
            empty = [
                key
                for key, value in entry.items()
                if value is None and key != "demand" and (field := fields[key]) and not field.optional
            ]
        for key in empty:
            self.refuse("this cell has no value", "Give one.", table, name, key)
        if _take(entry, ("x", "y")):
            if whole["x"] is None or whole["y"] is None:
                self.refuse("a position needs both x and y", "Give both.", table, name)
            self.put("coordinates", name, (whole["x"], whole["y"]))
        if table == "junctions" and _take(entry, DEMAND_COLUMNS):
            entry["demands"] = self.single_demand(name, whole)
        if table == "pumps" and entry.keys() & _PUMP_FORMS:
            entry |= {key: row[key] for key in (*_PUMP_FORMS, "fit") if key in row}
            if all(whole[key] is None for key in _PUMP_FORMS):
                self.refuse("nothing describes this pump", "Give curve, power, formula or flow.", table, name)
        if table == "valves" and entry.keys() & {"type", "setting"}:  # or a new setting would change the status
            entry |= {key: row[key] for key in ("setting", "status") if key in row}
        if entry or old is None:
            self.put(table, name, entry)

    def single_demand(self, name: str, row: Row) -> list[Row]:
        if self.base and (count := len(self.base.network.junctions[name].demands)) > 1:
            remedy = "Change its rows in the demands table."
            self.refuse(f"this junction has {count} demands", remedy, "junctions", name)
        elif row["demand"] is not None:
            return [{field: row[column] for column, field in DEMAND_COLUMNS.items()}]
        elif row["pattern"] or row["category"]:
            remedy = "Give a demand, or empty those cells too."
            self.refuse("there is a pattern or category, but no demand", remedy, "junctions", name)
        return []


def _cell(table: str, column: str, value: Any) -> Any:
    """An empty cell is "" in free text and None elsewhere. A sheet holds a pump's formula as "a; b; c"."""
    if value is None or (isinstance(value, str) and not value):
        return "" if getattr(columns(table)[column], "default", None) == "" else None
    return tuple(value.split(";")) if column == "formula" and isinstance(value, str) else value


def _same(first: Any, second: Any) -> bool:
    """Python holds True equal to 1, but in a column of numbers it is a fault."""
    return isinstance(first, bool) == isinstance(second, bool) and first == second


def _take(entry: Row, keys: Iterable[str]) -> bool:
    """Removes the keys, and tells whether there were any."""
    return bool([entry.pop(key) for key in keys if key in entry])
