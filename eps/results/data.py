"""The plain data of a run's results. `eps.Results` is a thin front over it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from eps._version import __version__
from eps.results.plain import PlainSeries, PlainTable, from_pandas
from eps.results.tables import (
    QUANTITY_OF,
    TableBuilders,
    in_units,
    quality_table_builders,
    table_builders,
    with_dates,
)
from eps.simulation.core.advance import CLOSE
from eps.simulation.engine import Engine
from eps.simulation.settings import RunSettings
from scenarios.clock import start_of
from scenarios.scenario import Scenario, Source
from steady.common.errors import InputError, Problem
from steady.common.units import Units

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class ResultsData:
    """What was run, how far it got, and its tables by name. A table is built when it is first asked for."""

    scenario: Scenario
    settings: RunSettings
    reached: float  # s since the start
    complete: bool
    builders: TableBuilders  # they give the scenario's units, and times since the start
    version: str = __version__  # of the eps that simulated the run
    loaded_from: Source | None = None
    changed_by_hand: bool = False  # by `set_link` or `set_demand`, which the scenario does not record
    # Set by `converted`:
    original: ResultsData | None = None
    other_units: Units | None = None
    dated: bool = False
    _built: dict[str, Any] = field(default_factory=dict, init=False)
    _tables: dict[str, Any] = field(default_factory=dict, init=False)
    _plain: dict[str, Any] = field(default_factory=dict, init=False)

    @property
    def method(self) -> str:
        return self.settings.method

    @property
    def duration(self) -> pd.Timedelta:
        import pandas as pd

        return pd.Timedelta(seconds=self.reached)

    @property
    def inputs(self) -> tuple[Source, ...]:
        """The files that these results came from, which no output may overwrite."""
        return (*self.scenario.sources, self.loaded_from) if self.loaded_from else self.scenario.sources

    @property
    def unit_system(self) -> Units:
        return self.other_units or self.scenario.network.units

    @property
    def units(self) -> dict[str, str]:
        """The unit of each series and column, by its name."""
        currency = next((tariff.currency for tariff in self.scenario.tariffs if tariff.currency), "")
        labels = {name: self.unit_system.label(quantity) for name, quantity in QUANTITY_OF.items()}
        fixed = {"power": "kW", "energy": "kWh", "efficiency": "%", "speed": "", "cost": currency}
        simulated = (name for name in ("age", "concentration", "trace") if f"extremes.{name}" in self.builders)
        fixed |= {name: self.scenario.quality.unit_of(name) for name in simulated}
        return {"length": self.unit_system.label("length"), **labels, **fixed}

    def unit_factor(self, quantity: str) -> float:
        """Multiplies a value in the scenario's units to give it in the units of these results."""
        network = self.scenario.network
        return network.si(quantity) / network.si(quantity, self.unit_system)

    def table(self, name: str) -> Any:
        """A DataFrame or a Series, such as "nodes.pressure", "energy" or "balance"."""
        if name not in self._tables:
            table = self.original.table(name) if self.original else self._as_built(name)
            if isinstance(table, PlainTable | PlainSeries):
                table = table.to_pandas()
            if self.unit_system != self.scenario.network.units:
                table = in_units(name, table, self.scenario, self.unit_system)
            self._tables[name] = self.dates_if_asked(table)
        return self._tables[name]

    def plain(self, name: str) -> Any:
        """Any table but a time series, as a `PlainTable` or `PlainSeries`. A fresh run needs no pandas for it."""
        if name not in self._plain:
            table = None if self.original else self._as_built(name)
            self._plain[name] = (
                table if isinstance(table, PlainTable | PlainSeries) else from_pandas(self.table(name))
            )
        return self._plain[name]

    def _as_built(self, name: str) -> Any:
        if name not in self._built:
            self._built[name] = self.builders[name]()
        return self._built[name]

    def dates_if_asked(self, table: Any) -> Any:
        """The table, with calendar dates in place of times since the start if these results are `dated`."""
        import pandas as pd

        return with_dates(table, pd.Timestamp(start_of(self.scenario.times))) if self.dated else table

    def converted(self, units: Units, *, dated: bool) -> ResultsData:
        """The same results in these units, with or without calendar dates."""
        if dated and self.scenario.times.date is None:
            remedy = 'Give it one: scenario.edit(time={"start": "2027-01-11 00:00"}).'
            raise InputError(Problem("the scenario has no start date", remedy))
        return replace(self, original=self.original or self, other_units=units, dated=dated)

    def __getstate__(self) -> dict[str, Any]:
        """A copy takes every table ready made, because the run's own arrays hold addresses in this process."""
        tables = {} if self.original else {name: self.table(name) for name in self.builders}
        return vars(self) | {"builders": {}, "_built": {}, "_tables": tables, "_plain": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_built": {}, "_plain": {}} | state)
        self.builders = self.original.builders if self.original else ready_made(self._tables)


def results_of(engine: Engine) -> ResultsData:
    """Of the run so far. It takes over the engine's arrays, so the engine must not run on."""
    run, index = engine.run, engine.index
    if not run.failure:
        engine.call(engine.now, CLOSE)
    complete = engine.now >= run.duration and not run.failure
    builders = table_builders(run, index, engine.compressed) | quality_table_builders(engine)
    return ResultsData(
        index.scenario, index.settings, engine.now, complete, builders, changed_by_hand=engine.changed_by_hand
    )


def ready_made(tables: dict[str, Any]) -> TableBuilders:
    """Builders for tables that already exist."""
    return {name: partial(tables.__getitem__, name) for name in tables}
