"""Runs a model through the period of a record, and reads it at every sensor and time of that record."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eps.interface.results import Results
from eps.interface.simulation import Simulation
from eps.simulation.settings import Method
from eps.studies.calibration.driving import with_zone_demand
from eps.studies.calibration.links import acts_alone, controlled_links, interlocks, open_state, with_link_states
from eps.studies.calibration.readings import Readings, level_at
from eps.studies.calibration.shifting import moved_to, with_tank_levels
from eps.studies.calibration.starting import in_recorded_state
from eps.studies.calibration.switching import status_changes
from scenarios.clock import moment_text
from scenarios.scenario import Scenario
from scenarios.sensors import Sensor
from steady.arrays.build import setting_unit
from steady.common.errors import SolveError
from steady.common.formatting import named
from steady.common.units import HOUR, MINUTE
from steady.core.model import CLOSED, OPEN

RESET = 6 * HOUR  # s
_MOST_REPEATS = 24  # resets within one part that is run again
_MOST_REPORTS = 20_000  # in one run, unless the readings themselves are more
_SERIES = {
    "level": "nodes.head", "head": "nodes.head", "pressure": "nodes.pressure", "flow": "links.flow",
    "status": "links.status", "speed": "pumps.speed", "power": "pumps.power",
    "concentration": "nodes.concentration",
}  # fmt: skip

Command = tuple[float, str, float | str | None]  # seconds, link, and what `Simulation.set_link` takes


class Replayed(NamedTuple):
    """`values` is shaped like the readings' table. It is NaN where the model was given the reading, or has no
    value, as at a junction that is cut off. `scenario` is the model on the readings' time axis."""

    values: pd.DataFrame
    scenario: Scenario
    followed: tuple[str, ...]  # the links that followed their recorded statuses
    notes: tuple[str, ...]
    resets: int  # how often the levels were put back


def on_record_time(model: Scenario, readings: Readings) -> Scenario:
    """The model, running from the readings' time 0 to their last."""
    return moved_to(model, readings.moment(0.0), float(readings.table.index[-1]))


def replay(
    model: Scenario,
    readings: Readings,
    *,
    follow: bool = True,
    reset: float = RESET,
    demand: pd.DataFrame | None = None,
    chemical: bool = False,
    method: Method = "adaptive",
    progress: Callable[[float], object] = bool,
) -> Replayed:
    """Runs `model` from the first recorded state. `progress` is told the seconds that are done.

    With `follow`, links take their recorded statuses and speeds, whatever their controls say. Tanks are put back
    to their recorded levels every `reset` seconds (0: at every reading; infinity: never). A level is read just
    before it is put back, and all else just after. A free run has neither. `demand` is as for `start_from`.
    With `chemical` it reads the concentration sensors, and otherwise all the others.
    """
    base, notes = on_record_time(model, readings), list[str]()
    if demand is not None:
        base = with_zone_demand(base, readings, demand, 0.0)
    first = in_recorded_state(base, readings, 0.0, notes)
    commands = _commands(base, readings, notes) if follow else []
    sensors = [sensor for sensor in readings.sensors.values() if (sensor.quantity == "concentration") == chemical]
    player, end = _Player(first, readings, sensors, commands, method, chemical), base.times.duration
    values = np.full((len(readings.table), len(sensors)), np.nan)
    state = _Handover({name: tank.level for name, tank in first.network.tanks.items()}, {})
    resets = player.reset_times(0.0, end, reset)
    for begin, stop in pairwise([0.0, *resets, end]):
        before, state = state, player.play(begin, stop, state, values)
        if commands and math.isfinite(reset) and player.misses_a_limit(begin, stop, values):
            # The controls that would stop a pump are overridden, so a small error in level can fill a tank, which
            # then shuts its inlet. That says nothing of the pressures and flows, so they are read again.
            again = values.copy()
            for period in pairwise(
                [begin, *player.reset_times(begin, stop, (stop - begin) / _MOST_REPEATS), stop]
            ):
                before = player.play(*period, before, again)
            values[:, ~player.is_level] = again[:, ~player.is_level]
        progress(stop)
    table = pd.DataFrame(values, readings.table.index, [sensor.name for sensor in sensors])
    followed = tuple(dict.fromkeys(link for _, link, _ in commands))
    new_notes = (note for note in (*base.notes, *notes) if note not in model.notes)
    return Replayed(table.reindex(columns=readings.table.columns), first, followed, tuple(new_notes), len(resets))


