"""Iterates until heads, flows and the states of all valves, pumps and tanks agree with one another."""

from __future__ import annotations

import math

from steady.core.linalg.schur import try_border
from steady.core.model import FLOW_TOLERANCE, RUNAWAY, Hydraulics
from steady.core.newton import find_step, measure_links, refresh_drops, take_step
from steady.core.physics.losses import evaluate_links
from steady.core.physics.outlets import engage_outlets, measure_outlets
from steady.core.physics.stores import levels_agree
from steady.core.status.changes import ALL, apply_status_changes, status_hash
from steady.core.status.checks import (
    check_final_status,
    check_status,
    relax_infeasible_setting,
    retry_relaxed_settings,
)
from steady.core.status.restart import forget_solution, keep_surfaces, restart_from_interior_point
from steady.core.status.valves import MOST_TRIES
from steady.core.topology.connectivity import classify_isolated_regions, regulated_node_of, update_connectivity
from steady.core.topology.trees import gather_loads
from steady.jit.decorators import kernel

SOLVED, DIVERGED, CYCLING, UNBALANCED = range(4)
MOST_ROUNDS = 100  # of changes of state
_MOST_ITERATIONS = 600
_PATIENCE = 30  # iterations with unchanged states, after which steps are damped
_EAGER_ROUNDS = 4  # in which states are reviewed before the flows have converged
_SECOND_CHANCES = 3

# EPANET's ACCURACY bounds the last step taken; we bound the next one, so we ask for more.
_FLOW_MARGIN = 0.1
_HEAD_MARGIN = 2.0  # metres of energy residual for each unit of accuracy
_ROUGH = 0.02
_CAUTION = 10.0  # times the flow error: how much an assured share is held back
_ABSURD_STEP = 100.0  # m³/s
_CLIPPED_STEPS = 3  # after each change of status; later steps may be as large as the solution needs
_CLIPPED_FLOW = 10.0  # times a link's typical flow


@kernel
def _refresh(hyd: Hydraulics) -> None:
    if hyd.loads_stale:
        gather_loads(hyd)
    if hyd.connections_stale:
        update_connectivity(hyd)
    refresh_drops(hyd)
    if hyd.connectivity.isolated_count:
        classify_isolated_regions(hyd)


@kernel
def _largest_step(hyd: Hydraulics) -> float:
    largest = 0.0
    for k in range(hyd.links.core):
        largest = max(largest, hyd.links.step[k])
    return largest


@kernel
def _largest_rise(hyd: Hydraulics) -> float:
    largest = 0.0
    for node in range(hyd.nodes.core):
        largest = max(largest, abs(hyd.matrix.value[node]))
    return largest


@kernel
def _clip_overshoot(hyd: Hydraulics) -> bool:
    """A path of links at rest has almost no gradient, so its first step can be vast. True if one was cut back.

    Newton's method would otherwise only halve such flows in each iteration, at heads that swamp the rest.
    """
    links = hyd.links
    if not _largest_step(hyd) > _ABSURD_STEP:
        return False
    for k in range(links.core):
        most = _CLIPPED_FLOW * links.typical_flow[k]
        if links.conducts[k] > 0 or regulated_node_of(hyd, k) >= 0:
            links.flow[k] = min(max(links.flow[k], -most), most)
        links.step[k] = min(links.step[k], _ABSURD_STEP)
    hyd.losses_stale = True
    return True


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
    for i in range(hyd.connectivity.floating_count):
        node = hyd.connectivity.floating[i]
        if hyd.matrix.inverse[node] > 1e9:
            drift = max(drift, abs(hyd.matrix.value[node]))
    for unknown in range(hyd.schur.count):
        if abs(hyd.schur.value[unknown]) > RUNAWAY * (1 if hyd.schur.owner[unknown] >= 0 else 100):
            return math.inf
    return drift


@kernel
def _review_runaway(hyd: Hydraulics) -> tuple[int, bool]:
    """Reviews the states at the absurd heads that the step would give, which show what must change.

    Returns the number of proposals, and whether they are alternatives.
    """
    nodes, rise = hyd.nodes, hyd.matrix.value
    nodes.saved_head[:] = nodes.head[: nodes.core]
    for node in range(nodes.core):
        nodes.head[node] += rise[node] if abs(rise[node]) > 1e-12 else 0.0
    for store in range(hyd.stores.count):
        nodes.head[hyd.stores.node[store]] = nodes.saved_head[hyd.stores.node[store]]
    try_border(hyd, False)
    proposals = check_status(hyd, True)
    alternatives = proposals == 0
    if alternatives:
        proposals = relax_infeasible_setting(hyd)
    try_border(hyd, True)
    nodes.head[: nodes.core] = nodes.saved_head
    return proposals, alternatives


