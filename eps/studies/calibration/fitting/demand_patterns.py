"""Demand patterns that give each metered zone its measured demand at each time of day.

Every pattern in a zone is multiplied by the same ratio of measured to modelled demand. Base demands stay as they
are, and so do the differences between one kind of customer and another.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from controls.profiles import Series
from controls.text.clock import clock_text
from eps.simulation.arrays.signals import pieces_of
from eps.studies.calibration.balance import MeteredZone
from eps.studies.calibration.fitting.estimate import Estimate
from eps.studies.calibration.fitting.estimation import METER_ERROR
from eps.studies.calibration.fitting.parameters import unused_name
from eps.studies.calibration.fitting.snapshots import has_shares
from scenarios.scenario import Scenario
from steady.common.formatting import amount
from steady.common.units import DAY, MINUTE, WEEK
from steady.jit.blocks import Reals

_LEAST_COVER = 0.75  # of the day's steps; with fewer, the records cannot give a shape
_SATURDAY = 5


class DemandPatterns:
    """Collects the tables of a scenario file. `model` runs on the time axis of the readings."""

    def __init__(self, model: Scenario) -> None:
        self.model, self.patterns, self.junctions, self.changes = (
            model,
            dict[str, Any](),
            dict[str, Any](),
            list[Any](),
        )
        self.mean_days: dict[str, pd.DataFrame] = {}  # of each zone, before and after
        date = model.times.date
        self._since_monday = model.times.clock_start + (date.weekday() * DAY if date else 0.0)
        self._users = defaultdict(set)
        for name, junction in model.network.junctions.items():
            for demand in junction.demands:
                if demand.base:
                    self._users[demand.pattern or model.default_pattern].add(name)

    def fit(self, zone: MeteredZone, measured: pd.Series, step: float, leak: float) -> Estimate:
        """`measured` is the mean over each `step`, by the time at which it begins. The model already has
        `leak`."""
        model, steps = self.model, round(DAY / step)
        bases: dict[str | None, float] = defaultdict(float)
        for demand in (
            each for name in zone.junctions for each in model.network.junctions[name].demands if each.base
        ):
            bases[demand.pattern or model.default_pattern] += demand.base * model.demand_multiplier
        weeks = {name: self._week(name, step) for name in bases}
        total = np.sum([base * weeks[name] for name, base in bases.items()], axis=0)
        measured, unit = measured.dropna() - leak, model.network.units.label("flow")
        before, title = float(total.mean()), f"mean demand of the {zone.name}"
        unchanged = Estimate(
            title, "demand", "not determined", before, before, np.nan, np.nan, unit, zone.junctions
        )
        if measured.empty or not before > 0:
            return unchanged._replace(note="The records or the model have no demand for it.")
        if not measured.mean() > 0:
            return unchanged._replace(
                note=f"Its mass balance is {amount(measured.mean(), unit)}. Check each flow's direction and unit."
            )

        day, slot = np.divmod(
            np.rint((measured.index.to_numpy(float) + self._since_monday) / step).astype(int), steps
        )
        shaped = has_shares(total, before)
        reference = np.where(shaped, total, before)
        rows = pd.DataFrame(
            {"day": day, "slot": slot, "measured": measured.to_numpy(), "model": reference[day % 7, slot]}
        )
        if len(set(slot)) < _LEAST_COVER * steps:
            ratio = np.full(total.shape, rows.measured.sum() / rows.model.sum())
            shaped, note = (
                np.ones_like(shaped),
                "The records cover too little of the day for a pattern: the model's is scaled.",
            )
        elif _weekends_differ(rows, steps):
            parts = [
                _ratios(rows[(rows.day % 7 >= _SATURDAY) == is_weekend], steps) for is_weekend in (False, True)
            ]
            ratio, note = (
                np.array([parts[weekday >= _SATURDAY] for weekday in range(7)]),
                "With a pattern for working days and one for weekends.",
            )
        else:
            ratio, note = np.tile(_ratios(rows, steps), (7, 1)), "With a daily pattern."
        for name, week in weeks.items():
            self._assign(zone, name, _series(np.where(shaped, week, week.mean()) * ratio, step))
        fitted = np.where(shaped, total, before) * ratio
        self.mean_days[zone.name] = pd.DataFrame(
            {"before": total.mean(0), "after": fitted.mean(0)}, np.arange(steps) * step
        )
        by_day = (rows.measured - fitted[day % 7, slot]).groupby(day).mean()
        after = float(fitted.mean())
        reach = 2 * float(np.hypot(by_day.sem() if len(by_day) > 2 else 0.0, METER_ERROR * after))
        return unchanged._replace(
            outcome="adjusted", after=after, low=after - reach, high=after + reach, note=note
        )

    def scale(self, junctions: tuple[str, ...], factor: float) -> None:
        self.changes.append({"nodes": list(junctions), "scale": factor})

    def _week(self, pattern: str | None, step: float) -> Reals:
        """Its mean in each step of the record's first week, by day from Monday."""
        moments = (np.arange(MINUTE / 2, WEEK, MINUTE) - self._since_monday) % WEEK
        profile = 1.0 if pattern is None else self.model.patterns[pattern]
        factors = pieces_of(profile, replace(self.model.times, duration=WEEK)).at(moments).level
        return np.asarray(factors.reshape(7, round(DAY / step), -1).mean(axis=2))

    def _assign(self, zone: MeteredZone, old: str | None, series: Any) -> None:
        """A pattern that only this zone's customers use keeps its name. Otherwise they are moved to a new one."""
        model, users = self.model, self._users[old]
        if old is not None and users <= set(zone.junctions) and old not in _other_uses(model):
            self.patterns[old] = series
            return
        new = unused_name(f"{old or 'constant'}-{zone.junctions[0]}", {*model.patterns, *self.patterns})
        self.patterns[new], whole = series, []
        for name in (name for name in zone.junctions if name in users):
            demands = model.network.junctions[name].demands
            moved = [(each.pattern or model.default_pattern) == old for each in demands]
            if all(is_moved or not each.base for is_moved, each in zip(moved, demands, strict=True)):
                whole.append(name)
                continue
            latest = self.junctions.get(name, {"demands": demands})["demands"]
            self.junctions[name] = {
                "demands": [
                    replace(each, pattern=new) if is_moved else each
                    for is_moved, each in zip(moved, latest, strict=True)
                ]
            }
        if whole:
            self.changes.append({"nodes": whole, "pattern": new})

    def tables(self) -> dict[str, Any]:
        demand = {"changes": self.changes} if self.changes else {}
        return {"patterns": self.patterns, "junctions": self.junctions, "demand": demand}


