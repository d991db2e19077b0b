"""Copies the present solution into the tables of results. Processing an instant again replaces its rows."""

from __future__ import annotations

import math

from controls.core.signals import MOMENT, next_multiple
from eps.simulation.core.inputs import find_demands
from eps.simulation.core.model import PUMP_FLOW, PUMP_POWER, PUMP_RATES, SYSTEM_RATES, UNSERVED, Run
from steady.core.model import SPILLING
from steady.core.physics.pump_power import is_running, pump_efficiency, pump_head
from steady.core.readings import link_status, orifice_flow
from steady.jit.blocks import Ints, Reals
from steady.jit.decorators import entry, kernel

_SAME_TIME = 1e-6  # s; the resolution of times in the tables


@kernel
def _gather(values: Reals, places: Ints, scale: float, table: Reals, row: int) -> None:
    cells = table[row * len(places) :]
    for i in range(len(places)):
        cells[i] = scale * values[places[i]]


@kernel
def _row(table: Reals, row: int, width: int) -> Reals:
    return table[row * width : (row + 1) * width]


@kernel
def _report_demands(run: Run, row: int, inflow: Reals) -> None:
    """Adds the inflows of tanks and reservoirs to the junctions' demands in `work`, and writes the row."""
    reports = run.reports
    for store in range(len(inflow)):
        reports.work[run.hydraulics.stores.node[store]] = inflow[store]
    _gather(reports.work, reports.demand_places, reports.per_flow, reports.demand, row)


@entry
def fill_deferred(run: Run) -> None:
    reports = run.reports
    for row in range(reports.rows):
        if reports.deferred[row]:
            find_demands(run.inputs, _row(reports.signals, row, run.controls.signals.count), reports.work)
            _report_demands(run, row, _row(reports.inflows, row, run.hydraulics.stores.count))


@kernel
def _report_nodes(run: Run, row: int) -> None:
    reports, hyd = run.reports, run.hydraulics
    nodes, work, places, width = hyd.nodes, reports.work, reports.demand_places, len(reports.head_places)
    _gather(nodes.head, reports.head_places, reports.per_metre, reports.head, row)
    all_served = True
    for i in range(nodes.reduced_count):
        node = nodes.reduced[i]
        all_served &= nodes.demand[node] == 0
        if nodes.cut[node] and reports.head_column[node] < width:
            reports.head[row * width + reports.head_column[node]] = math.nan
    if len(places) == 0:
        return
    demand, share = nodes.demand, nodes.share
    reports.deferred[row] = reports.defers and all_served and len(reports.signals) > 0
    if reports.deferred[row]:
        _row(reports.signals, row, run.controls.signals.count)[:] = run.controls.signals.value
        _row(reports.inflows, row, hyd.stores.count)[:] = hyd.stores.inflow
    else:
        for node in range(len(work)):
            work[node] = demand[node] * share[node]
        _report_demands(run, row, hyd.stores.inflow)
    reports.any_shortfall |= run.accounts.rates[run.accounts.first_system + UNSERVED] != 0
    if reports.any_shortfall:
        for node in range(len(work)):
            work[node] = demand[node] * (1 - share[node]) if demand[node] > 0 else 0.0
        _gather(work, places, reports.per_flow, reports.shortfall, row)
    if len(hyd.outlets.node):
        work[:] = 0.0
        for orifice in range(len(hyd.outlets.node)):
            work[hyd.outlets.node[orifice]] += orifice_flow(hyd, orifice)
        _gather(work, places, reports.per_flow, reports.leakage, row)


@kernel
def _report_links(run: Run, row: int) -> None:
    reports, hyd, commands = run.reports, run.hydraulics, run.controls.commands
    _gather(hyd.links.flow, reports.flow_places, reports.per_flow, reports.flow, row)
    _gather(hyd.links.setting, reports.setting_places, 1.0, reports.setting, row)
    column, status, width = reports.status_column, reports.status_now, len(reports.status_now) - 1
    for i in range(len(run.event_log.watched)):
        status[column[run.event_log.watched[i]]] = link_status(hyd, run.event_log.watched[i])
    for i in range(commands.count):
        status[column[commands.link[i]]] = link_status(hyd, commands.link[i])
    reports.status[row * width : (row + 1) * width] = status[:width]


@kernel
def _trace(run: Run, row: int) -> None:
    traces, hyd, accounts, total = run.traces, run.hydraulics, run.accounts, 0.0
    for pump in range(len(hyd.pumps.link)):
        total += accounts.rates[accounts.first_pump + PUMP_RATES * pump + PUMP_POWER]
    system = traces.system[row * (SYSTEM_RATES + 1) :]
    system[:SYSTEM_RATES] = accounts.rates[accounts.first_system : accounts.size]
    system[SYSTEM_RATES] = total
    for i in range(len(traces.tanks)):
        store, cell = traces.tanks[i], row * len(traces.tanks) + i
        traces.tank_head[cell] = hyd.nodes.head[hyd.stores.node[store]]
        traces.tank_volume[cell], traces.tank_inflow[cell] = accounts.volume[store], hyd.stores.inflow[store]
        if hyd.stores.hold[store] == SPILLING or traces.tank_overflow[cell] != 0:
            traces.tank_overflow[cell] = hyd.stores.inflow[store] * (hyd.stores.hold[store] == SPILLING)
    for i in range(len(traces.pumps)):
        pump, cell = traces.pumps[i], row * len(traces.pumps) + i
        own = accounts.first_pump + PUMP_RATES * pump
        traces.pump_flow[cell], traces.pump_power[cell] = (
            accounts.rates[own + PUMP_FLOW],
            accounts.rates[own + PUMP_POWER],
        )
        traces.pump_speed[cell] = hyd.links.setting[hyd.pumps.link[pump]] if is_running(hyd, pump) else 0.0
        traces.pump_head[cell], traces.pump_efficiency[cell] = (
            pump_head(hyd, pump),
            100 * pump_efficiency(hyd, pump),
        )
        traces.pump_energy[cell], traces.pump_cost[cell] = accounts.total[own + PUMP_POWER], accounts.cost[pump]


@kernel
def record(run: Run, had_events: bool, last: bool) -> None:
    """Adds a report if one is due, and a row of traces also at events. The `last` instant always gets both."""
    reports, traces, now = run.reports, run.traces, run.controls.now
    again = reports.rows > 0 and reports.time[reports.rows - 1] == now
    due = now + MOMENT >= reports.next_time
    if again or due or last:
        reports.rows += not again
        reports.time[reports.rows - 1] = now
        _report_nodes(run, reports.rows - 1)
        _report_links(run, reports.rows - 1)
    if due:
        reports.next_time = next_multiple(now, run.report_step, run.report_start)
    # Events within a microsecond share a row, as they would share a time in the tables.
    again = traces.rows > traces.protected_rows and now - traces.time[traces.rows - 1] < _SAME_TIME
    if again or due or last or had_events or traces.rows == 0:
        traces.rows += not again
        traces.time[traces.rows - 1] = now
        _trace(run, traces.rows - 1)
