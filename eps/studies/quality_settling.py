"""`eps.settled_quality`: lengthens a run until the water that it began with no longer matters."""

from __future__ import annotations

import math
from dataclasses import replace

from controls.rules import Compare, Condition, walk
from eps.interface.simulation import simulate
from eps.results.quality_figures import is_stagnant, unsettled_ages
from eps.results.reader import RunReader
from eps.simulation.settings import Duration, Method, QualityRequest, resolve_arguments
from eps.studies.optimize.existing import repeated_timers
from scenarios.scenario import Limit, Scenario
from scenarios.validation.quality import analyses, with_quality
from steady.common.errors import SolveError
from steady.common.formatting import listing, named, number, span
from steady.common.units import DAY, WEEK

# Whole weeks, so that the part which is reported begins at the same time of the week as the scenario does.
_WARM_UPS = (WEEK, 2 * WEEK, 4 * WEEK, 8 * WEEK, 16 * WEEK, 32 * WEEK)
_GROW_WITH_TIME = ("max_starts", "max_cost")


def settled_quality(
    scenario: Scenario,
    method: Method = "adaptive",
    *,
    quality: QualityRequest = None,
    duration: Duration | None = None,
) -> Scenario:
    """Puts a warm-up before a scenario, long enough for water ages to settle.

    A run starts with ages and concentrations that are only a guess, usually zero. Warm-ups of 1, 2, 4 and up to
    32 weeks are tried, until ages at tanks and customers have stopped rising. Water that is never renewed is not
    waited for. Timed controls that switch a link on and off are repeated, and incidents happen after the warm-up.

    Args:
        scenario: The scenario to settle.
        method: "adaptive" or "epanet", as for `simulate`. Simulate the outcome with the same one.
        quality: What the outcome simulates, as for `simulate`. By default what the scenario does, or else age.
        duration: The period to report after the warm-up. By default the scenario's duration, or else 24 h.

    Returns:
        A longer scenario, whose `report_start` is the end of the warm-up. Its last note says how long that is.
        Quality, and limits on it, are judged from then on. Totals and other limits cover the warm-up too,
        so `max_starts` and `max_cost` grow in proportion.

    Raises:
        SolveError: If the hydraulics have no solution during a warm-up.

    Example:
        >>> settled = eps.settled_quality(eps.read("town.inp"), duration="24 h")
        >>> eps.simulate(settled).summary["ages_settled"]
        True
    """
    return settled_together([scenario], method, quality=quality, duration=duration)[0]


def settled_together(
    scenarios: list[Scenario], method: Method, *, quality: QualityRequest = None, duration: Duration | None = None
) -> list[Scenario]:
    """All get the longest warm-up that any of them needs."""
    resolved = [resolve_arguments(each, method, duration, None, None, quality)[0] for each in scenarios]
    resolved = [each if analyses(each) else with_quality(each, "age") for each in resolved]
    needs = [_warm_up(each, method) for each in resolved]
    longest = max(seconds for seconds, _ in needs)
    return [_after(each, longest, unsettled) for each, (_, unsettled) in zip(resolved, needs, strict=True)]


def _warm_up(scenario: Scenario, method: Method) -> tuple[float, list[str]]:
    """The seconds that ages take to settle, and the nodes at which they have not, even then."""
    undisturbed = replace(scenario, incidents=(), limits=(), times=replace(scenario.times, report_start=0.0))
    for seconds in _WARM_UPS:
        continued = _continued(undisturbed, seconds)
        try:
            run = RunReader(simulate(continued, method, duration=seconds, quality="age", record=())._data)
        except SolveError as error:
            raise SolveError(f"In a warm-up of {span(seconds)}: {error}", error.time, error.elements) from None
        unsettled = unsettled_ages(run).index
        if is_stagnant(run)[unsettled].all():
            break
    return seconds, list(unsettled)


def _after(scenario: Scenario, seconds: float, unsettled: list[str]) -> Scenario:
    times = scenario.times
    reported = times.duration or DAY
    scenario, notes = _continued(scenario, seconds + reported), []
    if timed := [rule.name for rule in scenario.rules if rule.enabled and _tests_elapsed_time(rule.when)]:
        notes.append(
            f"The warm-up counts as time since the start in {named('rule', timed)}. What is meant to happen every"
            " day must go by the clock, or these ages are those of a different operation."
        )
    stretch = (seconds + reported) / reported
    if stretched := dict.fromkeys(limit.kind for limit in scenario.limits if limit.kind in _GROW_WITH_TIME):
        notes.append(f"The bound of {listing(stretched)} is multiplied by {number(stretch)}, as the duration is.")
    if unsettled:
        notes.append(f"Even after {span(seconds)}, ages have not settled at {named('node', unsettled)}.")
    notes.append(
        f"Water quality is reported for {span(reported - times.report_start)}, after a warm-up of {span(seconds)}."
        " Costs, volumes and hydraulic limits cover the warm-up too."
    )
    return replace(
        scenario,
        times=replace(times, duration=seconds + reported, report_start=seconds + times.report_start),
        incidents=tuple(replace(incident, at=incident.at + seconds) for incident in scenario.incidents),
        limits=tuple(_stretched(limit, stretch) for limit in scenario.limits),
        notes=(*scenario.notes, *notes),
    )


def _stretched(limit: Limit, stretch: float) -> Limit:
    if limit.kind not in _GROW_WITH_TIME or limit.value is None:
        return limit
    return replace(
        limit, value=math.ceil(limit.value * stretch) if limit.kind == "max_starts" else limit.value * stretch
    )


def _continued(scenario: Scenario, until: float) -> Scenario:
    """Timed controls and schedules would otherwise leave their links in one state for weeks."""
    tables, notes = repeated_timers(scenario, until)
    return replace(scenario.edit(**tables), notes=(*scenario.notes, *notes)) if tables else scenario


def _tests_elapsed_time(condition: Condition) -> bool:
    return any(isinstance(part, Compare) and part.measure.quantity == "time" for part in walk(condition))
