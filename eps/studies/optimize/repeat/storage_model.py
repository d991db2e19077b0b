"""A linear model of the tanks as stores, fitted to simulated runs, and its cheapest week of pumping.

For each store s and hour t, with V the water stored and q the volume that each pump p lifts in that hour:

    V[s, t+1] = (1 - drain[s]) · V[s, t] + inflow[s, t] + Σ share[s, p] · q[p, t] - refused[s, t]

The linear program finds the least Σ unit_cost[p, t] · q[p, t], with 0 ≤ q ≤ capacity, each store within its
limits, and the week's end joined to its start. It knows nothing of pressures, starts or outages, so it gives only
a first guess for the search, and an estimate of the least that the pumping could cost.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from steady.jit.blocks import Reals

_LEAST_SHARE = 0.02  # of a pump's flow; a smaller effect on a store is noise in the fit
_FULL_HOUR = 75  # the percentile of a pump's hourly volumes that stands for a whole hour's running
_LEAST_HOURS = 3  # of running, for a run to show a pump's energy per volume
_SHORTAGE_COST = 100.0  # times the highest unit cost, so that water is short only if the pumps cannot supply it
_STORED_VALUE = 1e-5  # of the highest unit cost, each hour: of two weeks that cost the same, the fuller is safer


class HourlyRun(NamedTuple):
    """A simulated week, with a row for each hour. Volumes are in m³."""

    stored: Reals  # by store, at the start of each hour and at the end of the last
    pumped: Reals  # by pump
    energy: Reals  # kWh, by pump
    cost: Reals  # by pump


class Pumping(NamedTuple):
    """The cheapest week, with a row for each hour."""

    cost: float
    running: Reals  # the share of the hour, by pump
    stored: Reals  # at the end of the hour, by store
    shortage: float  # m³ that the pumps could not supply


class StorageModel(NamedTuple):
    """The terms of the equation above. Arrays by hour have a row for each."""

    inflow: Reals  # m³, by hour and store, with no pump running: mostly the demand, as a negative inflow
    share: Reals  # by store and pump: 1 for the store that it fills, and -1 for one that it draws from
    drain: Reals  # by store: the share of its water that it loses in an hour, as when gravity feeds it less
    capacity: Reals  # m³ in an hour, by pump
    unit_cost: Reals  # of 1 m³, by hour and pump
    misfit: float = 0.0  # the runs' hourly changes in storage that the model does not explain, as a share

    @classmethod
    def fit(cls, runs: Sequence[HourlyRun], prices: Reals) -> StorageModel:
        """By least squares on how the runs differ in the same hour, when their demands are the same.

        `prices` are by hour and pump, and need only be in proportion to each pump's price. A pump's energy per
        volume is the least that any run shows, since the estimate is of the best that could be done.
        """
        stored, pumped, energy, cost = (np.array(each) for each in zip(*runs, strict=True))
        gains, before = np.diff(stored, axis=1), stored[:, :-1]
        stores, pumps = gains.shape[2], pumped.shape[2]

        def differences(values: Reals) -> Reals:
            return (values - values.mean(axis=0)).reshape(-1, values.shape[2])

        share, drain = np.zeros((stores, pumps)), np.zeros(stores)
        for s in range(stores):
            causes = differences(np.dstack([pumped, -before[..., s]]))
            fitted = np.linalg.lstsq(causes, differences(gains)[:, s], rcond=1e-6)[0]
            share[s], drain[s] = fitted[:-1] * (np.abs(fitted[:-1]) > _LEAST_SHARE), fitted[-1].clip(0, 1)
        inflow = gains - pumped @ share.T + drain * before
        misfit = np.abs(differences(inflow)).sum() / max(np.abs(gains).sum(), 1e-9)

        capacity, unit_cost = np.zeros(pumps), np.zeros_like(prices)
        for p in np.flatnonzero(pumped.max(axis=(0, 1)) > 0):
            volumes = pumped[..., p]
            capacity[p] = np.percentile(volumes[volumes > 1e-3 * volumes.max()], _FULL_HOUR)
            totals = volumes.sum(axis=1)
            shown = totals >= min(_LEAST_HOURS * capacity[p], totals.max())
            priced = (energy[..., p] * prices[:, p]).sum()
            price = prices[:, p] * (cost[..., p].sum() / priced if priced else 0.0)
            unit_cost[:, p] = price * (energy[shown, :, p].sum(axis=1) / totals[shown]).min()
        return cls(inflow.mean(axis=0), share, drain, capacity, unit_cost, float(misfit))

    def cheapest(self, least: Reals, most: Reals) -> Pumping | None:
        """With each store kept between these volumes. None if the solver finds no answer."""
        (hours, stores), pumps = self.inflow.shape, len(self.capacity)
        same_hour, each = sparse.eye_array(hours), sparse.eye_array(hours * stores)
        hour_before = sparse.eye_array(hours, k=-1) + sparse.eye_array(hours, k=hours - 1)
        kept = sparse.kron(hour_before, sparse.diags_array(1 - self.drain))
        # The unknowns, each by hour: pumped, stored, refused by a full store, and short.
        balance = sparse.hstack([-sparse.kron(same_hour, sparse.csr_array(self.share)), each - kept, each, -each])
        scale, count = float(np.abs(self.unit_cost).max()) or 1.0, hours * stores
        costs = [self.unit_cost.ravel() / scale, np.repeat([-_STORED_VALUE, 0.0, _SHORTAGE_COST], count)]
        lower = [np.zeros(hours * pumps), np.tile(least, hours), np.zeros(2 * count)]
        upper = [np.tile(self.capacity, hours), np.tile(most, hours), np.full(2 * count, np.inf)]
        bounds = np.column_stack([np.concatenate(lower), np.concatenate(upper)])
        found = linprog(np.concatenate(costs), A_eq=balance, b_eq=self.inflow.ravel(), bounds=bounds)
        if not found.success:
            return None
        pumped = found.x[: hours * pumps].reshape(hours, pumps)
        stored, _, short = found.x[hours * pumps :].reshape(3, hours, stores)
        running = pumped / np.where(self.capacity > 0, self.capacity, 1.0)
        return Pumping(float((pumped * self.unit_cost).sum()), running, stored, float(short.sum()))
