"""Puts together the arrays of a whole run."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from controls.core import model as control_model
from controls.core.model import Controls
from eps.simulation.arrays.conditions import offsets
from eps.simulation.arrays.controls import Cause, ControlList, watched_elements
from eps.simulation.arrays.inputs import build_inputs, burst_junctions
from eps.simulation.arrays.meters import Metering, build_meters, metering
from eps.simulation.arrays.recording import Selection, build_event_log, build_recorder, sources
from eps.simulation.arrays.signals import SignalList
from eps.simulation.core import model
from eps.simulation.core.adaptive import LONGEST_STEP
from eps.simulation.core.model import (
    UNCHECKED_KINDS,
    Accounts,
    DayBefore,
    FlowLog,
    Inputs,
    Meters,
    NextTimes,
    Run,
    RunStatistics,
    Stages,
    Unchecked,
)
from eps.simulation.settings import RunSettings
from scenarios.scenario import Scenario, Times
from steady.arrays.build import NetworkArrays, build_arrays, is_pipe
from steady.common.units import DAY
from steady.core.model import PUMP, Hydraulics
from steady.core.physics.stores import volume_at
from steady.jit.blocks import Ints, untouched_zeros

_MOST_KEPT_FLOWS = 2**15  # every snapshot of the run copies them


class RunIndex(NamedTuple):
    """What gives a run's arrays their meaning. Copies of the run share it."""

    scenario: Scenario
    settings: RunSettings
    arrays: NetworkArrays  # its `hydraulics` is that of the first run only
    causes: list[Cause]
    metering: Metering
    selection: Selection
    recorded: dict[str, Ints]
    first_volume: list[float]
    demands: Inputs  # as they were before any override


def build_run(scenario: Scenario, settings: RunSettings, selection: Selection) -> tuple[Run, RunIndex]:
    epanet_mode, times = settings.method == "epanet", scenario.times
    nodes, links = watched_elements(scenario)
    arrays = build_arrays(
        scenario.network, efficiency=scenario.energy.efficiency, watched_nodes=nodes, watched_links=links,
        holes=burst_junctions(scenario),
    )  # fmt: skip
    hyd, stores = arrays.hydraulics, arrays.hydraulics.stores
    # Heads must be solved at least as closely as levels are to be followed.
    hyd.accuracy = settings.accuracy if epanet_mode else min(settings.accuracy, settings.tolerance / 2)
    stores.float_valves = not epanet_mode
    if epanet_mode:
        hyd.links.small_flow = math.inf

    signals, plan, recorded = SignalList(scenario), metering(scenario), sources(selection, arrays)
    inputs, meters = build_inputs(scenario, arrays, signals), build_meters(plan, signals)
    control_list = ControlList(scenario, arrays, signals, epanet_mode)
    controls = control_list.block()
    reports, traces = build_recorder(times, arrays, recorded, controls.signals.count)
    accounts = _accounts(hyd)
    hydraulic_step, rule_step = _epanet_steps(times)
    # EPANET's own controls, except those on pressure, do not respond to a solution within its instant.
    reactive = (
        not epanet_mode or controls.logic.decisive.any() or controls.stations.count or controls.feedback.count
    )
    run = Run(
        duration=times.duration, report_step=times.report_step, report_start=times.report_start,
        hydraulic_step=hydraulic_step, rule_step=rule_step if controls.logic.count else 0.0,
        tolerance=settings.tolerance, step=LONGEST_STEP / 4, pending=True,
        reactive=reactive,
        hydraulics=hyd, controls=controls, inputs=inputs, accounts=accounts, meters=meters,
        schedule=_next_times(controls.signals.count, inputs, meters, signals.of_incidents),
        statistics=_statistics(hyd),
        event_log=build_event_log(arrays, controls.commands.count), reports=reports, traces=traces,
        flow_log=_NO_FLOW_LOG, day_before=_day_before(times, hyd.links.core),
        stages=_NO_STAGES if epanet_mode else _stages(hyd, controls), unchecked=Unchecked(kinds=UNCHECKED_KINDS),
    )  # fmt: skip
    return run, RunIndex(
        scenario,
        settings,
        arrays,
        control_list.causes,
        plan,
        selection,
        recorded,
        accounts.volume.tolist(),
        inputs.copy(),
    )


