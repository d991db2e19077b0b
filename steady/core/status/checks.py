"""Tests every state against a solution, and finds a way out when no set of states has one."""

from __future__ import annotations

from steady.core.model import (
    ACTIVE,
    BLOCKED,
    CLOSED_NO_DELIVERY,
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
from steady.core.physics.stores import is_full
from steady.core.status.changes import LINK_STATE, PORT_GATE, TANK_HOLD, end_group, propose_status, status_hash
from steady.core.status.tanks import check_tank_status, release_tank
from steady.core.status.valves import MOST_TRIES, next_status
from steady.core.topology.connectivity import has_form, is_shut, region_of
from steady.jit.decorators import kernel


@kernel
def _is_undecided(hyd: Hydraulics, k: int) -> bool:
    """A regulating valve for which no status is consistent. It stays open, and a finding says so."""
    regulating = hyd.links.command[k] == ACTIVE and hyd.links.kind[k] != PBV
    return regulating and hyd.proposals.after_restart and hyd.proposals.changes[k] >= MOST_TRIES


@kernel
def check_status(hyd: Hydraulics, running_away: bool) -> int:
    """Proposes the changes of state that the present heads and flows call for, and counts them."""
    hyd.proposals.count = hyd.proposals.groups = 0
    for i in range(len(hyd.links.automatic)):
        k = hyd.links.automatic[i]
        state = next_status(hyd, k, running_away)
        if state != hyd.links.state[k] and _is_undecided(hyd, k):
            state = (
                OPEN_UNREGULATED
                if state == ACTIVE or (state == OPEN and hyd.links.state[k] != OPEN_UNREGULATED)
                else state
            )
        if state != hyd.links.state[k]:
            propose_status(hyd, LINK_STATE, k, state)
            end_group(hyd)
    for store in range(hyd.stores.first_tank, hyd.stores.count):
        check_tank_status(hyd, store, running_away)
        end_group(hyd)
    return hyd.proposals.groups


@kernel
def relax_infeasible_setting(hyd: Hydraulics) -> int:
    """Heads run away and no state is wrong: some valve, pump or tank cannot do as it is told."""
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
    return hyd.proposals.groups


@kernel
def check_final_status(hyd: Hydraulics) -> int:
    """Changes that are right only when nothing else is left to change."""
    links, stores = hyd.links, hyd.stores
    for pump in range(len(hyd.pumps.link)):
        k = hyd.pumps.link[pump]
        driving = links.conducts[k] > 0 and has_form(hyd, k, CONSTANT_POWER)
        # A pump that keeps restarting is needed for its trickle, whatever head that takes.
        least = 0.0 if hyd.proposals.changes[k] > MOST_TRIES else stalling_flow(hyd, pump, links.setting[k])
        if driving and links.flow[k] < least:
            propose_status(hyd, LINK_STATE, k, CLOSED_NO_DELIVERY)
            end_group(hyd)
    for store in range(stores.first_tank, stores.count if hyd.connectivity.isolated_count else 0):
        for port in range(stores.first_port[store], stores.first_port[store + 1]):
            k = stores.port_link[port]
            far = links.start[k] + links.end[k] - stores.node[store]
            forced_in = stores.gate[port] == BLOCKED and hyd.connectivity.supply[region_of(hyd, far)] == SURPLUS
            if forced_in and is_full(hyd, store):
                propose_status(hyd, TANK_HOLD, store, SPILLING)
                for other in range(stores.first_port[store], stores.first_port[store + 1]):
                    if other == port or stores.gate[other] == THROTTLED:
                        propose_status(hyd, PORT_GATE, other, FORCED_INFLOW if other == port else BLOCKED)
                end_group(hyd)
                break
    return hyd.proposals.groups


@kernel
def retry_relaxed_settings(hyd: Hydraulics) -> int:
    """Whatever gave way gets another chance if other states have changed since."""
    links, stores = hyd.links, hyd.stores
    for i in range(len(links.automatic)):
        k = links.automatic[i]
        if links.state[k] == OPEN_UNREGULATED or (
            links.state[k] == CLOSED_NO_DELIVERY and has_form(hyd, k, CONSTANT_FLOW)
        ):
            propose_status(hyd, LINK_STATE, k, OPEN if links.kind[k] == PUMP else ACTIVE)
    for store in range(stores.first_tank, stores.count):
        if stores.hold[store] == SPILLING and not stores.can_spill[store]:
            release_tank(hyd, store, MOVING)
    if hyd.proposals.count == 0 or hyd.forced_signature == status_hash(hyd):
        return 0
    hyd.forced_signature = status_hash(hyd)
    end_group(hyd)
    return 1
