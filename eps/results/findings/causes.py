"""Traces a problem back to an empty tank or an incident.

A cause must pass three tests. It must lie on the way by which water reaches the place. It must hold when the
problem begins. And the place must be clearly better off in a run with no incidents (`usual_run.py`). An incident
that passes only the first is named as happening meanwhile. It is blamed only if that run has no such problem.
"""

from __future__ import annotations

import math
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple

from eps.results.findings.diagnosis import NO_CAUSE, Cause
from eps.results.findings.history import SAME_TIME, RunHistory, TimeSpan
from eps.results.findings.supply import SupplyPaths
from eps.results.findings.usual_run import Kind, UsualRun
from scenarios.data import Incident
from steady.common.formatting import listing, named

_SMALL_FIRE = 0.05  # of a tank's capacity; a fire that draws less is not why the tank is low


class _Active(NamedTuple):
    """An incident that took place, with its times in seconds."""

    number: int
    incident: Incident
    start: float
    end: float

    def holds(self, time: float) -> bool:
        return self.start - SAME_TIME <= time <= self.end + SAME_TIME

    @property
    def shuts_links(self) -> bool:
        return self.incident.kind in ("outage", "closure")


def incident_text(run: RunHistory, incident: Incident) -> str:
    """A clause like "pumps P1 and P2 are out of service"."""
    names = incident.elements
    if incident.kind == "fire":
        flow = run.amount(run.given(incident.flow, "flow"), "flow")
        return f"a fire draws {flow} at {'each of ' * (len(names) > 1)}{named('junction', names)}"
    if incident.kind == "burst":
        return f"there is a burst at {named('junction', names)}"
    state = "out of service" if incident.kind == "outage" else "closed"
    return f"{run.links(names)} {'is' if len(names) == 1 else 'are'} {state}"


