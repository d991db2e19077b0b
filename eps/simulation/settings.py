"""How a scenario is to be run."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from scenarios.io.run_times import with_times
from scenarios.scenario import Scenario
from scenarios.validation.quality import with_quality
from scenarios.validation.scenario import ensure_valid
from steady.common.arguments import checking_argument
from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.quantities import parse_duration, parse_quantity

Method = Literal["adaptive", "epanet"]
Duration = float | str | datetime.timedelta
QualityRequest = str | bool | Sequence[str] | None
METHODS = ("adaptive", "epanet")
DEFAULT_TOLERANCE = 0.002  # m
DEFAULT_QUALITY_TOLERANCE = 0.001  # a share of the age or the concentration
_QUALITY_TOLERANCES = (1e-5, 0.1)
_TOLERANCES = (1e-8, 1.0)
_ACCURACIES = (1e-10, 0.1)


class RunSettings(NamedTuple):
    method: str
    accuracy: float
    tolerance: float  # m
    quality_tolerance: float = DEFAULT_QUALITY_TOLERANCE


def seconds(value: Duration, name: str) -> float:
    with checking_argument(name):
        return parse_duration(value)


def resolve_arguments(
    scenario: Scenario,
    method: str,
    duration: Duration | None,
    accuracy: float | None,
    tolerance: float | str | None,
    quality: QualityRequest = None,
    quality_tolerance: float | None = None,
) -> tuple[Scenario, RunSettings]:
    """Checks a run's arguments, and returns the scenario with the times and the quality that will really apply."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            Problem(f"a {type(scenario).__name__} is not a scenario", "Read the file first, with eps.read.")
        )
    ensure_valid(scenario)
    if method not in METHODS:
        remedy = did_you_mean(str(method), METHODS, 'Choose "adaptive" or "epanet".')
        raise InputError(Problem(f"there is no method {method!r}", remedy, key="method"))
    times = scenario.times if duration is None else replace(scenario.times, duration=seconds(duration, "duration"))
    if times.report_start > times.duration:  # as in EPANET
        times = replace(times, report_start=0.0)
    if times != scenario.times:
        scenario = with_times(scenario, times, duration)
    network = scenario.network
    accuracy = network.options.accuracy if accuracy is None else _within(accuracy, _ACCURACIES, "accuracy", "")
    metres = DEFAULT_TOLERANCE
    if tolerance is not None:
        with checking_argument("tolerance"):
            metres = parse_quantity(tolerance, "length", network) * network.si("length")
        metres = _within(metres, _TOLERANCES, "tolerance", " m")
    scenario = with_quality(scenario, quality)
    share = DEFAULT_QUALITY_TOLERANCE if quality_tolerance is None else quality_tolerance
    share = _within(share, _QUALITY_TOLERANCES, "quality_tolerance", "")
    return scenario, RunSettings(method, accuracy, metres, share)


def _within(value: float, bounds: tuple[float, float], name: str, unit: str) -> float:
    if not isinstance(value, numbers.Real) or not bounds[0] <= value <= bounds[1]:
        remedy = f"Give a number from {bounds[0]:g} to {bounds[1]:g}{unit}."
        raise InputError(Problem(f"{value!r}{unit} is out of range", remedy, key=name))
    return float(value)
