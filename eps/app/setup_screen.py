"""What the page shows before any run: the trials, their changes, the levels to drag and the forms' values."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from controls.rules import Compare, walk
from eps.app import bounds
from eps.app.conditions import LIMIT_EXTENTS, limit_text, limit_unit
from eps.app.day import level_windows, parts_of_day, spans_of, window_text
from eps.app.messages import EDITABLE_LIMITS
from eps.app.operation import Operation
from eps.app.prices import has_prices, price_forms
from eps.app.pumping import periods_of, verbs
from eps.app.session import Session
from eps.app.trial import EditedModel
from eps.report import charts
from eps.report.network_map import geometry
from eps.report.prices import Prices
from eps.results.limits import bound_at
from eps.studies.optimize.repeat.duties import Duty
from scenarios.clock import moment_text
from scenarios.io.toml.edit_warnings import ONLY_AT_FIRST
from scenarios.limits import LIMIT_KINDS
from scenarios.quality import HOW_TO_RUN
from scenarios.scenario import Scenario, Times
from steady.common.formatting import capital, listing
from steady.common.units import DAY, HOUR

_KINDS = ("junction", "reservoir", "tank", "pipe", "pump", "valve")
_MOST_TICKS = 8
_DRAG_STEPS = 60  # at least, from the bottom of a tank to its top


def model_screen(model: Scenario) -> dict[str, Any]:
    """What never changes. On the map, elements are numbered with the nodes first, as in the report."""
    network = model.network
    ends, points, made_up, bends = geometry(network)
    return {
        "name": model.name,
        "units": {quantity: network.units.label(quantity) for quantity in ("length", "pressure", "flow")},
        "style": charts.STYLE,
        "runHours": bounds.RUN_HOURS,
        "searchSeconds": bounds.SEARCH_SECONDS,
        "maxUpload": bounds.MAX_UPLOAD_BYTES,
        "tanks": list(network.tanks),
        "pumps": list(network.pumps),
        "map": {
            "names": [*network.nodes, *network.links],
            "kinds": [kind for kind in _KINDS for _ in getattr(network, f"{kind}s")],
            "points": points,
            "routes": [np.vstack([points[a], bend, points[b]]) for (a, b), bend in zip(ends, bends, strict=True)],
            "isDiagram": made_up == len(points),
        },
    }


def setup_screen(session: Session) -> dict[str, Any]:
    # In this order, so that a search which is shown as finished already has its plan among the trials.
    search, state = session.search.status() if session.search else {}, session.state
    trial, now = state.trial, session.edited(state.trial.changes, state.hours)
    scenario = now.scenario
    changes = [{"number": each.number, "words": f"{each.words}.", "notes": each.notes} for each in trial.changes]
    return {
        "trials": {
            "all": [{"number": each.number, "name": each.name} for each in state.trials],
            "number": trial.number, "name": trial.name, "hours": state.hours, "changes": changes,
            "hasEvents": bool(trial.only("event")), "sharesEvents": trial.shares_events,
        },
        "clock": _clock(scenario),
        "tanks": [_tank(name, now, session.today) for name in scenario.network.tanks],
        "pumps": [_pump(name, now.operation) for name in scenario.network.pumps],
        "prices": {"isPriced": has_prices(scenario), "forms": price_forms(scenario)},
        "limits": list(_limits(scenario)),
        "demand": 100 * scenario.demand_multiplier / (session.model.demand_multiplier or 1.0),
        "notes": _notes(scenario, session.model),
        "export": session.export and session.export.form,
        "search": search,
    }  # fmt: skip


def _notes(trial: Scenario, model: Scenario) -> list[str]:
    """A status that a trial takes from SCADA is meant to be only a start, so that needs no warning."""
    notes = (note for note in dict.fromkeys(trial.notes) if not note.startswith(HOW_TO_RUN))
    return [note for note in notes if ONLY_AT_FIRST not in note or note in model.notes]


def _clock(scenario: Scenario) -> dict[str, Any]:
    """The time axis, in seconds into the run, and the report's shading of the tariff."""
    times, currency = scenario.times, next((tariff.currency for tariff in scenario.tariffs), "")
    prices = Prices(scenario, np.asarray, currency)
    step = next(HOUR * hours for hours in (3, 6, 12, 24) if times.duration <= _MOST_TICKS * HOUR * hours)
    ticks = np.arange(-times.clock_start % step, times.duration + 1, step).tolist()
    return {
        "start": times.clock_start, "duration": times.duration, "shapes": prices.shapes, "caption": prices.caption,
        "days": [_day(day * DAY - times.clock_start, times) for day in range(int(times.duration // DAY) + 2)],
        "ticks": ticks,
    }  # fmt: skip


def _day(seconds: float, times: Times) -> str:
    """Like "Mon 11 Jan" or "day 2"."""
    return moment_text(seconds, times).rpartition(" ")[0] or "day 1"


def _tank(name: str, now: EditedModel, today: Operation) -> dict[str, Any]:
    scenario, operation = now.scenario, now.operation
    tank = scenario.network.tanks[name]
    coarsest = (tank.max_level - tank.min_level or 1.0) / _DRAG_STEPS
    decade = 10.0 ** math.floor(math.log10(coarsest))
    limits = (_bound(kind, name, scenario) for kind in ("min_level", "max_level"))
    own = [duty for duty in operation.duties.values() if duty.tank == name]
    timed = [
        pump
        for duty in (today.duties | today.offered).values()
        for pump in duty.station.pumps
        if duty.tank == name and pump in operation.hours
    ]
    offers = [
        {"duty": key, "label": capital(operation.label(duty, 0)), "today": _control(duty.station.pumps[0], today)}
        for key, duty in operation.offered.items()
        if duty.tank == name and key not in operation.duties and duty.station.pumps[0] not in operation.hours
    ]
    return {
        "name": name, "bottom": tank.min_level, "top": tank.max_level, "level": tank.level,
        "step": max(size * decade for size in (1, 5) if size * decade <= coarsest * (1 + 1e-9)),
        "limits": [limit for limit in limits if limit is not None],
        "bands": [band for duty in own for band in _bands(duty, now)], "offers": offers, "timed": listing(timed),
    }  # fmt: skip


def _bound(kind: str, tank: str, scenario: Scenario) -> float | None:
    """The tank's own limit, or else the general one."""
    limits = [
        each for each in scenario.limits if each.kind == kind and (tank in each.elements or not each.elements)
    ]
    return bound_at(max(limits, key=lambda each: len(each.elements)), tank, scenario.network) if limits else None


def _bands(duty: Duty, now: EditedModel) -> Iterator[dict[str, Any]]:
    station, times, periods = duty.station, now.scenario.times, periods_of(duty, now.scenario)
    for band, (start, stop) in enumerate(zip(station.start_below, station.stop_above, strict=True)):
        parts = [
            {"label": label, "start": pair.start, "stop": pair.stop, "spans": spans_of(windows, times)}
            for label, (windows, pair) in parts_of_day(level_windows(periods, start, stop, times.date)).items()
        ]
        label = capital(now.operation.label(duty, band))
        yield {"duty": station.name, "band": band, "label": label, "verbs": verbs(duty), "parts": parts}


def _pump(name: str, operation: Operation) -> dict[str, Any]:
    windows, duties = operation.hours.get(name), (operation.offered | operation.duties).values()
    duty = next((each for each in duties if name in each.station.pumps and windows is None), None)
    return {
        "name": name,
        "control": _control(name, operation),
        "tank": duty and duty.tank,
        "duty": duty and duty.station.name,
        "windows": None if windows is None else [(window.start, window.end) for window in windows],
        "hours": "" if windows is None else ", ".join(map(window_text, windows)) or "never",
    }


def _control(link: str, operation: Operation) -> str:
    """What starts and stops it, in a few words."""
    if link in operation.hours:
        return "your hours"
    if duty := next((each for each in operation.duties.values() if link in each.station.pumps), None):
        return f"level of {duty.tank}"
    conditions = (part for order in operation.orders.get(link, ()) for part in walk(order.when))
    quantities = {part.measure.quantity for part in conditions if isinstance(part, Compare)}
    if operation.is_timed(link) or (quantities and quantities <= {"time", "clock"}):
        return "the clock"
    in_station = any(link in station.pumps for station in operation.model.stations)
    return "other rules" if link in operation.orders or in_station else "no control"


def _limits(scenario: Scenario) -> Iterator[dict[str, str]]:
    general = {limit.kind: limit_text(limit) for limit in scenario.limits if not limit.elements}
    for kind in EDITABLE_LIMITS:
        label, unit = LIMIT_KINDS[kind].label, LIMIT_EXTENTS.get(kind) or limit_unit(kind, scenario)
        yield {"kind": kind, "label": label, "unit": unit, "value": general.get(kind, "")}
