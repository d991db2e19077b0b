"""Dead-end branches. Their flows follow from their demands, so they stay out of the equations."""

from __future__ import annotations

from steady.core.model import CLOSED, Hydraulics
from steady.core.physics.losses import evaluate_common
from steady.jit.blocks import Ints
from steady.jit.decorators import inlined, kernel


@inlined
def feed_of(hyd: Hydraulics, node: int) -> tuple[int, int]:
    """The link that feeds a tree node, and the node at its other end."""
    k = node + hyd.links.core - hyd.nodes.core
    return k, min(hyd.links.start[k], hyd.links.end[k])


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
    """A tree node is cut off with its parent. Otherwise it is fully served, unless its own pressure decides."""
    nodes, links = hyd.nodes, hyd.links
    share, cut, count, changed = nodes.share, nodes.cut, 0, hyd.outlets.driven_count > 0
    for node in range(nodes.core, nodes.count):
        k, parent = feed_of(hyd, node)
        cut[node] = cut[parent] or links.state[k] == CLOSED
        served = 0.0 if cut[node] else share[node] if nodes.driven[node] else 1.0
        share[node], changed = served, changed | (served != share[node])
    for node in range(nodes.count):
        if share[node] != 1:
            nodes.reduced[count] = node
            count += 1
    nodes.reduced_count, hyd.shares_stale = count, False
    hyd.trees_stale |= changed


@kernel
def has_driven_trees(hyd: Hydraulics) -> bool:
    outlets = hyd.outlets
    return outlets.driven_count > 0 and outlets.driven[outlets.driven_count - 1] >= hyd.nodes.core


@kernel
def _sum_driven_flows(hyd: Hydraulics) -> None:
    """Where each node has a share of its own, a link carries the sum of what is delivered beyond it."""
    nodes, links, driven = hyd.nodes, hyd.links, hyd.outlets.driven[: hyd.outlets.driven_count]
    for i in range(len(driven)):
        nodes.drawn[driven[i]] = nodes.share[driven[i]] * nodes.demand[driven[i]]
    for i in range(len(driven) - 1, -1, -1):
        node = driven[i]
        if node >= nodes.core:
            k, parent = feed_of(hyd, node)
            links.flow[k] = nodes.drawn[node] if links.end[k] == node else -nodes.drawn[node]
            nodes.drawn[parent] += nodes.drawn[node]


@kernel
def _spread_flows(hyd: Hydraulics) -> None:
    nodes, links = hyd.nodes, hyd.links
    load, share = nodes.load[nodes.core :], nodes.share[nodes.core :]
    start, end, flow = links.start[links.core :], links.end[links.core :], links.flow[links.core :]
    for i in range(len(load)):
        flow[i] = share[i] * (load[i] if end[i] > start[i] else -load[i])
    if has_driven_trees(hyd):
        _sum_driven_flows(hyd)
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
