"""Turns a scenario into an .inp file."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from dataclasses import replace

from controls.controllers import CONTROLLERS, Schedule
from scenarios.data import ScenarioData
from scenarios.io.files import FilePath, atomic_output
from scenarios.io.inp.document import SECTIONS
from scenarios.io.inp.quality import without_quality
from scenarios.io.inp.simplify_logic import simplify_logic
from scenarios.io.inp.simplify_network import listed, simplify_network
from scenarios.io.inp.simplify_profiles import simplify_profiles
from scenarios.io.inp.spelling import Spelling
from scenarios.io.inp.write_logic import control_line, rule_lines
from scenarios.io.inp.write_network import network_sections
from scenarios.io.inp.write_quality import quality_sections
from scenarios.io.inp.write_settings import settings_sections
from scenarios.validation.scenario import ensure_valid


def write_inp(scenario: ScenarioData, path: FilePath) -> list[str]:
    """Returns a sentence for each thing that the format cannot express. They also head the file, as comments."""
    ensure_valid(scenario)
    found = list(_left_out(scenario))
    plain = replace(scenario, network=simplify_network(scenario.network, found))
    sections = _sections(simplify_logic(simplify_profiles(plain, found), found), found)
    losses = list(dict.fromkeys(found))
    lines = [
        line for loss in losses for line in textwrap.wrap(loss, 100, initial_indent="; ", subsequent_indent=";   ")
    ]
    for name in SECTIONS:
        if sections.get(name):
            lines += (f"[{name}]", *sections[name], "")
    with atomic_output(path, scenario.sources) as temporary:
        temporary.write_text("\n".join([*lines, "[END]", ""]), encoding="utf-8", errors="replace")
    return losses


def _left_out(scenario: ScenarioData) -> Iterator[str]:
    unknown_to_epanet: dict[str, list[str]] = {
        **{
            kind.kind: [each.label.removeprefix(f"{kind.kind} ") for each in getattr(scenario, kind.table())]
            for kind in CONTROLLERS
            if kind is not Schedule  # which becomes time controls
        },
        "incident": [incident.name or incident.kind for incident in scenario.incidents],
        "limit": [limit.kind for limit in scenario.limits],
        "accepted exception": [each.kind for each in scenario.accepted],
    }
    for kind, names in unknown_to_epanet.items():
        if names:
            yield f"Left out, because EPANET has no {kind}s: {listed(kind, names)}."
    if scenario.measurements.columns:
        yield "What each SCADA tag measures was left out."
    if scenario.crs:
        yield f"The coordinate system, {scenario.crs}, was left out."
    if scenario.times.date is not None:
        yield "The date of the start was left out."


def _sections(scenario: ScenarioData, losses: list[str]) -> dict[str, list[str]]:
    network, spell = scenario.network, Spelling(scenario, losses)
    sections = {**network_sections(network, spell), **settings_sections(scenario, spell)}
    sections["TITLE"] = [spell.text(line, "title") for line in scenario.title.split("\n") if line.strip()]
    sections["CONTROLS"] = [control_line(control, spell) for control in scenario.controls]
    sections["RULES"] = [line for rule in scenario.rules for line in (*rule_lines(rule, network, spell), "")][:-1]
    for name, of_quality in quality_sections(scenario, spell).items():
        sections.setdefault(name, []).extend(of_quality)
    for name, lines in without_quality(scenario.kept).items():
        if name not in SECTIONS:
            losses.append(f"The section [{name}] is not one of EPANET's, and was left out.")
            continue
        sections.setdefault(name, []).extend(" " + spell.with_new_ids(line) for line in lines)
    return sections