@kernel
def _change_states(hyd: Hydraulics, rounds: int, singly: bool) -> int:
    """Makes the proposed changes. Each return to the same states takes a different single one instead.

    Returns how often these states have been met before, or -1 if every change has been tried from them.
    """
    proposals = hyd.proposals
    proposals.history[rounds] = status_hash(hyd) if rounds >= _EAGER_ROUNDS else -1
    visits = 0
    for earlier in range(_EAGER_ROUNDS, rounds):
        visits += proposals.history[earlier] == proposals.history[rounds]
    if visits > proposals.groups + (MOST_TRIES if proposals.after_restart else 1):
        return -1
    apply_status_changes(hyd, visits % proposals.groups if singly or visits > 1 else ALL)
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
    rounds = steps = chances = engagements = 0
    for i in range(0 if frozen else len(hyd.links.automatic)):
        hyd.proposals.changes[hyd.links.automatic[i]] = 0
    for iteration in range(_MOST_ITERATIONS):
        error, converged = _measure(hyd)
        converged = converged and balanced
        if math.isnan(error) or steps > (_PATIENCE if frozen else 4 * _PATIENCE):
            break
        if 2 * iteration < len(hyd.trace):
            hyd.trace[2 * iteration], hyd.trace[2 * iteration + 1] = error if steps else math.nan, rounds
        if error > _ROUGH and 0 < steps <= _CLIPPED_STEPS and _clip_overshoot(hyd):
            balanced = False
            continue
        proposals, alternatives = 0, False
        eager = balanced and rounds < _EAGER_ROUNDS and error < _ROUGH
        if not frozen and (converged or eager or (steps > _PATIENCE and steps % _PATIENCE == 0)):
            proposals = check_status(hyd, False)
            if converged and not proposals:
                proposals = check_final_status(hyd)
            if converged and not proposals and chances < _SECOND_CHANCES and not hyd.proposals.after_restart:
                proposals = retry_relaxed_settings(hyd)
                chances += proposals
                rounds = min(rounds, _EAGER_ROUNDS) if proposals else rounds
        if converged and not proposals:
            hyd.unsolved = False
            return SOLVED
        if not proposals:
            hyd.schur.caution = min(_CAUTION * error, 1.0) if error > _ROUGH else 0.0
            find_step(hyd)
            drift = _drift(hyd)
            if drift > RUNAWAY:
                if engagements < _PATIENCE and engage_outlets(hyd):
                    refresh_drops(hyd)
                    proposals = -1
                elif not frozen:
                    proposals, alternatives = _review_runaway(hyd)
                if proposals == 0:
                    return UNBALANCED
                balanced, engagements = False, engagements + 1 if proposals < 0 else 0
            else:
                damped = steps > _PATIENCE and steps % _PATIENCE < _PATIENCE - 5
                take_step(hyd, 1 / (1 + steps // _PATIENCE) if damped else 1.0)
                balanced = drift < 1 and (balanced or not damped)
                balanced = balanced and (rounds == 0 or _largest_rise(hyd) < RUNAWAY)  # or round-off is flow
                balanced = balanced and not hyd.schur.held_back
                steps += 1
        if proposals > 0:
            if rounds == MOST_ROUNDS:
                return CYCLING
            visits = _change_states(hyd, rounds, singly or alternatives)
            if visits < 0:
                return CYCLING
            singly |= visits > 0
            rounds, steps, balanced = rounds + 1, 0, False
    _blame(hyd)
    return DIVERGED


@kernel
def solve_with_restarts(hyd: Hydraulics) -> int:
    """Solves from the last solution, or else from an interior point, or else with no tank throttling its links."""
    stores, proposals = hyd.stores, hyd.proposals
    keep_surfaces(hyd)
    if solve(hyd, False) == SOLVED:
        return SOLVED
    restart_from_interior_point(hyd)
    proposals.after_restart = True
    verdict = solve(hyd, False)
    if verdict != SOLVED:
        forget_solution(hyd, False)
        proposals.blocking_only = True
        verdict = solve(hyd, False)
    proposals.after_restart = proposals.blocking_only = False
    hyd.forced_signature = status_hash(hyd)
    for store in range(stores.count):
        hyd.nodes.head[stores.node[store]] = stores.surface[store]
    return verdict
