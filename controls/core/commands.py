"""Controls make requests, and a later request replaces an earlier one. Only the net change reaches a link."""

from __future__ import annotations

import math

from controls.core.conflicts import note_conflict
from controls.core.model import MANUAL, NOBODY, PHYSICS, Controls, LinkCommands
from controls.core.signals import MOMENT
from steady.core.model import ACTIVE, CLOSED, GPV, OPEN, PIPE, PUMP
from steady.core.readings import link_status
from steady.core.status.commands import command_link, same_setting
from steady.jit.decorators import kernel

# Controls with no dead band can switch a link back at once, without end. A link chatters if it switches
# CHATTER_SWITCHES times, each within _RAPID seconds of the last: no real pump or valve is run so. It is then
# locked for LOCK_TIME after each switch, so that time can pass, until it has not switched for QUIET_TIME.
CHATTER_SWITCHES, _RAPID, LOCK_TIME, QUIET_TIME = 4, 5.0, 30.0, 300.0
_EPANET_LOCK_TIME = 0.5  # s; under EPANET's shortest step, so the lock holds for the present instant only
_MOST_CHANGES = 7  # in one instant; odd, so that a link which cannot settle spends equal time in both states
_PRIME, _SCATTER, _SCATTER_PRIME = 2**57 - 13, 2654435761, 2**31 - 1  # for hashes whose products fit in 64 bits


@kernel
def activate(commands: LinkCommands, k: int) -> None:
    """Puts link `k` among those that are looked at. The others have no change to apply or to log."""
    if commands.is_active[k]:
        return
    i = commands.active_count
    while i > 0 and commands.place[commands.active[i - 1]] > commands.place[k]:
        commands.active[i] = commands.active[i - 1]
        i -= 1
    commands.active[i], commands.is_active[k] = k, True
    commands.active_count += 1


@kernel
def _is_waiting(controls: Controls, k: int) -> bool:
    """Whether the link has yet to do as its controls ask."""
    commands, links = controls.commands, controls.hydraulics.links
    return commands.command[k] != links.command[k] or not same_setting(commands.setting[k], links.setting[k])


@kernel
def deactivate_settled(controls: Controls) -> None:
    """Ends an instant. A link that does as it is asked, and does not chatter, can wait for its next request."""
    commands, kept = controls.commands, 0
    for i in range(commands.active_count):
        k = commands.active[i]
        commands.is_active[k] = (
            commands.always_active[k] or commands.rapid_switches[k] == CHATTER_SWITCHES or _is_waiting(controls, k)
        )
        commands.active[kept] = k
        kept += commands.is_active[k]
    commands.active_count = kept


@kernel
def request_setting(
    controls: Controls, k: int, command: int, setting: float, cause: int, report_conflict: bool
) -> None:
    """Requests a status and a setting for link `k`, on behalf of the control `cause`.

    With `report_conflict`, the user is told if this replaces a different request of the same round.
    """
    commands = controls.commands
    differs = command != commands.command[k] or not same_setting(setting, commands.setting[k])
    if (
        differs
        and report_conflict
        and commands.requested_in[k] == commands.request_round
        and commands.cause[k] != cause
    ):
        note_conflict(controls, commands.cause[k], cause, k)
    commands.command[k], commands.setting[k], commands.cause[k], commands.requested_in[k] = (
        command,
        setting,
        cause,
        commands.request_round,
    )
    if differs:
        activate(commands, k)
    commands.gradual[k] = False
    controls.causes.fired[cause] = True


@kernel
def request_value(controls: Controls, k: int, value: float, cause: int, report_conflict: bool) -> None:
    """A pump's speed, a valve's setting or a pipe's status."""
    kind = controls.hydraulics.links.kind[k]
    if kind == PUMP:
        request_setting(controls, k, OPEN if value > 0 else CLOSED, max(value, 0.0), cause, report_conflict)
    elif kind == PIPE or kind == GPV:
        request_setting(controls, k, OPEN if value > 0 else CLOSED, math.nan, cause, report_conflict)
    else:
        request_setting(controls, k, ACTIVE, value, cause, report_conflict)


@kernel
def is_overridden(controls: Controls, k: int) -> bool:
    return controls.commands.incident[k] != NOBODY or controls.commands.manual_command[k] != NOBODY


