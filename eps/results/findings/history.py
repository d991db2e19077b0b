"""What findings are drawn from: how long each condition held, the event log, and the shape of the network."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import timedelta
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from controls.profiles import Pattern
from controls.rules import Compare, Measure, walk
from eps.results.data import ResultsData
from eps.results.events import BY_HAND_TEXT, Event
from eps.results.findings.graph import NetworkGraph
from eps.results.findings.supply import SupplyPaths
from eps.results.findings.timing import outlasted_links
from eps.results.plain import PlainTable, texts
from eps.results.reader import RunReader
from scenarios.timeline import steps
from steady.common.formatting import listing, named, span
from steady.common.units import DAY, HOUR, MINUTE
from steady.core.model import FLOW_TOLERANCE
from steady.jit.blocks import Reals
from steady.network.columns import values_of
from steady.network.network import setting_quantity

SHUT = ("off", "closed")
_SHORTEST_DURATION = 1.0  # s
SAME_TIME = 1.0  # s; the epanet method rounds its steps to whole seconds
History = tuple[Reals, Any]  # times from zero, and whether something holds from each on


def history(events: Sequence[Event], first: bool, holds_after: Callable[[Event], bool]) -> History:
    times = [0.0, *(event.time.total_seconds() for event in events)]
    return np.array(times), np.array([first, *map(holds_after, events)], bool)


def combined(histories: list[History], rule: Callable[..., Any]) -> History:
    """`rule` is `np.all` or `np.any`."""
    times = np.array(sorted({time for own, _ in histories for time in own.tolist()}))
    return times, rule([flags[np.searchsorted(own, times, "right") - 1] for own, flags in histories], axis=0)


class TimeSpan(NamedTuple):
    """When something first and last held, and for how long in all."""

    start: timedelta
    end: timedelta
    seconds: float

    @classmethod
    def covering(cls, spans: Iterable[TimeSpan]) -> TimeSpan:
        """Of several elements together. It lasts as long as the longest."""
        starts, ends, seconds = zip(*spans, strict=True)
        return cls(min(starts), max(ends), max(seconds))

    @classmethod
    def at(cls, time: timedelta) -> TimeSpan:
        return cls(time, time, 0.0)


class RunHistory(RunReader):
    """Adds what only findings need: the network as a graph, and the events of each element."""

    def __init__(self, results: ResultsData) -> None:
        super().__init__(results)
        self._spans: dict[str, dict[str, TimeSpan]] = {}
        self._emptiness: dict[str, History] = {}
        self._openness: dict[str, History] = {}

    @cached_property
    def graph(self) -> NetworkGraph:
        return NetworkGraph(self.network)

    @cached_property
    def paths(self) -> SupplyPaths:
        return SupplyPaths(self.network, self.graph, self.never_open)

    @cached_property
    def has_all_statistics(self) -> bool:
        """The first release saved no directions of flow, volumes at risk, or times of low pressure."""
        return "at_risk" in self.plain("extremes.nodes")

    @cached_property
    def customer_set(self) -> set[str]:
        return set(self.customers)

    def without_limit(self, kind: str, names: Iterable[str]) -> list[str]:
        """Those for which the scenario sets no limit of this kind, so that the usual threshold applies."""
        limits = [limit for limit in self.scenario.limits if limit.kind == kind]
        limited = {name for limit in limits for name in limit.elements}
        return [name for name in names if name not in limited] if all(each.elements for each in limits) else []

    def accepted(self, kind: str, element: str) -> str:
        """The scenario's reason for accepting this kind of finding at this element, or ""."""
        known = (each for each in self.scenario.accepted if each.kind == kind)
        return next((each.reason for each in known if not each.elements or element in each.elements), "")

    def split_by_acceptance(self, kind: str, rows: PlainTable) -> list[PlainTable]:
        if not any(each.kind == kind for each in self.scenario.accepted):
            return [rows] if rows else []
        reasons = texts(self.accepted(kind, name) for name in rows.ids)
        return [rows.where(reasons == reason) for reason in sorted(set(reasons))]

    @property
    def days(self) -> float:
        return self.end.total_seconds() / DAY

    @property
    def whole(self) -> TimeSpan:
        return TimeSpan(timedelta(0), self.end, self.end.total_seconds())

    @property
    def covers_whole_run(self) -> bool:
        """Whether it means anything that something never happened."""
        return self.results.complete and self.days > 0

    def spans(self, condition: str) -> dict[str, TimeSpan]:
        """By element, longest first."""
        if condition not in self._spans:
            rows = self.in_condition(condition).sorted_by("hours", descending=True)
            self._spans[condition] = {
                name: TimeSpan(a, b, hours * HOUR) for name, a, b, hours in rows.rows("start", "end", "hours")
            }
        return self._spans[condition]

    def lasting(self, condition: str) -> Iterator[tuple[str, TimeSpan]]:
        """Longest first, without those that last under a second."""
        return (pair for pair in self.spans(condition).items() if self.is_lasting(pair[1].seconds))

    def is_lasting(self, seconds: float) -> bool:
        return seconds >= min(_SHORTEST_DURATION, self.end.total_seconds())

    def when(self, interval: TimeSpan) -> str:
        start, end = self.clock(interval.start), self.clock(interval.end)
        if interval.seconds == 0:
            return f"at {start}"
        if interval.seconds >= self.end.total_seconds() - _SHORTEST_DURATION:
            return "throughout the run"
        if start == end:
            return f"for {span(interval.seconds)} at {start}"
        if interval.seconds >= (interval.end - interval.start).total_seconds() - _SHORTEST_DURATION:
            return f"for {span(interval.seconds)}, from {start} to {end}"
        return f"for {span(interval.seconds)} in all, between {start} and {end}"

    def when_each(self, spans: list[TimeSpan]) -> str:
        """Of several elements, which need not all be affected for as long."""
        whole = TimeSpan.covering(spans)
        gaps = (max(whole.seconds - each.seconds, (each.start - whole.start).total_seconds()) for each in spans)
        if max(gaps) < MINUTE:
            return self.when(whole)
        return f"for up to {span(whole.seconds)}, between {self.clock(whole.start)} and {self.clock(whole.end)}"

    def links(self, names: Iterable[str]) -> str:
        """Like "pumps P1 and P2", or "pump P1 and valve V"."""
        names = list(names)
        kinds = {self.network.links[name].kind for name in names}
        return named(kinds.pop(), names, 6) if len(kinds) == 1 else listing(map(self.link, names), 6)

    def store(self, name: str) -> str:
        return f"{'tank' if name in self.network.tanks else 'reservoir'} {name}"

    def link(self, name: str) -> str:
        """Like "pump P1"."""
        return f"{self.network.links[name].kind} {name}"

    @cached_property
    def events(self) -> list[Event]:
        return list(map(Event._make, self.plain("events").rows(*Event._fields)))

    @cached_property
    def _events_by_element(self) -> dict[tuple[bool, str], list[Event]]:
        groups = defaultdict(list)
        for event in self.events:
            groups[event.kind in ("tank", "junction"), event.element].append(event)
        return groups

    def events_of(self, name: str, tank: bool = False) -> list[Event]:
        """A tank and a link may share an ID."""
        return self._events_by_element.get((tank, name), [])

    def events_near(self, time: timedelta) -> list[Event]:
        """Those at this time, or within `SAME_TIME` of it."""
        margin, key = timedelta(seconds=SAME_TIME), attrgetter("time")
        first = bisect_left(self.events, time - margin, key=key)
        return self.events[first : bisect_right(self.events, time + margin, key=key)]

    @cached_property
    def _commanders(self) -> set[str]:
        return {*self.plain("controls")["control"], BY_HAND_TEXT}

    def was_commanded(self, event: Event) -> bool:
        """Whether a control or a person made this change, and the water allowed it."""
        return event.cause.removeprefix("end of ") in self._commanders and event.kind != "junction"

    def is_in(self, name: str, states: Collection[str], always: bool, tank: bool = False) -> History:
        """When an element was in one of these states. `always` is the answer for one that never changed."""
        events = self.events_of(name, tank)
        first = events[0].before in states if events else always
        return history(events, first, lambda event: event.after in states)

    @staticmethod
    def holds(record: History, seconds: float) -> bool:
        return bool(record[1][np.searchsorted(record[0], seconds, "right") - 1])

    def while_all(self, histories: list[History]) -> TimeSpan | None:
        starts, held = combined(histories, np.all)
        ends = np.append(starts[1:], self.whole.seconds)
        seconds = float((ends - starts)[held].sum())
        if not held.any() or not self.is_lasting(seconds):
            return None
        return TimeSpan(timedelta(seconds=starts[held][0]), timedelta(seconds=ends[held][-1]), seconds)

    # Links

    @cached_property
    def switched(self) -> set[str]:
        """The links that a control or a person may change. Incidents do not count."""
        controls = self.plain("controls")
        listed = controls["links"][controls["kind"] != "incident"]
        by_hand = {event.element for event in self.events if event.cause.startswith(BY_HAND_TEXT)}
        return {name for text in listed for name in self.links_in(text)} | by_hand

    def links_in(self, text: str) -> list[str]:
        """Those in a row of the table of controls."""
        return [text] if text in self.network.links else text.split(", ")

    @cached_property
    def shut_at_first(self) -> set[str]:
        links, pumps = self.network.links, self.network.pumps.values()
        closed = {
            name for name, status in zip(links, values_of(links, "status"), strict=True) if status == "closed"
        }
        return closed | {pump.id for pump in pumps if pump.speed == 0}

    @cached_property
    def never_open(self) -> set[str]:
        """Pumps are left out: one that is never run still could be."""
        return self.shut_at_first - self.switched - set(self.network.pumps)

    @cached_property
    def outlasted(self) -> dict[str, timedelta]:
        """When the timed controls of a link ended, if the run went on well beyond them."""
        ends = outlasted_links(self.scenario, self.whole.seconds)
        return {name: timedelta(seconds=last) for name, last in ends.items()}

    def is_out_of_service(self, link: str, time: timedelta) -> bool:
        """Whether an outage or a closure holds it shut then, its first and last moments included."""
        now = time.total_seconds()
        return any(
            each.at - SAME_TIME <= now <= each.at + (each.duration or self.whole.seconds) + SAME_TIME
            for each in self.scenario.incidents
            if each.kind in ("outage", "closure") and link in each.elements
        )

    def in_service(self, links: Iterable[str], *times: timedelta) -> list[str]:
        """Those that advice may call on at these times."""
        return [name for name in links if not any(self.is_out_of_service(name, time) for time in times)]

    def passes_water(self, link: str) -> bool:
        return bool(self.plain("extremes.links").at(link, "max_flow") > self.metres(FLOW_TOLERANCE, "flow"))

    def feeders(self, node: str) -> list[str]:
        """The pumps and valves whose water reaches a node in this run, and those on standby that could feed it."""
        supply, flows, position = self.paths.supply(node), self.plain("extremes.links"), self.graph.position
        if not self.has_all_statistics or not supply.feeders:
            return supply.feeders
        least = self.metres(FLOW_TOLERANCE, "flow")
        forward, reverse = (flows[f"max_{way}_flow"] > least for way in ("forward", "reverse"))
        upstream = self.paths.actually_upstream(node, forward, reverse)
        links = [self.network.links[name] for name in supply.feeders]
        outside = [link.id for link in links if not supply.nodes[position[link.start]]]
        return [link.id for link in links if upstream[position[link.end]] or link.id in outside]

    def nearest_supplies(self, junction: str) -> list[tuple[str, bool]]:
        return self.paths.nearest(junction, self.feeders(junction))

    def openness(self, link: str) -> History:
        """The log has no row for a pump or valve that the hydraulics keep shut from start to end."""
        if link not in self._openness:
            is_stuck = self.network.links[link].kind != "pipe" and not self.passes_water(link)
            times, shut = self.is_in(link, SHUT, link in self.shut_at_first or is_stuck)
            self._openness[link] = times, ~shut
        return self._openness[link]

    def is_shut(self, link: str, time: timedelta) -> bool:
        return not self.holds(self.openness(link), time.total_seconds())

    def last_order(self, link: str, time: timedelta) -> tuple[str, str] | None:
        """The state and the cause of the latest command in the log, up to this time."""
        events = self.events_of(link)
        for row in reversed(range(bisect_right(events, time, key=attrgetter("time")))):
            if self.was_commanded(events[row]) or ", but " in events[row].cause:
                return events[row].after, events[row].cause
        return None

    def is_ordered_shut(self, link: str, time: timedelta) -> bool:
        order = self.last_order(link, time)
        return order[0] in SHUT and ", but " not in order[1] if order else link in self.shut_at_first

    def is_ordered_open(self, valve: str, time: timedelta) -> bool:
        """Whether a control has opened it fully, so that it serves as a plain stop valve."""
        order = self.last_order(valve, time)
        return order is not None and order[0] == "open" and ", but " not in order[1]

    def shut_text(self, link: str, time: timedelta) -> str:
        """Like "pump P1 is off (station North)"."""
        is_pump, order = link in self.network.pumps, self.last_order(link, time)
        if not self.is_ordered_shut(link, time):
            why = " (it cannot deliver)" if is_pump else ""
        elif order:
            why = "" if order[1].startswith("end of ") else f" ({order[1]})"
        else:
            why = "" if link in self.switched else f" (no control {'starts' if is_pump else 'opens'} it)"
        return f"{self.link(link)} is {'off' if is_pump else 'closed'}{why}"

    def setting_text(self, name: str, time: timedelta) -> str:
        """Like "set to 30 m". The event log is in the scenario's units, and does not follow a gradual change."""
        valve, order = self.network.valves[name], self.last_order(name, time)
        quantity = setting_quantity(valve) or "pressure"
        if order is None:
            return f"set to {self.amount(self.given(valve.setting, quantity), quantity)}"
        controllers = (*self.scenario.modulations, *self.scenario.schedules)
        if any(name in each.links for each in controllers) or not order[0].startswith("active at "):
            return f"{'fully open' if self.is_ordered_open(name, time) else 'controlled'} ({order[1]})"
        return f"set to {self.amount(self.given(float(order[0].split()[2]), quantity), quantity)} ({order[1]})"

    def start_levels(self, link: str, tank: str) -> list[float]:
        """The levels of a tank, in the scenario's units, below which controls start or open a link."""
        level, scenario = Measure("level", tank), self.scenario
        logic = [
            (each.when, (each.then,)) for each in scenario.controls if each.enabled and each.then.link == link
        ]
        levels = [
            float(part.value)
            for when, actions in [*logic, *((rule.when, rule.then) for rule in scenario.rules if rule.enabled)]
            if any(action.link == link and action.value not in ("closed", 0) for action in actions)
            for part in walk(when)
            if isinstance(part, Compare) and part.measure == level and part.relation in ("<", "<=")
        ]
        stations = [each for each in scenario.stations if link in each.pumps and each.measure == level]
        return levels + [
            start for each in stations for start in each.start_below if isinstance(start, float | int)
        ]

    # Tanks and reservoirs

    def heads(self, store: str) -> tuple[float, float]:
        """The lowest and the highest head that it can have, in the scenario's units."""
        if tank := self.network.tanks.get(store):
            return tank.elevation + tank.min_level, tank.elevation + tank.max_level
        reservoir, factors = self.network.reservoirs[store], [1.0]
        if reservoir.pattern is not None:
            profile, times = self.scenario.patterns[reservoir.pattern], self.scenario.times
            factors = (
                list(profile.factors) if isinstance(profile, Pattern) else [f for _, f in steps(profile, times)]
            )
        heads = [reservoir.head * factor for factor in factors or [1.0]]
        return min(heads), max(heads)

    @property
    def emptied(self) -> Collection[str]:
        return self.spans("empty").keys()

    def fall_time(self, tank: str) -> timedelta:
        """When it began the fall to its lowest level. For results that lack this, when it reached that level."""
        return self.plain("extremes.tanks").at(tank, "fall_time" if self.has_all_statistics else "min_time")

    def empty_since(self, tank: str, seconds: float) -> tuple[float, float | None] | None:
        """If a tank is empty then: since when, and when it had last begun to refill, if ever."""
        if tank not in self.emptied:
            return None
        if tank not in self._emptiness:
            self._emptiness[tank] = self.is_in(tank, ("empty",), True, tank=True)
        times, empty = self._emptiness[tank]
        row = np.searchsorted(times, seconds + SAME_TIME, "right") - 1
        row -= row > 0 and not empty[row] and times[row] >= seconds - SAME_TIME  # it refills at that very moment
        if not empty[row]:
            return None
        earlier = np.flatnonzero(empty[:row])
        return float(times[row]), float(times[earlier[-1] + 1]) if len(earlier) else None

    def fullness(self, tank: str) -> History:
        """In the epanet method a tank drains as soon as its inlet shuts, so a shut inlet counts as being full."""
        graph, histories = self.graph, [self.is_in(tank, ("full",), tank in self.spans("full"), tank=True)]
        for link in graph.links[(graph.start == graph.position[tank]) | (graph.end == graph.position[tank])]:
            shut = history(self.events_of(link), False, lambda event: event.cause.endswith(f"tank {tank} is full"))
            histories.append(shut)
        return combined(histories, np.any)