class Tracer:
    def __init__(self, run: RunHistory) -> None:
        self._run, self.usual = run, UsualRun(run)
        self._without: dict[int, SupplyPaths] = {}
        self._cut: dict[tuple[int, int, int], bool] = {}
        self._emptied: dict[tuple[str, float], Cause] = {}

    @cached_property
    def _incidents(self) -> list[_Active]:
        return [
            _Active(number, each, each.at, math.inf if each.duration is None else each.at + each.duration)
            for number, each in enumerate(self._run.scenario.incidents)
            if each.at <= self._run.whole.seconds
        ]

    def of_shut_link(self, link: str, time: timedelta) -> Cause:
        """The incidents that hold a link shut."""
        now = time.total_seconds() + SAME_TIME
        holding = (each for each in self._incidents if each.shuts_links and each.start <= now < each.end)
        return Cause(frozenset(each.number for each in holding if link in self._wanted(each)))

    def of_junction(self, node: str, interval: TimeSpan, worst: timedelta) -> Cause:
        """Why a junction lacks pressure or water from the start of this interval."""
        incidents = frozenset(each.number for each in self._incidents if self._lowers(each, node, interval, worst))
        return self._with_empty_tank(incidents, node, interval.start.total_seconds())

    def _with_empty_tank(self, incidents: frozenset[int], node: str, now: float) -> Cause:
        tank = self._empty_supply(node, now)
        if incidents or not tank:
            incidents = self._tested(incidents, "junction", node, now, now)
        if incidents and not tank.incidents:
            return Cause(incidents)
        return Cause(incidents | tank.incidents, tank.finding)

    def of_lowest_pressure(self, node: str, time: timedelta) -> Cause:
        """Why a junction has its lowest pressure just then. It may be in the last moment of an incident."""
        now, found = time.total_seconds(), set()
        for each in self._incidents:
            if each.holds(now) and self._touches(each, node):
                is_edge = each.start > 0 and min(abs(now - each.start), abs(now - each.end)) <= SAME_TIME
                if not each.shuts_links or self._cuts(each, node) or (is_edge and self._narrows(each, node)):
                    found.add(each.number)
        return self._with_empty_tank(frozenset(found), node, now)

    def of_sudden_change(self, link: str, time: timedelta) -> Cause:
        """The incidents near a link that begin just when its trouble does, or that draw water through it then."""
        ends, now = self._run.network.links[link], time.total_seconds()
        found = set()
        for each in self._incidents:
            if each.shuts_links:
                near = any(self._touches(each, node) for node in (ends.start, ends.end))
                blamed = (
                    near and each.start > 0 and abs(now - each.start) <= SAME_TIME and bool(self._wanted(each))
                )
            else:
                place = self._run.graph.position[ends.end]
                blamed = each.holds(now) and any(self._run.paths.reach(n)[place] for n in each.incident.elements)
            if blamed:
                found.add(each.number)
        return Cause(self._tested(frozenset(found), "link", link, now, now))

    def of_flow(self, link: str, time: timedelta) -> Cause:
        """Why a link carries an unusual flow: an incident, or a tank beside it that an incident has emptied."""
        ends = self._run.network.links[link]
        tanks = (self._empty_supply(node, time.total_seconds()) for node in (ends.start, ends.end))
        return self.of_sudden_change(link, time) or next((each for each in tanks if each.incidents), NO_CAUSE)

    def of_empty_tank(self, tank: str, time: timedelta) -> Cause:
        """For what follows from this tank being empty at this time: the tank, and what emptied it."""
        since, earlier = self._run.empty_since(tank, time.total_seconds()) or (time.total_seconds(), None)
        if (tank, since) not in self._emptied:
            self._emptied[tank, since] = NO_CAUSE  # two tanks may each supply the other
            fall = self._run.fall_time(tank).total_seconds() if earlier is None else earlier
            incidents = self.of_falling_tank(tank, fall, since).incidents
            is_new_story = earlier is not None and incidents
            self._emptied[tank, since] = Cause(incidents, None if is_new_story else ("tank_empty", tank))
        return self._emptied[tank, since]

    def of_lowest_level(self, tank: str) -> Cause:
        lowest = self._run.plain("extremes.tanks").at(tank, "min_time")
        return self.of_falling_tank(tank, self._run.fall_time(tank).total_seconds(), lowest.total_seconds())

    def of_falling_tank(self, tank: str, start: float, end: float) -> Cause:
        """Why a tank fell between these times, in seconds."""
        during = (each for each in self._incidents if each.start < end and each.end > start)
        draining = [each for each in during if self._drains(each, tank, start)]
        incidents = frozenset(
            each.number for each in draining if not any(self._hides(other, each, tank, end) for other in draining)
        )
        incidents = self._tested(incidents, "tank", tank, start, end)
        paths = self._run.paths
        for name in paths.origins(tank)[0]:
            if (empty := self._run.empty_since(name, end)) and empty[0] < end:
                above = self.of_empty_tank(name, timedelta(seconds=end))
                # Tanks that float on one zone fall together. Neither is the cause of the other.
                is_beside = name in paths.supply(tank).stores and tank in paths.supply(name).stores
                if above.incidents or not (incidents or is_beside):
                    return Cause(incidents | above.incidents, None if is_beside else above.finding)
        return Cause(incidents)

    def upsets(self, tank: str) -> bool:
        """Whether an incident takes a supply from a tank or drains it, so that the run is not its usual cycle."""
        is_cut = any(each.shuts_links and self._cuts(each, tank) for each in self._incidents)
        return is_cut or bool(self.of_lowest_level(tank).incidents)

    def meanwhile(self, node: str, time: timedelta) -> str:
        """A sentence on incidents that may have a part in a problem, though the run cannot show it."""
        now = time.total_seconds()
        texts = []
        for each in self._incidents:
            if each.holds(now) and self._touches(each, node):
                # An extreme at the very start of an incident may be from the moment before it.
                edge = ", which begins just then" * (each.start > 0 and now <= each.start + SAME_TIME)
                name = each.incident.name or each.incident.kind
                texts.append(f"{incident_text(self._run, each.incident)} (incident: {name}{edge})")
        return f" At that time {listing(texts)}." if texts else ""

    def _tested(self, suspects: frozenset[int], kind: Kind, name: str, start: float, end: float) -> frozenset[int]:
        """The incidents to blame for a problem between these times, in the light of the run without them.

        That run can blame incidents only all together, so each that has begun must still be under way.
        """
        if suspects:
            return frozenset() if self.usual.is_alike(kind, name) else suspects
        begun = [
            each for each in self._incidents if each.start <= end and (not each.shuts_links or self._wanted(each))
        ]
        if not all(each.end + SAME_TIME >= start for each in begun):
            return frozenset()
        # An incident that cannot lower a head only shifts the pumps' cycle, to show what another day would.
        can_harm = kind == "link" or any(self._can_lower(each, name) for each in begun)
        is_blamed = begun and can_harm and self.usual.is_new(kind, name)
        return frozenset(each.number for each in begun if is_blamed)

    def _can_lower(self, each: _Active, node: str) -> bool:
        return self._touches(each, node) and (
            not each.shuts_links or self._cuts(each, node) or self._narrows(each, node)
        )

    def _empty_supply(self, node: str, now: float) -> Cause:
        run = self._run
        if not run.emptied:
            return NO_CAUSE
        own = run.paths.supply(node).stores
        for tank in run.paths.origins(node)[0]:
            empty = run.empty_since(tank, now)
            if empty and (not own or tank in own or abs(empty[0] - now) <= SAME_TIME):
                return self.of_empty_tank(tank, timedelta(seconds=now))
        return NO_CAUSE

    def _lowers(self, each: _Active, node: str, interval: TimeSpan, worst: timedelta) -> bool:
        start, end = interval.start.total_seconds(), interval.end.total_seconds()
        if not each.holds(start) or start >= each.end - SAME_TIME or not self._touches(each, node):
            return False
        if not each.shuts_links:
            return each.holds(worst.total_seconds())
        begins = each.start > 0 and abs(start - each.start) <= SAME_TIME
        ends = each.end < self._run.whole.seconds and abs(end - each.end) <= SAME_TIME
        if not self._cuts(each, node):
            return (begins or ends) and each.holds(worst.total_seconds()) and self._narrows(each, node)
        stores = self._paths_during(each).supply(node).stores
        if begins or ends or not stores or start == 0:
            return True
        # A tank takes over, and the pressure falls with its level.
        tanks = self._run.plain("extremes.tanks")
        return any(
            interval.start <= tanks.at(name, "min_time") <= interval.end
            and each.number in self.of_lowest_level(name).incidents
            for name in stores
            if name in self._run.network.tanks
        )

    def _drains(self, each: _Active, tank: str, fall: float) -> bool:
        run = self._run
        if each.shuts_links:
            begins = each.start > 0 and abs(fall - each.start) <= SAME_TIME
            return self._cuts(each, tank) or (begins and self._narrows(each, tank))
        if each.incident.kind == "fire":
            seconds = min(each.end, run.whole.seconds) - each.start
            volume = each.incident.flow * run.network.si("flow") * seconds * len(each.incident.elements)
            if run.metres(volume, "volume") < _SMALL_FIRE * run.plain("extremes.tanks").at(tank, "capacity"):
                return False
        return any(tank in run.paths.origins(name)[0] for name in each.incident.elements)

    def _hides(self, first: _Active, later: _Active, tank: str, end: float) -> bool:
        """Whether all that the later incident shuts lies behind links that the first keeps shut meanwhile."""
        is_within = first.start < later.start and first.end >= min(later.end, end)
        if not (first.shuts_links and later.shuts_links and is_within):
            return False
        reach, run = self._paths_during(first).reach(tank), self._run
        links = (run.network.links[name] for name in later.incident.elements)
        return not any(reach[run.graph.position[node]] for link in links for node in (link.start, link.end))

    def _touches(self, each: _Active, node: str) -> bool:
        """Whether the incident lies on a way to this node, or draws water along one."""
        run = self._run
        reach, position, links = run.paths.reach(node), run.graph.position, run.network.links
        if each.shuts_links:
            ends = (end for name in each.incident.elements for end in (links[name].start, links[name].end))
            return any(reach[position[end]] for end in ends)
        return any((reach & run.paths.reach(name)).any() for name in each.incident.elements)

    def _wanted(self, each: _Active) -> list[str]:
        """The links that would have been open. Taking out a standby pump changes nothing."""
        run, names = self._run, each.incident.elements
        if not run.has_all_statistics:
            return list(names)
        held = run.spans("held_shut")
        # A station never calls for a pump that is out of service.
        short = [s for s in run.scenario.stations if len(set(s.pumps) - set(names)) < len(s.start_below)]
        return [name for name in names if name in held or any(name in station.pumps for station in short)]

    def _paths_during(self, each: _Active) -> SupplyPaths:
        if each.number not in self._without:
            run = self._run
            self._without[each.number] = SupplyPaths(
                run.network, run.graph, {*run.never_open, *self._wanted(each)}
            )
        return self._without[each.number]

    def _cuts(self, each: _Active, node: str) -> bool:
        """Whether the incident takes from this node a store, or a pump or valve that would have supplied it."""
        run, during = self._run, self._paths_during(each)
        key = each.number, run.paths.area(node), during.area(node)
        if key not in self._cut:
            (stores, feeders), (stores_left, feeders_left) = run.paths.origins(node), during.origins(node)
            used = [*self._wanted(each), *(name for name in feeders if each.start == 0 or run.passes_water(name))]
            lost = set(feeders).difference(feeders_left).intersection(used)
            self._cut[key] = bool(lost or set(stores).difference(stores_left))
        return self._cut[key]

    def _narrows(self, each: _Active, node: str) -> bool:
        """Whether it shuts a link upstream. Shutting off a dead end can only raise the pressure elsewhere."""
        run = self._run
        before, during, position = run.paths.reach(node), self._paths_during(each).reach(node), run.graph.position
        for name in self._wanted(each):
            start, end = (
                position[place] for place in (run.network.links[name].start, run.network.links[name].end)
            )
            # Both its ends are on the way to the node, or one is and the other is a tank or a reservoir.
            ends = [during[place] or not run.graph.is_junction[place] for place in (start, end)]
            if (all(ends) and (during[start] or during[end])) or (name in run.network.pumps and before[end]):
                return True
        return False
