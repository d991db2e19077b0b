"""Time zones and daylight saving, as seconds ahead of UTC."""

from __future__ import annotations

import datetime
import re
import zoneinfo

import numpy as np

from controls.text.clock import EPOCH
from scenarios.io.series.grid import Array, Cells
from scenarios.io.series.layout import FileLayout, fault
from steady.common.errors import did_you_mean
from steady.common.units import DAY, HOUR, MINUTE

_HOURS_AHEAD = {
    "z": 0, "utc": 0, "gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "aest": 10, "aedt": 11, "acst": 9.5, "acdt": 10.5, "awst": 8, "nzst": 12, "nzdt": 13,
}  # fmt: skip


def stated_offsets(zones: Cells, layout: FileLayout, when: float) -> Array | None:
    """From "+01:00" or "PST". None if the whole file is on one named local clock, which is then the run's."""
    known = {name: hours * HOUR for name, hours in _HOURS_AHEAD.items()}
    first = zones.texts[0].lower()
    if layout.timezone is not None:  # "CST" and "IST" each name several zones
        for days in range(0, 365, 90):
            moment = EPOCH.replace(tzinfo=find_zone(layout.timezone)) + datetime.timedelta(days, when)
            known[str(moment.tzname()).lower()] = (moment.utcoffset() or datetime.timedelta()).total_seconds()
    elif len(zones.distinct) == 1 and first.isalpha() and first not in ("z", "utc", "gmt"):
        return None

    def offset(text: str) -> float:
        if text.lower() in known:
            return known[text.lower()]
        digits = re.sub(r"[^0-9]", "", text).ljust(4, "0")
        if text.isalpha() or int(digits[:2]) > 19 or int(digits[2:]) > 59:
            remedy = 'Name the zone that uses it, like timezone = "Europe/Dublin".'
            raise fault(f"the time zone {text!r} is unknown", remedy, zones.line_of(text))
        return (-1 if "-" in text else 1) * (int(digits[:2]) * HOUR + int(digits[2:]) * MINUTE)

    return zones.map(offset)


def find_zone(name: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        remedy = did_you_mean(name, zoneinfo.available_timezones(), 'Write it like "Europe/London".')
        raise fault(f"{name!r:.60} is not a time zone", remedy) from None


def zone_offset(zone: zoneinfo.ZoneInfo, local: float, fold: int) -> float:
    offset = zone.utcoffset((EPOCH + datetime.timedelta(seconds=local)).replace(fold=fold))
    return offset.total_seconds() if offset else 0.0


def zone_offsets(lines: Array, local: Array, zone: zoneinfo.ZoneInfo) -> Array:
    """In the hour that happens twice, the order of the rows tells the first pass from the second."""
    days, day_of_row = np.unique(local // DAY * DAY, return_inverse=True)
    before, after = (np.array([zone_offset(zone, day + shift, 0) for day in days]) for shift in (-DAY, 2 * DAY))
    offsets = before[day_of_row]
    step = 1 if local[0] <= local[-1] else -1
    for index in np.flatnonzero((before != after)[day_of_row])[::step]:  # the rows near a change of the clocks
        first, second = (zone_offset(zone, local[index], fold) for fold in (0, 1))
        if first < second:
            remedy = "If the logger ignores daylight saving, remove timezone."
            raise fault(f"the clocks of {zone.key} skip this time", remedy, int(lines[index]))
        previous = local[index - step] - offsets[index - step] if 0 <= index - step < len(local) else -np.inf
        offsets[index] = first if local[index] - first > previous else second
    return offsets
