"""The three solutions of a TR-BDF2 step, and interpolation between them. `adaptive.py` states the method.

At a share s of the step, a head or flow y lies on the parabola through its values at s = 0, γ and 1:

    y(s) = y0 + a(s) (y1 - y0) + b(s) (y2 - y0),    a = s (s - 1) / (γ (γ - 1)),    b = s (s - γ) / (1 - γ)

Tank volumes follow the same parabola, so an event is located without solving the network again.
"""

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

START, INNER, END = range(3)  # the stages
MIDDLE = 2 - math.sqrt(2)  # γ: where the inner stage lies, as a share of the step
DIAGONAL, OUTER = MIDDLE / 2, math.sqrt(2) / 4  # d and w, the weights of the rates


@kernel
def follow_sloping_inputs(run: Run, time: float) -> None:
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
def make_trapezoid(run: Run) -> None:
    """Puts the second solution on the line between the other two, which makes the step a trapezoid."""
    stages = run.stages
    for kept in (stages.head, stages.flow, stages.throttle, stages.outflow, run.accounts.rates):
        _fill_middle(kept)
    if run.hydraulics.outlets.driven_count:
        _fill_middle(stages.share)


@kernel
def _extrapolate(values: Reals, kept: Reals) -> None:
    size = len(kept) // 3
    first, middle = kept[:size], kept[size : 2 * size]
    for i in range(size):
        values[i] = first[i] + (middle[i] - first[i]) * (1 / MIDDLE)


@kernel
def predict_end(run: Run) -> None:
    """Starts the last stage from the line through the first two, which saves a Newton iteration."""
    hyd = run.hydraulics
    _extrapolate(hyd.nodes.head, run.stages.head)
    _extrapolate(hyd.links.flow, run.stages.flow)
    sum_inflows(hyd)
    hyd.losses_stale = hyd.drops_stale = True


@kernel
def parabola_weights(share: float) -> tuple[float, float]:
    """a(s) and b(s)."""
    return share * (share - 1) / (MIDDLE * (MIDDLE - 1)), share * (share - MIDDLE) / (1 - MIDDLE)


@inlined
def _on_parabola(a: float, b: float, c: float, second: float, third: float) -> float:
    return a + second * (b - a) + third * (c - a)


@kernel
def _interpolate(values: Reals, kept: Reals, share: float) -> None:
    size = len(kept) // 3
    if share == 0:  # after a failed attempt the later stages may be NaN
        values[:size] = kept[:size]
        return
    second, third = parabola_weights(share)
    a, b, c = kept[:size], kept[size : 2 * size], kept[2 * size :]
    for i in range(size):
        values[i] = _on_parabola(a[i], b[i], c[i], second, third)


@kernel
def _interpolate_chosen(values: Reals, kept: Reals, share: float, chosen: Ints) -> None:
    size = len(kept) // 3
    second, third = parabola_weights(share)
    a, b, c = kept[:size], kept[size : 2 * size], kept[2 * size :]
    for j in range(len(chosen)):
        i = chosen[j]
        values[i] = _on_parabola(a[i], b[i], c[i], second, third)


@kernel
def amount_until(run: Run, i: int, seconds: float, share: float) -> float:
    """A rate's integral over the first `share` of a step."""
    rates, size = run.accounts.rates, run.accounts.size
    second, third = parabola_weights(share)
    early = rates[i] + rates[size + i]
    return seconds * ((second * DIAGONAL + third * OUTER) * early + third * DIAGONAL * rates[2 * size + i])


@kernel
def interpolate_network(run: Run, seconds: float, share: float) -> None:
    """Sets the whole network to its state at a share of the step."""
    hyd, stages = run.hydraulics, run.stages
    _interpolate(hyd.nodes.head, stages.head, share)
    _interpolate(hyd.links.flow, stages.flow, share)
    if hyd.outlets.driven_count:
        _interpolate(hyd.nodes.share, stages.share, share)
    _interpolate_boundaries(run, seconds, share)
    if share < 1:
        hyd.losses_stale = hyd.drops_stale = hyd.unsolved = True


@kernel
def interpolate_watched(run: Run, seconds: float, share: float) -> None:
    """Sets only the nodes and links at which an event can occur, which is much faster. `share` is above 0."""
    hyd, stages = run.hydraulics, run.stages
    _interpolate_chosen(hyd.nodes.head, stages.head, share, stages.watched_nodes)
    _interpolate_chosen(hyd.links.flow, stages.flow, share, stages.watched_links)
    if hyd.outlets.driven_count:
        _interpolate_chosen(hyd.nodes.share, stages.share, share, stages.watched_nodes)
    _interpolate_boundaries(run, seconds, share)


@kernel
def _interpolate_boundaries(run: Run, seconds: float, share: float) -> None:
    """Tanks, emitters and leaks, and the inputs that change continuously."""
    hyd, stages, stores = run.hydraulics, run.stages, run.hydraulics.stores
    _interpolate(stores.throttle, stages.throttle, share)
    _interpolate(hyd.outlets.flow, stages.outflow, share)
    if share > 0:
        for store in range(stores.first_tank, stores.count):
            if stores.hold[store] == MOVING:
                volume = run.accounts.volume[store] + amount_until(run, store, seconds, share)
                hyd.nodes.head[stores.node[store]] = head_at(hyd, store, volume)
    sum_inflows(hyd)
    follow_sloping_inputs(run, run.controls.now + share * seconds)