class _Handover(NamedTuple):
    """What a part of a run hands on to the next: tank levels, and what the controls have asked of their links."""

    levels: dict[str, float]
    links: dict[str, float | str]


class _Player:
    """Runs the parts between resets. `values` has a row for each reading, and a column for each of `sensors`."""

    def __init__(
        self, first: Scenario, readings: Readings, sensors: list[Sensor], commands: list[Command], method: Method,
        chemical: bool,
    ) -> None:  # fmt: skip
        self._first, self._sensors, self._commands, self._method = first, sensors, commands, method
        self._quality: Any = "chemical" if chemical else False
        self._times = readings.table.index.to_numpy(float)
        self._levels = {name: readings.levels(first.network, name) for name in first.network.tanks}
        self._level_times = np.unique(np.concatenate([[], *(level.index for level in self._levels.values())]))
        self.is_level = np.array([sensor.kind == "tank" and not chemical for sensor in sensors], bool)

    def reset_times(self, begin: float, stop: float, interval: float) -> list[float]:
        """The first time with a level, at or after each multiple of `interval` from `begin`."""
        times = self._level_times[(self._level_times > begin) & (self._level_times < stop)]
        return (times[np.diff((times - begin) // interval, prepend=0) > 0] if interval else times).tolist()

    def play(self, begin: float, stop: float, state: _Handover, values: Any) -> _Handover:
        """Fills in the rows of `values` from `begin` to `stop`, and returns the state at `stop`."""
        levels = {name: level_at(recorded, begin) for name, recorded in self._levels.items()}
        given = {name: level for name, level in levels.items() if level is not None}
        rows = np.flatnonzero((self._times >= begin) & (self._times <= stop))
        part = _part(self._first, begin, stop, state.levels | given, state.links, self._times[rows])
        simulation = Simulation(part, self._method, record=_recorded(self._sensors), quality=self._quality)
        try:
            _run(simulation, self._commands, begin, stop)
        except SolveError as error:
            when = moment_text(begin + error.time, self._first.times)
            message = f"The run through the records has failed at {when}. {error}"
            raise SolveError(message, begin + error.time, error.elements, error.results) from None
        found = _read(simulation.results, self._sensors, self._times[rows] - begin)
        if len(rows) and self._times[rows[0]] == begin:
            is_given = self.is_level & np.array([sensor.element in given for sensor in self._sensors], bool)
            found[0, is_given] = values[rows[0], is_given]
        values[rows] = found
        return _Handover(simulation.tanks["level"].to_dict(), _commanded_states(simulation, part))

    def misses_a_limit(self, begin: float, stop: float, values: Any) -> bool:
        """Whether the model has some tank full or empty at a reading when the real one is not."""
        rows = (self._times > begin) & (self._times <= stop)
        for column, sensor in enumerate(self._sensors):
            if sensor.quantity == "level" and len(recorded := self._levels[sensor.element]):
                tank = self._first.network.tanks[sensor.element]
                limits, measured = [[tank.min_level], [tank.max_level]], recorded.reindex(self._times[rows])
                at_limit = np.abs(values[rows, column] - limits) < 1e-4 * tank.max_level
                if (at_limit & (np.abs(measured.to_numpy() - limits) > 1e-3 * tank.max_level)).any():
                    return True
        return False


def _part(
    first: Scenario, begin: float, stop: float, levels: dict[str, float], states: dict[str, Any], times: Any
) -> Scenario:
    """The run from `begin` to `stop`, which reports at each of `times`, or near each if they are irregular."""
    part = moved_to(first, pd.Timedelta(seconds=begin), stop - begin)
    step = float(np.gcd.reduce(np.rint(np.append(times, stop) - begin).astype(np.int64))) or HOUR
    if (stop - begin) / step > max(4 * len(times), _MOST_REPORTS / 10) and step < MINUTE:
        step = MINUTE * math.ceil((stop - begin) / MINUTE / _MOST_REPORTS)
    network = with_tank_levels(with_link_states(first.network, states), levels)
    return replace(part, network=network, times=replace(part.times, report_step=step))


def _commands(model: Scenario, readings: Readings, notes: list[str]) -> list[Command]:
    network, controlled = model.network, controlled_links(model)
    commands: list[Command] = []
    left_to_controls = []
    for name in dict.fromkeys(s.element for s in readings.sensors.values() if s.kind in ("pump", "valve", "pipe")):
        link = network.links[name]
        changes = status_changes(network, readings, name)
        if changes.empty or acts_alone(link, controlled):
            continue
        speeds = readings.of(link.kind, name, "speed")
        speeds = speeds[speeds > 0]
        when_on = state_when_on(model, name)
        if when_on is None and speeds.empty:
            left_to_controls.append(name)
        # Each recorded speed holds from halfway since the one before.
        halfway = (speeds.index[1:] + speeds.index[:-1]).to_numpy(float) / 2
        moments = changes.index.union(pd.Index(halfway[np.diff(speeds) != 0]))
        for time, status in changes.reindex(moments, method="ffill").items():
            state = float(speeds.iloc[np.searchsorted(halfway, time, "right")]) if len(speeds) else when_on
            commands.append((time, name, None if math.isnan(status) else state if status else "closed"))
    for name, tie in interlocks(model, {link for _, link, _ in commands}).items():
        commands += [
            (time, name, None if state is None else tie.when_off if state == "closed" else tie.when_on)
            for time, link, state in commands
            if link == tie.leader
        ]
    if left_to_controls:
        notes.append(
            f"The model varies the speed or setting of {named('link', left_to_controls)}, and the records do not"
            " give it. The replay follows the record when it says off, and otherwise the model's controls."
        )
    return sorted(commands, key=lambda command: command[0])


def state_when_on(model: Scenario, name: str) -> float | str | None:
    """The one speed or setting with which the model runs this link; None if it has several."""
    link = model.network.links[name]
    if any(name in controller.links for controller in (*model.speed_loops, *model.modulations)):
        return None
    actions = [control.then for control in model.controls if control.enabled]
    actions += [action for rule in model.rules if rule.enabled for action in (*rule.then, *rule.otherwise)]
    states = {action.value for action in actions if action.link == name}
    states |= {station.speed for station in model.stations if name in station.pumps}
    profiles: list[Any] = [schedule.profile for schedule in model.schedules if schedule.link == name]
    if pattern := getattr(link, "pattern", None):
        profiles.append(model.patterns[pattern])
    for profile in profiles:
        states |= {*getattr(profile, "factors", ()), *getattr(profile, "values", ())}
        states |= (
            {profile.default, *(value for _, value in profile.entries)} if hasattr(profile, "entries") else set()
        )
    states -= {"closed"} if link.kind == "valve" else {"closed", 0}
    if link.kind == "pump":
        states = {1.0 if state == "open" else state for state in states} or {getattr(link, "speed", 0) or 1.0}
    return None if len(states) > 1 else next(iter(states), open_state(link))


def _run(simulation: Simulation, commands: list[Command], begin: float, stop: float) -> None:
    for link, state in {link: state for time, link, state in commands if time <= begin}.items():
        simulation.set_link(link, state)
    for time, link, state in commands:
        if begin < time <= stop:
            simulation.run(time - begin).set_link(link, state)
    simulation.run()


def _commanded_states(simulation: Simulation, model: Scenario) -> dict[str, float | str]:
    """What the controls have last asked of their links, so that the next part of the run can go on from there."""
    engine, states = simulation._engine, dict[str, float | str]()
    commands = engine.run.controls.commands
    for name in controlled_links(model):
        link, k = model.network.links[name], engine.index.arrays.link(name)
        if commands.command[k] == CLOSED:
            states[name] = "closed"
        elif commands.command[k] == OPEN and link.kind != "pump":
            states[name] = "open"
        elif math.isfinite(commands.setting[k]):
            states[name] = float(commands.setting[k] / setting_unit(model.network, link))
    return states


def _recorded(sensors: list[Sensor]) -> dict[str, list[str]]:
    record: dict[str, list[str]] = {}
    for sensor in sensors:
        record.setdefault(_SERIES[sensor.quantity], []).append(sensor.element)
    return record


def _read(results: Results, sensors: list[Sensor], times: Any) -> Any:
    """Each sensor's value at the report nearest to each of `times`."""
    found, rows = np.empty((len(times), len(sensors))), {}
    for column, sensor in enumerate(sensors):
        table = results._data.table(series := _SERIES[sensor.quantity])
        if series not in rows:
            reported = table.index.total_seconds().to_numpy()
            rows[series] = np.searchsorted((reported[1:] + reported[:-1]) / 2, times, "right")
        values = table[sensor.element].to_numpy(float)[rows[series]]
        if sensor.quantity == "level":
            values = values - results.scenario.network.tanks[sensor.element].elevation
        found[:, column] = values > 0 if sensor.quantity == "status" else values
    return found
