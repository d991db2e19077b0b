"""Old water and low residuals, each told by the place where it arises; and quality that has not settled.

These checks use pandas, and import it only once they know that the run has water quality.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import NO_CAUSE, Cause, Diagnosis
from eps.results.findings.finding import Finding, Severity
from eps.results.findings.history import RunHistory
from eps.results.findings.isolation import isolation_cause
from eps.results.findings.quality_origins import Origin, StaleWater
from eps.results.findings.tanks import drawing_down
from eps.results.limits import Outcome, covered, quality_slack
from eps.results.quality_figures import is_stagnant, quality_extremes, served_nodes, unsettled_ages
from steady.common.formatting import amount, capital, counted, named, number, span
from steady.common.units import HOUR

if TYPE_CHECKING:
    import pandas as pd

OLD, VERY_OLD = 72.0, 168.0  # h; where no limit is set, these earn a note and a warning
LOW_RESIDUAL = 0.2  # mg/L; the usual least for free chlorine at the tap
_GONE = 1e-3  # of the highest concentration; anything less counts as equally stale
_AS_OLD_AS_THE_RUN = 0.8  # of the time since the start
_NEARLY = 0.98  # of a customer's age; a tank with less is not said to explain all of it
_LONG_CUT = 12 * HOUR  # a junction that is cut off for less has some other reason for stale water
_RESTORE = "Restore its supply, and flush the main before the water is used."
_UNTIL_SETTLED = "add --until-settled, or in Python use eps.settled_quality"


class _Reading(NamedTuple):
    """The lowest value of each node, when it was reached, and words for that if it is not one moment."""

    values: pd.Series
    times: pd.Series
    period: str = ""


def old_water(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    if (ages := quality_extremes(run, "age")) is None:
        return
    (bounds, is_limited), worst, times = _bounds(run, "max_age", OLD), ages["max"], ages["max_time"]
    is_over = worst[bounds.index] > bounds + quality_slack(run.results.settings, bounds)
    water = StaleWater(run, worst.to_numpy(), ages["last_day_min"].fillna(ages["min"]).to_numpy())
    oldest, initial = worst[bounds.index[is_over]].sort_values(ascending=False), _with_initial_water(run, ages)
    for origin, nodes in _by_origin(run, water, oldest, times, initial):
        first, bound = nodes[0], "max_age" if is_limited else _age(OLD)
        extent = "at least" if first in initial else "up to"
        message = (
            f"Water is {extent} {_age(worst[first])} old at {_node(run, first)}, at {run.clock(times[first])}"
        )
        message += f", and over {bound} at {counted(len(nodes) - 1, 'other node')}." if nodes[1:] else "."
        if origin is None:
            cause = "No one tank or dead end accounts for most of that age."
            action = "Follow the age on the map to find where it builds up. Look for large mains with little flow."
        elif origin.kind == "initial":
            cause = "That is most or all of the run so far, which is too short to show how old it gets, or where."
            action = f"Find its true age and cause before changing anything: {_UNTIL_SETTLED}."
        elif origin.kind == "cut off":
            cause, action = "The water stands still while it is cut off.", _RESTORE
        elif origin.kind == "dead end":
            cause = f"It is at most {_age(worst[origin.branches_at])} old {_dead_end(run, origin)}."
            action = (
                f"Flush the dead end at {_node(run, first)} regularly, join it into a loop, or make it smaller."
            )
        elif origin.kind == "tank":
            cause = f"Water comes there from tank {origin.name}, where it is up to {_age(worst[origin.name])} old"
            cause += ", and ages further in the pipes." if worst[origin.name] < _NEARLY * worst[first] else "."
            action = _turn_over(run, origin.name)
        else:
            cause = f"Reservoir {origin.name} supplies it at {_age(worst[origin.name])} old."
            action = f"Check the initial age of reservoir {origin.name}, which it keeps throughout the run."
        severity: Severity = "warning" if is_limited or worst[first] > VERY_OLD else "note"
        text = message if origin and origin.kind == "tank" and origin.name == first else f"{message} {cause}"
        finding = Finding(severity, "old_water", (), *_when(times, nodes), text, action, times[first])
        diagnosis = _diagnosis(run, tracer, finding, origin, nodes, _age(worst[first]))
        yield drawing_down(tracer, diagnosis, origin.name) if origin and origin.kind == "tank" else diagnosis


def _with_initial_water(run: RunHistory, ages: pd.DataFrame) -> set[str]:
    """The nodes whose oldest water is nearly as old as the run was then, in a run too short to renew it twice."""
    if any(run.scenario.quality.initial_age.values()):
        return set()
    oldest, hours = ages["max"], ages["max_time"].dt.total_seconds() / HOUR
    return set(ages.index[(oldest >= _AS_OLD_AS_THE_RUN * hours) & (2 * oldest > run.whole.seconds / HOUR)])


def low_residual(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    """With no limit, a chemical is taken for a disinfectant if it decays and is measured in mg/L."""
    quality, table = run.scenario.quality, quality_extremes(run, "concentration")
    if table is None or not run.days:
        return
    (bounds, is_limited), highest = _bounds(run, "min_concentration", LOW_RESIDUAL), table["max"].max()
    is_disinfectant = quality.decays and quality.unit.lower() == "mg/l" and highest > LOW_RESIDUAL
    if not (is_limited or is_disinfectant) or not highest > 0:
        return

    def staleness(values: pd.Series) -> np.ndarray:
        return -np.log((values / highest).clip(lower=_GONE).to_numpy())

    def level(node: str) -> str:
        return amount(lowest[node], quality.unit, 2)

    lowest, times, period = _after_the_start(run, table, bounds)
    is_under = lowest[bounds.index] < bounds - quality_slack(run.results.settings, bounds)
    water = StaleWater(run, staleness(lowest), staleness(table["last_day_max"].fillna(table["max"])))
    name = "The concentration" if quality.chemical in ("", "Chemical") else capital(quality.chemical)
    for origin, nodes in _by_origin(run, water, lowest[bounds.index[is_under]].sort_values(), times):
        first, bound = nodes[0], "min_concentration" if is_limited else amount(LOW_RESIDUAL, quality.unit)
        message = f"{name} is down to {level(first)} at {_node(run, first)}"
        message += f" {period}" if period else f", at {run.clock(times[first])}"
        message += f", and below {bound} at {counted(len(nodes) - 1, 'other node')}." if nodes[1:] else "."
        if origin is None:
            cause = "No one tank or dead end accounts for most of the loss."
            action = "Follow the concentration on the map to find where it is lost, and dose again there."
        elif origin.kind == "cut off":
            cause, action = "The water stands still while it is cut off.", _RESTORE
        elif origin.kind == "dead end":
            cause = f"It is at least {level(origin.branches_at)} {_dead_end(run, origin)}."
            action = f"Flush the dead end at {_node(run, first)} regularly, or join it into a loop."
        elif origin.kind == "tank":
            cause = f"Water comes there from tank {origin.name}, where it falls to {level(origin.name)}."
            action = f"Dose again at the outlet of tank {origin.name}, or pass more water through it."
        else:
            cause = f"Reservoir {origin.name} supplies as little as {level(origin.name)}."
            action = f"Check the dose at reservoir {origin.name}: its source, or its initial concentration."
        if period and (origin is None or origin.kind in ("tank", "dead end")):
            action = f"This may be left over from the low values at the start. To find out, {_UNTIL_SETTLED}."
        text = message if origin and origin.kind == "tank" and origin.name == first else f"{message} {cause}"
        finding = Finding("warning", "low_residual", (), *_when(times, nodes), text, action, times[first])
        yield _diagnosis(run, tracer, finding, origin, nodes, level(first))


def unsettled(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    """A limit on age that holds only because the run is short proves nothing, so with one this is a warning."""
    if (ages := quality_extremes(run, "age")) is None or not run.results.complete:
        return
    gains = unsettled_ages(run)
    if run.days and gains.empty:
        return
    action = f"Do not rely on these ages. To run until they settle, {_UNTIL_SETTLED}."
    if not run.days:
        message = "The run has no duration, so every age is only its initial value."
    else:
        where, gain, length = _node(run, gains.index[0]), gains.iloc[0], span(run.end.total_seconds())
        if np.isnan(gain):
            age = _age(ages.at[gains.index[0], "end"])
            message = f"Water ages may still be rising: after only {length}, the water at {where} is {age} old."
        else:
            way, verb = ("rising", "gained") if gain > 0 else ("falling", "lost")
            message = f"Water ages are still {way} after {length}: the oldest water at {where} {verb}"
            message += f" {_age(abs(gain))} in the last day."
        if is_stagnant(run)[gains.index].all():
            message += " It is hardly ever renewed."
            action = f"Check that {where} is meant to be in service. Its age may never settle."
    is_limited = any(limit.kind == "max_age" for limit in run.scenario.limits)
    message += " So this run may understate the age that max_age limits." * is_limited
    severity: Severity = "warning" if is_limited else "note"
    yield Diagnosis(Finding(severity, "ages_unsettled", tuple(gains.index), run.end, run.end, message, action))


def low_at_start(run: RunHistory, _: Tracer) -> Iterator[Diagnosis]:
    """Nodes start at zero unless the model says otherwise, which breaks any minimum at once."""
    if quality_extremes(run, "concentration") is None:
        return
    bounds, is_limited = _bounds(run, "min_concentration", LOW_RESIDUAL)
    if is_limited and (low := _starting_low(run, bounds)):
        start = timedelta(0)
        message = f"The initial concentration is already below min_concentration at {named('node', low)}."
        action = f"Give initial_concentration under [quality]. Or, to judge the settled state, {_UNTIL_SETTLED}."
        yield Diagnosis(Finding("warning", "low_at_start", tuple(low), start, start, message, action))


def cause_of_limit(run: RunHistory, tracer: Tracer, outcome: Outcome) -> Cause:
    """The finding that explains the worst element of a broken limit on quality."""
    checks = {"max_age": (old_water,), "min_concentration": (low_at_start, low_residual)}.get(outcome.limit, ())
    found = (each for check in checks for each in check(run, tracer))
    return next((Cause(finding=each.key) for each in found if outcome.element in each.finding.elements), NO_CAUSE)


def _bounds(run: RunHistory, kind: str, usual: float) -> tuple[pd.Series, bool]:
    """The scenario's bound on each node; or if it has no such limit, the usual one on each customer."""
    import pandas as pd

    limits = [limit for limit in run.scenario.limits if limit.kind == kind]
    bounds = {node: limit.value for limit in limits for node in covered(run.scenario, limit, run.customers)}
    return pd.Series(bounds if limits else dict.fromkeys(served_nodes(run), usual), dtype=float), bool(limits)


