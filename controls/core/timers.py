"""When the controls will next need attention."""

from __future__ import annotations

import math

from controls.core.commands import would_change
from controls.core.model import ABOVE, BELOW, EQUAL, HELD, LEVEL, NOBODY, TIME, Controls, is_time
from controls.core.sensing import measure, threshold_of
from controls.core.signals import MOMENT, next_multiple
from controls.core.stations import next_station_timer
from steady.common.units import DAY
from steady.core.physics.stores import time_to_head
from steady.jit.decorators import kernel


@kernel
def _next_moment(controls: Controls, comparison: int) -> float:
    comparisons, now = controls.comparisons, controls.now
    if comparisons.quantity[comparison] == TIME:
        return comparisons.threshold[comparison] if comparisons.threshold[comparison] > now + MOMENT else math.inf
    moment = next_multiple(now, DAY, comparisons.threshold[comparison] - controls.clock_start)
    if comparisons.relation[comparison] == EQUAL or comparisons.relation[comparison] == BELOW + ABOVE:
        return moment
    return min(moment, next_multiple(now, DAY, -controls.clock_start))  # an inequality also turns at midnight


@kernel
def next_timer(controls: Controls) -> float:
    """Arms the comparisons that could switch a link, and returns the next time that is known in advance."""
    comparisons, logic, commands, later = (
        controls.comparisons,
        controls.logic,
        controls.commands,
        controls.now + MOMENT,
    )
    soonest = math.inf
    for comparison in range(comparisons.count):
        action = comparisons.control[comparison]
        armed = comparisons.exact[comparison] and comparisons.relation[comparison] != 0
        if action != NOBODY:
            # One that is true may be overriding another control, which takes over when it becomes false.
            armed = would_change(controls, action) or (comparisons.truth[comparison] and not controls.epanet_mode)
            armed |= not controls.epanet_mode and is_time(comparisons.quantity[comparison])
        comparisons.armed[comparison] = armed
        if armed and is_time(comparisons.quantity[comparison]):
            soonest = min(soonest, _next_moment(controls, comparison))
    for i in range(logic.count):
        if logic.operation[i] == HELD and logic.since[i] + logic.seconds[i] > later:
            soonest = min(soonest, logic.since[i] + logic.seconds[i])
    for loop in range(controls.feedback.count):
        soonest = min(soonest, controls.feedback.due[loop])
    if not controls.epanet_mode:
        for i in range(commands.count):
            if commands.locked_until[commands.link[i]] > later:
                soonest = min(soonest, commands.locked_until[commands.link[i]])
    return min(soonest, next_station_timer(controls))


@kernel
def time_to_level(controls: Controls, least: float) -> float:
    """How long until an armed level is reached, if flows stay as they are. Times under `least` are ignored."""
    comparisons, hyd, soonest = controls.comparisons, controls.hydraulics, math.inf
    for comparison in range(comparisons.count):
        if comparisons.armed[comparison] and comparisons.quantity[comparison] == LEVEL:
            threshold = threshold_of(controls, comparison)
            becoming_true = comparisons.relation[comparison] & (
                ABOVE if measure(controls, comparison) < threshold else BELOW
            )
            if becoming_true or not controls.epanet_mode:
                seconds = time_to_head(
                    hyd, comparisons.element[comparison], threshold + comparisons.datum[comparison]
                )
                soonest = min(soonest, seconds) if seconds >= least else soonest
    return soonest
