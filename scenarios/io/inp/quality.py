"""Reads [QUALITY], [SOURCES], [REACTIONS], [MIXING], and the options QUALITY and DIFFUSIVITY.

A fault in these does not stop the model from being read, since its hydraulics do not depend on them. The
line is set aside as an `UnusableLine`, whose problem is raised by a run that needs it.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from scenarios.data import ScenarioData
from scenarios.io.inp.document import (
    QUALITY_SECTIONS,
    Document,
    Line,
    match_keyword,
    split_fields,
    to_number,
    to_numbers,
)
from scenarios.quality import BY_ELEMENT, HOW_TO_RUN, Quality, QualitySource, TankMixing, UnusableLine
from scenarios.validation.quality import check_entry, check_kinetics, check_setting, elements_for, label_of

SOURCE_KINDS = {"CONCEN": "concentration", "MASS": "mass", "FLOWPACED": "flow_paced", "SETPOINT": "setpoint"}
MIXING_MODELS = {"MIXED": "mixed", "2COMP": "two_compartment", "FIFO": "fifo", "LIFO": "lifo"}
ANALYSES = {"NONE": "none", "CHEM": "chemical", "AGE": "age", "TRACE": "trace"}
_OPTIONS = {"QUAL": "analysis", "DIFF": "diffusivity"}
_REACTIONS: dict[str, Any] = {
    "ORDER": {"BULK": "bulk_order", "TANK": "tank_order", "WALL": "wall_order"},
    "GLOB": {"BULK": "bulk", "WALL": "wall"},
    "LIMIT": "limiting_potential",
    "ROUG": "roughness_correlation",
    "BULK": "pipe_bulk",
    "WALL": "pipe_wall",
    "TANK": "tank_bulk",
}
_LEADING_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")


def is_quality_option(fields: Sequence[str]) -> bool:
    return bool(fields and match_keyword(fields[0], _OPTIONS))


def without_quality(sections: Mapping[str, Sequence[str]]) -> dict[str, tuple[str, ...]]:
    """The lines, by section, that `read_quality` does not read."""
    rest = {name: tuple(lines) for name, lines in sections.items() if name not in QUALITY_SECTIONS}
    if "OPTIONS" in rest:
        rest["OPTIONS"] = tuple(line for line in rest["OPTIONS"] if not is_quality_option(split_fields(line)))
    return {name: lines for name, lines in rest.items() if lines or name != "OPTIONS"}


def read_quality(document: Document, rows: Mapping[str, Sequence[Line]], scenario: ScenarioData) -> Quality:
    """The scenario's quality input, with what these lines of each section give laid over it."""
    return _QualityReader(document, scenario).read(rows)


