"""The sensitivity of a solution to small changes, while every valve, pump and tank keeps its status. In SI.

There is one equation F(x, p) = 0 for each link, node and store. The unknowns x are their flows, heads and throttle
losses, and p is a parameter. By the implicit function theorem, J·dx/dp = -∂F/∂p, where J = ∂F/∂x is the Jacobian.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from steady.analysis.equations import incidence, losses
from steady.arrays.build import NetworkArrays
from steady.arrays.friction import column, pipe_friction, unit_minor_loss
from steady.core.model import CONSTANT_FLOW, THROTTLED, Hydraulics
from steady.core.newton import REGULARISING_CONDUCTANCE
from steady.core.topology.connectivity import has_form, is_shut, regulated_node_of
from steady.jit.blocks import Ints, Reals

_STEP = 1e-5  # relative; for the derivative of one link's law with respect to one of its coefficients


class ResidualDerivative(NamedTuple):
    """∂F/∂p for several parameters. Each enters one `equation`, with a derivative of `size`."""

    equation: Any
    size: Any


def sensitivities(hyd: Hydraulics, derivative: ResidualDerivative) -> tuple[Reals, Reals]:
    """The derivatives of the heads and of the flows, with a column for each parameter."""
    matrix, links = _jacobian(hyd), hyd.links.count
    right = np.zeros((matrix.shape[0], len(derivative.equation)), order="F")
    right[derivative.equation, np.arange(len(derivative.equation))] = -np.asarray(derivative.size)
    change = splu(matrix).solve(right)
    heads = change[links : links + hyd.nodes.count]
    heads[hyd.nodes.cut] = np.nan
    return heads, change[:links]


def adjoint_sensitivities(hyd: Hydraulics, heads: Reals, flows: Reals) -> tuple[Reals, Reals]:
    """The derivatives of a few readings by an extra head loss in each link, and by an extra outflow at each node.

    Each reading is a weighted sum c·x, with its weights in a row of `heads` and of `flows`, and it has a row in
    each result. The adjoint form, Jᵀ·λ = c and d(c·x)/dp = -λ·∂F/∂p, takes one solution for each reading.
    """
    links, nodes = hyd.links.count, hyd.nodes.count
    weights = np.hstack([flows, heads, np.zeros((len(heads), hyd.stores.count))])
    change = -splu(_jacobian(hyd)).solve(weights.T, "T").T
    balances = ~hyd.nodes.cut
    balances[hyd.stores.node] = False
    return change[:, :links] * _follows_law(hyd), change[:, links : links + nodes] * balances


def derivative_by_head(hyd: Hydraulics, nodes: Ints) -> ResidualDerivative:
    return ResidualDerivative(hyd.links.count + nodes, -np.ones(len(nodes)))


def derivative_by_demand(hyd: Hydraulics, nodes: Ints) -> ResidualDerivative:
    share, outlets = hyd.nodes.share[nodes], hyd.outlets
    if outlets.pressure_driven:  # the solver keeps no share for a junction that wants nothing
        above = (hyd.nodes.head - hyd.nodes.elevation)[nodes] - outlets.least_pressure
        by_pressure = np.clip(above / outlets.pressure_range, 0, 1) ** outlets.demand_exponent
        share = np.where(hyd.nodes.demand[nodes] == 0, by_pressure, share)
    return ResidualDerivative(hyd.links.count + nodes, share * ~hyd.nodes.cut[nodes])


def derivative_by_speed(hyd: Hydraulics, pumps: Ints) -> ResidualDerivative:
    faster, slower = hyd.copy(), hyd.copy()
    faster.links.setting[pumps] += _STEP
    slower.links.setting[pumps] -= _STEP
    size = _loss_change(faster, slower, pumps) / (2 * _STEP)
    for i, k in enumerate(pumps):
        if has_form(hyd, k, CONSTANT_FLOW) and not is_shut(hyd, k):
            size[i] = -hyd.links.flow[k] / hyd.links.setting[k]
    return ResidualDerivative(pumps, size)


def derivative_by_pipe(
    hyd: Hydraulics, arrays: NetworkArrays, names: list[str], parameter: str
) -> ResidualDerivative:
    """Per unit of "diameter" or "roughness" as the network states it."""
    network, places = arrays.network, np.array([arrays.link(name) for name in names], np.int32)
    pipes = {str(i): network.pipes[name] for i, name in enumerate(names)}  # a name may be given twice
    stated = {name: column(pipes, name) for name in ("diameter", "roughness")}
    step = _STEP * np.where(stated[parameter] > 0, stated[parameter], 0.1)  # a smooth pipe has roughness 0

    def with_value(value: Reals) -> Hydraulics:
        sizes, twin = stated | {parameter: value}, hyd.copy()
        diameter = sizes["diameter"] * network.si("diameter")
        coefficients = pipe_friction(network, pipes, diameter, sizes["roughness"])._asdict()
        coefficients["minor"] = unit_minor_loss(network, diameter) * column(pipes, "minor_loss")
        for name, values in coefficients.items():
            setattr(twin.links, name, getattr(twin.links, name).copy())  # copies of a block share these
            getattr(twin.links, name)[places] = values
        return twin

    change = _loss_change(with_value(stated[parameter] + step), with_value(stated[parameter] - step), places)
    return ResidualDerivative(places, change / (2 * step))


def _follows_law(hyd: Hydraulics) -> Any:
    return (hyd.links.conducts > 0) & ~hyd.nodes.cut[hyd.links.start] & ~hyd.nodes.cut[hyd.links.end]


def _loss_change(after: Hydraulics, before: Hydraulics, places: Ints) -> Reals:
    change, follows_law = np.zeros(len(places)), _follows_law(before)[places]
    links, flows = places[follows_law], before.links.flow[places[follows_law]]
    change[follows_law] = losses(after, links, flows)[0] - losses(before, links, flows)[0]
    return change


def _jacobian(hyd: Hydraulics) -> sparse.csc_array:
    links, nodes = hyd.links, hyd.nodes
    drop, follows_law = incidence(links.start, links.end, nodes.count), _follows_law(hyd)
    # A link follows its law, holds a head, or keeps its flow.
    gradient, by_head = np.ones(links.count), (sparse.diags_array(-1.0 * follows_law) @ drop).tolil()
    gradient[follows_law] = losses(hyd, np.flatnonzero(follows_law), links.flow[follows_law])[1]
    for k in links.automatic:
        if (held := regulated_node_of(hyd, k)) >= 0 and not nodes.cut[held] and not is_shut(hyd, k):
            gradient[k], by_head[k, held] = 0.0, 1.0
    # A node balances, or keeps its head.
    fixed = nodes.cut.copy()
    fixed[hyd.stores.node] = True
    balances = sparse.diags_array(1.0 * ~fixed)
    by_throttle, inflow = _throttles(hyd, follows_law)
    idle = sparse.diags_array(1.0 * (abs(by_throttle).sum(axis=0) == 0))
    return sparse.block_array(
        [
            [sparse.diags_array(gradient), by_head, by_throttle],
            [balances @ drop.T, balances @ _outflow_by_head(hyd) + sparse.diags_array(1.0 * fixed), None],
            [inflow, None, idle],
        ],
        format="csc",
    )


def _outflow_by_head(hyd: Hydraulics) -> sparse.csr_array:
    """Of orifices, and of demands that depend on pressure."""
    outlets, slope = hyd.outlets, np.zeros(hyd.nodes.count)
    places = np.concatenate([outlets.node, outlets.driven[: outlets.driven_count]])
    slope[hyd.connectivity.floating[: hyd.connectivity.floating_count]] = REGULARISING_CONDUCTANCE
    np.add.at(slope, places, outlets.conductance[: len(places)])
    return sparse.diags_array(slope, format="csr")


def _throttles(hyd: Hydraulics, follows_law: Any) -> tuple[Any, Any]:
    """A tank that is held full or empty loses just enough head in its links to keep its net inflow at zero."""
    stores, shape = hyd.stores, (hyd.links.count, hyd.stores.count)
    places, throttled = (
        (stores.port_link, stores.port_store),
        (stores.gate == THROTTLED) & follows_law[stores.port_link],
    )
    held = np.isin(stores.port_store, stores.port_store[throttled])
    by_throttle = sparse.csr_array((stores.port_sign * throttled, places), shape=shape)
    return by_throttle, sparse.csr_array((stores.port_sign * held, places), shape=shape).T
