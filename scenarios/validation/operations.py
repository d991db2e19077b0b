"""Checks of schedules, stations, speed loops, modulations, incidents, tariffs and limits."""

from __future__ import annotations

import datetime
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from itertools import chain, pairwise, product
from typing import Any

from controls.bounds import INTERVAL, SECONDS, SPEED
from controls.controllers import CONTROLLERS, Controller, Modulation, Schedule, SetPoint, SpeedLoop, Station
from controls.profiles import Pattern, Series, Timetable, Window
from controls.rules import Action, During, Measure, walk
from controls.text.clock import clock_text
from scenarios.bounds import MAX_STEPS
from scenarios.data import ACCEPTABLE_KINDS, Accepted, Incident, Limit, ScenarioData
from scenarios.limits import LIMIT_KINDS
from scenarios.tariffs import Period, PriceBlock, Tariff
from scenarios.timeline import is_open
from scenarios.validation.logic import LogicCheck, check_window
from steady.common.errors import Problem
from steady.common.units import DAY
from steady.network.checks import (
    FINITE,
    NOT_NEGATIVE,
    POSITIVE,
    Problems,
    Range,
    check_choice,
    check_number,
    check_type,
)
from steady.network.declarations import (
    MEASURED,
    DeclaredField,
    declared_fields,
)
from steady.network.elements import Pump
from steady.network.validation import is_curve

OPERATION_RECORDS: dict[str, type] = {
    **{kind.table(): kind for kind in CONTROLLERS},
    "incidents": Incident,
    "tariffs": Tariff,
    "limits": Limit,
    "accepted": Accepted,
}
INCIDENT_ELEMENTS = {"outage": "link", "closure": "link", "fire": "junction", "burst": "junction"}
_ONE_WEEK = [datetime.date(2001, 1, day) for day in range(1, 8)]
# Each weekday of each month, both after a change of month and not.
_EVERY_KIND_OF_DAY = [datetime.date(*parts) for parts in product(range(2001, 2013), range(1, 13), (1, 2))]
_CONTINUOUS = ("level", "pressure", "head", "demand", "flow", "setting", "power", "system_demand")


