"""`eps.forecast`."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eps.studies.forecast.history import Holidays, demand_history
from eps.studies.forecast.method import LEAST_DAYS, WINDOW, Array, forecast_zone
from steady.common.arguments import argument_error, checking_argument
from steady.common.errors import InputError, Problem
from steady.common.formatting import number, span
from steady.common.quantities import parse_duration
from steady.common.units import DAY, WEEK

BAND_DAYS = 21  # of readings, below which there are too few trial forecasts for a band
_LEAST_SHARE = 0.8  # of those days' readings that must be there
_UNUSUAL = 0.25  # of a day's demand


def forecast(
    history: pd.DataFrame | pd.Series,
    horizon: str | float | datetime.timedelta = "7 d",
    *,
    holidays: Holidays | None = None,
    quantile: float | None = None,
) -> Any:
    """Forecasts each zone's demand for up to a week, from its own history.

    The forecast is the zone's usual week, corrected by how the last hours and days have differed from that. It
    knows nothing of the weather.

    Args:
        history: A column for each zone, in any unit, with NaN for gaps. The index holds local times at a regular
            step, from a minute to a day. If it has a time zone, the forecast follows that zone's clock changes.
        horizon: How far ahead, such as "24 h".
        holidays: Dates, like "2027-12-25", that count as Sundays. Give those in the history too.
        quantile: With 0.95, say, the result is the demand that should be exceeded in only 5 % of the steps.
            Two quantiles make a band. This needs three weeks of history.

    Returns:
        A table like `history`, from the step after its end. Read `.attrs["notes"]`: it names each zone whose
        history is short, stops early, or ends with an unusual day.

    Raises:
        InputError: If a zone has less than a week of readings.

    Example:
        >>> import pandas as pd
        >>> hours = pd.date_range("2027-01-04", "2027-01-29 23:00", freq="h")  # to a Friday night
        >>> history = pd.DataFrame({"North": [20.0 if hour.day_of_week < 5 else 14.0 for hour in hours]}, hours)
        >>> ahead = eps.forecast(history, "4 d", holidays=["2027-02-01"])
        >>> ahead["North"].resample("D").mean().round(1).tolist()
        [14.0, 14.0, 14.0, 20.0]
    """
    if isinstance(history, pd.Series):
        return (
            forecast(history.to_frame(), horizon, holidays=holidays, quantile=quantile)
            .iloc[:, 0]
            .rename(history.name)
        )
    if not isinstance(history, pd.DataFrame):
        remedy = "Give a DataFrame by date, with a column for each zone."
        raise argument_error("history", f"a {type(history).__name__} is not a table", remedy)
    if quantile is not None and not (isinstance(quantile, numbers.Real) and 0.01 <= quantile <= 0.99):
        raise argument_error("quantile", f"{quantile!r:.40} cannot be used", "Give a number from 0.01 to 0.99.")
    return forecast_tables(history, horizon, () if holidays is None else holidays, [quantile])[0]


def forecast_tables(
    frame: pd.DataFrame,
    horizon: str | float | datetime.timedelta,
    holidays: Holidays,
    quantiles: Sequence[float | None],
) -> list[pd.DataFrame]:
    """A table for each quantile. None stands for the forecast itself."""
    with checking_argument("horizon"):
        seconds = parse_duration(horizon)
    if not 60 <= seconds <= WEEK:
        raise argument_error(
            "horizon", f"{span(seconds)} cannot be forecast", 'Give up to a week, like "24 h" or "7 d".'
        )
    history = demand_history(frame, holidays)
    times, places = history.ahead(seconds)
    _require_readings(frame.columns, history.demand, with_band=any(quantiles))
    columns, notes = [], list(history.notes)
    for name, demand in zip(frame.columns, history.demand, strict=True):
        zone = forecast_zone(demand, history.weekdays)
        if any(quantiles) and np.isfinite(zone.errors).sum() < 7 * demand.shape[1]:
            problem = Problem(
                "its readings are too scattered for a band", "Forecast without one.", element=str(name)
            )
            raise InputError(problem)
        weeks = [zone.expected if share is None else zone.quantile(share) for share in quantiles]
        lowest = 0.0 if np.nanmin(demand) >= 0 else -np.inf  # a zone that exports water may go on doing so
        columns.append([np.maximum(week.ravel()[places], lowest) for week in weeks])
        notes += _zone_notes(str(name), demand, zone.errors[zone.ages == 1])
    tables = [
        pd.DataFrame(values.T, times.rename(frame.index.name), frame.columns)
        for values in np.swapaxes(columns, 0, 1)
    ]
    for table in tables:
        table.attrs["notes"] = tuple(notes)
    return tables


def _days_of_readings(demand: Array) -> float:
    return float(np.isfinite(demand[-WINDOW:]).sum() / demand.shape[1])


def _require_readings(names: pd.Index, demands: Array, with_band: bool) -> None:
    least, what = (BAND_DAYS, "a band") if with_band else (LEAST_DAYS, "a forecast")
    problems = []
    for name, demand in zip(names, demands, strict=True):
        if (days := _days_of_readings(demand)) < _LEAST_SHARE * least:
            lately = f" in the last {WINDOW // 7} weeks" if len(demand) > WINDOW else ""
            message = f"too little history: {what} needs {least} days of readings, and it has {days:.1f}{lately}"
            problems.append(
                Problem(message, "Give a longer history, or leave this column out.", element=str(name))
            )
    if problems:
        raise InputError(problems)


def _zone_notes(name: str, demand: Array, latest_trial: Array) -> list[str]:
    steps, notes = demand.shape[1], []
    if (days := _days_of_readings(demand)) < _LEAST_SHARE * BAND_DAYS:
        notes.append(
            f"{name} has only {days:.0f} days of readings, so its forecast is less sure than with a month's."
        )
    if unseen := int(np.isnan(demand[-WINDOW:]).all(axis=0).sum()):
        notes.append(
            f"{name} has no readings at {unseen} of the {steps} times of day. Its mean is used for those."
        )
    if (silent := int(np.isfinite(demand.ravel()[::-1]).argmax())) >= steps:
        notes.append(f"{name} has no readings in the last {span(silent * DAY / steps)} of the history.")
    if len(latest_trial) and (known := np.isfinite(errors := latest_trial[0, 0])).mean() >= 0.5:
        measured = demand[-1][known].mean()
        expected = measured - errors[known].mean()
        if abs(measured - expected) > _UNUSUAL * max(abs(expected), np.nanmean(np.abs(demand[-WINDOW:]))):
            notes.append(
                f"{name} averaged {number(measured)} in the last 24 h, where {number(expected)} was expected."
                " Check for a burst, a meter fault or a holiday. The forecast lags behind a lasting change."
            )
    return notes
