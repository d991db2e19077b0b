"""Tests a scenario's limits against the extremes of a run.

`scenarios.limits` declares the kinds of limit. Batches and the optimiser share `slack`, `covered`, `bound_at` and
`is_whole_bill` with this file, so that all three give one answer.
"""

from __future__ import annotations

import math
from datetime import timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from controls.text.values import level_at
from eps.results.data import ResultsData
from eps.results.plain import PlainTable
from eps.results.reader import RunReader
from eps.simulation.settings import RunSettings
from scenarios.limits import LIMIT_KINDS, LimitKind
from scenarios.scenario import Limit, Scenario
from steady.common.formatting import amount, counted, named
from steady.core.model import HEAD_TOLERANCE
from steady.network.network import Network

if TYPE_CHECKING:
    import pandas as pd

ROUND_OFF = 1e-6  # so that a level which a control stops at keeps a limit of the same value
LIMIT_COLUMNS = ["limit", "applies_to", "bound", "worst", "unit", "element", "time", "isolated", "holds"]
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
    time: timedelta | None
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
    import pandas as pd

    run = RunReader(results)
    outcomes = outcomes_of(run)
    table = pd.DataFrame([outcome[: len(LIMIT_COLUMNS)] for outcome in outcomes], columns=LIMIT_COLUMNS)
    table = table.astype({"bound": float, "worst": float, "isolated": bool, "holds": bool})
    table["time"] = pd.to_timedelta([outcome.time for outcome in outcomes]).as_unit("ns")
    return Check(results.dates_if_asked(table), faults_of(run, outcomes))


def faults_of(run: RunReader, outcomes: list[Outcome]) -> list[str]:
    """Why a run fails its check. It passes if there are none."""
    faults = [] if run.results.complete else [f"the run stopped at {run.clock(run.end)}, before its end"]
    return faults + [outcome.text for outcome in outcomes if not outcome.holds]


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


def _readings(run: RunReader, kind: LimitKind) -> PlainTable:
    """By element: the `value` of the statistic that a kind of limit bounds, and any `time` when it was reached."""

    def read(table: PlainTable, value: str, time: str | None = None) -> PlainTable:
        return PlainTable({"value": table[value]} | ({"time": table[time]} if time else {}), table.ids)

    if kind.series:
        end = "min" if kind.is_lower else "max"
        return read(run.plain(f"extremes.{kind.series}"), end, f"{end}_time")
    if kind.needs_supply:
        return read(run.lowest, "pressure", "time").with_columns(isolated=run.lowest["isolated"])
    if kind.statistic == "final":
        levels = read(run.plain("extremes.tanks"), "end_level")
        return levels.with_columns(time=np.full(len(levels), np.timedelta64(run.end)))
    if kind.statistic in ("starts", "cost"):
        return read(run.plain("energy"), "most_daily_starts" if kind.per_day else kind.statistic)
    if kind.statistic == "unserved":
        return read(run.plain("extremes.nodes"), "unserved")
    end = "min" if kind.statistic == "lowest" else "max"
    quantity = "level" if kind.element == "tank" else kind.quantity
    return read(run.plain(_EXTREMES[kind.element]), f"{end}_{quantity}", f"{end}_time")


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
    blank = Outcome(limit.kind, scope, bound, math.nan, unit, "", None, False, True)
    if kind.series and f"extremes.{kind.series}" not in run.results.builders:
        return blank._replace(
            holds=False, text=f"{limit.kind} cannot be tested, because water quality is turned off"
        )
    rows = _readings(run, kind).of(covered(run.scenario, limit, run.customers))
    rows = rows.where(~np.isnan(rows["value"]))
    if kind.is_total:
        total = float(run.plain("totals")["cost"] if is_whole_bill(limit) else rows["value"].sum())
        holds = bool(kind.margin(total, bound) >= -allowance)
        shares = rows.where(rows["value"] > ROUND_OFF).sorted_by("value", descending=True)
        outcome = blank._replace(worst=total, holds=holds, offenders=() if holds else tuple(shares.ids))
        return outcome._replace(text=_text(run, outcome))
    if not rows:
        return blank._replace(text=f"{limit.kind} applies to nothing")

    bounds = np.array([bound_at(limit, name, run.network) * factor for name in rows.ids])
    excess = -kind.margin(rows["value"], bounds) - allowance
    if kind.needs_supply:
        excess = np.where(rows["isolated"], np.maximum(excess, ROUND_OFF), excess)
    rows = rows.with_columns(bound=bounds, excess=excess).sorted_by("excess", descending=True)
    worst, offenders = float(rows.first("value")), tuple(rows.ids[rows["excess"] > 0])
    outcome = blank._replace(
        bound=float(rows.first("bound")), worst=worst, element=rows.ids[0], offenders=offenders,
        time=rows.first("time") if "time" in rows else None, holds=not offenders,
        isolated=kind.needs_supply and bool(rows.first("isolated") and worst == 0),
    )  # fmt: skip
    return outcome._replace(text=_text(run, outcome))


def figures_of(run: RunReader, outcome: Outcome, bound_digits: int = 4) -> tuple[str, str]:
    """Its worst value and its bound for people to read, with enough digits to tell the two apart."""
    quantity = LIMIT_KINDS[outcome.limit].quantity

    def text(value: float, digits: int) -> str:
        is_plain = quantity == "number" or LIMIT_KINDS[outcome.limit].series
        return amount(value, outcome.unit, digits) if is_plain else run.amount(value, quantity, digits)

    digits = next((n for n in range(3, 9) if text(outcome.worst, n) != text(outcome.bound, n)), 3)
    exact = max(digits, bound_digits)
    bound = text(outcome.bound, exact) if quantity == "volume" else amount(outcome.bound, outcome.unit, exact)
    return text(outcome.worst, digits), bound


def _text(run: RunReader, outcome: Outcome) -> str:
    kind, name, (worst, bound) = outcome.limit, outcome.element, figures_of(run, outcome)
    noun = LIMIT_KINDS[kind].element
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
        what += "" if kind in verbs or outcome.time is None else f" at {run.clock(outcome.time)}"
    others = f", and is broken at {counted(len(outcome.offenders), noun)} in all"
    many = len(outcome.offenders) > 1 and not LIMIT_KINDS[kind].is_total
    return f"{what} ({kind} is {bound}{others if many else ''})"
