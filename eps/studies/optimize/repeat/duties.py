"""Works out which tank each pump serves, and which valves and pipes fill a tank under level control."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from controls.controllers import Station
from controls.profiles import Pattern, Timetable
from controls.rules import Compare, Measure, walk
from eps.simulation.engine import Engine
from eps.simulation.overrides import set_link
from eps.simulation.settings import RunSettings
from eps.studies.optimize.existing import Order, orders_by_link
from scenarios.bounds import MAX_SPEED
from scenarios.scenario import Scenario
from steady.common.errors import SolveError
from steady.common.formatting import named
from steady.jit.blocks import Reals

_LEAST_SHARE = 0.05  # of a pump's flow that must reach a tank, for that tank's level to be a guide to running it
_PROBE_LEVEL = 0.5  # share of each tank's range; a tank at a limit would hide a pump's effect on it


class Duty(NamedTuple):
    """Links that fill one tank. The station has today's levels, or none if no level controls them today.

    A valve or pipe is described as a station of one link, with the `settings` that open and close it.
    """

    station: Station
    settings: tuple[float | str, float | str] | None = None

    @property
    def tank(self) -> str:
        return str(self.station.measure.element)

    @property
    def bands(self) -> int:
        return max(len(self.station.start_below), 1)


def find_duties(
    scenario: Scenario, settings: RunSettings, pumps: Collection[str] | None, companions: Collection[str]
) -> tuple[list[Duty], list[str]]:
    """The duties of these pumps, or with None of every link that can be planned; and notes on the others.

    A pump that today responds to anything but the clock and one tank's level may be guarding a pressure or its
    suction. It keeps its controls, unless it is named.
    """
    network, orders = scenario.network, orders_by_link(scenario)
    tanks = [name for name, tank in network.tanks.items() if tank.max_level > tank.min_level]
    wanted = [name for name, pump in network.pumps.items() if not pump.turbine] if pumps is None else list(pumps)
    duties = [
        Duty(station)
        for station in scenario.stations
        if station.measure.quantity == "level" and station.measure.element in tanks
        if set(station.pumps) & set(wanted)
    ]
    taken = {pump for duty in duties for pump in duty.station.pumps}
    regulated = {pump for each in (*scenario.stations, *scenario.speed_loops) for pump in each.links}
    guarding, too_fast, unknown = [], [], {}
    for pump in (name for name in wanted if name not in taken):
        own, speed = orders.get(pump, []), running_speed(scenario, pump, orders.get(pump, []))
        if speed > MAX_SPEED:
            too_fast.append(pump)
        elif station := _level_control(pump, own, tanks, speed):
            duties.append(Duty(station))
        elif pumps is None and (pump in regulated or _measures(own)):
            guarding.append(pump)
        else:
            unknown[pump] = speed
    served = _tanks_served(scenario, settings, unknown, tanks)
    duties += [Duty(Station(p, (p,), Measure("level", tank), (), (), unknown[p])) for p, tank in served.items()]
    for link, own in orders.items() if pumps is None else ():
        values = {order.opens: order.value for order in own}
        is_free = link not in network.pumps and link not in companions and len({each.value for each in own}) == 2
        if is_free and (station := _level_control(link, own, tanks, 1.0)):
            duties.append(Duty(station, (values[True], values[False])))

    notes = [
        f"Pump {pump} follows no level today. The plan runs it by tank {tank}." for pump, tank in served.items()
    ]
    if guarding:
        notes.append(
            f"Today's controls stay on {named('pump', guarding)}, because they respond to more than the clock and"
            " one tank's level. To replace them, name the pumps to plan."
        )
    if too_fast:
        notes.append(
            f"Today's controls stay on {named('pump', too_fast)}, because they set a speed of more than"
            f" {MAX_SPEED:g} times full speed. Check them: a speed is a share, such as 0.9."
        )
    if direct := [pump for pump in unknown if pump not in served]:
        notes.append(f"Today's controls stay on {named('pump', direct)}, whose flow reaches no tank.")
    return _with_free_names(duties, scenario), notes


def _measures(orders: list[Order]) -> set[Measure]:
    """What the orders respond to, besides the time."""
    parts = (part for order in orders for part in walk(order.when) if isinstance(part, Compare))
    return {part.measure for part in parts if part.measure.quantity not in ("time", "clock")}


def _level_control(link: str, orders: list[Order], tanks: list[str], speed: float) -> Station | None:
    """The station nearest to these orders, if they open the link at a low level and close it at a high one."""
    measures = _measures(orders)
    if len(measures) != 1 or (measure := measures.pop()).quantity != "level" or measure.element not in tanks:
        return None
    levels: dict[tuple[bool, str], list[float]] = {}
    for order in orders:
        for part in walk(order.when):
            if isinstance(part, Compare) and part.measure == measure:
                levels.setdefault((order.opens, part.relation[0]), []).append(float(part.value))
    starts, stops = levels.get((True, "<")), levels.get((False, ">"))
    return Station(link, (link,), measure, (fmean(starts),), (fmean(stops),), speed) if starts and stops else None


def running_speed(scenario: Scenario, name: str, orders: list[Order]) -> float:
    """The highest speed that today's controls give the pump."""
    pump = scenario.network.pumps[name]
    speeds = [1.0 if isinstance(order.value, str) else order.value for order in orders if order.opens]
    speeds += [station.speed for station in scenario.stations if name in station.pumps]
    profiles = [each.profile for each in scenario.schedules if each.link == name]
    for profile in profiles + ([scenario.patterns[pump.pattern]] if pump.pattern else []):
        if isinstance(profile, Timetable):
            speeds += [profile.default, *(value for _, value in profile.entries)]
        else:
            speeds += profile.factors if isinstance(profile, Pattern) else profile.values
    return max(speeds, default=0.0) or pump.speed or 1.0


