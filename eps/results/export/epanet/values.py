"""A run's results as EPANET defines them, in its order and in the model's units."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from eps.results.data import ResultsData
from eps.results.export.epanet.request import OutputRequest
from eps.results.export.epanet.steps import StepLog
from eps.simulation.arrays.recording import QUALITY_SERIES
from eps.simulation.engine import Engine
from steady.common.units import CUBIC_FOOT, DAY, FOOT, GRAVITY, HOUR
from steady.jit.blocks import Reals
from steady.network.elements import ROUGHNESS_HEIGHT_LAWS, Link, Pipe, Pump, Reservoir, Valve

# The variables of one report time, in the order of the binary file.
NODE_VARIABLES = ("Demand", "Head", "Pressure", "Quality")
LINK_VARIABLES = ("Flow", "Velocity", "Headloss", "Link quality", "State", "Setting", "Reaction", "F-Factor")
STATE_CLOSED, STATE_OPEN, STATE_ACTIVE = 2, 3, 4  # EPANET's codes for our 0, 1 and 2
_LEAST_FLOW = 1e-6 * CUBIC_FOOT  # m³/s; below it, EPANET gives no friction factor
Period = dict[str, Reals]


def link_type(link: Link) -> str:
    """EPANET's word for it."""
    if isinstance(link, Valve):
        return link.type
    return "Pump" if isinstance(link, Pump) else "CV" if link.status == "cv" else "Pipe"


