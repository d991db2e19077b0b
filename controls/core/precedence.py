"""Every kind of control, in the order in which one overrides another."""

from __future__ import annotations

import math

from controls.core.commands import is_overridden, request_setting, request_value
from controls.core.feedback import apply_feedback
from controls.core.model import INP_RULES, NOBODY, SIMPLE_CONTROLS, TEXT_RULES, Controls
from controls.core.sensing import is_true
from controls.core.stations import run_stations
from controls.core.triggers import update_contests
from steady.core.model import CLOSED, OPEN
from steady.core.status.commands import command_link, same_setting
from steady.core.topology.connectivity import is_shut
from steady.jit.decorators import kernel


@kernel
def _act(controls: Controls, action: int, report_conflict: bool) -> None:
    actions, k = controls.actions, controls.actions.link[action]
    command, setting, loop_speed = (
        actions.command[action],
        actions.setting[action],
        controls.commands.loop_speed[k],
    )
    at_loop_speed = actions.by_status[action] and command == OPEN and not math.isnan(loop_speed)
    request_setting(
        controls, k, command, loop_speed if at_loop_speed else setting, actions.cause[action], report_conflict
    )
    controls.commands.gradual[k] = at_loop_speed


@kernel
def _has_effect(controls: Controls, action: int) -> bool:
    """EPANET's rules open only what is shut and close only what is not, whatever shut it."""
    actions, commands, k = controls.actions, controls.commands, controls.actions.link[action]
    command = actions.command[action]
    if not actions.by_status[action]:
        return command != commands.command[k] or not same_setting(actions.setting[action], commands.setting[k])
    shut = commands.command[k] == CLOSED
    if not is_overridden(controls, k):
        shut |= is_shut(controls.hydraulics, k)
    return shut == (command == OPEN)


@kernel
def follow_rules(controls: Controls, kind: int) -> bool:
    """Each link takes its first triggered action among rules of one kind. True if an .inp rule has an effect."""
    actions, contests, commands, acted = controls.actions, controls.contests, controls.commands, False
    for i in range(contests.first_of_kind[kind], update_contests(controls, kind)):
        action = int(contests.leader[contests.order[i]])
        k = actions.link[action]
        if kind == TEXT_RULES:
            _act(controls, action, report_conflict=False)
        elif _has_effect(controls, action):
            _act(controls, action, report_conflict=True)
            acted = True
        elif actions.command[action] == commands.command[k]:  # a later change would conflict with it
            commands.cause[k], commands.requested_in[k] = actions.cause[action], commands.request_round
    return acted


@kernel
def follow_signals(controls: Controls, first: int, stop: int) -> None:
    """Requests the present value of these speed patterns or schedules."""
    scheduled_links, signals = controls.scheduled_links, controls.signals
    for row in range(first, stop):
        k, signal = scheduled_links.link[row], scheduled_links.signal[row]
        request_value(
            controls,
            k,
            scheduled_links.unit[row] * signals.value[signal],
            scheduled_links.cause[row],
            row < scheduled_links.first_schedule,
        )
        controls.commands.gradual[k] = not signals.is_pattern[signal] and signals.slope[signals.piece[signal]] != 0


@kernel
def slide_schedules(controls: Controls) -> None:
    """Between instants, keeps each link that an interpolated schedule is driving on that schedule."""
    scheduled_links, commands, links = controls.scheduled_links, controls.commands, controls.hydraulics.links
    for row in range(scheduled_links.first_schedule, scheduled_links.first_incident):
        k, value = (
            scheduled_links.link[row],
            scheduled_links.unit[row] * controls.signals.value[scheduled_links.signal[row]],
        )
        driving = (
            commands.cause[k] == scheduled_links.cause[row]
            and commands.gradual[k]
            and math.isnan(commands.loop_speed[k])
        )
        if driving and value > 0 and links.setting[k] > 0 and not is_overridden(controls, k):
            command_link(controls.hydraulics, k, links.command[k], value)


@kernel
def follow_pressure_controls(controls: Controls) -> bool:
    """Lets the simple controls on junction pressure act. True if the condition of any is met."""
    actions, holds = controls.actions, False
    for i in range(len(actions.on_pressure)):
        if is_true(controls, actions.trigger[actions.on_pressure[i]]):
            _act(controls, actions.on_pressure[i], report_conflict=True)
            holds = True
    return holds


@kernel
def follow_model(controls: Controls) -> None:
    """The .inp file's own controls. EPANET polls its rules between instants, and tests pressures only later."""
    contests = controls.contests
    if not controls.epanet_mode:
        follow_rules(controls, INP_RULES)
    follow_signals(controls, 0, controls.scheduled_links.first_schedule)
    for i in range(contests.first_of_kind[SIMPLE_CONTROLS], update_contests(controls, SIMPLE_CONTROLS)):
        # A link's first triggered control may overrule a rule or a pattern. Its last one decides.
        first, last = int(contests.leader[contests.order[i]]), contests.last[contests.order[i]]
        _act(controls, first, report_conflict=True)
        if last != first:
            _act(controls, last, report_conflict=False)


@kernel
def follow_scenario(controls: Controls) -> None:
    """Everything that outranks the .inp file. `apply_requests` puts overrides and incidents above these."""
    scheduled_links, commands = controls.scheduled_links, controls.commands
    for row in range(scheduled_links.first_incident, len(scheduled_links.link)):
        commands.incident[scheduled_links.link[row]] = NOBODY
    for row in range(scheduled_links.first_incident, len(scheduled_links.link)):
        if controls.signals.value[scheduled_links.signal[row]] > 0:
            commands.incident[scheduled_links.link[row]] = scheduled_links.cause[row]
            controls.causes.fired[scheduled_links.cause[row]] = True
    follow_signals(controls, scheduled_links.first_schedule, scheduled_links.first_incident)
    run_stations(controls)
    apply_feedback(controls)
    follow_rules(controls, TEXT_RULES)
