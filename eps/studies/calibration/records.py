"""`eps.measurements`: the readings of sensors, as they were recorded."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from eps.studies.calibration.faults import fault_notes, fault_table, find_faults
from eps.studies.calibration.importing import Importer
from scenarios.data import Source
from scenarios.io.files import FilePath
from scenarios.scenario import Scenario
from steady.common.formatting import counted


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """The readings of sensors. Get them from `eps.measurements`.

    Attributes:
        table: A column for each sensor, named like "tank T1 level", with NaN where it has no good reading. The
            index holds dates, or times since the start of the model's run. A status is 0 for off or closed.
        units: The unit of each sensor that states one. The others are taken to be in the model's units.
        notes: Sentences that tell how the input was understood, and what was left out.
        sources: The files that were read, each with its path and SHA-256 checksum.
        faults: A row for each sensor and kind of fault ("frozen", "spike" or "out of range"), with the number of
            readings, and the times of the first and the last.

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
    faults: pd.DataFrame = field(default_factory=lambda: fault_table(pd.DataFrame()))

    def __repr__(self) -> str:
        index = self.table.index
        return f"<Measurements: {counted(self.table.shape[1], 'sensor')}, {index[0]} to {index[-1]}>"


def measurements(
    source: pd.DataFrame | FilePath | Sequence[pd.DataFrame | FilePath],
    columns: Mapping[str, Any] | None = None,
    *,
    model: Scenario | None = None,
    quantity: str | None = None,
    keep_suspect: bool = False,
    **layout: Any,
) -> Measurements:
    """Reads the records of sensors: levels, pressures, heads, flows, statuses, speeds, power and concentration.

    Args:
        source: A DataFrame by date or by time since the start; a CSV or xlsx file, with a column for each tag or
            a column of tags; an EPANET calibration file (.dat); or a list of these.
        columns: What each tag measures, like {"L_T1": "tank T1 level"}, or "" to ignore it. A unit may follow in
            brackets. {"measure": ..., "scale": -1, "offset": 0.2} also corrects the readings. A tag that is
            already such a name needs no entry. No other tag is used: a note suggests what it may be.
        model: A scenario. Its [measurements] table adds to `columns` and `layout`, and its IDs guide suggestions.
        quantity: What all the other tags measure, such as "pressure", if each is the ID of a node or a link.
        keep_suspect: Keep the frozen readings and the spikes, which are otherwise left out. Both ways note them.
        **layout: The keys that settle how a file is read, such as `dates="day-first"`, `timezone` and `sheet`.
            See "Recorded series" in docs/scenarios.md.

    Returns:
        The measurements. Read their `notes`.

    Raises:
        InputError: If a file cannot be read in just one way, or no tag is known to measure anything.

    Example:
        >>> columns = {"T1_LEVEL": "tank T1 level", "P1_RUN": "pump P1 status"}
        >>> eps.measurements("town-synthetic-scada.csv", columns).table.columns.tolist()
        ['tank T1 level', 'pump P1 status']
    """
    importer = Importer(columns, model, quantity, layout)
    for each in source if isinstance(source, list | tuple) else [source]:
        if isinstance(each, str | os.PathLike):
            importer.add_file(each)
        else:
            importer.add_frame(each)
    table = importer.table()
    faults = find_faults(table)
    listed = fault_table(faults)
    notes = (*importer.notes, *fault_notes(listed, keep_suspect))
    table = table if keep_suspect else table.where(faults == "")
    return Measurements(table, importer.units(), notes, tuple(importer.sources), listed)
