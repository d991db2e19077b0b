"""Areas that were cut off from every source, and what cut them off."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from eps.results.events import Event
from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import Cause, Diagnosis
from eps.results.findings.finding import Finding
from eps.results.findings.graph import Mask
from eps.results.findings.history import SHUT, RunHistory, TimeSpan
from steady.common.formatting import capital, listing, named
from steady.common.units import HOUR

_MOST_BARRIERS = 8  # in a sentence


class _Barriers(NamedTuple):
    """What keeps water out of an area."""

    tanks: list[str]  # that are empty
    shut: list[str]  # links, the latest to shut first
    backwards: list[str]  # links that let water out but not in


class _Moment:
    """The network as the event log has it at one time. Only links that were told to shut count as shut.

    With `last_resort`, so do pumps that deliver nothing, and no water passes through an empty tank. These are more
    often a result than a cause.
    """

    def __init__(self, run: RunHistory, time: timedelta, last_resort: bool = False) -> None:
        self._run, graph = run, run.graph
        latest: dict[str, Event] = {}  # for each link, in order of time
        for event in takewhile(lambda event: event.time <= time, run.events):
            if event.kind not in ("tank", "junction"):
                latest.pop(event.element, None)
                latest[event.element] = event
        self._order = sorted(run.shut_at_first.difference(latest))
        self._order += [name for name, event in latest.items() if run.was_commanded(event) and event.after in SHUT]
        if last_resort:
            idle = [name for name, each in run.spans("not_delivering").items() if each.start <= time <= each.end]
            self._order = [name for name in idle if name not in self._order] + self._order
        self._shut = graph.link_mask(self._order)
        self._empty = graph.mask(name for name in run.emptied if run.empty_since(name, time.total_seconds()))
        dry = (self._empty[graph.start] | self._empty[graph.end]) & last_resort
        self.fed = graph.fed(~graph.is_junction & ~self._empty, ~self._shut & ~dry)
        self.label = graph.components(~self._shut & ~self.fed[graph.start] & ~self.fed[graph.end])

    def barriers(self, junctions: Iterable[str]) -> _Barriers:
        graph = self._run.graph
        area = np.isin(self.label, self.label[graph.mask(junctions)]) & ~self.fed
        inward, outward = ~area[graph.start] & area[graph.end], area[graph.start] & ~area[graph.end]
        shut = self._shut & (inward | (outward & ~graph.one_way))
        beside_water: Mask = self.fed[graph.start] | self.fed[graph.end]
        tanks = list(graph.nodes[area & self._empty])
        chosen = set(graph.links[shut & beside_water if tanks or (shut & beside_water).any() else shut])
        backwards = [] if tanks or chosen else list(graph.links[outward & graph.one_way & beside_water])
        return _Barriers(tanks, [name for name in reversed(self._order) if name in chosen], backwards)


def isolated_areas(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    """Only junctions with demand are counted as isolated, so a pocket with none raises no alarm."""
    left, graph = run.in_condition("isolated").sorted_by("start"), run.graph
    while len(left):
        time = left.first("start")
        moment, nodes = _Moment(run, time), [graph.position[name] for name in left.ids]
        # Those that seem to have a way in, such as behind a valve that holds its inlet's pressure, go together.
        labels = np.where(moment.fed[nodes], -1, moment.label[nodes])
        beginning = left["start"] == left["start"][0]
        taken = beginning | (np.isin(labels, labels[beginning]) & (labels >= 0))
        for label in dict.fromkeys(labels[taken].tolist()):
            junctions = left.ids[taken & (labels == label)].tolist()
            view = moment if label >= 0 else _Moment(run, time, last_resort=True)
            yield _diagnosis(run, tracer, junctions, view.barriers(junctions), time)
        left = left.where(~taken)


def isolation_cause(run: RunHistory, tracer: Tracer, junction: str) -> Cause:
    """For what follows from a junction being cut off."""
    if junction not in run.spans("isolated"):
        return Cause()
    time = run.spans("isolated")[junction].start
    barriers = _Moment(run, time, last_resort=True).barriers([junction])
    return _cause(tracer, barriers, time) or Cause(finding=("isolated", junction))


def _cause(tracer: Tracer, barriers: _Barriers, time: timedelta) -> Cause:
    causes = [tracer.of_empty_tank(name, time) for name in barriers.tanks]
    causes += [tracer.of_shut_link(name, time) for name in barriers.shut]
    return Cause(frozenset().union(*(each.incidents for each in causes)), causes[0].finding if causes else None)


def _diagnosis(
    run: RunHistory, tracer: Tracer, junctions: list[str], barriers: _Barriers, time: timedelta
) -> Diagnosis:
    rows = run.plain("extremes.nodes").of(junctions).sorted_by("unserved", descending=True)
    names, spans = rows.ids.tolist(), [run.spans("isolated")[name] for name in junctions]
    unserved = np.nansum(rows["unserved"])
    interval, cause = TimeSpan.covering(spans), _cause(tracer, barriers, time)
    clauses = [f"{named('tank', barriers.tanks)} {'are' if barriers.tanks[1:] else 'is'} empty"] * bool(
        barriers.tanks
    )
    clauses += [run.shut_text(name, time) for name in barriers.shut]
    clauses += [f"{run.link(name)} lets water out but not in" for name in barriers.backwards]
    is_repeated = interval.seconds < (interval.end - interval.start).total_seconds() - 1
    message = (
        f"{capital(named('junction', names))} {'is' if len(names) == 1 else 'are'} cut off {run.when_each(spans)}:"
        f" {'the first time, ' * is_repeated}{listing(clauses, _MOST_BARRIERS) or 'no water can get there'}."
    )
    if unserved > 0:
        message += f" {run.amount(unserved, 'volume')} of demand goes unserved."
    place = f"junction {names[0]}"
    if cause:
        remedy, action = "warn", f"Plan an emergency supply for the customers around {place}."
    elif barriers.shut:
        remedy, action = "open", f"Keep {run.link(barriers.shut[0])} in service, or supply {place} another way."
    elif barriers.backwards:
        remedy, action = "turn", f"Check whether {run.links(barriers.backwards)} should point the other way."
    else:
        remedy, action = "connect", f"Check how {place} is connected to a source."
    elements = (*names, *barriers.tanks, *barriers.shut, *barriers.backwards)
    finding = Finding("critical", "isolated", elements, interval.start, interval.end, message, action)
    hours = sum(max(each.seconds, 1.0) for each in spans) / HOUR
    figure = f"with {len(names) - 1:,} nearby" if len(names) > 1 else ""
    return Diagnosis(finding, place, cause, remedy, unserved, hours, figure=figure)
