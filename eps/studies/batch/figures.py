"""Each member's row: the figures of `Results.summary` and the limits of `Results.check`, for many runs at once.

A member costs only a few copies of arrays. The rest is done for all together, and none of it with pandas.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from eps.results.costs import BillingTotals, meter_charges, value_of_storage
from eps.results.limits import FLOORS, TOTALS, covered, slack
from eps.results.reader import customers_of
from eps.simulation.arrays.run import RunIndex
from eps.simulation.core import model
from eps.simulation.core.model import Run
from scenarios.scenario import Limit
from scenarios.validation.operations import LIMIT_KINDS
from steady.common.formatting import named
from steady.core.physics.curves import NO_CURVE
from steady.core.physics.stores import volume_at
from steady.jit.blocks import Flags, Reals

FIGURES = (
    "cost", "adjusted_cost", "energy_kwh", "peak_kw", "carbon_kg", "starts", "delivered", "unserved", "leaked",
    "spilled", "isolated_junctions", "min_reserve_percent", "min_pressure",
)  # fmt: skip
MARGIN, BROKEN = "margin.", "broken."  # before a limit's name
ANY_LIMIT, FAILED = "any limit", "failed"  # the last two rows of `Batch.risk`


def limit_name(limit: Limit) -> str:
    return f"{limit.kind} at {named(LIMIT_KINDS[limit.kind][1], limit.elements)}" if limit.elements else limit.kind


class Readings:
    """What each of so many runs left in its arrays. The same `run` makes them all, one after another."""

    def __init__(self, run: Run, count: int) -> None:
        watch, accounts, meters = run.statistics, run.accounts, run.meters
        sources: dict[str, Any] = {
            "suction": watch.suction, "highest": watch.highest, "fastest": watch.fastest,
            "unserved": watch.unserved, "head": run.hydraulics.nodes.head,
            "isolated": watch.seen[watch.first[model.ISOLATED] : watch.first[model.ISOLATED + 1]],
            "short": watch.seen[watch.first[model.SHORT] : watch.first[model.SHORT + 1]],
            "starts": accounts.starts, "cost": accounts.cost, "spilled": accounts.spilled, "total": accounts.total,
            "volume": accounts.volume, "energy": meters.energy, "carbon": meters.carbon, "peak": meters.peak,
        }  # fmt: skip
        self.run, self.peak_kw = run, np.zeros(count)
        self.rows = {name: np.zeros((count, len(each)), each.dtype) for name, each in sources.items()}
        # Views of bytes copy in a fraction of the time that numpy takes to set about it, and keep the GIL.
        self._copies = [
            (self.rows[name].data.cast("B"), each.data.cast("B"), each.nbytes)
            for name, each in sources.items()
            if len(each)
        ]

    def take(self, row: int) -> None:
        for rows, source, size in self._copies:
            rows[row * size : (row + 1) * size] = source
        self.peak_kw[row] = self.run.accounts.peak


class Judge:
    """Turns the readings of one scenario's runs into figures, in the model's units."""

    def __init__(self, key: RunIndex) -> None:
        scenario, network = key.scenario, key.scenario.network
        self._key, self._network = key, network
        self._junctions = list(network.junctions)
        drawing = set(customers_of(scenario))
        self._drawing = np.array([name in drawing for name in self._junctions], bool)
        self._limits = []
        for limit in scenario.limits:
            group = getattr(network, f"{LIMIT_KINDS[limit.kind][1]}s")
            position = {name: i for i, name in enumerate(group)}
            chosen = [position[name] for name in covered(scenario, limit, self._junctions)]
            self._limits.append((limit, np.array(chosen, int)))

    def figures(self, readings: Readings) -> tuple[dict[str, Reals], list[str]]:
        """Columns by name, and the junction of each run's lowest pressure."""
        rows, volume, junctions = readings.rows, self._network.si("volume"), self._junction_places()
        lowest = self._pressures(-rows["suction"][:, junctions])
        isolated = rows["isolated"][:, junctions] | np.isnan(lowest)
        lowest[isolated & ~(lowest < 0)] = 0.0
        customers = self._drawing | rows["isolated"][:, junctions] | rows["short"][:, junctions]
        least, where = _least(np.where(customers, lowest, np.nan))
        run, tally = (
            readings.run,
            BillingTotals(readings.run.duration, *(rows[name] for name in BillingTotals._fields[1:])),
        )
        energy_cost, demand_charge, fixed_charge = meter_charges(run, self._key, tally)
        cost, system = (
            _sum(energy_cost + demand_charge + fixed_charge),
            tally.total[:, run.accounts.first_system :],
        )
        columns = {
            "cost": cost,
            "adjusted_cost": cost - value_of_storage(run, self._key, tally),
            "energy_kwh": _sum(rows["energy"]),
            "peak_kw": readings.peak_kw,
            "carbon_kg": _sum(rows["carbon"]),
            "starts": _sum(rows["starts"]),
            "delivered": system[:, model.DELIVERED] / volume,
            "unserved": system[:, model.UNSERVED] / volume,
            "leaked": system[:, model.LEAKED] / volume,
            "spilled": _sum(rows["spilled"]) / volume,
            "isolated_junctions": _sum(isolated & customers),
            "min_reserve_percent": _least(self._reserves(rows["suction"]))[0],
            "min_pressure": least,
        }
        for limit, chosen in self._limits:
            values = (lowest if limit.kind == "min_pressure" else self._bounded(limit.kind, rows))[:, chosen]
            if LIMIT_KINDS[limit.kind][1] == "junction" and not limit.elements:
                values = np.where(customers[:, chosen], values, np.nan)
            margin = self._margin(limit, chosen, values, cost)
            broken = margin < -slack(limit.kind, self._key.scenario.network)
            if limit.kind == "min_pressure":
                broken |= (isolated[:, chosen] & ~np.isnan(values)).any(axis=1)
            _join(columns, MARGIN + limit_name(limit), margin, np.fmin)
            _join(columns, BROKEN + limit_name(limit), broken, np.logical_or)
        return columns, ["" if i < 0 else self._junctions[i] for i in where.tolist()]

    def _margin(self, limit: Limit, chosen: Any, values: Reals, bill: Reals) -> Reals:
        bound: Any = limit.value
        if limit.kind in TOTALS:
            whole_bill = limit.kind == "max_cost" and not limit.elements
            return bound - (bill if whole_bill else _sum(np.nan_to_num(values)))
        if bound is None:
            bound = np.array([tank.level for tank in self._network.tanks.values()], float)[chosen]
        return _least(values - bound if limit.kind in FLOORS else bound - values)[0]

    def _bounded(self, kind: str, rows: dict[str, Any]) -> Reals:
        """What a kind of limit bounds, for each element of the kind that it applies to."""
        network, arrays = self._network, self._key.arrays
        junctions, tanks, metre = self._junction_places(), self._tank_places(), network.si("length")

        def velocities() -> Reals:
            speeds = rows["fastest"][:, arrays.layout.link_place] / (np.pi / 4 * arrays.diameter**2)
            return np.nan_to_num(speeds) / network.si("velocity")

        readers: dict[str, Callable[[], Reals]] = {
            "max_pressure": lambda: self._pressures(rows["highest"][:, junctions]),
            "max_velocity": velocities,
            "min_level": lambda: -rows["suction"][:, tanks] / metre,
            "max_level": lambda: rows["highest"][:, tanks] / metre,
            "end_level": lambda: (rows["head"][:, tanks] - arrays.hydraulics.nodes.elevation[tanks]) / metre,
            "max_starts": lambda: rows["starts"].astype(float),
            "max_unserved": lambda: rows["unserved"][:, junctions] / network.si("volume"),
            "max_cost": lambda: rows["cost"],
        }
        return readers[kind]()

    def _pressures(self, metres: Reals) -> Reals:
        return np.where(np.isinf(metres), np.nan, metres) / self._network.si("pressure") + 0.0

    def _reserves(self, suction: Reals) -> Reals:
        hyd, tanks = self._key.arrays.hydraulics, self._tank_places()
        stores, heads = hyd.stores, hyd.nodes.elevation[tanks] - suction[:, tanks]
        reserves = np.full(heads.shape, np.nan)
        for i, store in enumerate(range(stores.first_tank, stores.count)):
            if (capacity := stores.most[store] - stores.least[store]) > 0:
                # The law of a cylinder takes all the heads at once.
                parts: Iterable[Any] = [heads[:, i]] if stores.curve[store] == NO_CURVE else heads[:, i]
                left = np.ravel([volume_at(hyd, store, part)[0] for part in parts])
                reserves[:, i] = 100 * np.maximum(left - stores.least[store], 0.0) / capacity
        return reserves

    def _junction_places(self) -> Any:
        return self._key.arrays.layout.node_place[: len(self._junctions)]

    def _tank_places(self) -> Any:
        stores = self._key.arrays.hydraulics.stores
        return stores.node[stores.first_tank :]


def _sum(rows: Reals | Flags) -> Reals:
    """numpy adds a contiguous row in the same order however many rows there are."""
    return np.ascontiguousarray(rows, float).sum(axis=1)


def _least(rows: Reals) -> tuple[Reals, Any]:
    """The least value of each row and its column; NaN and -1 for a row with none."""
    if rows.shape[1] == 0:
        return np.full(len(rows), np.nan), np.full(len(rows), -1)
    where = np.where(np.isnan(rows), np.inf, rows).argmin(axis=1)
    least = rows[np.arange(len(rows)), where]
    return least, np.where(np.isnan(least), -1, where)


def _join(columns: dict[str, Any], name: str, values: Any, combine: np.ufunc) -> None:
    columns[name] = combine(columns[name], values) if name in columns else values
