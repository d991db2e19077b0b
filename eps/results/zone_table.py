"""A run's totals by pressure zone, or by tag.

They come from tables that saved results hold too. Only the split of leakage among zones needs a recorded series.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping

import pandas as pd

from eps.results.data import ResultsData
from eps.results.demands import demanded_volumes
from eps.results.reader import RunReader
from eps.results.zones import PressureZones, reached_from
from steady.common.units import HOUR

_SAME_DEMAND = 0.002  # relative; the `epanet` method holds an interpolated pattern through each step
_WELL_SAMPLED = 0.05  # relative; a series that misses the run's total by more cannot tell where the water went


def zone_table(results: ResultsData) -> pd.DataFrame:
    """A row per pressure zone, by its number. `Results.zones` describes the columns."""
    network = results.scenario.network
    zones = PressureZones(network)
    pumps = {name: zones.numbers[pump.end] for name, pump in network.pumps.items()}
    table = _totals(results, zones.numbers, pumps, _supplied_from_storage(zones)).rename_axis("zone")
    table.insert(0, "head_from", [zones[number].head_from for number in table.index])
    return table


def tag_table(results: ResultsData) -> pd.DataFrame:
    """A row per tag of the nodes and pumps. A pump with no tag goes with the node that it delivers to."""
    network = results.scenario.network
    nodes = {name: node.tag for name, node in network.nodes.items()}
    pumps = {name: pump.tag or nodes[pump.end] for name, pump in network.pumps.items()}
    return _totals(results, nodes, pumps, {}).rename_axis("tag")


def _supplied_from_storage(zones: PressureZones) -> dict[Hashable, list[Hashable]]:
    """For each zone with a tank: itself, and the zones that it feeds and that have no tank or reservoir."""
    feeds = {
        zone.number: [other.number for other in zones.fed_by(zone) if not other.tanks and not other.reservoirs]
        for zone in zones
    }
    return {zone.number: reached_from(zone.number, feeds) for zone in zones if zone.tanks}


def _totals(
    results: ResultsData,
    of_node: Mapping[str, Hashable],
    of_pump: Mapping[str, Hashable],
    supplied: Mapping[Hashable, list[Hashable]],
) -> pd.DataFrame:
    """`of_node` and `of_pump` give each element's group, and `supplied` the groups that draw on one's tanks."""
    run, group = RunReader(results), pd.Series(of_node)
    index = pd.Index(sorted({*of_node.values(), *of_pump.values()}))  # type: ignore[type-var]

    def summed(values: pd.Series, groups: Mapping[str, Hashable] = of_node) -> pd.Series:
        sums = values.groupby(pd.Index([groups[name] for name in values.index.tolist()])).sum(min_count=1)
        return sums.reindex(index, fill_value=0)

    tanks, pumps = run.table("extremes.tanks"), run.table("energy")
    demand, unserved = summed(_demands(run)), summed(run.table("extremes.nodes")["unserved"])
    leaked = _leakage(run, group, index)
    stored = summed(tanks["volume_in"] - tanks["volume_out"] - tanks["spilled"])
    spilled, reserve, hours = summed(tanks["spilled"]), summed(tanks["min_reserve"]), results.reached / HOUR
    drawn = pd.Series([(demand + leaked).loc[supplied.get(key, [key])].sum(skipna=False) for key in index], index)
    has_reserve = (summed(tanks["capacity"]) > 0) & (drawn > 0)
    customers = run.lowest_pressures.loc[run.customers]
    by_pressure = customers.dropna(subset="pressure").sort_values("pressure", kind="stable")
    worst = by_pressure.assign(node=by_pressure.index).set_axis(group[by_pressure.index].to_numpy())
    worst = worst[~worst.index.duplicated()].reindex(index)
    columns = {
        "customers": summed(pd.Series(1, customers.index)).astype(int),
        "inflow": demand - unserved + leaked + spilled + stored,
        "demand": demand,
        "unserved": unserved,
        "leaked": leaked,
        "spilled": spilled,
        "stored": stored,
        "capacity": summed(tanks["capacity"]),
        "min_reserve": reserve,
        "reserve_hours": hours * reserve / drawn.where(has_reserve),
        "pumped": summed(pumps["volume"], of_pump),
        "energy_kwh": summed(pumps["energy_kwh"], of_pump),
        "energy_cost": summed(pumps["cost"], of_pump),
        "min_pressure": worst["pressure"],
        "min_pressure_node": worst["node"].fillna(""),
        "min_time": worst["time"],
    }
    return results.dates_if_asked(pd.DataFrame(columns, index))


def _demands(run: RunReader) -> pd.Series:
    """By junction. If `Simulation.set_demand` replaced the scenario's demands, only the series can tell them."""
    junctions, balance = list(run.network.junctions), run.table("balance")
    total = balance["delivered"] + balance["unserved"]
    volumes = pd.Series(run.metres(1.0, "volume") * demanded_volumes(run.scenario, run.results.reached), junctions)
    if not math.isclose(volumes.sum(), total, rel_tol=_SAME_DEMAND, abs_tol=1e-9):
        volumes = _sampled(run, "nodes.demand").clip(lower=0) + run.table("extremes.nodes")["unserved"][junctions]
        if not math.isclose(volumes.sum(skipna=False), total, rel_tol=_WELL_SAMPLED):
            return volumes * math.nan
    return volumes * (total / volumes.sum()) if volumes.any() else volumes


def _leakage(run: RunReader, group: pd.Series, index: pd.Index) -> pd.Series:
    """By group. The run keeps only the total, which the series divides, unless just one group can leak."""
    network, total = run.network, run.table("balance")["leaked"]
    if total == 0:
        return pd.Series(0.0, index)
    bursts = [name for each in run.scenario.incidents if each.kind == "burst" for name in each.elements]
    leaky = [pipe for pipe in network.pipes.values() if pipe.leak_area or pipe.leak_expansion]
    steady = {node for pipe in leaky for node in (pipe.start, pipe.end) if node in network.junctions}
    steady |= {name for name, junction in network.junctions.items() if junction.emitter}
    places = [*steady, *bursts]
    can_leak = pd.Series(index.isin(group[places]), index)
    if can_leak.sum() == 1:
        return total * can_leak
    at_junctions = _sampled(run, "nodes.leakage")[list(dict.fromkeys(places))]
    volumes = at_junctions.groupby(group[at_junctions.index]).agg(lambda each: each.sum(skipna=False))
    volumes = volumes.reindex(index, fill_value=0.0)
    missed = total - volumes.sum(skipna=False)
    if group[bursts].nunique() == 1:  # a burst may begin and end between report times
        return volumes + missed * index.isin(group[bursts])
    if abs(missed) <= _WELL_SAMPLED * volumes.abs().sum():
        return volumes + missed * volumes.abs() / volumes.abs().sum()
    return volumes.mask(can_leak)


def _sampled(run: RunReader, series: str) -> pd.Series:
    """By junction, the volume from the mean of a flow at the report times. NaN where it was not recorded."""
    junctions = list(run.network.junctions)
    if series not in run.results.builders:
        return pd.Series(math.nan, junctions)
    flows = run.table(series)
    mean = flows.iloc[: max(len(flows) - 1, 1)].mean()  # each row holds until the next
    return mean.reindex(junctions) * run.results.reached * run.metres(1.0, "volume") / run.metres(1.0, "flow")
