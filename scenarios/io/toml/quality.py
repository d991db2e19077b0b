"""[quality], and the water-quality lines of an .inp file that may stand in [kept]."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Annotated, Any

from controls.text.values import find_element
from scenarios.io.inp.document import Document, Line, split_fields
from scenarios.io.inp.quality import (
    MIXING_MODELS,
    SOURCE_KINDS,
    is_quality_option,
    quality_notes,
    read_quality,
)
from scenarios.io.inp.simplify_network import listed
from scenarios.io.toml.declared import keys_of
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import Text, TomlTable, as_list, as_text, checked, keyword
from scenarios.quality import BY_ELEMENT, HOW_TO_RUN, Quality, QualitySource, TankMixing, UnusableLine
from scenarios.validation.quality import elements_for, label_of
from steady.common.errors import Problem
from steady.common.units import HOUR
from steady.network.elements import Pipe
from steady.network.network import Network

# The fields of `Quality` that each section of an .inp file gives.
_GIVEN_BY = {
    "OPTIONS": ("analysis", "trace_node", "chemical", "unit", "diffusivity"),
    "QUALITY": ("initial_age", "initial_concentration"),
    "SOURCES": ("sources",),
    "MIXING": ("mixing",),
    "REACTIONS": (
        "bulk", "bulk_order", "tank_order", "limiting_potential", "wall", "wall_order", "roughness_correlation",
        "pipe_bulk", "pipe_wall", "tank_bulk",
    ),
}  # fmt: skip


def _choice(words: Mapping[str, str]) -> Any:
    """One of our words, or EPANET's for it."""
    return checked(lambda value, _: words.get(as_text(value).upper()) or keyword(value, list(words.values())))


def _run(value: object, _: Draft) -> tuple[str, ...]:
    if isinstance(value, bool):
        return ("model",) if value else ("none",)
    return tuple(map(as_text, as_list(value)))


@keys_of(QualitySource)
class SourceTable(TomlTable):
    kind: Annotated[str | None, _choice(SOURCE_KINDS)] = None


@keys_of(TankMixing)
class MixingTable(TomlTable):
    model: Annotated[str | None, _choice(MIXING_MODELS)] = None


class UnusableTable(TomlTable):
    """A faulty line of an .inp file, as a scenario file carries it."""

    section: Annotated[str, checked(lambda value, _: keyword(value, list(_GIVEN_BY)))]
    text: Text
    setting: Text
    element: Text = ""
    fault: Text
    remedy: Text = ""


@keys_of(Quality)
class QualityTable(TomlTable):
    run: Annotated[Any, checked(_run)] = None
    unusable: Any = None
    initial_age: Any = None
    initial_concentration: Any = None
    sources: Any = None
    mixing: Any = None
    pipe_bulk: Any = None
    pipe_wall: Any = None
    tank_bulk: Any = None


def apply_quality(table: object, draft: Draft) -> None:
    given = draft.parse(QualityTable, {"run": table} if isinstance(table, str | bool | list | tuple) else table)
    values = given.given(*BY_ELEMENT, "unusable")
    corrected = {(name, "") for name in values}
    draft.origins |= {label_of(name): (*draft.key, name) for name in values}
    draft.update(quality=replace(draft.scenario.quality, **values))  # first, since values may state its unit
    for name in (name for name in BY_ELEMENT if getattr(given, name) is not None):
        with draft.at(name):
            values[name] = _by_element(name, getattr(given, name), draft, corrected)
    quality = draft.scenario.quality
    unusable = tuple(line for line in quality.unusable if (line.setting, line.element) not in corrected)
    if given.unusable is not None:
        with draft.at("unusable"):
            unusable = _unusable(given.unusable or (), draft)
    draft.update(quality=replace(quality, **values, unusable=unusable))


def _unusable(tables: object, draft: Draft) -> tuple[UnusableLine, ...]:
    lines = []
    for index, each in enumerate(draft.parse_each(UnusableTable, tables)):
        problem = Problem(each.fault, each.remedy, element=f"[{each.section}] {each.text}")
        placed = draft.placed(problem, (*draft.key, index))
        lines.append(UnusableLine(each.section, each.text, each.setting, each.element, placed))
    return tuple(lines)


def _by_element(name: str, table: object, draft: Draft, corrected: set[tuple[str, str]]) -> dict[str, Any]:
    """The base's entries with these laid over them. `false` removes one, or all; "*" stands for every element."""
    quality, kind = draft.scenario.quality, BY_ELEMENT[name]
    faulty = {line.element for line in quality.unusable if line.setting == name}
    if table is False:
        corrected |= {(name, element) for element in faulty}
        return {}
    if not isinstance(table, Mapping):
        raise refusal(f"expected a table with an entry for each {kind}", "Write it like { ID = value }.")
    entries, known = dict(getattr(quality, name)), elements_for(draft.scenario, name)
    for written, value in sorted(table.items(), key=lambda item: item[0] != "*"):
        with draft.at(element := str(written)):
            removes = value is False or value is None
            elements: Collection[str] = [element]
            if element not in known and not (removes and element in faulty):
                elements = known if element == "*" else [find_element(kind, element, draft.network).id]
            for each in elements:
                if removes:
                    entries.pop(each, None)
                else:
                    entries[each] = _entry(name, value, entries.get(each), draft)
                corrected.add((name, each))
                draft.origins[label_of(name, each)] = draft.key
    return entries


