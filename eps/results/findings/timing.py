"""Timed controls and series that end before the run does."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from controls.profiles import Series
from controls.rules import AllOf, AnyOf, Compare, Condition, walk
from scenarios.data import controllers_of
from scenarios.scenario import Scenario
from scenarios.timeline import knots_of
from steady.common.units import DAY
from steady.network.columns import demand_columns


def _times_of(condition: Condition) -> list[float] | None:
    """The times since the start that a condition tests, or None if it tests anything else."""
    parts = [part for part in walk(condition) if not isinstance(part, AllOf | AnyOf)]
    times = [float(part.value) for part in parts if isinstance(part, Compare) and part.measure.quantity == "time"]
    return times if len(times) == len(parts) else None


def _is_outlasted(times: list[float], end: float) -> bool:
    """Timed switches are taken to cover whole days, and the first would be due again on the next day."""
    return end > max(math.ceil(max(times) / DAY), 1) * DAY + min(times) % DAY


def outlasted_links(scenario: Scenario, end: float) -> dict[str, float]:
    """The links that only time switches, to and fro, and then no more; each with the time of its last switch."""
    times: dict[str, list[float]] = defaultdict(list)
    orders: dict[str, set[float | str]] = defaultdict(set)
    untimed = {link for each in controllers_of(scenario) for link in each.links}
    untimed |= {name for name, pump in scenario.network.pumps.items() if pump.pattern}
    logic = [(each.when, (each.then,)) for each in scenario.controls if each.enabled]
    for when, actions in [*logic, *((r.when, r.then + r.otherwise) for r in scenario.rules if r.enabled)]:
        tested = _times_of(when)
        for action in actions:
            times[action.link] += tested or []
            orders[action.link].add(action.value)
            untimed |= set() if tested else {action.link}
    switches = {link: own for link, own in times.items() if link not in untimed and len(orders[link]) > 1}
    for schedule in scenario.schedules:
        profile = schedule.profile
        if isinstance(profile, Series) and profile.period is None and len(set(profile.values)) > 1:
            switches[schedule.link] = knots_of(profile, scenario.times)[0].tolist()
    return {
        link: max(*own, 0.0) for link, own in switches.items() if len(set(own)) > 1 and _is_outlasted(own, end)
    }


def outlasted_series(scenario: Scenario, end: float) -> Iterator[tuple[str, float]]:
    """The patterns and prices whose last value is held for longer than any other, each with its time."""
    network = scenario.network
    used = {name or scenario.default_pattern for name in set(demand_columns(network.junctions).patterns)}
    used |= {each.pattern for each in network.reservoirs.values()} | {scenario.energy.pattern}
    used |= {pump.pattern for pump in network.pumps.values()}
    used |= {pump.price_pattern for pump in network.pumps.values()}
    profiles: dict[str, object] = {
        f"pattern {name}": each for name, each in scenario.patterns.items() if name in used
    }
    profiles |= {f"the price of tariff {tariff.name}": tariff.price for tariff in scenario.tariffs}
    for name, profile in profiles.items():
        # Two points are a step or a ramp, which is meant to hold.
        if isinstance(profile, Series) and profile.period is None and len(profile.times) > 2:
            knots = knots_of(profile, scenario.times)[0]
            if end > knots[-1] + np.diff(knots).max():
                yield name, max(float(knots[-1]), 0.0)
