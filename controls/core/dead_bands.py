"""Gives a dead band to a tank level at which a link chatters.

A control with no dead band holds the level at its threshold, by switching its link without end. A chattering link
is locked for LOCK_TIME after each switch, so the level passes the threshold by up to

    δ = LOCK_TIME × |dH/dt|

at the faster of its two rates of change, on one side only. With a dead band, the comparisons at that level keep
their truth until it is δ beyond the threshold on either side. The level strays no further, its mean is the
threshold itself, and the link switches half as often.
"""

from __future__ import annotations

from controls.core.commands import LOCK_TIME, QUIET_TIME
from controls.core.model import LEVEL, NOBODY, Controls
from controls.core.sensing import threshold_of
from steady.core.model import ROUND_OFF
from steady.core.physics.stores import volume_at
from steady.jit.decorators import kernel

_LONGEST_HALF = 0.4 * QUIET_TIME  # s to cross half the band; the link must switch again before it counts as quiet


@kernel
def _clearance(controls: Controls, store: int, head: float) -> float:
    """The distance (m) from this head to the nearest other threshold or limit of the tank."""
    comparisons, stores = controls.comparisons, controls.hydraulics.stores
    groups, nearest = controls.groups, min(stores.highest[store] - head, head - stores.lowest[store])
    for group in range(groups.count):
        first, stop = groups.first[group], groups.first[group + 1]
        comparison = groups.order[first]
        if comparisons.quantity[comparison] == LEVEL and comparisons.element[comparison] == store:
            for place in range(max(groups.low[group] - 1, first), min(groups.high[group] + 1, stop)):
                gap = abs(threshold_of(controls, groups.order[place]) + comparisons.datum[comparison] - head)
                nearest = min(nearest, gap) if gap > ROUND_OFF else nearest
    return nearest


@kernel
def set_dead_bands(controls: Controls) -> None:
    """Call it when a chattering link has switched. A level that has just turned back at a threshold gets one."""
    bands, hyd = controls.dead_bands, controls.hydraulics
    for store in range(hyd.stores.first_tank, hyd.stores.count):
        comparison, before, after = bands.crossed[store], bands.inflow[store], hyd.stores.inflow[store]
        if comparison == NOBODY or bands.crossed_at[store] < controls.now or before * after >= 0:
            continue
        head = threshold_of(controls, comparison) + controls.comparisons.datum[comparison]
        faster, slower = max(abs(before), abs(after)), min(abs(before), abs(after))
        half_width = min(LOCK_TIME * faster, _LONGEST_HALF * slower) / volume_at(hyd, store, head)[1]
        bands.half_width[store] = max(min(half_width, _clearance(controls, store, head) / 2), 0.0)
        bands.head[store], bands.until[store] = head, controls.now + QUIET_TIME
