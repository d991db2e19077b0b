"""What is kept of a run's water quality: series at the report times, and extremes at all times."""

from __future__ import annotations

import math

from eps.quality.core.model import END, FIRST, LAST, PIECE, Transport
from eps.quality.core.parcels import contents
from eps.quality.core.streams import last_value
from eps.quality.core.tanks import tank_contents
from steady.jit.decorators import entry, inlined, kernel


@kernel
def _note_extremes(transport: Transport, slot: int) -> None:
    seen, pieces, ageing = transport.observations, transport.stream.pieces, transport.ageing
    lowest, lowest_at = seen.lowest[slot], seen.lowest_at[slot]
    highest, highest_at = seen.highest[slot], seen.highest_at[slot]
    start = origin = transport.now + transport.begin
    for i in range(0, transport.stream.size, PIECE):
        end = origin + pieces[i + END]
        for value, time in ((pieces[i + FIRST] + ageing * start, start), (pieces[i + LAST] + ageing * end, end)):
            lowest_at, highest_at = time if value < lowest else lowest_at, time if value > highest else highest_at
            lowest, highest = min(lowest, value), max(highest, value)
        start = end
    seen.lowest[slot], seen.lowest_at[slot] = lowest, lowest_at
    seen.highest[slot], seen.highest_at[slot] = highest, highest_at


@inlined
def observe_node(transport: Transport, node: int) -> float:
    """Gives the node the stream's last value, and notes its extremes. Returns ∫ c dt, of true ages for age."""
    seen, pieces, ageing = transport.observations, transport.stream.pieces, transport.ageing
    slot, clock = seen.period * len(transport.value) + node, ageing * (transport.now + transport.begin)
    lowest, highest, total, start = math.inf, -math.inf, 0.0, 0.0
    for i in range(0, transport.stream.size, PIECE):
        end = pieces[i + END]
        first, last = pieces[i + FIRST] + ageing * start, pieces[i + LAST] + ageing * end
        lowest, highest = min(lowest, min(first, last)), max(highest, max(first, last))
        total += (end - start) * (first + last)
        start = end
    if (lowest + clock < seen.lowest[slot]) | (highest + clock > seen.highest[slot]):
        _note_extremes(transport, slot)
    transport.value[node] = last_value(transport.stream)
    return total / 2 + clock * start


@kernel
def record(transport: Transport) -> None:
    """Writes the next row. A link or a tank has the mean of its contents; if it has none, that of its nodes."""
    seen, routes, value, clock = (
        transport.observations,
        transport.routes,
        transport.value,
        transport.ageing * transport.now,
    )
    cells = seen.node_values[seen.rows * len(seen.nodes) :]
    for i in range(len(seen.nodes)):
        cells[i] = max(value[seen.nodes[i]] + clock, 0.0)
    cells = seen.link_values[seen.rows * len(seen.links) :]
    for i in range(len(seen.links)):
        k = seen.links[i]
        volume, mass = contents(transport.queues, k)
        holds_water = min(volume, routes.volume[k]) > 0
        mean = mass / volume if holds_water else (value[routes.start[k]] + value[routes.end[k]]) / 2
        cells[i] = max(mean + clock, 0.0)
    cells = seen.tank_values[seen.rows * len(seen.tanks) :]
    for i in range(len(seen.tanks)):
        volume, mass = tank_contents(transport, seen.tanks[i])
        cells[i] = max((mass / volume if volume > 0 else value[transport.tanks.node[seen.tanks[i]]]) + clock, 0.0)
    seen.rows += 1


@entry
def record_present(transport: Transport) -> float:
    """Writes a row now. Returns the mass that the network holds."""
    record(transport)
    total, clock = 0.0, transport.ageing * transport.now
    for k in range(len(transport.routes.start)):
        volume, mass = contents(transport.queues, k)
        total += mass + clock * volume
    for tank in range(len(transport.tanks.node)):
        volume, mass = tank_contents(transport, tank)
        total += mass + clock * volume
    return total
