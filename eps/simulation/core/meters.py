"""Prices the pumps' energy, and keeps each meter's peak."""

from __future__ import annotations

from controls.core.signals import MOMENT, next_multiple, signal_at
from eps.simulation.core.model import PUMP_POWER, PUMP_RATES, Meters, Run
from steady.common.units import HOUR
from steady.jit.decorators import kernel


@kernel
def _block_surcharge(meters: Meters, meter: int, energy: float) -> float:
    """What a block tariff adds to the price of the meter's first `energy` kWh."""
    total, previous = 0.0, 0.0
    for block in range(meters.first_block[meter], meters.first_block[meter + 1]):
        total += (meters.block_extra[block] - previous) * max(energy - meters.block_above[block], 0.0)
        previous = meters.block_extra[block]
    return total


@kernel
def window_end(run: Run, meter: int, time: float) -> float:
    return next_multiple(time, run.meters.window[meter], -run.controls.clock_start)


@kernel
def _fill_windows(run: Run, meter: int, energy: float, seconds: float) -> None:
    """Spreads a step's energy over the demand-charge windows that it spans, and keeps the highest mean kW."""
    meters, time, stop = run.meters, run.controls.now, run.controls.now + seconds
    while time < stop:
        end = window_end(run, meter, time)
        meters.window_energy[meter] += energy * (min(end, stop) - time) / seconds
        mean = meters.window_energy[meter] * HOUR / meters.window[meter]
        if mean > meters.peak[meter]:
            meters.peak[meter], meters.peak_at[meter] = mean, end - meters.window[meter]
        if end <= stop + MOMENT:
            meters.window_energy[meter] = 0.0
        time = end


@kernel
def charge(run: Run, seconds: float) -> None:
    """Prices the energy E (kWh) of a step: cost = E (price at mid-step + block surcharge per kWh).

    A price is constant or linear within a step, so its mid-step value is its mean.
    """
    meters, accounts, signals = run.meters, run.accounts, run.controls.signals
    middle, amount = run.controls.now + seconds / 2, accounts.amount[accounts.first_pump + PUMP_POWER :]
    meters.work[:] = 0.0
    for pump in range(len(meters.meter)):
        meters.work[meters.meter[pump]] += amount[PUMP_RATES * pump] / HOUR
    for meter in range(meters.count):
        before, energy = meters.energy[meter], meters.work[meter]
        meters.energy[meter] += energy
        meters.carbon[meter] += energy * signal_at(signals, meters.carbon_signal[meter], middle)
        if meters.window[meter] > 0:
            _fill_windows(run, meter, energy, seconds)
        surcharge = _block_surcharge(meters, meter, before + energy) - _block_surcharge(meters, meter, before)
        meters.work[meter] = surcharge / energy if energy != 0 else 0.0
    for pump in range(len(meters.meter)):
        energy, signal = amount[PUMP_RATES * pump] / HOUR, meters.signal[pump]
        cost = energy * (meters.price[pump] * signal_at(signals, signal, middle) + meters.work[meters.meter[pump]])
        bucket = meters.bucket[pump] + signals.piece[signal]
        accounts.cost[pump] += cost
        meters.bucket_energy[bucket] += energy
        meters.bucket_cost[bucket] += cost


@kernel
def note_peaks(run: Run) -> None:
    meters, accounts, total = run.meters, run.accounts, 0.0
    meters.work[:] = 0.0
    for pump in range(len(meters.meter)):
        power = accounts.rates[accounts.first_pump + PUMP_RATES * pump + PUMP_POWER]
        accounts.pump_peak[pump] = max(accounts.pump_peak[pump], power)
        meters.work[meters.meter[pump]] += power
        total += power
    if total > accounts.peak:
        accounts.peak, accounts.peak_at = total, run.controls.now
    for meter in range(meters.count):
        if meters.window[meter] == 0 and meters.work[meter] > meters.peak[meter]:
            meters.peak[meter], meters.peak_at[meter] = meters.work[meter], run.controls.now
