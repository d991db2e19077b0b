"""Times the conditions that findings are made of: when each first held, last held, and for how long."""

from __future__ import annotations

from controls.core.commands import CHATTER_SWITCHES
from controls.core.model import NOBODY
from eps.simulation.core import model
from eps.simulation.core.event_log import shown_state, shown_tank
from eps.simulation.core.model import Run
from steady.core.linalg.schur import target_head
from steady.core.model import (
    ACTIVE,
    CLOSED,
    CLOSED_REVERSE_FLOW,
    FCV,
    FLOW_TOLERANCE,
    OPEN,
    OPEN_UNREGULATED,
    PBV,
    PRV,
    PSV,
)
from steady.core.physics.pump_power import is_running, pump_head, suction_heads
from steady.core.readings import orifice_flow
from steady.jit.decorators import kernel

_SLIGHT = 1e-3  # m of pressure, or a share of a flow; less than this may be the solver's own error
_REVERSE_FLOW = 1e-5  # m³/s; a valve may let less than this back before it shuts
_CHUNK = 64  # nodes that are tested at once, by a vector loop; few have a low pressure
LOW_PRESSURE_HEAD = 14.0  # m, or 20 psi: a common least service pressure
RUN_OUT_HEAD = 0.1  # of the shut-off head; with less, a pump is at the far end of its curve
# Shares of the flow at best efficiency: the usual preferred operating region. Outside it a pump wears faster.
BEST_FLOW_RANGE = (0.7, 1.2)
BEST_FLOW_TEXT = f"{100 * BEST_FLOW_RANGE[0]:.0f} to {100 * BEST_FLOW_RANGE[1]:.0f} %"


@kernel
def _mark(run: Run, condition: int, index: int) -> None:
    statistics = run.statistics
    slot = statistics.active[statistics.active_count] = statistics.first[condition] + index
    statistics.active_count += 1
    if not statistics.seen[slot]:
        statistics.seen[slot], statistics.began[slot] = True, run.controls.now


@kernel
def _mark_pressure(run: Run, node: int) -> None:
    statistics, nodes = run.statistics, run.hydraulics.nodes
    _mark(run, model.LOW_PRESSURE, node)
    if statistics.pressure[node] < -_SLIGHT:
        _mark(run, model.NEGATIVE_PRESSURE, node)
        statistics.at_risk_rate[node] = max(nodes.demand[node], 0.0) * nodes.share[node]


@kernel
def _mark_low_pressures(run: Run) -> None:
    pressure = run.statistics.pressure
    for first in range(0, len(pressure), _CHUNK):
        chunk, low = pressure[first : first + _CHUNK], 0
        for i in range(len(chunk)):
            low += chunk[i] < LOW_PRESSURE_HEAD
        if low:
            for i in range(len(chunk)):
                if chunk[i] < LOW_PRESSURE_HEAD:
                    _mark_pressure(run, first + i)


@kernel
def _mark_backflows(run: Run) -> None:
    """Emitters that take water in. A node may have several orifices, and is marked once."""
    hyd, rate = run.hydraulics, run.statistics.drawn_in_rate
    for orifice in range(len(hyd.outlets.node)):
        rate[hyd.outlets.node[orifice]] = 0.0
    for orifice in range(len(hyd.outlets.node)):
        node, flow = hyd.outlets.node[orifice], orifice_flow(hyd, orifice)
        if hyd.outlets.two_way[orifice] and flow < -FLOW_TOLERANCE:
            if rate[node] == 0:
                _mark(run, model.DRAWING_IN, node)
            rate[node] -= flow


@kernel
def _mark_unmet_demands(run: Run) -> None:
    statistics, nodes = run.statistics, run.hydraulics.nodes
    for i in range(nodes.reduced_count):
        node = nodes.reduced[i]
        if nodes.demand[node] > 0 and nodes.share[node] < 1:
            statistics.short[statistics.short_count] = node
            statistics.shortfall[statistics.short_count] = nodes.demand[node] * (1 - nodes.share[node])
            statistics.short_count += 1
            if nodes.share[node] < 1 - _SLIGHT:
                _mark(run, model.ISOLATED if nodes.cut[node] else model.SHORT, node)


