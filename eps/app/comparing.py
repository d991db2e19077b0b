"""Sets trials beside today's operation, and says where they are not like for like."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from eps.app.prices import has_prices
from eps.app.runs import TrialRun
from eps.app.session import Session
from eps.app.trial import Trial
from eps.results.comparison import judge
from eps.results.summary import key_figures, labelled
from eps.studies.compare import Comparison
from scenarios.scenario import Scenario
from steady.common.formatting import MISSING, counted, fixed, listing, money_decimals, titled
from steady.common.units import DAY

_TODAY, _TRIAL = "today's operation", "The trial"
_COSTS = ("adjusted_cost", "cost")
_DECIMALS = {"energy_kwh": 0, "peak_kw": 0, "starts": 0, "min_pressure": 1, "min_reserve_percent": 0}
_ASPECTS = {
    "demand": lambda scenario: scenario.demand_multiplier,
    "prices": lambda scenario: scenario.tariffs,
    "incidents": lambda scenario: scenario.incidents,
    "starting levels": lambda scenario: [tank.level for tank in scenario.network.tanks.values()],
    "starting times": lambda scenario: scenario.times,
    "limits": lambda scenario: set(scenario.limits),
}


def against_today(trial: Trial, today: TrialRun, run: TrialRun) -> dict[str, Any]:
    """The verdict on the trial that is shown, and its figures."""
    failures = [f"The trial has no solution. {run.failure}"] * bool(run.failure)
    failures += [f"Today's operation has no solution. {today.failure}"] * bool(today.failure and today is not run)
    return _verdict(today, run) | {
        "failures": failures,
        "over": _over(run),
        "rows": _rows([today, run]),
        "basis": _basis(trial, run),
    }


def all_trials(session: Session) -> dict[str, Any]:
    """Today's operation is the one that is on the screen."""
    with session.running() as (state, run):
        today, runs = run(state.trial.shared), [run(trial.changes) for trial in state.trials]
        return {
            "trials": [
                {"name": trial.name, "changes": [change.words for change in trial.changes]} | _verdict(today, own)
                for trial, own in zip(state.trials, runs, strict=True)
            ],
            "over": _over(today),
            "shared": [change.words for change in state.trial.shared],
            "rows": _rows([today, *runs], "broken_limits"),
        }


def differences(first: Scenario, second: Scenario) -> list[str]:
    """What differs between two runs, apart from how the pumps are run."""
    return [aspect for aspect, of in _ASPECTS.items() if of(first) != of(second)]


def _over(run: TrialRun) -> str:
    days = round(run.edited.scenario.times.duration / DAY)
    return f"Over {counted(days, 'day')}"


def _basis(trial: Trial, run: TrialRun) -> str:
    """How to read the figures."""
    sentences = []
    if trial.shared:
        events = ", demand and incidents" if trial.shares_events and trial.only("event") else ""
        sentences.append(
            f"Today's operation is given the trial's prices, limits, starting levels{events or ' too'}."
        )
    if trial.only("pumping") and run.edited.scenario.times.duration <= DAY:
        sentences.append("One day depends on the starting levels: also run for 2 or 7 days.")
    return " ".join(sentences)


def _verdict(today: TrialRun, run: TrialRun) -> dict[str, Any]:
    plain = {"tone": "note", "detail": "", "worse": [], "better": [], "unlike": ""}
    if run.failure or today.failure:
        stopped = run if run.failure else today
        whose, when = (
            "The trial" if run.failure else "Today's operation",
            stopped.view.moment(stopped.view.seconds),
        )
        return plain | {
            "tone": "critical",
            "headline": f"{whose} stopped at {when}. Its figures go only that far.",
        }
    if run is today:
        return plain | {"headline": "The pumps run as they do today."}
    verdict = judge(Comparison({_TODAY: today.results, _TRIAL: run.results})._data, _TRIAL)
    aspects = differences(today.edited.scenario, run.edited.scenario)
    unlike = f"Not like for like: the trial and today's operation have different {listing(aspects, 6)}."
    return {
        "tone": "note" if aspects and verdict.tone == "good" else verdict.tone,
        "headline": verdict.headline, "detail": verdict.detail, "unlike": unlike * bool(aspects),
        "worse": verdict.clauses(worse=True), "better": verdict.clauses(worse=False),
    }  # fmt: skip


def _rows(runs: Sequence[TrialRun], *more: str) -> list[dict[str, Any]]:
    """For each key figure, its label and its value in each run."""
    for run in runs:
        if "figures" not in run.parts:
            run.parts["figures"] = key_figures(run.results._data)
    figures, view = [run.parts["figures"] for run in runs], runs[-1].view
    priced = [has_prices(run.edited.scenario) for run in runs]
    currencies = [run.view.currency for run in runs]
    one_currency = len(set(currencies)) == 1
    rows = []
    for key in _COSTS if any(priced) else ():
        decimals = money_decimals(max(abs(each[key] or 0.0) for each in figures))
        values = [
            f"{fixed(each[key], decimals)} {'' if one_currency else currency}".strip() if is_priced else MISSING
            for each, is_priced, currency in zip(figures, priced, currencies, strict=True)
        ]
        label = "Bill" if key == "cost" else labelled(key, {})[0]
        rows.append({"key": key, "label": titled(label, currencies[0] * one_currency), "values": values})
    volumes = {"stored": "Water gained by tanks"}
    volumes |= {"unserved": "Demand not served"} if any(each["unserved"] for each in figures) else {}
    for key, label in volumes.items():
        values = [fixed(view.volume(each[key] or 0.0), 0 if view.volume(1) == 1 else 2) for each in figures]
        rows.append({"key": key, "label": titled(label, view.volume_unit), "values": values})
    for key, decimals in (_DECIMALS | dict.fromkeys(more, 0)).items():
        label = titled(*labelled(key, runs[-1].results.units))
        rows.append({"key": key, "label": label, "values": [fixed(each[key], decimals) for each in figures]})
    return rows
