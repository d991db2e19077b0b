"""What water-quality input must satisfy, and what a request to simulate it means."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from scenarios.data import AnyScenario, ScenarioData
from scenarios.limits import LIMIT_KINDS
from scenarios.quality import (
    BY_ELEMENT,
    HOW_TO_RUN,
    Quality,
    QualityAnalysis,
    QualitySource,
    TankMixing,
    UnusableLine,
)
from scenarios.timeline import lowest_value
from steady.common.errors import InputError, Problem, did_you_mean
from steady.network.checks import FINITE, NOT_NEGATIVE, Problems, References, check_number, check_type, shown
from steady.network.declarations import declared_fields

_NOT_SIMULATED = "Water quality is not simulated."  # a note that saved results may carry
_CHEMICAL = QualityAnalysis("chemical")
_RECORDS = {"sources": QualitySource, "mixing": TankMixing}
_CHOICES = 'Write "age", "chemical", "trace" and a node, or "model" for what the file names.'


def analyses(scenario: ScenarioData, asked: object = None) -> tuple[QualityAnalysis, ...]:
    """What a run is to simulate, at most one of each kind. Raises `InputError` if that cannot be done.

    `asked` is "age", "chemical", "trace R1", "model" (or True), or a list of them. None leaves it to the
    scenario's own `quality.run`. What its limits need is added, unless False or "none" turns it all off.
    """
    asked = scenario.quality.run if asked is None else asked
    chosen, limited = requested(scenario, asked), _needed_by_limits(scenario)
    if not chosen and asked not in ((), []):
        return ()
    chosen = tuple(dict.fromkeys((*chosen, *limited)))
    faults = [line.problem for line in scenario.quality.unusable if _needs(chosen, line)]
    if _CHEMICAL in chosen:
        faults += _negative_doses(scenario)
    if _CHEMICAL in limited and not faults and not scenario.quality.has_chemical:
        message = "there is a limit on concentration, but no chemical"
        faults.append(Problem(message, "Give sources or initial_concentration under [quality].", element="limits"))
    if faults:
        raise InputError(faults)
    return chosen


def with_quality(scenario: AnyScenario, asked: object = None) -> AnyScenario:
    """The scenario as a run with this request has it: `quality.run` says what is asked for."""
    chosen, notes = tuple(map(str, analyses(scenario, asked))), scenario.notes
    if chosen:
        notes = tuple(note for note in notes if not note.startswith((HOW_TO_RUN, _NOT_SIMULATED)))
    run = scenario.quality.run if asked is None else chosen or (("none",) if _needed_by_limits(scenario) else ())
    if (run, notes) == (scenario.quality.run, scenario.notes):
        return scenario
    return replace(scenario, quality=replace(scenario.quality, run=run), notes=notes)


def _needed_by_limits(scenario: ScenarioData) -> list[QualityAnalysis]:
    needed = (LIMIT_KINDS[limit.kind].series for limit in scenario.limits)
    return [QualityAnalysis("age") if series == "age" else _CHEMICAL for series in needed if series]


def check_quality(scenario: ScenarioData, references: References) -> Problems:
    """Each problem's element is "quality" and the field, such as "quality bulk order" or "quality sources R1"."""
    quality = scenario.quality
    if found := list(_check_shape(quality)):
        yield from found
        return
    for name in declared_fields(Quality):
        found += check_setting(name, getattr(quality, name))
    if quality.analysis == "trace" and quality.trace_node is None:
        found.append(Problem("no node is given to trace", "Give trace_node.", element=label_of("analysis")))
    elif quality.trace_node is not None:
        found += references.check(label_of("trace_node"), "node", quality.trace_node, scenario.network.nodes)
    for name in BY_ELEMENT:
        found += _check_table(scenario, name, references)
    yield from found
    if not found:
        for name in ("bulk_order", "tank_order"):
            yield from check_kinetics(quality, name)
        try:
            requested(scenario, quality.run)
        except InputError as error:
            yield from (replace(problem, element=label_of("run")) for problem in error.problems)


def label_of(setting: str, element: str = "") -> str:
    return f"quality {setting.replace('_', ' ')} {element}".rstrip()


def check_setting(name: str, value: object) -> Problems:
    """A field of `Quality` that is one number or one choice."""
    yield from declared_fields(Quality)[name].check(label_of(name), "value", value)
    if name == "wall_order" and FINITE.holds(value) and value not in (0, 1):
        yield Problem(f"the value is {shown(value)}", "A wall reaction has order 0 or 1.", element=label_of(name))


def check_entry(name: str, element: str, value: object) -> Problems:
    """What one of the fields in `BY_ELEMENT` holds for an element."""
    label = label_of(name, element)
    if name not in _RECORDS:
        yield from check_number(label, "value", value, NOT_NEGATIVE if name.startswith("initial") else FINITE)
    elif isinstance(value, _RECORDS[name]):
        for part, field in declared_fields(_RECORDS[name]).items():
            yield from field.check(label, part, getattr(value, part))
    else:
        yield from check_type(label, value, _RECORDS[name])


