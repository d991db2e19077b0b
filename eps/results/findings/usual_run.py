"""The same scenario without its incidents, which shows what they bring about and what happens anyway."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Literal

from eps.results.data import results_of
from eps.results.findings.history import RunHistory
from eps.results.limits import Outcome, outcome_of
from eps.simulation.engine import Engine
from scenarios.limits import LIMIT_KINDS
from steady.common.errors import SolveError

# An incident shifts the pumps' cycles, which alone can change a problem by nearly this much.
_MUCH_MORE = 1.5  # times its usual duration or flow
_LOWER_PRESSURE = 1.0  # m
_LOWER_LEVEL = 0.02  # of a tank's range
_GREATER_FLOW = 1.05  # times the usual peak

Kind = Literal["junction", "tank", "link"]
_EXTREMES = {
    "junction": ("extremes.nodes", "min_pressure"),
    "tank": ("extremes.tanks", "min_level"),
    "link": ("extremes.links", "max_flow"),
}
_TROUBLES = {
    "junction": ("isolated", "short", "negative_pressure", "low_pressure"),  # the worst first
    "tank": ("empty",),
    "link": (
        "beyond_curve", "run_out", "not_delivering", "cavitating", "overwhelmed", "undersupplied", "reversed",
        "breaker_shut",
    ),
}  # fmt: skip
_AT_LEAST_AS_BAD = {  # for a kind of finding, the conditions that it stands for, and any that are worse
    "tank_empty": _TROUBLES["tank"],
    "isolated": _TROUBLES["junction"][:1],
    "unserved": _TROUBLES["junction"][:2],
    "negative_pressure": _TROUBLES["junction"][:3],
    "low_pressure": _TROUBLES["junction"],
}


class UsualRun:
    """It is simulated only when first needed. If it cannot be had, nothing is known to happen anyway."""

    def __init__(self, run: RunHistory) -> None:
        self._run = run

    @cached_property
    def _usual(self) -> RunHistory | None:
        """Changes by hand cannot be repeated, and nobody who has stopped a run wants to wait for another."""
        results = self._run.results
        if not results.complete or results.changed_by_hand:
            return None
        engine = Engine.start(replace(results.scenario, incidents=()), results.settings, record=())
        engine.compresses_traces = True
        try:
            engine.reach(results.reached)
        except SolveError:
            return None
        usual = results_of(engine)
        return RunHistory(usual.converted(results.other_units, dated=False) if results.other_units else usual)

    @cached_property
    def _outcomes(self) -> list[tuple[Outcome, Outcome]]:
        """Of each limit, with and without the incidents. Water quality is not simulated again."""
        if self._usual is None:
            return []
        limits = (limit for limit in self._run.scenario.limits if not LIMIT_KINDS[limit.kind].series)
        return [(outcome_of(self._run, limit), outcome_of(self._usual, limit)) for limit in limits]

    @cached_property
    def _new_offenders(self) -> set[tuple[str, str]]:
        """The kind and the ID of each element that breaks a limit only with the incidents."""
        return {
            (LIMIT_KINDS[own.limit].element, name)
            for own, usual in self._outcomes
            for name in set(own.offenders).difference(usual.offenders)
        }

    def breaks(self, outcome: Outcome) -> bool:
        """Whether this limit is broken anyway, by however little."""
        return any(own.text == outcome.text and not usual.holds for own, usual in self._outcomes)

    def has_finding(self, kind: str, name: str) -> bool:
        """Whether this element is in such trouble anyway, for however short a time."""
        usual = self._usual
        return usual is not None and any(name in usual.spans(each) for each in _AT_LEAST_AS_BAD.get(kind, ()))

    def is_alike(self, kind: Kind, name: str) -> bool:
        """Whether the element fares about as badly anyway."""
        if self._usual is None or self.is_new(kind, name):
            return False
        own, usual = self._extremes(kind, name)
        if kind == "link":
            is_worse = own > _GREATER_FLOW * usual
        elif kind == "junction":
            is_worse = own < usual - self._run.metres(_LOWER_PRESSURE, "pressure")
        else:
            tank = self._run.network.tanks[name]
            is_worse = own < usual - _LOWER_LEVEL * self._run.given(tank.max_level - tank.min_level, "length")
        return not is_worse and all(
            own <= _MUCH_MORE * (usual or 0.0) for own, usual in self._durations(kind, name)
        )

    def is_new(self, kind: Kind, name: str) -> bool:
        """Whether only the incidents give the element some trouble, a broken limit or a much greater flow."""
        if self._usual is None:
            return False
        own, usual = self._extremes(kind, name)
        if (kind, name) in self._new_offenders or (kind == "link" and own > _MUCH_MORE * usual):
            return True
        return any(usual is None for _, usual in self._durations(kind, name))

    def _extremes(self, kind: Kind, name: str) -> tuple[float, float]:
        """With and without the incidents."""
        assert self._usual is not None
        table, column = _EXTREMES[kind]
        return self._run.plain(table).at(name, column), self._usual.plain(table).at(name, column)

    def _durations(self, kind: Kind, name: str) -> Iterator[tuple[float, float | None]]:
        """Of each of its troubles, in seconds, with and without the incidents. None if it then never occurs."""
        assert self._usual is not None
        for condition in _TROUBLES[kind]:
            if own := self._run.spans(condition).get(name):
                usual = self._usual.spans(condition).get(name)
                yield own.seconds, usual.seconds if usual else None
