"""Checks the arguments of `optimize`."""

from __future__ import annotations

import math
import numbers
import threading
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from controls.text.values import find_element
from eps.simulation.settings import Duration, RunSettings, seconds
from eps.studies.optimize.schedules import Schedules
from eps.studies.optimize.search import Budget, Progress
from eps.studies.optimize.triggers import Triggers, level_stations
from scenarios.bounds import MAX_SPEED
from scenarios.scenario import Scenario
from steady.common.arguments import argument_error, checking_argument, whole_number
from steady.common.errors import did_you_mean
from steady.common.units import DAY, HOUR, MINUTE

Names = str | Collection[str]
Speeds = Collection[float] | Mapping[str, Collection[float]]

_DEFAULT_SECONDS = 60.0  # the budget at which the manual's published problems are measured
_MOST_STEPS = 10_000  # more than a year of hours, so more is likely a mistake in the step's unit
_MOST_MARGIN = 0.5
_SHORTEST_REPEATED_STEP = 15 * MINUTE


class Request(NamedTuple):
    """The arguments of `optimize`. `changes` are the tables that give the scenario its duration and prices."""

    given: Scenario
    changes: dict[str, Any]
    notes: list[str]
    settings: RunSettings
    step: Duration | None
    pumps: Names | None
    speeds: Speeds | None
    triggers: bool | Names
    max_starts: int | None
    min_pressure: Any
    may_fill: list[str]
    demand_margin: float
    budget: Budget
    seed: int
    workers: int
    progress: Progress

    @property
    def name(self) -> str:
        """Of the plan's scenario."""
        return f"{self.given.name}, optimised" if self.given.name else "Optimised"


def prices(scenario: Scenario) -> tuple[dict[str, Any], list[str]]:
    """The tables that give a price to a scenario that has none, and a note."""
    energy, pumps = scenario.energy, scenario.network.pumps.values()
    if scenario.tariffs or energy.price or energy.demand_charge or any(pump.price for pump in pumps):
        return {}, []
    return {"energy": {"price": 1.0}}, ["The scenario has no prices, so a price of 1 per kWh is used."]


def tanks_that_may_fill(scenario: Scenario, may_fill: bool | Names) -> list[str]:
    if isinstance(may_fill, bool | np.bool_):
        return list(scenario.network.tanks) if may_fill else []
    return elements(scenario, "tank", may_fill, "may_fill")


def demand_margin(margin: Any, repeat: bool) -> float:
    if isinstance(margin, bool) or not isinstance(margin, numbers.Real) or not 0 <= float(margin) <= _MOST_MARGIN:
        remedy = f"Give a share from 0 to {_MOST_MARGIN:g}, such as 0.05 for 5 %."
        raise argument_error("demand_margin", f"{margin!r} cannot be used", remedy)
    if margin and not repeat:
        raise argument_error("demand_margin", "this is for plans that repeat", "Add repeat=True (--repeat).")
    return float(margin)


def budget_of(budget: Duration | None, evaluations: int | None) -> Budget:
    if evaluations is not None:
        if budget is not None:
            raise argument_error("budget", "there is also a number of evaluations", "Give one of the two.")
        return Budget(math.inf, whole_number(evaluations, "evaluations", 1))
    limit = _DEFAULT_SECONDS if budget is None else seconds(budget, "budget")
    if limit == 0:
        raise argument_error("budget", "there is no time to search", "Give a time, such as 60 s.")
    return Budget(limit, math.inf)


def progress_until(progress: Progress | None, stop: threading.Event | None) -> Progress:
    """A search reports between its rounds, which is also where it can be ended."""
    if stop is not None and not hasattr(stop, "is_set"):
        raise argument_error("stop", f"{stop!r} cannot be used", "Give a threading.Event.")

    def report(done: float, cost: float | None) -> None:
        if progress:
            progress(done, cost)
        if stop is not None and stop.is_set():
            raise KeyboardInterrupt

    return report


def elements(scenario: Scenario, kind: str, names: Any, key: str) -> list[str]:
    given = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    with checking_argument(key):
        return list(dict.fromkeys(find_element(kind, str(name), scenario.network).id for name in given))


