"""EPANET's way through time: explicit Euler steps that end on whole seconds, with rules polled along the way."""

from __future__ import annotations

import math

from controls.core.precedence import follow_rules
from controls.core.sensing import sense
from controls.core.signals import next_multiple
from controls.core.timers import time_to_level
from eps._core.accounts import hold_rates, place_tank
from eps._core.model import Run
from steady.core.jit import kernel
from steady.core.model import MOVING, Hydraulics
from steady.core.stores import is_empty, is_full, time_to_head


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
def euler_end(run: Run) -> float:
    now, signals = run.controls.now, run.controls.signals
    seconds = min(time_to_limit(run.hydraulics), time_to_level(run.controls, 0.5), run.hydraulic_step + 1)
    seconds = min(max(math.floor(seconds + 0.5), 1.0), run.hydraulic_step)
    pattern = next_multiple(now, signals.pattern_step, -signals.pattern_start)
    return min(now + seconds, run.boundary, pattern, next_multiple(now, run.report_step, 0.0))


@kernel
def euler_step(run: Run, end: float, cut: bool) -> float:
    """Works out the amounts of a step, and returns where it ends: early, if a rule acts."""
    controls, stores, start = run.controls, run.hydraulics.stores, run.controls.now
    while run.rule_step > 0 and controls.now < end:
        poll = next_multiple(controls.now, run.rule_step, 0.0)
        if poll > end and cut:  # a pause is no reason to poll
            break
        poll = min(poll, end)
        controls.pulse, controls.now = poll - controls.now, poll
        for store in range(stores.first_tank, stores.count):
            place_tank(run, store, stores.inflow[store] * (poll - start))
        controls.orders.turn += 1
        changed = sense(controls, controls.tests.of_rules)
        if follow_rules(controls, 0, controls.actions.first_simple) or changed:
            end = poll
    controls.now = start
    hold_rates(run, end - start)
    return end
