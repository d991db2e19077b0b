"""The series that the map plays through, thinned to fit the page."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eps.report.states import OUT_OF_SERVICE
from eps.report.view import View, seconds_of
from eps.results.events import BY_HAND_TEXT

MOST_VALUES = 2_100_000  # of four bytes each: about 11 MB in the page
MOST_FRAMES = 2000
# The tables that layers can show. True keeps seven digits; False keeps three, in half the space.
SERIES = {"nodes.pressure": True, "nodes.demand": False, "links.flow": True, "links.headloss": False}
SERIES |= {"nodes.age": False, "nodes.concentration": False, "nodes.trace": False}
# What the map's symbols show. Where a frame covers several times, the later state in this list wins.
STATES = ("", "off", "closed", "running", "on, but not delivering", "out of service", "fire", "burst")
_STEPS_PER_E, _LEAST_EXPONENT, _NO_VALUE = 800, -20, -32768  # of the two-byte code; map.js decodes it


class Frames(NamedTuple):
    """The report times, in seconds, and the position among them at which each of the map's frames begins."""

    times: Any
    starts: Any

    @property
    def first(self) -> Any:
        return self.times[self.starts]

    @property
    def last(self) -> Any:
        return self.times[np.append(self.starts[1:], len(self.times))[: len(self.starts)] - 1]

    def holding(self, row: int) -> int:
        """The frame that covers one of the report times."""
        return int(np.searchsorted(self.starts, row, "right")) - 1


def frames_of(view: View) -> Frames:
    recorded = {name: frame for name in SERIES if (frame := view.frame(name)).size}
    if not recorded:
        return Frames(np.zeros(0), np.zeros(0, int))
    times = seconds_of(next(iter(recorded.values())).index)
    width = sum(frame.shape[1] * (1 if SERIES[name] else 0.5) for name, frame in recorded.items())
    room = min(int(MOST_VALUES / width), MOST_FRAMES)
    step = 1 if len(times) <= room else math.ceil(len(times) / max(room // 2, 1))
    return Frames(times, np.arange(0, len(times), step))


def map_series(view: View, frames: Frames) -> dict[str, Any]:
    """By name: the lowest and highest value of each element in each frame, and each element's column."""
    if not len(frames.times):
        return {}
    tables = {name: view.frame(name) for name in SERIES}
    tables["nodes.level"] = _tank_levels(view, frames.times)
    tables["nodes.state"], tables["links.state"] = _states(view, frames.times)
    series = {}
    for name, table in tables.items():
        if not table.size:
            continue
        sides = [values := table.to_numpy()]
        if len(frames.starts) < len(frames.times):
            sides = _lowest_and_highest(values, frames.starts)
        if is_coded := not SERIES.get(name, True):
            sides = [_two_bytes(side) for side in sides]
        elements = view.network.links if name.startswith("links") else view.network.nodes
        column = table.columns.get_indexer(pd.Index(list(elements), dtype=object))
        series[name] = {"low": sides[0], "high": sides[-1], "width": table.shape[1], "column": column}
        series[name]["coded"] = is_coded
    return series


def _lowest_and_highest(values: Any, starts: Any) -> list[Any]:
    """Of each column in each frame. numpy's `reduceat` is ten times as slow down the columns."""
    parts = np.split(values, starts[1:])
    return [np.array([pick.reduce(part) for part in parts]) for pick in (np.minimum, np.fmax)]


def _two_bytes(values: Any) -> Any:
    """A signed logarithm, which keeps a value between 2e-9 and 1e9 to within 0.07 %."""
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.rint(_STEPS_PER_E * (np.log(np.abs(values, dtype=np.float32)) - _LEAST_EXPONENT)).clip(0, 32767)
        return np.where(np.isnan(values), _NO_VALUE, np.copysign(size, values)).astype(np.int16)


def _tank_levels(view: View, times: Any) -> pd.DataFrame:
    levels = view.frame("tanks.level")
    known = seconds_of(levels.index)
    return pd.DataFrame({tank: np.interp(times, known, levels[tank]) for tank in levels if len(known)})


def _states(view: View, times: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Positions in STATES, for the nodes and for the links that have a state to show."""
    network, code = view.network, STATES.index
    nodes: dict[str, Any] = {}
    links: dict[str, Any] = {}
    for name in (*network.pumps, *network.valves):
        if len(status := view.values("links.status", name)):
            shut, working = ("off", "running") if name in network.pumps else ("closed", "")
            links[name] = np.where(status == 0, code(shut), code(working))
    for pump, spell in view.condition_durations("not_delivering").iterrows():
        if pump in links and len(flows := view.values("links.flow", str(pump))):
            during = (times >= spell["start"].total_seconds()) & (times <= spell["end"].total_seconds())
            idle = during & (flows <= 0) & ~_ordered_off(view, str(pump), times)
            links[str(pump)][idle] = code("on, but not delivering")
    for incident in view.scenario.incidents:
        during = (times >= incident.at) & (times < incident.at + (incident.duration or math.inf))
        table, state = (links, "out of service") if incident.kind in OUT_OF_SERVICE else (nodes, incident.kind)
        for name in incident.elements:
            table[name] = np.where(during, code(state), table.get(name, 0))
    return pd.DataFrame(nodes, dtype=np.int16), pd.DataFrame(links, dtype=np.int16)


def _ordered_off(view: View, pump: str, times: Any) -> Any:
    """Whether a control had last stopped the pump, rather than the hydraulics."""
    orders, changes = (*view.table("controls")["control"], "end of", BY_HAND_TEXT), view.changes["pump", pump]
    off = [after == "off" and cause.startswith(orders) and ", but " not in cause for _, _, after, cause in changes]
    return np.array([False, *off])[np.searchsorted([change[0] for change in changes], times, "right")]
