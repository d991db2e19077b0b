"""The results of a run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd

import eps
from eps.results.tables import QUANTITY_OF, Makers, in_units, units_named, with_dates
from eps.simulation.arrays.recording import QUANTITIES
from eps.simulation.settings import RunSettings
from scenarios.clock import start_of
from scenarios.io.files import FilePath
from scenarios.scenario import Scenario
from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.units import HOUR, Units

if TYPE_CHECKING:
    from eps.results.findings import Finding
    from eps.results.limits import Check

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

    def __init__(
        self, scenario: Scenario, settings: RunSettings, reached: float, complete: bool, makers: Makers
    ) -> None:
        self._scenario, self._settings, self._reached, self._complete = scenario, settings, reached, complete
        self._makers = makers
        self._tables: dict[str, Any] = {}
        # A view in other units or with dates keeps the plain results that it was made from.
        self._plain: Results | None = None
        self._units, self._dated = scenario.network.units, False
        # Loaded results keep the version that simulated them, and count their own file as an input.
        self._version, self._inputs = eps.__version__, scenario.sources

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def method(self) -> str:
        return self._settings.method

    @property
    def duration(self) -> pd.Timedelta:
        """The time simulated."""
        return pd.Timedelta(seconds=self._reached)

    @property
    def complete(self) -> bool:
        """False if the run was paused, was interrupted or found no solution before its end."""
        return self._complete

    @property
    def notes(self) -> tuple[str, ...]:
        """What was replaced, assumed or not simulated in the input."""
        return self._scenario.notes

    @property
    def units(self) -> dict[str, str]:
        """The unit of each series and column, by its name. Those of the balance go by "balance"."""
        currency = next((tariff.currency for tariff in self._scenario.tariffs if tariff.currency), "")
        labels = {name: self._units.label(quantity) for name, quantity in QUANTITY_OF.items()}
        fixed = {"power": "kW", "energy": "kWh", "efficiency": "%", "speed": "", "cost": currency}
        return {"length": self._units.label("length"), **labels, **fixed}

    @property
    def nodes(self) -> Mapping[str, pd.DataFrame]:
        """head, pressure, demand (as delivered; a tank's or reservoir's inflow), shortfall and leakage."""
        return Group("nodes", self._makers, self._table)

    @property
    def links(self) -> Mapping[str, pd.DataFrame]:
        """flow, velocity, headloss, status (0 closed, 1 open, 2 active) and setting."""
        return Group("links", self._makers, self._table)

    @property
    def tanks(self) -> Mapping[str, pd.DataFrame]:
        """level, volume, inflow and overflow, at report times and just after each event."""
        return Group("tanks", self._makers, self._table)

    @property
    def pumps(self) -> Mapping[str, pd.DataFrame]:
        """power, flow, head, speed, efficiency, and energy and cost so far, at the same times as `tanks`."""
        return Group("pumps", self._makers, self._table)

    @property
    def system(self) -> pd.DataFrame:
        """The network's total demand, delivered, shortfall, leakage and power, at the same times as `tanks`."""
        return self._table("system")

    @property
    def extremes(self) -> Mapping[str, pd.DataFrame]:
        """For "nodes", "links" and "tanks": a row per element, with its extremes over every hydraulic step."""
        return Group("extremes", self._makers, self._table)

    @property
    def energy(self) -> pd.DataFrame:
        """A row per pump. `cost` is that of its energy; `starts` leaves out time zero."""
        return self._table("energy")

    @property
    def meters(self) -> pd.DataFrame:
        """A row per tariff: its energy, peak, charges and carbon."""
        return self._table("meters")

    @property
    def bill(self) -> pd.DataFrame:
        """A row for each period and each other charge of each meter."""
        return self._table("bill")

    @property
    def events(self) -> pd.DataFrame:
        """A row per change: time, element, kind, before, after and cause."""
        return self._table("events")

    @property
    def balance(self) -> pd.Series:
        """Volumes: supplied (net) = delivered + leaked + spilled + stored + error. Also unserved."""
        return self._table("balance")

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What deserves attention, worst first."""
        from eps.results.findings import findings_of

        return findings_of(self)

    @property
    def summary(self) -> dict[str, Any]:
        """The key figures as plain values, as `eps run --json` prints them."""
        from eps.results.summary import summary_of

        return summary_of(self)

    def check(self) -> Check:
        """Tests the scenario's limits against every hydraulic step: `assert results.check()`."""
        from eps.results.limits import check_limits

        return check_limits(self)

    def report(self, path: FilePath) -> Path:
        """Writes the report: one HTML file that works offline."""
        from eps.report import write_report

        return write_report(self, path)

    @property
    def figures(self) -> Mapping[str, Any]:
        """The report's Plotly figures, by name."""
        from eps.report import figures_of

        return figures_of(self)

    def export(self, path: FilePath, format: str | None = None) -> list[Path]:
        """Writes every table: to an .xlsx workbook, or to a folder as "csv" (the default) or "parquet"."""
        from eps.results.export.files import export

        return export(self, path, format)

    def save(self, path: FilePath) -> Path:
        """Writes one file that `eps.load` opens again, in this and every later version."""
        from eps.results.storage import save

        return save(self, path)

    def _repr_html_(self) -> str:
        from eps.report import notebook_html

        return notebook_html(self)

    def to_units(self, system: str, pressure: str | None = None) -> Results:
        """The same results in "SI" (m³/s, m), "US" (gpm, psi, ft), or an EPANET flow unit such as "LPS".

        `pressure` is "meters", "feet", "psi", "kPa" or "bar".
        """
        return self._view(units_named(system, pressure), self._dated)

    def with_dates(self) -> Results:
        """The same results with calendar dates in place of times since the start."""
        if self._scenario.times.date is None:
            remedy = 'Give it one: scenario.edit(time={"start": "2027-01-11 00:00"}).'
            raise InputError(Problem("the scenario has no start date", remedy))
        return self._view(self._units, True)

    def __repr__(self) -> str:
        state = "" if self._complete else ", unfinished"
        return f"<Results of {self._scenario.name!r}: {self._reached / HOUR:g} h, {self.method}{state}>"

    def __getstate__(self) -> dict[str, Any]:
        """A copy takes every table ready made, because the run's own arrays hold addresses in this process."""
        if self._plain:
            return vars(self) | {"_makers": {}, "_tables": {}}
        return vars(self) | {"_makers": {}, "_tables": {name: self._table(name) for name in self._makers}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        made = {name: partial(self._tables.__getitem__, name) for name in self._tables}
        self._makers = self._plain._makers if self._plain else dict(made)

    def _table(self, name: str) -> Any:
        if name not in self._tables:
            table = self._plain._table(name) if self._plain else self._makers[name]()
            if self._units != self._scenario.network.units:
                table = in_units(name, table, self._scenario, self._units)
            self._tables[name] = (
                with_dates(table, pd.Timestamp(start_of(self._scenario.times))) if self._dated else table
            )
        return self._tables[name]

    def _view(self, units: Units, dated: bool) -> Results:
        view = Results(self._scenario, self._settings, self._reached, self._complete, self._makers)
        view._plain, view._units, view._dated = self._plain or self, units, dated
        view._version, view._inputs = self._version, self._inputs
        return view

    def _factor(self, quantity: str) -> float:
        """Takes a number of the scenario's into the units of these results."""
        network = self._scenario.network
        return network.si(quantity) / network.si(quantity, self._units)
