"""The volume that each junction asks for over a run, worked out from the scenario alone."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from eps.simulation.arrays.signals import pieces_of
from scenarios.scenario import Scenario
from steady.jit.blocks import Reals
from steady.network.columns import demand_columns


def demanded_volumes(scenario: Scenario, seconds: float) -> Reals:
    """In m³ by junction, over the first `seconds` of the run: V = multiplier · Σ base · ∫ pattern dt, plus fires.

    A negative demand is an inflow, and counts as none.
    """
    network, times = scenario.network, replace(scenario.times, duration=seconds)

    @cache
    def integrals(pattern: str | None) -> tuple[float, float]:
        """Of the pattern's positive part, and of its negative part."""
        if pattern is None or getattr(scenario.patterns[pattern], "factors", None) == ():
            return seconds, 0.0
        pieces = pieces_of(scenario.patterns[pattern], times)
        lengths = np.diff(np.minimum(pieces.start, seconds), append=seconds)
        areas = (pieces.level + pieces.slope * lengths / 2) * lengths
        return float(areas[areas > 0].sum()), float(areas[areas < 0].sum())

    counts, bases, patterns = demand_columns(network.junctions)
    drawn = [
        base * integrals(pattern or scenario.default_pattern)[1 if base < 0 else 0]
        for base, pattern in zip(bases, patterns, strict=True)
    ]
    volumes = np.zeros(len(counts))
    np.add.at(volumes, np.repeat(np.arange(len(counts)), counts), scenario.demand_multiplier * np.array(drawn))
    position = {name: i for i, name in enumerate(network.junctions)}
    for fire in (incident for incident in scenario.incidents if incident.kind == "fire"):
        end = seconds if fire.duration is None else min(fire.at + fire.duration, seconds)
        volumes[[position[name] for name in fire.elements]] += fire.flow * max(end - fire.at, 0.0)
    return volumes * network.si("flow")
