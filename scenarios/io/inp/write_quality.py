"""Writes the water-quality sections and options."""

from __future__ import annotations

from collections.abc import Iterator

from scenarios.data import ScenarioData
from scenarios.io.inp.document import match_keyword
from scenarios.io.inp.quality import ANALYSES, MIXING_MODELS, SOURCE_KINDS
from scenarios.io.inp.spelling import Cell, Spelling, cell_text, table
from scenarios.quality import Quality, QualityAnalysis
from scenarios.validation.quality import requested

_REACTIONS = {
    "ORDER BULK": "bulk_order",
    "ORDER TANK": "tank_order",
    "ORDER WALL": "wall_order",
    "GLOBAL BULK": "bulk",
    "GLOBAL WALL": "wall",
    "LIMITING POTENTIAL": "limiting_potential",
    "ROUGHNESS CORRELATION": "roughness_correlation",
}
_OWN_COEFFICIENTS = {"BULK": "pipe_bulk", "WALL": "pipe_wall", "TANK": "tank_bulk"}
_SOURCE_WORDS = {kind: word for word, kind in SOURCE_KINDS.items()}
_MIXING_WORDS = {model: word for word, model in MIXING_MODELS.items()}


def quality_sections(scenario: ScenarioData, spell: Spelling) -> dict[str, list[str]]:
    """Lines by section, to follow any others. What the format cannot hold is added to `spell.losses`."""
    quality, analysis = scenario.quality, _one_analysis(scenario, spell.losses)
    initial, lost, what = quality.initial_concentration, quality.initial_age, "ages"
    if analysis and analysis.kind == "age":
        initial, lost, what = lost, initial, "concentrations"
    if any(lost.values()):
        spell.losses.append(f"The initial {what} were left out: [QUALITY] serves only the analysis in [OPTIONS].")
    sources = (
        (spell.id(node), _SOURCE_WORDS[source.kind], source.strength, spell.optional_id(source.pattern))
        for node, source in quality.sources.items()
    )
    mixing = (
        (spell.id(tank), _MIXING_WORDS[each.model], each.fraction if each.model == "two_compartment" else "")
        for tank, each in quality.mixing.items()
    )
    sections = {
        "OPTIONS": list(_options(quality, analysis, spell)),
        "QUALITY": table("Node Value", ((spell.id(node), value) for node, value in initial.items())),
        "SOURCES": table("Node Type Strength Pattern", sources),
        "REACTIONS": table("Option Value", _reactions(quality, spell)),
        "MIXING": table("Tank Model Fraction", mixing),
    }
    for line in quality.unusable:
        if line.section in ("QUALITY", "SOURCES", "MIXING") and line.element not in scenario.network.nodes:
            spell.losses.append(f"The line {line.text!r} of [{line.section}] was left out: there is no such node.")
        else:
            sections[line.section].append(" " + spell.with_new_ids(line.text))
    return sections


def _one_analysis(scenario: ScenarioData, losses: list[str]) -> QualityAnalysis | None:
    """EPANET runs one at a time: the model's own, unless the scenario runs others. A chemical has most to lose."""
    quality, own = scenario.quality, None
    if quality.analysis != "none":
        own = QualityAnalysis(quality.analysis, quality.trace_node if quality.analysis == "trace" else None)
    asked = requested(scenario, quality.run)
    chosen = own if own in asked or not asked else max(asked, key=lambda each: each.kind == "chemical")
    if others := [str(each) for each in asked if each != chosen]:
        losses.append(f"EPANET runs one quality analysis, so {chosen} was written, and not {' or '.join(others)}.")
    return chosen


def _options(quality: Quality, analysis: QualityAnalysis | None, spell: Spelling) -> Iterator[str]:
    if analysis and analysis.kind == "chemical":
        name, unit = (spell.text(text, "label", r'[\s;"]') for text in (quality.chemical, quality.unit))
        if not name or (match_keyword(name, ANALYSES) is not None and name != "Chemical"):
            spell.losses.append(f"EPANET cannot name a chemical {name!r}, so it was written as 'Chemical'.")
            name = "Chemical"
        yield f" QUALITY {name} {unit}"
    elif analysis:
        yield f" QUALITY {analysis.kind.upper()} {spell.optional_id(analysis.node)}".rstrip()
    if quality.diffusivity != Quality.diffusivity:
        yield f" DIFFUSIVITY {cell_text(quality.diffusivity)}"


def _reactions(quality: Quality, spell: Spelling) -> Iterator[tuple[str, Cell]]:
    for keyword, name in _REACTIONS.items():
        if getattr(quality, name) != getattr(Quality, name):
            yield keyword, getattr(quality, name)
    for keyword, name in _OWN_COEFFICIENTS.items():
        for element, value in getattr(quality, name).items():
            yield f"{keyword} {spell.id(element)}", value
