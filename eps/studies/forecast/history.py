"""A history of demand, checked and laid out by day on the local clock, which is the one that customers follow."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eps.studies.forecast.method import SUNDAY, Array, Integers
from steady.common.arguments import argument_error
from steady.common.formatting import counted, span
from steady.common.units import DAY, HOUR

Holidays = Iterable[str | datetime.date]
_STEPS = np.array([seconds for seconds in range(60, int(DAY) + 1, 60) if DAY % seconds == 0])
_A_MONDAY = pd.Timestamp("2001-01-01")  # for a history that has no dates


@dataclass(frozen=True, eq=False)
class DemandHistory:
    """`demand` is by zone, day and step; the last row ends with the history. `weekdays` has seven more rows."""

    demand: Array
    weekdays: Integers
    step: pd.Timedelta
    end: pd.Timestamp | pd.Timedelta  # the last step, as the history's own index would give it
    notes: tuple[str, ...]

    def ahead(self, horizon: float) -> tuple[pd.Index, Integers]:
        """The times of the next `horizon` seconds, and where each lies among the steps of the week ahead."""
        count, steps = int(np.ceil(horizon / self.step.total_seconds())), self.demand.shape[2]
        offsets = pd.timedelta_range(self.step, periods=count, freq=self.step)
        times, end = self.end + offsets, _local(pd.Index([self.end]))[0]
        if getattr(self.end, "tz", None) and self.step.total_seconds() > HOUR:
            times = (end + offsets).tz_localize(
                self.end.tz, ambiguous=np.ones(count, bool), nonexistent="shift_forward"
            )
        places = np.rint(np.asarray((_local(times) - end) / self.step)).astype(np.int64) - 1
        # When the clocks change, the week ahead may reach an hour beyond either end of the forecast.
        return times, np.where(places >= 7 * steps, places - steps, np.maximum(places, 0))


def demand_history(frame: pd.DataFrame, holidays: Holidays) -> DemandHistory:
    index = frame.index
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or index.hasnans:
        remedy = "Give every row its date and time, as with frame.set_index(pd.to_datetime(...))."
        raise argument_error("history", "its index does not hold times", remedy)
    if not frame.shape[1] or index.nunique() < 2:
        raise argument_error("history", "it is empty, or has a single time", "Give at least a week of readings.")
    values, local = _numbers(frame), _local(index)
    step = _usual_step(local)
    end = index.max()
    end += (last := _local(pd.Index([end]))[0]).round("min") - last  # a logger's clock may be seconds out
    last, steps = last.round("min"), round(DAY / step.total_seconds())
    exact = np.asarray((local - last) / step)
    places = np.minimum(np.rint(exact), 0).astype(int)
    days = min(-places.min() // steps + 1, 730)  # older readings would have no weight
    grid = np.arange(1 - days * steps, 1 + 7 * steps)
    demand = values.groupby(places).mean().reindex(grid[: days * steps]).to_numpy(float)
    notes = []
    if (between := int((np.abs(exact - places) > 0.1).sum())) > 0:
        notes.append(
            f"The history's usual step is {span(step.total_seconds())}. Readings between steps are averaged into"
            f" the nearest one: {counted(between, 'row')}."
        )
    times, dates = last + pd.to_timedelta(grid * step.total_seconds(), "s"), _dates(holidays)
    if len(dates) and isinstance(index, pd.TimedeltaIndex):
        raise argument_error(
            "holidays", "the history has no dates", "Index it by date, or leave out the holidays."
        )
    weekdays = np.where(times.normalize().isin(dates), SUNDAY, times.day_of_week).astype(np.int64)
    return DemandHistory(demand.T.reshape(-1, days, steps), weekdays.reshape(-1, steps), step, end, tuple(notes))


def _local(index: pd.Index) -> pd.DatetimeIndex:
    return _A_MONDAY + index if isinstance(index, pd.TimedeltaIndex) else index.tz_localize(None)


def _numbers(frame: pd.DataFrame) -> pd.DataFrame:
    columns = []
    for name, column in frame.items():
        numbers = pd.to_numeric(column, errors="coerce")
        if len(wrong := column[(numbers.isna() & column.notna()).to_numpy() | (column.dtype.kind in "Mm")]):
            message = f"{name} has {wrong.iloc[0]!r:.40} at {wrong.index[0]}, which is not a number"
            raise argument_error("history", message, "Give only columns of demand, with NaN for a gap.")
        columns.append(numbers.to_numpy(float, na_value=np.nan))
    return pd.DataFrame(np.column_stack(columns)).replace([np.inf, -np.inf], np.nan)


def _usual_step(times: pd.DatetimeIndex) -> pd.Timedelta:
    gaps = pd.Series(times.unique().sort_values()[-1000:]).diff().dt.total_seconds()
    usual = gaps.quantile(0.5, interpolation="lower")
    nearest = _STEPS[np.abs(_STEPS - usual).argmin()]
    if not abs(nearest - usual) <= 0.05 * nearest:
        message = f"its usual step, {span(usual)}, is not a whole number of minutes that divides a day"
        raise argument_error("history", message, 'Average it first, as with history.resample("1h").mean().')
    return pd.Timedelta(seconds=int(nearest))


def _dates(holidays: Holidays) -> pd.DatetimeIndex:
    dates = []
    for day in holidays if isinstance(holidays, Iterable) and not isinstance(holidays, str) else [holidays]:
        # Text must begin with the year, because 04/05 is two different days in different countries.
        is_clear = isinstance(day, datetime.date | np.datetime64) or re.match(r" *[0-9]{4}-[0-9]+-[0-9]", str(day))
        date = pd.to_datetime(day, errors="coerce") if is_clear else pd.NaT
        if pd.isna(date):
            raise argument_error("holidays", f"{day!r:.40} is not a date", 'Write it like "2027-12-25".')
        dates.append(date.date())
    return pd.DatetimeIndex(dates)
