"""Runs a plan from the last state that it shares with the present one, for as long as it can still win."""

from __future__ import annotations

import math

from controls.core.signals import MOMENT
from eps.simulation.core.advance import APPROACH, CLOSE, CUT, FULL_LOG, NEAR, REACHED
from eps.simulation.core.model import RUNNING
from eps.simulation.core.next_times import find_next_times
from eps.studies.optimize.core.model import (
    END_LEVEL,
    FASTEST,
    LOWEST,
    NO_SPELL,
    STARTS,
    UNSERVED_VOLUME,
    Candidate,
    Choices,
)
from steady.common.units import HOUR
from steady.core.model import CLOSED
from steady.core.topology.connectivity import is_shut
from steady.jit.blocks import Ints, Reals
from steady.jit.decorators import call_entry, kernel
from steady.jit.snapshots import transfer

_ANY_EXCESS = 0.002  # added to every excess, so that a slight one is not worth having
_SPELL_RATE = 0.1 / HOUR  # the excess of time spent full, empty or cut off
_EXACTLY = 1e-6  # m
_HOPE = 0.08  # how much cheaper the rest of a run may get, once two plans no longer differ


@kernel
def score(trial: Candidate, tally: Reals) -> float:
    total = tally[0]
    for i in range(1, trial.size):
        total += trial.weight[i] * tally[i]
    return total


@kernel
def _saved(trial: Candidate, slot: int) -> Reals:
    return trial.saved[slot * trial.size : (slot + 1) * trial.size]


@kernel
def _write_signals(trial: Candidate, genes: Ints) -> None:
    """Equal pieces are joined, because a step ends wherever a piece does."""
    choices, run = trial.choices, trial.run
    signals, now = run.controls.signals, run.controls.now
    for row in range(choices.rows):
        signal, last = choices.signal[row], -1
        count = signals.first[signal]
        for piece in range(choices.first_piece[row], choices.first_piece[row + 1]):
            gene, start = genes[choices.piece_gene[piece]], choices.piece_start[piece]
            if gene != last:
                signals.start[count], signals.level[count] = start, choices.value[choices.first_value[row] + gene]
                if start <= now + MOMENT:
                    signals.piece[signal] = count
                count, last = count + 1, gene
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
def _is_held_back(trial: Candidate) -> bool:
    """Whether the water has shut a pump that the schedule runs."""
    hyd, held = trial.run.hydraulics, False
    for row in range(len(trial.choices.link)):
        k = trial.choices.link[row]
        held |= hyd.links.command[k] != CLOSED and is_shut(hyd, k)
    return held


@kernel
def _advance(trial: Candidate, until: float, task: int) -> int:
    run, reason = trial.run, FULL_LOG
    while reason == FULL_LOG:
        run.event_log.count = run.traces.rows = 0
        reason = call_entry(trial.advance, (run, until, task, trial.patience))
    return reason


@kernel
def _reach(trial: Candidate, until: float, repeating: bool) -> bool:
    """With `repeating`, each step of a schedule gives its orders again, as a control for every step does.

    EPANET ends a step at such a control only if the pump is not doing as it says.
    """
    choices, run = trial.choices, trial.run
    for piece in range(choices.width if repeating and choices.is_schedule else 0):
        time = choices.piece_start[piece]
        if run.controls.now < time <= until and _advance(trial, time, APPROACH) == NEAR and _is_held_back(trial):
            _advance(trial, time, CUT)
        if run.failure:
            return False
    reason = _advance(trial, until, APPROACH)
    if reason == REACHED and until >= run.duration:
        reason = _advance(trial, until, CLOSE)
    return reason == REACHED or reason == NEAR


@kernel
def _cost(trial: Candidate) -> float:
    run, cost = trial.run, 0.0
    for pump in range(len(run.accounts.cost)):
        cost += run.accounts.cost[pump]
    for meter in range(run.meters.count):
        cost += run.meters.peak[meter] * trial.bounds.demand_charge[meter]
    return cost


@kernel
def _passing_excess(trial: Candidate, bound: int, caution: float) -> float:
    """The worst since the last checkpoint."""
    bounds, watch, kind, worst = trial.bounds, trial.run.statistics, trial.bounds.kind[bound], 0.0
    extreme = watch.negated_lowest if kind == LOWEST else watch.peak_flow if kind == FASTEST else watch.highest
    for i in range(bounds.first_item[bound], bounds.first_item[bound + 1]):
        excess = (extreme[bounds.item[i]] - bounds.limit[i] + caution * bounds.margin[i]) / bounds.scale[bound]
        extreme[bounds.item[i]] = -math.inf
        if bounds.spell[i] != NO_SPELL and watch.seconds[bounds.spell[i]] > 0:
            excess = max(excess, 0.0) + _SPELL_RATE * watch.seconds[bounds.spell[i]]
            watch.seconds[bounds.spell[i]] = 0.0
        worst = max(worst, excess)
    return worst


