"""How the model agrees with the records before and after, on the readings that were fitted and on the rest."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from eps.studies.calibration.agreement import AGREES, Agreement
from eps.studies.calibration.readings import Readings
from eps.studies.calibration.replay import RESET, Replayed
from eps.studies.calibration.residuals import sensor_tolerances, statistics
from scenarios.scenario import Scenario
from steady.common.formatting import counted, listing, span


@dataclass(frozen=True, eq=False)
class Evidence:
    """`before` and `after` are replays of the whole record. `held` marks the rows that were kept back."""

    model: Scenario
    readings: Readings
    held: Any
    is_end: bool  # what is kept back is the end of the record, and not scattered hours
    before: Replayed
    after: Replayed
    mean_days: dict[str, pd.DataFrame]  # of each metered zone's demand

    @cached_property
    def tolerances(self) -> dict[str, float]:
        return sensor_tolerances(self.readings, self.model.network, {})

    @cached_property
    def agreements(self) -> list[Agreement]:
        return [
            Agreement(self.readings, run, self.tolerances, RESET, None, ()) for run in (self.before, self.after)
        ]

    @cached_property
    def errors(self) -> pd.DataFrame:
        """See `Calibration.errors`."""
        kept_back, rows = self.readings.table.index[self.held], {}
        for name in (name for name in self.readings.sensors if name in self.agreements[1].tested.index):
            figures = {}
            for when, agreement in zip(("before", "after"), self.agreements, strict=True):
                measured, computed = agreement.pairs[name]
                is_held = measured.index.isin(kept_back)
                for part, chosen in ("fitted", ~is_held), ("kept_back", is_held):
                    figures[part, when] = statistics(measured[chosen], computed[chosen], self.tolerances[name])
            tested = "kept_back" if figures["kept_back", "after"]["count"] else "fitted"
            rows[name] = [
                self.agreements[1].table["unit"][name],
                *(figures[part, when]["rmse"] for part in ("fitted", "kept_back") for when in ("before", "after")),
                self.tolerances[name],
                *(figures[tested, when]["within"] for when in ("before", "after")),
            ]
        columns = [
            "unit",
            "fitted_before",
            "fitted_after",
            "kept_back_before",
            "kept_back_after",
            "tolerance",
            "within_before",
            "within_after",
        ]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("sensor")

    @property
    def part(self) -> str:
        """The readings that the verdict rests on."""
        return "kept_back" if self.errors["kept_back_after"].notna().any() else "fitted"

    def by_quantity(self) -> pd.DataFrame:
        """The RMSE "before" and "after" over all the sensors of each quantity, by quantity and unit."""
        errors = self.errors
        quantities = pd.Series(
            [self.readings.sensors[name].quantity for name in errors.index], errors.index, object
        )
        squares = pd.DataFrame(
            {when: errors[f"{self.part}_{when}"].astype(float) ** 2 for when in ("before", "after")}
        )
        return (
            (squares.groupby([quantities, errors["unit"]]).mean() ** 0.5).drop("status", errors="ignore").dropna()
        )

    @property
    def disagreeing(self) -> list[str]:
        return list(self.errors.index[self.errors["within_after"] < AGREES])

    @property
    def headline(self) -> str:
        before, after = ((self.errors[f"within_{when}"] >= AGREES).sum() for when in ("before", "after"))
        where = "kept back" if self.part == "kept_back" else "fitted"
        return (
            f"On the readings that were {where}, the model now agrees with {after} of"
            f" {counted(len(self.errors), 'sensor')}. Before, it agreed with {before}."
        )

    @property
    def explanation(self) -> str:
        times = self.readings.table.index
        if self.part == "fitted":
            split = "Nothing was kept back, so these figures flatter the fit."
        elif self.is_end:
            split = f"The last {span(times[-1] - times[~self.held][-1])} of the record was kept back."
        else:
            split = (
                f"The record is short, so scattered hours were kept back: {100 * np.mean(self.held):.0f} % of it."
                " They test the hydraulics, but not the demand patterns or set points, which use every hour."
            )
        return f"{split} {self.agreements[1].explanation}"

    def warnings(self) -> list[str]:
        errors, notes = self.errors, []
        before, after = (errors[f"{self.part}_{when}"] for when in ("before", "after"))
        if len(worse := errors.index[(after > 1.25 * before) & (errors["within_after"] < AGREES)]):
            notes.append(
                f"The calibrated model is further than before from {listing(worse, 8)}."
                " Look at the overlays before you use it."
            )
        for message, _ in self.agreements[1].change_messages():
            notes.append(f"{message} One model cannot fit both periods: calibrate on the one that still holds.")
        return notes
