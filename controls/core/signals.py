"""Values that follow the clock: patterns, series and timetables."""

from __future__ import annotations

import math

from steady.jit.blocks import Block, Flags, Ints, Reals, state
from steady.jit.decorators import kernel

ONE = 0  # the signal that is always 1
MOMENT = 1e-7  # s; what is due this soon counts as due now. It exceeds the round-off in times up to 10 years.


class Signals(Block):
    """A signal is a run of pieces. A pattern's are one pattern step long and repeat; the others have times."""

    count: int
    pattern_step: float
    pattern_start: float
    next_change: float
    sloping: bool  # some signal is changing continuously
    is_pattern: Flags
    first: Ints  # piece
    start: Reals  # of each piece
    level: Reals
    slope: Reals
    piece: Ints = state()
    until: Reals = state("count", -math.inf)
    value: Reals = state("count")


@kernel
def next_multiple(now: float, step: float, offset: float) -> float:
    """The first time after now that is `offset` plus a multiple of `step`."""
    return (math.floor((now + MOMENT - offset) / step) + 1) * step + offset


@kernel
def _move_pattern(signals: Signals, signal: int, now: float) -> None:
    first, length = signals.first[signal], signals.first[signal + 1] - signals.first[signal]
    period = math.floor((now + MOMENT + signals.pattern_start) / signals.pattern_step)
    position = period % length
    signals.piece[signal], signals.until[signal] = first + position, math.inf
    for ahead in range(1, length):
        position = position + 1 if position + 1 < length else 0
        if signals.level[first + position] != signals.level[signals.piece[signal]]:
            signals.until[signal] = (period + ahead) * signals.pattern_step - signals.pattern_start
            break


@kernel
def _move_series(signals: Signals, signal: int, now: float) -> None:
    piece, last = signals.piece[signal], signals.first[signal + 1] - 1
    while piece < last and signals.start[piece + 1] <= now + MOMENT:
        piece += 1
    signals.piece[signal], signals.until[signal] = piece, signals.start[piece + 1] if piece < last else math.inf


@kernel
def signal_at(signals: Signals, signal: int, time: float) -> float:
    """On the present piece, even beyond its end."""
    piece = signals.piece[signal]
    if signals.is_pattern[signal]:
        return signals.level[piece]
    return signals.level[piece] + signals.slope[piece] * (time - signals.start[piece])


@kernel
def slide_signals(signals: Signals, time: float) -> None:
    for signal in range(signals.count):
        signals.value[signal] = signal_at(signals, signal, time)


@kernel
def move_signals(signals: Signals, now: float) -> bool:
    """Brings every signal to the piece that holds from now on. False if no value can have changed."""
    if now + MOMENT < signals.next_change and not signals.sloping:
        return False
    signals.next_change, signals.sloping = math.inf, False
    for signal in range(signals.count):
        if signals.until[signal] <= now + MOMENT:
            if signals.is_pattern[signal]:
                _move_pattern(signals, signal, now)
            else:
                _move_series(signals, signal, now)
        signals.next_change = min(signals.next_change, signals.until[signal])
        signals.sloping |= not signals.is_pattern[signal] and signals.slope[signals.piece[signal]] != 0
    slide_signals(signals, now)
    return True
