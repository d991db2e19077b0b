"""System curves, operating points, and the head at pumps' inlets."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from eps._design.arguments import Names, refusal, some_of
from eps._design.characteristics import Characteristic, alone, in_parallel, in_series
from eps._design.instant import Instant, fix_pump_head
from eps._design.tables import pump_table, table
from eps._settings import Duration
from scenarios.files import FilePath
from scenarios.scenario import Scenario, Source
from steady.core.model import CLOSED, FLOW_TOLERANCE, OPEN
from steady.errors import SolveError

_POINTS = 41
_GREATEST_HEAD = 2000.0  # m; beyond any pump's


@dataclass(frozen=True)
class SystemCurve:
    """`points` has the flow and head at which each arrangement operates.

    `curves` has a table of flow and head for "system" and for each arrangement.
    """

    points: pd.DataFrame
    curves: dict[str, pd.DataFrame] = field(repr=False)
    _title: str = field(repr=False)
    _inputs: tuple[Source, ...] = field(repr=False)

    @property
    def figure(self) -> Any:
        """A Plotly figure."""
        from eps._design.plot import curve_figure

        return curve_figure(self.points, self.curves, self._title)

    def report(self, path: FilePath) -> Path:
        """Writes the plot and the operating points: one HTML file that works offline."""
        from eps._design.plot import write_curves

        return write_curves(self.points, self.curves, self._title, path, self._inputs)


def system_curve(scenario: Scenario, pumps: Names, *, at: Duration = 0, peaking: float = 1.0) -> SystemCurve:
    """The head that the network asks of the first of `pumps` at each flow, while the rest of them are off.

    Each pump is tried in that one's place: alone, and then all in parallel and all in series. Name a pump twice
    for two of its kind. Each runs at its speed of that moment or, if it is off, at the speed in the model.
    """
    instant = Instant(scenario, at, peaking).solve()
    network, hyd = instant.network, instant.hyd
    names = some_of(pumps, network.pumps, "pump", "pumps")
    units = [_characteristic(instant, name) for name in names]
    arrangements = {f"{name} alone": unit for name, unit in zip(names, units, strict=True)}
    if len(names) > 1:
        together = " + ".join(names)
        arrangements |= {f"{together} in parallel": in_parallel(units), f"{together} in series": in_series(units)}

    k = instant.lowered.link(names[0])
    ends = [hyd.links.start[k], hyd.links.end[k]]
    _run_only(instant, names, None)
    static = math.nan if hyd.nodes.cut[ends].any() else float(np.diff(hyd.nodes.head[ends])[0])
    flow_at = functools.cache(functools.partial(_run_only, instant, names))
    lowest = 0.0 if math.isnan(static) else static
    if flow_at(lowest + 100) <= FLOW_TOLERANCE:
        raise SolveError(
            f"Pump {names[0]} has no system curve at {instant.when}: no head sends water through it. Look for an"
            " outage, a closed link, or a full or empty tank on either side.",
            instant.time,
            names[:1],
        )
    found = [_operating_point(pump, flow_at, lowest) for pump in arrangements.values()]
    flows, heads, notes = zip(*found, strict=True)
    points = table(network, "arrangement", arrangements, {"flow": flows, "head": heads, "note": notes})

    def curve(flows: Any, heads: Any) -> pd.DataFrame:
        return table(network, "", map(str, range(len(flows))), {"flow": flows, "head": heads}).reset_index(
            drop=True
        )

    reached = [head for head in heads if not math.isnan(head)]
    top = lowest + max(1.5 * (max(reached, default=lowest) - lowest), 0.1 * abs(lowest), 1.0)
    levels = sorted([*(lowest + (top - lowest) * np.linspace(0, 1, _POINTS) ** 2), *reached])
    curves = {"system": curve(list(map(flow_at, levels)), levels)}
    for name, pump in arrangements.items():
        bounded = pump.runout < math.inf
        span = np.linspace(0, pump.runout, _POINTS) if bounded else np.linspace(0.3, 1, _POINTS) * flow_at(top)
        curves[name] = curve(span, list(map(pump.head, span)))
    title = f"{scenario.name}: in the place of pump {names[0]} at {instant.when}"
    return SystemCurve(points, curves, title, scenario.sources)


def _characteristic(instant: Instant, name: str) -> Characteristic:
    pump, links, k = instant.network.pumps[name], instant.hyd.links, instant.lowered.link(name)
    if pump.turbine or pump.flow is not None:
        what = "is a turbine" if pump.turbine else "has a constant flow and no curve"
        raise refusal("pumps", f"{name} {what}", "Name pumps that have a curve or a power.")
    # On a copy, since the trials replace the first pump's curve.
    return alone(instant.hyd.copy(), links.part[k], float(links.setting[k]) or pump.speed or 1.0)


def _run_only(instant: Instant, names: list[str], head: float | None) -> float:
    """The flow while the first pump adds `head` and the others are off. With None, it is off too."""
    instant.rewind()
    for k in instant.links(names):
        instant.engine.command(k, CLOSED, 0.0)
    first = instant.lowered.link(names[0])
    if head is not None:
        fix_pump_head(instant.engine, names[0], head)
        instant.engine.command(first, OPEN, 1.0)
    return float(instant.solve().hyd.links.flow[first])


def _operating_point(
    pump: Characteristic, flow_at: Callable[[float], float], lowest: float
) -> tuple[float, float, str]:
    """The crossing with the greatest flow, which is the stable one where a rising curve has two."""

    def surplus(head: float) -> float:
        return pump.head(min(flow_at(head), pump.last)) - head

    above = max(min(pump.greatest_head, _GREATEST_HEAD), lowest) + 1
    for below in lowest + (above - lowest) * np.linspace(1, 0, _POINTS)[1:] ** 2:
        if surplus(below) > 0 > surplus(above):
            head = brentq(surplus, below, above, xtol=1e-9)
            return flow_at(head), head, "Beyond the end of the curve." if flow_at(head) > pump.runout else ""
        above = below
    if flow_at(lowest + 1e-3) > pump.runout:
        return math.nan, math.nan, "No operating point: the network draws more than the curve reaches."
    return 0.0, math.nan, "No flow: the curve stays below the head that the network asks."


def npsh(scenario: Scenario, *, at: Duration = 0, peaking: float = 1.0) -> pd.DataFrame:
    """A row per pump: flow, npsh_available, npsh_required (from its `npsh_curve`), margin and note.

    A pump is taken to stand at the elevation of its inlet node.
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
