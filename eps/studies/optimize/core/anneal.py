"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), with adaptive penalties.

    objective = cost + Σ weight[i] · excess[i]

A proposal is accepted if its objective is at most the present one less T · ln(u), with u uniform on (0, 1). This
is the Metropolis rule, with the draw made first so that a run can be given up once it is above that ceiling.
The weight of a bound rises for as long as the present plan breaks it, and falls slowly while it is kept.
"""

from __future__ import annotations

import math

from eps.studies.optimize.core.model import Chain
from eps.studies.optimize.core.moves import propose, uniform
from eps.studies.optimize.core.trials import adopt, attempt, run_perturbed, score, span_of_changes
from steady.jit.blocks import Ints, Reals
from steady.jit.decorators import entry, kernel

_LEAST_WEIGHT, MOST_WEIGHT = 0.003, 300.0  # times the typical cost; bounded, so that a weight can recover quickly
_DEMAND_ERROR = 5e-5  # relative: what rounding in another program's input or units might change
_TIGHTER = 0.01  # times the accuracy, to show whether a plan relies on a loosely converged solution
_COST_DRIFT = 0.002  # of the typical cost; a plan whose cost rises by more when perturbed is not robust


@kernel
def _excess(terms: Reals) -> float:
    total = 0.0
    for i in range(1, len(terms)):
        total += terms[i]
    return total


@kernel
def _test_robustness(chain: Chain, decisions: Ints) -> None:
    """Penalises a plan that keeps its limits only by a second or a rounding, which annealing tends to find.

    The plan is run again with slightly more demand, with a tighter accuracy, and with slightly less demand.
    """
    trial, terms = chain.trial, chain.trial.terms
    cost = terms[0]
    for case in range(3):
        if _excess(terms) == 0:
            run_perturbed(
                trial, decisions, 1 + _DEMAND_ERROR * (1 - case), _TIGHTER if case == 1 else 1.0, case != 2
            )
            drift = (terms[0] - cost) / chain.typical_cost
            terms[trial.size - 1] += drift if drift > _COST_DRIFT else 0.0
    terms[0] = cost


@kernel
def _keep_if_best(chain: Chain, decisions: Ints) -> None:
    """Keeps a plan that has been run to its end, if it is the best so far."""
    terms = chain.trial.terms
    if terms[len(terms) - 1] == 0:  # the solver reached the end
        for i in range(len(terms)):
            chain.kept[i] |= terms[i] == 0
    if _excess(terms) == 0 and terms[0] < chain.best_cost:
        _test_robustness(chain, decisions)
    excess = _excess(terms)
    if excess < chain.least_excess or (excess == 0 and terms[0] < chain.best_cost):
        chain.best[:] = decisions
        chain.least_excess, chain.best_cost = excess, terms[0] if excess == 0 else math.inf


@kernel
def _adapt_weights(chain: Chain, rate: float) -> None:
    trial = chain.trial
    for i in range(1, trial.size - 1):
        weight = trial.weight[i] * (1 + rate if trial.present[i] > 0 else 1 - rate * chain.weight_decay)
        trial.weight[i] = min(max(weight, _LEAST_WEIGHT * chain.typical_cost), MOST_WEIGHT * chain.typical_cost)


@kernel
def _consider(chain: Chain, ceiling: float) -> None:
    """Runs the proposal, unless it is remembered as too costly, and adopts it if it is not above `ceiling`."""
    trial, key = chain.trial, 0.0
    for i in range(len(chain.proposal)):
        key += chain.key_factors[i] * chain.proposal[i]
    place = int(key) % len(chain.known)
    remembered = chain.known_terms[place * trial.size : (place + 1) * trial.size]
    if chain.known[place] == key and score(trial, remembered) > ceiling:
        return
    first, last = span_of_changes(trial.choices, chain.decisions, chain.proposal)
    if attempt(trial, chain.proposal, first, last, ceiling):
        steps = trial.run.steps
        _keep_if_best(chain, chain.proposal)
        if score(trial, trial.terms) <= ceiling:
            adopt(trial, steps)
            chain.decisions[:] = chain.proposal
    chain.known[place] = key
    remembered[:] = trial.terms


@entry
def anneal(chain: Chain, evaluations: int, temperature: float, rate: float) -> None:
    """`temperature` is a share of the typical cost, and `rate` how much a weight grows in one evaluation."""
    trial = chain.trial
    for _ in range(evaluations):
        if chain.halted:
            break
        chain.evaluations += 1
        if chain.moved:
            attempt(trial, chain.decisions, 0.0, math.inf, math.inf)
            steps = trial.run.steps
            _keep_if_best(chain, chain.decisions)
            adopt(trial, steps)
            chain.moved = False
        elif propose(chain):
            allowance = -temperature * chain.typical_cost * math.log(uniform(chain))
            _consider(chain, score(trial, trial.present) + allowance)
        _adapt_weights(chain, rate)
