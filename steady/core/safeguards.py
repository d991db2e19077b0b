"""Keeps Newton's method on course when it is far from the solution."""

from __future__ import annotations

import math

from steady.core.convergence import ROUGH_ERROR, largest_flow_step, largest_rise
from steady.core.model import RUNAWAY, Hydraulics
from steady.core.newton import REGULARISING_CONDUCTANCE, find_step, refresh_drops, take_step
from steady.core.physics.outlets import reset_stuck_outlets
from steady.core.topology.connectivity import regulated_node_of
from steady.jit.decorators import kernel

UNDAMPED_STEPS = 30  # a flow that must vanish only halves in each step, so it may need nearly this many
_WHOLE_STEPS = 5  # end each run of damped steps, since only a whole step balances the flows
_MOST_OUTLET_RESETS = 30  # in a row; each deals with one floating zone or more
_CAUTION = 10.0  # times the flow error: how much an assured share is held back
_ABSURD_STEP = 100.0  # m³/s, beyond any water main
_CLIPPED_STEPS = 3  # after each change of status; later steps may be as large as the solution needs
_CLIPPED_FLOW = 10.0  # times a link's typical flow: 3 m/s in a pipe
_RUNAWAY_THROTTLE = 100 * RUNAWAY  # m; fixed demands behind an empty tank can really need a kilometre or two
_STEADY_DRIFT = 1.0  # m; the regularising conductance then carries under 10⁻¹⁰ m³/s


@kernel
def clip_overshoot(hyd: Hydraulics) -> bool:
    """A path of links at rest has almost no gradient, so its first step can be vast. True if one was cut back.

    Newton's method would otherwise only halve such flows in each iteration, at heads that swamp the rest.
    """
    links = hyd.links
    if not (hyd.flow_error > ROUGH_ERROR and 0 < hyd.steps <= _CLIPPED_STEPS):
        return False
    if not largest_flow_step(hyd) > _ABSURD_STEP:
        return False
    for k in range(links.core):
        most = _CLIPPED_FLOW * links.typical_flow[k]
        if links.conducts[k] > 0 or regulated_node_of(hyd, k) >= 0:
            links.flow[k] = min(max(links.flow[k], -most), most)
        links.step[k] = min(links.step[k], _ABSURD_STEP)
    hyd.losses_stale, hyd.balanced = True, False
    return True


@kernel
def _floating_drift(hyd: Hydraulics) -> float:
    """The largest change that the step makes in a head or flow that no law restrains.

    It is vast if the statuses allow no solution, as when an FCV alone feeds a demand that is above its setting.
    """
    drift = 0.0
    for i in range(hyd.connectivity.floating_count):
        node = hyd.connectivity.floating[i]
        if hyd.matrix.inverse[node] > 0.1 / REGULARISING_CONDUCTANCE:  # no outlet holds it either
            drift = max(drift, abs(hyd.matrix.value[node]))
    for unknown in range(hyd.schur.count):
        if abs(hyd.schur.value[unknown]) > (RUNAWAY if hyd.schur.owner[unknown] >= 0 else _RUNAWAY_THROTTLE):
            return math.inf
    return drift


@kernel
def take_guarded_step(hyd: Hydraulics) -> bool:
    """Takes a Newton step, damped if many have gone before. False, with no step, if heads would run away."""
    hyd.schur.caution = min(_CAUTION * hyd.flow_error, 1.0) if hyd.flow_error > ROUGH_ERROR else 0.0
    find_step(hyd)
    drift = _floating_drift(hyd)
    if drift > RUNAWAY:
        if hyd.outlet_resets >= _MOST_OUTLET_RESETS or not reset_stuck_outlets(hyd):
            return False
        refresh_drops(hyd)
        hyd.outlet_resets, hyd.balanced = hyd.outlet_resets + 1, False
        return True
    damped = hyd.steps > UNDAMPED_STEPS and hyd.steps % UNDAMPED_STEPS < UNDAMPED_STEPS - _WHOLE_STEPS
    take_step(hyd, 1 / (1 + hyd.steps // UNDAMPED_STEPS) if damped else 1.0)
    hyd.balanced = drift < _STEADY_DRIFT and (hyd.balanced or not damped) and not hyd.schur.held_back
    if hyd.changes.rounds > 0 and largest_rise(hyd) >= RUNAWAY:  # its round-off shows as flow in open valves
        hyd.balanced = False
    hyd.steps += 1
    return True
