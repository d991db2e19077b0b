"""Chooses, once for each network, the order in which nodes are eliminated from the linear equations.

1. Dead-end trees are set aside. Their flows follow from their demands, so they need no equations.
2. Chains of pipes in series come next, each from one end to the other (`chains.py`).
3. The other nodes go by minimum degree: the next is always one with the fewest neighbours. Eliminating a node
   joins all its neighbours to each other, so this keeps the number of new entries (the fill-in) small.

The order affects speed and round-off only. Sources: Tinney and Walker (1967), "Direct solutions of sparse network
equations by optimally ordered triangular factorization", Proceedings of the IEEE 55(11); and, for mass
elimination, George and Liu (1989), "The evolution of the minimum degree ordering algorithm", SIAM Review 31(1).

A loop 0-1-2 with a source at 0, and a dead end 2-3-4. The dead end goes first, from its tip. Node 1 is a chain.
The loop is a full 3 × 3 matrix, whose columns have 2, 1 and 0 entries below the diagonal:

>>> kept = [True, False, False, False, False]
>>> graph = EliminationGraph(nodes=5, start=[0, 1, 2, 2, 3], end=[1, 2, 0, 3, 4], kept=kept, pool_size=100)
>>> order_nodes(graph)
True
>>> graph.sequence[:3].tolist(), graph.degree[graph.sequence[graph.tree_count :]].tolist()
([4, 3, 1], [2, 1, 0])
"""

from __future__ import annotations

from steady.jit.blocks import Block, Flags, Ints, scratch
from steady.jit.decorators import entry, kernel

_LONGEST_CHAIN = 12  # nodes; a few longer chains would leave the vector loops along them nearly empty


class EliminationGraph(Block):
    nodes: int
    tree_count: int  # how many nodes lie on trees
    chain_count: int
    ordered: int  # how many nodes are in the sequence
    used: int  # of the pool
    start: Ints  # these three are changed: a chain's first link comes to stand for the whole chain
    end: Ints
    kept: Flags  # nodes that must stay in the equations, and out of chains
    sequence: Ints = scratch("nodes")  # tree nodes, tips first; then the others as they are eliminated
    parent_link: Ints = scratch("nodes")  # a tree node's link towards the core, or the link after a chain's node
    chain_length: Ints = scratch("nodes")  # in nodes, for each chain
    first_link: Ints = scratch("nodes")  # of each chain
    degree: Ints = scratch("nodes")  # in the end, the length of the node's column in the factor
    level: Ints = scratch("nodes")  # height in the elimination tree
    parent: Ints = scratch("nodes", -1)  # in that tree
    postorder: Ints = scratch("nodes")  # a numbering in which each subtree's nodes are consecutive
    first: Ints = scratch("nodes")  # where a node's neighbours lie in the pool
    room: Ints = scratch("nodes")  # how many neighbours fit there
    mark: Ints = scratch("nodes")  # the latest elimination that involved the node
    bucket: Ints = scratch("nodes", -1)  # by degree: the first node of a doubly linked list
    last: Ints = scratch("nodes", -1)  # and its last node
    after: Ints = scratch("nodes")  # the next node in its list, or -1
    before: Ints = scratch("nodes")
    pool: Ints = scratch("pool_size")  # all the lists of neighbours


@kernel
def _remove_trees(graph: EliminationGraph) -> None:
    """`parent_link` holds the XOR of a node's links, which is the link itself once only one is left."""
    degree, parent_link = graph.degree, graph.parent_link
    for k in range(len(graph.start)):
        for node in (graph.start[k], graph.end[k]):
            degree[node] += 1
            parent_link[node] ^= k
    for tip in range(graph.nodes):
        node = tip
        while degree[node] == 1 and not graph.kept[node]:
            link = parent_link[node]
            graph.sequence[graph.tree_count] = node
            graph.tree_count += 1
            degree[node] = -1
            node = graph.start[link] + graph.end[link] - node
            degree[node] -= 1
            parent_link[node] ^= link


@kernel
def _is_in_series(graph: EliminationGraph, node: int) -> bool:
    return graph.degree[node] == 2 and not graph.kept[node]


@kernel
def _remove_chain(graph: EliminationGraph, origin: int, first_link: int) -> tuple[int, int]:
    """Follows a link from a node that is not in series, until it reaches another.

    A chain that grows too long, or would return to its origin, ends early. Its end and the link beyond that are
    then returned, and otherwise -1.
    """
    link, length, onward = first_link, 0, -1
    node = graph.start[link] + graph.end[link] - origin
    while _is_in_series(graph, node):
        onward = graph.parent_link[node] ^ link
        following = graph.start[onward] + graph.end[onward] - node
        if following == origin or length == _LONGEST_CHAIN:
            graph.kept[node] = True
            break
        graph.sequence[graph.ordered + length], graph.parent_link[node], graph.degree[node] = node, onward, -1
        node, link, length, onward = following, onward, length + 1, -1
    if length:
        graph.chain_length[graph.chain_count], graph.first_link[graph.chain_count] = length, first_link
        graph.chain_count, graph.ordered = graph.chain_count + 1, graph.ordered + length
        graph.start[first_link], graph.end[first_link] = origin, node
    return node, onward


