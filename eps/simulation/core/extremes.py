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
    RunStatistics,
)
from steady.core.model import FLOW_TOLERANCE, THROTTLED, Nodes
from steady.core.readings import orifice_flow
from steady.jit.blocks import Reals
from steady.jit.decorators import kernel, summing

_NEW_RECORD = 1e-9  # so that round-off does not move an extreme to a later, equal one
_MAGNITUDE = 0.0  # in place of a sign
_CHUNK = 128  # elements that are tested at once, by a vector loop; records soon become rare


@kernel
def _keep_greatest(values: Reals, sign: float, greatest: Reals, when: Reals, now: float) -> None:
    """Keeps the greatest of sign × value, or of its magnitude, and the time at which it occurred."""
    for i in range(len(values)):
        value, earlier, then = abs(values[i]) if sign == _MAGNITUDE else sign * values[i], greatest[i], when[i]
        is_record = value > earlier + _NEW_RECORD
        greatest[i], when[i] = value if is_record else earlier, now if is_record else then


@kernel
def _count_records(values: Reals, highest: Reals, negated_lowest: Reals) -> tuple[int, int]:
    """How many values are above their highest so far, and how many below their lowest."""
    above, below = 0, 0
    for i in range(len(values)):
        above += values[i] > highest[i] + _NEW_RECORD
        below += -values[i] > negated_lowest[i] + _NEW_RECORD
    return above, below


@kernel
def _note_pressures(statistics: RunStatistics, now: float) -> None:
    for first in range(0, len(statistics.pressure), _CHUNK):
        pressure = statistics.pressure[first : first + _CHUNK]
        highest, negated_lowest = statistics.highest[first:], statistics.negated_lowest[first:]
        above, below = _count_records(pressure, highest, negated_lowest)
        if above:
            _keep_greatest(pressure, 1.0, highest, statistics.highest_at[first:], now)
        if below:
            _keep_greatest(pressure, -1.0, negated_lowest, statistics.lowest_at[first:], now)


@kernel
def _note_flows(statistics: RunStatistics, flows: Reals, now: float) -> None:
    for first in range(0, len(flows), _CHUNK):
        flow = flows[first : first + _CHUNK]
        forward, reverse = statistics.forward_flow[first:], statistics.reverse_flow[first:]
        above, below = _count_records(flow, forward, reverse)
        if above or below:
            _keep_greatest(flow, _MAGNITUDE, statistics.peak_flow[first:], statistics.peak_flow_at[first:], now)
            for k in range(len(flow)):
                value = flow[k]
                forward[k], reverse[k] = max(forward[k], value), max(reverse[k], -value)


@kernel
def note_tank_falls(run: Run) -> None:
    """Keeps the time at which each tank began the fall to its lowest level. Call `note_extremes` first."""
    statistics, stores, now = run.statistics, run.hydraulics.stores, run.controls.now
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
    _note_pressures(statistics, now)
    _note_flows(statistics, hyd.links.flow, now)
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
