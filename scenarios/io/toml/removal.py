"""What a scenario takes away from its base: [remove], and the controls that new ones replace."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import chain, compress
from operator import attrgetter
from typing import Any

from controls.controllers import CONTROLLERS, Controller, SpeedLoop
from controls.rules import Rule
from scenarios.data import ScenarioData
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.elements import KINDS
from scenarios.io.toml.fields import as_list, as_text, existing, known_keys
from scenarios.io.toml.quality import remove_quality_of
from scenarios.left_behind import left_behind_notes
from steady.network.changes import LINK_TABLES, NODE_TABLES
from steady.network.columns import ids_of, without_entries

# The scenario's lists, and the field that names an entry of each.
_NAMED_BY = {
    "rules": "name",
    **{kind.table(): kind.identifying_field() for kind in CONTROLLERS},
    "incidents": "name",
    "tariffs": "name",
    "limits": "kind",
    "accepted": "kind",
}
_NETWORK_PARTS = (*(f"{kind}s" for kind in KINDS), "curves")


def apply_remove(table: object, draft: Draft) -> None:
    if not isinstance(table, Mapping):
        raise refusal("expected a table", 'Write [remove], and under it lists like pipes = ["P1"].')
    before = draft.scenario
    requests = known_keys(table, (*_NAMED_BY, *_NETWORK_PARTS, "patterns", "controls"), draft, draft.key)
    for key, request in sorted(requests.items(), key=lambda item: item[0] == "controls"):
        with draft.at(key):
            _remove(key, request, before, draft)
    nodes, links = (
        {name for key in keys for name in _gone(before, draft.scenario, key) if name not in remaining}
        for keys, remaining in ((NODE_TABLES, draft.network.nodes), (LINK_TABLES, draft.network.links))
    )
    if nodes or links:
        _remove_dependents(nodes, links, draft)


def replace_controls(kept_links: Collection[str], draft: Draft) -> None:
    """Takes the base's controls off the links that have new ones.

    Every new control replaces those of an .inp file. A schedule or a station also replaces those of a
    base scenario, since it decides when a pump runs; rules, loops and modulations work on top of them.
    """
    base, now = draft.base, draft.scenario
    if base is None:
        return
    controls = now.controls[len(now.controls) - len(draft.given("control")) :]
    given = {kind: _given_here(kind.table(), draft) for kind in CONTROLLERS}
    given_rules = _given_here("rules", draft)
    if not (controls or given_rules or any(given.values())):
        return

    def joined(*kinds: type[Controller]) -> set[str]:
        """The links that these kinds of controller take on here, apart from those already in the same group."""
        links: set[str] = set()
        for kind in kinds:
            groups = (
                {each.name: each for each in getattr(base, kind.table())}
                if given[kind] and kind.has_name()
                else {}
            )
            for each in given[kind]:
                links |= set(each.links).difference(groups[each.name].links if each.identifier in groups else ())
        return links

    rules = [rule for rule in given_rules if rule.enabled]
    running = joined(*(kind for kind in CONTROLLERS if kind.starts_pumps))
    adjusted = joined(*(kind for kind in CONTROLLERS if not kind.starts_pumps))
    adjusted |= {control.then.link for control in controls if control.enabled}
    adjusted |= {action.link for rule in rules for action in (*rule.then, *rule.otherwise)}
    new = set(map(id, chain(controls, given_rules, *given.values())))
    layers = {"inp": running | adjusted, "scenario": running, "loops": running | joined(SpeedLoop)}
    taken = _withdraw({name: links - set(kept_links) for name, links in layers.items()}, new, draft)
    places = [draft.origins.pop(f"control {n}") for n in draft.given("control")]
    numbers = enumerate(places, len(draft.scenario.controls) - len(places) + 1)  # the new ones come last
    draft.origins |= {f"control {n}": place for n, place in numbers}
    if not taken:
        return
    for link, what in taken.items():
        kind = now.network.links[link].kind if link in now.network.links else "link"
        draft.note_each(
            link,
            f"The new control on {kind} {{}} replaces the base's {_listing(what)}.",
            f"The new controls on {kind}s {{}} replace the base's {_listing(what)}.",
        )
    draft.note(*left_behind_notes(now, draft.scenario, taken))
    driven = {pump for station in draft.scenario.stations for pump in station.pumps} | running
    for pump in sorted((joined(SpeedLoop) & taken.keys()) - driven):
        if now.network.pumps[pump].status == "closed" and not _has_rule_or_control(pump, draft.scenario):
            draft.note_each(
                pump,
                "Pump {} starts closed, and a speed loop never starts a pump. List it in keep_controls.",
                "Pumps {} start closed, and a speed loop never starts a pump. List them in keep_controls.",
            )


def _given_here(key: str, draft: Draft) -> list[Any]:
    """The entries of one of the scenario's lists that these tables added or changed."""
    names, items = set(draft.given(_kind(key))), getattr(draft.scenario, key)
    return list(compress(items, map(names.__contains__, map(attrgetter(_NAMED_BY[key]), items)))) if names else []


def _gone(before: ScenarioData, now: ScenarioData, table: str) -> Collection[str]:
    old, new = getattr(before.network, table), getattr(now.network, table)
    return () if old is new else ids_of(old).keys() - ids_of(new).keys()


