"""Decides the rules' conditions from their comparisons. Only rules in which something has changed are decided."""

from __future__ import annotations

import math

from controls.core.model import ALL, ANY, COMPARISON, NOBODY, NOT, Controls, Logic
from controls.core.ordering import find_leaf, set_leaf
from controls.core.signals import MOMENT
from controls.core.triggers import queue_action
from steady.jit.decorators import kernel


@kernel
def mark_stale(logic: Logic, rule: int) -> None:
    if not logic.is_stale[rule]:
        logic.is_stale[rule], logic.stale[logic.stale_count] = True, rule
        logic.stale_count += 1


@kernel
def _decide_rule(controls: Controls, rule: int, afresh: bool) -> bool:
    """True if a decisive condition has changed. With `afresh`, its actions are queued even if none has."""
    logic, changed, due = controls.logic, False, math.inf
    root = logic.first_condition[rule + 1] - 1
    was_true = logic.truth[root]
    for i in range(logic.first_condition[rule], root + 1):
        operation, operands = logic.operation[i], logic.operand[logic.first[i] : logic.first[i + 1]]
        if operation == COMPARISON:
            truth = controls.comparisons.truth[operands[0]]
        elif operation == ALL or operation == ANY:
            true_count = 0
            for j in range(len(operands)):
                true_count += logic.truth[operands[j]]
            truth = true_count == len(operands) if operation == ALL else true_count > 0
        elif operation == NOT:
            truth = not logic.truth[operands[0]]
        else:
            holds = logic.truth[operands[0]] and (controls.solved or not logic.needs_solution[i])
            logic.since[i] = min(logic.since[i], controls.now) if holds else math.inf
            truth = controls.now + MOMENT >= logic.since[i] + logic.seconds[i]
            due = due if truth else min(due, logic.since[i] + logic.seconds[i])
        changed |= logic.decisive[i] and truth != logic.truth[i]
        logic.truth[i] = truth
    set_leaf(logic.due, rule, due)
    if afresh or logic.truth[root] != was_true:
        for action in range(logic.first_action[rule], logic.first_action[rule] + logic.action_count[rule]):
            queue_action(controls, action)
    return changed


@kernel
def decide_rules(controls: Controls, is_first: bool) -> bool:
    """Decides the stale rules, and those whose delay has run out. True if a decisive condition has changed.

    All are decided the first time, and again when there first is a solution.
    """
    logic, changed, later = controls.logic, False, controls.now + MOMENT
    afresh, logic.has_solution = is_first or logic.has_solution != controls.solved, controls.solved
    if afresh:
        for rule in range(logic.rules):
            mark_stale(logic, rule)
    elif logic.due[1] <= later:
        rule = find_leaf(logic.due, 0, logic.rules, later)
        while rule != NOBODY:
            mark_stale(logic, rule)
            rule = find_leaf(logic.due, rule + 1, logic.rules, later)
    for i in range(logic.stale_count):
        logic.is_stale[logic.stale[i]] = False
        changed |= _decide_rule(controls, logic.stale[i], afresh)
    logic.stale_count = 0
    return changed
