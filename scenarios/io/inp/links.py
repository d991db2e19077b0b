"""Reads pipes, pumps and valves, with [STATUS] and [LEAKAGE]."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import repeat
from typing import Any, get_args

from scenarios.io.inp.document import Document, Line, match_keyword, to_numbers
from scenarios.io.inp.tables import SectionColumns, report_repeats, unused_name
from steady.common.errors import Problem
from steady.network.checks import NOT_NEGATIVE, check_number, shown
from steady.network.columns import ElementColumns, Joined, built, values_of
from steady.network.elements import Curve, Link, Pipe, Pump, Valve, ValveType
from steady.network.network import Network
from steady.network.validation import setting_range

OPEN_CLOSED = {"OPEN": "open", "CLOSED": "closed"}
_PIPE_STATUSES = {**OPEN_CLOSED, "CV": "cv"}
_PIPE_COLUMNS = "tttnnnnt"
_PLAIN_VALVES = {"PRV", "PSV", "PBV", "FCV", "TCV"}  # which have no curve
_VALVE_TYPES = {**{name: name for name in get_args(ValveType)}, "BPV": "PSV"}
_PUMP_KEYWORDS = {"HEAD": "curve", "POWE": "power", "SPEE": "speed", "PATT": "pattern"}
DEFAULT_ROUGHNESS = {"hazen-williams": 130.0, "swamee-jain": 0.0005, "manning": 0.01}


def read_pipes(document: Document, metric: bool, law: str, tags: dict[str, str]) -> ElementColumns[Pipe]:
    table = SectionColumns(document, "PIPES", "pipe", _PIPE_COLUMNS, 6)
    if not table.is_regular and not all(table.columns[2]):
        _drop_short_lines(document, "pipe", 3, "ID, start node, end node, length, diameter, roughness")
        table = SectionColumns(document, "PIPES", "pipe", _PIPE_COLUMNS, 6)
    for row in () if table.is_regular or all(table.columns[5]) else document.rows("PIPES"):
        if len(row.fields) < 6:
            document.remark(row.line, "a pipe lacks a length, diameter or roughness, so EPANET's default was used")
    statuses = _pipe_statuses(table)
    columns: dict[str, Any] = dict(
        start=table.columns[1],
        end=table.columns[2],
        length=table.numbers(3, "length", 100.0 if metric else 330.0),
        diameter=table.numbers(4, "diameter", 254.0 if metric else 10.0),
        roughness=table.numbers(5, "roughness", DEFAULT_ROUGHNESS[law]),
        minor_loss=table.numbers(6, "minor loss"),
        status=statuses,
    )
    pipes = ElementColumns(Pipe, id=table.ids, **columns)
    table.report_repeats(pipes)
    pipes.override("tag", tags)
    return pipes


def _drop_short_lines(document: Document, kind: str, least: int, form: str) -> None:
    section = f"{kind.upper()}S"
    short = {row.line: row.fields[0] for row in document.rows(section) if len(row.fields) < least}
    for line, name in short.items():
        document.remark(line, f"a {kind} with fewer than {least} fields was left out, as in EPANET")
        problem = Problem("the line has too few fields", f"Write: {form}.", element=f"{kind} {name}")
        document.short_links.append((line, problem))
    if short:
        document.sections[section] = document.sections[section].without(short)


def refuse_needed_short_lines(document: Document, network: Network) -> None:
    """A junction with no link, which EPANET refuses too, shows that the lines left out were needed."""
    if document.short_links:
        ends = {*values_of(network.links, "start"), *values_of(network.links, "end")}
        if not ends.issuperset(network.junctions):
            for line, problem in document.short_links:
                document.report(line, [problem])


def _pipe_statuses(table: SectionColumns) -> list[str]:
    losses, words = table.columns[6:8]
    if table.is_regular and not all(words):
        words = [word or "OPEN" for word in words]
    elif not all(words):
        # A status may stand in the place of the minor loss.
        early = {text for text in set(losses) if match_keyword(text, _PIPE_STATUSES)}
        pairs = [("", a) if a in early and not b else (a, b or "OPEN") for a, b in zip(losses, words, strict=True)]
        table.columns[6], words = [loss for loss, _ in pairs], [word for _, word in pairs]
    meanings = {word: match_keyword(word, _PIPE_STATUSES) for word in set(words)}
    if set(meanings.values()) == {"open"}:
        return ["open"] * len(words)
    if not all(meanings.values()):
        for row, word in zip(table.document.rows("PIPES"), words, strict=True):
            if not meanings[word]:
                table.document.choice(row, 7, f"pipe {row.fields[0]}", "status", _PIPE_STATUSES)
    return list(map({word: meaning or "open" for word, meaning in meanings.items()}.__getitem__, words))


def read_pumps(
    document: Document, metric: bool, curves: dict[str, Curve], tags: dict[str, str]
) -> dict[str, Pump]:
    """Adds to `curves` those that are written on a pump's own line."""
    form = "ID, start node, end node, and HEAD and a curve or POWER and a number"
    _drop_short_lines(document, "pump", 3, form)
    report_repeats(document, "pump", "PUMPS")
    pumps = {}
    for row in document.rows("PUMPS"):
        name, start, end = row.fields[:3]
        label, numbers = f"pump {name}", to_numbers(row.fields[3:])
        fields = _early_pump(document, row, numbers, curves) if numbers else _pump_fields(document, row, label)
        if "power" in fields and metric and not numbers:
            document.remark(
                row.line, "a pump's power is in kW, as written; EPANET 2.3 delivers 1.34 times as much"
            )
        curve = curves.get(fields.get("curve", ""), ())
        if len(curve) > 1 and curve[0][1] <= 0 and not (len(curve) == 3 and curve[0][0] == 0):
            fields["turbine"] = True
            document.remark(row.line, f"the curve of {label} has no head above zero, so it was read as a turbine")
        pumps[name] = Pump(name, start, end, tag=tags.get(name, ""), **fields)
    return pumps


