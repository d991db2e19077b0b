"""Runs chains of simulated annealing side by side, in rounds, within a budget."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from eps.interface.results import Results
from eps.results.reader import RunReader
from eps.simulation.arrays.recording import select
from eps.simulation.arrays.run import build_run
from eps.simulation.core.advance import advance
from eps.simulation.settings import RunSettings
from eps.studies.optimize.core.anneal import MOST_WEIGHT, anneal
from eps.studies.optimize.core.model import Chain, TrialRunner
from eps.studies.optimize.core.moves import MODULUS
from eps.studies.optimize.limits import build_bounds, extend_tank_ranges, filled
from eps.studies.optimize.spaces import SearchSpace
from scenarios.scenario import Scenario
from steady.jit.blocks import Ints
from steady.jit.decorators import address_of
from steady.jit.snapshots import snapshots_of, transfer_state

Progress = Callable[[float, float | None], object]

# These tune the search. They affect how cheap a plan is found, never whether it is safe.
# Temperatures are shares of the typical cost: at first a plan 1 % costlier is often accepted, at last 0.02 %.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 1e-2, 2e-4
_WEIGHT_GROWTH = 0.005  # growth of a broken bound's weight in one evaluation: it doubles in about 140
_WEIGHT_DECAY = 0.2  # a kept bound's weight falls at this share of that rate, so chains are mostly within bounds
_EFFORT = 600  # evaluations for each decision, below which more chains are not worth having
_LEAST_CHAINS, _MOST_CHAINS = 2, 32  # at least one for each first guess
_RESTARTS, _FIRST_RESTART = (
    10,
    0.4,
)  # the worst chains restart at each tenth of the budget, once this share is used

_DESCENT, _DESCENT_TEMPERATURE = 0.9, 2e-5  # from this share of the budget, chains stay within the bounds
_FIRST_LOOK, _LEAST_TRIED = 0.05, 1000  # the share of the budget, and the evaluations, before a search may give up
_START_COST = 5e-5  # of the typical cost: enough to choose between plans that cost the same, and little more
_FAILURE_WEIGHT = 1e4  # times the typical cost: far above any bound's weight
_ROUND = 0.1  # s; progress and Ctrl-C are attended to between rounds
_ROUND_WORK = 50_000  # evaluations times links: the size of a round in a repeatable search, which has no clock
_CHECKPOINTS = 24  # saved states from which a trial can resume: one for each hour of a day's plan
_SNAPSHOT_BYTES = 50e6  # for one chain; a large network has fewer checkpoints
_REMEMBERED = 8191  # recent plans that need not be run again; a prime, to spread their keys
_CHATTER = 3  # a plan that takes this many times the usual number of steps has a chattering tank, and is given up
_FEW_STEPS = 200  # the least that counts as usual, so that a short run has room for its events


class Budget(NamedTuple):
    """One of the two is infinite."""

    seconds: float
    evaluations: float


class SearchResult(NamedTuple):
    """`candidates` holds each chain's best decisions: the cheapest of those that keep the bounds come first."""

    candidates: list[Ints]
    evaluations: int
    interrupted: bool
    safe: bool  # whether the first keeps the bounds
    never_kept: set[tuple[str, str]]  # the names of bounds


