"""Writes [OPTIONS], [TIMES], [ENERGY] and [PATTERNS]."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from controls.profiles import Pattern
from scenarios.data import ScenarioData
from scenarios.io.inp.settings import LAWS, OPTION_KEYWORDS, TIME_KEYWORDS, usual_pressure
from scenarios.io.inp.spelling import Cell, Spelling, table
from scenarios.io.inp.tables import unused_name
from steady.network.network import Fluid, Options

_FACTORS_PER_LINE = 6


def settings_sections(scenario: ScenarioData, spell: Spelling) -> dict[str, list[str]]:
    times = ((keyword.upper(), getattr(scenario.times, name)) for keyword, name in TIME_KEYWORDS.items())
    return {
        "OPTIONS": table("Option Value", _options(scenario, spell)),
        "TIMES": table("Option Value", ((word, spell.time(time)) for word, time in times if time is not None)),
        "ENERGY": table("Option Value", _energy(scenario, spell)),
        "PATTERNS": table("ID Factors", _patterns(scenario, spell)),
    }


def _options(scenario: ScenarioData, spell: Spelling) -> Iterator[tuple[str, Cell]]:
    """Defaults are left out, so that a model which needs nothing of EPANET 2.3 also opens in 2.2."""
    network, pattern = scenario.network, scenario.default_pattern
    if pattern is None and "1" in scenario.patterns:  # which EPANET would otherwise take for the default
        pattern = unused_name("none", scenario.patterns)
    values: dict[str, Any] = {**asdict(network.units), **asdict(network.fluid), **asdict(network.options)}
    values["law"] = next(keyword for keyword, law in LAWS.items() if law == network.options.law)
    values["default_pattern"] = None if pattern is None else spell.id(pattern)
    values["demand_multiplier"] = scenario.demand_multiplier
    defaults = {**asdict(Fluid()), **asdict(Options()), "pressure": usual_pressure(network.units.flow)}
    for keyword, name in OPTION_KEYWORDS.items():
        if values[name] != defaults.get(name):
            yield keyword.upper(), "NO" if values[name] is False else values[name]


def _energy(scenario: ScenarioData, spell: Spelling) -> Iterator[tuple[str, Cell]]:
    energy = scenario.energy
    yield "GLOBAL EFFICIENCY", energy.efficiency
    yield "GLOBAL PRICE", energy.price
    if energy.pattern is not None:
        yield "GLOBAL PATTERN", spell.id(energy.pattern)
    yield "DEMAND CHARGE", energy.demand_charge
    for pump in scenario.network.pumps.values():
        own = {"EFFICIENCY": pump.efficiency, "PRICE": pump.price, "PATTERN": pump.price_pattern}
        for keyword, value in own.items():
            if value is not None:
                yield f"PUMP {spell.id(pump.id)} {keyword}", spell.id(value) if isinstance(value, str) else value


def _patterns(scenario: ScenarioData, spell: Spelling) -> Iterator[list[Cell]]:
    for name, pattern in scenario.patterns.items():
        assert isinstance(pattern, Pattern)
        for first in range(0, len(pattern.factors), _FACTORS_PER_LINE):
            yield [spell.id(name), *pattern.factors[first : first + _FACTORS_PER_LINE]]
