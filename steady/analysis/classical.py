"""The textbook formulations. They share the loss laws and valve rules with the compiled solver, and no more."""

from __future__ import annotations

import numpy as np

from steady.analysis.formulations import FORMULATIONS, Iteration, Newton
from steady.analysis.system import NotSolved, System
from steady.core.model import ACTIVE, CLOSED, CLOSED_REVERSE_FLOW, FCV, OPEN, OPEN_UNREGULATED, PBV, Hydraulics
from steady.core.status.valves import next_status

__all__ = ["FORMULATIONS", "Iteration", "NotSolved", "solve_classically"]


def solve_classically(hyd: Hydraulics, formulation: str, damping: bool) -> list[Iteration]:
    """Takes the demands, source heads and commands in `hyd`, and replaces its heads, flows and states.

    Every valve starts open. After each solution, one that is in the wrong mode changes, and it is solved again.
    """
    links, newton = hyd.links, Newton(hyd.accuracy, damping)
    automatic = [k for k in links.automatic if not hyd.nodes.cut[[links.start[k], links.end[k]]].any()]
    automatic = [k for k in automatic if links.kind[k] != PBV]
    for k in automatic:
        links.state[k] = CLOSED if links.state[k] == CLOSED else OPEN
    tried = set()
    with np.errstate(all="ignore"):
        system = System(hyd)
        while True:
            tried.add(links.state.tobytes())
            system.store(*FORMULATIONS[formulation](system, newton))
            wrong = {k: state for k in automatic if (state := next_status(hyd, k, False)) != links.state[k]}
            if not wrong:
                return newton.trace
            system = _change_one(hyd, wrong, tried)
            newton.changes += 1


def _change_one(hyd: Hydraulics, wrong: dict[int, int], tried: set[bytes]) -> System:
    """Valves begin to regulate before anything shuts, since an open one may be what drives the reverse flow."""
    state = hyd.links.state
    changes = sorted(wrong.items(), key=lambda change: change[1] != ACTIVE)
    # A valve that cannot move the head which it is to hold has to close instead, or else to open fully.
    activating = [k for k, new in changes if new == ACTIVE]
    changes += [(k, CLOSED_REVERSE_FLOW) for k in activating if hyd.links.kind[k] != FCV] + [
        (k, OPEN_UNREGULATED) for k in activating
    ]
    for k, new in changes:
        old, state[k] = state[k], new
        if state.tobytes() not in tried and (system := System(hyd)).is_determined():
            return system
        state[k] = old
    raise NotSolved("it finds no modes for the valves and pumps that agree with the flows")
