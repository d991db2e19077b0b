"""Finds the cheapest safe way to run a scenario's pumps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from eps.interface.results import Results
from eps.simulation.settings import Duration, Method, resolve_arguments
from eps.studies.optimize import arguments
from eps.studies.optimize.arguments import Names, Speeds
from eps.studies.optimize.confirmation import infeasible, simulate_until_failure, violations, violations_by_method
from eps.studies.optimize.limits import safety_limits, unmet_at_start
from eps.studies.optimize.plan import Plan, cost_of
from eps.studies.optimize.search import Progress, Search, SearchResult
from eps.studies.optimize.spaces import SearchSpace
from scenarios.scenario import Scenario
from steady.common.arguments import argument_error, whole_number, worker_count
from steady.common.errors import SolveError
from steady.common.formatting import duration_text

_RECORD = ["pumps.speed"]


def optimize(
    scenario: Scenario,
    method: Method = "adaptive",
    *,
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
) -> Plan:
    """Searches for the cheapest way to run the pumps within the scenario's limits, and confirms it by a full run.

    Besides those limits, tanks never empty, end no lower than they began, and stay below their top unless they
    `may_fill`. The search is simulated annealing, so the plan is the best found, not a proven optimum. Ctrl-C
    ends the search with the best plan so far.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.
        method: "adaptive" or "epanet", as in `eps.simulate`.
        step: How often a pump may be switched. By default, each hour.
        pumps: The IDs of the pumps to schedule. By default, all.
        speeds: The relative speeds at which pumps may run, like [0.8, 0.9, 1], or a dict of such lists by
            pump.
        triggers: True, or the names of stations, to choose start and stop levels for each tariff period in
            place of a schedule.
        max_starts: For each pump, over the run, with the end of the run joined to its start.
        min_pressure: For every customer, like "20 m", or a dict by junction.
        may_fill: True, or the IDs of the tanks that may reach their top.
        duration: The length of the plan. By default, the scenario's.
        budget: How long to search. By default, 60 s.
        evaluations: A number of plans to try, in place of `budget`. This makes the search repeatable.
        seed: Another seed makes another search.
        workers: The number of threads. By default, one for each core.
        progress: Called as `progress(share done, best cost or None)` during the search.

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
    given = scenario
    scenario, settings = resolve_arguments(given, method, duration, None, None)
    allowed, workers = arguments.budget_of(budget, evaluations), worker_count(workers)
    seed = whole_number(seed, "seed", 0)
    if scenario.times.duration == 0:
        raise argument_error("duration", "the run has no length", 'Give a duration, such as "24 h".')
    for key, value in {"step": step, "pumps": pumps, "speeds": speeds}.items():
        if triggers and value is not None:
            raise argument_error(key, "this is for schedules, not for trigger levels", "Leave out one of the two.")
    space: SearchSpace | None = arguments.trigger_space(scenario, triggers) if triggers else None
    running = {} if space else arguments.pump_speeds(scenario, pumps, speeds)
    limits = arguments.given_limits(scenario, min_pressure, max_starts, space.pumps if space else list(running))
    if isinstance(may_fill, bool | np.bool_):
        may_fill = list(scenario.network.tanks) if may_fill else []
    may_fill = arguments.elements(scenario, "tank", may_fill, "may_fill")

    changes, notes = _priced(scenario)
    if duration is not None:
        changes["time"] = {"duration": duration_text(scenario.times.duration)}
    scenario = given.edit(**changes, limits={"at": limits})
    space = space or arguments.schedule_space(scenario, running, step)
    today = simulate_until_failure(scenario, method, _RECORD)
    safety, exceptions = safety_limits(scenario, may_fill, today if today.complete else None)
    changes["limits"] = {"at": limits + safety}
    scenario = resolve_arguments(given.edit(**changes), method, None, None, None)[0]
    if reason := unmet_at_start(scenario):
        raise SolveError(f"No plan can keep the limits: {reason}.")

    search = Search(scenario, settings, space, today if today.complete else None, seed)
    found = search.run(allowed, workers, progress or (lambda done, cost: None))
    changes["name"] = f"{given.name}, optimised" if given.name else "Optimised"
    return _confirmed(given, changes, space, found, simulate_until_failure(scenario, method), notes + exceptions)


def _priced(scenario: Scenario) -> tuple[dict[str, Any], list[str]]:
    energy, pumps = scenario.energy, scenario.network.pumps.values()
    if scenario.tariffs or energy.price or energy.demand_charge or any(pump.price for pump in pumps):
        return {}, []
    return {"energy": {"price": 1.0}}, ["The scenario has no prices, so a price of 1 per kWh is used."]


def _confirmed(
    given: Scenario,
    changes: dict[str, Any],
    space: SearchSpace,
    found: SearchResult,
    today: Results,
    notes: list[str],
) -> Plan:
    """The first candidate that keeps every limit in an ordinary run of its own scenario."""
    nearest = None
    for decisions in found.candidates:
        tables = {"name": changes["name"]} | changes | space.changes(decisions)
        results = simulate_until_failure(given.edit(**tables), today.method)
        if violations(results):
            nearest = results if nearest is None else nearest
            continue
        if not today.complete:
            notes.append("Today's operation has no solution, so there is nothing to compare with.")
        elif broken := violations(today):
            notes.append(f"Today's operation does not keep the plan's limits: {'; '.join(broken)}.")
        elif cost_of(today) < cost_of(results):
            notes.append("Today's operation keeps the limits too, and is cheaper. Keep it, or search for longer.")
        if not found.safe:
            notes.append("The plan keeps its limits with nothing to spare, and may be far from the cheapest.")
        if today.method == "epanet" and (faults := violations_by_method(results.scenario, "adaptive")):
            notes.append(f"The plan relies on the file's hydraulic step. By the adaptive method, {faults}.")
        return Plan(
            results, today if today.complete else None, space.schedule(decisions, results),
            space.triggers(decisions), given=given, changes=tables, evaluations=found.evaluations,
            interrupted=found.interrupted, notes=notes,
        )  # fmt: skip
    assert nearest is not None
    raise infeasible(nearest, found)
