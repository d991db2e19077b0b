"""Checks of what the questions are asked with."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any

from eps.simulation.settings import Duration, resolve_arguments, seconds
from scenarios.scenario import Scenario
from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.quantities import parse_quantity
from steady.network.network import Network

Names = str | Iterable[str]
Pressure = float | str


def refusal(key: str, message: str, remedy: str) -> InputError:
    return InputError(Problem(message, remedy, key=key))


@contextlib.contextmanager
def argument(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(replace(problem, key=key) for problem in error.problems) from None


def network_of(scenario: Scenario) -> Network:
    return resolve_arguments(scenario, "adaptive", None, None, None)[0].network


def one_of(name: Any, known: Collection[str], kind: str, key: str, otherwise: str = "Check the ID.") -> str:
    if not isinstance(name, str):
        raise refusal(key, f"{name!r:.60} is not text", f"Name a {kind}, in quotes.")
    if name not in known:
        raise refusal(key, f"there is no {kind} {name!r:.60}", did_you_mean(name, known, otherwise))
    return name


def some_of(names: Names | None, known: Collection[str], kind: str, key: str) -> list[str]:
    """All of them for None."""
    if names is None:
        chosen = list(known)
    else:
        listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        chosen = [one_of(name, known, kind, key) for name in listed]
    if not chosen:
        raise refusal(key, f"there is no {kind} to ask about", "Name one." if known else "Add one to the model.")
    return chosen


def pressure_head(pressure: Pressure, network: Network, key: str) -> float:
    """Metres."""
    with argument(key):
        return parse_quantity(pressure, "pressure", network) * network.si("pressure")


def peaking_factor(peaking: Any) -> float:
    if isinstance(peaking, bool) or not isinstance(peaking, numbers.Real) or not 0 <= float(peaking) <= 1000:
        raise refusal("peaking", f"{peaking!r:.60} is not a peaking factor", "Give a number from 0 to 1000.")
    return float(peaking)


def moment(at: Duration, scenario: Scenario) -> float:
    """Seconds into the run. Text is read as a scenario file's moments are."""
    if isinstance(at, numbers.Real):
        return seconds(at, "at")
    # Imported on demand, because pydantic is slow to load.
    from scenarios.io.toml.draft import Draft
    from scenarios.io.toml.profiles import next_occurrence

    with argument("at"):
        time = next_occurrence(at, 0.0, Draft(scenario))
    if time < 0:
        raise refusal("at", f"{at} is before the start of the run", "Give a later time.")
    return time


def customers(network: Network) -> list[str]:
    """The junctions that a pressure is required at unless others are named: those with demand, or else all."""
    served = [name for name, node in network.junctions.items() if any(each.base > 0 for each in node.demands)]
    return served or list(network.junctions)
