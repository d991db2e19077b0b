"""Solves for changes of head where a link answers the heads at its two ends unequally.

An active PRV, for one, ignores its upstream head. The matrix then has the pattern of the conductance
matrix, but two conductances for each entry. It is still diagonally dominant by columns, so Gaussian
elimination needs no pivoting, and no subtraction (Grassmann, Taksar and Heyman, 1985).
"""

from __future__ import annotations

from steady.core.linalg.factor import Matrix, find_entry
from steady.jit.blocks import Reals
from steady.jit.decorators import kernel


@kernel
def solve_unsymmetric(matrix: Matrix, inward: Reals) -> None:
    """Replaces the net inflows in `matrix.value` (m³/s) by the rises of head (m) that remove them.

    For the entry that joins a column's node to a row's, `matrix.weight` is the flow from the column to the
    row per metre of rise at the column, and `inward` is the flow to the column per metre of rise at the row.
    """
    outward, ground, value, row = matrix.weight, matrix.ground, matrix.value, matrix.row
    for column in range(matrix.size):
        first, stop = matrix.first[column], matrix.first[column + 1]
        pivot = ground[column]
        for e in range(first, stop):
            pivot += outward[e]
        inverse = matrix.inverse[column] = 1 / pivot
        for e in range(first, stop):
            value[row[e]] += outward[e] * inverse * value[column]
            ground[row[e]] += inward[e] * inverse * ground[column]
            position = matrix.first[row[e]]
            for other in range(e + 1, stop):
                position = find_entry(matrix, position, row[other])
                outward[position] += inward[e] * inverse * outward[other]
                inward[position] += inward[other] * inverse * outward[e]
    for column in range(matrix.size - 1, -1, -1):
        total = value[column]
        for e in range(matrix.first[column], matrix.first[column + 1]):
            total += inward[e] * value[row[e]]
        value[column] = total * matrix.inverse[column]
