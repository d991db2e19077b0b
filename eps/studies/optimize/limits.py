"""What a plan must keep to. All of it is written as a scenario's limits, so that any run can be checked."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from controls.core.model import DRAIN_TIME, FILL_TIME
from eps.interface.results import Results
from eps.results.limits import bound_at, covered, is_whole_bill, slack
from eps.results.reader import customers_of
from eps.simulation.arrays.conditions import columns, offsets
from eps.simulation.arrays.run import RunIndex
from eps.simulation.core import model
from eps.simulation.core.model import Run
from eps.studies.optimize.core import model as search
from eps.studies.optimize.core.model import NO_CONDITION, Bounds
from scenarios.limits import LIMIT_KINDS
from scenarios.scenario import Limit, Scenario
from steady.common.formatting import amount, named
from steady.common.units import DAY, HOUR
from steady.core.physics.stores import volume_at
from steady.network.network import Network

_CLEARANCE = 0.001  # m; a tank that is closer to its floor or top is touching it
_MARGIN = 0.001  # m, kept from each limit on level or pressure
# Excesses are divided by a large one of their kind, so that their penalties start out comparable.
_LARGE_PRESSURE = 20.0  # m
_MANY_STARTS = 10.0
PUMP_CURVE, NO_FLOW = "pump curve", "no flow"  # bounds that are not among a scenario's limits
# What the compiled search measures for a limit, by the limit's statistic and by whether it is a minimum.
_MEASURES = {
    ("lowest", True): search.LOWEST,
    ("highest", False): search.HIGHEST,
    ("final", True): search.END_LEVEL,
    ("fastest", False): search.FASTEST,
    ("starts", False): search.STARTS,
    ("unserved", False): search.UNSERVED_VOLUME,
    ("cost", False): search.PUMP_COST,
}


def bounds_by_element(scenario: Scenario, kind: str) -> dict[str, float]:
    """The bound of one kind of limit on each element that has one, in the model's units."""
    customers = customers_of(scenario)
    return {
        name: bound_at(limit, name, scenario.network)
        for limit in scenario.limits
        if limit.kind == kind
        for name in covered(scenario, limit, customers)
    }


def holds_at_any_time(limit: Limit) -> bool:
    """False for a limit on the end of the run or on a total over it, which depends on the run's length."""
    kind = LIMIT_KINDS[limit.kind]
    if kind.is_total or kind.statistic == "starts":
        return kind.per_day or limit.value == 0
    return kind.statistic != "final"


def filled(results: Results | None) -> list[str]:
    """The tanks that reach their top in a run."""
    if results is None:
        return []
    network, reached = results.scenario.network, results.extremes["tanks"]["max_level"]
    clearance = _CLEARANCE / network.si("length")
    return [name for name, tank in network.tanks.items() if reached[name] > tank.max_level - clearance]


def safety_limits(
    scenario: Scenario, may_fill: Collection[str], today: Results | None, *, repeat: bool = False
) -> tuple[list[dict[str, Any]], list[str]]:
    """The entries of [[limits.at]] for what the scenario leaves unsaid, and notes on any exceptions.

    A plan that repeats has no end, and so no end levels. It may fill the tanks that fill today.
    """
    network, notes = scenario.network, []
    clearance = round(_CLEARANCE / network.si("length"), 3)
    low, high, end = (bounds_by_element(scenario, kind) for kind in ("min_level", "max_level", "end_level"))
    if repeat and (full := [name for name in filled(today) if name not in may_fill and name not in high]):
        notes.append(f"The plan may fill {named('tank', full)}, as today's operation does.")
        may_fill = [*may_fill, *full]
    entries: list[dict[str, Any]] = []
    for name, tank in network.tanks.items():
        entry: dict[str, Any] = {} if name in end or repeat else {"end_level": "start"}
        floor = min(round(tank.min_level + clearance, 9), tank.level if repeat else math.inf)
        if low.get(name, -math.inf) < floor:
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
        own_limit = bounds_by_element(scenario, "max_unserved")
        served = [name for name in customers_of(scenario) if name not in own_limit]
        entries += [{"max_unserved": 0.0} | ({"elements": served} if own_limit else {})] if served else []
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
        if end.get(name, -math.inf) > min(high.get(name, math.inf), tank.max_level):
            return f"tank {name} may not rise to its end_level of {end[name]:g}"
    return ""


class _Bound(NamedTuple):
    name: tuple[str, str]  # the kind of limit, and its element if it has only one
    scale: float
    items: list[tuple[int, float, float, int]]  # each is its place, limit, margin and condition
    measure: int | None = None  # by default, that of the kind of limit


