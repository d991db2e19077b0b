"""Measures the network, and decides which comparisons are true.

The thresholds of each measure are sorted. Only those that the measured value has passed, or is near, are tested.
"""

from __future__ import annotations

import math

from controls.core.commands import would_change
from controls.core.logic import decide_rules, mark_stale
from controls.core.model import (
    ABOVE,
    BELOW,
    CLOCK,
    DEMAND,
    DRAIN_TIME,
    EQUAL,
    FILL_TIME,
    FLOW,
    HEAD,
    LEVEL,
    NOBODY,
    POWER,
    SETTING,
    SIGNAL,
    STATUS,
    Controls,
    is_time,
)
from controls.core.ordering import sort_by
from controls.core.signals import MOMENT
from controls.core.triggers import queue_action
from steady.common.units import DAY
from steady.core.model import FLOW_TOLERANCE, ROUND_OFF
from steady.core.physics.pump_power import pump_power
from steady.core.physics.stores import volume_at
from steady.core.readings import link_status, node_outflow
from steady.jit.decorators import kernel


@kernel
def _time_to_limit(controls: Controls, store: int, filling: bool) -> float:
    """Seconds until the tank is full, or empty, at its present flow. NaN if it is not moving that way."""
    hyd = controls.hydraulics
    stores, inflow = hyd.stores, hyd.stores.inflow[store]
    if store < stores.first_tank or (inflow if filling else -inflow) <= FLOW_TOLERANCE:
        return math.nan
    volume = volume_at(hyd, store, hyd.nodes.head[stores.node[store]])[0]
    return ((stores.most[store] if filling else stores.least[store]) - volume) / inflow


@kernel
def measure(controls: Controls, comparison: int) -> float:
    """NaN where there is nothing to measure. An isolated node has no pressure."""
    hyd, comparisons = controls.hydraulics, controls.comparisons
    quantity, element = comparisons.quantity[comparison], comparisons.element[comparison]
    if quantity == LEVEL:
        return hyd.nodes.head[hyd.stores.node[element]] - comparisons.datum[comparison]
    if quantity == SIGNAL:
        return controls.signals.value[element]
    if quantity == SETTING:
        return hyd.links.setting[element]
    if not controls.solved:
        return math.nan
    if quantity == HEAD:
        head = hyd.nodes.elevation[element] if hyd.nodes.cut[element] else hyd.nodes.head[element]
        return head - comparisons.datum[comparison]
    if quantity == DEMAND:
        return node_outflow(hyd, element)
    if quantity == FILL_TIME or quantity == DRAIN_TIME:
        return _time_to_limit(controls, element, quantity == FILL_TIME)
    if quantity == FLOW:
        return abs(hyd.links.flow[element])
    if quantity == STATUS:
        return float(link_status(hyd, element))
    if quantity == POWER:
        return pump_power(hyd, element)
    return hyd.nodes.wanted


@kernel
def threshold_of(controls: Controls, comparison: int) -> float:
    return (
        controls.comparisons.threshold[comparison]
        * controls.signals.value[controls.comparisons.signal[comparison]]
    )


@kernel
def _present_time(controls: Controls, daily: bool) -> float:
    return (controls.now + MOMENT + controls.clock_start) % DAY if daily else controls.now + MOMENT


@kernel
def _level_slack(controls: Controls, comparison: int, level: float) -> float:
    """Where steps end on whole seconds, a level that is a second away counts as reached. That distance, in m."""
    comparisons, hyd = controls.comparisons, controls.hydraulics
    if not (controls.epanet_mode and comparisons.quantity[comparison] == LEVEL and comparisons.exact[comparison]):
        return 0.0
    store = comparisons.element[comparison]
    return abs(hyd.stores.inflow[store]) / volume_at(hyd, store, level + comparisons.datum[comparison])[1]


@kernel
def _tank_dead_band(controls: Controls, comparison: int) -> float:
    """Half the width (m) of the dead band, if the comparison is on a tank that has one. See `dead_bands.py`."""
    bands, store = controls.dead_bands, controls.comparisons.element[comparison]
    in_force = controls.comparisons.quantity[comparison] == LEVEL and bands.until[store] > controls.now + MOMENT
    return bands.half_width[store] if in_force else 0.0


@kernel
def dead_band(controls: Controls, comparison: int) -> float:
    """How far (m) a level must pass this threshold before the comparison changes. Usually zero."""
    comparisons, half_width = controls.comparisons, _tank_dead_band(controls, comparison)
    if half_width == 0:
        return 0.0
    head = threshold_of(controls, comparison) + comparisons.datum[comparison]
    return (
        half_width if abs(head - controls.dead_bands.head[comparisons.element[comparison]]) <= ROUND_OFF else 0.0
    )


@kernel
def _time_test(controls: Controls, comparison: int) -> bool:
    comparisons = controls.comparisons
    relation, daily = comparisons.relation[comparison], comparisons.quantity[comparison] == CLOCK
    past = _present_time(controls, daily) - comparisons.threshold[comparison]
    if relation == EQUAL or relation == BELOW + ABOVE:
        return (0 <= (past % DAY if daily else past) < controls.recent) == (relation == EQUAL)
    if not comparisons.exact[comparison] and abs(past) < 2 * MOMENT:
        return relation & EQUAL != 0
    return relation & (ABOVE if past >= 0 else BELOW) != 0


