"""`eps.measurements`: the readings of sensors, as they were recorded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from scenarios.data import Source
from scenarios.sensors import parse_sensor
from steady.common.errors import InputError, Problem
from steady.common.formatting import counted


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """The readings of sensors. Get them from `eps.measurements`.

    Attributes:
        table: A column for each sensor, named like "tank T1 level", with NaN where it has no reading. The index
            holds dates, or times since the start of the model's run. A status is 0 (off, closed) or 1.
        units: The unit of each sensor that states one. The others are taken to be in the model's units.
        notes: Sentences that tell how the input was understood, and what was left out.
        sources: The files that were read, each with its path and SHA-256 checksum.

    Example:
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"tank T1 level (ft)": [11.5, 12.0]}, pd.to_timedelta(["0 h", "1 h"]))
        >>> eps.measurements(frame).units
        {'tank T1 level': 'ft'}
    """

    table: pd.DataFrame
    units: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()

    def __repr__(self) -> str:
        index = self.table.index
        return f"<Measurements: {counted(self.table.shape[1], 'sensor')}, {index[0]} to {index[-1]}>"


def measurements(source: pd.DataFrame) -> Measurements:
    """Takes the readings of sensors.

    Args:
        source: A DataFrame by date or by time since the start, with columns named like "tank T1 level".

    Returns:
        The measurements.

    Example:
        >>> import pandas as pd
        >>> eps.measurements(pd.DataFrame({"tank T1 level": [3.5]}, pd.to_datetime(["2027-01-11 06:00"])))
        <Measurements: 1 sensor, 2027-01-11 06:00:00 to 2027-01-11 06:00:00>
    """
    if not isinstance(source.index, pd.DatetimeIndex | pd.TimedeltaIndex):
        raise InputError(Problem("the index does not hold times", "Use pd.to_datetime or pd.to_timedelta."))
    parsed = [parse_sensor(heading) for heading in source.columns]
    table = source.astype(float).set_axis([sensor.name for sensor, _ in parsed], axis=1).sort_index()
    units = {sensor.name: unit for sensor, unit in parsed if unit}
    return Measurements(table.where(np.isfinite(table)).rename_axis("time"), units)
