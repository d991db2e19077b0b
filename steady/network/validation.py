"""What a network must satisfy before compiled code, which checks nothing, may see it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import chain, combinations, islice, pairwise, permutations
from operator import eq
from typing import Any

from steady.common.errors import Problem
from steady.common.units import FLOW_UNITS, PRESSURE_UNITS, Units
from steady.network.changes import LINK_TABLES, NODE_TABLES, NetworkChanges, changes_of, is_valid, mark_valid
from steady.network.checks import (
    EXPONENT,
    FINITE,
    NOT_NEGATIVE,
    POSITIVE,
    Problems,
    Range,
    References,
    check_choice,
    check_number,
    check_type,
    shown,
)
from steady.network.columns import ElementColumns, Points, SingleDemands, ids_of, values_of
from steady.network.declarations import (
    DeclaredField,
    declared_fields,
)
from steady.network.elements import (
    ELEMENT_TABLES,
    Curve,
    Demand,
    Junction,
    Pipe,
    Pump,
    Tank,
    Valve,
)
from steady.network.incidence import link_ends
from steady.network.network import Fluid, Network, Options

_CURVES_WITH_OWN_CHECKS = ("curve", "volume_curve")
_STEEPEST_PUMP_CURVE = 20  # the exponent of a three-point curve
_LEAST_PRESSURE_GAP = 0.1


def shape_problems(network: Network) -> list[Problem]:
    """Records of the wrong type, or under the wrong key. No other check can run until there are none."""
    if found := list(check_type("network", network, Network)):
        return found
    if is_valid(network):
        return []
    if changes := changes_of(network):
        part = Network(**changes.entries)  # type: ignore[arg-type]
        if not any(any(_table_shape(part, name)) for name in changes.entries if name in ELEMENT_TABLES):
            return []
    parts = {"units": Units, "fluid": Fluid, "options": Options}
    for name in (*parts, *ELEMENT_TABLES, "curves", "coordinates", "vertices"):
        found += check_type(name, getattr(network, name), parts.get(name, Mapping))
    return found or list(chain.from_iterable(_table_shape(network, name) for name in ELEMENT_TABLES))


def network_problems(network: Network, limit: int | None = None) -> list[Problem]:
    """The first `limit` problems of a network that has no `shape_problems`. A valid one is checked only once."""
    if is_valid(network):
        return []
    changes = changes_of(network)
    # A change that has a fault is checked whole, so that it is told in the same words and order as any other.
    is_sound = changes is not None and not any(_NetworkCheck(network, _affected(network, changes)).problems())
    if not is_sound and (found := list(islice(_NetworkCheck(network, network).problems(), limit))):
        return found
    mark_valid(network)
    return []


def setting_range(link: Pipe | Pump | Valve) -> Range:
    """The numbers that a link can be set to. Only a pressure can be negative."""
    return FINITE if isinstance(link, Valve) and link.type in ("PRV", "PSV") else NOT_NEGATIVE


def regulated_node(valve: Valve) -> str | None:
    """The node whose pressure a PRV or a PSV holds."""
    return valve.end if valve.type == "PRV" else valve.start if valve.type == "PSV" else None


def is_curve(points: Any) -> bool:
    """Whether this is one or more pairs of finite numbers."""
    return isinstance(points, tuple | list) and len(points) > 0 and _are_points(points)


def _affected(network: Network, changes: NetworkChanges) -> Network:
    """The changed entries, the users of a changed curve, and the valves that could clash with a changed one."""
    tables: dict[str, Any] = {name: dict(entries) for name, entries in changes.entries.items()}
    if any(name in changes.since.curves for name in tables.get("curves", ())):
        tables |= {"tanks": network.tanks, "pumps": network.pumps, "valves": network.valves}
    elif nodes := {regulated_node(valve) for valve in tables.get("valves", {}).values()} - {None}:
        tables["valves"] |= {name: v for name, v in network.valves.items() if v.start in nodes or v.end in nodes}
    return Network(**tables)


def _are_points(points: Collection[Any]) -> bool:
    try:
        return set(map(len, points)) <= {2} and FINITE.holds_all(list(chain.from_iterable(points)))
    except TypeError:
        return False


def _table_shape(network: Network, name: str) -> Problems:
    table, record = getattr(network, name), ELEMENT_TABLES[name]
    if "" not in table and (
        (isinstance(table, ElementColumns) and table.record is record)
        or (
            set(map(type, table.values())) <= {record}
            and set(map(type, table)) <= {str}
            and list(table) == [element.id for element in table.values()]
        )
    ):
        return
    for key, element in table.items():
        label = f"{name[:-1]} {key}"
        if not isinstance(element, record):
            yield from check_type(label, element, record)
        elif not isinstance(key, str) or not key or key != table[key].id:
            message = f"its ID is {shown(table[key].id)}"
            yield Problem(message, "Give each element an ID that is text, and list it under that.", element=label)


def _label(element: Any) -> str:
    return f"{element.kind} {element.id}"


def _within(values: Iterable[Any], known: Collection[Any]) -> bool:
    try:
        return known.issuperset(values) if isinstance(known, set) else all(map(known.__contains__, values))
    except TypeError:
        return False


def _all_allowed(values: Collection[Any], field: DeclaredField) -> bool:
    """A quick test of a whole column. Only if it fails are the values checked one by one."""
    if field.optional and _within(values, {None}):
        return True
    return field.numeric.bounds.holds_all(values) if field.numeric else _within(values, set(field.choices))


class _NetworkCheck:
    """Checks the entries of `part`, which is the network itself or some of its entries, against the whole.

    Pipes and junctions are many, so they are tested a column at a time, and singly only after a failure.
    """

    def __init__(self, network: Network, part: Network) -> None:
        self.network, self.part = network, part
        self.references = References()
        self._well_formed: set[str] = set()  # the curves that `_shapes` passed

    def problems(self) -> Problems:
        network = self.part
        yield from self._settings()
        yield from self._names()
        for table, record in ELEMENT_TABLES.items():
            for field in declared_fields(record).values() if getattr(network, table) else ():
                yield from self._column(getattr(network, table), field)
        yield from self._demands()
        yield from self._ends()
        yield from self._laws()
        yield from self._shapes()
        for tank in network.tanks.values():
            yield from self._tank(tank)
        for pump in network.pumps.values():
            yield from self._pump(pump)
        regulators: dict[str, Valve] = {}
        for valve in network.valves.values():
            if valve.type == "TCV" and valve.curve is None and type(valve.setting) is float and valve.setting >= 0:
                continue  # a model may have thousands, and nothing more can be wrong with them
            yield from self._valve(valve)
            yield from self._valve_place(valve, regulators)

    def _column(self, elements: Mapping[str, Any], field: DeclaredField) -> Problems:
        """One field of every element in a table, against its declaration."""
        if isinstance(elements, ElementColumns) and not elements.has_column(field.name):
            return
        if (field.numeric or field.choices) and not _all_allowed(values_of(elements, field.name), field):
            for element in elements.values():
                yield from field.check(_label(element), field.name.replace("_", " "), getattr(element, field.name))
        if field.curve and field.name not in _CURVES_WITH_OWN_CHECKS:
            for element in elements.values():
                value = getattr(element, field.name)
                is_curve_id = isinstance(value, str) if field.numeric else value is not None
                if is_curve_id:
                    yield from self._curve(element, value)[0]

    def _settings(self) -> Problems:
        units, fluid, options = self.network.units, self.network.fluid, self.network.options
        yield from check_choice("units", "flow unit", units.flow, FLOW_UNITS)
        yield from check_choice("units", "pressure unit", units.pressure, PRESSURE_UNITS)
        for record in (options, fluid):
            for name, field in declared_fields(type(record)).items():
                label, value = name.replace("_", " "), getattr(record, name)
                yield from (
                    field.check("options", label, value) if field.choices else field.check(label, "value", value)
                )
        if options.hazen_williams is not None:
            yield from _triple("Hazen-Williams constants", options.hazen_williams, (POSITIVE, EXPONENT, EXPONENT))
        pressures: list[Any] = [options.minimum_pressure, options.required_pressure]
        if options.demand_model == "PDA" and FINITE.holds_all(pressures):
            least = options.minimum_pressure + _LEAST_PRESSURE_GAP
            allowed = Range(least - 1e-9, FINITE.high, f"at least {least:g}, to lie above the minimum pressure")
            yield from check_number("required pressure", "value", options.required_pressure, allowed)

    def _names(self) -> Problems:
        network = self.network
        for tables, merged in ((NODE_TABLES, network.nodes), (LINK_TABLES, network.links)):
            ids = [[ids_of(getattr(each, table)).keys() for table in tables] for each in (self.part, network)]
            pairs = combinations(range(3), 2) if self.part is network else permutations(range(3), 2)
            if all(ids[0][one].isdisjoint(ids[1][other]) for one, other in pairs):
                continue
            for element in chain.from_iterable(getattr(network, table).values() for table in tables):
                if (other := merged[element.id]) is not element:
                    yield Problem(f"a {element.kind} has this ID too", "Rename one.", element=_label(other))
        if not network.reservoirs and not network.tanks:
            yield Problem("the network has no source of water", "Add a reservoir or a tank.")
        if not network.links:
            yield Problem("the network has no links", "Join its nodes with pipes, pumps or valves.")

    def _demands(self) -> Problems:
        junctions = self.part.junctions
        groups: Any = values_of(junctions, "demands")
        bases = groups.bases if isinstance(groups, SingleDemands) else ()
        groups = groups.others.values() if isinstance(groups, SingleDemands) else groups
        if set(map(type, groups)) <= {tuple} and set(map(type, chain.from_iterable(groups))) <= {Demand}:
            others = [demand.base for demand in chain.from_iterable(groups)]
            if FINITE.holds_all(bases) and FINITE.holds_all(others):
                return
        for junction in junctions.values():
            if not isinstance(junction.demands, tuple | list):
                yield from check_type(_label(junction), junction.demands, tuple)
                continue
            for demand in junction.demands:
                if isinstance(demand, Demand):
                    yield from check_number(_label(junction), "demand", demand.base)
                else:
                    yield from check_type(_label(junction), demand, Demand)

    def _ends(self) -> Problems:
        nodes, links = self.network.nodes, self.part.links
        if self.part is self.network and self._all_join_two_nodes():
            return
        for link in links.values():
            yield from self.references.check(_label(link), "node", link.start, nodes)
            if link.start == link.end:
                message = f"it starts and ends at {shown(link.start)}"
                yield Problem(message, "Join two different nodes.", element=_label(link))
            else:
                yield from self.references.check(_label(link), "node", link.end, nodes)

    def _all_join_two_nodes(self) -> bool:
        try:
            return not any(map(eq, link_ends(self.network, "start"), link_ends(self.network, "end")))
        except (KeyError, TypeError):
            return False

    def _laws(self) -> Problems:
        pipes = self.part.pipes
        for pipe in () if POSITIVE.holds_all(values_of(pipes, "roughness")) else pipes.values():
            if NOT_NEGATIVE.holds(pipe.roughness) and (pipe.law or self.network.options.law) == "hazen-williams":
                yield from check_number(_label(pipe), "Hazen-Williams roughness", pipe.roughness, POSITIVE)

    def _shapes(self) -> Problems:
        network, places = self.part, self.part.coordinates
        remedy = "Give pairs of finite numbers."
        for name, curve in network.curves.items():
            yield from check_type(f"curve {name}", name, str)
            if not is_curve(curve):
                yield Problem(f"its points are {shown(curve)}", remedy, element=f"curve {name}")
            else:
                self._well_formed.add(name)
        is_by_column = isinstance(places, Points) and FINITE.holds_all(places.xs) and FINITE.holds_all(places.ys)
        if not is_by_column and not _are_points(places.values()):
            for name, point in places.items():
                if not _are_points([point]):
                    yield Problem(f"its coordinates are {shown(point)}", remedy, element=f"node {name}")
        routes = network.vertices.values()
        if set(map(type, routes)) <= {tuple} and _are_points(list(chain.from_iterable(routes))):
            return
        for name, points in network.vertices.items():
            if points != () and not is_curve(points):
                yield Problem(f"its vertices are {shown(points)}", remedy, element=f"link {name}")

    def _curve(self, user: Any, name: object, least_points: int = 1) -> tuple[list[Problem], Curve]:
        """The problems with a use of a curve, and the curve if it is valid enough to look at further."""
        found = list(self.references.check(_label(user), "curve", name, self.network.curves))
        curve = () if found else self.network.curves[str(name)]
        if found or not (name in self._well_formed or is_curve(curve)):
            return found, ()
        if any(left[0] >= right[0] for left, right in pairwise(curve)):
            fault = "its X values do not rise", "List its points in rising order of X, with no X twice."
        elif len(curve) < least_points:
            fault = "it has too few points", f"Give it {least_points} or more."
        else:
            return [], curve
        return [_curve_problem(user, name, *fault)], ()

    def _tank(self, tank: Tank) -> Problems:
        low, high = tank.min_level, tank.max_level
        levels_known = NOT_NEGATIVE.holds_all([low, tank.level, high])
        if levels_known and not low <= tank.level <= high:
            message = f"its levels are impossible: minimum {low:g}, initial {tank.level:g}, maximum {high:g}"
            yield Problem(message, "Put the initial level between the other two.", element=_label(tank))
        if tank.volume_curve is None:
            if NOT_NEGATIVE.holds(tank.diameter):
                yield from check_number(_label(tank), "diameter", tank.diameter, POSITIVE)
            return
        found, curve = self._curve(tank, tank.volume_curve, least_points=2)
        yield from found
        if any(left[1] >= right[1] for left, right in pairwise(curve)):
            yield _curve_problem(tank, tank.volume_curve, "its volumes do not rise with level", "Correct them.")
        elif curve and levels_known and (curve[0][0] > low or curve[-1][0] < high):
            message = f"it covers only the levels from {curve[0][0]:g} to {curve[-1][0]:g}"
            yield _curve_problem(tank, tank.volume_curve, message, f"Extend it from {low:g} to {high:g}.")

    def _pump(self, pump: Pump) -> Problems:
        label = _label(pump)
        given = [name for name in ("curve", "power", "formula", "flow") if getattr(pump, name) is not None]
        if len(given) != 1:
            message = f"it has both a {given[0]} and a {given[1]}" if given else "it has no head curve or power"
            yield Problem(message, "Give it exactly one.", element=label)
        if pump.formula is not None:
            yield from _triple(label, pump.formula, (FINITE, NOT_NEGATIVE, EXPONENT))
        if pump.curve is not None:
            found, curve = self._curve(pump, pump.curve)
            yield from found
            if curve and (fault := _head_curve_fault(pump, curve)):
                yield _curve_problem(pump, pump.curve, *fault)

    def _valve(self, valve: Valve) -> Problems:
        if FINITE.holds(valve.setting):
            yield from check_number(_label(valve), "setting", valve.setting, setting_range(valve))
        if valve.curve is None:
            if valve.type == "GPV":
                yield Problem("a GPV needs a head loss curve", "Name one.", element=_label(valve))
        elif valve.type in ("GPV", "PCV"):
            yield from self._curve(valve, valve.curve, least_points=2 if valve.type == "GPV" else 1)[0]
        else:
            yield Problem("only a GPV or a PCV has a curve", "Remove the curve.", element=_label(valve))

    def _valve_place(self, valve: Valve, regulators: dict[str, Valve]) -> Problems:
        if valve.type not in ("PRV", "PSV", "FCV") or not _within((valve.start, valve.end), self.network.nodes):
            return
        regulated = regulated_node(valve)
        remedy = "Put a junction and a short pipe between them."
        for node in (self.network.nodes[valve.start], self.network.nodes[valve.end]):
            if not isinstance(node, Junction):
                yield Problem(f"this {valve.type} is joined to {_label(node)}", remedy, element=_label(valve))
        if regulated is not None and (other := regulators.setdefault(regulated, valve)) is not valve:
            message = f"it and {_label(other)} both regulate node {shown(regulated)}"
            yield Problem(message, remedy, element=_label(valve))


def _triple(element: str, values: Any, ranges: tuple[Range, Range, Range]) -> Problems:
    if not isinstance(values, tuple | list) or len(values) != 3:
        yield Problem(f"{shown(values)} is not three numbers", "Give all three.", element=element)
        return
    for position, value, allowed in zip(("first", "second", "third"), values, ranges, strict=True):
        yield from check_number(element, f"{position} coefficient", value, allowed)


def _curve_problem(user: Any, name: object, message: str, remedy: str) -> Problem:
    return Problem(f"{_label(user)} cannot use it, because {message}", remedy, element=f"curve {name}")


def _head_curve_fault(pump: Pump, curve: Curve) -> tuple[str, str] | None:
    flows, heads = zip(*curve, strict=True)
    if pump.fit == "quadratic":
        return None if len(curve) == 3 else ("a quadratic needs exactly three points", "Give it three.")
    if len(curve) == 1:
        valid = POSITIVE.holds_all(curve[0])
        return None if valid else ("its one point is not above zero", "Give the design flow and head.")
    if any(left <= right for left, right in pairwise(heads)):
        return "its head does not fall as flow rises", "Remove or correct the points where it is flat or rises."
    if heads[0] <= 0 and not pump.turbine:
        return "it gives no head", "Give heads above zero."
    if len(curve) == 3 and flows[0] == 0:
        exponent = math.log((heads[0] - heads[2]) / (heads[0] - heads[1])) / math.log(flows[2] / flows[1])
        if not 0 < exponent <= _STEEPEST_PUMP_CURVE:
            return "no curve H = A - B·Q^C, with C up to 20, fits its three points", "Add a fourth point."
    return None
