"""A WNTR model's controls and rules. WNTR has no public way to their parts, so its private attributes are read."""

from __future__ import annotations

from typing import Any

from scenarios.io.wntr.lines import ModelLines, is_a, time_text, word

_RELATIONS = {"GT": ">", "GE": ">=", "LT": "<", "LE": "<=", "EQ": "=", "NE": "<>"}
_STATUSES = {0: "CLOSED", 1: "OPEN", 2: "ACTIVE"}
_NODE_QUANTITIES = {"demand": "flow", "head": "length", "level": "length", "pressure": "pressure"}
_MOST_PREMISES = 1000

Fields = tuple[Any, ...]


class _NoEquivalent(Exception):
    """Its text names the part of a control that eps cannot take over."""


def add_logic(model: Any, lines: ModelLines) -> None:
    for name, control in model.controls():
        try:
            if is_a(control, "Control") and (triggers := _triggers(control._condition, model, lines)):
                for action in control._then_actions:
                    link, _, value = _action(action, lines)
                    for trigger in triggers:
                        lines.add("CONTROLS", "LINK", link, value, *trigger)
            else:
                _add_rule(name, control, lines)
        except _NoEquivalent as part:
            remedy = "Remove it from the WNTR model, and add a rule or an incident with `edit`."
            lines.refuse(f"control {name}", f"eps cannot take over {part}", remedy)


def _triggers(condition: Any, model: Any, lines: ModelLines) -> list[Fields]:
    """The condition as the ends of simple controls. There are none if only a rule can express it."""
    relation = _RELATIONS.get(word(getattr(condition, "_relation", "")))
    if is_a(condition, "SimTimeCondition") and relation == "=" and not condition._first_time:
        first, period = round(condition._threshold), round(condition._repeat)
        last = max(round(model.options.time.duration), first)
        if period:
            lines.notes.append("Controls that repeat were written out only up to the model's own duration.")
        return [
            ("AT", "TIME", time_text(time)) for time in (range(first, last + 1, period) if period else [first])
        ]
    if is_a(condition, "TimeOfDayCondition") and relation == "=":
        return [("AT", "CLOCKTIME", _premise(condition, lines)[-1])]
    if is_a(condition, "ValueCondition") and relation in ("<", "<=", ">", ">="):
        node, attribute = condition._source_obj, condition._source_attr
        is_tank = is_a(node, "Tank")
        if (is_tank or is_a(node, "Junction")) and attribute in ("level", "pressure", "head"):
            height = condition._threshold - (node.elevation if attribute == "head" else 0.0)
            side = "BELOW" if relation.startswith("<") else "ABOVE"
            return [("IF", "NODE", node.name, side, lines.from_si("length" if is_tank else "pressure", height))]
    return []


def _add_rule(name: str, control: Any, lines: ModelLines) -> None:
    if not is_a(control, "Rule"):
        raise _NoEquivalent(f"a {type(control).__name__}")
    clauses: list[Fields] = [("RULE", *(control.name or name).split())]
    for place, group in enumerate(_groups(control._condition, lines)):
        clauses += [("OR" if i else "AND" if place else "IF", *premise) for i, premise in enumerate(group)]
    for keyword, actions in (("THEN", control._then_actions), ("ELSE", control._else_actions)):
        for place, action in enumerate(actions or ()):
            link, attribute, value = _action(action, lines)
            clauses.append(("AND" if place else keyword, "LINK", link, attribute, "IS", value))
    for clause in (*clauses, ("PRIORITY", max(int(control.priority), 0))):
        lines.add("RULES", *clause)
    if is_a(control, "Control"):
        lines.notes.append(f"Control {name} became a rule, because a simple control cannot have its condition.")


def _groups(condition: Any, lines: ModelLines) -> list[list[Fields]]:
    """As EPANET reads a rule: groups joined by AND, whose premises are joined by OR.

    Any nesting takes that form, by (a and b) or c = (a or c) and (b or c).
    """
    is_and = is_a(condition, "AndCondition")
    if not is_and and not is_a(condition, "OrCondition"):
        return [[_premise(condition, lines)]]
    first, second = _groups(condition._condition_1, lines), _groups(condition._condition_2, lines)
    if not is_and and len(first) * len(second) > _MOST_PREMISES:
        raise _NoEquivalent("a condition with so many alternatives")
    return first + second if is_and else [one + other for one in first for other in second]


def _premise(condition: Any, lines: ModelLines) -> Fields:
    if not any(is_a(condition, f"{kind}Condition") for kind in ("TimeOfDay", "SimTime", "Value")):
        raise _NoEquivalent(f"a {type(condition).__name__}")
    relation, value = _RELATIONS[word(condition._relation)], condition._threshold
    if is_a(condition, "TimeOfDayCondition"):
        if not condition._repeat or condition._first_day:
            raise _NoEquivalent("a time of day that does not apply every day")
        return "SYSTEM", "CLOCKTIME", relation, time_text(value)
    if is_a(condition, "SimTimeCondition"):
        if condition._repeat or condition._first_time:
            raise _NoEquivalent("this repeating or shifted time")
        return "SYSTEM", "TIME", relation, time_text(value)
    element, attribute = condition._source_obj, condition._source_attr.lower()
    if is_a(element, "Node") and attribute in _NODE_QUANTITIES:
        return "NODE", element.name, attribute, relation, lines.from_si(_NODE_QUANTITIES[attribute], value)
    if is_a(element, "Link") and attribute == "flow":
        return "LINK", element.name, attribute, relation, lines.from_si("flow", value)
    if is_a(element, "Link") and attribute in ("status", "setting"):
        value = _status(value) if attribute == "status" else lines.setting(element, value)
        return "LINK", element.name, attribute, relation, value
    raise _NoEquivalent(f"a condition on {attribute}")


def _action(action: Any, lines: ModelLines) -> Fields:
    """The link, STATUS or SETTING, and the value."""
    link, attribute = action.target()
    if is_a(action, "ControlAction") and is_a(link, "Link"):
        if attribute == "status":
            return link.name, "STATUS", _status(action._value)
        if attribute in ("setting", "base_speed"):
            return link.name, "SETTING", lines.setting(link, action._value)
    raise _NoEquivalent(f"an action on {attribute}")


def _status(value: Any) -> str:
    return _STATUSES.get(value) or word(value)
