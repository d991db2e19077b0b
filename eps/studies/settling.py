"""`eps.settled_day`: repeats a day until the tanks end it as they began it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controls.profiles import Pattern
from eps.simulation.engine import Engine
from eps.simulation.settings import Duration, Method, RunSettings, resolve_arguments
from eps.studies.calibration.links import with_link_states
from eps.studies.calibration.shifting import with_tank_levels
from scenarios.scenario import Scenario
from steady.arrays.build import setting_unit
from steady.common.errors import InputError, Problem, SolveError
from steady.common.formatting import amount, counted, span
from steady.common.units import DAY, HOUR
from steady.core.model import CLOSED
from steady.jit.blocks import Reals

_SETTLED = 0.01  # m: how near every tank must be to the level that it is tending to
_NOISE = 0.0005  # m: a change in a day that is no more than the error of its steps
_SAME_SETTING = 0.01  # relative; a speed loop's output never repeats exactly
_MOST_DAYS = 100
_LONGEST_CYCLE = 14  # days; also the number of days over which an unsettled range is reported


class _DayEnd(NamedTuple):
    """What one day hands on to the next."""

    levels: Reals  # m, for each tank
    links: dict[str, float | str]  # each controlled link's command, as in a control


def settled_day(scenario: Scenario, method: Method = "adaptive", *, duration: Duration | None = None) -> Scenario:
    """Repeats the scenario's first day until the tanks settle, so that results do not hang on starting levels.

    Each repeat starts with the tank levels and the pump and valve states that the last one ended with. Incidents
    are left out of the repeats, and happen in the settled day.

    Args:
        scenario: The scenario to settle.
        method: "adaptive" or "epanet", as for `simulate`. Simulate the outcome with the same one.
        duration: The period to repeat, if it is not 24 h: "7 d" suits weekly patterns.

    Returns:
        A scenario of that duration which starts in the settled state. Its last note says how long that took.

    Raises:
        SolveError: If there is no settled day. That is common with level controls, whose cycles need not fit
            into 24 h. The message says which tank varies most, or after how many days the cycle repeats.

    Example:
        >>> hours = {"P1": {"on": "00:00-24:00"}, "P3": {"on": "22:00-09:00"}}
        >>> nights = eps.read("town.inp").edit(schedules=hours)
        >>> levels = eps.simulate(eps.settled_day(nights)).tanks["level"]
        >>> bool((levels.iloc[-1] - levels.iloc[0]).abs().max() < 0.01)
        True
    """
    scenario, settings = resolve_arguments(scenario, method, DAY if duration is None else duration, None, None)
    if scenario.times.duration <= 0:
        raise InputError(
            Problem("a period of no length cannot be repeated", 'Give one like "24 h".', key="duration")
        )
    undisturbed = replace(scenario, incidents=())
    states = [_end_state(undisturbed, settings)]
    while not _has_settled(states):
        if len(states) == _MOST_DAYS:
            raise SolveError(_why_unsettled(scenario, states), elements=[_most_variable(scenario, states)[0]])
        try:
            states.append(_end_state(_started_in(undisturbed, states[-1]), settings))
        except SolveError as error:
            raise SolveError(f"In repeat {len(states) + 1}: {error}", error.time, error.elements) from None
    settled = _started_in(scenario, states[-1])
    return replace(settled, notes=(*settled.notes, *_notes(scenario, len(states))))


def _end_state(scenario: Scenario, settings: RunSettings) -> _DayEnd:
    engine, network = Engine.start(scenario, settings, record=()), scenario.network
    engine.reach(scenario.times.duration)
    hyd, commands = engine.run.hydraulics, engine.run.controls.commands
    tanks = hyd.stores.node[hyd.stores.first_tank :]
    names, order = list(network.links), engine.index.arrays.layout.link_order
    links: dict[str, float | str] = {}
    for k in commands.link[: commands.count]:
        link, setting = network.links[names[order[k]]], float(hyd.links.setting[k])
        if hyd.links.command[k] == CLOSED:
            links[link.id] = "closed"
        else:
            links[link.id] = "open" if math.isnan(setting) else setting / setting_unit(network, link)
    return _DayEnd(hyd.nodes.head[tanks] - hyd.nodes.elevation[tanks], links)


def _started_in(scenario: Scenario, state: _DayEnd) -> Scenario:
    network = with_link_states(scenario.network, state.links)
    levels = dict(zip(network.tanks, (state.levels / network.si("length")).tolist(), strict=True))
    return replace(scenario, network=with_tank_levels(network, levels))


def _distance(first: _DayEnd, second: _DayEnd) -> float:
    """The greatest difference in a level (m), or infinity if some link is in another state."""
    for name, state in first.links.items():
        other = second.links[name]
        if isinstance(state, str) or isinstance(other, str):
            if state != other:
                return math.inf
        elif not math.isclose(state, other, rel_tol=_SAME_SETTING):
            return math.inf
    return float(np.abs(first.levels - second.levels).max(initial=0.0))


def _has_settled(states: list[_DayEnd]) -> bool:
    """A slow drift changes little in a day. If each change is r times the last, d·r/(1 - r) is still to come."""
    if len(states) < 2:
        return False
    change = _distance(states[-1], states[-2])
    if change <= _NOISE:
        return True
    before = _distance(states[-2], states[-3]) if len(states) > 2 else math.inf
    return change < before < math.inf and change / (1 - change / before) <= _SETTLED


def _most_variable(scenario: Scenario, states: list[_DayEnd]) -> tuple[str, Reals]:
    """The tank whose level at the start of the day varies most, and its recent levels in the model's unit."""
    levels = np.array([state.levels for state in states[-_LONGEST_CYCLE:]]) / scenario.network.si("length")
    if not levels.size:
        return "", np.zeros(_LONGEST_CYCLE)
    tank = int(np.ptp(levels, axis=0).argmax())
    return list(scenario.network.tanks)[tank], levels[:, tank]


