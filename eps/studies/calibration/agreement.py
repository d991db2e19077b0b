"""A run set against the readings: each sensor's figures, and what they amount to in words."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from eps.studies.calibration.links import controlled_links
from eps.studies.calibration.readings import Readings, is_logged_on_change, unit_label, usual_step
from eps.studies.calibration.replay import Replayed
from eps.studies.calibration.residuals import ResidualStep, lasting_shift, statistics
from scenarios.clock import moment_text
from scenarios.data import Source
from steady.common.formatting import amount, counted, listing, span
from steady.common.units import DAY, MINUTE

AGREES = 0.85  # a sensor agrees if this share of its readings is within its tolerance
_FINE_STEP = 15 * MINUTE


class Agreement:
    """`pairs` holds the readings that are compared, and the model's values for them, by seconds into the run."""

    def __init__(
        self,
        readings: Readings,
        run: Replayed,
        tolerances: dict[str, float],
        reset: float,
        demand: pd.DataFrame | None,
        sources: tuple[Source, ...],
    ) -> None:
        self.readings, self.run, self.reset, self.sources = readings, run, reset, tuple(dict.fromkeys(sources))
        self.scenario, self.zones = run.scenario, [] if demand is None else list(demand.columns)
        self.notes = tuple(dict.fromkeys((*readings.notes, *run.notes)))
        self.pairs: dict[str, tuple[pd.Series, pd.Series]] = {}
        rows, shifts = {}, {}
        for name, sensor in readings.sensors.items():
            measured, computed, given = self._compared(name)
            self.pairs[name] = measured, computed
            is_chemical = sensor.quantity == "concentration"
            unit = self.scenario.quality.unit if is_chemical else unit_label(sensor, self.scenario.network)
            rows[name] = {"unit": unit, **statistics(measured, computed, tolerances[name]), "given": given}
            if sensor.quantity != "status" and (shift := lasting_shift(computed - measured, tolerances[name])):
                shifts[name] = shift
        self.table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("sensor")
        self.changes = pd.DataFrame(
            list(shifts.values()), pd.Index(shifts, object, name="sensor"), ResidualStep._fields
        )
        self.tested = self.table[~self.table["given"] & (self.table["count"] > 0)].sort_values(
            "within", kind="stable"
        )
        self.disagreeing = list(self.tested.index[self.tested["within"] < AGREES])

    def _compared(self, name: str) -> tuple[pd.Series, pd.Series, bool]:
        """Without the readings that the run was told, unless it was told them all: then the flag is true."""
        sensor = self.readings.sensors[name]
        measured, computed = self.readings.table[name].dropna(), self.run.values[name]
        if sensor.quantity == "status":
            measured = (measured > 0).astype(float)
        if sensor.kind == "tank" or (computed.isna().all() and sensor.quantity == "concentration"):
            measured = measured[computed[measured.index].notna()]
        given = sensor.kind in ("pump", "valve", "pipe") and sensor.element in self.run.followed
        if given and sensor.quantity in ("flow", "power"):
            status = self.readings.statuses(sensor.kind, sensor.element)
            telling = (status.reindex(measured.index, method="ffill") != 0) | (
                measured.abs() > 0.05 * measured.abs().max()
            )
            measured, given = (measured[telling], False) if telling.any() else (measured, True)
        return measured, computed[measured.index], given

    def moment(self, seconds: float) -> str:
        return moment_text(seconds, self.scenario.times)

    @property
    def headline(self) -> str:
        count, wrong = len(self.tested), len(self.disagreeing)
        if not count:
            return "No reading tests the model."
        if not wrong:
            return f"The model agrees with {'the one sensor' if count == 1 else f'all {count} sensors'} tested."
        return f"The model disagrees with {wrong} of the {counted(count, 'sensor')} tested."

    @property
    def explanation(self) -> str:
        """How the model was run, and what it takes to agree."""
        resets = self.run.resets > 0
        told = [f"{counted(len(self.run.followed), 'link')} followed the recorded status"] * bool(
            self.run.followed
        )
        every = f"every {span(self.reset)}" if 0 < self.reset < math.inf else "at every reading"
        told += [f"tanks were reset to their recorded levels {every}"] * resets
        text = (
            f"In this replay, {' and '.join(told)}."
            if told
            else "This is a free run, under the model's own controls."
        )
        if (
            not told
            and self.scenario.times.duration > DAY
            and self.scenario.network.tanks
            and controlled_links(self.scenario)
        ):
            text += " Even a true model drifts out of step in a long free run."
        if step := self._coarse_status_step():
            text += f" Statuses are recorded only every {span(step)}, so some switches are mistimed or missed."
            text += " That adds to the errors in level, most of all in small tanks."
        if self.zones:
            text += f" Measured demand was used in {counted(len(self.zones), 'zone')}"
            text += ", so flows and levels there agree partly by construction."
        return f"{text} A sensor agrees if {100 * AGREES:.0f} % of its readings are within its tolerance."

    def _coarse_status_step(self) -> float:
        """The longest usual step among the statuses that were followed, if it matters; otherwise 0."""
        links = self.scenario.network.links
        statuses = [self.readings.statuses(links[name].kind, name) for name in self.run.followed]
        steps = [
            usual_step(each.index) for each in statuses if each.nunique() > 1 and not is_logged_on_change(each)
        ]
        has_levels = any(sensor.quantity == "level" for sensor in self.readings.sensors.values())
        return max(steps) if has_levels and max(steps, default=0) > _FINE_STEP else 0.0

    def change_messages(self) -> Iterator[tuple[str, str]]:
        """What has shifted, and what to check. Shifts within a day of the first are told together."""
        left = self.changes.sort_values("time")
        while len(left):
            group, left = left[near := left["time"] < left["time"].iloc[0] + DAY], left[~near]
            parts = [
                f"{name} reads {amount(abs(after - before), self.table['unit'][name], 2)}"
                f" {'higher' if after < before else 'lower'}"
                for name, _, before, after in group.itertuples()
            ]
            yield (
                f"The residuals change at about {self.moment(group['time'].quantile(0.5, interpolation='lower'))}."
                f" From then on, against the model, {listing(parts, 6)}.",
                "Check for a burst, a change in demand, a valve or set point that was altered, or a faulty sensor."
                " More inflow, or less pressure, fits a burst.",
            )