class OperationsCheck:
    """For a scenario whose lists hold the records of `OPERATION_RECORDS`. It checks those in `part`."""

    def __init__(
        self, logic: LogicCheck, check_profile: Callable[[str, object], Problems], part: ScenarioData
    ) -> None:
        self.check_profile, self.part = check_profile, part
        self.logic, self.scenario, self.network = logic, logic.scenario, logic.network

    def problems(self) -> Problems:
        scenario = self.part
        named: list[tuple[str, str, Iterable[Any], Callable[[str, Any], Problems]]] = [
            *(
                (k.kind, k.identifying_field(), getattr(scenario, k.table()), self._controller)
                for k in CONTROLLERS
            ),
            ("tariff", "name", scenario.tariffs, self._tariff),
        ]
        found: list[Problem] = []
        for kind, field, records, check in named:
            if not records:
                continue
            labels = [f"{kind} {getattr(record, field)}" for record in records]
            found += (Problem("it is given twice", "Keep one.", element=label) for label in _repeated(labels))
            for label, record in zip(labels, records, strict=True):
                found += list(check_type(label, getattr(record, field), str)) or check(label, record)
        for number, incident in enumerate(scenario.incidents, 1):
            found += self._incident(f"incident {number}", incident)
        for limit in scenario.limits:
            found += self._limit(f"limit {limit.kind}", limit)
        for accepted in scenario.accepted:
            found += self._accepted(f"accepted {accepted.kind}", accepted)
        yield from found or self._clashes()

    def _controller(self, element: str, controller: Controller) -> Problems:
        """Each field against its declaration, and then what is particular to the kind."""
        for name, field in declared_fields(type(controller)).items():
            yield from self._field(element, field, getattr(controller, name))
        match controller:
            case Schedule():
                yield from self._schedule(element, controller)
            case Station():
                yield from self._station(element, controller)
            case SpeedLoop():
                yield from self._speed_loop(element, controller)
            case Modulation():
                yield from self._modulation(element, controller)

    def _field(self, element: str, field: DeclaredField, value: Any) -> Problems:
        if value is None and field.optional:
            return
        if field.id_of:
            yield from self._names(element, field.id_of.kind, value if field.is_tuple else [value], required=True)
        elif field.type is Measure:
            yield from self._measure(element, value)
        elif field.unit == MEASURED:
            yield from self._set_points(element, value if field.is_tuple else [value])
        elif found := list(field.check(element, field.name + " in seconds" * (field.unit == "duration"), value)):
            yield from found
        elif field.type is int and value % 1:
            yield from check_type(element, value, int)
        elif field.numeric and field.numeric.bounds == INTERVAL:
            yield from self._sample_count(element, value)

    def _schedule(self, element: str, schedule: Schedule) -> Problems:
        if found := list(self._profile(element, schedule.profile, Series | Timetable)):
            yield from found
            return
        profile = schedule.profile
        values = (
            profile.values if isinstance(profile, Series) else [profile.default, *(v for _, v in profile.entries)]
        )
        if schedule.link in self.network.links:
            yield from self.logic.action(element, Action(schedule.link, min(values)))
        if isinstance(self.network.links.get(schedule.link), Pump):
            yield from check_number(element, "speed", max(*values, 0), SPEED)

    def _station(self, element: str, station: Station) -> Problems:
        lists = (station.pumps, station.start_below, station.stop_above)
        if not all(isinstance(items, tuple | list) for items in lists):
            return
        if not 0 < len(station.start_below) == len(station.stop_above) <= len(station.pumps):
            message = "it has {} pumps, {} start_below and {} stop_above".format(*map(len, lists))
            yield Problem(message, "Give one of each for every pump that is not a standby.", element=element)
        else:
            for start, stop in zip(station.start_below, station.stop_above, strict=True):
                if not any(self._set_points(element, [start, stop])):
                    yield from _band(element, start, stop)

    def _speed_loop(self, element: str, loop: SpeedLoop) -> Problems:
        if FINITE.holds(loop.gain) and loop.gain == 0:
            yield Problem(
                "with no gain it does nothing", "Give the change in speed per unit of error.", element=element
            )
        if SPEED.holds_all([loop.min_speed, loop.max_speed]) and loop.min_speed > loop.max_speed:
            yield Problem("its min_speed is above its max_speed", "Swap them.", element=element)

    def _modulation(self, element: str, modulation: Modulation) -> Problems:
        curve = modulation.curve
        if not is_curve(curve) or len(curve) < 2 or any(a[0] >= b[0] for a, b in pairwise(curve)):
            remedy = "Give two or more pairs of measure and setting, with the measure rising."
            yield Problem("its curve cannot be followed", remedy, element=element)
        elif modulation.valve in self.network.valves:
            yield from self.logic.action(element, Action(modulation.valve, min(setting for _, setting in curve)))

    def _incident(self, element: str, incident: Incident) -> Problems:
        if found := list(check_choice(element, "kind", incident.kind, INCIDENT_ELEMENTS)):
            yield from found
            return
        yield from self._names(element, INCIDENT_ELEMENTS[incident.kind], incident.elements, required=True)
        yield from check_type(element, incident.name, str)
        for name, label in (("at", "start in seconds"), ("duration", "duration in seconds")):
            yield from declared_fields(Incident)[name].check(element, label, getattr(incident, name))
        for name, kind in (("flow", "fire"), ("area", "burst")):
            allowed = POSITIVE if incident.kind == kind else Range(0, 0, f"a {name} only for a {kind}")
            yield from check_number(element, name, getattr(incident, name), allowed)

    def _tariff(self, element: str, tariff: Tariff) -> Problems:
        yield from self._names(element, "pump", tariff.pumps)
        yield from check_type(element, tariff.currency, str)
        for name, rate in (("price", tariff.price), ("carbon", tariff.carbon)):
            is_series = isinstance(rate, Series)
            yield from self._profile(element, rate, Series) if is_series else check_number(element, name, rate)
        for name, field in declared_fields(Tariff).items():
            if name != "demand_window":
                yield from field.check(element, name, getattr(tariff, name))
        window = tariff.demand_window
        if not (SECONDS.holds(window) and (window == 0 or (window >= 1 and DAY % window == 0))):
            remedy = 'Give one that divides a day, such as "15 min" or "30 min".'
            yield Problem("its demand_window cannot be aligned to midnight", remedy, element=element)
        if found := [*_records(element, tariff.periods, Period), *_records(element, tariff.blocks, PriceBlock)]:
            yield from found
            return
        for period in tariff.periods:
            yield from check_type(element, period.name, str)
            yield from check_number(element, "price of a period", period.price)
            yield from list(check_window(element, period.window)) or self._dated(element, [period.window])
        for block in tariff.blocks:
            yield from check_number(element, "start of a block", block.above, NOT_NEGATIVE)
            yield from check_number(element, "extra price of a block", block.extra)
        starts = [block.above for block in tariff.blocks]
        if FINITE.holds_all(starts) and any(a >= b for a, b in pairwise(starts)):
            yield Problem("its blocks do not rise", "List them from the lowest up, each once.", element=element)

    def _limit(self, element: str, limit: Limit) -> Problems:
        if found := list(check_choice(element, "kind", limit.kind, LIMIT_KINDS)):
            yield from found
            return
        yield from self._names(element, LIMIT_KINDS[limit.kind].element, limit.elements)
        if limit.percent is not None and limit.value is None and LIMIT_KINDS[limit.kind].element == "tank":
            yield from check_number(element, "percentage", limit.percent, NOT_NEGATIVE)
        elif limit.percent is not None:
            remedy = "Give a percentage only for a tank's level, and then no other value."
            yield Problem("it has a percentage that cannot apply", remedy, element=element)
        elif limit.value is not None or limit.kind != "end_level":
            signed = limit.kind in ("min_pressure", "max_pressure", "max_cost")
            yield from check_number(element, "value", limit.value, FINITE if signed else NOT_NEGATIVE)

    def _accepted(self, element: str, accepted: Accepted) -> Problems:
        found = [
            *check_choice(element, "kind", accepted.kind, ACCEPTABLE_KINDS),
            *check_type(element, accepted.reason, str),
        ]
        yield from found or self._names(element, ACCEPTABLE_KINDS[accepted.kind], accepted.elements)

    def _clashes(self) -> Problems:
        """Between records that are each valid."""
        scenario = self.part
        kinds: dict[str, Any] = {
            **{k.kind: getattr(scenario, k.table()) for k in CONTROLLERS if "pumps" in declared_fields(k)},
            "tariff": scenario.tariffs,
        }
        for kind, groups in kinds.items():
            owners: dict[str, str] = {}
            for group in groups:
                for pump in group.pumps or ["every other pump"]:
                    if (owner := owners.setdefault(pump, group.name)) != group.name:
                        message = f"{kind} {owner} has {'pump ' * bool(group.pumps)}{pump} too"
                        yield Problem(message, f"List each pump in one {kind}.", element=f"{kind} {group.name}")
        priced = [tariff for tariff in scenario.tariffs if tariff.currency]
        for tariff in priced:
            if tariff.currency != priced[0].currency:
                message = f"it is in {tariff.currency}, and tariff {priced[0].name} in {priced[0].currency}"
                yield Problem(message, "Use one currency, so that costs add up.", element=f"tariff {tariff.name}")
        places = [(limit.kind, name) for limit in scenario.limits for name in limit.elements or [""]]
        for kind, name in _repeated(places):
            yield Problem(f"it is given twice{name and ' for '}{name}", "Keep one.", element=f"limit {kind}")
        for name, profile in scenario.patterns.items():
            if not isinstance(profile, Pattern) and not any(self.check_profile("", profile)):
                yield from self._dated(f"pattern {name}", [profile])
        for rule in scenario.rules:
            if rule.dialect == "text" and not any(self.logic.rule(rule)):
                windows = [part.window for part in walk(rule.when) if isinstance(part, During)]
                yield from self._dated(f"rule {rule.name}", windows)

    def _names(self, element: str, kind: str, names: Any, required: bool = False) -> Problems:
        if found := list(_records(element, names, str)):
            yield from found
            return
        if required and not names:
            yield Problem(f"it names no {kind}", "Name one or more.", element=element)
        for name in names:
            yield from self.logic.references.check(element, kind, name, getattr(self.network, f"{kind}s"))
        for name in _repeated(names):
            yield Problem(f"it names {kind} {name} twice", "Name it once.", element=element)

    def _measure(self, element: str, measure: Measure) -> Problems:
        found = list(self.logic.measure(element, measure))
        yield from found or check_choice(element, "quantity that it follows", measure.quantity, _CONTINUOUS)

    def _set_points(self, element: str, values: object) -> Problems:
        if not isinstance(values, tuple | list):
            yield from check_type(element, values, tuple | list)
            return
        for value in values:
            if isinstance(value, Timetable):
                yield from self._profile(element, value, Timetable)
            else:
                yield from check_number(element, "set point", value)

    def _sample_count(self, element: str, interval: float) -> Problems:
        duration = self.scenario.times.duration
        if SECONDS.holds(duration) and duration / interval > MAX_STEPS:
            message = f"it would act more than the limit of {MAX_STEPS:,} times"
            yield Problem(message, "Lengthen its interval.", element=element)

    def _profile(self, element: str, profile: Any, kinds: Any) -> Problems:
        found = list(check_type(element, profile, kinds)) or list(self.check_profile(element, profile))
        yield from found or self._dated(element, [profile])

    def _dated(self, element: str, items: Iterable[object]) -> Problems:
        """Months and dates mean nothing to a run that has no date."""
        if self.scenario.times.date is None and any(map(_needs_date, items)):
            remedy = "Under [time], write start = 2027-01-11T00:00:00."
            yield Problem("it depends on the date, but the run has none", remedy, element=element)


