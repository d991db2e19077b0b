"""Turns an .inp file into a scenario."""

from __future__ import annotations

import contextlib
import gc
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from controls.profiles import Pattern
from scenarios.data import ScenarioData, Times
from scenarios.io.files import DecodedText
from scenarios.io.inp import blanks, drawing, links, nodes
from scenarios.io.inp.document import KEPT_SECTIONS, QUALITY_SECTIONS, Document, split_fields, to_numbers
from scenarios.io.inp.logic import LogicReader
from scenarios.io.inp.quality import is_quality_option, quality_notes, read_quality
from scenarios.io.inp.repairs import repaired
from scenarios.io.inp.settings import InpOptions, read_energy, read_options, read_times
from scenarios.tariffs import Energy
from scenarios.validation.scenario import problems
from steady.common.errors import InputError, Problem
from steady.network.elements import Curve, Point
from steady.network.network import Network

_MOST_FIELDS = 40  # that EPANET reads from a line
_DEFINED_IN = {
    "JUNCTIONS": ("junction",),
    "RESERVOIRS": ("reservoir", "tank"),
    "TANKS": ("reservoir", "tank"),
    "PIPES": ("pipe",),
    "PUMPS": ("pump",),
    "VALVES": ("valve",),
    "PATTERNS": ("pattern",),
    "CURVES": ("curve",),
}


def parse_inp(text: DecodedText, file: str) -> ScenarioData:
    """An EPANET model, or an `InputError` that lists everything wrong with it."""
    try:
        return _parse(text, file, joining=False)
    except InputError:
        if blanks.has_odd_blanks(text.text):
            # They may not separate fields after all, as in "150 mm" written with a no-break space.
            with contextlib.suppress(InputError):
                return _parse(text, file, joining=True)
        raise


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes many objects and no cycles, so searching for garbage would only double its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def _parse(text: DecodedText, file: str, joining: bool) -> ScenarioData:
    document = Document(text.text, file, joining)
    scenario = _scenario(document, text)
    _locate(document, problems(scenario))
    if document.problems:
        raise InputError(sorted(document.problems, key=lambda problem: (not problem.line, problem.line or 0)))
    return scenario


def _scenario(document: Document, text: DecodedText) -> ScenarioData:
    patterns = _patterns(document)
    settings = read_options(document, patterns)
    times = read_times(document)
    network, energy, fixed_levels = _network(document, settings, times, patterns)
    logic = LogicReader(document, network, fixed_levels)
    controls, rules = logic.controls(), logic.rules()
    multiplier = nodes.read_multiplier(document, network.junctions, settings.demand_multiplier)
    _keep_unsimulated(document)
    network = repaired(document, network)
    rows = {section: document.rows(section) for section in QUALITY_SECTIONS}
    rows["OPTIONS"] = [row for row in document.rows("OPTIONS") if is_quality_option(row.fields)]
    quality = read_quality(document, rows, ScenarioData(network, patterns=patterns))
    document.notes += quality_notes(quality)
    return ScenarioData(
        network,
        name=Path(document.file).stem,
        title="\n".join(row.text.strip() for row in document.rows("TITLE")),
        times=times,
        patterns=patterns,
        default_pattern=settings.default_pattern,
        demand_multiplier=multiplier,
        controls=controls,
        rules=rules,
        energy=energy,
        notes=(*text.notes, *document.all_notes()),
        sources=(text.source,),
        quality=quality,
        kept={section: tuple(lines) for section, lines in document.kept.items()},
    )


