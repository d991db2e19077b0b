"""Searches for start and stop levels, tank by tank, and tests the best in every case from time to time.

Most trials are one quick run at the highest demand. A change that does well there must also pass the cases that
an earlier plan failed. Only a plan that has passed every case is kept.

In a network with many tanks, a trial changes several at once. Each tank's pumps and limits are accounted for
apart, which shows the changes that helped; those are then tried again without the others.
"""

from __future__ import annotations

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from typing import NamedTuple

import numpy as np

from eps.studies.optimize.repeat import moves
from eps.studies.optimize.repeat.cases import OUTAGE, Case
from eps.studies.optimize.repeat.set_points import Decisions
from eps.studies.optimize.repeat.storage_guide import StorageEstimate, StorageGuide
from eps.studies.optimize.repeat.trials import GiveUp, PlanningProblem, Trial, TrialOutcome
from eps.studies.optimize.search import Budget, Progress
from steady.common.units import DAY
from steady.jit.blocks import Ints, Reals

# These tune the search. They affect how cheap a plan is found, never whether it is safe.
_BATCH = 4  # trials side by side. With a number of evaluations, the workers must not change it.
_WEIGHT = 1.0  # an excess of 1, such as a tank's whole range, counts as this many times the run's typical cost
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 3e-3, 1e-4  # shares of the typical cost
_DAILY_NOISE = 0.03  # of a day's cost: how far a trial may fall behind in a day, and still catch up
_TESTING_SHARE = 0.2  # of the days run, for testing in every case
# The arguments of `by_price`, for first guesses.
_FIRST_SHAPES = ((0.5, 0.25, 1, 1.0), (0.3, 0.2, 2, 1.0), (0.1, 0.15, 9, 0.3), (0.1, 0.4, 1, 1.0))
_GUESSES = 24  # at random, after those
_LEAST_GAIN = 1.5e-4  # of the typical cost; less may be only the effect of another tank's change
_SET_POINT_COST = 1e-4  # of the typical cost, for each change of levels in the day: the simpler sheet wins a tie
_CHANGED_SHARE = 0.4  # of the tanks, in one trial
_FIRST_TEST, _FIRST_TESTED = 0.06, 100  # after this share of the budget, or these evaluations if that is sooner
_MANY_OUTAGES = 30  # more are tried only for a plan that has passed the other cases
_MOST_WATCHED = 6  # failed cases that every accepted change must pass
_LAST_TESTS = (0.65, 0.85, 0.94)  # shares of the budget with a further test; only the first, if tests are slow
_OBSERVED = 5  # of the first guesses, to which the linear storage model is fitted
_GUESSING = 0.15  # share of the budget, after which first guesses that are still untried are dropped
_MENDS = 3  # attempts to make the last plan safe
_CONFIRMING, _FINISHING = 2.0, 1.0  # ordinary runs take about this many times a test, and these seconds more
_LEAST_SEARCH = 0.25  # share of a budget in time, even if the tests then overrun it

Change = dict[int, Ints]  # new decisions, by the place of their tank


class Candidate(NamedTuple):
    decisions: Decisions
    quick: TrialOutcome
    watched: dict[Case, float]  # the excess in each case that an earlier plan failed

    @property
    def watched_excess(self) -> float:
        return sum(self.watched.values())


class Found(NamedTuple):
    """`safe` has the plans that passed every case, cheapest first. `nearest` is where the search ended."""

    safe: list[Decisions]
    nearest: Decisions
    evaluations: int
    interrupted: bool
    estimate: StorageEstimate


