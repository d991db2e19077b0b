"""Puts together the arrays of a whole run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from controls.core import model as control_model
from controls.core.model import Controls
from eps._core import model
from eps._core.adaptive import LONGEST_STEP
from eps._core.model import UNCHECKED_KINDS, Accounts, Inputs, Run, Stages, Unchecked, Watch
from eps._lowering.conditions import offsets
from eps._lowering.controls import Cause, ControlList, watched_elements
from eps._lowering.inputs import burst_junctions, lower_inputs
from eps._lowering.meters import Metering, lower_meters, metering
from eps._lowering.recording import Selection, lower_journal, lower_recorder, sources
from eps._lowering.signals import SignalList
from eps._settings import Settings
from scenarios.scenario import Scenario, Times
from steady.core.blocks import Ints
from steady.core.model import PRV, Hydraulics
from steady.core.stores import volume_at
from steady.lowering import Lowered, lower


class Key(NamedTuple):
    """What gives a run's arrays their meaning. Copies of the run share it."""

    scenario: Scenario
    settings: Settings
    lowered: Lowered  # its `hydraulics` is that of the first run only
    causes: list[Cause]
    metering: Metering
    selection: Selection
    recorded: dict[str, Ints]
    first_volume: list[float]
    demands: Inputs  # as they were before any change by hand


def lower_run(scenario: Scenario, settings: Settings, selection: Selection) -> tuple[Run, Key]:
    stepped, times = settings.method == "epanet", scenario.times
    nodes, links = watched_elements(scenario)
    lowered = lower(
        scenario.network, efficiency=scenario.energy.efficiency, watched_nodes=nodes, watched_links=links,
        holes=burst_junctions(scenario),
    )  # fmt: skip
    hyd, stores = lowered.hydraulics, lowered.hydraulics.stores
    # Heads must be solved at least as closely as levels are to be followed.
    hyd.accuracy = settings.accuracy if stepped else min(settings.accuracy, settings.tolerance / 2)
    stores.float_valves = not stepped

    signals, plan, recorded = SignalList(scenario), metering(scenario), sources(selection, lowered)
    inputs, meters = lower_inputs(scenario, lowered, signals), lower_meters(plan, signals)
    control_list = ControlList(scenario, lowered, signals, stepped)
    controls = control_list.block()
    reports, traces = lower_recorder(times, lowered, recorded, controls.signals.count)
    accounts = _accounts(hyd)
    hydraulic_step, rule_step = _epanet_steps(times)
    run = Run(
        duration=times.duration, report_step=times.report_step, report_start=times.report_start,
        hydraulic_step=hydraulic_step, rule_step=rule_step if controls.logic.count else 0.0,
        tolerance=settings.tolerance, step=LONGEST_STEP / 4, pending=True,
        reactive=not stepped or controls.logic.decisive.any() or controls.stations.count or controls.loops.count,
        hydraulics=hyd, controls=controls, inputs=inputs, accounts=accounts, meters=meters, watch=_watch(hyd),
        journal=lower_journal(lowered, controls.orders.count), reports=reports, traces=traces,
        stages=_NO_STAGES if stepped else _stages(hyd, controls), unchecked=Unchecked(kinds=UNCHECKED_KINDS),
    )  # fmt: skip
    return run, Key(
        scenario,
        settings,
        lowered,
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


def _watch(hyd: Hydraulics) -> Watch:
    nodes, links, pumps = hyd.nodes, hyd.links, len(hyd.pumps.link)
    first = offsets(
        [nodes.count] * 3 + [hyd.stores.count] * 3 + [pumps] * 6 + [len(links.automatic)] * 3 + [links.count]
    )
    return Watch(
        nodes=nodes.count, links=links.count, pumps=pumps, slots=first[model.CONDITIONS], terms=model.AUDIT_TERMS,
        datum=nodes.elevation.min(), first=first, valves=np.flatnonzero(links.kind >= PRV),
    )  # fmt: skip


def _stages(hyd: Hydraulics, controls: Controls) -> Stages:
    links, stores, quantity, element = hyd.links, hyd.stores, controls.tests.quantity, controls.tests.element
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
