"""Reduces schedules and rules to EPANET's controls and rules."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import chain, product

from controls.controllers import Schedule
from controls.profiles import Timetable, Window
from controls.rules import (
    Action,
    AllOf,
    AnyOf,
    Compare,
    Condition,
    During,
    Measure,
    Not,
    Relation,
    Rule,
    SimpleControl,
)
from scenarios.data import ScenarioData, Times
from scenarios.io.inp.logic import joined
from scenarios.io.inp.simplify_network import listed
from scenarios.timeline import steps
from steady.common.units import DAY
from steady.network.network import Network

_OPPOSITES: dict[Relation, Relation] = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "=": "!=", "!=": "="}
_MOST_CLAUSES = 64


def simplify_logic(scenario: ScenarioData, losses: list[str]) -> ScenarioData:
    network = scenario.network
    controls = [_in_natural_measure(control, network) for control in scenario.controls]
    rules = [plain for rule in scenario.rules if (plain := _plain_rule(rule, network, losses))]
    if from_text := [rule.name for rule in rules if rule.dialect == "text"]:
        losses.append(
            f"EPANET checks {listed('rule', from_text)} only at its rule step, never at the start, and lets"
            " controls and speed patterns overrule the result."
        )
    driven = {control.then.link for control in controls if control.enabled}
    driven.update(action.link for rule in rules if rule.enabled for action in (*rule.then, *rule.otherwise))
    driven.update(name for name, pump in network.pumps.items() if pump.pattern is not None)
    for schedule in scenario.schedules:
        if schedule.link in driven:
            losses.append(f"In EPANET, other controls on link {schedule.link} can overrule its schedule.")
        if getattr(schedule.profile, "interpolate", False):
            losses.append(f"The schedule of link {schedule.link} was written in steps.")
        if not _is_daily(schedule):
            losses.append(f"The schedule of link {schedule.link} was written for the length of this run only.")
    return replace(scenario, controls=(*controls, *time_controls(scenario)), rules=tuple(rules), schedules=())


def time_controls(scenario: ScenarioData) -> list[SimpleControl]:
    """The controls that do what the scenario's schedules do."""
    controls = []
    for schedule in scenario.schedules:
        unrolled = steps(schedule.profile, scenario.times)
        switches = [("time", time, value) for time, value in unrolled]
        if _is_daily(schedule):
            two_days = steps(schedule.profile, Times(duration=2 * DAY))
            switches[1:] = [("clock", time - DAY, value) for time, value in two_days if DAY <= time < 2 * DAY]
        for clock, time, value in switches:
            own = _setting(schedule.link, value, scenario.network)
            actions = own, *tied_actions(scenario, schedule.link, running=value > 0)
            controls += [SimpleControl(Compare(Measure(clock), "=", time), action) for action in actions]
    return controls


def tied_actions(scenario: ScenarioData, pump: str, *, running: bool) -> tuple[Action, ...]:
    """What the scenario's own rules do to other links, such as a bypass, as soon as a pump starts or stops.

    EPANET would act a rule step later. In between, a main could be cut off, so they are written with the pump.
    """
    stopped = Compare(Measure("status", pump), "=", "closed")
    rules = [rule for rule in scenario.rules if rule.enabled and rule.dialect == "text" and rule.when == stopped]
    return tuple(action for rule in rules for action in (rule.otherwise if running else rule.then))


def clauses(condition: Condition, holds: bool = True) -> list[list[Compare]] | None:
    """A condition, or its opposite, as EPANET's AND of ORs. None if it cannot be put that way."""
    if isinstance(condition, Compare) and condition.measure.quantity != "power":
        return [[condition if holds else replace(condition, relation=_OPPOSITES[condition.relation])]]
    if isinstance(condition, Not):
        return clauses(condition.condition, not holds)
    if isinstance(condition, During) and _every_day(condition.window):
        start, end = condition.window.start, condition.window.end
        bounds = Compare(Measure("clock"), ">=", start), Compare(Measure("clock"), "<", end)
        return clauses(AnyOf(bounds) if end < start else AllOf(bounds), holds)
    if not isinstance(condition, AllOf | AnyOf):
        return None
    parts = [found for part in condition.conditions if (found := clauses(part, holds))]
    if len(parts) < len(condition.conditions):
        return None
    if isinstance(condition, AllOf) == holds:
        return list(chain.from_iterable(parts))
    if math.prod(map(len, parts)) > _MOST_CLAUSES:
        return None
    return [list(chain.from_iterable(choice)) for choice in product(*parts)]


def _every_day(window: Window) -> bool:
    return not window.days and not window.months


def _is_daily(schedule: Schedule) -> bool:
    profile = schedule.profile
    if isinstance(profile, Timetable):
        return all(_every_day(window) for window, _ in profile.entries)
    return profile.origin != "start" and profile.period == DAY and not profile.interpolate


def _setting(link: str, value: float, network: Network) -> Action:
    if link in network.pipes or (link in network.pumps and value in (0, 1)):
        return Action(link, "open" if value else "closed")
    return Action(link, value)


def _in_natural_measure(control: SimpleControl, network: Network) -> SimpleControl:
    """EPANET's controls take a pressure at a junction and a level elsewhere."""
    measure = control.when.measure
    natural = "pressure" if measure.element in network.junctions else "level"
    if measure.element is None or measure.quantity == natural:
        return control
    level_per_pressure = network.si("pressure") / network.si("length")
    value = float(control.when.value) * level_per_pressure ** (1 if natural == "level" else -1)
    return replace(control, when=Compare(Measure(natural, measure.element), control.when.relation, value))


def _at_full_speed(actions: tuple[Action, ...], network: Network) -> tuple[Action, ...]:
    """In a text rule "on" means full speed, whereas EPANET's OPEN leaves a running pump's speed alone."""
    return tuple(
        replace(action, value=1.0) if action.link in network.pumps and action.value == "open" else action
        for action in actions
    )


def _plain_rule(rule: Rule, network: Network, losses: list[str]) -> Rule | None:
    if rule.dialect == "text":
        rule = replace(
            rule, then=_at_full_speed(rule.then, network), otherwise=_at_full_speed(rule.otherwise, network)
        )
    if not rule.then:
        rule = replace(rule, when=Not(rule.when), then=rule.otherwise, otherwise=())
    if groups := clauses(rule.when):
        return replace(rule, when=joined(groups))
    losses.append(f"Rule {rule.name} was left out: EPANET cannot test its condition.")
    return None
