"""The least source head, pump head or valve setting that gives a pressure."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from controls.core.signals import ONE
from eps.simulation.core import model
from eps.simulation.core.advance import APPROACH, CLOSE
from eps.simulation.engine import Engine
from eps.simulation.settings import Duration
from eps.studies.design.arguments import Names, Pressure, one_of, pressure_head, pressure_junctions, some_of
from eps.studies.design.instant import Instant, fix_pump_head
from eps.studies.design.reach import out_of_reach
from eps.studies.design.search import (
    INFEASIBLE,
    RequirementMargin,
    least_margin,
    narrow_bracket,
    unregulated_margin,
)
from eps.studies.design.tables import listed
from scenarios.clock import moment_text
from scenarios.scenario import Scenario
from steady.arrays.build import setting_unit
from steady.common.arguments import argument_error
from steady.common.errors import SolveError
from steady.common.formatting import named
from steady.core.model import ACTIVE, OPEN, OPEN_UNREGULATED
from steady.jit.blocks import Reals
from steady.network.network import Network, setting_quantity

_DOUBLINGS = 2.0 ** np.arange(11)  # 1 to 1024: as metres, beyond any real head
_DRAWN_DOWN = 0.05  # of a tank's capacity; a greater loss over the run earns a warning
_SLACK = 1e-5  # m; a valve that holds exactly the pressure required must not fail by round-off


@dataclass(frozen=True)
class Least:
    """The answer of `eps.design.least_setting`, in the model's units.

    Attributes:
        element: The ID of the reservoir, pump or valve.
        quantity: What was varied: "head" or "setting".
        value: The least value that gives the pressure.
        unit: The unit of `value`.
        node: The junction that then has the lowest pressure.
        pressure: That pressure.
        time: When it occurs, since the start of the run.
        left_out: The customers who lack the pressure for a reason that this element cannot change.

    Example:
        >>> least = eps.design.least_setting(eps.read("town.inp"), "PRV1", "30 m", "J26", at="18:00")
        >>> print(least.quantity, round(least.value, 2), least.unit, least.node)
        setting 30.0 m J26
    """

    element: str
    quantity: str
    value: float
    unit: str
    node: str
    pressure: float
    time: pd.Timedelta
    _sentence: str = field(repr=False)
    left_out: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self._sentence


class _Variable(NamedTuple):
    """What is varied, in SI units. `candidates` rises through the values to try, and `start` is one of them."""

    quantity: str
    unit: str
    size: float  # of the unit
    candidates: list[float]
    start: float
    apply: Callable[[Engine, float], None]

    def text(self, value: float) -> str:
        return f"{value / self.size:.6g} {self.unit}".rstrip()


def least_setting(
    scenario: Scenario,
    element: str,
    pressure: Pressure,
    nodes: Names | None = None,
    *,
    at: Duration = 0,
    peaking: float = 1.0,
    whole_run: bool = False,
) -> Least:
    """The least head of a reservoir, head added by a pump, or setting of a valve, that gives `nodes` a pressure.

    Args:
        scenario: The model, from `eps.read` or `eps.define`.
        element: The ID of a reservoir, pump or valve. If two share it, write "reservoir 9" or "pump 9".
        pressure: The pressure required: text with a unit, or a number in the model's.
        nodes: The junctions that need it. By default, the customers: those with demand or a fire. Any who
            already lack it and lie beside a tank, or in a zone that the element does not govern, are left out.
        at, peaking: The moment, and a factor on its demands, as in `eps.solve`.
        whole_run: Require the pressure at every step of the run, and not at one moment.

    Returns:
        A `Least`, which prints as a sentence.

    Raises:
        SolveError: No value gives the pressure, or other sources give it without this reservoir.

    Example:
        >>> least = eps.design.least_setting(eps.read("town.inp"), "PRV1", "30 m", "J26", at="18:00")
        >>> print(least)
        The least setting of valve PRV1 is 30 m: junction J26 has 30 m at day 1 18:00.
    """
    instant = Instant(scenario, at, peaking, None) if whole_run else Instant(scenario, at, peaking)
    network = instant.network
    if whole_run and instant.time > 0:
        raise argument_error("at", "a whole run has no single time", "Ask about one or the other.")
    kind, name = _find(network, element)
    variable = {"reservoir": _source, "pump": _pump, "valve": _valve}[kind](instant, name, whole_run)
    names = some_of(
        pressure_junctions(scenario) if nodes is None else nodes, network.junctions, "junction", "nodes"
    )
    required = pressure_head(pressure, network, "pressure")
    trials, left_out = _Trials(instant, names, required, whole_run), []
    if nodes is None and (present := trials.pressures_with(lambda engine: None)):
        is_throttle = kind == "valve" and network.valves[name].type in ("TCV", "PBV", "PSV")
        best = variable.candidates[0 if is_throttle else -1]
        at_best = functools.cache(
            lambda: (
                trials.pressures_with(lambda engine: variable.apply(engine, best))
                or dict.fromkeys(names, math.inf)
            )
        )
        left_out = out_of_reach(network, (kind, name), required - _SLACK, present, at_best)
        kept = present.keys() - set(left_out)
        trials = _Trials(instant, [each for each in names if each in kept], required, whole_run)
    exceptions = _exceptions(left_out, f"{kind} {name}", trials.text(_SLACK))
    ignored = set(trials.already_unregulated()) - {name}
    margin_at = functools.cache(
        lambda value: trials.margin_with(lambda engine: variable.apply(engine, value), ignored)
    )
    subject = f"{variable.quantity} of {kind} {name}"

    good = _find_sufficient(variable, margin_at)
    if margin_at(good).margin < 0:
        message = f"No {subject} gives {trials.text(_SLACK)}. At best, with {variable.text(good)}, "
        raise SolveError(
            f"{message}{trials.outcome(margin_at(good))}.{exceptions}",
            margin_at(good).time,
            [margin_at(good).element],
        )
    for lower in reversed([value for value in variable.candidates if value < good]):
        if margin_at(lower).margin < 0:
            good = narrow_bracket(lambda value: margin_at(value).margin, good, lower, 1e-7 * (good - lower))[0]
            break
        good = lower
    else:
        if kind == "reservoir":
            message = f"There is no least {subject}: other sources give {trials.text(_SLACK)} without it."
            raise SolveError(message + exceptions, instant.time, [name])
    found = margin_at(good)
    caution = trials.drawdown(lambda engine: variable.apply(engine, good)) if whole_run else ""
    return Least(
        name, variable.quantity, good / variable.size, variable.unit, found.element, trials.pressure(found.margin),
        pd.Timedelta(seconds=round(found.time, 6)),
        f"The least {subject} is {variable.text(good)}: {trials.outcome(found)}.{caution}{exceptions}",
        tuple(left_out),
    )  # fmt: skip


def _exceptions(left_out: list[str], element: str, pressure: str) -> str:
    if not left_out:
        return ""
    return (
        f" Left out, as already below {pressure} and not governed by {element}: {named('junction', left_out, 6)}."
    )


def _find_sufficient(variable: _Variable, margin_at: Callable[[float], RequirementMargin]) -> float:
    """A value that gives the pressure, or else the best. A valve may help one side at the cost of the other."""
    candidates, first = variable.candidates, variable.candidates.index(variable.start)
    order = [*candidates[first:], *reversed(candidates[:first])]
    for value in order:
        if margin_at(value).margin >= 0:
            return value
    greatest = max(margin_at(value).margin for value in order)
    best = next(value for value in order if margin_at(value).margin >= greatest - 1e-3)
    position = candidates.index(best)
    bounds = candidates[max(position - 1, 0)], candidates[min(position + 1, len(candidates) - 1)]
    between = float(minimize_scalar(lambda value: -margin_at(value).margin, bounds=bounds, method="bounded").x)
    return between if margin_at(between).margin >= min(greatest + 1e-3, 0) else best


class _Trials:
    def __init__(self, instant: Instant, names: list[str], required: float, whole_run: bool) -> None:
        self._instant, self._names, self._required, self._whole_run = instant, names, required - _SLACK, whole_run
        self._places = instant.nodes(names)
        instant.run.inputs.stale = True

    def already_unregulated(self) -> list[str]:
        """The valves that already cannot hold their settings."""
        try:
            return self._unregulated_valves(self._solved(self._instant.engine.fork()))
        except SolveError:
            return []

    def margin_with(self, change: Callable[[Engine], None], ignored: set[str]) -> RequirementMargin:
        change(engine := self._instant.engine.fork())
        try:
            self._solved(engine)
        except SolveError as error:
            return RequirementMargin(INFEASIBLE, "", "the network has no solution", error.time)
        for valve in self._unregulated_valves(engine):
            if valve not in ignored:
                return unregulated_margin(valve)._replace(time=math.nan if self._whole_run else engine.now)
        lowest, times = self._lowest(engine)
        worst = least_margin(self._names, lowest - self._required)
        return worst._replace(time=float(times[self._names.index(worst.element)]))

    def pressures_with(self, change: Callable[[Engine], None]) -> dict[str, float]:
        """Each junction's lowest pressure, in metres. Empty if the network has no solution."""
        change(engine := self._instant.engine.fork())
        try:
            return dict(zip(self._names, self._lowest(self._solved(engine))[0].tolist(), strict=True))
        except SolveError:
            return {}

    def _lowest(self, engine: Engine) -> tuple[Reals, Reals]:
        """Each junction's lowest pressure, which is NaN if it is cut off, and the time of that."""
        nodes, statistics, places = engine.run.hydraulics.nodes, engine.run.statistics, self._places
        cut, lowest = nodes.cut[places], (nodes.head - nodes.elevation)[places]
        times = np.full(len(places), engine.now)
        if self._whole_run:
            slots = statistics.first[model.ISOLATED] + places
            isolated, lowest = statistics.seen[slots], -statistics.negated_lowest[places]
            cut, times = (
                isolated | np.isinf(lowest),
                np.where(isolated, statistics.began[slots], statistics.lowest_at[places]),
            )
        return np.where(cut, math.nan, lowest), times

    def drawdown(self, change: Callable[[Engine], None]) -> str:
        """A warning, if the least setting relies on the water that the tanks began with."""
        change(engine := self._instant.engine.fork())
        stores, arrays = self._instant.hyd.stores, self._instant.arrays
        lost = engine.index.first_volume - self._solved(engine).run.accounts.volume
        lower = lost > _DRAWN_DOWN * (stores.most - stores.least)
        tanks = [name for name in arrays.network.tanks if lower[arrays.store(name)]]
        return f" Tank {listed(tanks)} ends lower than it began, so a longer run may need more." if tanks else ""

    def pressure(self, margin: float) -> float:
        return (self._required + margin) / self._instant.network.si("pressure")

    def text(self, margin: float) -> str:
        return f"{round(self.pressure(margin), 3) + 0.0:g} {self._instant.network.units.label('pressure')}"

    def outcome(self, worst: RequirementMargin) -> str:
        times = self._instant.engine.index.scenario.times
        when = "" if math.isnan(worst.time) or not times.duration else f" at {moment_text(worst.time, times)}"
        return (worst.fault or f"junction {worst.element} has {self.text(worst.margin)}") + when

    def _solved(self, engine: Engine) -> Engine:
        engine.keep()
        if self._whole_run:
            engine.reach(engine.run.duration)
        engine.call(engine.now, CLOSE if self._whole_run else APPROACH)
        return engine

    def _unregulated_valves(self, engine: Engine) -> list[str]:
        links, statistics = engine.run.hydraulics.links, engine.run.statistics
        forced = links.state == OPEN_UNREGULATED
        if self._whole_run:
            first = statistics.first[model.UNABLE_TO_REGULATE]
            forced[links.automatic] |= statistics.seen[first : first + len(links.automatic)]
        return [name for name in self._instant.network.valves if forced[self._instant.arrays.link(name)]]


