"""Confirms a plan by an ordinary run, and explains a search that found nothing."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from eps.interface.results import Results
from eps.interface.simulation import simulate
from eps.results.limits import Outcome, outcomes_of
from eps.results.reader import RunReader
from eps.studies.optimize.limits import bounds_by_element
from eps.studies.optimize.pump_range import beyond_range
from eps.studies.optimize.quality import quality_advice
from eps.studies.optimize.search import SearchResult
from scenarios.scenario import Scenario
from steady.common.errors import SolveError
from steady.common.formatting import counted, named


def simulate_until_failure(scenario: Scenario, method: Any, record: list[str] | None = None) -> Results:
    """A run, as far as it has a solution."""
    try:
        return simulate(scenario, method, record=record)
    except SolveError as error:
        return error.results


def violations(results: Results, greatest_flows: Mapping[str, float] | None = None) -> list[str]:
    """A run's own check leaves out the start that a pump makes when the plan begins again."""
    faults, speeds = list(results.check()._faults), results.pumps["speed"]
    for name, most in bounds_by_element(results.scenario, "max_starts").items() if results.complete else ():
        again = speeds[name].iloc[0] > 0 and speeds[name].iloc[-2] == 0
        if again and results.energy["starts"][name] <= most < results.energy["starts"][name] + 1:
            faults.append(f"pump {name} starts once too often, counting the beginning (max_starts is {most:g})")
    return faults + list(beyond_range(results, greatest_flows or {}).values())


def violations_by_method(scenario: Scenario, method: str) -> str:
    """The limits that a scenario breaks when this method runs it."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # advice on a method not the user's
        return "; ".join(violations(simulate_until_failure(scenario, method, ["pumps.speed"])))


def infeasible(nearest: Results, found: SearchResult, greatest_flows: Mapping[str, float]) -> SolveError:
    """A limit that no plan kept is the one that binds. The others may be broken only in the effort to keep it."""

    def never_kept(outcome: Outcome) -> bool:
        return any((outcome.limit, name) in found.never_kept for name in ("", *outcome.offenders))

    broken = [outcome for outcome in outcomes_of(RunReader(nearest._data)) if not outcome.holds]
    binding = [outcome for outcome in broken if never_kept(outcome) and nearest.complete]
    text = f"No plan that keeps the limits was found in {counted(found.evaluations, 'evaluation')}"
    text += ", when the search was interrupted." if found.interrupted else "."
    if binding:
        text += f" None kept {' or '.join(dict.fromkeys(outcome.limit for outcome in binding))}."
    faults = [outcome.text for outcome in binding] or violations(nearest, greatest_flows)
    text += f" In the nearest, {'; '.join(faults)}. Relax {'that limit' if len(faults) == 1 else 'those limits'},"
    text += " or allow more starts, shorter steps or a longer search." + quality_advice(nearest)
    blamed, tanks = binding or broken, nearest.scenario.network.tanks
    topped = [name for outcome in blamed if outcome.limit == "max_level" for name in outcome.offenders]
    highest = nearest.extremes["tanks"]["max_level"]
    if full := [name for name in topped if highest[name] > tanks[name].max_level - 1e-6]:
        text += f" If {named('tank', full)} can safely be full, say so with may_fill (--fill TANK)."
    elements = dict.fromkeys(name for outcome in blamed for name in outcome.offenders)
    return SolveError(text, elements=list(elements), results=nearest)
