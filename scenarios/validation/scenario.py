"""What a scenario must satisfy before it runs. Every reader and the engine call `ensure_valid` or `problems`."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Mapping
from itertools import chain, islice, pairwise
from typing import Any

from controls.bounds import SECONDS, TIME_STEP
from controls.profiles import Pattern, Series, Timetable, Window
from controls.rules import Rule, SimpleControl
from scenarios.bounds import MAX_ELEMENTS, MAX_PROBLEMS, MAX_STEPS
from scenarios.data import AnyScenario, ScenarioData, Times
from scenarios.tariffs import Energy
from scenarios.timeline import lowest_value
from scenarios.validation.edits import part_to_check
from scenarios.validation.logic import LogicCheck, check_window
from scenarios.validation.operations import OPERATION_RECORDS, OperationsCheck
from scenarios.validation.quality import check_quality
from steady.common.errors import InputError, Problem
from steady.network.changes import is_valid
from steady.network.checks import (
    FINITE,
    NOT_NEGATIVE,
    Problems,
    References,
    check_choice,
    check_number,
    check_type,
    shown,
)
from steady.network.columns import demand_patterns
from steady.network.declarations import (
    IdOf,
    declared_fields,
)
from steady.network.elements import ELEMENT_TABLES, Demand
from steady.network.network import Network
from steady.network.validation import network_problems, shape_problems

_CHECKED = "_checked"
_PATTERNS_USED = "_patterns_used"


def ensure_valid(scenario: AnyScenario, base: ScenarioData | None = None) -> AnyScenario:
    """The same scenario, or an `InputError` with all its problems. A valid one is checked only once."""
    if found := problems(scenario, base):
        raise InputError(found)
    return scenario


def problems(scenario: ScenarioData, base: ScenarioData | None = None) -> list[Problem]:
    """Everything that keeps a scenario from running. Each names its `element`, but no file or line.

    If it was made from a valid `base`, only what changed is checked. The whole is checked once that shows a
    fault, so the problems are the same either way.
    """
    if not isinstance(scenario, ScenarioData):
        return [Problem(f"{shown(scenario)} is of the wrong type", "Give a Scenario.", element="scenario")]
    if vars(scenario).get(_CHECKED):
        return []
    if base is not None and _is_sound_edit(scenario, base):
        vars(scenario)[_CHECKED] = True
        return []
    if found := shape_problems(scenario.network) or list(_shape(scenario)):
        return found[:MAX_PROBLEMS]
    network = scenario.network
    if _is_too_large(network):
        return [
            Problem(f"the network has more than the limit of {MAX_ELEMENTS:,} nodes and links", "Skeletonise it.")
        ]
    found = network_problems(network, MAX_PROBLEMS)
    found += islice(_scenario_problems(scenario, scenario), MAX_PROBLEMS - len(found))
    vars(scenario)[_CHECKED] = not found
    return found


def check_profile(element: str, profile: object) -> Problems:
    """A `Pattern`, a `Series` or a `Timetable`."""
    if isinstance(profile, Pattern):
        yield from _check_values(element, "factor", profile.factors)
    elif isinstance(profile, Series):
        yield from _check_series(element, profile)
    elif isinstance(profile, Timetable):
        yield from check_number(element, "default", profile.default)
        for entry in profile.entries if isinstance(profile.entries, tuple | list) else [profile.entries]:
            if isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[0], Window):
                yield from check_window(element, entry[0])
                yield from check_number(element, "value", entry[1])
            else:
                yield Problem(f"an entry is {shown(entry)}", "Give a Window and a value.", element=element)
    else:
        yield Problem(f"{shown(profile)} is no profile", "Give a Pattern, Series or Timetable.", element=element)


def _is_sound_edit(scenario: ScenarioData, base: ScenarioData) -> bool:
    if not vars(base).get(_CHECKED) or (part := part_to_check(scenario, base)) is None:
        return False
    network = scenario.network
    if shape_problems(network) or any(_shape(part)) or _is_too_large(network) or network_problems(network, 1):
        return False
    return not any(_scenario_problems(scenario, part))


def _is_too_large(network: Network) -> bool:
    return sum(len(getattr(network, table)) for table in ELEMENT_TABLES) > MAX_ELEMENTS


def _shape(scenario: ScenarioData) -> Problems:
    for name, expected in (("times", Times), ("energy", Energy), ("patterns", Mapping)):
        yield from check_type(name, getattr(scenario, name), expected)
    for name, record in (("controls", SimpleControl), ("rules", Rule), *OPERATION_RECORDS.items()):
        records = getattr(scenario, name)
        if isinstance(records, tuple | list):
            wrong = (item for item in records if not isinstance(item, record))
            yield from chain.from_iterable(check_type(name, item, record) for item in wrong)
        else:
            yield from check_type(name, records, tuple)
    if isinstance(scenario.patterns, Mapping):
        yield from chain.from_iterable(check_type("patterns", name, str) for name in scenario.patterns)


def efficiency_notes(percent: float) -> list[str]:
    """EPANET accepts a global efficiency of any size, so one that is out of range is not an error."""
    if 1 < percent <= 100:
        return []
    used = 1 if percent <= 1 else 100
    return [f"The global efficiency is a percentage, so {percent:g} counts as {used} %. Write it like 75."]


def _scenario_problems(scenario: ScenarioData, part: ScenarioData) -> Problems:
    """Of its settings, and of the records in `part`, which is the scenario itself or from `part_to_check`."""
    references = References()
    yield from _check_times(scenario)
    for name, profile in part.patterns.items():
        yield from check_profile(f"pattern {name}", profile)
    yield from _check_pattern_uses(scenario, part, references)
    yield from check_number("demand multiplier", "value", scenario.demand_multiplier, NOT_NEGATIVE)
    for name, field in declared_fields(Energy).items():
        label = "demand charge" if name == "demand_charge" else f"global {name}"  # as in [ENERGY]
        yield from field.check(label, "value", getattr(scenario.energy, name))
    logic = LogicCheck(scenario, references)
    yield from logic.controls(part.controls)
    for rule in part.rules:
        yield from logic.rule(rule)
    yield from OperationsCheck(logic, check_profile, part).problems()
    if part.quality is scenario.quality:
        yield from check_quality(scenario, references)


def _check_times(scenario: ScenarioData) -> Problems:
    times = scenario.times
    for name, field in declared_fields(Times).items():
        label, step = name.replace("_", " "), getattr(times, name)
        yield from field.check(label, "time in seconds", step)
        is_step = field.numeric and field.numeric.bounds == TIME_STEP and TIME_STEP.holds(step)
        if is_step and SECONDS.holds(times.duration) and times.duration / step > MAX_STEPS:
            message = f"the run would take more than the limit of {MAX_STEPS:,} steps"
            yield Problem(message, "Lengthen the step, or shorten the duration.", element=label)
    if times.date is not None:
        yield from check_type("date", times.date, datetime.date)


def _check_values(element: str, name: str, values: Any) -> Problems:
    if not isinstance(values, tuple | list):
        yield from check_type(element, values, tuple)
    elif not values:
        yield Problem(f"it has no {name}s", "Give it one or more.", element=element)
    elif not FINITE.holds_all(values):
        yield from check_number(element, name, next(value for value in values if not FINITE.holds(value)))


def _check_series(element: str, series: Series) -> Problems:
    yield from check_choice(element, "origin", series.origin, ("start", "clock", "calendar"))
    found = [*_check_values(element, "time", series.times), *_check_values(element, "value", series.values)]
    if series.period is not None:
        found += check_number(element, "period in seconds", series.period, TIME_STEP)
    if found:
        yield from found
    elif len(series.times) != len(series.values):
        message = f"it has {len(series.times)} times and {len(series.values)} values"
        yield Problem(message, "Give one value for each time.", element=element)
    elif any(earlier >= later for earlier, later in pairwise(series.times)):
        yield Problem("its times do not rise", "Sort them, and give each only once.", element=element)
    elif series.period is not None and not (series.times[0] >= 0 and series.times[-1] < series.period):
        yield Problem("its times lie outside its period", "Keep them from zero to below it.", element=element)


def _check_pattern_uses(scenario: ScenarioData, part: ScenarioData, references: References) -> Problems:
    network, patterns = part.network, scenario.patterns
    uses: list[tuple[str, object]] = [
        ("default pattern", scenario.default_pattern),
        ("global pattern", scenario.energy.pattern),
    ]
    used = _patterns_used(network)
    if used is None or not used <= patterns.keys():
        uses += _pattern_uses(network)
    for element, name in uses:
        if name is not None:
            yield from references.check(element, "pattern", name, patterns)
    for pump in (scenario if part.patterns else part).network.pumps.values():
        profile = patterns.get(pump.pattern) if isinstance(pump.pattern, str) else None
        if profile is not None and not any(check_profile("", profile)) and lowest_value(profile) < 0:
            message = f"its speed pattern {pump.pattern!r} goes below zero"
            yield Problem(message, "Use zero for a pump that is off.", element=f"pump {pump.id}")


def _patterns_used(network: Network) -> set[str | None] | None:
    """Remembered, so that a large network is not walked for each change of scenario. None if it is invalid."""
    if not is_valid(network):
        return None
    if _PATTERNS_USED not in vars(network):
        try:
            names = demand_patterns(network.junctions) | {name for _, name in _element_pattern_uses(network)}
        except TypeError:  # a name that cannot be hashed, such as a list
            return None
        vars(network)[_PATTERNS_USED] = names - {None}
    return vars(network)[_PATTERNS_USED]


def _pattern_uses(network: Network) -> Iterator[tuple[str, str | None]]:
    for junction in network.junctions.values():
        for demand in junction.demands if isinstance(junction.demands, tuple | list) else ():
            if isinstance(demand, Demand):
                yield f"junction {junction.id}", demand.pattern
    yield from _element_pattern_uses(network)


def _element_pattern_uses(network: Network) -> Iterator[tuple[str, str | None]]:
    for table, record in ELEMENT_TABLES.items():
        names = [name for name, field in declared_fields(record).items() if field.id_of == IdOf("pattern")]
        for element in getattr(network, table).values() if names else ():
            yield from ((f"{element.kind} {element.id}", getattr(element, name)) for name in names)
