"""Plug flow: the water in a pipe is a queue of parcels, each with a value that is linear along it.

Two neighbours are replaced by their least-squares line, which has the same mass. With w and u as their shares of
the volume, m as a mean value and s as half the rise from one end to the other:

    m = w m1 + u m2,        s = w² s1 + u² s2 + 3 w u (m2 - m1)

s is limited so that no new extreme appears. The merge is made if no water's value then differs, by more than the
tolerance, from what it was on entering the pipe. Water that passes in under ten minutes may differ by more, in
inverse proportion. The merge is also made if the two together are less than the least volume, which bounds the
number of parcels.
"""

from __future__ import annotations

import math

from eps.quality.core.model import (
    END,
    ERROR,
    FIRST,
    LAST,
    PARCEL,
    PIECE,
    ROUND_OFF,
    VOLUME,
    Queues,
    Stream,
    Transport,
)
from eps.quality.core.streams import extend
from steady.jit.blocks import Reals
from steady.jit.decorators import inlined, kernel

_BRIEF = 600.0  # s; for water that passes in less time, the tolerance bounds the error × that time / _BRIEF
_SLACK = 4 * PARCEL


@kernel
def make_space(queues: Queues, q: int, more: int) -> None:
    """Lets a queue take `more` numbers at its tail: it slides back to its base, or moves to a larger place."""
    head, size = queues.head[q], queues.tail[q] - queues.head[q]
    if size + size // 4 + more > queues.limit[q] - queues.base[q]:
        room = 2 * (size + more)
        if queues.used + room > len(queues.parcels):
            raise MemoryError("Water quality has too many fronts in one step. Give a larger quality_tolerance.")
        queues.base[q], queues.limit[q] = queues.used, queues.used + room
        queues.used += room
    base = queues.base[q]
    queues.parcels[base : base + size] = queues.parcels[head : head + size]
    queues.head[q], queues.tail[q] = base, base + size


@inlined
def _merge(parcels: Reals, p: int, new: tuple[float, float, float], allowed: float, most_rise: float) -> bool:
    """Merges a volume, with its first and last values, into parcel `p`, unless the error is more than allowed."""
    volume, first, last = new
    old_first, old_last, joint = parcels[p + FIRST], parcels[p + LAST], parcels[p + VOLUME] + volume
    u = volume / joint
    w, old_mean, new_mean = 1 - u, (old_first + old_last) / 2, (first + last) / 2
    mean = old_mean + u * (new_mean - old_mean)
    rise = (w * w * (old_last - old_first) + u * u * (last - first)) / 2 + 3 * w * u * (new_mean - old_mean)
    low, high = min(min(old_first, old_last), min(first, last)), max(max(old_first, old_last), max(first, last))
    room = max(min(high - mean, mean - low), 0.0)
    rise = min(max(rise, -room), room)
    between = mean + rise * (w - u)
    old_error = parcels[p + ERROR] + max(abs(mean - rise - old_first), abs(between - old_last))
    error = max(old_error, max(abs(between - first), abs(mean + rise - last)))
    if (error > allowed) | (abs(rise) > most_rise):
        return False
    parcels[p + VOLUME], parcels[p + ERROR] = joint, error
    parcels[p + FIRST], parcels[p + LAST] = mean - rise, mean + rise
    return True


@kernel
def fill(transport: Transport, q: int, stream: Stream, flow: float) -> None:
    """Adds a stream to the tail of a queue."""
    queues, pieces, size = transport.queues, stream.pieces, stream.size
    more, vacated = size // PIECE * PARCEL, queues.head[q] - queues.base[q]
    # Sliding back early keeps a queue in the same few lines of the processor's cache.
    if queues.tail[q] + more > queues.limit[q] or vacated > 2 * (queues.tail[q] - queues.head[q]) + _SLACK:
        make_space(queues, q, more)
    parcels, tail, first_open = queues.parcels, queues.tail[q], queues.head[q] + queues.reacted[q]
    tolerance, floor, steepest, ageing = transport.tolerance, transport.floor, transport.steepest, transport.ageing
    least = max(flow * transport.least_time, tolerance * transport.routes.volume[q])
    origin, start, brief = transport.now + transport.begin, 0.0, flow * _BRIEF
    for i in range(0, size, PIECE):
        end = pieces[i + END]
        volume, first, last = flow * (end - start), pieces[i + FIRST], pieces[i + LAST]
        scale = min(abs(first + ageing * (origin + start)), abs(last + ageing * (origin + end))) + floor
        start = end
        if volume <= 0:
            continue
        if tail > first_open:
            p, allowed, most_rise = tail - PARCEL, tolerance * scale, steepest * scale
            joint = parcels[p + VOLUME] + volume
            if joint < brief:
                allowed *= brief / joint
            if joint <= least:
                allowed = most_rise = math.inf
            is_front = abs(first - parcels[p + LAST]) > 2 * allowed
            if not is_front and _merge(parcels, p, (volume, first, last), allowed, most_rise):
                continue
        parcels[tail + VOLUME], parcels[tail + ERROR] = volume, 0.0
        parcels[tail + FIRST], parcels[tail + LAST] = first, last
        tail += PARCEL
    queues.tail[q] = tail


@inlined
def drain(queues: Queues, q: int, flow: float, seconds: float, stream: Stream, otherwise: float) -> None:
    """Takes a stream from the head of a queue. `otherwise` is its value if the queue is empty."""
    parcels, head, tail = queues.parcels, queues.head[q], queues.tail[q]
    wanted, taken, per_volume = flow * seconds, 0.0, 1 / flow
    near = ROUND_OFF * wanted
    stream.size = 0
    while head < tail and taken < wanted - near:
        volume, first, last = parcels[head + VOLUME], parcels[head + FIRST], parcels[head + LAST]
        if taken + volume > wanted + near:
            last = first + (last - first) * (wanted - taken) / volume
            parcels[head + VOLUME], parcels[head + FIRST] = volume - (wanted - taken), last
        else:
            head += PARCEL
        taken += volume
        extend(stream, taken * per_volume, first, last)
    if stream.size == 0:
        extend(stream, seconds, otherwise, otherwise)
    stream.pieces[stream.size - PIECE + END] = seconds
    queues.reacted[q] = max(queues.reacted[q] - (head - queues.head[q]), 0)
    if head == tail:
        head = queues.tail[q] = queues.base[q]
    queues.head[q] = head


@kernel
def turn_round(queues: Queues, q: int) -> None:
    """Exchanges the head and the tail, for a flow that has reversed."""
    parcels, i, j = queues.parcels, queues.head[q], queues.tail[q] - PARCEL
    while i <= j:
        near = parcels[i + VOLUME], parcels[i + FIRST], parcels[i + LAST], parcels[i + ERROR]
        far = parcels[j + VOLUME], parcels[j + FIRST], parcels[j + LAST], parcels[j + ERROR]
        parcels[i + VOLUME], parcels[i + LAST], parcels[i + FIRST], parcels[i + ERROR] = far
        parcels[j + VOLUME], parcels[j + LAST], parcels[j + FIRST], parcels[j + ERROR] = near
        i, j = i + PARCEL, j - PARCEL


@kernel
def contents(queues: Queues, q: int) -> tuple[float, float]:
    """The volume and the mass in a queue."""
    parcels, volume, mass = queues.parcels, 0.0, 0.0
    for p in range(queues.head[q], queues.tail[q], PARCEL):
        volume += parcels[p + VOLUME]
        mass += parcels[p + VOLUME] * (parcels[p + FIRST] + parcels[p + LAST])
    return volume, mass / 2
