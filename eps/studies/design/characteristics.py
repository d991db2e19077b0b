"""The head that pumps add at each flow: alone, in series and in parallel. In SI."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from steady.core.model import ABSURD_HEAD, Hydraulics
from steady.core.physics.pump_laws import pump_loss

_LEAST_FLOW, _GREATEST_FLOW = 1e-12, 1e3


class Characteristic(NamedTuple):
    """The head is greatest at the flow `peak`, and falls from there to `last`. The data end at `runout`."""

    head: Callable[[float], float]
    peak: float
    last: float
    runout: float

    @property
    def greatest_head(self) -> float:
        return self.head(self.peak)

    def flow(self, head: float) -> float:
        """On the falling part of the curve, which is the stable one."""
        if head >= self.greatest_head:
            return 0.0
        if head <= self.head(self.last):
            return self.last
        return brentq(lambda flow: self.head(flow) - head, self.peak, self.last, xtol=_LEAST_FLOW)


def alone(hyd: Hydraulics, pump: int, speed: float) -> Characteristic:
    def head(flow: float) -> float:
        return min(-pump_loss(hyd, pump, speed, max(flow, _LEAST_FLOW))[0], ABSURD_HEAD)

    runout = speed * float(hyd.pumps.runout[pump])
    if math.isinf(runout):
        return Characteristic(head, 0.0, _GREATEST_FLOW, runout)
    flows = np.linspace(0, 3 * runout, 301).tolist()
    heads = list(map(head, flows))
    peak = int(np.argmax(heads[:101]))
    return Characteristic(head, flows[peak], flows[peak + int(np.argmin(heads[peak:]))], runout)


def in_series(pumps: Sequence[Characteristic]) -> Characteristic:
    """Heads add."""
    peak, last, runout = max(p.peak for p in pumps), min(p.last for p in pumps), min(p.runout for p in pumps)
    return Characteristic(lambda flow: sum(pump.head(flow) for pump in pumps), peak, last, runout)


def in_parallel(pumps: Sequence[Characteristic]) -> Characteristic:
    """Flows add. A pump that cannot reach the others' head gives nothing."""
    top, bottom = max(p.greatest_head for p in pumps), min(p.head(p.last) for p in pumps)

    def flow(head: float) -> float:
        return sum(pump.flow(head) for pump in pumps)

    def head(total: float) -> float:
        return bottom if total >= flow(bottom) else brentq(lambda head: flow(head) - max(total, 0.0), bottom, top)

    first_to_end = max((p.head(p.runout) for p in pumps if p.runout < math.inf), default=None)
    return Characteristic(head, 0.0, flow(bottom), math.inf if first_to_end is None else flow(first_to_end))
