"""What a solved network shows to a control or a report."""

from __future__ import annotations

from steady.core.model import ACTIVE, CLOSED, OPEN, Hydraulics
from steady.core.topology.connectivity import is_shut
from steady.jit.decorators import kernel


@kernel
def link_status(hyd: Hydraulics, k: int) -> int:
    """CLOSED, OPEN or ACTIVE, whatever the reason."""
    if is_shut(hyd, k):
        return CLOSED
    return ACTIVE if hyd.links.state[k] == ACTIVE else OPEN


@kernel
def orifice_flow(hyd: Hydraulics, orifice: int) -> float:
    return 0.0 if hyd.nodes.cut[hyd.outlets.node[orifice]] else hyd.outlets.flow[orifice]


@kernel
def node_outflow(hyd: Hydraulics, node: int) -> float:
    """All that leaves the network at a core node, which EPANET calls its demand."""
    for store in range(hyd.stores.count):
        if hyd.stores.node[store] == node:
            return hyd.stores.inflow[store]
    outflow = hyd.nodes.demand[node] * hyd.nodes.share[node]
    for orifice in range(len(hyd.outlets.node)):
        if hyd.outlets.node[orifice] == node:
            outflow += orifice_flow(hyd, orifice)
    return outflow
