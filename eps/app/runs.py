"""Runs trials, keeps the last few runs, and cancels a run when a newer change comes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

from eps.app.trial import EditedModel
from eps.interface.results import Results
from eps.interface.simulation import Simulation
from eps.report.view import View
from eps.results.summary import key_figures
from steady.common.errors import SolveError

_KEPT = 6  # a week of a large network takes tens of megabytes


class RunCancelled(Exception):
    """A newer change has made this run useless."""


class TrialRun:
    """`failure` says why a run has no solution. Its `results` then go as far as it got."""

    def __init__(self, edited: EditedModel, check: Callable[[], None]) -> None:
        self.edited, self.failure = edited, ""
        self.as_today: dict[str, Any] | None = None  # its charts, once it has been drawn as today's operation
        simulation = Simulation(edited.scenario)
        simulation._on_progress = lambda _: check()
        try:
            self.results: Results = simulation._finish()
        except SolveError as error:
            if error.results is None:
                raise
            self.results, self.failure = error.results, str(error)

    @cached_property
    def view(self) -> View:
        return View(self.results._data)

    @cached_property
    def figures(self) -> dict[str, Any]:
        return key_figures(self.results._data)


class RunCache:
    """Use it from one thread at a time: results build their tables as they are read."""

    def __init__(self) -> None:
        self._runs: dict[tuple[int, ...], TrialRun] = {}

    def run(self, edited: EditedModel, check: Callable[[], None]) -> TrialRun:
        """`check` is called before and during a run, and raises `RunCancelled` to end it."""
        check()
        run = self._runs.pop(edited.key) if edited.key in self._runs else TrialRun(edited, check)
        self._runs[edited.key] = run  # the most recently used is last
        if len(self._runs) > _KEPT:
            del self._runs[next(iter(self._runs))]
        return run
