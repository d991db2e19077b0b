"""Tests a scenario's limits against the extremes of a run."""

from __future__ import annotations

import math
from typing import NamedTuple

import pandas as pd

from eps.results.data import ResultsData
from eps.results.reader import RunReader
from scenarios.scenario import Limit, Scenario
from scenarios.validation.operations import LIMIT_KINDS
from steady.common.formatting import amount, counted, named, number
from steady.core.model import HEAD_TOLERANCE
from steady.network.network import Network

FLOORS = ("min_pressure", "min_level", "end_level")
TOTALS = ("max_unserved", "max_cost")
ROUND_OFF = 1e-6  # so that a level which a control stops at keeps a limit of the same value
_COLUMNS = ["limit", "applies_to", "bound", "worst", "unit", "element", "time", "isolated", "holds"]


def slack(kind: str, network: Network) -> float:
    """How far a limit may be passed, in the model's units. A valve lets a pressure stray before it acts."""
    return ROUND_OFF + (HEAD_TOLERANCE / network.si("pressure") if LIMIT_KINDS[kind][0] == "pressure" else 0.0)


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
    """True if the run reached its end and every limit held at every hydraulic step.

    `table` has a row per limit: its `bound`, the `worst` value, that value's `element` and `time`, whether
    that element was `isolated`, and whether the limit `holds`.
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
    facts = RunReader(results)
    outcomes = outcomes_of(facts)
    table = pd.DataFrame([outcome[: len(_COLUMNS)] for outcome in outcomes], columns=_COLUMNS)
    table = table.astype({"bound": float, "worst": float, "isolated": bool, "holds": bool})
    table["time"] = pd.to_timedelta([outcome.time for outcome in outcomes])
    table = results.dates_if_asked(table)
    faults = [] if results.complete else [f"the run stopped at {facts.clock(facts.end)}, before its end"]
    return Check(table, faults + [outcome.text for outcome in outcomes if not outcome.holds])


def outcomes_of(facts: RunReader) -> list[Outcome]:
    return [_outcome(facts, limit) for limit in facts.scenario.limits]


def covered(scenario: Scenario, limit: Limit, customers: list[str]) -> list[str]:
    if limit.elements:
        return list(limit.elements)
    network, kind = scenario.network, LIMIT_KINDS[limit.kind][1]
    groups = {"link": [*network.pipes, *network.valves], "tank": network.tanks, "pump": network.pumps}
    special = {name for other in scenario.limits if other.kind == limit.kind for name in other.elements}
    return [name for name in groups.get(kind, customers) if name not in special]


def _readings(facts: RunReader, kind: str) -> tuple[pd.Series, pd.Series | None]:
    """The value that a kind of limit bounds, by element, and when it was reached."""
    if kind == "min_pressure":
        return facts.lowest_pressures["pressure"], facts.lowest_pressures["time"]
    if kind == "end_level":
        levels = facts.table("extremes.tanks")[kind]
        return levels, pd.Series(facts.end, levels.index)
    if kind in ("max_starts", "max_cost"):
        return facts.table("energy")[kind.removeprefix("max_")], None
    if kind == "max_unserved":
        return facts.table("extremes.nodes")["unserved"], None
    group = {"max_pressure": "nodes", "max_velocity": "links"}.get(kind, "tanks")
    table = facts.table(f"extremes.{group}")
    return table[kind], table[f"{kind[:3]}_time"]


def _outcome(facts: RunReader, limit: Limit) -> Outcome:
    kind, (quantity, noun) = limit.kind, LIMIT_KINDS[limit.kind]
    plain = quantity == "number"
    unit = facts.currency if kind == "max_cost" else "" if plain else facts.unit(quantity)
    bound = math.nan if limit.value is None else limit.value if plain else facts.given(limit.value, quantity)
    scope = named(noun, limit.elements) if limit.elements else ""
    blank = Outcome(kind, scope, bound, math.nan, unit, "", pd.NaT, False, True)
    readings, times = _readings(facts, kind)
    values = readings.loc[covered(facts.scenario, limit, facts.customers)].dropna()
    if kind in TOTALS:
        return _total(facts, blank, values)
    if values.empty:
        return blank._replace(text=f"{kind} applies to nothing")

    bounds = (
        facts.table("extremes.tanks")["start_level"] if limit.value is None else pd.Series(bound, values.index)
    )
    bounds = bounds.loc[values.index]
    excess = bounds - values if kind in FLOORS else values - bounds
    excess -= facts.given(slack(kind, facts.network), quantity) if quantity == "pressure" else ROUND_OFF
    isolated = facts.lowest_pressures["isolated"].loc[values.index] if kind == "min_pressure" else None
    if isolated is not None:
        excess = excess.mask(isolated, excess.clip(lower=ROUND_OFF))
    excess = excess.sort_values(ascending=False, kind="stable")
    name, offenders = excess.index[0], tuple(excess.index[excess > 0])
    outcome = blank._replace(
        bound=float(bounds[name]), worst=float(values[name]), element=name, offenders=offenders,
        time=pd.NaT if times is None else times[name], holds=not offenders,
        isolated=isolated is not None and bool(isolated[name] and values[name] == 0),
    )  # fmt: skip
    return outcome._replace(text=_text(facts, outcome))


def _total(facts: RunReader, blank: Outcome, values: pd.Series) -> Outcome:
    """These bound a sum. The general limit on cost takes the whole bill, with its charges."""
    whole_bill = blank.limit == "max_cost" and not blank.applies_to
    total = float(facts.table("totals")["cost"] if whole_bill else values.sum())
    holds = bool(total <= blank.bound + ROUND_OFF)
    shares = values[values > ROUND_OFF].sort_values(ascending=False, kind="stable")
    outcome = blank._replace(worst=total, holds=holds, offenders=() if holds else tuple(shares.index))
    return outcome._replace(text=_text(facts, outcome))


def telling_digits(worst: float, bound: float) -> int:
    """Enough that a value which just breaks its bound does not read the same."""
    return next((digits for digits in range(3, 9) if number(worst, digits) != number(bound, digits)), 3)


def _text(facts: RunReader, outcome: Outcome) -> str:
    kind, name, digits = outcome.limit, outcome.element, telling_digits(outcome.worst, outcome.bound)
    worst, noun = amount(outcome.worst, outcome.unit, digits), LIMIT_KINDS[kind][1]
    if kind in TOTALS:
        what = f"{worst} goes unserved" if kind == "max_unserved" else f"the cost is {worst}"
        what += f" at {outcome.applies_to}" if outcome.applies_to else ""
    else:
        verbs = {"end_level": f"ends at {worst}", "max_starts": f"starts {counted(int(outcome.worst), 'time')}"}
        verb = verbs.get(kind, f"{'falls to' if kind in FLOORS else 'reaches'} {worst}")
        what = f"{facts.network.links[name].kind if noun == 'link' else noun} {name} "
        what += "is cut off" if outcome.isolated else verb
        what += "" if kind in verbs else f" at {facts.clock(outcome.time)}"
    others = f", and is broken at {counted(len(outcome.offenders), noun)} in all"
    many = len(outcome.offenders) > 1 and kind not in TOTALS
    return f"{what} ({kind} is {amount(outcome.bound, outcome.unit, max(digits, 4))}{others if many else ''})"