@kernel
def _remove_chains(graph: EliminationGraph) -> None:
    graph.ordered = graph.tree_count
    for k in range(len(graph.start)):
        a, b = graph.start[k], graph.end[k]
        if _is_in_series(graph, a) != _is_in_series(graph, b) and min(graph.degree[a], graph.degree[b]) >= 0:
            origin, link = b if _is_in_series(graph, a) else a, k
            while link >= 0:
                origin, link = _remove_chain(graph, origin, link)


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
def _add_to_bucket(graph: EliminationGraph, node: int) -> None:
    """Adds it at the end. Nodes that no elimination has changed thus go first, which keeps the tree low."""
    last = graph.last[graph.degree[node]]
    graph.last[graph.degree[node]], graph.after[node], graph.before[node] = node, -1, last
    if last >= 0:
        graph.after[last] = node
    else:
        graph.bucket[graph.degree[node]] = node


@kernel
def _remove_from_bucket(graph: EliminationGraph, node: int) -> None:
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
    """Removes the pivot and the pivot's neighbours from this node's neighbours."""
    pool, first = graph.pool, graph.first[node]
    stop = first
    for i in range(first, first + graph.degree[node]):
        pool[stop] = pool[i]
        stop += graph.mark[pool[i]] != stamp
    graph.degree[node] = stop - first


@kernel
def _join(graph: EliminationGraph, node: int, clique: Ints) -> bool:
    """Makes the other nodes of the clique neighbours of this one. False if the pool is full."""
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


@kernel
def _number_subtrees(graph: EliminationGraph) -> None:
    """Sets `postorder`. A node's parent is the first to be eliminated of the neighbours that it left."""
    sequence, place, size, cursor = graph.sequence[graph.ordered :], graph.mark, graph.after, graph.before
    for i in range(len(sequence)):
        place[sequence[i]], size[sequence[i]] = i, 1
    for i in range(len(sequence)):
        node = sequence[i]
        for j in range(graph.first[node], graph.first[node] + graph.room[node]):
            if graph.parent[node] < 0 or place[graph.pool[j]] < place[graph.parent[node]]:
                graph.parent[node] = graph.pool[j]
        if graph.parent[node] >= 0:
            size[graph.parent[node]] += size[node]
    at_roots = 0
    for i in range(len(sequence) - 1, -1, -1):
        node, parent = sequence[i], graph.parent[sequence[i]]
        if parent < 0:
            cursor[node], at_roots = at_roots, at_roots + size[node]
        else:
            cursor[node] = cursor[parent]
            cursor[parent] += size[node]
        graph.postorder[node] = cursor[node] + size[node] - 1


@entry
def order_nodes(graph: EliminationGraph) -> bool:
    """Fills in `sequence`, `degree`, `level` and `postorder`. False if the pool is too small for that."""
    _remove_trees(graph)
    _remove_chains(graph)
    _list_neighbours(graph)
    for node in range(graph.nodes):
        if graph.degree[node] >= 0:
            _add_to_bucket(graph, node)
    done, least = graph.ordered, 0
    while done < graph.nodes:
        while graph.bucket[least] < 0:
            least += 1
        pivot = graph.bucket[least]
        _remove_from_bucket(graph, pivot)
        graph.sequence[done] = pivot
        done += 1
        clique = graph.pool[graph.first[pivot] : graph.first[pivot] + least]
        graph.mark[pivot] = stamp = done
        for i in range(least):
            graph.mark[clique[i]] = stamp
        level, left, absorbed, latest = graph.level[pivot], 0, 0, pivot
        for i in range(least):
            node = clique[i]
            _remove_from_bucket(graph, node)
            _drop_marked(graph, node, stamp)
            if graph.degree[node] == 0:  # mass elimination: all its neighbours are the pivot's, so no fill-in
                absorbed += 1
                level = graph.level[node] = max(graph.level[node], level + 1)
                graph.degree[node], graph.sequence[done] = least - absorbed, node
                graph.parent[latest], graph.room[latest], latest = node, 0, node
                done += 1
            else:
                clique[left] = node
                left += 1
        graph.first[latest], graph.room[latest] = graph.first[pivot], left
        for i in range(left):
            node = clique[i]
            if not _join(graph, node, clique[:left]):
                return False
            graph.level[node] = max(graph.level[node], level + 1)
            _add_to_bucket(graph, node)
            least = min(least, graph.degree[node])
    for i in range(graph.tree_count, graph.ordered):
        graph.degree[graph.sequence[i]] = 2
    _number_subtrees(graph)
    return True
