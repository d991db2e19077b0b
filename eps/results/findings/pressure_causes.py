"""What governs the pressure at a junction, and whether operation can raise it."""

from __future__ import annotations

from datetime import timedelta
from typing import NamedTuple

from eps.results.findings.causes import Tracer
from eps.results.findings.history import SAME_TIME, RunHistory
from steady.common.formatting import capital, named
from steady.network.elements import Link


class Explanation(NamedTuple):
    remedy: str  # a word that explanations with the same kind of advice share
    text: str  # sentences, each after a space
    action: str
    links: tuple[str, ...] = ()  # that the action calls on
    tanks: tuple[str, ...] = ()  # that the action keeps fuller


def explain_pressure(
    run: RunHistory, junction: str, needed: float, onset: timedelta, at_worst: bool = True
) -> Explanation:
    """Why a junction falls below the pressure `needed`, which it first does at `onset`.

    It goes by the time of the lowest pressure, or without `at_worst` by the onset.
    """
    place = _Place(run, junction, needed, None if at_worst else onset + timedelta(seconds=2 * SAME_TIME))
    return place.too_high() or place.switched(onset) or place.governed()


def workable(run: RunHistory, tracer: Tracer, why: Explanation, junction: str, worst: timedelta) -> Explanation:
    """The same, unless an incident takes away what its action calls on when the pressure is lowest."""
    if out := [name for name in why.links if run.is_out_of_service(name, worst)]:
        obstacle = f"{capital(run.links(out))} cannot help while out of service"
    elif drained := [name for name in why.tanks if tracer.of_lowest_level(name).incidents]:
        obstacle = f"Tank {drained[0]} cannot be kept up while an incident drains it"
    else:
        return why
    action = f"{obstacle}. Repeat the run without the incident to see what junction {junction} usually needs."
    return Explanation("incident", why.text, action)


def is_too_high(run: RunHistory, junction: str, needed: float) -> bool:
    """Whether a junction lacks this pressure even when its tank is full."""
    return _Place(run, junction, needed).too_high() is not None


