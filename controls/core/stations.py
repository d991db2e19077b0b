"""Pump stations: level bands say how many pumps must run; rotation and minimum times say which."""

from __future__ import annotations

import math

from controls.core.commands import request_value
from controls.core.model import NOBODY, Controls
from controls.core.signals import MOMENT
from steady.common.units import HOUR
from steady.core.model import CLOSED
from steady.jit.decorators import kernel

IN_ORDER, IN_TURN, LEAST_HOURS = range(3)


@kernel
def _has_failed(controls: Controls, pump: int) -> bool:
    k = controls.stations.link[pump]
    return controls.commands.incident[k] != NOBODY or controls.commands.manual_command[k] == CLOSED


@kernel
def _next_switch_allowed(controls: Controls, station: int, pump: int) -> float:
    """When the pump may next be switched."""
    stations = controls.stations
    if stations.on[pump]:
        return stations.switched_at[pump] + stations.min_run[station]
    rested = stations.switched_at[pump] + stations.min_rest[station]
    if stations.most_starts[station]:
        return max(rested, stations.started_at[stations.first_start[pump]] + HOUR)
    return rested


@kernel
def _rank(controls: Controls, station: int, pump: int) -> float:
    """The lowest rank is the next to start, and the highest the next to stop."""
    stations, rotation = controls.stations, controls.stations.rotation[station]
    if rotation == IN_ORDER:
        return float(pump)
    running = controls.now - max(stations.switched_at[pump], 0.0) if stations.on[pump] else 0.0
    if rotation == LEAST_HOURS:
        return stations.run_time[pump] + running
    size = stations.first_pump[station + 1] - stations.first_pump[station]
    turn = (pump - stations.first_pump[station] - stations.last_started[station] - 1) % size
    return running if stations.on[pump] else float(turn)


@kernel
def _switch(controls: Controls, station: int, pump: int) -> None:
    stations, now = controls.stations, controls.now
    if stations.on[pump]:
        stations.run_time[pump] += now - max(stations.switched_at[pump], 0.0)
    else:
        stations.last_started[station] = pump - stations.first_pump[station]
        starts = stations.started_at[stations.first_start[pump] : stations.first_start[pump + 1]]
        for i in range(len(starts)):
            starts[i] = starts[i + 1] if i + 1 < len(starts) else now
    # A pump that is found running at the start, and is not wanted, has not just stopped.
    stations.switched_at[pump] = -math.inf if stations.on[pump] and now == 0 else now
    stations.on[pump] = not stations.on[pump]


@kernel
def _pumps_needed(controls: Controls, station: int) -> int:
    """How many more pumps must run. Negative if some must stop."""
    stations, needed = controls.stations, 0
    for band in range(stations.first_band[station], stations.first_band[station + 1]):
        needed += stations.needs_pump[band]
    for pump in range(stations.first_pump[station], stations.first_pump[station + 1]):
        needed -= stations.on[pump]
    return needed


@kernel
def _choose(controls: Controls, station: int, starting: bool) -> int:
    """The pump to start or to stop next, or NOBODY if none may switch yet."""
    stations, chosen, best = controls.stations, NOBODY, math.inf
    for pump in range(stations.first_pump[station], stations.first_pump[station + 1]):
        free = _next_switch_allowed(controls, station, pump) <= controls.now + MOMENT and not _has_failed(
            controls, pump
        )
        if free and stations.on[pump] != starting:
            rank = _rank(controls, station, pump) * (1 if starting else -1)
            if rank < best or (rank == best and not starting):
                chosen, best = pump, rank
    return chosen


@kernel
def run_stations(controls: Controls) -> None:
    """Starts and stops each station's pumps, and requests their speeds."""
    stations, truth = controls.stations, controls.comparisons.truth
    for station in range(stations.count):
        first, stop = stations.first_pump[station], stations.first_pump[station + 1]
        for band in range(stations.first_band[station], stations.first_band[station + 1]):
            comparison = stations.start_test[band]
            stations.needs_pump[band] = truth[comparison] or (
                stations.needs_pump[band] and not truth[comparison + 1]
            )
        for pump in range(first, stop):
            if stations.on[pump] and _has_failed(controls, pump):
                _switch(controls, station, pump)
        for _ in range(stop - first):
            needed = _pumps_needed(controls, station)
            pump = _choose(controls, station, needed > 0) if needed else NOBODY
            if pump != NOBODY:
                _switch(controls, station, pump)
        for pump in range(first, stop):
            speed = stations.speed[station] if stations.on[pump] else 0.0
            request_value(controls, stations.link[pump], speed, stations.cause[station], report_conflict=False)


@kernel
def next_station_timer(controls: Controls) -> float:
    """Arms the level that each band waits for. Returns when a pump held by a minimum time may next switch."""
    stations, armed, soonest = controls.stations, controls.comparisons.armed, math.inf
    for station in range(stations.count):
        for band in range(stations.first_band[station], stations.first_band[station + 1]):
            comparison = stations.start_test[band]
            armed[comparison], armed[comparison + 1] = not stations.needs_pump[band], stations.needs_pump[band]
        needed = _pumps_needed(controls, station)
        if needed == 0:
            continue
        for pump in range(stations.first_pump[station], stations.first_pump[station + 1]):
            allowed_at = _next_switch_allowed(controls, station, pump)
            if stations.on[pump] == (needed < 0) and allowed_at > controls.now + MOMENT:
                soonest = min(soonest, allowed_at)
    return soonest
