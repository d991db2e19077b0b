"""`eps.zone_demand`: the demand of each metered zone by mass balance, and a model that is driven by it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from eps.results.zones import number_components
from eps.simulation.settings import Duration, seconds
from eps.studies.calibration.links import controlled_links
from eps.studies.calibration.readings import Readings, readings_for, stale_after, usual_step
from eps.studies.calibration.records import Measurements
from scenarios.scenario import Scenario
from steady.common.arguments import argument_error
from steady.common.errors import InputError, Problem
from steady.common.formatting import listing, named, span
from steady.common.units import HOUR, MINUTE
from steady.network.elements import Tank
from steady.network.network import Network

_SWITCHED = 0.05  # of a link's highest flow; to pass below this is to stop


class MeteredZone(NamedTuple):
    """A part of the network that flow meters and closed links cut off from the rest."""

    name: str
    junctions: tuple[str, ...]
    tanks: tuple[str, ...]
    meters: dict[str, float]  # by link: 1 if its flow enters the zone, -1 if it leaves
    unknown: str  # what keeps its demand from being found; empty if nothing does


def zone_demand(model: Scenario, records: Measurements, step: Duration | None = None) -> pd.DataFrame:
    """Finds the demand of each metered zone: its inflow, less its outflow, less what its tanks have gained.

    A metered zone is a part of the network that the recorded flows and closed links cut off from the rest. Its
    demand can be found if it has no reservoir, and the level of each of its tanks is recorded. Leaks are in it.

    Args:
        model: The network, which gives the zones and the shapes of the tanks.
        records: From `eps.measurements`.
        step: The length of each interval, such as "15 min". By default an hour, or the records' step if longer.

    Returns:
        The mean demand in the interval that begins at each time, in the model's unit of flow, with a column for
        each zone and NaN where the records have a gap. Give it to `eps.forecast`, or as `demand` to
        `eps.start_from` or `eps.validate`. Its `attrs["notes"]` name the zones that are left out, and why.

    Raises:
        InputError: If no zone's demand can be found.

    Example:
        >>> import pandas as pd
        >>> flows = {"pump P3 flow": [40, 40], "valve PRV1 flow": [0, 0], "tank T2 level": [3.0, 3.3]}
        >>> records = eps.measurements(pd.DataFrame(flows, pd.to_timedelta(["0 h", "1 h"])))
        >>> eps.zone_demand(eps.read("town.inp"), records).iloc[0].round(1).to_dict()
        {'zone with tank T2': 21.1}
    """
    readings = readings_for(model, records)
    zones = metered_zones(model, readings)
    notes = [f"The demand of the {zone.name} cannot be found: {zone.unknown}." for zone in zones if zone.unknown]
    if not (found := [zone for zone in zones if not zone.unknown]):
        remedy = "Record the flow at every inlet and outlet of a zone, and the level of each of its tanks."
        raise InputError(Problem("no zone's demand can be found", " ".join([*notes[:5], remedy])))
    longest = max(usual_step(values.index) for zone in found for values in _series(model.network, readings, zone))
    interval = max(longest, HOUR) if step is None else seconds(step, "step")
    if interval < MINUTE:
        raise argument_error("step", f"{span(interval)} is too short", "Give a minute or more.")
    table = pd.DataFrame({zone.name: demand_of(model.network, readings, zone, interval) for zone in found})
    if table.isna().all(axis=None):
        remedy = "Give a longer record, or a shorter step."
        raise InputError(Problem(f"the records cover no whole interval of {span(interval)}", remedy))
    since = pd.to_timedelta(table.index, unit="s")
    table.index = (since if readings.origin is None else readings.origin + since).rename("time")
    notes += [
        f"The {name} has a negative mean demand. Check the direction and the unit of each of its flows."
        for name in table.columns[table.mean() < 0]
    ]
    table.attrs["notes"] = tuple(notes)
    return table


def metered_zones(model: Scenario, readings: Readings) -> list[MeteredZone]:
    """Those that have customers, largest first."""
    network, controlled = model.network, controlled_links(model)
    metered = [sensor.element for sensor in readings.sensors.values() if sensor.quantity == "flow"]
    metered = [name for name in metered if len(readings.of(network.links[name].kind, name, "flow"))]
    shut = {name for name, link in network.links.items() if link.status == "closed" and name not in controlled}
    for sensor in readings.sensors.values():
        if sensor.quantity == "status" and len(status := readings.of(*sensor)):
            (shut.discard if status.any() else shut.add)(sensor.element)
    cut = shut.union(metered)
    numbers = number_components(list(network.nodes), [k for k in network.links.values() if k.id not in cut])
    members: dict[int, list[str]] = {}
    for node, number in numbers.items():
        members.setdefault(number, []).append(node)
    zones: dict[str, MeteredZone] = {}
    for number, nodes in sorted(members.items()):
        junctions, tanks, reservoirs = (
            tuple(node for node in nodes if node in table)
            for table in (network.junctions, network.tanks, network.reservoirs)
        )
        bases = {name: sum(demand.base for demand in network.junctions[name].demands) for name in junctions}
        if not any(base > 0 for base in bases.values()):
            continue
        ends = {name: (numbers[network.links[name].end], numbers[network.links[name].start]) for name in metered}
        meters = {
            name: 1.0 if to == number else -1.0
            for name, (to, by) in ends.items()
            if (to == number) != (by == number)
        }
        inlets = [name for name, sign in meters.items() if sign > 0]
        name = f"zone of junction {junctions[0]}"
        if tanks or inlets:
            name = f"zone with {named('tank', tanks)}" if tanks else f"zone fed by {listing(inlets)}"
        unknown = ""
        if reservoirs:
            unknown = f"some flow from {named('reservoir', reservoirs)} reaches it with no meter"
        elif sources := [junction for junction, base in bases.items() if base < 0]:
            unknown = f"water enters it with no meter, as a negative demand at {named('junction', sources)}"
        elif unread := [tank for tank in tanks if readings.levels(network, tank).empty]:
            unknown = f"no level is recorded for {named('tank', unread)}"
        elif not meters and not tanks:
            unknown = "it has no inlet that is open"
        zones[name] = MeteredZone(name, junctions, tanks, meters, unknown)
    return list(zones.values())


def demand_of(network: Network, readings: Readings, zone: MeteredZone, step: float) -> pd.Series:
    """D = Σ ±Q - Σ ΔV/Δt, as a mean over each interval of `step` seconds, by the time at which it begins.

    Flows are integrated by the trapezoidal rule. Where a pump has switched between two readings, the volume
    that it has moved is known only within limits. There the demand is taken as close as they allow to the demand
    just before and after.
    """
    series = _series(network, readings, zone)
    parts = max(int(step // max(MINUTE, *(usual_step(values.index) for values in series))), 1)
    clock = 0.0 if readings.origin is None else (readings.origin - readings.origin.normalize()).total_seconds()
    first, last = readings.table.index[[0, -1]]
    begin = math.ceil((first + clock) / step) * step - clock
    edges = begin + step / parts * np.arange(max(int((last - begin) // step), 0) * parts + 1)
    net, doubt = np.zeros((2, len(edges) - 1))
    for sign, flow in zip(zone.meters.values(), series, strict=False):
        net += sign * _volumes(flow, edges)
        size = flow.abs().to_numpy()
        switched = np.diff(size > _SWITCHED * size.max())
        half_jumps = switched * np.abs(np.diff(flow)) * np.diff(flow.index) / 2
        doubt += np.diff(np.interp(edges, flow.index, np.append(0.0, np.cumsum(half_jumps))))
    to_flow = network.si("volume") / network.si("flow")
    for tank, level in zip(zone.tanks, series[len(zone.meters) :], strict=True):
        volume = tank_volume(network, network.tanks[tank], np.interp(edges, level.index, level))
        net -= np.where(_is_covered(level, edges), np.diff(volume) * to_flow, np.nan)
    around = pd.Series(np.where(doubt > 0, np.nan, net))
    around = around.rolling(2 * round(HOUR / 2 / (step / parts)) + 1, center=True, min_periods=1).mean()
    around = around.interpolate(limit_direction="both").fillna(pd.Series(net)).to_numpy()
    settled = np.clip(around, net - doubt, net + doubt)
    return pd.Series(settled.reshape(-1, parts).sum(axis=1) / step, edges[:-1:parts])


def tank_volume(network: Network, tank: Tank, level: Any) -> Any:
    """In the network's unit of volume, from a datum of no importance."""
    if tank.volume_curve is None:
        return math.pi / 4 * tank.diameter**2 * level
    return np.interp(level, *np.transpose(network.curves[tank.volume_curve]))


def _series(network: Network, readings: Readings, zone: MeteredZone) -> list[pd.Series]:
    """The flow of each meter, then the level of each tank."""
    flows = [readings.of(network.links[name].kind, name, "flow") for name in zone.meters]
    return [*flows, *(readings.levels(network, tank) for tank in zone.tanks)]


def _volumes(flow: pd.Series, edges: Any) -> Any:
    times = np.union1d(flow.index, edges)
    total = cumulative_trapezoid(np.interp(times, flow.index, flow), times, initial=0)
    return np.where(_is_covered(flow, edges), np.diff(total[np.searchsorted(times, edges)]), np.nan)


def _is_covered(values: pd.Series, edges: Any) -> Any:
    """Whether each interval lies within the readings, and clear of their gaps."""
    times, step = values.index.to_numpy(float), usual_step(values.index)
    lengths = np.diff(times)
    in_gaps = np.append(0.0, np.cumsum(lengths * (lengths > 1.5 * max(step, stale_after(values)))))
    inside = (edges >= times[0] - step / 10) & (edges <= times[-1] + step / 10)
    return inside[1:] & inside[:-1] & (np.diff(np.interp(edges, times, in_gaps)) < 1e-6)
