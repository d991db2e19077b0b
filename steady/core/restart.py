"""Forgets the last solution, for when it leads the solver astray."""

from __future__ import annotations

from steady.core.jit import kernel
from steady.core.model import ACTIVE, CLOSED, FREE, MOVING, OPEN, Hydraulics


@kernel
def restart(hyd: Hydraulics, regulating: bool) -> None:
    """Every link that may pass water starts afresh, with pressure and flow valves open or `regulating`."""
    nodes, links, stores = hyd.nodes, hyd.links, hyd.stores
    level = nodes.head[stores.node[0]]
    for store in range(stores.count):
        stores.base[store] = nodes.head[stores.node[store]]
        level = max(level, stores.base[store])
    nodes.head[:] = level
    for store in range(stores.count):
        nodes.head[stores.node[store]] = stores.base[store]
    nodes.share[:] = 1.0
    stores.gate[:] = FREE
    stores.hold[:] = MOVING
    stores.throttle[:] = 0.0
    hyd.outlets.flow[:] = 0.0
    links.flow[: links.core] = 0.0
    links.conducts[: links.core] = 0.0
    links.step[:] = 0.0
    for i in range(len(links.special)):
        links.anchor[i] = links.typical_flow[links.special[i]]
    for i in range(len(links.automatic)):
        k = links.automatic[i]
        if links.state[k] != CLOSED:
            links.state[k] = ACTIVE if regulating and links.command[k] == ACTIVE else OPEN
    hyd.matrix.work[:] = 0.0
    hyd.forced_signature = 0
    hyd.zones_stale = hyd.connections_stale = True
