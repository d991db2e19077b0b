"""Simulated annealing, in which the price of breaking each bound rises for as long as it is broken."""

from __future__ import annotations

import math

from eps.studies.optimize.core.model import Chain
from eps.studies.optimize.core.moves import propose, uniform
from eps.studies.optimize.core.trials import adopt, attempt, disturb, score, span_of_changes
from steady.jit.blocks import Ints, Reals
from steady.jit.decorators import entry, kernel

_LEAST_WEIGHT, _MOST_WEIGHT = 0.003, 300.0  # times the typical cost
_DEMAND_ERROR = 5e-5
_CLOSER = 0.01  # times the accuracy
_COST_DRIFT = 0.002  # of the typical cost


@kernel
def _excess(tally: Reals) -> float:
    total = 0.0
    for i in range(1, len(tally)):
        total += tally[i]
    return total


@kernel
def _test_sturdiness(chain: Chain, genes: Ints) -> None:
    """Annealing finds plans that hang on a second or a rounding. The tally of such a plan gains an excess."""
    trial, tally = chain.trial, chain.trial.tally
    cost = tally[0]
    for case in range(3):
        if _excess(tally) == 0:
            disturb(trial, genes, 1 + _DEMAND_ERROR * (1 - case), _CLOSER if case == 1 else 1.0, case != 2)
            drift = (tally[0] - cost) / chain.typical_cost
            tally[trial.size - 1] += drift if drift > _COST_DRIFT else 0.0
    tally[0] = cost


@kernel
def _judge(chain: Chain, genes: Ints) -> None:
    """Keeps a plan that has been run to its end, if it is the best so far."""
    tally = chain.trial.tally
    for i in range(len(tally) if tally[len(tally) - 1] == 0 else 0):
        chain.kept[i] |= tally[i] == 0
    if _excess(tally) == 0 and tally[0] < chain.best_cost:
        _test_sturdiness(chain, genes)
    excess = _excess(tally)
    if excess < chain.least_excess or (excess == 0 and tally[0] < chain.best_cost):
        chain.best[:] = genes
        chain.least_excess, chain.best_cost = excess, tally[0] if excess == 0 else math.inf


@kernel
def _reweigh(chain: Chain, rate: float) -> None:
    trial = chain.trial
    for i in range(1, trial.size - 1):
        weight = trial.weight[i] * (1 + rate if trial.present[i] > 0 else 1 - rate * chain.leniency)
        trial.weight[i] = min(max(weight, _LEAST_WEIGHT * chain.typical_cost), _MOST_WEIGHT * chain.typical_cost)


@kernel
def _consider(chain: Chain, ceiling: float) -> None:
    trial, key = chain.trial, 0.0
    for i in range(len(chain.proposal)):
        key += chain.salt[i] * chain.proposal[i]
    place = int(key) % len(chain.known)
    remembered = chain.known_tally[place * trial.size : (place + 1) * trial.size]
    if chain.known[place] == key and score(trial, remembered) > ceiling:
        return
    first, last = span_of_changes(trial.choices, chain.genes, chain.proposal)
    if attempt(trial, chain.proposal, first, last, ceiling):
        steps = trial.run.steps
        _judge(chain, chain.proposal)
        if score(trial, trial.tally) <= ceiling:
            adopt(trial, steps)
            chain.genes[:] = chain.proposal
    chain.known[place] = key
    remembered[:] = trial.tally


@entry
def anneal(chain: Chain, evaluations: int, temperature: float, rate: float) -> None:
    """`temperature` is a share of the typical cost, and `rate` how much a weight grows in one evaluation."""
    trial = chain.trial
    for _ in range(evaluations):
        if chain.halted:
            break
        chain.evaluations += 1
        if chain.moved:
            attempt(trial, chain.genes, 0.0, math.inf, math.inf)
            steps = trial.run.steps
            _judge(chain, chain.genes)
            adopt(trial, steps)
            chain.moved = False
        elif propose(chain):
            allowance = -temperature * chain.typical_cost * math.log(uniform(chain))
            _consider(chain, score(trial, trial.present) + allowance)
        _reweigh(chain, rate)
