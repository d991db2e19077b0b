"""Energy and money: by pump, by meter and by period."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from eps.results.plain import PlainTable, texts
from eps.results.series import durations
from eps.simulation.arrays.meters import Rate
from eps.simulation.arrays.run import RunIndex
from eps.simulation.arrays.signals import STANDARD_PERIOD, tariff_pieces
from eps.simulation.core import model
from eps.simulation.core.model import Run
from steady.common.units import DAY, HOUR
from steady.jit.blocks import Reals

DEMAND_CHARGE, FIXED_CHARGE = "demand charge", "fixed charge"
_MOST_PRICES = 6  # a model's pattern with more prices than this is billed in three bands


class BillingTotals(NamedTuple):
    """What a run's bill comes from. For many runs of one scenario, each array has a row for each run."""

    seconds: float
    volume: Reals  # by store
    total: Reals  # of each rate
    cost: Reals  # by pump
    energy: Reals  # by meter
    peak: Reals

    @classmethod
    def of(cls, run: Run) -> BillingTotals:
        accounts, meters = run.accounts, run.meters
        return cls(run.controls.now, accounts.volume, accounts.total, accounts.cost, meters.energy, meters.peak)


def pump_totals(run: Run) -> Reals:
    """A row for each kind of rate, a column for each pump."""
    accounts = run.accounts
    return accounts.total[accounts.first_pump : accounts.first_system].reshape(-1, model.PUMP_RATES).T


def energy_table(run: Run, run_index: RunIndex) -> PlainTable:
    network, accounts, statistics = run_index.scenario.network, run.accounts, run.statistics
    totals = pump_totals(run)
    energy, volume = totals[model.PUMP_POWER] / HOUR, totals[model.PUMP_FLOW] / network.si("volume")
    hours = statistics.seconds[statistics.first[model.RUNNING] : statistics.first[model.RUNNING + 1]] / HOUR
    in_water = 1e-3 * network.fluid.weight * np.abs(totals[model.PUMP_LIFT]) / HOUR
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            "energy_kwh": energy,
            "cost": accounts.cost.copy(),
            "hours": hours,
            "starts": accounts.starts.astype(int),
            "peak_kw": accounts.pump_peak.copy(),
            "mean_kw": energy / hours,
            "volume": volume,
            "mean_head": totals[model.PUMP_LIFT] / totals[model.PUMP_FLOW] / network.si("length"),
            "efficiency": 100 * np.where(energy < 0, -energy / in_water, in_water / energy),
            "npsh_margin": np.where(np.isinf(statistics.npsh_margin), math.nan, statistics.npsh_margin)
            / network.si("length"),
            "meter": texts(run_index.metering.tariffs[rate.meter].name for rate in run_index.metering.rates),
            "most_daily_starts": accounts.most_daily_starts.astype(int),
        }
    return PlainTable(columns, texts(network.pumps), "pump")


def meter_charges(
    run: Run, run_index: RunIndex, billing: BillingTotals | None = None
) -> tuple[Reals, Reals, Reals]:
    """Each meter's energy cost, demand charge and fixed charge."""
    billing, tariffs = billing or BillingTotals.of(run), run_index.metering.tariffs
    energy_cost = np.zeros(billing.peak.shape)
    np.add.at(energy_cost.T, run.meters.meter, billing.cost.T)
    demand_charge = billing.peak * [tariff.demand_charge_over(billing.seconds) for tariff in tariffs]
    fixed_charge = np.array([tariff.fixed_charge for tariff in tariffs]) * billing.seconds / DAY
    return energy_cost, demand_charge, fixed_charge


def meter_table(run: Run, run_index: RunIndex) -> PlainTable:
    meters, tariffs = run.meters, run_index.metering.tariffs
    energy_cost, demand_charge, fixed_charge = meter_charges(run, run_index)
    columns = {
        "energy_kwh": meters.energy.copy(),
        "peak_kw": meters.peak.copy(),
        "peak_time": durations(meters.peak_at),
        "energy_cost": energy_cost,
        "demand_charge": demand_charge,
        "fixed_charge": fixed_charge,
        "cost": energy_cost + demand_charge + fixed_charge,
        "carbon_kg": meters.carbon.copy(),
    }
    return PlainTable(columns, texts(tariff.name for tariff in tariffs), "meter")


