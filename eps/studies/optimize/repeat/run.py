"""Finds a plan to use every day, and confirms it by ordinary runs of the very scenario that is handed over."""

from __future__ import annotations

import time
from typing import NamedTuple

import pandas as pd

from eps.interface.results import Results
from eps.results.summary import key_figures
from eps.simulation.settings import resolve_arguments
from eps.studies.optimize import arguments
from eps.studies.optimize.arguments import Request
from eps.studies.optimize.confirmation import simulate_until_failure
from eps.studies.optimize.existing import Tables, companion_notes, companion_rules, merged_tables, repeated_timers
from eps.studies.optimize.limits import NO_FLOW, PUMP_CURVE, bounds_by_element, safety_limits, unmet_at_start
from eps.studies.optimize.plan import Plan
from eps.studies.optimize.pump_range import beyond_range, greatest_flows
from eps.studies.optimize.quality import quality_advice, quality_notes
from eps.studies.optimize.repeat import savings
from eps.studies.optimize.repeat.cases import (
    Case,
    demand_cases,
    outage_cases,
    own_cases,
    reserve_levels,
    rides_out,
    tested_time,
)
from eps.studies.optimize.repeat.confirmation import Fault, Runner, Runs, first_fault, tests_text
from eps.studies.optimize.repeat.duties import find_duties
from eps.studies.optimize.repeat.moves import kept_full
from eps.studies.optimize.repeat.search import Found, LevelSearch
from eps.studies.optimize.repeat.set_points import Decisions, SetPoints
from eps.studies.optimize.repeat.trials import PlanningProblem
from eps.studies.optimize.spaces import switches_table
from steady.common.errors import SolveError
from steady.common.formatting import capital, counted, named
from steady.common.units import DAY, MINUTE, WEEK

_MOST_CONFIRMED = 4  # plans; one that has passed the search's own runs seldom fails an ordinary one
_OVERRUN, _SHORT_DELAY = 1.2, 3.0  # a note says so if it takes this many times the budget, and these seconds more
_TOO_LITTLE_PUMPING = "By a linear model of the tanks, the pumps cannot meet the demand even if they never stop."
_DAYS_OF_STORAGE = 3  # of demand; tanks that hold more could put off much of a week's pumping to the next


class _Tested(NamedTuple):
    """A way of operating: its changes to the given scenario, its levels if it is a plan, and its runs."""

    tables: Tables
    levels: pd.DataFrame | None
    runs: Runs
    fault: Fault | None


def plan_every_day(request: Request) -> Plan:
    """A budget in time covers the runs of today's operation and the confirming runs, but not compiling."""
    Runner(request.settings.method, 1).runs(request.given.edit(**request.changes), [Case(MINUTE)])  # compiles
    started = time.monotonic()
    study = _Study(request)
    search = LevelSearch(study.problem(), [*study.normal, *study.outages], study.quick_case(), request.seed)
    found = search.run(request.budget, request.workers, request.progress, time.monotonic() - started)
    chosen = study.choose(found)
    return study.plan(chosen, found, _overrun_notes(time.monotonic() - started, request.budget.seconds, found))


def _overrun_notes(seconds: float, budget: float, found: Found) -> list[str]:
    """The tests are never cut short to keep within the budget."""
    if seconds < _OVERRUN * budget + _SHORT_DELAY:
        return []
    return [
        f"The tests of today's operation and of the plan did not fit in the budget, so this took {seconds:.0f} s."
        f" Only {counted(found.evaluations, 'plan')} could be tried: a longer budget may find a cheaper one."
    ]


