"""Orders a network's equations once: dead-end trees are set aside, and the rest go by minimum degree."""

from __future__ import annotations

from steady.jit.blocks import Block, Flags, Ints, scratch
from steady.jit.decorators import entry, kernel


class EliminationGraph(Block):
    nodes: int
    peeled: int  # how many nodes lie on trees
    used: int  # of the pool
    start: Ints
    end: Ints
    kept: Flags  # nodes that must stay in the equations
    sequence: Ints = scratch("nodes")  # tree nodes, tips first; then the others as they are eliminated
    stem: Ints = scratch("nodes")  # a tree node's link towards the core
    degree: Ints = scratch("nodes")  # in the end, the length of the node's column in the factor
    level: Ints = scratch("nodes")  # height in the elimination tree
    first: Ints = scratch("nodes")  # where a node's neighbours lie in the pool
    room: Ints = scratch("nodes")
    mark: Ints = scratch("nodes")
    bucket: Ints = scratch("nodes", -1)  # lists of nodes by degree
    last: Ints = scratch("nodes", -1)
    after: Ints = scratch("nodes")
    before: Ints = scratch("nodes")
    pool: Ints = scratch("pool_size")


@kernel
def _peel_trees(graph: EliminationGraph) -> None:
    """`stem` holds the XOR of a node's links, which is the link itself once only one is left."""
    degree, stem = graph.degree, graph.stem
    for k in range(len(graph.start)):
        for node in (graph.start[k], graph.end[k]):
            degree[node] += 1
            stem[node] ^= k
    for tip in range(graph.nodes):
        node = tip
        while degree[node] == 1 and not graph.kept[node]:
            link = stem[node]
            graph.sequence[graph.peeled] = node
            graph.peeled += 1
            degree[node] = -1
            node = graph.start[link] + graph.end[link] - node
            degree[node] -= 1
            stem[node] ^= link


@kernel
def _list_neighbours(graph: EliminationGraph) -> None:
    degree, pool = graph.degree, graph.pool
    for node in range(graph.nodes):
        if degree[node] >= 0:
            graph.first[node], graph.room[node] = graph.used, degree[node]
            graph.used += degree[node]
            degree[node] = 0
    for k in range(len(graph.start)):
        a, b = graph.start[k], graph.end[k]
        wanted = degree[a] >= 0 and degree[b] >= 0
        fewer, other = (a, b) if degree[a] < degree[b] else (b, a)
        for i in range(graph.first[fewer], graph.first[fewer] + degree[fewer]):
            wanted = wanted and pool[i] != other
        if wanted:
            pool[graph.first[a] + degree[a]], pool[graph.first[b] + degree[b]] = b, a
            degree[a] += 1
            degree[b] += 1


@kernel
def _enlist(graph: EliminationGraph, node: int) -> None:
    """At the end of its list. Nodes that nothing has touched go first, which keeps the elimination tree low."""
    last = graph.last[graph.degree[node]]
    graph.last[graph.degree[node]], graph.after[node], graph.before[node] = node, -1, last
    if last >= 0:
        graph.after[last] = node
    else:
        graph.bucket[graph.degree[node]] = node


@kernel
def _delist(graph: EliminationGraph, node: int) -> None:
    before, after = graph.before[node], graph.after[node]
    if before >= 0:
        graph.after[before] = after
    else:
        graph.bucket[graph.degree[node]] = after
    if after >= 0:
        graph.before[after] = before
    else:
        graph.last[graph.degree[node]] = before


@kernel
def _drop_marked(graph: EliminationGraph, node: int, stamp: int) -> None:
    pool, first = graph.pool, graph.first[node]
    stop = first
    for i in range(first, first + graph.degree[node]):
        pool[stop] = pool[i]
        stop += graph.mark[pool[i]] != stamp
    graph.degree[node] = stop - first


@kernel
def _join(graph: EliminationGraph, node: int, clique: Ints) -> bool:
    pool, degree = graph.pool, graph.degree[node]
    needed = degree + len(clique) - 1
    if needed > graph.room[node]:
        if graph.used + 2 * needed > len(pool):
            return False
        pool[graph.used : graph.used + degree] = pool[graph.first[node] : graph.first[node] + degree]
        graph.first[node], graph.room[node] = graph.used, 2 * needed
        graph.used += 2 * needed
    position = graph.first[node] + degree
    for i in range(len(clique)):
        if clique[i] != node:
            pool[position] = clique[i]
            position += 1
    graph.degree[node] = needed
    return True


@entry
def order_nodes(graph: EliminationGraph) -> bool:
    """False if the pool proved too small."""
    _peel_trees(graph)
    _list_neighbours(graph)
    for node in range(graph.nodes):
        if graph.degree[node] >= 0:
            _enlist(graph, node)
    done, least = graph.peeled, 0
    while done < graph.nodes:
        while graph.bucket[least] < 0:
            least += 1
        pivot = graph.bucket[least]
        _delist(graph, pivot)
        graph.sequence[done] = pivot
        done += 1
        clique = graph.pool[graph.first[pivot] : graph.first[pivot] + least]
        graph.mark[pivot] = stamp = done
        for i in range(least):
            graph.mark[clique[i]] = stamp
        level, left, absorbed = graph.level[pivot], 0, 0
        for i in range(least):
            node = clique[i]
            _delist(graph, node)
            _drop_marked(graph, node, stamp)
            if graph.degree[node] == 0:  # all its neighbours are the pivot's, so it can follow at no cost
                absorbed += 1
                level = graph.level[node] = max(graph.level[node], level + 1)
                graph.degree[node], graph.sequence[done] = least - absorbed, node
                done += 1
            else:
                clique[left] = node
                left += 1
        for i in range(left):
            node = clique[i]
            if not _join(graph, node, clique[:left]):
                return False
            graph.level[node] = max(graph.level[node], level + 1)
            _enlist(graph, node)
            least = min(least, graph.degree[node])
    return True
