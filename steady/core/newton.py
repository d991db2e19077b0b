"""One Newton step of the global gradient method (Todini and Pilati, 1988), in increments of head.

The unknowns are each link's flow Q (m³/s) and each junction's head H (m). The equations are

    loss(Q) = H_start - H_end              in each open link
    Σ Q_in - Σ Q_out = demand + outflow(H)  at each junction

Linearising a link's law, with the conductance g = 1 / (d loss / dQ) in m²/s, gives its new flow:

    Q' = Q̂ + g·(dH_start - dH_end),    where Q̂ = Q - g·(loss(Q) - (H_start - H_end))

Q̂ is the *predicted* flow, which the link would take if no head moved. Putting Q' into the balances leaves

    A·dH = Σ Q̂_in - Σ Q̂_out - demand - outflow(H)

A has -g between a link's two nodes, and on its diagonal the sum of a node's g and its d(outflow)/dH. It is
symmetric and positive definite. The new flows balance exactly, whatever the old ones were.

Within a time step a tank is a node too, whose storage enters like an outflow (`physics/stores.py`). Active
valves and tanks at their limits add further unknowns (`linalg/schur.py`). Pipes in series enter as one link
(`linalg/chains.py`).
"""

from __future__ import annotations

from steady.core.linalg.chains import assemble_links, expand_chains, find_drop_steps, reduce_chains
from steady.core.linalg.factor import factorise, substitute_back
from steady.core.linalg.schur import list_schur_unknowns, solve_schur, update_schur_unknowns
from steady.core.model import Hydraulics
from steady.core.physics.laws import NO_FLOW
from steady.core.physics.outlets import assemble_outlets, update_outlets
from steady.core.physics.stores import KNOWN_HEAD, assemble_stores, sum_inflows
from steady.jit.decorators import inlined, kernel, summing

# m²/s. Keeps the matrix regular where nothing ties heads down, and carries nothing once they stop moving.
REGULARISING_CONDUCTANCE = 1e-10
_RELATIVE_ROUND_OFF = 1e-11  # of a loss; matters only where heads are absurd


@kernel
def refresh_drops(hyd: Hydraulics) -> None:
    """Steps keep the drops up to date. Between solves, only the stores' heads move unless `drops_stale` is set."""
    links, head = hyd.links, hyd.nodes.head
    if hyd.drops_stale:
        for k in range(links.core):
            links.drop[k] = head[links.start[k]] - head[links.end[k]]
    for port in range(len(hyd.stores.port_link)):
        k = hyd.stores.port_link[port]
        links.drop[k] = head[links.start[k]] - head[links.end[k]]
    hyd.drops_stale = False


@summing
def measure_links(hyd: Hydraulics, head_tolerance: float) -> tuple[float, float, float]:
    """Predicts each flow from its energy residual.

    Returns the total flow, the total change that another step would make, and the total by which
    residuals exceed the tolerance.
    """
    links = hyd.links
    flow, loss, drop, step = links.flow, links.loss, links.drop, links.step
    conductance, conducts, predicted = links.conductance, links.conducts, links.predicted
    total, change, excess = 0.0, 0.0, 0.0
    for k in range(links.core):
        residual = (loss[k] - drop[k]) * conducts[k]
        correction = conductance[k] * residual
        predicted[k] = flow[k] - correction
        total += abs(flow[k])
        # A link that is nearly at rest has a huge conductance, but its neighbours keep it from moving that much.
        change += step[k] if step[k] < abs(correction) else abs(correction)
        over = abs(residual) - head_tolerance - _RELATIVE_ROUND_OFF * abs(drop[k])
        excess += 0.0 if over < 0 else over
    return total, change, excess


@kernel
def _assemble(hyd: Hydraulics, first_node: int, first_link: int) -> None:
    """Builds A and the right-hand side, without the chains that lie before this node and this link."""
    matrix, zones, value, load = hyd.matrix, hyd.connectivity, hyd.matrix.value, hyd.nodes.load
    matrix.weight[matrix.first[first_node] :] = 0.0
    matrix.ground[:] = 0.0
    for node in range(matrix.size):
        value[node] = -load[node]
    assemble_links(hyd, first_link, hyd.links.core)
    for i in range(zones.floating_count):
        matrix.ground[zones.floating[i]] = REGULARISING_CONDUCTANCE
    assemble_outlets(hyd)
    assemble_stores(hyd)
    for i in range(zones.isolated_count):
        matrix.ground[zones.isolated[i]] = KNOWN_HEAD


@kernel
def find_step(hyd: Hydraulics) -> None:
    """Leaves the rise of each head in the matrix's `value`, and the other changes in the Schur system's."""
    reducing = hyd.outlets.driven_count == 0
    first_node, first_link = (hyd.chains.nodes, len(hyd.chains.sign)) if reducing else (0, 0)
    _assemble(hyd, first_node, first_link)
    if reducing:
        reduce_chains(hyd)
    list_schur_unknowns(hyd)
    factorise(hyd.matrix, first_node, hyd.matrix.size)
    if hyd.schur.count:
        solve_schur(hyd)
    substitute_back(hyd.matrix, first_node, hyd.matrix.size)
    if reducing:
        expand_chains(hyd)
    find_drop_steps(hyd, first_link, hyd.links.core)
    hyd.iterations += 1


@inlined
def _flushed(value: float) -> float:
    """In a loop at rest, flows shrink without end. Arithmetic on subnormal numbers is very slow."""
    return 0.0 if abs(value) < NO_FLOW else value


@kernel
def take_step(hyd: Hydraulics, damping: float) -> None:
    """Moves heads and flows by the share `damping` of the step that `find_step` left."""
    links, head, rise = hyd.links, hyd.nodes.head, hyd.matrix.value
    update_schur_unknowns(hyd, damping)
    update_outlets(hyd, damping)
    flow, step, drop, drop_step = links.flow, links.step, links.drop, links.drop_step
    predicted, conductance = links.predicted, links.conductance
    for k in range(links.core):
        steeper = drop_step[k]
        change = predicted[k] + conductance[k] * steeper - flow[k]
        drop[k], flow[k] = _flushed(drop[k] + damping * steeper), _flushed(flow[k] + damping * change)
        step[k] = abs(change)
    for node in range(len(rise)):
        head[node] += damping * rise[node]
    sum_inflows(hyd)
    hyd.losses_stale = True
