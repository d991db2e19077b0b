"""Dead-end branches whose demands depend on pressure, as they do behind an empty tank.

They stay out of the matrix all the same. In each Newton step a branch is reduced, from its tips inwards, to one
linear demand at the node that it hangs on. If a node and all beyond it draw P + C·dH, and the link that feeds it
carries Q with a loss gradient g, then the link draws (P + C·g·Q + C·dH') / (1 + C·g), where dH' is the rise in
head at its near end.
"""

from __future__ import annotations

from steady.core.model import CLOSED, Hydraulics
from steady.core.topology.trees import feed_of
from steady.jit.decorators import kernel


@kernel
def list_driven_trees(hyd: Hydraulics) -> None:
    """Extends the list of driven core nodes with the tree nodes that they feed."""
    nodes, outlets = hyd.nodes, hyd.outlets
    if outlets.driven_count == 0:
        nodes.driven[:] = False
        return
    nodes.driven[: nodes.core] = False
    for i in range(outlets.driven_count):
        nodes.driven[outlets.driven[i]] = True
    for node in range(nodes.core, nodes.count):
        k, parent = feed_of(hyd, node)
        driven = nodes.driven[parent] and hyd.links.state[k] != CLOSED
        if driven:
            if not nodes.driven[node]:
                nodes.share[node] = nodes.share[parent]
            outlets.driven[outlets.driven_count] = node
            outlets.driven_count += 1
        nodes.driven[node] = driven


@kernel
def _feed(hyd: Hydraulics, node: int) -> tuple[int, float, float]:
    """A tree node's parent, the flow from there, and the gradient of the loss on the way."""
    k, parent = feed_of(hyd, node)
    links = hyd.links
    return parent, links.flow[k] if links.end[k] == node else -links.flow[k], 1 / links.conductance[k]


@kernel
def reduce_trees(hyd: Hydraulics) -> None:
    """Sets `drawn` and `drawn_slope` from the linearised demands: P and C at a core node, the link's elsewhere."""
    nodes, outlets = hyd.nodes, hyd.outlets
    orifices, drawn, slope = len(outlets.node), nodes.drawn, nodes.drawn_slope
    for i in range(outlets.driven_count):
        node = outlets.driven[i]
        drawn[node], slope[node] = outlets.predicted[orifices + i], outlets.conductance[orifices + i]
        nodes.drawn_gain[node] = nodes.share_gain[node] if nodes.sharing_tank[node] >= 0 else 0.0
    for i in range(outlets.driven_count - 1, -1, -1):
        node = outlets.driven[i]
        if node < nodes.core:
            break
        parent, flow, gradient = _feed(hyd, node)
        stiffness = slope[node] * gradient
        drawn[node], slope[node] = (
            (drawn[node] + stiffness * flow) / (1 + stiffness),
            slope[node] / (1 + stiffness),
        )
        drawn[parent] += drawn[node]
        slope[parent] += slope[node]
        nodes.drawn_gain[parent] += nodes.drawn_gain[node] / (1 + stiffness)


@kernel
def spread_rises(hyd: Hydraulics) -> None:
    """Once the step in the core's heads is known, sets `rise` at every driven node."""
    nodes, outlets = hyd.nodes, hyd.outlets
    for i in range(outlets.driven_count):
        node = outlets.driven[i]
        if node < nodes.core:
            nodes.rise[node] = hyd.matrix.value[node]
        else:
            parent, flow, gradient = _feed(hyd, node)
            change = nodes.drawn[node] + nodes.drawn_slope[node] * nodes.rise[parent] - flow
            nodes.rise[node] = nodes.rise[parent] - gradient * change
