"""The three solutions of a TR-BDF2 step (Bank and others, 1985), and the parabola through them."""

from __future__ import annotations

import math

from controls.core.precedence import slide_schedules
from controls.core.signals import slide_signals
from eps.simulation.core.inputs import apply_inputs
from eps.simulation.core.model import Run
from steady.core.model import MOVING
from steady.core.physics.stores import head_at, sum_inflows
from steady.jit.blocks import Ints, Reals
from steady.jit.decorators import inlined, kernel

MIDDLE = 2 - math.sqrt(2)  # where the second solution lies, as a share of the step
DIAGONAL, OUTER = MIDDLE / 2, math.sqrt(2) / 4  # the last stage weighs the three rates OUTER, OUTER, DIAGONAL


@kernel
def slide(run: Run, time: float) -> None:
    """Follows the signals that change continuously."""
    if run.controls.signals.sloping:
        slide_signals(run.controls.signals, time)
        slide_schedules(run.controls)
        apply_inputs(run)


@kernel
def _keep(values: Reals, kept: Reals, stage: int) -> None:
    size = len(kept) // 3
    kept[stage * size : (stage + 1) * size] = values[:size]


@kernel
def keep_stage(run: Run, stage: int) -> None:
    hyd, stages = run.hydraulics, run.stages
    _keep(hyd.nodes.head, stages.head, stage)
    _keep(hyd.links.flow, stages.flow, stage)
    _keep(hyd.stores.throttle, stages.throttle, stage)
    _keep(hyd.outlets.flow, stages.outflow, stage)
    if hyd.outlets.driven_count:
        _keep(hyd.nodes.share, stages.share, stage)


@kernel
def _fill_middle(kept: Reals) -> None:
    size = len(kept) // 3
    first, middle, last = kept[:size], kept[size : 2 * size], kept[2 * size :]
    for i in range(size):
        middle[i] = first[i] + MIDDLE * (last[i] - first[i])


@kernel
def straighten(run: Run) -> None:
    """Puts the second solution on the line between the other two, which makes the step a trapezoid."""
    stages = run.stages
    for kept in (stages.head, stages.flow, stages.throttle, stages.outflow, run.accounts.rates):
        _fill_middle(kept)
    if run.hydraulics.outlets.driven_count:
        _fill_middle(stages.share)


@kernel
def _weights(share: float) -> tuple[float, float]:
    """Of the second and third solutions, as differences from the first."""
    return share * (share - 1) / (MIDDLE * (MIDDLE - 1)), share * (share - MIDDLE) / (1 - MIDDLE)


@inlined
def _on_parabola(a: float, b: float, c: float, second: float, third: float) -> float:
    return a + second * (b - a) + third * (c - a)


@kernel
def _blend(values: Reals, kept: Reals, share: float, chosen: Ints, everything: bool) -> None:
    size = len(kept) // 3
    if share == 0:  # the later solutions may be no numbers at all
        values[:size] = kept[:size]
        return
    second, third = _weights(share)
    a, b, c = kept[:size], kept[size : 2 * size], kept[2 * size :]
    for i in range(size if everything else 0):
        values[i] = _on_parabola(a[i], b[i], c[i], second, third)
    for j in range(0 if everything else len(chosen)):
        i = chosen[j]
        values[i] = _on_parabola(a[i], b[i], c[i], second, third)


@kernel
def amount_until(run: Run, i: int, seconds: float, share: float) -> float:
    """A rate's integral over the first `share` of a step."""
    rates, size = run.accounts.rates, run.accounts.size
    second, third = _weights(share)
    early = rates[i] + rates[size + i]
    return seconds * ((second * DIAGONAL + third * OUTER) * early + third * DIAGONAL * rates[2 * size + i])


@kernel
def move_within(run: Run, seconds: float, share: float, everything: bool) -> None:
    """Sets the network as it was part-way through the step: all of it, or enough to see events."""
    hyd, stages, stores = run.hydraulics, run.stages, run.hydraulics.stores
    nodes = stages.watched_nodes
    _blend(hyd.nodes.head, stages.head, share, nodes, everything)
    _blend(hyd.links.flow, stages.flow, share, stages.watched_links, everything)
    _blend(stores.throttle, stages.throttle, share, nodes, True)
    _blend(hyd.outlets.flow, stages.outflow, share, nodes, True)
    if hyd.outlets.driven_count:
        _blend(hyd.nodes.share, stages.share, share, nodes, everything)
    for store in range(stores.first_tank, stores.count if share > 0 else 0):
        if stores.hold[store] == MOVING:
            volume = run.accounts.volume[store] + amount_until(run, store, seconds, share)
            hyd.nodes.head[stores.node[store]] = head_at(hyd, store, volume)
    sum_inflows(hyd)
    slide(run, run.controls.now + share * seconds)
    if everything and share < 1:
        hyd.losses_stale = hyd.drops_stale = hyd.unsolved = True
