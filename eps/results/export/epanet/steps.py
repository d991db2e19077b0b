"""What EPANET's output needs from every hydraulic step, and a run's own tables do not keep."""

from __future__ import annotations

import numpy as np
import pandas as pd

from eps.results.data import ResultsData
from eps.simulation.core.model import PUMP_POWER, PUMP_RATES, Run
from steady.common.units import CUBIC_FOOT, DAY, HOUR, US_GALLON
from steady.core.physics.pump_power import pump_efficiency, pump_head
from steady.jit.blocks import Reals

_STILL = 1e-3 * CUBIC_FOOT  # m³/s; below it, EPANET calls a tank closed


class StepLog:
    """Call `observe` after each instant of a run."""

    def __init__(self, run: Run) -> None:
        self._run, pumps = run, len(run.hydraulics.pumps.link)
        self._time, self._present = 0.0, np.zeros((4, pumps))
        self._sums = np.zeros((4, pumps))  # over time, of each row of `_present`
        self._peaks, self._total_peak = np.zeros(pumps), 0.0
        self._trends = np.zeros(run.hydraulics.stores.count)
        # The time, the store, the sign of its inflow and its head (m), whenever that sign changes.
        self.store_changes: list[tuple[float, int, int, float]] = []

    def observe(self) -> None:
        run, hyd = self._run, self._run.hydraulics
        if (now := run.controls.now) > self._time:
            self._hold(now - self._time)
        self._time = now
        rates = run.accounts.rates[run.accounts.first_pump : run.accounts.first_system].reshape(-1, PUMP_RATES)
        self._present = np.zeros_like(self._present)
        for pump, power in enumerate(rates[:, PUMP_POWER].tolist()):
            if efficiency := pump_efficiency(hyd, pump):  # power / flow goes as head / efficiency, even at no flow
                self._present[:, pump] = 1.0, efficiency, abs(pump_head(hyd, pump)) / efficiency, power
        trends = np.sign(hyd.stores.inflow) * (np.abs(hyd.stores.inflow) >= _STILL)
        for store in np.flatnonzero(trends != self._trends).tolist():
            self.store_changes.append((now, store, int(trends[store]), hyd.nodes.head[hyd.stores.node[store]]))
        self._trends = trends

    def _hold(self, seconds: float) -> None:
        self._sums += seconds * self._present
        self._peaks = np.maximum(self._peaks, self._present[-1])
        self._total_peak = max(self._total_peak, self._present[-1].sum())

    def energy(self, results: ResultsData) -> tuple[pd.DataFrame, float]:
        """EPANET's six figures for each pump, and the demand charge. Call it once, at the end of the run.

        They are the share of time in use (%), the mean efficiency (%), kWh per m³ or per million gallons, the
        mean and peak kW, and the cost per day. Means are over running time. A single instant counts as an hour.
        """
        run, seconds = self._run, results.reached or HOUR
        if results.reached:
            kwh, cost = results.table("energy")[["energy_kwh", "cost"]].to_numpy(float).T
        else:
            self._hold(HOUR)
            kwh = self._present[-1]
            cost = kwh * run.meters.price * run.controls.signals.value[run.meters.signal]
        peaks, total_peak = self._peaks, self._total_peak
        if results.method != "epanet":  # power varies within a step
            peaks, total_peak = run.accounts.pump_peak, run.accounts.peak
        running, efficiency, head_over_efficiency, _ = self._sums
        volume = 1.0 if results.unit_system.metric else 1e6 * US_GALLON

        def mean(integral: Reals) -> Reals:
            return integral / np.where(running > 0, running, np.inf)

        figures = {
            "usage": 100 * running / seconds,
            "efficiency": 100 * mean(efficiency),
            "per_volume": 1e-3
            * results.scenario.network.fluid.weight
            * mean(head_over_efficiency)
            * volume
            / HOUR,
            "mean_kw": mean(kwh * HOUR),
            "peak_kw": peaks,
            "cost": cost * DAY / seconds,
        }
        table = pd.DataFrame(figures, list(results.scenario.network.pumps))
        return table, total_peak * results.scenario.energy.demand_charge
