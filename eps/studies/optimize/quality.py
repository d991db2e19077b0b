"""Limits on water quality. The search does not steer by them, but every plan is confirmed against them."""

from __future__ import annotations

from datetime import timedelta

from eps.interface.results import Results
from eps.results.limits import outcomes_of
from eps.results.quality_figures import unsettled_ages
from eps.results.reader import RunReader
from scenarios.limits import LIMIT_KINDS
from steady.common.formatting import listing, span


def quality_notes(confirmed: Results, remedy: str) -> list[str]:
    """A run that is too short for the tanks' first water to leave says little about such a limit."""
    kinds = dict.fromkeys(each.kind for each in confirmed.scenario.limits if LIMIT_KINDS[each.kind].series)
    run = RunReader(confirmed._data)
    if not kinds or ("age" in confirmed.units and unsettled_ages(run).empty):
        return []
    length = span(run.end.total_seconds())
    return [
        f"The plan keeps {listing(kinds)} for {length} from the initial quality, which may be too short. {remedy}"
    ]


def quality_advice(nearest: Results) -> str:
    """For a search that found no plan: a sentence if the nearest breaks a limit on quality, and otherwise ""."""
    broken = [
        each for each in outcomes_of(RunReader(nearest._data)) if LIMIT_KINDS[each.limit].series and not each.holds
    ]
    if any(each.time == timedelta(0) for each in broken):
        return " The initial quality already breaks its limit: give initial values under [quality]."
    if broken:
        return (
            " The search does not steer by water quality, so a plan may exist: a lower max_level keeps less water"
            " in the tanks, and so makes it fresher."
        )
    return ""
