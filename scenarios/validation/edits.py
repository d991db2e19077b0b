"""Which parts of a valid scenario an edit can have made invalid."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from operator import attrgetter
from typing import Any

from controls.controllers import CONTROLLERS, Controller
from scenarios.data import Limit, ScenarioData
from steady.network.changes import NetworkChanges, changes_of
from steady.network.declarations import declared_fields
from steady.network.network import Network


def part_to_check(scenario: ScenarioData, base: ScenarioData) -> ScenarioData | None:
    """What is new or changed since `base`, with all that depends on it or could clash with it.

    None if that could be anything, as when an element or a pattern has been removed.
    """
    changes = (
        NetworkChanges(base.network, {}) if scenario.network is base.network else changes_of(scenario.network)
    )
    if changes is None or changes.since is not base.network or _changes_what_controls_may_do(changes):
        return None
    if scenario.times.date is None and base.times.date is not None:
        return None
    part: dict[str, Any] = {
        name: _added(getattr(scenario, name), getattr(base, name))
        for name in ("controls", "rules", "incidents", "accepted")
    }
    if scenario.patterns is not base.patterns:
        if not base.patterns.keys() <= scenario.patterns.keys():
            return None
        before = base.patterns.get
        part["patterns"] = {name: new for name, new in scenario.patterns.items() if new is not before(name)}
    if scenario.tariffs is not base.tariffs:  # a rule may name a tariff or its periods
        part |= {"tariffs": scenario.tariffs, "rules": scenario.rules}
    if scenario.quality is not base.quality:
        part["quality"] = scenario.quality
    for kind in CONTROLLERS:
        now, table = getattr(scenario, kind.table()), kind.table()
        is_longer = scenario.times.duration != base.times.duration  # which limits how often each may act
        part[table] = now if is_longer else _controllers(kind, now, getattr(base, table))
    return ScenarioData(Network(**changes.entries), limits=_limits(scenario.limits, base.limits), **part)  # type: ignore[arg-type]


def _changes_what_controls_may_do(changes: NetworkChanges) -> bool:
    """A check valve cannot be controlled, and a valve's type decides which settings it takes."""
    pipes, valves = (changes.entries.get(name, {}) for name in ("pipes", "valves"))
    old = changes.since
    return any(
        pipe.status == "cv" and name in old.pipes and old.pipes[name].status != "cv"
        for name, pipe in pipes.items()
    ) or any(name in old.valves and old.valves[name].type != valve.type for name, valve in valves.items())


def _added(now: Sequence[Any], before: Sequence[Any]) -> Sequence[Any]:
    if now is before:
        return ()
    if now[: len(before)] == before:
        return now[len(before) :]
    old = set(map(id, before))
    return [record for record in now if id(record) not in old]


def _controllers(kind: type[Controller], now: Sequence[Any], before: Sequence[Any]) -> Sequence[Any]:
    """The new ones, and those that have the identifier or a pump of a new one."""
    if not (added := _added(now, before)):
        return ()
    identifier = attrgetter(kind.identifying_field())
    names = set(map(identifier, added))
    if "pumps" not in declared_fields(kind):
        return list(compress(now, map(names.__contains__, map(identifier, now))))
    pumps = {pump for each in added for pump in each.pumps}
    return [each for each in now if identifier(each) in names or not pumps.isdisjoint(each.pumps)]


def _limits(now: Sequence[Limit], before: Sequence[Limit]) -> tuple[Limit, ...]:
    """The general ones, and those on an element that a new one names."""
    if not (added := _added(now, before)):
        return ()
    names = {name for limit in added for name in limit.elements}
    return tuple([limit for limit in now if not limit.elements or not names.isdisjoint(limit.elements)])