def _entry(name: str, value: object, before: Any, draft: Draft) -> object:
    if name == "sources":
        given = draft.parse(SourceTable, value).given()
        if before is None and "strength" not in given:
            raise refusal("the source has no strength", "Give one, like strength = 0.8.")
        return replace(before or QualitySource(), **given)
    if name == "mixing":
        given = draft.parse(MixingTable, {"model": value} if isinstance(value, str) else value).given()
        mixing = replace(before or TankMixing(), **given)
        if mixing.model == "two_compartment":
            return mixing
        if "fraction" in given:
            raise refusal('fraction applies only with model = "two_compartment"', "Remove it.")
        return TankMixing(mixing.model)
    if name.startswith("initial_"):
        return quality_value(name.removeprefix("initial_"), value, draft)
    return draft.value(value, "number")


def quality_value(series: str, value: object, draft: Draft) -> float:
    """An "age" in hours, or like "3 d". A "concentration" may state its unit, which must be the scenario's."""
    if not (isinstance(value, str) and value.rstrip()[-1:].isalpha()):
        return draft.value(value, "number")
    if series == "age":
        return draft.value(value, "duration") / HOUR
    number, unit = re.split(r"(?=[^\W\deE])", value, maxsplit=1) if re.search(r"[^\W\deE]", value) else (value, "")
    own = draft.scenario.quality.unit
    if unit.strip().casefold().replace("μ", "u") != own.casefold().replace("μ", "u"):
        raise refusal(f"{value!r:.40} is not a concentration in {own}", f"Give a number in {own}.")
    return draft.value(number.strip(), "number")


def take_kept_quality(sections: Collection[str], draft: Draft) -> None:
    """Reads the quality lines among these kept sections, each of which replaces the base's section."""
    if not (sections := [section for section in _GIVEN_BY if section in sections]):
        return
    kept, base, rows = draft.scenario.kept, draft.scenario.quality, {}
    for section in sections:
        lines = [Line(number, split_fields(text), text) for number, text in enumerate(kept[section], 1)]
        rows[section] = [row for row in lines if (is_quality_option if section == "OPTIONS" else bool)(row.fields)]
    cleared = {name: getattr(Quality(), name) for section in sections for name in _GIVEN_BY[section]}
    others_unusable = tuple(line for line in base.unusable if line.section not in sections)
    document = Document("[OPTIONS]", "")
    start = replace(draft.scenario, quality=replace(base, **cleared, unusable=others_unusable))
    quality = read_quality(document, rows, start)
    if "QUALITY" not in sections and (quality.analysis == "age") != (base.analysis == "age"):
        # The option tells what the base's [QUALITY] holds.
        quality = replace(quality, initial_age=base.initial_concentration, initial_concentration=base.initial_age)
    unusable = tuple(
        replace(line, problem=draft.placed(replace(line.problem, line=None), ("kept", line.section)))
        if line.section in sections
        else line
        for line in quality.unusable
    )
    draft.update(quality=replace(quality, unusable=unusable))
    draft.note(*(f"In [kept], {note.partition(': ')[2]}" for note in document.all_notes()))


def remove_quality_of(nodes: Collection[str], links: Collection[str], draft: Draft) -> None:
    """Takes the quality input of removed elements away with them."""
    quality, changes, lost = draft.scenario.quality, dict[str, Any](), set[str]()
    gone = {name: links if kind == "pipe" else nodes for name, kind in BY_ELEMENT.items()}
    for name, elements in gone.items():
        table = getattr(quality, name)
        changes[name] = {element: value for element, value in table.items() if element not in elements}
        lost |= table.keys() - changes[name].keys()
    changes["unusable"] = tuple(
        line for line in quality.unusable if line.element not in gone.get(line.setting, ())
    )
    if lost:
        draft.note(f"The water-quality input of {listed('removed element', sorted(lost))} is removed too.")
    if quality.trace_node in nodes:
        changes |= {"trace_node": None, "analysis": "none" if quality.analysis == "trace" else quality.analysis}
        draft.note(f"Node {quality.trace_node} is removed, so the model no longer traces it.")
    draft.update(quality=replace(quality, **changes))


def split_with_quality(pipe: Pipe, network: Network, draft: Draft) -> None:
    """Takes on a network in which `pipe` has been cut. Its parts react as it did, and start with its water."""
    before, quality, changes = draft.network, draft.scenario.quality, dict[str, Any]()
    for name in ("pipe_bulk", "pipe_wall", "initial_age", "initial_concentration"):
        table, group = getattr(quality, name), f"{BY_ELEMENT[name]}s"
        if (original := pipe.id if group == "pipes" else pipe.end) in table:
            added = (each for each in getattr(network, group) if each not in getattr(before, group))
            changes[name] = {**table, **dict.fromkeys(added, table[original])}
    draft.update(network=network, quality=replace(quality, **changes) if changes else quality)


def renew_quality_notes(draft: Draft) -> None:
    """What the base's notes say of its quality input may no longer be true."""
    before, quality = draft.base.quality if draft.base else Quality(), draft.scenario.quality
    if quality is before:
        return
    old, new = quality_notes(before), quality_notes(quality)
    if old != new or quality.run != before.run:
        draft.withdraw_notes(old)
        draft.note(*(note for note in new if not (set(quality.run) - {"none"} and note.startswith(HOW_TO_RUN))))
