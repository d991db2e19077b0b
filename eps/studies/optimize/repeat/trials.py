"""Runs one set of start and stop levels through one case, a day at a time, without building a scenario."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eps.interface.results import Results
from eps.results.costs import value_of_storage
from eps.simulation.arrays.recording import select
from eps.simulation.arrays.run import build_run
from eps.simulation.core.advance import advance
from eps.simulation.core.model import PUMP_FLOW, PUMP_POWER, PUMP_RATES
from eps.simulation.engine import Engine
from eps.simulation.settings import RunSettings
from eps.studies.optimize.core.model import LOWEST, Choices, TrialRunner
from eps.studies.optimize.core.trials import run_until
from eps.studies.optimize.limits import build_bounds, extend_tank_ranges
from eps.studies.optimize.repeat.cases import DAYS_BEFORE_OUTAGE, OUTAGE, Case
from eps.studies.optimize.repeat.set_points import Decisions, SetPoints
from eps.studies.optimize.repeat.storage_model import HourlyRun
from scenarios.scenario import Scenario
from steady.common.units import DAY, HOUR, WEEK
from steady.core.model import CLOSED
from steady.core.physics.stores import volume_at
from steady.jit.blocks import Flags, Reals
from steady.jit.decorators import address_of
from steady.jit.snapshots import snapshots_of, transfer_state

_FIRST_MARK = 1e9  # a run is built with levels of -(this + n), which shows where each decision n must be written
_SPARE_LEVEL = 0.01  # of a tank's range, kept above its limit in a quick run, for the days that it does not see
# m, kept above a least pressure. A full tank's inlet throttles in our runs. One that opens and shuts in turn,
# as in EPANET and in many real tanks, draws more while it is open, and lowers the pressure nearby.
_SPARE_PRESSURE = 0.25
_QUICK_TOLERANCE = 0.01  # m
# Steps and iterations; a day that needs more has something that chatters.
_WORK_PER_DAY, _WORK_PER_STEP = 20_000, 10
# The excess counted for an excused bound, and how it grows with its logarithm.
_EXCUSED, _EXCUSED_GROWTH = 0.02, 0.002
_START_COST = 3e-4  # of a day's bill, for each start: so that a plan does not buy a tiny saving with many starts


class PlanningProblem(NamedTuple):
    """What the trials of one search share. `scenario` has the limits, and some plan in place of the controls."""

    scenario: Scenario
    settings: RunSettings
    set_points: SetPoints
    today: Results | None
    greatest_flows: Mapping[str, float]
    excused: set[tuple[str, str]]  # bounds that a plan keeps only if that costs little
    daily_cost: float  # typical


class TrialOutcome(NamedTuple):
    """Running totals, with a row for the end of each day that was run.

    There is a column for each planned tank, which has its own pumps and limits, and one for the rest.
    """

    cost: Reals  # less the value of the water gained
    excess: Reals  # over the bounds
    broken: list[tuple[str, str]]  # the names of the bounds, at the end
    finished: bool
    first_broken: int  # the day, from 0
    running: Flags  # by day and pump: whether it used any energy

    @property
    def is_safe(self) -> bool:
        return self.finished and not self.broken


class _Paused(NamedTuple):
    """A run at the start of a day. The state of the network is in the trial's second snapshot."""

    decisions: Decisions
    terms: Reals
    outcome: TrialOutcome


GiveUp = Callable[[int, Reals, Reals], bool]  # of the day from 0, and the cost and excess so far


