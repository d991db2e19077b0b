"""Small random changes to a plan. A schedule is a ring: its last step is next to its first.

The probabilities only tune the search: they say how often each kind of change is tried.
"""

from __future__ import annotations

import math

from eps.studies.optimize.core.model import Chain
from steady.jit.blocks import Ints
from steady.jit.decorators import kernel

MODULUS, _MULTIPLIER = 2**31 - 1, 48271  # Park and Miller's generator
_TRIES = 200  # so that a proposal ends even if max_starts allows no change


@kernel
def uniform(chain: Chain) -> float:
    chain.random = chain.random * _MULTIPLIER % MODULUS
    return chain.random / MODULUS


@kernel
def _below(chain: Chain, count: int) -> int:
    return int(uniform(chain) * count)


@kernel
def _length(chain: Chain, longest: float) -> int:
    """From 1 up, and most often short."""
    return int(math.pow(longest + 1, uniform(chain) ** 2))


@kernel
def _row(chain: Chain, row: int) -> Ints:
    width = chain.trial.choices.width
    return chain.proposal[row * width : (row + 1) * width]


@kernel
def _starts(decisions: Ints) -> int:
    count, before = 0, decisions[len(decisions) - 1]
    for i in range(len(decisions)):
        count, before = count + (decisions[i] > 0 and before == 0), decisions[i]
    return count


@kernel
def _edge(chain: Chain, decisions: Ints) -> int:
    """A step that differs from the one before it, or else any step. Now and then the first counts as one."""
    width, seen = len(decisions), 0
    chosen = _below(chain, width)
    for i in range(width):
        if decisions[i] != decisions[(i + width - 1) % width] or (i == 0 and uniform(chain) < 0.2):
            seen += 1
            chosen = i if _below(chain, seen) == 0 else chosen
    return chosen


@kernel
def _fill(decisions: Ints, first: int, length: int, decision: int) -> None:
    for i in range(first, first + length):
        decisions[i % len(decisions)] = decision


@kernel
def _switch(chain: Chain, row: int, on: bool, length: int) -> None:
    """Runs a pump for longer or for less, mostly by moving a start or a stop."""
    decisions, first_value = _row(chain, row), chain.trial.choices.first_value
    width = len(decisions)
    at = _edge(chain, decisions) if uniform(chain) < 0.75 else _below(chain, width)
    before, after = decisions[(at + width - 1) % width], decisions[at]
    decision = max(before, after) or 1 + _below(chain, first_value[row + 1] - first_value[row] - 1)
    forwards = (after < before) == on if after != before else uniform(chain) < 0.5
    _fill(decisions, at if forwards else at - length, length, decision if on else 0)


@kernel
def _block_length(decisions: Ints, first: int) -> int:
    length = 1
    while length < len(decisions) and decisions[(first + length) % len(decisions)] == decisions[first]:
        length += 1
    return length


@kernel
def _slide(chain: Chain, row: int, length: int) -> None:
    """Moves a block of running or of rest, with perhaps some that follow it."""
    decisions = _row(chain, row)
    width, first = len(decisions), _edge(chain, decisions)
    span = _block_length(decisions, first)
    while span < width and uniform(chain) < 0.3:
        span += _block_length(decisions, (first + span) % width)
    old, shift = chain.decisions[row * width :], length if uniform(chain) < 0.5 else -length
    if shift > 0:
        _fill(decisions, first, shift, old[(first - 1) % width])
    else:
        _fill(decisions, first + span + shift, -shift, old[(first + span) % width])
    for i in range(first, first + span):
        decisions[(i + shift) % width] = old[i % width]


@kernel
def _split(chain: Chain, row: int) -> None:
    """The steps on each side of a start or a stop change places. This divides a block and keeps the hours run."""
    decisions = _row(chain, row)
    after = _edge(chain, decisions)
    before = (after + len(decisions) - 1) % len(decisions)
    decisions[before], decisions[after] = decisions[after], decisions[before]


@kernel
def _partner(chain: Chain, row: int) -> int:
    """Most often a pump that feeds the same part of the network."""
    choices = chain.trial.choices
    other = _below(chain, choices.rows)
    if uniform(chain) < 0.7:
        while choices.district[other] != choices.district[row]:
            other = _below(chain, choices.rows)
    return other


