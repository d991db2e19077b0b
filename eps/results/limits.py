"""Tests a scenario's limits against the extremes of a run.

`scenarios.limits` declares the kinds of limit. Batches and the optimiser share `slack`, `covered`, `bound_at` and
`is_whole_bill` with this file, so that all three give one answer.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import pandas as pd

from controls.text.values import level_at
from eps.results.data import ResultsData
from eps.results.reader import RunReader
from eps.simulation.settings import RunSettings
from scenarios.limits import LIMIT_KINDS, LimitKind
from scenarios.scenario import Limit, Scenario
from steady.common.formatting import amount, counted, named, number, volume_text
from steady.core.model import HEAD_TOLERANCE
from steady.network.network import Network

ROUND_OFF = 1e-6  # so that a level which a control stops at keeps a limit of the same value
_COLUMNS = ["limit", "applies_to", "bound", "worst", "unit", "element", "time", "isolated", "holds"]
_EXTREMES = {"junction": "extremes.nodes", "tank": "extremes.tanks", "link": "extremes.links"}


def slack(kind: str, network: Network) -> float:
    """How far a limit may be passed, in the model's units. A valve lets a pressure stray before it acts."""
    return ROUND_OFF + (
        HEAD_TOLERANCE / network.si("pressure") if LIMIT_KINDS[kind].quantity == "pressure" else 0.0
    )


def quality_slack(settings: RunSettings, bound: Any) -> Any:
    """The same for age or concentration, which are computed to a share of their value."""
    return ROUND_OFF + settings.quality_tolerance * bound


class Outcome(NamedTuple):
    """How one limit fared. `offenders` break it, worst first; `text` says it all in a clause."""

    limit: str
    applies_to: str
    bound: float
    worst: float
    unit: str
    element: str
    time: pd.Timedelta
    isolated: bool
    holds: bool
    offenders: tuple[str, ...] = ()
    text: str = ""


class Check:
    """Whether a run kept its scenario's limits. Get one from `Results.check`.

    It is true if the run reached its end and every limit held at every hydraulic step.

    Attributes:
        table: A row per limit: its `bound`, the `worst` value, that value's `element` and `time`, whether that
            element was `isolated` (cut off from every source), and whether the limit `holds`.

    Example:
        >>> town = eps.read("town.inp").edit(limits={"min_pressure": "20 m", "min_level": "4 m"})
        >>> check = eps.simulate(town, duration="6 h").check()
        >>> bool(check), list(check.table["holds"])
        (False, [True, False])
    """

    def __init__(self, table: pd.DataFrame, faults: list[str]) -> None:
        self.table, self._faults = table, faults

    def __bool__(self) -> bool:
        return not self._faults

    def __repr__(self) -> str:
        if self._faults:
            return f"<Check failed: {'; '.join(self._faults)}>"
        return f"<Check passed: {counted(len(self.table), 'limit')}>"


def check_limits(results: ResultsData) -> Check:
    run = RunReader(results)
    outcomes = outcomes_of(run)
    table = pd.DataFrame([outcome[: len(_COLUMNS)] for outcome in outcomes], columns=_COLUMNS)
    table = table.astype({"bound": float, "worst": float, "isolated": bool, "holds": bool})
    table["time"] = pd.to_timedelta([outcome.time for outcome in outcomes])
    table = results.dates_if_asked(table)
    faults = [] if results.complete else [f"the run stopped at {run.clock(run.end)}, before its end"]
    return Check(table, faults + [outcome.text for outcome in outcomes if not outcome.holds])


def outcomes_of(run: RunReader) -> list[Outcome]:
    return [outcome_of(run, limit) for limit in run.scenario.limits]


def covered(scenario: Scenario, limit: Limit, customers: list[str]) -> list[str]:
    """The IDs that a limit applies to.

    A limit that names none covers all the elements of its kind (of junctions or nodes, only `customers`), except
    those that have a limit of the same kind of their own.
    """
    if limit.elements:
        return list(limit.elements)
    network, kind = scenario.network, LIMIT_KINDS[limit.kind].element
    groups = {"link": [*network.pipes, *network.valves], "tank": network.tanks, "pump": network.pumps}
    special = {name for other in scenario.limits if other.kind == limit.kind for name in other.elements}
    return [name for name in groups.get(kind, customers) if name not in special]


def bound_at(limit: Limit, name: str, network: Network) -> float:
    """The bound on one element, in the model's units. With no value or percentage, it is the starting level."""
    if limit.percent is not None:
        return level_at(limit.percent, network.tanks[name])
    return network.tanks[name].level if limit.value is None else limit.value


def is_whole_bill(limit: Limit) -> bool:
    """A limit on cost that names no pump is on the whole bill, with its demand and fixed charges."""
    return LIMIT_KINDS[limit.kind].statistic == "cost" and not limit.elements


