"""Runs a plan from the last state that it shares with the present one, for as long as it can still win."""

from __future__ import annotations

import math

from controls.core.signals import MOMENT
from eps.simulation.core.advance import APPROACH, CLOSE, CUT, FULL_LOG, NEAR, REACHED
from eps.simulation.core.model import RUNNING
from eps.simulation.core.next_times import find_next_times
from eps.studies.optimize.core.model import (
    DAILY_STARTS,
    END_LEVEL,
    FASTEST,
    HIGHEST,
    LOWEST,
    NO_CONDITION,
    STARTS,
    UNSERVED_VOLUME,
    Choices,
    TrialRunner,
)
from steady.common.units import HOUR
from steady.core.model import CLOSED
from steady.core.topology.connectivity import is_shut
from steady.jit.blocks import Ints, Reals
from steady.jit.decorators import call_entry, entry, kernel
from steady.jit.snapshots import transfer

_ANY_EXCESS = 0.002  # added to every excess, so that a slight one is not worth having
_CONDITION_RATE = 0.1 / HOUR  # the excess of time spent full, empty or cut off
_EXACTLY = 1e-6  # m; an end level this close to its bound differs only by round-off
_POSSIBLE_GAIN = 0.08  # how much cheaper the rest of a run may get, once two plans no longer differ


@kernel
def score(trial: TrialRunner, terms: Reals) -> float:
    """The objective: the cost, plus each excess times its weight."""
    total = terms[0]
    for i in range(1, trial.size):
        total += trial.weight[i] * terms[i]
    return total


@kernel
def _saved(trial: TrialRunner, slot: int) -> Reals:
    return trial.saved[slot * trial.size : (slot + 1) * trial.size]


@kernel
def _write_signals(trial: TrialRunner, decisions: Ints) -> None:
    """Equal pieces are joined, because a step ends wherever a piece does."""
    choices, run = trial.choices, trial.run
    signals, now = run.controls.signals, run.controls.now
    for row in range(choices.rows):
        signal, last = choices.signal[row], -1
        count = signals.first[signal]
        for piece in range(choices.first_piece[row], choices.first_piece[row + 1]):
            decision, start = decisions[choices.piece_decision[piece]], choices.piece_start[piece]
            if decision != last:
                signals.start[count], signals.level[count] = (
                    start,
                    choices.value[choices.first_value[row] + decision],
                )
                if start <= now + MOMENT:
                    signals.piece[signal] = count
                count, last = count + 1, decision
        signals.start[count : signals.first[signal + 1]] = math.inf
        if not run.pending:
            following = signals.piece[signal] + 1
            signals.until[signal] = signals.start[following] if following < count else math.inf
    if not run.pending:
        signals.next_change = math.inf
        for signal in range(signals.count):
            signals.next_change = min(signals.next_change, signals.until[signal])
        find_next_times(run)


@kernel
def _has_closed_pump(trial: TrialRunner) -> bool:
    """Whether a pump that the schedule runs has been closed by the hydraulics, such as by a full tank."""
    hyd, held = trial.run.hydraulics, False
    for row in range(len(trial.choices.link)):
        k = trial.choices.link[row]
        held |= hyd.links.command[k] != CLOSED and is_shut(hyd, k)
    return held


@kernel
def _advance(trial: TrialRunner, until: float, task: int) -> int:
    run, reason = trial.run, FULL_LOG
    while reason == FULL_LOG:
        run.event_log.count = run.traces.rows = 0
        reason = call_entry(trial.advance, (run, until, task, trial.patience))
    return reason


@kernel
def _reach(trial: TrialRunner, until: float, repeating: bool) -> bool:
    """With `repeating`, each step of a schedule gives its orders again, as a control for every step does.

    EPANET ends a step at such a control only if the pump is not doing as it says.
    """
    choices, run = trial.choices, trial.run
    for piece in range(choices.width if repeating and choices.is_schedule else 0):
        time = choices.piece_start[piece]
        if (
            run.controls.now < time <= until
            and _advance(trial, time, APPROACH) == NEAR
            and _has_closed_pump(trial)
        ):
            _advance(trial, time, CUT)
        if run.failure:
            return False
    reason = _advance(trial, until, APPROACH)
    if reason == REACHED and until >= run.duration:
        reason = _advance(trial, until, CLOSE)
    return reason == REACHED or reason == NEAR


