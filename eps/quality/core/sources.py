"""Sources of a chemical, and the tracer. With a strength S, the water that leaves a node at C and a flow Q has:

    concentration   C + S q / Q, where q is a junction's inflow from outside; at a tank, C + S
    mass            C + S / Q
    flow-paced      C + S
    setpoint        max(C, S)
    tracer          100

At a reservoir, the first three replace its own value while S is above zero.
"""

from __future__ import annotations

import math

from controls.core.signals import MOMENT
from eps.quality.core.model import (
    CONCENTRATION,
    END,
    FIRST,
    JUNCTION,
    LAST,
    MASS,
    PIECE,
    RESERVOIR,
    SETPOINT,
    TRACER,
    Sources,
    Stream,
    Transport,
)
from eps.quality.core.streams import copy_stream, extend, set_line
from steady.common.units import US_GALLON
from steady.jit.decorators import kernel

_LEAST_FLOW = 0.005 * US_GALLON / 60  # m³/s; a source doses no less water, as in EPANET
_SLOPING_STEP = 60.0  # s; a strength that changes continuously is held for this long


@kernel
def follow_strengths(sources: Sources, now: float, end: float) -> float:
    """Sets the strengths for a step from `now`. Returns its end, which is sooner if one of them changes."""
    for source in range(len(sources.kind)):
        piece = sources.piece[source]
        while piece < sources.last_piece[source] and sources.start[piece + 1] <= now + MOMENT:
            piece += 1
        sources.piece[source] = piece
        change = sources.start[piece + 1] if piece < sources.last_piece[source] else math.inf
        if sources.slope[piece] != 0:
            change = min(change, now + _SLOPING_STEP)
        if change < end - MOMENT:
            end = change
    for source in range(len(sources.kind)):
        piece = sources.piece[source]
        elapsed = (now + end) / 2 - sources.start[piece]
        sources.strength[source] = max(sources.level[piece] + sources.slope[piece] * elapsed, 0.0)
    return end


@kernel
def _raise_to(stream: Stream, setpoint: float, work: Stream) -> None:
    pieces, start = stream.pieces, 0.0
    work.size = 0
    for i in range(0, stream.size, PIECE):
        end, first, last = pieces[i + END], pieces[i + FIRST], pieces[i + LAST]
        if (first - setpoint) * (last - setpoint) < 0:
            extend(
                work, start + (end - start) * (setpoint - first) / (last - first), max(first, setpoint), setpoint
            )
            first = setpoint
        extend(work, end, max(first, setpoint), max(last, setpoint))
        start = end
    copy_stream(work, stream)


@kernel
def apply_source(transport: Transport, node: int, flow: float, from_outside: float) -> None:
    """Changes the stream that leaves a node at this flow."""
    source, stream = transport.sources.at_node[node], transport.stream
    kind, strength = transport.sources.kind[source], transport.sources.strength[source]
    if kind == TRACER:
        set_line(stream, transport.span, strength, strength)
        return
    if flow <= _LEAST_FLOW or strength == 0:
        return
    if kind == SETPOINT:
        _raise_to(stream, strength, transport.work)
        return
    if kind == MASS:
        strength /= flow
    elif kind == CONCENTRATION and transport.kind[node] == JUNCTION:
        strength *= from_outside / flow
    if transport.kind[node] == RESERVOIR:
        set_line(stream, transport.span, strength, strength)
        return
    for i in range(0, stream.size, PIECE):
        stream.pieces[i + FIRST] += strength
        stream.pieces[i + LAST] += strength