def _network(
    document: Document, settings: InpOptions, times: Times, patterns: dict[str, Pattern]
) -> tuple[Network, Energy, dict[str, float]]:
    curves = _curves(document)
    node_tags, link_tags = drawing.read_tags(document)
    storage = nodes.read_storage(document, node_tags)
    nodes.drop_flat_curves(document, storage, curves, times.duration)
    junctions = nodes.read_junctions(document, storage, patterns, node_tags)
    pipes = links.read_pipes(document, settings.units.metric, settings.options.law, link_tags)
    pumps = links.read_pumps(document, settings.units.metric, curves, link_tags)
    valves = links.read_valves(document, link_tags)
    links.apply_statuses(document, pipes, pumps, valves)
    links.apply_leakage(document, pipes, {*pumps, *valves})
    energy, by_pump = read_energy(document, pumps, patterns, curves)
    pumps.update({name: replace(pumps[name], **fields) for name, fields in by_pump.items()})
    coordinates = drawing.read_coordinates(document, junctions, storage.reservoirs, storage.tanks)
    vertices = drawing.read_vertices(document, pipes, pumps, valves)
    network = Network(
        settings.units, junctions, storage.reservoirs, storage.tanks, pipes, pumps, valves, curves,
        settings.fluid, settings.options, coordinates, vertices,
    )  # fmt: skip
    links.refuse_needed_short_lines(document, network)
    drawing.note_stray_tags(document, network)
    return network, energy, storage.fixed_levels


def _patterns(document: Document) -> dict[str, Pattern]:
    if patterns := _plain_patterns(document):
        return patterns
    factors: dict[str, list[float]] = {}
    for row in document.rows("PATTERNS"):
        label = f"pattern {row.fields[0]}"
        if len(row.fields) > _MOST_FIELDS:
            text = f"all the factors on this line were read; EPANET drops those after the first {_MOST_FIELDS - 1}"
            document.remark(row.line, text)
        factors.setdefault(row.fields[0], []).extend(
            to_numbers(row.fields[1:])
            or [document.number(row, index, label, "factor") for index in range(1, len(row.fields))]
        )
    return {name: Pattern(tuple(values)) for name, values in factors.items()}


def _plain_patterns(document: Document) -> dict[str, Pattern]:
    """A pattern at a time, which is far quicker than a line at a time. Empty if any line needs a closer look."""
    lines = document.sections["PATTERNS"].fields()
    texts: dict[str, list[str]] = defaultdict(list)
    for fields in lines:
        texts[fields[0]] += fields[1:]
    factors = {name: to_numbers(each) for name, each in texts.items()}
    if not all(factors.values()) or max(map(len, lines), default=0) > _MOST_FIELDS:
        return {}
    return {name: Pattern(tuple(values or ())) for name, values in factors.items()}


def _curves(document: Document) -> dict[str, Curve]:
    points: dict[str, list[Point]] = {}
    for row in document.rows("CURVES"):
        if len(row.fields) == 3 and (plain := to_numbers(row.fields[1:])):
            points.setdefault(row.fields[0], []).append((plain[0], plain[1]))
            continue
        name, label, before = row.fields[0], f"curve {row.fields[0]}", len(document.problems)
        # A fourth field may name the kind of curve, which its use already tells.
        document.has_fields(row, label, 3, 4, "ID, X, Y, with one point to a line")
        point = document.number(row, 1, label, "X value"), document.number(row, 2, label, "Y value")
        points.setdefault(name, []).append(point)
        if len(document.problems) > before:
            document.spoilt.add(label)
    return {name: tuple(curve) for name, curve in points.items()}


def _keep_unsimulated(document: Document) -> None:
    for section in (*QUALITY_SECTIONS, *KEPT_SECTIONS):
        for row in document.rows(section):
            document.keep(section, row.text)
    options = [[field.upper() for field in split_fields(line)] for line in document.kept.get("OPTIONS", ())]
    if any(words[0].startswith("HYDR") and words[1:2] == ["USE"] for words in options):
        document.notes.append(
            "The file named by HYDRAULICS USE is not opened: the hydraulics are computed afresh."
        )


def _locate(document: Document, found: list[Problem]) -> None:
    """Adds the problems of the scenario as a whole, each at the line that defines its element."""
    lines = dict(document.lines)
    for section, kinds in _DEFINED_IN.items() if found else ():
        for row in document.rows(section):
            for kind in kinds:
                lines.setdefault(f"{kind} {row.fields[0]}", row.line)
    for problem in found:
        if problem.element not in document.spoilt:
            document.report(lines.get(problem.element), [problem])
