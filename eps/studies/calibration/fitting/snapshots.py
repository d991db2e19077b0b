"""The network at each observed moment, as a steady state that can be solved again with other parameters.

Each moment starts from its own recorded levels and statuses, so no error builds up from one to the next, and the
residuals are smooth in the parameters. Each keeps its last solution, so that a small change costs a Newton step or
two.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from eps.simulation.arrays.inputs import burst_junctions
from eps.simulation.arrays.run import watched_elements
from eps.simulation.core.advance import APPROACH
from eps.simulation.engine import Engine
from eps.simulation.settings import resolve_arguments
from eps.studies.calibration.fitting.observations import ObservedMoments
from eps.studies.calibration.links import controlled_links, open_state
from eps.studies.calibration.replay import state_when_on
from scenarios.data import Times
from scenarios.scenario import Scenario
from steady.analysis.jacobian import adjoint_sensitivities
from steady.arrays.build import build_arrays, command_and_setting
from steady.common.errors import SolveError
from steady.core.model import CLOSED, OPEN
from steady.core.status.commands import apply_commands
from steady.jit.blocks import Reals
from steady.network.network import Network

_ACCURACY = 1e-7  # far below the effect of a finite-difference step
# The arrays that a parameter may change, which all the snapshots share.
_SHARED = {
    "links": ("resistance", "roughness", "open_minor"),
    "pumps": ("a", "b", "c", "shutoff", "runout", "design"),
    "curves": ("x", "y"),
    "stores": ("lowest", "highest"),
}


class SteadyStates:
    """`model` runs on the time axis of the observations. What the records do not give is as in a run of it."""

    def __init__(self, model: Scenario, observations: ObservedMoments) -> None:
        self.model, self.observations, self.network = model, observations, model.network
        self._bare = _without_time(model)
        first = Engine.start(*resolve_arguments(self._bare, "adaptive", None, None, None), record=())
        self.arrays, self._shared = first.index.arrays, first.run.hydraulics
        self._shared.accuracy = _ACCURACY
        for block, field, array in _shared_arrays(self._shared):
            setattr(block, field, array.copy())
        self._own = self._variable_state(self._shared)
        self._applied = [np.zeros_like(array) for array in self._own]
        self._factors = np.ones(self._shared.nodes.count)
        self._states_on = {
            name: state_when_on(model, name) for name in (*model.network.pumps, *observations.statuses)
        }
        # Pumps whose speed varies and is not recorded. Their curves cannot be told from their speeds.
        self.unknown_speeds = [
            name
            for name in model.network.pumps
            if self._states_on[name] is None and name not in observations.speeds
        ]
        self.leaks = np.zeros(len(observations.demands))  # m³/s: the mean of the model's own, in each metered zone
        self._start(first)
        targets, places = (
            observations.targets,
            {"head": self.arrays.node, "flow": self.arrays.link, "inflow": self.arrays.store},
        )
        self._columns = {kind: np.flatnonzero([target.kind == kind for target in targets]) for kind in places}
        self._places = {
            kind: np.array([places[kind](targets[j].element) for j in self._columns[kind]], int) for kind in places
        }
        pumps = controlled_links(model).intersection(model.network.pumps).difference(observations.statuses)
        self.unknown_statuses = [name for name in model.network.pumps if name in pumps]

    def _start(self, first: Engine) -> None:
        seen, network = self.observations, self.network
        run = Engine.start(*resolve_arguments(self.model, "adaptive", None, None, None), record=())
        source, theirs, ours = run.run.hydraulics, run.index.arrays.layout, self.arrays.layout
        nodes, links = theirs.node_place[ours.node_order], theirs.link_place[ours.link_order]
        zones = [np.array([self.arrays.node(name) for name in zone.junctions]) for zone, _ in seen.demands]
        self.engines, self._demands = [], []
        for row, time in enumerate(seen.times):
            run.reach(time)
            self.engines.append(engine := first.copy())
            hyd, inputs = engine.run.hydraulics, engine.run.inputs
            self._demands.append(source.nodes.demand[nodes])
            leaks = np.bincount(source.outlets.node, source.outlets.flow, source.nodes.count)[nodes]
            self.leaks += [leaks[zone].sum() / len(seen.times) for zone in zones]
            inputs.burst_coefficient = source.outlets.coefficient[inputs.first_burst :].copy()
            heads = source.nodes.head[source.stores.node]
            for name, recorded in seen.heads.items():
                if np.isfinite(recorded[row]):
                    heads[self.arrays.store(name)] = recorded[row]
            hyd.nodes.head[hyd.stores.node] = heads = np.clip(heads, hyd.stores.lowest, hyd.stores.highest)
            inputs.reservoir_head = heads[: len(network.reservoirs)]
            hyd.links.command[:], hyd.links.setting[:] = source.links.command[links], source.links.setting[links]
            for name, status in seen.statuses.items():
                if np.isfinite(status[row]):
                    self._command(row, name, bool(status[row]))
            _apply_commands(hyd)
        usual = np.mean(self._demands, axis=0)
        for zone, (_, measured), leak in zip(zones, seen.demands, self.leaks, strict=True):
            for demand, total in zip(self._demands, measured, strict=True):
                shares = demand[zone] if has_shares(demand[zone].sum(), usual[zone].sum()) else usual[zone]
                if np.isfinite(total) and shares.sum() > 0:
                    demand[zone] = shares * max(total - leak, 0.0) / shares.sum()
        for engine, demand in zip(self.engines, self._demands, strict=True):
            engine.run.inputs.base[:] = demand
        self._reads = [
            (hyd.nodes.head, hyd.nodes.cut, hyd.links.flow, hyd.stores.inflow) for hyd in self._hydraulics()
        ]

    def _hydraulics(self) -> list[Any]:
        return [engine.run.hydraulics for engine in self.engines]

    def _command(self, row: int, name: str, is_on: bool) -> None:
        links, k, link = self.engines[row].run.hydraulics.links, self.arrays.link(name), self.network.links[name]
        speeds, state = self.observations.speeds.get(name), self._states_on[name]
        if speeds is not None and speeds[row] > 0:
            state = float(speeds[row])
        if not is_on or state is not None or links.command[k] == CLOSED:
            state = "closed" if not is_on else open_state(link) if state is None else state
            links.command[k], links.setting[k] = command_and_setting(self.network, link, state)

    def switch(self, row: int, pump: str) -> None:
        """Starts the pump if it is off in this snapshot, and otherwise stops it."""
        hyd = self.engines[row].run.hydraulics
        minor = hyd.links.minor.copy()
        self._command(row, pump, hyd.links.command[self.arrays.link(pump)] == CLOSED)
        _apply_commands(hyd)
        hyd.links.minor[:] = minor

    @staticmethod
    def _variable_state(hyd: Any) -> list[Reals]:
        return [hyd.links.minor.copy(), np.nan_to_num(hyd.links.setting), hyd.nodes.head[hyd.stores.node]]

    def set(self, network: Network, factors: Reals) -> None:
        """`network` differs from the model's in its parameters alone. `factors` multiply each node's demand."""
        nodes, links = watched_elements(self._bare)
        fresh = build_arrays(
            network, watched_nodes=nodes, watched_links=links, holes=burst_junctions(self._bare)
        ).hydraulics
        for (_, _, array), (_, _, new) in zip(_shared_arrays(self._shared), _shared_arrays(fresh), strict=True):
            array[:] = new
        changes = [new - own for new, own in zip(self._variable_state(fresh), self._own, strict=True)]
        minor, setting, heads = (new - old for new, old in zip(changes, self._applied, strict=True))
        self._applied = changes
        if minor.any() or setting.any():
            for hyd in self._hydraulics():
                hyd.links.minor[:] = np.maximum(hyd.links.minor + minor, 0.0)
                hyd.links.setting[:] += setting
        if heads.any() or (factors != self._factors).any():
            self._factors, reservoirs = factors, len(network.reservoirs)
            for engine, demand in zip(self.engines, self._demands, strict=True):
                hyd, inputs = engine.run.hydraulics, engine.run.inputs
                hyd.nodes.head[hyd.stores.node] += heads
                inputs.reservoir_head[:] += heads[:reservoirs]
                inputs.base[:], inputs.stale = demand * factors, True

    def solve(self) -> Reals:
        """The model's value of each target at each time; NaN where it has no solution, or a node is cut off."""
        values = np.full(self.observations.measured.shape, np.nan)
        order = np.concatenate(list(self._columns.values()))
        nodes, links, stores = self._places.values()
        for row, (engine, (head, cut, flow, inflow)) in enumerate(zip(self.engines, self._reads, strict=True)):
            run, hyd = engine.run, engine.run.hydraulics
            run.pending = hyd.unsolved = hyd.losses_stale = hyd.drops_stale = True
            try:
                engine.call(0.0, APPROACH)
            except SolveError:
                continue
            values[row, order] = np.concatenate(
                [np.where(cut[nodes], np.nan, head[nodes]), flow[links], inflow[stores]]
            )
        return values

    def flows(self) -> Reals:
        """Of the last solutions, by time and by the solver's place of each link."""
        return np.array([flow for _, _, flow, _ in self._reads])

    def by_loss_coefficient(self, row: int) -> Reals:
        """∂(target)/∂K, for a loss K·V²/2g in each link."""
        links = self.engines[row].run.hydraulics.links
        return self.sensitivities(row)[0] * links.unit_minor * links.flow * np.abs(links.flow)

    def sensitivities(self, row: int) -> tuple[Reals, Reals]:
        """At the last solution, a row for each target: ∂/∂(a link's head loss), and ∂/∂(a node's demand)."""
        hyd, stores = self.engines[row].run.hydraulics, self._shared.stores
        by_head, by_flow = (
            np.zeros((len(self.observations.targets), hyd.nodes.count)),
            np.zeros((len(self.observations.targets), hyd.links.count)),
        )
        by_head[self._columns["head"], self._places["head"]] = 1.0
        by_flow[self._columns["flow"], self._places["flow"]] = 1.0
        for column, store in zip(self._columns["inflow"], self._places["inflow"], strict=True):
            by_flow[column, stores.port_link[stores.port_store == store]] = stores.port_sign[
                stores.port_store == store
            ]
        try:
            return adjoint_sensitivities(hyd, by_head, by_flow)
        except RuntimeError:  # the Jacobian is singular, as where two valves hold the same head
            return np.zeros_like(by_flow), np.zeros_like(by_head)


