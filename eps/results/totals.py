"""Sums, extremes and durations of conditions. They cover every step and element, whatever was recorded."""

from __future__ import annotations

import math

import numpy as np

from eps.results.costs import meter_table, value_of_storage
from eps.results.plain import PlainSeries, PlainTable, texts
from eps.results.series import durations
from eps.simulation.arrays.run import RunIndex
from eps.simulation.core import model
from eps.simulation.core.model import Run
from steady.common.units import HOUR
from steady.core.physics.stores import volume_at
from steady.jit.blocks import Reals

_CONDITIONS = (
    ("nodes", ("isolated", "short", "negative_pressure")),
    ("stores", ("full", "empty", "spilling")),
    ("pumps", ("running", "beyond_curve", "not_delivering", "against_full_tank", "off_best_flow", "cavitating")),
    ("automatic", ("regulating", "overwhelmed", "undersupplied")),
    ("nodes", ("low_pressure", "drawing_in")),
    ("pumps", ("run_out",)),
    ("links", ("chattering", "held_shut", "reversed", "breaker_shut")),
)


def balance(run: Run, run_index: RunIndex) -> PlainSeries:
    """`supplied` comes from the flows at the sources, `stored` from the tanks' levels; `error` is what is left."""
    accounts, first_tank = run.accounts, run.hydraulics.stores.first_tank
    system = accounts.total[accounts.first_system :]
    terms = {
        "supplied": system[model.OFFERED] - accounts.total[:first_tank].sum(),
        "delivered": system[model.DELIVERED],
        "unserved": system[model.UNSERVED],
        "leaked": system[model.LEAKED],
        "spilled": accounts.spilled.sum(),
        "stored": (accounts.volume - run_index.first_volume).sum(),
    }
    terms["error"] = terms["supplied"] - sum(terms[name] for name in ("delivered", "leaked", "spilled", "stored"))
    unit = run_index.scenario.network.si("volume")
    return PlainSeries({name: volume / unit for name, volume in terms.items()}, "volume")


def audit(run: Run, run_index: RunIndex) -> PlainSeries:
    """kWh in the water, above the lowest ground: sources + pumps = the other terms."""
    names = ("sources", "pumps", "delivered", "leaks", "valves", "tanks")
    terms = run.statistics.audit * 1e-3 * run_index.scenario.network.fluid.weight / HOUR
    friction = terms[:2].sum() - terms[2:].sum()
    return PlainSeries(dict(zip(names, terms, strict=True), friction=friction), "energy_kwh")


def overall(run: Run, run_index: RunIndex) -> PlainSeries:
    meters = meter_table(run, run_index)
    names = ["energy_kwh", "cost", "energy_cost", "demand_charge", "fixed_charge", "carbon_kg"]
    totals = {name: np.nansum(meters[name]) for name in names}
    totals["adjusted_cost"] = totals["cost"] - value_of_storage(run, run_index)
    totals["peak_kw"], totals["peak_seconds"] = run.accounts.peak, run.accounts.peak_at
    totals["steps"], totals["iterations"] = run.steps, run.hydraulics.iterations
    totals["last_delivered_m3s"] = run.accounts.rates[run.accounts.first_system + model.DELIVERED]
    unchecked = run.unchecked
    counts = dict(zip(("euler_steps", "shortest_steps", "deferred_switches"), unchecked.steps, strict=True))
    spread = {
        "unchecked_seconds": unchecked.seconds,
        "unchecked_metres": unchecked.level,
        "unchecked_from": unchecked.first_at,
        "unchecked_until": unchecked.last_at,
    }
    return PlainSeries(totals | counts | spread | _shares(run, run_index))


def _shares(run: Run, run_index: RunIndex) -> dict[str, float]:
    """Percentages of the demand at risk, and of the supply that was drawn in. One instant goes by flow."""
    statistics, accounts = run.statistics, run.accounts
    if run.steps:
        system, at_risk, drawn_in = (
            accounts.total[accounts.first_system :],
            statistics.at_risk,
            statistics.drawn_in,
        )
        kept = accounts.spilled.sum() + max((accounts.volume - run_index.first_volume).sum(), 0.0)
    else:
        system, kept = accounts.rates[accounts.first_system :], 0.0
        at_risk, drawn_in = statistics.at_risk_rate, statistics.drawn_in_rate
    demand = system[model.DELIVERED] + system[model.UNSERVED]
    supply = drawn_in.sum() + max(system[model.DELIVERED] + system[model.LEAKED] + kept, 0.0)
    return {
        "at_risk_percent": 100 * at_risk.sum() / demand if demand > 0 else 0.0,
        "drawn_in_percent": 100 * drawn_in.sum() / supply if supply > 0 else 0.0,
    }


