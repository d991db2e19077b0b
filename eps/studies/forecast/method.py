"""One zone's forecast: its usual week, corrected by how it has lately differed from that.

    forecast(t) = usual(weekday, time of day) + Σ weight_k(lead time) × correction_k(t)

The weights are fitted to trial forecasts, made from each earlier day of the zone's own history. The errors of the
same trials give the band. Arrays have a row for each 24 hours, and a column for each step within them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]

FRIDAY, SUNDAY = 4, 6
WINDOW = 112  # days from which the usual week is taken
LEAST_DAYS = 7

# A "memory" is the age, in days, at which a reading or a trial has 1/e of the weight of the latest.
_USUAL_MEMORY, _TRIAL_MEMORY, _BAND_MEMORY = 56.0, 180.0, 42.0
_LEAD_HOURS = np.array([2, 8, 24, 72, 168])  # the end of each span of lead time
# A row for each span, and a column for each of the corrections in `_usual_and_corrections`. They are the fit to
# ten real districts (docs/forecast.md), and count for as much as _PULL trials.
_TYPICAL_WEIGHTS = np.array(
    [
        [0.58, 0.38, 0.65, -0.77, 0.16, 0.57, 0.18, 0.04],
        [0.48, 0.14, 0.85, -0.81, 0.29, 0.51, 0.17, 0.05],
        [0.43, 0.07, 0.66, -0.55, 0.25, 0.52, 0.19, 0.03],
        [0.46, 0.06, 0.42, -0.27, 0.22, 0.45, 0.20, 0.05],
        [0.36, 0.04, 0.26, -0.07, 0.27, 0.37, 0.14, 0.07],
    ]
)
_PULL = 20.0
_TINY = 1e-9


class ZoneForecast(NamedTuple):
    """The week ahead, and the errors of the trials (measured less forecast), by trial, day ahead and step."""

    expected: Array
    errors: Array
    ages: Array  # of the trials, in days

    def quantile(self, share: float) -> Array:
        """The demand that is not exceeded with this probability, judged from the errors of recent trials.

        Each error is divided by the typical error at its time of day, so that all times of day can be pooled.
        """
        known = np.isfinite(self.errors)
        weight = known * np.exp(-(self.ages - self.ages.min()) / _BAND_MEMORY)[:, None, None]
        sizes = np.abs(np.where(known, self.errors, 0.0))
        sizes = np.minimum(sizes, np.quantile(sizes[known], 0.99)) * weight  # or one spike would widen its hour
        typical = _smoothed(sizes.sum((0, 1))) + 0.1 * sizes.sum((0, 1)).mean() + _TINY
        typical /= _smoothed(weight.sum((0, 1))) + 0.1 * weight.sum((0, 1)).mean()
        scaled, margins = self.errors / typical, np.empty(7)
        for day in range(7):
            days = day if known[:, day].any() else slice(None)
            values, weights = scaled[:, days][known[:, days]], weight[:, days][known[:, days]]
            margins[day] = np.quantile(values, share, weights=weights, method="inverted_cdf")
        return self.expected + margins[:, None] * typical


def forecast_zone(demand: Array, weekdays: Integers) -> ZoneForecast:
    """`demand` has NaN for gaps. `weekdays` (Monday is 0) has seven more rows than it, for the week ahead."""
    days, steps = demand.shape
    most = int(np.clip(365 * 96 // steps, 42, 365))  # trials: a year's, unless the readings are very frequent
    ends = [days] + [
        end
        for end in range(days - 1, max(LEAST_DAYS, days - most) - 1, -1)
        if np.isfinite(demand[max(0, end - WINDOW) : end]).sum() >= 5 * steps
    ]
    windows = [(max(0, end - WINDOW), end) for end in ends]
    trials = [_usual_and_corrections(demand[first:end], weekdays[first : end + 7]) for first, end in windows]
    usual, corrections = (np.array(part) for part in zip(*trials, strict=True))
    padded = np.vstack([demand, np.full((7, steps), np.nan)])
    missed = np.array([padded[end : end + 7] for end in ends]) - usual
    ages, total = days - np.array(ends, float), np.empty_like(usual)
    spans = np.searchsorted(_LEAD_HOURS, np.arange(1, 7 * steps + 1).reshape(7, steps) * 24 / steps)
    for span in np.unique(spans):
        within = spans == span
        weights = _fit_weights(corrections[:, within], missed[:, within], ages, _TYPICAL_WEIGHTS[span])
        total[:, within] = corrections[:, within] @ weights
    return ZoneForecast(usual[0] + total[0], (missed - total)[1:], ages[1:])


def _usual_and_corrections(demand: Array, weekdays: Integers) -> tuple[Array, Array]:
    """For the week after `demand`. The corrections lie along the last axis."""
    days, steps = demand.shape
    known, step = np.isfinite(demand), np.arange(steps)
    values, past, ahead = np.where(known, demand, 0.0), weekdays[:days], weekdays[days:]
    kind = np.maximum(np.arange(7), FRIDAY)  # of each weekday: a working day, Saturday or Sunday
    age = np.arange(days)[::-1, None]
    hours_ago = np.arange(days * steps)[::-1].reshape(days, steps) * 24 / steps

    # Huber's weights keep a burst or a meter's spike out of the usual week. They start from the median day.
    centre = np.sort(demand, axis=0)[known.sum(0) // 2, step]
    for _ in range(2):
        distance = np.where(known, np.abs(values - centre), 0.0)
        limit = np.quantile(distance[known], 0.75) + _TINY
        weight = known * np.exp(-age / _USUAL_MEMORY) * limit / np.maximum(distance, limit)
        least = 1e-6 * weight[known].min()
        overall = (values * weight).sum() / weight.sum()
        any_day = ((values * weight).sum(0) + least * overall) / (weight.sum(0) + least)
        by_kind = _mean_by_day(kind[past], values, weight, any_day, least)[kind]
        centre = by_kind[past, step]
    by_day = _mean_by_day(past, values, weight, by_kind, least)
    usual = by_day[ahead, step]
    excess = np.clip(values - by_day[past, step], -4 * limit, 4 * limit)

    def mean_excess(decay: Array, axis: int | None = None) -> Array:
        """The 0.1 lets it fade to nothing when the readings are old."""
        weight = known * np.exp(-decay)
        return np.asarray((excess * weight).sum(axis) / (weight.sum(axis) + 0.1))

    corrections = [
        by_kind[ahead, step] - usual,  # towards the mean of all working days
        mean_excess(hours_ago / 1),
        mean_excess(hours_ago / 24),
        mean_excess(hours_ago / 96),
        mean_excess(age / 7, axis=0),  # at this time of day
        _smoothed(mean_excess(age / 3, axis=0)),  # around this time of day
        _mean_by_day(kind[past], excess, known * np.exp(-age / 7), 0.0, 0.1)[kind[ahead], step],  # on such a day
        _smoothed(usual) - usual,
    ]
    return usual, np.stack(np.broadcast_arrays(*corrections), axis=-1)


def _mean_by_day(days: Integers, values: Array, weight: Array, default: Array | float, pull: float) -> Array:
    """The weighted mean for each weekday and step. `default` joins each mean with the weight `pull`."""
    steps = values.shape[1]
    cells = (days * steps + np.arange(steps)).ravel()
    total, count = (np.bincount(cells, x.ravel(), 7 * steps).reshape(7, steps) for x in (values * weight, weight))
    return np.asarray((total + pull * default) / (count + pull))


def _smoothed(profile: Array) -> Array:
    """The mean over an hour to either side. The profile's end joins its start."""
    reach = profile.shape[-1] // 24
    return np.asarray(np.mean([np.roll(profile, shift) for shift in range(-reach, reach + 1)], axis=0))


def _fit_weights(corrections: Array, missed: Array, ages: Array, typical: Array) -> Array:
    """Least absolute error, by reweighted least squares, with a pull towards the `typical` weights."""
    known = np.isfinite(missed)
    if not known.any():
        return typical
    x, y = corrections[known], missed[known]
    recency = np.broadcast_to(np.exp(-ages / _TRIAL_MEMORY)[:, None], known.shape)[known]
    weights, size = typical, np.abs(y).mean() + _TINY
    pull = _PULL * known.shape[1] * size * np.eye(len(typical))
    for _ in range(6):
        weighted = x.T * (recency / np.maximum(np.abs(y - x @ weights), 0.3 * size))
        weights = np.linalg.solve(weighted @ x + pull, weighted @ y + pull @ typical)
    return weights
