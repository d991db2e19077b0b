"""What a plan must keep to. All of it is written as a scenario's limits, so that any run can be checked."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from controls.core.model import DRAIN_TIME, FILL_TIME
from eps.interface.results import Results
from eps.results.limits import ROUND_OFF, covered, slack
from eps.results.reader import customers_of
from eps.simulation.arrays.conditions import columns, offsets
from eps.simulation.arrays.run import RunIndex
from eps.simulation.core import model
from eps.simulation.core.model import Run
from eps.studies.optimize.core import model as search
from eps.studies.optimize.core.model import NO_SPELL, Bounds
from scenarios.scenario import Scenario
from steady.common.formatting import amount, named
from steady.common.units import HOUR
from steady.core.physics.stores import volume_at

_CLEARANCE = 0.001  # m; a tank that is closer to its floor or top is touching it
_MARGIN = 0.001  # m, kept from each limit on level or pressure
_LARGE_PRESSURE = 20.0  # m


def bounds_by_element(scenario: Scenario, kind: str) -> dict[str, float]:
    tanks, customers = scenario.network.tanks, customers_of(scenario)
    return {
        name: tanks[name].level if limit.value is None else limit.value
        for limit in scenario.limits
        if limit.kind == kind
        for name in covered(scenario, limit, customers)
    }


def safety_limits(
    scenario: Scenario, may_fill: Collection[str], today: Results | None
) -> tuple[list[dict[str, Any]], list[str]]:
    """The entries of [[limits.at]] for what the scenario leaves unsaid, and notes on any exceptions."""
    network, notes = scenario.network, []
    clearance = round(_CLEARANCE / network.si("length"), 3)
    low, high, end = (bounds_by_element(scenario, kind) for kind in ("min_level", "max_level", "end_level"))
    entries: list[dict[str, Any]] = []
    for name, tank in network.tanks.items():
        entry: dict[str, Any] = {} if name in end else {"end_level": "start"}
        if low.get(name, -math.inf) < (floor := round(tank.min_level + clearance, 9)):
            entry["min_level"] = floor
        if name not in may_fill and high.get(name, math.inf) > (top := round(tank.max_level - clearance, 9)):
            entry["max_level"] = top
        entries += [{"elements": [name], **entry}] if entry else []
    limited = bounds_by_element(scenario, "min_pressure")
    free = [name for name in customers_of(scenario) if name not in limited]
    if today is not None:
        lowest = today.extremes["nodes"]["min_pressure"]
        if negative := [name for name in free if lowest[name] < 0]:
            notes.append(f"Pressure is negative today at {named('junction', negative)}, and is not limited there.")
            free = [name for name in free if not lowest[name] < 0]
    if free and not any(limit.kind == "max_unserved" for limit in scenario.limits):
        entries.append({"min_pressure": 0.0} | ({"elements": free} if limited or notes else {}))
    if not any(limit.kind == "max_unserved" and not limit.elements for limit in scenario.limits):
        excused = bounds_by_element(scenario, "max_unserved")
        served = [name for name in customers_of(scenario) if name not in excused]
        entries += [{"max_unserved": 0.0} | ({"elements": served} if excused else {})] if served else []
    return entries, notes


def unmet_at_start(scenario: Scenario) -> str:
    """Why no plan could do, if that is plain from the tanks alone."""
    network = scenario.network
    low, high, end = (bounds_by_element(scenario, kind) for kind in ("min_level", "max_level", "end_level"))
    for name, tank in network.tanks.items():
        starts = f"tank {name} starts at {amount(tank.level, network.units.label('length'), 5)}"
        if tank.level < low[name]:
            return f"{starts}, and min_level is {low[name]:g}. Start it higher"
        if tank.level > high.get(name, math.inf):
            return f"{starts}, and max_level is {high[name]:g}. Start it lower, or if it is full, use may_fill"
        if end[name] > min(high.get(name, math.inf), tank.max_level):
            return f"tank {name} may not rise to its end_level of {end[name]:g}"
    return ""


class _Bound(NamedTuple):
    name: tuple[str, str]  # the kind of limit, and its element if it has only one
    kind: int
    scale: float
    items: list[tuple[int, float, float, int]]  # each is its place, limit, margin and spell


def build_bounds(run: Run, key: RunIndex, today: Results | None) -> tuple[Bounds, list[tuple[str, str]]]:
    """Also returns the name of each."""
    bounds = [*_tank_bounds(run, key), *_pipe_bounds(run, key, today), *_totals(run, key)]
    bounds = [bound for bound in bounds if bound.items]
    arrays = Bounds(
        count=len(bounds), kind=[bound.kind for bound in bounds], scale=[bound.scale for bound in bounds],
        first_item=offsets(len(bound.items) for bound in bounds),
        demand_charge=[tariff.demand_charge for tariff in key.metering.tariffs],
        **columns([item for bound in bounds for item in bound.items], "item limit margin spell"),
    )  # fmt: skip
    return arrays, [bound.name for bound in bounds]


def stretch_tanks(run: Run, key: RunIndex) -> None:
    """Moves each floor or top that a plan may not touch further out, by the tank's own depth.

    A plan that keeps its limits runs as before. One that does not shows by how much it misses, and is spared
    the many short steps that a full or empty tank can cause.
    """
    hyd, tests = run.hydraulics, run.controls.tests
    stores, tops = hyd.stores, bounds_by_element(key.scenario, "max_level")
    timed = tests.element[np.isin(tests.quantity, (FILL_TIME, DRAIN_TIME))]
    for name, tank in key.scenario.network.tanks.items():
        if (store := key.arrays.store(name)) not in timed:
            depth = stores.highest[store] - stores.lowest[store]
            floor = stores.lowest[store] - depth
            top = stores.highest[store] + depth * (tops.get(name, math.inf) < tank.max_level)
            stores.least[store], stores.most[store] = (volume_at(hyd, store, head)[0] for head in (floor, top))
            stores.lowest[store], stores.highest[store] = floor, top


def _margin(key: RunIndex) -> float:
    return _MARGIN + (key.settings.tolerance if key.settings.method == "adaptive" else 0.0)


def _tank_bounds(run: Run, key: RunIndex) -> Iterator[_Bound]:
    """No margin is more than there is room for: a tank may start at a limit, or have to end at its top."""
    network, metre = key.scenario.network, key.scenario.network.si("length")
    for name, kind, sign, spell in (
        ("min_level", search.LOWEST, -1, model.EMPTY),
        ("max_level", search.HIGHEST, 1, model.FULL),
        ("end_level", search.END_LEVEL, -1, model.EMPTY),
    ):
        for element, level in bounds_by_element(key.scenario, name).items():
            tank, slot = network.tanks[element], run.statistics.first[spell] + key.arrays.store(element)
            room = tank.max_level - level if kind == search.END_LEVEL else sign * (level - tank.level)
            reachable = level >= tank.max_level if sign > 0 else level <= tank.min_level
            limit, margin = (sign * level + ROUND_OFF / 2) * metre, min(_margin(key), max(room * metre, 0.0))
            item = key.arrays.node(element), limit, margin, NO_SPELL if reachable else slot
            yield _Bound((name, element), kind, max((tank.max_level - tank.min_level) * metre, _MARGIN), [item])


def _pipe_bounds(run: Run, key: RunIndex, today: Results | None) -> Iterator[_Bound]:
    network, arrays = key.scenario.network, key.arrays
    unit = network.si("pressure")
    for name, kind, sign in (("min_pressure", search.LOWEST, -1), ("max_pressure", search.HIGHEST, 1)):
        items, reached = [], {} if today is None else today.extremes["nodes"][name].to_dict()
        for element, pressure in bounds_by_element(key.scenario, name).items():
            # A valve may hold a pressure at its very limit.
            held = abs(reached.get(element, math.inf) - pressure) * unit < _margin(key)
            node, bound = arrays.node(element), (sign * pressure + slack(name, network) / 2) * unit
            spell = run.statistics.first[model.ISOLATED] + node if sign < 0 else NO_SPELL
            items.append((node, bound, 0.0 if held else _margin(key), spell))
        yield _Bound((name, ""), kind, _LARGE_PRESSURE, items)
    areas = dict(zip(network.links, math.pi / 4 * arrays.diameter**2, strict=True))
    by_size = defaultdict(list)
    for element, velocity in bounds_by_element(key.scenario, "max_velocity").items():
        if element not in network.pumps:
            flow = (velocity + ROUND_OFF / 2) * network.si("velocity") * areas[element]
            by_size[2.0 ** round(math.log2(areas[element]))].append((arrays.link(element), flow, 0.0, NO_SPELL))
    yield from (_Bound(("max_velocity", ""), search.FASTEST, area, items) for area, items in by_size.items())


def _totals(run: Run, key: RunIndex) -> Iterator[_Bound]:
    """A limit on the whole bill needs no bound, since the search makes that as low as it can."""
    scenario, network = key.scenario, key.scenario.network
    pumps: Mapping[str, int] = {name: i for i, name in enumerate(network.pumps)}
    for name, most in bounds_by_element(scenario, "max_starts").items():
        yield _Bound(("max_starts", name), search.STARTS, 10.0, [(pumps[name], most, 0.0, NO_SPELL)])
    hourly = max(float(np.abs(run.inputs.base).sum()) * HOUR, 1.0)
    for limit in scenario.limits:
        names, value = covered(scenario, limit, customers_of(scenario)), (limit.value or 0.0) + ROUND_OFF / 2
        if limit.kind == "max_unserved":
            items = [(key.arrays.node(name), value * network.si("volume"), 0.0, NO_SPELL) for name in names]
            yield _Bound((limit.kind, ""), search.UNSERVED_VOLUME, hourly, items)
        elif limit.kind == "max_cost" and limit.elements:
            items = [(pumps[name], value, 0.0, NO_SPELL) for name in names]
            yield _Bound((limit.kind, ""), search.PUMP_COST, abs(value) + 1, items)
