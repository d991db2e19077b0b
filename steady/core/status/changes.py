"""Changes of state are first proposed and then made, all at once or, to break a cycle, one at a time."""

from __future__ import annotations

from steady.core.model import SHARING, Hydraulics
from steady.jit.decorators import kernel

LINK_STATE, PORT_GATE, TANK_HOLD = range(3)
ALL = -1
_FIRST_SHARE = 0.999  # assured by a tank that begins SHARING: high, so that it takes over from any other
_PRIME = 2**57 - 13


@kernel
def propose_status(hyd: Hydraulics, subject: int, index: int, value: int) -> None:
    proposals = hyd.proposals
    i = proposals.count
    proposals.subject[i], proposals.index[i], proposals.value[i] = subject, index, value
    proposals.group[i] = proposals.groups
    proposals.count += 1


@kernel
def end_group(hyd: Hydraulics) -> None:
    proposals = hyd.proposals
    if proposals.count and proposals.group[proposals.count - 1] == proposals.groups:
        proposals.groups += 1


@kernel
def apply_status_changes(hyd: Hydraulics, group: int) -> None:
    proposals = hyd.proposals
    for i in range(proposals.count):
        if group == ALL or proposals.group[i] == group:
            subject, index, value = proposals.subject[i], proposals.index[i], proposals.value[i]
            if subject == LINK_STATE:
                hyd.links.state[index] = value
                proposals.changes[index] += 1
            elif subject == PORT_GATE:
                hyd.stores.gate[index] = value
            else:
                hyd.stores.hold[index], hyd.stores.throttle[index] = (
                    value,
                    _FIRST_SHARE if value == SHARING else 0.0,
                )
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
        total = (total * 31 + int(stores.hold[store]) + 2) % _PRIME
    return total