class EpanetOutput:
    """All that the binary file and the report are written from."""

    def __init__(self, results: ResultsData, engine: Engine, steps: StepLog, request: OutputRequest) -> None:
        self.results, self.request, self.steps, self._engine = results, request, steps, engine
        scenario, network = results.scenario, results.scenario.network
        self.nodes = [network.nodes[name] for name in request.nodes]
        self.links = [network.links[name] for name in request.links]
        self.analysis = scenario.quality.analysis
        self.quality_series = QUALITY_SERIES.get(self.analysis, "")
        self.quality_name, self.quality_unit = {
            "age": ("AGE", "hrs"),
            "trace": ("TRACE", "%"),
        }.get(self.analysis, (scenario.quality.chemical, scenario.quality.unit))
        self.fixed: Period = {
            "Elevation": np.array([n.head if isinstance(n, Reservoir) else n.elevation for n in self.nodes]),
            "Length": np.array([getattr(link, "length", 0.0) for link in self.links]),
            "Diameter": np.array([getattr(link, "diameter", 0.0) for link in self.links]),
        }
        self._order = {
            "nodes": pd.Index(list(network.nodes)).get_indexer(request.nodes),
            "links": pd.Index(list(network.links)).get_indexer(request.links),
        }
        self._is_pipe = np.array([isinstance(link, Pipe) for link in self.links], bool)
        self._is_valve = np.array([isinstance(link, Valve) for link in self.links], bool)
        self._own_settings = np.array([self._own_setting(link) for link in self.links])

        times, recorded = scenario.times, results.table("nodes.head").index.total_seconds().to_numpy()
        count = math.floor((results.reached - times.report_start) / times.report_step + 1e-9) + 1
        self.times = times.report_start + times.report_step * np.arange(max(count, 0))
        self._rows = np.searchsorted(recorded, self.times - 1e-3)  # the first solution at or after each time
        self._tables: dict[str, Any] = {}
        energy, self.demand_charge = steps.energy(results)
        self.energy = energy.loc[[link.id for link in self.links if isinstance(link, Pump)]]

    def _own_setting(self, link: Link) -> float:
        """A pipe's roughness, or 0 for a GPV. NaN for a setting that the run records."""
        network = self.results.scenario.network
        if isinstance(link, Pipe):  # EPANET writes a roughness height in feet, whatever the model's units
            is_height = network.options.law in ROUGHNESS_HEIGHT_LAWS
            return link.roughness * (network.si("roughness") / FOOT if is_height else 1.0)
        if isinstance(link, Valve) and link.type == "GPV":
            return 0.0
        return math.nan

    def _row(self, name: str, row: int) -> Reals:
        order = self._order[name.partition(".")[0]]
        if name not in self.results.builders:
            return np.zeros(len(order))
        if name not in self._tables:
            self._tables[name] = self.results.table(name).to_numpy()
        return self._tables[name][row, order].astype(float)

    def isolated(self) -> list[tuple[float, str]]:
        """Each node that has no head at some report time, with the first such time."""
        heads = self.results.table("nodes.head")
        missing = np.isnan(heads.to_numpy())[self._rows]
        return [
            (self.times[missing[:, i].argmax()], heads.columns[i]) for i in np.flatnonzero(missing.any(axis=0))
        ]

    def periods(self) -> Iterator[Period]:
        """The values at each report time, or one set with the statistic that the file asks for."""
        series = map(self._period, self._rows)
        return series if self.request.statistic == "NONE" else _statistic(series, self.request.statistic)

    def _period(self, row: int) -> Period:
        """The friction factor is f = 2·g·h·d / (L·v²), whatever the law of head loss."""
        network, fixed = self.results.scenario.network, self.fixed
        metre, head = network.si("length"), self._row("nodes.head", row)
        head = np.where(np.isnan(head), fixed["Elevation"], head)  # an isolated node has no pressure
        flow, velocity, loss, status, setting = (
            self._row(f"links.{name}", row) for name in ("flow", "velocity", "headloss", "status", "setting")
        )
        has_length = self._is_pipe & (fixed["Length"] > 0)
        slope = np.divide(loss, fixed["Length"], out=np.zeros(len(loss)), where=has_length)
        friction = np.divide(
            2 * GRAVITY * slope * fixed["Diameter"] * network.si("diameter"), (velocity * metre) ** 2,
            out=np.zeros(len(loss)), where=has_length & (np.abs(flow) * network.si("flow") > _LEAST_FLOW),
        )  # fmt: skip
        quality = self._row(f"links.{self.quality_series}", row)
        return {
            "Demand": self._row("nodes.demand", row) + self._row("nodes.leakage", row),
            "Head": head,
            "Pressure": (head - fixed["Elevation"]) * metre / network.si("pressure"),
            "Quality": self._row(f"nodes.{self.quality_series}", row),
            "Flow": flow,
            "Velocity": velocity,
            "Headloss": np.where(self._is_pipe, 1000 * slope, loss),
            "Link quality": quality,
            "State": status + STATE_CLOSED,
            "Setting": np.where(np.isnan(self._own_settings), np.nan_to_num(setting), self._own_settings),
            "Reaction": np.abs(self._reactions(row).sum(axis=0)) * DAY,
            "F-Factor": friction,
        }

    def _reactions(self, row: int) -> Reals:
        """The bulk and the wall rate of each link, per second, at its mean concentration."""
        if "links.concentration" not in self.results.builders:
            return np.zeros((2, len(self.links)))
        from eps.quality.core.reactions import PipeRates, find_pipe_rates  # most runs load no quality code

        transport = self._engine.follower.constituents["concentration"]  # type: ignore[union-attr]
        places = self._engine.index.arrays.layout.link_place[self._order["links"]]
        flow, concentration, bulk, wall = np.zeros((4, len(places)))
        flow[places] = self._row("links.flow", row) * self.results.scenario.network.si("flow")
        concentration[places] = self._row("links.concentration", row)
        rates = PipeRates(flow=flow, concentration=concentration, bulk=bulk, wall=wall)
        find_pipe_rates(transport, rates)
        return np.array([rates.bulk, rates.wall])[:, places] * self._is_pipe

    def mean_reaction_rates(self) -> list[float]:
        """Mass per hour: in the pipes' water, at their walls, in tanks, and from sources."""
        if "links.concentration" not in self.results.builders:
            return [0.0] * 4
        network, balance = self.results.scenario.network, self.results.table("quality_balance").iloc[0]
        area = math.pi / 4 * (self.fixed["Diameter"] * network.si("diameter")) ** 2
        litres = 1000 * area * self.fixed["Length"] * network.si("length")
        in_pipes = np.mean([np.abs(self._reactions(row)) @ litres for row in self._rows], axis=0) * HOUR
        hours = self.results.reached / HOUR or 1.0
        return [*in_pipes, abs(balance["reacted_in_tanks"]) / hours, balance["dosed"] / hours]

    def tank_areas(self) -> list[float]:
        """In ft² whatever the units, as in EPANET; 0 marks a reservoir. A volume curve gives its mean area."""
        network, areas = self.results.scenario.network, []
        for node in self.nodes[len(network.junctions) :]:
            area = math.pi / 4 * getattr(node, "diameter", 0.0) ** 2
            if curve := network.curves.get(getattr(node, "volume_curve", None) or ""):
                area = (curve[-1][1] - curve[0][1]) / (curve[-1][0] - curve[0][0])
            areas.append(area * (network.si("length") / FOOT) ** 2)
        return areas


def _statistic(periods: Iterator[Period], statistic: str) -> Iterator[Period]:
    """As in EPANET, flows lose their sign, and a link is open if the statistic of being open is at least ½."""
    total: Period = {}
    count, lowest, highest = 0, total.copy(), total.copy()
    for period in periods:
        count += 1
        period |= {"Flow": np.abs(period["Flow"]), "State": 1.0 * (period["State"] >= STATE_OPEN)}
        for name, values in period.items():
            total[name] = total.get(name, 0.0) + values
            lowest[name] = np.minimum(lowest.get(name, values), values)
            highest[name] = np.maximum(highest.get(name, values), values)
    if count:
        result = {
            "AVERAGE": {name: total[name] / count for name in total},
            "MINIMUM": lowest,
            "MAXIMUM": highest,
            "RANGE": {name: highest[name] - lowest[name] for name in total},
        }[statistic]
        yield result | {"State": np.where(result["State"] < 0.5, STATE_CLOSED, STATE_OPEN)}
