"""Sets trials beside today's operation, and says where they are not like for like."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from eps.app.prices import has_prices
from eps.app.runs import TrialRun
from eps.app.session import Session
from eps.app.trial import NamedTrial
from eps.results.comparison import judge
from eps.results.findings import findings_of
from eps.results.summary import labelled, verdict_of
from eps.studies.compare import Comparison
from scenarios.scenario import Scenario
from steady.common.formatting import MISSING, counted, decimals_for, fixed, listing, money_decimals, span, titled
from steady.common.units import DAY

_TODAY, _TRIAL = "today's operation", "The trial"
_COSTS = ("adjusted_cost", "cost")
_DECIMALS = {"energy_kwh": None, "peak_kw": None, "starts": 0, "min_pressure": 1, "min_reserve_percent": 0}
_MOST_DECIMALS = 4
_LABELS = {  # where the summary's own label would be unclear beside the limits and findings
    "cost": "Bill", "stored": "Water gained by tanks", "unserved": "Demand not served",
    "starts": "Starts, all pumps together", "min_pressure": "Lowest customer pressure",
    "min_reserve_percent": "Lowest storage in a tank",
}  # fmt: skip
_ASPECTS = {
    "demand": lambda scenario: scenario.demand_multiplier,
    "prices": lambda scenario: scenario.tariffs,
    "incidents": lambda scenario: scenario.incidents,
    "starting levels": lambda scenario: [tank.level for tank in scenario.network.tanks.values()],
    "starting time": lambda scenario: (scenario.times.date, scenario.times.clock_start),
    "pump states": lambda scenario: [pump.status for pump in scenario.network.pumps.values()],
    "limits": lambda scenario: set(scenario.limits),
}


def against_today(trial: NamedTrial, today: TrialRun, run: TrialRun) -> dict[str, Any]:
    """The verdict on the trial that is shown, and its figures."""
    failures = [f"The trial has no solution. {run.failure}"] * bool(run.failure)
    failures += [f"Today's operation has no solution. {today.failure}"] * bool(today.failure and today is not run)
    return _verdict(today, run) | {
        "failures": failures,
        "over": _over(run),
        "rows": _rows([today, run]),
        "basis": _basis(trial, today, run),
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
            "rows": _rows([today, *runs], broken_limits=0),
        }


def differences(first: Scenario, second: Scenario) -> list[str]:
    """What differs between two runs, apart from how the pumps are run."""
    return [aspect for aspect, of in _ASPECTS.items() if of(first) != of(second)]


def _over(run: TrialRun) -> str:
    days = round(run.edited.scenario.times.duration / DAY)
    return f"Over {counted(days, 'day')}"


def _basis(trial: NamedTrial, today: TrialRun, run: TrialRun) -> str:
    """How to read the figures."""
    scenario = run.edited.scenario
    sentences = [
        f"The {each.kind} at {listing(each.elements)} comes after this run ends: choose a longer run to see it."
        for each in scenario.incidents
        if each.at >= scenario.times.duration
    ]
    sentences += today.edited.notes
    if shared := differences(today.edited.model, today.edited.scenario):
        sentences.append(f"Today's operation is run with the trial's {listing(shared, len(shared))} too.")
    if trial.only("pumping") and scenario.times.duration <= DAY:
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
    # A saving must never stand alone while the trial needs action, even if today's operation needs it too.
    is_critical = any(finding.severity == "critical" for finding in findings_of(run.results._data))
    action = f" {verdict_of(run.results._data)}" if is_critical else ""
    if run is today:
        headline = f"The trial is the same as today's operation.{action}"
        return plain | {"tone": "critical" if is_critical else "note", "headline": headline}
    verdict = judge(Comparison({_TODAY: today.results, _TRIAL: run.results})._data, _TRIAL)
    aspects = differences(today.edited.scenario, run.edited.scenario)
    unlike = f"Not like for like: the trial and today's operation differ in {listing(aspects, len(aspects))}."
    return {
        "tone": "note" if aspects and verdict.tone == "good" else verdict.tone,
        "headline": verdict.headline + action, "detail": verdict.detail, "unlike": unlike * bool(aspects),
        "worse": verdict.clauses(worse=True), "better": verdict.clauses(worse=False),
    }  # fmt: skip


def _rows(runs: Sequence[TrialRun], **more_decimals: int) -> list[dict[str, Any]]:
    """For each key figure, its label and its value in each run."""
    figures, view, rows = [run.figures for run in runs], runs[-1].view, []

    def add(key: str, unit: str, values: list[str]) -> None:
        label = _LABELS.get(key) or labelled(key, {})[0]
        rows.append({"key": key, "label": titled(label, unit), "values": values})

    if any(run.failure for run in runs):
        lengths = [span(run.view.seconds) for run in runs]
        rows.append({"key": "reached", "label": "These figures cover", "values": lengths})
    priced = [has_prices(run.edited.scenario) for run in runs]
    currencies = [run.view.currency for run in runs]
    one_currency = len(set(currencies)) == 1
    for key in _COSTS if any(priced) else ():
        decimals = money_decimals(max(abs(each[key] or 0.0) for each in figures))
        values = [
            f"{fixed(each[key], decimals)} {'' if one_currency else currency}".strip() if is_priced else MISSING
            for each, is_priced, currency in zip(figures, priced, currencies, strict=True)
        ]
        add(key, currencies[0] * one_currency, values)
    for key in ("stored", "unserved") if any(each["unserved"] for each in figures) else ("stored",):
        add(key, view.volume_unit, _aligned([view.volume(each[key] or 0.0) for each in figures]))
    for key, places in (_DECIMALS | more_decimals).items():
        add(key, labelled(key, runs[-1].results.units)[1], _aligned([each[key] for each in figures], places))
    return rows


def _aligned(values: Sequence[float | None], decimals: int | None = None) -> list[str]:
    """With the same decimals. By default, they show three digits of the largest value."""
    if decimals is None:
        decimals = min(decimals_for(max(abs(value or 0.0) for value in values)), _MOST_DECIMALS)
    return [fixed(value, decimals) for value in values]
