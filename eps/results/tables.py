"""The tables that results are made of, by name, and the quantity that each holds."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from eps.results import costs, events, totals
from eps.results.series import RecordedSeries
from eps.simulation.arrays.run import RunIndex
from eps.simulation.core.model import Run
from eps.simulation.core.record import fill_deferred
from eps.simulation.engine import Engine
from eps.simulation.trace_compression import CompressedTraces
from scenarios.scenario import Scenario
from steady.arrays.build import setting_unit
from steady.common.errors import InputError, Problem
from steady.common.quantities import unit_name
from steady.common.units import FLOW_UNITS, PRESSURE_UNITS, Units

if TYPE_CHECKING:
    import pandas as pd

    from eps.quality.run import WaterQuality

TableBuilders = dict[str, Callable[[], Any]]

_filling = threading.Lock()
_SYSTEMS = {"SI": "CMS", "US": "GPM"}
_TOTALS = {
    "energy": costs.energy_table,
    "meters": costs.meter_table,
    "bill": costs.bill_table,
    "events": events.event_table,
    "controls": events.control_table,
    "balance": totals.balance,
    "audit": totals.audit,
    "totals": totals.overall,
    "spells": totals.condition_durations,  # the name is fixed by the format of saved results
    "extremes.nodes": totals.node_extremes,
    "extremes.links": totals.link_extremes,
    "extremes.tanks": totals.tank_extremes,
}

# The quantity of each series, and of each column of the other tables, that depends on the units.
QUANTITY_OF = {
    name: quantity
    for quantity, names in {
        "length": "head headloss level mean_head npsh_margin start_level end_level min_level max_level",
        "pressure": "pressure min_pressure max_pressure",
        "flow": "flow demand delivered shortfall leakage inflow overflow max_flow"
        " max_forward_flow max_reverse_flow",
        "velocity": "velocity max_velocity",
        "volume": "volume balance unserved capacity min_reserve volume_in volume_out spilled at_risk drawn_in",
    }.items()
    for name in names.split()
}


def table_builders(run: Run, run_index: RunIndex, compressed: CompressedTraces) -> TableBuilders:
    """The run must not change afterwards."""
    series = RecordedSeries(run_index, run.reports, run.traces, compressed)
    builders: TableBuilders = {name: partial(series.frame, name) for name in run_index.selection}

    def demands() -> pd.DataFrame:
        with _filling:
            fill_deferred(run)
        return series.frame("nodes.demand")

    if "nodes.demand" in builders and run.reports.defers:
        builders["nodes.demand"] = demands
    return (
        builders
        | {name: partial(make, run, run_index) for name, make in _TOTALS.items()}
        | {"system": series.system}
    )


def quality_table_builders(engine: Engine) -> TableBuilders:
    """There are none if the run has no water quality. It must not be on a trial step, nor change afterwards."""
    if engine.follower is None:
        return {}
    from eps.results.quality import quality_builders  # a run without quality loads none of its code

    engine.pass_on_flows()
    return quality_builders(cast("WaterQuality", engine.follower), engine.run)


def units_named(system: str, pressure: str | None) -> Units:
    flow = _SYSTEMS.get(str(system).upper()) or unit_name(str(system), "flow") or ""
    if flow not in FLOW_UNITS:
        raise InputError(
            Problem(f"{system!r} names no units", f"Choose from {', '.join([*_SYSTEMS, *FLOW_UNITS])}.")
        )
    name = unit_name(str(pressure), "pressure") if pressure else "METERS" if FLOW_UNITS[flow].metric else "PSI"
    if name is None:
        raise InputError(Problem(f"{pressure!r} is no pressure unit", f"Choose from {', '.join(PRESSURE_UNITS)}."))
    return Units(flow, name)


def in_units(name: str, table: Any, scenario: Scenario, units: Units) -> Any:
    """A table that is in the scenario's own units, in other units."""
    import pandas as pd

    network = scenario.network

    def factor(quantity: str | None) -> float:
        return network.si(quantity) / network.si(quantity, units) if quantity else 1.0

    last = name.rpartition(".")[2]
    if last == "setting":
        other = replace(network, units=units)
        links = [network.links[link] for link in table.columns]
        return table * [setting_unit(network, link) / setting_unit(other, link) for link in links]
    if last in QUANTITY_OF:
        return table * factor(QUANTITY_OF[last])
    if isinstance(table, pd.Series) or name.startswith(("nodes.", "links.", "tanks.", "pumps.")):
        return table
    return table.assign(
        **{column: table[column] * factor(QUANTITY_OF[column]) for column in table if column in QUANTITY_OF}
    )


def with_dates(table: Any, start: pd.Timestamp) -> Any:
    import pandas as pd

    if isinstance(table.index, pd.TimedeltaIndex):
        return table.set_axis(start + table.index)
    if isinstance(table, pd.Series):
        return table
    return table.assign(**{column: start + table[column] for column in table.select_dtypes("timedelta")})
