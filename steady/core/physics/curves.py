"""Piecewise linear curves, stored end to end. The x of each curve must rise from point to point.

>>> curves = CurveList()
>>> curve = curves.add([(0, 0), (2, 10), (4, 40)])
>>> [float(value) for value in interpolate_with_slope(curves.block(), curve, 5.0)]
[55.0, 15.0]
>>> float(interpolate_clamped(curves.block(), curve, 5.0))
40.0
>>> float(interpolate_inverse(curves.block(), curve, 25.0))
3.0
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from steady.jit.blocks import Block, Ints, Reals
from steady.jit.decorators import kernel

NO_CURVE = -1


class Curves(Block):
    first: Ints  # curve c has the points from first[c] up to first[c + 1]
    x: Reals
    y: Reals


class CurveList:
    """Collects curves and gives each its number."""

    def __init__(self) -> None:
        self._points: list[tuple[float, float]] = []
        self._first = [0]

    def add(self, points: Iterable[tuple[float, float]], x_unit: float = 1.0, y_unit: float = 1.0) -> int:
        self._points += [(x * x_unit, y * y_unit) for x, y in points]
        self._first.append(len(self._points))
        return len(self._first) - 2

    def block(self) -> Curves:
        x, y = np.array(self._points).reshape(-1, 2).T
        return Curves(first=self._first, x=x, y=y)


@kernel
def _line(xs: Reals, ys: Reals, first: int, stop: int, x: float) -> tuple[float, float]:
    if stop - first == 1:
        return ys[first], 0.0
    i = first + 1
    while i < stop - 1 and xs[i] < x:
        i += 1
    slope = (ys[i] - ys[i - 1]) / (xs[i] - xs[i - 1])
    return ys[i - 1] + slope * (x - xs[i - 1]), slope


@kernel
def interpolate_with_slope(curves: Curves, curve: int, x: float) -> tuple[float, float]:
    """The value and slope at x, with the end segments continued."""
    return _line(curves.x, curves.y, curves.first[curve], curves.first[curve + 1], x)


@kernel
def interpolate_clamped(curves: Curves, curve: int, x: float) -> float:
    """The value at x, flat beyond the ends."""
    within = min(max(x, curves.x[curves.first[curve]]), curves.x[curves.first[curve + 1] - 1])
    return interpolate_with_slope(curves, curve, within)[0]


@kernel
def interpolate_inverse(curves: Curves, curve: int, y: float) -> float:
    """The x at which a rising curve reaches y."""
    return _line(curves.y, curves.x, curves.first[curve], curves.first[curve + 1], y)[0]
