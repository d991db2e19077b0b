"""The order in which the solver holds a network's nodes and links."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from steady.core.linalg.factor import LONGEST_FLAT, Matrix, SparsityPattern, lay_out
from steady.core.linalg.ordering import EliminationGraph, order_nodes
from steady.core.model import Chains
from steady.jit.blocks import Flags, Ints, Longs

_DISTRICT = 2048  # nodes


class SolverOrder(NamedTuple):
    """Core nodes come first, in the order of elimination; then tree nodes, each after its parent.

    Links likewise: the i-th tree link feeds the i-th tree node. Among core nodes and links, chains lead.
    """

    node_order: Ints  # for each place in the solver, the position in the network
    link_order: Ints
    node_place: Ints  # and the reverse
    link_place: Ints
    core_links: int
    height: int  # of the elimination tree, without the chains
    matrix: Matrix
    chains: Chains


def order_network(start: Ints, end: Ints, kept: Flags) -> SolverOrder:
    """Orders the nodes and links, and lays out the matrix. `kept` nodes stay in it, and out of chains."""
    graph = _ordered(start, end, kept)
    tree, others = graph.sequence[: graph.tree_count][::-1], graph.sequence[graph.ordered :]
    lengths, first, chain_nodes, first_links = _chains_side_by_side(graph)
    chain_links = np.concatenate([first_links, graph.parent_link[chain_nodes]])
    # Columns of one level are independent, and those of one length take the same branches. A large network
    # goes one district after another, so that what is being worked on stays in the processor's cache.
    rank = np.lexsort((graph.degree[others], graph.level[others], graph.postorder[others] // _DISTRICT))
    node_order = np.concatenate([chain_nodes, others[rank], tree])
    node_place, core = _inverse(node_order), len(node_order) - len(tree)

    a, b = node_place[start], node_place[end]
    low, high = np.minimum(a, b), np.maximum(a, b)
    by_high, unchained = high.argsort(), (low >= len(chain_nodes)) | (high >= core)
    link_order = np.concatenate([chain_links, by_high[unchained[by_high]]], dtype=np.int32)
    link_place, core_links = _inverse(link_order), by_high[: len(start) - len(tree)]

    matrix = _empty_matrix(graph.degree[node_order[:core]], len(core_links))
    pattern = SparsityPattern(size=core, link=link_place[core_links], low=low[core_links], high=high[core_links])
    lay_out(matrix, pattern)
    origin, last = graph.start[first_links], first[lengths - 1] + np.arange(len(lengths))
    chains = Chains(
        count=len(lengths), nodes=len(chain_nodes), links=len(chain_links), first=first, length=lengths,
        start=node_place[origin], end=node_place[graph.end[first_links]],
        slot=matrix.target[last],  # the entry that eliminating its last node would fill
        sign=2.0 * (start[chain_links] == np.concatenate([origin, chain_nodes])) - 1,
    )  # fmt: skip
    height = int(graph.level.max()) + 1
    return SolverOrder(node_order, link_order, node_place, link_place, len(core_links), height, matrix, chains)


def _ordered(start: Ints, end: Ints, kept: Flags) -> EliminationGraph:
    pool_size = 8 * len(start) + 64  # a first guess at the room that fill-in needs
    while True:
        graph = EliminationGraph(
            nodes=len(kept), start=start.copy(), end=end.copy(), kept=kept.copy(), pool_size=pool_size
        )
        if order_nodes(graph):
            return graph
        pool_size *= 4


def _chains_side_by_side(graph: EliminationGraph) -> tuple[Ints, Longs, Ints, Ints]:
    """`length` and `first` of `Chains`, the chains' nodes in that order, and each chain's first link."""
    lengths = graph.chain_length[: graph.chain_count]
    order = np.lexsort((graph.postorder[graph.start[graph.first_link[: len(lengths)]]], -lengths))
    in_sequence, lengths = (graph.tree_count + lengths.cumsum() - lengths)[order], lengths[order]
    positions = np.arange(lengths.max(initial=0))[:, None]
    reached = positions < lengths
    first = np.concatenate([[0], reached.sum(axis=1).cumsum()])
    return lengths, first, graph.sequence[(in_sequence + positions)[reached]], graph.first_link[order]


def _empty_matrix(lengths: Ints, links: int) -> Matrix:
    """A matrix whose columns have these lengths."""
    size, flat, first = len(lengths), lengths[lengths <= LONGEST_FLAT], np.zeros(len(lengths) + 1, np.int32)
    first[1:] = lengths.cumsum()
    parent, below = np.full((2, size), -1, np.int32)
    return Matrix(
        size=size, entries=first[-1], first=first, row=np.zeros(first[-1], np.int32), parent=parent, below=below,
        target=np.zeros((flat * (flat - 1)).sum() // 2, np.int32), slot=np.zeros(links, np.int32),
    )  # fmt: skip


def _inverse(order: Ints) -> Ints:
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order), dtype=np.int32)
    return place