@kernel
def _cost(trial: TrialRunner) -> float:
    run, cost = trial.run, 0.0
    for pump in range(len(run.accounts.cost)):
        cost += run.accounts.cost[pump] + trial.start_cost * run.accounts.starts[pump]
    for meter in range(run.meters.count):
        cost += run.meters.peak[meter] * trial.bounds.demand_charge[meter]
    return cost


@kernel
def _holds_at_every_step(kind: int) -> bool:
    return kind == LOWEST or kind == HIGHEST or kind == FASTEST


@kernel
def _interval_excess(trial: TrialRunner, bound: int, margin_share: float) -> float:
    """The greatest excess over a bound since the last checkpoint."""
    bounds, statistics, kind, worst = trial.bounds, trial.run.statistics, trial.bounds.kind[bound], 0.0
    extreme = (
        statistics.negated_lowest
        if kind == LOWEST
        else statistics.peak_flow
        if kind == FASTEST
        else statistics.highest
    )
    for i in range(bounds.first_item[bound], bounds.first_item[bound + 1]):
        margin = margin_share * bounds.margin[i]
        excess = (extreme[bounds.item[i]] - bounds.limit[i] + margin) / bounds.scale[bound]
        extreme[bounds.item[i]] = -math.inf
        if bounds.condition[i] != NO_CONDITION and statistics.seconds[bounds.condition[i]] > 0:
            excess = max(excess, 0.0) + _CONDITION_RATE * statistics.seconds[bounds.condition[i]]
            statistics.seconds[bounds.condition[i]] = 0.0
        worst = max(worst, excess)
    return worst


@kernel
def _daily_start_excess(trial: TrialRunner, bound: int) -> float:
    """The excess on the worst of the days in which the pump has started since the last checkpoint."""
    bounds, most = trial.bounds, trial.run.accounts.most_daily_starts
    first = bounds.first_item[bound]
    excess = (most[bounds.item[first]] - bounds.limit[first]) / bounds.scale[bound]
    most[bounds.item[first]] = 0
    return excess


@kernel
def _final_excess(trial: TrialRunner, bound: int, margin_share: float) -> float:
    bounds, run, kind = trial.bounds, trial.run, trial.bounds.kind[bound]
    first, nodes, total = bounds.first_item[bound], run.hydraulics.nodes, 0.0
    for i in range(first, bounds.first_item[bound + 1]):
        item = bounds.item[i]
        if kind == END_LEVEL:
            total += nodes.elevation[item] - nodes.head[item]
        elif kind == STARTS:
            running = run.statistics.first[RUNNING] + item
            ran_first = run.statistics.seen[running] and run.statistics.began[running] == 0
            total += run.accounts.starts[item] + (ran_first and not run.accounts.was_running[item])
        else:
            total += run.statistics.unserved[item] if kind == UNSERVED_VOLUME else run.accounts.cost[item]
    if kind == END_LEVEL and margin_share > 0:
        trial.exact[bound] = -_EXACTLY < total - bounds.limit[first] <= 0
    if trial.exact[bound]:  # not by chance: the tank is out of use, or its flows are fixed
        margin_share = -1.0
    return (total - bounds.limit[first] + margin_share * bounds.margin[first]) / bounds.scale[bound]


@kernel
def _update_terms(trial: TrialRunner, last: bool, margin_share: float) -> None:
    """`margin_share` is the share of each margin that must be kept."""
    bounds, terms = trial.bounds, trial.terms
    terms[0] = _cost(trial)
    for bound in range(bounds.count):
        if _holds_at_every_step(bounds.kind[bound]):
            excess = _interval_excess(trial, bound, margin_share)
            terms[bound + 1] += excess + _ANY_EXCESS if excess > 0 else 0.0
        elif bounds.kind[bound] == DAILY_STARTS:
            excess = _daily_start_excess(trial, bound)
            terms[bound + 1] += excess + _ANY_EXCESS if excess > 0 else 0.0
        elif last or bounds.kind[bound] == UNSERVED_VOLUME:
            excess = _final_excess(trial, bound, margin_share)
            terms[bound + 1] = excess + _ANY_EXCESS if excess > 0 else 0.0


@kernel
def _begin(trial: TrialRunner, decisions: Ints, slot: int) -> None:
    transfer(trial.snapshots, slot, True)
    trial.terms[:] = _saved(trial, slot)
    _write_signals(trial, decisions)


