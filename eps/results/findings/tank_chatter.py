"""Links that the `epanet` method shuts and opens every few seconds, at a tank that is full or empty."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import compress

import numpy as np

from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import Diagnosis
from eps.results.findings.finding import Finding
from eps.results.findings.history import RunHistory
from eps.simulation.tank_chatter import REMEDY, chattering, describe

_AT_A_LIMIT = re.compile(r"(?:^|, but )tank .+ is (?:full|empty)$")


def at_limits(run: RunHistory, _tracer: Tracer) -> Iterator[Diagnosis]:
    if run.results.method != "epanet":
        return
    closures = [event for event in run.events if _AT_A_LIMIT.search(event.cause)]
    numbers = {name: i for i, name in enumerate({event.element for event in closures})}
    seconds = np.array([event.time.total_seconds() for event in closures])
    if found := list(compress(closures, chattering(seconds, np.array([numbers[e.element] for e in closures])))):
        links, start, end = tuple(dict.fromkeys(event.element for event in found)), found[0].time, found[-1].time
        message = describe(run.network, links, f"between {run.clock(start)} and {run.clock(end)}")
        yield Diagnosis(Finding("warning", "method_chatter", links, start, end, message, REMEDY))
