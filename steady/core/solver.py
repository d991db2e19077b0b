"""Iterates until heads, flows and the states of all valves, pumps and tanks agree with one another."""

from __future__ import annotations

import math

from steady.core.border import try_border
from steady.core.jit import kernel
from steady.core.losses import evaluate_links
from steady.core.model import FLOW_TOLERANCE, RUNAWAY, Hydraulics
from steady.core.newton import find_step, measure_links, refresh_drops, take_step
from steady.core.outlets import engage_outlets, measure_outlets
from steady.core.proposals import ALL, adopt, signature
from steady.core.restart import restart
from steady.core.review import give_way, kick, reconsider, review, review_last
from steady.core.stores import levels_agree
from steady.core.trees import gather_loads
from steady.core.zones import connect, weigh_isolated

SOLVED, DIVERGED, CYCLING, UNBALANCED = range(4)
MOST_ROUNDS = 400  # of changes of state
_MOST_ITERATIONS = 3000
_PATIENCE = 30  # iterations with unchanged states, after which steps are damped
_EAGER_ROUNDS = 4  # in which states are reviewed before the flows have converged
_SECOND_CHANCES = 3
_FORCING_ROUNDS = 250

# EPANET's ACCURACY bounds the last step taken; we bound the next one, so we ask for more.
_FLOW_MARGIN = 0.1
_HEAD_MARGIN = 2.0  # metres of energy residual for each unit of accuracy
_ROUGH = 0.02


@kernel
def _refresh(hyd: Hydraulics) -> None:
    if hyd.loads_stale:
        gather_loads(hyd)
    if hyd.connections_stale:
        connect(hyd)
    refresh_drops(hyd)
    if hyd.zones.isolated_count:
        weigh_isolated(hyd)


@kernel
def _largest_step(hyd: Hydraulics) -> float:
    largest = 0.0
    for k in range(hyd.links.core):
        largest = max(largest, hyd.links.step[k])
    return largest


@kernel
def _measure(hyd: Hydraulics) -> tuple[float, bool]:
    """Linearises the network. Returns its relative flow error, and whether that and all residuals are small."""
    exact = evaluate_links(hyd) if hyd.losses_stale else True
    head_tolerance = _HEAD_MARGIN * hyd.accuracy
    if hyd.head_error > 0:
        head_tolerance = min(head_tolerance, hyd.head_error)
    total, change, excess = measure_links(hyd, head_tolerance)
    close = True
    if len(hyd.outlets.node) or hyd.outlets.driven_count:
        outflow, outflow_change, close = measure_outlets(hyd, head_tolerance)
        total, change = total + outflow, change + outflow_change
    # Flows that are nil leave only round-off to divide by.
    error = change / (total + FLOW_TOLERANCE / hyd.accuracy) + 0.0 * excess
    close = close and exact and excess == 0 and error <= _FLOW_MARGIN * hyd.accuracy
    close = close and levels_agree(hyd, head_tolerance)
    return error, close and (hyd.flow_change <= 0 or _largest_step(hyd) <= hyd.flow_change)


@kernel
def _drift(hyd: Hydraulics) -> float:
    """The largest change that this step makes in something that only the phantom or round-off restrains."""
    drift = 0.0
    for i in range(hyd.zones.floating_count):
        node = hyd.zones.floating[i]
        if hyd.matrix.inverse[node] > 1e9:
            drift = max(drift, abs(hyd.matrix.value[node]))
    for unknown in range(hyd.border.count):
        if abs(hyd.border.value[unknown]) > RUNAWAY * (1 if hyd.border.owner[unknown] >= 0 else 100):
            return math.inf
    return drift


@kernel
def _review_runaway(hyd: Hydraulics, engaging: bool) -> tuple[int, bool]:
    """Reviews the states at the absurd heads that the step would give, which show what must change.

    Returns the number of proposals, and whether they are alternatives. -1 means that outlets will take the strain.
    """
    nodes, rise = hyd.nodes, hyd.matrix.value
    if engaging and engage_outlets(hyd):
        return -1, False
    nodes.saved_head[:] = nodes.head[: nodes.core]
    for node in range(nodes.core):
        nodes.head[node] += rise[node] if abs(rise[node]) > 1e-12 else 0.0
    for store in range(hyd.stores.count):
        nodes.head[hyd.stores.node[store]] = nodes.saved_head[hyd.stores.node[store]]
    try_border(hyd, False)
    proposals = review(hyd, True)
    alternatives = proposals == 0
    if alternatives:
        proposals = give_way(hyd)
    try_border(hyd, True)
    nodes.head[: nodes.core] = nodes.saved_head
    return proposals, alternatives