def _remove(key: str, request: object, before: ScenarioData, draft: Draft) -> None:
    def chosen(kind: str, names: Collection[str]) -> set[str]:
        if isinstance(request, bool):
            return set(names) if request else set()
        return {existing(kind, as_text(name), names) for name in as_list(request)}

    kind = _kind(key)
    if key == "controls":
        links = chosen("link", before.network.links)
        _withdraw(defaultdict(lambda: links), set(), draft)
    elif key in _NAMED_BY:
        items = [(getattr(item, _NAMED_BY[key]), item) for item in getattr(draft.scenario, key)]
        gone = chosen(kind, [name for name, _ in items])
        draft.update(**{key: tuple(item for name, item in items if name not in gone)})
    else:
        parts = draft.scenario.patterns if key == "patterns" else getattr(draft.network, key)
        gone = chosen(kind, parts)
        update = draft.update if key == "patterns" else draft.update_network
        update(**{key: without_entries(parts, gone)})


def _remove_dependents(nodes: set[str], links: set[str], draft: Draft) -> None:
    """Removes the controls, map positions and quality input of removed elements."""
    for link, what in _withdraw(defaultdict(lambda: links), set(), draft).items():
        draft.note_each(
            link,
            f"Removing link {{}} also removes its {_listing(what)}.",
            f"Removing links {{}} also removes their {_listing(what)}.",
        )
    network = draft.network
    draft.update_network(
        coordinates=without_entries(network.coordinates, nodes),
        vertices=without_entries(network.vertices, links),
    )
    remove_quality_of(nodes, links, draft)


def _withdraw(layers: Mapping[str, set[str]], exempt: set[int], draft: Draft) -> dict[str, list[str]]:
    """Takes links away from the controls of each layer ("inp", "scenario", "loops"); says what each link lost."""
    scenario, taken = draft.scenario, defaultdict(list)

    def loses(item: object, link: str, layer: str, what: str) -> bool:
        if id(item) in exempt or link not in layers[layer]:
            return False
        taken[link].append(what)
        return True

    def trimmed(rule: Rule) -> Rule | None:
        layer, what = "inp" if rule.dialect == "epanet" else "scenario", f"rule {rule.name}"
        then = tuple(action for action in rule.then if not loses(rule, action.link, layer, what))
        otherwise = tuple(action for action in rule.otherwise if not loses(rule, action.link, layer, what))
        if len(then) + len(otherwise) == len(rule.then) + len(rule.otherwise):
            return rule  # even one written with no actions, for validation to refuse
        return replace(rule, then=then, otherwise=otherwise) if then or otherwise else None

    def remaining(controller: Controller) -> Controller | None:
        layer = "loops" if isinstance(controller, SpeedLoop) else "scenario"
        what = controller.label if controller.has_name() else controller.kind
        return controller.without([link for link in controller.links if loses(controller, link, layer, what)])

    # Only the few that act on these links are looked at closely: a scenario may have thousands.
    inp, own = layers["inp"], layers["scenario"]
    controls = [control for control in scenario.controls if control.then.link in inp] if inp else []
    rules = scenario.rules if own else [rule for rule in scenario.rules if rule.dialect == "epanet"]
    outcomes: dict[str, list[tuple[Any, Any]]] = {
        "controls": [(each, None) for each in controls if loses(each, each.then.link, "inp", "simple controls")],
        "rules": [(rule, trimmed(rule)) for rule in rules],
    }
    for kind in CONTROLLERS:
        acting = _acting_on(layers["loops"] if kind is SpeedLoop else own, kind, scenario)
        outcomes[kind.table()] = [(controller, remaining(controller)) for controller in acting]
    for key, pairs in outcomes.items():
        if changed := {id(old): new for old, new in pairs if new is not old}:
            items = getattr(scenario, key)
            draft.update(**{key: tuple(filter(None, map(changed.get, map(id, items), items)))})
    inherited = draft.base.network.pumps if draft.base else {}
    freed = {
        name: replace(pump, pattern=None)
        for name, pump in draft.network.pumps.items()
        if pump.pattern and name in inherited and pump.pattern == inherited[name].pattern
        if loses(pump, name, "inp", f"speed pattern {pump.pattern}")
    }
    draft.change(pumps=freed)
    return taken


def _acting_on(links: set[str], kind: type[Controller], scenario: ScenarioData) -> list[Any]:
    controllers, field = getattr(scenario, kind.table()), kind._link_field()
    if not links:
        return []
    values = map(attrgetter(field.name), controllers)
    return list(compress(controllers, map(links.intersection if field.is_tuple else links.__contains__, values)))


def _has_rule_or_control(link: str, scenario: ScenarioData) -> bool:
    actions = [action for rule in scenario.rules for action in (*rule.then, *rule.otherwise)]
    return any(action.link == link for action in (*actions, *(control.then for control in scenario.controls)))


def _kind(key: str) -> str:
    return key.removesuffix("s").replace("_", " ")


def _listing(items: list[str]) -> str:
    *others, last = dict.fromkeys(items)
    return f"{', '.join(others)} and {last}" if others else last
