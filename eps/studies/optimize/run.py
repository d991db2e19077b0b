"""Finds the cheapest safe way to run a scenario's pumps."""

from __future__ import annotations

import threading
from collections.abc import Mapping

from eps.simulation.settings import Duration, Method, resolve_arguments
from eps.studies.optimize import arguments
from eps.studies.optimize.arguments import Names, Request, Speeds
from eps.studies.optimize.one_run import plan_one_run
from eps.studies.optimize.plan import Plan
from eps.studies.optimize.repeat.run import plan_every_day
from eps.studies.optimize.search import Progress
from scenarios.scenario import Scenario
from steady.common.arguments import argument_error, whole_number, worker_count
from steady.common.formatting import duration_text
from steady.common.units import WEEK


def optimize(
    scenario: Scenario,
    method: Method = "adaptive",
    *,
    repeat: bool = False,
    demand_margin: float = 0.0,
    step: Duration | None = None,
    pumps: Names | None = None,
    speeds: Speeds | None = None,
    triggers: bool | Names = False,
    max_starts: int | None = None,
    min_pressure: float | str | Mapping[str, float | str] | None = None,
    may_fill: bool | Names = False,
    duration: Duration | None = None,
    budget: Duration | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
    stop: threading.Event | None = None,
) -> Plan:
    """Searches for the cheapest way to run the pumps within the scenario's limits, and confirms it by a full run.

    With `repeat`, the plan is a way to operate every day: start and stop levels for each part of the day. Without
    it, the plan covers only the run, and its tanks end no lower than they began. Besides the scenario's limits,
    tanks never empty, and pumps stay on their curves. The plan is the best found, not a proven optimum. Ctrl-C
    ends the search with the best plan so far.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.
        method: "adaptive" or "epanet", as in `eps.simulate`.
        repeat: True for a plan that holds for any number of days. It is confirmed over several weeks, and
            through each two-day pump outage that today's controls ride out.
        demand_margin: With `repeat`, limits also hold with demand this much higher and lower: 0.05 is 5 %.
        step: How often a pump may be switched. By default, each hour. With `repeat`, a step asks for a daily
            timetable, with levels that overrule it.
        pumps: The IDs of the pumps to schedule. By default, all.
        speeds: The relative speeds at which pumps may run, like [0.8, 0.9, 1], or a dict of such lists by
            pump.
        triggers: True, or the names of stations, to choose start and stop levels for each tariff period in
            place of a schedule.
        max_starts: For each pump. With `repeat`, in each day. Otherwise over the run, with its end joined to
            its start.
        min_pressure: For every customer, like "20 m", or a dict by junction.
        may_fill: True, or the IDs of the tanks that may reach their top. With `repeat`, so may those that
            do so today.
        duration: The length of the plan, or with `repeat` of its `results`. By default, the scenario's.
        budget: How long to search. By default, 60 s. With `repeat`, this includes the runs that test
            today's operation and confirm the plan.
        evaluations: A number of plans to try, in place of `budget`. This makes the search repeatable.
        seed: Another seed makes another search.
        workers: The number of threads. By default, one for each core.
        progress: Called as `progress(share done, best cost or None)` during the search, in the thread that called.
        stop: Set this event, from any thread, to end the search as Ctrl-C does. The best plan so far is then
            confirmed and returned.

    Returns:
        A `Plan`, with its schedule, cost, saving and confirming run.

    Raises:
        InputError: An argument cannot be used.
        SolveError: No plan was found that keeps the limits. It names the limit that binds and, if there was
            a search, carries the nearest plan's `results`.

    Example:
        >>> plan = eps.optimize(eps.read("town.inp"), duration="6 h", evaluations=200)
        >>> list(plan.schedule.columns), len(plan.schedule), bool(plan.results.check())
        (['P1', 'P2', 'P3'], 6, True)
    """
    resolved, settings = resolve_arguments(scenario, method, duration, None, None)
    if resolved.times.duration == 0 and not repeat:
        raise argument_error("duration", "the run has no length", 'Give a duration, such as "24 h".')
    for key, value in {"step": step, "pumps": pumps, "speeds": speeds}.items():
        if triggers and value is not None:
            raise argument_error(key, "this is for schedules, not for trigger levels", "Leave out one of the two.")
    changes, notes = arguments.prices(resolved)
    if duration is not None or resolved.times.duration == 0:
        changes["time"] = {"duration": duration_text(resolved.times.duration or WEEK)}
    request = Request(
        given=scenario, changes=changes, notes=notes, settings=settings, step=step, pumps=pumps, speeds=speeds,
        triggers=triggers, max_starts=max_starts, min_pressure=min_pressure,
        may_fill=arguments.tanks_that_may_fill(resolved, may_fill),
        demand_margin=arguments.demand_margin(demand_margin, repeat),
        budget=arguments.budget_of(budget, evaluations), seed=whole_number(seed, "seed", 0),
        workers=worker_count(workers), progress=arguments.progress_until(progress, stop),
    )  # fmt: skip
    return plan_every_day(request) if repeat else plan_one_run(request)
