"""Reduces series, timetables and tariffs to EPANET's patterns."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from controls.profiles import Pattern, Series, Timetable
from scenarios.data import ScenarioData, Times
from scenarios.io.inp.simplify_network import NEARLY_ZERO, listed
from scenarios.io.inp.tables import unused_name
from scenarios.tariffs import Tariff
from scenarios.timeline import Steps, changes, steps, value_at
from steady.common.units import MINUTE

_TARIFF_EXTRAS = ("currency", "blocks", "demand_charge", "fixed_charge", "carbon")


def simplify_profiles(scenario: ScenarioData, losses: list[str]) -> ScenarioData:
    scenario = _without_tariffs(scenario, losses)
    if scenario.demand_multiplier == 0:
        scenario = replace(scenario, demand_multiplier=NEARLY_ZERO)
        losses.append(f"The demand multiplier of zero was written as {NEARLY_ZERO:g}.")
    times = scenario.times
    unrolled = {
        name: steps(profile, times)
        for name, profile in scenario.patterns.items()
        if not isinstance(profile, Pattern)
    }
    if not unrolled:
        return scenario
    step = _common_step(times, unrolled.values())
    losses.append(f"The values of {listed('pattern', unrolled)} were written for the length of this run only.")
    if step is None or any(getattr(profile, "interpolate", False) for profile in scenario.patterns.values()):
        losses.append("Values that change within a pattern step were held constant through it.")
    step = step or times.pattern_step
    repeats = range(round(times.pattern_step / step))
    patterns = {
        name: Pattern(tuple(factor for factor in profile.factors for _ in repeats))
        if isinstance(profile, Pattern)
        else _sampled(unrolled[name], times, step)
        for name, profile in scenario.patterns.items()
    }
    return replace(scenario, patterns=patterns, times=replace(times, pattern_step=step))


def _common_step(times: Times, unrolled: Iterable[Steps]) -> float | None:
    """The longest pattern step on which every change falls, unless it is too short to be practical."""
    moments = {time + times.pattern_start for values in unrolled for time, _ in values[1:]} | {times.pattern_step}
    step = math.gcd(*map(round, moments))
    is_exact = all(moment == round(moment) for moment in moments)
    return float(step) if is_exact and step >= min(MINUTE, times.pattern_step) else None


def _sampled(unrolled: Steps, times: Times, step: float) -> Pattern:
    skipped, offset = divmod(times.pattern_start, step)
    count = int((offset + times.duration) // step) + 1
    middles = (max((index + 0.5) * step - offset, 0.0) for index in range(count))
    factors = [value_at(unrolled, middle) for middle in middles]
    # EPANET begins to read a pattern `skipped` factors in.
    return Pattern(tuple(factors[(index - int(skipped)) % count] for index in range(count)))


def _without_tariffs(scenario: ScenarioData, losses: list[str]) -> ScenarioData:
    """A pump on a tariff gets a price of one, and a pattern of the tariff's prices."""
    pumps, patterns, energy = dict(scenario.network.pumps), dict(scenario.patterns), scenario.energy
    named = {name for tariff in scenario.tariffs for name in tariff.pumps}
    for tariff in scenario.tariffs:
        patterns[pattern := unused_name(tariff.name, patterns)] = _prices(tariff, scenario.times, losses)
        for name in tariff.pumps or pumps.keys() - named:
            pumps[name] = replace(pumps[name], price=1.0, price_pattern=pattern)
        if extras := [extra.replace("_", " ") for extra in _TARIFF_EXTRAS if getattr(tariff, extra)]:
            losses.append(f"Of tariff {tariff.name}, these were left out: {', '.join(extras)}.")
    metered = {name for tariff in scenario.tariffs for name in tariff.pumps or pumps}
    if metered and metered >= pumps.keys():
        energy = replace(energy, demand_charge=0.0)  # only pumps on no tariff pay it
    elif metered and energy.demand_charge:
        losses.append("EPANET puts the model's demand charge on every pump, even those that were on a tariff.")
    for name, pump in pumps.items():
        if pump.price is not None and pump.price <= 0:
            pumps[name] = replace(pump, price=None)
            if pump.price != energy.price:
                losses.append(f"The price of pump {name} is not above zero, so EPANET uses the global price.")
    if energy.price < 0:
        energy = replace(energy, price=0.0)
        losses.append("The global price is negative, and was left out.")
    network = replace(scenario.network, pumps=pumps)
    return replace(scenario, network=network, patterns=patterns, energy=energy, tariffs=())


def _prices(tariff: Tariff, times: Times, losses: list[str]) -> Series:
    base = steps(tariff.price, times) if isinstance(tariff.price, Series) else [(0.0, tariff.price)]
    if getattr(tariff.price, "interpolate", False):
        losses.append(f"The prices of tariff {tariff.name} were written in steps.")
    numbered = tuple((period.window, float(number)) for number, period in enumerate(tariff.periods))
    in_force = steps(Timetable(numbered, default=-1.0), times)

    def price(time: float) -> float:
        number = int(value_at(in_force, time))
        return tariff.periods[number].price if number >= 0 else value_at(base, time)

    moments = sorted({time for time, _ in base + in_force})
    moments_kept, prices = zip(*changes((time, price(time)) for time in moments), strict=True)
    return Series(moments_kept, prices)
