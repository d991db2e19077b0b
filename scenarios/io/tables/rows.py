"""Which tables a model has, their columns and units, and their rows. All follow from the declared fields."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from controls.profiles import Pattern
from scenarios.data import ScenarioData
from steady.network.declarations import DeclaredField, declared_fields
from steady.network.elements import ELEMENT_TABLES, ROUGHNESS_HEIGHT_LAWS, Demand, Junction
from steady.network.network import Network

Row = dict[str, Any]  # by column; None is an empty cell

NODE_TABLES = ("junctions", "reservoirs", "tanks")
LINK_TABLES = ("pipes", "pumps", "valves")
LIST_TABLES = ("demands", "patterns", "curves", "vertices")  # an ID has several rows, in order
TABLES = (*ELEMENT_TABLES, *LIST_TABLES)
DEMAND_COLUMNS = {"demand": "base", "pattern": "pattern", "category": "category"}  # and their fields in `Demand`
QUANTITIES = ("flow", "pressure", "length", "diameter", "volume", "power")


@cache
def columns(table: str) -> Mapping[str, DeclaredField | None]:
    """The declaration of each column. None stands for a plain number that is no record's field."""
    point: dict[str, DeclaredField | None] = {"x": None, "y": None}
    demand = declared_fields(Demand)
    if table in LIST_TABLES:
        return demand if table == "demands" else {"multiplier": None} if table == "patterns" else point
    found: dict[str, DeclaredField | None] = {}
    for name, field in declared_fields(ELEMENT_TABLES[table]).items():
        if name == "demands":
            found |= {column: demand[part] for column, part in DEMAND_COLUMNS.items()}
        elif name != "id":
            found[name] = field
    return found | point if table in NODE_TABLES else found


def is_numeric(field: DeclaredField | None) -> bool:
    return field is None or field.type is float


def column_units(table: str, network: Network) -> dict[str, str]:
    """The unit of each column that has one."""
    label, length = network.units.label, network.units.label("length")
    laws = {network.options.law}
    if table == "pipes":
        laws |= {pipe.law for pipe in network.pipes.values() if pipe.law}
    roughness = {"hazen-williams": "C", "manning": "n", "fixed-friction": "f", "power": "K"}
    roughness |= dict.fromkeys(ROUGHNESS_HEIGHT_LAWS, label("roughness"))
    special = {
        "roughness": roughness[network.options.law] if len(laws) == 1 else "by law",
        "setting": f"{label('pressure')}; FCV {label('flow')}; TCV K; PCV %",
        "emitter": f"{label('flow')} at 1 {'m' if network.units.metric else 'psi'}",
        "leak_area": f"mm² per 100 {length}",
        "leak_expansion": f"mm² per m of head, per 100 {length}",
        "efficiency": "%",
    }
    return {
        name: special[name] if name in special else label(str(field.unit))
        for name, field in columns(table).items()
        if field and (name in special or field.unit in QUANTITIES)
    }


def rows_of(table: str, scenario: ScenarioData) -> Iterator[tuple[str, Row]]:
    """Each row with its ID, in the model's order."""
    network = scenario.network
    if table == "demands":
        for name, junction in network.junctions.items():
            if len(junction.demands) > 1:
                yield from ((name, {key: getattr(d, key) for key in columns(table)}) for d in junction.demands)
    elif table == "patterns":
        for name, pattern in scenario.patterns.items():
            if isinstance(pattern, Pattern):
                yield from ((name, {"multiplier": value}) for value in pattern.factors)
    elif table in LIST_TABLES:
        for name, points in getattr(network, table).items():
            yield from ((name, {"x": x, "y": y}) for x, y in points)
    else:
        for name, element in getattr(network, table).items():
            other = _demand_cells(element) if table == "junctions" else {}
            if table in NODE_TABLES:
                other["x"], other["y"] = network.coordinates.get(name, (None, None))
            yield name, {key: other[key] if key in other else getattr(element, key) for key in columns(table)}


def grouped(rows: Any) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for name, row in rows:
        groups.setdefault(name, []).append(row)
    return groups


def _demand_cells(junction: Junction) -> Row:
    """The total of its base demands, and the pattern and category if they all have the same."""
    demands = junction.demands
    patterns, categories = {each.pattern for each in demands}, {each.category for each in demands}
    return {
        "demand": math.fsum(each.base for each in demands) if demands else None,
        "pattern": patterns.pop() if len(patterns) == 1 else None,
        "category": categories.pop() if len(categories) == 1 else "",
    }