def _epanet_steps(times: Times) -> tuple[float, float]:
    hydraulic = min(times.hydraulic_step, times.pattern_step, times.report_step)
    return hydraulic, min(times.rule_step or max(hydraulic // 10, 1.0), hydraulic)


def _day_before(times: Times, links: int) -> DayBefore:
    periods, remainder = divmod(DAY, times.pattern_step)
    if remainder or times.duration <= DAY or periods * links > _MOST_KEPT_FLOWS:
        return _NO_DAY_BEFORE
    return DayBefore(periods=int(periods), flows=int(periods) * links)


def _next_times(signals: int, inputs: Inputs, meters: Meters, of_incidents: list[int]) -> NextTimes:
    kind = np.full(signals, model.TIMER, np.int8)  # what remains drives controls: schedules and set points
    kind[meters.signal] = kind[meters.carbon_signal] = model.PRICE_CHANGE
    kind[inputs.signal] = kind[inputs.more_signal] = kind[inputs.reservoir_signal] = model.DEMAND_CHANGE
    kind[of_incidents] = model.INCIDENT
    return NextTimes(signal_kind=kind, kinds=model.SCHEDULED_KINDS)


def _accounts(hyd: Hydraulics) -> Accounts:
    stores, pumps = hyd.stores, len(hyd.pumps.link)
    first_system = stores.count + model.PUMP_RATES * pumps
    size = first_system + model.SYSTEM_RATES
    accounts = Accounts(
        size=size, three_stages=3 * size, first_pump=stores.count, first_system=first_system,
        stores=stores.count, pumps=pumps,
    )  # fmt: skip
    for store in range(stores.first_tank, stores.count):
        accounts.volume[store] = volume_at(hyd, store, hyd.nodes.head[stores.node[store]])[0]
    return accounts


def _statistics(hyd: Hydraulics) -> RunStatistics:
    nodes, links, pumps = hyd.nodes, hyd.links, len(hyd.pumps.link)
    elements = {
        **dict.fromkeys(model.NODE_CONDITIONS, nodes.count),
        **dict.fromkeys(model.TANK_CONDITIONS, hyd.stores.count),
        **dict.fromkeys(model.PUMP_CONDITIONS, pumps),
        **dict.fromkeys(model.VALVE_CONDITIONS, len(links.automatic)),
        **dict.fromkeys(model.LINK_CONDITIONS, links.count),
    }
    first = offsets(elements[condition] for condition in range(model.CONDITIONS))
    slots = first[model.CONDITIONS]
    return RunStatistics(
        began=untouched_zeros(slots), ended=untouched_zeros(slots), seconds=untouched_zeros(slots),
        active=untouched_zeros(slots, np.int32),
        nodes=nodes.count, links=links.count, pumps=pumps, slots=slots, terms=model.AUDIT_TERMS,
        datum=nodes.elevation.min(), first=first, stores=hyd.stores.count,
        valves=np.flatnonzero(~is_pipe(links.kind) & (links.kind != PUMP)),
    )  # fmt: skip


def _stages(hyd: Hydraulics, controls: Controls) -> Stages:
    links, stores, quantity, element = (
        hyd.links,
        hyd.stores,
        controls.comparisons.quantity,
        controls.comparisons.element,
    )
    watched_links = np.unique(
        np.concatenate([links.automatic, stores.port_link, element[quantity == control_model.FLOW]])
    )
    at_nodes = element[(quantity == control_model.HEAD) | (quantity == control_model.DEMAND)]
    return Stages(
        watched_nodes=np.unique(np.concatenate([links.start[watched_links], links.end[watched_links], at_nodes])),
        watched_links=watched_links, nodes=3 * hyd.nodes.core, links=3 * links.core, stores=3 * stores.count,
        orifices=3 * len(hyd.outlets.node), shares=3 * hyd.nodes.count,
    )  # fmt: skip


_NO_STAGES = Stages(watched_nodes=(), watched_links=(), nodes=0, links=0, stores=0, orifices=0, shares=0)
_NO_DAY_BEFORE = DayBefore(periods=0, flows=0)
_NO_FLOW_LOG = FlowLog(room=0, link_room=0, tank_room=0, node_room=0)