def _needs_date(item: object) -> bool:
    if isinstance(item, Timetable):
        return any(window.months for window, _ in item.entries)
    return bool(item.months) if isinstance(item, Window) else getattr(item, "origin", "") == "calendar"


def _band(element: str, start: SetPoint, stop: SetPoint) -> Problems:
    """With no room between its ends, a band would start and stop a pump without end."""
    tables = [point if isinstance(point, Timetable) else Timetable((), point) for point in (start, stop)]
    windows = [window for table in tables for window, _ in table.entries]
    edges = {0.0, *(edge % DAY for window in windows for edge in (window.start, window.end))}
    dates = _EVERY_KIND_OF_DAY if any(window.months for window in windows) else _ONE_WEEK
    for clock, date in product(sorted(edges), dates if windows else dates[:1]):
        low, high = (_value_at(table, date, clock) for table in tables)
        if low >= high:
            when = f" at {clock_text(clock)}" if windows else ""
            message = f"start_below {low:g} is not below stop_above {high:g}{when}"
            yield Problem(message, "Leave a band between them.", element=element)
            return


def _value_at(table: Timetable, date: datetime.date, clock: float) -> float:
    values = (value for window, value in reversed(table.entries) if is_open(window, date, 0, clock))
    return next(values, table.default)


def _records(element: str, items: Any, record: type) -> Problems:
    if not isinstance(items, tuple | list):
        return check_type(element, items, tuple)
    return chain.from_iterable(check_type(element, item, record) for item in items)


def _repeated(items: Collection[Any]) -> list[Any]:
    return [item for item, count in Counter(items).items() if count > 1]
