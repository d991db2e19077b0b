"""Checks of what the questions are asked with."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Iterable
from typing import Any

from eps.results.reader import customers_of
from eps.simulation.settings import Duration, resolve_arguments, seconds
from scenarios.scenario import Scenario
from steady.common.arguments import argument_error, checking_argument
from steady.common.errors import did_you_mean
from steady.common.quantities import parse_quantity
from steady.network.network import Network

Names = str | Iterable[str]
Pressure = float | str


def network_of(scenario: Scenario) -> Network:
    return resolve_arguments(scenario, "adaptive", None, None, None)[0].network


def one_of(name: Any, known: Collection[str], kind: str, key: str, otherwise: str = "Check the ID.") -> str:
    if not isinstance(name, str):
        raise argument_error(key, f"{name!r:.60} is not text", f"Name a {kind}, in quotes.")
    if name not in known:
        raise argument_error(key, f"there is no {kind} {name!r:.60}", did_you_mean(name, known, otherwise))
    return name


def some_of(names: Names | None, known: Collection[str], kind: str, key: str) -> list[str]:
    """All of them for None."""
    if names is None:
        chosen = list(known)
    else:
        listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        chosen = [one_of(name, known, kind, key) for name in listed]
    if not chosen:
        raise argument_error(
            key, f"there is no {kind} to ask about", "Name one." if known else "Add one to the model."
        )
    return chosen


def pressure_head(pressure: Pressure, network: Network, key: str) -> float:
    """Metres."""
    with checking_argument(key):
        return parse_quantity(pressure, "pressure", network) * network.si("pressure")


def peaking_factor(peaking: Any) -> float:
    if isinstance(peaking, bool) or not isinstance(peaking, numbers.Real) or not 0 <= float(peaking) <= 1000:
        raise argument_error(
            "peaking", f"{peaking!r:.60} is not a peaking factor", "Give a number from 0 to 1000."
        )
    return float(peaking)


def moment(at: Duration, scenario: Scenario) -> float:
    """Seconds into the run. Text is read as a scenario file's moments are."""
    if isinstance(at, numbers.Real):
        return seconds(at, "at")
    # Imported on demand, because pydantic is slow to load.
    from scenarios.io.toml.draft import Draft
    from scenarios.io.toml.profiles import next_occurrence

    with checking_argument("at"):
        time = next_occurrence(at, 0.0, Draft(scenario))
    if time < 0:
        raise argument_error("at", f"{at} is before the start of the run", "Give a later time.")
    return time


def pressure_junctions(scenario: Scenario) -> list[str]:
    """Where a pressure is required by default: at the customers, or at every junction if there are none."""
    return customers_of(scenario) or list(scenario.network.junctions)