def _starting_low(run: RunHistory, bounds: pd.Series) -> list[str]:
    """There are none if the start is not reported."""
    initial = run.scenario.quality.initial_concentration
    low = [str(node) for node, bound in bounds.items() if initial.get(str(node), 0.0) < bound]
    return [] if run.scenario.times.report_start else low


def _after_the_start(run: RunHistory, table: pd.DataFrame, bounds: pd.Series) -> _Reading:
    """If nodes start too low, their lowest values say nothing of the network. Later ones are used instead."""
    import pandas as pd

    others = pd.Series(bounds.min(), [*run.network.junctions, *run.network.tanks], float)
    if not _starting_low(run, bounds.combine_first(others)):
        return _Reading(table["min"], table["min_time"])
    end = pd.Series(run.end, table.index)
    if table["day_before_min"].isna().all():
        return _Reading(table["end"], end, "at the end of the run")
    return _Reading(table["last_day_min"], end, "on the last day")


def _by_origin(
    run: RunHistory, water: StaleWater, worst_first: pd.Series, times: pd.Series, initial: Collection[str] = ()
) -> list[tuple[Origin | None, list[str]]]:
    groups: dict[Origin | None, list[str]] = {}
    for node in worst_first.index:
        cut = run.spans("isolated").get(node)
        is_cut_off = cut and cut.seconds >= _LONG_CUT and cut.start < times[node] <= cut.end + timedelta(hours=1)
        origin = Origin("cut off", "") if is_cut_off else water.origin(node)
        if node in initial and not _explains_all(run, origin, node):
            origin = Origin("initial", "")
        groups.setdefault(origin, []).append(node)
    return list(groups.items())