def _early_pump(document: Document, row: Line, numbers: list[float], curves: dict[str, Curve]) -> dict[str, Any]:
    """EPANET 1 gave a power; a head and a flow; or a shutoff head, two such pairs and perhaps a greatest flow."""
    document.remark(row.line, "the numbers on a pump's line were read as its power or curve, as in EPANET 1")
    if len(numbers) == 1:
        return {"power": numbers[0]}
    if len(numbers) not in (2, 5, 6):
        remedy = "Put the points in [CURVES], and write HEAD and the curve's ID here."
        document.fail(row.line, f"pump {row.fields[0]}", "its numbers do not make a curve", remedy)
        return {"power": 1.0}
    pairs = numbers if len(numbers) == 2 else [numbers[0], 0.0, *numbers[1:5]]
    name = unused_name(row.fields[0], curves)
    curves[name] = tuple(zip(pairs[1::2], pairs[::2], strict=True))
    document.lines[f"curve {name}"] = row.line
    return {"curve": name}


def _pump_fields(document: Document, row: Line, label: str) -> dict[str, Any]:
    stand_in = {"power": 1.0}
    values: dict[str, Any] = {}
    for index in range(3, len(row.fields) - 1, 2):
        if not (name := document.choice(row, index, label, "keyword", _PUMP_KEYWORDS)):
            return stand_in
        if name in ("power", "speed"):
            values[name] = document.number(row, index + 1, label, name)
        else:
            values[name] = row.fields[index + 1] or None
    if len(row.fields) % 2 == 0:
        document.remark(row.line, "a pump's last keyword has no value, and was ignored as in EPANET")
    if values.get("curve") and "power" in values:
        document.remark(row.line, "a pump has both HEAD and POWER, so its head curve was used, as in EPANET")
        del values["power"]
    return values


def read_valves(document: Document, tags: dict[str, str]) -> dict[str, Valve]:
    if valves := _plain_valves(document, tags):
        return valves
    _drop_short_lines(document, "valve", 5, "ID, start node, end node, diameter, type, setting")
    report_repeats(document, "valve", "VALVES")
    for row in document.rows("VALVES"):
        name, label = row.fields[0], f"valve {row.fields[0]}"
        kind = document.choice(row, 4, label, "type of valve", _VALVE_TYPES)
        curve_field = {"GPV": row.fields[5:6], "PCV": row.fields[7:8]}.get(kind or "")
        if len(row.fields) > (8 if kind == "PCV" else 7):
            document.surplus(row.line)
        if len(row.fields) == 5 and kind != "GPV":
            document.remark(row.line, "a valve has no setting, so 0 was used, as in EPANET")
        valve = Valve(
            name,
            start=row.fields[1],
            end=row.fields[2],
            diameter=document.number(row, 3, label, "diameter"),
            type=kind or "TCV",
            setting=document.number(row, 5, label, "setting") if kind and kind != "GPV" else 0.0,
            minor_loss=document.number(row, 6, label, "minor loss"),
            curve=curve_field[0] if curve_field else None,
            tag=tags.get(name, ""),
        )
        setting = usable_setting(document, row, valve, valve.setting)
        valves[name] = valve if setting == valve.setting else replace(valve, setting=setting)
    return valves


def _plain_valves(document: Document, tags: dict[str, str]) -> dict[str, Valve]:
    """A model may have thousands of isolation valves. Empty if any line needs a closer look."""
    if not (columns := document.sections["VALVES"].typed_columns("tttntnn", 6)):
        return {}
    ids, starts, ends, diameters, types, settings, losses = (*columns, repeat(0.0))[:7]
    if not _PLAIN_VALVES.issuperset(types) or min(settings) < 0:
        return {}
    rest = losses, repeat(None), repeat("active"), map(tags.get, ids, repeat(""))
    valves = dict(zip(ids, built(Valve, ids, starts, ends, diameters, types, settings, *rest), strict=True))
    return valves if len(valves) == len(columns[0]) else {}


