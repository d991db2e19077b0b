"""Pumps that are harmed by how they run, or cost more than they need."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from eps.results.costs import DEMAND_CHARGE, FIXED_CHARGE
from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import NO_CAUSE, Cause, Diagnosis
from eps.results.findings.finding import Finding
from eps.results.findings.history import RunHistory, TimeSpan
from eps.results.findings.recirculation import bypass_of
from eps.results.limits import ROUND_OFF
from eps.simulation.arrays.meters import metering
from eps.simulation.arrays.signals import STANDARD_PERIOD, pieces_of
from eps.simulation.core.condition_durations import BEST_FLOW_TEXT, RUN_OUT_HEAD
from steady.common.formatting import amount, capital, listing, named, number
from steady.common.units import HOUR

_MOST_STARTS = 4  # in an hour
_OFF_BEST = 0.25  # of the time running
_DEAR, _DEAR_SHARE, _SPARE = 1.25, 0.25, 1 / 3  # of the lowest price; of the energy; of the tanks' capacity


def at_run_out(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    """Pumps at or beyond the far end of their curves, and those whose water comes straight back to them."""
    flows, beyond, run_out = (
        run.plain("extremes.links"),
        dict(run.lasting("beyond_curve")),
        dict(run.lasting("run_out")),
    )
    for name in run.network.pumps:
        flow, time, cause = run.amount(flows.at(name, "max_flow"), "flow"), flows.at(name, "max_time"), NO_CAUSE
        if bypass := bypass_of(run, name):
            gates = [each for each in bypass.links if each in run.switched]
            message = (
                f"Pump {name} recirculates {run.when(bypass.interval)}: up to"
                f" {run.amount(bypass.flow, 'flow')} runs straight back to its inlet"
                f" through {run.links(bypass.links)}."
            )
            if name in run_out:
                message += f" That takes it to run-out, at {flow} with almost no head."
            action = f"Check whether a closed valve or a check valve is missing from the loop round pump {name}."
            if gates:
                action = f"Keep {run.link(gates[0])} closed while pump {name} runs, or fit a check valve there."
            finding = Finding(
                "warning", "pump_recirculating", (name, *bypass.links), *bypass.interval[:2], message, action
            )
            yield Diagnosis(finding, f"pump {name}")
            cause = Cause(finding=("pump_recirculating", name))
        if interval := beyond.get(name):
            message = f"Pump {name} runs beyond the end of its curve {run.when(interval)}, at up to {flow}."
            action = "Throttle it or slow it, or extend its curve: its head and power there are extrapolated."
            finding = Finding("warning", "pump_beyond_curve", (name,), *interval[:2], message, action, time)
        elif (interval := run_out.get(name)) and not bypass:
            message = (
                f"Pump {name} is at run-out {run.when(interval)}: it passes up to {flow}, with less than"
                f" {100 * RUN_OUT_HEAD:.0f} % of its shut-off head."
            )
            action = "Throttle it or slow it. A real pump would cavitate there, and draw more power than is shown."
            finding = Finding("warning", "pump_run_out", (name,), *interval[:2], message, action, time)
        else:
            continue
        cause = cause or _traced(run, tracer, name, interval, run.network.pumps[name].end)
        yield Diagnosis(finding, f"pump {name}", cause, figure=flow)


def _traced(run: RunHistory, tracer: Tracer, pump: str, interval: TimeSpan, node: str) -> Cause:
    """An incident, or else an empty tank at this end of the pump."""
    if cause := tracer.of_sudden_change(pump, interval.start):
        return cause
    if node in run.network.junctions:
        return tracer.of_junction(node, interval, interval.start)
    is_empty = run.empty_since(node, interval.start.total_seconds())
    return tracer.of_empty_tank(node, interval.start) if is_empty else NO_CAUSE


def _idle_pumps_beyond(run: RunHistory, pump: str, time: timedelta) -> list[str]:
    """The pumps that take its water on, if it fills no tank and they have all been switched off."""
    outlet, pumps = run.graph.position[run.network.pumps[pump].end], run.network.pumps.values()
    if run.graph.stores_filled_by(pump):
        return []
    inland = (each for each in pumps if each.id != pump and each.start in run.network.junctions)
    onward = [each.id for each in inland if run.paths.supply(each.start).nodes[outlet]]
    return onward if all(run.is_ordered_shut(name, time) for name in onward) else []


def operating_faults(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    for name, interval in run.lasting("not_delivering"):
        last = [event for event in run.events_of(name) if event.time <= interval.start][-1:]
        physical = [event.cause for event in last if event.after == "off" and not run.was_commanded(event)]
        inlet = run.network.pumps[name].start
        cause = _traced(run, tracer, name, interval, inlet)
        # A pump whose supply has run dry is logged as facing too much head.
        is_dry = cause.finding and inlet in run.network.junctions
        why = "" if is_dry else "".join(f": {text.rpartition(', but ')[2]}" for text in physical)
        message = f"Pump {name} is switched on but delivers nothing {run.when(interval)}{why}."
        action = "Switch it off then, or look for a shut valve, an empty source or more head than it can lift."
        if onward := _idle_pumps_beyond(run, name, interval.start):
            message += (
                f" It fills no tank, and when this begins, no pump that draws from it is on ({listing(onward)})."
            )
            action = f"Stop pump {name} whenever those are off, unless the model leaves out a tank between them."
        finding = Finding("warning", "pump_not_delivering", (name,), *interval[:2], message, action)
        yield Diagnosis(finding, f"pump {name}", cause)
    for name, interval in run.lasting("cavitating"):
        pump, lack = run.network.pumps[name], run.amount(-run.plain("energy").at(name, "npsh_margin"), "length")
        need = "what it needs (NPSH)" if pump.npsh_curve else "what keeps water from boiling"
        message = f"Pump {name} cavitates {run.when(interval)}: its suction head is up to {lack} short of {need}."
        action = (
            f"Check the elevation of its inlet {pump.start}. Then raise the head there, or run it at a lower flow."
        )
        finding = Finding("warning", "cavitation", (name,), *interval[:2], message, action)
        yield Diagnosis(finding, f"pump {name}", _traced(run, tracer, name, interval, pump.start))


def against_full_tanks(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    """A pump that is on while every tank that it can fill is full."""
    extremes, intervals = run.plain("extremes.tanks"), dict(run.lasting("against_full_tank"))
    tops = {name: run.given(tank.max_level, "length") for name, tank in run.network.tanks.items()}
    full = {name for name, top in tops.items() if extremes.at(name, "max_level") >= top - ROUND_OFF}
    for name in run.in_condition("running").ids if full else ():
        tanks = run.graph.stores_filled_by(name)
        if (
            name not in intervals
            and tanks
            and full.issuperset(tanks)
            and (interval := _while_full(run, name, tanks))
        ):
            intervals[name] = interval
    for name, interval in sorted(intervals.items(), key=lambda item: -item[1].seconds):
        tanks = [tank for tank in run.graph.stores_filled_by(name) if tank in full]
        message = (
            f"Pump {name} works against {named('full tank', tanks)} {run.when(interval)}, which wastes energy."
        )
        action = f"Add a control that stops pump {name} before the tank is full."
        yield Diagnosis(
            Finding("warning", "pump_against_full_tank", (name, *tanks), *interval[:2], message, action),
            f"pump {name}",
        )


def _while_full(run: RunHistory, pump: str, tanks: list[str]) -> TimeSpan | None:
    changes, off = run.is_in(pump, ("off",), False)
    return run.while_all([(changes, ~off), *map(run.fullness, tanks)])


def short_cycling(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    found = []
    for name, starts in run.plain("energy").rows("starts"):
        if starts <= _MOST_STARTS or name in run.spans("chattering"):
            continue
        times = [event.time for event in run.events_of(name) if event.before == "off" and event.after != "off"]
        seconds = np.array([time.total_seconds() for time in times])
        within_an_hour = np.searchsorted(seconds, seconds + HOUR - 1e-3) - np.arange(len(seconds))
        if len(busy := np.flatnonzero(within_an_hour > _MOST_STARTS)):
            most, last = within_an_hour.max(), busy[-1] + within_an_hour[busy[-1]] - 1
            message = (
                f"Pump {name} starts {most} times in the hour from"
                f" {run.clock(times[within_an_hour.argmax()])}, and {starts:,} times in all."
            )
            action = "Widen the band between start and stop, or give it a minimum run and rest."
            interval = times[busy[0]], times[last]
            found.append((most, Finding("warning", "short_cycling", (name,), *interval, message, action)))
    for _most, finding in sorted(found, key=lambda pair: -pair[0]):
        yield Diagnosis(finding, f"pump {finding.elements[0]}")


def off_best_flow(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    pumps = run.plain("energy")
    for name, interval in run.lasting("off_best_flow"):
        if interval.seconds >= _OFF_BEST * pumps.at(name, "hours") * HOUR:
            efficiency = pumps.at(name, "efficiency")
            message = (
                f"Pump {name} runs outside {BEST_FLOW_TEXT} of its best-efficiency flow {run.when(interval)}."
            )
            message += f" Its efficiency averages {number(efficiency, 2)} %." if efficiency > 0 else ""
            action = "Change its speed or the pumps that run with it, or fit one that suits the duty."
            yield Diagnosis(
                Finding("note", "pump_off_best_flow", (name,), *interval[:2], message, action), f"pump {name}"
            )


def peak_price(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    if not run.covers_whole_run or run.days < 1:
        return
    bill, pumps, tanks = run.plain("bill"), run.plain("energy"), run.plain("extremes.tanks")
    is_energy = (bill["item"] != DEMAND_CHARGE) & (bill["item"] != FIXED_CHARGE)
    for meter in dict.fromkeys(bill["meter"]):
        periods = bill.where(is_energy & (bill["meter"] == meter))
        used = periods.where(periods["energy_kwh"] > 0)
        if not used or len(periods) < 2:
            continue
        prices = used["cost"] / used["energy_kwh"]
        names = list(pumps.ids[(pumps["meter"] == meter) & (pumps["energy_kwh"] > 0)])
        cheapest = min([prices.min(), *_listed_prices(run, meter, names, set(periods["item"]))])
        dear = used.where((prices > _DEAR * cheapest) & (prices > 0) & (_DEAR * prices > prices.max()))
        share = dear["energy_kwh"].sum() / used["energy_kwh"].sum()
        filled = tanks.among(store for name in names for store in run.graph.stores_filled_by(name))
        spare = tanks.where(filled & (tanks["min_reserve"] > _SPARE * tanks["capacity"]))
        if share >= _DEAR_SHARE and len(spare):
            price = amount(dear["cost"].sum() / dear["energy_kwh"].sum(), run.currency)
            unused = run.amount(spare["min_reserve"].sum(), "volume")
            message = (
                f"{capital(named('pump', names))} {'draws' if len(names) == 1 else 'draw'} {100 * share:.0f} % of"
                f" the energy at the peak price ({price} per kWh, against {number(cheapest)} at best), while"
                f" {unused} in {named('tank', spare.ids)} is never used."
            )
            action = "Try filling the tanks in the cheap hours, and letting them fall further in the dear ones."
            finding = Finding("note", "peak_price", (*names, *spare.ids), *run.whole[:2], message, action)
            fallback = "Try moving pumping to the cheap hours only where the other tanks have water to spare."
            yield Diagnosis(finding, named("pump", names), draws_down=tuple(spare.ids), fallback=fallback)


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