def has_shares(demand: Any, usual: float) -> Any:
    """Whether the model's demand in a zone is enough for a measured one to be shared out in proportion to it."""
    return demand > 0.05 * usual


def _shared_arrays(hyd: Any) -> list[tuple[Any, str, Reals]]:
    blocks = [(getattr(hyd, name), field) for name, fields in _SHARED.items() for field in fields]
    return [(block, field, getattr(block, field)) for block, field in blocks]


def _apply_commands(hyd: Any) -> None:
    hyd.links.state[:], hyd.links.conducts[:] = OPEN, 1.0
    apply_commands(hyd)
    hyd.connections_stale = hyd.loads_stale = hyd.shares_stale = True


def _without_time(model: Scenario) -> Scenario:
    """With no demands, patterns or controls, and with every burst open."""
    network = model.network
    network = replace(
        network,
        junctions={name: replace(each, demands=()) for name, each in network.junctions.items()},
        reservoirs={name: replace(each, pattern=None) for name, each in network.reservoirs.items()},
        pumps={name: replace(each, pattern=None, price_pattern=None) for name, each in network.pumps.items()},
    )
    bursts = tuple(replace(each, at=0.0, duration=None) for each in model.incidents if each.kind == "burst")
    return Scenario(network, times=Times(), incidents=bursts)
