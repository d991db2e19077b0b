"""Reads junctions, reservoirs and tanks, with [DEMANDS] and [EMITTERS]."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from scenarios.io.inp.document import Document, Line, to_numbers
from scenarios.io.inp.settings import YES_NO
from scenarios.io.inp.tables import SectionColumns, report_repeats
from steady.network.checks import NOT_NEGATIVE, check_number
from steady.network.columns import ElementColumns, SingleDemands, built
from steady.network.elements import Curve, Demand, Junction, Reservoir, Tank

_TANK_NUMBERS = ("elevation", "initial level", "minimum level", "maximum level", "diameter", "minimum volume")


class Storage(NamedTuple):
    """`fixed_levels` holds the level of each tank that has no area, and so became a reservoir."""

    reservoirs: dict[str, Reservoir]
    tanks: dict[str, Tank]
    fixed_levels: dict[str, float]


def read_storage(document: Document, tags: dict[str, str]) -> Storage:
    """As in EPANET, the number of fields tells a tank from a reservoir, whichever section it is in."""
    storage = Storage({}, {}, {})
    report_repeats(document, "node", "RESERVOIRS", "TANKS")
    for row in sorted(document.rows("RESERVOIRS") + document.rows("TANKS")):
        name = row.fields[0]
        if name in storage.reservoirs or name in storage.tanks:
            continue
        if len(row.fields) > 3:
            _read_tank(document, row, tags.get(name, ""), storage)
            continue
        document.has_fields(row, f"reservoir {name}", 2, 3, "ID, head and perhaps a pattern")
        head = document.number(row, 1, f"reservoir {name}", "head")
        pattern = row.fields[2] if len(row.fields) > 2 else ""
        storage.reservoirs[name] = Reservoir(name, head, pattern or None, tags.get(name, ""))
    return storage


def _read_tank(document: Document, row: Line, tag: str, storage: Storage) -> None:
    name, label, before = row.fields[0], f"tank {row.fields[0]}", len(document.problems)
    document.has_fields(row, label, 6, 9, f"ID, {', '.join(_TANK_NUMBERS[:5])}")
    elevation, level, low, high, diameter, volume = (
        document.number(row, index, label, what) for index, what in enumerate(_TANK_NUMBERS, 1)
    )
    curve = row.fields[7] if len(row.fields) > 7 and row.fields[7][:1] not in ("", "*") else None
    overflow = len(row.fields) > 8 and bool(document.choice(row, 8, label, "overflow choice", YES_NO))
    if len(document.problems) > before:
        document.spoilt.add(label)
    if diameter == 0:
        _fix_level(storage, name, elevation, level, tag)
        document.remark(
            row.line, "a tank with a diameter of zero is a reservoir, as in EPANET: its level is fixed"
        )
    else:
        storage.tanks[name] = Tank(name, elevation, level, low, high, diameter, volume, curve, overflow, tag)


def read_junctions(
    document: Document, storage: Storage, patterns: Collection[str], tags: dict[str, str]
) -> ElementColumns[Junction]:
    table = SectionColumns(document, "JUNCTIONS", "junction", "tnnt", 2)
    bases = table.numbers(2, "demand")
    demands = SingleDemands(bases, [name or None for name in table.columns[3]])
    junctions = ElementColumns(Junction, id=table.ids, demands=demands)
    known_ids = junctions.ids

    categories = _plain_demands(document, known_ids, patterns)
    for row, label in () if categories else _junction_rows(document, "DEMANDS", 3, known_ids, storage):
        pattern = row.fields[2] if len(row.fields) > 2 else ""
        known = pattern and document.knows(row, label, "pattern", pattern, patterns)
        demand = Demand(document.number(row, 1, label, "demand"), pattern if known else None, row.comment)
        categories.setdefault(row.fields[0], []).append(demand)
    emitters = {}
    for row, label in _junction_rows(document, "EMITTERS", 2, known_ids, storage):
        coefficient = document.number(row, 1, label, "emitter coefficient")
        if not document.report(row.line, check_number(label, "emitter coefficient", coefficient, NOT_NEGATIVE)):
            emitters[row.fields[0]] = coefficient

    junctions.add_column("elevation", table.numbers(1, "elevation"))
    table.report_repeats(junctions)
    junctions.override("demands", {name: tuple(listed) for name, listed in categories.items()})
    junctions.override("emitter", emitters)
    junctions.override("tag", tags)
    return junctions


def _plain_demands(
    document: Document, junctions: Collection[str], patterns: Collection[str]
) -> dict[str, list[Demand]]:
    """[DEMANDS] may be the longest section, so it is read by column. Empty if any line needs a closer look."""
    rows = document.rows("DEMANDS")
    if not rows or not all(2 <= len(row.fields) <= 3 and row.fields[0] in junctions for row in rows):
        return {}
    bases = to_numbers([row.fields[1] for row in rows])
    names = [row.fields[2] if len(row.fields) > 2 else None for row in rows]
    if not bases or not all(name is None or (name and name in patterns) for name in set(names)):
        return {}
    demands: dict[str, list[Demand]] = {}
    for row, demand in zip(rows, built(Demand, bases, names, [row.comment for row in rows]), strict=True):
        demands.setdefault(row.fields[0], []).append(demand)
    return demands


def read_multiplier(document: Document, junctions: Collection[str], default: float) -> float:
    """Until version 2.3, EPANET also took the demand multiplier from [DEMANDS]."""
    multiplier = default
    for row in document.rows("DEMANDS"):
        if _multiplies(row, junctions):
            multiplier = document.number(row, 1, "demand multiplier", "value")
            document.lines["demand multiplier"] = row.line
            document.remark(row.line, "MULTIPLY was read as the demand multiplier")
    return multiplier


def drop_flat_curves(document: Document, storage: Storage, curves: dict[str, Curve], duration: float) -> None:
    """A flat volume curve gives a tank no area, so its level is fixed. In one instant, storage plays no part."""
    for name, tank in list(storage.tanks.items()):
        curve = curves.get(tank.volume_curve or "", ())
        if len(curve) < 2 or len({volume for _, volume in curve}) > 1:
            continue
        if duration:
            del storage.tanks[name]
            _fix_level(storage, name, tank.elevation, tank.level, tank.tag)
            outcome = "it is a reservoir, as in EPANET: its level is fixed"
        else:
            storage.tanks[name] = replace(tank, volume_curve=None)
            outcome = "its diameter is used instead"
        document.notes.append(f"The volume curve of tank {name} is flat, so {outcome}.")


def _fix_level(storage: Storage, name: str, elevation: float, level: float, tag: str) -> None:
    storage.reservoirs[name] = Reservoir(name, elevation + level, tag=tag)
    storage.fixed_levels[name] = level


def _multiplies(row: Line, junctions: Collection[str]) -> bool:
    return len(row.fields) == 2 and row.fields[0].upper() == "MULTIPLY" and row.fields[0] not in junctions


def _junction_rows(
    document: Document, section: str, width: int, known: Collection[str], storage: Storage
) -> Iterator[tuple[Line, str]]:
    for row in document.rows(section):
        name = row.fields[0]
        if name not in known and (name in storage.reservoirs or name in storage.tanks):
            document.remark(row.line, f"[{section}] does not apply to tanks and reservoirs, as in EPANET")
        elif section == "DEMANDS" and _multiplies(row, known):
            continue
        elif document.knows(row, f"[{section}]", "junction", name, known):
            label = f"junction {name}"
            if document.has_fields(row, label, 2, width, "the junction's ID and a number"):
                yield row, label
