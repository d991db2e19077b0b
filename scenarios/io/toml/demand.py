"""[patterns] and [demand]."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Annotated, Any, Literal

from controls.profiles import Pattern, Profile
from scenarios.data import ScenarioData
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.fields import Names, Number, Numbers, PatternName, TomlTable, existing, one_of
from scenarios.io.toml.profiles import SERIES_FORMS, ProfileTable, profile, series
from steady.network.columns import demand_patterns, values_of
from steady.network.elements import Demand

_UNUSED = "Nothing uses pattern"  # how its note begins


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
    given, notes = set(draft.given("pattern")) if draft.base else set(), "\n".join(draft.scenario.notes)
    if not given and _UNUSED not in notes:
        return
    used = _patterns_in_use(draft.scenario)
    draft.withdraw_notes({_unused_note(name) for name in used if name})
    draft.note(*map(_unused_note, filter((given - used).__contains__, draft.scenario.patterns)))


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
    known: dict[str, tuple[str, Callable[[], Collection[str]]]] = {
        "nodes": ("junction", lambda: junctions),
        "tag": ("junction tag", lambda: set(values_of(junctions, "tag"))),
        "category": ("demand category", lambda: {d.category for j in junctions.values() for d in j.demands}),
    }
    wanted = {}
    for key, (kind, find_names) in known.items():
        if (listed := getattr(change, key)) is not None:
            with draft.inside(key):
                names = find_names()
                wanted[key] = {existing(kind, name, names) for name in listed}

    def matches(key: str, name: str) -> bool:
        return key not in wanted or name in wanted[key]

    def changed(demand: Demand) -> Demand:
        base = demand.base * (1.0 if change.scale is None else change.scale)
        return replace(demand, base=base, **change.given("scale", *known))

    nodes = [junctions[name] for name in wanted["nodes"]] if "nodes" in wanted else junctions.values()
    chosen = {
        node.id: replace(
            node, demands=tuple(changed(d) if matches("category", d.category) else d for d in node.demands)
        )
        for node in nodes
        if matches("tag", node.tag) and any(matches("category", demand.category) for demand in node.demands)
    }
    if not chosen:
        raise refusal("no demand matches", "A demand must match all of nodes, tag and category.")
    draft.change(junctions=chosen)


def _patterns_in_use(scenario: ScenarioData) -> set[str | None]:
    network = scenario.network
    return {
        scenario.default_pattern,
        scenario.energy.pattern,
        *(source.pattern for source in scenario.quality.sources.values()),
        *demand_patterns(network.junctions),
        *(reservoir.pattern for reservoir in network.reservoirs.values()),
        *(name for pump in network.pumps.values() for name in (pump.pattern, pump.price_pattern)),
    }


def _unused_note(name: str) -> str:
    return f"{_UNUSED} {name}. Name it under [demand], or give it the name of the pattern it replaces."
