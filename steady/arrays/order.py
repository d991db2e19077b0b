"""The order in which the solver holds a network's nodes and links."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from steady.core.linalg.factor import LONGEST_FLAT, Matrix, SparsityPattern, lay_out
from steady.core.linalg.ordering import EliminationGraph, order_nodes
from steady.jit.blocks import Flags, Ints


class SolverOrder(NamedTuple):
    """Core nodes come first, in the order of elimination; then tree nodes, each after its parent.

    Links likewise: the i-th tree link feeds the i-th tree node.
    """

    node_order: Ints  # for each place in the solver, the position in the network
    link_order: Ints
    node_place: Ints  # and the reverse
    link_place: Ints
    core_links: int
    height: int  # of the elimination tree
    matrix: Matrix


def order_network(start: Ints, end: Ints, kept: Flags) -> SolverOrder:
    """Orders the nodes and links, and lays out the matrix. `kept` nodes stay in it even on a dead end."""
    graph = _ordered(start, end, kept)
    tree, core = graph.sequence[: graph.tree_count][::-1], graph.sequence[graph.tree_count :]
    # Columns of one level are independent, and those of one length take the same branches.
    core = core[np.argsort(graph.level[core].astype(np.int64) * len(core) + graph.degree[core], kind="stable")]
    node_order = np.concatenate([core, tree])
    node_place = _inverse(node_order)

    a, b = node_place[start], node_place[end]
    high = np.maximum(a, b)
    link_order = np.argsort(high).astype(np.int32)
    core_links = link_order[: len(start) - len(tree)]

    lengths = graph.degree[core]
    flat = lengths[lengths <= LONGEST_FLAT]
    first = np.concatenate([[0], np.cumsum(lengths)])
    matrix = Matrix(
        size=len(core),
        entries=first[-1],
        first=first,
        row=np.zeros(first[-1], np.int32),
        parent=np.full(len(core), -1, np.int32),
        below=np.full(len(core), -1, np.int32),
        target=np.zeros((flat * (flat - 1) // 2).sum(), np.int32),
        slot=np.zeros(len(core_links), np.int32),
    )
    lay_out(matrix, SparsityPattern(size=len(core), low=np.minimum(a, b)[core_links], high=high[core_links]))
    height = int(graph.level.max()) + 1
    return SolverOrder(node_order, link_order, node_place, _inverse(link_order), len(core_links), height, matrix)


def _ordered(start: Ints, end: Ints, kept: Flags) -> EliminationGraph:
    pool_size = 16 * len(start) + 64  # a first guess at the room that fill-in needs
    while not order_nodes(
        graph := EliminationGraph(nodes=len(kept), start=start, end=end, kept=kept, pool_size=pool_size)
    ):
        pool_size *= 4
    return graph


def _inverse(order: Ints) -> Ints:
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order), dtype=np.int32)
    return place