def _finite(values: Reals) -> Reals:
    return np.where(np.isinf(values), math.nan, values)


def node_extremes(run: Run, run_index: RunIndex) -> PlainTable:
    """Pressures leave out the times when a node was isolated.

    `at_risk` is the demand that was served at a negative pressure, and `drawn_in` came in through an emitter.
    """
    network, statistics, place = run_index.scenario.network, run.statistics, run_index.arrays.layout.node_place
    columns = {
        "min_pressure": _finite(-statistics.negated_lowest[place]) / network.si("pressure") + 0.0,
        "min_time": durations(statistics.lowest_at[place]),
        "max_pressure": _finite(statistics.highest[place]) / network.si("pressure"),
        "max_time": durations(statistics.highest_at[place]),
        "unserved": statistics.unserved[place] / network.si("volume"),
        "at_risk": statistics.at_risk[place] / network.si("volume"),
        "drawn_in": statistics.drawn_in[place] / network.si("volume"),
    }
    return PlainTable(columns, texts(network.nodes), "node")


def link_extremes(run: Run, run_index: RunIndex) -> PlainTable:
    network, statistics, place = run_index.scenario.network, run.statistics, run_index.arrays.layout.link_place
    velocity = np.nan_to_num(statistics.peak_flow[place] / (math.pi / 4 * run_index.arrays.diameter**2))
    columns = {
        "max_flow": statistics.peak_flow[place] / network.si("flow"),
        "max_velocity": velocity / network.si("velocity"),
        "max_time": durations(statistics.peak_flow_at[place]),
        "max_forward_flow": statistics.forward_flow[place] / network.si("flow") + 0.0,
        "max_reverse_flow": statistics.reverse_flow[place] / network.si("flow") + 0.0,
    }
    return PlainTable(columns, texts(network.links), "link")


def tank_extremes(run: Run, run_index: RunIndex) -> PlainTable:
    """`capacity` is the volume between the limits; `min_reserve` is the least of it that was left.

    `fall_time` is when the tank was last not draining before it reached its lowest level.
    """
    network, statistics, accounts, hyd = run_index.scenario.network, run.statistics, run.accounts, run.hydraulics
    stores, metre, cubic_metre = hyd.stores, network.si("length"), network.si("volume")
    tanks = slice(stores.first_tank, None)
    node = stores.node[tanks]
    lowest = _finite(-statistics.negated_lowest[node])
    left = [
        volume_at(hyd, store, head)[0]
        for store, head in enumerate(lowest + hyd.nodes.elevation[node], stores.first_tank)
    ]
    columns = {
        "start_level": np.array([tank.level for tank in network.tanks.values()], float),
        "end_level": (hyd.nodes.head[node] - hyd.nodes.elevation[node]) / metre,
        "min_level": lowest / metre + 0.0,
        "min_time": durations(statistics.lowest_at[node]),
        "max_level": _finite(statistics.highest[node]) / metre,
        "max_time": durations(statistics.highest_at[node]),
        "capacity": (stores.most[tanks] - stores.least[tanks]) / cubic_metre,
        "min_reserve": np.maximum(left - stores.least[tanks], 0.0) / cubic_metre,
        "volume_in": accounts.taken[tanks] / cubic_metre,
        "volume_out": (accounts.taken[tanks] - accounts.total[tanks.start : stores.count]) / cubic_metre,
        "spilled": accounts.spilled[tanks] / cubic_metre,
        "fall_time": durations(statistics.fell_from[tanks]),
    }
    return PlainTable(columns, texts(network.tanks), "tank")


def condition_durations(run: Run, run_index: RunIndex) -> PlainTable:
    """A row for each condition that an element was ever in: when first, when last, and for how long in all."""
    network, statistics, layout = run_index.scenario.network, run.statistics, run_index.arrays.layout
    links = np.array(list(network.links), object)[layout.link_order]
    elements = {
        "nodes": np.array(list(network.nodes), object)[layout.node_order],
        "stores": np.array([*network.reservoirs, *network.tanks], object),
        "pumps": np.array(list(network.pumps), object),
        "automatic": links[run.hydraulics.links.automatic],
        "links": links,
    }
    conditions = np.array([name for _, names in _CONDITIONS for name in names], object)
    subjects = np.concatenate([elements[group] for group, names in _CONDITIONS for _ in names])
    slots = np.flatnonzero(statistics.seen)
    columns = {
        "condition": conditions[np.searchsorted(statistics.first, slots, "right") - 1],
        "element": subjects[slots],
        "start": durations(statistics.began[slots]),
        "end": durations(statistics.ended[slots]),
        "hours": statistics.seconds[slots] / HOUR,
    }
    return PlainTable(columns)
