"""The statistics of one sensor's residuals (model less measurement), and the tolerances that they are held to."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from controls.text.values import parse_value
from eps.studies.calibration.readings import UNIT_QUANTITY, Readings
from steady.common.arguments import argument_error, checking_argument
from steady.common.errors import did_you_mean
from steady.common.quantities import parse_number
from steady.common.units import HOUR
from steady.network.network import Network

TOLERANCES = {
    "level": "0.3 m", "pressure": "1.5 m", "head": "1.5 m", "flow": "5 %", "power": "5 %", "speed": "2 %",
    "concentration": "10 %", "status": 0.0,
}  # fmt: skip
_ROUND_OFF = 1e-6
_FEWEST_DAYS = 5  # to learn how much the residual differs from one ordinary day to the next
_STANDARD_ERRORS, _SCATTERS = 5.0, 2.5  # that a shift must exceed


class ResidualStep(NamedTuple):
    time: float  # s
    before: float
    after: float


def sensor_tolerances(readings: Readings, network: Network, given: Mapping[str, Any]) -> dict[str, float]:
    """By sensor, in the model's units."""
    if not isinstance(given, Mapping):
        raise argument_error("tolerances", f"{given!r:.40} cannot be used", 'Write it like {"pressure": "1 m"}.')
    for key in given.keys() - {*TOLERANCES, *readings.sensors}:
        remedy = did_you_mean(str(key), [*TOLERANCES, *readings.sensors], 'Name one, like "pressure".')
        raise argument_error("tolerances", f"{key!r:.60} is not a quantity or a sensor", remedy)
    found = {}
    for name, sensor in readings.sensors.items():
        value = given.get(name, given.get(sensor.quantity, TOLERANCES[sensor.quantity]))
        with checking_argument("tolerances"):
            if isinstance(value, str) and value.strip().endswith("%"):
                sizes = readings.table[name].abs()
                mean = sizes[sizes > 0].mean() if (sizes > 0).any() else 0.0
                found[name] = parse_number(value.strip()[:-1]) / 100 * mean
            else:
                scale = (UNIT_QUANTITY | {"power": "kilowatts"}).get(sensor.quantity, "number")
                found[name] = parse_value(value, scale, network)
        if found[name] < 0:
            raise argument_error("tolerances", f"{value!r} is negative", "Give zero or more.")
    return found


def statistics(measured: pd.Series, computed: pd.Series, tolerance: float) -> dict[str, float]:
    """Where the model has no value, as at a junction that it cuts off, the reading is outside the tolerance."""
    residuals = (computed - measured).dropna()
    pairs = measured[residuals.index], computed[residuals.index]
    varies = all(each.max() - each.min() > _ROUND_OFF * max(each.abs().max(), 1.0) for each in pairs)
    return {
        "count": len(measured),
        "measured": pairs[0].mean(),
        "computed": pairs[1].mean(),
        "bias": residuals.mean(),
        "mae": residuals.abs().mean(),
        "rmse": (residuals**2).mean() ** 0.5,
        "largest": residuals[residuals.abs().idxmax()] if len(residuals) else np.nan,
        "correlation": np.corrcoef(*pairs)[0, 1] if varies and len(residuals) > 2 else np.nan,
        "tolerance": tolerance,
        "within": (residuals.abs() <= tolerance + _ROUND_OFF).sum() / len(measured) if len(measured) else np.nan,
    }


def lasting_shift(residuals: pd.Series, tolerance: float) -> ResidualStep | None:
    """The one step in the residual that explains most of it, if that step is too large to be chance.

    The residuals are averaged by the hour, and their usual daily cycle is removed. The step comes after the first
    n of N hours, where |Σ (r - mean r)| / √(n (N - n)) is greatest, with a day or more on each side. Residuals
    hang together for hours, so the step is judged against the scatter of daily means, and not of single readings.
    It must also be at least half the tolerance.
    """
    hourly = residuals.groupby(residuals.index // HOUR).mean().dropna()
    hours, count = hourly.index.to_numpy(), len(hourly)
    if count < 72 or hours[-1] - hours[0] < 24 * _FEWEST_DAYS - 1:
        return None
    level = (hourly - hourly.groupby(hours % 24).transform("mean")).to_numpy()
    first = np.arange(1, count)
    strength = np.abs(np.cumsum(level)[:-1]) / np.sqrt(first * (count - first))
    split = int(np.argmax(strength * ((hours[1:] >= hours[0] + 24) & (hours[1:] <= hours[-1] - 23)))) + 1
    days = pd.Series(level).groupby((hours - hours[split]) // 24).agg(["mean", "size"])
    days = days["mean"][days["size"] >= days["size"].median() / 2]
    sides = days[days.index < 0], days[days.index >= 0]
    if len(days) < _FEWEST_DAYS - 1 or not all(map(len, sides)):
        return None
    scatter = np.sqrt(sum(((side - side.mean()) ** 2).sum() for side in sides) / (len(days) - 2))
    error = scatter * np.sqrt(sum(1 / len(side) for side in sides))
    before, after = (float(hourly.mean() + part.mean()) for part in (level[:split], level[split:]))
    if abs(after - before) <= max(_STANDARD_ERRORS * error, _SCATTERS * scatter, tolerance / 2, _ROUND_OFF):
        return None
    return ResidualStep(float(hours[split] * HOUR), before, after)