@kernel
def _change_states(hyd: Hydraulics, rounds: int, singly: bool) -> int:
    """Makes the proposed changes. Each return to the same states takes a different single one instead.

    Returns how often these states have been met before.
    """
    proposals = hyd.proposals
    proposals.history[rounds] = signature(hyd) if rounds >= _EAGER_ROUNDS else -1
    visits = 0
    for earlier in range(_EAGER_ROUNDS, rounds):
        visits += proposals.history[earlier] == proposals.history[rounds]
    if visits > 2 * proposals.groups + 1:
        kick(hyd, rounds > _FORCING_ROUNDS)
    adopt(hyd, visits % proposals.groups if singly or visits > 1 else ALL)
    _refresh(hyd)
    return visits


@kernel
def _blame(hyd: Hydraulics) -> None:
    links, head, worst = hyd.links, hyd.nodes.head, -1.0
    for k in range(links.core):
        residual = abs(links.loss[k] - head[links.start[k]] + head[links.end[k]]) * links.conducts[k]
        if not residual <= worst:
            worst, hyd.culprit = residual, k


@kernel
def solve(hyd: Hydraulics, frozen: bool) -> int:
    """Solves from the last solution. If `frozen`, no state changes. Returns SOLVED, or why not."""
    _refresh(hyd)
    balanced, singly = False, False  # whether the flows conserve mass; whether states are cycling
    rounds = steps = chances = engagements = hyd.proposals.kicks = 0
    for i in range(0 if frozen else len(hyd.links.automatic)):
        hyd.proposals.changes[hyd.links.automatic[i]] = 0
    for iteration in range(_MOST_ITERATIONS):
        error, converged = _measure(hyd)
        converged = converged and balanced
        if math.isnan(error) or (frozen and steps > _PATIENCE):
            break
        if 2 * iteration < len(hyd.trace):
            hyd.trace[2 * iteration], hyd.trace[2 * iteration + 1] = error if steps else math.nan, rounds
        proposals, alternatives = 0, False
        eager = balanced and rounds < _EAGER_ROUNDS and error < _ROUGH
        if not frozen and (converged or eager or (steps > _PATIENCE and steps % _PATIENCE == 0)):
            proposals = review(hyd, False)
            if converged and not proposals:
                proposals = review_last(hyd)
            if converged and not proposals and chances < _SECOND_CHANCES and rounds <= _FORCING_ROUNDS:
                proposals = reconsider(hyd)
                chances += proposals
                rounds = min(rounds, _EAGER_ROUNDS) if proposals else rounds
        if converged and not proposals:
            hyd.unsolved = False
            return SOLVED
        if not proposals:
            find_step(hyd)
            drift = _drift(hyd)
            if drift > RUNAWAY:
                proposals, alternatives = (0, False) if frozen else _review_runaway(hyd, engagements < _PATIENCE)
                if proposals == 0:
                    return UNBALANCED
                balanced, engagements = False, engagements + 1 if proposals < 0 else 0
            else:
                damped = steps > _PATIENCE and steps % _PATIENCE < _PATIENCE - 5
                take_step(hyd, 1 / (1 + steps // _PATIENCE) if damped else 1.0)
                balanced = drift < 1 and (balanced or not damped)
                steps += 1
        if proposals > 0:
            if rounds == MOST_ROUNDS:
                return CYCLING
            singly |= _change_states(hyd, rounds, singly or alternatives) > 0
            rounds, steps, balanced = rounds + 1, 0, False
    _blame(hyd)
    return DIVERGED


@kernel
def solve_surely(hyd: Hydraulics) -> int:
    """Like `solve`, but tries fresh starts before it gives up."""
    verdict = SOLVED
    for attempt in range(3):
        if attempt:
            restart(hyd, attempt == 2)
        verdict = solve(hyd, False)
        if verdict == SOLVED:
            break
    return verdict
