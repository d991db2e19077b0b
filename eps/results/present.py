"""The present state of a running simulation, read through a recorder of its own that has a single row."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, cast

from eps.results.series import RecordedSeries
from eps.simulation.arrays.recording import build_recorder, select, sources
from eps.simulation.core.advance import PEEK
from eps.simulation.core.model import Reports, Traces
from eps.simulation.engine import Engine
from scenarios.scenario import Times

if TYPE_CHECKING:
    import pandas as pd

    from eps.quality.run import WaterQuality


class Present:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._quality = cast("WaterQuality | None", engine.follower)
        self._hydraulic = select(engine.index.scenario.network, None)
        self.names = select(
            engine.index.scenario.network, None, tuple(self._quality.constituents if self._quality else ())
        )

    @cached_property
    def _recorder(self) -> tuple[Reports, Traces, RecordedSeries]:
        key = self._engine.index
        key = key._replace(selection=self.names, recorded=sources(self._hydraulic, key.arrays))
        reports, traces = build_recorder(Times(), key.arrays, key.recorded)
        reports.next_time = math.inf
        return reports, traces, RecordedSeries(key, reports, traces)

    def series(self, name: str) -> pd.Series:
        import pandas as pd

        engine, run = self._engine, self._engine.run
        engine.advance(engine.now)
        reports, traces, series = self._recorder
        group, _, quantity = name.partition(".")
        if self._quality and name not in self._hydraulic:
            state = self._quality.present(quantity, None if engine.pass_on_flows() else run.flow_log)
            return pd.Series(state.values[group], series.ids(name), name=quantity, copy=False)
        reports.rows = traces.rows = 0
        own = run.reports, run.traces
        try:
            run.reports, run.traces = reports, traces
            engine.call(engine.now, PEEK)
        finally:
            run.reports, run.traces = own
        return pd.Series(series.values(name)[0].copy(), series.ids(name), name=quantity, copy=False)
