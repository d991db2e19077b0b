"""When the controls will next need attention."""

from __future__ import annotations

import math

from controls.core.commands import next_lock_timer
from controls.core.model import ABOVE, BELOW, LEVEL, TIME, Controls, is_time
from controls.core.sensing import dead_band, is_armed, measure, near_thresholds, threshold_of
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
    if comparisons.turns_at_midnight[comparison]:
        return min(moment, next_multiple(now, DAY, -controls.clock_start))
    return moment


@kernel
def _next_in_group(controls: Controls, group: int) -> float:
    """The next moment of any armed comparison in a group of times. Clock times go round to the next day."""
    groups, soonest = controls.groups, math.inf
    first, stop, low = groups.first[group], groups.first[group + 1], groups.low[group]
    daily = controls.comparisons.quantity[groups.order[first]] != TIME
    for place in range(low, low + stop - first if daily else stop):
        comparison = groups.order[place if place < stop else place - (stop - first)]
        if is_armed(controls, comparison):
            soonest = min(soonest, _next_moment(controls, comparison))
            if place >= groups.high[group]:  # those before it may have just passed
                break
    return soonest


@kernel
def next_timer(controls: Controls) -> float:
    """The next time, known in advance, at which a link may switch. Call it after the controls have acted."""
    comparisons, groups, soonest = controls.comparisons, controls.groups, controls.logic.due[1]
    for group in range(groups.count):
        comparison = groups.order[groups.first[group]]
        if comparisons.exact[comparison] and is_time(comparisons.quantity[comparison]):
            soonest = min(soonest, _next_in_group(controls, group))
    for loop in range(controls.feedback.count):
        soonest = min(soonest, controls.feedback.due[loop])
    if not controls.epanet_mode:
        soonest = min(soonest, next_lock_timer(controls))
    return min(soonest, next_station_timer(controls))


@kernel
def _time_to_group_level(controls: Controls, group: int, least: float) -> float:
    """Goes through a tank's thresholds in the direction in which its level is moving."""
    comparisons, groups, hyd = controls.comparisons, controls.groups, controls.hydraulics
    first, stop = groups.first[group], groups.first[group + 1]
    store, level = comparisons.element[groups.order[first]], measure(controls, groups.order[first])
    low, high = near_thresholds(controls, group)
    rising = hyd.stores.inflow[store] > 0
    for i in range(stop - low if rising else high - first):
        comparison = groups.order[low + i if rising else high - 1 - i]
        threshold = threshold_of(controls, comparison)
        becoming_true = comparisons.relation[comparison] & (ABOVE if level < threshold else BELOW)
        if (becoming_true or not controls.epanet_mode) and is_armed(controls, comparison):
            threshold += dead_band(controls, comparison) * (1 if rising else -1)
            seconds = time_to_head(hyd, store, threshold + comparisons.datum[comparison])
            if seconds >= least:
                return seconds
    return math.inf


@kernel
def time_to_level(controls: Controls, least: float) -> float:
    """How long until an armed level is reached, if flows stay as they are. Times under `least` are ignored."""
    comparisons, groups, soonest = controls.comparisons, controls.groups, math.inf
    for group in range(groups.count):
        comparison = groups.order[groups.first[group]]
        if comparisons.exact[comparison] and comparisons.quantity[comparison] == LEVEL:
            soonest = min(soonest, _time_to_group_level(controls, group, least))
    return soonest
