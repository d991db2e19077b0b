"""Finds where a requirement stops being met."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from steady.core.blocks import Reals

HOPELESS = -1e9  # the margin of a trial that fails for some other reason than its pressure


class Verdict(NamedTuple):
    """`element` has the least pressure to spare, `margin` metres; or else `fault` says what is wrong."""

    margin: float
    element: str = ""
    fault: str = ""
    time: float = 0.0


def tightest(names: list[str], margins: Reals) -> Verdict:
    worst = int(np.argmin(margins))  # NaN comes first
    if math.isnan(margins[worst]):
        return Verdict(HOPELESS, names[worst], f"junction {names[worst]} is cut off from every source")
    return Verdict(float(margins[worst]), names[worst])


def overwhelmed(valve: str) -> Verdict:
    return Verdict(HOPELESS, valve, f"valve {valve} would have to pass more than its setting allows")


def boundary(margin: Callable[[float], float], good: float, bad: float, tolerance: float) -> tuple[float, float]:
    """Narrows the two to within `tolerance`. A control can make the margin jump, so both have been tried."""
    ends = {True: good, False: bad}

    def recorded(value: float) -> float:
        spare = margin(value)
        ends[spare >= 0] = value
        return spare or 1e-12  # an exact zero would end the search with the other side still far away

    brentq(recorded, good, bad, xtol=tolerance, maxiter=500)
    return ends[True], ends[False]
