"""Plug flow: the water in a pipe is a queue of parcels, each with a value that is linear along it.

Two neighbours are replaced by their least-squares line, which has the same mass. With w and u as their shares of
the volume, m as a mean value and s as half the rise from one end to the other:

    m = w m1 + u m2,        s = w² s1 + u² s2 + 3 w u (m2 - m1)

s is limited so that no new extreme appears. The merge is made if no water's value then differs, by more than the
tolerance, from what it was on entering the pipe. It is also made if the two together are less than the least
volume, which bounds the number of parcels.
"""

from __future__ import annotations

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
from steady.jit.decorators import kernel


@kernel
def make_space(queues: Queues, q: int, more: int) -> None:
    """Lets a queue take `more` numbers at its tail: it slides back to its base, or moves to a larger place."""
    head, size = queues.head[q], queues.tail[q] - queues.head[q]
    if 2 * (size + more) > queues.limit[q] - queues.base[q]:
        room = 3 * (size + more)
        if queues.used + room > len(queues.parcels):
            raise MemoryError("Water quality has too many fronts in one step. Give a larger quality_tolerance.")
        queues.base[q], queues.limit[q] = queues.used, queues.used + room
        queues.used += room
    base = queues.base[q]
    queues.parcels[base : base + size] = queues.parcels[head : head + size]
    queues.head[q], queues.tail[q] = base, base + size


@kernel
def fill(transport: Transport, q: int, stream: Stream, flow: float) -> None:
    """Adds a stream to the tail of a queue."""
    queues, pieces = transport.queues, stream.pieces
    more = stream.size // PIECE * PARCEL
    if queues.tail[q] + more > queues.limit[q]:
        make_space(queues, q, more)
    parcels, tail, first_open = queues.parcels, queues.tail[q], queues.head[q] + queues.reacted[q]
    tolerance, floor, steepest = transport.tolerance, transport.floor, transport.steepest
    least = max(flow * transport.least_time, tolerance * transport.routes.volume[q])
    clock, start = transport.ageing * (transport.now + transport.begin), 0.0
    for i in range(0, stream.size, PIECE):
        end = pieces[i + END]
        volume, first, last = flow * (end - start), pieces[i + FIRST], pieces[i + LAST]
        start = end
        if volume <= 0:
            continue
        if tail > first_open:
            p = tail - PARCEL
            old_first, old_last, joint = parcels[p + FIRST], parcels[p + LAST], parcels[p + VOLUME] + volume
            u = volume / joint
            w, old_mean, new_mean = 1 - u, (old_first + old_last) / 2, (first + last) / 2
            mean = old_mean + u * (new_mean - old_mean)
            rise = (w * w * (old_last - old_first) + u * u * (last - first)) / 2 + 3 * w * u * (
                new_mean - old_mean
            )
            low = min(min(old_first, old_last), min(first, last))
            high = max(max(old_first, old_last), max(first, last))
            room = max(min(high - mean, mean - low), 0.0)
            rise = min(max(rise, -room), room)
            between = mean + rise * (w - u)
            error = max(
                parcels[p + ERROR] + max(abs(mean - rise - old_first), abs(between - old_last)),
                max(abs(between - first), abs(mean + rise - last)),
            )
            size = abs(mean + clock + transport.ageing * end) + floor
            if (error <= tolerance * size and abs(rise) <= steepest * size) or joint <= least:
                parcels[p + VOLUME], parcels[p + ERROR] = joint, error
                parcels[p + FIRST], parcels[p + LAST] = mean - rise, mean + rise
                continue
        parcels[tail + VOLUME], parcels[tail + ERROR] = volume, 0.0
        parcels[tail + FIRST], parcels[tail + LAST] = first, last
        tail += PARCEL
    queues.tail[q] = tail


@kernel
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
