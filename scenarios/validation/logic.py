"""Checks of conditions, actions and the controls and rules that are made of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import get_args

from controls.bounds import SECONDS
from controls.profiles import Window
from controls.rules import (
    LINK_QUANTITIES,
    NODE_QUANTITIES,
    SYSTEM_QUANTITIES,
    Action,
    AllOf,
    AnyOf,
    Compare,
    During,
    Held,
    InPeriod,
    Measure,
    Not,
    Relation,
    Rule,
    SimpleControl,
    Status,
)
from scenarios.bounds import MAX_RULE_DEPTH
from scenarios.data import ScenarioData
from scenarios.tariffs import Period, Tariff
from steady.common.errors import Problem
from steady.common.units import DAY
from steady.network.checks import (
    FINITE,
    Problems,
    Range,
    References,
    check_choice,
    check_number,
    check_type,
    shown,
)
from steady.network.elements import Pipe, Pump, Valve
from steady.network.validation import setting_range

_STATUSES, _RELATIONS = get_args(Status), get_args(Relation)
_TIME_OF_DAY = Range(0.0, DAY, "a time of day, from 0:00 to 24:00")
_SIMPLE_RELATIONS = {"time": ("=",), "clock": ("=",), "level": ("<=", ">="), "pressure": ("<=", ">=")}


def check_window(element: str, window: Window) -> Problems:
    if not isinstance(window, Window):
        yield from check_type(element, window, Window)
        return
    yield from check_number(element, "window's start in seconds", window.start, _TIME_OF_DAY)
    yield from check_number(element, "window's end in seconds", window.end, _TIME_OF_DAY)
    for name, values, known in (("days", window.days, range(7)), ("months", window.months, range(1, 13))):
        if not isinstance(values, tuple | list) or not all(isinstance(v, int) and v in known for v in values):
            remedy = f"Give whole numbers from {known[0]} to {known[-1]}."
            yield Problem(f"the window's {name} are {shown(values)}", remedy, element=element)


class LogicCheck:
    """Each method takes the `element` to name in its problems."""

    def __init__(self, scenario: ScenarioData, references: References) -> None:
        self.scenario = scenario
        self.network = scenario.network
        self.references = references

    def controls(self, controls: Sequence[SimpleControl]) -> Problems:
        """A long schedule repeats a few actions and times, so those that are sound are checked only once."""
        actions, conditions = set[int](), set[int]()  # by identity
        for number, control in enumerate(controls, 1):
            element, then, when = f"control {number}", control.then, control.when
            if id(then) not in actions:
                yield from (found := list(self.action(element, then)))
                actions.update(() if found else [id(then)])
            if id(when) not in conditions:
                yield from (found := list(self._simple_condition(element, when)))
                conditions.update(() if found else [id(when)])
            if isinstance(then, Action) and then.value == "active":
                yield Problem("a simple control cannot make a valve active", "Give it a setting.", element=element)

    def _simple_condition(self, element: str, when: Compare) -> Problems:
        if not isinstance(when, Compare):
            yield from check_type(element, when, Compare)
        elif found := list(self._compare(element, when)):
            yield from found
        elif when.relation not in _SIMPLE_RELATIONS.get(when.measure.quantity, ()):
            message = f"a simple control cannot test {when.measure.quantity} with {when.relation}"
            yield Problem(message, "Write it as a rule.", element=element)

    def rule(self, rule: Rule) -> Problems:
        element = f"rule {rule.name}"
        yield from check_type(element, rule.name, str)
        yield from check_number(element, "priority", rule.priority)
        yield from check_choice(element, "dialect", rule.dialect, ("epanet", "text"))
        yield from self.condition(element, rule.when)
        for actions in (rule.then, rule.otherwise):
            if not isinstance(actions, tuple | list):
                yield from check_type(element, actions, tuple)
                continue
            for action in actions:
                yield from self.action(element, action)
        if not rule.then and not rule.otherwise:
            yield Problem("it does nothing", "Give it an action.", element=element)

    def condition(self, element: str, condition: object, depth: int = 1) -> Problems:
        if depth > MAX_RULE_DEPTH:
            yield Problem(f"its conditions nest more than {MAX_RULE_DEPTH} deep", "Split it.", element=element)
        elif isinstance(condition, Compare):
            yield from self._compare(element, condition)
        elif isinstance(condition, During):
            yield from check_window(element, condition.window)
        elif isinstance(condition, InPeriod):
            yield from self._period(element, condition)
        elif isinstance(condition, Not | Held):
            if isinstance(condition, Held):
                yield from check_number(element, "time to hold, in seconds,", condition.seconds, SECONDS)
            yield from self.condition(element, condition.condition, depth + 1)
        elif isinstance(condition, AllOf | AnyOf) and isinstance(condition.conditions, tuple | list):
            if not condition.conditions:
                yield Problem("it has an empty list of conditions", "Give it one or more.", element=element)
            for part in condition.conditions:
                yield from self.condition(element, part, depth + 1)
        else:
            yield Problem(f"{shown(condition)} is not a condition", "Give a comparison.", element=element)

    def measure(self, element: str, measure: Measure) -> Problems:
        if not isinstance(measure, Measure):
            yield from check_type(element, measure, Measure)
        elif measure.quantity in NODE_QUANTITIES:
            yield from self.references.check(element, "node", measure.element, self.network.nodes)
        elif measure.quantity == "power":
            yield from self.references.check(element, "pump", measure.element, self.network.pumps)
        elif measure.quantity in LINK_QUANTITIES:
            yield from self.references.check(element, "link", measure.element, self.network.links)
        elif measure.quantity not in SYSTEM_QUANTITIES:
            known = (*NODE_QUANTITIES, *LINK_QUANTITIES, *SYSTEM_QUANTITIES)
            yield from check_choice(element, "quantity", measure.quantity, known)
        elif measure.element is not None:
            yield Problem(f"{measure.quantity} belongs to no element", "Remove the element.", element=element)

    def action(self, element: str, action: Action) -> Problems:
        links = self.network.links
        found = list(check_type(element, action, Action))
        if found := found or list(self.references.check(element, "link", action.link, links)):
            yield from found
            return
        link = links[action.link]
        if isinstance(link, Pipe) and link.status == "cv":
            message = f"pipe {link.id} is a check valve, which cannot be controlled"
            yield Problem(message, "Control a pipe or a valve beside it.", element=element)
        elif isinstance(action.value, str):
            yield from check_choice(element, f"status for {link.kind} {link.id}", action.value, _STATUSES)
        elif isinstance(link, Valve) and link.type == "GPV":
            yield Problem(f"valve {link.id} is a GPV, which has no setting", "Open or close it.", element=element)
        else:
            name = f"{'speed' if isinstance(link, Pump) else 'setting'} for {link.kind} {link.id}"
            yield from check_number(element, name, action.value, setting_range(link))

    def _compare(self, element: str, compare: Compare) -> Problems:
        yield from self.measure(element, compare.measure)
        quantity = getattr(compare.measure, "quantity", None)
        relations = ("=", "!=") if quantity == "status" else _RELATIONS
        yield from check_choice(element, "relation", compare.relation, relations)
        if quantity == "status":
            yield from check_choice(element, "status", compare.value, _STATUSES)
        elif quantity in ("time", "clock"):
            yield from check_number(element, "time in seconds", compare.value, SECONDS)
        else:
            yield from check_number(element, "value to compare with", compare.value, FINITE)

    def _period(self, element: str, condition: InPeriod) -> Problems:
        listed = self.scenario.tariffs
        tariffs = [t for t in listed if isinstance(t, Tariff)] if isinstance(listed, tuple | list) else []
        if condition.tariff is not None:
            names = [str(tariff.name) for tariff in tariffs]
            if found := list(self.references.check(element, "tariff", condition.tariff, names)):
                yield from found
                return
        periods = [
            str(period.name)
            for tariff in tariffs
            if condition.tariff in (None, tariff.name) and isinstance(tariff.periods, tuple | list)
            for period in tariff.periods
            if isinstance(period, Period)
        ]
        yield from self.references.check(element, "tariff period", condition.period, periods)
