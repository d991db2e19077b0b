"""When links switch back to how they were a short while ago, the solver starts from the flows of that time."""

from __future__ import annotations

from controls.core.model import Controls
from steady.core.model import ACTIVE, CLOSED, CLOSED_REVERSE_FLOW, OPEN, PUMP
from steady.jit.blocks import Reals
from steady.jit.decorators import kernel

_RECENT = 1800.0  # s
_PRIME = 2**57 - 13


@kernel
def _exchange(values: Reals, kept: Reals) -> None:
    for i in range(len(kept)):
        values[i], kept[i] = kept[i], values[i]


@kernel
def recall_flows(controls: Controls) -> None:
    """Call it between a change of commands and the next solve. It changes only the solver's first guess."""
    memory, links, orders, key = controls.memory, controls.hydraulics.links, controls.commands, 0
    for i in range(orders.count):
        key = (key * 31 + int(links.command[orders.link[i]])) % _PRIME
    if key == memory.present_key:
        return
    back = key == memory.key and controls.now - memory.time < _RECENT
    memory.key, memory.present_key, memory.time = memory.present_key, key, controls.now
    if back:
        _exchange(links.flow, memory.flow)
    else:
        memory.flow[:] = links.flow[: links.core]
    for i in range(len(links.automatic)):
        k, earlier = links.automatic[i], memory.states[i]
        memory.states[i] = links.state[k]
        free = links.command[k] == ACTIVE or (links.kind[k] <= PUMP and links.command[k] != CLOSED)
        if (
            back
            and free
            and (earlier == OPEN or earlier == CLOSED_REVERSE_FLOW or (earlier == ACTIVE and links.kind[k] > PUMP))
        ):
            links.state[k] = earlier
    controls.hydraulics.flows_replaced |= back