class Trial:
    """One thread's run for one kind of case. A `quick` one has longer steps, and keeps a wider margin."""

    def __init__(self, problem: PlanningProblem, case: Case, *, quick: bool) -> None:
        scenario, settings = _marked(problem, case._replace(demand=1.0)), problem.settings
        if case.pump_out is not None:
            scenario = replace(scenario, incidents=problem.scenario.incidents)
        if quick and settings.method == "adaptive":
            scenario = replace(scenario, times=replace(scenario.times, report_step=DAY, report_start=0.0))
            settings = settings._replace(tolerance=_QUICK_TOLERANCE)
        run, index = build_run(scenario, settings, select(scenario.network, []))
        greatest, flowing = (
            (problem.greatest_flows, problem.set_points.pumps) if case.pump_out is None else ({}, [])
        )
        bounds, self._names = build_bounds(run, index, problem.today, greatest, flowing, _SPARE_PRESSURE)
        extend_tank_ranges(run, index)
        for bound, (kind, name) in enumerate(self._names):
            if quick and kind == "min_level" and bounds.kind[bound] == LOWEST:
                item, metre = bounds.first_item[bound], scenario.network.si("length")
                room = scenario.network.tanks[name].level * metre + bounds.limit[item]
                bounds.margin[item] = max(
                    min(_SPARE_LEVEL * bounds.scale[bound], room - 1e-6), bounds.margin[item]
                )
        period = problem.scenario.times.duration
        self._daily_charge = np.array(
            [each.demand_charge_over(period) * DAY / period for each in index.metering.tariffs]
        )
        patience = int(_WORK_PER_DAY + _WORK_PER_STEP * DAY / min(run.hydraulic_step, run.report_step))
        self._runner = TrialRunner(
            advance=address_of(advance), patience=patience, size=bounds.count + 2, marks=0, slots=0,
            saved_size=0, checkpoints=(), base=run.inputs.base.copy(), more_base=run.inputs.more_base.copy(),
            run=run, snapshots=snapshots_of(run, 2), choices=_NO_CHOICES, bounds=bounds,
        )  # fmt: skip
        transfer_state(self._runner.snapshots, 0, False)
        self._run, self._index, self._problem, self._quick = run, index, problem, quick
        self._excused = np.array([name in problem.excused for name in self._names] + [False])
        self._places = [
            _marks_in(run.controls.signals.level, 1.0),
            _marks_in(run.controls.comparisons.threshold, scenario.network.si("length")),
        ]
        tanks = problem.set_points.tanks
        self._columns = len(tanks) + 1
        of_link = {link: i for i, control in enumerate(tanks) for link in control.links}
        of_tank = problem.set_points.control_of
        self._pump_column = np.array([of_link.get(name, len(tanks)) for name in scenario.network.pumps])
        self._stores = [index.arrays.store(name) for name in of_tank]
        self._store_column = np.array(list(of_tank.values()))
        self._before_outage: _Paused | None = None
        self._first_volume = np.array(index.first_volume)
        self._bound_column = np.array(
            [(of_tank if kind.endswith("level") else of_link).get(name, len(tanks)) for kind, name in self._names]
            + [len(tanks)]
        )

    def run(self, decisions: Decisions, case: Case, give_up: GiveUp | None = None) -> TrialOutcome:
        """The days before an outage are the same for every pump, so they are run once for each plan."""
        days, terms = math.ceil(case.duration / DAY), self._runner.terms[1:]
        cost, excess = np.zeros((2, days, self._columns))
        running = np.zeros((days, len(self._pump_column)), bool)
        switches = [] if case.pump_out is None else [case.out_at, case.out_at + OUTAGE]
        first_day = first_broken = 0
        if switches and (paused := self._before_outage) and paused.decisions is decisions:
            self._begin(decisions, case.demand, snapshot=1)
            first_day, first_broken = DAYS_BEFORE_OUTAGE, paused.outcome.first_broken
            self._runner.terms[:] = paused.terms
            cost[:first_day], excess[:first_day] = paused.outcome.cost, paused.outcome.excess
        else:
            self._begin(decisions, case.demand)
        for day in range(first_day, days):
            end, solved, used = min((day + 1) * DAY, case.duration), True, self._pump_totals(PUMP_POWER)
            while solved and switches and switches[0] < end:
                solved = run_until(self._runner, switches.pop(0), False, 1.0)
                self._set_outage(str(case.pump_out), is_out=bool(switches))
            solved = solved and run_until(self._runner, end, day + 1 == days, 1.0)
            cost[day], running[day] = self._cost(end), self._pump_totals(PUMP_POWER) != used
            excused = _EXCUSED * (terms > 0) + _EXCUSED_GROWTH * np.log1p(terms) if self._quick else 0.0
            weighted = np.where(self._excused, excused, terms)
            excess[day] = np.bincount(self._bound_column, weighted, self._columns)
            if not solved:
                excess[day, -1] += days
                cost[day:], excess[day:], running[day:] = cost[day], excess[day], True
                return TrialOutcome(cost, excess, [("solution", "")], False, first_broken, running)
            first_broken += not terms[~self._excused].any()
            if switches and day + 1 == DAYS_BEFORE_OUTAGE:
                transfer_state(self._runner.snapshots, 1, False)
                so_far = TrialOutcome(cost[: day + 1], excess[: day + 1], [], False, first_broken, running)
                self._before_outage = _Paused(decisions, self._runner.terms.copy(), so_far)
            if give_up and day + 1 < days and give_up(day, cost[day], excess[day]):
                break
        broken = [self._names[bound] for bound in np.flatnonzero((terms > 0) & ~self._excused)]
        return TrialOutcome(cost[: day + 1], excess[: day + 1], broken, day + 1 == days, first_broken, running)

    def hourly(self, decisions: Decisions) -> HourlyRun | None:
        """A week at the model's demand, for every tank and pump. None if it has no solution."""
        self._begin(decisions, 1.0)
        accounts, first_tank, rows = self._run.accounts, self._run.hydraulics.stores.first_tank, []
        for time in np.arange(0.0, WEEK + 1, HOUR).tolist():
            if time and not run_until(self._runner, time, False, 1.0):
                return None
            volumes = np.array(accounts.volume if time else self._first_volume)[first_tank:]
            energy = self._pump_totals(PUMP_POWER) / HOUR
            rows.append((volumes, self._pump_totals(PUMP_FLOW), energy, np.array(accounts.cost)))
        stored, *totals = (np.array(each) for each in zip(*rows, strict=True))
        return HourlyRun(stored, *(np.diff(each, axis=0) for each in totals))

    def volume(self, tank: str, level: float) -> float:
        """In m³, at a level in the model's units."""
        network, hyd = self._problem.scenario.network, self._run.hydraulics
        head = hyd.nodes.elevation[self._index.arrays.node(tank)] + level * network.si("length")
        return float(volume_at(hyd, self._index.arrays.store(tank), head)[0])

    def _pump_totals(self, rate: int) -> Reals:
        accounts = self._run.accounts
        return np.array(accounts.total[accounts.first_pump + rate : accounts.first_system : PUMP_RATES])

    def _begin(self, decisions: Decisions, demand: float, snapshot: int = 0) -> None:
        runner, inputs = self._runner, self._run.inputs
        transfer_state(runner.snapshots, snapshot, True)
        runner.terms[:] = 0.0
        inputs.base[:], inputs.more_base[:] = demand * runner.base, runner.more_base
        inputs.more_base[: inputs.first_fire] *= demand
        levels = np.concatenate([own.ravel() for own in self._problem.set_points.levels(decisions)])
        for array, places, chosen, unit in self._places:
            array[places] = unit * levels[chosen]

    def _set_outage(self, pump: str, *, is_out: bool) -> None:
        engine, link = Engine(self._run, self._index), self._index.arrays.link(pump)
        if is_out:
            engine.command(link, CLOSED)
        else:
            engine.command(link)

    def _cost(self, seconds: float) -> Reals:
        accounts = self._run.accounts
        by_pump = accounts.cost + _START_COST * self._problem.daily_cost * accounts.starts
        cost = np.bincount(self._pump_column, by_pump, self._columns).astype(np.float64)
        cost[-1] += self._run.meters.peak @ self._daily_charge * seconds / DAY
        gained = accounts.volume - self._first_volume
        value, total = float(value_of_storage(self._run, self._index)), gained.sum()
        shares = gained[self._stores] * (value / total if total else 0.0)
        cost -= np.bincount(self._store_column, shares, self._columns)
        cost[-1] -= value - shares.sum()
        return cost


