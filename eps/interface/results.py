"""The results of a run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd

from eps.results.data import ResultsData
from eps.results.limits import Check, check_limits
from eps.results.storage import read_results, write_results
from eps.results.tables import units_named
from eps.simulation.arrays.recording import QUANTITIES
from scenarios.io.files import FilePath
from scenarios.scenario import Scenario
from steady.common.errors import did_you_mean
from steady.common.units import HOUR

if TYPE_CHECKING:
    from eps.results.findings import Finding

T = TypeVar("T")


class Group(Mapping[str, T], Generic[T]):
    """Tables by name, each built when it is first asked for."""

    def __init__(self, group: str, names: Iterable[str], table: Callable[[str], T]) -> None:
        self._group, self._table = group, table
        self._names = [name.partition(".")[2] for name in names if name.startswith(f"{group}.")]

    def __getitem__(self, name: str) -> T:
        if name in self._names:
            return self._table(f"{self._group}.{name}")
        if name in QUANTITIES.get(self._group, ()):
            raise KeyError(f"{self._group}.{name} was not recorded. Add it to `record`.")
        raise KeyError(
            f"{self._group} have no {name!r}. {did_you_mean(str(name), self, f'Choose from {self._names}.')}"
        )

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<{self._group}: {', '.join(self._names) or 'nothing recorded'}>"


class Results:
    """What happened in a run. Series are DataFrames with a row per time and a column per element.

    Values are in the model's own units, which `units` names. Get one from `eps.simulate`.
    """

    def __init__(self, data: ResultsData) -> None:
        self._data = data

    @property
    def scenario(self) -> Scenario:
        return self._data.scenario

    @property
    def method(self) -> str:
        return self._data.method

    @property
    def duration(self) -> pd.Timedelta:
        """The time simulated."""
        return self._data.duration

    @property
    def complete(self) -> bool:
        """False if the run was paused, was interrupted or found no solution before its end."""
        return self._data.complete

    @property
    def notes(self) -> tuple[str, ...]:
        """What was replaced, assumed or not simulated in the input."""
        return self._data.scenario.notes

    @property
    def units(self) -> dict[str, str]:
        """The unit of each series and column, by its name. Those of the balance go by "balance"."""
        return self._data.units

    @property
    def nodes(self) -> Mapping[str, pd.DataFrame]:
        """head, pressure, demand (as delivered; a tank's or reservoir's inflow), shortfall and leakage."""
        return Group("nodes", self._data.builders, self._data.table)

    @property
    def links(self) -> Mapping[str, pd.DataFrame]:
        """flow, velocity, headloss, status (0 closed, 1 open, 2 active) and setting."""
        return Group("links", self._data.builders, self._data.table)

    @property
    def tanks(self) -> Mapping[str, pd.DataFrame]:
        """level, volume, inflow and overflow, at report times and just after each event."""
        return Group("tanks", self._data.builders, self._data.table)

    @property
    def pumps(self) -> Mapping[str, pd.DataFrame]:
        """power, flow, head, speed, efficiency, and energy and cost so far, at the same times as `tanks`."""
        return Group("pumps", self._data.builders, self._data.table)

    @property
    def system(self) -> pd.DataFrame:
        """The network's total demand, delivered, shortfall, leakage and power, at the same times as `tanks`."""
        return self._data.table("system")

    @property
    def extremes(self) -> Mapping[str, pd.DataFrame]:
        """For "nodes", "links" and "tanks": a row per element, with its extremes over every hydraulic step."""
        return Group("extremes", self._data.builders, self._data.table)

    @property
    def energy(self) -> pd.DataFrame:
        """A row per pump. `cost` is that of its energy; `starts` leaves out time zero."""
        return self._data.table("energy")

    @property
    def meters(self) -> pd.DataFrame:
        """A row per tariff: its energy, peak, charges and carbon."""
        return self._data.table("meters")

    @property
    def bill(self) -> pd.DataFrame:
        """A row for each period and each other charge of each meter."""
        return self._data.table("bill")

    @property
    def events(self) -> pd.DataFrame:
        """A row per change: time, element, kind, before, after and cause."""
        return self._data.table("events")

    @property
    def balance(self) -> pd.Series:
        """Volumes: supplied (net) = delivered + leaked + spilled + stored + error. Also unserved."""
        return self._data.table("balance")

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What deserves attention, worst first."""
        from eps.results.findings import findings_of

        return findings_of(self._data)

    @property
    def summary(self) -> dict[str, Any]:
        """The key figures as plain values, as `eps run --json` prints them."""
        from eps.results.summary import summary_of

        return summary_of(self._data)

    def check(self) -> Check:
        """Tests the scenario's limits against every hydraulic step: `assert results.check()`."""
        return check_limits(self._data)

    def report(self, path: FilePath) -> Path:
        """Writes the report: one HTML file that works offline."""
        from eps.report import write_report

        return write_report(self._data, path)

    @property
    def figures(self) -> Mapping[str, Any]:
        """The report's Plotly figures, by name."""
        from eps.report import figures_of

        return figures_of(self._data)

    def export(self, path: FilePath, format: str | None = None) -> list[Path]:
        """Writes every table: to an .xlsx workbook, or to a folder as "csv" (the default) or "parquet"."""
        from eps.results.export.files import export

        return export(self._data, path, format)

    def save(self, path: FilePath) -> Path:
        """Writes one file that `eps.load` opens again, in this and every later version."""
        return write_results(self._data, path)

    def _repr_html_(self) -> str:
        from eps.report import notebook_html

        return notebook_html(self._data)

    def to_units(self, system: str, pressure: str | None = None) -> Results:
        """The same results in "SI" (m³/s, m), "US" (gpm, psi, ft), or an EPANET flow unit such as "LPS".

        `pressure` is "meters", "feet", "psi", "kPa" or "bar".
        """
        return Results(self._data.converted(units_named(system, pressure), dated=self._data.dated))

    def with_dates(self) -> Results:
        """The same results with calendar dates in place of times since the start."""
        return Results(self._data.converted(self._data.unit_system, dated=True))

    def __repr__(self) -> str:
        state = "" if self._data.complete else ", unfinished"
        return f"<Results of {self._data.scenario.name!r}: {self._data.reached / HOUR:g} h, {self.method}{state}>"


def load(path: FilePath) -> Results:
    """The results that `Results.save` wrote, with their scenario. The model's own files are not needed."""
    return Results(read_results(path))