@kernel
def _final_excess(trial: Candidate, bound: int, caution: float) -> float:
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
    if kind == END_LEVEL and caution > 0:
        trial.exact[bound] = -_EXACTLY < total - bounds.limit[first] <= 0
    if trial.exact[bound]:  # not by luck: the tank is out of use, or its flows are fixed
        caution = -1.0
    return (total - bounds.limit[first] + caution * bounds.margin[first]) / bounds.scale[bound]


@kernel
def _add_up(trial: Candidate, last: bool, caution: float) -> None:
    """`caution` is the share of each margin that must be kept."""
    bounds, tally = trial.bounds, trial.tally
    tally[0] = _cost(trial)
    for bound in range(bounds.count):
        if bounds.kind[bound] < END_LEVEL:
            excess = _passing_excess(trial, bound, caution)
            tally[bound + 1] += excess + _ANY_EXCESS if excess > 0 else 0.0
        elif last or bounds.kind[bound] == UNSERVED_VOLUME:
            excess = _final_excess(trial, bound, caution)
            tally[bound + 1] = excess + _ANY_EXCESS if excess > 0 else 0.0


@kernel
def _begin(trial: Candidate, genes: Ints, slot: int) -> None:
    transfer(trial.snapshots, slot, True)
    trial.tally[:] = _saved(trial, slot)
    _write_signals(trial, genes)


@kernel
def _fail(trial: Candidate) -> None:
    run = trial.run
    trial.tally[trial.size - 1] = 2 - run.controls.now / run.duration
    run.hydraulics.matrix.work[:] = 0.0


@kernel
def span_of_changes(choices: Choices, old: Ints, new: Ints) -> tuple[float, float]:
    """From when until when two plans differ."""
    first, last = math.inf, 0.0
    for row in range(choices.rows):
        stop = choices.first_piece[row + 1]
        for piece in range(choices.first_piece[row], stop):
            if old[choices.piece_gene[piece]] != new[choices.piece_gene[piece]]:
                first = min(first, choices.piece_start[piece])
                last = max(last, choices.piece_start[piece + 1] if piece + 1 < stop else math.inf)
    return first, last if choices.is_schedule else math.inf


@kernel
def attempt(trial: Candidate, genes: Ints, first: float, last: float, ceiling: float) -> bool:
    """Runs a plan that differs from the present one between two times. False if given up as above `ceiling`."""
    marks, tally, mark = len(trial.checkpoints), trial.tally, 0
    while mark + 2 < marks and trial.saved_at[2 * mark + 2 + trial.side[mark + 1]] + MOMENT < first:
        mark += 1
    trial.resumed = mark
    _begin(trial, genes, 2 * mark + trial.side[mark])
    sound = True
    for mark in range(trial.resumed + 1, marks):
        slot, present = 2 * mark + 1 - trial.side[mark], 2 * mark + trial.side[mark]
        if sound:
            sound = _reach(trial, trial.checkpoints[mark], False)
        if not sound:
            trial.saved_at[slot] = math.inf
            continue
        now = trial.run.controls.now
        _add_up(trial, mark + 1 == marks, 1.0)
        if mark + 1 < marks:
            rest = trial.present[0] - _saved(trial, present)[0] if trial.saved_at[present] < math.inf else 0.0
            rest = rest - _HOPE * abs(rest) if now >= last and trial.saved_at[present] >= now else min(rest, 0.0)
            chatters = trial.run.steps > max(trial.most_steps, trial.steps) and ceiling < math.inf
            if chatters or score(trial, tally) + rest > ceiling:
                tally[0] += rest
                return False
            transfer(trial.snapshots, slot, False)
            _saved(trial, slot)[:] = tally
            trial.saved_at[slot] = now
    if not sound:
        _fail(trial)
    return True


@kernel
def adopt(trial: Candidate, steps: int) -> None:
    """Makes the plan just attempted the present one."""
    for mark in range(trial.resumed + 1, len(trial.checkpoints)):
        trial.side[mark] = 1 - trial.side[mark]
    trial.present[:], trial.steps = trial.tally, steps


@kernel
def disturb(trial: Candidate, genes: Ints, demand: float, accuracy: float, repeating: bool) -> None:
    """Runs a plan as another solver might: with demands, and the accuracy asked for, times these factors."""
    run, inputs, marks = trial.run, trial.run.inputs, len(trial.checkpoints)
    _begin(trial, genes, 0)
    run.hydraulics.accuracy *= accuracy
    run.tolerance *= math.sqrt(accuracy)
    for i in range(len(inputs.base)):
        inputs.base[i] *= demand
    for i in range(len(inputs.more_base)):
        inputs.more_base[i] *= demand
    sound = True
    for mark in range(1, marks):
        sound = sound and _reach(trial, trial.checkpoints[mark], repeating)
        _add_up(trial, mark + 1 == marks, 0.0)
    if not sound:
        _fail(trial)
    inputs.base[:] = trial.base
    inputs.more_base[:] = trial.more_base