class Search:
    def __init__(
        self, scenario: Scenario, settings: RunSettings, space: SearchSpace, today: Results | None, seed: int,
        greatest_flows: Mapping[str, float] | None = None,
    ) -> None:  # fmt: skip
        self._run, run_index = build_run(
            space.with_most_switches(scenario), settings, select(scenario.network, [])
        )
        self._choices = space.choices(self._run, run_index)
        self._bounds, self._names = build_bounds(self._run, run_index, today, greatest_flows or {})
        extend_tank_ranges(self._run, run_index)
        steps = 0 if today is None else RunReader(today._data).table("totals")["steps"]
        steps = max(steps, self._run.duration / min(self._run.hydraulic_step, self._run.report_step))
        self._most_steps = int(_CHATTER * max(steps + self._choices.width, _FEW_STEPS))
        self._guesses, self._random = space.first_guesses(today), np.random.default_rng(seed)
        self._chains: list[Chain] = []
        self._descending = False
        self._tops_reached_today = {("max_level", name) for name in filled(today)}

    @property
    def _evaluations(self) -> int:
        return sum(chain.evaluations for chain in self._chains)

    def run(self, budget: Budget, workers: int, progress: Progress) -> SearchResult:
        """With a budget in evaluations, nothing that a chain does depends on the time or the workers."""
        self._typical_cost, seconds_each = self._estimate_cost_and_time()
        started, interrupted = time.monotonic(), False
        expected = min(budget.evaluations, budget.seconds * workers / seconds_each)
        count = int(min(max(expected / (_EFFORT * self._guesses[0].size), _LEAST_CHAINS), _MOST_CHAINS))
        multiple = _LEAST_CHAINS if math.isinf(budget.seconds) else workers
        count = min(multiple * math.ceil(count / multiple), int(min(budget.evaluations, 1e9)))
        self._chains = [self._chain(self._guesses[i % len(self._guesses)]) for i in range(count)]
        for chain in self._chains:
            chain.typical_cost, chain.trial.weight[:-1] = self._typical_cost, self._typical_cost
            chain.trial.weight[-1] = _FAILURE_WEIGHT * self._typical_cost
            chain.trial.start_cost = _START_COST * self._typical_cost
        with ThreadPoolExecutor(workers) as pool:
            try:
                if math.isinf(budget.seconds):
                    self._run_for_evaluations(pool, int(budget.evaluations), progress)
                else:
                    self._run_for_seconds(pool, started, budget.seconds, progress)
            except KeyboardInterrupt:
                interrupted = True
                for chain in self._chains:
                    chain.halted = True
        candidates = [chain.best.reshape(self._guesses[0].shape) for chain in self._ranked()]
        never_kept = self._never_kept()
        return SearchResult(candidates, self._evaluations, interrupted, self._best_cost() is not None, never_kept)

    def _never_kept(self) -> set[tuple[str, str]]:
        kept = np.any([chain.kept[1:-1] for chain in self._chains], axis=0)
        return {name for name, ever in zip(self._names, kept, strict=True) if not ever}

    def _is_hopeless(self, done: float) -> bool:
        """Whether a tank that fills today has filled under every plan so far, as one fed by gravity does."""
        has_tried = done >= _FIRST_LOOK and self._evaluations >= _LEAST_TRIED
        return has_tried and bool(self._tops_reached_today) and bool(self._tops_reached_today & self._never_kept())

    def _run_for_evaluations(self, pool: ThreadPoolExecutor, total: int, progress: Progress) -> None:
        links, count = self._run.hydraulics.links.count, len(self._chains)
        size = max(min(total // 100, _ROUND_WORK // links) // count, 1) * count
        while (done := self._evaluations) < total and not self._is_hopeless(done / total):
            step = min(size, total - done)
            self._round(pool, [(step + i) // count for i in range(count)][::-1], done / total)
            self._restart_worst(done / total, (done + step) / total)
            progress((done + step) / total, self._best_cost())

    def _run_for_seconds(
        self, pool: ThreadPoolExecutor, started: float, seconds: float, progress: Progress
    ) -> None:
        done, each = 0.0, 1
        while done < 1 and not self._is_hopeless(done):
            began = time.monotonic()
            self._round(pool, [each] * len(self._chains), done)
            now = time.monotonic()
            each = max(int(each * min(min(_ROUND, seconds / 50) / max(now - began, 1e-6), 2)), 1)
            before, done = done, min((now - started) / seconds, 1.0)
            self._restart_worst(before, done)
            progress(done, self._best_cost())

    def _round(self, pool: ThreadPoolExecutor, evaluations: list[int], done: float) -> None:
        temperature = _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** done
        growth = _WEIGHT_GROWTH
        if done >= _DESCENT and self._best_cost() is not None:
            temperature, growth = _DESCENT_TEMPERATURE, 0.0
            self._begin_descent()
        list(pool.map(lambda chain, count: anneal(chain, count, temperature, growth), self._chains, evaluations))

    def _begin_descent(self) -> None:
        """Chains spend much of their time just outside the bounds, so a best plan's neighbours may be untried."""
        if not self._descending:
            best, self._descending = self._ranked()[0].best, True
            for chain in self._chains:
                chain.decisions[:], chain.moved = chain.best if chain.least_excess == 0 else best, True
                chain.trial.weight[1:-1] = MOST_WEIGHT * self._typical_cost

    def _restart_worst(self, before: float, done: float) -> None:
        """At times, the chains that have fared worst go on from the best plans of the others."""
        if int(before * _RESTARTS) == int(done * _RESTARTS) or done < _FIRST_RESTART:
            return
        ranked = self._ranked()
        for better, worse in zip(ranked[: max(len(ranked) // 4, 1)], ranked[:0:-1], strict=False):
            worse.decisions[:], worse.trial.weight[:], worse.moved = better.best, better.trial.weight, True

    def _ranked(self) -> list[Chain]:
        return sorted(self._chains, key=lambda chain: (chain.least_excess, chain.best_cost))

    def _best_cost(self) -> float | None:
        cost = self._ranked()[0].best_cost
        return cost if math.isfinite(cost) else None

    def _estimate_cost_and_time(self) -> tuple[float, float]:
        """Compiles the search. Returns a typical cost, and about how long an evaluation takes."""
        chains = [self._chain(decisions) for decisions in self._guesses]
        anneal(chains[0], 0, 0.0, 0.0)
        began = time.perf_counter()
        for chain in chains:
            anneal(chain, 1, 0.0, 0.0)
        costs = [abs(chain.trial.present[0]) for chain in chains]
        return max(costs[0], costs[-1] / 3) or 1.0, (time.perf_counter() - began) / len(chains) / 3

    def _chain(self, decisions: Ints) -> Chain:
        run, size = self._run.copy(), self._bounds.count + 2
        signals = run.controls.signals  # copies of a run share these, but a chain writes its plans into them
        signals.start, signals.level = signals.start.copy(), signals.level.copy()
        room = _SNAPSHOT_BYTES // (2 * run.state_segments()[1::2].sum())
        marks = int(max(min(room, _CHECKPOINTS), 1)) + 1
        trial = TrialRunner(
            advance=address_of(advance), patience=int(run.duration) + 10_000, size=size, marks=marks,
            slots=2 * marks, saved_size=2 * marks * size, checkpoints=np.linspace(0, run.duration, marks),
            base=self._run.inputs.base, more_base=self._run.inputs.more_base, run=run,
            snapshots=snapshots_of(run, 2 * marks), choices=self._choices, bounds=self._bounds,
            most_steps=self._most_steps,
        )  # fmt: skip
        transfer_state(trial.snapshots, 0, False)
        return Chain(
            random=self._random.integers(1, MODULUS), typical_cost=1.0, best_cost=math.inf, least_excess=math.inf,
            weight_decay=_WEIGHT_DECAY, moved=True, decisions=decisions.flatten(), best=decisions.flatten(),
            length=decisions.size, key_factors=1e9 * self._random.random(decisions.size), memory=_REMEMBERED,
            memory_size=_REMEMBERED * size, size=size, trial=trial,
        )  # fmt: skip
