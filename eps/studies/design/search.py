"""Finds where a requirement stops being met."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from steady.jit.blocks import Reals

INFEASIBLE = -1e9  # the margin of a trial that fails for some other reason than its pressure


class RequirementMargin(NamedTuple):
    """`element` has the least pressure to spare, `margin` metres; or else `fault` says what is wrong."""

    margin: float
    element: str = ""
    fault: str = ""
    time: float = 0.0


def least_margin(names: list[str], margins: Reals) -> RequirementMargin:
    worst = int(np.argmin(margins))  # NaN comes first
    return junction_margin(names[worst], float(margins[worst]))


def junction_margin(junction: str, margin: float) -> RequirementMargin:
    if math.isnan(margin):
        return RequirementMargin(INFEASIBLE, junction, f"junction {junction} is cut off from every source")
    return RequirementMargin(margin, junction)


def unregulated_margin(valve: str) -> RequirementMargin:
    return RequirementMargin(INFEASIBLE, valve, f"valve {valve} would have to pass more than its setting allows")


def narrow_bracket(
    margin: Callable[[float], float], good: float, bad: float, tolerance: float, relative: float = 1e-12
) -> tuple[float, float]:
    """Narrows the two to within the tolerances. Both have been tried, since a control can make a jump."""
    ends = {True: good, False: bad}

    def recorded(value: float) -> float:
        spare = margin(value)
        ends[spare >= 0] = value
        return spare or 1e-12  # an exact zero would end the search with the other side still far away

    brentq(recorded, good, bad, xtol=tolerance, rtol=relative, maxiter=500)
    return ends[True], ends[False]
