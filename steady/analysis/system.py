"""A network's equations while each valve stays in one mode."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from steady.analysis import graphs
from steady.analysis.equations import incidence, losses
from steady.arrays.build import is_pipe
from steady.core.linalg.schur import target_head
from steady.core.model import CONSTANT_POWER, PUMP, Hydraulics
from steady.core.physics.pump_laws import stalling_flow
from steady.core.physics.stores import sum_inflows
from steady.core.topology.connectivity import has_form, has_set_flow, is_shut, regulated_node_of
from steady.jit.blocks import Reals

_MOST_INVERSION_STEPS = 50  # only a safeguard: a power law needs one, and Darcy-Weisbach a few
_INVERSION_ACCURACY = 1e-7  # the relative change of a flow; convergence is quadratic, so the error is far less
_LEAST_GUESS = 1e-12  # m³/s; a flow is corrected by a factor, so it must not start at zero
_LEAST_PIVOT = 1e-10  # in a matrix of ones and zeros, a smaller pivot is round-off


class NotSolved(Exception):
    """Its text says why, in words that follow "because"."""


def solve_linear(matrix: Any, right: Reals) -> Reals:
    try:
        return splu(sparse.csc_array(matrix)).solve(right) if len(right) else right
    except RuntimeError:
        raise NotSolved("its equations are singular") from None


class System:
    """Continuity is `outflow @ flows + demand = 0`, and energy is `drop @ heads + known_drop = loss(flows)`.

    Flows are those of `links`, and heads those of `junctions`. Water passes through an active PRV or PSV, but for
    energy the valve is a link with no loss, from a reservoir at its setting to the node that it holds.
    """

    def __init__(self, hyd: Hydraulics) -> None:
        links, nodes, self.hyd = hyd.links, hyd.nodes, hyd
        supplied = np.flatnonzero(~nodes.cut[links.start] & ~nodes.cut[links.end]).tolist()
        live = [k for k in supplied if not is_shut(hyd, k)]
        self.links: Any = np.array([k for k in live if not has_set_flow(hyd, k)], int)
        self.junctions = np.setdiff1d(np.flatnonzero(~nodes.cut), hyd.stores.node)
        self._set_flows = np.zeros(links.count)
        for k in np.setdiff1d(live, self.links).astype(int):
            self._set_flows[k] = links.setting[k] * (hyd.pumps.a[links.part[k]] if links.kind[k] == PUMP else 1)
        outflow = incidence(links.start, links.end, nodes.count).T.tocsr()
        self.demand = (nodes.demand + outflow @ self._set_flows)[self.junctions]
        self.outflow = outflow[self.junctions][:, self.links]
        self.source_outflow = outflow[hyd.stores.node][:, self.links]

        start, end = links.start[self.links], links.end[self.links]
        held = np.array([regulated_node_of(hyd, k) for k in self.links], int)
        self.regulating, self.is_pipe = held >= 0, is_pipe(links.kind[self.links])
        self._water_ends = dict(enumerate(zip(start.tolist(), end.tolist(), strict=True)))
        targets = [target_head(hyd, k) for k in self.links[self.regulating]]
        artificial = nodes.count + np.arange(len(targets))
        start[self.regulating], end[self.regulating] = artificial, held[self.regulating]
        self._energy_ends = dict(enumerate(zip(start.tolist(), end.tolist(), strict=True)))
        self._sources = hyd.stores.node.tolist()
        self._energy_sources = self._sources + artificial.tolist()
        drop = incidence(start, end, nodes.count + len(targets))
        self.drop = drop[:, self.junctions]
        self.known_drop = drop[:, self._energy_sources] @ np.concatenate([nodes.head[self._sources], targets])
        self._least_flows = np.array([_least_flow(hyd, k) for k in self.links])

    def loss(self, flows: Reals, among: Any = True) -> tuple[Reals, Reals]:
        """And its gradient. Both are zero outside `among`."""
        loss, gradient, follows_law = np.zeros(len(flows)), np.zeros(len(flows)), ~self.regulating & among
        point = np.maximum(flows, self._least_flows)
        loss[follows_law], gradient[follows_law] = losses(self.hyd, self.links[follows_law], point[follows_law])
        return loss + gradient * (flows - point), gradient

    def pipe_flows(self, drop: Reals, guess: Reals) -> tuple[Reals, Reals]:
        """`guess`, with each pipe's flow replaced by the one that loses `drop`; and the gradients there."""
        flows, unsettled = guess.copy(), self.is_pipe & (drop != 0)
        flows[self.is_pipe] = np.sign(drop[self.is_pipe]) * (np.abs(guess[self.is_pipe]) + _LEAST_GUESS)
        for _ in range(_MOST_INVERSION_STEPS):
            # Newton's method on logarithms, which inverts a power law in one step.
            loss, gradient = (each[unsettled] for each in self.loss(flows, unsettled))
            ratio = (drop[unsettled] / loss) ** (loss / (gradient * flows[unsettled]))
            flows[unsettled] *= ratio
            unsettled[unsettled] = np.abs(ratio - 1) > _INVERSION_ACCURACY
            if not unsettled.any():
                break
        return flows, self.loss(flows, self.is_pipe)[1]

    def start(self) -> tuple[Reals, Reals]:
        """The flows and heads if each loss were linear: a pipe's through 1 ft/s, a pump's along its curve."""
        typical = self.hyd.links.typical_flow[self.links]
        loss, gradient = self.loss(typical)
        is_pump = self.hyd.links.kind[self.links] == PUMP
        # A pump whose curve is flat or rising would run away, so each line is at least as steep as its secant.
        slope = np.maximum(np.abs(loss / typical), np.where(is_pump, gradient, 0.0))
        matrix = sparse.block_array([[sparse.diags_array(slope), -self.drop], [self.outflow, None]])
        both = solve_linear(matrix, np.concatenate([self.known_drop - loss + slope * typical, -self.demand]))
        return both[: len(typical)], both[len(typical) :]

    def heads_from(self, flows: Reals) -> Reals:
        """Follows the losses outwards from the sources."""
        tree = self._energy_tree
        return solve_linear(self.drop[tree], (self.loss(flows)[0] - self.known_drop)[tree])

    def balanced(self, flows: Reals) -> Reals:
        """Changes the flows along a spanning tree, so that every junction balances."""
        flows, tree = flows.copy(), graphs.spanning_links(self._water_ends, self._sources)
        flows[tree] -= solve_linear(self.outflow[:, tree], self.outflow @ flows + self.demand)
        return flows

    def water_loops(self) -> sparse.csr_array:
        """A row of signs for each loop and pseudo-loop round which water can be sent."""
        return self._signs(_all_loops(self._water_ends, self._sources))

    def energy_loops(self) -> sparse.csr_array:
        """A row of signs for each loop and pseudo-loop along which the losses are known."""
        return self._signs(_all_loops(self._energy_ends, self._energy_sources))

    def natural_loops(self) -> sparse.csr_array:
        """Those that are both, and change the flow of no source."""
        return self._signs(graphs.short_loops(self._energy_ends))

    def is_determined(self) -> bool:
        """Whether every junction is tied to a known head, and each regulating valve can move the head it holds."""
        ones = np.where(self.regulating, 0.0, 1.0)
        matrix = sparse.block_array([[sparse.diags_array(ones), -self.drop], [self.outflow, None]])
        try:
            return bool(np.abs(splu(matrix.tocsc()).U.diagonal()).min(initial=1) > _LEAST_PIVOT)
        except RuntimeError:
            return False

    def store(self, flows: Reals, heads: Reals) -> None:
        links = self.hyd.links
        links.flow[:], links.loss[:] = self._set_flows, 0.0
        links.flow[self.links], links.loss[self.links] = flows, self.loss(flows)[0]
        self.hyd.nodes.head[self.junctions] = heads
        sum_inflows(self.hyd)

    @cached_property
    def _energy_tree(self) -> list[int]:
        return graphs.spanning_links(self._energy_ends, self._energy_sources)

    def _signs(self, routes: list[graphs.LinkPath]) -> sparse.csr_array:
        matrix = sparse.lil_array((len(routes), len(self.links)))
        for row, route in enumerate(routes):
            matrix[row, list(route.links)] = route.signs
        return matrix.tocsr()


def _all_loops(ends: graphs.Ends, sources: list[int]) -> list[graphs.LinkPath]:
    return graphs.short_loops(ends) + graphs.pseudo_loops(ends, sources)


def _least_flow(hyd: Hydraulics, k: int) -> float:
    """A constant-power pump's hyperbola has a false branch for reverse flow. A tangent takes its place."""
    if has_form(hyd, k, CONSTANT_POWER):
        return stalling_flow(hyd, hyd.links.part[k], hyd.links.setting[k])
    return -np.inf
