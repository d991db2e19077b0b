"""Builds a scenario from tables, whether they come from a TOML file or from Python."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from controls.controllers import CONTROLLERS
from controls.text.values import find_element
from scenarios.bounds import MAX_BASE_DEPTH
from scenarios.data import ScenarioData
from scenarios.io.files import DecodedText, FilePath, read_text
from scenarios.io.formats import read_network_file
from scenarios.io.run_times import inherited_coverage_notes
from scenarios.io.toml import (
    accepted,
    controllers,
    demand,
    elements,
    incidents,
    measurements,
    quality,
    removal,
    settings,
    syntax,
    tariffs,
)
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.edit_warnings import note_edit_warnings
from scenarios.io.toml.fields import as_list, as_text, known_keys
from scenarios.io.toml.syntax import FORMAT
from scenarios.validation import scenario as validation
from steady.common.errors import InputError
from steady.network.network import Network

# In the order in which they are applied: each may refer to those before it.
_STEPS: dict[str, Callable[[Any, Draft], None]] = {
    "name": lambda text, draft: draft.update(name=as_text(text)),
    "title": lambda text, draft: draft.update(title=as_text(text)),
    "crs": settings.apply_crs,
    "units": settings.apply_units,
    "fluid": settings.apply_fluid,
    "options": settings.apply_options,
    "remove": removal.apply_remove,
    "time": settings.apply_time,
    "curves": elements.apply_curves,
    "patterns": demand.apply_patterns,
    **{f"{kind}s": partial(elements.apply_elements, kind) for kind in elements.KINDS[:3]},
    "coordinates": partial(elements.apply_map, "coordinates"),
    **{f"{kind}s": partial(elements.apply_elements, kind) for kind in elements.KINDS[3:]},
    "vertices": partial(elements.apply_map, "vertices"),
    "demand": demand.apply_demand,
    "energy": settings.apply_energy,
    "tariffs": tariffs.apply_tariffs,
    "controls": controllers.apply_controls,
    **{kind.table(): partial(controllers.apply_controllers, kind) for kind in CONTROLLERS},
    "rules": controllers.apply_rules,
    "incidents": incidents.apply_incidents,
    "measurements": measurements.apply_measurements,
    "accepted": accepted.apply_accepted,
    "kept": settings.apply_kept,
    "quality": quality.apply_quality,
    "limits": incidents.apply_limits,
}
_EMPTY = ScenarioData(Network())
_NETWORK_TABLES = ("units", "remove", "curves", "patterns", *(f"{kind}s" for kind in elements.KINDS))


def read_toml(path: FilePath) -> ScenarioData:
    """The scenario in a TOML file or a model's workbook. Raises `InputError` with all its faults."""
    return _read(os.fspath(path), ())


def read_tables(tables: Mapping[str, Any]) -> ScenarioData:
    """The scenario that the keys and tables of a scenario file describe. `base` may be a path or a scenario."""
    return _build(tables, Draft(_EMPTY), ())


def _read(path: str, chain: tuple[str, ...]) -> ScenarioData:
    if path.lower().endswith(".xlsx"):
        return _read_workbook(path)
    file = read_text(path)
    draft = Draft(_EMPTY, file=path, text=file.text)
    try:
        tables = syntax.parse(file.text, path)
    except InputError as error:  # a wrongly guessed encoding can look like bad syntax
        raise InputError(
            replace(each, remedy=" ".join([each.remedy, *file.notes])) for each in error.problems
        ) from None
    return _build(tables, draft, (*chain, path), file)


def _read_workbook(path: str) -> ScenarioData:
    from scenarios.io.tables.read_workbook import read_workbook  # openpyxl is slow to load

    book = read_workbook(path)
    draft = Draft(_EMPTY, file=path, text=book.file.text)
    try:
        scenario = _build(book.tables, draft, (path,), book.file)
        book.check_units(scenario.network)
    except InputError as error:
        raise book.located(error) from None
    return scenario


