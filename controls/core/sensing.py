"""Measures the network, and decides which comparisons and conditions are true."""

from __future__ import annotations

import math

from controls.core.model import (
    ABOVE,
    ALL,
    ANY,
    BELOW,
    CLOCK,
    COMPARISON,
    DEMAND,
    DRAIN_TIME,
    EQUAL,
    FILL_TIME,
    FLOW,
    HEAD,
    LEVEL,
    NOT,
    POWER,
    SETTING,
    SIGNAL,
    STATUS,
    Controls,
    is_time,
)
from controls.core.signals import MOMENT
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
def _time_test(controls: Controls, comparison: int) -> bool:
    comparisons = controls.comparisons
    relation, daily = comparisons.relation[comparison], comparisons.quantity[comparison] == CLOCK
    now = (controls.now + MOMENT + controls.clock_start) % DAY if daily else controls.now + MOMENT
    past = now - comparisons.threshold[comparison]
    if relation == EQUAL or relation == BELOW + ABOVE:
        return (0 <= (past % DAY if daily else past) < controls.recent) == (relation == EQUAL)
    if not comparisons.exact[comparison] and abs(past) < 2 * MOMENT:
        return relation & EQUAL != 0
    return relation & (ABOVE if past >= 0 else BELOW) != 0


@kernel
def is_true(controls: Controls, comparison: int) -> bool:
    """Evaluates one comparison on the network as it stands. False if there is nothing to measure."""
    comparisons, hyd = controls.comparisons, controls.hydraulics
    quantity, relation = comparisons.quantity[comparison], comparisons.relation[comparison]
    if is_time(quantity):
        return _time_test(controls, comparison)
    value = measure(controls, comparison)
    excess = value - threshold_of(controls, comparison)
    if abs(excess) > ROUND_OFF:
        excess -= comparisons.shift[comparison]
        if controls.epanet_mode and quantity == LEVEL and comparisons.exact[comparison]:
            # Steps end on whole seconds, so a level that is a second away counts as reached.
            store = comparisons.element[comparison]
            slack = abs(hyd.stores.inflow[store]) / volume_at(hyd, store, value + comparisons.datum[comparison])[1]
            excess += slack if relation & ABOVE else -slack
        return relation & (ABOVE if excess > 0 else BELOW) != 0
    return not math.isnan(excess) and relation & EQUAL != 0


@kernel
def sense(controls: Controls, stop: int) -> bool:
    """Decides the comparisons before `stop`, and all conditions. True if anything decisive has changed."""
    comparisons, logic, changed = controls.comparisons, controls.logic, False
    for comparison in range(stop):
        truth = is_true(controls, comparison)
        changed |= truth != comparisons.truth[comparison] and comparison >= comparisons.of_rules
        comparisons.truth[comparison] = truth
    for i in range(logic.count):
        operation, operands = logic.operation[i], logic.operand[logic.first[i] : logic.first[i + 1]]
        if operation == COMPARISON:
            truth = comparisons.truth[operands[0]]
        elif operation == ALL or operation == ANY:
            true_count = 0
            for j in range(len(operands)):
                true_count += logic.truth[operands[j]]
            truth = true_count == len(operands) if operation == ALL else true_count > 0
        elif operation == NOT:
            truth = not logic.truth[operands[0]]
        else:
            holds = logic.truth[operands[0]] and (controls.solved or not logic.needs_solution[i])
            logic.since[i] = min(logic.since[i], controls.now) if holds else math.inf
            truth = controls.now + MOMENT >= logic.since[i] + logic.seconds[i]
        changed |= logic.decisive[i] and truth != logic.truth[i]
        logic.truth[i] = truth
    return changed


@kernel
def any_crossed(controls: Controls) -> bool:
    """Whether an armed comparison has changed since it was last sensed."""
    comparisons = controls.comparisons
    for comparison in range(comparisons.count):
        if (
            comparisons.armed[comparison]
            and not is_time(comparisons.quantity[comparison])
            and is_true(controls, comparison) != comparisons.truth[comparison]
        ):
            return True
    return False
