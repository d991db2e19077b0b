"""Solves one instant: heads, flows, and the status of every valve, pump and tank link.

`solve_with_restarts` is the whole method. Within it, `solve` alternates Newton steps (`newton.py`) with checks
of status (`status/`) until the two agree. A time step, in which no status changes, calls `solve_fixed_status`.
"""

from __future__ import annotations

import math

from steady.core.convergence import ROUGH_ERROR, find_worst_link, has_converged
from steady.core.model import Hydraulics
from steady.core.newton import refresh_drops
from steady.core.safeguards import UNDAMPED_STEPS, clip_overshoot, take_guarded_step
from steady.core.status.changes import EARLY_ROUNDS, begin_status_rounds, change_statuses, status_hash
from steady.core.status.checks import check_final_status, check_runaway, check_status, retry_relaxed_settings
from steady.core.status.restart import forget_solution, keep_surfaces, restart_from_interior_point
from steady.core.topology.connectivity import classify_isolated_regions, update_connectivity
from steady.core.topology.trees import gather_loads
from steady.jit.decorators import kernel

SOLVED, DIVERGED, CYCLING, UNBALANCED = range(4)
_MOST_ITERATIONS = 600  # a usual solve takes 2 to 5; by this many, the interior-point method is the quicker way
_MOST_STEPS = 4 * UNDAMPED_STEPS  # with the same statuses: undamped, and then at three levels of damping


@kernel
def solve_with_restarts(hyd: Hydraulics) -> int:
    """Solves from the last solution, or else from an interior point, or else with no tank throttling its links.

    Returns SOLVED, or why the last attempt failed.
    """
    stores, changes = hyd.stores, hyd.changes
    keep_surfaces(hyd)
    if solve(hyd) == SOLVED:
        return SOLVED
    restart_from_interior_point(hyd)
    changes.after_restart = True
    outcome = solve(hyd)
    if outcome != SOLVED:
        forget_solution(hyd, False)
        changes.blocking_only = True
        outcome = solve(hyd)
    changes.after_restart = changes.blocking_only = False
    hyd.confirmed_statuses = status_hash(hyd)
    for store in range(stores.count):
        hyd.nodes.head[stores.node[store]] = stores.surface[store]
    return outcome


@kernel
def solve(hyd: Hydraulics) -> int:
    """Iterates from the last solution, changing statuses on the way. Returns SOLVED, or why not."""
    begin_status_rounds(hyd)
    _begin_round(hyd)
    for iteration in range(_MOST_ITERATIONS):
        converged = _linearise(hyd)
        if math.isnan(hyd.flow_error) or hyd.steps > _MOST_STEPS:
            break
        _note_progress(hyd, iteration)
        wrong = _find_wrong_statuses(hyd, converged)
        if not wrong:
            if converged:
                hyd.unsolved = False
                return SOLVED
            if take_guarded_step(hyd):
                continue
            if not check_runaway(hyd):
                return UNBALANCED
        if not change_statuses(hyd):
            return CYCLING
        _begin_round(hyd)
    find_worst_link(hyd)
    return DIVERGED


@kernel
def solve_fixed_status(hyd: Hydraulics) -> bool:
    """Newton's method alone. False if these statuses allow no solution near the last one."""
    hyd.changes.rounds = 0
    _begin_round(hyd)
    for _ in range(_MOST_ITERATIONS):
        if _linearise(hyd):
            hyd.unsolved = False
            return True
        if math.isnan(hyd.flow_error) or hyd.steps > UNDAMPED_STEPS or not take_guarded_step(hyd):
            break
    return False


@kernel
def _begin_round(hyd: Hydraulics) -> None:
    """Brings up to date whatever follows from the demands and statuses, before the first step with them."""
    if hyd.loads_stale:
        gather_loads(hyd)
    if hyd.connections_stale:
        update_connectivity(hyd)
    refresh_drops(hyd)
    if hyd.connectivity.isolated_count:
        classify_isolated_regions(hyd)
    hyd.steps, hyd.outlet_resets, hyd.balanced = 0, 0, False


@kernel
def _linearise(hyd: Hydraulics) -> bool:
    """Linearises every law at the present flows. True if those are a solution, given the statuses."""
    converged = has_converged(hyd)
    return has_converged(hyd) if clip_overshoot(hyd) else converged


@kernel
def _find_wrong_statuses(hyd: Hydraulics, converged: bool) -> bool:
    """Proposes changes of status, if a check is due. True if there are any.

    The first rounds check as soon as the flows are roughly right, which saves converging with wrong statuses.
    Iterations that do not converge are checked now and then, since a wrong status may be the reason.
    """
    early = hyd.balanced and hyd.changes.rounds < EARLY_ROUNDS and hyd.flow_error < ROUGH_ERROR
    overdue = hyd.steps > UNDAMPED_STEPS and hyd.steps % UNDAMPED_STEPS == 0
    if not (converged or early or overdue):
        return False
    if check_status(hyd, False) > 0:
        return True
    return converged and (check_final_status(hyd) > 0 or retry_relaxed_settings(hyd))


@kernel
def _note_progress(hyd: Hydraulics, iteration: int) -> None:
    """For `eps solve --trace`."""
    if 2 * iteration < len(hyd.trace):
        hyd.trace[2 * iteration] = hyd.flow_error if hyd.steps else math.nan
        hyd.trace[2 * iteration + 1] = hyd.changes.rounds