@kernel
def _fail(trial: TrialRunner) -> None:
    """Penalises a run that has no solution, the more the earlier it stopped."""
    run = trial.run
    trial.terms[trial.size - 1] = 2 - run.controls.now / run.duration
    run.hydraulics.matrix.work[:] = 0.0


@entry
def run_until(trial: TrialRunner, until: float, last: bool, margin_share: float) -> bool:
    """Goes on to a time, and brings the terms up to date. False if the solver fails or runs out of patience."""
    solved = _advance(trial, until, CUT) == REACHED and (not last or _advance(trial, until, CLOSE) == REACHED)
    if solved:
        _update_terms(trial, last, margin_share)
    else:
        _fail(trial)
    return solved


@kernel
def span_of_changes(choices: Choices, old: Ints, new: Ints) -> tuple[float, float]:
    """From when until when two plans differ."""
    first, last = math.inf, 0.0
    for row in range(choices.rows):
        stop = choices.first_piece[row + 1]
        for piece in range(choices.first_piece[row], stop):
            if old[choices.piece_decision[piece]] != new[choices.piece_decision[piece]]:
                first = min(first, choices.piece_start[piece])
                last = max(last, choices.piece_start[piece + 1] if piece + 1 < stop else math.inf)
    return first, last if choices.is_schedule else math.inf


@kernel
def attempt(trial: TrialRunner, decisions: Ints, first: float, last: float, ceiling: float) -> bool:
    """Runs a plan that differs from the present one between two times. False if given up as above `ceiling`."""
    marks, terms, mark = len(trial.checkpoints), trial.terms, 0
    while mark + 2 < marks and trial.saved_at[2 * mark + 2 + trial.side[mark + 1]] + MOMENT < first:
        mark += 1
    trial.resumed = mark
    _begin(trial, decisions, 2 * mark + trial.side[mark])
    solved = True
    for mark in range(trial.resumed + 1, marks):
        slot, present = 2 * mark + 1 - trial.side[mark], 2 * mark + trial.side[mark]
        if solved:
            solved = _reach(trial, trial.checkpoints[mark], False)
        if not solved:
            trial.saved_at[slot] = math.inf
            continue
        now = trial.run.controls.now
        _update_terms(trial, mark + 1 == marks, 1.0)
        if mark + 1 < marks:
            rest = trial.present[0] - _saved(trial, present)[0] if trial.saved_at[present] < math.inf else 0.0
            rest = (
                rest - _POSSIBLE_GAIN * abs(rest)
                if now >= last and trial.saved_at[present] >= now
                else min(rest, 0.0)
            )
            chatters = trial.run.steps > max(trial.most_steps, trial.steps) and ceiling < math.inf
            if chatters or score(trial, terms) + rest > ceiling:
                terms[0] += rest
                return False
            transfer(trial.snapshots, slot, False)
            _saved(trial, slot)[:] = terms
            trial.saved_at[slot] = now
    if not solved:
        _fail(trial)
    return True


@kernel
def adopt(trial: TrialRunner, steps: int) -> None:
    """Makes the plan just tried the present one."""
    for mark in range(trial.resumed + 1, len(trial.checkpoints)):
        trial.side[mark] = 1 - trial.side[mark]
    trial.present[:], trial.steps = trial.terms, steps


@kernel
def run_perturbed(trial: TrialRunner, decisions: Ints, demand: float, accuracy: float, repeating: bool) -> None:
    """Runs a plan as another solver might: with demands, and the accuracy asked for, times these factors."""
    run, inputs, marks = trial.run, trial.run.inputs, len(trial.checkpoints)
    _begin(trial, decisions, 0)
    run.hydraulics.accuracy *= accuracy
    run.tolerance *= math.sqrt(accuracy)
    for i in range(len(inputs.base)):
        inputs.base[i] *= demand
    for i in range(len(inputs.more_base)):
        inputs.more_base[i] *= demand
    solved = True
    for mark in range(1, marks):
        solved = solved and _reach(trial, trial.checkpoints[mark], repeating)
        _update_terms(trial, mark + 1 == marks, 0.0)
    if not solved:
        _fail(trial)
    inputs.base[:] = trial.base
    inputs.more_base[:] = trial.more_base
