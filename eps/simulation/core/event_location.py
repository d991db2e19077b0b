"""Finds the first event within an adaptive step, from its interpolated heads and flows, with no further solve."""

from __future__ import annotations

import math

from controls.core.sensing import any_crossed
from controls.core.timers import time_to_level
from eps.simulation.core.euler import time_to_limit
from eps.simulation.core.model import Run
from eps.simulation.core.stages import (
    interpolate_watched,
)
from steady.core.model import ROUND_OFF
from steady.core.status.checks import check_status
from steady.jit.decorators import kernel

_PROBES = 4  # places in a step where events are looked for, since a threshold may be crossed and crossed back
PRECISION = 1e-6  # s, of an event's time: the resolution of times in the results
_STRIDE_GROWTH = 6  # of the search outwards; a predicted time is usually right to some microseconds
_NEAR_START = 1e-12  # a share of the step; interpolation needs one above zero


@kernel
def time_to_event(run: Run) -> float:
    return min(time_to_limit(run.hydraulics), time_to_level(run.controls, PRECISION))


@kernel
def _has_event_by(run: Run, seconds: float, share: float) -> bool:
    """Whether, at this share of the step, a tank has passed a limit or a control or status would change."""
    hyd, stores = run.hydraulics, run.hydraulics.stores
    interpolate_watched(run, seconds, share)
    delay_over = share * seconds >= run.event_delay
    for store in range(stores.first_tank, stores.count):
        head, start = hyd.nodes.head[stores.node[store]], run.stages.head[stores.node[store]]
        # Water would be lost or made up if reaching a limit were delayed.
        if head > stores.highest[store] + ROUND_OFF and (delay_over or start < stores.highest[store] - ROUND_OFF):
            return True
        if head < stores.lowest[store] - ROUND_OFF and (delay_over or start > stores.lowest[store] + ROUND_OFF):
            return True
    return delay_over and (any_crossed(run.controls) or check_status(hyd, runaway=False) > 0)


@kernel
def _predict_event(run: Run, seconds: float, share: float) -> float:
    """The share of the step at which, after this one, a tank reaches a limit or an armed level.

    Newton's method, which stops short each time so that it does not pass the level and aim for the next.
    """
    for approach in (0.9, 0.99, 1.0):
        if share <= 1:
            interpolate_watched(run, seconds, max(share, _NEAR_START))
            share += approach * time_to_event(run) / seconds
    return share


@kernel
def _locate_event(run: Run, seconds: float, before: float, after: float) -> float:
    """Narrows the shares between which an event occurs: outwards from the predicted one, then by bisection."""
    share, stride = _predict_event(run, seconds, before), PRECISION / (2 * seconds)
    while (after - before) * seconds > PRECISION:
        if not before < share < after:
            share, stride = (before + after) / 2, math.inf
        if _has_event_by(run, seconds, share):
            after, share = share, share - stride
        else:
            before, share = share, share + stride
        stride *= _STRIDE_GROWTH
    return after


@kernel
def first_event(run: Run, seconds: float) -> float:
    """The share of the step at which something first happens, or infinity."""
    for probe in range(_PROBES):
        if _has_event_by(run, seconds, (probe + 1) / _PROBES):
            return _locate_event(run, seconds, probe / _PROBES, (probe + 1) / _PROBES)
    return math.inf
