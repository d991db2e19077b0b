"""EPANET's time step: the explicit Euler method (EPANET 2.2 Users Manual, chapter 13).

    V(t + Δt) = V(t) + Q(t) Δt

V is a tank's volume (m³) and Q its net inflow (m³/s), which is held for the whole step. Δt is the hydraulic
time step, or the time to the next pattern step, report, time control or tank level that matters, if that is
less. Times to levels are rounded to whole seconds. Rules are tested at each rule time step within Δt, with
the levels moved on but the flows held. The error is proportional to Δt, and is not controlled.
"""

from __future__ import annotations

import math

from controls.core.model import INP_RULES
from controls.core.precedence import follow_rules
from controls.core.sensing import sense
from controls.core.signals import next_multiple
from controls.core.timers import time_to_level
from eps.simulation.core.accounts import hold_rates, place_tank
from eps.simulation.core.model import Run
from steady.core.model import BLOCKED, FLOW_TOLERANCE, MOVING, ROUND_OFF, Hydraulics
from steady.core.physics.stores import far_node, is_empty, is_full, time_to_head
from steady.core.solver import SOLVED, solve_with_restarts
from steady.jit.decorators import kernel

_HALF_SECOND = 0.5  # a level that is nearer than this rounds to a step of zero, which EPANET ignores


@kernel
def time_to_limit(hyd: Hydraulics) -> float:
    """How long until a tank fills or empties, if flows stay as they are."""
    stores, soonest = hyd.stores, math.inf
    for store in range(stores.first_tank, stores.count):
        filling = stores.inflow[store] > 0
        if stores.hold[store] == MOVING and not (is_full(hyd, store) if filling else is_empty(hyd, store)):
            soonest = min(
                soonest, time_to_head(hyd, store, stores.highest[store] if filling else stores.lowest[store])
            )
    return soonest


@kernel
def empty_drained_tanks(run: Run) -> int:
    """A tank that would empty in under half a second is empty now. Returns the solver's outcome.

    No step is shorter than a second, so it would otherwise give more water than it holds.
    """
    hyd, stores, emptied = run.hydraulics, run.hydraulics.stores, False
    for store in range(stores.first_tank, stores.count):
        draining = stores.inflow[store] < 0 and not is_empty(hyd, store)
        if draining and time_to_head(hyd, store, stores.lowest[store]) < 0.5:
            run.accounts.volume[store] = stores.least[store]
            hyd.nodes.head[stores.node[store]], emptied = stores.lowest[store], True
    return solve_with_restarts(hyd) if emptied else SOLVED


@kernel
def _should_reopen(run: Run, store: int) -> bool:
    """Whether an empty tank refills behind a shut outlet, which cuts junctions off or is shut only by rounding."""
    hyd, stores = run.hydraulics, run.hydraulics.stores
    if not is_empty(hyd, store) or stores.inflow[store] <= FLOW_TOLERANCE:
        return False
    for port in range(stores.first_port[store], stores.first_port[store + 1]):
        far = far_node(hyd, port)
        if stores.gate[port] == BLOCKED and (hyd.nodes.cut[far] or run.accounts.rounded_down[store]):
            return True
    return False


@kernel
def reopen_refilling_tanks(run: Run) -> int:
    """An empty tank's outlets stay open if it gains water even so. Returns the solver's verdict.

    Otherwise a pump that starts as its tank empties would leave the customers dry for a whole step.
    """
    hyd, stores = run.hydraulics, run.hydraulics.stores
    for store in range(stores.first_tank, stores.count):
        if _should_reopen(run, store):
            node = stores.node[store]
            head, hyd.nodes.head[node] = hyd.nodes.head[node], stores.lowest[store] + 2 * ROUND_OFF
            if solve_with_restarts(hyd) != SOLVED or stores.inflow[store] < 0:
                hyd.nodes.head[node] = head
                verdict = solve_with_restarts(hyd)
                if verdict != SOLVED:
                    return verdict
    return SOLVED


@kernel
def euler_end(run: Run) -> float:
    """The time at which the next step will end, unless a rule acts first."""
    now, signals = run.controls.now, run.controls.signals
    seconds = min(time_to_limit(run.hydraulics), time_to_level(run.controls, _HALF_SECOND), run.hydraulic_step + 1)
    seconds = min(max(math.floor(seconds + 0.5), 1.0), run.hydraulic_step)
    pattern = next_multiple(now, signals.pattern_step, -signals.pattern_start)
    return min(now + seconds, run.boundary, pattern, next_multiple(now, run.report_step, 0.0))


@kernel
def euler_step(run: Run, end: float, cut: bool) -> float:
    """Finds the amounts of a step, and returns its end: early, if a rule acts. `cut`: `end` is only a pause."""
    controls, stores, start = run.controls, run.hydraulics.stores, run.controls.now
    while run.rule_step > 0 and controls.now < end:
        poll = next_multiple(controls.now, run.rule_step, 0.0)
        if poll > end and cut:  # a pause is no reason to poll
            break
        poll = min(poll, end)
        controls.recent, controls.now = poll - controls.now, poll
        for store in range(stores.first_tank, stores.count):
            place_tank(run, store, stores.inflow[store] * (poll - start))
        controls.commands.request_round += 1
        changed = sense(controls, rules_only=True)
        if follow_rules(controls, INP_RULES) or changed:
            end = poll
    controls.now = start
    hold_rates(run, end - start)
    return end
