"""The trials of one operator. They are kept here, in memory, so that reloading the page loses nothing."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from eps.app import conditions, messages, pumping
from eps.app.bounds import MAX_CHANGES, MAX_TRIALS, RUN_HOURS
from eps.app.operation import Operation
from eps.app.prices import prices_change
from eps.app.runs import Overtaken, RunCache, TrialRun
from eps.app.scada import scada_change
from eps.app.search import BackgroundSearch
from eps.app.trial import EditedModel, Trial, TrialChange
from scenarios.scenario import Scenario
from steady.common.errors import InputError, Problem
from steady.common.formatting import listing


class Desk(NamedTuple):
    """All that decides what is on the screen. It is replaced as a whole, so a reader never sees half a change."""

    trials: tuple[Trial, ...]
    trial: Trial  # the one that is shown
    hours: int

    def showing(self, trial: Trial) -> Desk:
        """With this trial in place of its earlier state, or added."""
        trials = {each.number: each for each in (*self.trials, trial)}
        return self._replace(trials=tuple(trials.values()), trial=trial)


class Session:
    def __init__(self, model: Scenario) -> None:
        self.model, self.today = model, Operation(model)
        first = Trial("Trial 1")
        self.desk = Desk((first,), first, RUN_HOURS[0])
        self.export = b""  # the SCADA export that was last uploaded
        self.search: BackgroundSearch | None = None
        self._changing, self._running, self._runs = threading.Lock(), threading.Lock(), RunCache()
        self._is_closed = False
        self.edited = lru_cache(maxsize=2 * MAX_TRIALS)(self._edited)

    def _edited(self, changes: tuple[TrialChange, ...], hours: int) -> EditedModel:
        return EditedModel(self.today, changes, hours)

    def receive(self, message: messages.AnyMessage) -> None:
        """Does what the browser asks. If that raises `InputError`, nothing has changed."""
        with self._changing:
            desk = self._after(message, self.desk)
            for changes in (desk.trial.changes, desk.trial.shared):
                self.edited(changes, desk.hours)  # checks them
            self.desk = desk

    @contextmanager
    def running(self) -> Iterator[tuple[Desk, Callable[[tuple[TrialChange, ...]], TrialRun]]]:
        """Yields the desk as it is now, and a function that runs a list of changes.

        That function raises `Overtaken` as soon as the desk changes.
        """
        desk = self.desk

        def check() -> None:
            if self.desk is not desk or self._is_closed:
                raise Overtaken

        with self._running:
            yield desk, lambda changes: self._runs.run(self.edited(changes, desk.hours), check)

    def close(self) -> None:
        self._is_closed = True
        if self.search:
            self.search.stop.set()

    def _after(self, message: messages.AnyMessage, desk: Desk) -> Desk:
        trial = desk.trial
        match message:
            case messages.ManageTrial():
                return _managed(message, desk)
            case messages.SetRunLength(hours=hours):
                if hours not in RUN_HOURS:
                    choices = listing(map(str, RUN_HOURS))
                    raise InputError(Problem("a run cannot have that length", f"The choices are {choices} h."))
                return desk._replace(hours=hours)
            case messages.ShareEvents(shared=shared):
                return desk.showing(replace(trial, shares_events=shared))
            case messages.Undo(change=number):
                return desk.showing(replace(trial, changes=tuple(c for c in trial.changes if c.number != number)))
            case messages.StartSearch():
                self._start_search(message, desk)
                return desk
            case messages.StopSearch():
                if self.search:
                    self.search.stop.set()
                return desk
        change = self._change(message, self.edited(trial.changes, desk.hours))
        changes = (*(each for each in trial.changes if not change.replaces(each)), change)
        if len(changes) > MAX_CHANGES:
            raise InputError(Problem(f"a trial can have {MAX_CHANGES} changes", "Undo some first."))
        return desk.showing(replace(trial, changes=changes))

    def _change(self, message: messages.AnyMessage, now: EditedModel) -> TrialChange:
        match message:
            case messages.SetLevel():
                return pumping.level_change(message, now, self.today)
            case messages.FollowLevel():
                return pumping.follow_change(message, now)
            case messages.SetHours():
                return pumping.hours_change(message, now)
            case messages.SetStartingLevel():
                return conditions.starting_level_change(message, self.model)
            case messages.StartFromExport():
                return scada_change(message, self.export, self.model)
            case messages.ScaleDemand():
                return conditions.demand_change(message, self.model)
            case messages.SetPrices():
                return prices_change(message, self.model)
            case messages.SetLimit():
                return conditions.limit_change(message, self.model)
            case messages.AddIncident():
                return conditions.incident_change(message, now)
        raise AssertionError(message)

    def _start_search(self, message: messages.StartSearch, desk: Desk) -> None:
        if self.search and self.search.is_running:
            raise InputError(Problem("a search is already running", "Stop it, or wait for it."))
        _check_room(desk)
        given = desk.trial.only("setting", "event")

        def show(plan: TrialChange) -> None:
            with self._changing:
                trial = Trial(_free_name("Plan", self.desk), (*given, plan), shares_events=True)
                self.edited(trial.changes, self.desk.hours)
                self.desk = self.desk.showing(trial)

        self.search = BackgroundSearch(message, self.edited(given, desk.hours), self.today, show)


def _managed(message: messages.ManageTrial, desk: Desk) -> Desk:
    trial = next((each for each in desk.trials if each.number == message.trial), None)
    if trial is None:
        raise InputError(Problem("that trial has been deleted", "Reload the page."))
    others = tuple(each for each in desk.trials if each is not trial)
    match message.action:
        case "select":
            return desk.showing(trial)
        case "rename":
            if not message.name.isprintable() or message.name in ("", *(each.name for each in others)):
                raise InputError(Problem("each trial needs a name of its own", "Type another."))
            return desk.showing(replace(trial, name=message.name))
        case "delete":
            others = others or (Trial("Trial 1"),)
            return desk._replace(trials=others, trial=others[-1])
    _check_room(desk)
    name = _free_name("Trial", desk)
    if message.action == "copy":
        return desk.showing(Trial(name, trial.changes, trial.shares_events))
    return desk.showing(Trial(name, trial.only("setting")))  # so that prices and limits are entered only once


def _check_room(desk: Desk) -> None:
    if len(desk.trials) >= MAX_TRIALS:
        raise InputError(Problem(f"there can be {MAX_TRIALS} trials", "Delete one first."))


def _free_name(stem: str, desk: Desk) -> str:
    names = {trial.name for trial in desk.trials}
    return next(name for number in count(1) if (name := f"{stem} {number}") not in names)
