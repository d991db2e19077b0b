"""Sparse LDLᵀ factorisation of a network's conductance matrix, to solve A·x = b.

x holds the changes of head (m), and b the errors in continuity (m³/s). A is symmetric, and is stored as
conductances (m²/s): `weight` w between two nodes, and `ground` g from a node to a known head.

    A[i, j] = -w[i, j]        A[i, i] = g[i] + Σ w[i, j]

Eliminating node k is the star-mesh transformation of electrical networks. For its remaining neighbours i and j:

    pivot    d = g[k] + Σ w[k, i]
    w[i, j] += w[k, i]·w[k, j]/d
    g[i]    += w[k, i]·g[k]/d
    b[i]    += w[k, i]·b[k]/d

Back substitution then takes the nodes in reverse order: x[k] = (b[k] + Σ w[k, i]·x[i])/d.

Each pivot is a sum of positive terms, so nothing cancels, however widely conductances differ. This needs w ≥ 0 and
g ≥ 0, and some g > 0 in each connected part. Source: Grassmann, Taksar and Heyman (1985), "Regenerative analysis
and steady state distributions for Markov chains", Operations Research 33(5).

Two nodes in series: 1 m³/s enters at the far one, and passes conductances of 2 and then 4 m²/s to a known head.
The heads rise by 1/4 and by 1/4 + 1/2 m:

>>> import numpy as np
>>> from steady.arrays.order import order_network
>>> order = order_network(start=np.array([0]), end=np.array([1]), kept=np.array([True, True]))
>>> matrix, (near, far) = order.matrix, order.node_place
>>> matrix.weight[matrix.slot[0]], matrix.ground[near], matrix.value[far] = 2, 4, 1
>>> factorise(matrix, 0, matrix.size)
>>> substitute_back(matrix, 0, matrix.size)
>>> matrix.value[[near, far]].tolist()
[0.25, 0.75]
"""

from __future__ import annotations

from steady.jit.blocks import Block, Ints, Reals, scratch
from steady.jit.decorators import entry, inlined, kernel

# Eliminating a column of n entries updates n·(n - 1)/2 others. Up to this length their positions are listed in
# advance, which is quickest. For longer columns the list would take too much memory, so they form supernodes.
LONGEST_FLAT = 16


class Matrix(Block):
    """The lower triangle by columns, in the order of elimination, with room for the entries that fill in."""

    size: int
    first: Ints  # column j has the entries from first[j] up to first[j + 1]
    row: Ints
    parent: Ints  # in the elimination tree; -1 at a root
    below: Ints  # the previous column of its supernode, which has these rows and this one; or -1
    target: Ints  # the entry that each pair of entries in a short column updates
    slot: Ints  # each link's entry
    weight: Reals = scratch("entries")
    ground: Reals = scratch("size")
    inverse: Reals = scratch("size")  # of each pivot
    value: Reals = scratch("size")  # the right-hand side, and in the end the solution
    work: Reals = scratch("size")  # zero between uses


class SparsityPattern(Block):
    """The links of a matrix, sorted by their higher node."""

    link: Ints
    low: Ints
    high: Ints
    filled: Ints = scratch("size")
    mark: Ints = scratch("size", -1)


@kernel
def find_entry(matrix: Matrix, position: int, row: int) -> int:
    """The first entry from `position` on that is in this row. There must be one."""
    while matrix.row[position] != row:
        position += 1
    return position


@entry
def lay_out(matrix: Matrix, pattern: SparsityPattern) -> None:
    """Symbolic factorisation: finds the rows, the elimination tree and every slot, given the column lengths."""
    first = matrix.first
    for k in range(len(pattern.low)):
        column, row = pattern.low[k], pattern.high[k]
        while column != row and pattern.mark[column] != row:
            pattern.mark[column] = row
            matrix.row[first[column] + pattern.filled[column]] = row
            pattern.filled[column] += 1
            matrix.parent[column] = matrix.row[first[column]]
            column = matrix.parent[column]
        matrix.slot[pattern.link[k]] = first[pattern.low[k]] + pattern.filled[pattern.low[k]] - 1
    pair = 0
    for column in range(matrix.size):
        length, parent = pattern.filled[column], matrix.parent[column]
        if length > LONGEST_FLAT:
            if pattern.filled[parent] == length - 1 > LONGEST_FLAT:
                matrix.below[parent] = column
            continue
        for e in range(first[column], first[column + 1] - 1):
            position = first[matrix.row[e]]
            for other in range(e + 1, first[column + 1]):
                position = matrix.target[pair] = find_entry(matrix, position, matrix.row[other])
                pair += 1


