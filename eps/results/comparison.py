"""The plain data of a comparison, and the verdict on each run, which the report and the terminal share."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import pandas as pd

from eps.results.data import ResultsData
from eps.results.findings import findings_of
from eps.results.limits import outcomes_of
from eps.results.quality_figures import QUALITY_FIGURES
from eps.results.reader import RunReader
from eps.results.summary import LABELS, labelled
from steady.common.formatting import amount, counted, listing, number, shown_volume

# A smaller change than these is not called better or worse.
_LEAST_SHARE = 0.01  # of a total, or of the peak power
_LEAST_STARTS, _LEAST_SHARE_OF_STARTS = 2, 0.2
_LEAST_PRESSURE = 0.5  # m, in the network's lowest pressure
_LEAST_LOCAL_PRESSURE, _LEAST_LOCAL_SHARE = 3.0, 0.1  # m and share, in one junction's lowest pressure
_LEAST_STORAGE = 5.0  # per cent of a tank's usable volume
_LEAST_QUALITY_SHARE = 0.05  # of the oldest age, or of the lowest concentration
_WORDS = {"cost": "bill", "adjusted_cost": "corrected cost", "unserved": "water unserved"}
_FALL_WITH_SUPPLY = ("cost", "adjusted_cost", "energy_kwh", "peak_kw", "carbon_kg", "starts")
_MOST_TANKS = 3  # named in a verdict


class ComparisonData(NamedTuple):
    results: Mapping[str, ResultsData]  # by name, the baseline first, all in the baseline's units
    table: pd.DataFrame  # a row of key figures for each run, each in its `unit`
    differences: pd.DataFrame  # each row less the baseline's; NaN where that would mislead
    notes: tuple[str, ...]  # where the runs are not like for like

    @property
    def labels(self) -> dict[str, str]:
        """For each column of the table."""
        return {figure: labelled(figure, {})[0] for figure in (*LABELS, *QUALITY_FIGURES) if figure in self.table}

    def unit(self, name: str, figure: str) -> str:
        """As people read it, so a US volume is in million gallons."""
        run = self.results[name]
        of_quality = {series: run.scenario.quality.unit_of(series) for series in ("age", "concentration")}
        return labelled(figure, run.units | of_quality | {"volume": shown_volume(run.unit_system)[0]})[1]


class Change(NamedTuple):
    """One way in which a run is better or worse than the baseline."""

    figure: str  # a column of the table, or "tank" or "junction"
    is_worse: bool
    subject: str  # a few words, for a headline
    text: str  # a clause, with both values


class Judgement(NamedTuple):
    """The tone is "good" only if the run saves, nothing is worse, and it has no warning of its own."""

    headline: str
    detail: str
    changes: tuple[Change, ...]  # what reaches customers comes first
    tone: Literal["good", "note", "warning", "critical"]

    def clauses(self, *, worse: bool) -> list[str]:
        return [change.text for change in self.changes if change.is_worse == worse]


def judge(comparison: ComparisonData, name: str) -> Judgement:
    """One run against the baseline."""
    changes = (
        *_supply_changes(comparison, name),
        *_pressure_changes(comparison, name),
        *_quality_changes(comparison, name),
        *_storage_changes(comparison, name),
        *_running_changes(comparison, name),
    )
    claim, detail, sign = _cost_claim(comparison, name)
    if any(each.figure == "unserved" and each.is_worse for each in changes):
        # Pumping less, because customers go without, is no gain.
        changes = tuple(each for each in changes if each.is_worse or each.figure not in _FALL_WITH_SUPPLY)
        claim += ", but delivers less of the demand" * (sign < 0)
    # The claim already speaks of the cost, or without prices of the energy.
    said = ("cost", "adjusted_cost") if comparison.table["cost"].any() else ("energy_kwh",)
    worse = list(dict.fromkeys(each.subject for each in changes if each.is_worse and each.figure not in said))
    headline = f"{claim}." + (f" It is {'also ' * (sign > 0)}worse for {listing(worse, 5)}." if worse else "")
    severities = {finding.severity for finding in findings_of(comparison.results[name])}
    detail = " ".join(filter(None, [detail, _demand_text(comparison, name)]))
    if "critical" in severities:
        return Judgement(headline, detail, changes, "critical")
    if "warning" in severities or any(change.is_worse for change in changes):
        return Judgement(headline, detail, changes, "warning")
    return Judgement(headline, detail, changes, "good" if sign < 0 and not comparison.notes else "note")


def tank_changes(comparison: ComparisonData, name: str) -> pd.DataFrame:
    """For each tank of both runs, the greatest fall first: its lowest level `before` and `after`, and the change
    in its least stock, in `points` (per cent of its usable volume)."""
    before, after = (run.table("extremes.tanks").query("capacity > 0") for run in _pair(comparison, name))
    points = 100 * (after["min_reserve"] / after["capacity"] - before["min_reserve"] / before["capacity"])
    table = pd.DataFrame({"before": before["min_level"], "after": after["min_level"], "points": points}).dropna()
    table["matters"] = table["points"].abs() >= _LEAST_STORAGE
    return table.sort_values("points", kind="stable")


def most_changed_tanks(comparison: ComparisonData) -> list[str]:
    """The tanks of any run: those that fall by enough to matter, and then by the size of the change."""
    changes = pd.concat([tank_changes(comparison, name) for name in list(comparison.results)[1:]])
    falls = changes.query("matters and points < 0")["points"].sort_values(kind="stable")
    sizes = changes["points"].abs().sort_values(ascending=False, kind="stable")
    every = (tank for run in comparison.results.values() for tank in run.scenario.network.tanks)
    return list(dict.fromkeys([*falls.index, *sizes.index, *every]))


def _pair(comparison: ComparisonData, name: str) -> tuple[RunReader, RunReader]:
    return RunReader(next(iter(comparison.results.values()))), RunReader(comparison.results[name])


def _cost_claim(comparison: ComparisonData, name: str) -> tuple[str, str, int]:
    """A claim, a sentence that supports it, and -1 for a clear saving, 1 for a clear loss, or else 0."""
    table, baseline = comparison.table, comparison.table.index[0]

    def change_in(figure: str, more: str, less: str) -> tuple[str, int]:
        change, base = comparison.differences[figure][name], table[figure][baseline]
        if abs(change) <= 1e-6 * abs(base):
            return "the same", 0
        share = f" ({amount(100 * abs(change / base), '%', 2)})" if base > 0 else ""
        size = amount(abs(change), comparison.unit(name, figure))
        return (f"{size}{share} {more}", 1) if change > 0 else (f"{size}{share} {less}", -1)

    is_priced = table["cost"].any()
    figure = "adjusted_cost" if is_priced else "energy_kwh"
    if math.isnan(comparison.differences[figure][name]):
        return f"{name} is not like for like with {baseline}", "", 0
    if not table[figure].any():
        return f"{name} against {baseline}: neither uses energy", "", 0
    words, sign = change_in(figure, "more", "less")
    against = f"{'than' if sign else 'as'} {baseline}"
    if not is_priced:
        stored = [run.table("balance")["stored"] for run in _pair(comparison, name)]
        left, run = stored[1] - stored[0], RunReader(comparison.results[name])
        detail = f"It leaves {run.amount(abs(left), 'volume')} {'more' if left > 0 else 'less'} in the tanks."
        matters = abs(left) > _LEAST_SHARE * run.table("balance")["delivered"]
        return f"{name} uses {words if sign else 'the same energy'} {against}", detail * bool(matters), sign
    bill, bill_sign = change_in("cost", "higher", "lower")
    if bill_sign != sign:
        claim = f"{name}: the bill is {bill}, but with the water left in the tanks it costs {words} {against}"
        return claim, "", 0
    detail = f"This is corrected for the water left in the tanks; the bill itself is {bill}." * bool(sign)
    return f"{name} costs {words} {against}", detail, sign


def _demand_text(comparison: ComparisonData, name: str) -> str:
    """Less demand is no saving."""
    before, after = (run.table("balance")[["delivered", "unserved"]].sum() for run in _pair(comparison, name))
    if math.isnan(comparison.differences["unserved"][name]) or not abs(after - before) > _LEAST_SHARE * before > 0:
        return ""
    return (
        f"Its demand is {amount(100 * abs(after / before - 1), '%', 2)} {'higher' if after > before else 'lower'}."
    )


def _figure_change(
    comparison: ComparisonData, name: str, figure: str, subject: str, least: float
) -> Iterator[Change]:
    change, values = comparison.differences[figure][name], comparison.table[figure]
    if abs(change) > max(least, 1e-6):
        unit = comparison.unit(name, figure)
        label = _WORDS.get(figure, labelled(figure, {})[0].lower())
        text = f"{label} {amount(values[name], unit)} (was {number(values.iloc[0])})"
        yield Change(figure, (change > 0) != figure.startswith("min_"), subject, text)


def _supply_changes(comparison: ComparisonData, name: str) -> Iterator[Change]:
    least = _LEAST_SHARE * comparison.table["unserved"].iloc[0]
    yield from _figure_change(comparison, name, "unserved", "supply", least)
    # A count alone would hide one limit mended and another broken.
    before, after = (
        {f"{each.limit} at {each.applies_to}".removesuffix(" at "): each.holds for each in outcomes_of(run)}
        for run in _pair(comparison, name)
    )
    if broken := [limit for limit, holds in after.items() if not holds and before.get(limit, True)]:
        yield Change("broken_limits", True, "limits", f"breaks {listing(broken)}")
    if kept := [limit for limit, holds in after.items() if holds and not before.get(limit, True)]:
        yield Change("broken_limits", False, "limits", f"now keeps {listing(kept)}")


def _pressure_changes(comparison: ComparisonData, name: str) -> Iterator[Change]:
    """The network's lowest pressure may be at a junction that is always low, and so hide a fall elsewhere."""
    baseline, run = _pair(comparison, name)
    least = run.metres(_LEAST_PRESSURE, "pressure")
    yield from (overall := list(_figure_change(comparison, name, "min_pressure", "pressure", least)))
    before, after = (each.lowest_pressures["pressure"][each.customers] for each in (baseline, run))
    falls = (before - after).dropna()
    margin = (_LEAST_LOCAL_SHARE * before[falls.index]).clip(lower=run.metres(_LEAST_LOCAL_PRESSURE, "pressure"))
    if len(falls := falls[falls > margin]):
        worst = falls.idxmax()
        is_said = after[worst] == after.min() and any(change.is_worse for change in overall)
        text = f"junction {worst} falls to {run.amount(after[worst], 'pressure')} (was {number(before[worst])})"
        if not is_said:
            yield Change("junction", True, "pressure", text)
        if len(falls) > 1:
            yield Change(
                "junction", True, "pressure", f"pressure falls further at {len(falls):,} junctions in all"
            )


