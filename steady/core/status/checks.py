"""Checks every status against a solution, and relaxes a setting when no statuses allow one."""

from __future__ import annotations

from steady.core.linalg.schur import preview_schur_step, undo_schur_preview
from steady.core.model import (
    ACTIVE,
    BLOCKED,
    CLOSED_NO_DELIVERY,
    CLOSED_REVERSE_FLOW,
    CONSTANT_FLOW,
    CONSTANT_POWER,
    FORCED_INFLOW,
    HELD_FULL,
    MOVING,
    OPEN,
    OPEN_UNREGULATED,
    PBV,
    PUMP,
    RUNAWAY,
    SPILLING,
    SURPLUS,
    THROTTLED,
    Hydraulics,
)
from steady.core.physics.pump_laws import stalling_flow
from steady.core.physics.stores import far_node, is_full
from steady.core.status.changes import (
    EARLY_ROUNDS,
    LINK_STATE,
    MOST_STATUS_CHANGES,
    PORT_GATE,
    TANK_HOLD,
    end_group,
    propose_status,
    status_hash,
)
from steady.core.status.tanks import check_tank_status, release_tank
from steady.core.status.valves import next_status
from steady.core.topology.connectivity import has_form, is_shut, region_of
from steady.jit.decorators import kernel

_MOST_RETRIES = 3  # in one solve, so that settings which exclude one another cannot take turns for ever
_NO_RISE = 1e-12  # m; round-off


@kernel
def _is_undecided(hyd: Hydraulics, k: int) -> bool:
    """A regulating valve for which no status is consistent. It stays open, and a finding says so."""
    regulating = hyd.links.command[k] == ACTIVE and hyd.links.kind[k] != PBV
    return regulating and hyd.changes.after_restart and hyd.changes.per_link[k] >= MOST_STATUS_CHANGES


@kernel
def check_status(hyd: Hydraulics, runaway: bool) -> int:
    """Proposes the changes of state that the present heads and flows call for, and counts them."""
    hyd.changes.count, hyd.changes.groups, hyd.changes.alternatives = 0, 0, False
    for i in range(len(hyd.links.automatic)):
        k = hyd.links.automatic[i]
        state = next_status(hyd, k, runaway)
        if state != hyd.links.state[k] and state != CLOSED_REVERSE_FLOW and _is_undecided(hyd, k):
            state = OPEN if state == OPEN and hyd.links.state[k] == OPEN_UNREGULATED else OPEN_UNREGULATED
        if state != hyd.links.state[k]:
            propose_status(hyd, LINK_STATE, k, state)
            end_group(hyd)
    for store in range(hyd.stores.first_tank, hyd.stores.count):
        check_tank_status(hyd, store, runaway)
        end_group(hyd)
    return hyd.changes.groups


@kernel
def _relax_infeasible_setting(hyd: Hydraulics) -> int:
    """Proposes that a valve, constant-flow pump or tank gives up its setting or limit, and counts the options.

    It is called when a Newton step would send heads beyond all bounds although every status passes its check.
    Fixed flows then cannot balance, and the elements across which the heads part are those that prevent it.
    """
    links, stores, rise = hyd.links, hyd.stores, hyd.matrix.value
    for i in range(len(links.automatic)):
        k = links.automatic[i]
        strained = rise[links.start[k]] - rise[links.end[k]]
        if has_form(hyd, k, CONSTANT_FLOW):
            if not is_shut(hyd, k) and abs(strained) > RUNAWAY:
                propose_status(hyd, LINK_STATE, k, CLOSED_NO_DELIVERY)
        elif (
            links.state[k] == ACTIVE
            and links.kind[k] != PBV
            and (strained > RUNAWAY or abs(links.flow[k]) > RUNAWAY)
        ):
            propose_status(hyd, LINK_STATE, k, OPEN_UNREGULATED)
        end_group(hyd)
    for store in range(stores.first_tank, stores.count):
        # Either water is forced into it, or all that it takes in is its own, coming round again.
        forced_in = stores.hold[store] == HELD_FULL and stores.throttle[store] > RUNAWAY
        if forced_in:
            propose_status(hyd, TANK_HOLD, store, SPILLING)
        for port in range(stores.first_port[store], stores.first_port[store + 1]):
            if stores.gate[port] == THROTTLED and abs(stores.throttle[store]) > RUNAWAY:
                propose_status(hyd, PORT_GATE, port, FORCED_INFLOW if forced_in else BLOCKED)
        end_group(hyd)
    return hyd.changes.groups


