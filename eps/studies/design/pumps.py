"""System curves, operating points, and the head at pumps' inlets."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from eps.simulation.core.advance import APPROACH
from eps.simulation.settings import Duration
from eps.studies.design.arguments import Names, some_of
from eps.studies.design.characteristics import Characteristic, alone, in_parallel, in_series
from eps.studies.design.instant import Instant, fix_pump_head
from eps.studies.design.tables import pump_table, table
from scenarios.io.files import FilePath
from scenarios.scenario import Scenario, Source
from steady.common.arguments import argument_error
from steady.common.errors import SolveError
from steady.core.model import CLOSED, FLOW_TOLERANCE, OPEN, Hydraulics

_POINTS = 41  # on each curve: enough for it to look smooth
_GREATEST_HEAD = 2000.0  # m; beyond any pump's


@dataclass(frozen=True)
class SystemCurve:
    """The answer of `eps.design.system_curve`, in the model's units.

    Attributes:
        points: The flow and head at which each arrangement of pumps operates, with a note if it does not.
        curves: A table of flow and head for "system" and for each arrangement.

    Example:
        >>> curve = eps.design.system_curve(eps.read("town.inp"), ["P1", "P2"])
        >>> list(curve.curves)[:2], list(curve.curves["system"])
        (['system', 'P1 alone'], ['flow', 'head'])
    """

    points: pd.DataFrame
    curves: dict[str, pd.DataFrame] = field(repr=False)
    _title: str = field(repr=False)
    _inputs: tuple[Source, ...] = field(repr=False)

    @property
    def figure(self) -> Any:
        """The curves and the operating points, as a Plotly figure.

        Example:
            >>> curve = eps.design.system_curve(eps.read("town.inp"), ["P1", "P2"])
            >>> type(curve.figure).__name__
            'Figure'
        """
        from eps.studies.design.plot import curve_figure

        return curve_figure(self.points, self.curves, self._title)

    def report(self, path: FilePath) -> Path:
        """Writes the plot and the operating points: one HTML file that works offline.

        Args:
            path: The file to write.

        Returns:
            The path that was written.

        Example:
            >>> curve = eps.design.system_curve(eps.read("town.inp"), ["P1", "P2"])
            >>> curve.report("curve.html").name
            'curve.html'
        """
        from eps.studies.design.plot import write_curves

        return write_curves(self.points, self.curves, self._title, path, self._inputs)


def system_curve(scenario: Scenario, pumps: Names, *, at: Duration = 0, peaking: float = 1.0) -> SystemCurve:
    """The head that the network needs from the first of `pumps` at each flow, while the rest of them are off.

    Each pump is tried in that one's place: alone, and then all in parallel and all in series. Each runs at its
    speed of that moment or, if it is off, at the speed in the model.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.
        pumps: One ID or several. Name a pump twice for two of its kind.
        at, peaking: The moment, and a factor on its demands, as in `eps.solve`.

    Returns:
        A `SystemCurve`, with the curves and the operating point of each arrangement.

    Raises:
        SolveError: No head sends water through the first pump, or the network cannot be solved at some head.

    Example:
        >>> curve = eps.design.system_curve(eps.read("town.inp"), ["P1", "P2"])
        >>> curve.points["flow"].round().to_dict()
        {'P1 alone': 106.0, 'P2 alone': 106.0, 'P1 + P2 in parallel': 183.0, 'P1 + P2 in series': 159.0}
    """
    instant = Instant(scenario, at, peaking).solve()
    network = instant.network
    names = some_of(pumps, network.pumps, "pump", "pumps")
    units = [_characteristic(instant, name) for name in names]
    arrangements = {f"{name} alone": unit for name, unit in zip(names, units, strict=True)}
    if len(names) > 1:
        together = " + ".join(names)
        arrangements |= {f"{together} in parallel": in_parallel(units), f"{together} in series": in_series(units)}

    system = _System(instant, names)
    found = [system.crossing(pump) for pump in arrangements.values()]
    flows, heads, notes = zip(*found, strict=True)
    points = table(network, "arrangement", arrangements, {"flow": flows, "head": heads, "note": notes})

    def curve(pairs: Iterable[tuple[float, float]]) -> pd.DataFrame:
        flows, heads = zip(*pairs, strict=True)
        return table(network, "", [""] * len(flows), {"flow": flows, "head": heads}).reset_index(drop=True)

    traced = system.through([(flow, head) for flow, head, _ in found if not math.isnan(head)])
    curves = {"system": curve(traced)}
    for name, pump in arrangements.items():
        span = (0.0, pump.runout) if pump.runout < math.inf else (0.3 * traced[-1][0], traced[-1][0])
        curves[name] = curve((flow, pump.head(flow)) for flow in np.linspace(*span, _POINTS))
    title = f"{scenario.name}: in the place of pump {names[0]} at {instant.when}"
    return SystemCurve(points, curves, title, scenario.sources)


def _characteristic(instant: Instant, name: str) -> Characteristic:
    pump, links, k = instant.network.pumps[name], instant.hyd.links, instant.arrays.link(name)
    if pump.turbine or pump.flow is not None:
        what = "is a turbine" if pump.turbine else "has a constant flow and no curve"
        raise argument_error("pumps", f"{name} {what}", "Name pumps that have a curve or a power.")
    return alone(instant.hyd, links.part[k], float(links.setting[k]) or pump.speed or 1.0)


class _System:
    """The network as the first pump sees it, with the others off.

    It is probed with a pump whose head falls in a straight line from some `shutoff`. Unlike a set flow or a set
    head, that also finds a curve which is upright (a closed zone) or level (a lift from tank to tank).
    """

    def __init__(self, instant: Instant, names: list[str]) -> None:
        self._instant, self._names, self._link = instant, names, instant.arrays.link(names[0])
        self._droop = 10 / float(instant.hyd.links.typical_flow[self._link])
        self._probe = functools.cache(self._flow_and_head)
        idle = self._solved(None)
        links, nodes = idle.links, idle.nodes
        ends = [links.start[self._link], links.end[self._link]]
        self._static = 0.0 if nodes.cut[ends].any() else float(np.diff(nodes.head[ends])[0])
        if all(self._probe(self._static + extra)[0] <= FLOW_TOLERANCE for extra in (10, 100, _GREATEST_HEAD)):
            raise self._failure(
                "no head sends water through it. Look for an outage, a closed link, or a full or empty tank."
            )

    def crossing(self, pump: Characteristic) -> tuple[float, float, str]:
        """The one with the greatest flow, which is the stable one where a rising curve has two."""

        def surplus(shutoff: float) -> float:
            flow, head = self._probe(shutoff)
            return pump.head(min(flow, pump.last)) - head

        top = min(pump.greatest_head, _GREATEST_HEAD) + self._droop * min(pump.last, 10 * pump.runout)
        above = max(min(top, 10 * _GREATEST_HEAD), self._static) + 1
        for below in self._static + (above - self._static) * np.linspace(1, 0, _POINTS)[1:] ** 2:
            if surplus(below) > 0:
                flow, head = self._probe(brentq(surplus, below, above, xtol=1e-9) if surplus(above) < 0 else above)
                if flow >= pump.last or abs(pump.head(flow) - head) > 0.01:
                    return math.nan, math.nan, "No operating point: the curves do not meet."
                if flow > FLOW_TOLERANCE:
                    return flow, head, "Beyond the end of the curve." if flow > pump.runout else ""
                break
            above = below
        if self._probe(self._static)[0] > pump.runout:
            return math.nan, math.nan, "No operating point: the network draws more than the curve reaches."
        return 0.0, math.nan, "No flow: the curve stays below the head that the network asks."

    def through(self, points: list[tuple[float, float]]) -> list[tuple[float, float]]:
        """The curve, from no flow to well beyond these points of it."""
        shutoffs = [head + self._droop * flow for flow, head in points]
        reach = max(1.5 * (max(shutoffs, default=self._static) - self._static), 20.0)
        return list(map(self._probe, sorted([*(self._static + np.linspace(0, reach, _POINTS)), *shutoffs])))

    def _flow_and_head(self, shutoff: float) -> tuple[float, float]:
        flow = float(self._solved(shutoff).links.flow[self._link])
        return flow, shutoff - self._droop * flow

    def _solved(self, shutoff: float | None) -> Hydraulics:
        """With no `shutoff`, the first pump is off too."""
        engine = self._instant.engine.fork()
        for k in self._instant.links(self._names):
            engine.command(k, CLOSED, 0.0)
        if shutoff is not None:
            fix_pump_head(engine, self._names[0], shutoff, self._droop)
            engine.command(self._link, OPEN, 1.0)
        try:
            engine.call(engine.now, APPROACH)
        except SolveError as error:
            raise self._failure(f"at some heads the network cannot be solved. {error}") from None
        return engine.run.hydraulics

    def _failure(self, reason: str) -> SolveError:
        name, instant = self._names[0], self._instant
        return SolveError(f"Pump {name} has no system curve at {instant.when}: {reason}", instant.time, [name])


def npsh(scenario: Scenario, *, at: Duration = 0, peaking: float = 1.0) -> pd.DataFrame:
    """The net positive suction head (NPSH) that each pump has, and the NPSH that it needs.

    A pump is taken to stand at the elevation of its inlet node.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.
        at, peaking: The moment, and a factor on its demands, as in `eps.solve`.

    Returns:
        A row for each pump: flow, npsh_available, npsh_required (from its `npsh_curve`), margin (the first
        less the second) and note.

    Example:
        >>> eps.design.npsh(eps.read("town.inp"))["npsh_available"].round(1).to_dict()
        {'P1': 12.9, 'P2': 12.9, 'P3': 35.3}
    """
    instant = Instant(scenario, at, peaking).solve()
    some_of(None, instant.network.pumps, "pump", "")
    pumps = pump_table(instant)
    found = pumps[["flow", "npsh_available", "npsh_required"]].copy()
    found["margin"] = found["npsh_available"] - found["npsh_required"]
    remarks = {
        "It is not running.": pumps["state"] == "off",
        "It cavitates.": (pumps["state"] == "on") & (found["npsh_available"] < found["npsh_required"].fillna(0)),
        "It has no npsh_curve.": [pump.npsh_curve is None for pump in instant.network.pumps.values()],
        "Its inlet is a reservoir, so it is taken to stand at the water's surface.": pumps["start"].isin(
            list(instant.network.reservoirs)
        ),
    }
    applies = pd.DataFrame(remarks, pumps.index)
    found["note"] = [" ".join(applies.columns[row]) for row in applies.to_numpy()]
    units = pumps.attrs["units"] | {"margin": pumps.attrs["units"]["head"]}
    found.attrs["units"] = {name: units[name] for name in found if name in units}
    return found