@kernel
def _swap_duties(chain: Chain, row: int, other: int) -> None:
    """Two pumps trade their duties for a while."""
    mine, theirs, first_value = _row(chain, row), _row(chain, other), chain.trial.choices.first_value
    width, first = len(mine), _edge(chain, mine)
    length = _block_length(mine, first) if uniform(chain) < 0.5 else 1 + _below(chain, width)
    for step in range(first, first + length):
        i = step % width
        given = min(mine[i], first_value[other + 1] - first_value[other] - 1)
        mine[i], theirs[i] = min(theirs[i], first_value[row + 1] - first_value[row] - 1), given


@kernel
def _change_speed(chain: Chain, row: int, length: int) -> None:
    decisions, first_value = _row(chain, row), chain.trial.choices.first_value
    speeds, first = first_value[row + 1] - first_value[row] - 1, _edge(chain, decisions)
    if uniform(chain) < 0.4:
        length = _block_length(decisions, first)
    elif uniform(chain) < 0.5:
        first = _below(chain, len(decisions))
    change = _length(chain, speeds / 2) * (1 if uniform(chain) < 0.5 else -1)
    for step in range(first, first + length):
        i = step % len(decisions)
        decisions[i] = min(max(decisions[i] + change, 1), speeds) if decisions[i] else 0


@kernel
def _move_schedule(chain: Chain) -> None:
    choices = chain.trial.choices
    row, length, draw = _below(chain, choices.rows), _length(chain, choices.width / 4), uniform(chain)
    decisions = _row(chain, row)
    if choices.first_value[row + 1] - choices.first_value[row] > 2 and uniform(chain) < 0.4:
        _change_speed(chain, row, length)
        if draw < 0.5:
            _change_speed(chain, _partner(chain, row), length)
    elif draw < 0.2:
        _switch(chain, row, uniform(chain) < 0.5, length)
    elif draw < 0.6:
        _switch(chain, row, False, length)
        other = row if draw < 0.4 else _partner(chain, row)
        _switch(chain, other, True, length if uniform(chain) < 0.7 else _length(chain, choices.width / 4))
    elif draw < 0.65:
        _split(chain, row)
    elif draw < 0.78:
        _slide(chain, row, length)
    elif draw < 0.89:  # a whole block goes, and is made up for elsewhere
        first = _edge(chain, decisions)
        length, was_on = _block_length(decisions, first), decisions[first] > 0
        _fill(decisions, first, length, 0 if was_on else decisions[(first - 1) % len(decisions)])
        if uniform(chain) < 0.8:
            _switch(chain, row if uniform(chain) < 0.5 else _partner(chain, row), was_on, length)
    else:
        _swap_duties(chain, row, _partner(chain, row))


@kernel
def _move_triggers(chain: Chain) -> None:
    """Moves a band's start, its stop or both, in one period or in all. Each pushes the other along."""
    choices = chain.trial.choices
    row = 2 * _below(chain, choices.rows // 2)
    start, stop = _row(chain, row), _row(chain, row + 1)
    top, period = choices.first_value[row + 1] - choices.first_value[row] - 1, _below(chain, choices.used[row])
    change = _length(chain, top) * (1 if uniform(chain) < 0.5 else -1)
    draw, always = uniform(chain), uniform(chain) < 0.15
    for i in range(0 if always else period, choices.used[row] if always else period + 1):
        if draw < 0.35:
            start[i] = min(max(start[i] + change, 0), top - choices.gap)
            stop[i] = max(stop[i], start[i] + choices.gap)
        else:
            stop[i] = min(max(stop[i] + change, choices.gap), top)
            start[i] = min(max(start[i] + (change if draw < 0.65 else 0), 0), stop[i] - choices.gap)


@kernel
def propose(chain: Chain) -> bool:
    """Makes a proposal that differs from the present plan and starts no pump too often. False if it finds none."""
    choices = chain.trial.choices
    for _ in range(_TRIES):
        chain.proposal[:] = chain.decisions
        more, differs, allowed = True, False, True
        while more:
            if choices.is_schedule:
                _move_schedule(chain)
            else:
                _move_triggers(chain)
            more = uniform(chain) < 0.25
        for i in range(len(chain.decisions)):
            differs |= chain.proposal[i] != chain.decisions[i]
        for row in range(len(choices.most_starts)):
            allowed &= _starts(_row(chain, row)) <= choices.most_starts[row]
        if differs and allowed:
            return True
    return False