@inlined
def _next_term(matrix: Matrix, column: int, length: int, spare: Reals) -> tuple[float, Reals, int]:
    """A column's multiplier, its last entries, and the column below it. Past the last, a zero term."""
    if column < 0:
        return 0.0, spare, column
    stop = matrix.first[column + 1]
    share = matrix.weight[stop - length - 1] * matrix.inverse[column]
    return share, matrix.weight[stop - length : stop], matrix.below[column]


@kernel
def _add_supernode(matrix: Matrix, column: int, total: Reals) -> None:
    """Adds a supernode's updates to the column that has len(total) rows after it.

    A supernode is a run of columns that share their remaining rows, so its updates are dense vectors.
    Four columns are taken at once, since most of the cost is in storing the total.
    """
    while column >= 0:
        share_a, a, column = _next_term(matrix, column, len(total), total)
        share_b, b, column = _next_term(matrix, column, len(total), a)
        share_c, c, column = _next_term(matrix, column, len(total), a)
        share_d, d, column = _next_term(matrix, column, len(total), a)
        for i in range(len(total)):
            total[i] += (share_a * a[i] + share_b * b[i]) + (share_c * c[i] + share_d * d[i])


@kernel
def _scatter_supernode(matrix: Matrix, column: int) -> None:
    """Once a supernode's last column is eliminated, adds its updates to the columns that follow."""
    stop = matrix.first[column + 1]
    for e in range(matrix.first[column], stop - 1):
        total = matrix.work[: stop - e - 1]
        _add_supernode(matrix, column, total)
        position = matrix.first[matrix.row[e]]
        for i in range(len(total)):
            position = find_entry(matrix, position, matrix.row[e + 1 + i])
            matrix.weight[position] += total[i]
            total[i] = 0


@kernel
def factorise(matrix: Matrix, first: int, last: int) -> None:
    """Eliminates the columns from `first` up to `last`, in place, with the forward substitution on `value`.

    Each column before `first` must have two entries, as those of chains do.
    """
    row, weight, ground, value, target = matrix.row, matrix.weight, matrix.ground, matrix.value, matrix.target
    pair = first
    for column in range(first, last):
        e, stop = matrix.first[column], matrix.first[column + 1]
        grounded, known = ground[column], value[column]
        if stop - e == 2:  # a node with two neighbours, by far the commonest case, needs no loop
            a, b, to_a, to_b = row[e], row[e + 1], weight[e], weight[e + 1]
            inverse = matrix.inverse[column] = 1 / (grounded + to_a + to_b)
            share_a, share_b = to_a * inverse, to_b * inverse
            weight[target[pair]] += share_a * to_b
            pair += 1
            ground[a] += share_a * grounded
            value[a] += share_a * known
            ground[b] += share_b * grounded
            value[b] += share_b * known
            continue
        long = stop - e > LONGEST_FLAT
        if long:
            _add_supernode(matrix, matrix.below[column], weight[e:stop])
        pivot, i = grounded, e
        while i < stop:
            pivot += weight[i]
            i += 1
        inverse = matrix.inverse[column] = 1 / pivot
        while e < stop:
            share = weight[e] * inverse
            ground[row[e]] += share * grounded
            value[row[e]] += share * known
            e += 1
            i = stop if long else e
            while i < stop:
                weight[target[pair]] += share * weight[i]
                pair += 1
                i += 1
        if long and matrix.below[matrix.parent[column]] != column:
            _scatter_supernode(matrix, column)


@kernel
def substitute_forward(matrix: Matrix, value: Reals) -> None:
    """Forward substitution on a further right-hand side, in place, after `factorise`."""
    for column in range(matrix.size):
        if value[column] == 0:  # so always in a chain that was reduced, whose columns are not factorised
            continue
        known = value[column] * matrix.inverse[column]
        for e in range(matrix.first[column], matrix.first[column + 1]):
            value[matrix.row[e]] += matrix.weight[e] * known


@kernel
def substitute_back(matrix: Matrix, first: int, last: int) -> None:
    """Replaces `value`, after forward substitution, with the solution in the columns from `first` up to `last`."""
    row, weight, value = matrix.row, matrix.weight, matrix.value
    for column in range(last - 1, first - 1, -1):
        e, stop = matrix.first[column], matrix.first[column + 1]
        total = value[column]
        if stop - e == 2:
            total += weight[e] * value[row[e]] + weight[e + 1] * value[row[e + 1]]
        else:
            while e < stop:
                total += weight[e] * value[row[e]]
                e += 1
        value[column] = total * matrix.inverse[column]
