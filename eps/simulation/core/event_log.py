"""Logs what has changed in an instant, and why."""

from __future__ import annotations

from controls.core.commands import note_switch
from controls.core.model import BY_HAND, PHYSICS
from eps.simulation.core.model import (
    BETWEEN_LIMITS,
    EMPTY,
    FULL,
    OVERFLOWING,
    SHUT_BY_EMPTY,
    SHUT_BY_FULL,
    THROTTLED_BY_EMPTY,
    THROTTLED_BY_FULL,
    Run,
)
from steady.core.model import (
    BLOCKED,
    CLOSED,
    FLOW_TOLERANCE,
    FREE,
    MOVING,
    OPEN,
    OPEN_UNREGULATED,
    SPILLING,
    Hydraulics,
)
from steady.core.physics.stores import is_empty, is_full
from steady.core.status.commands import same_setting
from steady.core.topology.connectivity import gate_of
from steady.jit.decorators import kernel


@kernel
def shown_state(hyd: Hydraulics, k: int) -> int:
    state, gate = hyd.links.state[k], gate_of(hyd, k)
    if state == CLOSED or gate == FREE:
        return state
    port = hyd.links.ports[2 * k + 1]
    if port < 0 or hyd.stores.gate[port] != gate:
        port = hyd.links.ports[2 * k]
    stores, store = hyd.stores, hyd.stores.port_store[port]
    if 2 * hyd.nodes.head[stores.node[store]] >= stores.lowest[store] + stores.highest[store]:
        return SHUT_BY_FULL if gate == BLOCKED else THROTTLED_BY_FULL
    return SHUT_BY_EMPTY if gate == BLOCKED else THROTTLED_BY_EMPTY


@kernel
def shown_tank(hyd: Hydraulics, store: int) -> int:
    """A tank that is just leaving a limit is no longer at it."""
    hold, inflow = hyd.stores.hold[store], hyd.stores.inflow[store]
    if hold == SPILLING:
        return OVERFLOWING
    if is_full(hyd, store) and (hold != MOVING or inflow >= -FLOW_TOLERANCE):
        return FULL
    return EMPTY if is_empty(hyd, store) and (hold != MOVING or inflow <= FLOW_TOLERANCE) else BETWEEN_LIMITS


@kernel
def _log(run: Run, subject: int, before: int, after: int, cause: int) -> int:
    journal, row = run.event_log, run.event_log.count
    journal.time[row], journal.subject[row], journal.cause[row] = run.controls.now, subject, cause
    journal.before[row], journal.after[row] = before, after
    journal.count += 1
    return row


@kernel
def _log_link(run: Run, k: int) -> None:
    journal, orders, links = run.event_log, run.controls.commands, run.hydraulics.links
    before, after = journal.shown[k], shown_state(run.hydraulics, k)
    ordered = links.command[k] != journal.shown_command[k]
    if not same_setting(links.setting[k], journal.shown_setting[k]):
        ordered |= not orders.gradual[k] or orders.applied_cause[k] == BY_HAND or orders.released[k]
    switched = (OPEN if before == OPEN_UNREGULATED else before) != (OPEN if after == OPEN_UNREGULATED else after)
    if ordered or (switched and run.steps > 0):
        row = _log(run, k, before, after, orders.applied_cause[k] if ordered else PHYSICS)
        journal.setting_before[row], journal.setting_after[row] = journal.shown_setting[k], links.setting[k]
        journal.released[row] = ordered and orders.released[k]
    if ordered and orders.override[k] == PHYSICS and not orders.released[k]:
        note_switch(run.controls, k)
    journal.shown[k], journal.shown_command[k], journal.shown_setting[k] = (
        after,
        links.command[k],
        links.setting[k],
    )
    orders.flips[k], orders.released[k] = 0, False


@kernel
def log_changes(run: Run) -> bool:
    """True if there were any."""
    journal, hyd, orders, count = run.event_log, run.hydraulics, run.controls.commands, run.event_log.count
    for store in range(hyd.stores.first_tank, hyd.stores.count):
        shown = shown_tank(hyd, store)
        if shown != journal.shown_tank[store] and run.steps > 0:
            _log(run, -1 - store, journal.shown_tank[store], shown, PHYSICS)
        journal.shown_tank[store] = shown
    for i in range(orders.count):
        _log_link(run, orders.link[i])
    for i in range(len(journal.watched)):
        if not orders.listed[journal.watched[i]]:
            _log_link(run, journal.watched[i])
    return journal.count > count
