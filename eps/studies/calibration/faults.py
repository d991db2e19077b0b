"""Finds the readings that a faulty sensor has given: frozen values, spikes, and values that cannot be.

The tests are cautious, because a real network also holds steady and jumps. What they miss shows as a residual.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from scenarios.sensors import parse_sensor
from steady.common.formatting import counted
from steady.common.units import HOUR

FROZEN, SPIKE, OUT_OF_RANGE = "frozen", "spike", "out of range"
_FEWEST_READINGS = 20  # to learn how a sensor usually behaves
_FROZEN_FOR, _FROZEN_READINGS = 3 * HOUR, 6  # at least so many seconds, and so many readings
_FROZEN_LONGER = 3  # times as many readings as the sensor's steady spells usually last
_SPIKE_JUMPS = 6.0  # times the 95th percentile of the changes between readings
_SPIKE_SHARE = 0.05  # of the sensor's usual size


def find_faults(table: pd.DataFrame) -> pd.DataFrame:
    """Like `table`: each reading's fault, or "" for none."""
    faults = pd.DataFrame("", table.index, table.columns, object)
    series = {name: table[name].dropna() for name in table}
    quantities = {name: parse_sensor(name)[0].quantity for name in table}
    spikes = {name: _spikes(values, quantities[name]) for name, values in series.items()}
    # A pump's short run, or a jump that several sensors see, is the network's doing.
    witnesses = pd.Series(0, table.index)
    for name, values in series.items():
        witnesses[spikes[name].union(_short_runs(values, quantities[name]))] += 1
    for name, values in series.items():
        quantity, at = quantities[name], spikes[name]
        dropped_out = (values[at] == 0) & (quantity not in ("flow", "power"))
        alone = (witnesses[at] == 1) & ~at.isin(_short_runs(values, quantity))
        faults.loc[at[alone | dropped_out | (quantity == "level")], name] = SPIKE
        faults.loc[_frozen(values, quantity), name] = FROZEN
        if quantity in ("status", "speed"):
            faults.loc[values.index[values < 0], name] = OUT_OF_RANGE
    return faults


def fault_table(faults: pd.DataFrame) -> pd.DataFrame:
    """A row for each sensor and kind of fault."""
    rows = [
        (name, kind, len(times), times[0], times[-1])
        for name in faults
        for kind in (FROZEN, SPIKE, OUT_OF_RANGE)
        if len(times := faults.index[faults[name] == kind])
    ]
    return pd.DataFrame(rows, columns=["sensor", "fault", "readings", "first", "last"])


def fault_notes(table: pd.DataFrame, kept: bool) -> Iterator[str]:
    for sensor, kind, count, first, last in table.itertuples(index=False):
        when = f"at {first}" if count == 1 else f"from {first} to {last}"
        what = {FROZEN: "frozen", SPIKE: "a spike" if count == 1 else "spikes", OUT_OF_RANGE: OUT_OF_RANGE}[kind]
        verdict = "Kept, but suspect" if kept else "Left out"
        yield f"{verdict}: {counted(count, 'reading')} of {sensor} ({what}), {when}."


def _frozen(values: pd.Series, quantity: str) -> pd.Index:
    """The repeats of one value, for far longer than this sensor otherwise stays the same.

    Not zero flow or power, a tank at its highest or lowest, or a value that the sensor often rests at.
    """
    if quantity in ("status", "speed") or len(values) < _FEWEST_READINGS:
        return values.index[:0]
    numbers = values.to_numpy()
    firsts = np.flatnonzero(np.diff(numbers, prepend=np.nan) != 0)
    counts, held = np.diff(firsts, append=len(numbers)), numbers[firsts]
    seconds = (values.index[firsts + counts - 1] - values.index[firsts]).total_seconds()
    frozen = np.zeros(len(numbers), bool)
    for run in np.flatnonzero((counts >= _FROZEN_READINGS) & (seconds >= _FROZEN_FOR)):
        others = counts[(held != held[run]) & (held != 0)]
        at_rest = held[run] == 0 and quantity not in ("pressure", "head")
        at_limit = quantity == "level" and min(held.max() - held[run], held[run] - held.min()) <= 0.01 * np.ptp(
            held
        )
        recurs = np.count_nonzero((held == held[run]) & (counts >= _FROZEN_READINGS / 2)) > 1
        is_unusual = len(others) >= _FEWEST_READINGS / 2 and counts[run] > _FROZEN_LONGER * np.quantile(
            others, 0.99
        )
        if is_unusual and not (at_rest or at_limit or recurs):
            frozen[firsts[run] + 1 : firsts[run] + counts[run]] = True
    return values.index[frozen]


def _spikes(values: pd.Series, quantity: str) -> pd.Index:
    """Single readings far from both neighbours, which agree, and outside the sensor's usual range.

    A level cannot jump at all, so its range does not matter, and its first and last readings are tested too.
    """
    if quantity in ("status", "speed") or len(values) < _FEWEST_READINGS:
        return values.index[:0]
    numbers = values.to_numpy()
    changes, lengths = np.diff(numbers), np.diff(values.index)
    least = max(
        _SPIKE_JUMPS * np.quantile(np.abs(changes), 0.95, method="lower"),
        _SPIKE_SHARE * np.median(np.abs(numbers)),
    )
    jumps = np.abs(changes) > least * np.maximum(lengths / np.median(lengths), 1.0)
    returns = np.abs(numbers[2:] - numbers[:-2]) < np.minimum(np.abs(changes[1:]), np.abs(changes[:-1])) / 2
    found: Any = np.pad(jumps[1:] & jumps[:-1] & returns, 1)
    if quantity == "level":
        found[[0, -1]] = jumps[[0, -1]] & ~jumps[[1, -2]]
    elif found.any():
        found &= (numbers > numbers[~found].max() + least / 2) | (numbers < numbers[~found].min() - least / 2)
    return values.index[found]


def _short_runs(values: pd.Series, quantity: str) -> pd.Index:
    """The readings at which a link is on, or off, for that reading alone."""
    if quantity not in ("status", "speed", "flow", "power") or len(values) < 3:
        return values.index[:0]
    changes = np.diff(values.to_numpy() != 0)
    return values.index[np.pad(changes[1:] & changes[:-1], 1)]
