"""What a repeating plan saves once the tanks have settled, and what that costs in power, reserve and starts."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from controls.profiles import Series
from controls.rules import Compare, walk
from eps.interface.results import Results
from eps.results.summary import key_figures
from eps.simulation.arrays.meters import metering
from scenarios.scenario import Scenario
from steady.common.formatting import amount, named
from steady.common.units import DAY, WEEK
from steady.jit.blocks import Reals

_DAYS_IN_YEAR = 365
_MOST_CREDIBLE = 0.9  # of today's bill, for an estimate of the most that could be saved
_DRIFT = 0.1  # of a tank's range; if the mean level changes more from week to week, it has not settled
_STEADY_FALL = 0.01  # of its range; nor has it settled if it falls by this much in every week
_MOST_UNDELIVERED = 0.02  # of the water that the plan delivers
RECORD = ["tanks.level", "tanks.volume", "pumps.cost", "pumps.speed"]


def _at(series: pd.Series, seconds: Reals) -> Reals:
    return np.interp(seconds, series.index.total_seconds(), series)


def daily_bills(results: Results, billed_over: float) -> Reals:
    """The bill per day in each week of a run.

    Water gained or lost by the tanks is priced at the run's energy cost per volume. A demand charge with no
    billing period is paid once in `billed_over` seconds, as in a run of the user's own scenario.
    """
    seconds, figures = results.duration.total_seconds(), key_figures(results._data)
    edges = np.arange(0.0, seconds + 1, WEEK)
    price = results.energy["cost"].sum() / figures["supplied"] if figures["supplied"] > 0 else 0.0
    energy = _at(results.pumps["cost"].sum(axis=1), edges) - price * _at(
        results.tanks["volume"].sum(axis=1), edges
    )
    charges = sum(
        tariff.fixed_charge + peak * tariff.demand_charge_over(billed_over) * DAY / billed_over
        for tariff, peak in zip(metering(results.scenario).tariffs, results.meters["peak_kw"], strict=True)
    )
    return np.diff(energy) * DAY / WEEK + charges


def settled_bill(results: Results, billed_over: float) -> float:
    """Per day, over the second half of a run."""
    bills = daily_bills(results, billed_over)
    return float(bills[len(bills) // 2 :].mean())


def savings_table(
    today: Mapping[float, Results], plan: Mapping[float, Results], billed_over: float
) -> pd.DataFrame:
    """A row for each factor on demand. `noise` is half the range of the daily saving, week by week."""
    rows = {}
    for demand in sorted(today):
        before, after = (settled_bill(runs[demand], billed_over) for runs in (today, plan))
        weekly = daily_bills(today[demand], billed_over) - daily_bills(plan[demand], billed_over)
        noise = np.ptp(weekly[1:] if len(weekly) > 2 else weekly) / 2
        saving = before - after
        rows[demand] = (
            before,
            after,
            saving,
            _DAYS_IN_YEAR * saving,
            100 * saving / before if before else np.nan,
            noise,
        )
    columns = ["today_per_day", "plan_per_day", "saving_per_day", "saving_per_year", "percent", "noise_per_day"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("demand")


def with_estimate(
    savings: pd.DataFrame, plan: Results, least_cost: float | None, billed_over: float
) -> pd.DataFrame:
    """Adds the most that could be saved at the model's demand, from an estimate of the least daily energy cost.

    It is withheld if a plan has already saved more, or if there is a demand charge, which the estimate ignores.
    So it is if it would save nearly everything: the model has then been carried far beyond the runs that it fits.
    """
    tariffs, most = metering(plan.scenario).tariffs, np.nan
    if least_cost is not None and not any(tariff.demand_charge_over(billed_over) for tariff in tariffs):
        most = savings.loc[1.0, "today_per_day"] - least_cost - sum(tariff.fixed_charge for tariff in tariffs)
    is_credible = (
        max(savings.loc[1.0, "saving_per_day"], 0.0) < most < _MOST_CREDIBLE * savings.loc[1.0, "today_per_day"]
    )
    return savings.assign(estimated_most_per_day=pd.Series({1.0: most if is_credible else np.nan}))


def unfair_comparison(today: Results, plan: Results) -> str:
    """Why today's bill is no measure of a saving, or "" if it is."""
    if not today.complete:
        return "Today's operation has no solution, so there is nothing to compare with."
    before, after = (key_figures(each._data)["delivered"] for each in (today, plan))
    if before < (1 - _MOST_UNDELIVERED) * after:
        return (
            f"Today's operation delivers only {100 * before / after:.0f} % of the water that the plan does, so"
            " their bills cannot be compared, and no saving is given."
        )
    return ""