def _marks_in(array: Reals, unit: float) -> tuple[Reals, Any, Any, float]:
    """The array, the places in it that hold a mark, the decision that each stands for, and their unit."""
    places = np.flatnonzero(array <= -0.99 * _FIRST_MARK * unit)
    return array, places, np.round(-array[places] / unit - _FIRST_MARK).astype(int), unit


def _marked(problem: PlanningProblem, case: Case) -> Scenario:
    """The case's scenario, with a mark in place of each level."""
    scenario, marks, count = case.applied_to(problem.scenario), [], 0
    for control in problem.set_points.tanks:
        shape = len(control.bands), len(control.parts), 2
        marks.append(-(_FIRST_MARK + count + np.arange(math.prod(shape), dtype=float).reshape(shape)))
        count += math.prod(shape)
    stations, rules = problem.set_points.controllers(marks)
    planned = set(problem.set_points.links)
    kept_stations = (each for each in scenario.stations if not planned & set(each.pumps))
    valves = {rule.then[0].link for rule in rules}
    kept_rules = (rule for rule in scenario.rules if not any(action.link in valves for action in rule.then))
    return replace(scenario, stations=(*kept_stations, *stations), rules=(*kept_rules, *rules))


_NO_CHOICES = Choices(
    used=(), most_starts=(), link=(), district=(), signal=(), first_value=(), value=(), first_piece=(),
    piece_start=(), piece_decision=(),
)  # fmt: skip