def _build(
    tables: Mapping[str, Any], draft: Draft, chain: tuple[str, ...], file: DecodedText | None = None
) -> ScenarioData:
    with draft.at("format"):
        _check_format(next((value for key, value in tables.items() if str(key).lower() == "format"), None), file)
    _stop_at_faults(draft)
    tables = known_keys(tables, ("format", "base", "keep_controls", *_STEPS), draft, ())
    tables = {key: value for key, value in tables.items() if value is not None}
    if not _start_from_base(tables, draft, chain):
        raise InputError(draft.problems)
    if file:
        draft.update(name=Path(draft.file).stem, sources=(file.source, *draft.scenario.sources))
        draft.note(*file.notes)
    for key, step in _STEPS.items():
        if key in tables:
            with draft.at(key):
                step(tables[key], draft)
    with draft.at("options", "law"):
        elements.check_changed_law(draft)
    with draft.at("keep_controls"):
        kept = [
            find_element("link", as_text(id), draft.network).id for id in as_list(tables.get("keep_controls", ()))
        ]
        removal.replace_controls(kept, draft)
    demand.note_unused_patterns(draft)
    _validate(draft)
    _stop_at_faults(draft)
    note_edit_warnings(draft)
    quality.renew_quality_notes(draft)
    if "time" in tables:
        draft.note(*inherited_coverage_notes(draft.scenario, draft.origins))
    return draft.scenario


def _check_format(version: object, file: DecodedText | None) -> None:
    if version is None and file is None:
        return
    if type(version) is int and version > FORMAT:
        raise refusal(f"this is format {version}, and this eps reads format {FORMAT}", "Upgrade eps.")
    if type(version) is not int or version != FORMAT:
        found = "the format is not stated" if version is None else f"{version!r:.40} is not a format"
        raise refusal(found, f"Begin the file with format = {FORMAT}.")


def _start_from_base(tables: Mapping[str, Any], draft: Draft, chain: tuple[str, ...]) -> bool:
    with draft.at("base"):
        if "base" in tables:
            base = tables["base"]
            draft.scenario = draft.base = (
                base if isinstance(base, ScenarioData) else _read_base(draft.path(base), chain)
            )
        elif "units" not in tables:
            raise refusal(
                "there is no base and no [units]", 'Write base = "town.inp", or [units] with flow = "L/s".'
            )
        return True
    return False


def _read_base(path: str, chain: tuple[str, ...]) -> ScenarioData:
    if not path.lower().endswith((".toml", ".xlsx")):
        return read_network_file(path)
    if os.path.realpath(path) in map(os.path.realpath, chain):
        circle = " -> ".join(Path(name).name for name in (*chain, path))
        raise refusal(f"the bases go round in a circle: {circle}", "Base one of them on a network instead.")
    if len(chain) > MAX_BASE_DEPTH:
        raise refusal(f"the chain of bases is more than {MAX_BASE_DEPTH} long", "Merge some of the files.")
    return _read(path, chain)


def _validate(draft: Draft) -> None:
    """Checks the whole. Skipped if part of the network was refused, because more faults would follow from that."""
    if any(problem.key.partition(".")[0] in _NETWORK_TABLES for problem in draft.problems):
        return
    for problem in validation.problems(draft.scenario, draft.base):
        if not (draft.refused_names and "period" in problem.message):
            key = draft.origins.get(problem.element) or _setting_key(problem.element)
            draft.problems.append(draft.placed(replace(problem, key=""), (*key, *filter(None, [problem.key]))))


def _setting_key(label: str) -> tuple[str, ...]:
    """Where a setting that validation calls "report step" or "global price" is given."""
    key = label.removeprefix("global ").replace(" ", "_")
    if key == "demand_multiplier":
        return "demand", "multiplier"
    return next(((name, key) for name, table in settings.TABLES.items() if key in table.model_fields), ())


def _stop_at_faults(draft: Draft) -> None:
    if draft.problems:
        raise InputError(sorted(draft.problems, key=lambda problem: (problem.file, problem.line or 0)))
