"""When links switch back to how they were a short while ago, the solver starts from the flows of that time."""

from __future__ import annotations

from controls.core.model import Controls
from steady.core.model import ACTIVE, CHECK_VALVE, CLOSED, CLOSED_REVERSE_FLOW, OPEN, PIPE, PUMP
from steady.jit.blocks import Reals
from steady.jit.decorators import kernel

_RECENT = 1800.0  # s; after longer, demands and levels have moved too far for the old flows to help


@kernel
def _exchange(values: Reals, kept: Reals) -> None:
    for i in range(len(kept)):
        values[i], kept[i] = kept[i], values[i]


@kernel
def recall_flows(controls: Controls) -> None:
    """Call it between a change of commands and the next solve. It changes only the solver's first guess."""
    earlier, links, commands_hash = controls.earlier, controls.hydraulics.links, controls.commands.commands_hash
    if commands_hash == earlier.present_hash:
        return
    switched_back = commands_hash == earlier.commands_hash and controls.now - earlier.time < _RECENT
    earlier.commands_hash, earlier.present_hash, earlier.time = earlier.present_hash, commands_hash, controls.now
    if switched_back:
        _exchange(links.flow, earlier.flow)
    else:
        earlier.flow[:] = links.flow[: links.core]
    for i in range(len(links.automatic)):
        k, earlier_state = links.automatic[i], earlier.states[i]
        earlier.states[i] = links.state[k]
        valve = links.kind[k] not in (PIPE, CHECK_VALVE, PUMP)
        automatic = links.command[k] == ACTIVE or (not valve and links.command[k] != CLOSED)
        reusable = (
            earlier_state == OPEN or earlier_state == CLOSED_REVERSE_FLOW or (earlier_state == ACTIVE and valve)
        )
        if switched_back and automatic and reusable:
            links.state[k] = earlier_state
    controls.hydraulics.flows_replaced |= switched_back
