"""A solved instant in a few lines."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from eps.studies.design.arguments import pressure_junctions
from eps.studies.design.solution import Solution
from steady.common.formatting import amount, listing


def key_figures_of(solution: Solution) -> Iterator[tuple[str, str]]:
    """A label and a text for each figure that the network has."""
    nodes, pumps = solution.nodes, solution.pumps

    def quantity(value: float, name: str) -> str:
        return amount(value, solution.units[name])

    def flows(kind: str) -> pd.Series:
        return nodes["demand"][nodes["kind"] == kind]

    short, leakage = nodes["shortfall"].sum(), nodes["leakage"].sum()
    parts = [f"{quantity(flows('junction').clip(lower=0).sum(), 'flow')} delivered"]
    parts += [
        f"{quantity(flow, 'flow')} {word}" for flow, word in ((short, "unserved"), (leakage, "leaking")) if flow
    ]
    yield "Demand", listing(parts)
    for label, net, words in (
        ("Inflows", -flows("junction")[flows("junction") < 0], ("supplying", "")),
        ("Reservoirs", -flows("reservoir"), ("supplying", "taking in")),
        ("Tanks", flows("tank"), ("filling at", "draining at")),
    ):
        if len(net):
            text = f"{words[int(net.sum() < 0)]} {quantity(abs(net.sum()), 'flow')}"
            yield label, text + ", net" * bool(net.min() < 0 < net.max())
    pressures = nodes["pressure"][pressure_junctions(solution._scenario)].dropna()
    for label, name in (("Lowest", pressures.idxmin()), ("Highest", pressures.idxmax())) if len(pressures) else ():
        yield f"{label} pressure", f"{quantity(pressures[name], 'pressure')} at junction {name}"
    if (velocities := solution.pipes["velocity"]).any():
        yield "Highest velocity", f"{quantity(velocities.max(), 'velocity')} in pipe {velocities.idxmax()}"
    if len(pumps):
        running = pumps.index[pumps["state"] == "on"]
        power = f" ({listing(running)}), at {amount(pumps['power'].sum(), 'kW')}" * bool(len(running))
        yield "Pumps", f"{len(running)} of {len(pumps)} running{power}"
