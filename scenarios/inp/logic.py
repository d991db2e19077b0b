"""Reads [CONTROLS] and [RULES]."""

from __future__ import annotations

from dataclasses import dataclass, field

from controls.rules import Action, AllOf, AnyOf, Compare, Condition, Measure, Relation, Rule, SimpleControl
from scenarios.inp.clock import read_time
from scenarios.inp.document import Document, Row, match_keyword
from scenarios.inp.links import OPEN_CLOSED
from steady.checks import shown
from steady.network import Network
from steady.units import DAY, HOUR

_STATUSES = {**OPEN_CLOSED, "ACTIVE": "active"}
_CLAUSES = {word: word for word in ("RULE", "IF", "AND", "OR", "THEN", "ELSE", "PRIORITY", "DISABLED")}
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
    "PRIORITY": ("THEN", "ELSE", "DISABLED"),
    "DISABLED": ("THEN", "ELSE", "PRIORITY"),
}


def joined(groups: list[list[Compare]]) -> Condition:
    """The groups joined by AND, and the members of each by OR."""
    terms = [group[0] if len(group) == 1 else AnyOf(tuple(group)) for group in groups]
    return terms[0] if len(terms) == 1 else AllOf(tuple(terms))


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
            elif clause:
                self.document.fail(row.line, "", f"{clause} comes before any rule", "Start with RULE and a name.")
        return (*rules, *self._finish(draft))

    def _control(self, row: Row, enabled: bool) -> SimpleControl | None:
        document, fields = self.document, row.fields
        form = "LINK id status, then AT TIME t, AT CLOCKTIME t, or IF NODE id ABOVE or BELOW a value"
        clock = match_keyword(fields[4], {"TIME": "time", "CLOCKTIME": "clock"}) if len(fields) > 4 else None
        least, most = (6, 7) if clock else (8, 8)
        if not document.has_fields(row, "control", least, most, form):
            return None
        action = self._action(row, "control", 1, 2, OPEN_CLOSED)
        when: Compare | None
        if clock:
            seconds = read_time(document, row, fields[5:7], "control")
            when = Compare(Measure(clock), "=", seconds % DAY if clock == "clock" else seconds)
        else:
            when = self._threshold(row)
        return SimpleControl(when, action, enabled) if when and action else None

    def _threshold(self, row: Row) -> Compare | None:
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
        return Compare(measure, relation, value - self._datum(measure))

    def _datum(self, measure: Measure) -> float:
        level = self.fixed_levels.get(measure.element or "", 0.0)
        if level and measure.quantity == "pressure":
            return level * self.network.si("length") / self.network.si("pressure")
        return level if measure.quantity == "level" else 0.0

    def _action(
        self, row: Row, label: str, link_at: int, value_at: int, statuses: dict[str, str]
    ) -> Action | None:
        link = row.fields[link_at]
        value: str | float | None = match_keyword(row.fields[value_at], statuses)
        if value is None:
            value = self.document.setting(row, value_at, label)
            if link in self.network.pipes and value >= 0:
                value = "open" if value else "closed"
        return Action(link, value) if self.document.knows(row, label, "link", link, self.network.links) else None

    def _clause(self, draft: _Draft, clause: str, row: Row) -> None:
        document, label = self.document, f"rule {draft.name}"
        if draft.part not in _FOLLOWS[clause]:
            remedy = "The order is RULE, IF, AND or OR, THEN, AND, ELSE, AND, PRIORITY."
            document.fail(row.line, label, f"{clause} is out of place", remedy)
            if clause in ("AND", "OR"):
                return
        if clause not in ("AND", "OR"):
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

    def _premise(self, row: Row, label: str) -> Compare | None:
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
        relation = RELATIONS.get(row.fields[at + 1].upper())
        if relation is None:
            message = f"{shown(row.fields[at + 1])} is not a known relation"
            document.fail(row.line, label, message, f"Use one of: {', '.join(RELATIONS)}.")
        if not (exists and quantity and relation):
            return None
        measure = Measure(quantity, element)
        value = self._premise_value(row, label, measure, at + 2)
        return None if value is None else Compare(measure, relation, value)

    def _premise_value(self, row: Row, label: str, measure: Measure, at: int) -> float | str | None:
        if measure.quantity in ("time", "clock"):
            return read_time(self.document, row, row.fields[at:], label)
        if len(row.fields) > at + 1:
            message = f"{shown(' '.join(row.fields[at:]))} is not one value"
            self.document.fail(
                row.line, label, message, "Give one value, with no unit, and one premise to a line."
            )
            return None
        if measure.quantity == "status":
            return self.document.choice(row, at, label, "status", _STATUSES)
        number = self.document.number(row, at, label, "value")
        return number * HOUR if measure.quantity.endswith("_time") else number - self._datum(measure)

    def _finish(self, draft: _Draft | None) -> list[Rule]:
        if draft is None or len(self.document.problems) > draft.problems_before:
            return []
        label = f"rule {draft.name}"
        if not draft.actions["THEN"]:
            self.document.fail(draft.line, label, "it has no THEN clause", "Finish the rule, or remove it.")
            return []
        self.document.lines.setdefault(label, draft.line)
        then, otherwise = (tuple(draft.actions[part]) for part in ("THEN", "ELSE"))
        return [Rule(draft.name, joined(draft.alternatives), then, otherwise, draft.priority, draft.enabled)]