def usable_setting(document: Document, row: Line, valve: Valve, setting: float) -> float:
    """EPANET accepts a negative setting for any valve, but only a pressure can be negative."""
    if setting >= 0 or setting_range(valve).low < 0:
        return setting
    epanet = ". EPANET tries to drive that flow backwards" if valve.type == "FCV" else ", as in EPANET"
    document.remark(row.line, f"the negative setting of {valve.type} {valve.id} was taken as 0{epanet}")
    return 0.0


def apply_leakage(document: Document, pipes: ElementColumns[Pipe], others: Collection[str]) -> None:
    areas, expansions = {}, {}
    for row in document.rows("LEAKAGE"):
        name, label = row.fields[0], f"pipe {row.fields[0]}"
        if name in others:
            document.remark(row.line, "[LEAKAGE] does not apply to pumps and valves, as in EPANET")
        elif document.knows(row, "[LEAKAGE]", "pipe", name, pipes) and document.has_fields(
            row, label, 3, 3, "the pipe's ID, its leak area and its leak expansion"
        ):
            area = document.number(row, 1, label, "leak area")
            expansion = document.number(row, 2, label, "expansion")
            if not document.report(row.line, check_number(label, "leakage", min(area, expansion), NOT_NEGATIVE)):
                areas[name], expansions[name] = area, expansion
    pipes.override("leak_area", areas)
    pipes.override("leak_expansion", expansions)


def apply_statuses(
    document: Document, pipes: ElementColumns[Pipe], pumps: dict[str, Pump], valves: dict[str, Valve]
) -> None:
    """Changes the links in place."""
    if not document.rows("STATUS"):
        return
    changes = _statuses(document, Joined[Link](pipes, pumps, valves))
    pipes.override("status", {name: link.status for name, link in changes.items() if isinstance(link, Pipe)})
    pumps.update({name: link for name, link in changes.items() if isinstance(link, Pump)})
    valves.update({name: link for name, link in changes.items() if isinstance(link, Valve)})


def _statuses(document: Document, links: Mapping[str, Link]) -> dict[str, Link]:
    changes: dict[str, Link] = {}
    for row in document.rows("STATUS"):
        label = f"link {row.fields[0]}"
        if not document.has_fields(row, label, 2, 3, "the link's ID, then OPEN, CLOSED or a setting"):
            continue
        value: str | float | None = match_keyword(row.fields[-1], OPEN_CLOSED)
        if value is None and row.fields[-1].upper() == "ACTIVE":
            value = "active"
        if value is None:
            value = document.setting(row, len(row.fields) - 1, label)
            if document.report(row.line, check_number(label, "setting", value, NOT_NEGATIVE)):
                continue
        if len(row.fields) > 2:
            names = _in_range(row.fields[0], row.fields[1], links)
            if not names:
                document.remark(row.line, "no link lies in this range of IDs")
            elif row.fields[0] not in links or row.fields[1] not in links:
                ends = f"{shown(row.fields[0])} to {shown(row.fields[1])}"
                text = f"this status was given to all links with IDs from {ends} ({len(names):,}), as in EPANET"
                document.remark(row.line, text)
            for name in names:
                link = changes.get(name) or links[name]
                changes[name] = _with_status(link, value) or link
        elif document.knows(row, "[STATUS]", "link", name := row.fields[0], links):
            link = changes.get(name) or links[name]
            if changed := _with_status(link, value):
                changes[name] = changed
            elif isinstance(link, Pipe) and link.status != "cv" and value != "active":
                document.remark(row.line, "a number in [STATUS] does not apply to a pipe, as in EPANET")
            else:
                remedy = "A check valve takes no status, a GPV no number, and only a valve is ACTIVE."
                document.fail(row.line, f"{link.kind} {name}", "it cannot be given this status", remedy)
    return changes


def _with_status(link: Link, value: Any) -> Link | None:
    """None if the link cannot take the value."""
    is_number = not isinstance(value, str)
    if isinstance(link, Valve):
        if link.type == "GPV":  # which follows its curve whenever it is not closed
            return None if is_number else replace(link, status="closed" if value == "closed" else "active")
        return replace(link, setting=value, status="active") if is_number else replace(link, status=value)
    if value == "active":
        return None
    if isinstance(link, Pipe):
        return None if is_number or link.status == "cv" else replace(link, status=value)
    if value in ("closed", 0):
        return replace(link, status="closed")
    return replace(link, status="open", speed=value if is_number else 1.0)


def _in_range(first: str, last: str, names: Iterable[str]) -> list[str]:
    """IDs that begin with digits are compared by that number, and others as text."""
    low, high = _leading_number(first), _leading_number(last)
    if low and high:
        return [name for name in names if low <= _leading_number(name) <= high]
    return [name for name in names if first <= name <= last]


def _leading_number(name: str) -> int:
    digits = re.match(r"[0-9]{1,18}", name)
    return int(digits[0]) if digits else 0
