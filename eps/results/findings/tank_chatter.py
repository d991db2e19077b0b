"""Links that the `epanet` method shuts and opens every few seconds, at a tank that is full or empty."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import Diagnosis
from eps.results.findings.finding import Finding
from eps.results.findings.history import RunHistory
from eps.simulation.tank_chatter import REMEDY, chattering, describe


def at_limits(run: RunHistory, _tracer: Tracer) -> Iterator[Diagnosis]:
    if run.results.method != "epanet":
        return
    events = run.table("events")
    closures = events[events["cause"].str.contains(r"(?:^|, but )tank .+ is (?:full|empty)$")]
    seconds = closures["time"].dt.total_seconds().to_numpy()
    closures = closures[chattering(seconds, pd.factorize(closures["element"])[0])]
    if len(closures):
        links, start, end = tuple(closures["element"].unique()), closures["time"].min(), closures["time"].max()
        message = describe(run.network, links, f"between {run.clock(start)} and {run.clock(end)}")
        yield Diagnosis(Finding("warning", "method_chatter", links, start, end, message, REMEDY))
