"""Dead-end branches. Their flows follow from their demands, so they stay out of the equations."""

from __future__ import annotations

from steady.core.blocks import Ints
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
def _spread_shares(hyd: Hydraulics) -> None:
    """A tree is served as well as the node that it hangs on."""
    nodes, links = hyd.nodes, hyd.links
    share, cut, count = nodes.share, nodes.cut, 0
    for node in range(nodes.core, nodes.count):
        k = node + links.core - nodes.core
        parent = min(links.start[k], links.end[k])
        cut[node] = cut[parent] or links.state[k] == CLOSED
        share[node] = 0.0 if cut[node] else share[parent]
    for node in range(nodes.count):
        if share[node] != 1:
            nodes.reduced[count] = node
            count += 1
    nodes.reduced_count, hyd.shares_stale, hyd.trees_stale = count, False, True


@kernel
def _spread_flows(hyd: Hydraulics) -> None:
    nodes, links = hyd.nodes, hyd.links
    load, share = nodes.load[nodes.core :], nodes.share[nodes.core :]
    start, end, flow = links.start[links.core :], links.end[links.core :], links.flow[links.core :]
    for i in range(len(load)):
        flow[i] = share[i] * (load[i] if end[i] > start[i] else -load[i])
    evaluate_common(links, links.core, links.count)
    hyd.trees_stale = False


@kernel
def list_reduced(hyd: Hydraulics) -> Ints:
    """The nodes that are cut off, or get less than their demand."""
    if hyd.shares_stale or hyd.outlets.driven_count:
        _spread_shares(hyd)
    return hyd.nodes.reduced[: hyd.nodes.reduced_count]


@kernel
def complete_trees(hyd: Hydraulics) -> None:
    """Gives tree links their flows and tree nodes their heads."""
    nodes, links = hyd.nodes, hyd.links
    list_reduced(hyd)
    if hyd.trees_stale:
        _spread_flows(hyd)
    start, end, loss = links.start[links.core :], links.end[links.core :], links.loss[links.core :]
    head, tree_head = nodes.head, nodes.head[nodes.core :]
    for i in range(len(loss)):
        tree_head[i] = head[min(start[i], end[i])] - loss[i] * (1.0 if end[i] > start[i] else -1.0)