def _find(network: Network, element: str) -> tuple[str, str]:
    groups = {"reservoir": network.reservoirs, "pump": network.pumps, "valve": network.valves}
    spellings: dict[str, list[tuple[str, str]]] = {}
    for kind, group in groups.items():
        for name in group:
            for spelling in (name, f"{kind} {name}"):
                spellings.setdefault(spelling, []).append((kind, name))
    matches = spellings[one_of(element, spellings, "reservoir, pump or valve", "element")]
    if len(matches) > 1:
        choices = " or ".join(f'"{kind} {name}"' for kind, name in matches)
        raise argument_error("element", f"{element!r} names two elements", f"Write {choices}.")
    return matches[0]


def _source(instant: Instant, name: str, whole_run: bool) -> _Variable:
    """At an instant, the head itself; over a run, the head that the reservoir's pattern multiplies."""
    network, store = instant.network, instant.arrays.store(name)

    def apply(engine: Engine, head: float) -> None:
        own = engine.run.inputs
        own.reservoir_head[store] = head
        if not whole_run:
            own.reservoir_signal = np.where(
                np.arange(len(own.reservoir_signal)) == store, ONE, own.reservoir_signal
            )

    start = float(instant.run.inputs.reservoir_head[store])
    candidates = [*(start - _DOUBLINGS[::-1]), start, *(start + _DOUBLINGS)]
    return _Variable("head", network.units.label("length"), network.si("length"), candidates, start, apply)


