"""The start and stop levels that a search may choose, and the scenario that each choice makes."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from controls.controllers import SetPoint, Station
from controls.profiles import Timetable, Window
from controls.rules import Action, AllOf, Compare, During, Relation, Rule
from controls.text.clock import clock_text, days_text
from eps.results.zones import PressureZones
from eps.studies.optimize.existing import Tables, rule_tables
from eps.studies.optimize.repeat.day_parts import DayPart, day_parts
from eps.studies.optimize.repeat.duties import Duty
from eps.studies.optimize.triggers import trigger_levels
from scenarios.io.toml.writer import plain_tables
from scenarios.scenario import Scenario
from steady.common.units import DAY
from steady.jit.blocks import Ints, Reals

START, STOP = 0, 1
GAP = 3  # the narrowest band, in steps of level
_MOST_RESERVE = 0.7  # of a tank's levels; the rest leave room for a band
_MANY_PUMPS = 20  # with more, outages take too long to test often, so no level is set below a tank's reserve

Decisions = tuple[Ints, ...]
"""For each tank: by band, by part of the day, and for START and STOP, a place in the tank's `levels`."""


class TankControl(NamedTuple):
    """All that fills one tank. Each band starts one pump, or opens one valve. The first band leads."""

    tank: str
    bands: list[tuple[Duty, int]]  # each with its number within its duty
    parts: list[DayPart]
    levels: Reals
    top: int  # the place of the highest level within the tank; a stop level beyond it is never reached
    alike: list[list[int]]  # the bands of each group of identical pumps
    reserve: int  # the place of a level from which the tank would last through today's outages

    @property
    def links(self) -> list[str]:
        return list(dict.fromkeys(link for duty, _ in self.bands for link in duty.station.pumps))


class SetPoints:
    def __init__(
        self, scenario: Scenario, duties: Sequence[Duty], companions: Sequence[Rule], hours_run: pd.Series,
        may_fill: Collection[str], reserves: Mapping[str, float], *, top_ups: bool, step: float | None,
    ) -> None:  # fmt: skip
        """`reserves` has, for each tank, a level from which it would last through today's outages."""
        self.is_timetable = step is not None
        self._scenario, self._companions = scenario, list(companions)
        self.links = [link for duty in duties for link in duty.station.pumps]
        self.pumps = [link for link in self.links if link in scenario.network.pumps]
        self.speeds = {
            pump: duty.station.speed for duty in duties for pump in duty.station.pumps if not duty.settings
        }
        self.tanks, zones = [], PressureZones(scenario.network)
        for tank in dict.fromkeys(duty.tank for duty in duties):
            own = [duty for duty in duties if duty.tank == tank]
            own.sort(key=lambda duty: -hours_run.reindex(duty.station.pumps).sum())
            bands = [(duty, band) for duty in own for band in range(duty.bands)]
            pump = next((duty.station.pumps[0] for duty in own if not duty.settings), self.pumps[0])
            levels = trigger_levels(scenario, tank)
            reserve = min(int(np.searchsorted(levels, reserves.get(tank, 0.0))), int(_MOST_RESERVE * len(levels)))
            if len(self.pumps) > _MANY_PUMPS:
                levels, reserve = levels[reserve:], 0
            top = len(levels) - 1
            unstopped = [pump for duty in own if not duty.station.start_below for pump in duty.station.pumps]
            if tank in may_fill and hours_run[unstopped].any():
                # A pump that runs today, and that no level stops, may have other tanks to fill as well.
                beyond = scenario.network.tanks[tank].max_level + (levels[1] - levels[0]) * np.arange(GAP + 1)
                levels = np.append(levels, beyond.round(9))
            parts = day_parts(scenario, pump, top_ups=top_ups, step=step)
            alike = _alike(bands, scenario, zones)
            self.tanks.append(TankControl(tank, bands, parts, levels, top, alike, reserve))
        # For each tank, the place of the control that answers for it. One that no level controls rises and falls
        # with the others of its pressure zone, so the control with most pumps in that zone does.
        by_size = sorted(enumerate(self.tanks), key=lambda each: len(each[1].bands))
        of_zone = {zones.numbers[control.tank]: i for i, control in by_size}
        self.control_of = {
            tank: of_zone[zones.numbers[tank]] for tank in scenario.network.tanks if zones.numbers[tank] in of_zone
        } | {control.tank: i for i, control in by_size}

    def levels(self, decisions: Decisions) -> list[Reals]:
        return [control.levels[own] for control, own in zip(self.tanks, decisions, strict=True)]

    def changes(self, decisions: Decisions) -> Tables:
        """The tables of a scenario file that put these decisions to work."""
        stations, rules = self.controllers(self.levels(decisions))
        tables = {
            each.name: {"pumps": each.pumps, "tank": each.measure.element, "speed": each.speed}
            | {"start_below": each.start_below, "stop_above": each.stop_above}
            for each in stations
        }
        return plain_tables({"stations": tables}) | rule_tables(self._scenario, [*self._companions, *rules])

    def controllers(self, levels: Sequence[Reals]) -> tuple[list[Station], list[Rule]]:
        """Stations for the pumps, and rules for the valves and pipes."""
        stations, rules = list[Station](), list[Rule]()
        for control, own in zip(self.tanks, levels, strict=True):
            for duty in dict.fromkeys(duty for duty, _ in control.bands):
                bands = [own[i] for i, (owner, _) in enumerate(control.bands) if owner == duty]
                if duty.settings:
                    rules += valve_rules(duty.station, duty.settings, control.parts, bands[0])
                    continue
                starts, stops = (
                    tuple(_set_point(control.parts, b[:, end]) for b in bands) for end in (START, STOP)
                )
                stations.append(replace(duty.station, start_below=starts, stop_above=stops))
        return stations, rules

    def table(self, decisions: Decisions) -> pd.DataFrame:
        """A row for each band and each spell in which its levels and the tariff period stay the same."""
        rows = []
        for control, own in zip(self.tanks, self.levels(decisions), strict=True):
            for (duty, band), pairs in zip(control.bands, own.tolist(), strict=True):
                values = [(part.period, *pair) for part, pair in zip(control.parts, pairs, strict=True)]
                for window, value in _spells(control.parts, values):
                    hours = f"{clock_text(window.start)}-{clock_text(window.end)}"
                    links = ", ".join(duty.station.pumps)
                    rows.append(
                        (duty.station.name, band + 1, control.tank, *value, links, days_text(window.days), hours)
                    )
        columns = ["station", "band", "tank", "period", "start_below", "stop_above", "links", "days", "hours"]
        return pd.DataFrame(rows, columns=columns)


