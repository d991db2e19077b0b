"""Monte Carlo: random factors on demand and roughness."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from eps.simulation.arrays.run import RunIndex
from eps.simulation.core.model import Run
from scenarios.scenario import Scenario
from steady.arrays.friction import column, pipe_friction
from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.quantities import parse_number
from steady.jit.blocks import Longs, Reals
from steady.network.columns import demand_columns

# What can be varied, and the number of its random stream. To change a number would change every seed's samples.
VARIED = {"demand": 0, "junction_demand": 1, "roughness": 2, "pipe_roughness": 3}
_MAX_SPREAD = 1.0  # a standard deviation above 100 % is more likely a percentage that lacks its sign


@dataclass(frozen=True)
class Variation:
    """Lognormal factors of mean 1. `spreads` are their standard deviations."""

    spreads: dict[str, float]
    seed: int

    def factors(self, name: str, samples: Longs, width: int) -> Reals:
        """A row for each sample, which depends only on the seed and on that sample's number."""
        if name not in self.spreads:
            return np.ones((len(samples), width))
        # numpy promises a bit generator's stream for good, but not the streams of its distributions.
        stream, place = np.random.PCG64([VARIED[name], self.seed]), 0
        distinct, rows = np.unique(samples, return_inverse=True)
        bits = []
        for consecutive in np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1):
            stream.advance((int(consecutive[0]) - place) * width)
            bits.append(stream.random_raw((len(consecutive), width)))
            place = int(consecutive[-1]) + 1
        values = (np.concatenate(bits) >> np.uint64(12)).view(np.int64) + 0.5
        variance = math.log1p(self.spreads[name] ** 2)
        values *= 2.0**-52  # in place from here on, as fresh memory costs more than the arithmetic
        ndtri(values, out=values)
        values *= math.sqrt(variance)
        values -= variance / 2
        return np.exp(values, out=values)[rows]

    def demand(self, samples: Longs, junctions: int) -> Reals | None:
        return self._combined("demand", "junction_demand", samples, junctions)

    def roughness(self, samples: Longs, pipes: int) -> Reals | None:
        return self._combined("roughness", "pipe_roughness", samples, pipes)

    def applied(self, scenario: Scenario, sample: int) -> Scenario:
        """One sample as a scenario of its own."""
        network, samples = scenario.network, np.array([sample])
        junctions, pipes = dict(network.junctions), dict(network.pipes)
        if (factors := self.demand(samples, len(junctions))) is not None:
            for (name, junction), factor in zip(network.junctions.items(), factors[0].tolist(), strict=True):
                demands = (replace(d, base=d.base * factor) if d.base > 0 else d for d in junction.demands)
                junctions[name] = replace(junction, demands=tuple(demands))
        if (factors := self.roughness(samples, len(pipes))) is not None:
            for (name, pipe), factor in zip(network.pipes.items(), factors[0].tolist(), strict=True):
                pipes[name] = replace(pipe, roughness=pipe.roughness * factor)
        return replace(scenario, network=replace(network, junctions=junctions, pipes=pipes))

    def _combined(self, common: str, own: str, samples: Longs, width: int) -> Reals | None:
        if common not in self.spreads and own not in self.spreads:
            return None
        return self.factors(common, samples, 1) * self.factors(own, samples, width)


def spreads_of(vary: Mapping[str, Any] | None) -> dict[str, float]:
    if not isinstance(vary, Mapping | None):
        raise InputError(Problem("expected a dict", 'Write it like {"demand": "10 %"}.', key="vary"))
    spreads = {}
    for name, given in (vary or {}).items():
        if name not in VARIED:
            remedy = did_you_mean(str(name), VARIED, f"Choose from {', '.join(VARIED)}.")
            raise InputError(Problem(f"{name!r} cannot be varied", remedy, key="vary"))
        percent = isinstance(given, str) and given.rstrip().endswith("%")
        try:
            spreads[name] = parse_number(given.rstrip()[:-1].strip()) / 100 if percent else parse_number(given)
        except InputError:
            spreads[name] = math.nan
        # A bare 1 may as well mean 1 % as 100 %.
        if not (0 <= spreads[name] < _MAX_SPREAD or (percent and spreads[name] == _MAX_SPREAD)):
            remedy = 'Give a standard deviation like 0.1 or "10 %", up to 100 %.'
            raise InputError(Problem(f"{name} cannot vary by {given!r}", remedy, key="vary"))
    return {name: spreads[name] for name in VARIED if name in spreads}


class Sampler:
    """Makes for many samples at once exactly the arrays that the scenario from `Variation.applied` would have."""

    def __init__(self, variation: Variation, run_index: RunIndex) -> None:
        self._variation, self._run_index, network = variation, run_index, run_index.scenario.network
        demands, self._pipes = demand_columns(network.junctions), network.pipes
        junction, base = np.repeat(np.arange(len(demands.counts)), demands.counts), np.array(demands.bases, float)
        self._unit = run_index.scenario.demand_multiplier * network.si("flow")
        drawing = np.flatnonzero(base * self._unit)
        self._junction, self._base = junction[drawing], base[drawing]
        self._is_first = np.diff(self._junction, prepend=-1) != 0
        self._roughness = column(self._pipes, "roughness")

    def arrays(self, samples: Longs, run: Run) -> list[tuple[Reals, Reals]]:
        """Each array of the run that varies, with a row of its values for each sample."""
        arrays, inputs, links = self._run_index.arrays, run.inputs, run.hydraulics.links
        network, layout, changes = arrays.network, arrays.layout, []

        def change(array: Reals, places: Any, values: Reals) -> None:
            rows = np.tile(array, (len(samples), 1))
            rows[:, places] = values
            changes.append((array, rows))

        if (factors := self._variation.demand(samples, len(network.junctions))) is not None:
            bases = self._base * np.where(self._base > 0, factors[:, self._junction], 1.0) * self._unit
            change(inputs.base, layout.node_place[self._junction[self._is_first]], bases[:, self._is_first])
            if inputs.first_fire:
                change(inputs.more_base, slice(inputs.first_fire), bases[:, ~self._is_first])
        if (factors := self._variation.roughness(samples, len(self._pipes))) is not None:
            pipes = slice(len(self._pipes))
            friction = pipe_friction(network, self._pipes, arrays.diameter[pipes], self._roughness * factors)
            change(links.resistance, layout.link_place[pipes], friction.resistance)
            if friction.roughness.any():
                change(links.roughness, layout.link_place[pipes], friction.roughness)
        return changes
