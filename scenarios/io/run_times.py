"""Gives a scenario other times, with the notes that they call for. A run needs this without the TOML reader."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Collection, Iterator
from dataclasses import replace

from controls.profiles import Series
from controls.text.clock import calendar_seconds, calendar_text
from scenarios.data import AnyScenario, ScenarioData, Times, with_notes
from scenarios.validation.scenario import ensure_valid
from steady.common.errors import InputError, Problem
from steady.common.formatting import duration_text, number_text
from steady.common.units import DAY, HOUR

_RUN_DURATION = "The run's duration"  # how its note begins


def with_times(scenario: AnyScenario, times: Times, duration: object = None) -> AnyScenario:
    """A checked copy. `duration` is the run's duration as the user wrote it, if one was given."""
    changed = ensure_valid(replace(scenario, times=times), base=scenario)
    changed = with_notes(changed, dict.fromkeys((*changed.notes, *inherited_coverage_notes(changed))))
    return changed if duration is None else with_duration_note(changed, duration)


def with_duration_note(scenario: AnyScenario, duration: object) -> AnyScenario:
    """For whenever the run is given a duration. A note on an earlier one no longer holds."""
    kept = [note for note in scenario.notes if not note.startswith(_RUN_DURATION)]
    return with_notes(scenario, (*kept, *bare_duration_notes(duration)))


def bare_duration_notes(value: object, subject: str = _RUN_DURATION) -> list[str]:
    """In Python a bare number is seconds, but a small one was more likely meant as hours."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < HOUR:
        return []
    number = number_text(float(value))
    return [f'{subject} of {number} is in seconds, as it has no unit. For hours, write "{number} h".']


def start_seconds(times: Times, origin: str) -> float:
    """When the run starts, on the time axis of a series with the origin "clock" or "calendar"."""
    if times.date is None:
        if origin == "calendar":
            remedy = "Under [time], write start = 2027-01-11T00:00:00."
            raise InputError(Problem("a date is used, but the run has none", remedy))
        return times.clock_start
    if origin == "clock":
        return times.date.weekday() * DAY + times.clock_start
    return calendar_seconds(datetime.datetime.combine(times.date, datetime.time())) + times.clock_start


def inherited_coverage_notes(scenario: ScenarioData, new: Collection[str] = ()) -> Iterator[str]:
    """A new start or duration may leave dated series behind. Those in `new`, like "pattern A", are passed over."""
    profiles: dict[tuple[str, ...], object] = {
        **{("patterns", name): profile for name, profile in scenario.patterns.items()},
        **{("schedules", schedule.link): schedule.profile for schedule in scenario.schedules},
        **{("tariffs", t.name, key): getattr(t, key) for t in scenario.tariffs for key in ("price", "carbon")},
    }
    for key, profile in profiles.items():
        is_dated = isinstance(profile, Series) and (profile.origin, profile.period) == ("calendar", None)
        if is_dated and f"{key[0].removesuffix('s')} {key[1]}" not in new:
            from scenarios.io.toml.syntax import key_text  # most runs need no TOML library

            yield from coverage_notes(key_text(key), profile, scenario.times, may_miss=True)  # type: ignore[arg-type]


def coverage_notes(label: str, series: Series, times: Times, may_miss: bool = False) -> list[str]:
    """Outside a series its end values hold, which is seldom what a recording is meant for."""
    begins = 0.0 if series.origin == "start" else start_seconds(times, series.origin)
    first, last = series.times[0], series.times[-1]
    ends = last + (last - series.times[-2] if len(series.times) > 1 and not series.interpolate else 0)
    if first <= begins and begins + times.duration <= ends:
        return []
    spell = calendar_text if series.origin == "calendar" else duration_text
    spans = f"runs from {spell(first)} to {spell(last)}"
    if not may_miss and (first > begins + times.duration or ends < begins):
        remedy = "Change start under [time], or add repeat."
        raise InputError(Problem(f"the series {spans}, wholly outside the run", remedy))
    return [f"The series of {label} {spans}, which is not the whole run; its end values hold beyond."]