def _quality_changes(comparison: ComparisonData, name: str) -> Iterator[Change]:
    """Less is worse for a chemical that decays. More of one that does not may be intended, so is not judged."""
    judged = {"max_age": "water age"}
    if comparison.results[name].scenario.quality.decays:
        judged["min_concentration"] = "the residual"
    for figure, subject in judged.items():
        if figure in comparison.table:
            least = _LEAST_QUALITY_SHARE * comparison.table[figure].iloc[0]
            yield from _figure_change(comparison, name, figure, subject, least)


def _storage_changes(comparison: ComparisonData, name: str) -> Iterator[Change]:
    """Tank by tank, since the lowest of them all may be another tank, which has not changed."""
    tanks, run = tank_changes(comparison, name).query("matters"), RunReader(comparison.results[name])
    for is_worse, group in ((True, tanks.query("points < 0")), (False, tanks.query("points > 0").iloc[::-1])):
        subject = "storage in " + (f"tank {group.index[0]}" if len(group) == 1 else counted(len(group), "tank"))
        for tank, row in group.head(_MOST_TANKS).iterrows():
            verb = "falls to" if is_worse else "falls only to"
            text = f"tank {tank} {verb} {run.amount(row['after'], 'length')} (was {number(row['before'])})"
            yield Change("tank", is_worse, subject, text)
        if len(group) > _MOST_TANKS:
            rest = f"{'less' if is_worse else 'more'} is left in {counted(len(group) - _MOST_TANKS, 'other tank')}"
            yield Change("tank", is_worse, subject, rest)


def _running_changes(comparison: ComparisonData, name: str) -> Iterator[Change]:
    base = comparison.table.iloc[0]
    subjects = {"cost": "the bill", "adjusted_cost": "cost", "peak_kw": "peak power", "energy_kwh": "energy"}
    change = comparison.differences.loc[name]
    if (
        change["carbon_kg"] * change["energy_kwh"] <= 0
        or abs(change["energy_kwh"]) <= _LEAST_SHARE * base["energy_kwh"]
    ):
        subjects["carbon_kg"] = "carbon"  # otherwise it only follows the energy
    for figure, subject in subjects.items():
        yield from _figure_change(comparison, name, figure, subject, _LEAST_SHARE * abs(base[figure]))
    least = max(_LEAST_STARTS, _LEAST_SHARE_OF_STARTS * base["starts"]) - 0.01
    yield from _figure_change(comparison, name, "starts", "pump starts", least)
