"""Writes the lines of [CONTROLS] and [RULES]."""

from __future__ import annotations

from controls.rules import Action, Compare, Rule, SimpleControl
from scenarios.data import ScenarioData
from scenarios.io.inp.logic import QUANTITIES
from scenarios.io.inp.simplify_logic import clauses, simplify_logic
from scenarios.io.inp.spelling import Spelling, cell_text
from steady.common.units import HOUR
from steady.network.network import Network

# Where a quantity has two keywords, the first is written.
_KEYWORDS = {name: (scope, word) for scope, words in QUANTITIES.items() for word, name in reversed(words.items())}


def logic_lines(scenario: ScenarioData) -> tuple[list[str], list[str]]:
    """The lines of [CONTROLS] and of [RULES] alone, with IDs as `write_inp` gives them."""
    plain = simplify_logic(scenario, [])
    spell = Spelling(plain, [])
    rules = [line for rule in plain.rules for line in (*rule_lines(rule, plain.network, spell), "")]
    return [control_line(control, spell) for control in plain.controls], rules


def control_line(control: SimpleControl, spell: Spelling) -> str:
    measure, value = control.when.measure, float(control.when.value)
    if measure.element is None:
        when = f"AT {_KEYWORDS[measure.quantity][1]} {spell.time(value)}"
    else:
        side = "BELOW" if control.when.relation == "<=" else "ABOVE"
        when = f"IF NODE {spell.id(measure.element)} {side} {cell_text(value)}"
    line = f"LINK {spell.id(control.then.link)} {_value(control.then.value)} {when}"
    return line if control.enabled else f"{line} DISABLED"


def rule_lines(rule: Rule, network: Network, spell: Spelling) -> list[str]:
    lines = [f"RULE {spell.id(rule.name)}"]
    for group in clauses(rule.when) or ():
        for position, premise in enumerate(group):
            word = "OR" if position else "AND" if len(lines) > 1 else "IF"
            lines.append(f"{word} {_premise(premise, network, spell)}")
    for word, actions in (("THEN", rule.then), ("ELSE", rule.otherwise)):
        for position, action in enumerate(actions):
            lines.append(f"{'AND' if position else word} {_action(action, network, spell)}")
    if rule.priority:
        lines.append(f"PRIORITY {cell_text(rule.priority)}")
    return lines if rule.enabled else [*lines, "DISABLED"]


def _value(value: float | str) -> str:
    return value.upper() if isinstance(value, str) else cell_text(value)


def _premise(premise: Compare, network: Network, spell: Spelling) -> str:
    quantity, element = premise.measure.quantity, premise.measure.element
    scope, keyword = _KEYWORDS[quantity]
    subject = "SYSTEM"
    if element is not None:
        kind = (network.nodes[element] if scope == "node" else network.links[element]).kind
        subject = f"{kind.upper()} {spell.id(element)}"
    if quantity in ("time", "clock"):
        value = spell.time(float(premise.value))
    else:
        value = _value(float(premise.value) / HOUR if quantity.endswith("_time") else premise.value)
    relations = {"=": "IS", "!=": "NOT"} if quantity == "status" else {"!=": "<>"}
    return f"{subject} {keyword} {relations.get(premise.relation, premise.relation)} {value}"


def _action(action: Action, network: Network, spell: Spelling) -> str:
    kind, value = network.links[action.link].kind, action.value
    if kind == "pipe" and not isinstance(value, str):
        value = "open" if value else "closed"
    keyword = "STATUS" if isinstance(value, str) else "SETTING"
    return f"{kind.upper()} {spell.id(action.link)} {keyword} IS {_value(value)}"