class _Study:
    """Today's operation shows which limits are fair to add, and which outages a plan must ride out."""

    def __init__(self, request: Request) -> None:
        self._request, given, method = request, request.given, request.settings.method
        self._runner = Runner(method, request.workers)
        scenario = resolve_arguments(given.edit(**request.changes), method, None, None, None)[0]
        self._duration, network = scenario.times.duration, scenario.network
        step, named_pumps = arguments.repeat_choices(scenario, request)
        tied = [rule.then[0].link for rule in companion_rules(scenario, list(network.pumps))]
        duties, duty_notes = find_duties(scenario, request.settings, named_pumps, tied)
        if not (pumps := [pump for duty in duties if not duty.settings for pump in duty.station.pumps]):
            text = ["No plan can repeat: there is no pump that a tank's level could start and stop.", *duty_notes]
            raise SolveError(" ".join([*text, "For a schedule that covers one run, leave out repeat."]))
        companions = companion_rules(scenario, pumps)
        starts = {"max_starts_per_day": request.max_starts}
        limits = arguments.given_limits(scenario, request.min_pressure, starts, named_pumps or list(network.pumps))

        until = max(tested_time(scenario), self._duration)
        timers, timer_notes = repeated_timers(scenario, until)
        self._weeks = demand_cases(scenario, request.demand_margin)
        baseline = scenario.edit(**timers, limits={"at": limits})
        busiest = self._runner.runs(baseline, self._weeks[-1:])[self._weeks[-1]]
        self._busiest = busiest if busiest.complete else None
        safety, exceptions = safety_limits(baseline, request.may_fill, self._busiest, repeat=True)
        changes = request.changes | {"limits": {"at": limits + safety}}
        baseline = given.edit(**changes, **timers)
        if reason := unmet_at_start(baseline):
            raise SolveError(f"No plan can keep the limits: {reason}.")
        self.normal = [*self._weeks, *own_cases(baseline)]
        runs = self._runner.runs(baseline, self.normal)
        usual = runs[self._weeks[0]]
        ridden_out = self._runner.ridden_out(baseline, outage_cases(scenario), usual)
        self.outages = list(ridden_out)
        if timers:  # the model as it stands may ride out others
            others = [case for case in outage_cases(scenario) if case not in self.outages]
            self.outages += [case for case, run in self._runner.runs(scenario, others).items() if rides_out(run)]

        may_fill = network.tanks.keys() - bounds_by_element(baseline, "max_level")
        self._set_points = SetPoints(
            baseline, duties, companions, usual.energy["hours"], may_fill, reserve_levels(ridden_out),
            top_ups=not request.triggers, step=step,
        )  # fmt: skip
        self._greatest = greatest_flows(network, self._set_points.speeds)
        self._beyond_today = self._beyond_range(runs)
        self._today = _Tested(changes | timers, None, runs, first_fault(runs, {}))
        replaced = [*self._set_points.links, *(rule.then[0].link for rule in companions)]
        self._changes = {"name": request.name} | changes | repeated_timers(scenario, until, replaced)[0]
        self._notes = [*request.notes, *timer_notes, *duty_notes, *companion_notes(scenario, companions)]
        self._notes += [*exceptions, *savings.coverage_notes(scenario)]

    def problem(self) -> PlanningProblem:
        some_plan = self._tables(tuple(map(kept_full, self._set_points.tanks)))
        usual = self._today.runs[self._weeks[0]]
        excused = {(PUMP_CURVE, name) for name in self._beyond_today}
        excused |= {(NO_FLOW, name) for name in self._set_points.pumps}
        return PlanningProblem(
            self._request.given.edit(**some_plan), self._request.settings, self._set_points, self._busiest,
            self._greatest, excused,
            abs(_per_day(usual, float(usual.meters["cost"].sum()))) or 1.0,
        )  # fmt: skip

    def quick_case(self) -> Case:
        """At the highest demand, which is the likeliest to break a limit."""
        usual = self._today.runs[self._weeks[0]]
        demand = _per_day(usual, key_figures(usual._data)["delivered"])
        is_roomy = usual.extremes["tanks"]["capacity"].sum() > _DAYS_OF_STORAGE * demand
        return Case(WEEK * (2 if is_roomy else 1), self._weeks[-1].demand)

    def choose(self, found: Found) -> _Tested:
        """The cheapest plan that is confirmed; or today's controls, if they are safe and cost no more."""
        today = self._today
        for decisions in found.safe[:_MOST_CONFIRMED] or [found.nearest]:
            plan = self._tested(self._tables(decisions), self._set_points.table(decisions))
            if not plan.fault:
                return plan if today.fault or self._bill(plan) < self._bill(today) else today
        if plan.fault and today.fault:
            raise _infeasible(found, plan.fault, today.fault)
        return today

    def plan(self, chosen: _Tested, found: Found, time_notes: list[str]) -> Plan:
        request, today, notes, usual = self._request, self._today, [*self._notes, *time_notes], self._weeks[0]
        if chosen is today:
            notes.append(
                "No safe plan was found that is cheaper than today's operation, so today's controls are returned."
                " A longer search may find one."
            )
        caution = f"Today's operation does not keep the plan's limits: {today.fault.text}." if today.fault else ""
        notes += [caution] if caution else []
        if beyond := self._beyond_range(chosen.runs):
            notes.append(f"{capital(named('pump', sorted(beyond)))} can run beyond the curve, as happens today.")
        hours, hours_today = (each.runs[usual].energy["hours"] for each in (chosen, today))
        if unused := [pump for pump in self._set_points.pumps if hours[pump] > 0 and hours_today[pump] == 0]:
            notes.append(
                f"The plan runs {named('pump', unused, len(unused))}, which today's controls never run. If a pump"
                " is out of service, name only the others as the pumps to plan (--pump)."
            )
        saved = tradeoffs = None
        reasons = (savings.unfair_comparison(today.runs[case], chosen.runs[case]) for case in self.normal)
        if reason := next(filter(None, reasons), ""):
            notes.append(reason)
        else:
            by_demand = [{case.demand: each.runs[case] for case in self._weeks} for each in (today, chosen)]
            saved = savings.savings_table(by_demand[0], by_demand[1], self._duration)
            saved = savings.with_estimate(saved, chosen.runs[usual], found.estimate.daily_cost, self._duration)
            tradeoffs = savings.tradeoffs_table(today.runs[usual], chosen.runs[usual], self._duration)
            notes += savings.drift_notes(today.runs[usual], "today's controls")
            if chosen is not today:
                notes += savings.saving_notes(saved, today.runs[usual].units["cost"])
        notes += [] if chosen is today else savings.drift_notes(chosen.runs[usual], "the plan")
        if found.estimate.is_short:
            notes.append(f"{_TOO_LITTLE_PUMPING} The tanks may run out after the weeks that were tested.")
        notes += quality_notes(chosen.runs[usual], "Check it with --until-settled.")
        results, before = (
            simulate_until_failure(request.given.edit(**each.tables), request.settings.method)
            for each in (chosen, today)
        )
        return Plan(
            results, before if before.complete else None, switches_table(results, self._set_points.pumps),
            chosen.levels, given=request.given, changes=chosen.tables, evaluations=found.evaluations,
            interrupted=found.interrupted, notes=notes, savings=saved, tradeoffs=tradeoffs,
            tested=tests_text(self._weeks, self.outages), caution=caution,
        )  # fmt: skip

    def _tables(self, decisions: Decisions) -> Tables:
        return merged_tables(self._changes, self._set_points.changes(decisions))

    def _tested(self, tables: Tables, levels: pd.DataFrame | None) -> _Tested:
        scenario = self._request.given.edit(**tables)
        runs = self._runner.runs(scenario, self.normal)
        fault = first_fault(runs, {k: flow for k, flow in self._greatest.items() if k not in self._beyond_today})
        if not fault:
            fault = self._runner.outage_fault(scenario, self.outages, runs[self._weeks[0]])
        return _Tested(tables, levels, runs, fault)

    def _beyond_range(self, runs: Runs) -> set[str]:
        return {name for results in runs.values() for name in beyond_range(results, self._greatest)}

    def _bill(self, tested: _Tested) -> float:
        return savings.settled_bill(tested.runs[self._weeks[0]], self._duration)


def _per_day(results: Results, total: float) -> float:
    return total * DAY / max(results.duration.total_seconds(), DAY)


def _infeasible(found: Found, fault: Fault, today: Fault) -> SolveError:
    text = f"No plan that keeps the limits was found in {counted(found.evaluations, 'evaluation')}"
    text += ", when the search was interrupted." if found.interrupted else "."
    text += f" In the nearest, {fault.text}.\nToday's operation does not keep them either: {today.text}.\n"
    if found.estimate.is_short:
        text += f"{_TOO_LITTLE_PUMPING} Check the pumps and the demands: a longer search is unlikely to help."
    else:
        text += "Relax those limits or the demand margin, or allow a longer search."
    return SolveError(text + quality_advice(fault.results), results=fault.results)
