"""Each member's row: the figures of `Results.summary` and the limits of `Results.check`, for many runs at once.

A member costs only a few copies of arrays. The rest is done for all together, and none of it with pandas.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from eps.results.costs import BillingTotals, meter_charges, value_of_storage
from eps.results.demands import demanded_volumes
from eps.results.limits import bound_at, covered, is_whole_bill, slack
from eps.results.reader import customers_of
from eps.simulation.arrays.run import RunIndex
from eps.simulation.core import model
from eps.simulation.core.model import Run
from scenarios.limits import LIMIT_KINDS, LimitKind
from scenarios.scenario import Limit
from steady.common.formatting import named
from steady.core.physics.curves import NO_CURVE
from steady.core.physics.stores import volume_at
from steady.jit.blocks import Flags, Reals

FIGURES = (
    "cost", "adjusted_cost", "energy_kwh", "peak_kw", "carbon_kg", "starts", "delivered", "unserved", "leaked",
    "spilled", "isolated_junctions", "min_reserve_percent", "min_pressure",
)  # fmt: skip
# With outages: the demand that a demand-driven run delivers at negative pressure, which real customers would lose.
AT_RISK = "at_risk"
MARGIN, BROKEN = "margin.", "broken."  # before a limit's name
ANY_LIMIT, FAILED = "any limit", "failed"  # the last two rows of `Batch.risk`


def limit_name(limit: Limit) -> str:
    return (
        f"{limit.kind} at {named(LIMIT_KINDS[limit.kind].element, limit.elements)}"
        if limit.elements
        else limit.kind
    )


class RunTotals:
    """What each of so many runs left in its arrays. The same `run` makes them all, one after another.

    `more` are further arrays of the run to keep, by name.
    """

    def __init__(self, run: Run, count: int, **more: Any) -> None:
        statistics, accounts, meters = run.statistics, run.accounts, run.meters
        sources: dict[str, Any] = {
            "negated_lowest": statistics.negated_lowest, "highest": statistics.highest,
            "fastest": statistics.peak_flow, "unserved": statistics.unserved, "head": run.hydraulics.nodes.head,
            "isolated": statistics.seen[statistics.first[model.ISOLATED] : statistics.first[model.ISOLATED + 1]],
            "short": statistics.seen[statistics.first[model.SHORT] : statistics.first[model.SHORT + 1]],
            "starts": accounts.starts, "cost": accounts.cost, "spilled": accounts.spilled, "total": accounts.total,
            "volume": accounts.volume, "energy": meters.energy, "carbon": meters.carbon, "peak": meters.peak,
            "most_daily_starts": accounts.most_daily_starts, **more,
        }  # fmt: skip
        self.run, self.peak_kw = run, np.zeros(count)
        self.rows = {name: np.zeros((count, len(each)), each.dtype) for name, each in sources.items()}
        # Views of bytes copy in a fraction of the time that numpy takes to set about it, and keep the GIL.
        self._copies = [
            (self.rows[name].data.cast("B"), each.data.cast("B"), each.nbytes)
            for name, each in sources.items()
            if len(each)
        ]

    def take(self, row: int, outage_at: float = 0.0) -> None:
        """Keeps what the run has just left. A subclass may need to know when the run's outage began."""
        for rows, source, size in self._copies:
            rows[row * size : (row + 1) * size] = source
        self.peak_kw[row] = self.run.accounts.peak