@kernel
def would_change(controls: Controls, action: int) -> bool:
    """Whether an action would change its link. EPANET goes by the actual status, not the command."""
    actions, commands = controls.actions, controls.commands
    k = actions.link[action]
    if commands.command[k] != actions.command[action]:
        return True
    if controls.epanet_mode and link_status(controls.hydraulics, k) != actions.command[action]:
        return True
    return math.isnan(commands.loop_speed[k]) and not same_setting(commands.setting[k], actions.setting[action])


@kernel
def apply_requests(controls: Controls) -> bool:
    """Applies to each link its incident, or else its manual override, or else its request. True if any changed."""
    commands, hyd, changed = controls.commands, controls.hydraulics, False
    links = hyd.links
    for i in range(commands.active_count):
        k = commands.active[i]
        command, setting, cause = commands.command[k], commands.setting[k], commands.cause[k]
        if commands.incident[k] != NOBODY:
            command, setting, cause = CLOSED, 0.0 if links.kind[k] == PUMP else math.nan, commands.incident[k]
        elif commands.manual_command[k] != NOBODY:
            command, setting, cause = commands.manual_command[k], commands.manual_setting[k], MANUAL
        elif commands.override[k] != PHYSICS:
            cause, commands.released[k] = commands.override[k], True
        elif commands.locked_until[k] > controls.now + MOMENT:
            continue
        commands.override[k] = cause if is_overridden(controls, k) else PHYSICS
        if command != links.command[k] or not same_setting(setting, links.setting[k]):
            weight = ((k + 1) * _SCATTER % _SCATTER_PRIME) ** 2 % _PRIME
            commands.commands_hash = (commands.commands_hash + weight * (command - links.command[k])) % _PRIME
            command_link(hyd, k, command, setting)
            commands.applied_cause[k], changed = cause, True
            commands.changes_now[k] += commands.changes_now[k] < _MOST_CHANGES and cause != MANUAL
            if commands.changes_now[k] == _MOST_CHANGES:
                commands.rapid_switches[k] = CHATTER_SWITCHES
                commands.locked_until[k] = controls.now + (
                    _EPANET_LOCK_TIME if controls.epanet_mode else LOCK_TIME
                )
    commands.request_round += 1
    return changed


@kernel
def note_switch(controls: Controls, k: int) -> bool:
    """Locks a link that chatters, and returns True. Called once for each instant in which a control changes it."""
    commands, now = controls.commands, controls.now
    gap, commands.switched_at[k] = now - commands.switched_at[k], now
    if commands.changes_now[k] < _MOST_CHANGES:
        is_rapid = not controls.epanet_mode and gap < (
            QUIET_TIME if commands.rapid_switches[k] == CHATTER_SWITCHES else _RAPID
        )
        commands.rapid_switches[k] = min(commands.rapid_switches[k] + 1, CHATTER_SWITCHES) if is_rapid else 1
        if commands.rapid_switches[k] == CHATTER_SWITCHES:
            commands.locked_until[k] = now + LOCK_TIME
    return not controls.epanet_mode and commands.rapid_switches[k] == CHATTER_SWITCHES


@kernel
def next_lock_timer(controls: Controls) -> float:
    """When a locked link may do as its controls ask. If they ask for no change, when it will count as quiet."""
    commands, soonest = controls.commands, math.inf
    for i in range(commands.active_count):
        k = commands.active[i]
        if commands.rapid_switches[k] == CHATTER_SWITCHES:
            unlocked = commands.locked_until[k] if _is_waiting(controls, k) else math.inf
            for time in (unlocked, commands.switched_at[k] + QUIET_TIME):
                soonest = min(soonest, time) if time > controls.now + MOMENT else soonest
    return soonest


def override_link(commands: LinkCommands, k: int, command: int, setting: float) -> None:
    """Overrides the controls of link `k`, from the next instant that is processed. NOBODY ends the override."""
    if not commands.listed[k]:
        commands.listed[k], commands.link[commands.count], commands.place[k] = True, k, commands.count
        commands.count += 1
    commands.manual_command[k], commands.manual_setting[k], commands.always_active[k] = command, setting, True
    activate(commands, k)
