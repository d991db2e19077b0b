"""Says where and why the solver gave up."""

from __future__ import annotations

import numpy as np

from eps.simulation.arrays.run import RunIndex
from eps.simulation.core.model import Run
from scenarios.clock import moment_text
from steady.common.errors import SolveError
from steady.core import solver
from steady.core.model import Hydraulics
from steady.core.status.changes import LINK_STATE, PORT_GATE

_MOST_NAMED = 8  # elements; more would not fit in a readable message
_REASONS = {
    solver.DIVERGED: ("heads and flows do not converge", "Check the sizes, curves and settings there."),
    solver.CYCLING: (
        "no states of the valves and pumps agree with the flows that they give",
        "Look for valves or pumps that work against one another.",
    ),
    solver.UNBALANCED: (
        "the water that must flow has no way in or out",
        "Look for a fixed demand, inflow or flow setting that the valves there cannot pass.",
    ),
}


def solve_error(run: Run, run_index: RunIndex) -> SolveError:
    layout, network, now = run_index.arrays.layout, run_index.scenario.network, run.controls.now
    all_nodes, all_links = list(network.nodes.values()), list(network.links.values())
    nodes, links = _suspects(run.hydraulics, run.failure)
    elements = [all_links[layout.link_order[k]] for k in dict.fromkeys(links)]
    named = [*elements, *(all_nodes[layout.node_order[node]] for node in dict.fromkeys(nodes))][:_MOST_NAMED]
    reason, remedy = _REASONS[run.failure]
    if run.failure == solver.DIVERGED and any(getattr(link, "power", None) for link in elements):
        remedy = (
            "Nothing may be limiting a constant-power pump's flow: give it a head curve, or a pipe in its path."
        )
    place = ", ".join(f"{element.kind} {element.id}" for element in named)
    message = f"No solution at {moment_text(now, run_index.scenario.times)}: {reason}, around {place}. {remedy}"
    return SolveError(message, now, [element.id for element in named])


def _suspects(hyd: Hydraulics, failure: int) -> tuple[list[int], list[int]]:
    """Nodes and links."""
    nodes, links = [], []
    if failure == solver.CYCLING:
        changes = hyd.changes
        for subject, index in zip(changes.subject[: changes.count], changes.index, strict=False):
            if subject in (LINK_STATE, PORT_GATE):
                links.append(index if subject == LINK_STATE else hyd.stores.port_link[index])
            else:
                nodes.append(hyd.stores.node[index])
    elif failure == solver.UNBALANCED:
        rise = np.nan_to_num(np.abs(hyd.matrix.value), nan=np.inf)
        astray, core = rise >= rise.max() / 2, hyd.links.core
        links = np.flatnonzero(astray[hyd.links.start[:core]] != astray[hyd.links.end[:core]]).tolist()
        nodes = [int(rise.argmax())]
    return (nodes, links) if nodes or links else ([], [hyd.culprit])
