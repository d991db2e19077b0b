"""What an outage costs: how each run differs from that of the intact network."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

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
from steady.jit.blocks import Reals

# Times are seconds since the start; `first_customer` and `tank` are positions in the network, or -1.
FIGURES = ["unserved", "customers", "cut_off", "failure_at", "first_customer", "empty_at", "tank"]
# A customer is affected who loses a minute's water. One who is short even in the intact network must lose a
# quarter more as well, since any outage shifts the pumps' cycles and so changes that shortfall a little.
_LEAST_LOSS, _MORE_THAN_USUAL = MINUTE, 0.25
_AT_FLOOR = 1e-4  # m


@dataclass(frozen=True)
class Shortages:
    """What went short, with a row for each run. Times are infinite for what never happened."""

    unserved: Reals  # m³, by junction
    short_at: Reals  # when each junction first got less than its demand
    cut_at: Reals  # when it was first cut off from every source
    empty_at: Reals  # by tank

    @classmethod
    def of(cls, totals: RunTotals, run_index: RunIndex) -> Shortages:
        rows, hyd = totals.rows, run_index.arrays.hydraulics
        junctions = run_index.arrays.layout.node_place[: len(run_index.scenario.network.junctions)]
        short_at, cut_at = (
            np.where(rows[name], rows[f"{name}_at"], np.inf)[:, junctions] for name in ("short", "isolated")
        )
        tanks = slice(hyd.stores.first_tank, None)
        nodes, floors = hyd.stores.node[tanks], hyd.stores.lowest[tanks]
        emptied = hyd.nodes.elevation[nodes] - rows["negated_lowest"][:, nodes] <= floors + _AT_FLOOR
        empty_at = np.where(emptied, rows["lowest_at"][:, nodes], np.inf)
        return cls(rows["unserved"][:, junctions], np.minimum(short_at, cut_at), cut_at, empty_at)


def _totals(run: Run, count: int) -> RunTotals:
    statistics, more = run.statistics, dict[str, Any]()
    for name, condition in (("short_at", model.SHORT), ("isolated_at", model.ISOLATED)):
        more[name] = statistics.began[statistics.first[condition] : statistics.first[condition + 1]]
    return RunTotals(run, count, lowest_at=statistics.lowest_at, **more)


def intact_shortages(scenario: Scenario, settings: RunSettings) -> Shortages:
    engine = Engine.start(scenario, settings, record=())
    engine.run.stop_at_events = False
    engine.reach(engine.run.duration)
    engine.call(engine.now, CLOSE)
    totals = _totals(engine.run, 1)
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
        return _totals(run, count)

    def figures(self, totals: RunTotals) -> tuple[dict[str, Reals], list[str]]:
        intact, found = self._intact, Shortages.of(totals, self._run_index)
        lost = found.unserved - intact.unserved
        affected = lost > self._noticed
        cut_at = _sooner(found.cut_at, intact.cut_at)
        failure_at, customer = least_of_rows(
            np.where(affected, np.fmin(_sooner(found.short_at, intact.short_at), cut_at), np.nan)
        )
        empty_at, tank = least_of_rows(_sooner(found.empty_at, intact.empty_at))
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
