import itertools
import random

import numpy as np
import pytest

import eps
from eps import design
from steady.analysis import graphs
from tests.eps.design.rigs import main, pipe, rig, town
from tests.textbook import CASES


def graph_case(name):
    case = CASES[name]
    first, *rest = (node["id"] for node in case["nodes"])
    pipes = {p["id"]: pipe(p["from"], p["to"], length=p.get("length", 1)) for p in case["pipes"]}
    return rig(reservoirs={first: {"head": 1}}, junctions={node: {} for node in rest}, pipes=pipes), case


@pytest.mark.parametrize("source", ["exact", "published"])
def test_naiks_graphs(source):
    scenario, case = graph_case("naik_loop_selection")
    assert dict(design.degrees(scenario)) == case[source]["degrees"]
    assert {frozenset(loop.links) for loop in design.loops(scenario)} == set(map(frozenset, case[source]["loops"]))

    scenario, case = graph_case("naik_shortest_path")
    start, distances = case["path"]["from"], case[source]["distances"]
    assert list(design.shortest_path(scenario, start, case["path"]["to"]).nodes) == case[source]["path"]
    assert {end: design.shortest_path(scenario, start, end).length for end in distances} == distances

    case = CASES["naik_loop_independence"]
    counts = {name: len(loops) - len(design.redundant_loops(loops)) for name, loops in case["loop_sets"].items()}
    assert counts == case[source]["independent_loops"]


@pytest.mark.parametrize("seed", range(20))
def test_loops_and_pseudo_loops_are_a_basis_of_the_flows_that_balance(seed):
    chance = random.Random(seed)
    pairs = [(node, chance.randrange(node)) for node in range(1, 25)]
    pairs += [chance.sample(range(25), 2) for _ in range(2 * seed)]
    ends, sources = dict(enumerate(map(tuple, pairs))), chance.sample(range(25), 1 + seed % 4)
    routes = graphs.short_loops(ends) + graphs.pseudo_loops(ends, sources)
    flows, outflow = np.zeros((len(routes), len(ends))), np.zeros((len(ends), 25))
    for row, route in zip(flows, routes, strict=True):
        row[list(route.links)] = route.signs
    for link, nodes in ends.items():
        outflow[link, list(nodes)] = 1, -1
    assert not np.delete(flows @ outflow, sources, axis=1).any()
    assert len(routes) == len(ends) - 25 + len(sources)
    assert not routes or np.linalg.matrix_rank(flows) == len(routes)


def test_a_grids_loops_are_its_squares():
    nodes = list(itertools.product(range(6), repeat=2))
    pairs = [(a, b) for a, b in itertools.combinations(nodes, 2) if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]
    assert [len(loop.links) for loop in graphs.short_loops(dict(enumerate(pairs)))] == [4] * 25


def test_a_ring_of_triangles_needs_a_loop_that_is_no_links_shortest():
    pairs = [pair for i in range(5) for pair in ((i, (i + 1) % 5), (i, i + 5), (i + 5, (i + 1) % 5))]
    loops = graphs.short_loops(dict(enumerate(pairs)))
    assert len(loops) == 6
    assert design.redundant_loops(loop.links for loop in loops) == []


def test_the_town():
    assert design.redundant_loops([*design.loops(town()), ["P1", "P2"]]) == [18]
    tied = {frozenset((route.nodes[0], route.nodes[-1])) for route in design.loops(town(), pseudo=True)}
    assert tied == {frozenset(("R1", "T1")), frozenset(("T1", "T2"))}
    zones = design.pressure_zones(town())
    assert (zones["T1"], zones["J26"], zones["T2"], zones["J32"], zones["R1"]) == (1, 1, 2, 2, 3)


def test_dead_ends_and_parallel_pipes():
    scenario = main(
        junctions={name: {"elevation": 0} for name in "BCD"},
        pipes={"RA2": pipe("R", "A", length=9), "AB": pipe("A", "B"), "CB": pipe("C", "B"), "BD": pipe("B", "D")},
    )
    expected = [["AB", "A", 500, False], ["CB", "A", 1000, True], ["BD", "A", 1000, True]]
    assert design.dead_ends(scenario).to_numpy().tolist() == expected
    route = design.shortest_path(scenario, "C", "R")
    assert (route.links, route.signs, route.length) == (("CB", "AB", "RA2"), (1, -1, -1), 1009)


def test_a_path_that_does_not_exist():
    apart = main(reservoirs={"S": {"head": 5}}, junctions={"B": {"elevation": 0}}, pipes={"SB": pipe("S", "B")})
    with pytest.raises(eps.SolveError, match="separate parts"):
        design.shortest_path(apart, "A", "B")
    with pytest.raises(eps.InputError, match="not a loop"):
        design.redundant_loops(["AB", "BC"])
