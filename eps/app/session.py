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
from eps.app.runs import RunCache, RunCancelled, TrialRun
from eps.app.scada import ScadaExport
from eps.app.search import BackgroundSearch
from eps.app.trial import EditedModel, NamedTrial, TrialChange
from scenarios.scenario import Scenario
from steady.common.errors import InputError, Problem
from steady.common.formatting import listing


class SessionState(NamedTuple):
    """All that decides what is on the screen. It is replaced as a whole, so a reader never sees half a change."""

    trials: tuple[NamedTrial, ...]
    trial: NamedTrial  # the one that is shown
    hours: int

    def showing(self, trial: NamedTrial) -> SessionState:
        """With this trial in place of its earlier state, or added."""
        trials = {each.number: each for each in (*self.trials, trial)}
        return self._replace(trials=tuple(trials.values()), trial=trial)


class Session:
    def __init__(self, model: Scenario) -> None:
        self.model, self.today = model, Operation(model)
        first = NamedTrial("Trial 1")
        self.state = SessionState((first,), first, RUN_HOURS[0])
        self.export: ScadaExport | None = None  # the one that was last uploaded
        self.search: BackgroundSearch | None = None
        self._changing, self._running, self._runs = threading.Lock(), threading.Lock(), RunCache()
        self._is_closed = False
        self.edited = lru_cache(maxsize=2 * MAX_TRIALS)(self._edited)

    def _edited(self, changes: tuple[TrialChange, ...], hours: int) -> EditedModel:
        return EditedModel(self.today, changes, hours)

    def receive(self, message: messages.AnyMessage) -> None:
        """Does what the browser asks. If that raises `InputError`, nothing has changed."""
        with self._changing:
            state = self._after(message, self.state)
            for changes in (state.trial.changes, state.trial.shared):
                self.edited(changes, state.hours)  # checks them
            self.state = state

    @contextmanager
    def running(self) -> Iterator[tuple[SessionState, Callable[[tuple[TrialChange, ...]], TrialRun]]]:
        """Yields the state as it is now, and a function that runs a list of changes.

        That function raises `RunCancelled` as soon as the state changes.
        """
        state = self.state

        def check() -> None:
            if self.state is not state or self._is_closed:
                raise RunCancelled

        with self._running:
            yield state, lambda changes: self._runs.run(self.edited(changes, state.hours), check)

    def close(self) -> None:
        self._is_closed = True
        if self.search:
            self.search.stop.set()

    def _after(self, message: messages.AnyMessage, state: SessionState) -> SessionState:
        trial = state.trial
        match message:
            case messages.ManageTrial():
                return _managed(message, state)
            case messages.SetRunLength(hours=hours):
                if hours not in RUN_HOURS:
                    choices = listing(map(str, RUN_HOURS))
                    raise InputError(Problem("a run cannot have that length", f"The choices are {choices} h."))
                return state._replace(hours=hours)
            case messages.ShareEvents(shared=shared):
                return state.showing(replace(trial, shares_events=shared))
            case messages.Undo(change=number):
                return state.showing(replace(trial, changes=tuple(c for c in trial.changes if c.number != number)))
            case messages.StartSearch():
                self._start_search(message, state)
                return state
            case messages.StopSearch():
                if self.search:
                    self.search.stop.set()
                return state
        change = self._change(message, self.edited(trial.changes, state.hours))
        changes = (*(each for each in trial.changes if not change.replaces(each)), change)
        if len(changes) > MAX_CHANGES:
            raise InputError(Problem(f"a trial can have {MAX_CHANGES} changes", "Undo some first."))
        return state.showing(replace(trial, changes=changes))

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
                if self.export is None:
                    raise InputError(Problem("no export has been loaded", "Choose its file first."))
                return self.export.change(message)
            case messages.ScaleDemand():
                return conditions.demand_change(message, self.model)
            case messages.SetPrices():
                return prices_change(message, self.model)
            case messages.SetLimit():
                return conditions.limit_change(message, self.model)
            case messages.AddIncident():
                return conditions.incident_change(message, now)
        raise AssertionError(message)

    def _start_search(self, message: messages.StartSearch, state: SessionState) -> None:
        if self.search and self.search.is_running:
            raise InputError(Problem("a search is already running", "Stop it, or wait for it."))
        _check_room(state)
        given = state.trial.only("setting", "event")

        def show(plan: TrialChange) -> None:
            with self._changing:
                trial = NamedTrial(_free_name("Plan", self.state), (*given, plan), shares_events=True)
                self.edited(trial.changes, self.state.hours)
                self.state = self.state.showing(trial)

        self.search = BackgroundSearch(message, self.edited(given, state.hours), self.today, show)


def _managed(message: messages.ManageTrial, state: SessionState) -> SessionState:
    trial = next((each for each in state.trials if each.number == message.trial), None)
    if trial is None:
        raise InputError(Problem("that trial has been deleted", "Reload the page."))
    others = tuple(each for each in state.trials if each is not trial)
    match message.action:
        case "select":
            return state.showing(trial)
        case "rename":
            if not message.name.isprintable() or message.name in ("", *(each.name for each in others)):
                raise InputError(Problem("each trial needs a name of its own", "Type another."))
            return state.showing(replace(trial, name=message.name))
        case "delete":
            others = others or (NamedTrial("Trial 1"),)
            return state._replace(trials=others, trial=others[-1])
    _check_room(state)
    name = _free_name("Trial", state)
    if message.action == "copy":
        return state.showing(NamedTrial(name, trial.changes, trial.shares_events))
    return state.showing(
        NamedTrial(name, trial.only("setting"))
    )  # so that prices and limits are entered only once


def _check_room(state: SessionState) -> None:
    if len(state.trials) >= MAX_TRIALS:
        raise InputError(Problem(f"there can be {MAX_TRIALS} trials", "Delete one first."))


def _free_name(stem: str, state: SessionState) -> str:
    names = {trial.name for trial in state.trials}
    return next(name for number in count(1) if (name := f"{stem} {number}") not in names)
