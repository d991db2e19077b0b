"""Decides whether heads and flows are a solution, for the present statuses.

They are if all of these hold:

1. The flows come from a whole Newton step, so they balance at every node.
2. The flow error, Σ|ΔQ| / Σ|Q| for the *next* step, is below a tenth of `accuracy`.
3. No link's energy residual, |loss(Q) - (H_start - H_end)|, is above 2 m × `accuracy`.
4. Every outlet and tank is as close to its own law.
"""

from __future__ import annotations

from steady.core.model import FLOW_TOLERANCE, ROUND_OFF, Hydraulics
from steady.core.newton import measure_links
from steady.core.physics.losses import evaluate_links
from steady.core.physics.outlets import measure_outlets
from steady.core.physics.stores import levels_agree
from steady.jit.decorators import kernel

ROUGH_ERROR = 0.02  # a flow error below which most flows have the right sign and size
_MOST_STEPS_AT_REST = 10  # the heads of a floating zone may never stop moving
_FLOW_MARGIN = 0.1  # EPANET's ACCURACY bounds the last step taken; we bound the next one, so we ask for more
_HEAD_MARGIN = 2.0  # m for each unit of accuracy: 2 mm at EPANET's default


@kernel
def largest_flow_step(hyd: Hydraulics) -> float:
    """In the last Newton step, m³/s."""
    largest = 0.0
    for k in range(hyd.links.core):
        largest = max(largest, hyd.links.step[k])
    return largest


@kernel
def largest_rise(hyd: Hydraulics) -> float:
    """The largest change of head in the last Newton step, m."""
    largest = 0.0
    for node in range(hyd.nodes.core):
        largest = max(largest, abs(hyd.matrix.value[node]))
    return largest


@kernel
def has_converged(hyd: Hydraulics) -> bool:
    """Linearises the links and outlets, and sets `hyd.flow_error`, which is NaN after a divergence."""
    exact = evaluate_links(hyd) if hyd.losses_stale else True
    head_tolerance = _HEAD_MARGIN * hyd.accuracy
    if hyd.head_error > 0:
        head_tolerance = min(head_tolerance, hyd.head_error)
    total, change, excess = measure_links(hyd, head_tolerance)
    outlets_agree = True
    if len(hyd.outlets.node) or hyd.outlets.driven_count:
        outflow, outflow_change, outlets_agree = measure_outlets(hyd, head_tolerance)
        total, change = total + outflow, change + outflow_change
    # A network at rest leaves only round-off to divide by. The last term passes on a NaN.
    hyd.flow_error = change / (total + FLOW_TOLERANCE / hyd.accuracy) + 0.0 * excess
    links_agree = exact and excess == 0 and hyd.flow_error <= _FLOW_MARGIN * hyd.accuracy
    if not (hyd.balanced and links_agree and outlets_agree and levels_agree(hyd, head_tolerance)):
        return False
    if total < FLOW_TOLERANCE:  # the round-off of a large step would be the only flow
        return largest_rise(hyd) <= ROUND_OFF or hyd.steps >= _MOST_STEPS_AT_REST
    return hyd.flow_change <= 0 or largest_flow_step(hyd) <= hyd.flow_change


@kernel
def find_worst_link(hyd: Hydraulics) -> None:
    """Sets `hyd.culprit` to the link with the largest energy residual, for the error message."""
    links, head, worst = hyd.links, hyd.nodes.head, -1.0
    for k in range(links.core):
        residual = abs(links.loss[k] - head[links.start[k]] + head[links.end[k]]) * links.conducts[k]
        if not residual <= worst:
            worst, hyd.culprit = residual, k