@kernel
def check_final_status(hyd: Hydraulics) -> int:
    """Proposes changes that are right only when no other is left, and counts them.

    A constant-power pump stops if it has next to no flow. A full tank spills a fixed inflow that it has cut off.
    """
    links, stores = hyd.links, hyd.stores
    for pump in range(len(hyd.pumps.link)):
        k = hyd.pumps.link[pump]
        driving = links.conducts[k] > 0 and has_form(hyd, k, CONSTANT_POWER)
        # A pump that keeps restarting is needed for its trickle, whatever head that takes.
        least = (
            0.0 if hyd.changes.per_link[k] > MOST_STATUS_CHANGES else stalling_flow(hyd, pump, links.setting[k])
        )
        if driving and links.flow[k] < least:
            propose_status(hyd, LINK_STATE, k, CLOSED_NO_DELIVERY)
            end_group(hyd)
    if hyd.connectivity.isolated_count == 0:
        return hyd.changes.groups
    for store in range(stores.first_tank, stores.count):
        for port in range(stores.first_port[store], stores.first_port[store + 1]):
            far = far_node(hyd, port)
            forced_in = stores.gate[port] == BLOCKED and hyd.connectivity.supply[region_of(hyd, far)] == SURPLUS
            if forced_in and is_full(hyd, store):
                propose_status(hyd, TANK_HOLD, store, SPILLING)
                for other in range(stores.first_port[store], stores.first_port[store + 1]):
                    if other == port or stores.gate[other] == THROTTLED:
                        propose_status(hyd, PORT_GATE, other, FORCED_INFLOW if other == port else BLOCKED)
                end_group(hyd)
                break
    return hyd.changes.groups


@kernel
def check_runaway(hyd: Hydraulics) -> bool:
    """Checks the statuses at the absurd heads that the Newton step would give, which show what must change.

    True if changes are proposed. Heads and flows are left as they were.
    """
    nodes, rise = hyd.nodes, hyd.matrix.value
    nodes.saved_head[:] = nodes.head[: nodes.core]
    for node in range(nodes.core):
        nodes.head[node] += rise[node] if abs(rise[node]) > _NO_RISE else 0.0
    for store in range(hyd.stores.count):
        nodes.head[hyd.stores.node[store]] = nodes.saved_head[hyd.stores.node[store]]
    preview_schur_step(hyd)
    if check_status(hyd, True) == 0:
        hyd.changes.alternatives = _relax_infeasible_setting(hyd) > 0
    undo_schur_preview(hyd)
    nodes.head[: nodes.core] = nodes.saved_head
    return hyd.changes.groups > 0


@kernel
def _has_given_up(hyd: Hydraulics, k: int) -> bool:
    state = hyd.links.state[k]
    if hyd.links.kind[k] == PBV:
        return state == CLOSED_REVERSE_FLOW
    return state == OPEN_UNREGULATED or (state == CLOSED_NO_DELIVERY and has_form(hyd, k, CONSTANT_FLOW))


@kernel
def retry_relaxed_settings(hyd: Hydraulics) -> bool:
    """Proposes to restore every setting that was given up, if other statuses have changed since. True if so."""
    links, stores, changes = hyd.links, hyd.stores, hyd.changes
    if changes.retries == _MOST_RETRIES or changes.after_restart:
        return False
    for i in range(len(links.automatic)):
        k = links.automatic[i]
        if _has_given_up(hyd, k):
            propose_status(hyd, LINK_STATE, k, OPEN if links.kind[k] == PUMP else ACTIVE)
    for store in range(stores.first_tank, stores.count):
        if stores.hold[store] == SPILLING and not stores.can_spill[store]:
            release_tank(hyd, store, MOVING)
    if changes.count == 0 or hyd.confirmed_statuses == status_hash(hyd):
        return False
    hyd.confirmed_statuses = status_hash(hyd)
    end_group(hyd)
    changes.retries += 1
    changes.rounds = min(changes.rounds, EARLY_ROUNDS)  # meeting earlier statuses again is now no cycle
    return True
