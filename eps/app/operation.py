"""How the pumps are run: each one's levels or hours, and the tables of a scenario file that put them to work."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controls.controllers import Station
from controls.profiles import Window
from controls.rules import Compare, Rule
from eps.app.day import ONE_PERIOD, level_windows, window_text
from eps.simulation.settings import resolve_arguments
from eps.studies.optimize.existing import Tables, companion_rules, orders_by_link, rule_tables
from eps.studies.optimize.repeat.day_parts import DayPart
from eps.studies.optimize.repeat.duties import Duty, find_duties, running_speed
from eps.studies.optimize.repeat.set_points import valve_rules
from scenarios.io.toml.writer import plain_tables
from scenarios.scenario import Scenario
from steady.common.errors import InputError, Problem
from steady.common.formatting import amount, capital, named


class Operation:
    """It starts as today's. A link that no change touches keeps the model's own controls.

    Attributes:
        duties: By name, the pumps and valves that have start and stop levels in a tank.
        offered: By name, those that fill a tank but have no such pair of levels today.
        hours: The daily hours that the trial gives to pumps.
    """

    def __init__(self, model: Scenario) -> None:
        self.model, self.orders = model, orders_by_link(model)
        tied = [rule.then[0].link for rule in companion_rules(model, list(model.network.pumps))]
        settings = resolve_arguments(model, "adaptive", None, None, None)[1]
        self.duties: dict[str, Duty] = {}
        self.offered: dict[str, Duty] = {}
        for duty in find_duties(model, settings, None, tied)[0]:
            (self.duties if self._has_levels(duty.station) else self.offered)[duty.station.name] = duty
        self.hours: dict[str, list[Window]] = {}
        self._todays, self._changed = dict(self.duties), dict[str, None]()

    def _has_levels(self, station: Station) -> bool:
        """Whether the station is just what the model does. Rules with more conditions only come near to it."""
        if station in self.model.stations:
            return True
        orders = self.orders.get(station.pumps[0], [])
        is_pair = len(orders) == 2 and all(isinstance(order.when, Compare) for order in orders)
        return bool(station.start_below) and is_pair and not self.is_timed(station.pumps[0])

    def is_timed(self, link: str) -> bool:
        """Whether the model gives it a schedule or a speed pattern."""
        pump = self.model.network.pumps.get(link)
        return bool(pump and pump.pattern) or any(schedule.link == link for schedule in self.model.schedules)

    def copy(self) -> Operation:
        twin = copy.copy(self)
        twin.duties, twin.hours, twin._changed = dict(self.duties), dict(self.hours), dict(self._changed)
        return twin

    def set_duty(self, duty: Duty) -> None:
        self.duties[duty.station.name], self._changed[duty.station.name] = duty, None

    def set_hours(self, pump: str, windows: list[Window]) -> None:
        """The pump leaves its station."""
        self.hours[pump] = windows
        for name, duty in list(self.duties.items()):
            if station := duty.station.without([pump]):
                self.duties[name] = duty._replace(station=station)
            else:
                del self.duties[name]

    def speed(self, pump: str) -> float:
        return running_speed(self.model, pump, self.orders.get(pump, []))

    def label(self, duty: Duty, band: int) -> str:
        """Like "pump P1", "valve V2" or "works assist"."""
        station = duty.station
        if len(station.pumps) == 1:
            return named(self.model.network.links[station.pumps[0]].kind, station.pumps)
        role = "duty" if band == 0 else "assist" if band == 1 else f"assist {band}"
        return f"{station.name} {role}"

    def side_effects(self, links: Sequence[str]) -> tuple[str, ...]:
        """Notes on what else a new control on these links brings about."""
        network, in_stations = self.model.network, {pump for each in self.model.stations for pump in each.pumps}
        notes = [
            f"{capital(named(network.links[rule.then[0].link].kind, [rule.then[0].link]))} switches with this pump"
            " today. In the trial it does so from the start of the run."
            for rule in self._companions(list(links))
        ]
        for pump in (network.pumps[link] for link in links if link in network.pumps and link not in in_stations):
            speed = self.speed(pump.id)
            if pump.status != "closed" and pump.speed not in (0, speed):
                notes.append(
                    f"The model begins with this pump at {amount(100 * pump.speed, '%')} speed. In the trial it"
                    f" runs only at {amount(100 * speed, '%')}, the highest speed that today's controls give it."
                )
        return tuple(notes)

    def replaced_links(self) -> list[str]:
        links = [*self.hours, *(link for duty in self._changed_duties() for link in duty.station.pumps)]
        return [*links, *(rule.then[0].link for rule in self._companions(links))]

    def tables(self) -> Tables:
        duties, stations, rules = self._changed_duties(), {}, list[Rule]()
        for duty in duties:
            station = duty.station
            self._check_bands(duty)
            if duty.settings:
                rules += self._valve_rules(station, duty.settings)
            else:
                stations[station.name] = {"pumps": station.pumps, "tank": duty.tank, "speed": station.speed}
                stations[station.name] |= {"start_below": station.start_below, "stop_above": station.stop_above}
        links = [*self.hours, *(link for duty in duties for link in duty.station.pumps)]
        tables = {
            "stations": stations,
            "schedules": {
                pump: {"on": list(map(window_text, windows)), "speed": self.speed(pump)}
                for pump, windows in self.hours.items()
            },
            # A new station or schedule would take a pump out of its speed loop, unless the loop is named again.
            "speed_loops": {
                loop.name: {"pumps": loop.pumps} for loop in self.model.speed_loops if set(loop.pumps) & set(links)
            },
        }
        given = plain_tables({key: table for key, table in tables.items() if table})
        return given | rule_tables(self.model, [*self._companions(links), *rules])

    def _changed_duties(self) -> list[Duty]:
        duties = (self.duties[name] for name in self._changed if name in self.duties)
        return [duty for duty in duties if duty != self._todays.get(duty.station.name)]

    def _companions(self, links: list[str]) -> list[Rule]:
        """A bypass that switches with a pump today must go on doing so."""
        pumps = [link for link in links if link in self.model.network.pumps]
        return companion_rules(self.model, pumps) if pumps else []

    def _check_bands(self, duty: Duty) -> None:
        unit, station = self.model.network.units.label("length"), duty.station
        for band, (start, stop) in enumerate(zip(station.start_below, station.stop_above, strict=True)):
            windows = level_windows(ONE_PERIOD, start, stop, self.model.times.date)
            for window, pair in windows:
                if pair.start >= pair.stop:
                    when = f" in {window_text(window)}" * (len(windows) > 1)
                    message = (
                        f"{self.label(duty, band)} would start at {amount(pair.start, unit, 5)} and stop at"
                        f" {amount(pair.stop, unit, 5)}{when}"
                    )
                    raise InputError(Problem(message, "The start level must be below the stop level."))

    def _valve_rules(self, station: Station, settings: tuple[float | str, float | str]) -> list[Rule]:
        windows = level_windows(ONE_PERIOD, station.start_below[0], station.stop_above[0], self.model.times.date)
        parts = [DayPart(window, "", 0.0, 0.0) for window, _ in windows]
        return list(valve_rules(station, settings, parts, np.array([pair[1:] for _, pair in windows])))


def with_levels(duty: Duty, **ends: object) -> Duty:
    """With other `start_below` or `stop_above` levels."""
    return duty._replace(station=replace(duty.station, **ends))  # type: ignore[arg-type]
