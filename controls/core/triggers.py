"""Keeps track of the actions whose conditions hold, and of which of them decides each link.

Actions are of three kinds: the .inp file's rules, its simple controls, and the scenario's rules. Those of one kind
on one link form a *contest*, and within it those of equal priority form a *rank*.

    rules            The first triggered action wins. It overrules those of its rank that ask for something else.
    simple controls  Each triggered action overrules the one before it, if they differ. The last one wins.

Only actions whose conditions have changed are looked at again, so the cost does not grow with the others.
"""

from __future__ import annotations

import math

import numpy as np

from controls.core.conflicts import copy_record, note_conflict, renew_record
from controls.core.model import HEAD, INP_RULES, NOBODY, SIMPLE_CONTROLS, TEXT_RULES, Actions, Controls
from controls.core.ordering import find_leaf, leaf, set_leaf, sort_by
from steady.core.status.commands import same_setting
from steady.jit.blocks import Reals
from steady.jit.decorators import kernel

# The standing of a triggered action: not yet compared with the winner, in agreement with it, or overruled at some
# time since it was triggered. One that is not triggered has infinity.
_NEW, _AGREES, _OVERRULED = 0.0, 1.0, 2.0


@kernel
def _first_of_kind(actions: Actions, kind: int) -> int:
    return 0 if kind == INP_RULES else actions.first_simple if kind == SIMPLE_CONTROLS else actions.first_text


@kernel
def _kind_of(actions: Actions, action: int) -> int:
    if action < actions.first_simple:
        return INP_RULES
    return SIMPLE_CONTROLS if action < actions.first_text else TEXT_RULES


@kernel
def queue_action(controls: Controls, action: int) -> None:
    """Its condition has changed. That takes effect when controls of its kind next act."""
    contests, kind = controls.contests, _kind_of(controls.actions, action)
    if not contests.is_queued[action]:
        contests.queue[_first_of_kind(controls.actions, kind) + contests.queued[kind]] = action
        contests.is_queued[action] = True
        contests.queued[kind] += 1


@kernel
def _is_triggered(controls: Controls, action: int, kind: int) -> bool:
    trigger, logic, comparisons = controls.actions.trigger[action], controls.logic, controls.comparisons
    if kind == SIMPLE_CONTROLS:  # EPANET tests pressures only after a solve: see `follow_pressure_controls`
        return comparisons.truth[trigger] and not (controls.epanet_mode and comparisons.quantity[trigger] == HEAD)
    known = logic.has_solution or not logic.needs_solution[trigger]
    return known and logic.truth[trigger] == controls.actions.when[action]


@kernel
def _differ(actions: Actions, one: int, other: int) -> bool:
    same = same_setting(actions.setting[one], actions.setting[other])
    return not same or actions.command[one] != actions.command[other]


@kernel
def _record_of(controls: Controls, rank: int) -> int:
    """The record of when a rank last won. The one after it is of when it last won with a different request."""
    return controls.causes.count + 2 * rank


@kernel
def _copy_rank_record(controls: Controls, action: int) -> None:
    """Brings the record of an overruled action's control up to date."""
    actions, rank = controls.actions, controls.contests.rank[action]
    is_rule = _kind_of(actions, action) != SIMPLE_CONTROLS
    agrees_now = is_rule and not _differ(actions, action, controls.contests.winner[rank])
    copy_record(controls.causes, _record_of(controls, rank) + int(agrees_now), actions.cause[action])