def _alike(bands: list[tuple[Duty, int]], scenario: Scenario, zones: PressureZones) -> list[list[int]]:
    groups: dict[Any, list[int]] = {}
    for i, (duty, _) in enumerate(bands):
        if pump := scenario.network.pumps.get(duty.station.pumps[0]):
            curve = scenario.network.curves.get(pump.curve or "")
            law = curve, pump.power, pump.flow, pump.formula, pump.efficiency, duty.station.speed
            groups.setdefault((*law, zones.numbers[pump.start], zones.numbers[pump.end]), []).append(i)
    return [group for group in groups.values() if len(group) > 1]


def _spells(parts: list[DayPart], values: Sequence[Any]) -> list[tuple[Window, Any]]:
    """The parts' windows with their values. Neighbours with equal values are joined."""
    spells: list[tuple[Window, Any]] = []
    for part, value in zip(parts, values, strict=True):
        last, held = spells[-1] if spells else (part.window, None)
        if held == value and last.days == part.window.days:
            whole_day = last.start == part.window.end
            spells[-1] = Window(days=last.days) if whole_day else replace(last, end=part.window.end), value
        else:
            spells.append((part.window, value))
    return spells


def _set_point(parts: list[DayPart], levels: Reals) -> SetPoint:
    lowest = float(levels.min())
    entries = tuple((window, level) for window, level in _spells(parts, levels.tolist()) if level != lowest)
    return Timetable(entries, lowest) if entries else lowest


def valve_rules(
    duty: Station, settings: tuple[float | str, float | str], parts: list[DayPart], levels: Reals
) -> Iterator[Rule]:
    relations: tuple[Relation, Relation] = ("<=", ">=")
    for end, verb in ((START, "open"), (STOP, "close")):
        for number, (window, level) in enumerate(_spells(parts, levels[:, end].tolist()), 1):
            reached = Compare(duty.measure, relations[end], level)
            when = reached if window == Window(0.0, DAY) else AllOf((During(window), reached))
            yield Rule(
                f"{duty.name}-{verb}-{number}", when, (Action(duty.pumps[0], settings[end]),), dialect="text"
            )
