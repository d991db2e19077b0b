"""Why a tank fell: what could have filled it, and what each of those was doing."""

from __future__ import annotations

from datetime import timedelta

from eps.results.findings.history import SAME_TIME, RunHistory
from eps.results.findings.pressure_causes import Explanation
from steady.common.formatting import capital, listing
from steady.network.columns import demand_columns


def explain_fall(run: RunHistory, tank: str, time: timedelta) -> Explanation:
    """Goes by the moment before `time`, since a pump may start just as the tank reaches its lowest level."""
    before = max(time - timedelta(seconds=2 * SAME_TIME), timedelta(0))
    supply, graph, network = run.paths.supply(tank), run.graph, run.network
    feeders = run.feeders(tank)
    near = graph.links[supply.nodes[graph.end] | (supply.nodes[graph.start] & ~graph.one_way)]
    gates = [name for name in near if name in run.switched and name not in supply.feeders]
    working = [name for name in feeders if not run.is_shut(name, before)]
    shut = [name for name in (*feeders, *gates) if run.is_ordered_shut(name, before)]
    # A pump's bypass is meant to be closed while the pump runs.
    shut = [name for name in shut if name not in gates or not working]
    stalled = [name for name in feeders if name in network.pumps and name not in (*working, *shut)]
    out = [name for name in (*shut, *stalled) if run.is_out_of_service(name, before)]
    shut, stalled = run.in_service(shut, before), run.in_service(stalled, before)

    if shut:
        shut.sort(key=lambda name: name not in run.switched)
        name, link = shut[0], run.link(shut[0])
        text = f" It falls although {run.links(working)} {_are(working)} supplying its zone;" if working else ""
        states = listing((run.shut_text(each, before) for each in shut), 3)
        text += f" {states}." if working else f" It falls while {states}."
        verb = "start" if name in network.pumps else "open"
        if levels := run.start_levels(name, tank):
            level = run.amount(run.given(max(levels), "length"), "length")
            if run.given(max(levels), "length") <= run.plain("extremes.tanks").at(tank, "min_level") + 1e-3:
                text += f" {capital(link)} is set to {verb} only when the level is down to {level}."
                return Explanation("set point", text, f"Raise the level of tank {tank} at which {link} {verb}s.")
        if name not in run.switched:
            return Explanation("unused", text, f"Add a control that {verb}s {link} when tank {tank} is low.")
        return Explanation("shut", text, f"{capital(verb)} {link} sooner, or for longer, to refill tank {tank}.")
    if stalled:
        text = f" {capital(run.links(stalled))} {_are(stalled)} switched on, but cannot deliver."
        return Explanation("stalled", text, f"Find out why {run.links(stalled)} cannot deliver to tank {tank}.")
    if working:
        regulating = run.spans("regulating")
        valves = [
            name
            for name in working
            if name in regulating and regulating[name].start <= before <= regulating[name].end
        ]
        text = f" More is drawn from its zone than comes through {run.links(working)}."
        text += f" Valve {valves[0]} is {run.setting_text(valves[0], before)}." if valves else ""
        more = (
            f"Let more through valve {valves[0]}"
            if valves
            else f"Increase the supply through {run.links(working)}"
        )
        return Explanation("capacity", text, f"{more}, or fill tank {tank} further before the demand rises.")
    if out:
        text = f" It falls while {run.links(out)} {_are(out)} out of service."
        action = f"Restore {run.links(out)}, and check that a control calls for water when tank {tank} is low."
        return Explanation("out of service", text, action)
    return _by_gravity(run, tank, supply.stores)


def _are(names: list[str]) -> str:
    return "is" if len(names) == 1 else "are"


def _by_gravity(run: RunHistory, tank: str, stores: list[str]) -> Explanation:
    if any(base < 0 for base in demand_columns(run.network.junctions).bases):
        return Explanation("inflow", "", f"Supply more water to the zone of tank {tank}, or draw less from it.")
    if not stores:
        return Explanation("source", " No source can refill it.", f"Connect tank {tank} to a source.")
    highest = max(stores, key=lambda name: run.heads(name)[1])
    source, (head, floor) = run.store(highest), (run.heads(highest)[1], run.heads(tank)[0])
    if head <= floor:
        heads = [run.amount(run.given(value, "length"), "length") for value in (head, floor)]
        text = (
            f" {capital(source)} is too low to fill it: its head is at most {heads[0]}, and the tank's lowest"
            f" level is at {heads[1]}."
        )
        return Explanation("too low", text, f"Tank {tank} needs a pump or a higher source. Check the elevations.")
    text = f" It fills only by gravity, from {source}, and less arrives than is drawn."
    return Explanation("gravity", text, f"Reinforce the mains from {source} to tank {tank}, or draw less.")
