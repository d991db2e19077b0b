"""Changes of status are first proposed and then made, all at once or, to break a cycle, one at a time."""

from __future__ import annotations

from steady.core.model import SHARING, Hydraulics
from steady.jit.decorators import kernel

LINK_STATE, PORT_GATE, TANK_HOLD = range(3)
ALL = -1
MOST_ROUNDS = 100  # of changes in one solve; a long cascade of valves needs about one for each
EARLY_ROUNDS = 4  # these may come before the flows converge, so their statuses are no evidence of a cycle
MOST_STATUS_CHANGES = 6  # of one link within a solve: twice round its three statuses
_FIRST_SHARE = 0.999  # assured by a tank that begins SHARING: high, so that it takes over from any other
_PRIME = 2**57 - 13  # 31 times it still fits in 64 bits


@kernel
def propose_status(hyd: Hydraulics, subject: int, index: int, value: int) -> None:
    changes = hyd.changes
    i = changes.count
    changes.subject[i], changes.index[i], changes.value[i] = subject, index, value
    changes.group[i] = changes.groups
    changes.count += 1


@kernel
def end_group(hyd: Hydraulics) -> None:
    """The changes proposed since the last group ended are made together or not at all."""
    changes = hyd.changes
    if changes.count and changes.group[changes.count - 1] == changes.groups:
        changes.groups += 1


@kernel
def apply_status_changes(hyd: Hydraulics, group: int) -> None:
    changes = hyd.changes
    for i in range(changes.count):
        if group == ALL or changes.group[i] == group:
            subject, index, value = changes.subject[i], changes.index[i], changes.value[i]
            if subject == LINK_STATE:
                hyd.links.state[index] = value
                changes.per_link[index] += 1
            elif subject == PORT_GATE:
                hyd.stores.gate[index] = value
            else:
                hyd.stores.hold[index] = value
                hyd.stores.throttle[index] = _FIRST_SHARE if value == SHARING else 0.0
            hyd.connections_stale = hyd.unsolved = True


@kernel
def status_hash(hyd: Hydraulics) -> int:
    """A hash of every state."""
    links, stores = hyd.links, hyd.stores
    total = 0
    for i in range(hyd.connectivity.switch_count):
        total = (total * 31 + int(links.state[hyd.connectivity.switches[i]])) % _PRIME
    for port in range(len(stores.gate)):
        total = (total * 31 + int(stores.gate[port])) % _PRIME
    for store in range(stores.count):
        total = (total * 31 + int(stores.hold[store])) % _PRIME
    return total


@kernel
def begin_status_rounds(hyd: Hydraulics) -> None:
    changes = hyd.changes
    changes.rounds, changes.retries, changes.cycling = 0, 0, False
    for i in range(len(hyd.links.automatic)):
        changes.per_link[hyd.links.automatic[i]] = 0


@kernel
def change_statuses(hyd: Hydraulics) -> bool:
    """Makes the proposed changes: all of them, until some statuses come round again.

    From then on it makes one group, and the next one at each return, as in Murty's least-index rule.
    False when every group has been tried from these statuses.
    """
    changes, visits = hyd.changes, 0
    if changes.rounds == MOST_ROUNDS:
        return False
    present = changes.history[changes.rounds] = status_hash(hyd) if changes.rounds >= EARLY_ROUNDS else -1
    for earlier in range(EARLY_ROUNDS, changes.rounds):
        visits += changes.history[earlier] == present
    if visits > changes.groups + (MOST_STATUS_CHANGES if changes.after_restart else 1):
        return False
    singly = changes.cycling or changes.alternatives or visits > 1
    apply_status_changes(hyd, visits % changes.groups if singly else ALL)
    changes.cycling |= visits > 0
    changes.rounds += 1
    return True