@kernel
def is_true(controls: Controls, comparison: int) -> bool:
    """Evaluates one comparison on the network as it stands. False if there is nothing to measure."""
    comparisons = controls.comparisons
    quantity, relation = comparisons.quantity[comparison], comparisons.relation[comparison]
    if is_time(quantity):
        return _time_test(controls, comparison)
    value = measure(controls, comparison)
    excess = value - threshold_of(controls, comparison)
    if abs(excess) < dead_band(controls, comparison):
        return comparisons.truth[comparison]
    if abs(excess) > ROUND_OFF:
        slack = _level_slack(controls, comparison, value)
        excess = excess - comparisons.shift[comparison] + (slack if relation & ABOVE else -slack)
        return relation & (ABOVE if excess > 0 else BELOW) != 0
    return not math.isnan(excess) and relation & EQUAL != 0


@kernel
def _has_done_its_work(controls: Controls, rule: int) -> bool:
    """Whether a rule is true, its links are as it asks, and they would stay so if it became false."""
    logic, actions = controls.logic, controls.actions
    if logic.has_delay[rule] or not logic.truth[logic.first_condition[rule + 1] - 1]:
        return False
    for action in range(logic.first_action[rule], logic.first_action[rule] + logic.action_count[rule]):
        is_alone = controls.contests.requests[actions.link[action]] == 1
        if not (actions.when[action] and is_alone) or would_change(controls, action):
            return False
    return True


@kernel
def is_armed(controls: Controls, comparison: int) -> bool:
    """Whether a change in an exact comparison could switch a link, so that a step must end there."""
    comparisons = controls.comparisons
    action, rule = comparisons.control[comparison], comparisons.rule[comparison]
    if action == NOBODY and rule == NOBODY:
        return comparisons.armed[comparison]
    if controls.epanet_mode:
        return rule != NOBODY or would_change(controls, action)
    if is_time(comparisons.quantity[comparison]):
        return True
    if rule != NOBODY:
        return not _has_done_its_work(controls, rule)
    # One that is true may be overriding another control, which takes over when it becomes false.
    has_rival = controls.contests.requests[controls.actions.link[action]] > 1
    return (comparisons.truth[comparison] and has_rival) or would_change(controls, action)


@kernel
def near_thresholds(controls: Controls, group: int) -> tuple[int, int]:
    """The range of places in a group whose thresholds are near the measured value. All, if there is no value."""
    groups, order = controls.groups, controls.groups.order
    first, stop, margin = int(groups.first[group]), int(groups.first[group + 1]), groups.margin[group]
    quantity = controls.comparisons.quantity[order[first]]
    if is_time(quantity):
        value = _present_time(controls, quantity == CLOCK)
        least = value - controls.recent - margin
        if quantity == CLOCK and least < 0:  # the recent past reaches back over midnight
            return first, stop
    else:
        value = measure(controls, order[first])
        margin += _level_slack(controls, order[first], value) + _tank_dead_band(controls, order[first])
        least = value - margin
    if math.isnan(least):
        return first, stop
    low = int(groups.low[group])
    while low > first and threshold_of(controls, order[low - 1]) >= least:
        low -= 1
    while low < stop and threshold_of(controls, order[low]) < least:
        low += 1
    high = low
    while high < stop and threshold_of(controls, order[high]) <= value + margin:
        high += 1
    return low, high


@kernel
def _change_truth(controls: Controls, comparison: int) -> None:
    comparisons, bands = controls.comparisons, controls.dead_bands
    comparisons.truth[comparison] = not comparisons.truth[comparison]
    if comparisons.rule[comparison] != NOBODY:
        mark_stale(controls.logic, comparisons.rule[comparison])
    elif comparisons.control[comparison] != NOBODY:
        queue_action(controls, comparisons.control[comparison])
    if comparisons.quantity[comparison] == LEVEL:
        store = comparisons.element[comparison]
        bands.crossed[store], bands.crossed_at[store] = comparison, controls.now
        bands.inflow[store] = controls.hydraulics.stores.inflow[store]


@kernel
def sense(controls: Controls, rules_only: bool) -> bool:
    """Decides the comparisons, and then the rules' conditions. True if anything decisive has changed."""
    comparisons, groups, changed = controls.comparisons, controls.groups, False
    is_first = not groups.is_sorted
    if is_first:
        for group in range(groups.count):
            sort_by(groups.order[groups.first[group] : groups.first[group + 1]], comparisons.threshold)
        groups.is_sorted = True
    for group in range(groups.of_rules if rules_only else groups.count):
        low, high = near_thresholds(controls, group)
        for place in range(min(low, groups.low[group]), max(high, groups.high[group])):
            comparison = groups.order[place]
            if is_true(controls, comparison) != comparisons.truth[comparison]:
                _change_truth(controls, comparison)
                changed |= group >= groups.of_rules
        groups.low[group], groups.high[group] = low, high
    return decide_rules(controls, is_first) or changed


@kernel
def any_crossed(controls: Controls) -> bool:
    """Whether an armed comparison has changed since it was last sensed. For the adaptive method."""
    comparisons, groups = controls.comparisons, controls.groups
    for group in range(groups.count):
        if is_time(comparisons.quantity[groups.order[groups.first[group]]]):
            continue
        low, high = near_thresholds(controls, group)
        for place in range(min(low, groups.low[group]), max(high, groups.high[group])):
            comparison = groups.order[place]
            if is_armed(controls, comparison) and is_true(controls, comparison) != comparisons.truth[comparison]:
                return True
    return False
