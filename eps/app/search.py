"""Finds a cheaper way: runs the optimiser in a thread of its own, and makes its plan a change."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

from controls.profiles import Timetable, Window
from controls.text.clock import parse_days, parse_hours
from controls.text.values import find_element
from eps.app.bounds import SEARCH_SECONDS
from eps.app.messages import StartSearch, in_field
from eps.app.operation import Operation, with_levels
from eps.app.prices import has_prices
from eps.app.trial import EditedModel, TrialChange
from eps.studies.optimize.plan import Plan
from eps.studies.optimize.repeat.duties import Duty
from eps.studies.optimize.run import optimize
from steady.common.errors import InputError, Problem, SolveError
from steady.common.formatting import counted, listing
from steady.common.quantities import parse_number

_ADVICE = {  # where the optimiser's advice names a choice that only eps optimize has
    "name only the others as the pumps to plan (--pump)": "search again, and name it as one to leave as it is",
    " To replace them, name the pumps to plan.": "",
    " For a schedule that covers one run, leave out repeat.": "",
    "with --until-settled": "with eps run --until-settled",
}


class BackgroundSearch:
    """Starts from today's controls, under the trial's prices, limits, starting levels, demand and incidents."""

    def __init__(
        self, message: StartSearch, now: EditedModel, today: Operation, on_plan: Callable[[TrialChange], None]
    ) -> None:
        if message.seconds not in SEARCH_SECONDS:
            choices = listing(map(str, SEARCH_SECONDS))
            raise InputError(
                Problem("a search cannot take that time", f"The choices are {choices} s.", key="seconds")
            )
        with in_field("margin"):
            percent = parse_number(message.margin.removesuffix("%").strip())
            if not 0 <= percent <= 50:
                raise InputError(Problem(f"the margin cannot be {percent:g} %", "Give one from 0 to 50."))
        with in_field("keep"):
            pumps = _pumps_to_plan(message.keep, today)
        self._scenario, self._today, self._on_plan = now.with_todays_controls, today, on_plan
        self._options: dict[str, Any] = {"budget": message.seconds, "demand_margin": percent / 100, "pumps": pumps}
        self.stop, self._began = threading.Event(), time.monotonic()
        self._share: float | None = None
        self._outcome: dict[str, Any] | None = None
        threading.Thread(target=self._run, name="search", daemon=True).start()

    @property
    def is_running(self) -> bool:
        return self._outcome is None

    def status(self) -> dict[str, Any]:
        if self._outcome is not None:
            return {"running": False, **self._outcome}
        if self.stop.is_set():
            text = "Stopping. The best plan so far is being tested"
        elif self._share is None:
            text = "Testing today's operation over several weeks"
        else:
            text = "Searching, and testing the best plans"
        text += f" ({time.monotonic() - self._began:.0f} s)"
        return {"running": True, "share": self._share, "text": text, "stopping": self.stop.is_set()}

    def _progress(self, share: float, _: float | None) -> None:
        self._share = share

    def _run(self) -> None:
        try:
            plan = optimize(self._scenario, repeat=True, progress=self._progress, stop=self.stop, **self._options)
            stopped = "The search was stopped early. " * plan.interrupted
            if plan.triggers is None:
                text = f"{stopped}No cheaper plan passed the tests, so there is no new trial."
            else:
                self._on_plan(plan_change(plan, self._today))
                text = f"{stopped}A plan passed the tests, and is now a trial."
            text += " There are no prices, so its bills and savings are in kWh." * (not has_prices(self._scenario))
            sections = [section._asdict() for section in plan._sections()]
            self._outcome = {"text": text, "sections": sections, "notes": _reworded(plan.notes)}
        except (InputError, SolveError) as error:
            notes = _reworded(str(error).splitlines())
            self._outcome = {"text": "No plan was found.", "sections": [], "notes": notes}
        except Exception:
            logging.getLogger(__name__).exception("The search failed")
            notes = [
                "This is a fault in eps. Please report it, with the text in the window where eps was started."
            ]
            self._outcome = {"text": "The search failed.", "sections": [], "notes": notes}


def plan_change(plan: Plan, today: Operation) -> TrialChange:
    """The plan's levels, in the same form as an operator's, so that they can be dragged in turn."""
    assert plan.triggers is not None
    stations, known, duties = {s.name: s for s in plan.scenario.stations}, today.duties | today.offered, []
    for name, rows in plan.triggers.groupby("station", sort=False):
        if name in stations:
            duties.append(Duty(stations[name]))
            continue
        windows = [
            Window(*parse_hours(hours), parse_days(days) if days else ())
            for hours, days in zip(rows["hours"], rows["days"], strict=True)
        ]
        ends = {
            end: (Timetable(tuple(zip(windows, rows[end].tolist(), strict=True)), float(rows[end].iloc[0])),)
            for end in ("start_below", "stop_above")
        }
        duties.append(with_levels(known[name], **ends))

    def operate(operation: Operation) -> None:
        for duty in duties:
            operation.set_duty(duty)

    tanks = counted(len({duty.tank for duty in duties}), "tank")
    words, notes = f"The search's start and stop levels, for {tanks}", tuple(_reworded(plan.notes))
    return TrialChange(("plan",), "pumping", words, operate=operate, notes=notes)


def _reworded(notes: Iterable[str]) -> list[str]:
    return [reduce(lambda text, pair: text.replace(*pair), _ADVICE.items(), note) for note in notes]


def _pumps_to_plan(keep: str, today: Operation) -> list[str] | None:
    """None leaves the choice to the optimiser."""
    network = today.model.network
    kept = {find_element("pump", name.strip(), network).id for name in keep.split(",") if name.strip()}
    if not kept:
        return None
    groups = [duty.station.pumps for duty in (today.duties | today.offered).values() if not duty.settings]
    # A station is planned as a whole, so it stays as it is if any of its pumps must.
    if not (pumps := [pump for group in groups if kept.isdisjoint(group) for pump in group]):
        raise InputError(Problem("no pump is left to plan", "Name fewer pumps."))
    return pumps