def conflict_times(controls: Controls) -> tuple[Reals, Reals]:
    """For each control, when it was last overruled, and the first instant after that."""
    causes, standing = controls.causes, controls.contests.standing
    for place in np.flatnonzero(standing[len(standing) // 2 :] == _OVERRULED):
        _copy_rank_record(controls, int(controls.contests.action[place]))
    return causes.last_overruled[: causes.count], causes.overruled_until[: causes.count]


@kernel
def _reset_standing(controls: Controls, place: int, standing: float) -> None:
    contests = controls.contests
    if leaf(contests.standing, place) == _OVERRULED:
        _copy_rank_record(controls, contests.action[place])
    set_leaf(contests.standing, place, standing)


@kernel
def _update_action(controls: Controls, action: int, kind: int) -> None:
    contests, triggered = controls.contests, _is_triggered(controls, action, kind)
    standing, place, contest = contests.standing, contests.place[action], contests.contest[action]
    if triggered == (leaf(standing, place) < math.inf):
        return
    first, stop = contests.first[contest], contests.first[contest + 1]
    controls.causes.fired[controls.actions.cause[action]] |= triggered
    contests.requests[controls.actions.link[action]] += 1 if triggered else -1
    _reset_standing(controls, place, _NEW if triggered else math.inf)
    if kind == SIMPLE_CONTROLS:
        before = find_leaf(standing, place - 1, first - 1, _OVERRULED)
        if before != NOBODY:
            _reset_standing(controls, before, _NEW)
        last = find_leaf(standing, stop - 1, first - 1, _OVERRULED)
        contests.last[contest] = NOBODY if last == NOBODY else contests.action[last]
    leader = find_leaf(standing, first, stop, _OVERRULED)
    contests.leader[contest] = math.inf if leader == NOBODY else float(contests.action[leader])
    contests.changed[contest] = True
    if not contests.is_live[contest]:
        contests.order[contests.first_of_kind[kind] + contests.live[kind]] = contest
        contests.is_live[contest] = True
        contests.live[kind] += 1


@kernel
def _overrules(controls: Controls, winner: int, action: int) -> bool:
    actions, rank = controls.actions, controls.contests.rank
    rivals = rank[winner] == rank[action] and actions.cause[winner] != actions.cause[action]
    return rivals and _differ(actions, winner, action)


@kernel
def _note_overruled_rule(controls: Controls, action: int) -> None:
    """If a rule is overruled on several links at once, the first of its actions is the one reported."""
    actions, contests, cause = controls.actions, controls.contests, controls.actions.cause[action]
    earlier = action - 1
    while controls.causes.overruled_by[cause] == NOBODY and earlier >= 0 and actions.cause[earlier] == cause:
        triggered = leaf(contests.standing, contests.place[earlier]) < math.inf
        if triggered and _overrules(controls, int(contests.leader[contests.contest[earlier]]), earlier):
            action = earlier
        earlier -= 1
    winner = int(contests.leader[contests.contest[action]])
    note_conflict(controls, cause, actions.cause[winner], actions.link[action])


@kernel
def _compare_rules(controls: Controls, contest: int) -> None:
    actions, contests, winner = controls.actions, controls.contests, int(controls.contests.leader[contest])
    rank, stop, unsettled = contests.rank[winner], contests.first[contest + 1], _NEW
    for place in range(contests.place[winner] + 1, stop):  # a rule cannot overrule its own further actions
        if actions.cause[contests.action[place]] != actions.cause[winner]:
            break
        if leaf(contests.standing, place) == _OVERRULED:
            _reset_standing(controls, place, _NEW)
    if contests.winner[rank] != NOBODY and _differ(actions, contests.winner[rank], winner):
        copy_record(controls.causes, _record_of(controls, rank), _record_of(controls, rank) + 1)
        unsettled = _AGREES  # those that agreed with the old winner differ from the new one
    contests.winner[rank] = winner
    place = find_leaf(contests.standing, contests.place[winner], stop, unsettled)
    while place != NOBODY and contests.rank[contests.action[place]] == rank:
        action = contests.action[place]
        if _overrules(controls, winner, action):
            _note_overruled_rule(controls, action)
            contests.disputed[rank] = True
            set_leaf(contests.standing, place, _OVERRULED)
        else:
            set_leaf(contests.standing, place, _NEW if _differ(actions, winner, action) else _AGREES)
        place = find_leaf(contests.standing, place + 1, stop, unsettled)


@kernel
def _compare_simple_controls(controls: Controls, contest: int) -> None:
    actions, contests, stop = controls.actions, controls.contests, controls.contests.first[contest + 1]
    place = find_leaf(contests.standing, contests.first[contest], stop, _NEW)
    while place != NOBODY:
        action, following = contests.action[place], find_leaf(contests.standing, place + 1, stop, _OVERRULED)
        overruled = following != NOBODY and _differ(actions, action, contests.action[following])
        if overruled:
            winner = actions.cause[contests.action[following]]
            note_conflict(controls, actions.cause[action], winner, actions.link[action])
            contests.disputed[contests.rank[action]] = True
        set_leaf(contests.standing, place, _OVERRULED if overruled else _AGREES)
        place = find_leaf(contests.standing, place + 1, stop, _NEW)


@kernel
def _drop_settled(controls: Controls, kind: int) -> None:
    """A winner need not act again if nothing else can change its link, and it overrules nothing."""
    contests, first, kept = controls.contests, controls.contests.first_of_kind[kind], 0
    for i in range(first, first + contests.live[kind]):
        contest = contests.order[i]
        is_live = contests.leader[contest] < math.inf
        if is_live:
            leader = int(contests.leader[contest])
            is_live = controls.commands.always_active[controls.actions.link[leader]]
            is_live |= contests.disputed[contests.rank[leader]]
        contests.order[first + kept], contests.is_live[contest] = contest, is_live
        kept += is_live
    contests.live[kind] = kept


@kernel
def update_contests(controls: Controls, kind: int) -> int:
    """Takes in the changed conditions of one kind of action, and notes conflicts.

    Returns the place in `contests.order` after the last contest of that kind whose winner must act.
    """
    contests, first = controls.contests, controls.contests.first_of_kind[kind]
    if contests.queued[kind]:
        _drop_settled(controls, kind)
        for i in range(contests.queued[kind]):
            action = contests.queue[_first_of_kind(controls.actions, kind) + i]
            contests.is_queued[action] = False
            _update_action(controls, action, kind)
        contests.queued[kind] = 0
        sort_by(contests.order[first : first + contests.live[kind]], contests.leader)
    for i in range(first, first + contests.live[kind]):
        contest = contests.order[i]
        if contests.leader[contest] == math.inf:
            return i
        if contests.changed[contest] and kind == SIMPLE_CONTROLS:
            _compare_simple_controls(controls, contest)
        elif contests.changed[contest]:
            _compare_rules(controls, contest)
        contests.changed[contest], rank = False, contests.rank[int(contests.leader[contest])]
        if contests.disputed[rank]:
            renew_record(controls.causes, _record_of(controls, rank), controls.now)
    return first + contests.live[kind]