def _other_uses(model: Scenario) -> set[str | None]:
    network = model.network
    return {
        model.energy.pattern,
        *(source.pattern for source in model.quality.sources.values()),
        *(reservoir.pattern for reservoir in network.reservoirs.values()),
        *(name for pump in network.pumps.values() for name in (pump.pattern, pump.price_pattern)),
    }


def _ratios(rows: pd.DataFrame, steps: int) -> Reals:
    sums = rows.groupby("slot")[["measured", "model"]].sum()
    return np.asarray(
        np.maximum(np.interp(range(steps), sums.index, sums.measured / sums.model, period=steps), 0.0)
    )


def _weekends_differ(rows: pd.DataFrame, steps: int) -> bool:
    """Whether a day is forecast better by the other days of its own kind than by all the other days."""
    is_weekend = rows.day % 7 >= _SATURDAY
    if min(is_weekend.sum(), (~is_weekend).sum()) < 1.5 * steps:
        return False

    def error(kind: Any) -> Any:
        others = (
            rows.groupby([kind, rows.slot])[["measured", "model"]].transform("sum") - rows[["measured", "model"]]
        )
        return (rows.measured - rows.model * others.measured / others.model.where(others.model > 1e-12)) ** 2

    return bool((error(is_weekend) - error(np.zeros(len(rows)))).mean() < 0)


def _series(week: Reals, step: float) -> Any:
    """In the shortest form that a scenario file has for it."""
    week = week.round(3 - min(int(np.floor(np.log10(week.max() or 1.0))), 0))
    if (week[:_SATURDAY] == week[0]).all() and (week[_SATURDAY] == week[-1]).all() and (week != week[0]).any():
        times = [clock_text(step * count) for count in range(week.shape[1])]
        return {key: dict(zip(times, week[day], strict=True)) for key, day in (("weekday", 0), ("weekend", -1))}
    values, period = (week[0], DAY) if (week == week[0]).all() else (week.ravel(), WEEK)
    return Series(tuple((np.arange(len(values)) * step).tolist()), tuple(values.tolist()), "clock", period)
