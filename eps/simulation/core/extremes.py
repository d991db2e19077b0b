"""The lowest and highest pressures and flows, and where the water's energy goes, over every step."""

from __future__ import annotations

import math

from eps.simulation.core.model import (
    FROM_PUMPS,
    FROM_SOURCES,
    PUMP_LIFT,
    PUMP_RATES,
    TO_CUSTOMERS,
    TO_LEAKS,
    TO_TANKS,
    TO_VALVES,
    Run,
)
from steady.core.model import THROTTLED, Nodes
from steady.core.readings import orifice_flow
from steady.jit.blocks import Reals
from steady.jit.decorators import kernel, summing

_NEW_RECORD = 1e-9  # so that round-off does not move an extreme to a later, equal one


@kernel
def _keep_greatest(values: Reals, sign: float, greatest: Reals, when: Reals, now: float) -> None:
    """A `sign` of 0 takes the values' size."""
    for i in range(len(values)):
        value = sign * values[i] if sign else abs(values[i])
        if value > greatest[i] + _NEW_RECORD:
            greatest[i], when[i] = value, now


@kernel
def note_extremes(run: Run) -> None:
    hyd, watch, now = run.hydraulics, run.statistics, run.controls.now
    nodes = hyd.nodes
    pressure, head, elevation = watch.pressure, nodes.head, nodes.elevation
    for node in range(len(pressure)):
        pressure[node] = head[node] - elevation[node]
    for i in range(nodes.reduced_count):
        if nodes.cut[nodes.reduced[i]]:
            pressure[nodes.reduced[i]] = math.nan
    _keep_greatest(pressure, -1.0, watch.suction, watch.suction_at, now)
    _keep_greatest(pressure, 1.0, watch.highest, watch.highest_at, now)
    _keep_greatest(hyd.links.flow, 0.0, watch.fastest, watch.fastest_at, now)
    watch.fresh = True


@summing
def _drawn(nodes: Nodes, datum: float) -> tuple[float, float]:
    demand, share, head, out, back = nodes.demand, nodes.share, nodes.head, 0.0, 0.0
    for node in range(len(demand)):
        carried = demand[node] * share[node] * (head[node] - datum)
        out += carried if demand[node] > 0 else 0.0
        back -= carried if demand[node] < 0 else 0.0
    return out, back


@kernel
def audit_energy(run: Run) -> None:
    """Each term is flow times head, above the lowest ground."""
    hyd, watch = run.hydraulics, run.statistics
    if watch.brief:
        return
    rate, head, links, stores = watch.audit_rate, hyd.nodes.head, hyd.links, hyd.stores
    rate[:] = 0.0
    rate[TO_CUSTOMERS], rate[FROM_SOURCES] = _drawn(hyd.nodes, watch.datum)
    for store in range(stores.count):
        carried = stores.inflow[store] * (head[stores.node[store]] - watch.datum)
        if store < stores.first_tank:
            rate[FROM_SOURCES] -= carried
        else:
            rate[TO_TANKS] += carried
    for port in range(len(stores.gate)):
        if stores.gate[port] == THROTTLED:
            rate[TO_VALVES] += abs(links.flow[stores.port_link[port]]) * stores.throttle[stores.port_store[port]]
    for pump in range(len(hyd.pumps.link)):
        rate[FROM_PUMPS] += run.accounts.rates[run.accounts.first_pump + PUMP_RATES * pump + PUMP_LIFT]
    for orifice in range(len(hyd.outlets.node)):
        rate[TO_LEAKS] += orifice_flow(hyd, orifice) * (head[hyd.outlets.node[orifice]] - watch.datum)
    burnt = 0.0
    for i in range(len(watch.valves)):
        k = watch.valves[i]
        burnt += links.flow[k] * (head[links.start[k]] - head[links.end[k]])
    rate[TO_VALVES] += burnt


@kernel
def extend_audit(run: Run, seconds: float) -> None:
    for term in range(len(run.statistics.audit)):
        run.statistics.audit[term] += seconds * run.statistics.audit_rate[term]
