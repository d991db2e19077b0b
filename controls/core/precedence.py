"""Every kind of control, in the order in which one overrides another."""

from __future__ import annotations

import math

from controls.core.commands import is_overridden, note_conflict, request_setting, request_value
from controls.core.feedback import apply_feedback
from controls.core.model import HEAD, NOBODY, Controls
from controls.core.sensing import is_true
from controls.core.stations import run_stations
from steady.core.model import CLOSED, OPEN
from steady.core.status.commands import command_link, same_setting
from steady.core.topology.connectivity import is_shut
from steady.jit.decorators import kernel


@kernel
def _act(controls: Controls, action: int) -> None:
    actions, k = controls.actions, controls.actions.link[action]
    command, setting, trim = actions.command[action], actions.setting[action], controls.commands.trim[k]
    trimmed = actions.by_status[action] and command == OPEN and not math.isnan(trim)
    request_setting(
        controls, k, command, trim if trimmed else setting, actions.cause[action], action < actions.first_text
    )
    controls.commands.gradual[k] = trimmed


@kernel
def _has_effect(controls: Controls, action: int) -> bool:
    """EPANET's rules open only what is shut and close only what is not, whatever shut it."""
    actions, orders, k = controls.actions, controls.commands, controls.actions.link[action]
    command = actions.command[action]
    if not actions.by_status[action]:
        return command != orders.command[k] or not same_setting(actions.setting[action], orders.setting[k])
    shut = orders.command[k] == CLOSED
    if not is_overridden(controls, k):
        shut |= is_shut(controls.hydraulics, k)
    return shut == (command == OPEN)


@kernel
def follow_rules(controls: Controls, first: int, stop: int) -> bool:
    """Of these actions, each link takes the first that is set off. True if one of an .inp file has an effect."""
    actions, logic, orders, acted = controls.actions, controls.logic, controls.commands, False
    for action in range(first, stop):
        condition, k = actions.trigger[action], actions.link[action]
        if logic.truth[condition] != actions.when[action] or (
            logic.needs_solution[condition] and not controls.solved
        ):
            continue
        controls.causes.fired[actions.cause[action]] = True
        winner = orders.claimed_by[k]
        if winner == NOBODY:
            orders.claimed_by[k] = action
            if action >= actions.first_text:
                _act(controls, action)
            elif _has_effect(controls, action):
                _act(controls, action)
                acted = True
            elif actions.command[action] == orders.command[k]:  # content as things are, and so a rival to change
                orders.cause[k], orders.wished_in[k] = actions.cause[action], orders.turn
        elif (
            actions.priority[winner] == actions.priority[action] and actions.cause[winner] != actions.cause[action]
        ):
            same = same_setting(actions.setting[winner], actions.setting[action])
            if not same or actions.command[winner] != actions.command[action]:
                note_conflict(controls, actions.cause[action], actions.cause[winner], k)
    for action in range(first, stop):
        orders.claimed_by[actions.link[action]] = NOBODY
    return acted


@kernel
def follow_signals(controls: Controls, first: int, stop: int) -> None:
    drives, signals = controls.drives, controls.signals
    for drive in range(first, stop):
        k, signal = drives.link[drive], drives.signal[drive]
        request_value(
            controls,
            k,
            drives.unit[drive] * signals.value[signal],
            drives.cause[drive],
            drive < drives.first_schedule,
        )
        controls.commands.gradual[k] = not signals.is_pattern[signal] and signals.slope[signals.piece[signal]] != 0


@kernel
def slide_schedules(controls: Controls) -> None:
    """Between instants, keeps each link that an interpolated schedule is driving on that schedule."""
    drives, orders, links = controls.drives, controls.commands, controls.hydraulics.links
    for drive in range(drives.first_schedule, drives.first_incident):
        k, value = drives.link[drive], drives.unit[drive] * controls.signals.value[drives.signal[drive]]
        driving = orders.cause[k] == drives.cause[drive] and orders.gradual[k] and math.isnan(orders.trim[k])
        if driving and value > 0 and links.setting[k] > 0 and not is_overridden(controls, k):
            command_link(controls.hydraulics, k, links.command[k], value)


@kernel
def follow_pressure_controls(controls: Controls) -> bool:
    """True if any holds."""
    actions, holds = controls.actions, False
    for action in range(actions.first_simple, actions.first_text):
        test = actions.trigger[action]
        if controls.tests.quantity[test] == HEAD and is_true(controls, test):
            _act(controls, action)
            holds = True
    return holds


@kernel
def follow_model(controls: Controls) -> None:
    """The .inp file's own controls. EPANET polls its rules between instants, and tests pressures only later."""
    actions, tests = controls.actions, controls.tests
    if not controls.epanet_mode:
        follow_rules(controls, 0, actions.first_simple)
    follow_signals(controls, 0, controls.drives.first_schedule)
    for action in range(actions.first_simple, actions.first_text):
        test = actions.trigger[action]
        if tests.truth[test] and not (controls.epanet_mode and tests.quantity[test] == HEAD):
            _act(controls, action)


@kernel
def follow_scenario(controls: Controls) -> None:
    """Everything that outranks the .inp file. `commit` puts changes by hand and incidents above these."""
    drives, orders = controls.drives, controls.commands
    for drive in range(drives.first_incident, len(drives.link)):
        orders.incident[drives.link[drive]] = NOBODY
    for drive in range(drives.first_incident, len(drives.link)):
        if controls.signals.value[drives.signal[drive]] > 0:
            orders.incident[drives.link[drive]] = drives.cause[drive]
            controls.causes.fired[drives.cause[drive]] = True
    follow_signals(controls, drives.first_schedule, drives.first_incident)
    run_stations(controls)
    apply_feedback(controls)
    follow_rules(controls, controls.actions.first_text, len(controls.actions.link))