def given_limits(
    scenario: Scenario, min_pressure: Any, starts: Mapping[str, Any], pumps: list[str]
) -> list[dict[str, Any]]:
    """As entries of [[limits.at]]. `starts` has `max_starts` under the kind of limit that it stands for."""
    entries: list[dict[str, Any]] = []
    if isinstance(min_pressure, Mapping):
        for name, value in min_pressure.items():
            entries.append(
                {"elements": elements(scenario, "junction", name, "min_pressure"), "min_pressure": value}
            )
    elif min_pressure is not None:
        entries.append({"min_pressure": min_pressure})
    with checking_argument("min_pressure"):
        scenario.edit(limits={"at": entries})
    for kind, most in starts.items():
        if most is not None:
            entries.append({"elements": pumps, kind: whole_number(most, "max_starts", 0)})
    return entries


def pump_speeds(scenario: Scenario, pumps: Names | None, speeds: Speeds | None) -> dict[str, list[float]]:
    """The speeds at which each pump to be scheduled may run."""
    known = scenario.network.pumps
    names = [name for name, pump in known.items() if not pump.turbine]
    names = names if pumps is None else elements(scenario, "pump", pumps, "pumps")
    if not names:
        raise argument_error(
            "pumps", "there is no pump to schedule", "Name at least one, in a network that has pumps."
        )
    chosen = {name: [known[name].speed or 1.0] for name in names}
    chosen |= {name: [each.speed] for each in scenario.stations for name in each.pumps if name in chosen}
    if not isinstance(speeds, Mapping):
        speeds = {} if speeds is None else dict.fromkeys(names, speeds)
    for given, values in speeds.items():
        (name,) = elements(scenario, "pump", given, "speeds")
        if name not in chosen:
            raise argument_error("speeds", f"pump {name} is not among those to schedule", "Add it to pumps.")
        each: list[Any] = list(values) if isinstance(values, Iterable) else [values]
        if not all(isinstance(v, numbers.Real) and 0 <= float(v) <= MAX_SPEED for v in each) or not any(each):
            remedy = f"Give shares of full speed, such as 0.8, 0.9 and 1, up to {MAX_SPEED:g}."
            raise argument_error("speeds", f"{values!r} cannot be used", remedy)
        chosen[name] = sorted({float(value) for value in each if value})
    return chosen


def schedule_space(scenario: Scenario, speeds: dict[str, list[float]], step: Duration | None) -> Schedules:
    length = HOUR if step is None else seconds(step, "step")
    if length % 1 or length * _MOST_STEPS < scenario.times.duration:
        remedy = f"Give whole seconds, and no more than {_MOST_STEPS:,} steps to the run."
        raise argument_error("step", f"{length:g} s cannot be used", remedy)
    return Schedules(scenario, speeds, length)


def trigger_space(scenario: Scenario, triggers: bool | Names) -> Triggers:
    stations = {station.name: station for station in level_stations(scenario)}
    if not stations:
        remedy = "Add a station to the scenario, or search for a schedule."
        raise argument_error("triggers", "no pump is started and stopped by a tank's level alone", remedy)
    names = list(stations) if triggers is True else triggers
    names = (
        list(dict.fromkeys(map(str, names)))
        if isinstance(names, Iterable) and not isinstance(names, str)
        else [str(names)]
    )
    for name in names:
        if name not in stations:
            remedy = did_you_mean(name, stations, f"Choose from {', '.join(stations)}.")
            raise argument_error("triggers", f"no station that follows a tank's level is called {name}", remedy)
        tank = scenario.network.tanks[str(stations[name].measure.element)]
        if tank.max_level <= tank.min_level:
            raise argument_error(
                "triggers", f"the level of tank {tank.id} cannot change", f"Leave out station {name}."
            )
    return Triggers(scenario, [stations[name] for name in names])


def repeat_choices(scenario: Scenario, request: Request) -> tuple[float | None, list[str] | None]:
    """For a plan that repeats: the step of its timetable if it has one, and the pumps if any are named."""
    if request.speeds is not None:
        remedy = "Give the pump's speed in the scenario, or leave out repeat."
        raise argument_error("speeds", "a plan that repeats runs each pump at its present speed", remedy)
    step = None if request.step is None else seconds(request.step, "step")
    if step is not None and (step < _SHORTEST_REPEATED_STEP or step % MINUTE or DAY % step):
        remedy = "Give whole minutes that divide the day, and at least 15 min."
        raise argument_error("step", f"{step:g} s cannot be used in a daily timetable", remedy)
    if request.triggers and not isinstance(request.triggers, bool | np.bool_):
        return step, trigger_space(scenario, request.triggers).pumps
    pumps = list(pump_speeds(scenario, request.pumps, None))
    return step, None if request.pumps is None else pumps