def _tanks_served(
    scenario: Scenario, settings: RunSettings, speeds: dict[str, float], tanks: list[str]
) -> dict[str, str]:
    """For each pump, the tank whose inflow rises most when it starts, with the other pumps as today or all on."""
    if not speeds or not tanks:
        return {}
    network = scenario.network
    levels = {
        name: {"level": tank.min_level + _PROBE_LEVEL * (tank.max_level - tank.min_level)}
        for name, tank in network.tanks.items()
    }
    start = Engine.start(scenario.edit(tanks=levels, time={"duration": 0, "report_start": 0}), settings, [])
    stores = [start.index.arrays.store(name) for name in tanks]

    def flows(pump: str, speed: float, others: dict[str, float]) -> Reals:
        """Into each tank, then through the pump."""
        engine = start.copy()
        for name, value in (others | {pump: speed}).items():
            set_link(engine, name, value)
        engine.reach(0.0)
        hyd = engine.run.hydraulics
        return np.append(hyd.stores.inflow[stores], hyd.links.flow[engine.index.arrays.link(pump)])

    served = {}
    for pump, speed in speeds.items():
        for others in (dict.fromkeys(speeds, 0.0), speeds, dict.fromkeys(network.pumps, 1.0)):
            try:
                *gains, own = flows(pump, speed, others) - flows(pump, 0.0, others)
            except SolveError:
                continue
            if own > 0 and max(gains) > _LEAST_SHARE * own:
                served[pump] = tanks[int(np.argmax(gains))]
                break
    return served


def _with_free_names(duties: list[Duty], scenario: Scenario) -> list[Duty]:
    """A new station is named after its pump, unless a station has that name already."""
    used = {station.name for station in scenario.stations}
    renamed = []
    for duty in duties:
        name = duty.station.name
        while name in used and duty.station not in scenario.stations:
            name += "'"
        renamed.append(duty._replace(station=replace(duty.station, name=name)))
    return renamed
