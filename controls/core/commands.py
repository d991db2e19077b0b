"""Controls write wishes, the later over the earlier. Only the net change reaches a link."""

from __future__ import annotations

import math

from controls.core.model import BY_HAND, NOBODY, PHYSICS, Controls
from controls.core.signals import MOMENT
from steady.core.model import ACTIVE, CLOSED, GPV, OPEN, PIPE, PUMP
from steady.core.readings import link_status
from steady.core.status.commands import command_link, same_setting
from steady.jit.decorators import kernel

# A link that switches HASTY times, each within QUICK seconds of the last, chatters. It is then held for
# DWELL seconds after each switch, until it has been still for CALM seconds.
HASTY, QUICK, DWELL, CALM = 4, 5.0, 30.0, 300.0
_MOST_FLIPS = 7  # in one instant; odd, so that a link which cannot settle spends equal time in both states


@kernel
def note_conflict(controls: Controls, loser: int, winner: int, k: int) -> None:
    causes = controls.causes
    if causes.beaten_by[loser] == NOBODY:
        causes.beaten_by[loser], causes.beaten_on[loser], causes.first_beaten[loser] = winner, k, controls.now
    causes.last_beaten[loser] = controls.now


@kernel
def request_setting(controls: Controls, k: int, command: int, setting: float, cause: int, rival: bool) -> None:
    """A `rival` is in conflict with any different wish of the same turn."""
    orders = controls.commands
    differs = command != orders.command[k] or not same_setting(setting, orders.setting[k])
    if differs and rival and orders.wished_in[k] == orders.turn and orders.cause[k] != cause:
        note_conflict(controls, orders.cause[k], cause, k)
    orders.command[k], orders.setting[k], orders.cause[k], orders.wished_in[k] = (
        command,
        setting,
        cause,
        orders.turn,
    )
    orders.gradual[k] = False
    controls.causes.fired[cause] = True


@kernel
def request_value(controls: Controls, k: int, value: float, cause: int, rival: bool) -> None:
    """A pump's speed, a valve's setting or a pipe's status."""
    kind = controls.hydraulics.links.kind[k]
    if kind == PUMP:
        request_setting(controls, k, OPEN if value > 0 else CLOSED, max(value, 0.0), cause, rival)
    elif kind == PIPE or kind == GPV:
        request_setting(controls, k, OPEN if value > 0 else CLOSED, math.nan, cause, rival)
    else:
        request_setting(controls, k, ACTIVE, value, cause, rival)


@kernel
def is_overridden(controls: Controls, k: int) -> bool:
    return controls.commands.incident[k] != NOBODY or controls.commands.hand_command[k] != NOBODY


@kernel
def would_change(controls: Controls, action: int) -> bool:
    """As EPANET judges it, by the link's state: a pump that the water has shut counts as closed."""
    actions, orders = controls.actions, controls.commands
    k = actions.link[action]
    if orders.command[k] != actions.command[action]:
        return True
    if controls.epanet_mode and link_status(controls.hydraulics, k) != actions.command[action]:
        return True
    return math.isnan(orders.trim[k]) and not same_setting(orders.setting[k], actions.setting[action])


@kernel
def apply_requests(controls: Controls) -> bool:
    """Gives each link its orders. True if any changed."""
    orders, hyd, changed = controls.commands, controls.hydraulics, False
    links = hyd.links
    for i in range(orders.count):
        k = orders.link[i]
        command, setting, cause = orders.command[k], orders.setting[k], orders.cause[k]
        if orders.incident[k] != NOBODY:
            command, setting, cause = CLOSED, 0.0 if links.kind[k] == PUMP else math.nan, orders.incident[k]
        elif orders.hand_command[k] != NOBODY:
            command, setting, cause = orders.hand_command[k], orders.hand_setting[k], BY_HAND
        elif orders.override[k] != PHYSICS:
            cause, orders.released[k] = orders.override[k], True
        elif orders.locked_until[k] > controls.now + MOMENT:
            continue
        orders.override[k] = cause if is_overridden(controls, k) else PHYSICS
        if command != links.command[k] or not same_setting(setting, links.setting[k]):
            command_link(hyd, k, command, setting)
            orders.applied_cause[k], changed = cause, True
            orders.flips[k] += orders.flips[k] < _MOST_FLIPS and cause != BY_HAND
            if orders.flips[k] == _MOST_FLIPS:
                orders.haste[k] = HASTY
                orders.locked_until[k] = controls.now + (0.5 if controls.epanet_mode else DWELL)
    orders.turn += 1
    return changed


@kernel
def note_switch(controls: Controls, k: int) -> None:
    """Called once for an instant in which a control has changed the link."""
    orders, now = controls.commands, controls.now
    gap, orders.switched_at[k] = now - orders.switched_at[k], now
    if orders.flips[k] < _MOST_FLIPS:
        hasty = not controls.epanet_mode and gap < (CALM if orders.haste[k] == HASTY else QUICK)
        orders.haste[k] = min(orders.haste[k] + 1, HASTY) if hasty else 1
        if orders.haste[k] == HASTY:
            orders.locked_until[k] = now + DWELL