def check_kinetics(quality: Quality, order: str) -> Problems:
    """Michaelis-Menten kinetics, dC/dt = k·C/(CL ± C), are not defined without the constant CL."""
    own = quality.pipe_bulk if order == "bulk_order" else quality.tank_bulk
    if getattr(quality, order) < 0 and not quality.limiting_potential and (quality.bulk or any(own.values())):
        message = "a negative order means Michaelis-Menten kinetics, which need a limiting potential"
        remedy = "Give one, or an order of zero or more: for decay, it is the coefficient that is negative."
        yield Problem(message, remedy, element=label_of(order))


def elements_for(scenario: ScenarioData, setting: str) -> Collection[str]:
    """The IDs that a field in `BY_ELEMENT` may have."""
    return getattr(scenario.network, f"{BY_ELEMENT[setting]}s")


def _check_shape(quality: Quality) -> Problems:
    if not isinstance(quality, Quality):
        yield from check_type("quality", quality, Quality)
        return
    kinds = {"run": tuple, "unusable": tuple, "chemical": str, "unit": str, **dict.fromkeys(BY_ELEMENT, Mapping)}
    for name, expected in kinds.items():
        yield from check_type(label_of(name), getattr(quality, name), expected)
    for line in quality.unusable if isinstance(quality.unusable, tuple) else ():
        yield from check_type(label_of("unusable"), line, UnusableLine)


def _check_table(scenario: ScenarioData, name: str, references: References) -> Problems:
    if not (table := getattr(scenario.quality, name)):
        return
    known = elements_for(scenario, name)
    if name not in _RECORDS and all(map(known.__contains__, table)):
        allowed = NOT_NEGATIVE if name.startswith("initial") else FINITE
        if allowed.holds_all(table.values()):  # a large model has thousands
            return
    for element, value in table.items():
        yield from references.check(label_of(name, element), BY_ELEMENT[name], element, known)
        yield from check_entry(name, element, value)
        if isinstance(value, QualitySource) and value.pattern is not None:
            yield from references.check(label_of(name, element), "pattern", value.pattern, scenario.patterns)


def requested(scenario: ScenarioData, asked: object) -> tuple[QualityAnalysis, ...]:
    """As `analyses`, without regard to whether the input that they need is sound."""
    if isinstance(asked, bool):
        asked = "model" if asked else ()
    is_list = isinstance(asked, list | tuple) and not isinstance(asked, QualityAnalysis)
    requests = asked if is_list and isinstance(asked, list | tuple) else [asked]
    chosen = tuple(dict.fromkeys(filter(None, (_analysis(scenario, request) for request in requests))))
    if len(traces := [each.node for each in chosen if each.kind == "trace"]) > 1:
        message = f"one run traces one node, but both {traces[0]} and {traces[1]} are asked for"
        raise InputError(Problem(message, "Make a run for each.", element="quality"))
    return chosen


def _analysis(scenario: ScenarioData, request: object) -> QualityAnalysis | None:
    quality = scenario.quality
    text = str(request) if isinstance(request, str | QualityAnalysis) else ""
    word, _, node = text.strip().partition(" ")
    word, node = word.lower(), node.strip()
    if text.strip().lower() == "none":
        return None
    if word == "model" and not node:
        if faults := [line.problem for line in quality.unusable if line.setting == "analysis"]:
            raise InputError(faults)
        if quality.analysis == "none":
            message = "the model names no water-quality analysis"
            raise InputError(
                Problem(message, 'Ask for "age", "chemical", or "trace" and a node.', element="quality")
            )
        word = quality.analysis
    if word == "trace":
        if not (node := node or quality.trace_node or ""):
            raise InputError(Problem("no node is given to trace", 'Write it like "trace R1".', element="quality"))
        if found := list(References().check("quality", "node", node, scenario.network.nodes)):
            raise InputError(found)
        return QualityAnalysis("trace", node)
    if word == "age" and not node:
        return QualityAnalysis("age")
    if (word == "chemical" and not node) or (text and text.strip().lower() == quality.chemical.lower()):
        return _CHEMICAL
    remedy = did_you_mean(text[:60], ("age", "chemical", "model"), _CHOICES)
    raise InputError(Problem(f"{shown(request)} is not a water-quality analysis", remedy, element="quality"))


def _needs(chosen: tuple[QualityAnalysis, ...], line: UnusableLine) -> bool:
    kinds = {analysis.kind for analysis in chosen}
    if line.setting == "analysis":  # which only "model" needs
        return False
    if line.setting == "mixing":
        return bool(kinds)
    return ("age" if line.setting == "initial_age" else "chemical") in kinds


def _negative_doses(scenario: ScenarioData) -> Problems:
    for node, source in scenario.quality.sources.items():
        if source.pattern is not None and source.strength and lowest_value(scenario.patterns[source.pattern]) < 0:
            message = f"its pattern {source.pattern!r} goes below zero"
            yield Problem(message, "Use zero for a source that is off.", element=label_of("sources", node))
