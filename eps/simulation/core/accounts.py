"""Flows and powers at an instant (rates), and their integrals over a step (amounts) and over the run."""

from __future__ import annotations

from eps.simulation.core.meters import charge
from eps.simulation.core.model import (
    DELIVERED,
    LEAKED,
    OFFERED,
    PUMP_FLOW,
    PUMP_LIFT,
    PUMP_POWER,
    PUMP_RATES,
    UNSERVED,
    Run,
)
from steady.core.model import MOVING, ROUND_OFF, SPILLING
from steady.core.physics.pump_power import pump_head, pump_power
from steady.core.physics.stores import head_at
from steady.core.readings import orifice_flow
from steady.core.topology.trees import list_reduced
from steady.jit.blocks import Reals
from steady.jit.decorators import kernel


@kernel
def stage_rates(run: Run, stage: int) -> Reals:
    return run.accounts.rates[stage * run.accounts.size : (stage + 1) * run.accounts.size]


@kernel
def measure_rates(run: Run, stage: int) -> None:
    hyd, rates = run.hydraulics, stage_rates(run, stage)
    nodes = hyd.nodes
    rates[: hyd.stores.count] = hyd.stores.inflow
    for pump in range(len(hyd.pumps.link)):
        own, flow = rates[run.accounts.first_pump + PUMP_RATES * pump :], hyd.links.flow[hyd.pumps.link[pump]]
        own[PUMP_POWER], own[PUMP_FLOW], own[PUMP_LIFT] = pump_power(hyd, pump), flow, flow * pump_head(hyd, pump)
    unserved, refused, leaked = 0.0, 0.0, 0.0
    reduced = list_reduced(hyd)
    for i in range(len(reduced)):
        demand = nodes.demand[reduced[i]]
        missing = demand * (1 - nodes.share[reduced[i]])
        unserved += missing if demand > 0 else 0.0
        refused -= missing if demand < 0 else 0.0
    for orifice in range(len(hyd.outlets.node)):
        leaked += orifice_flow(hyd, orifice)
    system = rates[run.accounts.first_system :]
    system[DELIVERED], system[UNSERVED] = nodes.wanted - unserved, unserved
    system[LEAKED], system[OFFERED] = leaked, nodes.offered - refused


@kernel
def place_tank(run: Run, store: int, gain: float) -> float:
    """Sets a tank's head for this gain since the step began, within its limits, and returns its volume.

    Where steps end on whole seconds, a tank that is a second from a limit has reached it.
    """
    hyd = run.hydraulics
    stores, volume = hyd.stores, run.accounts.volume[store]
    if stores.hold[store] != MOVING and abs(gain) < ROUND_OFF * stores.area[store]:
        return volume
    volume += gain
    reach = volume + (stores.inflow[store] if run.controls.epanet_mode else 0.0)
    if reach >= stores.most[store]:
        volume, head = stores.most[store], stores.highest[store]
    elif reach <= stores.least[store]:
        volume, head = stores.least[store], stores.lowest[store]
    else:
        head = head_at(hyd, store, volume)
    hyd.nodes.head[stores.node[store]] = head
    return volume


@kernel
def accumulate_step(run: Run, seconds: float) -> None:
    """Adds the amounts of a step that began at the present time."""
    accounts, stores = run.accounts, run.hydraulics.stores
    for i in range(accounts.size):
        accounts.total[i] += accounts.amount[i]
    for store in range(stores.first_tank, stores.count):
        gain = accounts.amount[store]
        volume = place_tank(run, store, gain)
        if stores.hold[store] == SPILLING or stores.can_spill[store]:
            accounts.spilled[store] += max(accounts.volume[store] + gain - stores.most[store], 0.0)
        accounts.rounded_down[store] = accounts.volume[store] + gain > volume == stores.least[store]
        accounts.volume[store] = volume
        accounts.taken[store] += max(gain, 0.0)
    charge(run, seconds)


@kernel
def hold_rates(run: Run, seconds: float) -> None:
    """The amounts of a step in which the present rates hold. If no level moves, so does the solution."""
    accounts, stores = run.accounts, run.hydraulics.stores
    for i in range(accounts.size):
        accounts.amount[i] = seconds * accounts.rates[i]
    for store in range(stores.first_tank, stores.count):
        run.hydraulics.unsolved |= abs(accounts.amount[store]) > ROUND_OFF * stores.area[store]