class _Place:
    """Heads are in the network's unit of length, and pressures in the results' unit."""

    def __init__(self, run: RunHistory, junction: str, needed: float, time: timedelta | None = None) -> None:
        self._run, self._name, self._needed = run, junction, needed
        self._elevation = run.network.junctions[junction].elevation
        self._extremes = run.plain("extremes.nodes").of([junction])
        self._time, self._is_at_worst = self._extremes.first("min_time") if time is None else time, time is None
        self._target = run.amount(needed, "pressure") if needed else "a positive pressure"
        self._cure = "a booster" if junction in run.customer_set else "an air valve or a lower route"
        self._supply = run.paths.supply(junction)

    def _at_rest(self, head: float) -> float:
        """The pressure that this head gives when no water flows."""
        return self._run.metres((head - self._elevation) * self._run.network.si("length"), "pressure")

    def _pressure(self, value: float) -> str:
        return self._run.amount(value, "pressure")

    def too_high(self) -> Explanation | None:
        run, stores = self._run, self._supply.stores
        if not stores or not self._extremes.first("max_pressure") < self._needed:
            return None
        if min(self._at_rest(run.heads(name)[1]) for name in stores) >= self._needed:
            return None
        nearest = run.nearest_supplies(self._name)
        store = next(name for name, is_store in nearest if is_store)
        is_valve_nearer = not nearest[0][1] and nearest[0][0] in run.network.valves
        if is_valve_nearer or (most := self._at_rest(run.heads(store)[1])) >= self._needed:
            return None
        is_tank = store in run.network.tanks
        text = (
            f" Junction {self._name} lies too high for {run.store(store)}, which gives it"
            f" {self._pressure(most)} at rest{' when full' if is_tank else ''}."
        )
        action = (
            f"No level in {run.store(store)} gives junction {self._name} {self._target}. Check its elevation;"
            f" if that is right, it needs {self._cure}, or can be listed under [[accepted]]."
        )
        return Explanation("elevation", text, action)

    def switched(self, onset: timedelta) -> Explanation | None:
        """A link on the way that a control shuts, or a pump that starts to draw, just as the pressure falls."""
        run = self._run
        if onset.total_seconds() <= SAME_TIME:
            return None
        reach, position = run.paths.reach(self._name), run.graph.position
        events = [each for each in run.events_near(onset) if each.before != each.after and run.was_commanded(each)]
        # A bypass that closes as its pump starts takes no supply away, and must not be left open.
        started = [run.network.links[each.element] for each in events if each.before == "off"]
        is_bypass = any(reach[position[pump.end]] for pump in started)
        for event in events:
            link = run.network.links[event.element]
            name, when = run.link(link.id), f"at {run.clock(onset)} ({event.cause})"
            if (
                reach[position[link.end]]
                and run.is_shut(link.id, onset)
                and not event.cause.startswith("incident")
                and not (is_bypass and link.kind != "pump")
            ):
                text = f" It first falls when {name} {'stops' if link.kind == 'pump' else 'closes'} {when}."
                room = self._if_room([link.id]) if link.kind == "pump" else ""
                action = f"Change that control so that {name} keeps supplying junction {self._name}{room}."
                return Explanation("shut", text, action, (link.id,))
            if link.kind == "pump" and event.before == "off" and self._draws_from_zone(link):
                text = f" It first falls when {name} starts to draw from its zone {when}."
                action = f"Run {name} more slowly or at times of lower demand, to spare junction {self._name}."
                return Explanation("suction", text, action)
        return None

    def _draws_from_zone(self, pump: Link) -> bool:
        nodes, position = self._supply.nodes, self._run.graph.position
        return bool(nodes[position[pump.start]] and not nodes[position[pump.end]])

    def governed(self) -> Explanation:
        run = self._run
        nearest = run.nearest_supplies(self._name)
        stores = [name for name, is_store in nearest if is_store and not run.empty_since(name, self._seconds)]
        feeders = [name for name, is_store in nearest if not is_store]
        working = [name for name in feeders if not run.is_shut(name, self._time)]
        valve = next((name for name in working if name in run.network.valves), None)
        if valve and (not stores or nearest[0] == (valve, False)):
            return self._by_valve(valve)
        if stores:
            why, pump = self._by_store(stores[0]), nearest[0][0]
            if nearest[0][1] or pump not in run.network.pumps or not run.is_ordered_shut(pump, self._before):
                return why
            text = f" It depends on {run.store(stores[0])} while {run.shut_text(pump, self._before)}."
            if why.remedy == "friction":
                return Explanation(
                    "pump off", text, f"Run pump {pump} for longer{self._if_room([pump])}.", (pump,)
                )
            return why._replace(text=text + why.text)
        if not working:
            return Explanation("source", "", f"Give junction {self._name} a supply with more head.")
        idle = [name for name in feeders if name not in working and name in run.network.pumps]
        text = f" It is fed by {run.links(working)}, with no tank to hold the pressure."
        text += f" {capital(run.shut_text(idle[0], self._time))}." if idle else ""
        idle = self._in_service(idle)
        more = f"Run {run.links(idle)} as well" if idle else f"Get more head from {run.links(working)}"
        return Explanation("pump", text, f"{more}, or reduce the losses on the way to junction {self._name}.")

    def _if_room(self, pumps: list[str]) -> str:
        """A pump that runs on would overfill its tanks."""
        stores = dict.fromkeys(name for pump in pumps for name in self._run.graph.stores_filled_by(pump))
        tanks = [name for name in stores if name in self._run.network.tanks]
        return f" while there is room in {named('tank', tanks)}" if tanks else ""

    def _in_service(self, links: list[str]) -> list[str]:
        return self._run.in_service(links, self._time, self._extremes.first("min_time"))

    @property
    def _seconds(self) -> float:
        return max(self._time.total_seconds() - 2 * SAME_TIME, 0.0)

    @property
    def _before(self) -> timedelta:
        return timedelta(seconds=self._seconds)

    def _by_valve(self, name: str) -> Explanation:
        run, valve = self._run, self._run.network.valves[name]
        starved = run.spans("undersupplied").get(name) or run.spans("overwhelmed").get(name)
        if starved and starved.start <= self._time <= starved.end:
            stores, feeders = run.paths.origins(valve.start) if valve.start in run.network.junctions else ([], [])
            above = run.links(feeders[:1]) if feeders else run.store(stores[0] if stores else valve.start)
            source = (
                f", which comes from {above}"
                if feeders or stores or valve.start not in run.network.junctions
                else ""
            )
            return Explanation(
                "upstream",
                f" It is fed through valve {name}, which cannot hold its setting.",
                f"A new setting of valve {name} will not help. Raise the pressure that reaches it{source}.",
                tuple(feeders[:1]),
            )
        text = f" It is fed through valve {name}, which is {run.setting_text(name, self._time)}."
        if run.is_ordered_open(name, self._time) or name not in run.spans("regulating"):
            return Explanation(
                "upstream", text, f"Raise the pressure upstream of valve {name}: it is not throttling."
            )
        if valve.type != "PRV":
            change = "Raise" if valve.type == "FCV" else "Lower"
            return Explanation(
                "flow", text, f"{change} the setting of valve {name}, so that it lets more through.", (name,)
            )
        lack = self._needed - self._extremes.first("min_pressure")
        is_known = self._is_at_worst and not run.is_implausible(lack, "pressure")
        more = f" by {self._pressure(lack)}" if is_known else ""
        action = f"Raise the setting of valve {name}{more}, if the pressure upstream of it allows."
        return Explanation("setting", text, action, (name,))

    def _by_store(self, name: str) -> Explanation:
        run, (lowest, highest) = self._run, self._run.heads(name)
        store, tank = run.store(name), run.network.tanks.get(name)
        if self._at_rest(highest) < self._needed:
            pumps = [each for each in run.feeders(self._name) if each in run.network.pumps]
            pumps = self._in_service(pumps) or pumps
            text = f" {capital(store)} alone gives it at most {self._pressure(self._at_rest(highest))}."
            if room := self._if_room(pumps):
                action = f"Give junction {self._name} {self._cure}: {run.links(pumps)} can help only{room}."
                return Explanation("head", text, action)
            more = (
                f"Keep {'one of ' * (len(pumps) > 1)}{run.links(pumps)} running"
                if pumps
                else "Keep a higher source connected"
            )
            return Explanation("head", text, f"{more}, or give junction {self._name} {self._cure}.", tuple(pumps))
        lack = self._needed - self._extremes.first("min_pressure")
        if tank:
            level = run.plain("extremes.tanks").at(name, "min_level") / run.given(1.0, "length")
            lowest = tank.elevation + level
            if self._at_rest(lowest) < self._needed and lack < self._at_rest(highest) - self._at_rest(lowest):
                rise = (self._needed - self._at_rest(lowest)) / (self._at_rest(lowest + 1) - self._at_rest(lowest))
                least = run.amount(run.given(level + rise, "length"), "length")
                text = f" Even at rest, it has {self._target} only while {store} is above {least}."
                action = f"Keep {store} above {least}, with a margin for friction."
                return Explanation("level", text, action, tanks=(name,))
        text = (
            f" At rest, {store} would give it {'at least ' if lowest < highest else ''}"
            f"{self._pressure(self._at_rest(lowest))}; more is lost in the pipes than it can spare."
        )
        action = f"Reduce the peak flow between {store} and junction {self._name}, or reinforce the mains there."
        return Explanation("friction", text, action)
