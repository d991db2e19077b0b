"""Water quality in a batch: each member's figures, limits and bands, from an ordinary run of that member."""

from __future__ import annotations

import threading
from collections.abc import Collection, Mapping
from typing import NamedTuple, cast

import numpy as np

from eps.interface.simulation import Simulation
from eps.results.limits import outcome_of
from eps.results.quality_figures import QUALITY_FIGURES, quality_figures
from eps.results.reader import RunReader
from eps.simulation.arrays.recording import QUALITY_SERIES
from eps.simulation.settings import Method, RunSettings
from eps.studies.batch.figures import BROKEN, MARGIN, limit_name
from scenarios.limits import LIMIT_KINDS
from scenarios.scenario import Scenario
from steady.jit.blocks import Reals

SETTLED = "ages_settled"  # 1 or 0


class Stopped(Exception):
    """The batch was stopped during a member's run."""


class MemberQuality(NamedTuple):
    figures: dict[str, float]
    series: dict[str, Reals]  # each by time, then element


def quality_figure_names(series: Collection[str]) -> list[str]:
    """Those of a batch that simulates these series, such as "age"."""
    return [name for name, (own, *_) in QUALITY_FIGURES.items() if own in series] + [SETTLED] * ("age" in series)


def is_quality_series(name: str) -> bool:
    return name.partition(".")[2] in QUALITY_SERIES.values()


def member_quality(
    member: Scenario, settings: RunSettings, bands: Mapping[str, list[str]], stop: threading.Event
) -> MemberQuality:
    def check_stop(_: float) -> None:
        if stop.is_set():
            raise Stopped

    method, tolerance = cast(Method, settings.method), f"{settings.tolerance} m"
    accuracy = None if settings.accuracy == member.network.options.accuracy else settings.accuracy
    simulation = Simulation(member, method, accuracy=accuracy, tolerance=tolerance, record=bands)
    simulation._on_progress, simulation._on_warning = check_stop, bool
    run = RunReader(simulation._finish()._data)
    found = quality_figures(run)
    figures = {name: float(found[name]) for name in (*QUALITY_FIGURES, SETTLED) if found.get(name) is not None}
    for limit in member.limits:
        if (kind := LIMIT_KINDS[limit.kind]).series:
            outcome, margin, broken = (
                outcome_of(run, limit),
                MARGIN + limit_name(limit),
                BROKEN + limit_name(limit),
            )
            figures[margin] = np.fmin(figures.get(margin, np.nan), kind.margin(outcome.worst, outcome.bound))
            figures[broken] = max(figures.get(broken, 0.0), float(not outcome.holds))
    return MemberQuality(figures, {name: np.ravel(run.table(name)[names]) for name, names in bands.items()})
