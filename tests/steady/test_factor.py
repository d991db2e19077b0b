"""The sparse factorisation beside a dense solve, and the vector power beside libm's."""

import math

import networkx as nx
import numpy as np
import pytest

from steady.arrays.order import order_network
from steady.core.linalg.factor import LONGEST_FLAT, factorise, substitute_back
from steady.jit.powers import power

GRAPHS = {
    "grid": nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 20)),
    "clique": nx.complete_graph(LONGEST_FLAT + 9),
    "sparse": nx.connected_watts_strogatz_graph(150, 4, 0.3, seed=0),
    "parallel links": nx.MultiGraph([(0, 1), (1, 0), (1, 2), (2, 0), (2, 3)]),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_the_factorisation_solves_its_matrix(name):
    rng, size = np.random.default_rng(0), len(GRAPHS[name])
    start, end = np.array(list(GRAPHS[name].edges()), np.int32).T
    layout = order_network(start, end, np.ones(size, bool))
    matrix, conductance = layout.matrix, 10 ** rng.uniform(-3, 3, len(start))
    a, b = layout.node_place[start[layout.link_order]], layout.node_place[end[layout.link_order]]
    matrix.ground[::7], matrix.value[:] = 1.0, rng.normal(size=size)
    dense = np.diag(matrix.ground)
    for rows, columns, sign in ((a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)):
        np.add.at(dense, (rows, columns), sign * conductance)
    expected = np.linalg.solve(dense, matrix.value)
    np.add.at(matrix.weight, matrix.slot, conductance)
    factorise(matrix, 0, size)
    substitute_back(matrix, 0, size)
    assert matrix.value == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("exponent", [-0.9, 0.0, 0.5, 0.852, 1.0, 3.0])
def test_power_agrees_with_the_library(exponent):
    for base in [1.0, 2.0, math.sqrt(0.5), *np.geomspace(1e-30, 1e12, 500).tolist()]:
        assert power(base, exponent) == pytest.approx(math.pow(base, exponent), rel=1e-11, abs=0)
