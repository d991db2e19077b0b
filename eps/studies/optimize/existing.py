"""Reads today's controls: what each link responds to, which links switch with a pump, and which timers run out."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from controls.profiles import Series
from controls.rules import Action, Compare, Condition, Measure, Not, Rule, SimpleControl
from controls.text.conditions import action_text, condition_text
from scenarios.io.toml.writer import plain_tables
from scenarios.scenario import Scenario
from steady.common.formatting import named, span
from steady.common.units import DAY

Tables = dict[str, Any]


class Order(NamedTuple):
    """What a simple control, or one branch of a rule, does to a link."""

    when: Condition
    value: float | str

    @property
    def opens(self) -> bool:
        return self.value not in ("closed", 0)


def orders_by_link(scenario: Scenario) -> dict[str, list[Order]]:
    orders = defaultdict(list)
    for control in scenario.controls:
        if control.enabled:
            orders[control.then.link].append(Order(control.when, control.then.value))
    for rule in (rule for rule in scenario.rules if rule.enabled):
        for when, actions in ((rule.when, rule.then), (Not(rule.when), rule.otherwise)):
            for action in actions:
                orders[action.link].append(Order(when, action.value))
    return dict(orders)


def companion_rules(scenario: Scenario, pumps: Collection[str]) -> list[Rule]:
    """For each pipe or valve that switches with one of these pumps, a rule that ties it to that pump.

    Such a link, often a bypass, has one state under the conditions that start the pump, and another under
    those that stop it. If it switches with several pumps, it follows the first.
    """
    orders, rules = orders_by_link(scenario), []
    for link, own in orders.items():
        for pump in () if link in scenario.network.pumps else pumps:
            runs = {order.when: order.opens for order in orders.get(pump, ())}
            states = {(runs.get(order.when), order.value) for order in own}
            value = dict(states)
            if len(states) == 2 and value.keys() == {True, False} and value[True] != value[False]:
                stopped = Compare(Measure("status", pump), "=", "closed")
                actions = (Action(link, value[False]),), (Action(link, value[True]),)
                rules.append(Rule(f"{link}-with-{pump}", stopped, *actions, dialect="text"))
                break
    return rules


def companion_notes(scenario: Scenario, rules: Iterable[Rule]) -> list[str]:
    return [
        f"{scenario.network.links[rule.then[0].link].kind.capitalize()} {rule.then[0].link} switches with pump"
        f" {rule.when.measure.element} today, and does so in the plan."
        for rule in rules
        if isinstance(rule.when, Compare)
    ]


def rule_tables(scenario: Scenario, rules: Collection[Rule]) -> Tables:
    """The tables of a scenario file that put these rules in place of their links' controls."""
    network = scenario.network

    def table(rule: Rule) -> Tables:
        branches = {"then": rule.then, "otherwise": rule.otherwise}
        texts = {
            key: [action_text(each, network) for each in actions] for key, actions in branches.items() if actions
        }
        return {"name": rule.name, "when": condition_text(rule.when, network), **texts}

    links = list(dict.fromkeys(rule.then[0].link for rule in rules))
    return {"remove": {"controls": links}, "rules": [table(rule) for rule in rules]} if rules else {}


def merged_tables(first: Tables, second: Tables) -> Tables:
    """Two sets of changes as one. Where both have a table, such as [schedules], it gets the entries of both."""
    return first | {key: first[key] | each if key in first else each for key, each in second.items()}


def repeated_timers(scenario: Scenario, until: float, skipped: Collection[str] = ()) -> tuple[Tables, list[str]]:
    """The tables that continue the controls and schedules which count from the start of the run, and notes.

    Left alone, they hold their last state for ever. They are repeated after the whole days that they cover.
    """
    timers = defaultdict(list)
    for control in scenario.controls:
        if control.enabled and control.when.measure.quantity == "time" and control.then.link not in skipped:
            timers[control.then.link].append(control)
    timers = defaultdict(list, {k: v for k, v in timers.items() if len({c.then.value for c in v}) > 1})
    series = {
        each.link: each.profile
        for each in scenario.schedules
        if isinstance(each.profile, Series) and each.link not in skipped
        if each.profile.origin == "start" and each.profile.period is None and len(set(each.profile.values)) > 1
    }
    times = [float(control.when.value) for controls in timers.values() for control in controls]
    last = max([*times, *(profile.times[-1] + 1 for profile in series.values())], default=until)
    period = DAY * max(math.ceil(last / DAY), 1)
    if period >= until:
        return {}, []
    added = [each for controls in timers.values() for each in _repeats(controls, period, until, scenario)]
    tables = {
        "schedules": plain_tables({link: replace(profile, period=period) for link, profile in series.items()}),
        "keep_controls": [*timers, *series],
        "controls": [
            {"when": condition_text(each.when, scenario.network), "then": action_text(each.then, scenario.network)}
            for each in added
        ],
    }
    note = f"Today's timed controls on {named('link', [*timers, *series])} cover only {span(period)}."
    ends = any(control.when.measure.quantity == "time" for control in added)
    note += f" They were repeated up to day {until / DAY:g}." if ends else " They were made to repeat."
    return {key: table for key, table in tables.items() if table}, [note]


def _repeats(
    controls: list[SimpleControl], period: float, until: float, scenario: Scenario
) -> list[SimpleControl]:
    """Controls by the clock if every day is the same, and otherwise copies for each later period."""
    moments = {(float(control.when.value) % period, control.then) for control in controls}
    daily = dict.fromkeys((float(control.when.value) % DAY, control.then) for control in controls)
    if len(moments) == len(daily) * period / DAY:
        clock = scenario.times.clock_start
        return [SimpleControl(Compare(Measure("clock"), "=", (time + clock) % DAY), then) for time, then in daily]
    return [
        SimpleControl(replace(control.when, value=float(control.when.value) + cycle * period), control.then)
        for cycle in range(1, math.ceil(until / period))
        for control in controls
    ]
