"""Reduces pipes in series to one link, for the linear system of a Newton step. Most nodes lie on such chains.

If Q enters a chain, its pipe i carries Q - D_i, where D_i is the demand of the nodes before that pipe. With the
predicted flow Q̂_i and the gradient r_i = 1/g_i of `newton.py`, the step changes the pipe's head loss by

    r_i·(Q - E_i),    where E_i = Q̂_i + D_i

These add up to dH_start - dH_end, so the chain acts as one link:

    Q = Q̂ + g·(dH_start - dH_end),    with g = 1 / Σ r_i and Q̂ = g·Σ r_i·E_i

That is exact, and much quicker than eliminating the nodes: the chains lie side by side in memory, so that vector
loops go along all of them at once. The nodes have their own columns in the matrix all the same. Those serve for
a chain that has a closed pipe, and for every chain while demands depend on pressure.
"""

from __future__ import annotations

import math

from steady.core.linalg.factor import factorise, substitute_back
from steady.core.model import Chains, Hydraulics
from steady.jit.decorators import kernel


@kernel
def assemble_links(hyd: Hydraulics, first: int, stop: int) -> None:
    """Adds the conductances and predicted flows of these links to the linear system."""
    links, weight, value, slot = hyd.links, hyd.matrix.weight, hyd.matrix.value, hyd.matrix.slot
    for k in range(first, stop):
        flow = links.predicted[k]
        weight[slot[k]] += links.conductance[k]
        value[links.start[k]] -= flow
        value[links.end[k]] += flow


@kernel
def find_drop_steps(hyd: Hydraulics, first: int, stop: int) -> None:
    """Sets dH_start - dH_end for these links."""
    links, rise = hyd.links, hyd.matrix.value
    for k in range(first, stop):
        links.drop_step[k] = rise[links.start[k]] - rise[links.end[k]]


@kernel
def _add_pipes(hyd: Hydraulics, first: int, count: int) -> None:
    """Adds one pipe, from link `first` on, to the sums of each of the first `count` chains."""
    chains, links = hyd.chains, hyd.links
    conductance, predicted, sign = links.conductance[first:], links.predicted[first:], chains.sign[first:]
    gradient, entering = chains.gradient[first:], chains.entering[first:]
    for chain in range(count):
        gradient[chain] = 1 / conductance[chain]
        entering[chain] = sign[chain] * predicted[chain] + chains.demand[chain]
    for chain in range(count):
        chains.resistance[chain] += gradient[chain]
        chains.flow[chain] += gradient[chain] * entering[chain]


@kernel
def _is_open(chains: Chains, chain: int) -> bool:
    return chains.resistance[chain] < math.inf


@kernel
def _eliminate_singly(hyd: Hydraulics, chain: int) -> None:
    chains = hyd.chains
    for position in range(chains.length[chain]):
        node = chains.first[position] + chain
        hyd.matrix.weight[2 * node : 2 * node + 2] = 0.0
    assemble_links(hyd, chain, chain + 1)
    for position in range(chains.length[chain]):
        node = chains.first[position] + chain
        assemble_links(hyd, chains.count + node, chains.count + node + 1)
        factorise(hyd.matrix, node, node + 1)


@kernel
def _substitute_singly(hyd: Hydraulics, chain: int) -> None:
    chains = hyd.chains
    for position in range(chains.length[chain] - 1, -1, -1):
        node = chains.first[position] + chain
        substitute_back(hyd.matrix, node, node + 1)
        find_drop_steps(hyd, chains.count + node, chains.count + node + 1)
    find_drop_steps(hyd, chain, chain + 1)


@kernel
def reduce_chains(hyd: Hydraulics) -> None:
    """Adds each chain to the equations of the nodes at its ends. Call it when the outflows are assembled."""
    chains, matrix = hyd.chains, hyd.matrix
    chains.demand[:] = chains.resistance[:] = chains.flow[:] = 0.0
    _add_pipes(hyd, 0, chains.count)
    for position in range(len(chains.first) - 1):
        load = hyd.nodes.load[chains.first[position] : chains.first[position + 1]]
        for chain in range(len(load)):
            chains.demand[chain] += load[chain]
        _add_pipes(hyd, chains.count + chains.first[position], len(load))
    for chain in range(chains.count):
        chains.conductance[chain] = 1 / chains.resistance[chain]
        chains.flow[chain] *= chains.conductance[chain]
    chains.closed_count = 0
    for chain in range(chains.count):
        if _is_open(chains, chain):
            flow = chains.flow[chain]
            matrix.weight[chains.slot[chain]] += chains.conductance[chain]
            matrix.value[chains.start[chain]] -= flow
            matrix.value[chains.end[chain]] += flow - chains.demand[chain]
        else:
            chains.closed[chains.closed_count] = chain
            chains.closed_count += 1
    for i in range(chains.closed_count):
        _eliminate_singly(hyd, chains.closed[i])


@kernel
def _pass_pipes(hyd: Hydraulics, first: int, count: int) -> None:
    """Moves along one pipe, from link `first` on, in each of the first `count` chains."""
    chains, drop_step = hyd.chains, hyd.links.drop_step[first:]
    gradient, entering, sign = chains.gradient[first:], chains.entering[first:], chains.sign[first:]
    for chain in range(count):
        change = gradient[chain] * (chains.flow[chain] - entering[chain])
        drop_step[chain] = sign[chain] * change
        chains.rise[chain] -= change


@kernel
def expand_chains(hyd: Hydraulics) -> None:
    """Once the rises of head at the ends are known, finds those along each chain, and each pipe's `drop_step`."""
    chains, value = hyd.chains, hyd.matrix.value
    for chain in range(chains.count):
        at_start = chains.rise[chain] = value[chains.start[chain]]
        chains.flow[chain] += chains.conductance[chain] * (at_start - value[chains.end[chain]])
    _pass_pipes(hyd, 0, chains.count)
    for position in range(len(chains.first) - 1):
        rise = value[chains.first[position] : chains.first[position + 1]]
        if chains.closed_count:
            for chain in range(len(rise)):
                rise[chain] = chains.rise[chain] if _is_open(chains, chain) else rise[chain]
        else:
            rise[:] = chains.rise[: len(rise)]
        _pass_pipes(hyd, chains.count + chains.first[position], len(rise))
    for i in range(chains.closed_count):
        _substitute_singly(hyd, chains.closed[i])
