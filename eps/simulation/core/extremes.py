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
from steady.core.model import FLOW_TOLERANCE, THROTTLED, Nodes
from steady.core.readings import orifice_flow
from steady.jit.blocks import Reals
from steady.jit.decorators import kernel, summing

_NEW_RECORD = 1e-9  # so that round-off does not move an extreme to a later, equal one
_MAGNITUDE = 0.0  # in place of a sign


@kernel
def _keep_greatest(values: Reals, sign: float, greatest: Reals, when: Reals, now: float) -> None:
    """Keeps the greatest of sign × value, or of its magnitude, and the time at which it occurred."""
    for i in range(len(values)):
        value = abs(values[i]) if sign == _MAGNITUDE else sign * values[i]
        if value > greatest[i] + _NEW_RECORD:
            greatest[i], when[i] = value, now


@kernel
def _note_directions(run: Run) -> None:
    """The greatest flow each way in each link, and when each tank began the fall to its lowest level."""
    statistics, stores, now = run.statistics, run.hydraulics.stores, run.controls.now
    flow, forward, reverse = run.hydraulics.links.flow, statistics.forward_flow, statistics.reverse_flow
    for k in range(len(flow)):
        forward[k], reverse[k] = max(forward[k], flow[k]), max(reverse[k], -flow[k])
    for store in range(stores.first_tank, stores.count):
        if statistics.lowest_at[stores.node[store]] == now:
            statistics.fell_from[store] = statistics.filled_at[store]
        elif stores.inflow[store] >= -FLOW_TOLERANCE:
            statistics.filled_at[store] = now


@kernel
def note_extremes(run: Run) -> None:
    hyd, statistics, now = run.hydraulics, run.statistics, run.controls.now
    nodes = hyd.nodes
    pressure, head, elevation = statistics.pressure, nodes.head, nodes.elevation
    for node in range(len(pressure)):
        pressure[node] = head[node] - elevation[node]
    for i in range(nodes.reduced_count):
        if nodes.cut[nodes.reduced[i]]:
            pressure[nodes.reduced[i]] = math.nan
    _keep_greatest(pressure, -1.0, statistics.negated_lowest, statistics.lowest_at, now)
    _keep_greatest(pressure, 1.0, statistics.highest, statistics.highest_at, now)
    _keep_greatest(hyd.links.flow, _MAGNITUDE, statistics.peak_flow, statistics.peak_flow_at, now)
    if not statistics.limits_only:
        _note_directions(run)
    statistics.extremes_current = True


@summing
def _demand_power(nodes: Nodes, datum: float) -> tuple[float, float]:
    """The sum of Q (H - datum), in m⁴/s, that leaves with demands, and that enters with negative demands."""
    demand, share, head, out, back = nodes.demand, nodes.share, nodes.head, 0.0, 0.0
    for node in range(len(demand)):
        carried = demand[node] * share[node] * (head[node] - datum)
        out += carried if demand[node] > 0 else 0.0
        back -= carried if demand[node] < 0 else 0.0
    return out, back


@kernel
def audit_energy(run: Run) -> None:
    """Finds the rate of each term of the energy audit, as Q (H - datum) in m⁴/s. Times ρg, that is a power."""
    hyd, statistics = run.hydraulics, run.statistics
    if statistics.limits_only:
        return
    rate, head, links, stores = statistics.audit_rate, hyd.nodes.head, hyd.links, hyd.stores
    rate[:] = 0.0
    rate[TO_CUSTOMERS], rate[FROM_SOURCES] = _demand_power(hyd.nodes, statistics.datum)
    for store in range(stores.count):
        carried = stores.inflow[store] * (head[stores.node[store]] - statistics.datum)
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
        rate[TO_LEAKS] += orifice_flow(hyd, orifice) * (head[hyd.outlets.node[orifice]] - statistics.datum)
    dissipated = 0.0
    for i in range(len(statistics.valves)):
        k = statistics.valves[i]
        dissipated += links.flow[k] * (head[links.start[k]] - head[links.end[k]])
    rate[TO_VALVES] += dissipated


@kernel
def extend_audit(run: Run, seconds: float) -> None:
    for term in range(len(run.statistics.audit)):
        run.statistics.audit[term] += seconds * run.statistics.audit_rate[term]
