"""Streams: the value of passing water, as straight pieces in time.

Flows Q1 and Q2 mix completely and at once:  c(t) = (Q1 c1(t) + Q2 c2(t)) / (Q1 + Q2).
The mixture has a new piece wherever either stream has one, so a front passes a junction unchanged in time.
"""

from __future__ import annotations

from eps.quality.core.model import END, FIRST, LAST, PIECE, ROUND_OFF, Stream
from steady.jit.decorators import inlined, kernel


@inlined
def extend(stream: Stream, end: float, first: float, last: float) -> None:
    i = stream.size
    if i + PIECE > len(stream.pieces):
        raise MemoryError("Water quality has too many fronts at one node. Give a larger quality_tolerance.")
    stream.pieces[i + END], stream.pieces[i + FIRST], stream.pieces[i + LAST] = end, first, last
    stream.size = i + PIECE


@kernel
def set_line(stream: Stream, seconds: float, first: float, last: float) -> None:
    stream.size = 0
    extend(stream, seconds, first, last)


@kernel
def copy_stream(source: Stream, target: Stream) -> None:
    target.size = source.size
    target.pieces[: source.size] = source.pieces[: source.size]


@inlined
def last_value(stream: Stream) -> float:
    return stream.pieces[stream.size - PIECE + LAST]


@kernel
def integral(stream: Stream) -> float:
    """∫ c dt. Times a flow, it is the mass that passes."""
    pieces, total, start = stream.pieces, 0.0, 0.0
    for i in range(0, stream.size, PIECE):
        total += (pieces[i + END] - start) * (pieces[i + FIRST] + pieces[i + LAST])
        start = pieces[i + END]
    return total / 2


@kernel
def blend(stream: Stream, branch: Stream, share: float, work: Stream) -> None:
    """Mixes `branch` into `stream`, as this share of their joint flow. Both end at the same time."""
    a, b, i, j = stream.pieces, branch.pieces, 0, 0
    a_first, b_first, start = a[FIRST], b[FIRST], 0.0
    near = ROUND_OFF * a[stream.size - PIECE + END]
    work.size = 0
    while True:
        a_end, b_end, a_last, b_last = a[i + END], b[j + END], a[i + LAST], b[j + LAST]
        end = min(a_end, b_end)
        if a_end > end + near:
            a_last = a_first + (a_last - a_first) * (end - start) / (a_end - start)
        else:
            i += PIECE
        if b_end > end + near:
            b_last = b_first + (b_last - b_first) * (end - start) / (b_end - start)
        else:
            j += PIECE
        extend(work, end, a_first + share * (b_first - a_first), a_last + share * (b_last - a_last))
        if i == stream.size or j == branch.size:
            break
        a_first = a_last if a_end > end + near else a[i + FIRST]
        b_first = b_last if b_end > end + near else b[j + FIRST]
        start = end
    work.pieces[work.size - PIECE + END] = a[stream.size - PIECE + END]
    copy_stream(work, stream)
