"""What the page shows of a run: the report's lines and bars, its findings, and where pressure is low."""

from __future__ import annotations

from typing import Any

import numpy as np

from eps.app.comparing import against_today
from eps.app.conditions import limit_words
from eps.app.runs import TrialRun
from eps.app.session import Session
from eps.report import charts
from eps.report.map_layers import pressure_floor
from eps.report.map_places import places_of
from eps.report.states import pump_row
from eps.report.trouble import troubled
from eps.report.view import seconds_of
from eps.results.findings import findings_of, stories
from eps.results.limits import Outcome, figures_of, outcomes_of
from eps.results.summary import verdict_of
from steady.common.formatting import amount, capital

_MOST_FINDINGS = 20
_MOST_POINTS = 1000  # of one line; a chart is fewer pixels wide
_TRIAL: dict[str, Any] = {"name": "Trial", "color": charts.BLUE, "width": 2.4}
_TODAY: dict[str, Any] = {"name": "Today", "color": "#a3adb8", "width": 4}


def results_screen(session: Session) -> dict[str, Any]:
    """Raises `RunCancelled` if a newer change comes first."""
    with session.running() as (state, run):
        today, trial = run(state.trial.shared), run(state.trial.changes)
        today.as_today = today.as_today or _charts(today, _TODAY)
        return {
            "today": today.as_today,
            "trial": _charts(trial, _TRIAL),
            "verdict": against_today(state.trial, today, trial),
            "checks": _checks(today, trial),
            "findings": _findings(trial),
            "trouble": _trouble(trial),
        }


def _charts(run: TrialRun, style: dict[str, Any]) -> dict[str, Any]:
    """Lists in the model's order. Times are seconds into the run."""
    view, frame = run.view, run.view.frame("tanks.level")
    times, unit = seconds_of(frame.index).round(1), view.unit("length")
    levels = frame.reindex(columns=list(view.network.tanks)).to_numpy(float).round(4)
    rows = [pump_row(view, pump) for pump in view.network.pumps]
    return {
        "tanks": [charts.line(times, own, unit=unit, most=_MOST_POINTS, **style) for own in levels.T],
        "pumps": [{"spans": row.spans.round(1), "outages": row.outages} for row in rows],
        "reached": view.seconds,
    }


def _checks(today: TrialRun, trial: TrialRun) -> list[dict[str, Any]]:
    """Both runs have the same limits. A run that stopped early cannot be said to keep any."""

    def cell(run: TrialRun, outcome: Outcome) -> dict[str, Any]:
        state = "broken" if not outcome.holds else "unknown" if run.failure else "kept"
        return {"state": state, "worst": figures_of(run.view, outcome)[0], "text": capital(outcome.text)}

    scenario = trial.view.scenario
    outcomes = zip(scenario.limits, outcomes_of(today.view), outcomes_of(trial.view), strict=True)
    return [
        {"label": limit_words(limit, scenario), "today": cell(today, before), "trial": cell(trial, after)}
        for limit, before, after in outcomes
    ]


def _findings(run: TrialRun) -> dict[str, Any]:
    found = stories(findings_of(run.results._data))
    first = [
        {"severity": each.severity, "message": each.message, "action": each.action}
        | {"consequences": [other.message for other in each.consequences], "places": places_of(run.view, each)}
        for each in found[:_MOST_FINDINGS]
    ]
    return {"verdict": verdict_of(run.results._data), "first": first, "more": len(found) - len(first)}


def _trouble(run: TrialRun) -> dict[str, Any]:
    """Elements by their numbers on the map."""
    view = run.view
    floor, lowest, nodes = pressure_floor(view), view.lowest, len(view.network.nodes)
    is_customer = lowest.among(view.customers)
    return {
        "low": np.flatnonzero(is_customer & (lowest["pressure"] < floor) & ~lowest["isolated"]),
        "cutOff": np.flatnonzero(is_customer & lowest["isolated"]),
        "floor": amount(floor, view.unit("pressure")),
        "incidents": [
            view.node_numbers[name] if each.kind in ("fire", "burst") else nodes + view.link_numbers[name]
            for each in view.scenario.incidents
            for name in each.elements
        ],
        "tanks": troubled(view, "tank"),
    }