@kernel
def _mark_pump(run: Run, pump: int) -> None:
    hyd, k = run.hydraulics, run.hydraulics.pumps.link[pump]
    if hyd.links.command[k] == CLOSED:
        return
    shown, flow = shown_state(hyd, k), hyd.links.flow[k] / hyd.links.setting[k]
    if shown == model.SHUT_BY_FULL or shown == model.THROTTLED_BY_FULL:
        _mark(run, model.AGAINST_FULL_TANK, pump)
    elif flow <= FLOW_TOLERANCE:
        _mark(run, model.NOT_DELIVERING, pump)
    if not is_running(hyd, pump):
        return
    _mark(run, model.RUNNING, pump)
    if flow > hyd.pumps.runout[pump] * (1 + _SLIGHT):
        _mark(run, model.BEYOND_CURVE, pump)
    elif flow > max(hyd.pumps.runout[pump] / 2, FLOW_TOLERANCE) and not hyd.pumps.turbine[pump]:  # noqa: SIM102
        if pump_head(hyd, pump) < RUN_OUT_HEAD * hyd.pumps.shutoff[pump] * hyd.links.setting[k] ** 2:
            _mark(run, model.RUN_OUT, pump)
    if (
        flow < BEST_FLOW_RANGE[0] * hyd.pumps.best_flow[pump]
        or flow > BEST_FLOW_RANGE[1] * hyd.pumps.best_flow[pump]
    ):
        _mark(run, model.OFF_BEST_FLOW, pump)
    available, required = suction_heads(hyd, pump)
    run.statistics.npsh_margin[pump] = min(run.statistics.npsh_margin[pump], available - required)
    if available < required and flow > FLOW_TOLERANCE:
        _mark(run, model.CAVITATING, pump)


@kernel
def _mark_valve(run: Run, i: int) -> None:
    hyd, links = run.hydraulics, run.hydraulics.links
    k = links.automatic[i]
    kind = links.kind[k]
    if kind in (PRV, PSV, FCV, PBV) and links.flow[k] < -_REVERSE_FLOW:
        _mark(run, model.REVERSED, k)
    if kind == PBV and links.command[k] == ACTIVE and links.state[k] == CLOSED_REVERSE_FLOW:
        _mark(run, model.BREAKER_SHUT, k)
    if links.command[k] != ACTIVE or links.kind[k] == PBV or hyd.nodes.cut[links.start[k]]:
        return
    if links.state[k] == ACTIVE:
        _mark(run, model.REGULATING, i)
    elif links.state[k] == OPEN_UNREGULATED:
        _mark(run, model.UNABLE_TO_REGULATE, i)
    elif links.state[k] == OPEN:
        low = links.kind[k] == PRV and hyd.nodes.head[links.end[k]] < target_head(hyd, k) - _SLIGHT
        if low or (links.kind[k] == FCV and links.flow[k] < links.setting[k] * (1 - _SLIGHT)):
            _mark(run, model.UNDERSUPPLIED, i)


@kernel
def mark_conditions(run: Run) -> None:
    """Lists the conditions that hold now. Call `note_extremes` first."""
    hyd, commands = run.hydraulics, run.controls.commands
    run.statistics.active_count = run.statistics.short_count = 0
    _mark_unmet_demands(run)
    if run.statistics.limits_only:
        return
    _mark_low_pressures(run)
    _mark_backflows(run)
    for store in range(hyd.stores.first_tank, hyd.stores.count):
        shown = shown_tank(hyd, store)
        if shown != model.BETWEEN_LIMITS:
            _mark(run, shown, store)
    for pump in range(len(hyd.pumps.link)):
        _mark_pump(run, pump)
    for i in range(len(hyd.links.automatic)):
        _mark_valve(run, i)
    for i in range(commands.count):
        if (
            commands.rapid_switches[commands.link[i]] == CHATTER_SWITCHES
            and commands.locked_until[commands.link[i]] > run.controls.now
        ):
            _mark(run, model.CHATTERING, commands.link[i])
        if commands.incident[commands.link[i]] != NOBODY and commands.command[commands.link[i]] != CLOSED:
            _mark(run, model.HELD_SHUT, commands.link[i])  # its controls want it open


@kernel
def extend_conditions(run: Run, seconds: float, unserved: float) -> None:
    """The conditions held for a step, in which this volume went unserved."""
    statistics, total_shortfall = run.statistics, 0.0
    for i in range(statistics.active_count):
        slot = statistics.active[i]
        statistics.seconds[slot] += seconds
        statistics.ended[slot] = run.controls.now + seconds
        negative, drawing = (
            slot - statistics.first[model.NEGATIVE_PRESSURE],
            slot - statistics.first[model.DRAWING_IN],
        )
        if 0 <= negative < len(statistics.at_risk):
            statistics.at_risk[negative] += seconds * statistics.at_risk_rate[negative]
        elif 0 <= drawing < len(statistics.drawn_in):
            statistics.drawn_in[drawing] += seconds * statistics.drawn_in_rate[drawing]
    for i in range(statistics.short_count):
        total_shortfall += statistics.shortfall[i]
    if total_shortfall > 0:
        for i in range(statistics.short_count):
            statistics.unserved[statistics.short[i]] += unserved * statistics.shortfall[i] / total_shortfall
