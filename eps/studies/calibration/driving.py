"""Gives a model the measured or forecast demand of its metered zones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from controls.profiles import Pattern, Series
from controls.text.clock import EPOCH
from eps.simulation.arrays.signals import pieces_of
from eps.studies.calibration.balance import MeteredZone, metered_zones
from eps.studies.calibration.readings import Readings, usual_step
from scenarios.clock import start_of
from scenarios.scenario import Scenario
from steady.common.arguments import argument_error
from steady.common.errors import did_you_mean
from steady.common.formatting import counted, span
from steady.common.units import DAY, HOUR, WEEK
from steady.network.elements import Demand


def with_zone_demand(model: Scenario, readings: Readings, demand: pd.DataFrame, begins: float) -> Scenario:
    """`model` starts at `begins` on the readings' time axis, and `demand` is like the table of `zone_demand`.

    Each customer takes a fixed share of its zone's demand: its base demand times the mean of its pattern, over the
    sum of those in the zone. The zones that `demand` does not name stay as they are.
    """
    dated = readings.origin is not None
    index_type = pd.DatetimeIndex if dated else pd.TimedeltaIndex
    if not isinstance(demand, pd.DataFrame) or not isinstance(demand.index, index_type) or demand.empty:
        message = f"it is not a table by {'date' if dated else 'time since the start'}, as the records are"
        raise argument_error("demand", message, "Give the result of eps.zone_demand, or a forecast of that.")
    if getattr(demand.index, "tz", None) is not None:
        raise argument_error("demand", "its times have a time zone", "Give local times, as the records have.")
    zones = {zone.name: zone for zone in metered_zones(model, readings)}
    times = (demand.index - readings.moment(begins)).total_seconds()
    junctions, patterns, notes = dict(model.network.junctions), dict(model.patterns), list[str]()
    means = {name: _mean_factor(model, name) for name in (None, *model.patterns)}
    for name, column in demand.items():
        if name not in zones:
            remedy = f"With these records, the zones are {list(zones)!r:.300}."
            raise argument_error("demand", f"there is no {name!r:.60}", did_you_mean(str(name), zones, remedy))
        zone = zones[name]
        flows = _complete(pd.Series(column.to_numpy(float), times).groupby(level=0).mean(), zone, model, notes)
        weighted = {
            node: [
                (each, each.base * means[each.pattern or model.default_pattern])
                for each in junctions[node].demands
            ]
            for node in zone.junctions
        }
        total = model.demand_multiplier * sum(base for each in weighted.values() for _, base in each)
        if not total > 0:
            raise argument_error("demand", f"the model has no demand in the {name}", "Give it base demands.")
        pattern = f"measured-{zone.junctions[0]}"[:31]
        while pattern in patterns:
            pattern = (
                f"{pattern[:24]}-{len(patterns)}" if not pattern.endswith(f"-{len(patterns)}") else f"_{pattern}"
            )
        patterns[pattern] = _series(flows / total, model)
        for node, demands in weighted.items():
            spread = tuple(Demand(base, pattern, each.category) for each, base in demands)
            junctions[node] = replace(junctions[node], demands=spread)
        if any(junctions[node].emitter for node in zone.junctions) or _has_leaks(model, zone):
            notes.append(
                f"The {name} has emitters or leaks. They are added to its demand, which may include them."
            )
    network = replace(model.network, junctions=junctions)
    return replace(model, network=network, patterns=patterns, notes=(*model.notes, *notes))


def _complete(flows: pd.Series, zone: MeteredZone, model: Scenario, notes: list[str]) -> pd.Series:
    """From the start of the run on, with gaps filled and no negative demand."""
    known, step = flows[np.isfinite(flows)], usual_step(flows.index) or HOUR
    if known.empty or flows.index[0] > step or flows.index[-1] + step <= 0:
        message = f"it does not give the demand of the {zone.name} at the start of the run"
        raise argument_error("demand", message, "To look ahead, give eps.forecast of it; or start earlier.")
    flows = flows[flows.index > -step]
    if gaps := int((~np.isfinite(flows)).sum()):
        usual = known.groupby(known.index % DAY).mean()
        flows = flows.where(np.isfinite(flows), np.interp(flows.index % DAY, usual.index, usual, period=DAY))
        notes.append(
            f"The demand of the {zone.name} lacks {counted(gaps, 'value')}; the usual for the time of day is used."
        )
    if negative := int((flows < 0).sum()):
        notes.append(f"The demand of the {zone.name} has {counted(negative, 'negative value')}, taken as zero.")
    if (short := model.times.duration - flows.index[-1] - step) > step:
        notes.append(
            f"The demand of the {zone.name} ends {span(short)} before the run does; its last value holds."
        )
    return flows.clip(lower=0.0)


def _series(factors: pd.Series, model: Scenario) -> Series:
    times, values = np.maximum(factors.index.to_numpy(float), 0.0), tuple(factors.tolist())
    if (start := start_of(model.times)) is None:
        return Series(tuple(times.tolist()), values)
    return Series(tuple((times + (start - EPOCH).total_seconds()).tolist()), values, "calendar")


def _mean_factor(model: Scenario, name: str | None) -> float:
    if name is None:
        return 1.0
    profile = model.patterns[name]
    if isinstance(profile, Pattern):
        return float(np.mean(profile.factors or 1.0))
    if isinstance(profile, Series) and profile.period is None:
        return float(np.mean(profile.values))
    week = replace(model.times, duration=WEEK)
    return float(pieces_of(profile, week).at(np.arange(0.0, WEEK, HOUR / 12)).level.mean())


def _has_leaks(model: Scenario, zone: MeteredZone) -> bool:
    inside = set(zone.junctions)
    return any(pipe.leak_area and pipe.start in inside for pipe in model.network.pipes.values())