def _explains_all(run: RunHistory, origin: Origin | None, node: str) -> bool:
    """Water from the start of the run can have come from a tank only if that tank had water as old."""
    if origin and origin.kind == "tank":
        ages = run.table("extremes.age")["max"]
        return bool(ages[origin.name] >= _NEARLY * ages[node])
    return origin is not None


def _when(times: pd.Series, nodes: list[str]) -> tuple[timedelta, timedelta]:
    moments = [times[node] for node in nodes]
    return min(moments), max(moments)


def _diagnosis(
    run: RunHistory, tracer: Tracer, finding: Finding, origin: Origin | None, nodes: list[str], figure: str
) -> Diagnosis:
    """The elements are the store that is responsible, if one is, and then the nodes that are affected."""
    kind, subject = origin.kind if origin else "", _node(run, nodes[0])
    if origin and kind in ("tank", "reservoir"):
        figure += "" if nodes[0] == origin.name else f" at {subject}"
        nodes, subject = list(dict.fromkeys([origin.name, *nodes])), f"water from {kind} {origin.name}"
    elif kind == "dead end":
        subject = f"the dead end at {subject}"
    cause = isolation_cause(run, tracer, nodes[0]) if kind == "cut off" else NO_CAUSE
    return Diagnosis(replace(finding, elements=tuple(nodes)), subject, cause, remedy=kind, figure=figure)


def _dead_end(run: RunHistory, origin: Origin) -> str:
    return f"at {_node(run, origin.branches_at)}, where {run.link(origin.name)} leads into that dead end"


def _turn_over(run: RunHistory, tank: str) -> str:
    figures = run.table("extremes.tanks").loc[tank]
    advice = f"Keep less water in tank {tank}, or let its level fall further before it refills"
    if figures["capacity"] > 0 and run.days >= 1:
        share = 100 * figures["volume_out"] / figures["capacity"] / run.days
        fall = f"falls by {number(share, 2)} % of its range a day" if share >= 0.01 else "never falls"
        return f"{advice}: it now {fall}."
    return f"{advice}."


def _node(run: RunHistory, name: str) -> str:
    return f"{run.network.nodes[name].kind} {name}"


def _age(hours: float) -> str:
    return amount(hours, "h")