class FigureCalculator:
    """Turns the totals of one scenario's runs into figures, in the model's units."""

    def __init__(self, run_index: RunIndex, at_risk: bool = False) -> None:
        scenario, network = run_index.scenario, run_index.scenario.network
        self.needs_all_conditions = at_risk and network.options.demand_model == "DDA"
        if self.needs_all_conditions:
            self._demands = demanded_volumes(scenario, scenario.times.duration)
        self._run_index, self._network = run_index, network
        self._junctions = list(network.junctions)
        drawing = set(customers_of(scenario))
        self._drawing = np.array([name in drawing for name in self._junctions], bool)
        self._limits = []
        for limit in (limit for limit in scenario.limits if not LIMIT_KINDS[limit.kind].series):
            group = getattr(network, f"{LIMIT_KINDS[limit.kind].element}s")
            position = {name: i for i, name in enumerate(group)}
            names = covered(scenario, limit, self._junctions)  # who is a customer differs from run to run
            bounds = [bound_at(limit, name, network) for name in names]
            self._limits.append(
                (limit, np.array([position[name] for name in names], int), np.array(bounds, float))
            )

    def totals(self, run: Run, count: int) -> RunTotals:
        if not self.needs_all_conditions:
            return RunTotals(run, count)
        first, stop = run.statistics.first[model.NEGATIVE_PRESSURE : model.NEGATIVE_PRESSURE + 2]
        return RunTotals(run, count, negative_seconds=run.statistics.seconds[first:stop])

    def figures(self, totals: RunTotals) -> tuple[dict[str, Reals], list[str]]:
        """Columns by name, and the junction of each run's lowest pressure."""
        rows, volume, junctions = totals.rows, self._network.si("volume"), self._junction_places()
        lowest = self._pressures(-rows["negated_lowest"][:, junctions])
        isolated = rows["isolated"][:, junctions] | np.isnan(lowest)
        lowest[isolated & ~(lowest < 0)] = 0.0
        customers = self._drawing | rows["isolated"][:, junctions] | rows["short"][:, junctions]
        least, where = least_of_rows(np.where(customers, lowest, np.nan))
        run = totals.run
        billing = BillingTotals(run.duration, *(rows[name] for name in BillingTotals._fields[1:]))
        energy_cost, demand_charge, fixed_charge = meter_charges(run, self._run_index, billing)
        cost, system = (
            _sum(energy_cost + demand_charge + fixed_charge),
            billing.total[:, run.accounts.first_system :],
        )
        columns = {
            "cost": cost,
            "adjusted_cost": cost - value_of_storage(run, self._run_index, billing),
            "energy_kwh": _sum(rows["energy"]),
            "peak_kw": totals.peak_kw,
            "carbon_kg": _sum(rows["carbon"]),
            "starts": _sum(rows["starts"]),
            "delivered": system[:, model.DELIVERED] / volume,
            "unserved": system[:, model.UNSERVED] / volume,
            "leaked": system[:, model.LEAKED] / volume,
            "spilled": _sum(rows["spilled"]) / volume,
            "isolated_junctions": _sum(isolated & customers),
            "min_reserve_percent": least_of_rows(self._reserves(rows["negated_lowest"]))[0],
            "min_pressure": least,
            AT_RISK: self._share_at_risk(rows) * (system[:, model.DELIVERED] + system[:, model.UNSERVED]) / volume,
        }
        for limit, chosen, bounds in self._limits:
            kind = LIMIT_KINDS[limit.kind]
            values = (lowest if kind.needs_supply else self._statistic(kind, rows))[:, chosen]
            if kind.element == "junction" and not limit.elements:
                values = np.where(customers[:, chosen], values, np.nan)
            if kind.is_total:
                margin = kind.margin(cost if is_whole_bill(limit) else _sum(np.nan_to_num(values)), limit.value)
            else:
                margin = least_of_rows(kind.margin(values, bounds))[0]
            broken = margin < -slack(limit.kind, self._run_index.scenario.network)
            if kind.needs_supply:
                broken |= (isolated[:, chosen] & ~np.isnan(values)).any(axis=1)
            _join(columns, MARGIN + limit_name(limit), margin, np.fmin)
            _join(columns, BROKEN + limit_name(limit), broken, np.logical_or)
        return columns, ["" if i < 0 else self._junctions[i] for i in where.tolist()]

    def _share_at_risk(self, rows: dict[str, Any]) -> Reals | float:
        """An estimate: each junction's share of all demand, times the share of the run that it is below zero."""
        if not self.needs_all_conditions or not self._demands.any():
            return 0.0
        below = rows["negative_seconds"][:, self._junction_places()] / self._run_index.scenario.times.duration
        return _sum(below * self._demands) / self._demands.sum()

    def _statistic(self, kind: LimitKind, rows: dict[str, Any]) -> Reals:
        """What a kind of limit bounds, in the model's units: a row for each run, and a column for each element."""
        arrays = self._run_index.arrays
        nodes = self._tank_places() if kind.element == "tank" else self._junction_places()

        def velocities() -> Reals:
            return np.nan_to_num(rows["fastest"][:, arrays.layout.link_place] / (np.pi / 4 * arrays.diameter**2))

        in_si: dict[str, Callable[[], Reals]] = {
            "lowest": lambda: -rows["negated_lowest"][:, nodes],
            "highest": lambda: rows["highest"][:, nodes],
            "final": lambda: rows["head"][:, nodes] - arrays.hydraulics.nodes.elevation[nodes],
            "fastest": velocities,
            "starts": lambda: rows["most_daily_starts" if kind.per_day else "starts"].astype(float),
            "unserved": lambda: rows["unserved"][:, nodes],
            "cost": lambda: rows["cost"],
        }
        values = in_si[kind.statistic]()
        if kind.quantity == "pressure":
            return self._pressures(values)
        return values if kind.quantity == "number" else values / self._network.si(kind.quantity)

    def _pressures(self, metres: Reals) -> Reals:
        return np.where(np.isinf(metres), np.nan, metres) / self._network.si("pressure") + 0.0

    def _reserves(self, negated_lowest: Reals) -> Reals:
        hyd, tanks = self._run_index.arrays.hydraulics, self._tank_places()
        stores, heads = hyd.stores, hyd.nodes.elevation[tanks] - negated_lowest[:, tanks]
        reserves = np.full(heads.shape, np.nan)
        for i, store in enumerate(range(stores.first_tank, stores.count)):
            if (capacity := stores.most[store] - stores.least[store]) > 0:
                # The law of a cylinder takes all the heads at once.
                parts: Iterable[Any] = [heads[:, i]] if stores.curve[store] == NO_CURVE else heads[:, i]
                left = np.ravel([volume_at(hyd, store, part)[0] for part in parts])
                reserves[:, i] = 100 * np.maximum(left - stores.least[store], 0.0) / capacity
        return reserves

    def _junction_places(self) -> Any:
        return self._run_index.arrays.layout.node_place[: len(self._junctions)]

    def _tank_places(self) -> Any:
        stores = self._run_index.arrays.hydraulics.stores
        return stores.node[stores.first_tank :]


def _sum(rows: Reals | Flags) -> Reals:
    """numpy adds a contiguous row in the same order however many rows there are."""
    return np.ascontiguousarray(rows, float).sum(axis=1)


def least_of_rows(rows: Reals) -> tuple[Reals, Any]:
    """The least value of each row and its column; NaN and -1 for a row with none."""
    if rows.shape[1] == 0:
        return np.full(len(rows), np.nan), np.full(len(rows), -1)
    where = np.where(np.isnan(rows), np.inf, rows).argmin(axis=1)
    least = rows[np.arange(len(rows)), where]
    return least, np.where(np.isnan(least), -1, where)


def _join(columns: dict[str, Any], name: str, values: Any, combine: np.ufunc) -> None:
    columns[name] = combine(columns[name], values) if name in columns else values
