"""What `eps.calibrate` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from eps.report.page import write_page
from eps.results.export.files import write_csv
from eps.studies.calibration.fitting.evidence import Evidence
from eps.studies.calibration.fitting.report import calibration_page
from scenarios.io.file_sets import file_set
from scenarios.io.files import FilePath
from scenarios.io.toml.writer import write_changes
from scenarios.scenario import Scenario, file_of


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A model that is fitted to measurements, from `eps.calibrate`. Numbers are in the model's units.

    Attributes:
        scenario: The calibrated model.
        table: A row for each parameter, by name. "kind" is as in `adjust`. "outcome" is "adjusted"; "confirmed",
            if the records agree with the model's value; or "not determined", if they say too little. "before" and
            "after" are its values, and "low" and "high" its 95 % range, in "unit". "elements" are the IDs that it
            applies to, and "note" says more. For a throttled link, "elements" goes on to the other links where
            the loss would fit as well.
        errors: A row for each sensor that tests the model, from replays of the record. In "unit", the RMSE on
            each part of it: "fitted_before", "fitted_after", "kept_back_before" and "kept_back_after". Then the
            "tolerance" of `eps.validate`, and the share of the kept-back readings within it: "within_before" and
            "within_after". A sensor with no kept-back readings has the shares of its fitted ones.
        notes: Sentences that tell what to check in the field, and what was assumed.
        interrupted: Whether Ctrl-C ended the search early.

    Example:
        >>> import pandas as pd
        >>> logger = pd.DataFrame({"junction J26 pressure": [35.9, 36.1, 36.0]}, pd.to_timedelta([7, 8, 9], "h"))
        >>> fit = eps.calibrate(eps.read("town.inp"), eps.measurements(logger), adjust="valves")
        >>> fit.table["outcome"].to_dict()
        {'setting of PRV PRV1': 'adjusted', 'setting of PSV BPV1': 'not determined'}
    """

    scenario: Scenario
    table: pd.DataFrame
    errors: pd.DataFrame
    notes: tuple[str, ...]
    interrupted: bool
    _changes: dict[str, Any] = field(kw_only=True)
    _warnings: tuple[str, ...] = field(kw_only=True)  # those of the notes that call for action
    _evidence: Evidence = field(kw_only=True)

    def report(self, path: FilePath) -> Path:
        """Writes one HTML file: the errors before and after, the parameters, the demand patterns and overlays.

        Args:
            path: The file to write. An existing file is replaced, unless it is one of the inputs.

        Returns:
            The path of the file.

        Example:
            >>> import pandas as pd
            >>> logger = pd.DataFrame({"junction J26 pressure": [35.9, 36.1]}, pd.to_timedelta([7, 8], "h"))
            >>> fit = eps.calibrate(eps.read("town.inp"), eps.measurements(logger), adjust="valves")
            >>> fit.report("fit.html").name
            'fit.html'
        """
        page = calibration_page(self.table, self._evidence, self._warnings, self.notes, self.scenario.sources)
        return write_page(page, path, self.scenario.sources)

    def write(self, folder: FilePath) -> list[Path]:
        """Writes calibrated.toml, parameters.csv, errors.csv and calibration.html.

        calibrated.toml holds only the changes, on top of the model's file. A model that was built or edited in
        Python has no such file, so it is written too, as uncalibrated.toml.

        Args:
            folder: Where to write them. It is made if it does not exist.

        Returns:
            The paths of the files.

        Example:
            >>> import pandas as pd
            >>> logger = pd.DataFrame({"junction J26 pressure": [35.9, 36.1]}, pd.to_timedelta([7, 8], "h"))
            >>> fit = eps.calibrate(eps.read("town.inp"), eps.measurements(logger), adjust="valves")
            >>> eps.read(fit.write("fit")[0]) == fit.scenario
            True
        """
        model, inputs = self._evidence.model, self.scenario.sources
        table = self.table.assign(elements=[" ".join(names) for names in self.table["elements"]])
        with file_set(folder, "calibration", inputs) as files:
            base = file_of(model)
            if base or files.write("uncalibrated.toml", model.write):
                path = base or files.folder / "uncalibrated.toml"
                files.write("calibrated.toml", lambda to: write_changes(to, path, inputs, **self._changes))
            files.write("parameters.csv", partial(write_csv, table, inputs=inputs))
            files.write("errors.csv", partial(write_csv, self.errors, inputs=inputs))
            files.write("calibration.html", self.report)
        return files.written

    def __repr__(self) -> str:
        return f"<Calibration: {self._evidence.headline}>"
