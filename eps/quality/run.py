"""Water quality in a run. It follows the hydraulic engine's flows, and has no effect on them."""

from __future__ import annotations

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from eps.quality.arrays import build_observations, build_transport, new_stream
from eps.quality.core.model import Observations, Queues, Transport
from eps.quality.core.observations import record_present
from eps.quality.core.transport import follow_flows
from eps.simulation.arrays.recording import QUALITY_GROUPS, QUALITY_SERIES, Record, Selection, select
from eps.simulation.arrays.run import RunIndex, build_run
from eps.simulation.core.model import FlowLog
from eps.simulation.engine import Engine
from eps.simulation.settings import RunSettings
from scenarios.scenario import Scenario
from scenarios.validation.quality import analyses
from steady.common.machine import require_memory
from steady.jit.blocks import Ints, Reals

_NOBODY = np.zeros(0, np.int32)


class QualityState(NamedTuple):
    """One constituent at the time that it has reached."""

    values: dict[str, Reals]  # of all the "nodes", "links" and "tanks", in the network's order
    mass: float  # that the network holds


class WaterQuality:
    """The constituents of one run, by the name of their series. Each is carried independently of the others."""

    def __init__(self, index: RunIndex, selection: Selection, constituents: dict[str, Transport]) -> None:
        self.index, self.selection, self.constituents = index, selection, constituents

    def follow(self, log: FlowLog) -> None:
        for transport in self.constituents.values():
            while not follow_flows(transport, log):
                queues = transport.queues
                require_memory(8 * queues.used)
                queues.parcels = _with_room(queues.parcels, queues.used, 2 * len(queues.parcels))

    def copy(self) -> WaterQuality:
        return WaterQuality(
            self.index, self.selection, {name: _copy(each) for name, each in self.constituents.items()}
        )

    def present(self, name: str, trial: FlowLog | None = None) -> QualityState:
        """With `trial`, the state after its steps, which are followed in a copy."""
        transport, arrays = self.constituents[name], self.index.arrays
        everything = {group: _positions(self.index, group, None) for group in QUALITY_GROUPS}
        seen = build_observations(arrays, everything, rows=1, start=math.inf)
        if trial is not None:
            transport = _copy(transport, seen)
            WaterQuality(self.index, {}, {name: transport}).follow(trial)
        own = transport.observations
        try:
            transport.observations = seen
            mass = record_present(transport)
        finally:
            transport.observations = own
        return QualityState({group: series_of(seen, group) for group in QUALITY_GROUPS}, mass)


def start_with_quality(scenario: Scenario, settings: RunSettings, record: Record = None) -> Engine:
    """An engine whose follower simulates all that `scenario.quality.run` names."""
    asked = {QUALITY_SERIES[analysis.kind]: analysis for analysis in analyses(scenario)}
    selection = select(scenario.network, record, tuple(asked))
    own = {name: chosen for name, chosen in selection.items() if name.partition(".")[2] in asked}
    engine = Engine(
        *build_run(scenario, settings, {name: selection[name] for name in selection if name not in own})
    )
    index, constituents = engine.index, {}
    for name, analysis in asked.items():
        chosen = {group: _positions(index, group, own.get(f"{group}.{name}", _NOBODY)) for group in QUALITY_GROUPS}
        seen = build_observations(index.arrays, chosen, len(engine.run.reports.time), scenario.times.report_start)
        constituents[name] = build_transport(index, analysis, seen)
    engine.attach(WaterQuality(index, own, constituents))
    return engine


def series_of(seen: Observations, group: str) -> Reals:
    """The cells of "nodes", "links" or "tanks", row after row."""
    return getattr(seen, f"{group[:-1]}_values")


def _positions(index: RunIndex, group: str, chosen: Ints | None) -> Ints:
    return np.arange(len(getattr(index.scenario.network, group)), dtype=np.int32) if chosen is None else chosen


def _with_room(values: Reals, used: int, room: int) -> Reals:
    twin = np.empty(room)
    twin[:used] = values[:used]
    return twin


def _copy(transport: Transport, seen: Observations | None = None) -> Transport:
    """Leaves out the room that is not in use, which is most of it. `seen` replaces the observations."""
    queues, old = transport.queues, transport.observations
    fields = {name: copy.copy(getattr(queues, name)) for name in Queues.fields if name != "parcels"}
    ready: dict[int, Any] = {
        id(queues): Queues(parcels=_with_room(queues.parcels, queues.used, len(queues.parcels)), **fields),
        **{
            id(each): new_stream(transport.tolerance)
            for each in (transport.stream, transport.branch, transport.work)
        },
    }
    if seen is not None:
        ready[id(old)] = seen
    return transport.copy(ready)
