"""Conditions, as the comparisons and the logic that compiled code evaluates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from controls.controllers import SetPoint
from controls.core import model
from controls.core.model import ABOVE, BELOW, EQUAL, NOBODY, Comparisons, Logic, ThresholdGroups
from controls.core.ordering import tree_size
from controls.core.signals import MOMENT, ONE
from controls.profiles import Timetable, Window
from controls.rules import AllOf, AnyOf, Compare, Condition, During, Held, InPeriod, Measure, Not
from eps.simulation.arrays.signals import SignalList
from scenarios.scenario import Scenario
from steady.arrays.build import COMMANDS, NetworkArrays, setting_unit
from steady.common.units import DAY
from steady.core.model import HEAD_TOLERANCE, ROUND_OFF

_RELATIONS = {"<": BELOW, "<=": BELOW + EQUAL, ">": ABOVE, ">=": ABOVE + EQUAL, "=": EQUAL, "!=": BELOW + ABOVE}
_RULE_TOLERANCE = 0.001  # EPANET's, in the file's units
# EPANET moves a rule's threshold by its tolerance, in these directions.
_EPANET_SHIFTS = {"<": 1, "<=": -1, ">": -1, ">=": 1}
_LEAST_MARGIN = 4 * max(MOMENT, ROUND_OFF)  # wider than the range in which times or values count as equal


class MeasuredQuantity(NamedTuple):
    """What a control measures, as compiled code finds it. `unit` is the user's unit in SI."""

    quantity: int
    element: int = 0
    datum: float = 0.0
    unit: float = 1.0


def columns(rows: Sequence[Sequence[Any]], names: str) -> dict[str, Any]:
    """A block's arrays, from rows of their values."""
    fields = names.split()
    return dict(zip(fields, zip(*rows, strict=True) if rows else [()] * len(fields), strict=True))


def offsets(lengths: Iterable[int]) -> list[int]:
    firsts = [0]
    for length in lengths:
        firsts.append(firsts[-1] + length)
    return firsts


