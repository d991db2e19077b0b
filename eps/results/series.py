"""The recorded series, in the model's units, from the recorder's arrays."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from eps.simulation.arrays.run import RunIndex
from eps.simulation.core import model
from eps.simulation.core.model import Reports, Traces
from eps.simulation.trace_compression import CompressedTraces, joined
from steady.arrays.build import setting_unit
from steady.common.units import HOUR
from steady.core.model import CLOSED
from steady.jit.blocks import Ints, Reals

if TYPE_CHECKING:
    import pandas as pd


def time_index(seconds: Reals) -> pd.TimedeltaIndex:
    import pandas as pd

    return pd.TimedeltaIndex(durations(seconds), name="time", copy=False)


def durations(seconds: Any) -> Any:
    """To the microsecond; NaN becomes NaT."""
    return (np.rint(np.asarray(seconds, float) * 1e6) * 1e3).astype("timedelta64[ns]")


class RecordedSeries:
    def __init__(
        self, run_index: RunIndex, reports: Reports, traces: Traces, compressed: CompressedTraces = ()
    ) -> None:
        self._run_index, self._reports, self._traces, self._compressed = run_index, reports, traces, compressed
        self._network = run_index.scenario.network
        self._ids: dict[str, pd.Index] = {}

    def frame(self, name: str) -> pd.DataFrame:
        """`name` is like "nodes.head"."""
        import pandas as pd

        index = self._report_times if name.startswith(("nodes", "links")) else self._trace_times
        return pd.DataFrame(self.values(name), index=index, columns=self.ids(name), copy=False)

    def ids(self, name: str) -> pd.Index:
        import pandas as pd

        group, network, chosen = name.partition(".")[0], self._network, self._run_index.selection[name]
        if group not in self._ids:
            parts = {"nodes": ("junctions", "reservoirs", "tanks"), "links": ("pipes", "pumps", "valves")}
            tables = [getattr(network, part) for part in parts.get(group, (group,))]
            names = np.fromiter(chain(*tables), object, sum(map(len, tables)))
            self._ids[group] = pd.Index(names, dtype=names.dtype, copy=False)
        return self._ids[group] if chosen is None else self._ids[group][chosen]

    def values(self, name: str) -> Any:
        group, _, quantity = name.partition(".")
        return getattr(self, f"_of_{group}")(quantity, self._run_index.selection[name])

    def system(self) -> pd.DataFrame:
        import pandas as pd

        rows = self._trace("system", model.SYSTEM_RATES + 1)
        flows = rows / self._network.si("flow")
        delivered, unserved = flows[:, model.DELIVERED], flows[:, model.UNSERVED]
        columns = {"demand": delivered + unserved, "delivered": delivered, "shortfall": unserved}
        columns |= {"leakage": flows[:, model.LEAKED], "power": rows[:, model.SYSTEM_RATES]}
        return pd.DataFrame(columns, self._trace_times)

    @cached_property
    def _report_times(self) -> pd.TimedeltaIndex:
        return time_index(self._reports.time[: self._reports.rows])

    @cached_property
    def _trace_times(self) -> pd.TimedeltaIndex:
        return time_index(self._trace("time", 1)[:, 0])

    def _trace(self, name: str, width: int) -> Reals:
        return joined(self._compressed, name, _filled(self._traces, name, width))

    def _table(self, name: str, source: str, chosen: Ints | None) -> Any:
        recorded, is_trace = self._run_index.recorded[source], source in ("tanks", "pumps")
        table = self._trace(name, len(recorded)) if is_trace else _filled(self._reports, name, len(recorded))
        return table if chosen is None else table[:, np.searchsorted(recorded, chosen)]

    def _elevation(self, nodes: Any) -> Reals:
        arrays = self._run_index.arrays
        return arrays.hydraulics.nodes.elevation[arrays.layout.node_place[nodes]]

    def _of_nodes(self, quantity: str, chosen: Ints | None) -> Any:
        if quantity != "pressure":
            return self._table(quantity, "head" if quantity == "head" else "demand", chosen)
        metre, elevation = self._network.si("length"), self._elevation(_or_all(chosen))
        pressure = self._table("head", "head", chosen) - elevation * (1 / metre)
        pressure *= metre / self._network.si("pressure")
        return pressure

    def _of_links(self, quantity: str, chosen: Ints | None) -> Any:
        network, arrays, among = self._network, self._run_index.arrays, _or_all(chosen)
        if quantity in ("flow", "status"):
            return self._table(quantity, quantity, chosen)
        if quantity == "velocity":
            per_flow = network.si("flow") / (math.pi / 4 * arrays.diameter[among] ** 2 * network.si("velocity"))
            return np.abs(self._table("flow", "flow", chosen)) * np.nan_to_num(per_flow)
        positions = np.arange(len(arrays.start))[among]
        if quantity == "headloss":
            drop = self._table("head", "head", arrays.start[among]) - self._table(
                "head", "head", arrays.end[among]
            )
            np.abs(drop, out=drop, where=~np.isnan(arrays.diameter[among]))  # a pump's stays signed
            drop[(self._table("status", "status", chosen) == CLOSED) | np.isnan(drop)] = 0.0
            return drop
        links, devices = list(network.links.values()), positions >= len(network.pipes)
        settings = np.full((self._reports.rows, len(positions)), math.nan)
        units = [setting_unit(network, links[k]) for k in positions[devices]]
        settings[:, devices] = self._table("setting", "setting", positions[devices]) / units
        return settings

    def _of_tanks(self, quantity: str, chosen: Ints | None) -> Any:
        network = self._network
        if quantity != "level":
            return self._table(f"tank_{quantity}", "tanks", chosen) / network.si(
                "volume" if quantity == "volume" else "flow"
            )
        floors = self._elevation(slice(len(network.junctions) + len(network.reservoirs), None))[_or_all(chosen)]
        return (self._table("tank_head", "tanks", chosen) - floors) / network.si("length")

    def _of_pumps(self, quantity: str, chosen: Ints | None) -> Any:
        network = self._network
        unit = {"flow": network.si("flow"), "head": network.si("length"), "energy": HOUR}.get(quantity)
        values = self._table(f"pump_{quantity}", "pumps", chosen)
        return values if unit is None else values / unit


def _filled(block: Reports | Traces, name: str, width: int) -> Any:
    return getattr(block, name)[: block.rows * width].reshape(block.rows, width)


def _or_all(chosen: Ints | None) -> Any:
    return slice(None) if chosen is None else chosen
