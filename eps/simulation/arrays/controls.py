"""Rules, simple controls, schedules, stations, loops and incidents, as arrays."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from controls.controllers import Controller
from controls.core import stations
from controls.core.model import (
    ACTION_KINDS,
    HEAD,
    Actions,
    Causes,
    Contests,
    Controls,
    DeadBands,
    EarlierSolution,
    FeedbackControllers,
    LinkCommands,
    ScheduledLinks,
    Stations,
)
from controls.core.ordering import tree_size
from controls.rules import LINK_QUANTITIES, Action, Compare, Measure, Rule, SimpleControl, walk
from eps.simulation.arrays.conditions import ConditionList, columns, offsets
from eps.simulation.arrays.signals import SignalList
from scenarios.data import controllers_of
from scenarios.scenario import Incident, Scenario
from steady.arrays.build import NetworkArrays, command_and_setting, setting_unit
from steady.core.model import CLOSED, Hydraulics
from steady.core.physics.curves import NO_CURVE, CurveList
from steady.jit.blocks import Block, Flags
from steady.network.elements import Pump

# Whatever can change a link. A pump stands for its speed pattern.
Cause = SimpleControl | Rule | Pump | Controller | Incident
_ROTATIONS = {"none": stations.IN_ORDER, "each_start": stations.IN_TURN, "least_hours": stations.LEAST_HOURS}


def watched_elements(scenario: Scenario) -> tuple[list[str], list[str]]:
    """The nodes and the links that controls look at."""
    measures = [measure for measure in _measures(scenario) if measure.element is not None]
    nodes = [str(measure.element) for measure in measures if measure.quantity not in LINK_QUANTITIES]
    return nodes, [str(measure.element) for measure in measures if measure.quantity in LINK_QUANTITIES]


def _measures(scenario: Scenario) -> Iterator[Measure]:
    yield from (control.when.measure for control in scenario.controls)
    for rule in scenario.rules:
        yield from (part.measure for part in walk(rule.when) if isinstance(part, Compare))
    yield from (each.measure for each in controllers_of(scenario) if hasattr(each, "measure"))


def _contests(actions: Actions, driven: Flags) -> Contests:
    """Groups the actions by kind and link, and then by priority. `driven` links have other controls."""
    links, priorities, count = actions.link.tolist(), actions.priority.tolist(), len(actions.link)
    members: list[list[int]] = []
    first_of_kind = [0]
    for first, stop in pairwise((0, actions.first_simple, actions.first_text, count)):
        by_link: dict[int, list[int]] = {}
        for action in range(first, stop):
            by_link.setdefault(links[action], []).append(action)
        members += by_link.values()
        first_of_kind.append(len(members))
    in_order: list[int] = []
    ranks: dict[tuple[int, float], int] = {}
    place, contest, rank = [0] * count, [0] * count, [0] * count
    for number, own in enumerate(members):
        for action in own:
            place[action], contest[action] = len(in_order), number
            rank[action] = ranks.setdefault((number, priorities[action]), len(ranks))
            in_order.append(action)
    return Contests(
        first_of_kind=first_of_kind, first=offsets(map(len, members)), action=in_order, place=place,
        contest=contest, rank=rank, requests=driven.astype(np.int32),
        count=len(members), ranks=len(ranks), actions=count, kinds=ACTION_KINDS, tree=tree_size(count),
    )  # fmt: skip


def _commands(hyd: Hydraulics, actions: Actions, contests: Contests, driven: Flags) -> LinkCommands:
    links = hyd.links
    kinds = np.bincount(actions.link[contests.action[contests.first[:-1]]], minlength=links.count)
    listed, always_active = driven | (kinds > 0), driven | (kinds > 1)
    always_active[links.automatic] = always_active[hyd.stores.port_link] = True
    always_active[actions.link[actions.on_pressure]] = True
    controlled = listed.nonzero()[0]
    commands = LinkCommands(
        links=links.count, count=len(controlled), active_count=len(controlled), listed=listed,
        is_active=listed.copy(), always_active=always_active, command=links.command.copy(),
        setting=links.setting.copy(),
    )  # fmt: skip
    commands.link[: len(controlled)] = commands.active[: len(controlled)] = controlled
    commands.place[controlled] = np.arange(len(controlled))
    return commands


def _no_arrays(kind: type[Block]) -> dict[str, Any]:
    return {name: () for name, field in kind.fields.items() if field.dtype is not None}


# Most scenarios have neither, and a block takes longer to make than a small network takes to solve.
_NO_STATIONS = Stations(**_no_arrays(Stations))
_NO_LOOPS = FeedbackControllers(**_no_arrays(FeedbackControllers), curves=CurveList().block())


class ControlList:
    """`causes` ends up with each control, at the number that the event log knows it by."""

    def __init__(self, scenario: Scenario, arrays: NetworkArrays, signals: SignalList, epanet_mode: bool) -> None:
        self.causes: list[Cause] = []
        self._scenario, self._arrays, self._signals, self._epanet_mode = scenario, arrays, signals, epanet_mode
        self._conditions = ConditionList(scenario, arrays, signals, epanet_mode)
        self._curves = CurveList()
        self._actions_of_rules: list[range] = []

    def block(self) -> Controls:
        """Call it last of all that add signals."""
        actions, scheduled_links, station_block, loops = (
            self._actions(),
            self._scheduled_links(),
            self._stations() if self._scenario.stations else _NO_STATIONS,
            self._loops() if self._scenario.speed_loops or self._scenario.modulations else _NO_LOOPS,
        )
        links = self._arrays.hydraulics.links
        driven = np.zeros(links.count, bool)
        driven[scheduled_links.link] = driven[station_block.link] = driven[loops.link] = True
        tests, contests = self._conditions.comparisons(), _contests(actions, driven)
        commands = _commands(self._arrays.hydraulics, actions, contests, driven)
        return Controls(
            clock_start=self._scenario.times.clock_start, epanet_mode=self._epanet_mode,
            signals=self._signals.block(), comparisons=tests, groups=self._conditions.groups(tests),
            logic=self._conditions.logic(self._actions_of_rules), actions=actions, contests=contests,
            scheduled_links=scheduled_links, stations=station_block, feedback=loops, commands=commands,
            causes=Causes(count=len(self.causes), records=len(self.causes) + 2 * len(contests.winner)),
            dead_bands=DeadBands(stores=self._arrays.hydraulics.stores.count), hydraulics=self._arrays.hydraulics,
            earlier=EarlierSolution(
                commands_hash=-1, present_hash=-1, core=links.core, automatic=len(links.automatic)
            ),
        )  # fmt: skip

    def _cause(self, control: Cause) -> int:
        self.causes.append(control)
        return len(self.causes) - 1

    def _action(self, action: Action) -> tuple[Any, ...]:
        network = self._scenario.network
        command, setting = command_and_setting(network, network.links[action.link], action.value)
        return self._arrays.link(action.link), command, setting, action.value in ("open", "closed")

    def _rule_actions(self, dialect: str, first: int) -> list[tuple[Any, ...]]:
        """`first` is the number that the first of them will have."""
        rows: list[tuple[Any, ...]] = []
        rules = [rule for rule in self._scenario.rules if rule.enabled and rule.dialect == dialect]
        for rule in sorted(rules, key=lambda rule: -rule.priority):
            condition, cause = self._conditions.rule(rule.when, dialect == "epanet"), self._cause(rule)
            start = len(rows)
            for truth, actions in ((True, rule.then), (False, rule.otherwise)):
                for action in actions:
                    if not (dialect == "epanet" and action.value == "active"):  # which EPANET ignores
                        rows.append((condition, truth, rule.priority, *self._action(action), cause))
            self._actions_of_rules.append(range(first + start, first + len(rows)))
        return rows

    def _actions(self) -> Actions:
        simple = [control for control in self._scenario.controls if control.enabled]
        rows = self._rule_actions("epanet", 0)
        first_simple, text, on_pressure = len(rows), self._rule_actions("text", len(rows) + len(simple)), []
        for control in simple:
            if self._conditions.resolve(control.when.measure).quantity == HEAD:
                on_pressure.append(len(rows))
            test = self._conditions.simple(control.when, len(rows))
            rows.append((test, True, 0.0, *self._action(control.then), self._cause(control)))
        fields = columns(rows + text, "trigger when priority link command setting by_status cause")
        return Actions(first_simple=first_simple, first_text=len(rows), on_pressure=on_pressure, **fields)

    def _scheduled_links(self) -> ScheduledLinks:
        scenario, link, signals = self._scenario, self._arrays.link, self._signals
        network = scenario.network
        pumps = [pump for pump in network.pumps.values() if pump.pattern is not None]
        rows = [(link(pump.id), signals.pattern(pump.pattern), 1.0, self._cause(pump)) for pump in pumps]
        for schedule in scenario.schedules:
            unit = setting_unit(network, network.links[schedule.link])
            rows.append((link(schedule.link), signals.profile(schedule.profile), unit, self._cause(schedule)))
        first_incident = len(rows)
        for incident in scenario.incidents:
            if incident.kind in ("outage", "closure"):
                signal, cause = signals.incident(incident), self._cause(incident)
                rows += [(link(name), signal, 1.0, cause) for name in incident.elements]
        fields = columns(rows, "link signal unit cause")
        return ScheduledLinks(first_schedule=len(pumps), first_incident=first_incident, **fields)

    def _stations(self) -> Stations:
        given, links = self._scenario.stations, self._arrays.hydraulics.links
        rows, bands, pumps = [], [], []
        for station in given:
            measured, most = self._conditions.resolve(station.measure), station.max_starts_per_hour or 0
            places = [self._arrays.link(name) for name in station.pumps]
            running = [links.command[k] != CLOSED for k in places]
            pumps += [(k, on, most) for k, on in zip(places, running, strict=True)]
            for band, (start, stop) in enumerate(zip(station.start_below, station.stop_above, strict=True)):
                bands.append((self._conditions.set_point(measured, "<=", start), band < sum(running)))
                self._conditions.set_point(measured, ">=", stop)
            timers = station.min_run, station.min_rest, most
            last = max((i for i, on in enumerate(running) if on), default=-1)
            rows.append((_ROTATIONS[station.rotation], station.speed, *timers, self._cause(station), last))
        by_pump = columns(pumps, "link on most")
        first_start = offsets(by_pump.pop("most"))
        return Stations(
            count=len(given), pumps=len(pumps), starts=first_start[-1], first_start=first_start,
            first_pump=offsets(len(station.pumps) for station in given),
            first_band=offsets(len(station.start_below) for station in given),
            **columns(rows, "rotation speed min_run min_rest most_starts cause last_started"),
            **columns(bands, "start_test needs_pump"), **by_pump,
        )  # fmt: skip

    def _loops(self) -> FeedbackControllers:
        network, conditions = self._scenario.network, self._conditions
        rows: list[tuple[Any, ...]] = []
        driven: list[tuple[str, ...]] = []
        for loop in self._scenario.speed_loops:
            measured = conditions.resolve(loop.measure)
            speed = min(max(network.pumps[loop.pumps[0]].speed or loop.max_speed, loop.min_speed), loop.max_speed)
            tuning = loop.gain / measured.unit, loop.integral_time, loop.interval, loop.min_speed, loop.max_speed
            test = conditions.set_point(measured, "", loop.target)
            rows.append((test, NO_CURVE, *tuning, self._cause(loop), speed, loop.interval))
            driven.append(loop.pumps)
        for modulation in self._scenario.modulations:
            measured = conditions.resolve(modulation.measure)
            unit = setting_unit(network, network.valves[modulation.valve])
            test, curve = (
                conditions.set_point(measured, "", 0.0),
                self._curves.add(modulation.curve, measured.unit, unit),
            )
            rows.append(
                (test, curve, 0.0, 0.0, modulation.interval, 0.0, 0.0, self._cause(modulation), math.nan, 0.0)
            )
            driven.append((modulation.valve,))
        return FeedbackControllers(
            count=len(rows), first_link=offsets(map(len, driven)), curves=self._curves.block(),
            link=[self._arrays.link(name) for names in driven for name in names],
            **columns(rows, "test curve gain integral_time interval least most cause output due"),
        )  # fmt: skip
