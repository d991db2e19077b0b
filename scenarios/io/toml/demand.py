"""[patterns] and [demand]."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, Literal

from controls.profiles import Pattern, Profile
from scenarios.data import ScenarioData
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import Names, Number, Numbers, PatternName, TomlTable, existing, one_of
from scenarios.io.toml.profiles import SERIES_FORMS, ProfileTable, profile, series
from steady.network.elements import Demand


class PatternTable(ProfileTable):
    factors: Numbers = None
    normalise: bool | None = None
    quantity: Annotated[str | None, one_of(Literal["flow", "head", "speed"])] = None


class DemandTable(TomlTable):
    CLEARABLE = ("default_pattern",)
    multiplier: Number = None
    default_pattern: PatternName = None
    changes: Any = None


class ChangeTable(TomlTable):
    CLEARABLE = ("pattern",)
    nodes: Names = None
    tag: Names = None
    category: Names = None
    scale: Number = None
    pattern: PatternName = None


def apply_patterns(tables: object, draft: Draft) -> None:
    patterns = dict(draft.scenario.patterns)
    for name, table in draft.named(tables, "pattern"):
        with draft.at(name, defines=name):
            given = draft.parse(PatternTable, table)
            patterns[name] = _pattern(given, draft)
            if given.quantity and not given.normalise:
                draft.absolute.add(name)
    draft.update(patterns=patterns)


def apply_demand(table: object, draft: Draft) -> None:
    given = draft.parse(DemandTable, table)
    if given.multiplier is not None:
        if draft.scenario.demand_multiplier not in (1, given.multiplier):
            draft.note(
                f"The demand multiplier {given.multiplier:g} replaces {draft.scenario.demand_multiplier:g}."
            )
        draft.update(demand_multiplier=given.multiplier)
    if "default_pattern" in given.model_fields_set:
        draft.update(default_pattern=given.default_pattern)
    with draft.inside("changes"):
        for index, change in draft.listed(() if given.changes is None else given.changes):
            with draft.at(index):
                _change(draft.parse(ChangeTable, change), draft)


def note_unused_patterns(draft: Draft) -> None:
    """A mistyped name defines a new pattern where it was meant to replace one."""
    used = _patterns_in_use(draft.scenario)
    settled = {_unused_note(name) for name in used if name}
    draft.update(notes=tuple(note for note in draft.scenario.notes if note not in settled))
    if draft.base:
        unused = (name for name in draft.scenario.patterns if name not in used)
        draft.note(*(_unused_note(name) for name in unused if f"pattern {name}" in draft.origins))


def _pattern(table: PatternTable, draft: Draft) -> Profile:
    form = table.only_one("factors", *SERIES_FORMS, "periods", required=True)
    scale = {None: "number", "head": "length"}.get(table.quantity) or str(table.quantity)
    if form in SERIES_FORMS:
        table.refuse("default", unless="with periods")
        return series(table, scale, draft, bool(table.normalise))
    table.refuse("normalise", unless="to a series")
    if table.factors is None:
        return profile(table, scale, draft)
    table.refuse(*ProfileTable.model_fields, "quantity", unless="without factors")
    return Pattern(table.factors)


def _change(change: ChangeTable, draft: Draft) -> None:
    if not change.model_fields_set & {"scale", "pattern"}:
        raise refusal("this changes nothing", "Give scale or pattern.")
    if change.scale is not None and change.scale < 0:
        raise refusal("a negative scale would turn demands into inflows", "Give zero or more.")
    junctions = draft.network.junctions
    known = {
        "nodes": ("junction", junctions),
        "tag": ("junction tag", {junction.tag for junction in junctions.values()}),
        "category": ("demand category", {d.category for junction in junctions.values() for d in junction.demands}),
    }
    wanted = {}
    for key, (kind, names) in known.items():
        with draft.inside(key):
            listed = getattr(change, key)
            wanted[key] = names if listed is None else {existing(kind, name, names) for name in listed}

    def changed(demand: Demand) -> Demand:
        base = demand.base * (1.0 if change.scale is None else change.scale)
        return replace(demand, base=base, **change.given("scale", *known))

    chosen = {
        name: replace(
            node, demands=tuple(changed(d) if d.category in wanted["category"] else d for d in node.demands)
        )
        for name, node in junctions.items()
        if name in wanted["nodes"] and node.tag in wanted["tag"]
        if any(demand.category in wanted["category"] for demand in node.demands)
    }
    if not chosen:
        raise refusal("no demand matches", "A demand must match all of nodes, tag and category.")
    draft.update_network(junctions={**junctions, **chosen})


def _patterns_in_use(scenario: ScenarioData) -> set[str | None]:
    network = scenario.network
    return {
        scenario.default_pattern,
        scenario.energy.pattern,
        *(source.pattern for source in scenario.quality.sources.values()),
        *(demand.pattern for junction in network.junctions.values() for demand in junction.demands),
        *(reservoir.pattern for reservoir in network.reservoirs.values()),
        *(name for pump in network.pumps.values() for name in (pump.pattern, pump.price_pattern)),
    }


def _unused_note(name: str) -> str:
    return f"Nothing uses pattern {name}. Name it under [demand], or give it the name of the pattern it replaces."
