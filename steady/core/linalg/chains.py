"""Reduces pipes in series to one link, for the linear system of a Newton step. Most nodes lie on such chains.

If Q enters a chain, its pipe i carries Q - D_i, where D_i is the demand of the nodes before that pipe. With the
predicted flow Q̂_i and the gradient r_i = 1/g_i of `newton.py`, the step changes the pipe's head loss by

    r_i·(Q - E_i),    where E_i = Q̂_i + D_i

These add up to dH_start - dH_end, so the chain acts as one link:

    Q = Q̂ + g·(dH_start - dH_end),    with g = 1 / Σ r_i and Q̂ = g·Σ r_i·E_i

That is exact, and takes a third of the time of eliminating the nodes. A chain that has a closed pipe, or demands
that depend on pressure, is not reduced. Its nodes have their own columns in the matrix, which serve for that.
"""

from __future__ import annotations

import math

from steady.core.linalg.factor import factorise, substitute_back
from steady.core.model import Hydraulics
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
def reduce_chains(hyd: Hydraulics) -> None:
    """Adds each chain to the equations of the nodes at its ends. Call it when the outflows are assembled."""
    chains, links, matrix, load = hyd.chains, hyd.links, hyd.matrix, hyd.nodes.load
    for chain in range(len(chains.start)):
        first, stop = chains.first[chain], chains.first[chain + 1]
        demand, resistance, weighted = 0.0, 0.0, 0.0
        for node in range(first, stop + 1):
            k = node + chain
            gradient = chains.gradient[k] = 1 / links.conductance[k]
            entering = chains.entering[k] = chains.sign[k] * links.predicted[k] + demand
            resistance, weighted = resistance + gradient, weighted + gradient * entering
            demand += load[node] if node < stop else 0.0
        if resistance < math.inf and not hyd.nodes.driven[first]:
            conductance = chains.conductance[chain] = 1 / resistance
            flow = chains.predicted[chain] = conductance * weighted
            matrix.weight[matrix.target[stop - 1]] += conductance  # what eliminating its last node would fill
            matrix.value[chains.start[chain]] -= flow
            matrix.value[chains.end[chain]] += flow - demand
        else:
            chains.conductance[chain] = 0.0
            matrix.weight[2 * first : 2 * stop] = 0.0
            assemble_links(hyd, first + chain, stop + chain + 1)
            factorise(matrix, first, stop)


@kernel
def expand_chains(hyd: Hydraulics) -> None:
    """Once the rises of head at the ends are known, finds those along each chain, and each pipe's `drop_step`."""
    chains, rise, drop_step = hyd.chains, hyd.matrix.value, hyd.links.drop_step
    for chain in range(len(chains.start)):
        first, stop = chains.first[chain], chains.first[chain + 1]
        if chains.conductance[chain] == 0:
            substitute_back(hyd.matrix, first, stop)
            find_drop_steps(hyd, first + chain, stop + chain + 1)
            continue
        head = rise[chains.start[chain]]
        flow = chains.predicted[chain] + chains.conductance[chain] * (head - rise[chains.end[chain]])
        for node in range(first, stop + 1):
            k = node + chain
            change = chains.gradient[k] * (flow - chains.entering[k])
            drop_step[k], head = chains.sign[k] * change, head - change
            if node < stop:
                rise[node] = head
