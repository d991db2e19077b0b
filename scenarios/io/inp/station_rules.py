"""Turns stations into EPANET's rules, which repeat every day."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

from controls.controllers import SetPoint, Station
from controls.profiles import Timetable, Window
from controls.rules import Action, AllOf, Compare, Condition, During, Measure, Relation, Rule, walk
from scenarios.data import ScenarioData, Times
from scenarios.io.inp.simplify_logic import tied_actions
from scenarios.io.inp.simplify_network import listed
from scenarios.timeline import steps
from steady.common.units import DAY

AnyScenario = TypeVar("AnyScenario", bound=ScenarioData)


def with_stations_as_rules(scenario: AnyScenario, losses: list[str]) -> AnyScenario:
    """Each band starts and stops the pump in the same place in the station's list.

    EPANET has a time of day but no day of the week. What depends on the day is written by the time since the
    start, for the length of the run.
    """
    stations, times = scenario.stations, scenario.times
    rules = [rule for station in stations for rule in _station_rules(station, scenario)]
    rules += [timed for rule in scenario.rules for timed in _by_elapsed_time(rule, times)]
    if simplified := [station.name for station in stations if _needs_more_than_levels(station)]:
        losses.append(
            "EPANET's rules run the pumps in a fixed order, with no rotation, minimum times or change to a standby"
            f" pump. This affects {listed('station', simplified)}."
        )
    windows = [window for station in stations for window in _windows(station)]
    windows += [part.window for rule in scenario.rules for part in walk(rule.when) if isinstance(part, During)]
    if any(window.days or window.months for window in windows):
        losses.append("Levels that depend on the day of the week were written for the length of this run only.")
    return replace(scenario, stations=(), rules=tuple(rules))


def _needs_more_than_levels(station: Station) -> bool:
    timed = station.min_run or station.min_rest or station.max_starts_per_hour
    return bool(timed) or len(station.pumps) > 1


def _windows(station: Station) -> list[Window]:
    points = (*station.start_below, *station.stop_above)
    return [window for point in points if isinstance(point, Timetable) for window, _ in point.entries]


def _station_rules(station: Station, scenario: ScenarioData) -> Iterator[Rule]:
    for pump, start, stop in zip(station.pumps, station.start_below, station.stop_above, strict=False):
        ends: list[tuple[str, Relation, SetPoint, float | str]] = [
            ("start", "<=", start, "open" if station.speed == 1 else station.speed),
            ("stop", ">=", stop, "closed"),
        ]
        for verb, relation, point, value in ends:
            tied = tied_actions(scenario, pump, running=verb == "start")
            for number, (during, level) in enumerate(_spells(point, scenario.times), 1):
                when = AllOf((*during, Compare(station.measure, relation, level)))
                yield Rule(
                    f"{pump}-{verb}-{number}", when, (Action(pump, value), *tied), priority=1.0 if tied else 0.0
                )
    for pump in station.pumps[len(station.start_below) :]:
        yield Rule(f"{pump}-standby", Compare(Measure("time"), ">=", 0.0), (Action(pump, "closed"),))


def _spells(point: SetPoint, times: Times) -> list[tuple[tuple[Condition, ...], float]]:
    """Each value of a set point, with the conditions on the time under which it holds."""
    if not isinstance(point, Timetable):
        return [((), point)]
    daily = not any(window.days or window.months for window, _ in point.entries)
    end, measure = (DAY, Measure("clock")) if daily else (times.duration, Measure("time"))
    changes = [each for each in steps(point, Times(duration=DAY) if daily else times) if each[0] < max(end, 1)]
    spells: list[tuple[tuple[Condition, ...], float]] = []
    for (first, value), (last, _) in pairwise([*changes, (end, 0.0)]):
        bounds = [Compare(measure, ">=", first)] * (first > 0) + [Compare(measure, "<", last)] * (last < end)
        spells.append((tuple(bounds), value))
    return spells


def _by_elapsed_time(rule: Rule, times: Times) -> list[Rule]:
    """A rule that holds on certain days, as one rule for each time that its window is open."""
    first, *rest = rule.when.conditions if isinstance(rule.when, AllOf) else (rule.when,)
    if rule.otherwise or not isinstance(first, During) or not (first.window.days or first.window.months):
        return [rule]
    spells = [during for during, is_open in _spells(Timetable(((first.window, 1.0),)), times) if is_open]
    return [
        replace(rule, name=f"{rule.name}-{n}", when=AllOf((*during, *rest))) for n, during in enumerate(spells, 1)
    ]
