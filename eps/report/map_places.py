"""Where and when a finding is seen on the map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from eps.report import map_layers
from eps.report.blocks import MapMoment
from eps.report.map_series import Frames, frames_of
from eps.report.pressure import served
from eps.report.quality import Constituent, constituent_of
from eps.report.trouble import HIGH_VELOCITY, LOW_PRESSURE, Symptom, elements_of, symptom
from eps.report.view import View
from eps.results.findings import Finding
from steady.common.units import DAY

_NEARLY = 0.9  # of the highest velocity: a frame that shows less has missed it


def places_of(view: View, finding: Finding) -> list[int]:
    """Its elements' numbers on the map: the nodes first, then the links."""
    nodes = len(view.network.nodes)
    return [
        view.node_numbers[name] if kind in ("junction", "tank", "reservoir") else nodes + view.link_numbers[name]
        for kind, name in elements_of(view, finding)
    ]


def opening_frame(view: View, frames: Frames) -> int:
    """The one in which customers fare worst."""
    row = _worst_row(view, LOW_PRESSURE, served(view), np.ones(len(frames.times), bool), cut_off_first=True)
    return 0 if row is None else frames.holding(row)


def best_moment(view: View, finding: Finding) -> MapMoment:
    """The map has only the report times. A problem between two of them is shown by the run's extremes."""
    frames, shows = frames_of(view), symptom(finding)
    if constituent := constituent_of(view, finding):
        if (
            finding.kind in ("ages_unsettled", "low_residual", "low_at_start")
            and view.frame(f"nodes.{constituent.series}").size
        ):
            return MapMoment(constituent.name, _frame_of_quality(view, frames, finding, constituent))
        return MapMoment(constituent.worst_layer, 0)
    times, (start, end) = frames.times, (finding.start.total_seconds(), finding.end.total_seconds())
    during = (times >= start) & ((times < end) | (times == start))  # at its end, a problem is already over
    layer = map_layers.VELOCITY if shows is HIGH_VELOCITY else map_layers.PRESSURE
    names = [name for kind, name in elements_of(view, finding) if shows and kind in shows.kinds]
    if shows is LOW_PRESSURE and names and finding.kind != "isolated":
        # Others may be low at all times, and would pass for the problem.
        names = list(view.lowest_pressures["pressure"][names].nsmallest(1).index)
    among, cut_off_first = during if during.any() else ~during, finding.kind in ("isolated", "limit")
    row = _worst_row(view, shows, names, among, cut_off_first=cut_off_first) if shows and names else None
    if shows and names and (whole_run := _missed(view, finding, shows, names, row)):
        note = "No report time shows this, so the map shows the worst of the whole run."
        return MapMoment(whole_run, 0, note)
    if not len(times):
        return MapMoment(layer, 0)
    if row is None:
        distance = np.abs(times - finding.worst_time.total_seconds())
        row = int(np.where(among, distance, np.inf).argmin())
        if not during.any() and end > start:
            when = f"{view.clock(finding.start)} to {view.clock(finding.end)}"
            note = f"This lasts from {when}, between report times. The map shows the nearest one."
            return MapMoment(layer, frames.holding(row), note)
    return MapMoment(layer, frames.holding(row))


def _frame_of_quality(view: View, frames: Frames, finding: Finding, constituent: Constituent) -> int:
    """Of the report times in the day up to the finding's worst time, the one that shows it best."""
    shows = Symptom((), f"nodes.{constituent.series}", 1 if constituent.worst == "max" else -1)
    before = finding.worst_time.total_seconds() - frames.times
    row = _worst_row(view, shows, finding.elements, (before >= 0) & (before <= DAY), cut_off_first=False)
    return frames.holding(row or 0)


def _recorded(view: View, shows: Symptom, names: Sequence[str]) -> Any:
    frame = view.frame(shows.series)
    return frame.loc[:, frame.columns.isin(names)].to_numpy(float)


def _worst_row(view: View, shows: Symptom, names: Sequence[str], among: Any, *, cut_off_first: bool) -> int | None:
    """The report time with the worst value at these elements, or with the most of them cut off."""
    values = shows.sign * _recorded(view, shows, names)
    if not values.size or len(values) != len(among):
        return None
    worst = np.where(np.isnan(values), -np.inf, values).max(1)
    cut_off = np.isnan(values).sum(1) * cut_off_first
    return int(np.lexsort((-worst, -cut_off, ~among))[0])


def _missed(view: View, finding: Finding, shows: Symptom, names: Sequence[str], row: int | None) -> str:
    """The layer of the run's extremes, if the chosen report time does not show the problem; otherwise ""."""
    seen = np.zeros(0) if row is None else _recorded(view, shows, names)[row]
    if view.is_instant:
        return ""
    if shows is HIGH_VELOCITY:
        highest = view.table("extremes.links")["max_velocity"][names].max()
        return "" if (seen >= _NEARLY * highest).any() else map_layers.HIGHEST_VELOCITY
    if shows is not LOW_PRESSURE or np.isnan(seen).any():
        return ""
    floor = 0.0 if finding.kind in ("negative_pressure", "implausible") else map_layers.pressure_floor(view)
    was_low = view.lowest_pressures["pressure"][names].min() < floor
    is_missed = finding.kind == "isolated" or (was_low and not (seen < floor).any())
    return map_layers.LOWEST_PRESSURE if is_missed else ""