def build_bounds(
    run: Run,
    run_index: RunIndex,
    today: Results | None,
    greatest_flows: Mapping[str, float],
    flowing: Collection[str] = (),
    spare_pressure: float = 0.0,
) -> tuple[Bounds, list[tuple[str, str]]]:
    """The scenario's limits and the pumps' ranges as arrays for the compiled search, and each bound's name.

    The pumps in `flowing` must not be on while they deliver nothing, or while a full tank holds them back.
    A least pressure is exceeded by `spare_pressure` (m), or by half of what `today` has to spare if that is less.
    """
    bounds: list[_Bound] = []
    builders: dict[str, Callable[[Run, RunIndex, str], Iterator[_Bound]]] = {
        "tank": _level_bounds,
        "junction": partial(_pressure_bounds, today=today, spare=spare_pressure),
        "link": _velocity_bounds,
        "pump": _start_bounds,
    }
    for element, build in builders.items():
        for name, kind in LIMIT_KINDS.items():
            if kind.element == element and not kind.is_total:
                bounds += build(run, run_index, name)
    bounds += _total_bounds(run, run_index)
    bounds += _curve_bounds(run, run_index, greatest_flows)
    bounds += _flow_bounds(run, run_index, flowing)
    bounds = [bound for bound in bounds if bound.items]
    arrays = Bounds(
        count=len(bounds), scale=[bound.scale for bound in bounds],
        kind=[_measure(bound) for bound in bounds],
        first_item=offsets(len(bound.items) for bound in bounds),
        demand_charge=[tariff.demand_charge_over(run.duration) for tariff in run_index.metering.tariffs],
        **columns([item for bound in bounds for item in bound.items], "item limit margin condition"),
    )  # fmt: skip
    return arrays, [bound.name for bound in bounds]


def extend_tank_ranges(run: Run, run_index: RunIndex) -> None:
    """Moves each floor or top that a plan may not touch further out, by the tank's own depth.

    A plan that keeps its limits runs as before. One that does not shows by how much it misses, and is spared
    the many short steps that a full or empty tank can cause.
    """
    hyd, tests = run.hydraulics, run.controls.comparisons
    stores, tops = hyd.stores, bounds_by_element(run_index.scenario, "max_level")
    timed = tests.element[np.isin(tests.quantity, (FILL_TIME, DRAIN_TIME))]
    for name, tank in run_index.scenario.network.tanks.items():
        if (store := run_index.arrays.store(name)) not in timed:
            depth = stores.highest[store] - stores.lowest[store]
            floor = stores.lowest[store] - depth
            top = stores.highest[store] + depth * (tops.get(name, math.inf) < tank.max_level)
            stores.least[store], stores.most[store] = (volume_at(hyd, store, head)[0] for head in (floor, top))
            stores.lowest[store], stores.highest[store] = floor, top


def _measure(bound: _Bound) -> int:
    if bound.measure is not None:
        return bound.measure
    kind = LIMIT_KINDS[bound.name[0]]
    return _MEASURES[kind.statistic, kind.is_lower]


def _margin(run_index: RunIndex) -> float:
    """Metres to keep from a limit on level or pressure, so that the integrator's error cannot cross it."""
    return _MARGIN + (run_index.settings.tolerance if run_index.settings.method == "adaptive" else 0.0)


def _upper_bound(name: str, bound: float, network: Network) -> float:
    """A bound in SI units, negated if it is a minimum.

    The search may use half of the slack that `Results.check` allows, which leaves the rest for round-off.
    """
    kind = LIMIT_KINDS[name]
    unit = 1.0 if kind.quantity == "number" else network.si(kind.quantity)
    return ((-bound if kind.is_lower else bound) + slack(name, network) / 2) * unit


def _level_bounds(run: Run, run_index: RunIndex, name: str) -> Iterator[_Bound]:
    """No margin is more than there is room for: a tank may start at a limit, or have to end at its top."""
    network, kind = run_index.scenario.network, LIMIT_KINDS[name]
    metre, condition = network.si("length"), model.EMPTY if kind.is_lower else model.FULL
    for element, level in bounds_by_element(run_index.scenario, name).items():
        tank, slot = network.tanks[element], run.statistics.first[condition] + run_index.arrays.store(element)
        room = kind.margin(tank.max_level if kind.statistic == "final" else tank.level, level)
        may_touch = level <= tank.min_level if kind.is_lower else level >= tank.max_level
        margin = min(_margin(run_index), max(room * metre, 0.0))
        item = (
            run_index.arrays.node(element),
            _upper_bound(name, level, network),
            margin,
            NO_CONDITION if may_touch else slot,
        )
        yield _Bound((name, element), max((tank.max_level - tank.min_level) * metre, _MARGIN), [item])


