"""Newton's method on flows, on heads and on loop corrections (Larock, Jeppson and Watters, 2000, chapter 4)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from steady.analysis.system import NotSolved, System, solve_linear
from steady.core.model import FLOW_TOLERANCE
from steady.jit.blocks import Reals

MOST_ITERATIONS = 200  # EPANET's default number of trials
_MOST_HALVINGS = 8  # a step of less than 1/256 would make no useful progress
_LEAST_TOTAL_FLOW = 1e3 * FLOW_TOLERANCE  # m³/s; lets a network with no flow converge
_STAGE_ACCURACY = 0.01  # the relative change at which the mixed method moves on to its next stage


class Iteration(NamedTuple):
    equations: str
    error: float  # the sum of the changes in flow that a whole step makes, over the sum of flows
    step: float  # the share of that step which was taken
    changes: int  # of valves' and pumps' modes, so far


class Point(NamedTuple):
    """The equations at some value of the unknowns."""

    unknowns: Reals
    residual: Reals
    jacobian: Any
    flows: Reals
    flow_gradient: Any  # with respect to the unknowns


Equations = Callable[[Reals], Point]


@dataclass
class Newton:
    accuracy: float
    damping: bool
    changes: int = 0
    trace: list[Iteration] = field(default_factory=list)

    def solve(self, name: str, equations: Equations, guess: Reals, until: Any = None) -> Point:
        """Stops at `accuracy`; or, given a matrix, once `until @ flows` has roughly settled."""
        point = equations(guess)
        if not len(guess):
            return point
        for _ in range(MOST_ITERATIONS):
            step = solve_linear(point.jacobian, -point.residual)
            change = point.flow_gradient @ step
            error = _relative(change, point.flows)
            if not np.isfinite(error):
                raise NotSolved("it diverges")
            point, share = self._take_step(equations, point, step)
            self.trace.append(Iteration(name, error, share, self.changes))
            settled = until is not None and _relative(until @ change, until @ point.flows) < _STAGE_ACCURACY
            if settled or error < self.accuracy:
                return point
        raise NotSolved(f"it has not converged after {MOST_ITERATIONS} iterations")

    def _take_step(self, equations: Equations, point: Point, step: Reals) -> tuple[Point, float]:
        """Damping halves the step for as long as that lessens the residuals."""
        best, share = equations(point.unknowns + step), 1.0
        if not self.damping:
            return best, share
        for _ in range(_MOST_HALVINGS):
            shorter = equations(point.unknowns + share / 2 * step)
            if np.linalg.norm(shorter.residual) >= np.linalg.norm(best.residual):
                break
            best, share = shorter, share / 2
        return best, share


def _relative(change: Reals, flows: Reals) -> float:
    return float(np.abs(change).sum() / (np.abs(flows).sum() + _LEAST_TOTAL_FLOW))


def _flow_equations(system: System) -> Equations:
    """Continuity at each junction, and energy round each loop."""
    loops = system.energy_loops()

    def at(flows: Reals) -> Point:
        loss, gradient = system.loss(flows)
        residual = np.concatenate([system.outflow @ flows + system.demand, loops @ (loss - system.known_drop)])
        jacobian = sparse.vstack([system.outflow, loops @ sparse.diags_array(gradient)])
        return Point(flows, residual, jacobian, flows, sparse.eye_array(len(flows)))

    return at


def _loop_equations(system: System, balanced: Reals, water: Any, energy: Any) -> Equations:
    """Energy round each loop. A correction goes all the way round its own, so continuity keeps holding."""

    def at(corrections: Reals) -> Point:
        flows = balanced + water.T @ corrections
        loss, gradient = system.loss(flows)
        jacobian = energy @ sparse.diags_array(gradient) @ water.T
        return Point(corrections, energy @ (loss - system.known_drop), jacobian, flows, water.T)

    return at


def _head_equations(system: System, guess: Reals) -> Equations:
    """Continuity at each junction, with each pipe's flow as a function of its heads.

    A pump's or valve's flow need not be such a function, so it stays an unknown, with its own energy equation.
    """
    devices, count = np.flatnonzero(~system.is_pipe), len(system.junctions)
    own = sparse.eye_array(len(guess), format="csc")[:, devices]
    # Scaled to flows, so that damping can weigh them against the errors in continuity.
    weight = sparse.diags_array(system.hyd.links.typical_flow[system.links[devices]] / 10)

    def at(unknowns: Reals) -> Point:
        drop, flows = system.drop @ unknowns[:count] + system.known_drop, guess.copy()
        flows[devices] = unknowns[count:]
        flows, gradient = system.pipe_flows(drop, flows)
        conductance = sparse.diags_array(np.where(system.is_pipe, 1 / gradient, 0.0))
        flow_gradient = sparse.hstack([conductance @ system.drop, own], format="csr")
        loss, gradient = system.loss(flows, ~system.is_pipe)
        energy = sparse.hstack([-system.drop[devices], sparse.diags_array(gradient[devices])])
        residual = np.concatenate([system.outflow @ flows + system.demand, weight @ (loss - drop)[devices]])
        jacobian = sparse.vstack([system.outflow @ flow_gradient, weight @ energy])
        return Point(unknowns, residual, jacobian, flows, flow_gradient)

    return at


def _by_heads(
    system: System, newton: Newton, flows: Reals, heads: Reals, until: Any = None
) -> tuple[Reals, Reals]:
    guess = np.concatenate([heads, flows[~system.is_pipe]])
    point = newton.solve("heads", _head_equations(system, flows), guess, until)
    return point.flows, point.unknowns[: len(heads)]


def by_heads(system: System, newton: Newton) -> tuple[Reals, Reals]:
    """The H equations: continuity at each junction, with heads as the unknowns. Returns flows and heads."""
    return _by_heads(system, newton, *system.start())


def by_flows(system: System, newton: Newton) -> tuple[Reals, Reals]:
    """The Q equations: continuity and the energy of loops, with flows as the unknowns. Returns flows and heads."""
    flows = newton.solve("flows", _flow_equations(system), system.start()[0]).flows
    return flows, system.heads_from(flows)


def by_loops(system: System, newton: Newton) -> tuple[Reals, Reals]:
    """The ΔQ equations: the energy of loops, with a corrective flow in each loop. Returns flows and heads."""
    water = system.water_loops()
    equations = _loop_equations(system, system.start()[0], water, system.energy_loops())
    flows = newton.solve("loops", equations, np.zeros(water.shape[0])).flows
    return flows, system.heads_from(flows)


def mixed(system: System, newton: Newton) -> tuple[Reals, Reals]:
    """Naik (1987). Heads settle what the sources give, so the loop corrections need no pseudo-loops."""
    flows = system.balanced(_by_heads(system, newton, *system.start(), system.source_outflow)[0])
    loops = system.natural_loops()
    equations = _loop_equations(system, flows, loops, loops)
    flows = newton.solve("loops", equations, np.zeros(loops.shape[0]), sparse.eye_array(len(flows))).flows
    return _by_heads(system, newton, flows, system.heads_from(flows))


FORMULATIONS = {"flows": by_flows, "heads": by_heads, "loops": by_loops, "mixed": mixed}
