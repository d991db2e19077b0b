"""Reads [CONTROLS] and [RULES]."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from controls.rules import Action, AllOf, AnyOf, Compare, Condition, Measure, Relation, Rule, SimpleControl
from scenarios.bounds import MAX_SECONDS
from scenarios.io.inp.clock import read_time
from scenarios.io.inp.document import Document, Line, match_keyword, to_number
from scenarios.io.inp.links import OPEN_CLOSED, usable_setting
from steady.common.units import DAY, FOOT, HOUR
from steady.network.checks import LARGEST, shown
from steady.network.elements import ROUGHNESS_HEIGHT_LAWS, Link, Pipe, Valve
from steady.network.network import Network

_STATUSES = {**OPEN_CLOSED, "ACTIVE": "active"}
_CLAUSES = {**{word: word for word in ("RULE", "IF", "AND", "OR", "THEN", "ELSE", "DISABLED")}, "PRIO": "PRIORITY"}
_OBJECTS = {
    **dict.fromkeys(("JUNC", "RESER", "TANK", "NODE"), "node"),
    **dict.fromkeys(("PIPE", "PUMP", "VALVE", "LINK"), "link"),
    "SYST": "system",
}
QUANTITIES = {
    "node": {
        "DEMAND": "demand", "HEAD": "head", "GRADE": "head", "LEVEL": "level", "PRESSURE": "pressure",
        "FILLTIME": "fill_time", "DRAINTIME": "drain_time",
    },
    "link": {"FLOW": "flow", "STATUS": "status", "SETTING": "setting"},
    "system": {"DEMAND": "system_demand", "TIME": "time", "CLOCKTIME": "clock"},
}  # fmt: skip
RELATIONS: dict[str, Relation] = {
    "<>": "!=", "<=": "<=", ">=": ">=", "=": "=", "<": "<", ">": ">",
    "IS": "=", "NOT": "!=", "BELOW": "<", "ABOVE": ">",
}  # fmt: skip
# The parts of a rule that each clause may follow.
_FOLLOWS = {
    "IF": ("RULE",),
    "OR": ("IF",),
    "AND": ("IF", "THEN", "ELSE"),
    "THEN": ("IF",),
    "ELSE": ("THEN",),
    "PRIORITY": ("THEN", "ELSE"),
    "DISABLED": ("THEN", "ELSE", "PRIORITY"),
}
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_EQUAL_WITHIN = 0.001  # in EPANET's rules
# These stand in for a premise whose outcome is known before the run.
_ALWAYS, _NEVER = Compare(Measure("time"), ">=", 0.0), Compare(Measure("time"), "<", 0.0)


def joined(groups: list[list[Compare]]) -> Condition:
    """The groups joined by AND, and the members of each by OR."""
    terms = [group[0] if len(group) == 1 else AnyOf(tuple(group)) for group in groups]
    return terms[0] if len(terms) == 1 else AllOf(tuple(terms))


def _bounded(threshold: float) -> float:
    """Some models write 1e20 for a threshold that is never to be reached."""
    return min(max(threshold, -LARGEST), LARGEST)


@dataclass
class _Draft:
    """A rule as far as it has been read."""

    name: str
    line: int
    problems_before: int
    part: str = "RULE"
    alternatives: list[list[Compare]] = field(default_factory=list)
    actions: dict[str, list[Action]] = field(default_factory=lambda: {"THEN": [], "ELSE": []})
    priority: float = 0.0
    enabled: bool = True


class LogicReader:
    """`fixed_levels` are those of the tanks that became reservoirs, whose levels then count from the surface."""

    def __init__(self, document: Document, network: Network, fixed_levels: dict[str, float]) -> None:
        self.document, self.network, self.fixed_levels = document, network, fixed_levels
        self._understood: dict[tuple[str, ...], Any] = {}

    def controls(self) -> tuple[SimpleControl, ...]:
        controls: list[SimpleControl] = []
        for row in self.document.rows("CONTROLS"):
            enabled = not row.fields[-1].upper().startswith("DISABLED")
            if control := self._control(row if enabled else row._replace(fields=row.fields[:-1]), enabled):
                controls.append(control)
                self.document.lines[f"control {len(controls)}"] = row.line
        return tuple(controls)

    def rules(self) -> tuple[Rule, ...]:
        rules, draft = [], None
        for row in self.document.rows("RULES"):
            clause = self.document.choice(row, 0, f"rule {draft.name}" if draft else "", "clause", _CLAUSES)
            if clause == "RULE":
                rules += self._finish(draft)
                draft = _Draft(" ".join(row.fields[1:]), row.line, len(self.document.problems))
                self.document.has_fields(row, "rule", 2, float("inf"), "RULE and a name")
            elif clause and draft:
                self._clause(draft, clause, row)
            elif clause == "DISABLED":
                self.document.remark(row.line, "DISABLED comes before any rule, and was ignored as in EPANET")
            elif clause:
                self.document.fail(row.line, "", f"{clause} comes before any rule", "Start with RULE and a name.")
        return (*rules, *self._finish(draft))

    def _control(self, row: Line, enabled: bool) -> SimpleControl | None:
        document, fields = self.document, row.fields
        form = "LINK id status, then AT TIME t, AT CLOCKTIME t, or IF NODE id ABOVE or BELOW a value"
        clock = match_keyword(fields[4], {"TIME": "time", "CLOCKTIME": "clock"}) if len(fields) > 4 else None
        least, most = (6, 7) if clock else (8, 8)
        if not document.has_fields(row, "control", least, most, form):
            return None
        action = self._once(("action", fields[1], fields[2]), self._action, row, "control", 1, 2, OPEN_CLOSED)
        if clock:
            when = self._once((clock, *fields[5:7]), self._moment, row, clock)
        else:
            when = self._threshold(row)
            if when and when.measure.quantity == "pressure" and not enabled:
                document.remark(row.line, "a disabled control on a pressure does not act; in EPANET it still does")
        return SimpleControl(when, action, enabled) if when and action else None

    def _once(self, words: tuple[str, ...], read: Callable[..., Any], *arguments: Any) -> Any:
        """A schedule repeats a few actions and times. Words that earn no problem or remark are read only once."""
        if words in self._understood:
            return self._understood[words]
        before = len(self.document.problems), self.document.remarks_made
        meaning = read(*arguments)
        if before == (len(self.document.problems), self.document.remarks_made):
            self._understood[words] = meaning
        return meaning

    def _moment(self, row: Line, clock: Any) -> Compare:
        seconds = read_time(self.document, row, row.fields[5:7], "control")
        return Compare(Measure(clock), "=", seconds % DAY if clock == "clock" else min(seconds, MAX_SECONDS))

    def _threshold(self, row: Line) -> Compare | None:
        document, node = self.document, row.fields[5]
        sides: dict[str, Relation] = {"BELOW": "<=", "ABOVE": ">="}
        relation = document.choice(row, 6, "control", "comparison", sides)
        value = document.number(row, 7, "control", "level or pressure")
        if not document.knows(row, "control", "node", node, self.network.nodes) or not relation:
            return None
        if node in self.network.reservoirs:
            text = "a control on a reservoir acts only when its level says so; in EPANET it always acts"
            document.remark(row.line, text)
        measure = Measure("pressure" if node in self.network.junctions else "level", node)
        return Compare(measure, relation, _bounded(value - self._datum(measure)))

    def _datum(self, measure: Measure) -> float:
        level = self.fixed_levels.get(measure.element or "", 0.0)
        if level and measure.quantity == "pressure":
            return level * self.network.si("length") / self.network.si("pressure")
        return level if measure.quantity == "level" else 0.0

    def _action(
        self, row: Line, label: str, link_at: int, value_at: int, statuses: dict[str, str]
    ) -> Action | None:
        link = row.fields[link_at]
        value: str | float | None = match_keyword(row.fields[value_at], statuses)
        if value is None:
            value = self.document.setting(row, value_at, label)
            if link in self.network.pipes and value >= 0:
                value = "open" if value else "closed"
            elif (valve := self.network.valves.get(link)) and valve.type != "GPV":
                value = usable_setting(self.document, row, valve, value)
        return Action(link, value) if self.document.knows(row, label, "link", link, self.network.links) else None

    def _clause(self, draft: _Draft, clause: str, row: Line) -> None:
        document, label = self.document, f"rule {draft.name}"
        if draft.part not in _FOLLOWS[clause]:
            remedy = "The order is RULE, IF, AND or OR, THEN, AND, ELSE, AND, PRIORITY."
            document.fail(row.line, label, f"{clause} is out of place", remedy)
            if clause in ("AND", "OR"):
                return
        if clause not in ("AND", "OR", "DISABLED"):
            draft.part = clause
        if clause == "DISABLED":
            draft.enabled = False
        elif clause == "PRIORITY":
            document.has_fields(row, label, 2, 2, "PRIORITY and a number")
            draft.priority = document.number(row, 1, label, "priority")
        elif draft.part == "IF":
            if clause != "OR":
                draft.alternatives.append([])
            if premise := self._premise(row, label):
                draft.alternatives[-1].append(premise)
        elif len(row.fields) != 6:
            remedy = f"Write: {clause} LINK id STATUS IS OPEN, or {clause} LINK id SETTING IS 1.2."
            document.fail(row.line, label, "an action must have six words", remedy)
        elif action := self._action(row, label, 2, 5, _STATUSES):
            draft.actions[draft.part].append(action)
            if row.fields[4].upper() not in ("IS", "=", "TO"):
                document.remark(row.line, f"{shown(row.fields[4])} in an action was read as IS, as in EPANET")

    def _premise(self, row: Line, label: str) -> Compare | None:
        document = self.document
        form = "an object, its ID, a quantity, a relation and a value, such as TANK T1 LEVEL BELOW 2"
        if not document.has_fields(row, label, 5, float("inf"), form):
            return None
        if not (scope := document.choice(row, 1, label, "object", _OBJECTS)):
            return None
        at, element = (2, None) if scope == "system" else (3, row.fields[2])
        if not document.has_fields(row, label, at + 3, float("inf"), form):
            return None
        known = self.network.nodes if scope == "node" else self.network.links
        exists = element is None or document.knows(row, label, scope, element, known)
        quantity = document.choice(row, at, label, f"quantity of a {scope}", QUANTITIES[scope])
        relation = document.choice(row, at + 1, label, "relation", RELATIONS)
        if not (exists and quantity and relation):
            return None
        if (written := row.fields[at + 1]).upper() not in RELATIONS:
            meant = "<>" if relation == "!=" else relation
            document.remark(row.line, f"the relation {shown(written)} was read as '{meant}', as in EPANET")
        return self._comparison(row, label, Measure(quantity, element), relation, at + 2)

    def _comparison(self, row: Line, label: str, measure: Measure, relation: Relation, at: int) -> Compare | None:
        """The value is in the fields from `at` on."""
        document, last = self.document, len(row.fields) - 1
        if measure.quantity in ("time", "clock"):
            return Compare(measure, relation, min(read_time(document, row, row.fields[at:], label), MAX_SECONDS))
        if len(row.fields) > 6 or (last > at and to_number(row.fields[last]) is None):
            message = f"{shown(' '.join(row.fields[at:]))} is not one value"
            document.fail(row.line, label, message, "Give one value, with no unit, and one premise to a line.")
            return None
        if last > at:
            document.remark(row.line, f"{shown(row.fields[at])} before the value was ignored, as in EPANET")
        if status := match_keyword(row.fields[last], _STATUSES):
            return self._status_comparison(row, measure, relation, status)
        if measure.quantity == "status":
            if to_number(row.fields[last]) is None:
                document.choice(row, last, label, "status", _STATUSES)
            document.remark(row.line, "a status is compared with a number, which never holds, as in EPANET")
            return _NEVER
        number = document.number(row, last, label, "value")
        if measure.quantity == "setting" and (
            fixed := self._fixed_setting(self.network.links[str(measure.element)])
        ):
            setting, meaning = fixed
            equal = abs(setting - number) <= _EQUAL_WITHIN
            holds = _ORDERINGS[relation](setting, number) if relation in _ORDERINGS else equal == (relation == "=")
            outcome = "always" if holds else "never"
            document.remark(row.line, f"as in EPANET, {meaning} ({setting:g}), so this premise {outcome} holds")
            return _ALWAYS if holds else _NEVER
        number = number * HOUR if measure.quantity.endswith("_time") else number - self._datum(measure)
        return Compare(measure, relation, _bounded(number))

    def _status_comparison(self, row: Line, measure: Measure, relation: Relation, status: str) -> Compare:
        if measure.quantity not in QUANTITIES["link"].values():
            text = "only a link has a status, so this premise never holds; EPANET tests an unrelated link"
        elif relation in _ORDERINGS:
            text = "a status is neither above nor below another, so this premise never holds, as in EPANET"
        else:
            if measure.quantity != "status":
                self.document.remark(row.line, f"{measure.quantity.upper()} was read as STATUS, as in EPANET")
            return Compare(Measure("status", measure.element), relation, status)
        self.document.remark(row.line, text)
        return _NEVER

    def _fixed_setting(self, link: Link) -> tuple[float, str] | None:
        """What EPANET's rules take for the setting of a link that has none, and its description."""
        network = self.network
        if isinstance(link, Pipe):
            if network.options.law in ROUGHNESS_HEIGHT_LAWS:
                feet = link.roughness / 1000 * network.si("length") / FOOT
                return feet, f"the setting of pipe {link.id} is its roughness height in feet"
            return link.roughness, f"the setting of pipe {link.id} is its roughness"
        if isinstance(link, Valve) and link.type == "GPV" and link.curve in network.curves:
            place = list(network.curves).index(str(link.curve)) + 1
            return place, f"the setting of GPV {link.id} is the place of its curve in [CURVES]"
        return None

    def _finish(self, draft: _Draft | None) -> list[Rule]:
        if draft is None or len(self.document.problems) > draft.problems_before:
            return []
        label = f"rule {draft.name}"
        if not draft.actions["THEN"]:
            self.document.remark(draft.line, "a rule with no THEN clause does nothing, and was left out")
            return []
        self.document.lines.setdefault(label, draft.line)
        then, otherwise = (tuple(draft.actions[part]) for part in ("THEN", "ELSE"))
        return [Rule(draft.name, joined(draft.alternatives), then, otherwise, draft.priority, draft.enabled)]