def _readings(run: RunReader, kind: LimitKind) -> tuple[pd.Series, pd.Series | None]:
    """The statistic that a kind of limit bounds, by element, and when it was reached."""
    if kind.series:
        extremes, end = run.table(f"extremes.{kind.series}"), "min" if kind.is_lower else "max"
        return extremes[end], extremes[f"{end}_time"]
    if kind.needs_supply:
        return run.lowest_pressures["pressure"], run.lowest_pressures["time"]
    if kind.statistic == "final":
        levels = run.table("extremes.tanks")["end_level"]
        return levels, pd.Series(run.end, levels.index)
    if kind.statistic in ("starts", "cost"):
        return run.table("energy")["most_daily_starts" if kind.per_day else kind.statistic], None
    if kind.statistic == "unserved":
        return run.table("extremes.nodes")["unserved"], None
    extremes, end = run.table(_EXTREMES[kind.element]), "min" if kind.statistic == "lowest" else "max"
    return extremes[f"{end}_{'level' if kind.element == 'tank' else kind.quantity}"], extremes[f"{end}_time"]


def outcome_of(run: RunReader, limit: Limit) -> Outcome:
    kind = LIMIT_KINDS[limit.kind]
    if kind.quantity == "number":
        unit, factor = run.currency if kind.statistic == "cost" else "", 1.0
    else:
        unit, factor = run.unit(kind.quantity), run.given(1.0, kind.quantity)
    allowance = slack(limit.kind, run.network) * factor
    bound = math.nan if limit.value is None else limit.value * factor
    if kind.series:
        unit, allowance = run.scenario.quality.unit_of(kind.series), quality_slack(run.results.settings, bound)
    scope = named(kind.element, limit.elements) if limit.elements else ""
    blank = Outcome(limit.kind, scope, bound, math.nan, unit, "", pd.NaT, False, True)
    if kind.series and f"extremes.{kind.series}" not in run.results.builders:
        return blank._replace(
            holds=False, text=f"{limit.kind} cannot be tested, because water quality is turned off"
        )
    readings, times = _readings(run, kind)
    values = readings.loc[covered(run.scenario, limit, run.customers)].dropna()
    if kind.is_total:
        total = float(run.table("totals")["cost"] if is_whole_bill(limit) else values.sum())
        holds = bool(kind.margin(total, bound) >= -allowance)
        shares = values[values > ROUND_OFF].sort_values(ascending=False, kind="stable")
        outcome = blank._replace(worst=total, holds=holds, offenders=() if holds else tuple(shares.index))
        return outcome._replace(text=_text(run, outcome))
    if values.empty:
        return blank._replace(text=f"{limit.kind} applies to nothing")

    bounds = pd.Series([bound_at(limit, name, run.network) * factor for name in values.index], values.index)
    excess = -kind.margin(values, bounds) - allowance
    isolated = run.lowest_pressures["isolated"].loc[values.index] if kind.needs_supply else None
    if isolated is not None:
        excess = excess.mask(isolated, excess.clip(lower=ROUND_OFF))
    excess = excess.sort_values(ascending=False, kind="stable")
    name, offenders = excess.index[0], tuple(excess.index[excess > 0])
    outcome = blank._replace(
        bound=float(bounds[name]), worst=float(values[name]), element=name, offenders=offenders,
        time=pd.NaT if times is None else times[name], holds=not offenders,
        isolated=isolated is not None and bool(isolated[name] and values[name] == 0),
    )  # fmt: skip
    return outcome._replace(text=_text(run, outcome))


def telling_digits(worst: float, bound: float) -> int:
    """Enough that a value which just breaks its bound does not read the same."""
    return next((digits for digits in range(3, 9) if number(worst, digits) != number(bound, digits)), 3)


def _text(run: RunReader, outcome: Outcome) -> str:
    kind, name, digits = outcome.limit, outcome.element, telling_digits(outcome.worst, outcome.bound)
    worst, noun = amount(outcome.worst, outcome.unit, digits), LIMIT_KINDS[kind].element
    bound = amount(outcome.bound, outcome.unit, max(digits, 4))
    if LIMIT_KINDS[kind].quantity == "volume":
        units = run.results.unit_system
        worst, bound = volume_text(outcome.worst, units, digits), volume_text(outcome.bound, units, max(digits, 4))
    if LIMIT_KINDS[kind].is_total:
        what = f"{worst} goes unserved" if kind == "max_unserved" else f"the cost is {worst}"
        what += f" at {outcome.applies_to}" if outcome.applies_to else ""
    else:
        starts = f"starts {counted(int(outcome.worst), 'time')}"
        verbs = {"end_level": f"ends at {worst}", "max_starts": starts, "max_starts_per_day": f"{starts} in a day"}
        verb = verbs.get(kind, f"{'falls to' if LIMIT_KINDS[kind].is_lower else 'reaches'} {worst}")
        what = f"{run.network.links[name].kind if noun == 'link' else noun} {name} "
        if series := LIMIT_KINDS[kind].series:
            what = f"the {'water age' if series == 'age' else series} at {run.network.nodes[name].kind} {name} "
        what += "is cut off" if outcome.isolated else verb
        what += "" if kind in verbs else f" at {run.clock(outcome.time)}"
    others = f", and is broken at {counted(len(outcome.offenders), noun)} in all"
    many = len(outcome.offenders) > 1 and not LIMIT_KINDS[kind].is_total
    return f"{what} ({kind} is {bound}{others if many else ''})"
