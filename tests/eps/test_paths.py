"""The findings' searches of a network, beside networkx's."""

import math

import networkx as nx
import numpy as np
import pytest

import eps
from eps.results.core.paths import directed_graph, distances_from
from eps.results.findings.graph import NetworkGraph
from tests.eps.design.rigs import TOWN


@pytest.mark.parametrize("edges", [0, 40, 100, 600])
def test_shortest_paths_with_parallel_edges_and_loops(edges):
    random = np.random.default_rng(edges)
    (tails, heads), lengths = random.integers(50, size=(2, edges)), random.integers(9, size=edges) / 2
    ours, theirs = directed_graph(50, tails, heads, lengths), nx.empty_graph(50, nx.MultiDiGraph)
    theirs.add_weighted_edges_from(zip(tails, heads, lengths, strict=True))
    for origin in range(50):
        expected = nx.single_source_dijkstra_path_length(theirs, origin)
        assert distances_from(ours, origin).tolist() == [expected.get(node, math.inf) for node in range(50)]


@pytest.mark.parametrize("share", [0, 0.4, 0.7, 1])
def test_components(share):
    graph = NetworkGraph(eps.read(TOWN).network)
    links = np.random.default_rng(1).random(len(graph.links)) < share
    theirs, labels = nx.empty_graph(len(graph.nodes)), graph.components(links)
    theirs.add_edges_from(zip(graph.start[links], graph.end[links], strict=True))
    ours = {frozenset(np.flatnonzero(labels == label)) for label in labels}
    assert ours == set(map(frozenset, nx.connected_components(theirs)))