def tradeoffs_table(today: Results, plan: Results, billed_over: float) -> pd.DataFrame:
    """At the model's demand. The bill and the tanks' joint storage are of the settled weeks; the rest, of all."""

    def figures(results: Results) -> dict[str, float]:
        days, extremes = results.duration.total_seconds() / DAY, results.extremes["tanks"]
        unusable = (results.tanks["volume"].min() - extremes["min_reserve"]).sum()
        stored = results.tanks["volume"].sum(axis=1) - unusable
        settled, totals = stored[stored.index >= results.duration / 2], key_figures(results._data)
        return {
            "bill_per_day": settled_bill(results, billed_over),
            "energy_kwh_per_day": totals["energy_kwh"] / days,
            "peak_kw": totals["peak_kw"],
            "lowest_storage_percent": 100 * settled.min() / extremes["capacity"].sum(),
            "lowest_tank_percent": totals["min_reserve_percent"],
            "starts_per_day": totals["starts"] / days,
            "most_daily_starts": results.energy["most_daily_starts"].max(),
        }

    return pd.DataFrame({"today": figures(today), "plan": figures(plan)})


def saving_notes(savings: pd.DataFrame, currency: str) -> list[str]:
    """Says if the saving cannot be told from noise, or is no saving."""
    saving, noise = savings.loc[1.0, "saving_per_day"], savings["noise_per_day"].max()
    if abs(saving) < 2 * noise:
        return [
            f"The {'extra cost' if saving < 0 else 'saving'} of {amount(abs(saving), currency)} a day may be"
            f" noise: from week to week it varies by {amount(noise, currency)} a day either way, as pumps start a"
            " little earlier or later."
        ]
    return [f"To keep the limits, the plan costs {amount(-saving, currency)} a day more than today."] * int(
        saving < 0
    )


def coverage_notes(scenario: Scenario) -> list[str]:
    """Says what changes with time in a way that a few weeks from the start do not show."""
    notes = []
    profiles = [*scenario.patterns.values(), *(tariff.price for tariff in scenario.tariffs)]
    if any(isinstance(each, Series) and each.period is None and len(each.times) > 1 for each in profiles):
        notes.append(
            "A series of demands or prices does not repeat. After its end, the tests hold its last value."
        )
    if any(period.window.months for tariff in scenario.tariffs for period in tariff.periods):
        notes.append("The tariff changes with the month. The plan is for the periods of its first week.")
    if any(part.measure.quantity == "time" for part in _comparisons(scenario)):
        notes.append("Some of today's rules count the time from the start of the run. They were not repeated.")
    return notes


def _comparisons(scenario: Scenario) -> list[Compare]:
    return [
        part for rule in scenario.rules if rule.enabled for part in walk(rule.when) if isinstance(part, Compare)
    ]


def drift_notes(results: Results, whose: str) -> list[str]:
    """Says which tanks are still rising or falling in the last week."""
    end, levels, drifting = results.duration.total_seconds(), results.tanks["level"], []
    starts = np.arange(0.0, end - 1, WEEK)
    for name, tank in results.scenario.network.tanks.items():
        means = [_at(levels[name], np.linspace(start, start + WEEK, 672)).mean() for start in starts]
        changes, depth = np.diff(means), tank.max_level - tank.min_level
        keeps_falling = len(changes) > 1 and (changes < -_STEADY_FALL * depth).all()
        drifting += [name] if keeps_falling or abs(changes[-1]) > _DRIFT * depth else []
    text = f"Under {whose}, the mean level of {named('tank', drifting)} still changes after {end / WEEK:g} weeks."
    return [f"{text} Later weeks were not tested, and the saving may change too."] if drifting else []
