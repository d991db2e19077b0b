"""What an outage costs: how each run differs from that of the intact network."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from eps.results.demands import demanded_volumes
from eps.simulation.arrays.run import RunIndex
from eps.simulation.core import model
from eps.simulation.core.advance import CLOSE
from eps.simulation.core.model import Run
from eps.simulation.engine import Engine
from eps.simulation.settings import RunSettings
from eps.studies.batch.figures import RunTotals, least_of_rows
from scenarios.scenario import Scenario
from steady.common.units import MINUTE
from steady.jit.blocks import Flags, Ints, Reals

# Times are seconds since the start; `first_customer` and `tank` are positions in the network, or -1.
FIGURES = ["unserved", "customers", "cut_off", "failure_at", "first_customer", "empty_at", "tank"]
# A customer is affected who loses a minute's water. One who is short even in the intact network must lose a
# quarter more as well, since any outage shifts the pumps' cycles and so changes that shortfall a little.
_LEAST_LOSS, _MORE_THAN_USUAL = MINUTE, 0.25


@dataclass(frozen=True)
class TankEvents:
    """The part of a run's event log that tells when each tank was empty."""

    time: Reals
    tank: Ints
    was_empty: Flags
    is_empty: Flags
    ends_empty: Flags  # by tank

    @classmethod
    def of(cls, run: Run) -> TankEvents:
        log, first_tank = run.event_log, run.hydraulics.stores.first_tank
        rows = np.flatnonzero(log.subject[: log.count] < 0)
        was_empty, is_empty = log.before[rows] == model.EMPTY, log.after[rows] == model.EMPTY
        tank, ends_empty = -1 - log.subject[rows] - first_tank, log.shown_tank[first_tank:] == model.EMPTY
        return cls(log.time[rows], tank, was_empty, is_empty, ends_empty)

    def next_empty(self, since: float) -> Reals:
        """For each tank, the first time from `since` on at which it is empty; infinite if there is none."""
        times = np.where(self.ends_empty, since, np.inf)
        for i in np.flatnonzero(self.time > since)[::-1]:  # backwards, so that the earliest event decides
            if self.was_empty[i] or self.is_empty[i]:
                times[self.tank[i]] = since if self.was_empty[i] else self.time[i]
        return times


class _OutageTotals(RunTotals):
    """Keeps as well when each junction first went short, and each run's tank events with its outage's start."""

    def __init__(self, run: Run, count: int) -> None:
        statistics, more = run.statistics, dict[str, Any]()
        for name, condition in (("short_at", model.SHORT), ("isolated_at", model.ISOLATED)):
            more[name] = statistics.began[statistics.first[condition] : statistics.first[condition + 1]]
        super().__init__(run, count, **more)
        self.tank_events: dict[int, tuple[TankEvents, float]] = {}

    def take(self, row: int, outage_at: float = 0.0) -> None:
        super().take(row)
        self.tank_events[row] = TankEvents.of(self.run), outage_at


@dataclass(frozen=True)
class Shortages:
    """What went short, with a row for each run and a column for each junction. An infinite time is never."""

    unserved: Reals  # m³
    short_at: Reals  # when it first got less than its demand
    cut_at: Reals  # when it was first cut off from every source
    tank_events: dict[int, tuple[TankEvents, float]]

    @classmethod
    def of(cls, totals: _OutageTotals, run_index: RunIndex) -> Shortages:
        rows = totals.rows
        junctions = run_index.arrays.layout.node_place[: len(run_index.scenario.network.junctions)]
        short_at, cut_at = (
            np.where(rows[name], rows[f"{name}_at"], np.inf)[:, junctions] for name in ("short", "isolated")
        )
        return cls(rows["unserved"][:, junctions], np.minimum(short_at, cut_at), cut_at, totals.tank_events)

    def next_empty(self, since: float) -> Reals:
        """By tank, in the first run."""
        return self.tank_events[0][0].next_empty(since)


def intact_shortages(scenario: Scenario, settings: RunSettings) -> Shortages:
    engine = Engine.start(scenario, settings, record=())
    engine.run.stop_at_events = False
    engine.reach(engine.run.duration)
    engine.call(engine.now, CLOSE)
    totals = _OutageTotals(engine.run, 1)
    totals.take(0)
    return Shortages.of(totals, engine.index)


class LossCalculator:
    """Turns the totals of a batch's runs into `FIGURES`. The volume is in the model's unit."""

    needs_all_conditions = False

    def __init__(self, intact: Shortages, run_index: RunIndex) -> None:
        self._intact, self._run_index = intact, run_index
        seconds = run_index.scenario.times.duration
        mean_demand = demanded_volumes(run_index.scenario, seconds) / seconds
        self._noticed = mean_demand * min(_LEAST_LOSS, seconds / 2) + _MORE_THAN_USUAL * intact.unserved

    def totals(self, run: Run, count: int) -> RunTotals:
        return _OutageTotals(run, count)

    def figures(self, totals: RunTotals) -> tuple[dict[str, Reals], list[str]]:
        intact, found = self._intact, Shortages.of(cast(_OutageTotals, totals), self._run_index)
        lost = found.unserved - intact.unserved
        affected = lost > self._noticed
        cut_at = _sooner(found.cut_at, intact.cut_at)
        failure_at, customer = least_of_rows(
            np.where(affected, np.fmin(_sooner(found.short_at, intact.short_at), cut_at), np.nan)
        )
        emptied = np.full((len(lost), len(self._run_index.scenario.network.tanks)), np.nan)
        for row, (events, since) in found.tank_events.items():
            emptied[row] = _sooner(events.next_empty(since), intact.next_empty(since))
        empty_at, tank = least_of_rows(emptied)
        # With no customer affected, what differs is only the shift in the usual shortfall.
        unserved = np.where(affected.any(axis=1), np.maximum(lost.sum(axis=1), (lost * affected).sum(axis=1)), 0.0)
        columns = {
            "unserved": unserved / self._run_index.scenario.network.si("volume"),
            "customers": affected.sum(axis=1),
            "cut_off": (affected & np.isfinite(found.cut_at)).sum(axis=1),
            "failure_at": failure_at,
            "first_customer": customer,
            "empty_at": empty_at,
            "tank": tank,
        }
        return columns, [""] * len(lost)


def _sooner(times: Reals, intact: Reals) -> Reals:
    """NaN for what happens no sooner than in the intact network."""
    return np.where(times < intact - MINUTE, times, np.nan)