def _pressure_bounds(
    run: Run, run_index: RunIndex, name: str, today: Results | None, spare: float
) -> Iterator[_Bound]:
    network, kind = run_index.scenario.network, LIMIT_KINDS[name]
    column = "min_pressure" if kind.is_lower else "max_pressure"
    items, reached = [], {} if today is None else today.extremes["nodes"][column].to_dict()
    for element, pressure in bounds_by_element(run_index.scenario, name).items():
        room, margin = (reached.get(element, math.inf) - pressure) * network.si("pressure"), _margin(run_index)
        if abs(room) < margin:  # a valve may hold a pressure at its very limit
            margin = 0.0
        elif kind.is_lower and room > 0:
            margin = max(margin, min(spare, room / 2))
        node = run_index.arrays.node(element)
        slot = run.statistics.first[model.ISOLATED] + node if kind.needs_supply else NO_CONDITION
        items.append((node, _upper_bound(name, pressure, network), margin, slot))
    yield _Bound((name, ""), _LARGE_PRESSURE, items)


def _velocity_bounds(run: Run, run_index: RunIndex, name: str) -> Iterator[_Bound]:
    """The run keeps flows, not velocities. Links of about the same area share a bound, scaled by that area."""
    network, arrays = run_index.scenario.network, run_index.arrays
    areas = dict(zip(network.links, math.pi / 4 * arrays.diameter**2, strict=True))
    by_size = defaultdict(list)
    for element, velocity in bounds_by_element(run_index.scenario, name).items():
        if element not in network.pumps:
            flow = _upper_bound(name, velocity, network) * areas[element]
            by_size[2.0 ** round(math.log2(areas[element]))].append(
                (arrays.link(element), flow, 0.0, NO_CONDITION)
            )
    yield from (_Bound((name, ""), area, items) for area, items in by_size.items())


def _start_bounds(run: Run, run_index: RunIndex, name: str) -> Iterator[_Bound]:
    """A count has no round-off, and so needs no slack."""
    pumps = list(run_index.scenario.network.pumps)
    measure = search.DAILY_STARTS if LIMIT_KINDS[name].per_day and run.duration > DAY else search.STARTS
    for element, most in bounds_by_element(run_index.scenario, name).items():
        yield _Bound((name, element), _MANY_STARTS, [(pumps.index(element), most, 0.0, NO_CONDITION)], measure)


def _curve_bounds(run: Run, run_index: RunIndex, greatest_flows: Mapping[str, float]) -> Iterator[_Bound]:
    """The flow is that of the highest speed. At a lower one, the run's own test for the curve's end applies."""
    network = run_index.scenario.network
    for pump, name in enumerate(network.pumps):
        if name in greatest_flows:
            flow, slot = greatest_flows[name] * network.si("flow"), run.statistics.first[model.BEYOND_CURVE] + pump
            yield _Bound(
                (PUMP_CURVE, name), flow, [(run_index.arrays.link(name), flow, 0.0, slot)], search.FASTEST
            )


def _flow_bounds(run: Run, run_index: RunIndex, pumps: Collection[str]) -> Iterator[_Bound]:
    """Only the time spent in each condition counts."""
    for pump, name in enumerate(run_index.scenario.network.pumps):
        if name in pumps:
            slots = [run.statistics.first[each] + pump for each in (model.NOT_DELIVERING, model.AGAINST_FULL_TANK)]
            items = [(run_index.arrays.link(name), math.inf, 0.0, slot) for slot in slots]
            yield _Bound((NO_FLOW, name), 1.0, items, search.FASTEST)


def _total_bounds(run: Run, run_index: RunIndex) -> Iterator[_Bound]:
    """A limit on the whole bill needs no bound, since the search makes that as low as it can."""
    scenario, network = run_index.scenario, run_index.scenario.network
    hourly_demand = max(float(np.abs(run.inputs.base).sum()) * HOUR, 1.0)
    for limit in scenario.limits:
        kind = LIMIT_KINDS[limit.kind]
        if kind.is_total and not is_whole_bill(limit):
            bound = _upper_bound(limit.kind, limit.value or 0.0, network)
            place: Callable[[str], int] = (
                list(network.pumps).index if kind.element == "pump" else run_index.arrays.node
            )
            names = covered(scenario, limit, customers_of(scenario))
            scale = hourly_demand if kind.quantity == "volume" else abs(bound) + 1
            yield _Bound((limit.kind, ""), scale, [(place(name), bound, 0.0, NO_CONDITION) for name in names])
