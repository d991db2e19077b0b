"""Logs what has changed in an instant, and why."""

from __future__ import annotations

from controls.core.commands import deactivate_settled, note_switch
from controls.core.conflicts import extend_conflicts
from controls.core.dead_bands import set_dead_bands
from controls.core.model import MANUAL, PHYSICS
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
    """A link's status for the log, which also says whether a full or empty tank is closing or throttling it."""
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
    log, row = run.event_log, run.event_log.count
    log.time[row], log.subject[row], log.cause[row] = run.controls.now, subject, cause
    log.before[row], log.after[row] = before, after
    log.count += 1
    return row


@kernel
def _log_link(run: Run, k: int) -> None:
    log, commands, links = run.event_log, run.controls.commands, run.hydraulics.links
    before, after = log.shown[k], shown_state(run.hydraulics, k)
    commanded = links.command[k] != log.shown_command[k]
    if not same_setting(links.setting[k], log.shown_setting[k]):
        commanded |= not commands.gradual[k] or commands.applied_cause[k] == MANUAL or commands.released[k]
    switched = (OPEN if before == OPEN_UNREGULATED else before) != (OPEN if after == OPEN_UNREGULATED else after)
    if commanded or (switched and run.steps > 0):
        row = _log(run, k, before, after, commands.applied_cause[k] if commanded else PHYSICS)
        log.setting_before[row], log.setting_after[row] = log.shown_setting[k], links.setting[k]
        log.released[row] = commanded and commands.released[k]
    by_control = commanded and commands.override[k] == PHYSICS and not commands.released[k]
    if by_control and note_switch(run.controls, k):
        set_dead_bands(run.controls)
    log.shown[k], log.shown_command[k], log.shown_setting[k] = (
        after,
        links.command[k],
        links.setting[k],
    )
    commands.changes_now[k], commands.released[k] = 0, False


@kernel
def log_changes(run: Run) -> bool:
    """Logs each tank and link that has changed since the last instant. True if there were any."""
    log, hyd, commands, count = run.event_log, run.hydraulics, run.controls.commands, run.event_log.count
    for store in range(hyd.stores.first_tank, hyd.stores.count):
        shown = shown_tank(hyd, store)
        if shown != log.shown_tank[store] and run.steps > 0:
            _log(run, -1 - store, log.shown_tank[store], shown, PHYSICS)
        log.shown_tank[store] = shown
    for i in range(commands.active_count):
        _log_link(run, commands.active[i])
    for i in range(len(log.watched)):
        if not commands.listed[log.watched[i]]:
            _log_link(run, log.watched[i])
    deactivate_settled(run.controls)
    extend_conflicts(run.controls)
    return log.count > count
