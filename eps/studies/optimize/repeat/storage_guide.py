"""Fits the linear storage model to a network, and turns its cheapest week into start and stop levels."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eps.results.zones import PressureZones
from eps.studies.optimize.limits import bounds_by_element
from eps.studies.optimize.periods import price_pieces
from eps.studies.optimize.repeat import moves
from eps.studies.optimize.repeat.cases import Case
from eps.studies.optimize.repeat.day_parts import hours_of
from eps.studies.optimize.repeat.set_points import Decisions, TankControl
from eps.studies.optimize.repeat.storage_model import HourlyRun, Pumping, StorageModel
from eps.studies.optimize.repeat.trials import PlanningProblem, Trial
from steady.common.units import DAY, HOUR, WEEK
from steady.jit.blocks import Ints, Reals

_RESTING_HOURS = (2, 4)  # in which a tank falls through a band: a narrow one follows the model, with more starts
_WIDTHS = 0.1, 0.6  # the least and the most for a band, as shares of the range of levels
_MOST_MISFIT = 0.25  # beyond this, the model says too little about the network to give an estimate
_ROUND_OFF, _CLEAR_SHORTAGE = 1e-3, 0.05  # water that the pumps cannot supply, as shares of the volume pumped


class StorageEstimate(NamedTuple):
    daily_cost: float | None = None  # the least that the energy of all pumps could cost
    is_short: bool = False  # the pumps cannot meet the demand


class StorageGuide:
    """The tanks of one pressure zone are one store, since water passes freely between them."""

    def __init__(self, problem: PlanningProblem) -> None:
        scenario, self._tanks = problem.scenario, problem.set_points.tanks
        network, self._trial = scenario.network, Trial(problem, Case(WEEK), quick=True)
        zone = PressureZones(network).numbers
        for link in (network.links[name] for name in problem.set_points.links if name not in network.pumps):
            joined = zone[link.start], zone[link.end]  # a planned valve passes water at no cost
            zone = {node: joined[0] if number in joined else number for node, number in zone.items()}
        stores = list(dict.fromkeys(zone[name] for name in network.tanks))
        self._store = {name: stores.index(zone[name]) for name in network.tanks}
        self._in_store = np.eye(len(stores))[list(self._store.values())]
        self._pumps = problem.set_points.pumps
        self._is_planned = np.isin(list(network.pumps), self._pumps)
        self._column = {name: i for i, name in enumerate(name for name in network.pumps if name in self._pumps)}
        week = replace(scenario, times=replace(scenario.times, duration=WEEK))
        moments = np.arange(HOUR / 24, WEEK, HOUR / 12)
        self._prices = np.column_stack(
            [price_pieces(week, name).at(moments).level.reshape(-1, 12).mean(axis=1) for name in self._column]
        )
        low, high = (bounds_by_element(scenario, kind) for kind in ("min_level", "max_level"))
        self._lowest = {name: max(low.get(name, 0.0), tank.min_level) for name, tank in network.tanks.items()}
        highest = {name: min(high.get(name, np.inf), tank.max_level) for name, tank in network.tanks.items()}
        self._least, self._most = self._volumes(self._lowest), self._volumes(highest)
        self._times = scenario.times
        self._runs: list[HourlyRun] = []
        self._other_costs: list[float] = []  # in each run, of the pumps that keep their controls

    def observe(self, decisions: Decisions) -> None:
        """Simulates a week of a plan for the fit. The plans should differ in when they pump."""
        if run := self._trial.hourly(decisions):
            own = (each[:, self._is_planned] for each in run[1:])
            self._runs.append(HourlyRun(run.stored @ self._in_store, *own))
            self._other_costs.append(float(run.cost[:, ~self._is_planned].sum()))

    def guesses(self) -> list[Decisions]:
        """With each tank's reserve for outages kept, and with all its range used."""
        if len(self._runs) < 2:
            return []
        model, guesses = StorageModel.fit(self._runs, self._prices), list[Decisions]()
        for reserves in dict.fromkeys([tuple(each.reserve for each in self._tanks), (0,) * len(self._tanks)]):
            floors = {each.tank: each.levels[place] for each, place in zip(self._tanks, reserves, strict=True)}
            least = np.minimum(self._volumes(self._lowest | floors), self._most)
            if week := model.cheapest(least, self._most):
                filled = (week.stored - least) / np.maximum(self._most - least, 1e-9)
                guesses += [
                    tuple(
                        self._levels(control, week, filled[:, self._store[control.tank]], reserve, hours)
                        for control, reserve in zip(self._tanks, reserves, strict=True)
                    )
                    for hours in _RESTING_HOURS
                ]
        return guesses

    def estimate(self) -> StorageEstimate:
        """Says nothing if the model does not describe the network."""
        if len(self._runs) < 2 or (model := StorageModel.fit(self._runs, self._prices)).misfit > _MOST_MISFIT:
            return StorageEstimate()
        if (week := model.cheapest(self._least, self._most)) is None:
            return StorageEstimate()
        shortage = week.shortage / max((week.running * model.capacity).sum(), 1e-9)
        if shortage > _ROUND_OFF:
            return StorageEstimate(is_short=bool(shortage > _CLEAR_SHORTAGE))
        return StorageEstimate((week.cost + min(self._other_costs)) * DAY / WEEK)

    def _volumes(self, levels: dict[str, float]) -> Reals:
        return np.array([self._trial.volume(name, level) for name, level in levels.items()]) @ self._in_store

    def _levels(self, control: TankControl, week: Pumping, filled: Reals, reserve: int, hours: float) -> Ints:
        """From how many pumps the model runs in each part of the day, and how full it leaves the store."""
        columns = [self._column[link] for link in control.links if link in self._column]
        running, targets = np.zeros((2, len(control.parts)))
        for j, part in enumerate(control.parts):
            within = hours_of(part.window, self._times)
            last = within & ~np.roll(within, -1)
            targets[j] = filled[last].mean() if last.any() else 0.5
            running[j] = week.running[within][:, columns].sum(axis=1).mean() if within.any() else 0.0
        if not running.any():  # a valve, or a pump that only moves water within the store
            running += 0.5
        fall = np.percentile(-np.diff(filled), 90) * (1 - reserve / control.top)
        return moves.towards(control, targets, running, reserve, float(np.clip(hours * fall, *_WIDTHS)))
