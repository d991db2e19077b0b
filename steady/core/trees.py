"""Dead-end branches. Their flows follow from their demands, so they stay out of the equations."""

from __future__ import annotations

from steady.core.jit import kernel
from steady.core.losses import evaluate_common
from steady.core.model import CLOSED, Hydraulics


@kernel
def gather_loads(hyd: Hydraulics) -> None:
    nodes, links = hyd.nodes, hyd.links
    load, offset = nodes.load, links.core - nodes.core
    load[:] = nodes.demand
    for node in range(nodes.count - 1, nodes.core - 1, -1):
        k = node + offset
        load[min(links.start[k], links.end[k])] += load[node] * links.conducts[k]
    hyd.loads_stale, hyd.trees_stale = False, True


@kernel
def _spread_flows(hyd: Hydraulics) -> None:
    nodes, links = hyd.nodes, hyd.links
    load, share, cut = nodes.load[nodes.core :], nodes.share[nodes.core :], nodes.cut[nodes.core :]
    start, end, flow = links.start[links.core :], links.end[links.core :], links.flow[links.core :]
    if hyd.closed_tree_links or hyd.zones.isolated_count or hyd.outlets.driven_count or hyd.trees_reduced:
        hyd.trees_reduced = False
        for i in range(len(load)):
            parent = min(start[i], end[i])
            cut[i] = nodes.cut[parent] or links.state[links.core + i] == CLOSED
            share[i] = 0.0 if cut[i] else nodes.share[parent]
            hyd.trees_reduced |= share[i] != 1
    for i in range(len(load)):
        flow[i] = share[i] * (load[i] if end[i] > start[i] else -load[i])
    evaluate_common(links, links.core, links.count)
    hyd.trees_stale = False


@kernel
def complete_trees(hyd: Hydraulics) -> None:
    """Gives tree links their flows and tree nodes their heads."""
    nodes, links = hyd.nodes, hyd.links
    if hyd.trees_stale or hyd.outlets.driven_count:
        _spread_flows(hyd)
    start, end, loss = links.start[links.core :], links.end[links.core :], links.loss[links.core :]
    head, tree_head = nodes.head, nodes.head[nodes.core :]
    for i in range(len(loss)):
        tree_head[i] = head[min(start[i], end[i])] - loss[i] * (1.0 if end[i] > start[i] else -1.0)
