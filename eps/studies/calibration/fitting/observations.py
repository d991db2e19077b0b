"""The moments of a record that a model is fitted to: what was given to the network then, and what was measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from eps.studies.calibration.balance import MeteredZone, demand_of, tank_volume
from eps.studies.calibration.links import acts_alone, controlled_links
from eps.studies.calibration.readings import Readings, stale_after, usual_step
from eps.studies.calibration.switching import status_changes
from scenarios.scenario import Scenario
from steady.common.units import HOUR, MINUTE
from steady.jit.blocks import Reals
from steady.network.network import Network

_NEAR_LIMIT = 0.02  # of a tank's range: this close to full or empty, it may be held there


class Target(NamedTuple):
    """A measured value that the model should reproduce. An "inflow" is a tank's, from the rise of its level."""

    name: str
    kind: Literal["head", "flow", "inflow"]
    element: str


@dataclass(frozen=True, eq=False)
class ObservedMoments:
    """Every array has a row for each of `times`, with NaN for no reading. Heads are in m, and flows in m³/s."""

    times: Reals
    targets: list[Target]
    measured: Reals  # a column for each target
    heads: dict[str, Reals]  # of tanks and reservoirs
    statuses: dict[str, Reals]
    speeds: dict[str, Reals]
    demands: list[tuple[MeteredZone, Reals]]


def observe(
    model: Scenario, readings: Readings, zones: list[MeteredZone], usable: Any, most: int
) -> ObservedMoments:
    """Picks at most so many of the `usable` rows of the readings, among those at which the state is known."""
    network, controlled = model.network, controlled_links(model)
    times = readings.table.index.to_numpy(float)[usable]
    metre, flow_unit = network.si("length"), network.si("flow")
    links = {
        sensor.element: None for sensor in readings.sensors.values() if sensor.kind in ("pump", "valve", "pipe")
    }
    changes = {
        name: change
        for name in links
        if not acts_alone(network.links[name], controlled)
        and len(change := status_changes(network, readings, name))
    }
    statuses = {name: _held(change, times) for name, change in changes.items()}
    heads = {
        name: (tank.elevation + between_readings(levels, times)) * metre
        for name, tank in network.tanks.items()
        if len(levels := readings.levels(network, name))
    }
    demands = [(zone, _demand_at(network, readings, zone, times) * flow_unit) for zone in zones]

    columns: dict[Target, Reals] = {}
    for name, sensor in readings.sensors.items():
        values = readings.table[name].to_numpy(float)[usable]
        if sensor.kind == "junction" and sensor.quantity == "head":
            columns[Target(name, "head", sensor.element)] = values * metre
        elif sensor.kind == "junction" and sensor.quantity == "pressure":
            ground = network.junctions[sensor.element].elevation * metre
            columns[Target(name, "head", sensor.element)] = ground + values * network.si("pressure")
        elif sensor.quantity == "flow":
            is_closed = statuses.get(sensor.element, 1) == 0
            columns[Target(name, "flow", sensor.element)] = np.where(is_closed, np.nan, values * flow_unit)
    for name in heads:
        inflow = _tank_inflow(network, readings, name, times, _switches_near(network, name, zones, changes))
        columns[Target(f"tank {name} inflow", "inflow", name)] = inflow
    for name in network.reservoirs:
        if len(head := readings.of("reservoir", name, "head")):
            heads[name] = between_readings(head, times) * metre

    measured = np.array(list(columns.values())).reshape(len(columns), len(times)).T
    rows = _sample(np.isfinite(measured), [*heads.values(), *statuses.values(), *(q for _, q in demands)], most)
    present = np.isfinite(measured[rows]).any(axis=0)
    speeds = {name: readings.of("pump", name, "speed") for name in network.pumps}
    return ObservedMoments(
        times[rows],
        [target for target, is_present in zip(columns, present, strict=True) if is_present],
        measured[rows][:, present],
        {name: values[rows] for name, values in heads.items()},
        {name: values[rows] for name, values in statuses.items()},
        {name: between_readings(speed[speed > 0], times[rows]) for name, speed in speeds.items() if len(speed)},
        [(zone, values[rows]) for zone, values in demands],
    )


