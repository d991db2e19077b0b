"""`eps.validate`: how closely a model agrees with measurements."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from eps.report.page import write_page
from eps.simulation.settings import Duration, Method, seconds
from eps.studies.calibration.agreement import Agreement
from eps.studies.calibration.readings import Readings, readings_for
from eps.studies.calibration.records import Measurements
from eps.studies.calibration.replay import RESET, Replayed
from eps.studies.calibration.replay import replay as run_through
from eps.studies.calibration.residuals import sensor_tolerances
from eps.studies.calibration.validation_report import validation_page
from scenarios.io.files import FilePath
from scenarios.scenario import Scenario
from steady.common.arguments import argument_error


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """A model's agreement with measurements, from `eps.validate`. A residual is the model less the measurement.

    Attributes:
        table: A row for each sensor, by name, in the model's units: "unit"; "count" of readings compared; the
            means "measured" and "computed"; of the residuals, "bias" (their mean), "mae" (mean size), "rmse" and
            "largest"; Pearson's "correlation"; "tolerance", and the share "within" it; and "given", which is true
            if a replay was told these values, so that they test nothing.
        measured: The readings, by time and sensor.
        computed: The model's values at the same times.
        changes: A row for each sensor whose residual has shifted and stayed so: the "time", and the mean residual
            "before" and "after". A burst does this, and so does a valve that is turned.
        notes: Sentences that tell what was assumed, and which readings were left out.

    Example:
        >>> town = eps.read("town-scada.toml")
        >>> records = eps.measurements("town-synthetic-scada.csv", model=town)
        >>> validation = eps.validate(town, eps.measurements(records.table.iloc[:48]))
        >>> print(validation.table.loc["pump P1 flow", "unit"], len(validation.changes))
        L/s 0
    """

    table: pd.DataFrame
    measured: pd.DataFrame
    computed: pd.DataFrame
    changes: pd.DataFrame
    notes: tuple[str, ...]
    _agreement: Agreement = field(kw_only=True)

    def report(self, path: FilePath) -> Path:
        """Writes one HTML file: each sensor's figures, overlay and residuals, scatter plots, and a map.

        Args:
            path: The file to write. An existing file is replaced, unless it is one of the inputs.

        Returns:
            The path of the file.

        Example:
            >>> import pandas as pd
            >>> frame = pd.DataFrame({"junction J9 pressure": [40, 41]}, pd.to_timedelta(["0 h", "1 h"]))
            >>> eps.validate(eps.read("town.inp"), eps.measurements(frame)).report("validation.html").name
            'validation.html'
        """
        return write_page(validation_page(self._agreement), path, self._agreement.sources)

    def __repr__(self) -> str:
        return f"<Validation: {self._agreement.headline}>"


def validate(
    model: Scenario,
    records: Measurements,
    *,
    replay: bool = True,
    reset: Duration | None = None,
    demand: pd.DataFrame | None = None,
    tolerances: Mapping[str, Any] | None = None,
    method: Method = "adaptive",
    progress: Callable[[float], object] | None = None,
) -> Validation:
    """Runs a model through the period of the records, from their first state, and compares it with each sensor.

    Args:
        model: The scenario to test. If the records have dates, it is moved to the first of them.
        records: From `eps.measurements`.
        replay: Follow the recorded statuses and speeds, and reset the tanks to their recorded levels. This tests
            pipes, pumps and demands. False gives a free run, which also tests the controls; but in a free run
            even a true model drifts out of step within days. Concentrations always come from a free run.
        reset: How often a replay resets the levels; "6 h" by default, and 0 for every reading.
        demand: The demand of metered zones, from `eps.zone_demand`, in place of the model's patterns.
        tolerances: By quantity or by sensor, like {"pressure": "2 psi", "flow": "10 %", "tank T1 level": 0.1}.
            A percentage is of the sensor's mean reading, leaving out zeros. The defaults are 0.3 m for level,
            1.5 m for pressure and head, 5 % for flow and power, 2 % for speed and 10 % for concentration.
        method: As for `eps.simulate`.
        progress: A function that is told the share of the work that is done, from 0 to 1.

    Returns:
        The comparison, with a `table` and a `report`.

    Raises:
        InputError: If a sensor is not in the model, or an argument is wrong.
        SolveError: If the model has no solution at some time.

    Example:
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"tank T1 level": [3.5, 4.1]}, pd.to_timedelta(["0 h", "1 h"]))
        >>> print(eps.validate(eps.read("town.inp"), eps.measurements(frame)).table["within"].to_dict())
        {'tank T1 level': 1.0}
    """
    readings = readings_for(model, records)
    if reset is not None and not replay:
        raise argument_error("reset", "a free run never resets the levels", "Leave it out, or use a replay.")
    interval = math.inf if not replay else RESET if reset is None else seconds(reset, "reset")
    allowed = sensor_tolerances(readings, model.network, tolerances or {})
    end, tell = float(readings.table.index[-1]) or 1.0, progress or bool
    run = run_through(
        model, readings, follow=replay, reset=interval, demand=demand, method=method,
        progress=lambda done: tell(done / end),
    )  # fmt: skip
    run = _with_concentrations(run, model, readings, demand, method)
    found = Agreement(readings, run, allowed, interval, demand, (*model.sources, *records.sources))
    measured, computed = (each.set_axis(records.table.index) for each in (readings.table, run.values))
    changes = found.changes.assign(time=[readings.moment(time) for time in found.changes["time"]])
    return Validation(found.table, measured, computed, changes, found.notes, _agreement=found)


def _with_concentrations(
    run: Replayed, model: Scenario, readings: Readings, demand: pd.DataFrame | None, method: Method
) -> Replayed:
    """From a free run of their own, because to reset a level would add or remove water of unknown quality."""
    names = [name for name, sensor in readings.sensors.items() if sensor.quantity == "concentration"]
    if not names:
        return run
    if not model.quality.sources and not any(model.quality.initial_concentration.values()):
        note = "No concentration is compared: the model has no source of a chemical, and no initial concentration."
        return run._replace(notes=(*run.notes, note))
    free = run_through(model, readings, follow=False, reset=math.inf, demand=demand, chemical=True, method=method)
    note = "Concentrations come from a free run. Its early values depend on the model's initial concentrations."
    return run._replace(values=run.values.assign(**free.values[names]), notes=(*run.notes, note))
