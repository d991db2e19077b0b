"""Plans that cover one run, and leave the tanks no lower than they began."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from controls.controllers import Schedule
from controls.profiles import Series
from eps.interface.results import Results
from eps.simulation.settings import resolve_arguments
from eps.studies.optimize import arguments
from eps.studies.optimize.arguments import Request
from eps.studies.optimize.confirmation import infeasible, simulate_until_failure, violations, violations_by_method
from eps.studies.optimize.existing import (
    companion_notes,
    companion_rules,
    merged_tables,
    repeated_timers,
    rule_tables,
)
from eps.studies.optimize.limits import holds_at_any_time, safety_limits, unmet_at_start
from eps.studies.optimize.plan import Plan, cost_of
from eps.studies.optimize.pump_range import beyond_range, greatest_flows
from eps.studies.optimize.quality import quality_notes
from eps.studies.optimize.schedules import Schedules
from eps.studies.optimize.search import Search, SearchResult
from eps.studies.optimize.spaces import SearchSpace
from scenarios.scenario import Scenario
from steady.common.errors import SolveError
from steady.common.formatting import named, span


def plan_one_run(request: Request) -> Plan:
    given, method, notes = request.given, request.settings.method, list(request.notes)
    scenario = given.edit(**request.changes)
    space: SearchSpace | None = arguments.trigger_space(scenario, request.triggers) if request.triggers else None
    running = {} if space else arguments.pump_speeds(scenario, request.pumps, request.speeds)
    pumps = space.pumps if space else list(running)
    limits = arguments.given_limits(scenario, request.min_pressure, {"max_starts": request.max_starts}, pumps)
    scenario = scenario.edit(limits={"at": limits})
    space = space or arguments.schedule_space(scenario, running, request.step)

    duration = scenario.times.duration
    timers, timer_notes = repeated_timers(scenario, duration)
    today = simulate_until_failure(scenario.edit(**timers), method, ["pumps.speed"])
    known = today if today.complete else None
    safety, exceptions = safety_limits(scenario, request.may_fill, known)
    greatest = greatest_flows(scenario.network, space.top_speeds)
    if known and (beyond := beyond_range(known, greatest)):
        notes.append(
            f"Today's operation runs {named('pump', beyond)} beyond the curve, so the plan may do so too."
        )
        greatest = {name: flow for name, flow in greatest.items() if name not in beyond}
    companions = companion_rules(scenario, pumps)
    notes += [*timer_notes, *exceptions, *companion_notes(scenario, companions)]

    changes = request.changes | {"limits": {"at": limits + safety}}
    baseline = given.edit(**changes, **timers)
    changes |= repeated_timers(scenario, duration, [*pumps, *(rule.then[0].link for rule in companions)])[0]
    changes = {"name": request.name} | changes | rule_tables(scenario, companions)
    scenario = resolve_arguments(given.edit(**changes), method, None, None, None)[0]
    if reason := unmet_at_start(scenario):
        raise SolveError(f"No plan can keep the limits: {reason}.")
    search = Search(scenario, request.settings, space, known, request.seed, greatest)
    found = search.run(request.budget, request.workers, request.progress)
    return _confirmed(given, changes, space, found, simulate_until_failure(baseline, method), notes, greatest)


def _confirmed(
    given: Scenario,
    changes: dict[str, Any],
    space: SearchSpace,
    found: SearchResult,
    today: Results,
    notes: list[str],
    greatest: dict[str, float],
) -> Plan:
    """The first candidate that keeps every limit in an ordinary run of its own scenario."""
    nearest = None
    for decisions in found.candidates:
        tables = merged_tables(changes, space.changes(decisions))
        results = simulate_until_failure(given.edit(**tables), today.method)
        if violations(results, greatest):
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
        notes.append(_afterwards(results, space))
        notes += quality_notes(results, "A repeating plan is tested for weeks.")
        if today.method == "epanet" and (faults := violations_by_method(results.scenario, "adaptive")):
            notes.append(f"The plan relies on the file's hydraulic step. By the adaptive method, {faults}.")
        return Plan(
            results, today if today.complete else None, space.schedule(decisions, results),
            space.triggers(decisions), given=given, changes=tables, evaluations=found.evaluations,
            interrupted=found.interrupted, notes=notes,
        )  # fmt: skip
    assert nearest is not None
    raise infeasible(nearest, found, greatest)


def _afterwards(results: Results, space: SearchSpace) -> str:
    """Says that the plan does not repeat, and what happens if it is used a second time."""
    scenario, duration = results.scenario, results.scenario.times.duration

    def repeated(schedule: Schedule) -> Schedule:
        if schedule.link in space.pumps and isinstance(schedule.profile, Series):
            return replace(schedule, profile=replace(schedule.profile, period=duration))
        return schedule

    twice = replace(
        scenario,
        times=replace(scenario.times, duration=2 * duration),
        schedules=tuple(map(repeated, scenario.schedules)),
        limits=tuple(filter(holds_at_any_time, scenario.limits)),
    )
    faults = violations_by_method(twice, results.method)
    text = f"The plan covers {span(duration)} only"
    text += ", after which each pump stays as it is. " if isinstance(space, Schedules) else ". "
    text += f"If it is used a second time, {faults or 'the limits hold, but later days were not tested'}."
    return f"{text} For a plan to use every day, give repeat=True (--repeat)."
