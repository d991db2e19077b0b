"""`Results` and `load`: the public front over the plain data in `eps.results`.

Whatever needs pandas or Jinja is imported when it is first used, because they would slow the start of every run.
"""

from __future__ import annotations

import os
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from eps.results.data import ResultsData
from eps.results.limits import Check, check_limits
from eps.results.tables import units_named
from eps.simulation.arrays.recording import QUANTITIES, how_to_simulate
from eps.simulation.settings import Duration, seconds
from scenarios.io.files import FilePath
from scenarios.scenario import Scenario, read
from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.units import HOUR

if TYPE_CHECKING:
    import pandas as pd

    from eps.results.export.wntr_layout import WntrResults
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
            remedy = f"Add it to `record`. {how_to_simulate(f'{self._group}.{name}')}".rstrip()
            raise KeyError(f"{self._group}.{name} was not recorded. {remedy}")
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
    """What happened in a run. Get one from `eps.simulate`, `Simulation.results` or `eps.load`.

    Series (`nodes`, `links`, `tanks`, `pumps`) are DataFrames with a row per time since the start and a column
    per element. Totals (`extremes`, `energy`, `meters`, `bill`, `balance`) cover every hydraulic step, whatever
    was recorded. Values are in the model's own units, which `units` names.

    Example:
        >>> results = eps.simulate(eps.read("town.inp"))
        >>> results
        <Results of 'town': 48 h, adaptive>
        >>> print(round(results.tanks["level"]["T1"]["48h"], 1), results.units["level"])
        5.6 m
    """

    def __init__(self, data: ResultsData) -> None:
        self._data = data

    @property
    def scenario(self) -> Scenario:
        """The scenario that was run, with the `duration` that `simulate` was given.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> list(results.scenario.network.tanks)
            ['T1', 'T2']
        """
        return self._data.scenario

    @property
    def method(self) -> str:
        """How the run stepped through time: "adaptive" or "epanet".

        Example:
            >>> eps.simulate(eps.read("town.inp"), "epanet").method
            'epanet'
        """
        return self._data.method

    @property
    def duration(self) -> pd.Timedelta:
        """The time simulated. It is less than the scenario's duration if the run is not `complete`.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.duration
            Timedelta('2 days 00:00:00')
        """
        return self._data.duration

    @property
    def complete(self) -> bool:
        """False if the run was paused, was interrupted or found no solution before its end.

        Example:
            >>> eps.Simulation(eps.read("town.inp")).run("6 h").results.complete
            False
        """
        return self._data.complete

    @property
    def notes(self) -> tuple[str, ...]:
        """What was replaced, assumed or not simulated in the input, a sentence for each.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.notes
            ()
        """
        return self._data.scenario.notes

    @property
    def units(self) -> dict[str, str]:
        """The unit of each series and column, by its name. That of the water balance is under "balance".

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.units["flow"], results.units["pressure"], results.units["balance"]
            ('L/s', 'm', 'm³')
        """
        return self._data.units

    @property
    def nodes(self) -> Mapping[str, pd.DataFrame]:
        """Series at the nodes, by name. Each has a row per report time and a column per node.

        "head" and "pressure"; "demand" as delivered, which for a tank or a reservoir is its net inflow;
        "shortfall", the demand that was not delivered; and "leakage". One that `record` left out is a `KeyError`.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> print(round(results.nodes["pressure"]["J38"]["0h"], 1))
            37.8
        """
        return Group("nodes", self._data.builders, self._data.table)

    @property
    def links(self) -> Mapping[str, pd.DataFrame]:
        """Series in the links, by name. Each has a row per report time and a column per link.

        "flow", positive from the start node to the end node; "velocity"; "headloss" across the whole link;
        "status" (0 closed, 1 open, 2 active); and "setting", which is a pump's speed or a valve's setting.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> print(round(results.links["flow"]["P1"].iloc[0], 1))
            91.7
        """
        return Group("links", self._data.builders, self._data.table)

    @property
    def tanks(self) -> Mapping[str, pd.DataFrame]:
        """Series in the tanks, by name: "level", "volume", "inflow" (net) and "overflow".

        Each has a column per tank, and a row at each report time and just after each event. The rows are
        therefore not evenly spaced.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.tanks["level"].max().round(1).to_dict()
            {'T1': 6.0, 'T2': 5.0}
        """
        return Group("tanks", self._data.builders, self._data.table)

    @property
    def pumps(self) -> Mapping[str, pd.DataFrame]:
        """Series at the pumps, by name. Each has a column per pump, and rows at the same times as `tanks`.

        "power" (kW), "flow", "head", "speed" (a fraction of full speed) and "efficiency" (%). "energy" (kWh) and
        "cost" are totals since the start.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.pumps["power"].iloc[0].round().to_dict()
            {'P1': 77.0, 'P2': 77.0, 'P3': 27.0}
        """
        return Group("pumps", self._data.builders, self._data.table)

    @property
    def system(self) -> pd.DataFrame:
        """Totals over the network, at the same times as `tanks`.

        The columns are the flows `demand`, `delivered`, `shortfall` and `leakage`, and `power` (kW).

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> round(results.system["power"].max())
            180
        """
        return self._data.table("system")

    @property
    def extremes(self) -> Mapping[str, pd.DataFrame]:
        """The extremes over every hydraulic step, not only report times. Each table has a row per element.

        "nodes": `min_pressure`, `max_pressure` and the volume `unserved`. Pressures leave out the times when a
        node was isolated.
        "links": `max_flow` and `max_velocity`, in either direction.
        "tanks": `start_level`, `end_level`, `min_level` and `max_level`; `capacity`, the volume between the
        level limits; `min_reserve`, the least of it that was left; `volume_in`, `volume_out` and `spilled`.

        "age", "concentration" and "trace", if they were simulated: for each node, `min` and `max` from the report
        start on, and the value at the `end`. `last_day_min` and `last_day_max` cover the run's last 24 hours, and
        `day_before_min` and `day_before_max` the 24 hours before those; they are NaN if the run is too short or
        is not complete.

        `min_time` and `max_time` say when each extreme was reached.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.extremes["tanks"]["min_level"].round(1).to_dict()
            {'T1': 3.5, 'T2': 2.5}
        """
        return Group("extremes", self._data.builders, self._data.table)

    @property
    def energy(self) -> pd.DataFrame:
        """A row per pump, with its totals over the run.

        The columns are `energy_kwh`, `cost` (of that energy alone), `hours` running, `starts` (not counting time
        zero), `peak_kw`, `mean_kw` while running, `volume` pumped, `mean_head` (weighted by flow), `efficiency`
        (%), the least `npsh_margin`, the `meter` that bills it, and `most_daily_starts` (in one day of the run).

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.energy["starts"].to_dict()
            {'P1': 2, 'P2': 0, 'P3': 2}
        """
        return self._data.table("energy")

    @property
    def meters(self) -> pd.DataFrame:
        """A row per tariff. Pumps that use the prices in the .inp file share the row "model".

        The columns are `energy_kwh`, `peak_kw`, `peak_time`, `energy_cost`, `demand_charge`, `fixed_charge`,
        `cost` (the sum of those three) and `carbon_kg`.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> round(results.meters.at["model", "cost"])
            621
        """
        return self._data.table("meters")

    @property
    def bill(self) -> pd.DataFrame:
        """A row for each price period and each other charge of each meter. The costs add up to the whole bill.

        The columns are `meter`, `item`, `energy_kwh` and `cost`.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.bill.set_index("item")["cost"].round().to_dict()
            {'0.09 per kWh': 56.0, '0.24 per kWh': 565.0}
        """
        return self._data.table("bill")

    @property
    def events(self) -> pd.DataFrame:
        """A row for each change in the state of a link or a tank, in order of time.

        The columns are `time`, `element`, `kind`, the states `before` and `after`, and the `cause`.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.events.loc[0, ["element", "before", "after"]].tolist()
            ['P2', 'on', 'off']
        """
        return self._data.table("events")

    @property
    def balance(self) -> pd.Series:
        """The water balance of the whole run, as volumes.

            supplied = delivered + leaked + spilled + stored + error

        `supplied` is net of any flow back into reservoirs, and `stored` is the gain in the tanks. `unserved` is
        the demand that was not delivered.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.balance[["supplied", "delivered", "stored"]].round(-1).tolist()
            [11720.0, 10250.0, 1470.0]
        """
        return self._data.table("balance")

    @property
    def quality_balance(self) -> pd.DataFrame:
        """The mass balance of water quality: a row for each of "age", "concentration" and "trace" that was run.

            initial + supplied + dosed + reacted_in_pipes + reacted_in_tanks
                = withdrawn + returned + overflowed + final

        `supplied` comes from reservoirs, and `returned` goes back into them. `dosed` is added by sources. Decay is
        negative. `withdrawn` leaves at demands and leaks. `unit` is the unit of these terms, and `error` is the
        difference between the two sides, as a share of the gains. Without water quality the table is empty.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"), quality="age")
            >>> print(abs(results.quality_balance["error"]["age"]) < 1e-6)
            True
        """
        import pandas as pd

        return self._data.table("quality_balance") if "quality_balance" in self._data.builders else pd.DataFrame()

    @property
    def zones(self) -> pd.DataFrame:
        """A row per pressure zone, numbered as by `eps.design.pressure_zones`, with its totals over the run.

        `head_from` names what sets the zone's head, and `customers` counts its junctions with demand. The volumes
        balance as

            inflow = demand - unserved + leaked + spilled + stored

        so `inflow` is net of what passes on to other zones. Its tanks hold `capacity`, and `min_reserve` adds up
        the least that each had left. `reserve_hours` is how long that would meet the mean demand and leakage of
        the zone, and of the zones without storage that it feeds. `pumped`, `energy_kwh` and `energy_cost` are
        those of the pumps that deliver to it. Its customers' `min_pressure` is at `min_pressure_node` and
        `min_time`. `leaked` is NaN if several zones leak and the recorded leakage cannot divide it among them.

        Example:
            >>> zones = eps.simulate(eps.read("town.inp")).zones
            >>> zones.loc[2, ["head_from", "min_pressure_node"]].tolist()
            ['tank T2', 'J38']
        """
        from eps.results.zone_table import zone_table

        return zone_table(self._data)

    @property
    def tags(self) -> pd.DataFrame:
        """The totals of `zones`, with a row for each tag instead. Nodes that have no tag are in the row "".

        A pump counts under its own tag, or else under that of the node that it delivers to.

        Example:
            >>> town = eps.read("town.inp").edit(junctions={"J38": {"tag": "hospital"}})
            >>> print(eps.simulate(town).tags.at["hospital", "customers"])
            1
        """
        from eps.results.zone_table import tag_table

        return tag_table(self._data)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What deserves attention, worst first. Each `Finding` says what happened and what to do about it.

        Example:
            >>> worst = eps.simulate(eps.read("outage-fire.toml")).findings[0]
            >>> worst.severity, worst.kind, [each.elements for each in worst.consequences]
            ('critical', 'incident', [('T1',)])
        """
        from eps.results.findings import findings_of

        return findings_of(self._data)

    @property
    def summary(self) -> dict[str, Any]:
        """The key figures, limits and findings as plain values, as `eps run --json` prints them.

        Times are seconds since the start. A figure that does not apply to the network is None.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.summary["min_pressure_node"], round(results.summary["cost"])
            ('J38', 621)
        """
        from eps.results.summary import summary_of

        return summary_of(self._data)

    def check(self) -> Check:
        """Tests the scenario's limits against every hydraulic step.

        Returns:
            A `Check`, which is true if the run is complete and every limit held, so `assert results.check()`
            works. Its `table` has a row per limit.

        Example:
            >>> town = eps.read("town.inp").edit(limits={"min_pressure": "35 m"})
            >>> check = eps.simulate(town).check()
            >>> bool(check), check.table.at[0, "element"]
            (False, 'J38')
        """
        return check_limits(self._data)

    def report(self, path: FilePath) -> Path:
        """Writes the report: one HTML file that works offline.

        Args:
            path: The file to write. An existing file is replaced, unless it is an input of the run.

        Returns:
            The path of the file.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.report("town.html").name
            'town.html'
        """
        from eps.report import write_report

        return write_report(self._data, path)

    def shift_sheet(self, path: FilePath, *, start: Duration = 0, duration: Duration = "24 h") -> Path:
        """Writes one page to print: what to watch for, when each pump switches, and the tank levels to expect.

        Args:
            path: The HTML file to write. An existing file is replaced, unless it is an input of the run.
            start: When the shift begins, since the start of the run, such as "30 h".
            duration: How long the shift lasts. The sheet stops at the end of the run.

        Returns:
            The path of the file.

        Raises:
            InputError: The run is a single instant, or the shift begins after its end.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.shift_sheet("early.html", start="6 h", duration="8 h").name
            'early.html'
        """
        from eps.report import write_shift_sheet

        return write_shift_sheet(self._data, path, seconds(start, "start"), seconds(duration, "duration"))

    @property
    def figures(self) -> Mapping[str, Any]:
        """The report's Plotly figures, by name: "pressure", "map", "pump P1", "tank T1" and so on.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> type(results.figures["tank T1"]).__name__
            'Figure'
        """
        from eps.report import figures_of

        return figures_of(self._data)

    def export(
        self, path: FilePath, format: str | None = None, *, time: Duration | datetime | None = None
    ) -> list[Path]:
        """Writes every table, for spreadsheets and other programs, or a map for a GIS.

        Args:
            path: A folder, which gets a file for each table, or an .xlsx workbook, which gets a sheet for each.
                A .geojson or .gpkg file gets a feature for each node and link; see docs/gis.md.
            format: "csv", "parquet", "xlsx", "geojson" or "gpkg". The default is one of the last three if `path`
                ends so, and otherwise "csv".
            time: For a map, the report time to show, such as "7 h". Without it the map has the run's extremes.

        Returns:
            The files written.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> [file.name for file in results.export("tables")[:2]]
            ['summary.csv', 'findings.csv']
            >>> results.export("morning.geojson", time="7 h")[0].name
            'morning.geojson'
        """
        from eps.results.export.files import export

        return export(self._data, path, format, time=time)

    def to_wntr(self) -> WntrResults:
        """Lays the series out as WNTR's `EpanetSimulator` does, for WNTR's metrics and plots.

        Returns:
            An object whose `node` and `link` hold DataFrames by WNTR's names, in SI units, with a row for each
            report time in seconds. See docs/from-epanet.md.

        Example:
            >>> layout = eps.simulate(eps.read("town.inp")).to_wntr()
            >>> print(round(layout.link["flowrate"].at[0, "P1"], 4))
            0.0917
        """
        from eps.results.export.wntr_layout import wntr_layout

        return wntr_layout(self._data)

    def save(self, path: FilePath) -> Path:
        """Writes the results and their scenario as one file, which `eps.load` opens in this and later versions.

        Args:
            path: The file to write. It is a zip archive.

        Returns:
            The path of the file.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> results.save("town.zip").name
            'town.zip'
        """
        from eps.results.storage import write_results

        return write_results(self._data, path)

    def _repr_html_(self) -> str:
        from eps.report import notebook_html

        return notebook_html(self._data)

    def to_units(self, system: str, pressure: str | None = None) -> Results:
        """Converts the results to other units.

        Args:
            system: "SI" (m³/s, m), "US" (gpm, psi, ft), or an EPANET flow unit such as "LPS".
            pressure: "meters", "feet", "psi", "kPa" or "bar". The default is meters or psi, to suit `system`.

        Returns:
            New `Results`. These are left as they are.

        Example:
            >>> results = eps.simulate(eps.read("town.inp"))
            >>> us = results.to_units("US")
            >>> round(us.summary["min_pressure"]), us.units["pressure"]
            (42, 'psi')
        """
        return Results(self._data.converted(units_named(system, pressure), dated=self._data.dated))

    def with_dates(self) -> Results:
        """Shows calendar dates in place of times since the start.

        Returns:
            New `Results`. These are left as they are.

        Raises:
            InputError: If the scenario has no start date.

        Example:
            >>> town = eps.read("town.inp").edit(time={"start": "2027-01-11 00:00"})
            >>> eps.simulate(town).with_dates().tanks["level"].index[-1]
            Timestamp('2027-01-13 00:00:00')
        """
        return Results(self._data.converted(self._data.unit_system, dated=True))

    def __repr__(self) -> str:
        state = "" if self._data.complete else ", unfinished"
        return f"<Results of {self._data.scenario.name!r}: {self._data.reached / HOUR:g} h, {self.method}{state}>"


def load(path: FilePath) -> Results:
    """Opens results that `Results.save` or `eps run --out` wrote. The model's own files are not needed.

    Args:
        path: The saved file.

    Returns:
        The `Results`, with their scenario, in the units in which they were saved.

    Raises:
        InputError: If the file is missing, is damaged, holds something else, or is in a later format.

    Example:
        >>> results = eps.simulate(eps.read("town.inp"))
        >>> path = results.save("town.zip")
        >>> eps.load(path)
        <Results of 'town': 48 h, adaptive>
    """
    from eps.results.storage import read_results

    return Results(read_results(path))


def open_run(run: Scenario | Results | FilePath) -> Scenario | Results:
    """A path is that of a model, a scenario or saved results."""
    if isinstance(run, Scenario | Results):
        return run
    if not isinstance(run, str | os.PathLike):
        raise InputError(Problem(f"a {type(run).__name__} is not a run", "Give a scenario, results or a path."))
    is_workbook = os.fspath(run).lower().endswith(".xlsx")  # which is a zip archive too
    return load(run) if zipfile.is_zipfile(run) and not is_workbook else read(run)