def _why_unsettled(scenario: Scenario, states: list[_DayEnd]) -> str:
    period, unit = scenario.times.duration, scenario.network.units.label("length")
    noun = "day" if period == DAY else "period"
    opening = f"{scenario.name or 'The scenario'} has no settled {noun}"
    for length in range(2, _LONGEST_CYCLE + 1):
        if all(_distance(states[-i], states[-i - length]) <= _SETTLED for i in range(1, length + 1)):
            if _distance(states[-1], states[-2]) <= _SETTLED:
                break  # only a slow drift
            remedy = f'Give the duration "{length * period / HOUR:g}h" to settle that.'
            return f"{opening}: it repeats only every {length} {noun}s. {remedy}"
    tank, levels = _most_variable(scenario, states)
    steps, tried = np.diff(levels), f"{opening}. After {len(states)} {noun}s"
    if (steps > 0).all() or (steps < 0).all():
        way = "rises" if steps[-1] > 0 else "falls"
        return f"{tried}, tank {tank} still {way} by {amount(abs(steps[-1]), unit)} a {noun}. Check its supply."
    varies = (
        f"tank {tank} starts them at anything from {amount(levels.min(), unit)} to {amount(levels.max(), unit)}"
    )
    return (
        f"{tried}, {varies if tank else 'its links still start them in different states'}. The cycles of level"
        f" controls seldom fit into {span(period)}. Judge it by an ordinary run of two weeks or more."
    )


def _notes(scenario: Scenario, repeats: int) -> list[str]:
    period, step = scenario.times.duration, scenario.times.pattern_step
    notes = []
    cycles = (len(each.factors) * step for each in scenario.patterns.values() if isinstance(each, Pattern))
    if (longest := max(cycles, default=0.0)) > period:
        notes.append(f"The patterns run for {span(longest)}, and only their first {span(period)} was repeated.")
    took = counted(repeats, "day") if period == DAY else f"{counted(repeats, 'period')} of {span(period)}"
    return [*notes, f"The tanks settled within {took}. This run starts from their settled levels."]