def between_readings(values: pd.Series, times: Reals) -> Reals:
    """Interpolated, but NaN within a gap and beyond the ends."""
    if values.empty:
        return np.full(len(times), np.nan)
    known, fresh = values.index.to_numpy(float), max(stale_after(values), usual_step(values.index))
    before, after = np.searchsorted(known, times, "right") - 1, np.searchsorted(known, times)
    gap = np.append(known, np.inf)[after] - np.append(known, -np.inf)[before]
    return np.where(gap <= 2 * fresh, np.interp(times, known, values), np.nan)


def _held(values: pd.Series, times: Reals) -> Reals:
    return np.append(values.to_numpy(), np.nan)[values.index.searchsorted(times, "right") - 1]


def _demand_at(network: Network, readings: Readings, zone: MeteredZone, times: Reals) -> Reals:
    """With no tank, the meters give it at the very moment. Otherwise it comes from hourly means."""
    if zone.tanks:
        means = demand_of(network, readings, zone, step := demand_step(network, readings, zone)).dropna()
        return between_readings(means.set_axis(means.index + step / 2), times)
    flows = [between_readings(readings.of(network.links[name].kind, name, "flow"), times) for name in zone.meters]
    return np.asarray(np.dot(list(zone.meters.values()), flows))


def mean_demand(network: Network, readings: Readings, zone: MeteredZone, step: float, clock: float) -> pd.Series:
    """The mean in each `step` of the day, by the time at which it begins. `clock` is the time of day at time 0."""
    if zone.tanks:
        return demand_of(network, readings, zone, step).dropna()
    meters = [readings.of(network.links[name].kind, name, "flow") for name in zone.meters]
    times = max(meters, key=len).index.to_numpy(float)
    flows = pd.Series(_demand_at(network, readings, zone, times))
    return flows.groupby((times + clock) // step * step - clock).mean().dropna()


def demand_step(network: Network, readings: Readings, zone: MeteredZone) -> float:
    """The interval of the mass balance. Over less than an hour, a tank's level shows more noise than volume."""
    series = [readings.of(network.links[name].kind, name, "flow") for name in zone.meters]
    series += [readings.levels(network, tank) for tank in zone.tanks]
    longest = max(usual_step(values.index) for values in series)
    steps = [step * MINUTE for step in (15, 30, 60, 120, 180, 240, 360, 720, 1440) if step >= 60 or not zone.tanks]
    return next((step for step in steps if step >= 0.95 * longest), steps[-1])


def _switches_near(network: Network, tank: str, zones: list[MeteredZone], changes: dict[str, pd.Series]) -> Reals:
    """The times at which a link switched in the tank's zone, or anywhere if its zone is not metered."""
    nodes = next(({*zone.junctions, *zone.tanks} for zone in zones if tank in zone.tanks), network.nodes)
    near = [
        each
        for name, each in changes.items()
        if network.links[name].start in nodes or network.links[name].end in nodes
    ]
    return np.sort(np.concatenate([[], *(each.index[1:][np.diff(each) != 0] for each in near)]))


def _tank_inflow(network: Network, readings: Readings, name: str, times: Reals, switches: Reals) -> Reals:
    """ΔV/Δt across each time, unless a link has switched or the tank is at a limit meanwhile."""
    tank, levels = network.tanks[name], readings.levels(network, name)
    reach, margin = max(usual_step(levels.index), HOUR / 2), _NEAR_LIMIT * (tank.max_level - tank.min_level)
    around = np.array([between_readings(levels, times + shift) for shift in (-reach, 0, reach)])
    is_free = ((around > tank.min_level + margin) & (around < tank.max_level - margin)).all(axis=0)
    is_steady = np.searchsorted(switches, times - reach) == np.searchsorted(switches, times + reach)
    first, _, last = tank_volume(network, tank, around) * network.si("volume")
    return np.where(is_free & is_steady, (last - first) / (2 * reach), np.nan)


def _sample(is_read: Any, given: list[Reals], most: int) -> Any:
    """Rows drawn at random, so that they favour no time of day, and so that each sensor has a fair share.

    A row must have all that is `given`, apart from any series that is missing for most of the record.
    """
    complete = np.all(
        [
            np.ones(len(is_read), bool),
            *(known for known in map(np.isfinite, given) if 2 * known.sum() > len(known)),
        ],
        axis=0,
    )
    rows = np.flatnonzero(complete & is_read.any(axis=1))
    if len(rows) <= most:
        return rows
    chance = (is_read[rows] / np.maximum(is_read[rows].sum(axis=0), 1)).sum(axis=1)
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False, p=chance / chance.sum()))
