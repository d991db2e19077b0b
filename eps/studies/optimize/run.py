"""Finds the cheapest safe way to run a scenario's pumps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from eps.interface.results import Results
from eps.simulation.settings import Duration, Method, resolve_arguments
from eps.studies.optimize import arguments
from eps.studies.optimize.arguments import Names, Speeds
from eps.studies.optimize.limits import safety_limits, unmet_at_start
from eps.studies.optimize.plan import Plan, cost_of
from eps.studies.optimize.search import Found, Progress, Search
from eps.studies.optimize.spaces import Space
from eps.studies.optimize.verdict import attempted, faults_by, faults_of, infeasible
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
    """Searches for the cheapest plan that keeps the scenario's limits, and confirms it by a full run.

    It switches `pumps` (all by default) at each `step` (an hour), to off or to one of their `speeds`. With
    `triggers` it sets the levels of all stations, or of those named, for each tariff period instead.

    Tanks never empty, end no lower than they began, and stay below their top unless they `may_fill`.
    `max_starts` is for each pump, with the end of the run joined to its start. `min_pressure` is for every
    customer, or by junction.

    The search takes `budget` (60 s), or else a number of `evaluations`, which makes it repeatable for a `seed`.
    It calls `progress(share done, best cost or None)` as it goes. Ctrl-C ends it with the best so far.
    If none keeps the limits, a `SolveError` names the one that binds, and carries the nearest plan's `results`.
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
    space: Space | None = arguments.trigger_space(scenario, triggers) if triggers else None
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
    today = attempted(scenario, method, _RECORD)
    safety, exceptions = safety_limits(scenario, may_fill, today if today.complete else None)
    changes["limits"] = {"at": limits + safety}
    scenario = resolve_arguments(given.edit(**changes), method, None, None, None)[0]
    if reason := unmet_at_start(scenario):
        raise SolveError(f"No plan can keep the limits: {reason}.")

    search = Search(scenario, settings, space, today if today.complete else None, seed)
    found = search.run(allowed, workers, progress or (lambda done, cost: None))
    changes["name"] = f"{given.name}, optimised" if given.name else "Optimised"
    return _confirmed(given, changes, space, found, attempted(scenario, method), notes + exceptions)


def _priced(scenario: Scenario) -> tuple[dict[str, Any], list[str]]:
    energy, pumps = scenario.energy, scenario.network.pumps.values()
    if scenario.tariffs or energy.price or energy.demand_charge or any(pump.price for pump in pumps):
        return {}, []
    return {"energy": {"price": 1.0}}, ["The scenario has no prices, so a price of 1 per kWh is used."]


def _confirmed(
    given: Scenario, changes: dict[str, Any], space: Space, found: Found, today: Results, notes: list[str]
) -> Plan:
    """The first candidate that keeps every limit in an ordinary run of its own scenario."""
    nearest = None
    for genes in found.candidates:
        tables = {"name": changes["name"]} | changes | space.changes(genes)
        results = attempted(given.edit(**tables), today.method)
        if faults_of(results):
            nearest = results if nearest is None else nearest
            continue
        if not today.complete:
            notes.append("Today's operation has no solution, so there is nothing to compare with.")
        elif broken := faults_of(today):
            notes.append(f"Today's operation does not keep the plan's limits: {'; '.join(broken)}.")
        elif cost_of(today) < cost_of(results):
            notes.append("Today's operation keeps the limits too, and is cheaper. Keep it, or search for longer.")
        if not found.safe:
            notes.append("The plan keeps its limits with nothing to spare, and may be far from the cheapest.")
        if today.method == "epanet" and (faults := faults_by(results.scenario, "adaptive")):
            notes.append(f"The plan relies on the file's hydraulic step. By the adaptive method, {faults}.")
        return Plan(
            results, today if today.complete else None, space.schedule(genes, results), space.triggers(genes),
            given=given, changes=tables, evaluations=found.evaluations, interrupted=found.interrupted, notes=notes,
        )  # fmt: skip
    assert nearest is not None
    raise infeasible(nearest, found)
