"""The order in which nodes are visited: each after those that supply it.

Pumps can drive water round a cycle, which has no first node. The nodes that cycles join are found as strongly
connected components (Tarjan, 1972, SIAM Journal on Computing 1(2)), and are visited together in short steps.
"""

from __future__ import annotations

import math

from eps.quality.core.model import NONE, Routes
from steady.jit.decorators import kernel

_SHORTEST_STEP = 1.0  # s, within a cycle
_NEGLIGIBLE_VOLUME = 1e-4  # m³; nor is a step so short that it moves less than this


@kernel
def sort_nodes(routes: Routes) -> None:
    """Sets `order` and `group`, by a depth-first search against the flow."""
    found, earliest, cursor, path, waiting = (
        routes.found,
        routes.earliest,
        routes.cursor,
        routes.path,
        routes.waiting,
    )
    count, placed, waiting_count = 0, 0, 0
    found[:], routes.group[:], routes.cycle_count = 0, 0, 0
    for root in range(len(found)):
        if found[root]:
            continue
        depth, path[0] = 0, root
        while depth >= 0:
            node = path[depth]
            if not found[node]:
                count += 1
                found[node], earliest[node], cursor[node] = count, count, routes.first_link[node]
                waiting[waiting_count] = node
                waiting_count += 1
            supplier = NONE
            for j in range(cursor[node], routes.first_link[node + 1]):
                k = routes.adjoining[j]
                if routes.downstream[k] == node:
                    other = routes.upstream[k]
                    if not found[other]:
                        supplier, cursor[node] = other, j  # the link is looked at again on the way back
                        break
                    if not routes.group[other]:
                        earliest[node] = min(earliest[node], earliest[other])
            if supplier != NONE:
                depth += 1
                path[depth] = supplier
                continue
            depth -= 1
            if earliest[node] == found[node]:
                first = placed
                while placed == first or routes.order[placed - 1] != node:
                    waiting_count -= 1
                    routes.order[placed] = waiting[waiting_count]
                    placed += 1
                for i in range(first, placed):
                    routes.group[routes.order[i]] = placed
                routes.cycle_count += placed - first > 1


@kernel
def _longest_passage(routes: Routes, first: int, stop: int) -> tuple[int, float]:
    """Of the links that some node of a group still waits for, the one that can supply it alone for longest."""
    best, longest = NONE, -1.0
    for i in range(first, stop):
        node = routes.order[i]
        for j in range(routes.first_link[node], routes.first_link[node + 1]):
            k = routes.adjoining[j]
            if routes.downstream[k] == node and not routes.released[k]:
                passage = max(routes.volume[k], _NEGLIGIBLE_VOLUME) / routes.inflow[k]
                if passage > longest:
                    best, longest = k, passage
    return best, longest


@kernel
def sort_cycle(routes: Routes, first: int, stop: int) -> float:
    """Orders the group at these positions of `order`, and returns the longest step that it can take.

    A link need not wait for its upstream node if it holds a whole step's flow. Such links open the cycles. They
    are chosen by the longest time of passage.
    """
    awaited, ready, count, step = routes.cursor, routes.path, 0, math.inf
    for i in range(first, stop):
        node = routes.order[i]
        awaited[node] = 0
        for j in range(routes.first_link[node], routes.first_link[node + 1]):
            k = routes.adjoining[j]
            if routes.downstream[k] == node:
                routes.released[k] = routes.group[routes.upstream[k]] != stop
                awaited[node] += not routes.released[k]
        if awaited[node] == 0:
            ready[count] = node
            count += 1
    for done in range(stop - first):
        while done == count:
            k, passage = _longest_passage(routes, first, stop)
            step, node, routes.released[k] = min(step, passage), routes.downstream[k], True
            awaited[node] -= 1
            if awaited[node] == 0:
                ready[count] = node
                count += 1
        node = ready[done]
        routes.found[node] = done
        for j in range(routes.first_link[node], routes.first_link[node + 1]):
            k = routes.adjoining[j]
            other = routes.downstream[k]
            if routes.upstream[k] == node and routes.group[other] == stop and not routes.released[k]:
                routes.released[k] = True
                awaited[other] -= 1
                if awaited[other] == 0:
                    ready[count] = other
                    count += 1
    routes.order[first:stop] = ready[: stop - first]
    return max(step, _SHORTEST_STEP)


@kernel
def opens_cycle(routes: Routes, k: int) -> bool:
    """Whether a flowing link's downstream node is visited before its upstream one. Call it after `sort_cycle`."""
    up, down = routes.upstream[k], routes.downstream[k]
    return routes.group[up] == routes.group[down] and routes.found[up] >= routes.found[down]