def bill_table(run: Run, run_index: RunIndex) -> PlainTable:
    """A row for each period of each meter, then its other charges. The costs add up to the whole bill."""
    meters, first = run.meters, 0
    sums: list[dict[str, Reals]] = [defaultdict(lambda: np.zeros(2)) for _ in run_index.metering.tariffs]
    for rate in dict.fromkeys(run_index.metering.rates):
        names = _period_names(run, run_index, rate)
        for name, energy, cost in zip(
            names, meters.bucket_energy[first:], meters.bucket_cost[first:], strict=False
        ):
            sums[rate.meter][name] += energy, cost
        first += len(names)
    rows, others = [], meter_table(run, run_index).rows("demand_charge", "fixed_charge")
    for (name, demand_charge, fixed_charge), periods in zip(others, sums, strict=True):
        rows += [(name, period, energy, cost) for period, (energy, cost) in periods.items()]
        charges = {DEMAND_CHARGE: demand_charge, FIXED_CHARGE: fixed_charge}
        rows += [(name, item, 0.0, cost) for item, cost in charges.items() if cost]
    kinds = {"meter": object, "item": object, "energy_kwh": float, "cost": float}
    return PlainTable({key: np.array([row[i] for row in rows], kinds[key]) for i, key in enumerate(kinds)})


def _period_names(run: Run, run_index: RunIndex, rate: Rate) -> list[str]:
    """For each piece of a rate's signal. The model's own prices have no names, so they go by their size."""
    scenario = run_index.scenario
    if rate.meter != run_index.metering.own:
        return tariff_pieces(run_index.metering.tariffs[rate.meter], scenario.times)[1]
    if rate.pattern is None:
        return [STANDARD_PERIOD]
    signals, signal = run.controls.signals, run.meters.signal[run_index.metering.rates.index(rate)]
    prices = rate.price * signals.level[signals.first[signal] : signals.first[signal + 1]]
    if len(np.unique(prices)) <= _MOST_PRICES:
        return [f"{price:.6g} per kWh" for price in prices]
    bands = np.minimum(3 * (prices - prices.min()) // np.ptp(prices), 2).astype(int)
    return [("low prices", "middle prices", "high prices")[band] for band in bands]


def value_of_storage(run: Run, run_index: RunIndex, billing: BillingTotals | None = None) -> Any:
    """What the water gained by the tanks would cost to put there: negative if they have been drawn down.

    A volume is priced at this run's energy cost per volume supplied. If nothing was pumped, it is priced by
    the lift from the highest reservoir, at the model's efficiency and the pumps' mean price.
    """
    billing, first_tank = billing or BillingTotals.of(run), run.hydraulics.stores.first_tank
    gained = (billing.volume - run_index.first_volume)[..., first_tank:]
    supplied = billing.total[..., run.accounts.first_system + model.OFFERED] - billing.total[..., :first_tank].sum(
        -1
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        as_paid = gained.sum(-1) * billing.cost.sum(-1) / supplied
    pumped = (billing.energy.sum(-1) > 0) & (supplied > 0)
    return np.where(pumped, as_paid, _cost_of_lifting(run, run_index, gained))[()]


def _cost_of_lifting(run: Run, run_index: RunIndex, gained: Reals) -> Any:
    stores, network = run.hydraulics.stores, run_index.scenario.network
    if not network.pumps or not network.reservoirs:
        return 0.0
    middles = (stores.lowest[stores.first_tank :] + stores.highest[stores.first_tank :]) / 2
    lifts = np.maximum(middles - run.inputs.reservoir_head.max(), 0.0)
    energy = (
        1e-3
        * network.fluid.weight
        * (gained * lifts).sum(-1)
        / HOUR
        / (run_index.scenario.energy.efficiency / 100)
    )
    signals, meters = run.controls.signals, run.meters
    levels = [signals.level[signals.first[signal] : signals.first[signal + 1]].mean() for signal in meters.signal]
    return energy * np.mean(meters.price * levels)
