"""Pumps that are harmed by how they run, or cost more than they need."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from eps.results.costs import DEMAND_CHARGE, FIXED_CHARGE
from eps.results.findings.finding import Finding, by_element
from eps.results.findings.history import History, RunHistory, TimeSpan, history
from eps.results.limits import ROUND_OFF
from eps.simulation.arrays.meters import metering
from eps.simulation.arrays.signals import STANDARD_PERIOD, pieces_of
from eps.simulation.core.condition_durations import BEST_FLOW_TEXT
from steady.common.formatting import amount, capital, named, number
from steady.common.units import HOUR

_MOST_STARTS = 4  # in an hour
_OFF_BEST = 0.25  # of the time running
_DEAR, _DEAR_SHARE, _SPARE = 1.25, 0.25, 1 / 3  # of the lowest price; of the energy; of the tanks' capacity


def operating_faults(run: RunHistory) -> list[Finding]:
    found = []
    for name, interval in run.lasting("not_delivering"):
        message = f"Pump {name} is switched on but delivers nothing {run.when(interval)}."
        action = "Switch it off then, or look for a shut valve, an empty source or more head than it can lift."
        found.append(Finding("warning", "pump_not_delivering", (name,), *interval[:2], message, action))
    for name, interval in run.lasting("cavitating"):
        lack = run.amount(-run.table("energy").at[name, "npsh_margin"], "length")
        need = "what it needs (NPSH)" if run.network.pumps[name].npsh_curve else "what keeps water from boiling"
        message = f"Pump {name} cavitates {run.when(interval)}: its suction head is up to {lack} short of {need}."
        action = "Raise the level or pressure at its inlet, or run it at a lower flow."
        found.append(Finding("warning", "cavitation", (name,), *interval[:2], message, action))
    for name, interval in run.lasting("beyond_curve"):
        flow = run.amount(run.table("extremes.links").at[name, "max_flow"], "flow")
        message = f"Pump {name} runs beyond the end of its curve {run.when(interval)}, at up to {flow}."
        action = "Throttle it or slow it, or extend its curve: its head and power there are extrapolated."
        found.append(Finding("warning", "pump_beyond_curve", (name,), *interval[:2], message, action))
    return by_element(found, "pump")


def against_full_tanks(run: RunHistory) -> list[Finding]:
    """A pump that is on while every tank that it can fill is full."""
    highest, intervals = run.table("extremes.tanks")["max_level"], dict(run.lasting("against_full_tank"))
    tops = {name: run.given(tank.max_level, "length") for name, tank in run.network.tanks.items()}
    full = {name for name, top in tops.items() if highest[name] >= top - ROUND_OFF}
    for name in run.condition_durations("running").index if full else ():
        tanks = run.graph.stores_filled_by(name)
        if (
            name not in intervals
            and tanks
            and full.issuperset(tanks)
            and (interval := _while_full(run, name, tanks))
        ):
            intervals[name] = interval
    found = []
    for name, interval in sorted(intervals.items(), key=lambda item: -item[1].seconds):
        tanks = [tank for tank in run.graph.stores_filled_by(name) if tank in full]
        message = (
            f"Pump {name} works against {named('full tank', tanks)} {run.when(interval)}, which wastes energy."
        )
        action = "Add a control that stops it before the tank is full."
        found.append(Finding("warning", "pump_against_full_tank", (name, *tanks), *interval[:2], message, action))
    return by_element(found, "pump")


def _while_full(run: RunHistory, pump: str, tanks: list[str]) -> TimeSpan | None:
    changes, off = run.is_in(pump, ("off",), False)
    starts, held = _combined([(changes, ~off), *(_fullness(run, tank) for tank in tanks)], np.all)
    ends = np.append(starts[1:], run.whole.seconds)
    seconds = float((ends - starts)[held].sum())
    if not held.any() or not run.is_lasting(seconds):
        return None
    return TimeSpan(pd.Timedelta(seconds=starts[held][0]), pd.Timedelta(seconds=ends[held][-1]), seconds)


def _fullness(run: RunHistory, tank: str) -> History:
    """In the epanet method a tank drains as soon as its inlet shuts, so a shut inlet counts as being full."""
    graph, histories = (
        run.graph,
        [run.is_in(tank, ("full",), tank in run.condition_durations("full").index, tank=True)],
    )
    for link in graph.links[(graph.start == graph.position[tank]) | (graph.end == graph.position[tank])]:
        events = run.events_of(link)
        histories.append(history(events, False, events["cause"].str.endswith(f"tank {tank} is full")))
    return _combined(histories, np.any)


def _combined(histories: list[History], rule: Callable[..., Any]) -> History:
    times = np.unique(np.concatenate([own for own, _ in histories]))
    return times, rule([flags[np.searchsorted(own, times, "right") - 1] for own, flags in histories], axis=0)


def short_cycling(run: RunHistory) -> list[Finding]:
    starts, chattering, found = run.table("energy")["starts"], run.condition_durations("chattering").index, []
    for name in starts.index[starts > _MOST_STARTS].difference(chattering, sort=False):
        events = run.events_of(name)
        times = events.loc[(events["before"] == "off") & (events["after"] != "off"), "time"]
        seconds = times.dt.total_seconds().to_numpy()
        within_an_hour = np.searchsorted(seconds, seconds + HOUR - 1e-3) - np.arange(len(seconds))
        if len(busy := np.flatnonzero(within_an_hour > _MOST_STARTS)):
            most, last = within_an_hour.max(), busy[-1] + within_an_hour[busy[-1]] - 1
            message = (
                f"Pump {name} starts {most} times in the hour from"
                f" {run.clock(times.iloc[within_an_hour.argmax()])}, and {starts[name]:,} times in all."
            )
            action = "Widen the band between start and stop, or give it a minimum run and rest."
            interval = times.iloc[busy[0]], times.iloc[last]
            found.append((most, Finding("warning", "short_cycling", (name,), *interval, message, action)))
    return by_element((finding for _, finding in sorted(found, key=lambda pair: -pair[0])), "pump")


def off_best_flow(run: RunHistory) -> list[Finding]:
    pumps, found = run.table("energy"), []
    for name, interval in run.lasting("off_best_flow"):
        if interval.seconds >= _OFF_BEST * pumps.at[name, "hours"] * HOUR:
            efficiency = pumps.at[name, "efficiency"]
            message = (
                f"Pump {name} runs outside {BEST_FLOW_TEXT} of its best-efficiency flow {run.when(interval)}."
            )
            message += f" Its efficiency averages {number(efficiency, 2)} %." if efficiency > 0 else ""
            action = "Change its speed or the pumps that run with it, or fit one that suits the duty."
            found.append(Finding("note", "pump_off_best_flow", (name,), *interval[:2], message, action))
    return by_element(found, "pump")


def peak_price(run: RunHistory) -> Iterator[Finding]:
    if not run.covers_whole_run or run.days < 1:
        return
    bill, pumps, tanks = run.table("bill"), run.table("energy"), run.table("extremes.tanks")
    for meter, periods in bill[~bill["item"].isin([DEMAND_CHARGE, FIXED_CHARGE])].groupby("meter", sort=False):
        used = periods[periods["energy_kwh"] > 0]
        if used.empty or len(periods) < 2:
            continue
        prices = used["cost"] / used["energy_kwh"]
        names = list(pumps.index[(pumps["meter"] == meter) & (pumps["energy_kwh"] > 0)])
        cheapest = min([prices.min(), *_listed_prices(run, meter, names, set(periods["item"]))])
        dear = used[(prices > _DEAR * cheapest) & (prices > 0) & (_DEAR * prices > prices.max())]
        share = dear["energy_kwh"].sum() / used["energy_kwh"].sum()
        filled = tanks[tanks.index.isin([store for name in names for store in run.graph.stores_filled_by(name)])]
        spare = filled[filled["min_reserve"] > _SPARE * filled["capacity"]]
        if share >= _DEAR_SHARE and len(spare):
            price = amount(dear["cost"].sum() / dear["energy_kwh"].sum(), run.currency)
            unused = run.amount(spare["min_reserve"].sum(), "volume")
            message = (
                f"{capital(named('pump', names))} {'draws' if len(names) == 1 else 'draw'} {100 * share:.0f} % of"
                f" the energy at the peak price ({price} per kWh, against {number(cheapest)} at best), while"
                f" {unused} in {named('tank', spare.index)} is never used."
            )
            action = "Try filling the tanks in the cheap hours, and letting them fall further in the dear ones."
            yield Finding("note", "peak_price", (*names, *spare.index), *run.whole[:2], message, action)


def _listed_prices(run: RunHistory, meter: str, pumps: list[str], periods: set[str]) -> Iterator[float]:
    """The bill cannot tell the price of a period in which nothing was pumped."""
    scenario = run.scenario
    if tariff := next((tariff for tariff in scenario.tariffs if tariff.name == meter), None):
        yield from (period.price for period in tariff.periods if period.name in periods)
        if STANDARD_PERIOD in periods:
            yield float(pieces_of(tariff.price, scenario.times).level.min())
        return
    rates = dict(zip(scenario.network.pumps, metering(scenario).rates, strict=True))
    for rate in {rates[name] for name in pumps}:
        if rate.pattern is not None:
            yield rate.price * float(pieces_of(scenario.patterns[rate.pattern], scenario.times).level.min())