class ConditionList:
    def __init__(self, scenario: Scenario, arrays: NetworkArrays, signals: SignalList, epanet_mode: bool) -> None:
        self._scenario, self._arrays, self._signals, self._epanet_mode = scenario, arrays, signals, epanet_mode
        self._tests: list[tuple[Any, ...]] = []
        self._logic: list[tuple[int, tuple[int, ...], float, bool]] = []
        self._decisive: list[int] = []
        self._first_condition = [0]  # of each rule
        self._has_delay: list[bool] = []
        self._rule = NOBODY  # the one being added
        self._groups: dict[tuple[Any, ...], list[int]] = {}
        self._groups_of_rules = 0
        self._windows: dict[Window, int] = {}  # their signals
        self._measured: dict[Measure, MeasuredQuantity] = {}

    def resolve(self, measure: Measure) -> MeasuredQuantity:
        if (measured := self._measured.get(measure)) is None:
            measured = self._measured[measure] = self._look_up(measure)
        return measured

    def _look_up(self, measure: Measure) -> MeasuredQuantity:
        arrays, network, name, quantity = self._arrays, self._scenario.network, measure.element, measure.quantity
        if name is None:
            code = {"time": model.TIME, "clock": model.CLOCK}.get(quantity, model.SYSTEM_DEMAND)
            return MeasuredQuantity(code, unit=network.si("flow") if code == model.SYSTEM_DEMAND else 1.0)
        if quantity in ("level", "pressure", "head"):
            node, store = arrays.node(name), arrays.store(name)
            datum = 0.0 if quantity == "head" else float(arrays.hydraulics.nodes.elevation[node])
            unit = network.si("pressure" if quantity == "pressure" else "length")
            return (
                MeasuredQuantity(model.LEVEL, store, datum, unit)
                if store >= 0
                else MeasuredQuantity(model.HEAD, node, datum, unit)
            )
        if quantity in ("fill_time", "drain_time"):
            return MeasuredQuantity(
                model.FILL_TIME if quantity == "fill_time" else model.DRAIN_TIME, arrays.store(name)
            )
        if quantity == "demand":
            return MeasuredQuantity(model.DEMAND, arrays.node(name), unit=network.si("flow"))
        k = arrays.link(name)
        if quantity == "power":
            return MeasuredQuantity(model.POWER, int(arrays.hydraulics.links.part[k]))
        if quantity == "setting":
            return MeasuredQuantity(model.SETTING, k, unit=setting_unit(network, network.links[name]))
        return (
            MeasuredQuantity(model.FLOW, k, unit=network.si("flow"))
            if quantity == "flow"
            else MeasuredQuantity(model.STATUS, k)
        )

    def set_point(self, measured: MeasuredQuantity, relation: str, value: SetPoint) -> int:
        """A test against a number or a timetable. With no relation, it is only sampled."""
        if isinstance(value, Timetable):
            return self._test(measured, relation, 1.0, signal=self._signals.profile(value))
        return self._test(measured, relation, value)

    def simple(self, when: Compare, action: int) -> int:
        measured = self.resolve(when.measure)
        shift = (
            (HEAD_TOLERANCE if "<" in when.relation else -HEAD_TOLERANCE)
            if measured.quantity == model.HEAD
            else 0.0
        )
        return self._test(measured, when.relation, float(when.value), shift=shift, control=action)

    def rule(self, condition: Condition, from_inp: bool) -> int:
        """All rules must be added before any other test."""
        self._rule = len(self._first_condition) - 1
        root = self._add(condition, from_inp)
        self._rule, self._groups_of_rules = NOBODY, len(self._groups)
        self._has_delay.append(any(row[0] == model.HELD for row in self._logic[self._first_condition[-1] :]))
        self._first_condition.append(root + 1)
        if not (from_inp and self._epanet_mode):
            self._decisive.append(root)
        return root

    def comparisons(self) -> Comparisons:
        names = "quantity element datum relation threshold signal shift exact control rule turns_at_midnight"
        return Comparisons(count=len(self._tests), **columns(self._tests, names))

    def groups(self, comparisons: Comparisons) -> ThresholdGroups:
        groups = self._groups.values()
        threshold, shift = comparisons.threshold.tolist(), comparisons.shift.tolist()
        first = offsets(map(len, groups))
        return ThresholdGroups(
            count=len(groups), of_rules=self._groups_of_rules, first=first, low=first[:-1], high=first[1:],
            order=[test for group in groups for test in sorted(group, key=threshold.__getitem__)],
            margin=[max(abs(shift[test]) for test in group) + _LEAST_MARGIN for group in groups],
        )  # fmt: skip

    def logic(self, actions: Sequence[range]) -> Logic:
        """`actions` has the numbers of each rule's actions."""
        logic = columns(self._logic, "operation operand seconds needs_solution")
        operands = logic.pop("operand")
        decisive = np.zeros(len(operands), bool)
        decisive[self._decisive] = True
        return Logic(
            count=len(operands), first=offsets(map(len, operands)), decisive=decisive,
            operand=[operand for group in operands for operand in group], **logic,
            rules=len(actions), tree=tree_size(len(actions)), first_condition=self._first_condition,
            first_action=[own.start for own in actions], action_count=[len(own) for own in actions],
            has_delay=self._has_delay,
        )  # fmt: skip

    def _test(
        self, measured: MeasuredQuantity, relation: str, value: float, *,
        signal: int = ONE, shift: float = 0.0, exact: bool = True, control: int = NOBODY,
        in_window: bool = False,
    ) -> int:  # fmt: skip
        mask, threshold = _RELATIONS.get(relation, 0), value * measured.unit
        if measured.quantity == model.CLOCK and relation in ("=", "!="):
            threshold %= DAY
        if measured.quantity == model.LEVEL and mask in (ABOVE, BELOW):
            # No level passes a tank's limit, so a test for that must mean reaching it.
            stores = self._arrays.hydraulics.stores
            limit = (stores.highest if mask == ABOVE else stores.lowest)[measured.element]
            mask += EQUAL * (abs(threshold + measured.datum - limit) <= ROUND_OFF)
        at_midnight = measured.quantity == model.CLOCK and relation not in ("=", "!=") and not in_window
        if mask:
            key: tuple[Any, ...] = (*measured[:3], signal, exact, self._rule == NOBODY)
            if measured.quantity == model.CLOCK:  # a time outside the day has no place in its order
                key += (at_midnight, None if 0 <= threshold < DAY else threshold)
            self._groups.setdefault(key, []).append(len(self._tests))
        self._tests.append(
            (*measured[:3], mask, threshold, signal, shift, exact, control, self._rule, at_midnight)
        )
        return len(self._tests) - 1

    def _node(self, operation: int, operands: list[int], seconds: float = 0.0) -> int:
        if operation == model.COMPARISON:
            needs_solution = model.requires_solution(self._tests[operands[0]][0])
        else:
            needs_solution = any(self._logic[operand][3] for operand in operands)
        self._logic.append((operation, tuple(operands), seconds, needs_solution))
        return len(self._logic) - 1

    def _flag(self, signal: int) -> int:
        return self._node(model.COMPARISON, [self._test(MeasuredQuantity(model.SIGNAL, signal), ">", 0.5)])

    def _window(self, window: Window) -> int:
        """A window that is the same every day is two clock times, which are sorted with the others."""
        if window.days or window.months or (window.end - window.start) % DAY == 0:
            if window not in self._windows:
                self._windows[window] = self._signals.profile(Timetable(((window, 1.0),)))
            return self._flag(self._windows[window])
        edges = [
            self._node(model.COMPARISON, [self._test(MeasuredQuantity(model.CLOCK), *edge, in_window=True)])
            for edge in ((">=", window.start), ("<", window.end))
        ]
        return self._node(model.ALL if window.start < window.end else model.ANY, edges)

    def _add(self, condition: Condition, from_inp: bool) -> int:
        match condition:
            case AllOf(parts) | AnyOf(parts):
                operation = model.ALL if isinstance(condition, AllOf) else model.ANY
                return self._node(operation, [self._add(part, from_inp) for part in parts])
            case Not(part):
                return self._node(model.NOT, [self._add(part, from_inp)])
            case Held(part, seconds):
                self._decisive.append(self._add(part, from_inp))
                return self._node(model.HELD, self._decisive[-1:], seconds)
            case During(window):
                return self._window(window)
            case InPeriod(period, name):
                tariffs = [tariff for tariff in self._scenario.tariffs if name in (None, tariff.name)]
                return self._node(
                    model.ANY, [self._flag(self._signals.period(tariff, period)) for tariff in tariffs]
                )
        return self._comparison(condition, from_inp)

    def _comparison(self, compare: Compare, from_inp: bool) -> int:
        measured, relation = self.resolve(compare.measure), compare.relation
        timed = measured.quantity in (model.TIME, model.CLOCK)
        exact = not self._epanet_mode or (timed and not from_inp)

        def leaf(relation: str, value: float, shift: float = 0.0) -> int:
            return self._node(
                model.COMPARISON, [self._test(measured, relation, value, shift=shift * measured.unit, exact=exact)]
            )

        if isinstance(compare.value, str):
            return leaf(relation, COMMANDS[compare.value])
        if timed:
            return leaf(relation, compare.value)
        low, high = compare.value - _RULE_TOLERANCE, compare.value + _RULE_TOLERANCE
        if relation == "=":
            return self._node(model.ALL, [leaf(">=", low), leaf("<=", high)])
        if relation == "!=":
            return self._node(model.ANY, [leaf("<", low), leaf(">", high)])
        shift = _EPANET_SHIFTS[relation] * _RULE_TOLERANCE if from_inp and self._epanet_mode else 0.0
        return leaf(relation, compare.value, shift)
