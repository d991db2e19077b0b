"""What a scenario takes away from its base: [remove], and the controls that new ones replace."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from controls.rules import Rule
from scenarios.data import ScenarioData
from scenarios.io.toml.draft import Draft, refusal
from scenarios.io.toml.elements import KINDS
from scenarios.io.toml.fields import as_list, as_text, existing, known_keys

# The scenario's lists, and the field that names an entry of each.
_NAMED_BY = {
    "rules": "name",
    "schedules": "link",
    "stations": "name",
    "speed_loops": "name",
    "modulations": "valve",
    "incidents": "name",
    "tariffs": "name",
    "limits": "kind",
}
_NETWORK_PARTS = (*(f"{kind}s" for kind in KINDS), "curves")


def apply_remove(table: object, draft: Draft) -> None:
    if not isinstance(table, Mapping):
        raise refusal("expected a table", 'Write [remove], and under it lists like pipes = ["P1"].')
    before = draft.scenario
    wishes = known_keys(table, (*_NAMED_BY, *_NETWORK_PARTS, "patterns", "controls"), draft, draft.key)
    for key, wish in sorted(wishes.items(), key=lambda item: item[0] == "controls"):
        with draft.at(key):
            _remove(key, wish, before, draft)
    nodes, links = (
        before.network.nodes.keys() - draft.network.nodes,
        before.network.links.keys() - draft.network.links,
    )
    if nodes or links:
        _forget(nodes, links, draft)


def replace_controls(kept_links: Collection[str], draft: Draft) -> None:
    """Takes the base's controls off the links that have new ones.

    Every new control replaces those of an .inp file. A schedule or a station also replaces those of a
    base scenario, since it decides when a pump runs; rules, loops and modulations work on top of them.
    """
    base, now = draft.base, draft.scenario
    if base is None:
        return
    inherited = set(map(id, base.controls))
    controls = [control for control in now.controls if id(control) not in inherited]
    groups = {(key, g.name): g.pumps for key in ("stations", "speed_loops") for g in getattr(base, key)}

    def fresh(key: str) -> list[Any]:
        return [
            item for item in getattr(now, key) if f"{_kind(key)} {getattr(item, _NAMED_BY[key])}" in draft.origins
        ]

    def joined(key: str) -> set[str]:
        return {
            pump for group in fresh(key) for pump in group.pumps if pump not in groups.get((key, group.name), ())
        }

    rules = [rule for rule in fresh("rules") if rule.enabled]
    running = joined("stations") | {schedule.link for schedule in fresh("schedules")}
    adjusted = joined("speed_loops") | {modulation.valve for modulation in fresh("modulations")}
    adjusted |= {control.then.link for control in controls if control.enabled}
    adjusted |= {action.link for rule in rules for action in (*rule.then, *rule.otherwise)}
    new = set(map(id, chain(controls, *map(fresh, _NAMED_BY))))
    layers = {"inp": running | adjusted, "scenario": running, "loops": running | joined("speed_loops")}
    taken = _withdraw({name: links - set(kept_links) for name, links in layers.items()}, new, draft)
    places = {id(control): draft.origins.pop(f"control {n}", ()) for n, control in enumerate(now.controls, 1)}
    draft.origins |= {f"control {n}": places[id(control)] for n, control in enumerate(draft.scenario.controls, 1)}
    for link, what in taken.items():
        kind = now.network.links[link].kind if link in now.network.links else "link"
        draft.note(f"The new control on {kind} {link} replaces the base's {_listing(what)}.")
    driven = {pump for station in draft.scenario.stations for pump in station.pumps} | running
    for pump in sorted((joined("speed_loops") & taken.keys()) - driven):
        if now.network.pumps[pump].status == "closed" and not _ruled(pump, draft.scenario):
            draft.note(
                f"Pump {pump} starts closed, and a speed loop never starts a pump. List it in keep_controls."
            )


def _remove(key: str, wish: object, before: ScenarioData, draft: Draft) -> None:
    def chosen(kind: str, names: Collection[str]) -> set[str]:
        if isinstance(wish, bool):
            return set(names) if wish else set()
        return {existing(kind, as_text(name), names) for name in as_list(wish)}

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
        update(**{key: {name: part for name, part in parts.items() if name not in gone}})


def _forget(nodes: set[str], links: set[str], draft: Draft) -> None:
    """Removes what cannot outlive an element."""
    for link, what in _withdraw(defaultdict(lambda: links), set(), draft).items():
        draft.note(f"Removing link {link} also removes its {_listing(what)}.")
    network, kept = draft.network, {}
    draft.update_network(
        coordinates={name: point for name, point in network.coordinates.items() if name not in nodes},
        vertices={name: points for name, points in network.vertices.items() if name not in links},
    )
    for section, lines in draft.scenario.kept.items():
        kept[section] = tuple(line for line in lines if not _is_about(section, line, nodes, links))
        if len(kept[section]) < len(lines):
            draft.note(f"The lines of [{section}] about removed elements are removed too.")
    draft.update(kept=kept)


def _is_about(section: str, line: str, nodes: set[str], links: set[str]) -> bool:
    first, second, *_ = *line.partition(";")[0].split(), "", ""
    if section == "REACTIONS":
        return second in {"BULK": links, "WALL": links, "TANK": nodes}.get(first.upper(), ())
    return section in ("QUALITY", "SOURCES", "MIXING") and first in nodes


def _withdraw(layers: Mapping[str, set[str]], spared: set[int], draft: Draft) -> dict[str, list[str]]:
    """Takes links away from the controls of each layer ("inp", "scenario", "loops"); says what each link lost."""
    scenario, taken = draft.scenario, defaultdict(list)

    def loses(item: object, link: str, layer: str, what: str) -> bool:
        if id(item) in spared or link not in layers[layer]:
            return False
        taken[link].append(what)
        return True

    def trimmed(rule: Rule) -> Rule:
        layer, what = "inp" if rule.dialect == "epanet" else "scenario", f"rule {rule.name}"
        then = tuple(action for action in rule.then if not loses(rule, action.link, layer, what))
        otherwise = tuple(action for action in rule.otherwise if not loses(rule, action.link, layer, what))
        return replace(rule, then=then, otherwise=otherwise)

    stations, loops = [], []
    for station in scenario.stations:
        pumps = tuple(p for p in station.pumps if not loses(station, p, "scenario", f"station {station.name}"))
        bands = slice(None if pumps == station.pumps else len(pumps))
        stations.append(
            replace(
                station, pumps=pumps, start_below=station.start_below[bands], stop_above=station.stop_above[bands]
            )
        )
    for loop in scenario.speed_loops:
        pumps = tuple(p for p in loop.pumps if not loses(loop, p, "loops", f"speed loop {loop.name}"))
        loops.append(replace(loop, pumps=pumps))
    draft.update(
        controls=tuple(c for c in scenario.controls if not loses(c, c.then.link, "inp", "simple controls")),
        rules=tuple(
            rule for rule in map(trimmed, scenario.rules) if rule.then or rule.otherwise or _idle(rule, scenario)
        ),
        schedules=tuple(s for s in scenario.schedules if not loses(s, s.link, "scenario", "schedule")),
        modulations=tuple(m for m in scenario.modulations if not loses(m, m.valve, "scenario", "modulation")),
        stations=tuple(s for s, was in zip(stations, scenario.stations, strict=True) if s.pumps or not was.pumps),
        speed_loops=tuple(
            s for s, was in zip(loops, scenario.speed_loops, strict=True) if s.pumps or not was.pumps
        ),
    )
    inherited = draft.base.network.pumps if draft.base else {}
    freed = {
        name: replace(pump, pattern=None)
        for name, pump in draft.network.pumps.items()
        if pump.pattern and name in inherited and pump.pattern == inherited[name].pattern
        if loses(pump, name, "inp", f"speed pattern {pump.pattern}")
    }
    draft.update_network(pumps={**draft.network.pumps, **freed})
    return taken


def _idle(rule: Rule, scenario: ScenarioData) -> bool:
    """Written with no actions: it stays, for validation to refuse."""
    return rule in scenario.rules


def _ruled(link: str, scenario: ScenarioData) -> bool:
    actions = [action for rule in scenario.rules for action in (*rule.then, *rule.otherwise)]
    return any(action.link == link for action in (*actions, *(control.then for control in scenario.controls)))


def _kind(key: str) -> str:
    return key.removesuffix("s").replace("_", " ")


def _listing(items: list[str]) -> str:
    *others, last = dict.fromkeys(items)
    return f"{', '.join(others)} and {last}" if others else last
