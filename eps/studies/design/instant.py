"""One moment of a run, which can be solved again and again with something changed."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from eps.simulation.core.advance import APPROACH
from eps.simulation.engine import Engine
from eps.simulation.settings import Duration, resolve_arguments
from eps.studies.design.arguments import moment, network_of, peaking_factor
from scenarios.clock import moment_text
from scenarios.scenario import Scenario
from steady.core.model import CLOSED_NO_DELIVERY, OPEN, OPEN_UNREGULATED, POWER_CURVE
from steady.jit.blocks import Ints, Reals

ACCURACY = 1e-6  # tighter than a run's, since one instant is cheap and is often checked by hand


class Instant:
    """The run goes to `at` as usual, which sets the tanks' levels; only then are demands scaled by `peaking`.

    Controls answer each change, as they would within a run. Nothing has been solved until `solve` is called.
    """

    def __init__(
        self, scenario: Scenario, at: Duration, peaking: float, accuracy: float | None = ACCURACY
    ) -> None:
        self.network, self.time = network_of(scenario), moment(at, scenario)
        self.peaking = peaking_factor(peaking)
        settings = resolve_arguments(scenario, "adaptive", None, accuracy, None)[1]
        duration = max(scenario.times.duration, self.time)
        self.engine = Engine.start(*resolve_arguments(scenario, "adaptive", duration, None, None), record=())
        self.scenario, self.run, self.arrays = scenario, self.engine.run, self.engine.index.arrays
        self.run.stop_at_events = False
        if self.time > 0:
            self.engine.reach(self.time)
        self.engine.keep()
        self.hyd, inputs = self.run.hydraulics, self.run.inputs
        if accuracy is not None:
            self.hyd.accuracy = settings.accuracy
        inputs.base[:] *= self.peaking
        inputs.more_base[: inputs.first_fire] *= self.peaking

    @property
    def when(self) -> str:
        return moment_text(self.time, self.engine.index.scenario.times)

    def solve(self) -> Instant:
        self.run.pending = self.run.inputs.stale = True
        self.engine.call(self.engine.now, APPROACH)
        return self

    def nodes(self, names: Iterable[str]) -> Ints:
        return np.array([self.arrays.node(name) for name in names], np.int32)

    def links(self, names: Iterable[str]) -> Ints:
        return np.array([self.arrays.link(name) for name in names], np.int32)

    def pressures(self, places: Ints) -> Reals:
        """In metres; NaN where a node is cut off."""
        nodes = self.hyd.nodes
        return np.where(nodes.cut[places], math.nan, nodes.head[places] - nodes.elevation[places])

    def pressure(self, place: int) -> float:
        nodes = self.hyd.nodes
        return math.nan if nodes.cut[place] else float(nodes.head[place] - nodes.elevation[place])

    def unregulated_valves(self) -> list[str]:
        """The valves that let more through than their settings allow, because a fixed demand leaves no choice."""
        if OPEN_UNREGULATED not in self.hyd.links.state.tobytes():  # far quicker than numpy, for a sweep
            return []
        return [
            name
            for name in self.network.valves
            if self.hyd.links.state[self.arrays.link(name)] == OPEN_UNREGULATED
        ]


def fix_pump_head(engine: Engine, name: str, head: float, droop: float = 0.0) -> None:
    """From now on the pump adds so many metres at full speed, less `droop` times its flow."""
    hyd, k = engine.run.hydraulics, engine.index.arrays.link(name)
    pump = hyd.links.part[k]
    if hyd.links.state[k] == CLOSED_NO_DELIVERY:
        hyd.links.state[k] = OPEN
    flat = {"form": POWER_CURVE, "a": head, "b": droop, "c": 1.0, "shutoff": head, "runout": math.inf}
    for field, value in flat.items():
        values = getattr(hyd.pumps, field).copy()  # copies of a run share these
        values[pump] = value
        setattr(hyd.pumps, field, values)
    hyd.connections_stale = hyd.unsolved = True
