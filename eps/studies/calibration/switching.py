"""When each pump and valve switched, from readings that only say what its status was at certain times."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from eps.studies.calibration.readings import Readings, is_logged_on_change, stale_after, usual_step
from steady.network.network import Network

_CLEAR_BEND = 3.0  # a tank tells of a link's switches if they bend its level this much more than demand does
_FEWEST_SWITCHES = 3
_MARGIN = 0.01  # of the interval: both readings must still be true


def status_changes(network: Network, readings: Readings, link: str) -> pd.Series:
    """The link's status (1 or 0) from each time on, or NaN where the record has a gap.

    A status that is logged when it changes switches at its reading. Any other switches between two readings.
    If it bends some tank's level, then the share f of the interval that came before it follows from the rate of
    rise in that interval, s = f·s_before + (1 - f)·s_after. Failing that, it is put halfway.
    """
    status = readings.statuses(network.links[link].kind, link)
    if len(status) < 2 or is_logged_on_change(status):
        return status
    times, on = status.index.to_numpy(float), status.to_numpy()
    is_gap = np.diff(times) > 2 * max(stale_after(status), usual_step(status.index))
    before = np.flatnonzero((np.diff(on) != 0) & ~is_gap)
    switched = times[before] + np.diff(times)[before] * _shares_before(network, readings, times, on, before)
    gaps = np.flatnonzero(np.append(is_gap, True))
    resumed = np.append(0, gaps[:-1] + 1)
    moments = np.concatenate([switched, times[resumed], times[gaps] + usual_step(status.index)])
    values = np.concatenate([on[before + 1], on[resumed], np.full(len(gaps), np.nan)])
    return pd.Series(values, moments).sort_index(kind="stable")


def _shares_before(network: Network, readings: Readings, times: Any, on: Any, before: Any) -> Any:
    shares, clearest = np.full(len(before), 0.5), _CLEAR_BEND
    change = np.pad(np.diff(on), 1)  # one for each interval, and one more at each end
    alone = (change[before] == 0) & (change[before + 2] == 0)
    for tank in network.tanks:
        level = readings.levels(network, tank)
        if len(level) < len(times) / 2:
            continue
        rise = np.diff(np.interp(times, level.index, level, np.nan, np.nan)) / np.diff(times)
        rise = np.pad(rise, 1, constant_values=np.nan)
        bends = rise[2:] - rise[:-2]
        usable = alone & np.isfinite(bends[before]) & (bends[before] != 0)
        quiet = bends[(change[:-2] == 0) & (change[1:-1] == 0) & (change[2:] == 0) & np.isfinite(bends)]
        if usable.sum() < _FEWEST_SWITCHES or not len(quiet):
            continue
        at = before[usable]
        clarity = abs(np.median(bends[at] * change[at + 1])) / max(np.median(np.abs(quiet)), 1e-12)
        if clarity > clearest:
            shares, clearest = np.full(len(before), 0.5), clarity
            shares[usable] = np.clip((rise[at + 2] - rise[at + 1]) / bends[at], _MARGIN, 1 - _MARGIN)
    return shares