def _pump(instant: Instant, name: str, whole_run: bool) -> _Variable:
    """At an instant it is made to run; over a run, its controls still switch it."""
    network = instant.network
    if network.pumps[name].turbine:
        raise argument_error(
            "element", f"{name} is a turbine, which adds no head", "Name a reservoir, pump or valve."
        )

    def apply(engine: Engine, head: float) -> None:
        fix_pump_head(engine, name, head)
        if not whole_run:
            engine.command(instant.arrays.link(name), OPEN, 1.0)

    return _Variable("head", network.units.label("length"), network.si("length"), [0.0, *_DOUBLINGS], 32, apply)


def _valve(instant: Instant, name: str, _whole_run: bool) -> _Variable:
    """It is held at the setting, against its controls."""
    network, valve = instant.network, instant.network.valves[name]
    if valve.type == "GPV":
        raise argument_error("element", f"valve {name} is a GPV, which has no setting", "Name another valve.")

    def apply(engine: Engine, setting: float) -> None:
        engine.command(instant.arrays.link(name), ACTIVE, setting)

    size, quantity = setting_unit(network, valve), setting_quantity(valve)
    unit = network.units.label(quantity) if quantity else "%" if valve.type == "PCV" else ""
    candidates = {"FCV": 1e-4 * _DOUBLINGS**2, "TCV": _DOUBLINGS**2, "PCV": 100 / _DOUBLINGS}.get(
        valve.type, _DOUBLINGS
    )
    start = valve.setting * size
    return _Variable("setting", unit, size, sorted({0.0, start, *candidates}), start, apply)
