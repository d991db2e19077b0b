"""What governs the pressure at a junction, and whether operation can raise it."""

from __future__ import annotations

from datetime import timedelta
from typing import NamedTuple

from eps.results.findings.history import SAME_TIME, RunHistory
from steady.common.formatting import capital
from steady.network.elements import Link


class Explanation(NamedTuple):
    remedy: str  # a word that explanations with the same kind of advice share
    text: str  # sentences, each after a space
    action: str


def explain_pressure(
    run: RunHistory, junction: str, needed: float, onset: timedelta, at_worst: bool = True
) -> Explanation:
    """Why a junction falls below the pressure `needed`, which it first does at `onset`.

    It goes by the time of the lowest pressure, or without `at_worst` by the onset.
    """
    place = _Place(run, junction, needed, None if at_worst else onset + timedelta(seconds=2 * SAME_TIME))
    return place.too_high() or place.switched(onset) or place.governed()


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
        for event in run.events_near(onset):
            if event.before == event.after or not run.was_commanded(event):
                continue
            link = run.network.links[event.element]
            name, when = run.link(link.id), f"at {run.clock(onset)} ({event.cause})"
            if (
                reach[position[link.end]]
                and run.is_shut(link.id, onset)
                and not event.cause.startswith("incident")
            ):
                text = f" It first falls when {name} {'stops' if link.kind == 'pump' else 'closes'} {when}."
                action = f"Change that control so that {name} keeps supplying junction {self._name}."
                return Explanation("shut", text, action)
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
                action = f"Run pump {pump} for longer, or keep {run.store(stores[0])} fuller."
                return Explanation("pump off", text, action)
            return why._replace(text=text + why.text)
        if not working:
            return Explanation("source", "", f"Give junction {self._name} a supply with more head.")
        idle = [name for name in feeders if name not in working and name in run.network.pumps]
        text = f" It is fed by {run.links(working)}, with no tank to hold the pressure."
        text += f" {capital(run.shut_text(idle[0], self._time))}." if idle else ""
        more = f"Run {run.links(idle)} as well" if idle else f"Get more head from {run.links(working)}"
        return Explanation("pump", text, f"{more}, or reduce the losses on the way to junction {self._name}.")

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
            )
        text = f" It is fed through valve {name}, which is {run.setting_text(name, self._time)}."
        if run.is_ordered_open(name, self._time) or name not in run.spans("regulating"):
            return Explanation(
                "upstream", text, f"Raise the pressure upstream of valve {name}: it is not throttling."
            )
        if valve.type != "PRV":
            change = "Raise" if valve.type == "FCV" else "Lower"
            return Explanation(
                "flow", text, f"{change} the setting of valve {name}, so that it lets more through."
            )
        lack = self._pressure(self._needed - self._extremes.first("min_pressure"))
        more = f" by {lack}" if self._is_at_worst else ""
        action = f"Raise the setting of valve {name}{more}, if the pressure upstream of it allows."
        return Explanation("setting", text, action)

    def _by_store(self, name: str) -> Explanation:
        run, (lowest, highest) = self._run, self._run.heads(name)
        store, tank = run.store(name), run.network.tanks.get(name)
        if self._at_rest(highest) < self._needed:
            pumps = [each for each in run.feeders(self._name) if each in run.network.pumps]
            text = f" {capital(store)} alone gives it at most {self._pressure(self._at_rest(highest))}."
            more = (
                f"Keep {'one of ' * (len(pumps) > 1)}{run.links(pumps)} running"
                if pumps
                else "Keep a higher source connected"
            )
            return Explanation("head", text, f"{more}, or give junction {self._name} {self._cure}.")
        lack = self._needed - self._extremes.first("min_pressure")
        if tank:
            level = run.plain("extremes.tanks").at(name, "min_level") / run.given(1.0, "length")
            lowest = tank.elevation + level
            if self._at_rest(lowest) < self._needed and lack < self._at_rest(highest) - self._at_rest(lowest):
                rise = (self._needed - self._at_rest(lowest)) / (self._at_rest(lowest + 1) - self._at_rest(lowest))
                least = run.amount(run.given(level + rise, "length"), "length")
                text = f" Even at rest, it has {self._target} only while {store} is above {least}."
                return Explanation("level", text, f"Keep {store} above {least}, with a margin for friction.")
        text = (
            f" At rest, {store} would give it {'at least ' if lowest < highest else ''}"
            f"{self._pressure(self._at_rest(lowest))}; more is lost in the pipes than it can spare."
        )
        action = f"Reduce the peak flow between {store} and junction {self._name}, or reinforce the mains there."
        return Explanation("friction", text, action)