class _QualityReader:
    def __init__(self, document: Document, scenario: ScenarioData) -> None:
        self.document, self.scenario = document, scenario
        self.values: dict[str, Any] = {
            name: dict(value) if name in BY_ELEMENT else value for name, value in vars(scenario.quality).items()
        }
        self.unusable = list(scenario.quality.unusable)
        self.origins: dict[str, Line] = {}  # of the settings that are one value
        self.start = len(document.problems)  # those after these are of the current line
        self.subject = ("", "")  # the setting and the element that the current line is about

    def read(self, rows: Mapping[str, Sequence[Line]]) -> Quality:
        readers = {
            "OPTIONS": self._option,  # first, since it tells what [QUALITY] holds
            "QUALITY": self._initial,
            "SOURCES": self._source,
            "REACTIONS": self._reaction,
            "MIXING": self._mixing,
        }
        for section, read_line in readers.items():
            lines = rows.get(section, ())
            if not (section == "QUALITY" and self._initial_at_once(lines)):
                for row in lines:
                    read_line(row)
                    self._set_aside_if_faulty(section, row)
        for order in ("bulk_order", "tank_order"):
            if order in self.origins:
                row, self.subject = self.origins[order], (order, "")
                if self.document.report(row.line, check_kinetics(Quality(**self.values), order)):
                    self.values[order] = 1.0
                    self._set_aside_if_faulty("REACTIONS", row)
        return replace(Quality(**self.values), unusable=tuple(self.unusable))

    def _set_aside_if_faulty(self, section: str, row: Line) -> None:
        if found := self.document.problems[self.start :]:
            del self.document.problems[self.start :]
            problem = replace(found[0], element=label_of(*self.subject))
            self.unusable.append(UnusableLine(section, row.text.strip(), *self.subject, problem))

    def _is_sound(self) -> bool:
        return len(self.document.problems) == self.start

    def _set(self, row: Line, setting: str, value: object) -> None:
        if self._is_sound() and not self.document.report(row.line, check_setting(setting, value)):
            self.values[setting], self.origins[setting] = value, row
            self._supersede()

    def _set_each(self, row: Line, elements: Collection[str], value: object) -> None:
        setting, element = self.subject
        if self._is_sound() and not self.document.report(row.line, check_entry(setting, element, value)):
            self.values[setting].update(dict.fromkeys(elements, value))
            if element:
                self._supersede()

    def _supersede(self) -> None:
        """As in EPANET, the last line about a thing wins."""
        if self.unusable:
            self.unusable = [line for line in self.unusable if (line.setting, line.element) != self.subject]

    def _is_short(self, row: Line, least: int) -> bool:
        if len(row.fields) < least:
            self.document.remark(row.line, "a water-quality line that lacks a value was ignored, as in EPANET")
        return len(row.fields) < least

    def _option(self, row: Line) -> None:
        self.subject = match_keyword(row.fields[0], _OPTIONS) or "", ""
        if self._is_short(row, 2):
            return
        if self.subject[0] == "diffusivity":
            self._set(row, "diffusivity", self.document.number(row, 1, "", "value"))
            return
        word, *rest = row.fields[1:]
        analysis = match_keyword(word, ANALYSES)
        if analysis == "trace":
            if not self.document.has_fields(row, "", 3, 4, "QUALITY TRACE and a node's ID"):
                return
            if not self.document.knows(row, "", "node", rest[0], self.scenario.network.nodes):
                return
        elif analysis in (None, "chemical"):
            self.values["chemical"] = "Chemical" if analysis else word
            self.values["unit"] = rest[0] if rest else "mg/L"
        self.values["trace_node"] = rest[0] if analysis == "trace" else None
        self._set(row, "analysis", analysis or "chemical")

    def _initial_setting(self) -> str:
        return "initial_age" if self.values["analysis"] == "age" else "initial_concentration"

    def _initial_at_once(self, rows: Sequence[Line]) -> bool:
        """A large model has thousands of these lines. False if any of them needs a closer look."""
        if not rows or any(len(row.fields) != 2 for row in rows):
            return False
        nodes, texts = zip(*(row.fields for row in rows), strict=True)
        values, setting = to_numbers(texts), self._initial_setting()
        if not values or not all(map(self.scenario.network.nodes.__contains__, nodes)):
            return False
        if any(check_entry(setting, "", min(values))) or any(check_entry(setting, "", max(values))):
            return False
        self.values[setting].update(zip(nodes, values, strict=True))
        return True

    def _initial(self, row: Line) -> None:
        nodes, is_range = self.scenario.network.nodes, len(row.fields) > 2
        self.subject = self._initial_setting(), "" if is_range else row.fields[0]
        if self._is_short(row, 2):
            return
        value = self.document.number(row, 2 if is_range else 1, "", "value")
        if is_range:
            self._set_each(row, self._range(row, row.fields[0], row.fields[1], nodes), value)
        elif self.document.knows(row, "", "node", row.fields[0], nodes):
            self._set_each(row, row.fields[:1], value)

    def _source(self, row: Line) -> None:
        document, node = self.document, row.fields[0]
        self.subject = "sources", node
        form = "a node's ID, the type, the strength and perhaps a pattern"
        if not document.has_fields(row, "", 2, 4, form):
            return
        document.knows(row, "", "node", node, self.scenario.network.nodes)
        has_kind = row.fields[1][:1].isalpha() and to_number(row.fields[1]) is None
        kind: Any = document.choice(row, 1, "", "type of source", SOURCE_KINDS) if has_kind else "concentration"
        place = 2 if has_kind else 1
        document.has_fields(row, "", place + 1, 4, form)
        pattern = next((name for name in row.fields[place + 1 : place + 2] if name not in ("", "*")), None)
        if pattern is not None:
            document.knows(row, "", "pattern", pattern, self.scenario.patterns)
        self._set_each(row, [node], QualitySource(kind, document.number(row, place, "", "strength"), pattern))

    def _reaction(self, row: Line) -> None:
        document, fields = self.document, row.fields
        self.subject = "reactions", ""
        if self._is_short(row, 3):
            return
        setting = document.choice(row, 0, "", "keyword", _REACTIONS)
        if isinstance(setting, dict):
            setting = document.choice(row, 1, "", "keyword", setting)
        if setting is None:
            return
        self.subject = setting, fields[1] if setting in BY_ELEMENT and len(fields) == 3 else ""
        value = document.number(row, len(fields) - 1, "", "value")
        if setting not in BY_ELEMENT:
            self._set(row, setting, value)
            return
        known = elements_for(self.scenario, setting)
        if len(fields) > 3:
            self._set_each(row, self._range(row, fields[1], fields[2], known), value)
        elif fields[1] in known:
            self._set_each(row, fields[1:2], value)
        elif self._is_sound():
            text = f"a reaction coefficient was ignored, as in EPANET, because it names no {BY_ELEMENT[setting]}"
            document.remark(row.line, text)

    def _mixing(self, row: Line) -> None:
        document, network, tank = self.document, self.scenario.network, row.fields[0]
        self.subject = "mixing", tank
        if self._is_short(row, 2):
            return
        if tank in network.nodes and tank not in network.tanks:
            document.remark(row.line, "a mixing model was ignored, as in EPANET, because its node is not a tank")
        elif document.knows(row, "", "tank", tank, network.tanks):
            model: Any = document.choice(row, 1, "", "mixing model", MIXING_MODELS)
            if len(row.fields) > 3:  # EPANET then reads no fraction
                document.remark(row.line, "a mixing model has too many fields, so its fraction is 1, as in EPANET")
            has_fraction = model == "two_compartment" and len(row.fields) == 3
            fraction = document.number(row, 2, "", "fraction") if has_fraction else 1.0
            self._set_each(row, [tank], TankMixing(model, fraction or 1.0))

    def _range(self, row: Line, first: str, last: str, known: Collection[str]) -> list[str]:
        """As in EPANET: by the leading integers of IDs if both ends have a positive one, and otherwise as text."""
        low, high = _leading_integer(first), _leading_integer(last)
        if low > 0 and high > 0:
            found = [name for name in known if low <= _leading_integer(name) <= high]
        else:
            found = [name for name in known if first <= name <= last]
        if not found:
            self.document.remark(row.line, "a water-quality line has no effect, because no ID lies in its range")
        return found


def _leading_integer(name: str) -> int:
    return int(match[0]) if (match := _LEADING_INTEGER.match(name)) else 0


def quality_notes(quality: Quality) -> list[str]:
    """How to run the model's quality input, if it has any, and what stands in the way."""
    own = {"age": "water age", "chemical": quality.chemical, "trace": f"a trace of node {quality.trace_node}"}
    notes = []
    if quality.analysis != "none":
        notes.append(_how_to_run(own[quality.analysis], "model"))
    elif quality.sources or any(quality.initial_concentration.values()):
        notes.append(_how_to_run("a chemical", "chemical"))
    if quality.unusable:
        count, first = len(quality.unusable), replace(quality.unusable[0].problem, file="")
        lines = "A line" if count == 1 else f"{count:,} lines"
        notes.append(
            f"{lines} of the water-quality input cannot be used, which stops only a run that needs"
            f" {'it:' if count == 1 else 'them. The first is'} {first}"
        )
    return notes


def _how_to_run(what: str, request: str) -> str:
    return f'{HOW_TO_RUN} {what}. To simulate it, add --quality {request}, or in Python quality="{request}".'