class LevelSearch:
    def __init__(self, problem: PlanningProblem, cases: list[Case], quick: Case, seed: int) -> None:
        """The first of `cases` is the one in which plans are priced."""
        self._problem, self._cases, self._quick = problem, cases, quick
        self._tanks, self._random = problem.set_points.tanks, np.random.default_rng(seed)
        self._scale = problem.daily_cost * quick.duration / DAY
        self._local = threading.local()
        self._watched: dict[Case, set[int]] = {}  # each with the tanks on which it failed
        self._queue: list[Change] = []
        self._safe: list[tuple[float, Decisions]] = []
        self._evaluations = self._days_searched = self._days_tested = 0
        self._seconds_searched = self._seconds_to_test = 0.0
        self._tested: Decisions | None = None
        self._failed: list[tuple[Case, TrialOutcome]] = []  # by the plan that was last tested as the best

    def run(self, budget: Budget, workers: int, progress: Progress, spent: float = 0.0) -> Found:
        """`spent` is the seconds of the budget that are gone. Time is also left to confirm the plan."""
        simple = self._simple_guesses()
        first = simple[0]
        self._present = self._best = Candidate(first, self._run(first, self._quick, quick=True), {})  # compiles
        self._evaluations, started, done, interrupted = 1, time.monotonic(), 0.0, False
        self._deadline = started + budget.seconds - spent
        batch = _BATCH if math.isinf(budget.seconds) else max(_BATCH, 3 * workers)
        guide = StorageGuide(self._problem)
        with ThreadPoolExecutor(workers) as self._pool:
            try:
                for decisions in simple[:_OBSERVED]:
                    guide.observe(decisions)
                linear = [self._all_in_form(guess) for guess in guide.guesses()]
                self._untried = [dict(enumerate(guess)) for guess in (*linear, *simple[1:])]
                while done < 1:
                    self._step(int(min(batch, budget.evaluations - self._evaluations)), done)
                    seconds = max(self._deadline - started - self._closing_time(), _LEAST_SEARCH * budget.seconds)
                    shares = done, self._evaluations / budget.evaluations, (time.monotonic() - started) / seconds
                    before, done = done, min(max(shares), 1.0)
                    if self._is_test_due(before, done):
                        self._test_best()
                    progress(done, self._daily_cost())
                self._mend_best()
            except KeyboardInterrupt:
                interrupted = True
                if not self._safe:
                    self._test_best()
            for decisions in simple[:2]:
                if not self._safe:
                    self._test(decisions)
        safe = [decisions for _, decisions in sorted(self._safe, key=lambda each: each[0])]
        if safe:
            guide.observe(safe[0])
        return Found(safe, self._best.decisions, self._evaluations, interrupted, guide.estimate())

    def _closing_time(self) -> float:
        """Seconds for the last test, for one of a mended plan, and for the ordinary runs that confirm a plan."""
        return (2 + _CONFIRMING) * self._test_time() + _FINISHING

    def _test_time(self) -> float:
        """Seconds to run every case: as measured, or until then from the speed of the trials."""
        days = sum(case.duration for case in self._cases) / DAY
        return self._seconds_to_test or days / 2 * self._seconds_searched / max(self._days_searched, 1)

    def _is_test_due(self, before: float, done: float) -> bool:
        days, allowed = sum(case.duration for case in self._cases) / DAY, _TESTING_SHARE * self._days_searched
        last_tests = _LAST_TESTS if 2 * days < allowed else _LAST_TESTS[:1]
        is_regular = (done > _FIRST_TEST or self._evaluations > _FIRST_TESTED) and self._days_tested < allowed
        return is_regular or done == 1 or any(before < share <= done for share in last_tests)

    def _daily_cost(self) -> float | None:
        return min(cost for cost, _ in self._safe) * DAY / self._cases[0].duration if self._safe else None

    def _simple_guesses(self) -> list[Decisions]:
        guesses = [tuple(map(guess, self._tanks)) for guess in (moves.as_today, moves.kept_full)]
        guesses += [tuple(moves.by_price(control, *each) for control in self._tanks) for each in _FIRST_SHAPES]
        guesses += [tuple(moves.at_random(each, self._random) for each in self._tanks) for _ in range(_GUESSES)]
        return [self._all_in_form(guess) for guess in guesses]

    def _run(
        self, decisions: Decisions, case: Case, give_up: GiveUp | None = None, *, quick: bool = False
    ) -> TrialOutcome:
        trials = vars(self._local)
        kind = f"{quick} {case.pump_out is None} {case.as_given}"
        if kind not in trials:
            longest = case if quick or case.as_given or case.pump_out else self._cases[0]
            trials[kind] = Trial(self._problem, longest, quick=quick)
        return trials[kind].run(decisions, case, give_up)

    def _score(self, candidate: Candidate) -> float:
        """The cost as a share of the typical one, plus the weighted excesses."""
        quick = candidate.quick
        excess = quick.excess[-1].sum() + candidate.watched_excess
        changes = _level_changes(candidate.decisions)
        return float(quick.cost[-1].sum() / self._scale + _WEIGHT * excess + _SET_POINT_COST * changes)

    def _next_change(self) -> Change:
        while waiting := self._queue or self._untried:
            present = self._present.decisions
            if change := {tank: new for tank, new in waiting.pop(0).items() if (new != present[tank]).any()}:
                return change
        return self._propose()

    def _propose(self) -> Change:
        """The tanks that cost most, or break a limit, are changed most often."""
        quick, count = self._present.quick, len(self._tanks)
        weights = (
            np.sqrt(np.abs(quick.cost[-1, :count]) / self._scale + 0.02 / count)
            + (quick.excess[-1, :count] > 0) / 2
        )
        for case in (case for case, excess in self._present.watched.items() if excess):
            weights[sorted(self._watched.get(case, set()) - {count})] += 1
        chosen = self._random.choice(
            count, max(round(count * _CHANGED_SHARE), 1), replace=False, p=weights / weights.sum()
        )
        move = moves.changed_timetable if self._problem.set_points.is_timetable else moves.changed_levels
        change = {}
        for tank in chosen.tolist():
            own = self._present.decisions[tank]
            tries = (move(self._tanks[tank], own, self._random) for _ in range(20))
            change[tank] = next((new for new in tries if (new != own).any()), own)
        return change

    def _step(self, count: int, done: float) -> None:
        """Tries some changes side by side, and takes the best. Others that helped are tried again on top of it."""
        temperature = _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** done
        score = self._score(self._present)
        if done > _GUESSING and self._evaluations > 2 * _OBSERVED:
            self._untried = []
        changes, began = [self._next_change() for _ in range(count)], time.monotonic()
        ceilings = score - temperature * np.log(1 - self._random.random(count))
        tried = list(self._pool.map(self._try, changes, ceilings))
        self._evaluations += count
        self._seconds_searched += time.monotonic() - began
        self._days_searched += sum(days for _, _, days in tried)
        passed = [(self._score(each), i, each) for i, (each, _, _) in enumerate(tried) if each]
        self._queue += [helpful for _, helpful, _ in tried if helpful]
        if passed:
            before = self._present.decisions
            (least, taken, self._present), *others = sorted(passed, key=lambda each: each[:2])
            if helpful := tried[taken][1]:
                self._queue.append({tank: before[tank] for tank in changes[taken] if tank not in helpful})
            self._queue += [
                changes[i] for each, i, _ in others if each < score and len(changes[i]) < len(self._tanks)
            ]
            if least < self._score(self._best):
                self._best = self._present

    def _try(self, change: Change, ceiling: float) -> tuple[Candidate | None, Change, int]:
        """The changed plan if it is accepted; the part of the change that helped, if not all did; the days run."""
        present, tanks = self._present, list(change)
        decisions = tuple(change.get(tank, own) for tank, own in enumerate(present.decisions))
        days, allowance = len(present.quick.cost), ceiling - self._score(present)

        def losses(day: int, cost: Reals, excess: Reals) -> Reals:
            return (cost - present.quick.cost[day]) / self._scale + _WEIGHT * (excess - present.quick.excess[day])

        def give_up(day: int, cost: Reals, excess: Reals) -> bool:
            own = losses(day, cost, excess)
            later = _WEIGHT * (
                present.quick.excess[-1].sum() - present.quick.excess[day].sum() + present.watched_excess
            )
            noise = _DAILY_NOISE * math.sqrt(days - day - 1) / days
            return bool(
                own.sum() > allowance + later + noise and (len(tanks) == 1 or own[tanks].min() > -noise / 10)
            )

        quick = self._run(decisions, self._quick, give_up, quick=True)
        run = len(quick.cost)
        own = losses(run - 1, quick.cost[-1], quick.excess[-1])
        helpful = {tank: change[tank] for tank in tanks if own[tank] < -_LEAST_GAIN}
        helpful = helpful if len(helpful) < len(change) else {}
        candidate = Candidate(decisions, quick, {})
        is_simpler = _level_changes(decisions) < _level_changes(present.decisions)
        unchanged = abs(own.sum()) < 1e-9 and not present.watched_excess and not is_simpler
        if run < days or unchanged or self._score(candidate) > ceiling:
            return None, helpful, run
        for case, blamed in self._watched.items():
            if blamed.isdisjoint([*tanks, len(self._tanks)]) and not present.watched.get(case):
                continue
            room = (ceiling - self._score(candidate)) / _WEIGHT
            outcome = self._run(decisions, case, lambda day, cost, excess, room=room: excess.sum() > room)  # type: ignore[misc]
            run += len(outcome.cost)
            candidate.watched[case] = _excess(outcome)
            if self._score(candidate) > ceiling or not outcome.finished:
                return None, helpful, run
        return candidate, helpful, run

    def _test_best(self) -> None:
        """The cases that the best plan fails are watched from now on, so the scores must be found again."""
        if self._best.decisions is self._tested:
            return
        self._tested = self._best.decisions
        self._failed = self._test(self._best.decisions)
        if failed := self._failed[: max(_MOST_WATCHED, len(self._tanks)) // 2]:
            new = {case: self._blamed(case, outcome) for case, outcome in failed}
            kept = [each for each in self._watched.items() if each[0] not in new]
            self._watched = dict([*new.items(), *kept][: max(_MOST_WATCHED, len(self._tanks))])
            excesses = {case: _excess(outcome) for case, outcome in failed}
            self._present = self._best = self._best._replace(watched=excesses)
            for tank in sorted(set().union(*new.values()) - {len(self._tanks)}):
                mended = moves.safer(self._tanks[tank], self._best.decisions[tank])
                self._queue += [{tank: self._in_form(tank, places)} for places in mended]

    def _mend_best(self) -> None:
        """If the last plan failed, the tanks concerned go back to a safe plan's levels, or get more reserve."""
        decisions, failed = self._best.decisions, self._failed
        for attempt in range(_MENDS):
            time_left = self._deadline - time.monotonic() - _FINISHING
            if not failed or (self._safe and time_left < (1 + _CONFIRMING) * self._test_time()):
                return
            blamed = set().union(*(self._blamed(case, outcome) for case, outcome in failed))
            if self._safe:
                mended = min(self._safe, key=lambda each: each[0])[1]
            else:
                mended = self._all_in_form(tuple(map(moves.safest, self._tanks, decisions, repeat(attempt))))
            changed = [tank for tank, own in enumerate(decisions) if (own != mended[tank]).any()]
            if blamed.isdisjoint(changed) or (self._safe and blamed.issuperset(changed)):
                return
            decisions = tuple(mended[tank] if tank in blamed else own for tank, own in enumerate(decisions))
            failed = self._test(decisions)

    def _blamed(self, case: Case, outcome: TrialOutcome) -> set[int]:
        """The places of the tanks whose limits or pumps a failed case concerns. The last is for all else."""
        with_outage = {i for i, control in enumerate(self._tanks) if case.pump_out in control.links}
        return set(np.flatnonzero(outcome.excess[-1]).tolist()) | with_outage

    def _in_form(self, tank: int, places: Ints) -> Ints:
        return moves.as_timetable(self._tanks[tank], places) if self._problem.set_points.is_timetable else places

    def _all_in_form(self, decisions: Decisions) -> Decisions:
        return tuple(self._in_form(tank, places) for tank, places in enumerate(decisions))

    def _test(self, decisions: Decisions) -> list[tuple[Case, TrialOutcome]]:
        """Keeps a plan that passes every case. Otherwise returns cases that it fails, as far as it fails them."""
        outcomes: list[tuple[Case, TrialOutcome]] = []
        began = time.monotonic()
        for outages in (False, True):
            cases = [case for case in self._cases if (case.pump_out is not None) == outages]
            can_wait = self._best.quick.broken or len(cases) > _MANY_OUTAGES
            if outages and can_wait and not all(each.is_safe for _, each in outcomes):
                break
            idle = [case for case in cases if outages and self._is_idle(case, outcomes[0][1])]
            cases = [case for case in cases if case not in idle[1:]]
            outcomes += zip(cases, self._pool.map(lambda case: self._run(decisions, case), cases), strict=True)
        else:
            self._seconds_to_test = min(time.monotonic() - began, self._seconds_to_test * 1.5 or math.inf)
        self._days_tested += sum(len(outcome.cost) for _, outcome in outcomes)
        failed = sorted((each for each in outcomes if not each[1].is_safe), key=lambda each: -_excess(each[1]))
        if not failed:
            self._safe.append((float(outcomes[0][1].cost[-1].sum()), decisions))
        distinct = {(case.pump_out, *outcome.broken): _shortened(case, outcome) for case, outcome in failed[::-1]}
        return list(distinct.values())[::-1]

    def _is_idle(self, outage: Case, normal: TrialOutcome) -> bool:
        """Whether the pump would not have run on the days of its outage. One run answers for all such outages."""
        days = slice(int(outage.out_at // DAY), math.ceil((outage.out_at + OUTAGE) / DAY))
        return not normal.running[
            days, list(self._problem.scenario.network.pumps).index(str(outage.pump_out))
        ].any()


def _level_changes(decisions: Decisions) -> int:
    return sum(int((own != np.roll(own, 1, axis=1)).any(axis=2).sum()) for own in decisions)


def _excess(outcome: TrialOutcome) -> float:
    return float(outcome.excess[-1].sum())


def _shortened(case: Case, outcome: TrialOutcome) -> tuple[Case, TrialOutcome]:
    """To the end of the week in which it first breaks a bound."""
    if case.pump_out is not None or case.as_given:
        return case, outcome
    days = 7 * (outcome.first_broken // 7 + 1)
    return case._replace(duration=days * DAY), outcome._replace(excess=outcome.excess[:days])
