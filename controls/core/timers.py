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
def _next_moment(controls: Controls, test: int) -> float:
    tests, now = controls.tests, controls.now
    if tests.quantity[test] == TIME:
        return tests.threshold[test] if tests.threshold[test] > now + MOMENT else math.inf
    moment = next_multiple(now, DAY, tests.threshold[test] - controls.clock_start)
    if tests.relation[test] == EQUAL or tests.relation[test] == BELOW + ABOVE:
        return moment
    return min(moment, next_multiple(now, DAY, -controls.clock_start))  # an inequality also turns at midnight


@kernel
def next_timer(controls: Controls) -> float:
    """Arms the comparisons that could switch a link, and returns the next time that is known in advance."""
    tests, logic, commands, later = controls.tests, controls.logic, controls.commands, controls.now + MOMENT
    soonest = math.inf
    for test in range(tests.count):
        action = tests.control[test]
        armed = tests.exact[test] and tests.relation[test] != 0
        if action != NOBODY:
            # One that is true may be overriding another control, which takes over when it becomes false.
            armed = would_change(controls, action) or (tests.truth[test] and not controls.epanet_mode)
            armed |= not controls.epanet_mode and is_time(tests.quantity[test])
        tests.armed[test] = armed
        if armed and is_time(tests.quantity[test]):
            soonest = min(soonest, _next_moment(controls, test))
    for i in range(logic.count):
        if logic.operation[i] == HELD and logic.since[i] + logic.seconds[i] > later:
            soonest = min(soonest, logic.since[i] + logic.seconds[i])
    for loop in range(controls.loops.count):
        soonest = min(soonest, controls.loops.due[loop])
    if not controls.epanet_mode:
        for i in range(commands.count):
            if commands.locked_until[commands.link[i]] > later:
                soonest = min(soonest, commands.locked_until[commands.link[i]])
    return min(soonest, next_station_timer(controls))


@kernel
def time_to_level(controls: Controls, least: float) -> float:
    """How long until an armed level is reached, if flows stay as they are. Times under `least` are ignored."""
    tests, hyd, soonest = controls.tests, controls.hydraulics, math.inf
    for test in range(tests.count):
        if tests.armed[test] and tests.quantity[test] == LEVEL:
            threshold = threshold_of(controls, test)
            becoming_true = tests.relation[test] & (ABOVE if measure(controls, test) < threshold else BELOW)
            if becoming_true or not controls.epanet_mode:
                seconds = time_to_head(hyd, tests.element[test], threshold + tests.datum[test])
                soonest = min(soonest, seconds) if seconds >= least else soonest
    return soonest
